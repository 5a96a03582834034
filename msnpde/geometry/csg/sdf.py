"""Shapes: boxes, balls and polygons as signed distance functions, and set operations on them.

Union and intersection are the maximum and the minimum, as in A. Ricci, "A constructive geometry
for computer graphics", Comput. J. 16 (1973), 157–160.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import ClassVar

import numpy as np

from ...arrays import Array
from ..composite import postorder
from ..manifold import Space
from ..points import lengths, unit
from . import bvh
from .gates import Gate, evaluate, program
from .outlines.polygon_kernels import packed, polygon_distances
from .surfaces import ImplicitSurface, Plane, SphereSurface


class Shape(ABC):
    """A set of points, known by its signed distance and the surfaces on which that can vanish."""

    @abstractmethod
    def signed_distance(self, points: Array) -> Array:
        """Positive inside and negative outside; close to a surface, about the distance from it.

        The sign is the opposite of the one usual in graphics and level-set methods.
        It vanishes on the boundary, but also on faces that two operands share.
        """

    @abstractmethod
    def surfaces(self) -> list[ImplicitSurface]:
        """Surfaces that hold the whole boundary."""

    def repeated(self, space: Space) -> "Shape":
        """The shape with those of its periodic images that reach into the cell of `space`."""
        return self

    def primitive(self) -> bvh.Primitive | None:
        """The shape as a member of a bounding volume hierarchy, if it can be one."""
        return None


def with_images(moved: Callable[[Array], Shape], extent: Array, space: Space) -> Shape:
    """The union of a solid's images. What leaves the cell on one side enters on the other."""
    shifts: list[list[float]] = [[0.0] for _ in space.widths]
    for axis in space.periodic:
        period = space.widths[axis]
        low, high = (extent[:, axis] - space.lower[axis]) / period
        if np.isfinite(high - low):
            slack = space.rounding[axis] / period
            first = int(np.floor(low + slack))
            last = min(int(np.ceil(high - slack)), first + 4)
            shifts[axis] = [-cell * period for cell in range(first, last)]
    images = tuple(moved(np.array(shift)) for shift in product(*shifts))
    return images[0] if len(images) == 1 else AnyOf(images)


@dataclass(frozen=True, eq=False)
class BoxSDF(Shape):
    """A box, which has no faces where its bounds are infinite."""

    lower: Array
    upper: Array

    def signed_distance(self, points: Array) -> Array:
        distance = np.full(len(points), np.inf)
        for column, low, high in zip(points.T, self.lower, self.upper, strict=True):
            np.minimum(distance, np.minimum(column - low, high - column), out=distance)
        return distance

    def surfaces(self) -> list[ImplicitSurface]:
        return [
            Plane.across(axis, end[axis], self.lower, self.upper)
            for axis in range(len(self.lower))
            for end in (self.lower, self.upper)
            if np.isfinite(end[axis])
        ]

    def repeated(self, space: Space) -> Shape:
        extent = np.array([self.lower, self.upper])
        return with_images(lambda shift: BoxSDF(*(extent + shift)), extent, space)

    def primitive(self) -> bvh.Primitive:
        return bvh.Primitive(bvh.BOX, np.array([self.lower, self.upper]), np.empty(0))


@dataclass(frozen=True, eq=False)
class BallSDF(Shape):
    """A solid ball."""

    center: Array
    radius: float

    def signed_distance(self, points: Array) -> Array:
        return self.radius - lengths(points - self.center)

    def surfaces(self) -> list[ImplicitSurface]:
        return [SphereSurface(tuple(self.center), self.radius)]

    def repeated(self, space: Space) -> Shape:
        extent = self.surfaces()[0].extent
        return with_images(lambda shift: BallSDF(self.center + shift, self.radius), extent, space)

    def primitive(self) -> bvh.Primitive:
        box = np.array([self.center - self.radius, self.center + self.radius])
        return bvh.Primitive(bvh.BALL, box, np.append(self.center, self.radius))


@dataclass(frozen=True, eq=False)
class PolygonSDF(Shape):
    """The inside of a simple polygon."""

    vertices: Array

    def signed_distance(self, points: Array) -> Array:
        distance = np.empty(len(points))
        polygon_distances(np.ascontiguousarray(points), self._packed, distance)
        return distance

    @cached_property
    def _packed(self) -> Array:
        return packed(self.vertices)

    def surfaces(self) -> list[ImplicitSurface]:
        return list(self._edges)

    @cached_property
    def _edges(self) -> list[Plane]:
        starts, ends = self.vertices, np.roll(self.vertices, -1, axis=0)
        normals = unit(ends - starts)[:, ::-1] * [1, -1]
        edges = np.stack([starts, normals, np.minimum(starts, ends), np.maximum(starts, ends)], 1)
        return [Plane(*map(tuple, edge)) for edge in edges.tolist()]

    def repeated(self, space: Space) -> Shape:
        extent = self.primitive().box
        return with_images(
            lambda shift: PolygonSDF(self.vertices + shift) if shift.any() else self, extent, space
        )

    def primitive(self) -> bvh.Primitive:
        box = np.array([self.vertices.min(axis=0), self.vertices.max(axis=0)])
        return bvh.Primitive(bvh.POLYGON, box, self._packed)


@dataclass(frozen=True, eq=False, repr=False)
class _Compound(Shape):
    """A set operation. It may be nested to any depth, so nothing here recurses."""

    parts: tuple[Shape, ...]
    is_union: ClassVar[bool]
    sign: ClassVar[int] = 1

    def surfaces(self) -> list[ImplicitSurface]:
        used = {leaf for gate in self._gates for _, leaf in gate.leaves}
        used.update(leaf for gate in self._gates for leaf in gate.indexed)
        found, pending = [], list[Shape]([self])
        while pending:
            shape = pending.pop()
            if isinstance(shape, _Compound):
                pending.extend(reversed(shape.parts))
            elif shape in used:
                found += shape.surfaces()
        return found

    def repeated(self, space: Space) -> Shape:
        images: dict[int, Shape] = {}
        for shape in postorder(self, lambda node: getattr(node, "parts", ())):
            if isinstance(shape, _Compound):
                images[id(shape)] = type(shape)(tuple(images[id(part)] for part in shape.parts))
            else:
                images[id(shape)] = shape.repeated(space)
        return images[id(self)]

    @cached_property
    def _gates(self) -> list[Gate]:
        return _compile(self)

    def signed_distance(self, points: Array) -> Array:
        return evaluate(self._gates, points)


class AllOf(_Compound):
    """The intersection of the parts; of none, everything."""

    is_union = False


class AnyOf(_Compound):
    """The union of the parts; of none, nothing."""

    is_union = True


class NoneOf(AnyOf):
    """The complement of the union of the parts."""

    sign = -1


def _compile(root: _Compound) -> list[Gate]:
    """The tree in postfix order, with complements at the leaves and like operations merged."""
    top = Gate(root.is_union == (root.sign > 0))
    pending: list[tuple[Shape, int, Gate]] = [(root, 1, top)]
    while pending:
        shape, sign, gate = pending.pop()
        if not isinstance(shape, _Compound):
            gate.leaves.append((sign, shape))
            continue
        sign *= shape.sign
        is_union = shape.is_union == (sign > 0)
        if is_union != gate.is_union and len(shape.parts) != 1:
            gate.inputs.append(Gate(is_union))
            gate = gate.inputs[-1]
        pending.extend((part, sign, gate) for part in shape.parts)
    return program(top)
