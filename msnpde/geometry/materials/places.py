"""Interfaces as places, and places as sympy conditions."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from operator import or_

import sympy as sp

from ...arrays import Array
from ..composite import abridged, operands, postorder
from ..csg.solid import Solid
from ..csg.surfaces import ImplicitSurface
from ..places import Joined, Piece, Place, Whole
from ..protocol import DomainLike
from .parts import depth_in


@dataclass(frozen=True, repr=False)
class Interface(Place):
    """The piece of the boundary of `part` that lies inside `owner`. Normals point out of it."""

    owner: DomainLike
    part: DomainLike

    @property
    def domain(self) -> DomainLike:
        return self.owner

    @property
    def is_boundary(self) -> bool:
        return True

    def selects(self, domain: DomainLike, points: Array, normals: Array | None) -> Array:
        space = self.owner.space
        solid = Solid(self.part.shape_in(space), space)
        assert normals is not None
        return (solid.sides(points, normals) == 1) & self.owner.body.inside(
            points + space.step * normals
        )

    def cuts(self, domain: DomainLike) -> list[ImplicitSurface]:
        return self.part.shape_in(domain.space).surfaces()

    def __repr__(self) -> str:
        return f"interface of {abridged(self.part)}"


def has_interface(place: object) -> bool:
    return isinstance(place, Place) and any(
        isinstance(each, Interface) for each in postorder(place, operands)
    )


def terms_of(place: Place) -> Iterator[tuple[Place, sp.Basic]]:
    """The plain places whose union it is, each with the criterion that narrows it."""
    pending = [(place, sp.true)]
    while pending:
        each, criterion = pending.pop()
        if isinstance(each, Joined):
            pending += [(each.second, criterion), (each.first, criterion)]
        elif isinstance(each, Piece):
            pending.append((each.parent, criterion & each.criterion))
        else:
            yield each, criterion


def narrowed(place: Place, criterion: sp.Basic) -> Place:
    return place if criterion is sp.true else Piece(place, criterion)


def on_walls(place: Place) -> Place | None:
    """A boundary place without its interfaces, if anything is left."""
    if not has_interface(place):
        return place
    walls = [narrowed(*term) for term in terms_of(place) if not isinstance(term[0], Interface)]
    return reduce(or_, walls) if walls else None


def as_condition(place: Place, domain: DomainLike) -> sp.Basic:
    """Where a place in the interior lies."""
    return sp.Or(
        *(
            criterion if root.domain == domain else criterion & (depth_in(root.domain) > 0)
            for root, criterion in terms_of(place)
        )
    )


def parts_bounded_by(place: Place, domain: DomainLike) -> list[tuple[DomainLike, sp.Basic]]:
    """Each other domain whose boundary the place names, with the criterion that narrows it."""
    return [
        (root.domain, criterion)
        for root, criterion in terms_of(place)
        if type(root) is Whole and root.domain != domain
    ]


@dataclass(frozen=True, repr=False)
class Divided(Place):
    """A place whose quadrature also stops at `surfaces`."""

    place: Place
    surfaces: tuple[ImplicitSurface, ...]

    @property
    def domain(self) -> DomainLike:
        return self.place.domain

    @property
    def is_boundary(self) -> bool:
        return self.place.is_boundary

    def selects(self, domain: DomainLike, points: Array, normals: Array | None) -> Array:
        return self.place.selects(domain, points, normals)

    def cuts(self, domain: DomainLike) -> list[ImplicitSurface]:
        return [*self.place.cuts(domain), *self.surfaces]

    def __repr__(self) -> str:
        return repr(self.place)


def divided(place: Place, surfaces: Iterable[ImplicitSurface]) -> Place:
    return place if has_interface(place) else Divided(place, tuple(surfaces))
