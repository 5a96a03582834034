"""Jumps in a flux, which sympy's derivative of a `Piecewise` would drop without a word."""

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..errors import ProblemError, format_point
from .manifold import Space


def refuse_jump(flux: sp.Expr, coords: tuple[sp.Symbol, ...], axis: int, space: Space) -> None:
    """Raise `ProblemError` if a coefficient in `flux` jumps along the axis."""
    if not flux.has(AppliedUndef):
        return
    for piecewise in flux.atoms(sp.Piecewise):
        if piecewise.has(AppliedUndef) or not piecewise.free_symbols <= set(coords):
            continue
        numbered = [(index, test) for index, (_, test) in enumerate(piecewise.args)]
        value, branch = (sp.lambdify(coords, e) for e in (piecewise, sp.Piecewise(*numbered)))
        start = space.scatter(400, np.random.default_rng(0))
        end = start.copy()
        end[:, axis] = np.roll(start[:, axis], 7)
        with np.errstate(all="ignore"):
            crossing = np.broadcast_to(branch(*start.T) != branch(*end.T), len(start))
            size, start, end = np.nanmax(np.abs(value(*start.T))), start[crossing], end[crossing]
            for _ in range(60):
                middle = (start + end) / 2
                same = (branch(*middle.T) == branch(*start.T))[:, None]
                start, end = np.where(same, middle, start), np.where(same, end, middle)
            jumps = np.abs(value(*start.T) - value(*end.T)) > 1e-6 * size
        if jumps.any():
            raise ProblemError(
                f"The coefficient {piecewise} jumps at {format_point(start[jumps.argmax()])}, so "
                "the solution has a kink there that smooth modes cannot hold. Smooth the jump, as "
                "with tanh, or give each material an unknown and join them by conditions."
            )
