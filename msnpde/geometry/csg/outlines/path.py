"""A plane curve as a chain of Chebyshev series: its points, nearest points and crossings."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import Array, as_complex, as_pairs
from ...points import lengths, unit
from . import path_kernels
from .crossings import box_tree, ragged_ranges, segment_boxes

# Where a component of the velocity along one of these changes sign, a new leaf starts.
_OCTANTS = np.array([1, 1j, 1 + 1j, 1 - 1j])[:, None]
# At a cusp the speed vanishes, so the direction is taken this far from a panel's end.
OFF_A_CUSP = 1e-4
_STATIONS = (1 - np.cos(np.linspace(0, np.pi, 49)[1:-1])) / 2
_STATIONS = np.concatenate([[1e-6], _STATIONS, [1 - 1e-6]])


@dataclass(frozen=True, eq=False)
class Path:
    """Row k of `series` gives x + iy for the parameters from k to k + 1.

    If it `is_closed`, it ends where it starts, and parameters wrap around.
    """

    series: Array
    is_closed: bool = False

    def __len__(self) -> int:
        return len(self.series)

    def on_panels(self, panels: Array, t: Array) -> Array:
        """Complex positions, velocities and accelerations, as three rows; t is in [0, 1]."""
        out = np.empty((3, len(t)), complex)
        path_kernels.jets(self.series, np.array(panels, np.int64), np.array(t, float), out)
        return out

    def _located(self, u: Array) -> tuple[Array, Array]:
        if self.is_closed:
            u = np.where((u < 0) | (u > len(self)), u % len(self), u)
        panels = np.floor(u).clip(0, len(self) - 1)
        return panels, u - panels

    def at(self, u: Array) -> Array:
        """The (n, 2) points with these parameters."""
        return as_pairs(self.on_panels(*self._located(u))[0])

    def normals(self, u: Array) -> Array:
        """Unit normals, to the right."""
        panels, t = self._located(u)
        _, velocity, bend = self.on_panels(panels, t)
        chords = abs(self.series[panels.astype(int), 1])
        if (slow := abs(velocity) < OFF_A_CUSP * np.maximum(abs(bend) / 2, 1e-4 * chords)).any():
            clipped = t[slow].clip(OFF_A_CUSP, 1 - OFF_A_CUSP)
            velocity[slow] = self.on_panels(panels[slow], clipped)[1]
        return unit(as_pairs(-1j * velocity))

    @cached_property
    def stops(self) -> Array:
        """The parameters that cut it into leaves, which turn one way, within one octant."""
        u = (np.arange(len(self))[:, None] + _STATIONS).ravel()

        def turning(u: Array) -> tuple[Array, Array]:
            _, velocity, bend = self.on_panels(*self._located(u))
            return (velocity.conj() * bend).imag[None], 1e-7 * abs(velocity) ** 2

        def heading(u: Array) -> tuple[Array, Array]:
            velocity = self.on_panels(*self._located(u))[1]
            return (velocity * _OCTANTS).real, 1e-13 * abs(velocity)

        inflections = _sign_changes(turning, u)
        found = np.append(inflections, _sign_changes(heading, np.union1d(u, inflections)))
        return np.union1d(np.arange(len(self) + 1.0), found)

    @cached_property
    def vertices(self) -> Array:
        """The (n, 2) points at the `stops`."""
        points = self.at(self.stops)
        points[-1] = points[0 if self.is_closed else -1]
        return points

    @cached_property
    def boxes(self) -> Array:
        """The corners of the least box about each leaf."""
        return segment_boxes(self.vertices[:-1], self.vertices[1:])

    @cached_property
    def extent(self) -> Array:
        return np.array([self.vertices.min(axis=0), self.vertices.max(axis=0)])

    @cached_property
    def stations(self) -> Array:
        """Parameters of a fine polyline: four steps or more to a leaf, and some 250 in all."""
        spans = lengths(np.diff(self.vertices, axis=0))
        counts = np.where(spans > 1e-9 * spans.sum(), 4 + 256 * spans // spans.sum(), 1).astype(int)
        leaves, steps = ragged_ranges(0 * counts, counts)
        widths = np.diff(self.stops) / counts
        return np.append(self.stops[leaves] + steps * widths[leaves], len(self))

    @cached_property
    def _tables(self) -> tuple[Array, ...]:
        return self.series, self.stops, as_complex(self.vertices), box_tree(self.boxes)

    def nearest(self, points: Array) -> Array:
        """The parameters of the nearest points, and their distances, as two rows."""
        out = np.empty((2, len(points)))
        path_kernels.nearest(*self._tables, as_complex(points).copy(), out)
        return out

    def windings(self, points: Array) -> Array:
        """How often the closed path goes round each point."""
        out = np.empty(len(points), np.int64)
        path_kernels.windings(*self._tables, as_complex(points).copy(), out)
        return out

    def crossings(self, levels: Array, axis: int) -> tuple[Array, Array]:
        """With the lines along `axis` at these `levels`: the row of each, and where along it."""
        order = levels.argsort()
        leaves, rows = ragged_ranges(*levels[order].searchsorted(self.boxes[:, :, 1 - axis].T))
        rows, out = order[rows], np.empty(len(rows), complex)
        across = complex(1 if axis else 1j)
        path_kernels.crossing_points(*self._tables[:3], leaves, across, levels[rows], out)
        return rows, out.imag if axis else out.real

    def turning_points(self, axis: int) -> Array:
        """The points at which a coordinate turns back or comes to rest, and any ends."""
        steps = np.diff(self.vertices[:, axis])
        signs = np.sign(steps) * (abs(steps) > 1e-14 * np.ptp(self.extent, axis=0).max())
        turns = signs != np.roll(signs, 1)
        turns[0] |= not self.is_closed
        return self.vertices[np.append(turns, not self.is_closed)]


def _sign_changes(function: Callable[[Array], tuple[Array, Array]], u: Array) -> Array:
    """The zeros between stations in one panel, of rows of values that come with their noise."""
    values, noise = function(u)
    rows, columns = np.nonzero(abs(values) > noise)
    is_positive, u = values[rows, columns] > 0, u[columns]
    found = np.flatnonzero(np.diff(is_positive) & (np.diff(rows) == 0) & (np.diff(u // 1) == 0))
    low, width, each = u[found], u[found + 1] - u[found], np.arange(len(found))
    for _ in range(34 if len(found) else 0):
        width /= 2
        low += width * ((function(low + width)[0][rows[found], each] > 0) == is_positive[found])
    return low
