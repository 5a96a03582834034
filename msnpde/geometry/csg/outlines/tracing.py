"""Outlines from formulas and from points, checked to be simple closed curves."""

from functools import lru_cache

import numpy as np
import sympy as sp

from ....arrays import Array
from ....errors import ProblemError, format_point
from ....symbolic.branches import switches
from ....symbolic.numeric import vectorise
from ...manifold import Space
from ...points import lengths, unit
from ..intersection import bracketed_roots
from ..predicates import real_values
from .crossings import cross, meeting_segments
from .outline import Outline
from .panels import Tracer, reversed_series
from .path import Path
from .splines import spline_panels


@lru_cache(maxsize=1024)
def outline_of(
    formulas: tuple[sp.Expr, ...], symbol: sp.Symbol, low: float, high: float
) -> Outline:
    """The curve with these two coordinates, as `symbol` runs from `low` to `high`."""
    real = sp.Symbol(symbol.name, real=True)
    formulas = tuple(formula.xreplace({symbol: real}) for formula in formulas)
    evaluate = vectorise(formulas, (real,))

    def function(t: Array) -> Array:
        z = np.empty(len(t), complex)
        z.real, z.imag = map(real_values, evaluate(t))
        return z

    breaks = _zeros(_switches(sp.Tuple(*formulas), real), real, low, high)
    outline = _anticlockwise(*Tracer(function, symbol.name, low, high).trace(breaks))
    if fault := _fault(outline):
        raise ProblemError(
            f"The curve {fault}. Let {symbol} go just once round a simple loop; make a shape of "
            "several loops from several curves, with `|` and `-`."
        )
    return outline


@lru_cache(maxsize=1024)
def outline_through(points: tuple[tuple[float, ...], ...], corners: tuple[int, ...]) -> Outline:
    """The spline through distinct points, with corners at these sorted indices."""
    for is_calm in False, True:
        outline = _anticlockwise(*spline_panels(np.array(points), corners, is_calm))
        if not (fault := _fault(outline)):
            return outline
    raise ProblemError(
        f"The spline through the points {fault}. List the points in order around the outline, "
        "give the indices of its sharp ones as corners=, or add points there."
    )


def _switches(formulas: sp.Basic, t: sp.Symbol) -> tuple[sp.Expr, ...]:
    """Expressions that change sign where the formulas may take another branch."""
    found = switches(formulas)
    # A triangular wave, as acos(cos t), is too noisy at its kinks for differences to place them.
    waves = [node.args[0] for node in formulas.atoms(sp.asin, sp.acos)]
    found += [wave.diff(t) for wave in waves if isinstance(wave, sp.sin | sp.cos)]
    return tuple(
        each for each in sp.ordered(set(found)) if each.has(t) and not each.has(sp.Derivative)
    )


def _zeros(switches: tuple[sp.Expr, ...], symbol: sp.Symbol, low: float, high: float) -> Array:
    if not switches:
        return np.empty(0)
    evaluate, t = vectorise(switches, (symbol,)), np.linspace(low, high, 4001)

    def level(rows: Array, t: Array) -> Array:
        return np.real(evaluate(t))[rows, np.arange(len(t))]

    values = np.real(evaluate(t))
    rows, gaps = np.nonzero(np.diff(values > 0) & np.isfinite(np.diff(values)))
    ends = gaps + np.array([[0], [1]])
    roots = bracketed_roots(level, rows, t[ends], values[rows, ends], 1e-17 * (high - low))
    return roots[(roots > low) & (roots < high)]


def _area(path: Path) -> float:
    offsets = path.at(path.stations) - path.vertices[0]
    return float(cross(offsets[:-1], offsets[1:]).sum() / 2)


def _anticlockwise(series: Array, corners: list[int]) -> Outline:
    if _area(path := Path(series, True)) < 0:
        series, corners = reversed_series(series), sorted(-k % len(series) for k in corners)
    elif not corners or corners[0] == 0:
        return Outline(path, tuple(corners))
    first = corners[0] if corners else 0
    return Outline(Path(np.roll(series, -first, axis=0), True), tuple(k - first for k in corners))


def _fault(outline: Outline) -> str:
    """Why the outline is no simple closed curve, if it is not."""
    path, space = outline.path, outline.space
    u = path.stations[:-1, None] + np.diff(path.stations)[:, None] * np.array([0.1, 0.4, 0.7])
    points, move = path.at(u.ravel()), space.step * path.normals(u.ravel())
    inner, outer = path.windings(points - move), path.windings(points + move)
    if (inner == outer).mean() > 0.9:
        return "encloses nothing: it comes back along itself"
    # On the two sides of a simple curve, even within a cusp, the winding number is 0 or 1.
    is_wrong = (outer < 0) | (inner > 1)
    if is_wrong.all():
        return "crosses itself: it goes round more than once"
    for point in [*points[np.diff(is_wrong, prepend=is_wrong[-1])], *_nodes(points, space)][:1]:
        rounded = np.round(point, 2 - int(np.floor(np.log10(space.size)))) + 0.0
        return f"crosses itself near {format_point(rounded)}"
    return ""


def _nodes(points: Array, space: Space) -> Array:
    """Where a closed polyline meets itself at a clear angle, as at the centre of a rose."""
    points = points[lengths(points - np.roll(points, 1, axis=0)) > 100 * space.step]
    line = np.vstack([points, points[:1]])
    first, second = meeting_segments(line, space.tolerance, closed=True)
    steps = unit(np.diff(line, axis=0))
    return line[first[abs(cross(steps[first], steps[second])) > 0.3]]
