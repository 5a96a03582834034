"""The space that patches lie in, and the flat coordinates that each patch sees."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from ..protocol import Orders
from .stereographic import project

# A patch on the unit sphere ends 74° from its centre, where the projection is still mild.
_LONGEST_CHORD = 1.2


@dataclass(frozen=True, eq=False)
class Chart:
    """A box, perhaps periodic along some axes, or the sphere inscribed in it.

    Neighbours are found among *positions*: points with each axis multiplied by `stretch`, or
    unit vectors on the sphere.
    """

    lower: Array
    upper: Array
    stretch: Array
    periodic: Array
    spherical: bool = False

    @property
    def dim(self) -> int:
        """The number of coordinates in a patch."""
        return len(self.lower) - self.spherical

    @cached_property
    def widths(self) -> Array:
        """The sides of the box that holds all positions."""
        return np.full(3, 2.0) if self.spherical else (self.upper - self.lower) * self.stretch

    @property
    def largest_radius(self) -> float:
        """No patch may meet itself around the space."""
        if self.spherical:
            return _LONGEST_CHORD
        return float(np.min(0.49 * self.widths[self.periodic], initial=2 * self.widths.sum()))

    def positions(self, points: Array) -> Array:
        if self.spherical:
            return self.settle(points - (self.lower + self.upper) / 2)
        return self.settle((points - self.lower) * self.stretch)

    def points(self, positions: Array) -> Array:
        """The inverse of `positions`."""
        if self.spherical:
            return self.lower + (positions + 1) * (self.upper - self.lower) / 2
        return self.lower + positions / self.stretch

    def settle(self, positions: Array) -> Array:
        """`positions` wrapped into the periodic cell, or moved along rays onto the sphere."""
        if self.spherical:
            lengths = np.linalg.norm(positions, axis=1, keepdims=True)
            return np.where(lengths > 0, positions, [0, 0, 1]) / np.where(lengths > 0, lengths, 1)
        if not self.periodic.any():
            return positions
        # Twice, because a tiny negative number wraps to the period itself.
        return np.where(self.periodic, positions % self.widths % self.widths, positions)

    def steps(self, start: Array, end: Array) -> Array:
        """The shortest displacements between positions."""
        steps = end - start
        if self.periodic.any():
            steps -= self.periodic * self.widths * np.round(steps / self.widths)
        return steps

    def tree(self, positions: Array, leaf_size: int = 16) -> KDTree:
        periods = self.widths * self.periodic if self.periodic.any() else None
        return KDTree(positions, leaf_size, boxsize=periods)

    def frames(self, centres: Array, radii: Array) -> tuple[Array, Array]:
        """The middle and half-widths of the box around each patch, as offsets from its centre."""
        radii = radii[:, None]
        if self.spherical:
            half = np.repeat(radii / np.sqrt(4 - radii**2), 2, axis=1)
            return np.zeros_like(half), half
        low = np.where(self.periodic, -radii, np.maximum(-radii, -centres))
        high = np.where(self.periodic, radii, np.minimum(radii, self.widths - centres))
        return (low + high) / 2, (high - low) / 2

    def localise(
        self, points: Array, centres: Array, radii: Array, orders: Sequence[Orders], factors: Array
    ) -> tuple[Array, Sequence[Orders], Array]:
        """Σ_t factors[i, t] D^orders[t] at points[i], rewritten for the box [-1, 1]^d of a patch.

        There is one centre and radius for all points, or one for each.
        """
        middle, half = self.frames(centres, radii)
        if self.spherical:
            rays = points - (self.lower + self.upper) / 2
            offsets, orders, factors = project(rays, centres, orders, factors)
            rates = 1 / half
        else:
            offsets = self.steps(centres, (points - self.lower) * self.stretch)
            rates = self.stretch / half
        if any(map(any, orders)):
            factors = factors * (rates[:, None, :] ** np.array(orders)).prod(axis=2)
        return (offsets - middle) / half, orders, factors
