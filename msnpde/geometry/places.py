"""Places: the parts of a domain on which conditions are set and integrals taken."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
import sympy as sp

from ..arrays import Array
from ..errors import ProblemError
from .calculus import normal_symbols
from .composite import Composite, abridged, operands, postorder
from .csg.level_sets import criterion_shape
from .csg.predicates import Predicate, as_criterion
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

        Parameters
        ----------
        condition : sympy condition

        Returns
        -------
        Place

        Examples
        --------
        >>> import sympy as sp
        >>> import msnpde as msn
        >>> x, y = sp.symbols("x y")
        >>> upper = msn.Ball((x, y)).boundary.where(y > 0)
        >>> bool((upper.sample(20)[:, 1] > 0).all())
        True
        """
        coords = self.domain.coords
        symbols = coords + normal_symbols(coords) if self.is_boundary else coords
        return Piece(self, as_criterion(condition, symbols))

    def sample(self, n: int, seed: int = 0) -> Array:
        """Evenly spread points of the place.

        Parameters
        ----------
        n : int
        seed : int

        Returns
        -------
        ndarray, shape (n, d)
        """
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


class _Derived(Composite, Place):
    """A place made from others. Chains of them may be of any length, so nothing here recurses."""

    _domain: DomainLike
    _is_boundary: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        first = operands(self)[0]
        vars(self).update(_domain=first.domain, _is_boundary=first.is_boundary)

    @property
    def domain(self) -> DomainLike:
        return self._domain

    @property
    def is_boundary(self) -> bool:
        return self._is_boundary

    @abstractmethod
    def _candidates(
        self, domain: DomainLike, points: Array, normals: Array | None
    ) -> Iterator[tuple[Place, Array]]:
        """Simpler places, each with the rows that belong to this one if they belong to it."""

    def _own_cuts(self, domain: DomainLike) -> list[ImplicitSurface]:
        return []

    def selects(self, domain: DomainLike, points: Array, normals: Array | None) -> Array:
        chosen = np.zeros(len(points), dtype=bool)
        pending: list[tuple[Place, Array]] = [(self, np.arange(len(points)))]
        while pending:
            place, rows = pending.pop()
            if not len(rows := rows[~chosen[rows]]):
                continue
            given = domain, points[rows], None if normals is None else normals[rows]
            if isinstance(place, _Derived):
                pending += [(part, rows[own]) for part, own in place._candidates(*given)]
            else:
                chosen[rows] = place.selects(*given)
        return chosen

    def cuts(self, domain: DomainLike) -> list[ImplicitSurface]:
        found = []
        for place in postorder(cast(Place, self), operands):
            found += place._own_cuts(domain) if isinstance(place, _Derived) else place.cuts(domain)
        return found


@dataclass(frozen=True, eq=False, repr=False)
class Piece(_Derived):
    """The part of `parent` in which `criterion` holds."""

    parent: Place
    criterion: sp.Basic
    label: str = ""
    _operand_names = ("parent",)

    @cached_property
    def _predicate(self) -> Predicate:
        coords = self.domain.coords
        on_normal = not self.criterion.free_symbols <= set(coords)
        return Predicate(self.criterion, coords + normal_symbols(coords) if on_normal else coords)

    def _candidates(
        self, domain: DomainLike, points: Array, normals: Array | None
    ) -> Iterator[tuple[Place, Array]]:
        rounding = domain.space.rounding
        if normals is not None and len(self._predicate.symbols) > domain.dim:
            points = np.hstack([points, normals])
            rounding = np.append(rounding, np.full(domain.dim, 1e-12))
        yield self.parent, np.flatnonzero(self._predicate(points, rounding))

    def _own_cuts(self, domain: DomainLike) -> list[ImplicitSurface]:
        return criterion_shape(self.criterion, domain.coords, domain.space.corners).surfaces()

    def __repr__(self) -> str:
        return self.label or f"{abridged(self.parent)} where {self.criterion}"


@dataclass(frozen=True, eq=False, repr=False)
class Joined(_Derived):
    """The union of two places of one kind."""

    first: Place
    second: Place
    _operand_names = ("first", "second")

    @cached_property
    def _terms(self) -> tuple[list[Place], Array]:
        """The places that a run of unions joins, and the corners of a box around each."""
        run = postorder(cast(Place, self), lambda p: operands(p) if isinstance(p, Joined) else ())
        terms = [place for place in run if not isinstance(place, Joined)]
        return terms, np.array([_box_around(term) for term in terms])

    def _candidates(
        self, domain: DomainLike, points: Array, normals: Array | None
    ) -> Iterator[tuple[Place, Array]]:
        terms, boxes = self._terms
        margin = np.full(domain.dim, max(1e-5 * domain.space.size, domain.space.step))
        # A shape's images may be anywhere along a periodic axis.
        margin[list(domain.space.periodic)] = np.inf
        low, high = boxes[:, 0] - margin, boxes[:, 1] + margin
        near = (low <= np.fmax.reduce(points)) & (high >= np.fmin.reduce(points))
        order = points[:, 0].argsort()
        keys = points[order, 0]
        for term in np.flatnonzero(near.all(axis=1)).tolist():
            rows = order[slice(*keys.searchsorted([low[term, 0], high[term, 0]]))]
            within = (points[rows] >= low[term]) & (points[rows] <= high[term])
            yield terms[term], rows[within.all(axis=1)]

    def __repr__(self) -> str:
        return f"({abridged(self.first)} | {abridged(self.second)})"


def _box_around(place: Place) -> Array:
    """The corners of a box that holds the place, where one is known; else they are infinite."""
    while isinstance(place, Piece):
        place = place.parent
    frame = place.domain.frame
    unbounded = np.isin(range(place.domain.dim), frame.periodic)
    unbounded |= frame.spherical or not isinstance(place, Whole)
    return np.where(unbounded, [[-np.inf], [np.inf]], frame.corners)
