"""Log-polar charts about the singular points of a boundary, and about round holes."""

import cmath
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.optimize import brentq

from ....arrays import Array
from ....bases.cells.atlas import Atlas
from .borders import Border, shared_ends
from .curves import Circle, Curve, Line, Spiral

DEPTH = -80.0
"""log(r / radius) at the innermost. A power r^(1/4) has fallen to 2e-9 there."""
# The share of the way to a wall that a disc takes, and of the way to what may have one too.
_TO_A_WALL, _TO_A_DISC = 0.75, 0.47
# Narrower and wider wedges are cusps.
_SHARPEST = 0.05
# Of this many corners or more, those that turn less than this are left to ordinary refinement.
_MANY_CORNERS, SLIGHT_TURN = 100, 0.3


@dataclass(frozen=True, eq=False)
class Corner:
    """Where the wall with index `arriving` ends, and `leaving` starts. `angle` is the inner one.

    On a periodic seam it has two `points`, a period apart, and `seam` is that border and its end.
    """

    sheet: int
    points: tuple[complex, ...]
    arriving: int
    leaving: int
    angle: float
    is_break: bool
    seam: tuple[int, int] | None = None


def find_corners(borders: list[Border], atlas: Atlas) -> list[Corner]:
    """The points at which walls meet at an angle, or differ in their surface or their marks."""
    leaving: dict[tuple[int, complex], list[int]] = {}
    across: dict[complex, tuple[complex, tuple[int, int]]] = {}
    ends = [own.tolist() for own in shared_ends(borders, atlas)]
    for index, (border, own) in enumerate(zip(borders, ends, strict=True)):
        if border.is_wall:
            leaving.setdefault((border.chart, own[0][0]), []).append(index)
        elif not atlas.is_spherical:
            across |= {own[end][end]: (own[1 - end][end], (index, end)) for end in (0, 1)}
    corners = []
    for index, wall in enumerate(borders):
        point = ends[index][0][1]
        start, seam = across.get(point, (point, None))
        if wall.is_wall and len(after := leaving.get((wall.chart, start), [])) == 1:
            other, points = borders[after[0]], (point, start)[: 1 + bool(seam)]
            turn = cmath.phase(other.curve.velocity(0.0) / wall.curve.velocity(1.0))
            is_break = wall.marks != other.marks
            is_straight = isinstance(wall.curve, Line) and isinstance(other.curve, Line)
            is_smooth = wall.surface == other.surface or is_straight or seam
            if abs(turn) > 1e-7 or is_break or not is_smooth:
                corners.append(
                    Corner(wall.chart, points, index, after[0], np.pi - turn, is_break, seam)
                )
    return corners


def has_wedge(corner: Corner, count: int) -> bool:
    """Whether one of `count` corners is worth a disc."""
    is_slight = count >= _MANY_CORNERS and abs(corner.angle - np.pi) < SLIGHT_TURN
    return _SHARPEST < corner.angle < 2 * np.pi - _SHARPEST and (corner.is_break or not is_slight)


class _Clearance:
    """Distances to the borders of a sheet."""

    def __init__(self, borders: list[Border], holes: list[int]) -> None:
        lines, owners = [], []
        for index, border in enumerate(borders):
            for sheet, curve in border.sides():
                points = curve.at(np.linspace(0, 1, 2 if isinstance(curve, Line) else 25))
                lines.append(np.column_stack([points[:-1], np.diff(points)]))
                owners += [(index, sheet)] * (len(points) - 1)
        (self._starts, self._steps), (self._owners, self._sheets) = (
            np.vstack(lines).T,
            np.array(owners).T,
        )
        self._shares = np.where(np.isin(self._owners, holes), _TO_A_DISC, _TO_A_WALL)

    def room(
        self, sheet: int, point: complex, radius: float, own: list[int], poles: Array
    ) -> float:
        """How far a disc may reach beyond `radius`, for the borders but its `own`, and `poles`."""
        relative = (point - self._starts) / self._steps
        gaps = np.abs((relative - relative.real.clip(0, 1)) * self._steps) - radius
        others = (self._sheets == sheet) & (self._owners != own[0]) & (self._owners != own[-1])
        apart = np.abs(poles - point) - radius
        return min(
            (gaps * self._shares)[others].min(initial=np.inf),
            _TO_A_DISC * apart[apart > 0].min(initial=np.inf),
        )


def with_discs(
    borders: list[Border],
    atlas: Atlas,
    corners: list[Corner],
    every: list[Corner],
    reach: float,
    rings: float,
) -> tuple[list[Border], Atlas]:
    """The borders and the atlas with a disc of at most `reach` at these among `every` corner.

    Round holes that have no corner, and a radius below `rings`, get a chart too.
    """
    broken = {corner.leaving for corner in every}
    holes = [
        k for k, border in enumerate(borders) if k not in broken and _is_round_hole(border, rings)
    ]
    if not (holes or corners):
        return borders, atlas
    clearance, added, discs = _Clearance(borders, holes), list[Border](), list[tuple]()
    poles = [
        np.array([point for c in corners if c.sheet == sheet for point in c.points], complex)
        for sheet in (0, 1)
    ]
    kept = {index: [0.0, 1.0] for index in range(len(borders))}
    for corner in corners:
        arriving, leaving = borders[corner.arriving], borders[corner.leaving]
        outward, sheet = (arriving.curve.part(1.0, 0.0), leaving.curve), corner.sheet
        radius = min(reach, *(_reach_along(curve, corner.angle) for curve in outward))
        sides = [[corner.arriving, corner.leaving]]
        if corner.seam:
            number, end = corner.seam
            step = complex(borders[number].curve.velocity(0.5)) * (1 - 2 * end)
            sides, radius = [[wall, number] for wall in sides[0]], min(radius, 0.45 * abs(step))
        for point, own in zip(corner.points, sides, strict=True):
            radius = min(radius, clearance.room(sheet, point, 0.0, own, poles[sheet]))
        back, ahead = (_at_distance(curve, radius) for curve in outward)
        kept[corner.arriving][1], kept[corner.leaving][0] = 1 - back, ahead
        rays = [
            replace(arriving, curve=outward[0].part(0, back)),
            replace(leaving, curve=outward[1].part(0, ahead)),
        ]
        if corner.seam:
            kept[number][end] = abs(end - radius / abs(step))
            rays[1:1] = [
                Border(0, Line(at, at + step * radius / abs(step))) for at in corner.points
            ]
        wedges = []
        for k, point in enumerate(corner.points):
            chart = atlas.sheet_count + len(discs)
            wedge, middle = _wedge(sheet, point, radius, rays[2 * k : 2 * k + 2], chart)
            wedges += wedge
            discs.append((point, radius, middle, sheet))
        if corner.seam:
            # Each side has its own part of the disc, and the seam goes on between them.
            twin = wedges.pop(6)
            wedges[0] = replace(wedges[0], twin_chart=twin.chart, twin=twin.curve.part(1.0, 0.0))
        added += wedges
    for index in holes:
        hole, circle = borders[index], borders[index].curve
        assert isinstance(circle, Circle)
        room = clearance.room(0, circle.center, circle.radius, [index], poles[0])
        if room > 0.3 * circle.radius:
            del kept[index]
            added += _ring(hole, circle, circle.radius + room, atlas.sheet_count + len(discs))
            discs.append((circle.center, circle.radius + room, np.pi, 0))
    trimmed = [borders[i] if part == [0, 1] else borders[i].part(*part) for i, part in kept.items()]
    if discs:
        centers, radii, angles, sheets = map(np.array, zip(*discs, strict=True))
        atlas = replace(
            atlas, poles=centers.astype(complex), radii=radii, angles=angles, sheets=sheets
        )
    return trimmed + added, atlas


def _is_round_hole(border: Border, largest: float) -> bool:
    curve = border.curve
    is_small = isinstance(curve, Circle) and curve.radius < largest
    return border.is_wall and is_small and cast(Circle, curve).sweep < 1e-9 - 2 * np.pi


def _reach_along(curve: Curve, angle: float) -> float:
    """How far from its start a disc may follow a wall, which must not bend much within it."""
    chord = abs(curve.at(1.0) - curve.at(0.0))
    if isinstance(curve, Line):
        return 0.9 * chord
    if isinstance(curve, Circle) and abs(curve.sweep) > np.pi:
        chord = 2 * curve.radius
    bend = max(abs(curve.bend(t)) for t in (0.01, 0.5))
    return min(0.9 * chord, 0.8 * min(1.0, angle, 2 * np.pi - angle) / max(bend, 1e-9))


def _at_distance(curve: Curve, radius: float) -> float:
    start = curve.at(0.0)
    if isinstance(curve, Line):
        return radius / abs(curve.end - start)
    t = np.linspace(0, 1, 33)
    beyond = t[np.argmax(np.abs(curve.at(t) - start) > radius)]
    return brentq(lambda s: abs(curve.at(s) - start) - radius, 0, beyond, xtol=1e-16)


def _wedge(
    sheet: int, pole: complex, radius: float, walls: list[Border], chart: int
) -> tuple[list[Border], float]:
    """The borders of a disc's chart, and its middle angle. Both `walls` lead from pole to rim."""
    arriving, leaving = walls
    first = cmath.phase(leaving.curve.at(1.0) - pole)
    sweep = (cmath.phase(arriving.curve.at(1.0) - pole) - first) % (2 * np.pi)

    def ray(wall: Border, angle: float, start: float, end: float) -> Border:
        is_straight = isinstance(wall.curve, Line)
        line = Line(start + 1j * angle, end + 1j * angle)
        curve = line if is_straight else Spiral.leaving(wall.curve, angle, start, end)
        return replace(wall, chart=chart, curve=curve)

    out, back = ray(leaving, first, DEPTH, 0.0), ray(arriving, first + sweep, 0.0, DEPTH)
    rim = Line(1j * first, 1j * (first + sweep))
    join = Border(chart, rim, sheet, Circle(pole, radius, first, sweep))
    tip = Border(chart, Line(back.curve.at(1.0), out.curve.at(0.0)))
    return [out, join, back, tip], first + sweep / 2


def _ring(hole: Border, circle: Circle, radius: float, chart: int) -> Iterator[Border]:
    inner, turn = np.log(circle.radius / radius), 2j * np.pi
    yield Border(chart, Line(0j, turn), 0, Circle(circle.center, radius, 0.0, 2 * np.pi))
    yield replace(hole, chart=chart, curve=Line(inner + turn, complex(inner)))
    yield Border(chart, Line(complex(inner), 0j), chart, Line(inner + turn, turn))
