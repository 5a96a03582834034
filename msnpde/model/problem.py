"""Conditions, checked against their domain and compiled into scalar equations."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..arrays import Array
from ..bases.cells.stretch import with_lower_orders
from ..errors import ProblemError
from ..geometry import Domain, Place, Points, Resolution
from ..geometry.domains.twin import Twin
from ..geometry.domains.unbounded import Unbounded
from ..geometry.materials.arrangement import Arrangement
from ..memory import require_memory
from ..symbolic import Slot, TermTable
from .compilation import Compilation
from .condition import Condition
from .equation import Contact, Equation, Over
from .functionals import read_scalars
from .materials.parts import Absence, Parts
from .opening import twin_of
from .sources.deltas import Source
from .sources.features import Feature, features_of
from .sources.ridges import spots_along
from .sources.walls import short_stretches_of, wall_spots_of


@dataclass(frozen=True, eq=False)
class Problem:
    """
    Attributes
    ----------
    unknowns : tuple
        The functions, and then `scalar_count` constant ones.
    is_fit : bool
        Whether the conditions are data alone, so that the answer is not unique by nature.
    scalars : tuple of symbols
        The user's own. Further constants stand for integrals, and for values at points.
    parts : Parts or None
        The materials, if there are several.
    needs_cells : str
        What no global series can do, if anything.
    fault : str
        What keeps cells from solving it, if anything.
    twin : Twin or None
        If the user's domain is unbounded. `domain`, places and slots are then the twin's, but the
        equations' tables are not.
    lost_interfaces : Arrangement or None
        Those of the materials, in a problem for a series, which knows nothing of them.
    """

    domain: Domain
    conditions: tuple[Condition, ...]
    unknowns: tuple[sp.Expr, ...]
    equations: tuple[Equation, ...]
    is_fit: bool
    scalars: tuple[sp.Symbol, ...] = ()
    scalar_count: int = 0
    parts: Parts | None = None
    sources: tuple[Source, ...] = ()
    needs_cells: str = ""
    fault: str = ""
    twin: Twin | None = None
    other_features: tuple[Feature, ...] = ()
    lost_interfaces: Arrangement | None = None

    @property
    def field_count(self) -> int:
        return len(self.unknowns) - self.scalar_count

    @cached_property
    def features(self) -> tuple[Feature, ...]:
        """The narrow ones of its sources, coefficients and boundary data."""
        domain, found = self.domain, list(self.other_features)
        sampled = (e for e in self.equations if isinstance(e.place, Place))
        for each, is_interior in {(e.table.jets.expression, e.is_interior): 0 for e in sampled}:
            found += features_of(each, domain)
            if is_interior:
                found += spots_along(each, domain)
            else:
                found += wall_spots_of(each, domain).as_spots()
        return tuple(found)

    @cached_property
    def short_stretches(self) -> Array:
        """A point in each short stretch of wall whose data have a formula of their own."""
        walls = (e for e in self.equations if isinstance(e.place, Place) and e.place.is_boundary)
        found = (short_stretches_of(e.table.jets.expression, self.domain).peaks for e in walls)
        return np.vstack([np.empty((0, self.domain.dim)), *found])

    def without_sources(self, table: TermTable) -> TermTable:
        if not (none := {source.symbol: sp.S.Zero for source in self.sources}):
            return table
        coefficients = tuple(coefficient.xreplace(none) for coefficient in table.coefficients)
        return replace(table, coefficients=coefficients, rhs=table.rhs.xreplace(none))

    def for_series(self, asked: str) -> "Problem":
        """Without its interfaces. `asked` completes the refusal of one that needs them."""
        if need := self.needs_cells or (self.sources and "a point source"):
            raise ProblemError(f"The problem has {need}, which only cells can take, {asked}")
        if self.parts is None:
            return self
        own = (e for e in self.equations if not isinstance(e.place, Contact | Absence))
        lost = self.parts.arrangement
        return replace(self, equations=tuple(own), parts=None, fault="", lost_interfaces=lost)

    @cached_property
    def slots(self) -> tuple[Slot, ...]:
        """Every slot that an equation uses, after one for the value of each unknown."""
        used = {slot for equation in self.equations for slot in equation.table.slots}
        used = set(with_lower_orders(list(used))) if self.twin else used
        values = [(unknown, (0,) * len(min(used)[1])) for unknown in range(len(self.unknowns))]
        return (*values, *sorted(used.difference(values)))

    @property
    def order(self) -> int:
        """Of the highest derivative in space."""
        return max(equation.table.order for equation in self.equations)

    @property
    def is_linear(self) -> bool:
        return all(equation.table.linear for equation in self.equations)

    @property
    def is_sampled(self) -> bool:
        """Whether the library picks any of the points."""
        return any(isinstance(equation.place, Place) for equation in self.equations)

    @property
    def samples_interior(self) -> bool:
        return any(equation.is_interior for equation in self.equations)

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

    @contextmanager
    def blaming(self, equation: int, when: str = "") -> Iterator[None]:
        """Names the condition, and any time, in a refusal."""
        try:
            yield
        except ProblemError as error:
            where = self.describe(equation) + (when and f", at {when}")
            raise ProblemError(f"In {where}: {error}") from error.__cause__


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
    domain: Domain, conditions: Iterable[Condition], *, is_fit: bool | None = None
) -> Problem:
    """Check and compile, for a verb that has no cells."""
    problem = declare_in_full(domain, conditions, is_fit=is_fit)
    return problem.for_series("and this call has none. Use solve, eigs or evolve.")


def declare_in_full(
    domain: Domain,
    conditions: Iterable[Condition],
    *,
    is_fit: bool | None = None,
    scalars: Any = (),
    parameters: Sequence[sp.Symbol] = (),
    time: sp.Symbol | None = None,
    formulas: Sequence[sp.Expr] = (),
) -> Problem:
    """Check and compile.

    `parameters` are further symbols, given values in `collocate`. `time` is the one among them on
    which the unknowns depend too. Cells also end where the `formulas` of initial data jump.
    """
    conditions = as_conditions(domain, conditions)
    if any(isinstance(condition.place, Place) for condition in conditions):
        _require_room_for_nodes(domain)
    scalars = read_scalars(scalars, (*domain.coords, *parameters))
    twin = twin_of(domain, conditions, formulas) if isinstance(domain, Unbounded) else None
    domain = domain if twin is None else twin.domain
    found = Compilation(domain, conditions, scalars, parameters, time, twin, formulas)
    if not (equations := (*found.written, *found.implied)):
        raise ProblemError("Every value is missing, so there are no conditions. Give some data.")
    if is_fit is None:
        is_fit = _is_data_alone(equations) and not found.needs_cells
    problem = Problem(
        domain,
        conditions,
        found.unknowns,
        equations,
        is_fit,
        scalars,
        len(found.scalars),
        found.parts,
        found.sources,
        found.needs_cells,
        found.fault,
        twin,
    )
    _require_constraints(problem)
    _require_level_links(problem)
    return problem


def _require_level_links(problem: Problem) -> None:
    """The twin's stretch keeps a link only if that stays at one distance along the open axes."""
    if problem.twin is None:
        return
    is_open = np.isinf(problem.twin.original.limits).sum(axis=0) > 0
    for index, equation in enumerate(problem.equations):
        for x, target, is_stretched in zip(
            problem.domain.coords, equation.link, is_open, strict=False
        ):
            if is_stretched and target.free_symbols and target != x:
                raise ProblemError(
                    f"{problem.describe(index)} takes a value at {x} = {target}, which moves along "
                    "an unbounded axis. Use a large bounded domain."
                )


def _require_constraints(problem: Problem) -> None:
    """Refuse more scalars than there are rows to spare for them."""
    equations, fields, dim = problem.equations, problem.field_count, problem.domain.space.dim
    for number, scalar in enumerate(problem.scalars):
        if not any(fields + number in equation.unknowns for equation in equations):
            raise ProblemError(f"No condition holds the scalar {scalar}. Use it, or drop it.")
    if (
        problem.twin
        or not problem.scalars
        or (problem.parts is not None and dim == 1 and problem.parts.confined.any())
    ):
        return
    spare = sum(len(e.values) for e in equations if isinstance(e.place, Points))
    spare += sum(isinstance(e.place, Over) for e in equations)
    spare += len(problem.scalars) - problem.scalar_count
    inner = [equation for equation in equations if equation.is_interior]
    slots = [slot for equation in inner for slot in equation.table.slots]
    orders = [max((sum(o) for j, o in slots if j == k), default=0) for k in range(fields)]
    walls = [e.place for e in equations if isinstance(e.place, Place) and e.place.is_boundary]
    if walls:
        nodes = problem.domain.nodes(problem.domain.boundary, Resolution(400), corners=False)
        held = sum(place.selects(problem.domain, nodes.array, nodes.normals) for place in walls)
        if dim > 1 and (2 * np.max(held) > sum(orders) or max(orders) < 2):
            return  # a surplus of boundary data may fix any number of them
        spare += int(np.sum(held)) * (dim == 1)
    if dim == 1 and not problem.domain.space.periodic:
        spare -= sum(orders)
    has_surplus = len(inner) > fields and problem.parts is None
    if spare < len(problem.scalars) and not (has_surplus or _has_own_contacts(problem)):
        raise ProblemError(
            f"There are more scalars than constraints: {len(problem.scalars)} "
            f"({', '.join(map(str, problem.scalars))}) against {max(spare, 0)}. Each needs a "
            "condition of its own, beyond the boundary conditions: an integral, a value at a "
            "point, or measurements."
        )


def _has_own_contacts(problem: Problem) -> bool:
    """Whether an interface has more than two of the user's conditions for each unknown."""
    own = {
        e.condition
        for e in problem.equations
        if isinstance(e.place, Contact) and not e.place.is_symmetric
    }
    return len(own) > 2 * problem.field_count


def _require_room_for_nodes(domain: Domain) -> None:
    """The coarsest grid has three lines on each axis, or two on a periodic one."""
    dim, periodic = domain.space.dim, len(domain.space.periodic)
    nodes = 3.0 ** min(dim - periodic, 300) * 2.0 ** min(periodic, 30)
    require_memory(
        min(nodes**2, 1e20),
        f"A solve on the {nodes:.3g} or more nodes of a box in {dim} dimensions",
        "The library picks points in up to 10 dimensions. In more, give your own points as places.",
    )


def _is_data_alone(equations: Sequence[Equation]) -> bool:
    """Own points only, and no more than slopes, unless plain values are measured throughout."""
    if not all(isinstance(equation.place, Points) for equation in equations):
        return False
    if any(e.table.order > 1 and len(e.table.slots) > 1 for e in equations):
        return False
    plain = sum(len(e.values) for e in equations if e.table.order == 0)
    others = sum(len(e.values) for e in equations if e.table.order > 0)
    return plain >= others / 4 and (plain > 2 or others <= 2)
