"""Minimum-norm factorisations on bare arrays."""
