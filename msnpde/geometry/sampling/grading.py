"""Nodes that grow finer toward singular points, whose fields have as much detail at any size."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ..points import circle_directions, lengths
from ..protocol import DomainLike
from ..singularities import Corner, Hole, singular_points
from .coordinate_map import CoordinateMap
from .spec import NodeSet, Resolution
from .structured import ring_directions
from .thinning import clearances

# Within this share of the host's half-width from a singular point, the spacing is in proportion
# to the distance from it.
_GRADED_WITHIN = 0.6
# Seen from that point, nodes are no further apart than this angle.
_WIDEST_ANGLE = {2: np.pi / 10, 3: 0.47}
# Of each collar: how far it lies beyond the last, in such angles, and its share of the nodes
# along a line. The last entry repeats.
_COLLARS = (0.3, 1.0), (0.9, 1.0), (1.3, 0.8), (1.8, 0.6), (2.5, 0.45)
# In usual spacings. Finer nodes would see terms at a re-entrant corner that the modes lack.
_FINEST, _FINEST_IF_REENTRANT = 0.06, 0.3
_CANDIDATES = 30_000

Singular = list[Hole | Corner]


def graded_nodes(domain: DomainLike, resolution: Resolution) -> NodeSet:
    """The usual nodes, with those near holes, bays and corners replaced by finer ones."""
    nodes = domain.node_set(replace(resolution, graded=False))
    grading, (holes, corners) = _Grading(domain, resolution), singular_points(domain)
    holes = [hole for hole in holes if hole.radius * grading.angle < grading.spacing]
    # Nodes crowd toward the corners of the host as it is.
    reach = domain.space.widths / 2 - domain.space.step
    corners = [
        c for c in corners if (np.abs(c.center) < reach).any() or not np.isclose(c.angle, np.pi / 2)
    ]
    for hole in holes:
        if hole.is_round:
            nodes = grading.around(grading.on(nodes, hole), hole)
    rough: Singular = [*(hole for hole in holes if not hole.is_round), *corners]
    if domain.dim == 2 and rough:
        nodes = grading.along_boundary(nodes, rough, [*holes, *corners])
    return nodes


class _Grading:
    """Each method takes nodes, and returns them with some replaced."""

    def __init__(self, domain: DomainLike, resolution: Resolution) -> None:
        self._domain, self._resolution, space = domain, resolution, domain.space
        self._mapping = CoordinateMap(space, domain.body.mirrors, False)
        self.spacing = (space.measure / resolution.count) ** (1 / space.dim)
        within = _GRADED_WITHIN * space.widths.min() / 2
        self.angle = min(self.spacing / within, _WIDEST_ANGLE[space.dim])

    def _images(
        self, points: Array, normals: Array | None = None, margin: Array | float = 0
    ) -> Array:
        """Those on the positive side of the mirrors, and their reflections."""
        offsets = (points - self._domain.space.center)[:, self._mapping.mirrors]
        own = (margin < offsets.T).all(axis=0)
        return self._mapping.reflected(points[own], None if normals is None else normals[own])

    def _directions(self, angle: float) -> Array:
        """Unit vectors about `angle` apart with every mirror symmetry, or others between them."""
        fresh = self._resolution.fresh
        if self._domain.dim == 2:
            count = 4 * math.ceil(np.pi / 2 / angle)
            return circle_directions((np.arange(count) + (0.1 if fresh else 0.5)) / count)
        directions = ring_directions(round(4 * np.pi / angle**2))
        return np.roll(directions, 1, axis=1) if fresh else directions

    def _with_boundary(self, nodes: NodeSet, dropped: Array, added: Array) -> NodeSet:
        kept, (points, normals) = ~dropped | np.isnan(nodes.normals[:, 0]), np.hsplit(added, 2)
        boundary = np.vstack([nodes.boundary[kept], points])
        return NodeSet(nodes.interior, boundary, np.vstack([nodes.normals[kept], normals]))

    def on(self, nodes: NodeSet, hole: Hole) -> NodeSet:
        """The boundary nodes of a round hole."""
        solid, space = self._domain.body, self._domain.space
        directions = self._directions(self.angle)
        ring = space.center + hole.center + hole.radius * directions
        bounds = np.abs(solid.signed_distance(ring)) < space.step
        bounds &= solid.inside(ring + 0.3 * self.angle * hole.radius * directions)
        centers = self._mapping.reflected((space.center + hole.center)[None])
        gaps = clearances(nodes.boundary, centers, np.inf) - hole.radius
        added = self._images(ring[bounds], -directions[bounds])
        return self._with_boundary(nodes, np.abs(gaps) < space.step, added)

    def around(self, nodes: NodeSet, hole: Hole) -> NodeSet:
        """Rings of interior nodes, out to where the usual ones are as close."""
        center = self._domain.space.center + hole.center
        interior, radius = nodes.interior, hole.radius
        centers = self._mapping.reflected(center[None])
        for index in range(100):
            step, share = _COLLARS[min(index, len(_COLLARS) - 1)]
            step *= 0.5 if self._resolution.fresh and index == 0 else 1
            radius *= math.exp(min(step * self.angle, 0.7))
            if (apart := radius * self.angle / share) > 1.2 * self.spacing and index:
                break
            collar = center + radius * self._directions(min(self.angle / share, 0.8))
            collar = self._images(collar[self._domain.body.inside(collar)])
            clear = clearances(collar, centers, np.inf) > radius - self._domain.space.step
            collar = collar[clear & (clearances(collar, nodes.boundary, apart) > 0.1 * apart)]
            interior = np.vstack(
                [interior[clearances(interior, collar, apart) > apart / 4], collar]
            )
        return replace(nodes, interior=interior)

    def along_boundary(self, nodes: NodeSet, rough: Singular, every: Singular) -> NodeSet:
        """Boundary nodes near the `rough`, among `every` singular point, and some just beneath."""
        center, usual = self._domain.space.center, 0.7 * self.spacing

        def wanted(points: Array, singular: Singular = rough) -> Array:
            folded, found = points - center, np.full(len(points), np.inf)
            folded[:, self._mapping.mirrors] = np.abs(folded[:, self._mapping.mirrors])
            for each in singular:
                finest = _FINEST_IF_REENTRANT if getattr(each, "angle", 0) > np.pi else _FINEST
                own = np.maximum(self.angle * lengths(folded - each.center), finest * self.spacing)
                found = np.minimum(found, own)
            return found

        points, normals = self._domain.scatter_boundary(_CANDIDATES, self._resolution.generator())
        gaps = wanted(points, every)
        own = gaps / 3 < (points - center)[:, self._mapping.mirrors].T
        rows, picked = np.flatnonzero(own.all(axis=0) & (wanted(points) < usual)), []
        while len(rows):
            picked.append(rows[0])
            rows = rows[lengths(points[rows] - points[rows[0]]) > 0.62 * gaps[rows[0]]]
        points, normals, gaps = points[picked], normals[picked], gaps[picked]
        nodes = self._with_boundary(
            nodes, wanted(nodes.boundary) < usual, self._images(points, normals)
        )
        layer = points - 0.6 * gaps[:, None] * normals
        clear = self._domain.body.inside(layer) & (
            clearances(layer, nodes.interior, usual) > gaps / 2
        )
        layer = self._images(layer[clear], margin=gaps[clear] / 4)
        return replace(nodes, interior=np.vstack([nodes.interior, layer]))
