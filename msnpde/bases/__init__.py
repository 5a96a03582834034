"""Modes, their eigenvalues, and the kernels that make rows and evaluate. No sympy."""
