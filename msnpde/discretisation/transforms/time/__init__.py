"""Runs through time: the linear part in its eigenmodes, and the other terms on the grid."""
