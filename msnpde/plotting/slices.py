"""Flat coordinates on a domain or on a slice of it, for pictures and files."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..arrays import Array
from ..errors import ProblemError
from ..geometry.csg.outlines.crossings import gaps
from ..geometry.points import tensor_grid, unit
from ..geometry.protocol import slits_of
from ..geometry.validation import as_real
from .mesh import Mesh, cut_grid
from .protocols import PlotDomain

# A surface that is small on the grid gets this many lines of its own on each axis, by dimension.
_LINES_ACROSS_A_SURFACE = {1: 3, 2: 13, 3: 7}
_MOST_PARTS = 40


@dataclass(frozen=True, eq=False)
class View:
    """A domain in its own coordinates, of which those in `fixed` are held, by axis.

    On a sphere the view's coordinates are longitude and latitude, in degrees. `details` are
    (groups, k, d) points of the domain; meshes have lines through those of any small group.
    `materials` numbers the domain's points; no cell of a mesh has two of them, or spans a slit.
    """

    domain: PlotDomain
    fixed: dict[int, float] = field(default_factory=dict)
    details: Array | None = None
    materials: Callable[[Array], Array] | None = None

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
        return self._in_parts(lines)

    def _materials_at(self, positions: Array) -> Array:
        if self.materials is None:
            return np.zeros(len(positions), int)
        return self.materials(self.embed(positions))

    def _sides_of_slits(self, positions: Array) -> Array:
        """On which side of the nearest slit each position lies."""
        slits = () if self.fixed else slits_of(self.domain)
        nearest, found = np.full(len(positions), np.inf), np.zeros(len(positions), int)
        for start, end in (ends for slit in slits for ends in slit.segments(self.domain.space)):
            (dx, dy), (a, b), own = end - start, (positions - start).T, gaps(positions, start, end)
            is_left = dx * b - dy * a > 0
            nearest, found = np.minimum(own, nearest), np.where(own < nearest, is_left, found)
        return found

    def _in_parts(self, lines: list[Array]) -> Mesh:
        """One mesh for each material and side, so that a jump stays sharp."""
        if self.materials is None and not slits_of(self.domain):
            return cut_grid(lines, self.contains)

        def parts(positions: Array) -> Array:
            # A point on an interface or a slit is on neither side, so each mesh ends short of it.
            move = 1e-10 * self.widths * (1 + np.arange(self.dim) / 3)
            ahead, behind = (
                2 * self._materials_at(at) + self._sides_of_slits(at)
                for at in (positions + move, positions - move)
            )
            is_clear = (
                (ahead == behind)
                | ~self.contains(positions + move)
                | ~self.contains(positions - move)
            )
            found = np.where(self.contains(positions + move), ahead, behind)
            return np.where(self.contains(positions) & is_clear, found, -1)

        present = np.setdiff1d(parts(tensor_grid(lines)), -1)
        if not 1 < len(present) <= _MOST_PARTS:
            return cut_grid(lines, self.contains)
        meshes = [cut_grid(lines, lambda at, part=part: parts(at) == part) for part in present]  # type: ignore[misc]
        starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
        cells = [mesh.cells + start for mesh, start in zip(meshes, starts, strict=False)]
        return Mesh(np.vstack([mesh.vertices for mesh in meshes]), np.vstack(cells))

    def interfaces_on_a_line(self, mesh: Mesh) -> Array:
        ends = np.sort(mesh.vertices[:, 0])
        middles = self._materials_at((ends[1:, None] + ends[:-1, None]) / 2)
        return ends[1:-1][np.diff(middles) != 0]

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
        """(n, 2): the edges of a mesh in a plane that bound the domain or a material."""
        edges = mesh.boundary_faces()
        on_frame = (mesh.vertices[edges][:, :, None] == self.corners).all(axis=1).any(axis=1)
        edges = edges[~(on_frame & (self.periodic | self.spherical)).any(axis=1)]
        if not slits_of(self.domain):
            return edges
        # Where the sides of slits meet beyond their tips, there is nothing to draw.
        starts, ends = mesh.vertices[edges].swapaxes(0, 1)
        sides = [(starts + ends) / 2 + k * (ends - starts)[:, ::-1] * [1, -1] for k in (-0.2, 0.2)]
        is_inner = self.contains(sides[0]) & self.contains(sides[1])
        return edges[~is_inner | (self._materials_at(sides[0]) != self._materials_at(sides[1]))]
