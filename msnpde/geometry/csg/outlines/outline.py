"""The inside of a closed curve as a shape, and its smooth stretches as surfaces."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from ....arrays import Array, as_pairs
from ...manifold import Space
from ...points import lengths
from ..sdf import Shape, with_images
from ..surfaces import ImplicitSurface, Vector
from .path import Path


@dataclass(frozen=True, eq=False)
class Outline(Shape):
    """The inside of a closed `path`, which is smooth but at the starts of the panels `corners`.

    If there are any, the first is 0.
    """

    path: Path
    corners: tuple[int, ...]

    @cached_property
    def space(self) -> Space:
        return Space(*self.path.extent)

    @cached_property
    def stretches(self) -> list[Path]:
        ranges = pairwise([*self.corners, len(self.path)])
        return [Path(self.path.series[first:last]) for first, last in ranges] or [self.path]

    def signed_distance(self, points: Array) -> Array:
        (x, y), (low, high) = points.T, self.path.extent
        distance = np.minimum(np.minimum(x - low[0], high[0] - x), y - low[1])
        np.minimum(distance, high[1] - y, out=distance)
        # Further off, the distance from the box serves as well.
        if len(rows := np.flatnonzero(distance > -0.1 * self.space.size)):
            gaps = self.path.nearest(near := points[rows])[1]
            distance[rows] = np.where(self.path.windings(near) != 0, gaps, -gaps)
        return distance

    def surfaces(self) -> list[ImplicitSurface]:
        return [Stretch(self, number) for number in range(len(self.stretches))]

    def repeated(self, space: Space) -> Shape:
        def moved(shift: Array) -> Shape:
            return _image(self, (1, 0, 0, 1), tuple(shift)) if shift.any() else self

        return with_images(moved, self.path.extent, space)

    def is_pinched(self, points: Array, step: float) -> Array:
        """Which points are on it where, as in a cusp, its other side is less than `step` away."""
        u, gaps = self.path.nearest(points)
        move = step * self.path.normals(u)
        is_thin = self.path.windings(points - move) == self.path.windings(points + move)
        at_corner = self.path.at(np.round(u)) - points
        is_tip = np.isin(np.round(u) % len(self.path), self.corners) & (lengths(at_corner) < step)
        return (is_thin | is_tip) & (gaps < step)


@lru_cache(maxsize=1024)
def _image(outline: Outline, matrix: Vector, shift: Vector) -> Outline:
    pairs = as_pairs(outline.path.series) @ np.reshape(matrix, (2, 2)).T
    pairs[:, 0] += shift
    return Outline(Path(pairs @ np.array([1, 1j]), True), outline.corners)


@dataclass(frozen=True)
class Stretch(ImplicitSurface):
    """A part of an outline between two corners, or all of a smooth one."""

    whole: Outline
    number: int

    @property
    def path(self) -> Path:
        return self.whole.stretches[self.number]

    @property
    def extent(self) -> Array:
        return self.path.extent

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        u, gaps = self.path.nearest(points)
        normals, offsets = self.path.normals(u), points - self.path.at(u)
        heights = np.einsum("ij,ij->i", offsets, normals)
        # Past an end it is the distance from that end, so that the zero set stops there.
        if len(rows := np.flatnonzero(gaps - abs(heights) > 4 * self.whole.space.tolerance)):
            heights[rows] = np.copysign(gaps[rows], heights[rows])
            normals[rows] = offsets[rows] / heights[rows, None]
        return heights, normals

    def distance(self, points: Array) -> tuple[Array, Array]:
        return self.evaluate(points)

    def outline(self) -> Array:
        line = self.path.at(self.path.stations)
        line[-1] = self.path.vertices[-1]
        return line

    def mapped(self, matrix: Array, shift: Array) -> "Stretch":
        return Stretch(_image(self.whole, tuple(matrix.ravel()), tuple(shift)), self.number)

    def misses(self, other: ImplicitSurface, slack: float) -> bool:
        if isinstance(other, Stretch) and other.whole is self.whole:
            return other.number != self.number  # but for the corners, which are known
        (low, high), boxes = other.extent, self.path.boxes
        return not ((boxes[:, 0] <= high + slack) & (boxes[:, 1] >= low - slack)).all(axis=1).any()
