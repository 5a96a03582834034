"""A shape in its space: which points are inside, and which parts of its walls bound it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from .grids import spiral_directions
from .newton import project, seed_grid, transversal, with_sphere
from .points import unit
from .shapes import Shape
from .space import Space
from .spreading import distinct
from .walls import Wall, meetings, seams

# Says which of some points, with their normals if on a boundary, belong to a piece of a body.
Selector = Callable[[Array, Array | None], Array]

# Depths are found this many points at a time, so that the work stays in cache.
_BLOCK = 1 << 15


def _probes(dim: int) -> Array:
    """Directions that lie along no face, and of which one enters any corner but the sharpest."""
    if dim == 3:
        return spiral_directions(256, np.random.default_rng(0))
    angles = (np.arange(128) + 0.3) * (np.pi / 64)
    return np.column_stack([np.cos(angles), np.sin(angles)])[:, :dim]


@dataclass(frozen=True, eq=False)
class Body:
    """A shape, with the space that sets its scale, its periods and its sphere."""

    shape: Shape
    space: Space

    @cached_property
    def walls(self) -> list[Wall]:
        """The distinct walls that reach into the space."""
        walls = list(dict.fromkeys(self.shape.walls() + seams(self.space)))
        return [group[0] for group, _ in meetings(walls, self.space.corners, 1, self.space.step)]

    def depth(self, points: Array) -> Array:
        blocks = (points[start : start + _BLOCK] for start in range(0, len(points) or 1, _BLOCK))
        return np.concatenate([self.shape.depth(self.space.place(block)) for block in blocks])

    def inside(self, points: Array) -> Array:
        """Which points are inside. The answer for a point on a wall is arbitrary."""
        return self.depth(points) > 0

    def contains(self, points: Array, slack: Array | float = 0.0) -> Array:
        """Which points are inside or on the boundary, to rounding or to `slack`."""
        depth, slack = self.depth(points), np.maximum(slack, self.space.tolerance)
        contained = depth >= -slack
        close = np.flatnonzero(contained & (depth <= self.space.tolerance))
        if len(close):
            doubtful = close[self._on_shared_face(self.space.place(points[close]))]
            contained[doubtful] = self._near_inside(points[doubtful])
        return contained

    def _on_shared_face(self, points: Array) -> Array:
        """Where two walls may coincide, so that there need be nothing on either side of them."""
        shared, slack = np.zeros(len(points), dtype=bool), 2 * self.space.tolerance
        for first, second in self._alike:
            rows = np.flatnonzero(first.touches(points, slack) & second.touches(points, slack))
            shared[rows] |= ~transversal((first, second), points[rows])
        return shared

    @cached_property
    def _alike(self) -> list[tuple[Wall, ...]]:
        """The pairs of walls that could coincide somewhere; a wall that is there twice does."""
        walls, space = self.shape.walls() + seams(self.space), self.space
        pairs = []
        for group, _ in meetings(walls, space.corners, 2, space.step):
            curvatures = [wall.curvature for wall in group]
            if len(group) == 1 or abs(curvatures[0] - curvatures[1]) * space.size > 1e-6:
                continue
            if curvatures != [0, 0] or not transversal(group, space.center[None])[0]:
                pairs.append(group)
        return pairs

    def _near_inside(self, points: Array) -> Array:
        found = np.zeros(len(points), dtype=bool)
        for moves in _probes(points.shape[1]).reshape(-1, 16, points.shape[1]).swapaxes(0, 1):
            rows = np.flatnonzero(~found)
            probes = points[rows, None] + self.space.step * moves
            hits = self.inside(probes.reshape(-1, points.shape[1]))
            found[rows] = hits.reshape(len(rows), len(moves)).any(axis=1)
        return found

    def sides(self, points: Array, normals: Array) -> Array:
        """1 where a normal points out of the body, -1 where it points in, else 0."""
        move = self.space.step * normals
        inside = self.inside(np.concatenate([points - move, points + move]))
        return inside[: len(points)].astype(int) - inside[len(points) :]

    def normals(self, wall: Wall, points: Array) -> Array:
        """The wall's unit normals within the space, which may point in or out."""
        return unit(self.space.tangent(points, wall.distance(points)[1]))

    def outward(self, wall: Wall, points: Array) -> Array:
        """The outward normals at points of a wall; NaN where it does not bound the body."""
        normals = self.normals(wall, points)
        sides = self.sides(points, normals)
        # A face on the seam of a periodic cell counts on the side where the body is.
        sides *= self.space.in_cell(points - self.space.step * sides[:, None] * normals)
        return normals * np.where(sides == 0, np.nan, sides)[:, None]

    def bounding(self, wall: Wall, points: Array) -> tuple[Array, Array]:
        """The points moved onto the part of a wall that bounds the body, and their normals."""
        points, arrived = project([wall], points, self.space)
        points = points[arrived & wall.covers(points, self.space.tolerance)]
        normals = self.outward(wall, points)
        kept = ~np.isnan(normals[:, 0])
        return points[kept], normals[kept]

    def cloud(self, group: tuple[Wall, ...], box: Array) -> Array:
        """Points all over the meeting of a group of walls, however small it is."""
        space = self.space
        isolated = len(group) == space.dim and not space.spherical
        if isolated and all(wall.curvature == 0 for wall in group):
            per_axis = 1
        else:
            per_axis = {1: 512, 2: 32}.get(len(space.widths), 14)
        points, arrived = project(group, seed_grid(box, per_axis), space)
        for wall in group:
            arrived &= wall.covers(points, space.step)
        points = points[arrived & space.in_cell(points)]
        if len(group) > 1:
            points = points[transversal(with_sphere(group, space), points)]
        return points[distinct(points - space.center, space.step)]

    @cached_property
    def clouds(self) -> dict[Wall, Array]:
        """Points all over each wall."""
        found = meetings(self.walls, self.space.corners, 1, self.space.step)
        return {group[0]: self.cloud(group, box) for group, box in found}

    @cached_property
    def skin(self) -> dict[Wall, tuple[Array, Array]]:
        """Points all over the boundary, with their normals, wall by wall."""
        return {wall: self.bounding(wall, cloud) for wall, cloud in self.clouds.items()}

    @cached_property
    def vertices(self) -> Array:
        """The points at which as many walls cross as the space has dimensions."""
        space = self.space
        groups = meetings(self.walls, space.corners, space.dim, space.step)
        found = [self.cloud(group, box) for group, box in groups if len(group) == space.dim]
        points = np.concatenate([np.empty((0, len(space.widths))), *found])
        return points[self.contains(points)]

    @cached_property
    def mirrors(self) -> tuple[int, ...]:
        """The axes in whose centre plane the body is symmetric."""
        return tuple(axis for axis in range(len(self.space.widths)) if self._symmetric(axis))

    def _symmetric(self, axis: int) -> bool:
        space = self.space
        flip = np.where(np.arange(len(space.widths)) == axis, -1.0, 1.0)
        if not self.contains(space.center + flip * (self.vertices - space.center)).all():
            return False
        for points, normals in self.skin.values():
            images = space.center + flip * (points - space.center)
            facing = self.sides(images, flip * normals) == 1
            if not (facing & (abs(self.depth(images)) <= 2 * space.tolerance)).all():
                return False
        return True
