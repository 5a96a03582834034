"""Choosing well-spread points from many."""

import numpy as np

from ...arrays import Array
from ..points import lengths


def first_in_cell(points: Array, cell: float) -> Array:
    """The rows that come first in their cell of a grid, in order."""
    cells = np.round(points / cell)
    order = np.lexsort(cells.T)
    first = np.ones(len(points), dtype=bool)
    first[1:] = np.diff(cells[order], axis=0).any(axis=1)
    return np.sort(order[first])


def close_pairs(points: Array, radius: float) -> Array:
    """The rows i < j of the points that lie within `radius` of each other, as (2, pairs)."""
    from scipy.spatial import cKDTree

    return cKDTree(points, balanced_tree=False).query_pairs(radius, output_type="ndarray").T


def separated(points: Array, radius: float, normals: Array | None = None) -> Array:
    """The rows that are left when each point, in order, removes those within `radius` of it.

    Points whose normals differ are further apart, so that a small hole keeps points all round
    and a thin wall keeps them on both sides.
    """
    if len(points) < 2:
        return np.arange(len(points))
    if normals is not None:
        points = np.hstack([points, normals * (radius / 0.5)])
    rows = first_in_cell(points, radius / 3) if len(points) > 2000 else np.arange(len(points))
    pairs = close_pairs(points[rows], radius)
    kept = [True] * len(rows)
    for first, second in zip(*pairs[:, pairs[0].argsort()].tolist(), strict=True):
        if kept[first]:
            kept[second] = False
    return rows[np.array(kept, dtype=bool)]


def clearances(points: Array, others: Array, most: float) -> Array:
    """The distance from each point to the nearest of `others`, or `most` if that is less."""
    from scipy.spatial import cKDTree

    tree = cKDTree(others, balanced_tree=False)
    return np.minimum(tree.query(points, distance_upper_bound=most)[0], most)


def farthest_first(points: Array, count: int) -> Array:
    """`count` rows, each as far as can be from those before it.

    This is the farthest-first traversal of T. F. Gonzalez, "Clustering to minimize the maximum
    intercluster distance", Theoret. Comput. Sci. 38 (1985), 293–306.
    """
    rows, gaps = np.zeros(count, dtype=int), np.full(len(points), np.inf)
    for index in range(1, count):
        gaps = np.minimum(gaps, lengths(points - points[rows[index - 1]]))
        rows[index] = gaps.argmax()
    return rows if gaps.any() else np.resize(np.unique(rows), count)


def strided(total: int, count: int) -> Array:
    """`count` rows at even steps among `total`, or all of them if there are no more."""
    return (
        np.arange(total)
        if count >= total
        else ((np.arange(count) + 0.5) * total // count).astype(int)
    )
