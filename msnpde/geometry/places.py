"""Places: the parts of a domain on which conditions are set and integrals taken."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..arrays import Array
from ..errors import ProblemError
from .calculus import normal_symbols
from .csg.level_sets import criterion_shape
from .csg.predicates import as_criterion, satisfies
from .csg.solid import Solid
from .csg.surfaces import ImplicitSurface
from .points import as_count
from .protocol import DomainLike


class Place(ABC):
    """A part of a domain that the library samples: an interior, a boundary, or a piece of one.

    A place is resolved against the domain being solved. `hole.boundary` is the part of the
    hole's boundary that bounds that domain, and carries that domain's outward normal.
    """

    @property
    @abstractmethod
    def domain(self) -> DomainLike:
        """The domain that the place was taken from."""

    @property
    @abstractmethod
    def is_boundary(self) -> bool:
        """Whether the place lies on a boundary, and so has normals."""

    @abstractmethod
    def selects(self, domain: DomainLike, points: Array, normals: Array | None) -> Array:
        """Which of these interior (or boundary) points of `domain` belong to the place."""

    @abstractmethod
    def cuts(self, domain: DomainLike) -> list[ImplicitSurface]:
        """Surfaces along which the place may end within `domain`."""

    def where(self, condition: Any) -> "Place":
        """The piece in which a sympy condition, such as ``(x > 0) & (y <= 1)``, holds.

        Equality is to rounding, so ``sp.Eq(x, 1)`` and ``x >= 1`` select a face. On a boundary
        the condition may use the components of `domain.normal`.
        """
        coords = self.domain.coords
        symbols = coords + normal_symbols(coords) if self.is_boundary else coords
        return Piece(self, as_criterion(condition, symbols))

    def sample(self, n: int, seed: int = 0) -> Array:
        """Exactly `n` evenly spread points of the place, as an (n, d) array."""
        return self.domain.sample(self, as_count(n), np.random.default_rng(seed))

    def __or__(self, other: "Place") -> "Place":
        if not isinstance(other, Place):
            return NotImplemented
        if other.is_boundary != self.is_boundary or other.domain.coords != self.domain.coords:
            raise ProblemError(
                f"Cannot join {self} and {other}: they must be two boundaries, or two interiors, "
                "in the same coordinates. Give each its own Condition."
            )
        return Joined(self, other)


@dataclass(frozen=True, repr=False)
class Whole(Place):
    """All of the interior, or all of the boundary, of `owner`."""

    owner: DomainLike
    on_boundary: bool

    @property
    def domain(self) -> DomainLike:
        return self.owner

    @property
    def is_boundary(self) -> bool:
        return self.on_boundary

    def selects(self, domain: DomainLike, points: Array, normals: Array | None) -> Array:
        if domain == self.owner:
            return np.ones(len(points), dtype=bool)
        solid = Solid(self.owner.shape_in(domain.space), domain.space)
        if normals is None:
            return solid.contains(points)
        chosen = abs(solid.signed_distance(points)) <= 4 * domain.space.tolerance
        # The distance also vanishes on faces that the owner's parts share, which bound nothing.
        rows = np.flatnonzero(chosen & ~np.isnan(normals[:, 0]))
        chosen[rows] = solid.sides(points[rows], normals[rows]) != 0
        return chosen

    def cuts(self, domain: DomainLike) -> list[ImplicitSurface]:
        return [] if domain == self.owner else self.owner.shape_in(domain.space).surfaces()

    def __repr__(self) -> str:
        return "boundary" if self.on_boundary else "interior"


@dataclass(frozen=True, repr=False)
class Piece(Place):
    """The part of `parent` in which `criterion` holds."""

    parent: Place
    criterion: sp.Basic
    label: str = ""

    @property
    def domain(self) -> DomainLike:
        return self.parent.domain

    @property
    def is_boundary(self) -> bool:
        return self.parent.is_boundary

    def selects(self, domain: DomainLike, points: Array, normals: Array | None) -> Array:
        symbols, values, rounding = domain.coords, points, domain.space.rounding
        if normals is not None and not self.criterion.free_symbols <= set(symbols):
            symbols, values = symbols + normal_symbols(symbols), np.hstack([points, normals])
            rounding = np.append(rounding, np.full(domain.dim, 1e-12))
        chosen = satisfies(self.criterion, symbols, values, rounding)
        return chosen & self.parent.selects(domain, points, normals)

    def cuts(self, domain: DomainLike) -> list[ImplicitSurface]:
        shape = criterion_shape(self.criterion, domain.coords, domain.space.corners)
        return self.parent.cuts(domain) + shape.surfaces()

    def __repr__(self) -> str:
        return self.label or f"{self.parent} where {self.criterion}"


@dataclass(frozen=True, repr=False)
class Joined(Place):
    """The union of two places of one kind."""

    first: Place
    second: Place

    @property
    def domain(self) -> DomainLike:
        return self.first.domain

    @property
    def is_boundary(self) -> bool:
        return self.first.is_boundary

    def selects(self, domain: DomainLike, points: Array, normals: Array | None) -> Array:
        first, second = (p.selects(domain, points, normals) for p in (self.first, self.second))
        return first | second

    def cuts(self, domain: DomainLike) -> list[ImplicitSurface]:
        return self.first.cuts(domain) + self.second.cuts(domain)

    def __repr__(self) -> str:
        return f"({self.first} | {self.second})"
