"""Rows that repeat one another, up to a factor."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..geometry import Domain
from ..linalg import RowIndex
from .collocation import Collocation
from .scaling import frame, slot_sizes


@dataclass(frozen=True, eq=False)
class MergedRows:
    """The distinct rows, scaled to order 1. Row i is gains[i] × the distinct row copy_of[i].

    `index` looks distinct rows up by their dimensionless `points` and coefficients, `features`.
    """

    distinct: Collocation
    copy_of: Array
    gains: Array
    index: RowIndex
    points: Array
    features: Array

    def reduce(self, rhs: Array) -> Array:
        """Right-hand sides, as columns, for the distinct rows. Repeats are averaged."""
        scaled = rhs / self.gains[:, None]
        if len(self.distinct) == len(rhs):
            return scaled
        total = np.zeros((len(self.distinct), rhs.shape[1]), scaled.dtype)
        np.add.at(total, self.copy_of, scaled)
        return total / np.bincount(self.copy_of)[:, None]

    @property
    def noise(self) -> Array:
        """That of each distinct row, in its own scale."""
        gains = np.empty(len(self.distinct))
        gains[self.copy_of] = np.abs(self.gains)
        return self.distinct.noise / gains


def merge_rows(domain: Domain, rows: Collocation, sizes: Array) -> MergedRows:
    """`sizes` are those expected of the unknowns."""
    center, half_widths = frame(domain)
    units = slot_sizes(rows, 1 / half_widths, sizes)
    gains = np.abs(rows.coefficients) @ units
    gains[gains == 0] = 1
    points = (rows.points - center) / half_widths
    features = rows.coefficients * units / gains[:, None]
    index = RowIndex(points, features)
    first, signs = index.find(points, features)
    # Repeated measurements stay apart: their scatter is what shows the noise.
    alone = (first < 0) | (rows.noise != 0) | (rows.noise[first] != 0) | (first[first] != first)
    first[alone], signs[alone] = np.flatnonzero(alone), 1
    kept, copy_of = np.unique(first, return_inverse=True)
    if len(kept) < len(rows):
        points, features = points[kept], features[kept]
        index = RowIndex(points, features)
    distinct = rows[kept]
    distinct.coefficients[:] /= gains[kept, None]
    return MergedRows(distinct, copy_of, gains * signs, index, points, features)
