"""What a fit keeps of its data, for error bars and pictures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import sympy as sp

from ..arrays import Array
from ..bases.protocol import Orders
from ..errors import ProblemError
from ..symbolic import compile_terms


def default_coords(dim: int) -> tuple[sp.Symbol, ...]:
    """Those of a fit whose points have no names."""
    return sp.symbols("x y z")[:dim] if dim <= 3 else sp.symbols(f"x1:{dim + 1}")


def in_own_names(expression: Any, unknown: sp.Expr) -> Any:
    """An expression in u(x, y, …), for a fit that took its names from a table."""
    plain, own = default_coords(len(unknown.args)), unknown.args
    if set(plain).isdisjoint(own):
        expression = expression.xreplace(dict(zip(plain, own, strict=True)))
    return expression.xreplace({sp.Function("u")(*own): unknown})


class Uncertainty(Protocol):
    def std(self, points: Array, orders: list[Orders], factors: Array) -> Array:
        """Of the error in Σ_t factors[t] D^orders[t] u, at each point."""


@dataclass(frozen=True, eq=False)
class Measured:
    """`values` is (points, unknowns), with NaN for what is missing. Each unknown has error bars."""

    points: Array
    values: Array
    error_bars: tuple[Uncertainty, ...]

    def std(
        self,
        expression: sp.Expr,
        unknowns: tuple[sp.Expr, ...],
        variables: tuple[sp.Symbol, ...],
        arguments: Sequence[Any],
    ) -> Array:
        """Of a scalar expression. `arguments` has the coordinates' values, then the normals'."""
        table = compile_terms(expression, unknowns, variables)
        if not table.linear:
            raise ProblemError(
                f"std needs an expression that is linear in the unknowns, and {expression} is not. "
                "Take the std of its linear parts."
            )
        points = np.column_stack(arguments[: self.points.shape[1]])
        factors, total = table.evaluate(arguments), np.zeros(len(points))
        for unknown in {unknown for unknown, _ in table.slots} if len(points) else ():
            own = [term for term, slot in enumerate(table.slots) if slot[0] == unknown]
            orders = [table.slots[term][1] for term in own]
            found = self.error_bars[unknown].std(
                points, orders, np.array([factors[t] for t in own])
            )
            total = np.hypot(total, found)
        return total
