"""All the zeros and extremes of a function of one variable, in a range."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array

Curve = Callable[[Array], Array]
"""Real or complex values at any array of the variable."""

_SAMPLES = 4097
_ZOOM = np.linspace(0, 1, 17)
# Beyond this many, extremes are no longer rare, and show in any sample.
_MOST_EXTREMES = 2000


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
