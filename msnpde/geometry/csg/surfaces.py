"""The smooth implicit surfaces (curves in 2-D, points in 1-D) that boundaries are made of."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ..manifold import Space
from ..points import circle_directions, lengths
from .outlines.path import Path

Vector = tuple[float, ...]


class ImplicitSurface(ABC):
    """The zero set of a smooth function, within a box. Parts of it may bound nothing."""

    @property
    def detail(self) -> int:
        """How many starting points per axis it takes to find every feature of the surface."""
        return 24 if np.isnan(self.curvature) else 4

    @abstractmethod
    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The function and its gradient."""

    @property
    @abstractmethod
    def extent(self) -> Array:
        """The lower and upper corner of the box, as two rows. They may be infinite."""

    @property
    def curvature(self) -> float:
        """The curvature, if it is known to be constant, else NaN."""
        return np.nan

    @property
    def sphere(self) -> "SphereSurface | None":
        """The surface as a sphere, if it is known to be one. Formulas then replace searches."""
        return None

    @property
    def path(self) -> Path | None:
        """The parametrisation of a plane curve, if it has one. It too replaces searches."""
        return None

    def mapped(self, matrix: Array, shift: Array) -> "ImplicitSurface | None":
        """The image under an affine map, if that is a surface of the same kind."""
        return None

    @property
    def axes(self) -> tuple[int, ...]:
        """The axes along which the function varies."""
        return tuple(range(self.extent.shape[1]))

    def distance(self, points: Array) -> tuple[Array, Array]:
        """The signed distance, to first order, and the unit normal."""
        value, gradient = self.evaluate(points)
        slope = lengths(gradient)
        with np.errstate(all="ignore"):
            return value / slope, gradient / slope[:, None]

    def covers(self, points: Array, slack: float) -> Array:
        """Which points lie in the surface's box; points may give the leading coordinates alone."""
        low, high = self.extent[:, : points.shape[1]]
        return ((points >= low - slack) & (points <= high + slack)).all(axis=1)

    def touches(self, points: Array, slack: float) -> Array:
        """Which points lie on the surface."""
        return self.covers(points, slack) & (abs(self.distance(points)[0]) <= slack)

    def outline(self) -> Array | None:
        """In two dimensions, a polyline along the whole surface, if one is known."""
        return None

    def misses(self, other: "ImplicitSurface", slack: float) -> bool:
        """Whether the two surfaces are known to stay apart, though their boxes meet."""
        return False


@dataclass(frozen=True)
class Plane(ImplicitSurface):
    """The part of a plane that lies between the corners `low` and `high`."""

    origin: Vector
    normal: Vector
    low: Vector
    high: Vector

    @classmethod
    def across(cls, axis: int, position: float, low: Array, high: Array) -> "Plane":
        """The section of a box at `position` on one axis."""
        along = np.arange(len(low)) == axis
        ends = np.where(along, position, [np.zeros(len(low)), low, high]).tolist()
        return cls(tuple(ends[0]), tuple(along * 1.0), tuple(ends[1]), tuple(ends[2]))

    @cached_property
    def extent(self) -> Array:
        return np.array([self.low, self.high])

    @property
    def curvature(self) -> float:
        return 0.0

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(self.normal))

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        normal = np.array(self.normal)
        return (points - self.origin) @ normal, np.tile(normal, (len(points), 1))

    def distance(self, points: Array) -> tuple[Array, Array]:
        return self.evaluate(points)

    def outline(self) -> Array | None:
        if not np.isfinite(self.extent).all():
            return None
        (left, bottom), (right, top) = self.extent
        falling = self.normal[0] * self.normal[1] > 0
        return np.array([[left, top], [right, bottom]]) if falling else self.extent

    def misses(self, other: ImplicitSurface, slack: float) -> bool:
        if len(self.low) != 2 or not np.isnan(other.curvature) or (ends := self.outline()) is None:
            return False
        # Along an edge that is shorter than its features, a formula is all but linear.
        if (length := math.dist(*ends)) * other.detail > np.ptp(other.extent, axis=0).min():
            return False
        heights = other.distance(np.linspace(ends[0], ends[1], 5))[0]
        return not may_vanish(heights[None], length / 4 + slack)[0]


@dataclass(frozen=True)
class SphereSurface(ImplicitSurface):
    """A sphere of any dimension."""

    center: Vector
    radius: float

    @cached_property
    def extent(self) -> Array:
        return np.array(self.center) + np.array([[-self.radius], [self.radius]])

    @property
    def curvature(self) -> float:
        return 1 / self.radius

    @property
    def sphere(self) -> "SphereSurface":
        return self

    def chords(self, others: Array, axes: list[int]) -> tuple[Array, Array]:
        """The rows whose coordinates `others`, on `axes`, cut the sphere; and each radius."""
        apart = lengths(others - np.array(self.center)[axes])
        rows = np.flatnonzero(apart < self.radius)
        return rows, np.sqrt((self.radius - apart[rows]) * (self.radius + apart[rows]))

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        offsets = points - self.center
        radii = lengths(offsets)
        return radii - self.radius, offsets / np.where(radii > 0, radii, np.nan)[:, None]

    def distance(self, points: Array) -> tuple[Array, Array]:
        return self.evaluate(points)

    def outline(self) -> Array | None:
        return self.at(circle_directions(np.arange(65) % 64 / 64))

    def at(self, directions: Array) -> Array:
        """The points that lie in these unit directions from the centre."""
        return self.center + self.radius * directions

    def misses(self, other: ImplicitSurface, slack: float) -> bool:
        if isinstance(other, Plane):
            return abs(other.distance(np.array([self.center]))[0][0]) > self.radius + slack
        if not isinstance(other, SphereSurface):
            return False
        apart, radii = math.dist(self.center, other.center), (self.radius, other.radius)
        return not max(radii) - min(radii) - slack <= apart <= sum(radii) + slack


def may_vanish(heights: Array, reach: Array | float) -> Array:
    """Whether a surface may pass among each row of points, which are at these distances from it."""
    signs = np.nan_to_num(np.sign(heights))
    return (np.ptp(signs, axis=1) > 0) | (np.fmin.reduce(abs(heights), axis=1) <= reach)


def seams(space: Space) -> list[ImplicitSurface]:
    """The faces of a periodic cell. A shape that does not repeat has a boundary on them."""
    return [
        Plane.across(axis, end[axis], space.lower, space.upper)
        for axis in space.periodic
        for end in (space.lower, space.upper)
    ]


def meetings(
    surfaces: Sequence[ImplicitSurface], window: Array, most: int, slack: float
) -> Iterator[tuple[tuple[ImplicitSurface, ...], Array]]:
    """Each group of up to `most` surfaces whose boxes meet in `window`, with the box they share."""
    if not surfaces or most < 1:
        return
    extents = np.array([surface.extent for surface in surfaces])

    # One contiguous row for each axis, since thousands of boxes may be compared with each other.
    lows, highs = extents.transpose(1, 2, 0).copy()
    numbers = {id(surface): index for index, surface in enumerate(surfaces)}
    radii = np.array([s.radius if isinstance(s, SphereSurface) else np.nan for s in surfaces])

    def unnested(index: int, rows: Array) -> Array:
        """Without the spheres that lie well within or around this one, though the boxes meet."""
        if len(rows) < 32 or np.isnan(radii[index]):
            return rows
        with np.errstate(invalid="ignore"):
            apart = lengths(extents[rows].mean(axis=1) - extents[index].mean(axis=0))
        return rows[~(apart < abs(radii[rows] - radii[index]) - 2 * slack)]

    def extend(
        group: tuple[ImplicitSurface, ...], box: Array, rows: Array
    ) -> Iterator[tuple[tuple[ImplicitSurface, ...], Array]]:
        for low, high, start, stop in zip(lows, highs, *box, strict=True):
            rows = rows[np.maximum(low[rows], start) <= np.minimum(high[rows], stop) + slack]
        if group:
            rows = unnested(numbers[id(group[-1])], rows)
        for number, index in enumerate(rows.tolist()):
            surface = surfaces[index]
            if any(surface.misses(other, slack) or other.misses(surface, slack) for other in group):
                continue
            low, high = extents[index]
            larger = (*group, surface)
            shared = np.array([np.maximum(low, box[0]), np.minimum(high, box[1])])
            yield larger, shared
            if len(larger) < most:
                yield from extend(larger, shared, rows[number + 1 :])

    yield from extend((), window, np.arange(len(surfaces)))
