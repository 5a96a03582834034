"""Modes, their dealiased grids, and the projection of data on them."""
