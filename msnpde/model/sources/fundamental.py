"""Point sources taken out by their fundamental solutions, where no log-polar chart can hold them.

That is in space, and on plates. With constant coefficients, what is left of the solution is smooth.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import sympy as sp

from ...symbolic.numeric import as_number
from ...symbolic.sides import Far
from ..equation import Equation
from ..problem import Problem
from .deltas import Source
from .kernels import Frozen, Load, kernel_of


def without_sources(problem: Problem) -> tuple[Problem, tuple[sp.Expr, ...]]:
    """The problem for what is left of each unknown, and the part that was taken out of each.

    Those parts hold the `problem.scalars` on which a source's strength depends.
    """
    parts, space = [sp.S.Zero] * problem.field_count, problem.domain.space
    order = problem.order
    is_apt = problem.is_linear and not (
        space.periodic or space.spherical or problem.parameter_count
    )
    is_apt = is_apt and (space.dim == 3 or ((space.dim, order) == (2, 4) and not problem.twin))
    if not is_apt or (problem.parts and problem.parts.confined.any()):
        return problem, ()
    for source in problem.sources:
        if (found := _taken_out(problem, source)) is not None:
            problem, parts = found[0], [a + b for a, b in zip(parts, found[1], strict=True)]
    return problem, tuple(parts) if any(parts) else ()


def _taken_out(problem: Problem, source: Source) -> tuple[Problem, list[sp.Expr]] | None:
    domain, count = problem.domain, problem.field_count
    point = np.where(np.isnan(source.center), domain.space.center, source.center)
    around = point + 1e-6 * domain.space.size * np.array([*product((-1, 1), repeat=domain.dim)])
    is_clear = not (
        source.is_on_wall or (problem.parts and np.ptp(problem.parts.materials(around)))
    )
    # A line may run through several materials, or hold in one alone.
    is_clear &= bool(domain.body.inside(around).all()) if source.is_a_point else not problem.parts
    if not is_clear:
        return None
    at = {
        x: sp.Float(value)
        for x, value in zip(domain.coords, source.center, strict=True)
        if value == value
    }
    inner = [
        e
        for e in problem.equations
        if e.is_interior and e.place.selects(domain, point[None], None)[0]
    ]
    none = dict.fromkeys((each.symbol for each in problem.sources), sp.S.Zero)
    scalars = dict(enumerate(problem.scalars, count))
    frozen, strengths = list[Frozen](), list[sp.Expr]()
    for table in (equation.table for equation in inner):
        strength, own = table.rhs.diff(source.symbol), {}
        for slot, coefficient in zip(table.slots, table.coefficients, strict=True):
            if coefficient.has(source.symbol) and slot[0] not in scalars:
                return None
            strength -= coefficient.diff(source.symbol) * scalars.get(slot[0], 0)
            own[slot] = coefficient.xreplace(none).subs(at).evalf()
        strengths.append(strength.subs(at).evalf())
        if strengths[-1].has(*domain.coords) or not all(
            c.is_number and c.is_finite for c in own.values()
        ):
            return None
        frozen.append({slot: complex(c) for slot, c in own.items() if slot[0] < count and c != 0})
    if len(inner) != count:
        return None
    offsets = [x - at[x] if x in at else sp.S.Zero for x in domain.coords]
    found = kernel_of(Load(frozen, strengths, domain.coords, offsets, domain.space.size))
    if found is None:
        return None
    # With a constant of their own size, what is left never vanishes, so its error is relative.
    aside = {x: at[x] + 0.17 * (1 + k / 9) * domain.space.size for k, x in enumerate(at)}
    shifts, used = [part.subs(aside).evalf() for part in found[0]], found[1]
    parts = [part + shift for part, shift in zip(found[0], shifts, strict=True)]
    cancelled = dict(zip(inner, used, strict=True))
    equations = tuple(
        _less(problem, e, source, parts, shifts, cancelled.get(e, {})) for e in problem.equations
    )
    others = tuple(each for each in problem.sources if each is not source)
    return replace(problem, equations=equations, sources=others), parts


def _less(
    problem: Problem,
    equation: Equation,
    source: Source,
    parts: list[sp.Expr],
    shifts: list[sp.Expr],
    cancelled: Frozen,
) -> Equation:
    """The equation for the unknowns less these parts, which but for their `shifts` the
    `cancelled` terms turn into the source."""
    table, coords, gone = equation.table, problem.domain.coords, {source.symbol: sp.S.Zero}
    terms = {
        slot: c.xreplace(gone) for slot, c in zip(table.slots, table.coefficients, strict=True)
    }
    added = sp.S.Zero
    for (unknown, orders), coefficient in terms.items():
        if unknown < len(parts) and parts[unknown] != 0:
            frozen = cancelled.get((unknown, orders), 0j)
            is_constant = coefficient.is_number and abs(
                complex(coefficient) - frozen
            ) <= 1e-14 * abs(frozen)
            added += as_number(frozen) * shifts[unknown] * int(not any(orders))
            if not is_constant:
                value = parts[unknown].diff(*zip(coords, orders, strict=True))
                if isinstance(orders, Far) and equation.link:
                    value = value.xreplace(dict(zip(coords, equation.link, strict=True)))
                added += (coefficient - as_number(frozen) if frozen else coefficient) * value
    jets = dict(zip(table.slots, table.jets.symbols, strict=True))
    for unknown, scalar in enumerate(problem.scalars, problem.field_count):
        if added.has(scalar):
            slot = unknown, (0,) * len(coords)
            terms[slot] = terms.get(slot, 0) + added.diff(scalar)
            jets.setdefault(slot, sp.Symbol(f"_d{unknown}"))
    rhs = table.rhs.xreplace(gone) - added.xreplace(dict.fromkeys(problem.scalars, sp.S.Zero))
    expression = sp.Add(*(terms[slot] * jet for slot, jet in jets.items())) - rhs
    named = replace(
        table.jets, expression=expression, slots=tuple(jets), symbols=tuple(jets.values())
    )
    return replace(
        equation, table=replace(table, jets=named, coefficients=tuple(terms.values()), rhs=rhs)
    )
