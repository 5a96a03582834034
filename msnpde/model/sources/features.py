"""Narrow features of given functions, found from their formulas and not by luck of sampling.

A function is apt to be narrow where one of its inner arguments vanishes or is stationary. Each such
place is probed at every scale.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
import sympy as sp

from ...arrays import Array
from ...geometry import Domain
from ...symbolic.branches import KINDS, Coords, is_given
from ...symbolic.known import Known
from ...symbolic.numeric import vectorise, with_whole_exponents
from .extremes import special_points

NARROW = 1 / 60
"""Wider features, as a share of the domain's width, show on any first mesh."""
SCALES = 2.0 ** -np.arange(2, 40, 0.5)
"""The shares of that width at which a place is probed."""
_MOST_CANDIDATES = 400


@dataclass(frozen=True, eq=False)
class Feature:
    """Its `widths` are infinite along the axes in which it is not narrow."""

    center: Array
    widths: Array


@lru_cache(maxsize=256)
def features_of(expression: sp.Expr, domain: Domain) -> tuple[Feature, ...]:
    found = (
        feature
        for function in dict.fromkeys(given_parts(with_whole_exponents(expression), domain.coords))
        for center in candidates(function, domain)[:_MOST_CANDIDATES]
        for feature in _probed(function, center, domain)
    )
    return tuple({(f.center.tobytes(), f.widths.tobytes()): f for f in found}.values())


def given_parts(node: sp.Basic, coords: Coords) -> Iterator[sp.Expr]:
    """The largest terms and factors that are smooth functions of the coordinates alone."""
    if not node.has(*coords):
        return

    def is_smooth(part: sp.Basic) -> bool:
        return (
            isinstance(part, sp.Expr)
            and is_given(part, coords)
            and not part.has(sp.Piecewise, Known)
        )

    parts = [pair.args[0] for pair in node.args] if isinstance(node, sp.Piecewise) else node.args
    if isinstance(node, sp.Mul):
        smooth = sp.Mul(*filter(is_smooth, parts))
        parts = (smooth, *(p for p in parts if not is_smooth(p))) if not is_smooth(node) else parts
    if is_smooth(node) and not isinstance(node, sp.Add):
        if not node.is_polynomial(*coords):
            yield node
    elif not isinstance(node, (*KINDS, Known)) or isinstance(node, sp.Abs | sp.Min | sp.Max):
        for part in parts:
            yield from given_parts(part, coords)


def candidates(node: sp.Expr, domain: Domain) -> list[Array]:
    """Points, with NaN for a coordinate that is free."""
    if node.is_polynomial(*domain.coords):
        return []
    groups = []
    for argument in (each for each in node.args if each.has(*domain.coords)):
        own = candidates(argument, domain)
        groups.append(
            own
            if isinstance(node, sp.Add | sp.Mul)
            else own + special_points(node, argument, domain)
        )
    found = [center for group in groups for center in group]
    # The factors of a product, and the terms of an argument, may each fix other coordinates.
    for group in filter(None, groups[1:]):
        pairs = product(found[:40], group[:40])
        found += [np.fmax(a, b) for a, b in pairs if (np.isnan(a) | np.isnan(b)).all()]
    distinct = {center.tobytes(): center for center in found}
    return sorted(distinct.values(), key=lambda center: np.isnan(center).sum())


def half_widths(values: Array, here: Array) -> tuple[Array, Array]:
    """The scale within which each row of (n, SCALES, 2) values makes half its change, and that.

    What is as steep at every scale is a jump or a pole. Like a constant, it has no finite width.
    """
    changes = np.nan_to_num(abs(values - np.reshape(here, (-1, 1, 1))), posinf=0).max(axis=2)
    whole = changes.max(axis=1)
    finest = len(SCALES) - 1 - (changes > 0.6 * whole[:, None])[:, ::-1].argmax(axis=1)
    varies = changes[:, -1] < 0.01 * whole
    varies &= whole > 1e-12 * np.nan_to_num(abs(values), posinf=0).max()
    return np.where(varies, SCALES[finest], np.inf), whole


def _probed(function: sp.Expr, center: Array, domain: Domain) -> Iterator[Feature]:
    """The feature there, if the function makes half of its change within a narrow width."""
    space, dim, is_free = domain.space, domain.dim, np.isnan(center)
    evaluate = vectorise((function,), domain.coords)
    points = np.where(is_free, space.scatter(32, np.random.default_rng(0)), center)
    moves = np.einsum("ab,s,k->askb", np.diag(space.widths), SCALES, [-1.0, 1.0])
    with np.errstate(all="ignore"):
        middle = points[np.nan_to_num(abs(evaluate(*points.T)[0])).argmax()]
        probes = (middle + moves).reshape(-1, dim)
        probes = space.place(probes) if space.spherical and not is_free.any() else probes
        values = evaluate(*probes.T)[0].reshape(moves.shape[:3])
        here = evaluate(*middle[:, None])[0][0]
        # Beside a removable singularity, the nearest values stand in.
        values = np.where(
            (abs(probes - space.center) <= space.widths / 2).all(axis=1).reshape(values.shape),
            values,
            np.nan,
        )
        shares, changes = half_widths(
            values, here if np.isfinite(here) else values[0, len(SCALES) // 2].mean()
        )
    varies = ~is_free & np.isfinite(shares)
    if not (varies & (shares < NARROW)).any():
        return
    widths = np.where(varies, shares * space.widths, 0)
    anywhere = space.scatter(32, np.random.default_rng(1))
    with np.errstate(all="ignore"):
        steps = abs(evaluate(*(anywhere + widths / 2).T)[0] - evaluate(*anywhere.T)[0])
    if np.median(np.nan_to_num(steps)) > 0.02 * changes.max():
        return  # a wave, which is as steep everywhere
    around = (points[:, None] + 4 * np.vstack([np.diag(widths), -np.diag(widths)])).reshape(-1, dim)
    if domain.contains(space.place(around)).any():
        yield Feature(np.where(is_free, space.center, middle), np.where(varies, widths, np.inf))
