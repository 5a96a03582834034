"""The polynomial through values at a few nodes."""

import numpy as np

from ...arrays import Array


def lagrange_weights(nodes: Array, at: float) -> Array:
    """(2, nodes): of the values at the nodes, for a polynomial's value and its derivative."""
    same = np.eye(len(nodes), dtype=bool)
    gaps = np.where(same, 1, nodes[:, None] - nodes)
    factors = np.where(same, 1, at - nodes) / gaps
    but_one = np.where(same, 1, factors[:, None, :]).prod(axis=2)
    return np.array([factors.prod(axis=1), np.where(same, 0, but_one / gaps).sum(axis=1)])
