"""Domains, places, samplers, normals and quadrature."""
