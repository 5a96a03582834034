"""Equations whose meaning a jump in a coefficient puts in doubt."""

from collections.abc import Sequence

import sympy as sp

from ..errors import AccuracyWarning, format_point, warn
from ..geometry import Domain
from ..geometry.discontinuities import find_jump, refuse_jump
from ..symbolic import TermTable


def refuse_dropped_jumps(expression: sp.Expr, domain: Domain) -> None:
    """Raise `ProblemError` if an unevaluated derivative is taken across a jump."""
    for derivative in expression.atoms(sp.Derivative):
        for axis, coordinate in enumerate(domain.coords):
            if coordinate in derivative.variables:
                refuse_jump(derivative.expr, domain.coords, axis, domain.frame, domain.contains)


def warn_of_leading_jump(index: int, tables: Sequence[TermTable], domain: Domain) -> None:
    """`(k * u.diff(x)).diff(x)` arrives as k u″ if k is piecewise constant, and so does k u″."""
    leading = (
        (coefficient, axis)
        for table in tables
        for coefficient, (_, orders) in zip(table.coefficients, table.slots, strict=True)
        if sum(orders[: domain.dim]) == table.order > 1
        for axis in range(domain.dim)
        if orders[axis]
    )
    for coefficient, axis in leading:
        if found := find_jump(coefficient, domain.coords, axis, domain.frame, domain.contains):
            warn(
                f"In conditions[{index}], the leading coefficient {found[0]} jumps at "
                f"{format_point(found[1])}. It was solved as written, with a continuous slope. If "
                "the flux is to be continuous, as between two materials, the answer is wrong: "
                "sympy's diff drops a jump. Smooth it, as with tanh, before you differentiate. If "
                "it is meant as written, divide the equation by that coefficient.",
                AccuracyWarning,
            )
            return
