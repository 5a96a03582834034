"""Piecewise polynomials on the cut cells of trees of boxes."""
