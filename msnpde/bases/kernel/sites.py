"""Where values and slopes were measured, and the kernel between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Array
from ..protocol import blocks
from .matern import Matern, directional

ENTRIES_IN_CACHE = 2**15


@dataclass(frozen=True, eq=False)
class Sites:
    """Values at the first `positions`, and at the last ones slopes along `directions`."""

    positions: Array
    directions: Array

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def valued(self) -> int:
        """How many are values."""
        return len(self.positions) - len(self.directions)

    def __getitem__(self, rows: Array) -> "Sites":
        """`rows` are indices in rising order."""
        return Sites(self.positions[rows], self.directions[rows[rows >= self.valued] - self.valued])

    def kernel(self, order: float, positions: Array, directions: Sequence[Array] = ()) -> Array:
        """(positions, sites): each site's function, differentiated along all `directions`."""
        values, slopes = np.split(self.positions, [self.valued])
        found = _kernel(order, positions, directions, values, None)
        if len(slopes):
            return np.hstack(
                [found, _kernel(order, positions, directions, slopes, self.directions)]
            )
        return found

    def gram(self, order: float) -> Array:
        """The kernel between the sites. Only the lower triangle is sure to be filled."""
        matrix, valued = np.zeros((len(self), len(self))), self.valued
        for rows in blocks(valued, valued, ENTRIES_IN_CACHE // 2):
            own = self.positions[: rows.stop]
            matrix[rows, : rows.stop] = _kernel(order, own[rows], (), own, None)
        for rows in blocks(len(self.directions), len(self), ENTRIES_IN_CACHE):
            earlier = Sites(self.positions[: valued + rows.stop], self.directions[: rows.stop])
            matrix[valued:][rows, : len(earlier)] = earlier.kernel(
                order, self.positions[valued:][rows], [self.directions[rows]]
            )
        return matrix


def _kernel(
    order: float, positions: Array, directions: Sequence[Array], centres: Array, own: Array | None
) -> Array:
    """`own` are the directions in which the centres' functions are differentiated."""
    along = [(positions * v).sum(axis=1)[:, None] - v @ centres.T for v in directions]
    if own is not None:
        along.append((centres * own).sum(axis=1) - positions @ own.T)

    def inner(i: int, j: int) -> Array:
        if own is not None and j == len(directions):
            return -directions[i] @ own.T
        return (directions[i] * directions[j]).sum(axis=1)[:, None]

    return directional(Matern(order, cdist(positions, centres)).__getitem__, along, inner)
