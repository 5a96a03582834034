"""Where in an unbounded domain the formulas of a problem have their features."""

from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from ..arrays import Array
from ..symbolic.branches import KINDS, Coords, is_given, levels_of
from ..symbolic.known import Known
from ..symbolic.numeric import vectorise

_STATIONS = np.concatenate([-np.logspace(12, -12, 1201), [0], np.logspace(-12, 12, 1201)])


def landmarks_of(expression: sp.Basic, coords: Coords) -> Iterator[Array]:
    """Points about its switches, peaks and steps, with NaN for a coordinate that is free."""
    for node in expression.atoms(sp.Function, sp.Pow, *KINDS):
        if isinstance(node, (*KINDS, sp.DiracDelta)):
            levels = levels_of(node) or [
                node.args[0] - node.args[1] if node.is_Relational else node.args[0]
            ]
            spread = 0.0
        elif isinstance(node, sp.Pow):
            levels, spread = [node.base] * (not (node.exp.is_Integer and node.exp > 0)), np.nan
        else:
            is_repeated = isinstance(
                node, TrigonometricFunction | sp.Piecewise | Known | AppliedUndef
            )
            levels, spread = [] if is_repeated else list(node.args), 1.0
        for level in levels:
            if (
                level.free_symbols
                and is_given(level, coords)
                and not level.has(sp.I, sp.oo, -sp.oo, Known)
            ):
                yield from _about(level, spread, coords)


def _about(level: sp.Expr, spread: float, coords: Coords) -> Iterator[Array]:
    """Where it vanishes, and where it has changed by `spread` or, if that is NaN, doubled."""
    axes = [axis for axis, x in enumerate(coords) if level.has(x)]
    own, center = [coords[axis] for axis in axes], np.zeros(len(axes))
    if level.is_polynomial(*own) and sp.Poly(level, *own).total_degree() == 2:
        slopes = np.array([level.diff(x).xreplace(dict.fromkeys(own, 0)) for x in own], float)
        center = np.linalg.lstsq(np.array(sp.hessian(level, own), float), -slopes, rcond=None)[0]
    function = vectorise((level,), tuple(own))
    middle = function(*center[:, None])[0][0].real
    spread = abs(middle) if np.isnan(spread) else spread
    for direction in np.eye(len(axes)):
        points = center + _STATIONS[:, None] * direction
        values = function(*points.T)[0].real
        is_linear = level.is_polynomial(*own) and sp.Poly(level, *own).total_degree() == 1
        base = 0 if is_linear or not spread else middle
        for height in {base - spread, base + spread}:
            rows = np.flatnonzero(
                np.diff(values > height) & np.isfinite(values[1:]) & np.isfinite(values[:-1])
            )
            # What crosses so often repeats for ever, and has no place.
            for row in rows if len(rows) <= 8 else ():
                point, (before, after) = np.full(len(coords), np.nan), values[row : row + 2]
                share = (height - before) / (after - before)
                point[axes] = points[row] + share * (points[row + 1] - points[row])
                yield point


def extent_of(
    limits: Array, landmarks: Sequence[Array], length: float = 1.0
) -> tuple[Array, Array]:
    """The centre and the half-widths of a box about the landmarks, along the unbounded axes.

    The centre is on any finite face. `length` serves if the landmarks show none.
    """
    is_open, found = np.isinf(limits), np.reshape(landmarks, (-1, limits.shape[1]))
    found = found.clip(*limits)
    low, high = np.fmin.reduce(found, initial=np.nan), np.fmax.reduce(found, initial=np.nan)
    center = np.where(
        is_open[0], np.where(is_open[1], np.nan_to_num((low + high) / 2), limits[1]), limits[0]
    )
    radii = np.nan_to_num(np.maximum(high - center, center - low))
    return center, np.maximum(radii, (radii.max() or length) / np.where(radii > 0, 2, 1))
