"""Nodes on the faces, edges and corners of a three-dimensional body."""

import numpy as np

from ...arrays import Array
from ..csg.projection import project, transversal
from ..csg.solid import Body
from ..csg.surfaces import Wall, meetings
from ..points import lengths, tensor_grid, unit
from .boundary import Rim, RimNodes
from .coordinate_map import Layout
from .thinning import clearances, separated

# Nodes are kept this many spacings apart. A square grid then leaves no room in its cells.
_APART = 0.8


class Surfaces(Rim):
    """The boundary of a solid: many candidates on each wall and edge, thinned to the spacing."""

    def __init__(self, body: Body, layout: Layout) -> None:
        self._body, self._layout = body, layout
        space = body.space
        self._edges = {}
        for group, box in meetings(body.walls, space.corners, 2, space.step):
            if len(group) == 2 and len(cloud := self._on_edge(group, body.cloud(group, box))):
                self._edges[group] = cloud
        self._corners = body.vertices[body.beside(body.vertices, inside=False)]
        spacing = space.measure ** (1 / 3) / 16
        self.measure = max(1, layout.copies * len(self.nodes(spacing).points)) * spacing**2

    def _on_edge(self, pair: tuple[Wall, ...], points: Array) -> Array:
        """The points moved onto the part of two walls' crossing where both bound the body."""
        body, space = self._body, self._body.space
        points, arrived = project(pair, points, space)
        for wall in pair:
            arrived &= wall.covers(points, space.tolerance)
        points = points[arrived & space.in_cell(points)]
        points = points[transversal(pair, points)]
        for wall, other in (pair, pair[::-1]):
            normal = body.normals(wall, points)
            away = (
                1e3
                * space.step
                * unit(np.cross(normal, np.cross(normal, body.normals(other, points))))
            )
            beside = [project([wall], points + move, space)[0] for move in (away, -away)]
            points = points[~np.isnan([body.outward(wall, p)[:, 0] for p in beside]).all(axis=0)]
        return points

    def _near(self, wall: Wall, spacing: float, shift: Array) -> Array:
        """The points of a grid whose cells the wall passes through."""
        layout = self._layout
        low, high = layout.even(wall.extent.clip(*layout.space.corners))
        axes = [
            lines[(lines >= start - 1.5 * spacing) & (lines <= stop + 1.5 * spacing)]
            for lines, start, stop in zip(layout.grid_axes(spacing), low, high, strict=True)
        ]
        even = tensor_grid(axes) + shift * spacing
        points = layout.actual(even)
        gaps, normals = wall.distance(points)
        cell = abs(layout.actual(even + spacing) - layout.actual(even - spacing)).clip(
            0, 4 * spacing * layout.scales
        )
        return points[abs(gaps) <= 0.75 * np.einsum("ij,ij->i", abs(normals), cell)]

    def _clear(self, points: Array, spacing: float) -> Array:
        return self._layout.clear_of_planes(self._layout.even(points), 0.45 * _APART * spacing)

    def nodes(self, spacing: float, rng: np.random.Generator | None = None) -> RimNodes:
        body, even = self._body, self._layout.even
        shift = np.zeros(3) if rng is None else rng.uniform(-0.4, -0.25, 3)
        # The coarse grid comes first, so that a flat face keeps it whole.
        seeds = {
            wall: np.concatenate([self._near(wall, spacing / k, shift) for k in (1, 2)])
            for wall in body.walls
        }
        on_edges = [self._corners]
        for pair, cloud in self._edges.items():
            gaps, normals = pair[1].distance(seeds[pair[0]])
            near = seeds[pair[0]][abs(gaps) < spacing * lengths(normals * self._layout.scales)]
            on_edges += [self._on_edge(pair, near), cloud]
        edges = np.concatenate(on_edges)
        faces = [self._face(wall, seeds[wall], even(edges), spacing, rng) for wall in body.walls]
        points, normals = map(np.concatenate, zip(*faces, strict=True))
        rows = separated(even(points), _APART * spacing, normals)
        edges = edges[self._clear(edges, spacing)] if rng is None else edges[:0]
        return RimNodes(
            points[rows], normals[rows], edges[separated(even(edges), _APART * spacing)]
        )

    def _face(
        self,
        wall: Wall,
        seeds: Array,
        edges: Array,
        spacing: float,
        rng: np.random.Generator | None,
    ) -> tuple[Array, Array]:
        """Candidates on one wall that keep away from edges and mirrors, as far as it has room."""
        skin = self._body.skin[wall][0]
        if rng is not None and len(skin):
            skin = skin + 0.02 * np.ptp(skin, axis=0) * rng.uniform(-1, 1, skin.shape)
        points, normals = self._body.bounding(wall, np.concatenate([seeds, skin]))
        if not len(points):
            return points, normals
        even = self._layout.even(points)
        # A small face makes do with a smaller margin.
        room = min(spacing, np.ptp(even, axis=0).max() / 2)
        gaps = clearances(even, edges, spacing)
        margin = min((0.4 if rng is None else 0.1) * spacing, 0.7 * gaps.max())
        kept = self._clear(points, room) & (gaps >= margin)
        return points[kept], normals[kept]
