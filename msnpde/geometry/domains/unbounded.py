"""Domains that reach to infinity. Each is solved on a bounded twin, and drawn in a window."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ...arrays import Array, as_points
from ...errors import ProblemError
from ..composite import Composite, abridged, operands, postorder
from ..csg.level_sets import criterion_shape
from ..csg.predicates import as_criterion
from ..csg.sdf import AllOf, AnyOf, BoxSDF, NoneOf, Shape
from ..csg.solid import Solid
from ..landmarks import extent_of, landmarks_of
from ..manifold import Space
from ..places import Piece, Place
from ..protocol import slits_of
from ..sampling.spec import NodeSet, Resolution
from .base import Domain
from .boolean import Region, combine
from .box import Box
from .derived import bracketed
from .slit import Slit

Clip = Callable[["UnboundedBox"], Domain]


class Unbounded(Domain):
    """Its `space`, nodes and pictures are those of the part that lies in a window."""

    is_bounded = False

    @property
    @abstractmethod
    def limits(self) -> Array:
        """The corners of a box that holds it, of which some are infinite."""

    def clipped(self, clip: Clip) -> Domain:
        """With a bounded domain in place of each unbounded box."""
        made: dict[int, Domain] = {}
        for node in postorder(
            self, lambda each: operands(each) if isinstance(each, Unbounded) else ()
        ):
            parts = (
                [made[id(part)] for part in operands(node)] if isinstance(node, Unbounded) else []
            )
            if isinstance(node, Exterior):
                made[id(node)] = combine(node.operation, *parts)
            elif isinstance(node, UnboundedRegion):
                made[id(node)] = Region(parts[0], node.inequality)
            else:
                made[id(node)] = clip(node) if isinstance(node, UnboundedBox) else node
        return made[id(self)]

    def landmarks(self) -> Iterator[Array]:
        """Points about which all its finite features lie, with NaN for a free coordinate."""
        for node in postorder(
            self, lambda each: operands(each) if isinstance(each, Unbounded) else ()
        ):
            if isinstance(node, UnboundedBox):
                yield from np.where(np.isfinite(node.limits), node.limits, np.nan)
            elif isinstance(node, UnboundedRegion):
                yield from landmarks_of(node.inequality, self.coords)
            elif not isinstance(node, Unbounded):
                yield from node.frame.corners

    @cached_property
    def window(self) -> Domain:
        """The part that pictures show: three times as wide as its features."""
        center, radii = extent_of(self.limits, list(self.landmarks()))
        return self.within(center - 3 * radii, center + 3 * radii)

    def within(self, low: Array, high: Array) -> Domain:
        return self.clipped(lambda box: box.cut_to(low, high))

    @property
    def host(self) -> Any:
        return self.window.host

    @cached_property
    def space(self) -> Space:
        return self.window.space

    @cached_property
    def body(self) -> Solid:
        return self.window.body

    def contains(self, points: Any) -> Array:
        points = as_points(points, self.dim, finite=False)
        found, far = ~np.isnan(points).any(axis=1), 1e15 * self.space.size
        distances = Solid(self.shape, self.space).signed_distance(points[found].clip(-far, far))
        found[found] = distances >= -self.space.tolerance
        return found

    def node_set(self, resolution: Resolution) -> NodeSet:
        return self.window.node_set(resolution)

    def scatter_boundary(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        return self.window.scatter_boundary(count, rng)

    def quadrature(self, place: Place | None, order: int) -> Any:
        raise ProblemError(
            f"{self} is unbounded, and has no rule of its own. Integrate a solution over it, or "
            "intersect it with a bounded shape."
        )


class UnboundedBox(Unbounded, Box):
    """What `Box` makes if a bound is infinite."""

    @property
    def limits(self) -> Array:
        return np.array(self.intervals).T

    def cut_to(self, low: Array, high: Array) -> Box:
        corners = np.where(np.isfinite(self.limits), self.limits, [low, high])
        # Of a box that starts beyond the window, a piece is kept that lies outside it.
        shortfall = np.where(corners[0] < corners[1], 0, corners[0] - corners[1] + high - low)
        corners += np.where(np.isinf(self.limits), [-shortfall, shortfall], 0)
        return Box(dict(zip(self.coords, corners.T, strict=True)), self.periodic)

    @cached_property
    def shape(self) -> Shape:
        is_periodic = [x in self.periodic for x in self.coords]
        return BoxSDF(*np.where(is_periodic, [[-np.inf], [np.inf]], self.limits))

    def face(self, coord: sp.Symbol, value: Any) -> Place:
        """One face of the box, which may be at ``sp.oo`` or ``-sp.oo``."""
        if coord in self.coords and value in (sp.oo, -sp.oo, np.inf, -np.inf):
            if float(value) in self.intervals[self.coords.index(coord)]:
                criterion = sp.Eq(coord, sp.oo * int(np.sign(float(value))), evaluate=False)
                return Piece(self.boundary, criterion, f"face {coord} = {criterion.rhs}")
            raise ProblemError(f"The box has no face at {coord} = {value}. Use one of its bounds.")
        return super().face(coord, value)


@dataclass(frozen=True, eq=False, repr=False)
class Exterior(Composite, Unbounded):
    """The difference, union or intersection of two domains, of which one or both are unbounded."""

    operation: str
    left: Domain
    right: Domain
    _operand_names = ("left", "right")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.left.coords != self.right.coords:
            combine(self.operation, self.left, self.right)  # which says what is wrong
        for name in "coords", "limits", "slits":
            getattr(self, name)

    @cached_property
    def coords(self) -> tuple[sp.Symbol, ...]:  # type: ignore[override]
        return self.left.coords

    @cached_property
    def limits(self) -> Array:  # type: ignore[override]
        both = np.array(
            [
                each.limits if isinstance(each, Unbounded) else each.frame.corners
                for each in (self.left, self.right)
            ]
        )
        if self.operation == "-":
            return both[0]
        lowest, highest = (np.min, np.max)[:: 1 if self.operation == "|" else -1]
        return np.array([lowest(both[:, 0], axis=0), highest(both[:, 1], axis=0)])

    @cached_property
    def slits(self) -> tuple[Slit, ...]:
        added = (self.right,) if isinstance(self.right, Slit) else ()
        return (
            *slits_of(self.left),
            *added,
            *(() if self.operation == "-" else slits_of(self.right)),
        )

    @cached_property
    def shape(self) -> Shape:
        left = self.left.shape_in(self.space)
        if isinstance(self.right, Slit):
            return left
        right = self.right.shape_in(self.space)
        if self.operation == "|":
            return AnyOf((left, right))
        return AllOf((left, right if self.operation == "&" else NoneOf((right,))))

    def __repr__(self) -> str:
        return f"{bracketed(self.left)} {self.operation} {bracketed(self.right)}"


@dataclass(frozen=True, eq=False, repr=False)
class UnboundedRegion(Composite, Unbounded):
    """What `Region` makes of an unbounded domain."""

    base: Unbounded
    inequality: sp.Basic
    _operand_names = ("base",)

    def __post_init__(self) -> None:
        object.__setattr__(self, "inequality", as_criterion(self.inequality, self.coords))
        super().__post_init__()

    @cached_property
    def coords(self) -> tuple[sp.Symbol, ...]:  # type: ignore[override]
        return self.base.coords

    @cached_property
    def limits(self) -> Array:  # type: ignore[override]
        return self.base.limits

    @cached_property
    def slits(self) -> tuple[Slit, ...]:
        return slits_of(self.base)

    @cached_property
    def shape(self) -> Shape:
        return AllOf(
            (self.base.shape, criterion_shape(self.inequality, self.coords, self.space.corners))
        )

    def __repr__(self) -> str:
        return f"Region({abridged(self.base)}, {self.inequality})"


def combine_any(operation: str, left: Domain, right: Domain) -> Domain:
    """A set operation, on bounded domains or not."""
    if not (isinstance(left, Unbounded) or isinstance(right, Unbounded)):
        return combine(operation, left, right)
    found = Exterior(operation, left, right)
    if np.isinf(found.limits).any():
        return found
    low, high = found.limits + [[-1], [1]] * np.ptp(found.limits, axis=0)
    return found.within(low, high)


Domain._combination = combine_any
Domain._unbounded = {Box: UnboundedBox, Region: UnboundedRegion}
