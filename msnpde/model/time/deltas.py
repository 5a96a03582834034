"""Deltas in space, in initial data."""

from functools import lru_cache

import sympy as sp

from ...errors import ProblemError

Mass = tuple[sp.Expr, dict[int, float]]
"""A factor, and the position of the delta that it multiplies on each of some axes."""


@lru_cache(maxsize=64)
def point_masses(formula: sp.Expr, coords: tuple[sp.Symbol, ...]) -> tuple[sp.Expr, list[Mass]]:
    """The formula without its deltas, and those."""
    deltas = list(sp.ordered(formula.atoms(sp.DiracDelta)))
    if not deltas:
        return formula, []
    refusal = ProblemError(
        f"In {formula}, each DiracDelta must be a factor whose argument is linear in one "
        "coordinate, as in DiracDelta(x - a) * DiracDelta(y - b). Else give a narrow Gaussian."
    )
    names = [sp.Dummy() for _ in deltas]
    polynomial = formula.xreplace(dict(zip(deltas, names, strict=True))).as_poly(*names)
    if polynomial is None:
        raise refusal
    masses = []
    for powers, factor in polynomial.terms():
        places: dict[int, float] = {}
        for delta in (d for d, power in zip(deltas, powers, strict=True) for _ in range(power)):
            level, axes = delta.args[0], [k for k, x in enumerate(coords) if delta.has(x)]
            if len(delta.args) > 1 or len(delta.free_symbols) != 1 or not set(axes) - set(places):
                raise refusal
            x = coords[axes[0]]
            if not (slope := level.diff(x)).is_number:
                raise refusal
            places[axes[0]], factor = float(-level.subs(x, 0) / slope), factor / abs(slope)
        if places:
            masses.append((factor, places))
    return formula.xreplace(dict.fromkeys(deltas, sp.S.Zero)), masses
