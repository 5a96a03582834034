"""Quadrature over a part of the plane that has only straight edges, however many.

Parallel lines through the vertices cut it into slabs, and the stretches of adjacent slabs that lie
between the same two edges are merged. This trapezoidal decomposition has about as many pieces as
there are edges.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...arrays import Array
from ..csg.outlines.crossings import ragged_ranges
from ..csg.outlines.segments import Segments, is_segment
from ..csg.solid import Selector, Solid
from ..csg.surfaces import ImplicitSurface
from ..points import lengths, unit
from .charts import Affine
from .gauss import ragged_gauss
from .implicit import gauss_counts

# The lines lean by this much, so that no edge is apt to lie along one.
_SHEAR = np.array([[1, 0], [0.1379, 1]])
# Slabs are taken in blocks that have about this many crossings with edges.
_BLOCK = 1 << 20


@dataclass(frozen=True, eq=False)
class Trapezoids:
    """A `Sweep` for a chart in which all the `surfaces` are straight."""

    solid: Solid
    surfaces: list[ImplicitSurface]
    selects: Selector
    boundary: bool
    chart: Affine
    span: Array

    @cached_property
    def _pieces(self) -> Segments:
        """The edges and the chart's own sides, in its coordinates, cut where they meet."""
        chart, cell = self.chart, self.chart.cell
        edges = Segments.of([surface for surface in self.surfaces if is_segment(surface)])
        edges = Segments(chart.local(edges.starts), chart.local(edges.ends), edges.owners)
        frame = np.take_along_axis(cell.corners, np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), 0)
        lines = [*pairwise([*frame, frame[0]])]
        for surface in self.surfaces:
            if not is_segment(surface):
                (gap,), (normal,) = surface.distance(middle := chart.points(cell.center[None]))
                along = 2 * cell.size * chart.space.size * normal[::-1] * [[1, -1], [-1, 1]]
                lines.append(tuple(chart.local(middle - gap * normal + along)))
        pieces = edges.with_lines(np.array(lines)).split(4 * cell.tolerance)
        is_within = (abs(pieces.at(0.5) - cell.center) - cell.widths / 2).max(axis=1) <= cell.step
        return pieces[is_within].distinct(16 * cell.tolerance)

    def _holds(self, local: Array) -> Array:
        within = (local >= self.chart.cell.lower) & (local <= self.chart.cell.upper)
        return within[:, 0] & within[:, 1]

    @cached_property
    def _walls(self) -> tuple[Segments, Array]:
        """The pieces that belong to the place, and their outward normals in the chart."""
        pieces, chart = self._pieces, self.chart
        middles = pieces.at(0.4817)
        points, normals = chart.points(middles), unit(chart.push_forward(middles, pieces.normals))
        sides = self.solid.sides(points, normals)[:, None]
        own = (sides[:, 0] != 0) & self._holds(middles - chart.cell.step * sides * pieces.normals)
        own[own] = self.selects(points[own], (sides * normals)[own])
        return pieces[own], (sides * pieces.normals)[own]

    @cached_property
    def _corners(self) -> Array:
        """Of the trapezoids that belong to the place: (n, lower or upper, left or right, 2)."""
        starts, ends = self._pieces.starts @ _SHEAR, self._pieces.ends @ _SHEAR
        corners = _decomposition(starts, ends) @ np.linalg.inv(_SHEAR)
        middles = np.einsum("nijd,i,j->nd", corners, [0.4817, 0.5183], [0.5291, 0.4709])
        points = self.chart.points(middles)
        own = self._holds(middles) & self.solid.inside(points)
        own[own] = self.selects(points[own], None)
        return corners[own]

    def rule(self, order: int) -> tuple[Array, Array, Array]:
        """Points in space, weights, and on a boundary the normals."""
        local, weights, normals = self._on_walls(order) if self.boundary else self._within(order)
        return self.chart.points(local), weights * self.chart.volume(local), normals

    def _on_walls(self, order: int) -> tuple[Array, Array, Array]:
        walls, normals = self._walls
        # The sweep along the other axis has the rest of the line element.
        shares = normals[:, 1] ** 2
        counts = gauss_counts(walls.spans / self.span.max(), order) * (shares > 0)
        rows = np.flatnonzero(counts)
        number, nodes, weights = ragged_gauss(counts[rows])
        local = walls.at(nodes, rows := rows[number])
        outward = self.chart.push_forward(local, normals[rows])
        return local, weights * (shares * walls.spans)[rows] * lengths(outward), unit(outward)

    def _within(self, order: int) -> tuple[Array, Array, Array]:
        corners = self._corners
        widths = (corners[:, 0, 1] - corners[:, 0, 0]) @ _SHEAR[:, 0]
        reach = lengths(corners[:, :, 1] - corners[:, :, 0]).max(axis=1)
        rows, nodes, across = ragged_gauss(gauss_counts(reach / self.span.max(), order))
        ends = corners[rows, :, 0] + nodes[:, None] * (corners[rows, :, 1] - corners[rows, :, 0])
        rises = ends[:, 1] - ends[:, 0]
        lines, nodes, along = ragged_gauss(gauss_counts(rises[:, 1] / self.span.max(), order))
        local = ends[lines, 0] + nodes * rises[lines]
        return local, along * (across * widths[rows] * rises[:, 1])[lines], local[:, :0]


def _decomposition(starts: Array, ends: Array) -> Array:
    """The corners of the trapezoids, with vertical sides, between edges that do not cross."""
    is_reversed = (starts[:, 0] > ends[:, 0])[:, None]
    left, right = np.where(is_reversed, ends, starts), np.where(is_reversed, starts, ends)
    x = np.union1d(left[:, 0], right[:, 0])
    first, last = x.searchsorted(left[:, 0]), x.searchsorted(right[:, 0])

    def heights(edges: Array, at: Array) -> Array:
        shares = (at - left[edges, 0]) / (right[edges, 0] - left[edges, 0])
        return left[edges, 1] + shares * (right[edges, 1] - left[edges, 1])

    crossed = (np.bincount(first, None, len(x)) - np.bincount(last, None, len(x))).cumsum().cumsum()
    found = [np.empty((0, 2, 2, 2))]
    for low, high in pairwise([0, *np.flatnonzero(np.diff(crossed // _BLOCK)).tolist(), len(x)]):
        edges, slabs = ragged_ranges(first.clip(low, high), last.clip(low, high))
        order = np.lexsort([heights(edges, (x[slabs] + x[slabs + 1]) / 2), slabs])
        edges, slabs = edges[order], slabs[order]
        rows = np.flatnonzero(np.diff(slabs) == 0)
        pairs = edges[rows] * len(left) + edges[rows + 1]
        order = pairs.argsort(kind="stable")
        rows, pairs = rows[order], pairs[order]
        is_new = (np.diff(pairs, prepend=-1) != 0) | (np.diff(slabs[rows], prepend=0) != 1)
        opening, closing = rows[is_new], rows[np.roll(is_new, -1)]
        sides = np.column_stack([x[slabs[opening]], x[slabs[closing] + 1]])[:, None]
        y = heights(np.column_stack([edges[opening], edges[opening + 1]])[:, :, None], sides)
        corners = np.stack(np.broadcast_arrays(sides, y), axis=-1)
        areas = np.diff(sides)[:, 0, 0] * (y[:, 1] - y[:, 0]).mean(axis=1)
        found.append(corners[areas > 1e-16 * (x[-1] - x[0]) ** 2])
    return np.concatenate(found)
