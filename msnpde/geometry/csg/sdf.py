"""Shapes: boxes, balls and polygons as signed distance functions, and set operations on them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from ...arrays import Array
from ...parallel import kernel
from ..manifold import Space
from ..points import lengths, unit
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


def _with_images(moved: Callable[[Array], Shape], extent: Array, space: Space) -> Shape:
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
        return _with_images(lambda shift: BoxSDF(*(extent + shift)), extent, space)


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
        return _with_images(lambda shift: BallSDF(self.center + shift, self.radius), extent, space)


@kernel
def _polygon_distance(points: Array, vertices: Array, distance: Array) -> None:
    for row in range(len(points)):
        nearest, inside = np.inf, False
        ax, ay = vertices[-1, 0] - points[row, 0], vertices[-1, 1] - points[row, 1]
        for index in range(len(vertices)):
            bx, by = vertices[index, 0] - points[row, 0], vertices[index, 1] - points[row, 1]
            ex, ey = bx - ax, by - ay
            along = min(1.0, max(0.0, -(ax * ex + ay * ey) / (ex * ex + ey * ey)))
            nearest = min(nearest, (ax + along * ex) ** 2 + (ay + along * ey) ** 2)
            if (ay > 0) != (by > 0) and (ax * ey - ay * ex) * ey > 0:
                inside = not inside
            ax, ay = bx, by
        distance[row] = np.sqrt(nearest) if inside else -np.sqrt(nearest)


@dataclass(frozen=True, eq=False)
class PolygonSDF(Shape):
    """The inside of a simple polygon."""

    vertices: Array

    def signed_distance(self, points: Array) -> Array:
        distance = np.empty(len(points))
        _polygon_distance(np.ascontiguousarray(points), self.vertices, distance)
        return distance

    def surfaces(self) -> list[ImplicitSurface]:
        starts, ends = self.vertices, np.roll(self.vertices, -1, axis=0)
        normals = unit(ends - starts)[:, ::-1] * [1, -1]
        edges = np.stack([starts, normals, np.minimum(starts, ends), np.maximum(starts, ends)], 1)
        return [Plane(*map(tuple, edge)) for edge in edges.tolist()]

    def repeated(self, space: Space) -> Shape:
        extent = np.array([self.vertices.min(axis=0), self.vertices.max(axis=0)])
        return _with_images(lambda shift: PolygonSDF(self.vertices + shift), extent, space)


@dataclass(frozen=True, eq=False)
class _Compound(Shape):
    parts: tuple[Shape, ...]

    def surfaces(self) -> list[ImplicitSurface]:
        return [surface for part in self.parts for surface in part.surfaces()]

    def repeated(self, space: Space) -> Shape:
        return type(self)(tuple(part.repeated(space) for part in self.parts))


class AllOf(_Compound):
    """The intersection of the parts; of none, everything."""

    def signed_distance(self, points: Array) -> Array:
        distances = [part.signed_distance(points) for part in self.parts]
        return reduce(np.minimum, distances) if distances else np.full(len(points), np.inf)


class AnyOf(_Compound):
    """The union of the parts; of none, nothing."""

    def signed_distance(self, points: Array) -> Array:
        distances = [part.signed_distance(points) for part in self.parts]
        return reduce(np.maximum, distances) if distances else np.full(len(points), -np.inf)


class NoneOf(AnyOf):
    """The complement of the union of the parts."""

    def signed_distance(self, points: Array) -> Array:
        return -super().signed_distance(points)
