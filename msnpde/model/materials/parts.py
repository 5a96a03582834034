"""Which equations hold in each material, and so which unknowns live there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from scipy.optimize import linear_sum_assignment

from ...arrays import Array
from ...errors import format_point
from ...geometry import Domain, Place
from ...geometry.csg.surfaces import ImplicitSurface
from ...geometry.materials.arrangement import Arrangement, Crossings, arrange, differ
from ...geometry.materials.classes import Materials, skeletons
from ...geometry.materials.parts import Depth, depth_in
from ...geometry.materials.places import Interface, as_condition, has_interface, terms_of
from ...geometry.protocol import DomainLike
from ...symbolic import TermTable
from ...symbolic.branches import KINDS, is_compound_derivative, switches_of
from ...symbolic.distributions import by_deltas, deltas_in
from ...symbolic.known import Known
from ..equation import Equation, Over, Statement

_FEW_SWITCHES = 8


def arrangement_of(
    domain: Domain, statements: Sequence[Statement], more: Sequence[sp.Expr]
) -> Arrangement | None:
    """The domain with the surfaces at which anything within it changes, if there are any."""
    coords = domain.coords
    found = skeletons([*(e for each in statements for e in _changing(each, domain)), *more], coords)
    if not found or domain.space.dim > 3:
        return None
    arrangement = arrange(domain, found)
    # In space a box has one polynomial for each material, however many pieces of that it meets. In
    # the plane, only its material places a point beside the thinnest of coatings.
    if domain.space.dim == 3 or (
        domain.dim == 2 and len(arrangement.materials.switches) <= _FEW_SWITCHES
    ):
        arrangement = arrange(domain, arrangement.finer_skeletons())
    return arrangement if len(arrangement.crossings) else None


def _changing(statement: Statement, domain: Domain) -> Iterator[sp.Expr]:
    """Expressions that change their formula wherever the statement does."""
    place, coords = statement.place, domain.coords
    place = place.place if isinstance(place, Over) else place
    if not isinstance(place, Place) or (place.is_boundary and not has_interface(place)):
        return
    for deltas, factor in by_deltas(statement.expression, coords).items():
        if len(deltas) < 2:
            yield _followed(factor) * sp.Mul(*(sp.Heaviside(d.args[0]) for d in deltas))
            yield from (sp.Heaviside(delta.args[0]) for delta in deltas_in(factor, coords))
    tests = [as_condition(place, domain)] if not place.is_boundary else []
    for root, criterion in terms_of(place):
        if isinstance(root, Interface):
            tests.append(depth_in(root.part) > 0)
            tests += [r for r in criterion.atoms(*KINDS) if switches_of(r, coords)]
    yield from (sp.Piecewise((1, test), (0, True)) for test in tests)


def _followed(expression: sp.Expr) -> sp.Expr:
    """Without the switches in Python functions, which no file can hold, unless a flux has them."""
    fluxes = sp.Tuple(*expression.find(is_compound_derivative))
    foreign = [
        node
        for node in expression.atoms(*KINDS)
        if any(not isinstance(call, Depth) for call in node.atoms(Known)) and not fluxes.has(node)
    ]
    return expression.xreplace(
        {node: sp.Dummy() if isinstance(node, sp.Expr) else sp.Dummy() > 0 for node in foreign}
    )


def leading_sizes(
    table: TermTable, at: Crossings, domain: Domain, unknown: int | None, order: int
) -> Array:
    """(2, n): the sum of the sizes of the coefficients of one order, for one unknown or for all."""
    found = np.zeros((2, len(at)))
    for coefficient, (owner, orders) in zip(table.coefficients, table.slots, strict=True):
        if unknown in (None, owner) and sum(orders[: domain.dim]) == order:
            found += abs(at.values(coefficient, domain.coords))
    return found


@dataclass(frozen=True, eq=False)
class Parts:
    """`inner` are the equations of the interior, in `field_count` unknown functions."""

    domain: Domain
    arrangement: Arrangement
    inner: tuple[Equation, ...]
    field_count: int

    @property
    def materials(self) -> Materials:
        return self.arrangement.materials

    @cached_property
    def orders(self) -> Array:
        """(equations, fields): the highest derivative in space of each in each, or -1."""
        orders = np.full((len(self.inner), self.field_count), -1)
        for own, equation in zip(orders, self.inner, strict=True):
            for unknown, derivative in equation.table.slots:
                if unknown < self.field_count:
                    own[unknown] = max(own[unknown], sum(derivative[: self.domain.dim]))
        return orders

    @cached_property
    def witnesses(self) -> Array:
        """Points of every material."""
        crossings, space = self.arrangement.crossings, self.domain.space
        scattered = space.scatter(64, np.random.default_rng(0))
        return np.vstack(
            [scattered[self.domain.body.inside(scattered)], crossings.near, crossings.far]
        )

    def active(self, points: Array) -> Array:
        """(equations, n): which hold at these points."""
        places = {equation.place for equation in self.inner}
        held = {place: place.selects(self.domain, points, None) for place in places}
        return np.array([held[equation.place] for equation in self.inner])

    def _matched(self, points: Array) -> Array:
        """Each equation is for one unknown, and the derivatives of these are as high as can be."""
        patterns, inverse = np.unique(self.active(points), axis=1, return_inverse=True)
        matched = np.zeros((self.field_count, patterns.shape[1]), bool)
        for own, pattern in zip(matched.T, patterns.T, strict=True):
            orders = self.orders[pattern]
            rows, columns = linear_sum_assignment(np.where(orders < 0, 0, 100 + orders), True)
            own[columns[orders[rows, columns] >= 0]] = True
        return matched[:, inverse.ravel()]

    @cached_property
    def confined(self) -> Array:
        """Which unknowns have equations in some materials, and not in others."""
        matched = self._matched(self.witnesses)
        counts = matched.sum(axis=1)
        return (counts > 0) & (counts < matched.shape[1])

    def living(self, points: Array) -> Array:
        """(fields, n)."""
        if not self.confined.any() or not len(points):
            return np.ones((self.field_count, len(points)), bool)
        return self._matched(points) | ~self.confined[:, None]

    def where_all_live(self, unknowns: set[int], points: Array) -> Array:
        """Witnesses at or just beside the points, on a side that has these unknowns; else NaN."""
        dim, found = self.domain.dim, np.full(points.shape, np.nan)
        fields = [unknown for unknown in unknowns if unknown < self.field_count]
        corners = np.indices((2,) * dim).reshape(dim, -1).T * 2 - 1
        for move in *(corners * (1 + np.arange(dim) / 7) * self.domain.space.step), 0:
            lives = self.living(points + move)[fields].all(axis=0)
            lives &= self.domain.contains(points + move) & self._is_settled(points, move)
            found[lives] = (points + move)[lives]
        return found

    def _is_settled(self, points: Array, move: Array | int) -> Any:
        """A point itself is no witness if it lies on the edge of a part."""
        if np.ndim(move):
            return np.ones(len(points), bool)
        steps = self.domain.space.step * np.vstack(
            [np.eye(self.domain.dim), -np.eye(self.domain.dim)]
        )
        here = self.materials(points)
        return np.all([self.materials(points + step) == here for step in steps], axis=0)

    def are_alike(self, at: Crossings) -> Array:
        """Where the same equations hold on both sides, and none of their terms jumps."""
        found = (self.active(at.near) == self.active(at.far)).all(axis=0)
        for equation in self.inner:
            found &= ~differ(*at.values(equation.table.jets.expression, self.domain.coords))
        return found

    @cached_property
    def contrast(self) -> float:
        """The largest ratio of an equation's leading coefficients on the two sides of anything."""
        at, ratios = self.arrangement.crossings, [1.0]
        for equation, orders in zip(self.inner, self.orders, strict=True):
            near, far = leading_sizes(equation.table, at, self.domain, None, orders.max())
            own = (near > 0) & (far > 0)
            ratios.append(np.exp(abs(np.log(near[own] / far[own])).max(initial=0)))
        return max(ratios)

    def shortage(self) -> str:
        """What is wrong, if a part has no equation."""
        for point in self.witnesses[~self.active(self.witnesses).any(axis=0)][:1]:
            return (
                f"The part of the domain about {format_point(point)} has no equation. Give it "
                "one, as Condition(equation, part.interior), or cut it out of the domain."
            )
        return ""


@dataclass(frozen=True, repr=False)
class Absence(Place):
    """Where an unknown does not live."""

    parts: Parts
    unknown: int

    @property
    def domain(self) -> DomainLike:
        return self.parts.domain

    @property
    def is_boundary(self) -> bool:
        return False

    def selects(self, domain: DomainLike, points: Array, normals: Array | None) -> Array:
        return ~self.parts.living(points)[self.unknown]

    def cuts(self, domain: DomainLike) -> list[ImplicitSurface]:
        return []
