"""The equations on interfaces: the user's own, and elsewhere those that the equations imply."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp

from ...arrays import Array
from ...errors import ProblemError, format_point
from ...geometry import Place, normal_symbols
from ...geometry.csg.predicates import Predicate
from ...geometry.materials.arrangement import Crossings
from ...geometry.materials.parts import depth_in, repeated_in
from ...geometry.materials.places import Interface, has_interface, parts_bounded_by, terms_of
from ...geometry.protocol import DomainLike
from ...symbolic.branches import sided
from ...symbolic.distributions import JumpCalculus, depth_of, far_twin, without_deltas
from ...symbolic.numeric import vectorise
from ...symbolic.sides import OneSided, Outside
from ..equation import Compiler, Contact, Equation, Statement, blaming
from .parts import Parts

Rule = Callable[[Crossings], Array]


def interfaces_in(place: Place) -> list[tuple[DomainLike, sp.Basic]]:
    """Each part whose interface the place names, with the criterion that narrows it."""
    return [(root.part, test) for root, test in terms_of(place) if isinstance(root, Interface)]


def leaving(parts: Sequence[tuple[DomainLike, sp.Basic]], domain: DomainLike) -> Rule:
    """The crossings that lead out of one of the parts, where its criterion holds."""
    symbols = domain.coords + normal_symbols(domain.coords)
    rounding = np.append(domain.space.rounding, np.full(domain.dim, 1e-12))
    depths = [vectorise((repeated_in(depth_in(p), domain),), domain.coords) for p, _ in parts]
    tests = [Predicate(criterion, symbols) for _, criterion in parts]

    def selects(at: Crossings) -> Array:
        chosen = np.zeros(len(at), bool)
        for depth, test in zip(depths, tests, strict=True):
            rows = np.flatnonzero((depth(*at.near.T)[0] > 0) & ~(depth(*at.far.T)[0] > 0))
            chosen[rows] |= test(np.hstack([at.points[rows], at.normals[rows]]), rounding)
        return chosen

    return selects


class Contacts:
    """`inner` are the statements of `parts.inner`."""

    def __init__(self, compiler: Compiler, parts: Parts, inner: Sequence[Statement]) -> None:
        self._compiler, self._parts, self._inner = compiler, parts, inner
        self._coords, self._fields = parts.domain.coords, compiler.fields
        self._survey = parts.arrangement.crossings
        self._orders = parts.orders.max(axis=0, initial=0)
        self.given: list[Equation] = []

    @cached_property
    def calculus(self) -> JumpCalculus:
        continuous = self._orders - 1
        for statement, orders in zip(self._inner, self._parts.orders, strict=True):
            if (depth := depth_of(statement.expression, self._coords)) > 2:
                with blaming(self._compiler.conditions, statement.condition):
                    raise ProblemError(
                        "A jump stands under more than two derivatives. Add an unknown for the "
                        "inner ones, or give the conditions on domain.interface(part)."
                    )
            continuous = np.where(
                orders == self._orders, np.minimum(continuous, orders - depth), continuous
            )
        below = dict(zip(self._fields, np.maximum(continuous, 0).tolist(), strict=True))
        return JumpCalculus(self._coords, normal_symbols(self._coords), below)

    def add(self, statement: Statement) -> bool:
        """Take a condition to the interfaces in its place, and say whether there are any.

        `part.boundary` has those beyond which the condition's unknowns do not live.
        """
        place, domain, parts = statement.place, self._parts.domain, self._parts
        assert isinstance(place, Place)
        named = [j for j, u in enumerate(self._fields) if statement.expression.has(u)]
        rule = leaving(interfaces_in(place), domain)
        if named and parts.confined[named].all():
            rule = partial(
                self._or_at_edge, rule, leaving(parts_bounded_by(place, domain), domain), named
            )
        elif not has_interface(place):
            return False
        survey = self._survey.both_ways()
        patterns = np.unique(self._lives(survey[rule(survey)])[:, named], axis=2)
        for pattern in patterns.transpose(2, 0, 1):
            own = Contact(partial(self._with_pattern, rule, named, pattern))
            lives = [{self._fields[j] for j in np.array(named, int)[side]} for side in pattern]
            for expression in self.resolved(statement.expression, *lives):
                on_contact = replace(statement, expression=expression, place=own, is_optional=True)
                self.given.append(self._compiler.equation(on_contact))
        return bool(patterns.shape[2])

    def integrand(self, expression: sp.Expr, place: Place) -> sp.Expr:
        """For an integral over an interface, in which what is not marked is taken once."""
        survey = self._survey.both_ways()
        lives = self._lives(survey[leaving(interfaces_in(place), self._parts.domain)(survey)])
        near, far = ({*np.array(self._fields)[side.any(axis=1)]} for side in lives)
        return (self.resolved(expression, near, far) or [expression])[0]

    def _lives(self, at: Crossings) -> Array:
        """(2, fields, n)."""
        return np.array([self._parts.living(side) for side in (at.near, at.far)])

    def _or_at_edge(self, rule: Rule, bounding: Rule, named: list[int], at: Crossings) -> Array:
        near, far = self._lives(at)[:, named]
        return rule(at) | (bounding(at) & near.all(axis=0) & ~far.any(axis=0))

    def _with_pattern(self, rule: Rule, named: list[int], pattern: Array, at: Crossings) -> Array:
        return rule(at) & (self._lives(at)[:, named] == pattern[:, :, None]).all(axis=(0, 1))

    def resolved(self, expression: sp.Expr, near: set, far: set) -> list[sp.Expr]:
        """With a side for every unknown, given those that live on each.

        One that is not marked is taken where it lives, and else inside. If none is marked and all
        live on both sides, the condition holds on both.
        """
        calculus, marked = self.calculus, {}
        for node in expression.atoms(OneSided):
            side = int(isinstance(node, Outside))
            for unknown in (u for u in self._fields if node.has(u) and u not in (near, far)[side]):
                raise ProblemError(
                    f"{unknown} has no equation {('inside', 'outside')[side]} the part, and so no "
                    f"value for {node}. Write it plainly: it is taken from the side where it lives."
                )
            marked[node] = sp.Dummy(), calculus.on_side(node.args[0], side)
        if not marked and near == far:
            return [calculus.on_side(expression, side) for side in (0, 1)] if near else []
        bare = without_deltas(
            expression.xreplace({n: own[0] for n, own in marked.items()}), self._coords
        )
        twins, terms = {u: far_twin(u) for u in far - near}, []
        for term in sp.Add.make_args(bare):
            side = int(term.has(*twins) and not term.has(*near))
            terms.append(sided(term, self._coords, side).xreplace(twins))
        return [sp.Add(*terms).xreplace(dict(marked.values()))]

    def is_named(self, unknown: Any, at: Crossings) -> Any:
        """Where a condition of the user's replaces the unknown's continuity."""
        both, found = at.both_ways(), np.zeros(2 * len(at), bool)
        for equation in self.given:
            if unknown in equation.unknowns:
                found |= equation.place.selects(both)
        return found.reshape(2, -1).any(axis=0)

    def shared(self, at: Crossings) -> Array:
        """(equations, n): which hold on both sides."""
        return self._parts.active(at.near) & self._parts.active(at.far)

    @cached_property
    def leading(self) -> Array:
        """(equations, fields): the unknowns that each is for, as its highest derivatives show."""
        orders = self._parts.orders
        top = (orders == orders.max(axis=1, keepdims=True)) & (orders >= 0)
        # One that leads another equation alone, as a potential does, only drives this one.
        own = top & ~top[top.sum(axis=1) == 1].any(axis=0)
        return np.where(own.any(axis=1, keepdims=True), own, top)

    def implied(self) -> Iterator[Equation]:
        """Continuity of the lower derivatives, and no delta in any equation."""
        for number, statement in enumerate(self._inner):
            with blaming(self._compiler.conditions, statement.condition):
                found = self.calculus.conditions(statement.expression)
            yield from self._equations(statement, found, partial(self._holds_across, number))
        for unknown, field in enumerate(self._fields):
            tops = self._parts.orders[:, unknown] == self._orders[unknown]
            if not tops.any():
                continue
            jumps = list(self.calculus.continuity(field, self._orders[unknown]))
            below, owner = self.calculus.continuous[field], self._inner[tops.argmax()]
            yield from self._equations(
                owner, jumps[:below], partial(self._is_continuous, unknown, None)
            )
            if not self._parts.active(self._parts.witnesses)[tops].all(axis=1).any():
                yield from self._equations(
                    owner, jumps[below:], partial(self._is_continuous, unknown, tops)
                )

    def _equations(self, owner: Statement, found: list[sp.Expr], rule: Rule) -> Iterator[Equation]:
        place = Contact(rule, is_symmetric=True)
        for expression in found:
            statement = Statement(owner.condition, expression, place, is_optional=True)
            equation = self._compiler.equation(statement)
            if any(unknown < len(self._fields) for unknown in equation.unknowns):
                yield equation
            elif self._is_a_source(equation):
                with blaming(self._compiler.conditions, owner.condition):
                    raise ProblemError(
                        "The equation holds a delta, and no derivative of an unknown to balance "
                        "it. Smooth the source, or leave it out."
                    )

    def _is_a_source(self, equation: Equation) -> bool:
        return bool(equation.table.rhs != 0 or equation.table.slots)

    def _holds_across(self, number: int, at: Crossings) -> Array:
        named = [self.is_named(unknown, at) for unknown in np.flatnonzero(self.leading[number])]
        return self.shared(at)[number] & ~np.all(named, axis=0)

    def _is_continuous(self, unknown: int, unless: Array | None, at: Crossings) -> Array:
        """`unless` marks the equations that say more, where one holds on both sides."""
        found = self._lives(at)[:, unknown].all(axis=0) & ~self.is_named(unknown, at)
        return found if unless is None else found & ~self.shared(at)[unless].any(axis=0)

    def shortage(self, equations: Sequence[Equation]) -> str:
        """What is wrong, if an interface has too few of these equations for its unknowns."""
        survey, halves = self._survey, np.where(self._orders > 1, self._orders // 2, 0)
        needed, both = halves[:, None] * self._lives(survey).sum(axis=0), survey.both_ways()
        found = np.zeros((len(halves) + 1, len(survey)), int)
        for equation in equations:
            assert isinstance(equation.place, Contact)
            held = equation.place.selects(both).reshape(2, -1).any(axis=0)
            own = [j for j in equation.unknowns if j < len(halves) and halves[j]]
            found[[*own, -1] if own else []] += held
        needed = np.vstack([needed, needed.sum(axis=0)])
        for row, column in np.argwhere(found < needed)[:1]:
            names = self._fields[row : row + 1] or np.array(self._fields)[needed[:-1, column] > 0]
            return (
                f"The interface at {format_point(survey.points[column])} has too few conditions "
                f"for {', '.join(map(str, names))}: {found[row, column]} of {needed[row, column]}. "
                "Conditions on domain.interface(part) replace continuity for the unknowns that "
                "they name, so give all: jump(u) and the jump of its flux. An unknown that ends "
                "there needs its boundary conditions on it."
            )
        return ""
