"""Conditions, checked against their domain and compiled into scalar equations."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..arrays import Array
from ..errors import ProblemError, format_point
from ..geometry import Domain, Place, Points, normal_symbols
from ..memory import require_memory
from ..symbolic import Slot, TermTable, check_symbols, compile_terms, find_unknowns
from .condition import Condition
from .jumps import refuse_dropped_jumps, warn_of_leading_jump


@dataclass(frozen=True, eq=False)
class Equation:
    """One scalar equation of the condition with index `condition`.

    `values` and `noise` have one entry per point, or one in all for a sampled place.
    """

    condition: int
    table: TermTable
    place: Place | Points
    values: Array
    noise: Array

    @cached_property
    def uses_normal(self) -> bool:
        symbols = self.table.jets.free_symbols
        return not symbols.isdisjoint(normal_symbols(self.table.jets.variables))


@dataclass(frozen=True, eq=False)
class Problem:
    """`is_fit` says that the conditions are data alone, and so leave the answer open by nature."""

    domain: Domain
    conditions: tuple[Condition, ...]
    unknowns: tuple[sp.Expr, ...]
    equations: tuple[Equation, ...]
    is_fit: bool

    @cached_property
    def slots(self) -> tuple[Slot, ...]:
        """Every slot that an equation uses, after one for the value of each unknown."""
        used = {slot for equation in self.equations for slot in equation.table.slots}
        values = [(unknown, (0,) * len(min(used)[1])) for unknown in range(len(self.unknowns))]
        return (*values, *sorted(used.difference(values)))

    @property
    def is_linear(self) -> bool:
        return all(equation.table.linear for equation in self.equations)

    @property
    def is_sampled(self) -> bool:
        """Whether the library picks any of the points."""
        return any(isinstance(equation.place, Place) for equation in self.equations)

    @property
    def samples_interior(self) -> bool:
        return any(isinstance(e.place, Place) and not e.place.is_boundary for e in self.equations)

    @property
    def parameter_count(self) -> int:
        """Of the symbols besides coordinates and normals: an eigenvalue, or time."""
        return len(self.equations[0].table.jets.variables) - 2 * self.domain.dim

    @property
    def is_noisy(self) -> bool:
        return any(equation.noise.any() for equation in self.equations)

    def describe(self, equation: int) -> str:
        """How messages name the condition that an equation belongs to."""
        index = self.equations[equation].condition
        return f"conditions[{index}] ({self.conditions[index]})"


def as_conditions(domain: Any, conditions: Any) -> tuple[Condition, ...]:
    """The first two arguments of every verb, checked for their types."""
    if not isinstance(domain, Domain):
        raise ProblemError(
            f"The first argument must be a domain, such as a Box, not a {type(domain).__name__}."
        )
    found = tuple(conditions) if isinstance(conditions, Iterable) else (conditions,)
    if not found:
        raise ProblemError("There are no conditions. Give at least one Condition(equation, place).")
    for index, condition in enumerate(found):
        if not isinstance(condition, Condition):
            raise ProblemError(
                f"conditions[{index}] is a {type(condition).__name__}. "
                "Wrap each equation as Condition(equation, place)."
            )
    return found


def declare(
    domain: Domain,
    conditions: Iterable[Condition],
    *,
    is_fit: bool | None = None,
    parameters: Sequence[sp.Symbol] = (),
    time: sp.Symbol | None = None,
) -> Problem:
    """Check and compile.

    `parameters` are further symbols, given values in `collocate`. `time` is the one among them on
    which the unknowns depend too.
    """
    conditions = as_conditions(domain, conditions)
    if any(isinstance(condition.place, Place) for condition in conditions):
        _require_room_for_nodes(domain)
    variables = (*domain.coords, *normal_symbols(domain.coords), *parameters)
    expressions = tuple(part for condition in conditions for part in condition.expressions)
    unknowns = find_unknowns(expressions, domain.coords + (() if time is None else (time,)))
    equations = []
    for index, condition in enumerate(conditions):
        try:
            equations += _compile(index, condition, domain, unknowns, variables)
        except ProblemError as error:
            raise ProblemError(
                f"In conditions[{index}] ({condition}): {error}"
            ) from error.__cause__
    if not equations:
        raise ProblemError("Every value is missing, so there are no conditions. Give some data.")
    if is_fit is None:
        is_fit = _is_data_alone(equations)
    return Problem(domain, conditions, unknowns, tuple(equations), is_fit)


def _require_room_for_nodes(domain: Domain) -> None:
    """The coarsest grid has three lines on each axis, or two on a periodic one."""
    dim, periodic = domain.space.dim, len(domain.space.periodic)
    nodes = 3.0 ** min(dim - periodic, 300) * 2.0 ** min(periodic, 30)
    require_memory(
        min(nodes**2, 1e20),
        f"A solve on the {nodes:.3g} or more nodes of a box in {dim} dimensions",
        "The library picks points in up to 10 dimensions. In more, give your own points as places.",
    )


def _compile(
    index: int,
    condition: Condition,
    domain: Domain,
    unknowns: tuple[sp.Expr, ...],
    variables: tuple[sp.Symbol, ...],
) -> list[Equation]:
    place = _checked_place(condition.place, domain)
    values, noise = condition.per_row(len(place) if isinstance(place, Points) else None)
    tables = []
    for expression in condition.expressions:
        check_symbols(expression, variables)
        refuse_dropped_jumps(expression, domain)
        tables.append(compile_terms(expression, unknowns, variables))
    if not any(t.slots for t in tables) or any(not t.slots and t.rhs != 0 for t in tables):
        raise ProblemError(
            'The equation holds no unknown. Make one with u = sp.Function("u")(x, y), and check '
            "that its derivatives are taken by the domain's own symbols."
        )
    if isinstance(place, Place) and not place.is_boundary:
        warn_of_leading_jump(index, tables, domain)
    equations = []
    for table, value, level in zip(tables, values.T, noise.T, strict=True):
        measured = ~np.isnan(value)
        if table.slots and measured.any():
            own = place[measured] if isinstance(place, Points) and not measured.all() else place
            equations.append(Equation(index, table, own, value[measured], level[measured]))
    return equations


def _checked_place(place: Place | Points, domain: Domain) -> Place | Points:
    if isinstance(place, Place):
        if place.domain.coords != domain.coords:
            raise ProblemError(
                f"The place has the coordinates {place.domain.coords}, but the domain has "
                f"{domain.coords}. Make both from the same symbols, in the same order."
            )
        return place
    place = place.in_dimension(domain.dim)
    outside = ~domain.contains(place.array)
    if outside.any():
        where = "off the sphere or " if domain.host.space.dim < domain.dim else ""
        raise ProblemError(
            f"{outside.sum()} of {len(place)} points lie {where}outside the domain, the first at "
            f"{format_point(place.array[np.argmax(outside)])}. Keep those for which "
            "domain.contains(points) is true, or change the domain."
        )
    return place


def _is_data_alone(equations: Sequence[Equation]) -> bool:
    """Own points only, and no more than slopes, unless plain values are measured throughout."""
    if not all(isinstance(equation.place, Points) for equation in equations):
        return False
    if any(e.table.order > 1 and len(e.table.slots) > 1 for e in equations):
        return False
    plain = sum(len(e.values) for e in equations if e.table.order == 0)
    others = sum(len(e.values) for e in equations if e.table.order > 0)
    return plain >= others / 4 and (plain > 2 or others <= 2)
