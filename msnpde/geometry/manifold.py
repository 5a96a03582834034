"""The space that a domain lies in: flat, periodic along some axes, or a sphere's surface."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from .points import even_sequence, lengths, unit

_EPS = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Space:
    """A box that holds a domain, and with it the lengths that count as rounding.

    If `spherical`, the space is the surface of the sphere inscribed in the box. `noise` is
    rounding that the coordinates inherit from those they were computed from.
    """

    lower: Array
    upper: Array
    periodic: tuple[int, ...] = ()
    spherical: bool = False
    noise: float = 0.0

    @cached_property
    def corners(self) -> Array:
        return np.array([self.lower, self.upper])

    @cached_property
    def widths(self) -> Array:
        return self.upper - self.lower

    @cached_property
    def center(self) -> Array:
        return (self.lower + self.upper) / 2

    @cached_property
    def size(self) -> float:
        return float(self.widths.max())

    @property
    def dim(self) -> int:
        """The number of directions in which a point can move."""
        return len(self.lower) - self.spherical

    @property
    def measure(self) -> float:
        return float(np.pi * self.size**2 if self.spherical else self.widths.prod())

    @cached_property
    def rounding(self) -> Array:
        """For each axis, the distance below which two points are the same."""
        own = 1e-12 * self.widths + 8 * _EPS * abs(self.corners).max(axis=0)
        return np.maximum(own, self.noise)

    @cached_property
    def tolerance(self) -> float:
        return float(self.rounding.max())

    @cached_property
    def step(self) -> float:
        """A distance that is well above rounding, and well below any feature of a shape."""
        return max(1e-9 * self.size, 16 * self.tolerance)

    def place(self, points: Array) -> Array:
        """The points wrapped into the periodic cell, or moved along rays onto the sphere."""
        if self.spherical:
            return self.center + self.size / 2 * unit(points - self.center)
        if self.periodic:
            points = points.copy()
        for axis in self.periodic:
            column, low = points[:, axis], self.lower[axis]
            beyond = np.isfinite(column) & ((column < low) | (column > self.upper[axis]))
            column[beyond] = low + (column[beyond] - low) % self.widths[axis]
        return points

    def holds(self, points: Array) -> Array:
        """Which points lie in the box, to rounding, or on the sphere, to float32 rounding."""
        if self.spherical:
            slack = 1e-6 * self.size + 1e-7 * abs(self.center).max()
            return abs(lengths(points - self.center) - self.size / 2) <= min(slack, self.size / 2e3)
        inside = np.ones(len(points), dtype=bool)
        low, high = self.lower - self.rounding, self.upper + self.rounding
        for axis, column in enumerate(points.T):
            if axis in self.periodic:
                inside &= np.isfinite(column)
            else:
                inside &= (column >= low[axis]) & (column <= high[axis])
        return inside

    def in_cell(self, points: Array) -> Array:
        """Which points lie within one period, and in or very near the box along other axes."""
        inside = np.ones(len(points), dtype=bool)
        for axis, column in enumerate(points.T):
            margin = self.tolerance if axis in self.periodic else 1e-3 * self.size
            inside &= (column >= self.lower[axis] - margin) & (column <= self.upper[axis] + margin)
        return inside

    def tangent(self, points: Array, vectors: Array) -> Array:
        """The part of each vector that lies along the space."""
        if not self.spherical:
            return vectors
        radial = unit(points - self.center)
        return vectors - radial * np.einsum("ij,ij->i", radial, vectors)[:, None]

    def scatter(self, count: int, rng: np.random.Generator) -> Array:
        """Points of the whole space, each leading part of which is evenly spread."""
        cube = even_sequence(count, self.dim, rng)
        if not self.spherical:
            return self.lower + cube * self.widths
        height, angle = 2 * cube[:, 0] - 1, 2 * np.pi * cube[:, 1]
        ring = np.sqrt(1 - height**2)
        directions = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])
        return self.center + self.size / 2 * directions
