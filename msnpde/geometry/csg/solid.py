"""A shape in its space: which points are inside, and which parts of its surfaces bound it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import compress

import numpy as np

from ...arrays import Array
from ..manifold import Space
from ..points import circle_directions, unit
from ..sampling.structured import spiral_directions
from ..sampling.thinning import first_in_cell
from .outlines.crossings import ragged_ranges
from .outlines.meeting import common_points
from .outlines.outline import Outline, Stretch
from .outlines.segments import MANY, Segments, is_segment
from .projection import project_onto, seed_grid, transversal, with_sphere
from .sdf import Shape
from .surfaces import ImplicitSurface, Plane, SphereSurface, meetings, seams

# Says which of some points, with their normals if on a boundary, belong to a piece of a solid.
Selector = Callable[[Array, Array | None], Array]
Group = tuple[tuple[ImplicitSurface, ...], Array]

# Distances are found this many points at a time, so that the work stays in cache.
_BLOCK = 1 << 15
_ALL_ROUND = circle_directions(np.arange(16) / 16 + 0.02)


@cache
def _probes(dim: int) -> Array:
    """Directions that lie along no face, and of which one enters any corner but the sharpest."""
    if dim == 3:
        return spiral_directions(256, np.random.default_rng(0))
    if dim > 3:
        return unit(np.random.default_rng(0).normal(size=(256, dim)))
    return circle_directions((np.arange(128) + 0.3) / 128)[:, :dim]


@dataclass(frozen=True, eq=False)
class Solid:
    """A shape, with the space that sets its scale, its periods and its sphere."""

    shape: Shape
    space: Space

    @cached_property
    def surfaces(self) -> list[ImplicitSurface]:
        """The distinct surfaces that reach into the space."""
        space, straight = self.space, self.planes
        others = list(dict.fromkeys(self._others))
        found = [group[0] for group, _ in meetings(others, space.corners, 1, space.step)]
        return found + list(dict.fromkeys(straight))

    def candidates(self) -> list[ImplicitSurface]:
        """Surfaces that hold the whole boundary, with repeats."""
        return self.shape.surfaces()

    @cached_property
    def _sorted(self) -> tuple[list[ImplicitSurface], list[ImplicitSurface]]:
        surfaces = self.candidates()
        planes = [surface for surface in surfaces if is_segment(surface)]
        if len(planes) < MANY:
            return [], surfaces + seams(self.space)
        boxes, space = Segments.of(planes).boxes, self.space
        near = (boxes[:, 0] <= space.upper + space.step) & (boxes[:, 1] >= space.lower - space.step)
        others = [surface for surface in surfaces if not is_segment(surface)] + seams(space)
        return list(compress(planes, near[:, 0] & near[:, 1])), others

    @property
    def planes(self) -> list[ImplicitSurface]:
        """The straight edges of a plane solid, with repeats, if there are `MANY`; else none."""
        return self._sorted[0]

    @property
    def _others(self) -> list[ImplicitSurface]:
        return self._sorted[1]

    @cached_property
    def segments(self) -> Segments:
        """The `planes` as arrays."""
        return Segments.of(self.planes)

    @cached_property
    def singles(self) -> list[ImplicitSurface]:
        """The `surfaces` that are not among the `planes`."""
        planes = set(self.planes)
        return [surface for surface in self.surfaces if surface not in planes]

    def surfaces_at(self, point: Array, slack: float) -> list[ImplicitSurface]:
        """Those that pass through one point."""
        rows = self.segments.through(point[None], slack)[0] if self.planes else ()
        found = [surface for surface in self.singles if surface.touches(point[None], slack)[0]]
        return found + list(dict.fromkeys(self.planes[row] for row in rows))

    def _groups(self, singles: list[ImplicitSurface], most: int) -> Iterator[Group]:
        """Surfaces that may meet, but for two `planes`, with the box in which they would."""
        space = self.space
        found = [meetings(singles, space.corners, most, space.step)]
        for single in singles if self.planes else ():
            near = (self.planes[row] for row in self.segments.near(single, space.step))
            found += [meetings([single, plane], space.corners, 2, space.step) for plane in near]
        return ((group, box) for each in found for group, box in each if len(group) > 1)

    @cached_property
    def _crossings(self) -> list[Group]:
        return list(self._groups(self.singles, max(self.space.dim, 2)))

    @cached_property
    def _junctions(self) -> tuple[Array, Segments]:
        return self.segments.junctions(self.space.step)

    def walls(self, stops: Array) -> tuple[Segments, Array]:
        """The pieces of `planes` that bound the solid, cut at `stops` too, and their normals."""
        step = self.space.step
        pieces = self.segments.split(step, np.vstack([stops, self.vertices])).distinct(4 * step)
        points = pieces.at(0.4817)
        normals = self.sides(points, pieces.normals)[:, None] * pieces.normals
        kept = normals.any(axis=1) & self.space.in_cell(points - step * normals)
        return pieces[kept], normals[kept]

    @cached_property
    def lone_circles(self) -> dict[SphereSurface, int]:
        """The circles that meet no other surface, each with `sides` of its normal, as on a hole.

        Such a circle is alike all round, so nothing about it has to be searched for.
        """
        if len(self.space.widths) != 2 or self.space.periodic:
            return {}
        met = {surface for group, _ in self._crossings for surface in group}
        circles = [
            surface
            for surface in self.singles
            if isinstance(surface, SphereSurface) and surface not in met
        ]
        if not circles:
            return {}
        points = np.array([(c.center[0] + c.radius, c.center[1]) for c in circles])
        sides = self.sides(points, np.array([[1.0, 0.0]]))
        return dict(zip(circles, sides.tolist(), strict=True))

    def signed_distance(self, points: Array) -> Array:
        if len(points) <= _BLOCK:
            return self.shape.signed_distance(self.space.place(points))
        starts = range(0, len(points), _BLOCK)
        return np.concatenate(
            [self.signed_distance(points[start : start + _BLOCK]) for start in starts]
        )

    def inside(self, points: Array) -> Array:
        """Which points are inside. The answer for a point on a surface is arbitrary."""
        return self.signed_distance(points) > 0

    def contains(self, points: Array, slack: Array | float = 0.0) -> Array:
        """Which points are inside or on the boundary, to rounding or to `slack`."""
        distance, slack = self.signed_distance(points), np.maximum(slack, self.space.tolerance)
        contained = distance >= -slack
        close = np.flatnonzero(contained & (distance <= self.space.tolerance))
        if len(close) and (self._alike or self.planes):
            doubtful = close[self._on_shared_face(self.space.place(points[close]))]
            contained[doubtful] = self.beside(points[doubtful], inside=True)
        return contained

    def _on_shared_face(self, points: Array) -> Array:
        """Where two surfaces may coincide, so that there need be nothing on either side of them."""
        shared, slack = np.zeros(len(points), dtype=bool), 2 * self.space.tolerance
        for first, second in self._alike:
            rows = np.flatnonzero(first.touches(points, slack) & second.touches(points, slack))
            shared[rows] |= ~transversal((first, second), points[rows])
        if self.planes and (doubled := self._junctions[1]):
            shared[doubled.through(points, slack)[1]] = True
        return shared

    @cached_property
    def _alike(self) -> list[tuple[ImplicitSurface, ...]]:
        """The pairs of surfaces that could coincide somewhere, as one that is there twice does."""
        space, pairs = self.space, []
        for group, _ in self._groups(self._others, 2):
            curvatures = [surface.curvature for surface in group]
            if abs(curvatures[0] - curvatures[1]) * space.size > 1e-6:
                continue
            if isinstance(group[0], Plane) and isinstance(group[1], Plane):
                if abs(np.dot(group[0].normal, group[1].normal)) > 1 - 5e-13:
                    pairs.append(group)
            elif curvatures != [0, 0] or not transversal(group, space.center[None])[0]:
                pairs.append(group)
        return pairs

    def beside(self, points: Array, inside: bool) -> Array:
        """Which points have the inside, or else the outside, right next to them."""
        found = np.zeros(len(points), dtype=bool)
        for moves in _probes(points.shape[1]).reshape(-1, 16, points.shape[1]).swapaxes(0, 1):
            rows = np.flatnonzero(~found)
            if not len(rows):
                break
            probes = points[rows, None] + self.space.step * moves
            hits = self.inside(probes.reshape(-1, points.shape[1])) == inside
            found[rows] = hits.reshape(len(rows), len(moves)).any(axis=1)
        return found

    def sides(self, points: Array, normals: Array) -> Array:
        """1 where a normal points out of the solid, -1 where it points in, else 0."""
        step, normals = self.space.step, np.broadcast_to(normals, points.shape)
        sides = self._sides_at(points, step * normals)
        if sides.all() or not self._cornered:
            return sides
        rows = np.flatnonzero((sides == 0) & (abs(self.signed_distance(points)) < step / 4))
        for outline in self._cornered if len(rows) else ():
            # A step crosses both walls of a cusp. At its very tip, the normal is taken as it is.
            thin = rows[outline.is_pinched(self.space.place(points[rows]), step)]
            finer = self._sides_at(points[thin], 1e-5 * step * normals[thin])
            sides[thin] = np.where(finer == 0, 1, finer)
        return sides

    def _sides_at(self, points: Array, moves: Array) -> Array:
        inside = self.inside(np.concatenate([points - moves, points + moves]))
        return inside[: len(points)].astype(int) - inside[len(points) :]

    @cached_property
    def _cornered(self) -> list[Outline]:
        """The parametric outlines that have corners."""
        outlines = (s.whole for s in self._others if isinstance(s, Stretch))
        return [outline for outline in dict.fromkeys(outlines) if outline.corners]

    def normals(self, surface: ImplicitSurface, points: Array) -> Array:
        """The surface's unit normals within the space, which may point in or out."""
        return unit(self.space.tangent(points, surface.distance(points)[1]))

    def outward(self, surface: ImplicitSurface, points: Array) -> Array:
        """The outward normals at points of a surface; NaN where it does not bound the solid."""
        normals = self.normals(surface, points)
        sides = self.sides(points, normals)
        # A face on the seam of a periodic cell counts on the side where the solid is.
        sides *= self.space.in_cell(points - self.space.step * sides[:, None] * normals)
        return normals * np.where(sides == 0, np.nan, sides)[:, None]

    def bounding(self, surface: ImplicitSurface, points: Array) -> tuple[Array, Array]:
        """The points moved onto the part of a surface that bounds the solid, and their normals."""
        points, arrived = project_onto([surface], points, self.space)
        points = points[arrived & surface.covers(points, self.space.tolerance)]
        normals = self.outward(surface, points)
        kept = ~np.isnan(normals[:, 0])
        return points[kept], normals[kept]

    def cloud(self, group: tuple[ImplicitSurface, ...], box: Array) -> Array:
        """Points all over the meeting of a group of surfaces, however small it is."""
        space = self.space
        if (path := group[0].path) is not None and len(group) == 1:
            points = path.at((path.stations[1:] + path.stations[:-1]) / 2)
        elif any(surface.path is not None for surface in group):
            points = common_points(group[0], group[1], space)
        else:
            points = self._projected_seeds(group, box)
        points = points[space.in_cell(points)]
        if len(group) > 1:
            points = points[transversal(with_sphere(group, space), points)]
        return points[first_in_cell(points - space.center, space.step)]

    def _projected_seeds(self, group: tuple[ImplicitSurface, ...], box: Array) -> Array:
        space = self.space
        isolated = len(group) == space.dim and not space.spherical
        if isolated and all(surface.curvature == 0 for surface in group):
            per_axis = 1
        else:
            per_axis = {1: 512, 2: 32}.get(len(space.widths), 14)
        points, arrived = project_onto(group, seed_grid(box, per_axis), space)
        for surface in group:
            arrived &= surface.covers(points, space.step)
        return points[arrived]

    @cached_property
    def clouds(self) -> dict[ImplicitSurface, Array]:
        """Points all over each of the `singles`."""
        others = [surface for surface in self.singles if surface not in self.lone_circles]
        found = meetings(others, self.space.corners, 1, self.space.step)
        clouds = {circle: circle.at(_ALL_ROUND) for circle in self.lone_circles}
        return {surface: self.cloud((surface,), box) for (surface,), box in found} | clouds

    @cached_property
    def boundary_samples(self) -> dict[ImplicitSurface, tuple[Array, Array]]:
        """Points all over the boundary, with their normals, surface by surface."""
        found = {
            surface: self._samples_of(surface, cloud) for surface, cloud in self.clouds.items()
        }
        return found | self._wall_samples() if self.planes else found

    def _wall_samples(self) -> dict[ImplicitSurface, tuple[Array, Array]]:
        walls, normals = self.walls(self.vertices[:0])
        counts = 2 + (64 * walls.spans / self.space.size).astype(int)
        rows, steps = ragged_ranges(0 * counts, counts)
        points, normals = walls.at((steps + 0.47) / counts[rows], rows), normals[rows]
        bounds = walls.owners[rows].searchsorted(np.arange(len(self.planes) + 1)).tolist()
        # Of a plane that is there twice, the first has the samples.
        ranges = list(zip(self.planes, bounds, bounds[1:], strict=False))[::-1]
        return {plane: (points[first:last], normals[first:last]) for plane, first, last in ranges}

    def _samples_of(self, surface: ImplicitSurface, cloud: Array) -> tuple[Array, Array]:
        if not isinstance(surface, SphereSurface) or surface not in self.lone_circles:
            return self.bounding(surface, cloud)
        side = self.lone_circles[surface]
        return (cloud, side * _ALL_ROUND) if side else (cloud[:0], cloud[:0])

    @cached_property
    def vertices(self) -> Array:
        """The points at which as many surfaces cross as the space has dimensions."""
        space = self.space
        if space.dim == 1:
            found = list(self.clouds.values())
        else:
            found = [
                self.cloud(group, box) for group, box in self._crossings if len(group) == space.dim
            ]
        if self.planes:
            found.append(self._junctions[0][space.in_cell(self._junctions[0])])
        for outline in self._cornered:
            corners = outline.path.at(np.array(outline.corners, dtype=float))
            found.append(corners[space.in_cell(corners)])
        points = np.concatenate([np.empty((0, len(space.widths))), *found])
        return points[self.contains(points)] if found else points

    @cached_property
    def mirrors(self) -> tuple[int, ...]:
        """The axes in whose centre plane the solid is symmetric."""
        none = self.vertices[:0]
        points, normals = map(
            np.concatenate, zip((none, none), *self.boundary_samples.values(), strict=True)
        )
        flips = enumerate(1 - 2 * np.eye(points.shape[1]))
        return tuple(axis for axis, flip in flips if self._symmetric(flip, points, normals))

    def _symmetric(self, flip: Array, points: Array, normals: Array) -> bool:
        center, vertices = self.space.center, self.vertices
        images = center + flip * (points - center)
        return bool(
            (abs(self.signed_distance(images)) <= 2 * self.space.tolerance).all()
            and (self.sides(images, flip * normals) == 1).all()
            and (not len(vertices) or self.contains(center + flip * (vertices - center)).all())
        )
