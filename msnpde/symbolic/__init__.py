"""Sympy in, term tables out. No bases, no points."""
