"""The bounded domain into which a stretch draws an unbounded one, and its places."""

from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_
from typing import Any

import numpy as np
import sympy as sp

from ...bases.cells.stretch import Stretch
from ..materials.integrals import Integral
from ..materials.places import Interface, narrowed, terms_of
from ..places import Place
from .ball import Ball
from .base import Domain
from .boolean import Region
from .unbounded import Unbounded, UnboundedBox


@dataclass(frozen=True, eq=False)
class Twin:
    """`domain` is the bounded one. Its outer wall stands for infinity."""

    original: Unbounded
    stretch: Stretch

    @cached_property
    def domain(self) -> Domain:
        return self.original.clipped(self._clipped)

    def _squares(self, group: tuple[int, ...]) -> sp.Expr:
        coords, center = self.original.coords, self.stretch.center
        return sp.Add(*((coords[axis] - center[axis]) ** 2 for axis in group))

    def _clipped(self, box: UnboundedBox) -> Domain:
        stretch, reach = self.stretch, np.full(box.dim, np.inf)
        for group, radius in zip(stretch.groups, stretch.radii, strict=True):
            reach[list(group)] = stretch.order * radius * (1.2 if len(group) > 1 else 1)
        low, high = np.where(
            np.isinf(reach), self.original.limits, [stretch.center - reach, stretch.center + reach]
        )
        found, (group, *_), outer = (
            box.cut_to(low, high),
            stretch.groups,
            stretch.order * stretch.radii[0],
        )
        if len(group) == 1:
            return found
        if len(group) < box.dim:
            return Region(found, self._squares(group) < outer**2)
        ball = Ball(box.coords, stretch.center, outer)
        return ball if np.isinf(box.limits).all() else found & ball

    @cached_property
    def cores(self) -> list[sp.Expr]:
        """Expressions that change their formula where the stretch begins."""
        return [
            sp.Piecewise((1, self._squares(group) < radius**2), (0, True))
            for group, radius in zip(self.stretch.groups, self.stretch.radii, strict=True)
        ]

    def place(self, place: Place) -> Place:
        terms = (
            narrowed(self._root(root), self._criterion(test)) for root, test in terms_of(place)
        )
        return reduce(or_, terms)

    def expression(self, expression: sp.Expr) -> sp.Expr:
        """With its integrals over the twin's places and, on a line, its values at infinity."""
        integrals = expression.atoms(Integral)
        moved = {
            i: Integral.over(self.expression(i.integrand), self.place(i.place)) for i in integrals
        }
        if self.domain.dim == 1:
            ends = dict(
                zip((-sp.oo, sp.oo), map(sp.Float, self.domain.space.corners[:, 0]), strict=True)
            )
            values = expression.atoms(sp.Subs, sp.core.function.AppliedUndef)
            moved |= {node: node.xreplace(ends) for node in values}
        return expression.xreplace(moved)

    def _root(self, root: Any) -> Place:
        if isinstance(root, Interface):
            return Interface(self.domain, self._own(root.part))
        owner = self._own(root.domain)
        return owner.boundary if root.is_boundary else owner.interior

    def _own(self, domain: Any) -> Domain:
        if domain == self.original:
            return self.domain
        return domain.clipped(self._clipped) if isinstance(domain, Unbounded) else domain

    def _criterion(self, criterion: sp.Basic) -> sp.Basic:
        faces = [each for each in criterion.atoms(sp.Eq) if each.rhs.is_infinite]
        return criterion.xreplace({face: self._face(face.lhs, face.rhs > 0) for face in faces})

    def _face(self, coord: sp.Symbol, is_upper: bool) -> sp.Basic:
        """The part of the outer wall that lies more along this axis than along any other."""
        stretch, coords = self.stretch, self.original.coords
        axis, sign = coords.index(coord), 1 if is_upper else -1
        number = next(k for k, group in enumerate(stretch.groups) if axis in group)
        outer, offsets = (
            stretch.order * stretch.radii[number],
            sp.Matrix(coords) - sp.Matrix(stretch.center),
        )
        if len(group := stretch.groups[number]) == 1:
            return sp.Eq(sign * offsets[axis], outer)
        sectors = (
            sign * offsets[axis] >= k * offsets[other]
            for other in group
            if other != axis
            for k in (1, -1)
        )
        return sp.And(sp.Eq(self._squares(group), outer**2), *sectors)
