"""Quadrature on domains and their boundaries."""
