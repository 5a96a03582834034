"""The boundary of a two-dimensional domain, as curves on the sheets of an atlas."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ....arrays import Array
from ....bases.cells.atlas import Atlas, as_complex, as_pairs
from ....errors import ProblemError, format_point
from ....geometry import Domain
from ....geometry.csg.boundary_curves import find_arcs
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
        On a wall, the number of the smooth surface that it lies on; else -1.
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
        return self.surface >= 0

    def part(self, start: float, end: float) -> "Border":
        twin = None if self.twin is None else self.twin.part(start, end)
        return replace(self, curve=self.curve.part(start, end), twin=twin)

    def sides(self) -> Iterator[tuple[int, Curve]]:
        yield self.chart, self.curve
        if self.twin is not None:
            yield self.twin_chart, self.twin


def plain_atlas(domain: Domain, stretch: Array | None = None) -> Atlas:
    """The sheets alone. A flat one is `stretch` times finer along each axis than to scale."""
    space, frame = domain.space, np.empty((0, 3))
    periods = np.array([space.lower, space.widths * np.isin(range(domain.dim), space.periodic)])
    if space.spherical:
        origin, scales, frame = space.center, np.full(3, space.size / 2), _equator(domain)
    else:
        stretch = np.ones(domain.dim) if stretch is None else stretch
        # Powers of two and no shift round nothing, so that a corner at the origin stays exact.
        scales = 2.0 ** np.round(np.log2((space.widths * stretch).max() / 2 / stretch))
        origin = np.where(np.abs(space.center) > 2 * space.widths, space.center, 0.0)
    none = np.empty(0)
    return Atlas(origin, scales, frame, periods, none.astype(complex), none, none, none.astype(int))


def _equator(domain: Domain) -> Array:
    """A frame whose equator keeps clear of corners, and grazes no wall."""
    space, arcs = domain.space, find_arcs(domain.body, ())
    frames = np.linalg.qr(np.random.default_rng(0).normal(size=(64, 3, 3)))[0]
    clearances = np.full(len(frames), np.inf)
    for arc in arcs:
        heights = (arc.points - space.center) @ frames[:, 2].T
        is_extreme = np.diff(np.sign(np.diff(heights, axis=0)), axis=0, prepend=2, append=2) != 0
        clearances = np.minimum(clearances, np.where(is_extreme, abs(heights), np.inf).min(axis=0))
    return frames[clearances.argmax()]


def find_borders(domain: Domain, atlas: Atlas) -> list[Border]:
    """The walls, and the seams across which the domain goes on."""
    numbers: dict[object, int] = {}
    walls = [
        Border(sheet, curve, surface=numbers.setdefault(arc.surface, len(numbers)))
        for arc in find_arcs(domain.body, ())
        for sheet, curve in curves_along(domain, atlas, arc)
    ]
    ends = np.array([wall.curve.at(t) for wall in walls for t in (0.0, 1.0) if wall.chart == 0])
    seams = _equator_seams if atlas.is_spherical else _periodic_seams
    return walls + list(seams(domain, atlas, ends.astype(complex)))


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
