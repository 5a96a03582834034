"""Jumps in a flux, which sympy's derivative of a `Piecewise` would drop without a word."""

from collections.abc import Callable

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..arrays import Array
from ..errors import ProblemError, format_point
from ..symbolic.numeric import vectorise
from .manifold import Space


def _on_points(expression: sp.Expr, coords: tuple[sp.Symbol, ...]) -> Callable[[Array], Array]:
    function = vectorise((expression,), tuple(coords))
    return lambda points: function(*points.T)[0]


def refuse_jump(flux: sp.Expr, coords: tuple[sp.Symbol, ...], axis: int, space: Space) -> None:
    """Raise `ProblemError` if a coefficient in `flux` jumps along the axis."""
    if not flux.has(AppliedUndef):
        return
    for piecewise in flux.atoms(sp.Piecewise):
        if piecewise.has(AppliedUndef) or not piecewise.free_symbols <= set(coords):
            continue
        numbered = [(index, test) for index, (_, test) in enumerate(piecewise.args)]
        value, branch = (_on_points(e, coords) for e in (piecewise, sp.Piecewise(*numbered)))
        start = space.scatter(400, np.random.default_rng(0))
        end = start.copy()
        end[:, axis] = np.roll(start[:, axis], 7)
        with np.errstate(all="ignore"):
            crossing = branch(start) != branch(end)
            size = np.nan_to_num(np.abs(value(start)), posinf=0).max()
            start, end = start[crossing], end[crossing]
            for _ in range(60):
                middle = (start + end) / 2
                same = (branch(middle) == branch(start))[:, None]
                start, end = np.where(same, middle, start), np.where(same, end, middle)
            jumps = np.abs(value(start) - value(end)) > 1e-6 * size
        if jumps.any():
            raise ProblemError(
                f"The coefficient {piecewise} jumps at {format_point(start[jumps.argmax()])}, so "
                "the solution has a kink there that smooth modes cannot hold. Smooth the jump, as "
                "with tanh, or give each material an unknown and join them by conditions."
            )
