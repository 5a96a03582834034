"""Minimum-norm stencils and patches on bare arrays. No sympy."""
