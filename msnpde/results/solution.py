"""The answer to a problem: a function that can be called, differentiated and integrated."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Number
from typing import Any

import numpy as np
import sympy as sp

from ..arrays import Array, as_numbers
from ..bases import Series
from ..errors import ProblemError
from ..geometry import Domain, Place
from .expansion import Expansion
from .field import Field
from .report import Report


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The unknowns of a solved problem, as functions on its domain.

    With one unknown, the solution stands for that unknown's field: call it, integrate it, plot
    it. With several, pick a field first: ``sol[p]``, ``sol[sp.Matrix([u, v])]``.

    Attributes
    ----------
    domain : Domain
    unknowns : tuple of sympy functions
        Ordered by name.
    report : Report
    """

    domain: Domain
    unknowns: tuple[sp.Expr, ...]
    expansion: Expansion
    report: Report

    @property
    def coefficients(self) -> Array:
        """A flat copy: one unknown after another, as in the columns of `System.matrix`."""
        return self.expansion.coefficients.flatten()

    def __getitem__(self, expression: Any) -> Field:
        """Any sympy expression, or matrix, in the unknowns, their derivatives and coordinates."""
        if isinstance(expression, list | tuple | sp.MatrixBase | sp.MatrixExpr):
            expression = sp.ImmutableMatrix(expression)
        elif isinstance(expression, Number):
            expression = sp.S.One * expression
        elif not isinstance(expression, sp.Expr):
            raise ProblemError(
                f"Index a solution with a sympy expression, such as sol[{self.unknowns[0]}], not "
                f"{expression!r}. Its unknowns are in sol.unknowns."
            )
        accuracy = self.report.error_estimate
        return Field(self.domain, self.unknowns, self.expansion, expression, accuracy)

    # Without this, Python would iterate for ever through sol[0], sol[1], ...
    __iter__ = None

    @cached_property
    def _only_field(self) -> Field:
        if len(self.unknowns) > 1:
            raise ProblemError(
                f"This solution has the unknowns {', '.join(map(str, self.unknowns))}. "
                f"Pick one, as in sol[{self.unknowns[0]}]."
            )
        return self[self.unknowns[0]]

    def __call__(self, *coordinates: Any, extrapolate: bool = False) -> Any:
        """Values at broadcast coordinates or at one (n, d) array; see `Field.__call__`."""
        return self._only_field(*coordinates, extrapolate=extrapolate)

    def partial(self, axis: int) -> Field:
        """The derivative along the domain's coordinate with this index."""
        return self._only_field.partial(axis)

    def integrate(self, place: Place | None = None) -> Any:
        """The integral over the domain, or over a place."""
        return self._only_field.integrate(place)

    def filtered(self, multiplier: Callable[[Array], Any]) -> "Solution":
        """The solution with each coefficient times `multiplier(λ)`. The report is not redone."""
        if not isinstance(self.expansion, Series):
            raise ProblemError(
                'A local solution has no global modes to filter. Solve with method="dense".'
            )
        basis = self.expansion.basis
        factors = as_numbers(multiplier(np.array(basis.eigenvalues)), "The multiplier's values")
        if factors.shape not in ((), basis.eigenvalues.shape) or not np.isfinite(factors).all():
            raise ProblemError("The multiplier must return one finite number for each λ, 0 too.")
        return replace(self, expansion=Series(basis, self.expansion.coefficients * factors))

    def __repr__(self) -> str:
        return f"Solution for {', '.join(map(str, self.unknowns))} on {self.domain}\n{self.report}"
