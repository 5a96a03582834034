"""Sparse least squares, for matrices that are made of dense blocks."""
