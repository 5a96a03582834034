"""Quadrature over a shape in one chart, as an iterated integral.

Along the last axis, a line is cut exactly where it crosses the surfaces. Along each earlier axis,
the range is cut where the section of the shape changes form. Between two cuts the inner integral
is smooth but for square roots at the ends, which a sine substitution removes, so Gauss rules
converge spectrally. Panels are halved until they integrate the geometry itself to tolerance.

The reduction of dimension is that of R. I. Saye, "High-order quadrature methods for implicitly
defined surfaces and volumes in hyperrectangles", SIAM J. Sci. Comput. 37 (2015), A993–A1019.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ..csg.curve_tracing import loose_ends
from ..csg.intersection import crossings
from ..csg.projection import critical_points
from ..csg.solid import Selector, Solid
from ..csg.surfaces import ImplicitSurface
from ..points import lengths, unit
from .charts import Affine, QuadratureChart
from .gauss import gauss_panels


def gauss_counts(shares: Array, order: int) -> Array:
    """Gauss points for a share of the width. Near a tangent, a short range spans its root."""
    return np.ceil(order * (0.2 + 0.8 * np.sqrt(shares.clip(0, 1)))).astype(int)


@dataclass(frozen=True, eq=False)
class Strips:
    """Stretches of lines along the last axis; on a boundary, points with normals."""

    owner: Array  # the row of the prefixes that each belongs to
    start: Array
    length: Array
    weight: Array
    normal: Array

    def __getitem__(self, rows: Array) -> "Strips":
        return Strips(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def join(parts: list["Strips"]) -> "Strips":
        columns = ([getattr(part, field.name) for part in parts] for field in fields(Strips))
        return Strips(*map(np.concatenate, columns))


@dataclass(frozen=True, eq=False)
class Sweep:
    """A rule for the part of a solid, or of its boundary, that `selects` accepts.

    On a boundary it holds the share n² of the surface element, where n is the normal's component
    along the lines. Sweeps along all the axes add up to the whole, and none has singular weights.
    """

    solid: Solid
    surfaces: list[ImplicitSurface]  # of the solid and of the piece, within the chart
    selects: Selector
    boundary: bool
    chart: QuadratureChart
    span: Array  # the widths across which `order` counts points; a tile has but a part of them

    @cached_property
    def _surfaces(self) -> list[ImplicitSurface]:
        return self.chart.surfaces(self.surfaces)

    @cached_property
    def _outer_ranges(self) -> tuple[Array, Array]:
        return self._ranges(np.empty((1, 0)))

    @cached_property
    def _allowance(self) -> int:
        """How many more panels may be halved at once: a few for each leaf of a parametric curve."""
        return sum(4 * len(s.path.boxes) for s in self._surfaces if s.path is not None)

    def rule(self, order: int) -> tuple[Array, Array, Array]:
        """Points in space, weights, and on a boundary the normals."""
        strips = self._section(np.empty((1, 0)), order)
        local, weights = strips.start, strips.weight
        if not self.boundary:
            counts = gauss_counts(strips.length / self.span[-1], order)
            starts = strips.start[:, -1]
            rows, last, along = gauss_panels(starts, starts + strips.length, counts)
            local, weights = np.column_stack([local[rows, :-1], last]), weights[rows] * along
        return self.chart.points(local), weights * self.chart.volume(local), strips.normal

    def _section(self, prefixes: Array, order: int) -> Strips:
        """The rule for each section in which the leading coordinates are a row of `prefixes`."""
        cell = self.chart.cell
        if prefixes.shape[1] == cell.dim - 1:
            return self._lines(prefixes)
        owner, ranges = self._ranges(prefixes) if prefixes.size else self._outer_ranges
        panels = np.tile([-1.0, 1.0], (len(owner), 1))
        done, tolerance = [], np.inf
        for depth in range(44):
            strips, masses, errors = self._panels(prefixes[owner], ranges, panels, order)
            if depth == 0:
                largest = np.bincount(owner, masses, 1).max()
                tolerance = max(10 ** (-order / 2) * largest, 0.01 * cell.tolerance)
                # Halving a panel does nothing about the errors of the sections within it.
                tolerance *= 100 ** (cell.dim - 2 - prefixes.shape[1])
            split = errors > tolerance
            if depth == 43 or split.sum() > 200 + 20 * len(prefixes) + self._allowance:
                split[:] = False
            kept = strips[~split[strips.owner]]
            done.append(replace(kept, owner=owner[kept.owner]))
            if not split.any():
                break
            owner, ranges = owner[split].repeat(2), ranges[split].repeat(2, axis=0)
            low, high = panels[split].T
            panels = np.column_stack([low, (low + high) / 2, (low + high) / 2, high]).reshape(-1, 2)
        return Strips.join(done)

    def _ranges(self, prefixes: Array) -> tuple[Array, Array]:
        """The ranges of the next coordinate within which each section keeps its form."""
        cell, axis, rows = self.chart.cell, prefixes.shape[1], np.arange(len(prefixes))
        local, owner = critical_points(self._surfaces, cell, prefixes)
        if cell.dim == 2 and isinstance(self.chart, Affine):
            local = np.vstack([local, self.chart.local(loose_ends(self.solid))])
            owner = np.zeros(len(local), dtype=int)
        near = self.solid.signed_distance(self.chart.points(local)) >= -self.solid.space.step
        near &= cell.in_cell(local)
        cuts = np.concatenate([local[near, axis], cell.corners[:, axis].repeat(len(rows))])
        owner = np.concatenate([owner[near], rows, rows])
        order = np.lexsort((cuts, owner))
        cuts, owner = cuts[order].clip(*cell.corners[:, axis]), owner[order]
        wide = (np.diff(owner) == 0) & (np.diff(cuts) > cell.tolerance / 10)
        return owner[1:][wide], np.column_stack([cuts[:-1], cuts[1:]])[wide]

    def _panels(
        self, prefixes: Array, ranges: Array, panels: Array, order: int
    ) -> tuple[Strips, Array, Array]:
        """Each panel's rule, its integral of a test function, and the error of that."""
        count, half = len(panels), np.diff(ranges)[:, 0] / 2
        curved = any(surface.curvature != 0 for surface in self._surfaces)
        shares = half * np.diff(panels)[:, 0] / self.span[prefixes.shape[1]]
        sizes = gauss_counts(shares, order) + 4 * curved
        # The second half of the rules is finer, and serves only to measure the first.
        sizes = np.concatenate([sizes, sizes + 2 + sizes // 5])
        low, high = np.tile(panels.T, 2)
        rule, nodes, weights = gauss_panels(low, high, sizes)
        if curved:
            angles = np.pi / 2 * nodes
            nodes, weights = np.sin(angles), weights * np.pi / 2 * np.cos(angles)
        panel = rule % count
        positions = ranges.mean(axis=1)[panel] + half[panel] * nodes
        strips = self._section(np.column_stack([prefixes[panel], positions]), order)
        weights = strips.weight * (weights * half[panel])[strips.owner]
        strips = replace(strips, owner=rule[strips.owner], weight=weights)
        # The test function varies along the lines and with the normal, so that it sees both.
        test = 1 + 0.3 * (strips.start[:, -1] + strips.length / 2)
        test += strips.normal @ (0.2 / np.arange(1, strips.normal.shape[1] + 1))
        test *= weights if self.boundary else weights * strips.length
        coarse, fine = np.bincount(strips.owner, test, 2 * count).reshape(2, count)
        return strips[strips.owner < count], fine, abs(coarse - fine)

    def _stops(self, prefixes: Array) -> tuple[Array, Array, Array]:
        """The ends of each line and its crossings, in order: line, point and surface normal."""
        cell, rows = self.chart.cell, np.arange(len(prefixes))
        ends = cell.corners[:, -1] + 4 * cell.step * np.array([-1, 1])
        lines = [np.tile(rows, 2)]
        points = [np.column_stack([prefixes[lines[0]], ends.repeat(len(rows))])]
        normals = [np.zeros_like(points[0])]
        for surface in self._surfaces:
            near = rows[surface.covers(prefixes, cell.step)]
            found, roots = crossings(surface, prefixes[near], cell, cell.dim - 1)
            lines.append(near[found])
            points.append(np.column_stack([prefixes[near[found]], roots]))
            normals.append(surface.distance(points[-1])[1])
        line, point, normal = map(np.concatenate, (lines, points, normals))
        order = np.lexsort((point[:, -1], line))
        line, point, normal = line[order], point[order], normal[order]
        # Surfaces that coincide are crossed once.
        turn = np.minimum(lengths(normal[1:] - normal[:-1]), lengths(normal[1:] + normal[:-1]))
        again = (np.diff(line) == 0) & (np.diff(point[:, -1]) <= cell.tolerance) & (turn < 1e-9)
        kept = np.append(True, ~again)[: len(line)]
        return line[kept], point[kept], normal[kept]

    def _lines(self, prefixes: Array) -> Strips:
        chart, cell = self.chart, self.chart.cell
        line, stops, normals = self._stops(prefixes)
        # Stretch k lies between stops k and k + 1. Its middle could be on a mere touching surface.
        middles = stops[:-1] + 0.4817 * np.diff(stops, axis=0)
        points, real = chart.points(middles), np.diff(line) == 0
        inside = real & self.solid.inside(points)
        own = inside & (middles[:, -1] >= cell.lower[-1]) & (middles[:, -1] <= cell.upper[-1])
        if not self.boundary:
            own[own] = self.selects(points[own], None)
            changes = np.flatnonzero(np.diff(own, prepend=False, append=False))
            first, last = changes[::2], changes[1::2]
            length = stops[last, -1] - stops[first, -1]
            return Strips(line[first], stops[first], length, np.ones(len(first)), stops[first, :0])
        leaves, enters = own[:-1] & ~inside[1:], ~inside[:-1] & own[1:]
        rows = np.flatnonzero((leaves | enters) & real[:-1] & real[1:])
        local, normals = stops[rows + 1], normals[rows + 1]
        normals *= (np.sign(normals[:, -1]) * np.where(leaves[rows], 1, -1))[:, None]
        outward = chart.push_forward(local, normals)
        weights = abs(normals[:, -1]) * lengths(outward)
        strips = Strips(line[rows + 1], local, np.zeros(len(rows)), weights, unit(outward))
        return strips[self.selects(chart.points(local), strips.normal)]
