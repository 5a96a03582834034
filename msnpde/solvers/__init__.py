"""Refinement, Newton's method, eigenvalues and time integration, on any discretisation."""
