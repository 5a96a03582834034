"""Charts: maps from a box onto part of a space, and surfaces as they appear in one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ..csg.surfaces import ImplicitSurface, SphereSurface, may_vanish, seams
from ..manifold import Space
from ..points import lengths, tensor_grid, unit

_SURFACES_PER_TILE = 24


@dataclass(frozen=True, eq=False)
class QuadratureChart(ABC):
    """The map of the box `cell` into `space`. The columns of `frame` are its directions.

    The cell's periodic axes mark the faces beyond which the space goes on.
    """

    space: Space
    frame: Array
    cell: Space

    @abstractmethod
    def points(self, local: Array) -> Array:
        """The points of the space that have these coordinates in the chart."""

    @abstractmethod
    def pull_back(self, local: Array, gradients: Array) -> Array:
        """Gradients in space, as gradients in the chart."""

    @abstractmethod
    def push_forward(self, local: Array, gradients: Array) -> Array:
        """Gradients in the chart, as gradients along the space."""

    @abstractmethod
    def volume(self, local: Array) -> Array | float:
        """The volume in space of a unit volume of the chart."""

    def extent_of(self, surface: ImplicitSurface) -> Array:
        """A box in the chart that holds the surface."""
        return np.array([[-np.inf], [np.inf]]).repeat(self.cell.dim, axis=1)

    def image_of(self, sphere: SphereSurface) -> SphereSurface | None:
        """A sphere in the chart's coordinates, if it is one there too."""
        return None

    def surfaces(self, surfaces: list[ImplicitSurface]) -> list[ImplicitSurface]:
        """The surfaces in the chart's coordinates, and the faces at which it cuts the space."""
        own = seams(self.space)
        return [self._charted(s) for s in surfaces if s not in own] + seams(self.cell)

    def _charted(self, surface: ImplicitSurface) -> ImplicitSurface:
        return ChartedSurface(surface, self)


class Affine(QuadratureChart):
    """Coordinates along straight axes through the centre of a flat space."""

    @classmethod
    def around(cls, space: Space, axes: Array, scales: Array | None = None) -> "Affine":
        """The chart along the orthonormal columns of `axes` that just holds the space."""
        frame = axes * (space.size / 2 if scales is None else scales[:, None])
        inverse = abs(np.linalg.inv(frame))
        periodic = tuple(int(inverse[:, axis].argmax()) for axis in space.periodic)
        # The margin keeps the boundary off the chart's own faces.
        margin = [1.0 if axis in periodic else 1.001 for axis in range(space.dim)]
        reach = inverse @ space.widths / 2 * margin
        noise = float((inverse @ space.rounding).max())
        return cls(space, frame, Space(-reach, reach, periodic, noise=noise))

    def points(self, local: Array) -> Array:
        return self.space.center + local @ self.frame.T

    def local(self, points: Array) -> Array:
        """The coordinates in the chart of points of the space."""
        return (points - self.space.center) @ self._inverse.T

    def pull_back(self, local: Array, gradients: Array) -> Array:
        return gradients @ self.frame

    def push_forward(self, local: Array, gradients: Array) -> Array:
        return gradients @ self._inverse

    def volume(self, local: Array) -> float:
        return float(abs(np.linalg.det(self.frame)))

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv(self.frame)

    def _charted(self, surface: ImplicitSurface) -> ImplicitSurface:
        image = surface.mapped(self._inverse, -self._inverse @ self.space.center)
        return image or ChartedSurface(surface, self)

    def image_of(self, sphere: SphereSurface) -> SphereSurface | None:
        scales = lengths(self.frame)
        if np.ptp(scales) > 1e-15 * scales[0]:
            return None
        return SphereSurface(tuple(self.local(np.array(sphere.center))), sphere.radius / scales[0])

    def tiles(
        self, surfaces: list[ImplicitSurface], in_bulk: bool
    ) -> list[tuple["Affine", list[ImplicitSurface]]]:
        """The chart cut into pieces that few of the surfaces reach into, each with those.

        Every line of a rule is cut at every surface, so one chart would cost their number squared.
        If `in_bulk`, a piece may have any number, so long as all are straight.
        """
        is_bent = np.array([surface.curvature != 0 for surface in surfaces], dtype=bool)
        if len(surfaces) <= 2 * _SURFACES_PER_TILE or (in_bulk and not is_bent.any()):
            return [(self, surfaces)]
        cell, found = self.cell, []
        extents = self._extents(np.array([surface.extent for surface in surfaces]))
        pending = [(cell.corners, np.arange(len(surfaces)))]
        while pending:
            box, rows = pending.pop()
            if in_bulk:
                absent = [row for row in rows[is_bent[rows]] if self._misses(surfaces[row], box)]
                rows = np.setdiff1d(rows, absent)
            axis = int((box[1] - box[0]).argmax())
            # Off the middle, where a face of the solid is apt to lie.
            cut = box[0, axis] + 0.4937 * (box[1, axis] - box[0, axis])
            below = rows[extents[rows, 0, axis] <= cut + 8 * cell.step]
            above = rows[extents[rows, 1, axis] >= cut - 8 * cell.step]
            few = len(rows) <= _SURFACES_PER_TILE or box[1, axis] - cut < 1e-4 * cell.size
            few |= in_bulk and not is_bent[rows].any()
            if few or len(below) + len(above) > 1.7 * len(rows):
                tile = Space(box[0], box[1], tuple(range(cell.dim)), noise=cell.tolerance)
                found.append((replace(self, cell=tile), [surfaces[row] for row in rows.tolist()]))
                continue
            lower, upper = box.copy(), box.copy()
            lower[1, axis] = upper[0, axis] = cut
            pending += [(lower, below), (upper, above)]
        return found

    def _misses(self, surface: ImplicitSurface, box: Array) -> bool:
        """Whether a surface keeps clear of a box of a plane chart."""
        points = self.points(tensor_grid(list(np.linspace(box[0], box[1], 25).T)))
        reach = lengths(points[-1] - points[0]) / 24
        return not may_vanish(surface.distance(points)[0][None], reach)[0]

    def extent_of(self, surface: ImplicitSurface) -> Array:
        return self._extents(surface.extent[None])[0]

    def _extents(self, boxes: Array) -> Array:
        space, inverse = self.space, self._inverse.T
        low, high = boxes.clip(space.lower - space.widths, space.upper + space.widths).swapaxes(
            0, 1
        )
        middle, reach = ((low + high) / 2 - space.center) @ inverse, (high - low) / 2 @ abs(inverse)
        return np.stack([middle - reach, middle + reach], axis=1)


class Gnomonic(QuadratureChart):
    """One face of a cube, projected from the centre onto a sphere."""

    @classmethod
    def atlas(cls, space: Space, axes: Array) -> list[QuadratureChart]:
        """The six charts that cover the sphere; `axes` orders the two coordinates of each."""
        cell = Space(-np.ones(2), np.ones(2), (0, 1), noise=2 * space.tolerance / space.size)
        frames = [sign * np.roll(np.eye(3), turn, axis=0) for turn in range(3) for sign in (1, -1)]
        return [cls(space, np.hstack([f[:, :2] @ axes, f[:, 2:]]), cell) for f in frames]

    def _rays(self, local: Array) -> Array:
        return local @ self.frame[:, :2].T + self.frame[:, 2]

    def points(self, local: Array) -> Array:
        return self.space.center + self.space.size / 2 * unit(self._rays(local))

    def pull_back(self, local: Array, gradients: Array) -> Array:
        along = self.space.tangent(self.points(local), gradients) @ self.frame[:, :2]
        return along * (self.space.size / 2 / lengths(self._rays(local)))[:, None]

    def push_forward(self, local: Array, gradients: Array) -> Array:
        across = np.column_stack([gradients, -np.einsum("ij,ij->i", gradients, local)])
        return across @ self.frame.T * (lengths(self._rays(local)) * 2 / self.space.size)[:, None]

    def volume(self, local: Array) -> Array:
        return (self.space.size / 2) ** 2 / lengths(self._rays(local)) ** 3


@dataclass(frozen=True, eq=False)
class ChartedSurface(ImplicitSurface):
    """A surface in the coordinates of a chart."""

    surface: ImplicitSurface
    chart: QuadratureChart

    @property
    def detail(self) -> int:
        return (
            self.surface.detail if isinstance(self.chart, Affine) else max(self.surface.detail, 6)
        )

    @cached_property
    def extent(self) -> Array:
        return self.chart.extent_of(self.surface)

    @property
    def curvature(self) -> float:
        return 0.0 if isinstance(self.chart, Affine) and self.surface.curvature == 0 else np.nan

    @cached_property
    def sphere(self) -> SphereSurface | None:
        return self.surface.sphere and self.chart.image_of(self.surface.sphere)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        value, gradient = self.surface.evaluate(self.chart.points(points))
        with np.errstate(invalid="ignore"):
            return value, self.chart.pull_back(points, gradient)

    def misses(self, other: ImplicitSurface, slack: float) -> bool:
        return isinstance(other, ChartedSurface) and self.surface.misses(
            other.surface, self.chart.space.step
        )
