"""The span of a run and its initial data, in whatever form users give them."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import sympy as sp

from ...arrays import Array
from ...errors import ProblemError
from ...geometry import Domain
from ...geometry.materials.parts import repeated_in
from ...geometry.validation import as_reals
from ...results import Field, Solution
from ..initial_data import Source, State, as_source, by_unknown
from .deltas import point_masses


def read_time(time: Any, domain: Any) -> tuple[sp.Symbol, float, float]:
    if not (isinstance(time, tuple | list | sp.Tuple) and len(time) == 3):
        raise ProblemError(f"time must be (t, start, end), not {time!r:.60}.")
    if not isinstance(time[0], sp.Symbol) or time[0] in getattr(domain, "coords", ()):
        raise ProblemError(f"time must begin with a symbol that is no coordinate, not {time[0]!r}.")
    start, end = as_reals(time[1:], 2, "The start and the end of time")
    if not abs(end - start) > 1e-11 * max(abs(start), abs(end)):
        raise ProblemError(
            f"time runs from {start:.15g} to {end:.15g}, which leaves no room for steps. Give "
            "(t, start, end) with two different times, counted from a moment nearby."
        )
    return time[0], start, end


def read_initial(
    initial: Any,
    domain: Domain,
    unknowns: tuple[sp.Expr, ...],
    orders: Array,
    symbol: sp.Symbol,
    start: float,
    direction: int,
) -> tuple[State, tuple[Any, ...]]:
    keys = [*unknowns, *(u.diff(symbol) for u in unknowns)]
    needed = [key for key, order in zip(keys, [*orders, *orders - 1], strict=True) if order > 0]
    if isinstance(initial, Solution) and initial.instant is not None:
        given = {key: initial[key] for key in needed}
    else:
        if isinstance(initial, Mapping):
            # u(x, t0) says the same as u(x, t).
            alike = {u.subs(symbol, t0): u for u in unknowns for t0 in (start, sp.nsimplify(start))}
            initial = {alike.get(key, key): value for key, value in initial.items()}
        given = by_unknown(initial, unknowns, "initial")
    for key in given:
        if key not in unknowns and key not in needed:
            raise ProblemError(f"initial has the key {key}, but takes only {needed}. Drop it.")
    for key in needed:
        if key not in given:
            raise ProblemError(
                f"initial has no value for {key}. Add it, as in initial={{..., {key}: 0}}."
            )
    values = [given.get(key, 0) for key in keys]
    values = [
        repeated_in(v.doit().subs(symbol, start), domain) if isinstance(v, sp.Expr) else v
        for v in values
    ]
    formulas = [_formula(value) for value in values]
    values = [point_masses(v, domain.coords)[0] if isinstance(v, sp.Expr) else v for v in values]
    sources = [as_source(v, key, domain, "initial") for v, key in zip(values, keys, strict=True)]
    if direction < 0:
        sources[len(unknowns) :] = map(_negated, sources[len(unknowns) :])
        rates = formulas[len(unknowns) :]
        formulas[len(unknowns) :] = [-rate if isinstance(rate, sp.Expr) else None for rate in rates]
    return State(domain, sources), tuple(formulas)


def _formula(value: Any) -> sp.Expr | Field | None:
    if isinstance(value, Solution) and len(value.unknowns) == 1:
        value = value[value.unknowns[0]]
    elif isinstance(value, Number):
        value = sp.S.One * value
    return value if isinstance(value, sp.Expr | Field) else None


def _negated(source: Source) -> Source:
    return lambda points: -source(points)
