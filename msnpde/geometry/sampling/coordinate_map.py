"""The coordinates in which a region's nodes are evenly spaced, and their mirror symmetry.

The stretching is the arcsine map of D. Kosloff and H. Tal-Ezer, "A modified Chebyshev
pseudospectral method with an O(N⁻¹) time step restriction", J. Comput. Phys. 104 (1993), 457–469.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ..manifold import Space
from ..points import even_sequence, tensor_grid, unit
from .structured import ring_directions

# At π/2 the nodes would have the density of Chebyshev points, which is what the basis resolves.
# A little less keeps the map invertible on the faces of the box, and measures as well.
_CROWDING = 1.45


@dataclass(frozen=True, eq=False)
class CoordinateMap:
    """Even coordinates: centred on the space, and stretched near its faces if `clustered`.

    Nodes are made on the positive side of the centre planes of `mirrors`, and then reflected.
    With an `aspect`, the space keeps its volume but has sides in that ratio.
    """

    space: Space
    mirrors: tuple[int, ...]
    clustered: bool
    aspect: tuple[float, ...] | None = None

    @cached_property
    def scales(self) -> Array:
        """For each axis, the actual length of a unit of even length, on average."""
        if self.aspect is None or self.space.spherical:
            return np.ones(len(self.space.widths))
        logs = np.log(self.space.widths / self.aspect)
        return np.exp(logs - logs.sum() / len(logs))

    @cached_property
    def reach(self) -> Array:
        return self.space.widths / 2 / self.scales

    @cached_property
    def _stretched(self) -> Array:
        ordinary = [axis not in self.space.periodic for axis in range(len(self.reach))]
        return np.array(ordinary) & (self.clustered and not self.space.spherical)

    @property
    def copies(self) -> int:
        return 2 ** len(self.mirrors)

    def even(self, points: Array) -> Array:
        """The even coordinates of points of the space."""
        offsets = (points - self.space.center) / self.scales
        sines = (offsets * (math.sin(_CROWDING) / self.reach)).clip(-1, 1)
        return np.where(self._stretched, np.arcsin(sines) * (self.reach / _CROWDING), offsets)

    def actual(self, even: Array) -> Array:
        """The points that have these even coordinates."""
        angles = (even * (_CROWDING / self.reach)).clip(-np.pi / 2, np.pi / 2)
        offsets = np.sin(angles) * (self.reach / math.sin(_CROWDING))
        return self.space.place(
            self.space.center + self.scales * np.where(self._stretched, offsets, even)
        )

    def even_normals(self, even: Array, normals: Array) -> Array:
        """The normals of a surface as it lies in even coordinates."""
        slopes = np.cos(even * (_CROWDING / self.reach)) * (_CROWDING / math.sin(_CROWDING))
        return unit(normals * self.scales * np.where(self._stretched, slopes, 1))

    def scatter(self, count: int, rng: np.random.Generator) -> Array:
        """Actual points all over the space, evenly spread in even coordinates."""
        if self.space.spherical:
            return self.space.scatter(count, rng)
        return self.actual((2 * even_sequence(count, self.space.dim, rng) - 1) * self.reach)

    def grid_axes(self, spacing: float) -> list[Array]:
        """The lines of a grid on the positive side, half a step from mirrors and seams."""
        axes = []
        for axis, reach in enumerate(self.reach.tolist()):
            steps = max(1, round(reach / spacing))
            step = reach / steps if axis in self.space.periodic else min(spacing, reach)
            axes.append((np.arange(0 if axis in self.mirrors else -steps, steps) + 0.5) * step)
        return axes

    def lattice(self, spacing: float) -> Array:
        """Even coordinates of well-separated points all over the positive side."""
        if not self.space.spherical:
            return tensor_grid(self.grid_axes(spacing))
        lattice = self.reach * ring_directions(round(self.space.measure / spacing**2))
        return lattice[(lattice[:, self.mirrors] > 0).all(axis=1)]

    def clear_of_planes(self, even: Array, margin: float) -> Array:
        """Which points are on a mirror, or on the positive side and `margin` from their images."""
        mirrored, periodic = even[:, self.mirrors], self.space.periodic
        clear = np.ones(len(even), dtype=bool)
        clear &= ((mirrored >= margin) | (abs(mirrored) <= self.space.step)).all(axis=1)
        if periodic:
            clear &= (abs(even[:, periodic]) <= self.reach[[*periodic]] - margin).all(axis=1)
        return clear

    def reflected(self, points: Array, normals: Array | None = None) -> Array:
        """Actual points and all their images, with the normals beside them if there are any."""
        dim, center = points.shape[1], self.space.center
        rows = points.copy() if normals is None else np.hstack([points, normals])
        for axis in self.mirrors:
            off_plane = abs(rows[:, axis] - center[axis]) > self.space.step
            images = rows[off_plane]
            images[:, axis] = center[axis] - (images[:, axis] - center[axis])
            rows[~off_plane, axis] = center[axis]
            if normals is not None:
                images[:, dim + axis] *= -1
                rows[~off_plane, dim + axis] *= abs(rows[~off_plane, dim + axis]) > 1e-6
            rows = np.concatenate([rows, images])
        return rows
