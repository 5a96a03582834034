"""Where an expression switches or peaks along one variable, however briefly.

Sampling an expression can miss a pulse. But the arguments inside it, such as (t − c)² / w² in a
Gaussian, vary slowly, and their zeros and extremes show where to look.
"""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from ...arrays import Array
from ...linalg.roots import Curve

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
