"""Where the argument of a function vanishes or is stationary."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import sympy as sp
from scipy.optimize import brentq
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from ...arrays import Array
from ...geometry import Domain
from ...geometry.points import circle_directions, unit
from ...symbolic.branches import Coords
from ...symbolic.numeric import Evaluator, vectorise

_STATIONS = 2001
# A function is not narrow unless its argument ranges so far, nor a power unless its base does.
_WIDE_RANGE, _WIDE_RATIO = 10.0, 30.0
_STARTS, _STEPS, _LONGEST_STEP, _DIFFERENCE = 128, 30, 0.2, 1e-5
# At a flat extreme Newton's steps fall short, so the best of these multiples is taken.
_MULTIPLES = np.array([1.0, 2, 3, 5, 9, 17])[:, None]
# An extreme that is longer than this, for its width, is a ridge.
_MOST_ASPECT = 30.0


def argument_of(node: sp.Expr, coords: Coords) -> sp.Expr:
    return next((each for each in node.args if each.has(*coords)), sp.S.Zero)


def may_be_steep(node: sp.Expr) -> bool:
    is_mild = node.is_Pow and node.exp.is_number and node.exp.is_positive and node.exp < 50
    return not (is_mild or isinstance(node, TrigonometricFunction | sp.atan2 | sp.log))


def wide_arguments(nodes: Sequence[sp.Expr], coords: Coords, points: Array) -> Iterator[Evaluator]:
    """The arguments that range widely over the points."""
    for node in nodes:
        argument = argument_of(node, coords)
        function = vectorise((argument,), coords)
        with np.errstate(all="ignore"):
            values = function(*points.T)[0].real
        if not len(own := values[np.isfinite(values)]):
            continue
        if node.is_Pow and node.base == argument:
            is_wide = abs(own).max() > _WIDE_RATIO * abs(own).min() or node.exp.is_positive
        else:
            is_wide = np.ptp(own) > _WIDE_RANGE
        if is_wide:
            yield function


def special_points(node: sp.Expr, argument: sp.Expr, domain: Domain) -> list[Array]:
    """Where it is stationary and, if it varies along one axis, where it vanishes.

    A coordinate that is free is NaN.
    """
    coords, space = domain.coords, domain.space
    axes = [axis for axis, x in enumerate(coords) if argument.has(x)]
    points: list[Any] = []
    degree = _degree(argument, coords) if len(axes) > 1 else 1
    if len(axes) == 1:
        function = vectorise((argument,), (coords[axes[0]],))
        points = [[x] for x in _roots_and_extremes(function, *space.corners[:, axes[0]])]
    elif degree == 2:
        own = [coords[axis] for axis in axes]
        bends = np.array(sp.hessian(argument, own), complex).real
        slopes = np.array([argument.diff(x).xreplace(dict.fromkeys(own, 0)) for x in own], complex)
        if np.linalg.cond(bends) < 1e13:
            points = [np.linalg.solve(bends, -slopes.real)]
    found = np.full((len(points), len(coords)), np.nan)
    found[:, axes] = np.reshape(points, (len(points), len(axes)))
    is_open = space.spherical or degree not in (1, 2)
    if is_open and may_be_steep(node) and argument == argument_of(node, coords) and space.dim <= 3:
        starts = space.scatter(_STARTS, np.random.default_rng(0))
        for function in wide_arguments([node], coords, starts):
            rank = space.dim if space.spherical else len(axes)
            more = _stationary(function, domain, starts, rank)
            if not space.spherical:
                more[:, np.setdiff1d(np.arange(len(coords)), axes)] = np.nan
            found = np.vstack([found, more])
    return list(found + 0.0)


def apexes_of(expression: sp.Expr, domain: Domain) -> Iterator[Array]:
    """The points of the domain at which it has a cone or a pole, as r, 1 / r and log r have."""
    coords = domain.coords
    for node in sp.ordered(expression.atoms(sp.Pow, sp.log)):
        base, is_smooth = node.args[0], node.is_Pow and node.exp.is_integer and node.exp > 0
        if is_smooth or base.free_symbols != set(coords) or _degree(base, coords) != 2:
            continue
        function, space = vectorise((base,), coords), domain.space
        for point in special_points(base, base, domain):
            around = point + 1e-7 * space.size * circle_directions(np.arange(12) / 12)
            heights = function(*around.T)[0].real
            if abs(function(*point)[0]) < heights.min() / 10 and domain.contains(point[None])[0]:
                yield point


def _degree(argument: sp.Expr, coords: Coords) -> int | None:
    return sp.Poly(argument, *coords).total_degree() if argument.is_polynomial(*coords) else None


def _roots_and_extremes(function: Evaluator, low: float, high: float) -> Iterator[float]:
    def value(x: Array | float) -> Array:
        return function(np.asarray(x))[0].real

    step = (high - low) / (_STATIONS - 1)
    stations = np.linspace(low - step, high + step, _STATIONS + 2)

    def slope(x: Array | float) -> Array:
        return value(x + step / 4) - value(x - step / 4)

    for level in value, slope:
        values = level(stations)
        crossings = np.flatnonzero(np.diff(values > 0) & np.isfinite(np.diff(values)))
        # What oscillates so often shows itself anywhere.
        for k in crossings if len(crossings) <= 40 else ():
            yield round(brentq(level, *stations[k : k + 2], xtol=1e-14 * step) / step, 9) * step


def _stationary(function: Evaluator, domain: Domain, points: Array, rank: int) -> Array:
    """Those that Newton's method finds from `points`, if isolated in `rank` directions."""
    space = domain.space
    moves = _DIFFERENCE * np.diag(space.widths)

    def value(at: Array) -> Array:
        return function(*space.place(at.reshape(-1, domain.dim)).T)[0].real.reshape(at.shape[:-1])

    def differenced(of: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda at: of(at[..., None, :] + moves) - of(at[..., None, :] - moves)

    slope, found = differenced(value), [points[:0]]
    for _ in range(_STEPS):
        with np.errstate(all="ignore"):
            slopes, bends = slope(points), differenced(slope)(points)
        is_sound = np.isfinite(bends).all(axis=(1, 2)) & np.isfinite(slopes).all(axis=1)
        if not is_sound.any():
            break
        points, slopes, bends = points[is_sound], slopes[is_sound], bends[is_sound]
        if space.spherical:
            outward = unit(points - space.center)
            along_it = np.eye(domain.dim) - outward[:, None] * outward[:, :, None]
            bends = along_it @ bends @ along_it
        values, vectors = np.linalg.eigh(bends)
        firm = abs(values) > abs(values).max(axis=1, keepdims=True) / _MOST_ASPECT**2
        along = np.einsum("nak,na->nk", vectors, slopes) / np.where(firm, values, np.inf)
        steps = 2 * _DIFFERENCE * np.einsum("nak,nk->na", vectors, along)
        lengths = abs(steps).max(axis=1, keepdims=True)
        steps = _MULTIPLES * steps[:, None]
        steps *= _LONGEST_STEP / abs(steps).max(axis=2, keepdims=True).clip(_LONGEST_STEP)
        tried = points[:, None] - steps * space.widths
        with np.errstate(all="ignore"):
            best = np.nan_to_num(abs(slope(tried)).max(axis=2), nan=np.inf).argmin(axis=1)
        points = space.place(tried[np.arange(len(best)), best])
        has_settled, is_near = lengths[:, 0] < 1e-9, space.holds(points)
        found.append(points[has_settled & is_near & (firm.sum(axis=1) >= rank)])
        points = points[~has_settled & is_near]
    points = np.vstack(found)
    gaps = abs((points[:, None] - points) / space.widths).max(axis=2, initial=0)
    is_same = gaps < _DIFFERENCE
    # Many that are close lie on a ring too small for the differences to tell from a spot.
    is_ring = (~is_same & (gaps < 3 * _MOST_ASPECT * _DIFFERENCE)).sum(axis=1) > is_same.sum(axis=1)
    return points[~np.tril(is_same, -1).any(axis=1) & ~is_ring]
