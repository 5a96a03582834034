"""The boundary of a two-dimensional domain, as curves on the sheets of an atlas."""

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import cast

import numpy as np

from ....arrays import Array, as_complex, as_pairs
from ....bases.cells.atlas import TWIST_TERMS, Atlas
from ....errors import ProblemError, format_point
from ....geometry import Domain
from ....geometry.materials.arrangement import Arrangement, Crossings
from ....geometry.sampling.thinning import close_pairs
from .arcs import curves_along
from .curves import Circle, Curve, Line, along

SAME_POINT = 2e-8
"""On a sheet, where the domain has a size of about 1."""


class UnsupportedShape(ProblemError):
    """The boundary could not be followed all round."""


@dataclass(frozen=True, eq=False)
class Border:
    """A curve in one chart, with the domain on its left.

    Attributes
    ----------
    twin, twin_chart
        Where the domain goes on beyond it: the same curve as the other side's chart has it.
    surface : int
        The number of the smooth surface that it lies on, if it is a wall or an interface at which
        anything jumps; else -1.
    marks : tuple of bool
        On a wall, which conditions hold, and then which branch each piecewise datum takes.
    """

    chart: int
    curve: Curve
    twin_chart: int = -1
    twin: Curve | None = None
    surface: int = -1
    marks: tuple[bool, ...] = ()

    @property
    def is_wall(self) -> bool:
        return self.surface >= 0 and self.twin is None

    @property
    def is_interface(self) -> bool:
        return self.surface >= 0 and self.twin is not None

    def part(self, start: float, end: float) -> "Border":
        curve = self.curve.part(start, end)
        twin = curve if self.twin is self.curve else self.twin and self.twin.part(start, end)
        return replace(self, curve=curve, twin=twin)

    def sides(self) -> Iterator[tuple[int, Curve]]:
        yield self.chart, self.curve
        if self.twin is not None:
            yield self.twin_chart, self.twin


def plain_atlas(arrangement: Arrangement, poles: Array, stretch: Array | None = None) -> Atlas:
    """The sheets alone. A flat one is `stretch` times finer along each axis than to scale.

    On a sphere their seam keeps clear of `poles`.
    """
    space, frame, dim = arrangement.space, np.empty((0, 3)), len(arrangement.space.widths)
    periods = np.array([space.lower, space.widths * np.isin(range(dim), space.periodic)])
    if space.spherical:
        origin, scales, frame = (
            space.center,
            np.full(3, space.size / 2),
            _equator(arrangement, poles),
        )
    else:
        stretch = np.ones(dim) if stretch is None else stretch
        # Powers of two and no shift round nothing, so that a corner at the origin stays exact.
        scales = 2.0 ** np.round(np.log2((space.widths * stretch).max() / 2 / stretch))
        origin = np.where(np.abs(space.center) > 2 * space.widths, space.center, 0.0)
    none = np.empty(0)
    discs = none.astype(complex), none, none, none.astype(int), none, np.empty((0, TWIST_TERMS))
    return Atlas(origin, scales, frame, periods, *discs)


def _equator(arrangement: Arrangement, poles: Array) -> Array:
    """A frame whose equator keeps clear of corners, and grazes no wall."""
    space, arcs = arrangement.space, arrangement.arcs
    frames = np.linalg.qr(np.random.default_rng(0).normal(size=(64, 3, 3)))[0]
    clearances = abs((poles - space.center) @ frames[:, 2].T).min(axis=0, initial=np.inf)
    for arc in arcs:
        heights = (arc.points - space.center) @ frames[:, 2].T
        is_extreme = np.diff(np.sign(np.diff(heights, axis=0)), axis=0, prepend=2, append=2) != 0
        clearances = np.minimum(clearances, np.where(is_extreme, abs(heights), np.inf).min(axis=0))
    return frames[clearances.argmax()]


def find_borders(
    arrangement: Arrangement, atlas: Atlas, is_mild: Callable[[Crossings], Array]
) -> list[Border]:
    """The walls, the interfaces, and the seams across which the domain goes on."""
    domain, numbers, found = cast(Domain, arrangement.materials.domain), dict[object, int](), []
    on_seams: list[tuple[Curve, int]] = []
    kinds = list(map(arrangement.kind_of, arrangement.arcs))
    inner = [arc for arc, kind in zip(arrangement.arcs, kinds, strict=True) if kind == "interface"]
    # `crossings` has three points of each.
    are_mild = map(all, is_mild(arrangement.crossings).reshape(-1, 3) if inner else ())
    for arc, kind in zip(arrangement.arcs, kinds, strict=True):
        number = numbers.setdefault(arc.surface, len(numbers))
        number = -1 if kind == "interface" and next(are_mild) else number
        for sheet, curve in curves_along(domain, atlas, arc):
            if kind != "interface":
                curves = [curve, curve.part(1.0, 0.0)] if kind == "slit" else [curve]
                found += [Border(sheet, each, surface=number) for each in curves]
            elif _is_on_a_seam(domain, atlas, curve):
                on_seams.append((curve, number))
            else:
                found.append(Border(sheet, curve, sheet, curve, number))
    lines = [border.curve for border in found if border.chart == 0] + [c for c, _ in on_seams]
    ends = np.array([curve.at(t) for curve in lines for t in (0.0, 1.0)], complex)
    if atlas.is_spherical:
        return found + list(_equator_seams(domain, atlas, ends))
    for seam in _periodic_seams(domain, atlas, ends):
        middles = np.array([curve.at(0.5) for _, curve in seam.sides()])
        own = [n for curve, n in on_seams if (nearest_on(curve, middles)[1] < SAME_POINT).any()]
        found.append(replace(seam, surface=max(own, default=-1)))
    return found


def _is_on_a_seam(domain: Domain, atlas: Atlas, curve: Curve) -> bool:
    if not domain.space.periodic:
        return False
    sides, points = atlas.plain(domain.space.corners)[1], as_pairs(curve.at(np.linspace(0, 1, 4)))
    is_along = (np.abs(points[:, None] - sides) < SAME_POINT).all(axis=0).any(axis=0)
    return bool(is_along[list(domain.space.periodic)].any())


def nearest_on(curve: Curve, targets: Array) -> tuple[Array, Array]:
    """The parameters of a curve's points that are nearest to the targets, and their distances."""
    t = np.linspace(0, 1, 49)
    t = t[np.abs(curve.at(t) - targets[:, None]).argmin(axis=1)]
    for _ in range(8):
        t = np.clip(t + ((targets - curve.at(t)) / curve.velocity(t)).real, 0, 1)
    return t, np.abs(curve.at(t) - targets)


def with_vertices(borders: list[Border], sheets: Array, points: Array) -> list[Border]:
    """The borders, cut at those of the points that lie on them."""
    found = []
    for border in borders if len(points) else ():
        stops, speed = {0.0, 1.0}, abs(border.curve.velocity(0.5))
        for sheet, curve in border.sides():
            t, gaps = nearest_on(curve, points[sheets == sheet])
            stops.update(t[(gaps < SAME_POINT) & (np.minimum(t, 1 - t) * speed > SAME_POINT)])
        found += (
            [border.part(*ends) for ends in pairwise(sorted(stops))] if len(stops) > 2 else [border]
        )
    return found or borders


def heading(curve: Curve, start: float, end: float, distance: float = 0.0) -> float:
    """The direction from the point at `start` to that so far along the curve toward `end`."""
    sense = math.copysign(1, end - start)
    bend = distance and curve.bend(start + 1e-3 * (end - start))
    return cmath.phase(sense * curve.velocity(start)) + sense * bend * distance / 2


def first_clockwise(back: float, headings: list[float]) -> int:
    """Which way a face goes on from a vertex, if the way it came has the heading `back`."""
    return min(range(len(headings)), key=lambda k: (back - headings[k] - 1e-6) % math.tau)


def _inner_stretches(
    domain: Domain, atlas: Atlas, stops: list[float], beside: Callable[[float], list[complex]]
) -> Iterator[tuple[float, float]]:
    """The ranges between `stops` that have the domain on both sides."""
    for low, high in pairwise(sorted(stops)):
        probes = atlas.physical(
            np.zeros(2, int), as_pairs(np.array(beside(0.53 * low + 0.47 * high)))
        )
        if high - low > SAME_POINT and domain.body.inside(probes).all():
            yield low, high


def _periodic_seams(domain: Domain, atlas: Atlas, ends: Array) -> Iterator[Border]:
    lower, upper = as_complex(atlas.plain(domain.space.corners)[1])
    for axis in domain.space.periodic:
        across, lengthwise = (1j, 1) if axis else (1, 1j)
        sides = along(lower, axis), along(upper, axis)
        on_seam = np.abs(along(ends, axis)[:, None] - sides).min(axis=1, initial=1) < SAME_POINT
        stops = along(np.append(ends[on_seam], [lower, upper]), 1 - axis).tolist()

        def beside(
            s: float, a: complex = across, b: complex = lengthwise, at: tuple = sides
        ) -> list:
            return [a * (at[0] + SAME_POINT) + b * s, a * (at[1] - SAME_POINT) + b * s]

        for stretch in _inner_stretches(domain, atlas, stops, beside):
            first, last = stretch[:: -1 if axis else 1]
            low, high = (
                Line(across * c + lengthwise * first, across * c + lengthwise * last) for c in sides
            )
            yield Border(0, high, 0, low)


def _equator_seams(domain: Domain, atlas: Atlas, ends: Array) -> Iterator[Border]:
    stops = sorted(np.angle(ends[np.abs(np.abs(ends) - 1) < SAME_POINT]).tolist()) or [0.0]
    stops.append(stops[0] + 2 * np.pi)
    for low, high in _inner_stretches(domain, atlas, stops, lambda s: [np.exp(1j * s)] * 2):
        yield Border(0, Circle(0, 1, low, high - low), 1, Circle(0, 1, -low, low - high))


def shared_ends(borders: list[Border], atlas: Atlas) -> list[Array]:
    """For each border, the (sides, 2) ends of its curves, with those that meet made equal."""
    sides = [side for border in borders for side in border.sides()]
    charts = np.array([chart for chart, _ in sides]).repeat(2)
    ends = np.array([curve.at(t) for _, curve in sides for t in (0.0, 1.0)], complex)
    # A straight line knows its ends best.
    order = np.argsort(
        [not isinstance(curve, Line) for _, curve in sides for _ in "ab"], kind="stable"
    )
    first, second = close_pairs(np.column_stack([as_pairs(ends), charts])[order], SAME_POINT)
    leader = np.arange(len(ends))
    for _ in range(2):
        np.minimum.at(leader, second, leader[first])
    names = np.empty_like(leader)
    names[order] = order[leader]
    arrives = [sign for b in borders for sign in (-1, 1, 1, -1)[: 2 + 2 * (b.twin is not None)]]
    if len(loose := np.flatnonzero(np.bincount(names, arrives))):
        point = atlas.physical(charts[loose[:1]], as_pairs(ends[loose[:1]]))[0]
        raise UnsupportedShape(
            f"The boundary cannot be followed past {format_point(point)}, so the domain cannot be "
            'cut into cells. Move the shapes that touch there, or use method="dense".'
        )
    counts = np.cumsum([1 + (border.twin is not None) for border in borders])
    return np.split(ends[names].reshape(-1, 2), counts[:-1])
