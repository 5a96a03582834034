"""Log-polar charts about singular points, and about round holes and inserts."""

import cmath
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq

from ....arrays import Array
from ....bases.cells.atlas import DEPTH, TWIST_TERMS, Atlas
from .borders import Border
from .corners import Corner, Position, Sector, curve_of
from .curves import Circle, Curve, Line, Spiral

# The share of the way to a wall that a disc takes, and of the way to what may have one too.
_TO_A_WALL, _TO_A_DISC = 0.75, 0.47
# Narrower sectors are cusps.
_SHARPEST = 0.05
SOURCE_RING = 200.0
"""The length in log r of a disc's innermost ring, over which a point source is spread."""
PROBED_RINGS = (-3.0, -7.0, -11.5, -16.0, -20.5, -25.0, -30.0)
"""The first cuts of a disc at whose pole a slope is asked for, as by Kutta's condition. It is taken
just outside the last but one, where its singular part outweighs the rest but rounding does not."""


class _Disc(NamedTuple):
    """A row of the `Atlas`."""

    poles: complex
    radii: float
    angles: float
    sheets: int
    cores: float = 0.0
    twists: Array = np.zeros(TWIST_TERMS)


def has_wedges(corner: Corner) -> bool:
    return all(sector.angle > _SHARPEST for sector in corner.sectors)


def depth_of(corner: Corner, contrast: float) -> float:
    """Where materials meet, the lowest power of r may be as low as 1 / √contrast."""
    depth = max(-16 * math.sqrt(contrast), -2e4) if corner.is_junction else DEPTH
    return min(depth, DEPTH, -(SOURCE_RING + 30) * corner.has_source)


class _Clearance:
    """Distances to the borders of a sheet."""

    def __init__(self, borders: list[Border], holes: list[int]) -> None:
        lines, owners = [np.empty((0, 2), complex)], []
        for index, border in enumerate(borders):
            for sheet, curve in border.sides():
                points = curve.at(np.linspace(0, 1, 2 if isinstance(curve, Line) else 25))
                lines.append(np.column_stack([points[:-1], np.diff(points)]))
                owners += [(index, sheet)] * (len(points) - 1)
        (self._starts, self._steps), (self._owners, self._sheets) = (
            np.vstack(lines).T,
            np.array(owners, int).reshape(-1, 2).T,
        )
        self._inserts = {index for index in holes if borders[index].twin is not None}
        self._shares = np.where(np.isin(self._owners, holes), _TO_A_DISC, _TO_A_WALL)

    def room(self, sheet: int, point: complex, radius: float, own: set[int], poles: Array) -> float:
        """How far a disc may reach beyond `radius`, for the borders but its `own`, and `poles`."""
        relative = (point - self._starts) / self._steps
        gaps = np.abs((relative - relative.real.clip(0, 1)) * self._steps) - radius
        others = self._sheets == sheet
        if not self._inserts.isdisjoint(own):
            furthest = np.maximum(
                abs(self._starts - point), abs(self._starts + self._steps - point)
            )
            others &= furthest > (1 - 1e-9) * radius
        for index in own:
            others &= self._owners != index
        apart = np.abs(poles - point) - radius
        return min(
            (gaps * self._shares)[others].min(initial=np.inf),
            _TO_A_DISC * apart[apart > 0].min(initial=np.inf),
        )


def with_discs(
    borders: list[Border],
    atlas: Atlas,
    depths: Mapping[Corner, float],
    every: list[Corner],
    reach: Callable[[Position, float], float],
    rings: float,
) -> tuple[list[Border], Atlas]:
    """The borders and the atlas, with discs of these `depths` at some among `every` corner.

    None goes further than its `reach` beyond a radius. Round holes and inserts that have no corner,
    and a radius below `rings`, get a chart too.
    """
    broken = {sector.leaving >> 1 for corner in every for sector in corner.sectors}
    holes = [k for k, each in enumerate(borders) if k not in broken and _is_round(each, rings)]
    if not (holes or depths):
        return borders, atlas
    clearance, added, discs = _Clearance(borders, holes), list[Border](), list[_Disc]()
    positions = [position for corner in depths for position in corner.positions]
    poles = [np.array([z for own, z in positions if own == sheet], complex) for sheet in (0, 1)]
    kept = {index: [0.0, 1.0] for index in range(len(borders))}
    for corner, depth in depths.items():
        radius = min(
            (
                _reach_along(_outward(borders, *ray), s.angle)
                for s in corner.sectors
                for ray in _rays(s)
            ),
            default=0.9,
        )
        for sheet, point in corner.positions:
            own = {
                half >> 1 for s in corner.sectors if s.position == (sheet, point) for half in s[1:3]
            }
            room = clearance.room(sheet, point, 0.0, own, poles[sheet])
            radius = min(radius, room, reach((sheet, point), 0.0))
        fan = _Fan(borders, radius, depth)
        for position in corner.positions:
            sectors = [sector for sector in corner.sectors if sector.position == position]
            discs.append(fan.add(position, sectors, atlas.sheet_count + len(discs)))
        added += fan.borders()
        for (index, end), share in fan.shares.items():
            kept[index][end] = abs(end - share)
    for index in holes:
        hole, circle = borders[index], cast(Circle, borders[index].curve)
        room = clearance.room(0, circle.center, circle.radius, {index}, poles[0])
        room = min(room, reach((0, circle.center), circle.radius))
        if room > 0.3 * circle.radius:
            del kept[index]
            added += _ring(hole, circle, circle.radius + room, atlas.sheet_count + len(discs))
            core = circle.radius * (hole.twin is not None)
            discs.append(_Disc(circle.center, circle.radius + room, np.pi, 0, core))
    trimmed = [borders[i] if part == [0, 1] else borders[i].part(*part) for i, part in kept.items()]
    if discs:
        columns = dict(zip(_Disc._fields, map(np.array, zip(*discs, strict=True)), strict=True))
        atlas = replace(atlas, **columns | {"poles": columns["poles"].astype(complex)})
    return trimmed + added, atlas


def _is_round(border: Border, largest: float) -> bool:
    curve = border.curve
    if not (isinstance(curve, Circle) and curve.radius < largest and border.chart == 0):
        return False
    is_insert = border.twin is curve and abs(curve.sweep) > math.tau - 1e-9
    return is_insert or (border.is_wall and curve.sweep < 1e-9 - math.tau)


def _rays(sector: Sector) -> list[tuple[int, int]]:
    """Its two halves, each with the end of its border that is at the pole."""
    return [(sector.leaving, sector.leaving & 1), (sector.arriving, 1 - (sector.arriving & 1))]


def _outward(borders: list[Border], half: int, end: int) -> Curve:
    curve = curve_of(borders, half)
    return curve.part(1.0, 0.0) if end else curve


class _Fan:
    """The charts of one corner. `shares` has what they take of each border, by the end."""

    def __init__(self, borders: list[Border], radius: float, depth: float) -> None:
        self._old, self._radius, self._depth = borders, radius, depth
        self._new: list[Border] = []
        self._rays: dict[tuple[int, int], tuple[int, Curve]] = {}
        self.shares: dict[tuple[int, int], float] = {}

    def add(self, position: Position, sectors: list[Sector], chart: int) -> _Disc:
        sheet, pole = position
        if not sectors:
            out, back = (self._ray(Line(0, 1), angle) for angle in (0, math.tau))
            self._new += [Border(chart, out, chart, back), *self._ends(position, chart, out, back)]
            return _Disc(pole, self._radius, np.pi, sheet)
        curves = {ray: self._within(*ray) for sector in sectors for ray in _rays(sector)}
        spans = []
        for sector in sectors:
            first, last = (cmath.phase(curves[ray].at(1.0) - pole) for ray in _rays(sector))
            spans.append(
                (
                    first,
                    sector.angle + math.remainder(last - first - sector.angle, math.tau),
                    sector,
                )
            )
        spans.sort(key=lambda span: span[0])
        gaps = [(b[0] - a[0] - a[1] + 1e-6) % math.tau for a, b in pairwise([spans[-1], *spans])]
        start = int(np.argmax(gaps))
        spans = spans[start:] + [(a + math.tau, b, sector) for a, b, sector in spans[:start]]
        for first, sweep, sector in spans:
            rays = _rays(sector)
            out, back = (
                self._ray(curves[ray], angle)
                for ray, angle in zip(rays, (first, first + sweep), strict=True)
            )
            self._rays |= {rays[0]: (chart, out), rays[1]: (chart, back)}
            self._new += self._ends(position, chart, out, back)
        outer = curves[_rays(spans[0][2])[0]], curves[_rays(spans[-1][2])[1]]
        middle = (spans[0][0] + spans[-1][0] + spans[-1][1]) / 2
        return _Disc(
            pole, self._radius, middle, sheet, 0.0, (_twist(outer[0]) + _twist(outer[1])) / 2
        )

    def _within(self, half: int, end: int) -> Curve:
        curve = _outward(self._old, half, end)
        if (half >> 1, end) not in self.shares:
            self.shares[half >> 1, end] = _at_distance(curve, self._radius)
        return curve.part(0.0, self.shares[half >> 1, end])

    def _ray(self, curve: Curve, angle: float) -> Curve:
        if isinstance(curve, Line):
            return Line(self._depth + 1j * angle, 1j * angle)
        return Spiral.leaving(curve, angle, self._depth, 0.0)

    def _ends(self, position: Position, chart: int, out: Curve, back: Curve) -> list[Border]:
        """The rim and the tip of the sector between two rays."""
        (sheet, pole), first, last = position, out.at(1.0).imag, back.at(1.0).imag
        rim = Border(
            chart,
            Line(1j * first, 1j * last),
            sheet,
            Circle(pole, self._radius, first, last - first),
        )
        return [rim, Border(chart, Line(back.at(0.0), out.at(0.0)))]

    def borders(self) -> list[Border]:
        found = []
        for index, end in self.shares:
            border = self._old[index]
            sides = [self._rays[2 * index + k, end] for k, _ in enumerate(border.sides())]
            (chart, curve), *twins = ((c, _reversed(ray) if end else ray) for c, ray in sides)
            twin_chart, twin = twins[0] if twins else (-1, None)
            found.append(
                replace(border, chart=chart, curve=curve, twin_chart=twin_chart, twin=twin)
            )
        return found + self._new


def _reversed(ray: Curve) -> Curve:
    return (
        replace(ray, first=ray.last, last=ray.first)
        if isinstance(ray, Spiral)
        else ray.part(1.0, 0.0)
    )


def _twist(curve: Curve) -> Array:
    """How the direction from a curve's start differs from that to its end, by the distance."""
    if isinstance(curve, Line):
        return np.zeros(TWIST_TERMS)
    t = (1 + chebyshev.chebpts1(2 * TWIST_TERMS)) / 2
    secants = (curve.at(t) - curve.at(0.0)) / (curve.at(1.0) - curve.at(0.0))
    return chebyshev.chebfit(2 * abs(secants) - 1, np.angle(secants), TWIST_TERMS - 1)


def _reach_along(curve: Curve, angle: float) -> float:
    """How far from its start a disc may follow a wall, which must not bend much within it."""
    chord = abs(curve.at(1.0) - curve.at(0.0))
    if isinstance(curve, Line):
        return 0.9 * chord
    if isinstance(curve, Circle) and abs(curve.sweep) > np.pi:
        chord = 2 * curve.radius
    bend = max(abs(curve.bend(t)) for t in (0.01, 0.5))
    return min(0.9 * chord, 0.8 * min(1.0, angle) / max(bend, 1e-9))


def _at_distance(curve: Curve, radius: float) -> float:
    start = curve.at(0.0)
    if isinstance(curve, Line):
        return radius / abs(curve.end - start)
    t = np.linspace(0, 1, 33)
    beyond = t[np.argmax(np.abs(curve.at(t) - start) > radius)]
    return brentq(lambda s: abs(curve.at(s) - start) - radius, 0, beyond, xtol=1e-16)


def _ring(hole: Border, circle: Circle, radius: float, chart: int) -> Iterator[Border]:
    inner, turn = np.log(circle.radius / radius), 2j * np.pi
    yield Border(chart, Line(0j, turn), 0, Circle(circle.center, radius, 0.0, 2 * np.pi))
    twin = hole.twin and Circle(circle.center, circle.radius, math.tau, -math.tau)
    yield replace(hole, chart=chart, curve=Line(inner + turn, complex(inner)), twin=twin)
    yield Border(chart, Line(complex(inner), 0j), chart, Line(inner + turn, turn))
