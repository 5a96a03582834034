"""Nodes on the boundary of a solid of one or two dimensions."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ...arrays import Array
from ..csg.boundary_curves import Arc, find_arcs, find_corners
from ..csg.projection import project_onto
from ..csg.solid import Solid
from ..csg.surfaces import Plane
from ..points import even_sequence, lengths, unit
from .coordinate_map import CoordinateMap
from .thinning import clearances, separated

# However small an arc is, it gets a node each time that it turns by this angle.
_TURN_PER_NODE = np.pi / 6


@dataclass(frozen=True, eq=False)
class BoundaryNodes:
    """Boundary points that have normals, and those on corners and edges, which have none."""

    points: Array
    normals: Array
    corners: Array


class BoundarySampler(ABC):
    """The part of a solid's boundary that is on the positive side of a coordinate map."""

    # The length or area of the whole boundary, in even coordinates.
    measure: float

    @abstractmethod
    def nodes(self, spacing: float, rng: np.random.Generator | None = None) -> BoundaryNodes:
        """Nodes at a spacing in even coordinates; with `rng`, check points between those."""

    def footings(self, spacing: float, nodes: BoundaryNodes) -> tuple[Array, Array]:
        """Points on or very near the boundary, and normals, on which to build layers of nodes."""
        return nodes.points, nodes.normals

    def scatter(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """About `count` evenly spread points and their normals, in no spatial order."""
        nodes = self.nodes((self.measure / count) ** 0.5, rng)
        order = rng.permutation(len(nodes.points))
        return nodes.points[order], nodes.normals[order]


class EndpointSampler(BoundarySampler):
    """The boundary of a union of intervals; also that of a solid which has none."""

    def __init__(self, solid: Solid, mapping: CoordinateMap) -> None:
        none = np.empty((0, len(solid.space.widths)))
        points, normals = map(
            np.concatenate, zip((none, none), *solid.boundary_samples.values(), strict=True)
        )
        rows = separated(points, solid.space.step)
        self.measure = len(rows)
        rows = rows[(mapping.even(points[rows])[:, mapping.mirrors] > 0).all(axis=1)]
        self._nodes = BoundaryNodes(points[rows], normals[rows], none)

    def nodes(self, spacing: float, rng: np.random.Generator | None = None) -> BoundaryNodes:
        return self._nodes


class CurveSampler(BoundarySampler):
    """The arcs that bound a solid in the plane or on a sphere, laid end to end."""

    def __init__(self, solid: Solid, mapping: CoordinateMap) -> None:
        self._solid, self._mapping = solid, mapping
        arcs = find_arcs(solid, mapping.mirrors)
        corners = find_corners(arcs, 4 * solid.space.step)
        self._corners = corners[mapping.clear_of_planes(mapping.even(corners), 0)]
        table = np.hstack(
            [np.vstack([a.points for a in arcs]), np.vstack([a.normals for a in arcs])]
        )
        even, sizes = mapping.even(table[:, : table.shape[1] // 2]), [len(a.points) for a in arcs]
        middles = np.add.reduceat(even, np.cumsum(sizes) - sizes)
        kept = middles[:, mapping.mirrors].min(axis=1, initial=1) > 0
        self._arcs = list(compress(arcs, kept))
        self._bent = [k for k, arc in enumerate(self._arcs) if not self._is_straight(arc)]
        table, even = table[kept.repeat(sizes)], even[kept.repeat(sizes)]
        owners = np.arange(kept.sum()).repeat(np.compress(kept, sizes))
        is_within = np.append(False, np.diff(owners) == 0)
        steps, turns = (
            is_within * lengths(np.diff(rows, axis=0, prepend=rows[:1]))
            for rows in (even, table[:, even.shape[1] :])
        )
        fewest = np.ceil(np.bincount(owners, turns) / _TURN_PER_NODE - 0.01)
        self._fewest, self._lengths = fewest.clip(1).astype(int), np.bincount(owners, steps)
        self.measure = mapping.copies * float(self._lengths.sum())
        # Arc k runs over [2k, 2k + 1] in one table, in proportion to its length.
        shares = (steps / self._lengths[owners]).cumsum()
        shares -= shares[~is_within][owners]
        self._stations = 2 * owners + shares / shares[np.roll(~is_within, -1)][owners]
        self._table = table.T.copy()

    def _is_straight(self, arc: Arc) -> bool:
        return isinstance(arc.surface, Plane) and not self._solid.space.spherical

    def _near(self, arcs: Array, fractions: Array) -> tuple[Array, Array]:
        """Points and normals of the polylines, at these fractions of these arcs."""
        stations = 2 * arcs + fractions
        columns = np.array([np.interp(stations, self._stations, row) for row in self._table])
        return columns[: len(columns) // 2].T, columns[len(columns) // 2 :].T

    def _on(self, arcs: Array, fractions: Array) -> tuple[Array, Array]:
        """As `_near`, but on the surfaces themselves. `arcs` is sorted."""
        points, normals = self._near(arcs, fractions)
        starts = np.searchsorted(arcs, np.arange(len(self._arcs) + 1)).tolist()
        for k in self._bent:
            arc, start, stop = self._arcs[k], starts[k], starts[k + 1]
            rows, path = slice(start, stop), arc.surface.path
            if start == stop:
                continue
            if path is None or arc.parameters is None:
                points[rows] = project_onto([arc.surface], points[rows], self._solid.space)[0]
                normals[rows] = arc.side * arc.surface.distance(points[rows])[1]
                continue
            # Near a cusp, the nearest point could be on the other side.
            own = self._stations[self._stations.searchsorted(2 * arcs[start]) :]
            u = np.interp(2 * arcs[rows] + fractions[rows], own[: len(arc.points)], arc.parameters)
            points[rows], normals[rows] = path.at(u), arc.side * path.normals(u)
        return points, unit(self._solid.space.tangent(points, normals))

    def _cells(self, spacing: float, extra: int = 0) -> tuple[Array, Array, Array]:
        """For each of the cells that the arcs are cut into: its arc, its number, and how many."""
        cells = np.maximum(np.rint(self._lengths / spacing).astype(int), self._fewest)
        arcs = np.arange(len(cells)).repeat(cells + extra)
        return arcs, np.arange(len(arcs)) - np.searchsorted(arcs, arcs), cells[arcs]

    def nodes(self, spacing: float, rng: np.random.Generator | None = None) -> BoundaryNodes:
        if rng is None:
            arcs, number, cells = self._cells(spacing)
            positions, corners = number + 0.5, self._corners
        else:
            arcs, number, cells = self._cells(spacing, extra=1)
            shifts = rng.uniform(-0.25, 0.25, len(arcs))
            margin = 0.25 + shifts / 2
            positions, corners = (number + shifts).clip(margin, cells - margin), self._corners[:0]
        points, normals = self._on(arcs, positions / cells)
        if self._lengths.min() > spacing / 2:
            return BoundaryNodes(points, normals, corners)
        # Many short arcs, as of a finely drawn polygon, would crowd the boundary.
        rows = separated(self._mapping.even(points), 0.6 * spacing, normals)
        even = self._mapping.even(corners)
        clear = clearances(even, self._mapping.even(points[rows]), spacing) > 0.2 * spacing
        return BoundaryNodes(
            points[rows], normals[rows], corners[clear][separated(even[clear], 0.6 * spacing)]
        )

    def footings(self, spacing: float, nodes: BoundaryNodes) -> tuple[Array, Array]:
        arcs, number, cells = self._cells(spacing)
        return self._near(arcs, (number + 0.5) / cells)

    def scatter(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        ends = self._lengths.cumsum()
        along = even_sequence(count, 1, rng)[:, 0] * ends[-1]
        order = along.argsort()
        arcs = np.searchsorted(ends, along[order])
        points, normals = self._on(arcs, 1 - (ends[arcs] - along[order]) / self._lengths[arcs])
        restored = order.argsort()
        return points[restored], normals[restored]
