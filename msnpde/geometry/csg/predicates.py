"""The sympy conditions that narrow a place or define a region, tested to rounding."""

from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from ...arrays import Array
from ...errors import ProblemError
from ...symbolic.numeric import Evaluator, vectorise
from ..validation import check_coordinates


def as_criterion(condition: Any, symbols: tuple[sp.Symbol, ...]) -> sp.Basic:
    """`condition`, checked, as relations joined by And and Or alone."""
    if isinstance(condition, bool | np.bool_):
        raise ProblemError(
            f"The condition is the Python value {condition}, not a sympy relation. "
            "Write sp.Eq(x, 1) for x == 1, and join relations with & and |."
        )
    parts = [condition]
    for part in parts:
        if isinstance(part, BooleanFunction):
            parts.extend(part.args)
        elif not isinstance(part, Relational | BooleanAtom):
            raise ProblemError(
                f"{part!r} is not a condition on the coordinates. Write a sympy inequality, "
                "such as x > 0 or (x > 0) & (y < 1)."
            )
    check_coordinates(condition, symbols)
    for call in condition.atoms(AppliedUndef):
        if not hasattr(call, "_imp_"):
            raise ProblemError(f"{condition} holds the unknown {call}. Use the coordinates alone.")
    return sp.to_nnf(condition, simplify=False)


def real_values(values: Array) -> Array:
    """Floats, with NaN where a formula has left the real numbers."""
    if values.dtype.kind == "c":
        return np.where(values.imag == 0, values.real, np.nan)
    return values.astype(float, copy=False)


class Predicate:
    """A criterion, compiled. Two sides that differ by no more than rounding count as equal."""

    def __init__(self, criterion: sp.Basic, symbols: tuple[sp.Symbol, ...]) -> None:
        self.criterion, self.symbols = criterion, symbols
        self._differences: dict[sp.Basic, Evaluator] = {}

    def __call__(self, points: Array, rounding: Array) -> Array:
        """Where it holds. `points` has a column for each symbol, and `rounding` an entry."""
        return self._holds(self.criterion, points, rounding)

    def _holds(self, part: sp.Basic, points: Array, rounding: Array) -> Array:
        if isinstance(part, BooleanAtom):
            return np.full(len(points), bool(part))
        if not isinstance(part, Relational):
            join = np.logical_and if isinstance(part, sp.And) else np.logical_or
            return join.reduce([self._holds(each, points, rounding) for each in part.args])
        if part not in self._differences:
            self._differences[part] = _compiled(part.lhs - part.rhs, self.symbols)
        return _compare(part, self._differences[part], self.symbols, points, rounding)


def _compiled(expression: sp.Expr, symbols: tuple[sp.Symbol, ...]) -> Evaluator:
    """Most are linear, and quicker to evaluate than to turn into code."""
    terms = expression.as_coefficients_dict()
    if not (terms.keys() <= {*symbols, sp.S.One} and all(c.is_finite for c in terms.values())):
        return vectorise((expression,), symbols)
    constant, *slopes = (float(terms.get(term, 0)) for term in (sp.S.One, *symbols))

    def evaluate(*columns: Array) -> list[Array]:
        pairs = zip(slopes, columns, strict=True)
        return [sum((a * x for a, x in pairs if a), np.full(len(columns[0]), constant))]

    return evaluate


def _compare(
    criterion: Relational,
    difference: Evaluator,
    symbols: tuple[sp.Symbol, ...],
    points: Array,
    rounding: Array,
) -> Array:
    gap, slack = real_values(difference(*points.T)[0]), np.zeros(len(points))
    with np.errstate(invalid="ignore"):
        for symbol, shift in zip(symbols, np.diag(rounding), strict=True):
            if criterion.has(symbol):
                # The lesser of the two changes is blind to a jump on one side.
                ahead, behind = (difference(*(points + s).T)[0] - gap for s in (shift, -shift))
                slack += np.nan_to_num(np.fmin(abs(ahead), abs(behind)), posinf=0)
    below, above, equal = gap < -slack, gap > slack, abs(gap) <= slack
    outcomes = {"<": below, ">": above, "==": equal}
    outcomes |= {"<=": below | equal, ">=": above | equal, "!=": below | above}
    return outcomes[criterion.rel_op]
