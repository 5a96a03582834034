"""Pieces of a two-dimensional domain, made by cutting its outline along the axes of its charts.

A cut may lie anywhere, so it is put well clear of where the outline turns back: no wall ever
grazes one. What it leaves on either side falls into its connected components.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....arrays import as_pairs
from ....bases.cells.atlas import Atlas
from ....bases.cells.partition import CHOICE, LEAF
from ....geometry.quadrature.gauss import unit_gauss
from .borders import Border, UnsupportedShape, first_clockwise, heading, shared_ends
from .curves import Curve, Line, Spiral, along

# As shares of a piece's width: what counts as on a cut, the least clearance that is wanted of it,
# and the moves that are tried to get it.
_ON_THE_CUT, _CLEARANCE = 1e-9, 0.07
_MOVES = (0.0, 0.05, -0.05, 0.1, -0.1, 0.17, -0.17, 0.24, -0.24, 0.013, -0.029)
_SNAP = 0.16


class Edge(NamedTuple):
    """A border from `start` to `end`. `points` are those two in its chart, and in its twin's."""

    border: Border
    start: float
    end: float
    points: tuple[complex, ...]


class Piece(NamedTuple):
    """Half 2e is edge e as it runs, and half 2e + 1 is its twin backward."""

    chart: int
    halves: tuple[int, ...]
    low: complex
    high: complex
    degree: int
    node: int
    has_hole: bool


class Subdivision:
    """Edges, pieces and the trees that find them. `split` changes them in place."""

    def __init__(self, atlas: Atlas, borders: list[Border], degree: int) -> None:
        self.atlas, self.edges, self.owners = atlas, list[Edge](), list[int]()
        self.pieces: list[Piece] = []
        self.segments: list[tuple[float, ...]] = []
        charts = atlas.sheet_count + len(atlas.poles)
        self.nodes: list[tuple[int, ...]] = [(LEAF, -1, 0, 0, 0)] * charts
        self.cuts = [0.0] * charts
        halves: list[list[int]] = [[] for _ in range(charts)]
        for border, ends in zip(borders, shared_ends(borders, atlas), strict=True):
            for edge in _monotone(border, ends.tolist()):
                for side, (chart, _) in enumerate(border.sides()):
                    halves[chart].append(2 * len(self.edges) + side)
                self.edges.append(edge)
                self.owners += [-1, -1]
        for chart, own in enumerate(halves):
            if own:
                self._settle(chart, own, degree, chart, [], is_plain=False)

    def copy(self) -> "Subdivision":
        other = object.__new__(Subdivision)
        vars(other).update(
            {k: v.copy() if isinstance(v, list) else v for k, v in vars(self).items()}
        )
        return other

    def ends(self, half: int) -> tuple[complex, complex]:
        points = self.edges[half >> 1].points
        return (points[3], points[2]) if half & 1 else (points[0], points[1])

    def curve(self, half: int) -> Curve:
        border = self.edges[half >> 1].border
        return border.twin if half & 1 and border.twin is not None else border.curve

    def split(self, index: int, axis: int, share: float = 0.5) -> list[int]:
        """Cut a piece at about this share of its width, and return the pieces that it becomes."""
        piece = self.pieces[index]
        low, width = along(piece.low, axis), along(piece.high - piece.low, axis)
        room = 2 * min(share, 1 - share) * width
        return self._cut(index, axis, self._position(piece, axis, low + share * width, room, _SNAP))

    def split_at(self, index: int, axis: int, target: float, room: float) -> list[int]:
        """The same at a coordinate, or within `room` of it if a wall would graze that."""
        return self._cut(index, axis, self._position(self.pieces[index], axis, target, room, 1e-9))

    def _cut(self, index: int, axis: int, cut: float) -> list[int]:
        piece, position = self.pieces[index], 0
        slack = _ON_THE_CUT * along(piece.high - piece.low, axis)
        while position < len(halves := self.pieces[index].halves):
            a, b = (along(end, axis) - cut for end in self.ends(halves[position]))
            if min(a, b) < -slack and max(a, b) > slack:
                self._divide(halves[position], axis, cut)
            position += 1
        sides: tuple[list[int], list[int]] = [], []
        crossings: tuple[list[complex], list[complex]] = [], []
        for half in halves:
            start, end = self.ends(half)
            a, b = along(start, axis) - cut, along(end, axis) - cut
            sides[a + b > 0].append(half)
            if abs(a) <= slack:
                crossings[a + b > 0].append(start)
        # The lower side is on the left of a face that runs up, or to the left.
        ends, starts = (sorted(own, key=lambda z: -z.real if axis else z.imag) for own in crossings)
        if len(starts) != len(ends) or not all(sides):
            raise UnsupportedShape(
                'The domain could not be cut into cells. Use method="dense", or move its shapes.'
            )
        for start, end in zip(starts, ends, strict=True):
            if start == end:
                continue  # two walls touch there
            face = Line(start, end)
            sides[0].append(2 * len(self.edges))
            sides[1].append(2 * len(self.edges) + 1)
            border = Border(piece.chart, face, piece.chart, face)
            self.edges.append(Edge(border, 0.0, 1.0, (start, end, start, end)))
            self.owners += [-1, -1]
        children = self._new_node(), self._new_node()
        self.nodes[piece.node], self.cuts[piece.node] = (axis, *children, 0, 0), cut
        free, is_plain = [index], len(starts) == 1 and starts != ends and not piece.has_hole
        return [
            child
            for own, node in zip(sides, children, strict=True)
            for child in self._settle(piece.chart, own, piece.degree, node, free, is_plain)
        ]

    def _position(self, piece: Piece, axis: int, target: float, room: float, snap: float) -> float:
        """Near `target`: at a vertex that the outline passes through, or else clear of them all."""
        signs: dict[complex, list[int]] = {}
        slack = 4 * _ON_THE_CUT * along(piece.high - piece.low, axis)
        for half in piece.halves:
            start, end = self.ends(half)
            step = along(end - start, axis)
            for point in start, end:
                signs.setdefault(point, []).append((step > slack) - (step < -slack))
        passes, turns = list[float](), list[float]()
        for point, own in signs.items():
            (passes if len(own) == 2 and own[0] == own[1] != 0 else turns).append(
                along(point, axis)
            )
        near = sorted(
            (x for x in passes if abs(x - target) < snap * room), key=lambda x: abs(x - target)
        )
        best, widest = target, -1.0
        for trial in [*near[:4], *(target + move * room for move in _MOVES)]:
            gaps = [4 * abs(x - trial) for x in passes if abs(x - trial) > slack / 8]
            clearance = min(min(abs(x - trial) for x in turns), *gaps, room)
            if clearance > widest:
                best, widest = trial, clearance
            if clearance >= _CLEARANCE * room:
                break
        return best

    def _divide(self, half: int, axis: int, cut: float) -> None:
        """Put a vertex where a half crosses a cut, for the pieces on both its sides."""
        number, new = half >> 1, len(self.edges)
        border, start, end, points = self.edges[number]
        t = self.curve(half).crossing(axis, cut, start, end)
        found = [complex(curve.at(t)) for _, curve in border.sides()]
        own = found[half & 1]
        found[half & 1] = complex(own.real, cut) if axis else complex(cut, own.imag)
        if border.twin is border.curve:
            found[1 - (half & 1)] = found[half & 1]
        self.edges[number] = Edge(border, start, t, (points[0], found[0], points[-2], found[-1]))
        self.edges.append(Edge(border, t, end, (found[0], points[1], found[-1], points[-1])))
        self.owners += self.owners[2 * number : 2 * number + 2]
        for side in range(len(found)):
            piece = self.pieces[owner := self.owners[2 * new + side]]
            self.pieces[owner] = piece._replace(halves=(*piece.halves, 2 * new + side))

    def _new_node(self) -> int:
        self.nodes.append((LEAF, -1, 0, 0, 0))
        self.cuts.append(0.0)
        return len(self.nodes) - 1

    def _settle(
        self, chart: int, halves: list[int], degree: int, node: int, free: list[int], is_plain: bool
    ) -> list[int]:
        """Make pieces of these halves, under `node`. If `is_plain`, they are one closed chain."""
        loops = [halves] if is_plain else self._loops(halves)
        has_hole = len(loops) > 1 and any(map(self._is_a_hole, loops))
        loops, found = [halves] if has_hole else loops, []
        for number, loop in enumerate(loops):
            leaf, first = node, len(self.segments)
            if len(loops) > 1:
                self.segments += [segment for half in loop for segment in self._polyline(half)]
                leaf, link = self._new_node(), self._new_node() if number + 1 < len(loops) else -1
                self.nodes[node], node = (CHOICE, leaf, link, first, len(self.segments)), link
            points = [self.ends(half)[0] for half in loop]
            x, y = [point.real for point in points], [point.imag for point in points]
            low, high = complex(min(x), min(y)), complex(max(x), max(y))
            index = free.pop() if free else len(self.pieces)
            self.pieces[index : index + 1] = [
                Piece(chart, tuple(loop), low, high, degree, leaf, has_hole)
            ]
            self.nodes[leaf] = (LEAF, index, 0, 0, 0)
            for half in loop:
                self.owners[half] = index
            found.append(index)
        return found

    def _loops(self, halves: list[int]) -> list[list[int]]:
        """The closed chains that bound faces. Several may pass one vertex, as at an interface."""
        leaving: dict[complex, list[int]] = {}
        for half in halves:
            leaving.setdefault(self.ends(half)[0], []).append(half)
        loops, pending = [], dict.fromkeys(halves)
        while pending:
            loops.append(loop := [pending.popitem()[0]])
            while (
                half := self._after(loop[-1], leaving.get(self.ends(loop[-1])[1], []))
            ) in pending:
                loop.append(half)
                del pending[half]
        return loops

    def _after(self, half: int, ways: list[int]) -> int:
        if len(ways) < 2:
            return ways[0] if ways else -1
        reach = 0.01 * min(abs(b - a) for a, b in map(self.ends, (half, *ways)))

        def away(half: int, is_backward: bool) -> float:
            edge = self.edges[half >> 1]
            start, end = edge[1:3][:: -1 if is_backward != bool(half & 1) else 1]
            return heading(self.curve(half), start, end, reach)

        return ways[first_clockwise(away(half, True), [away(way, False) for way in ways])]

    def _is_a_hole(self, loop: list[int]) -> bool:
        """A slit is one too, though it has no area."""
        return self._area(loop) < 1e-13 * sum(abs(b - a) ** 2 for a, b in map(self.ends, loop))

    def _area(self, loop: list[int]) -> float:
        origin, total, (t, weights) = self.ends(loop[0])[0], 0.0, unit_gauss(6)
        for half in loop:
            curve, edge, (start, end) = self.curve(half), self.edges[half >> 1], self.ends(half)
            if isinstance(curve, Line):
                total += ((start - origin).conjugate() * (end - start)).imag
            else:
                at, span = edge.start + (edge.end - edge.start) * t, edge.end - edge.start
                swept = ((curve.at(at) - origin).conj() * curve.velocity(at)).imag
                total += (-span if half & 1 else span) * (weights @ swept)
        return total / 2

    def _polyline(self, half: int) -> Iterator[tuple[float, ...]]:
        curve, edge = self.curve(half), self.edges[half >> 1]
        turn = abs(np.angle(curve.velocity(edge.end) / curve.velocity(edge.start)))
        count = (
            2
            if isinstance(curve, Line)
            else 65
            if isinstance(curve, Spiral)
            else 5 + int(40 * turn)
        )
        points = curve.at(np.linspace(edge.start, edge.end, count))
        points[[0, -1]] = self.ends(half)[:: -1 if half & 1 else 1]
        return map(tuple, np.hstack([as_pairs(points[:-1]), as_pairs(points[1:])]).tolist())


def _monotone(border: Border, ends: list[list[complex]]) -> Iterator[Edge]:
    """The border as edges along which no coordinate turns back."""
    curves = [
        Line(*own) if isinstance(curve, Line) else curve
        for (_, curve), own in zip(border.sides(), ends, strict=True)
    ]
    twin = curves[0] if border.twin is border.curve else border.twin and curves[1]
    border = replace(border, curve=curves[0], twin=twin)
    stops = [0.0]
    for t in sorted(t for curve in curves for t in curve.turning_points()):
        if stops[-1] + 1e-6 < t < 1 - 1e-6:
            stops.append(t)
    points = [
        [first, *(complex(curve.at(t)) for t in stops[1:]), last]
        for curve, (first, last) in zip(curves, ends, strict=True)
    ]
    for k, (start, end) in enumerate(zip(stops, [*stops[1:], 1.0], strict=True)):
        yield Edge(border, start, end, (*points[0][k : k + 2], *points[-1][k : k + 2]))
