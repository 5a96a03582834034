"""Domains made from others: by an inequality, or by a set operation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from ...arrays import Array
from ...errors import ProblemError
from ..csg.level_sets import criterion_shape
from ..csg.predicates import as_criterion
from ..csg.sdf import AllOf, AnyOf, NoneOf, Shape
from ..manifold import Space
from .base import Domain
from .embedded import EmbeddedDomain, check_dimension
from .sphere import Sphere


def _sphere_of(domain: Domain) -> Sphere | None:
    if isinstance(domain, EmbeddedDomain):
        return domain.sphere
    return domain if isinstance(domain, Sphere) else None


@dataclass(frozen=True, repr=False)
class Region(EmbeddedDomain):
    """The part of a box, a sphere or another domain in which an inequality holds.

    Parameters
    ----------
    base : Domain
    inequality : sympy condition
        Such as ``x**2/4 + y**2 < 1``. Join several with ``&``, ``|`` and ``~``.
    """

    base: Domain
    inequality: sp.Basic

    def __post_init__(self) -> None:
        if not isinstance(self.base, Domain):
            raise ProblemError(
                f"Region takes a domain and an inequality, as in Region(box, x**2 + y**2 < 1), "
                f"but its first argument is {self.base!r}."
            )
        check_dimension(self.coords)
        object.__setattr__(self, "inequality", as_criterion(self.inequality, self.coords))
        for equation in self.inequality.atoms(sp.Eq, sp.Ne):
            raise ProblemError(
                f"{equation} is a curve or surface, and encloses no region. Use < or >."
            )
        self._refuse_empty()

    @property
    def coords(self) -> tuple[sp.Symbol, ...]:  # type: ignore[override]
        return self.base.coords

    @property
    def sphere(self) -> Sphere | None:
        return _sphere_of(self.base)

    @property
    def frame(self) -> Space:
        return self.base.frame

    @cached_property
    def shape(self) -> Shape:
        inside = criterion_shape(self.inequality, self.coords, self.frame.corners)
        return AllOf((self.base.shape, inside))

    def __repr__(self) -> str:
        return f"Region({self.base}, {self.inequality})"


@dataclass(frozen=True, repr=False)
class Combination(EmbeddedDomain):
    """The difference ("-"), union ("|") or intersection ("&") of two domains."""

    operation: str
    left: Domain
    right: Domain

    def __post_init__(self) -> None:
        if self.operation not in ("-", "|", "&"):
            raise ProblemError(f"The operation must be '-', '|' or '&', not {self.operation!r}.")
        if self.left.coords != self.right.coords:
            raise ProblemError(
                f"Cannot combine shapes in the coordinates {self.left.coords} and "
                f"{self.right.coords}. Give both the same symbols, in the same order; for a "
                "cylinder or a slab, use a Region."
            )
        check_dimension(self.coords)
        self._check_spheres()
        self._check_periods()
        self._refuse_empty()

    def _check_spheres(self) -> None:
        left, right = _sphere_of(self.left), _sphere_of(self.right)
        if left and right and left != right:
            raise ProblemError(f"Cannot combine parts of two spheres, {left} and {right}.")
        if left != right and (self.operation == "|" or (self.operation == "-" and right)):
            raise ProblemError(
                f"{self} mixes a solid with a surface. A Sphere is only the surface; "
                "for the solid use Ball."
            )

    def _check_periods(self) -> None:
        frame = self.frame
        for operand in (self.left, self.right):
            for axis in operand.frame.periodic:
                excess = (operand.frame.corners - frame.corners)[:, axis] * [1, -1]
                excess = abs(excess) if axis in frame.periodic else excess
                if excess.max() > frame.tolerance:
                    raise ProblemError(
                        f"The parts of {self} disagree on the period of {self.coords[axis]}. "
                        "Give both the same bounds for it."
                    )

    @property
    def coords(self) -> tuple[sp.Symbol, ...]:  # type: ignore[override]
        return self.left.coords

    @property
    def sphere(self) -> Sphere | None:
        return _sphere_of(self.left) or _sphere_of(self.right)

    @cached_property
    def frame(self) -> Space:
        left, right = self.left.frame, self.right.frame
        if self.sphere or self.operation == "-":
            return self.sphere.space if self.sphere else left
        lowest, highest = (np.minimum, np.maximum)[:: 1 if self.operation == "|" else -1]
        corners = np.array([lowest(left.lower, right.lower), highest(left.upper, right.upper)])
        for space in (right, left):
            corners[:, space.periodic] = space.corners[:, space.periodic]
        return Space(corners[0], corners[1], tuple(sorted({*left.periodic, *right.periodic})))

    def bounds(self) -> Array | None:
        if self.frame.periodic:
            return super().bounds()
        if self.operation == "|":
            corners = np.vstack([self.left.space.corners, self.right.space.corners])
            return np.array([corners.min(axis=0), corners.max(axis=0)])
        if self.operation == "-":
            # A hole that keeps clear of the box of what it is cut from leaves that box as it is.
            whole, hole = self.left.space, self.right.frame
            if min(*(hole.lower - whole.lower), *(whole.upper - hole.upper)) > whole.step:
                return whole.corners
        return super().bounds()

    @cached_property
    def shape(self) -> Shape:
        left, right = (operand.shape_in(self.frame) for operand in (self.left, self.right))
        if self.operation == "|":
            return AnyOf((left, right))
        return AllOf((left, right if self.operation == "&" else NoneOf((right,))))

    def __repr__(self) -> str:
        left, right = (
            f"({operand})" if isinstance(operand, Combination) else repr(operand)
            for operand in (self.left, self.right)
        )
        return f"{left} {self.operation} {right}"


Domain._combination = Combination
