"""Gauss–Legendre rules, on intervals and on the unit cube."""

from functools import cache

import numpy as np

from ...arrays import Array
from ..points import tensor_grid


@cache
def unit_gauss(count: int) -> tuple[Array, Array]:
    """The Gauss–Legendre rule on [0, 1]."""
    nodes, weights = gauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def gauss_grid(count: int, dim: int) -> tuple[Array, Array]:
    """The product rule on [0, 1]^dim."""
    if not dim:
        return np.empty((1, 0)), np.ones(1)
    nodes, weights = unit_gauss(count)
    return tensor_grid([nodes] * dim), tensor_grid([weights] * dim).prod(axis=1)


def ragged_gauss(counts: Array, dim: int = 1) -> tuple[Array, Array, Array]:
    """A product rule with counts[k] lines for each k, in order: the k, nodes and weights."""
    distinct, kind = np.unique(counts, return_inverse=True)
    rules = [gauss_grid(int(count), dim) for count in distinct] or [gauss_grid(1, dim)]
    nodes, weights = map(np.concatenate, zip(*rules, strict=True))
    sizes, starts = counts**dim, np.cumsum(distinct**dim) - distinct**dim
    rows = (starts[kind] - np.cumsum(sizes) + sizes).repeat(sizes) + np.arange(sizes.sum())
    return np.arange(len(counts)).repeat(sizes), nodes[rows], weights[rows]


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """The Gauss–Legendre rule on [-1, 1]."""
    from scipy.special import roots_legendre

    return roots_legendre(count)


def gauss_panels(low: Array, high: Array, counts: Array) -> tuple[Array, Array, Array]:
    """Gauss rules of the given sizes on many intervals: each node's interval, place and weight."""
    rows, nodes, weights = ragged_gauss(counts)
    widths = (high - low)[rows]
    return rows, low[rows] + widths * nodes[:, 0], widths * weights
