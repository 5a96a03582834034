"""Nodes on the faces, edges and corners of a three-dimensional solid."""

import numpy as np

from ...arrays import Array
from ..csg.projection import project_onto, transversal
from ..csg.solid import Solid
from ..csg.surfaces import ImplicitSurface, meetings
from ..points import lengths, tensor_grid, unit
from .boundary import BoundaryNodes, BoundarySampler
from .coordinate_map import CoordinateMap
from .thinning import clearances, separated

# Nodes are kept this many spacings apart. A square grid then leaves no room in its cells.
_APART = 0.8


class SurfaceSampler(BoundarySampler):
    """The boundary of a solid: many candidates on each surface and edge, thinned to the spacing."""

    def __init__(self, solid: Solid, mapping: CoordinateMap) -> None:
        self._solid, self._mapping = solid, mapping
        space = solid.space
        self._edges = {}
        for group, box in meetings(solid.surfaces, space.corners, 2, space.step):
            if len(group) == 2 and len(cloud := self._on_edge(group, solid.cloud(group, box))):
                self._edges[group] = cloud
        self._corners = solid.vertices[solid.beside(solid.vertices, inside=False)]
        spacing = space.measure ** (1 / 3) / 16
        self.measure = max(1, mapping.copies * len(self.nodes(spacing).points)) * spacing**2

    def _on_edge(self, pair: tuple[ImplicitSurface, ...], points: Array) -> Array:
        """The points moved onto the part of two surfaces' crossing where both bound the solid."""
        solid, space = self._solid, self._solid.space
        points, arrived = project_onto(pair, points, space)
        for surface in pair:
            arrived &= surface.covers(points, space.tolerance)
        points = points[arrived & space.in_cell(points)]
        points = points[transversal(pair, points)]
        for surface, other in (pair, pair[::-1]):
            normal = solid.normals(surface, points)
            away = (
                1e3
                * space.step
                * unit(np.cross(normal, np.cross(normal, solid.normals(other, points))))
            )
            beside = [project_onto([surface], points + move, space)[0] for move in (away, -away)]
            points = points[
                ~np.isnan([solid.outward(surface, p)[:, 0] for p in beside]).all(axis=0)
            ]
        return points

    def _near(self, surface: ImplicitSurface, spacing: float, shift: Array) -> Array:
        """The points of a grid whose cells the surface passes through."""
        mapping = self._mapping
        low, high = mapping.even(surface.extent.clip(*mapping.space.corners))
        axes = [
            lines[(lines >= start - 1.5 * spacing) & (lines <= stop + 1.5 * spacing)]
            for lines, start, stop in zip(mapping.grid_axes(spacing), low, high, strict=True)
        ]
        even = tensor_grid(axes) + shift * spacing
        points = mapping.actual(even)
        gaps, normals = surface.distance(points)
        cell = abs(mapping.actual(even + spacing) - mapping.actual(even - spacing)).clip(
            0, 4 * spacing * mapping.scales
        )
        return points[abs(gaps) <= 0.75 * np.einsum("ij,ij->i", abs(normals), cell)]

    def _clear(self, points: Array, spacing: float) -> Array:
        return self._mapping.clear_of_planes(self._mapping.even(points), 0.45 * _APART * spacing)

    def nodes(self, spacing: float, rng: np.random.Generator | None = None) -> BoundaryNodes:
        solid, even = self._solid, self._mapping.even
        shift = np.zeros(3) if rng is None else rng.uniform(-0.4, -0.25, 3)
        # The coarse grid comes first, so that a flat face keeps it whole.
        seeds = {
            surface: np.concatenate([self._near(surface, spacing / k, shift) for k in (1, 2)])
            for surface in solid.surfaces
        }
        on_edges = [self._corners]
        for pair, cloud in self._edges.items():
            gaps, normals = pair[1].distance(seeds[pair[0]])
            near = seeds[pair[0]][abs(gaps) < spacing * lengths(normals * self._mapping.scales)]
            on_edges += [self._on_edge(pair, near), cloud]
        edges = np.concatenate(on_edges)
        faces = [
            self._face(surface, seeds[surface], even(edges), spacing, rng)
            for surface in solid.surfaces
        ]
        points, normals = map(np.concatenate, zip(*faces, strict=True))
        rows = separated(even(points), _APART * spacing, normals)
        edges = edges[self._clear(edges, spacing)] if rng is None else edges[:0]
        return BoundaryNodes(
            points[rows], normals[rows], edges[separated(even(edges), _APART * spacing)]
        )

    def _face(
        self,
        surface: ImplicitSurface,
        seeds: Array,
        edges: Array,
        spacing: float,
        rng: np.random.Generator | None,
    ) -> tuple[Array, Array]:
        """Candidates on one surface that keep away from edges and mirrors, if it has room."""
        boundary_samples = self._solid.boundary_samples[surface][0]
        if rng is not None and len(boundary_samples):
            boundary_samples = boundary_samples + 0.02 * np.ptp(
                boundary_samples, axis=0
            ) * rng.uniform(-1, 1, boundary_samples.shape)
        points, normals = self._solid.bounding(surface, np.concatenate([seeds, boundary_samples]))
        if not len(points):
            return points, normals
        even = self._mapping.even(points)
        # A small face makes do with a smaller margin.
        room = min(spacing, np.ptp(even, axis=0).max() / 2)
        gaps = clearances(even, edges, spacing)
        margin = min((0.4 if rng is None else 0.1) * spacing, 0.7 * gaps.max())
        kept = self._clear(points, room) & (gaps >= margin)
        return points[kept], normals[kept]
