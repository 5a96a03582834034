"""The mesh of a two-dimensional domain: how it starts, how it is refined, and its samples."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....arrays import Array, as_pairs
from ....bases.cells.atlas import DEPTH
from ....bases.cells.outlines import BEND_POINTS, Outlines
from ....bases.cells.partition import Partition
from ....geometry.quadrature.gauss import ragged_gauss
from .borders import UnsupportedShape
from .curves import Line, along
from .cut_samples import has_coatings, in_cut_pieces, in_strips, witnesses_of
from .grading import Focus
from .plane import Piece, Subdivision
from .samples import Nodes, Samples, in_boxes, line_counts

# At the start a piece is no wider than this on a sheet, nor than this many radii of a concave
# curve, behind which a solution is apt to be singular.
_WIDEST, _RADII = 1.1, 1.35
_LONGEST = 2.6
# In a disc: the widest angle of the outer and of the inner rings; the first ring's length in log r,
# and how fast the next grow. Angles from 1.1 to 1.7 and lengths from 0.8 to 1.3 were tried.
_OUTER_ANGLE, _INNER_ANGLE = 1.15, 3.2
_FIRST_RING, _GROWTH = 0.9, 2.2
_LAST_RING = -9.0
# The share of a piece that is cut off at a corner which has no disc, or for a layer.
_GRADING = 0.3
# From this angle on, a plate's moments may be unbounded. Each cut there keeps this share.
_WIDE_ANGLE, _CLOSING, _NARROWEST = 1.7, 0.4, 3e-12
# A lattice cuts off nothing thinner than this share of its spacing.
_THINNEST = 0.35


@dataclass(frozen=True, eq=False)
class PlaneMesh:
    """A `Mesh`. `corners` has the angle at each (chart, point) that is singular and has no disc."""

    cells: Subdivision
    corners: Mapping[tuple[int, complex], float]
    conditions: int
    classify: Callable[[Array], Array] | None = None

    def suited(
        self, layer: float, focus: Focus, rings: Mapping[int, Sequence[float]]
    ) -> "PlaneMesh":
        """Cut into the first pieces. Along walls that follow an axis they go down to `layer`.

        `rings` has, for some discs, values of log(r / radius) at which they must be cut.
        """
        mesh = replace(self, cells=(cells := self.cells.copy()))
        for chart, cuts in rings.items():
            for cut, index in ((cut, k) for cut in cuts for k in range(len(cells.pieces))):
                piece = cells.pieces[index]
                if piece.chart == chart and piece.low.real < cut - 0.5 < piece.high.real - 1:
                    cells.split_at(index, 0, cut, 1.0)
        pending = list(range(len(cells.pieces)))
        for index in pending:
            if (axis := mesh._unsuited_axis(index)) is not None:
                pending += mesh._split(index, axis)
        pending = list(range(len(cells.pieces)))
        for index in pending:
            if (where := mesh._cut_for_layer(index, layer)) is not None:
                pending += cells.split(index, *where)
        pending = list(range(len(cells.pieces))) if len(focus) else []
        for index in pending:
            piece = cells.pieces[index]
            if (wide := focus.cut(piece.chart, *as_pairs(np.array(piece[2:4])))) is not None:
                pending += cells.split(index, *wide)
        return mesh

    def _cut_for_layer(self, index: int, layer: float) -> tuple[int, float] | None:
        cells, piece = self.cells, self.cells.pieces[index]
        for half in piece.halves if piece.chart < cells.atlas.sheet_count else ():
            start, end = cells.ends(half)
            for axis in (0, 1) if cells.edges[half >> 1].border.is_wall else ():
                width, offset = along(piece.high - piece.low, axis), along(start - piece.low, axis)
                if (
                    width > layer
                    and abs(along(end - start, axis)) < layer / 8 < abs(end - start) / 8
                ):
                    return axis, _GRADING if offset < width / 2 else 1 - _GRADING
        return None

    def _unsuited_axis(self, index: int) -> int | None:
        cells, piece = self.cells, self.cells.pieces[index]
        size, owners = piece.high - piece.low, cells.owners
        if piece.chart >= cells.atlas.sheet_count:
            outer = piece.high.real
            last = _LAST_RING * max(piece.low.real / DEPTH, 1)
            if outer > last and piece.low.real < 1.4 * _next_ring(outer) - 0.4 * outer:
                return 0
            widest = min(_OUTER_ANGLE * (1 - 0.55 * outer), _INNER_ANGLE)
            return 1 if size.imag > widest else None
        longest, axis = max(size.real, size.imag), int(size.imag > size.real)
        if piece.has_hole or longest > _WIDEST or len(cells.pieces) == 1:
            return axis
        for half in piece.halves:
            curve, edge = cells.curve(half), cells.edges[half >> 1]
            if owners[half ^ 1] == index:
                step = edge.points[1] - edge.points[0]
                return int(abs(step.real) > abs(step.imag))  # across a seam it meets itself
            if curve.bend((edge.start + edge.end) / 2) * (1 if half & 1 else -1) * longest > _RADII:
                return axis
        # A sliver of a piece stays as it is, but not a long channel.
        is_long = longest > max(_LONGEST * min(size.real, size.imag), _WIDEST / 4)
        return axis if is_long else None

    def _corner_of(self, piece: Piece) -> complex | None:
        if self.corners:
            for half in piece.halves:
                if (piece.chart, point := self.cells.ends(half)[0]) in self.corners:
                    return point
        return None

    def _split(self, index: int, axis: int, is_graded: bool = False) -> list[int]:
        piece, share = self.cells.pieces[index], 0.5
        if is_graded and _is_in_a_cusp(piece):
            return [index]
        size = piece.high - piece.low
        if piece.chart >= self.cells.atlas.sheet_count and axis == 0:
            share = max(share, (_next_ring(piece.high.real) - piece.low.real) / size.real)
        elif is_graded and (corner := self._corner_of(piece)) is not None:
            offset = corner - piece.low
            at = offset.imag / size.imag if axis else offset.real / size.real
            # A corner in the middle is left on one side, where the next cut comes nearer.
            share = at + _GRADING if at < 0.5 else at - _GRADING
        with suppress(*[UnsupportedShape] * is_graded):
            return self.cells.split(index, axis, share)
        return [index]

    @cached_property
    def at_singularity(self) -> Array:
        return np.array([self._corner_of(piece) is not None for piece in self.cells.pieces])

    def refined(self, degrees: Array, splits: Array) -> "PlaneMesh":
        mesh = replace(self, cells=(cells := self.cells.copy()))
        cells.pieces = [
            piece._replace(degree=degree)
            for piece, degree in zip(cells.pieces, degrees.tolist(), strict=True)
        ]
        for index in np.flatnonzero(splits.any(axis=1)).tolist():
            parts = [index]
            for repeat in range(splits[index].max()):
                if repeat:
                    parts = [k for k in parts if mesh._corner_of(cells.pieces[k]) is not None]
                for axis in np.flatnonzero(splits[index] > repeat).tolist():
                    parts = [part for k in parts for part in mesh._split(k, axis, True)]
        return mesh

    def graded(self, error: float) -> "PlaneMesh":
        """With the pieces at wide corners small enough for about this error, whatever they show.

        Least squares moves the residual of such a corner to wherever the mesh is softest.
        """
        mesh = replace(self, cells=(cells := self.cells.copy()))
        pending = np.flatnonzero(self.at_singularity).tolist()
        for index in pending:
            piece = cells.pieces[index]
            corner = mesh._corner_of(piece)
            if (
                corner is None
                or _is_in_a_cusp(piece)
                or self.corners[piece.chart, corner] < _WIDE_ANGLE
            ):
                continue
            sides = [(along(end - corner, axis), axis) for end in piece[2:4] for axis in (0, 1)]
            reach, axis = max(sides, key=lambda side: abs(side[0]))
            # The error falls as the root of the width, or faster if the corner is convex.
            power = 2 if self.corners[piece.chart, corner] > 3 else 1
            if abs(reach) > max(error**power, _NARROWEST):
                cut = along(corner, axis) + _CLOSING * reach
                with suppress(UnsupportedShape):  # where curves all but touch, it stays whole
                    pending += cells.split_at(index, axis, cut, _CLOSING * abs(reach))
        return mesh

    def on_lattice(self, spacing: float) -> "PlaneMesh":
        """Cut along a square lattice in each chart, so that most pieces are congruent."""
        cells, atlas = self.cells.copy(), self.cells.atlas
        pending = list(range(len(cells.pieces)))
        for index in pending:
            piece, step = cells.pieces[index], spacing
            if (disc := piece.chart - atlas.sheet_count) >= 0:
                step /= atlas.radii[disc]
                step *= 2.0 ** int(min(-piece.high.real, -math.log(step)) / math.log(2))
            size = piece.high - piece.low
            for axis in (1, 0) if size.imag > size.real else (0, 1):
                middle = along(piece.low + size / 2, axis)
                # Deep in a disc, only the outer end of a long ring is wide.
                middle = max(middle, piece.high.real - 1) if disc >= 0 and not axis else middle
                line = float(round(middle / step) * step)
                room = min(line - along(piece.low, axis), along(piece.high, axis) - line)
                if room > _THINNEST * step and (disc < 0 or piece.high.real > 2 * _LAST_RING):
                    pending += cells.split_at(index, axis, line, float(min(room, step / 2)))
                    break
        return replace(self, cells=cells)

    @cached_property
    def _edge_arrays(self) -> tuple[Array, Array, Array]:
        """The edges' (n, 4) points, (n, 2) ranges of parameters, and (n, 2) pieces."""
        edges = self.cells.edges
        points = np.array([edge.points for edge in edges], complex)
        ranges = np.array([edge[1:3] for edge in edges])
        return points, ranges, np.array(self.cells.owners).reshape(-1, 2)

    @cached_property
    def _curved(self) -> tuple[list, Array]:
        """The curves that are not straight, and the (edges, 2) number of each side's, or -1."""
        numbers: dict = {}
        found = [
            -1
            if curve is None or isinstance(curve, Line)
            else numbers.setdefault(curve, len(numbers))
            for edge in self.cells.edges
            for curve in (edge.border.curve, edge.border.twin)
        ]
        return list(numbers), np.array(found).reshape(-1, 2)

    def _on_edges(self, edges: Array, sides: Array | int, shares: Array) -> tuple[Array, Array]:
        """The points and the velocities at these shares of these edges."""
        (points, ranges, _), (curves, numbers) = self._edge_arrays, self._curved
        velocities = points[edges, 2 * sides + 1] - points[edges, 2 * sides]
        found, numbers = points[edges, 2 * sides] + velocities * shares, numbers[edges, sides]
        order = np.argsort(numbers, kind="stable")
        bounds = np.searchsorted(numbers[order], np.arange(len(curves) + 1)).tolist()
        for curve, first, last in zip(curves, bounds, bounds[1:], strict=False):
            if last > first:
                start, end = ranges[edges[rows := order[first:last]]].T
                t = start + (end - start) * shares[rows]
                found[rows], velocities[rows] = curve.at(t), curve.velocity(t) * (end - start)
        return found, velocities

    @cached_property
    def partition(self) -> Partition:
        cells, (points, _, owners) = self.cells, self._edge_arrays
        halves = np.argsort(owners.ravel(), kind="stable")[np.count_nonzero(owners < 0) :]
        edges, sides, pieces = halves >> 1, halves & 1, owners.ravel()[halves]
        ends = np.column_stack([points[edges, 3 * sides], points[edges, 1 + sides]])
        curved = np.flatnonzero(self._curved[1][edges, sides] >= 0)
        shares = np.abs(sides[curved, None] - BEND_POINTS).ravel()
        which = (part[curved].repeat(len(BEND_POINTS)) for part in (edges, sides))
        bends = self._on_edges(next(which), next(which), shares)[0].reshape(-1, len(BEND_POINTS))
        bends[:, [0, -1]], bend_of = ends[curved], np.full(len(edges), -1)
        bend_of[curved] = np.arange(len(curved))
        is_wall = np.array([edge.border.is_wall for edge in cells.edges])[edges]
        boxes = as_pairs(np.array([(piece.low, piece.high) for piece in cells.pieces]))
        gaps = np.abs(as_pairs(ends)[:, :, None] - boxes[pieces, None]).max(axis=1).min(axis=1)
        on_side = (gaps < 1e-12 * np.ptp(boxes, axis=1)[pieces]).any(axis=1) & (bend_of < 0)
        partition = Partition(
            cells.atlas,
            np.array([piece.chart for piece in cells.pieces]),
            boxes,
            np.array([piece.degree for piece in cells.pieces]),
            np.bincount(pieces, ~on_side) == 0,
            np.array(cells.nodes, np.int64),
            np.array(cells.cuts),
            np.array(cells.segments).reshape(-1, 4),
            Outlines(pieces, is_wall, ends, bend_of, bends),
        )
        if self.classify is None:
            return partition
        witnesses = witnesses_of(partition, has_coatings(partition))
        return replace(partition, classify=self.classify, witnesses=witnesses)

    def samples(self, density: float, is_exact: bool = False) -> Samples:
        partition, (points, _, owners) = self.partition, self._edge_arrays
        borders = [edge.border for edge in self.cells.edges]
        is_wall, is_join = np.array([border.is_wall for border in borders]), owners[:, 1] >= 0
        both = np.where(owners >= 0, owners, owners[:, :1])
        steps = np.abs(as_pairs(points[:, 1::2] - points[:, ::2])) / partition.widths[both]
        is_curved = (self._curved[1] >= 0).any(axis=1)
        counts = partition.degrees[both].max(axis=1) + 1 + is_wall + 2 * is_curved
        counts = np.ceil(counts * np.minimum(0.25 + np.sqrt(steps.max(axis=(1, 2))), 1)).astype(int)

        def nodes(chosen: Array, side: int) -> tuple[Nodes, Array]:
            number, shares, weights = ragged_gauss(counts[chosen])
            edges = np.flatnonzero(chosen)[number]
            local, velocities = self._on_edges(edges, side, shares[:, 0])
            speeds = np.abs(velocities)
            normals = as_pairs(-1j * velocities / speeds)
            return Nodes(
                owners[edges, side], as_pairs(local), weights * speeds, normals, edges
            ), number

        walls, number = nodes(is_wall, 0)
        holds = np.array([b.marks[: self.conditions] for b in borders if b.is_wall], bool)
        holds = holds.reshape(is_wall.sum(), self.conditions)[number]
        near, far, tips = nodes(is_join, 0), nodes(is_join, 1), nodes(~is_wall & ~is_join, 0)
        whole = np.flatnonzero(partition.is_whole)
        lines = line_counts(partition, partition.degrees + 1, density)
        is_exact = is_exact or (self.classify is not None and has_coatings(partition))
        interior = [
            in_boxes(partition, whole, lines[whole]),
            (in_strips if is_exact else in_cut_pieces)(partition, lines),
        ]
        return Samples(partition, Nodes.join(interior), walls, holds, near[0], far[0], tips[0])


def _is_in_a_cusp(piece: Piece) -> bool:
    """Whether it is a needle, of which a part might have no width but for rounding."""
    thin, long = sorted(abs(along(piece.high - piece.low, axis)) for axis in (0, 1))
    return thin < 1e-8 and thin < 0.02 * long


def _next_ring(outer: float) -> float:
    """Rings grow longer in log r as the powers of r within them fade."""
    return _GROWTH * outer - _FIRST_RING
