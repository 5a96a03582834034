"""Chebyshev panels for a closed spline through points.

No one parametrisation suits all data. Samples of a formula at even steps want their index, points
at uneven steps want arc length, and a cusp wants its square root. So each is tried, and the spline
that is nearest to the one of the next degree is taken.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ....arrays import Array, as_complex
from ...points import lengths, unit
from ...quadrature.gauss import unit_gauss
from .crossings import cross
from .panels import NODES, fitted, joined, size_and_tolerance
from .path import Path

_DEGREES = 5, 7, 9
# A higher degree, or a less usual parametrisation, must have an error this many times smaller.
_GAIN = 3.0
# Sides whose first chords make a smaller angle than this may meet in a cusp.
_CUSP = 0.35


def spline_panels(
    points: Array, corners: tuple[int, ...], is_calm: bool
) -> tuple[Array, list[int]]:
    """The panels, and those that start at a corner.

    If `is_calm`, the spline is the centripetal cubic, which overshoots least on rough data.
    """
    count, tolerance = len(points), size_and_tolerance(as_complex(points))[1]
    steps = unit(np.roll(points, -1, axis=0) - points)
    is_cusp = lengths(steps + np.roll(steps, 1, axis=0)) < _CUSP
    parts, starts = [], []
    for first, last in pairwise([*corners, corners[0] + count] if corners else [0, count]):
        own = points[np.arange(first, last + 1) % count]
        cusps = (is_cusp[first], is_cusp[last % count]) if corners else None
        series, rows = _merged(*_best_spline(own, cusps, tolerance, is_calm), tolerance)
        series[:, 0] += complex(*own[0])
        parts.append(series)
        starts.append(as_complex(own[rows]))
    firsts = np.cumsum([0, *map(len, parts)])[: len(corners)].tolist()
    return joined(np.vstack(parts), np.concatenate(starts)), firsts


def _spline(t: Array, points: Array, degree: int, rests: tuple[bool, bool] | None) -> Any:
    """Periodic if `rests` is None; else not-a-knot, with no speed at the ends that rest."""
    from scipy.interpolate import make_interp_spline

    if rests is None:
        return make_interp_spline(t, points, degree, bc_type="periodic")
    degree = min(degree, len(t) + sum(rests) - 1)
    if not any(rests):
        return make_interp_spline(t, points, degree)
    sites = np.concatenate([t[: int(rests[0])], t, t[len(t) - rests[1] :]])
    inner = sites[(degree + 1) // 2 :][: len(sites) - degree - 1]
    knots = np.concatenate([t[:1].repeat(degree + 1), inner, t[-1:].repeat(degree + 1)])
    ends = tuple([(1, np.zeros(2))] if rest else None for rest in rests)
    return make_interp_spline(t, points, degree, t=knots, bc_type=ends)


def _stations(steps: Array) -> Array:
    sums = np.append(0, steps.cumsum())
    return sums / sums[-1]


def _parametrisations(
    points: Array, cusps: tuple[bool, bool] | None
) -> Iterator[tuple[Array, Any]]:
    """Each with the ends at which it rests, the most usual first."""
    chords, free = lengths(np.diff(points, axis=0)), cusps and (False, False)
    yield _stations(chords**0.5), free
    even = _stations(np.ones(len(chords)))
    yield even, free
    if cusps:
        speeds = lengths(_spline(even, points, 5, free)(even[[0, -1]], 1)) / len(chords)
        if any(slow := tuple((speeds < 0.1 * chords[[0, -1]]).tolist())):
            yield even, slow
    nodes, weights = unit_gauss(6)
    for rests in (free, cusps) if cusps and any(cusps) else (free,):
        arcs = chords
        # The lengths of one spline's arcs are better parameters for the next.
        for _ in range(4):
            t = _stations(arcs)
            if rests and any(rests):
                low, high = (0 if rests[0] else np.pi / 2), (np.pi if rests[1] else np.pi / 2)
                t = np.arccos(((1 - t) * np.cos(low) + t * np.cos(high)).clip(-1, 1))
            spans = np.diff(t)
            speeds = lengths(_spline(t, points, 5, rests)(t[:-1, None] + spans[:, None] * nodes, 1))
            arcs = (spans * (speeds @ weights)).clip(chords, 1.6 * chords)
        yield t, rests


def _best_spline(
    points: Array, cusps: tuple[bool, bool] | None, tolerance: float, is_calm: bool
) -> tuple[Any, Array]:
    """The spline of the offsets from the first point, and the parameters of the points."""
    points = points - points[0]
    chords, free = np.diff(points, axis=0), cusps and (False, False)
    t = _stations(lengths(chords) ** 0.5)
    best, least = (_spline(t, points, 3 if is_calm else 5, free), t), np.inf
    if is_calm or len(points) < 5:
        return best
    degrees = [k for k in _DEGREES if k + 2 < len(points)] or [min(5, len(points) - 1)]
    for t, rests in _parametrisations(points, cusps):
        within = t[:-1, None] + np.diff(t)[:, None] * np.array([0.03, 0.25, 0.5, 0.75, 0.97])
        other = _spline(t, points, degrees[0], rests)
        for degree in degrees:
            next_degree = degree + 2 if degree + 2 < len(points) else 3
            spline, other = other, _spline(t, points, next_degree, rests)
            directions = unit(spline(within, 1))
            error = abs(cross(directions, other(within) - spline(within))).max()
            runs_forward = (directions * chords[:, None]).sum(axis=2).min() > 0
            if runs_forward and _GAIN * max(error, tolerance / 10) < least:
                best, least = (spline, t), error
    return best


def _merged(spline: Any, t: Array, tolerance: float) -> tuple[Array, Array]:
    """Panels between knots, each over as many as it fits; and the point at which each starts."""
    ranges, done, starts = np.array([[0, len(t) - 1]]), [], []
    at_knots = as_complex(spline(t))
    while len(ranges):
        low, high = t[ranges].T
        values = spline(low[:, None] + (high - low)[:, None] * NODES) @ np.array([1, 1j])
        series, errors = fitted(values)
        owners = np.searchsorted(ranges[:, 0], np.arange(len(t)), "right") - 1
        rows = np.flatnonzero((owners >= 0) & (np.arange(len(t)) < ranges[owners, 1]))
        owners = owners[rows]
        found = Path(series).on_panels(owners, (t[rows] - low[owners]) / (high - low)[owners])[0]
        np.maximum.at(errors, owners, abs(found - at_knots[rows]))
        fits = (errors <= 4 * tolerance) | (ranges[:, 1] - ranges[:, 0] == 1)
        done.append(series[fits])
        starts.append(ranges[fits, 0])
        first, last = ranges[~fits].T
        middle = (first + last) // 2
        ranges = np.column_stack([first, middle, middle, last]).reshape(-1, 2)
    order = np.concatenate(starts).argsort()
    return np.vstack(done)[order], np.concatenate(starts)[order]
