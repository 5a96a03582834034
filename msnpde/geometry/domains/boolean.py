"""Domains made from others: by an inequality, or by a set operation."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ...arrays import Array
from ...errors import ProblemError
from ..composite import Composite, abridged, operands, operation_count
from ..csg.bounding_box import tight_bounds
from ..csg.level_sets import criterion_shape
from ..csg.predicates import as_criterion
from ..csg.sdf import AllOf, AnyOf, NoneOf, Shape
from ..csg.solid import Solid
from ..manifold import Space
from ..places import Place
from ..sampling.spec import NodeSet, Resolution
from .base import Domain
from .box import Box
from .embedded import EmbeddedDomain, check_dimension
from .slit import Faces, Slit, slits_of
from .sphere import Sphere


def _sphere_of(domain: Domain) -> Sphere | None:
    if isinstance(domain, EmbeddedDomain):
        return domain.sphere
    return domain if isinstance(domain, Sphere) else None


class _Derived(Composite, EmbeddedDomain):
    """A domain made from others, at a cost that does not depend on how they were made."""

    # Some points of the frame and which of them are inside: the proof that it is not empty.
    _probes: tuple[Array, Array]

    def __post_init__(self) -> None:
        super().__post_init__()
        # Each of these asks the operands for theirs, so it must not be left until a chain is long.
        for name in ("coords", "sphere", "slits"):
            getattr(self, name)
        self._check()
        if not (self.frame.widths > 0).all() or not self._find_probes(self.shape):
            raise ProblemError(
                f"The region {self} is empty: no point lies inside it. Check the direction of its "
                "inequalities, and the position and order of its parts."
            )

    @cached_property
    def slits(self) -> tuple[Slit, ...]:
        return slits_of(operands(self)[0])

    @property
    def boundary(self) -> Place:
        """The boundary of the domain, with the faces of its slits, as a place."""
        return Faces(self, True, self.slits) if self.slits else super().boundary

    def _check(self) -> None:
        """Refuse operands that do not go together."""

    @abstractmethod
    def _inside_given(self, known: Domain, points: Array, inside: Array) -> Array:
        """Which points are inside, given which are `inside` the operand `known`."""

    def _find_probes(self, shape: Shape) -> bool:
        """Whether anything is inside. The probes of the longest operand are tried first."""
        frame, longest = self.frame, max(operands(self), key=operation_count)
        solid, inside = Solid(shape, frame), np.zeros(0, dtype=bool)
        if isinstance(longest, _Derived) and (
            (longest.frame.periodic, longest.sphere) == (frame.periodic, self.sphere)
        ):
            points = longest._probes[0]
            inside = self._inside_given(longest, *longest._probes)
        if not inside.any():
            points = frame.scatter(256, np.random.default_rng(0))
            inside = solid.inside(points)
        if not inside.any():
            # A thin or small domain shows only next to its boundary.
            samples = solid.boundary_samples.values()
            points = np.concatenate([points[:0], *(p - 10 * frame.step * n for p, n in samples)])
            if not (len(points) if frame.spherical else tight_bounds(solid) is not None):
                return False
            points = frame.place(points[:: len(points) // 1024 + 1])
            inside = solid.inside(points)
        vars(self)["_probes"] = points, inside
        return True


@dataclass(frozen=True, eq=False, repr=False)
class Region(_Derived):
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
        return _sphere_of(self.base)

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
class Combination(_Derived):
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

    @cached_property
    def coords(self) -> tuple[sp.Symbol, ...]:  # type: ignore[override]
        return self.left.coords

    @cached_property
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
        return f"{_bracketed(self.left)} {self.operation} {_bracketed(self.right)}"


@dataclass(frozen=True, eq=False, repr=False)
class Cut(_Derived):
    """A domain less a slit. Its points, nodes and integrals are those of the domain itself."""

    base: Domain
    slit: Slit
    _operand_names = ("base", "slit")

    def __post_init__(self) -> None:
        if self.base.coords != self.slit.coords:
            raise ProblemError(
                f"Cannot cut a slit in the coordinates {self.slit.coords} from a domain in "
                f"{self.base.coords}. A slit needs a flat domain in the same two symbols, in the "
                "same order; elsewhere, subtract a thin Region."
            )
        super().__post_init__()

    def _check(self) -> None:
        solid = Solid(self.shape, self.frame)
        if not any(len(self.slit.within(solid, count)[0]) for count in (64, 65_536)):
            raise ProblemError(
                f"{self.slit} misses {abridged(self.base)}: it lies outside, or along the "
                "boundary. Check its vertices; some of it must have the domain on both sides."
            )

    @cached_property
    def uncut(self) -> Domain:
        """The domain before this run of slits."""
        return self.base.uncut if isinstance(self.base, Cut) else self.base

    @cached_property
    def slits(self) -> tuple[Slit, ...]:
        return tuple(dict.fromkeys((*slits_of(self.base), self.slit)))

    @cached_property
    def coords(self) -> tuple[sp.Symbol, ...]:  # type: ignore[override]
        return self.base.coords

    @cached_property
    def frame(self) -> Space:
        return self.uncut.frame

    @cached_property
    def shape(self) -> Shape:
        return self.uncut.shape

    @cached_property
    def host(self) -> Box:
        return self.uncut.host

    @cached_property
    def body(self) -> Solid:
        return self.uncut.body

    def contains(self, points: Any) -> Array:
        return self.uncut.contains(points)

    def node_set(self, resolution: Resolution) -> NodeSet:
        return self.uncut.node_set(resolution)

    def scatter_boundary(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        return self.uncut.scatter_boundary(count, rng)

    def _inside_given(self, known: Domain, points: Array, inside: Array) -> Array:
        return inside

    def __repr__(self) -> str:
        return f"{_bracketed(self.base)} - {self.slit}"


def _bracketed(operand: Domain) -> str:
    return f"({abridged(operand)})" if isinstance(operand, Combination | Cut) else abridged(operand)


def combine(operation: str, left: Domain, right: Domain) -> Domain:
    """``left - right``, ``left | right`` or ``left & right``."""
    if isinstance(left, Slit) or (isinstance(right, Slit) and operation != "-"):
        raise ProblemError(
            f"Cannot form {_bracketed(left)} {operation} {_bracketed(right)}: a slit has no width, "
            "and can only be subtracted from a domain. Write domain - slit - other_slit."
        )
    return Cut(left, right) if isinstance(right, Slit) else Combination(operation, left, right)


Domain._combination = combine
