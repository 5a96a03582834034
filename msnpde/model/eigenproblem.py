"""An eigenvalue problem as A u = λ B u."""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ..arrays import Array, narrowest
from ..bases import Expansion
from ..errors import ProblemError
from ..geometry import Domain
from ..symbolic.derived import slope_in
from .collocation import Collocation
from .condition import Condition
from .problem import Problem, as_conditions, declare_in_full
from .scaling import frame, slot_sizes


@dataclass(frozen=True, eq=False)
class Pencil:
    """The rows of A, and the coefficients of B at the same points."""

    rows: Collocation
    mass: Array

    def at(self, value: complex) -> Collocation:
        """A − value × B."""
        return replace(
            self.rows, coefficients=narrowest(self.rows.coefficients - value * self.mass)
        )

    @property
    def is_real(self) -> bool:
        return not (np.iscomplexobj(self.rows.coefficients) or np.iscomplexobj(self.mass))

    def masses(self, functions: Expansion, cases: int = 1) -> Array:
        """(rows, cases): B applied to the unknowns of one case after another."""
        used, unknowns = np.flatnonzero(self.mass.any(axis=0)), int(self.rows.owners.max()) + 1
        slots = [self.rows.slots[j] for j in used]
        every = [(case * unknowns + j, orders) for case in range(cases) for j, orders in slots]
        jets = self.rows.jets(functions, every).reshape(cases, len(slots), len(self.rows))
        return np.einsum("ij,cji->ic", self.mass[:, used], jets)

    def scale(self, domain: Domain) -> float:
        """The size of an eigenvalue whose mode varies on the scale of the domain."""
        ones = np.ones(int(self.rows.owners.max()) + 1)
        sizes = slot_sizes(self.rows, 1 / frame(domain)[1], ones)
        stiffness, mass = np.abs(self.rows.coefficients) @ sizes, np.abs(self.mass) @ sizes
        return float(np.median(stiffness[mass > 0] / mass[mass > 0])) or 1.0


class EigenProblem:
    """Conditions that are linear and homogeneous in the unknowns, and linear in the eigenvalue."""

    def __init__(
        self, domain: Domain, conditions: Iterable[Condition], eigenvalue: Any, scalars: Any = ()
    ) -> None:
        conditions = as_conditions(domain, conditions)
        if not isinstance(eigenvalue, sp.Symbol) or eigenvalue in domain.coords:
            raise ProblemError(
                'The third argument must be a symbol of its own, such as sp.Symbol("lam"), that '
                f"stands for the eigenvalue in the conditions, not {eigenvalue!r}."
            )
        self._eigenvalue = eigenvalue
        self._pose(
            declare_in_full(
                domain, conditions, is_fit=False, scalars=scalars, parameters=[eigenvalue]
            )
        )

    def restated(self, problem: Problem) -> "EigenProblem":
        """For the same conditions, with or without their interfaces."""
        other = copy(self)
        if problem is not self.problem:
            other._pose(problem)
        return other

    def _pose(self, problem: Problem) -> None:
        self.problem, eigenvalue = problem, self._eigenvalue
        slopes = [replace(e, table=slope_in(e.table, eigenvalue)) for e in self.problem.equations]
        self._slope = replace(self.problem, equations=tuple(slopes))
        for index, slope in enumerate(slopes):
            self._check(index, eigenvalue, slope.table.coefficients)
        weighed = {
            slot[0]
            for slope in slopes
            for slot, coefficient in zip(slope.table.slots, slope.table.coefficients, strict=True)
            if coefficient != 0
        }
        self.weighed = sorted(weighed)
        """The unknowns that the eigenvalue multiplies."""
        if not weighed:
            raise ProblemError(
                f"No condition multiplies an unknown by the eigenvalue {eigenvalue}. Write it in, "
                f"as in sp.Eq(-domain.laplacian(u), {eigenvalue} * u)."
            )

    def _check(self, index: int, eigenvalue: sp.Symbol, slopes: tuple[sp.Expr, ...]) -> None:
        equation, name = self.problem.equations[index], self.problem.describe(index)
        if not equation.table.linear:
            raise ProblemError(
                f"{name} is nonlinear in the unknowns. Linearise it about a solution, which "
                "known(...) can put into the coefficients."
            )
        if equation.values.any() or sp.expand(equation.table.rhs) != 0:
            raise ProblemError(
                f"{name} is inhomogeneous: it does not hold when the unknowns vanish. An "
                "eigenvalue problem has no sources and zero boundary data, so set them to 0."
            )
        if any(sp.expand(slope.diff(eigenvalue)) != 0 for slope in slopes):
            raise ProblemError(
                f"{name} is nonlinear in the eigenvalue {eigenvalue}. Use one symbol for its "
                f"power or, for a polynomial, add an unknown v with v = {eigenvalue} * u."
            )

    def pencil(self, collocate: Callable[..., Collocation | None]) -> Pencil | None:
        """At the points where `collocate(problem, parameters=...)` puts rows, if it has any."""
        rows, slopes = (collocate(p, parameters=[0.0]) for p in (self.problem, self._slope))
        return None if rows is None or slopes is None else Pencil(rows, -slopes.coefficients)
