"""Narrow bumps that carry a smooth fit through data that scatter about it.

This is kriging's nugget effect, with the jump at each datum spread over a small ball.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from .matern import directional

_POWER = 5
# A radius, as a share of the way to the nearest other datum. Below a half no two bumps meet. On a
# line more of the space is near a datum, and wider bumps would show in the error between data.
_REACH, _REACH_ON_A_LINE = 0.45, 0.2


@dataclass(frozen=True, eq=False)
class Bumps:
    """(height + slope · δ)(1 − |δ|² / radius²)⁵ at offsets δ within the radius of each centre."""

    centres: Array
    heights: Array
    slopes: Array

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.centres, balanced_tree=False)

    @cached_property
    def radii(self) -> Array:
        gaps = self._tree.query(self.centres, [2])[0][:, 0]
        reach = _REACH_ON_A_LINE if self.centres.shape[1] == 1 else _REACH
        return reach * np.where(np.isfinite(gaps), np.maximum(gaps, 1e-100), 1)

    def shape(self, positions: Array) -> Array:
        """1 at a centre, and 0 outside all bumps."""
        distances, nearest = self._tree.query(positions)
        return np.maximum(1 - (distances / self.radii[nearest]) ** 2, 0) ** _POWER

    def derivative(self, positions: Array, directions: Sequence[Array]) -> Array:
        """Along all the `directions`."""
        distances, nearest = self._tree.query(positions)
        inside = distances < self.radii[nearest]
        nearest, directions = nearest[inside], [direction[inside] for direction in directions]
        offsets, squares = positions[inside] - self.centres[nearest], self.radii[nearest] ** 2
        room, slopes = 1 - distances[inside] ** 2 / squares, self.slopes[nearest]

        def radial(k: int) -> Array:
            return math.perm(_POWER, k) * (-2 / squares) ** k * room ** max(_POWER - k, 0)

        def of_shape(chosen: Sequence[Array]) -> Array:
            along = [(offsets * direction).sum(axis=1) for direction in chosen]
            return directional(radial, along, lambda i, j: (chosen[i] * chosen[j]).sum(axis=1))

        found = np.zeros(len(positions), self.heights.dtype)
        found[inside] = (self.heights[nearest] + (offsets * slopes).sum(axis=1)) * of_shape(
            directions
        )
        for index, direction in enumerate(directions):
            others = [*directions[:index], *directions[index + 1 :]]
            found[inside] += (direction * slopes).sum(axis=1) * of_shape(others)
        return found
