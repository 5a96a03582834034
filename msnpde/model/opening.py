"""An unbounded problem, posed on a bounded twin of its domain."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..arrays import Array
from ..bases.cells.stretch import Stretch
from ..errors import ProblemError
from ..geometry import Place, Points
from ..geometry.domains.twin import Twin
from ..geometry.domains.unbounded import Unbounded
from ..geometry.landmarks import extent_of, landmarks_of
from ..geometry.materials.classes import Materials, skeletons
from ..geometry.materials.integrals import Integral
from ..geometry.materials.parts import Depth
from ..geometry.materials.places import terms_of
from ..symbolic.branches import holds_unknown
from ..symbolic.distributions import without_deltas
from ..symbolic.numeric import vectorise
from .condition import Condition

# The core reaches this far beyond the last feature, as a share of its distance.
_MARGIN = 1.35
_DISTANCES = np.logspace(-12, 12, 97)
# Lower derivatives outweigh the highest by this much across a problem's own length.
_OUTWEIGHS = 6.0


def twin_of(
    domain: Unbounded, conditions: Sequence[Condition], formulas: Sequence[sp.Expr]
) -> Twin:
    """All features lie in its core, and beyond that the stretch moves no wall or interface.

    One distance for all unbounded axes keeps solutions smoother than one for each.
    """
    found = _Survey(domain, conditions, formulas)
    center, radii = extent_of(domain.limits, found.landmarks, found.length)
    axes = np.flatnonzero(np.isinf(domain.limits).any(axis=0)).tolist()
    landmarks = np.reshape(found.landmarks, (-1, domain.dim)).clip(*domain.limits)
    # An interface that runs to infinity is kept if the centre lies on it.
    on_planes = np.unique(
        np.nan_to_num(landmarks[np.isnan(landmarks).any(axis=1)], nan=np.inf), axis=0
    )
    is_free = np.isinf(domain.limits).all(axis=0)
    choices = []
    for point in center, *on_planes[:12], np.zeros(domain.dim):
        own = np.where(is_free & np.isfinite(point), point, center)
        # Where the planes of two formulas cross, as at a point source, is a feature too.
        offsets = abs(landmarks - own)[:, axes]
        crossing = np.nan_to_num(offsets[np.isnan(offsets).any(axis=1)]).max(axis=0, initial=0)
        reach = np.linalg.norm(np.vstack([np.nan_to_num(offsets), crossing]), axis=1).max()
        radius = _MARGIN * max(reach, radii[axes].max())
        choices.append(Stretch((tuple(axes),), own, np.array([radius]), found.order))
    choices.append(
        Stretch(tuple((axis,) for axis in axes), center, _MARGIN * radii[axes], found.order)
    )
    for stretch in choices:
        if found.is_kept_by(stretch):
            return Twin(domain, stretch)
    raise ProblemError(
        f"A wall, an interface or the edge of a place in {domain} runs to infinity neither along "
        "an axis nor from the centre, or repeats for ever. End it at a finite distance, or solve "
        "on a large bounded domain."
    )


@dataclass(frozen=True, eq=False)
class _Survey:
    domain: Unbounded
    conditions: Sequence[Condition]
    formulas: Sequence[sp.Expr]

    @cached_property
    def _expressions(self) -> list[sp.Expr]:
        found = [e for condition in self.conditions for e in condition.expressions]
        found += self.formulas
        for expression in found:
            found += [integral.integrand for integral in expression.atoms(Integral)]
        return found

    @cached_property
    def _places(self) -> list[Place]:
        places = [i.place for e in self._expressions for i in e.atoms(Integral)]
        return places + [c.place for c in self.conditions if isinstance(c.place, Place)]

    @cached_property
    def _criteria(self) -> list[sp.Basic]:
        tests = [test for place in self._places for _, test in terms_of(place)]
        coords = self.domain.coords
        for x, *ends in (
            own for e in self._expressions for i in e.atoms(sp.Integral) for own in i.limits
        ):
            along = coords[0] if len(coords) == 1 else x
            tests += [
                along > end for end in ends if along in coords and end.is_number and end.is_finite
            ]
        return [test for test in tests if not test.has(sp.oo, -sp.oo)]

    @cached_property
    def _parts(self) -> list:
        roots = [root for place in self._places for root, _ in terms_of(place)]
        named = [call.part for e in self._expressions for call in e.atoms(Depth)]
        return [self.domain, *named, *(getattr(root, "part", root.domain) for root in roots)]

    @cached_property
    def order(self) -> int:
        def order(node: sp.Basic) -> int:
            own = sum(x in self.domain.coords for x in node.variables) if node.is_Derivative else 0
            return own + max(map(order, node.args), default=0)

        return max(2, *map(order, self._expressions))

    @cached_property
    def landmarks(self) -> list[Array]:
        return list(self._landmarks())

    def _landmarks(self) -> Iterator[Array]:
        coords = self.domain.coords
        for part in dict.fromkeys(self._parts):
            yield from part.landmarks() if isinstance(part, Unbounded) else part.frame.corners
        for expression in *self._expressions, *self._criteria:
            yield from landmarks_of(expression, coords)
            values = [
                call.args
                for call in expression.atoms(AppliedUndef)
                if len(call.args) == len(coords)
            ]
            values += [
                [dict(zip(*s.args[1:], strict=True)).get(x, x) for x in coords]
                for s in expression.atoms(sp.Subs)
            ]
            for point in values:
                yield np.array([float(x) if x.is_number and x.is_finite else np.nan for x in point])
        for condition in self.conditions:
            if isinstance(condition.place, Points):
                yield from condition.place.in_dimension(len(coords)).array

    @cached_property
    def length(self) -> float:
        """The distance at which lower derivatives come to outweigh the highest, or else 1."""
        coords, found = self.domain.coords, []
        center = extent_of(self.domain.limits, self.landmarks)[0]
        is_open = np.isinf(self.domain.limits)
        points = center + _DISTANCES[:, None] * np.where(is_open[1], 1.0, -1.0 * is_open[0])
        for condition in self.conditions:
            if isinstance(condition.place, Place) and not condition.place.is_boundary:
                for expression in condition.expressions:
                    sizes = _sizes_by_order(
                        without_deltas(expression, coords).doit(), coords, points
                    )
                    lower = sum(
                        size * _DISTANCES ** (max(sizes) - k)
                        for k, size in sizes.items()
                        if k < max(sizes)
                    )
                    is_beyond: Any = lower > _OUTWEIGHS * sizes.get(max(sizes, default=0), np.inf)
                    if is_beyond[-1] and not is_beyond.all():
                        found.append(_DISTANCES[len(is_beyond) - is_beyond[::-1].argmin()])
        return min(found, default=1.0)

    def is_kept_by(self, stretch: Stretch) -> bool:
        """Whether points beyond the core are drawn in without crossing anything."""
        coords, rng = self.domain.coords, np.random.default_rng(0)
        reach = np.zeros(len(coords))
        for group, radius in zip(stretch.groups, stretch.radii, strict=True):
            reach[list(group)] = stretch.order * radius
        limits = self.domain.limits
        low, high = np.where(
            np.isinf(limits), [stretch.center - reach, stretch.center + reach], limits
        )
        drawn = rng.uniform(low, high, (4000, len(coords)))
        drawn = drawn[~stretch.is_at_infinity(drawn)]

        def is_kept(function: Callable[[Array], Array], points: Array) -> bool:
            return bool((function(points) == function(stretch.physical(points))).all())

        if not all(is_kept(part.contains, drawn) for part in dict.fromkeys(self._parts)):
            return False
        on_faces = [(c, _faces_of(c.place, coords)) for c in self.conditions]
        rest = replace(self, conditions=[condition for condition, own in on_faces if not own])
        # The data of a face need to stay as they are only along it.
        return is_kept(rest._materials, drawn) and all(
            is_kept(
                replace(self, conditions=[condition], formulas=())._materials,
                np.where(np.arange(len(coords)) == axis, position, drawn),
            )
            for condition, own in on_faces
            for axis, position in own
        )

    @cached_property
    def _materials(self) -> Materials:
        coords = self.domain.coords
        tests = (t for t in self._criteria if t.free_symbols <= set(coords))
        forks = [sp.Piecewise((1, test), (0, True)) for test in tests]
        return Materials(self.domain, skeletons([*self._expressions, *forks], coords))


def _faces_of(place: Any, coords: tuple[sp.Symbol, ...]) -> list[tuple[int, float]]:
    """The axis and the position of each, if it lies on faces at a finite distance alone."""
    found = []
    for _, criterion in terms_of(place) if isinstance(place, Place) and place.is_boundary else ():
        tests = (test for test in sp.And.make_args(criterion) if isinstance(test, sp.Eq))
        own = [t for t in tests if t.lhs in coords and t.rhs.is_number and t.rhs.is_finite]
        if not own:
            return []
        found.append((coords.index(own[0].lhs), float(own[0].rhs)))
    return found


def _sizes_by_order(
    expression: sp.Expr, coords: tuple[sp.Symbol, ...], points: Array
) -> dict[int, Array]:
    """Of the terms that are linear in the unknowns and hold no other symbol."""
    jets = {
        node: sp.Dummy(real=True)
        for node in expression.atoms(sp.Derivative, AppliedUndef)
        if holds_unknown(node)
    }
    named, found = expression.xreplace(jets), dict[int, Array]()
    for node, jet in jets.items():
        slope = named.diff(jet).replace(
            lambda each: isinstance(each, sp.Derivative | sp.DiracDelta), lambda _: sp.S.Zero
        )
        slope = slope.xreplace(
            dict.fromkeys([*(slope.free_symbols - set(coords)), *slope.atoms(Integral)], sp.S.Zero)
        )
        order = int(getattr(node, "derivative_count", 0))
        values = np.nan_to_num(abs(vectorise((slope,), coords)(*points.T)[0]), posinf=1e200)
        found[order] = found.get(order, 0) + values
    return found or {0: np.zeros(len(points))}
