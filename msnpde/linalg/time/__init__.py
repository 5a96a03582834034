"""Differential-algebraic equations, and their steps."""
