"""The outlines of plane pieces, and their division into curved quadrilaterals."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from ...arrays import Array
from ...parallel import kernel

BEND_POINTS = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2
"""The parameters in [0, 1] at which a curved edge is recorded."""


@cache
def _to_series() -> Array:
    return np.linalg.inv(chebyshev.chebvander(2 * BEND_POINTS - 1, len(BEND_POINTS) - 1))


@kernel
def _bisected(series: Array, targets: Array, slopes: Array) -> Array:
    """Where on [0, 1] each monotone Chebyshev series takes each of its targets."""
    found = np.zeros(targets.shape)
    for edge, column in np.ndindex(targets.shape):
        for halving in range(1, 51):
            x, last, before = 2 * (found[edge, column] + 0.5**halving) - 1, 0.0, 0.0
            for k in range(series.shape[1] - 1, 0, -1):
                last, before = series[edge, k] + 2 * x * last - before, last
            if (series[edge, 0] + x * last - before - targets[edge, column]) * slopes[edge] < 0:
                found[edge, column] += 0.5**halving
    return found


@dataclass(frozen=True, eq=False)
class Outlines:
    """Edges in complex chart coordinates, sorted by piece, each with its piece on the left.

    Along an edge both coordinates are monotone.

    Attributes
    ----------
    pieces, is_wall : (edges,) array
    ends : (edges, 2) array
    bend_of : (edges,) array
        The row of `bends` that has the edge's points at `BEND_POINTS`, or -1 if it is straight.
    """

    pieces: Array
    is_wall: Array
    ends: Array
    bend_of: Array
    bends: Array

    @classmethod
    def none(cls) -> "Outlines":
        rows, points = np.empty(0, np.int64), np.empty((0, len(BEND_POINTS)), complex)
        return cls(rows, rows.astype(bool), points[:, :2], rows, points)

    def at(self, edges: Array, parameters: Array) -> tuple[Array, Array]:
        """Points and velocities, for parameters in [0, 1] that are (edges, n)."""
        start, end = self.ends[edges].T[:, :, None]
        points = start + (end - start) * parameters
        velocities = np.broadcast_to(end - start, points.shape).copy()
        if len(curved := np.flatnonzero(self.bend_of[edges] >= 0)):
            x = 2 * np.broadcast_to(parameters, points.shape)[curved] - 1
            series = (_to_series() @ self.bends[self.bend_of[edges[curved]]].T)[:, :, None]
            points[curved] = chebyshev.chebval(x, series, tensor=False)
            velocities[curved] = 2 * chebyshev.chebval(x, chebyshev.chebder(series), tensor=False)
        return points, velocities

    @cached_property
    def quadrilaterals(self) -> tuple[Array, Array]:
        """The pieces' vertical strips: (n, 2) lower and upper edges, and (n, 2, 2) ranges."""
        strips = list(self._strips())
        edges, limits = (np.array([strip[k] for strip in strips]) for k in (0, 1))
        middles = self.at(edges, self._parameters(edges, limits.mean(axis=1, keepdims=True)))[0]
        # Within a strip the edges take turns to enter and to leave the piece.
        order = np.lexsort((middles[:, 0].imag, limits[:, 0], self.pieces[edges]))
        edges, limits = edges[order], limits[order]
        return edges.reshape(-1, 2), self._parameters(edges, limits).reshape(-1, 2, 2)

    def _strips(self) -> Iterator[tuple[int, tuple[float, float]]]:
        """Each edge, with every range between two corners of its piece that it spans."""
        spans = np.sort(self.ends.real, axis=1).tolist()
        bounds = np.flatnonzero(np.diff(self.pieces, prepend=-1, append=-1)).tolist()
        for first, last in pairwise(bounds):
            stops = sorted({x for span in spans[first:last] for x in span})
            for low, high in pairwise(stops):
                if high - low > 1e-13 * (stops[-1] - stops[0]):
                    for edge in range(first, last):
                        if spans[edge][0] <= low and high <= spans[edge][1]:
                            yield edge, (low, high)

    def _parameters(self, edges: Array, abscissae: Array) -> Array:
        """Where each edge has these first coordinates."""
        start, end = self.ends[edges].real.T[:, :, None]
        found = (abscissae - start) / (end - start)
        curved = np.flatnonzero(self.bend_of[edges] >= 0)
        series = self.bends[self.bend_of[edges[curved]]].real @ _to_series().T
        low = _bisected(series, np.ascontiguousarray(abscissae[curved]), (end - start)[curved, 0])
        found[curved] = np.where((found[curved] == 0) | (found[curved] == 1), found[curved], low)
        return found

    def blend(self, chosen: Array, along: Array, across: Array) -> tuple[Array, Array]:
        """(chosen, along, across) points of quadrilaterals, and the Jacobians from [0, 1]²."""
        edges, ranges = (part[chosen] for part in self.quadrilaterals)
        sides = []
        for side in 0, 1:
            start, end = ranges[:, side].T[:, :, None]
            points, velocities = self.at(edges[:, side], start + (end - start) * along)
            sides.append((points[:, :, None], (velocities * (end - start))[:, :, None]))
        (lower, lower_slope), (upper, upper_slope) = sides
        slopes = lower_slope + (upper_slope - lower_slope) * across
        return lower + (upper - lower) * across, (slopes.conj() * (upper - lower)).imag
