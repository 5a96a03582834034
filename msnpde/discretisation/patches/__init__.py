"""Polynomials on overlapping patches of a cloud of points."""
