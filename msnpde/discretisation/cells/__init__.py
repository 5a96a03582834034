"""Adaptive cells: minimum-norm solves on the pieces of a domain, joined by least squares."""
