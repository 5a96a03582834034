"""Domains made from others: by an inequality, or by a set operation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ...arrays import Array
from ...errors import ProblemError
from ..composite import abridged
from ..csg.level_sets import criterion_shape
from ..csg.predicates import as_criterion
from ..csg.sdf import AllOf, AnyOf, NoneOf, Shape
from ..csg.solid import Solid
from ..manifold import Space
from ..protocol import slits_of
from .base import Domain
from .cut import Cut
from .derived import Derived, bracketed, sphere_of
from .embedded import check_dimension
from .slit import Slit
from .sphere import Sphere


@dataclass(frozen=True, eq=False, repr=False)
class Region(Derived):
    """The part of a box, a sphere or another domain in which an inequality holds.

    Parameters
    ----------
    base : Domain
    inequality : sympy condition
        Such as ``x**2/4 + y**2 < 1``. Join several with ``&``, ``|`` and ``~``.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x, y = sp.symbols("x y")
    >>> ellipse = msn.Region(msn.Box({x: (-3, 3), y: (-3, 3)}), x**2 / 4 + y**2 < 1)
    >>> ellipse.contains([(1.5, 0), (0, 1.5)]).tolist()
    [True, False]
    """

    base: Domain
    inequality: sp.Basic
    _operand_names = ("base",)

    def __new__(cls, base: Any = None, inequality: Any = None) -> "Region":
        if isinstance(base, Domain) and not base.is_bounded:
            return Domain._unbounded[Region](base, inequality)
        return object.__new__(cls)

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
        super().__post_init__()

    @cached_property
    def coords(self) -> tuple[sp.Symbol, ...]:  # type: ignore[override]
        return self.base.coords

    @cached_property
    def sphere(self) -> Sphere | None:
        return sphere_of(self.base)

    @cached_property
    def frame(self) -> Space:
        return self.base.frame

    @cached_property
    def shape(self) -> Shape:
        return AllOf((self.base.shape, self._criterion))

    @cached_property
    def _criterion(self) -> Shape:
        return criterion_shape(self.inequality, self.coords, self.frame.corners)

    def _inside_given(self, known: Domain, points: Array, inside: Array) -> Array:
        return inside & Solid(self._criterion, self.frame).inside(points)

    def __repr__(self) -> str:
        return f"Region({abridged(self.base)}, {self.inequality})"


@dataclass(frozen=True, eq=False, repr=False)
class Combination(Derived):
    """The difference ("-"), union ("|") or intersection ("&") of two domains."""

    operation: str
    left: Domain
    right: Domain
    _operand_names = ("left", "right")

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
        super().__post_init__()

    @cached_property
    def slits(self) -> tuple[Slit, ...]:
        added = () if self.operation == "-" else slits_of(self.right)
        return tuple(dict.fromkeys(slits_of(self.left) + added)) if added else slits_of(self.left)

    def _check(self) -> None:
        self._check_spheres()
        self._check_periods()

    def _check_spheres(self) -> None:
        left, right = sphere_of(self.left), sphere_of(self.right)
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

    @cached_property
    def coords(self) -> tuple[sp.Symbol, ...]:  # type: ignore[override]
        return self.left.coords

    @cached_property
    def sphere(self) -> Sphere | None:
        return sphere_of(self.left) or sphere_of(self.right)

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
        if self.operation == "&":
            return super().bounds()
        solids, holes, pending = [], [], list[Domain]([self])
        while pending:
            domain = pending.pop()
            if isinstance(domain, Cut):
                pending.append(domain.uncut)
            elif not isinstance(domain, Combination) or domain.operation == "&":
                solids.append(domain.space.corners)
            elif domain.operation == "|":
                pending += [domain.left, domain.right]
            else:
                pending.append(domain.left)
                holes.append(domain.right.frame.corners)
        corners = np.vstack(solids)
        whole = Space(corners.min(axis=0), corners.max(axis=0))
        periodic = np.isin(range(self.dim), self.frame.periodic)
        # Holes that keep clear of the box of what they are cut from leave that box as it is.
        margins = (np.reshape(holes, (-1, 2, self.dim)) - whole.corners) * [[1], [-1]]
        if (periodic | (margins > whole.step)).all():
            return np.where(periodic, self.frame.corners, whole.corners)
        return super().bounds()

    def _inside_given(self, known: Domain, points: Array, inside: Array) -> Array:
        left, right = (
            inside if part is known else Solid(part.shape_in(self.frame), self.frame).inside(points)
            for part in (self.left, self.right)
        )
        if self.operation == "|":
            return left | right
        if self.operation == "&":
            return left & right
        return left & ~right

    @cached_property
    def shape(self) -> Shape:
        left, right = (operand.shape_in(self.frame) for operand in (self.left, self.right))
        if self.operation == "|":
            return AnyOf((left, right))
        return AllOf((left, right if self.operation == "&" else NoneOf((right,))))

    def __repr__(self) -> str:
        return f"{bracketed(self.left)} {self.operation} {bracketed(self.right)}"


def combine(operation: str, left: Domain, right: Domain) -> Domain:
    """``left - right``, ``left | right`` or ``left & right``."""
    if isinstance(left, Slit) or (isinstance(right, Slit) and operation != "-"):
        raise ProblemError(
            f"Cannot form {bracketed(left)} {operation} {bracketed(right)}: a slit has no width, "
            "and can only be subtracted from a domain. Write domain - slit - other_slit."
        )
    return Cut(left, right) if isinstance(right, Slit) else Combination(operation, left, right)
