"""One scalar equation, before and after it is compiled, and the places that only the model has."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..arrays import Array
from ..errors import ProblemError
from ..geometry import Place, Points, normal_symbols
from ..geometry.materials.arrangement import Crossings
from ..symbolic import TermTable, compile_terms
from ..symbolic.branches import is_compound_derivative
from ..symbolic.derived import relabelled
from ..symbolic.distributions import far_twin
from ..symbolic.sides import Far
from .condition import Condition


@dataclass(frozen=True, eq=False)
class Contact:
    """The crossings of interfaces that a rule `selects`. A symmetric rule takes each only once."""

    selects: Callable[[Crossings], Array]
    is_symmetric: bool = False


@dataclass(frozen=True, eq=False)
class Over:
    """Only the integral over `place` is to vanish."""

    place: Place


Site = Any
"""A `Place` or `Points`; in a problem for cells, also a `Contact` or an `Over`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _Placed:
    """
    Attributes
    ----------
    link : tuple of expressions
        The point at which `Far` slots are taken, unless that is across an interface.
    is_global : bool
        Whether its rows bear on the scalars, and not on one piece of the domain.
    is_optional : bool
        Whether its place may turn out to be empty.
    """

    link: tuple[sp.Expr, ...] = ()
    is_global: bool = False
    is_optional: bool = False


@dataclass(frozen=True, eq=False)
class Statement(_Placed):
    """`expression` = `values`, from the condition with index `condition`."""

    condition: int
    expression: sp.Expr
    place: Site
    values: Array = field(default_factory=lambda: np.zeros(1))
    noise: Array = field(default_factory=lambda: np.zeros(1))

    @property
    def is_interior(self) -> bool:
        return isinstance(self.place, Place) and not self.place.is_boundary

    @property
    def is_on_boundary(self) -> bool:
        return isinstance(self.place, Place) and self.place.is_boundary


@dataclass(frozen=True, eq=False)
class Equation(_Placed):
    """One scalar equation of the condition with index `condition`.

    `values` and `noise` have one entry per point, or one in all for a sampled place.
    """

    condition: int
    table: TermTable
    place: Site
    values: Array
    noise: Array

    @cached_property
    def uses_normal(self) -> bool:
        symbols = self.table.jets.free_symbols
        return not symbols.isdisjoint(normal_symbols(self.table.jets.variables))

    @property
    def is_interior(self) -> bool:
        return isinstance(self.place, Place) and not self.place.is_boundary

    @property
    def is_two_sided(self) -> bool:
        return any(isinstance(orders, Far) for _, orders in self.table.slots)

    @property
    def unknowns(self) -> set[int]:
        return {unknown for unknown, _ in self.table.slots}


@dataclass(frozen=True, eq=False)
class Compiler:
    """Each of the `scalars` becomes an unknown after the `fields`: a function with no slope."""

    conditions: tuple[Condition, ...]
    fields: tuple[sp.Expr, ...]
    scalars: tuple[sp.Symbol, ...]
    arguments: tuple[sp.Symbol, ...]
    variables: tuple[sp.Symbol, ...]

    @cached_property
    def unknowns(self) -> tuple[sp.Expr, ...]:
        return (*self.fields, *(sp.Function(f"_{a.name}")(*self.arguments) for a in self.scalars))

    def table(self, expression: sp.Expr) -> TermTable:
        unknowns, count = self.unknowns, len(self.unknowns)
        if self.scalars:
            expression = expression.replace(is_compound_derivative, lambda node: node.doit())
            constants = zip(self.scalars, unknowns[len(self.fields) :], strict=True)
            expression = expression.xreplace(dict(constants))
        if not expression.has(*(twins := tuple(map(far_twin, self.fields)))):
            return compile_terms(expression, unknowns, self.variables)
        table = compile_terms(expression, unknowns + twins, self.variables)
        return relabelled(table, lambda s: s if s[0] < count else (s[0] - count, Far(s[1])))

    def equation(self, statement: Statement, expression: sp.Expr | None = None) -> Equation:
        own = vars(statement).copy()
        written = own.pop("expression")
        with blaming(self.conditions, statement.condition):
            return Equation(table=self.table(written if expression is None else expression), **own)


@contextmanager
def blaming(conditions: tuple[Condition, ...], index: int) -> Iterator[None]:
    """Names the condition in any refusal."""
    try:
        yield
    except ProblemError as error:
        message = f"In conditions[{index}] ({conditions[index]}): {error}"
        raise ProblemError(message) from error.__cause__


def measured(equation: Equation) -> Equation | None:
    """Without the points whose values are missing, if any are left."""
    known, place = ~np.isnan(equation.values), equation.place
    if known.all() or not known.any():
        return equation if known.any() else None
    own = place[known] if isinstance(place, Points) else place
    return replace(equation, place=own, values=equation.values[known], noise=equation.noise[known])
