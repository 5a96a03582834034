"""Polynomials on overlapping patches, joined by a partition of unity."""
