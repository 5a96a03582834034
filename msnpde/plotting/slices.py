"""Flat coordinates on a domain or on a slice of it, for pictures and files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..arrays import Array
from ..errors import ProblemError
from ..geometry.points import unit
from ..geometry.validation import as_real
from .mesh import Mesh, cut_grid
from .protocols import PlotDomain

# A surface that is small on the grid gets this many lines of its own on each axis, by dimension.
_LINES_ACROSS_A_SURFACE = {1: 3, 2: 13, 3: 7}


@dataclass(frozen=True, eq=False)
class View:
    """A domain in its own coordinates, of which those in `fixed` are held, by axis.

    On a sphere the view's coordinates are longitude and latitude, in degrees. `details` are
    (groups, k, d) points of the domain; meshes have lines through those of any small group.
    """

    domain: PlotDomain
    fixed: dict[int, float] = field(default_factory=dict)
    details: Array | None = None

    @classmethod
    def at(cls, domain: PlotDomain, values: Any, details: Array | None = None) -> "View":
        """The slice that a user names as ``{z: 0.5}``."""
        if not isinstance(values, Mapping) or not set(values) < set(domain.coords):
            raise ProblemError(
                f"at= takes a dict that holds some, but not all, of {domain.coords} at a value, "
                f"not {values!r}."
            )
        if values and domain.space.spherical:
            raise ProblemError("A sphere has no slices. Leave at= out.")
        fixed = {domain.coords.index(x): as_real(at, f"{x} in at=") for x, at in values.items()}
        return cls(domain, fixed, details)

    @property
    def spherical(self) -> bool:
        return self.domain.space.spherical

    @property
    def free(self) -> list[int]:
        """The domain's axes that are not held."""
        return [axis for axis in range(self.domain.dim) if axis not in self.fixed]

    @property
    def dim(self) -> int:
        return self.corners.shape[1]

    @property
    def symbols(self) -> list[sp.Symbol]:
        if self.spherical:
            return list(sp.symbols("lon lat"))
        return [self.domain.coords[axis] for axis in self.free]

    @cached_property
    def corners(self) -> Array:
        if self.spherical:
            return np.array([[-180.0, -90.0], [180.0, 90.0]])
        return self.domain.space.corners[:, self.free]

    @property
    def widths(self) -> Array:
        return self.corners[1] - self.corners[0]

    @cached_property
    def extent(self) -> Array:
        """Roughly, the corners of what the domain takes of the view."""
        positions = self.project(self.domain.interior.sample(200))
        return np.array([positions.min(axis=0), positions.max(axis=0)])

    @property
    def periodic(self) -> Array:
        """Which of the view's axes wrap around."""
        if self.spherical:
            return np.array([True, False])
        return np.isin(self.free, self.domain.space.periodic)

    def embed(self, positions: Array) -> Array:
        """The domain's points at these positions of the view."""
        if self.spherical:
            return self.domain.host.from_lonlat(*positions.T)  # type: ignore[attr-defined]
        points = np.empty((len(positions), self.domain.dim))
        points[:, self.free] = positions
        points[:, list(self.fixed)] = list(self.fixed.values())
        return points

    def project(self, points: Array) -> Array:
        """The positions at which points of the domain are seen."""
        if not self.spherical:
            return self.domain.space.place(points)[:, self.free]
        x, y, z = (points - self.domain.space.center).T
        return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))

    def directions(self, points: Array, vectors: Array) -> Array:
        """The components of vectors along the view's axes: on a sphere, east and north."""
        if not self.spherical:
            return vectors[:, self.free]
        lon = np.radians(self.project(points)[:, 0])
        east = np.column_stack([-np.sin(lon), np.cos(lon), np.zeros(len(lon))])
        north = np.cross(unit(points - self.domain.space.center), east)
        return np.column_stack([(vectors * east).sum(axis=1), (vectors * north).sum(axis=1)])

    def contains(self, positions: Array) -> Array:
        return self.domain.contains(self.embed(positions))

    def even_lines(self, count: int) -> list[Array]:
        """Evenly spaced values on each axis, ends included. Latitude gets half as many."""
        counts = [count, count // 2 + 1] if self.spherical else [count] * self.dim
        return [np.linspace(a, b, n) for a, b, n in zip(*self.corners, counts, strict=True)]

    def mesh(self, count: int, through: Array | None = None) -> Mesh:
        """Simplices on about `count` lines per axis, and on more at corners and small holes.

        `through` is a point of the domain's space that is to lie on grid lines.
        """
        marks = self._landmarks(count)
        if through is not None:
            marks = np.vstack([marks, self.project(through[None])])
        lines, details = [], self._detail_lines(count)
        for even, own, fine in zip(self.even_lines(count), marks.T, details, strict=True):
            step = even[1] - even[0]
            own = np.unique(own[(own > even[0] + 1e-6 * step) & (own < even[-1] - 1e-6 * step)])
            own = own[np.diff(own, prepend=-np.inf) > 1e-6 * step]
            own = own[:: len(own) // (2 * count) + 1]
            own = np.union1d(own, fine[(abs(fine[:, None] - own) > 1e-5 * step).all(axis=1)])
            crowded = (abs(even[:, None] - own) < step / 4).any(axis=1)
            crowded[[0, -1]] = False
            lines.append(np.union1d(even[~crowded], own))
        return cut_grid(lines, self.contains)

    def _detail_lines(self, count: int) -> list[Array]:
        """For each axis, lines through the groups of `details` that are short beside the grid."""
        if self.details is None:
            return [np.empty(0)] * self.dim
        groups = self.project(self.details.reshape(-1, self.domain.dim))
        groups, lines = groups.reshape(*self.details.shape[:2], self.dim), []
        for own, (low, high) in zip(groups.transpose(2, 0, 1), self.corners.T, strict=True):
            step, spans = (high - low) / count, np.ptp(own, axis=1, keepdims=True)
            # Rounding each group to its own scale merges the lines of neighbours.
            grains = step * 2.0 ** np.floor(np.log2(np.maximum(spans / (4 * step), 1e-4)))
            fine = np.unique((np.round((own - low) / grains) * grains)[grains[:, 0] < step]) + low
            fine = fine[(fine > low + 1e-5 * step) & (fine < high - 1e-5 * step)]
            lines.append(fine[:: len(fine) // (count * {1: 100, 2: 2}.get(self.dim, 1)) + 1])
        return lines

    def _landmarks(self, count: int) -> Array:
        """Positions whose grid lines keep corners sharp, and small features in sight."""
        found = [np.empty((0, self.dim))]
        if self.domain is self.domain.host:
            return found[0]
        body, across = self.domain.body, _LINES_ACROSS_A_SURFACE[self.dim]
        steps = self.widths / count
        found.append(self.project(body.vertices))
        if self.spherical:
            # The frame is the whole sphere, however little of it the domain takes.
            low, high = self.extent
            fine = np.linspace(low, high, count // 3)
            found.append(np.where(high - low < self.widths / 3, fine, np.nan))
        for surface, (points, _) in body.boundary_samples.items():
            if len(points):
                positions = self.project(points)
                low, high = positions.min(axis=0), positions.max(axis=0)
                small = high - low < (across if surface.curvature != 0 else 1e-6) * steps
                found.append(np.where(small, np.linspace(low, high, across), np.nan))
        return np.vstack(found)

    def outline(self, mesh: Mesh) -> Array:
        """(n, 2): the edges of a mesh in a plane that bound the domain, which seams do not."""
        edges = mesh.boundary_faces()
        on_frame = (mesh.vertices[edges][:, :, None] == self.corners).all(axis=1).any(axis=1)
        return edges[~(on_frame & (self.periodic | self.spherical)).any(axis=1)]
