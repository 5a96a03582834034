"""The time at which a solution was taken from a trajectory."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import sympy as sp

from ..arrays import Array
from ..bases import Expansion
from ..bases.cells.series import CellSeries
from ..errors import ProblemError
from ..geometry.materials.integrals import Integral


@dataclass(frozen=True, eq=False)
class Instant:
    """`rates` are the time derivatives of the solution's coefficients."""

    symbol: sp.Symbol
    time: float
    rates: Array

    def rate_unknowns(self, unknowns: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
        return tuple(sp.Function(f"{u.name}_{self.symbol}")(*u.args) for u in unknowns)

    def beside(self, expansion: Any) -> Expansion:
        """The unknowns, and then their rates."""
        both = replace(expansion, coefficients=np.vstack([expansion.coefficients, self.rates]))
        if isinstance(both, CellSeries):
            lives = None if both.lives is None else np.vstack([both.lives, both.lives])
            return replace(both, powers=np.tile(both.powers, 2), lives=lives)
        return cast(Expansion, both)

    def frozen(self, expression: Any, unknowns: tuple[sp.Expr, ...]) -> Any:
        """An expression in u(x, t), ∂u/∂t and t, as one in u(x) and its rate unknown."""
        timed = [u.func(*u.args, self.symbol) for u in unknowns]
        expression, names = expression.doit(), dict(zip(timed, unknowns, strict=True))
        for integral in expression.atoms(Integral):
            names[integral] = Integral.over(
                self.frozen(integral.integrand, unknowns), integral.place
            )
        for derivative in expression.atoms(sp.Derivative):
            if derivative.expr in timed and (count := derivative.variables.count(self.symbol)):
                if count > 1:
                    raise ProblemError(
                        f"Only the first derivative by {self.symbol} is kept, not {derivative}. "
                        "Take the second from the equation."
                    )
                rest = [x for x in derivative.variables if x != self.symbol]
                rate = self.rate_unknowns(unknowns)[timed.index(derivative.expr)]
                names[derivative] = rate.diff(*rest) if rest else rate
        return expression.xreplace(names).xreplace({self.symbol: sp.Float(self.time)})
