"""Where the walls and interfaces of a domain cross lines through boxes."""

from dataclasses import replace

import numpy as np

from ....arrays import Array
from ....bases.cells.atlas import Atlas
from ....bases.cells.partition import Partition
from ....geometry.csg.intersection import bracketed_roots
from ....geometry.csg.surfaces import ImplicitSurface
from ....geometry.materials.arrangement import Arrangement
from ....geometry.quadrature.gauss import ragged_gauss
from .samples import Nodes

_STATIONS = 7
# Lines reach this share of a box beyond it, over the slivers that were dropped.
_OVERREACH = 0.05


class WallSampler:
    """All coordinates are those of the atlas's one chart."""

    def __init__(self, arrangement: Arrangement, atlas: Atlas) -> None:
        self._body, self.atlas, materials = arrangement, atlas, arrangement.materials
        self.classify = materials if materials.skeletons else None
        walls = materials.domain.body.boundary_samples
        self._walls = {surface: points for surface, (points, _) in walls.items() if len(points)}
        self._samples = self._walls.copy()
        for surface in materials.surfaces:
            at = arrangement.crossings.points
            if len(points := at[surface.touches(at, arrangement.space.step)]):
                self._samples[surface] = np.vstack([points, self._walls.get(surface, points[:0])])
        self._slanted = [surface for surface in self._samples if not self._is_aligned(surface)]

    def _is_aligned(self, surface: ImplicitSurface) -> bool:
        return self.atlas.dim == 1 or (surface.curvature == 0 and len(surface.axes) == 1)

    def _physical(self, local: Array) -> Array:
        return self.atlas.origin + self.atlas.scales * local

    def inside(self, local: Array) -> Array:
        return self._body.inside(self._physical(local))

    def materials(self, local: Array) -> Array:
        return self._body.materials(self._physical(local))

    def positions(self, cuts: list[ImplicitSurface], breaks: Array, axis: int) -> Array:
        """Where walls and `cuts` lie across an axis, and these physical `breaks`."""
        body = self._body.materials.domain.body
        clouds = self._samples | {
            cut: body.cloud((cut,), body.space.corners) for cut in cuts if self._is_aligned(cut)
        }
        found = [
            self.atlas.plain(points)[1][:, axis]
            for surface, points in clouds.items()
            if self._is_aligned(surface) and axis in surface.axes
        ]
        positions = np.sort(
            np.concatenate([(breaks - self.atlas.origin[axis]) / self.atlas.scales[axis], *found])
        )
        return positions[np.diff(positions, prepend=-np.inf) > 1e-9]

    def least_radius(self, low: Array, high: Array) -> float:
        """Half the size of the smallest curved wall whose box meets this one."""
        radii = [np.inf]
        for surface in self._slanted:
            points = self.atlas.plain(self._samples[surface])[1]
            near = (points.min(axis=0) <= high).all() and (points.max(axis=0) >= low).all()
            if near and surface.curvature != 0:
                radii.append(max(np.ptp(points, axis=0).max() / 2, 1e-6))
        return min(radii)

    def survey(self, boxes: Array, count: int) -> Nodes:
        """Points of the walls that cut the boxes, on even lines that include the boxes' edges."""
        dim = self.atlas.dim
        grid = np.indices((count,) * (dim - 1)).reshape(dim - 1, count ** (dim - 1)).T / (count - 1)
        owner, nodes = np.arange(len(boxes)).repeat(len(grid)), np.tile(grid, (len(boxes), 1))
        lines = owner, nodes.clip(1e-7, 1 - 1e-7), np.ones(len(owner))
        return self._crossings(self._slanted, boxes, lines, 0.0, 0.0)

    def walls(self, partition: Partition, counts: Array) -> tuple[Nodes, Nodes, Nodes]:
        """Points on Gauss lines, each in the piece that lies beneath it: those of all the walls;
        those of the interfaces that cut boxes; and these again in the pieces beyond."""
        lines, surfaces = ragged_gauss(counts, self.atlas.dim - 1), [*self._walls, *self._slanted]
        found = self._crossings(
            list(dict.fromkeys(surfaces)), partition.boxes, lines, _OVERREACH, 0.45
        )
        moves = 1e-6 * partition.widths[found.pieces].min(axis=1, keepdims=True) * found.normals
        is_inner = np.zeros(len(found), bool)
        if self.classify is not None:
            normals = self.atlas.normals(np.zeros(len(found), np.int64), found.local, found.normals)
            is_inner = self._body.is_within(self._physical(found.local), normals)
            is_turned = self.materials(found.local + moves) == partition.materials[found.pieces]
            signs = np.where(is_inner & is_turned, -1, 1)[:, None]
            found, moves = replace(found, normals=signs * found.normals), signs * moves
        charts = np.zeros(len(found), np.int64)
        is_own = partition.locate(charts, found.local - moves) == found.pieces
        inner, rows = found[is_own & is_inner], np.flatnonzero(is_own & is_inner)
        # Both sides sample an interface, and their facets do not match.
        inner = replace(inner, weights=inner.weights / 2, facets=np.full(len(inner), -1))
        beyond = partition.locate(charts[rows], inner.local + moves[rows])
        is_parted = partition.materials[beyond] != partition.materials[inner.pieces]
        return found[is_own & ~is_inner], inner[is_parted], replace(inner, pieces=beyond)[is_parted]

    def _crossings(
        self,
        surfaces: list[ImplicitSurface],
        boxes: Array,
        lines: tuple[Array, Array, Array],
        overreach: float,
        steepness: float,
    ) -> Nodes:
        """`lines` are a box, a place on [0, 1]^(d-1) and a weight, to be used along each axis.

        Only crossings count at which the normal has `steepness` or more along the line.
        """
        none, widths = np.empty((0, self.atlas.dim)), boxes[:, 1] - boxes[:, 0]
        found = [Nodes.inner(np.empty(0, np.int64), none, none[:, 0])]
        for surface in surfaces:
            near = self._is_near(surface, boxes + overreach * widths[:, None] * [[-1], [1]])
            owner, places, weights = (part[near[lines[0]]] for part in lines)
            for axis in surface.axes if len(owner) else ():
                starts = boxes[owner, 0] + widths[owner] * np.insert(
                    places, axis, -overreach, axis=1
                )
                steps = widths[owner] * (1 + 2 * overreach) * (np.arange(self.atlas.dim) == axis)
                areas = weights * np.delete(widths, axis, axis=1).prod(axis=1)[owner]
                nodes = self._on_lines(surface, starts, steps)
                nodes = nodes[np.abs(nodes.normals[:, axis]) >= steepness]
                shares = areas[nodes.pieces] * np.abs(nodes.normals[:, axis])
                pieces = owner[nodes.pieces]
                facets = pieces + len(found) * len(boxes)
                found.append(replace(nodes, pieces=pieces, weights=shares, facets=facets))
        return Nodes.join(found)

    def _is_near(self, surface: ImplicitSurface, boxes: Array) -> Array:
        low, high = self._physical(boxes[:, 0]), self._physical(boxes[:, 1])
        near = ((low <= surface.extent[1]) & (high >= surface.extent[0])).all(axis=1)
        if not np.isnan(surface.curvature):
            near &= (
                np.abs(surface.distance((low + high) / 2)[0])
                <= np.linalg.norm(high - low, axis=1) / 2
            )
        return near

    def _on_lines(self, surface: ImplicitSurface, starts: Array, steps: Array) -> Nodes:
        """The crossings that bound the domain, each with its line in place of a piece."""

        def level(lines: Array, t: Array) -> Array:
            values = surface.evaluate(self._physical(starts[lines] + t[:, None] * steps[lines]))[0]
            return np.where(np.isnan(values), -np.inf, values)

        stations = np.linspace(0, 1, 2 if surface.curvature == 0 else _STATIONS)
        every = np.arange(len(starts))
        values = np.array([level(every, np.full(len(starts), t)) for t in stations])
        lines, gap = np.nonzero(np.diff(values > 0, axis=0).T)
        ends = np.array([gap, gap + 1])
        t = bracketed_roots(level, lines, stations[ends], values[ends, lines], 1e-15)
        local = starts[lines] + t[:, None] * steps[lines]
        points, space = self._physical(local), self._body.space
        normals = self._body.outward(surface, points) * self.atlas.scales
        kept = surface.touches(points, space.step) & ~np.isnan(normals[:, 0])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        return Nodes(lines, local, np.ones(len(lines)), normals, lines)[kept]
