"""Where an expression switches or peaks along one variable, however briefly.

Sampling an expression can miss a pulse. But the arguments inside it, such as (t − c)² / w² in a
Gaussian, vary slowly, and their zeros and extremes show where to look.
"""

from collections.abc import Callable, Iterator

import numpy as np
import sympy as sp

from ...arrays import Array

Curve = Callable[[Array], Array]
"""Real or complex values at any array of the variable."""

_SAMPLES = 4097
_ZOOM = np.linspace(0, 1, 17)
# Beyond this many, events are no longer rare, and error control sees them.
_MOST_EXTREMES = 2000
# A pulse's width is where its change reaches this share of its height. In the lull, some widths
# before it, the curve is mostly within the other share of one level, as no plain wave is.
_VISIBLE, _STILL = 0.1, 0.02
# An exponential tail takes longer to fade than a Gaussian's.
_LULLS = np.geomspace([8, 40], [100, 500], 31).T


def resolution_of(start: float, end: float) -> float:
    """Times that differ by less are one: 64 units in the last place."""
    return float(2.0 ** (np.ceil(np.log2(max(abs(start), abs(end)))) - 47))


def inner_arguments(expression: sp.Basic, variable: sp.Symbol) -> Iterator[sp.Expr]:
    """The arguments of all functions and powers within, as far as they hold the variable."""
    for node in expression.atoms(sp.Function, sp.Pow):
        for argument in node.args:
            if isinstance(argument, sp.Expr) and argument.has(variable):
                yield argument


def extremes(curve: Curve, low: float, high: float, samples: int = _SAMPLES) -> Array:
    """The local maxima and minima of the real part, between the ends."""
    grid = np.linspace(low, high, samples)
    values = np.real(curve(grid))
    with np.errstate(all="ignore"):
        slopes = np.sign(np.diff(values))
    moving = np.flatnonzero(np.abs(slopes) > 0)
    turns = np.flatnonzero(slopes[moving[:-1]] != slopes[moving[1:]])[:_MOST_EXTREMES]
    left, right, signs = grid[moving[turns]], grid[moving[turns + 1] + 1], slopes[moving[turns]]
    # One within the first or the last interval shows no turn among the samples.
    left, right = np.append(left, grid[[0, 0, -2, -2]]), np.append(right, grid[[1, 1, -1, -1]])
    signs = np.append(signs, [1, -1, 1, -1])
    for _ in range(13):
        tried = left[:, None] + (right - left)[:, None] * _ZOOM
        best = np.nan_to_num(signs[:, None] * np.real(curve(tried)), nan=-np.inf).argmax(axis=1)
        left, right = (tried[range(len(best)), np.clip(best + k, 0, 16)] for k in (-1, 1))
    found = (left + right) / 2
    slack = 1e-9 * (grid[1] - low)
    is_inner = np.abs(found[:, None] - grid[[0, 1, -2, -1]]).min(axis=1) > slack
    return found[is_inner | (np.arange(len(found)) < len(turns))]


def zeros(curve: Curve, low: float, high: float, near: Array | None = None) -> Array:
    """Where the real part changes its sign, to rounding. It is also looked at `near` these."""
    samples = _SAMPLES
    while True:
        extra = np.append(extremes(curve, low, high, samples), [] if near is None else near)
        grid = np.union1d(np.linspace(low, high, samples), extra[(low < extra) & (extra < high)])
        sides = np.real(curve(grid)) > 0
        changes = np.flatnonzero(sides[1:] != sides[:-1])
        if len(changes) < samples / 16 or samples > 10**6:
            break
        samples = 13 * samples
    left, right, side = grid[changes], grid[changes + 1], sides[changes]
    for _ in range(14 if len(changes) else 0):
        tried = left[:, None] + (right - left)[:, None] * _ZOOM
        tried[:, -1] = right
        first = np.maximum(((np.real(curve(tried)) > 0) != side[:, None]).argmax(axis=1), 1)
        left, right = (tried[range(len(first)), first + k] for k in (-1, 0))
    # Of two neighbouring numbers, one may be the zero itself.
    return np.where(np.abs(curve(left)) <= np.abs(curve(right)), left, right)


def pulses(curve: Curve, centres: Array, low: float, high: float) -> Array:
    """(n, 2): the centres at which the curve does something brief after a lull, and how brief."""
    if not len(centres):
        return np.empty((0, 2))
    offsets = (high - low) * 2.0 ** np.arange(-44, 0)
    with np.errstate(all="ignore"):
        before = np.nan_to_num(curve(np.maximum(centres[:, None] - offsets, low)), posinf=0)
        change = np.abs(before - np.nan_to_num(curve(centres[:, None]), posinf=0))
        sizes = change.max(axis=1, keepdims=True)
        widths = offsets[(change > _VISIBLE * sizes).argmax(axis=1)]
        earlier = centres[:, None, None] - widths[:, None, None] * _LULLS
        lulls = np.abs(np.nan_to_num(curve(earlier), posinf=0))
    still = np.abs(lulls - np.median(lulls, axis=2, keepdims=True)) <= _STILL * sizes[..., None]
    still[:, 1] &= earlier[:, 1] > low
    is_brief = (still.mean(axis=2) > 0.6).any(axis=1)
    is_brief &= (sizes[:, 0] > 0) & (widths < (high - low) / 50)
    return np.column_stack([centres, widths])[is_brief]
