"""A time-dependent declaration, as a problem in space whose unknowns include the rates."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ...arrays import Array, narrowest
from ...errors import ProblemError
from ...geometry import Domain, Points, Resolution
from ...geometry.materials.parts import repeated_in
from ...symbolic import TermTable
from ...symbolic.derived import relabelled
from ..collocation import Collocation, collocate, first_count
from ..condition import Condition
from ..initial_data import State
from ..problem import Equation, Problem, as_conditions, declare_in_full
from ..real_form import in_real_parts, lacks_complex_derivative, mentions_i
from .impulses import with_boxes
from .start import read_initial, read_time
from .survey import Survey, survey


@dataclass(frozen=True, eq=False)
class InitialValueProblem:
    """In `problem`, unknown k × count + j is the k-th time derivative of unknown j.

    Attributes
    ----------
    declared : tuple
        The user's own unknowns. If `in_parts`, each has become two real ones.
    orders : array
        The highest time derivative of each unknown.
    initial : State
        Each unknown at the start, and then each rate.
    formulas : tuple
        What was given for each of those: an expression, a field, or None for anything else.
        `initial` lacks the deltas among them.
    direction : int
        −1 for a backward run. `symbol`, `start` and `end` then stand for minus the user's time.
    """

    problem: Problem
    declared: tuple[sp.Expr, ...]
    symbol: sp.Symbol
    start: float
    end: float
    orders: Array
    initial: State
    is_complex: bool
    survey: Survey
    formulas: tuple[Any, ...]
    direction: int = 1

    @property
    def has_deltas(self) -> bool:
        return any(isinstance(f, sp.Expr) and f.has(sp.DiracDelta) for f in self.formulas)

    def when(self, time: float) -> str:
        """A time as it appears in messages."""
        return f"{self.symbol} = {self.direction * time + 0.0:.6g}"

    def differentiable(self) -> "InitialValueProblem":
        """In a form that Newton's method can linearise: |u|²u needs real and imaginary parts."""
        if not (self.is_complex and lacks_complex_derivative(self.problem)):
            return self
        return replace(
            self,
            problem=in_real_parts(self.problem),
            initial=replace(self.initial, in_parts=True),
            orders=self.orders.repeat(2),
            is_complex=False,
        )

    @property
    def count(self) -> int:
        return len(self.orders)

    @property
    def order(self) -> int:
        return int(self.orders.max())

    @property
    def in_parts(self) -> bool:
        return self.initial.in_parts

    @property
    def span(self) -> float:
        return self.end - self.start

    def is_dynamic(self, equation: Equation) -> bool:
        """Whether it moves the inside of the domain, as opposed to constraining it."""
        on_boundary = not (equation.is_interior or isinstance(equation.place, Points))
        return not on_boundary and any(j >= self.count for j, _ in equation.table.slots)

    @property
    def is_diffusive(self) -> bool:
        """Whether a rough start is soon smooth."""
        orders = [
            e.table.order for e in self.problem.equations if e.is_interior and self.is_dynamic(e)
        ]
        is_real = not (self.is_complex or self.in_parts)
        return is_real and self.order == 1 and max(orders, default=0) in (2, 4, 6)

    @property
    def is_linear_time_invariant(self) -> bool:
        tables = [equation.table for equation in self.problem.equations]
        return self.problem.is_linear and not any(
            coefficient.has(self.symbol) for table in tables for coefficient in table.coefficients
        )

    def with_rates(self, sizes: Array, rate: float) -> Array:
        """The sizes of the unknowns, and of their time derivatives if they change at this rate."""
        return np.outer(rate ** np.arange(self.order + 1.0), sizes).ravel()

    def at_rate(self, rows: Collocation, rate: float) -> Collocation:
        """The rows for unknowns that are proportional to exp(rate × t)."""
        plain = [(j % self.count, orders) for j, orders in rows.slots]
        slots = tuple(dict.fromkeys(plain))
        merge = np.zeros((len(plain), len(slots)))
        merge[range(len(plain)), list(map(slots.index, plain))] = rate ** (
            rows.owners // self.count
        )
        return replace(rows, slots=slots, coefficients=rows.coefficients @ merge)


def declare_in_time(
    domain: Domain, conditions: Iterable[Condition], initial: Any, time: Any, scalars: Any = ()
) -> InitialValueProblem:
    symbol, start, end = read_time(time, domain)
    conditions = [with_boxes(c, symbol, start, end) for c in as_conditions(domain, conditions)]
    given = initial.values() if isinstance(initial, Mapping) else [initial]
    shapes = [
        repeated_in(v.subs(symbol, start), domain)
        for v in sp.flatten(given)
        if isinstance(v, sp.Expr)
    ]
    timed = declare_in_full(
        domain,
        conditions,
        is_fit=False,
        scalars=scalars,
        parameters=[symbol],
        time=symbol,
        formulas=shapes,
    )
    unknowns, count = timed.unknowns, len(timed.unknowns)
    orders = np.zeros(count, int)
    for unknown, derivative in (slot for e in timed.equations for slot in e.table.slots):
        orders[unknown] = max(orders[unknown], derivative[-1])
    if not 1 <= orders.max() <= 2:
        raise ProblemError(
            f"No condition holds a derivative by {symbol}. Write one in, or use solve."
            if orders.max() == 0
            else f"The conditions are of order {orders.max()} in {symbol}, but evolve takes up to "
            f"2. Add an unknown v, with the condition v = u.diff({symbol})."
        )
    direction = 1 if start < end else -1
    # Whatever was assumed of the time's sign does not hold of its negative.
    clock = symbol if start < end else sp.Symbol(symbol.name, real=True)
    tables = (
        e.table if start < end else _reversed(e.table, symbol, clock) for e in timed.equations
    )
    equations = tuple(
        replace(
            e, table=relabelled(table, lambda s: (s[1][-1] * count + s[0], type(s[1])(s[1][:-1])))
        )
        for e, table in zip(timed.equations, tables, strict=True)
    )
    rates = tuple(u.diff((symbol, k)) for k in range(orders.max() + 1) for u in unknowns)
    problem = replace(timed, unknowns=rates, equations=equations)
    if isinstance(initial, Mapping):
        initial = {key: value for key, value in initial.items() if key not in timed.scalars}
    state, formulas = read_initial(initial, domain, unknowns, orders, symbol, start, direction)
    start, end = direction * start, direction * end
    events = survey(problem, clock, start, end)
    problem = replace(problem, other_features=events.features)
    masses = (f for f in formulas if isinstance(f, sp.Expr) and f.has(sp.DiracDelta))
    is_complex = _is_complex(problem, state, events) or any(f.has(sp.I) for f in masses)
    ivp = InitialValueProblem(
        problem,
        unknowns[: timed.field_count],
        clock,
        start,
        end,
        orders,
        state,
        is_complex,
        events,
        formulas,
        direction,
    )
    if not any(map(ivp.is_dynamic, problem.equations)):
        raise ProblemError(
            f"Only the boundary has a derivative by {symbol}. Give the interior one too, however "
            "small its coefficient."
        )
    return ivp


def _reversed(table: TermTable, symbol: sp.Symbol, clock: sp.Symbol) -> TermTable:
    """The equation in `clock`, which is minus the time."""
    jets, signs = table.jets, [(-1) ** orders[-1] for _, orders in table.slots]
    flips = {jet: sign * jet for jet, sign in zip(jets.symbols, signs, strict=True)}
    flips[symbol] = -clock
    coefficients = (s * c.xreplace(flips) for s, c in zip(signs, table.coefficients, strict=True))
    variables = tuple(clock if each == symbol else each for each in jets.variables)
    jets = replace(jets, expression=jets.expression.xreplace(flips), variables=variables)
    return TermTable(jets, tuple(coefficients), table.rhs.xreplace(flips), table.linear)


def _is_complex(problem: Problem, initial: State, events: Survey) -> bool:
    domain, resolution = problem.domain, Resolution(first_count(problem.domain))
    points = domain.nodes(domain.interior, resolution, corners=True).array
    if (twin := problem.twin) is not None:
        points = twin.stretch.physical(points[~twin.stretch.is_at_infinity(points)])
    found = [initial.values(points), *(narrowest(e.values) for e in problem.equations)]
    if problem.is_linear and not (problem.parts or problem.needs_cells or problem.sources):
        # Data with no value at some time are refused later, with that time.
        for time in events.samples(2):
            with suppress(ProblemError):
                rows = collocate(problem, resolution, parameters=[time])
                found += [rows.coefficients, rows.rhs]
    return mentions_i(problem) or any(map(np.iscomplexobj, found))
