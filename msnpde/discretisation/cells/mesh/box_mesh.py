"""The mesh of a domain in one or three dimensions: boxes, of which curved walls cut some.

Walls that lie across an axis are faces of the boxes. Any other is known by samples alone, so that
it does not matter where it passes a box. A sliver is dropped, and its neighbour reaches over it.
A box that a curved interface cuts is there once for each material.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....bases.cells.outlines import Outlines
from ....bases.cells.partition import LEAF, Partition
from ....geometry import Domain, Place
from ....geometry.quadrature.gauss import ragged_gauss
from ....model.problem import Problem
from .breaks import breaks_across, wall_places
from .grading import Focus
from .samples import Nodes, Samples, in_boxes, line_counts
from .wall_samples import WallSampler

_WIDEST, _RADII = 1.1, 1.5
# The share of a box that is cut off beside a plane on which there are singular edges.
_GRADING = 0.27
# A piece thinner than this share of its box is a sliver.
_SLIVER = 0.02
_SURVEY_LINES = 9


class Box(NamedTuple):
    """`bounds` are those of the domain within it; they are None if it is empty.

    `material` is -1 until it is known, and `witness` is a point of it.
    """

    low: tuple[float, ...]
    high: tuple[float, ...]
    degree: int
    node: int
    bounds: Array | None = None
    is_whole: bool = False
    material: int = -1
    witness: Array | None = None


@dataclass(frozen=True, eq=False)
class BoxMesh:
    """A `Mesh`. `planes` has, for each axis, where walls and changes of condition lie across it."""

    domain: Domain
    places: tuple[Place, ...]
    sampler: WallSampler
    planes: tuple[Array, ...]
    boxes: list[Box]
    nodes: list[tuple[int, ...]]
    cuts: list[float]

    @classmethod
    def first(
        cls, problem: Problem, sampler: WallSampler, degree: int, layer: float, focus: Focus
    ) -> "BoxMesh":
        """On a line, the boxes at walls and breaks are graded down to the width `layer`."""
        domain, places = problem.domain, tuple(wall_places(problem).values())
        low, high = sampler.atlas.plain(domain.space.corners)[1]
        every = {each.place for each in problem.equations if isinstance(each.place, Place)}
        cuts = [cut for place in every for cut in place.cuts(domain)]
        planes = tuple(
            sampler.positions(cuts, breaks_across(problem, axis), axis)
            for axis in range(domain.dim)
        )
        root = Box(tuple(low), tuple(high), degree, 0)
        mesh = cls(domain, places, sampler, planes, [], [(LEAF, -1, 0, 0, 0)], [0.0])
        pending, finished = [root], []
        while pending:
            box = pending.pop()
            where = mesh._first_cut(box, box is root) or mesh._cut_for_layer(box, layer)
            if where is None and (wide := focus.cut(0, *np.array(box[:2]))) is not None:
                axis, share = wide
                where = axis, box.low[axis] + share * (box.high[axis] - box.low[axis])
            if where is None:
                finished.append(box)
            else:
                pending += mesh._split(box, *where)
        return replace(mesh, boxes=mesh._surveyed(finished))

    def _first_cut(self, box: Box, is_root: bool) -> tuple[int, float] | None:
        low, high = np.array(box[:2])
        widths, middle = high - low, (low + high) / 2
        for axis, planes in enumerate(self.planes):
            within = planes[np.abs(planes - middle[axis]) < widths[axis] / 2 - 1e-9]
            if len(within):
                return axis, float(within[len(within) // 2])
        periods = self.sampler.atlas.periods[1] / self.sampler.atlas.scales
        for axis in np.flatnonzero((periods > 0) & (widths > 0.75 * periods)).tolist():
            return axis, middle[axis]
        axis, widest = (
            int(widths.argmax()),
            min(_WIDEST, _RADII * self.sampler.least_radius(low, high)),
        )
        return (axis, middle[axis]) if widths[axis] > widest or is_root else None

    def _cut_for_layer(self, box: Box, layer: float) -> tuple[int, float] | None:
        if len(box.low) == 1 and box.high[0] - box.low[0] > layer:
            for (near,), (far,) in (box.low, box.high), (box.high, box.low):
                if (np.abs(self.planes[0] - near) < 1e-9).any():
                    return 0, near + _GRADING * (far - near)
        return None

    def _split(self, box: Box, axis: int, cut: float) -> list[Box]:
        first = len(self.nodes)
        self.nodes[box.node], self.cuts[box.node] = (axis, first, first + 1, 0, 0), cut
        self.nodes.extend([(LEAF, -1, 0, 0, 0)] * 2)
        self.cuts.extend([0.0] * 2)
        low, high = ((*end[:axis], cut, *end[axis + 1 :]) for end in box[:2])
        own = box._replace(bounds=None, is_whole=False)
        return [own._replace(high=high, node=first), own._replace(low=low, node=first + 1)]

    def _surveyed(self, boxes: list[Box]) -> list[Box]:
        """Those that hold a piece, each with its bounds."""
        if not boxes:
            return []
        ends = np.array([box[:2] for box in boxes])
        widths, sampler = ends[:, 1] - ends[:, 0], self.sampler
        walls = sampler.survey(ends, _SURVEY_LINES)
        is_cut = np.bincount(walls.pieces, minlength=len(boxes)) > 0
        is_whole = ~is_cut & sampler.inside(ends[:, 0] + 0.4817 * widths)
        grid = np.indices((_SURVEY_LINES,) * ends.shape[2]).reshape(ends.shape[2], -1).T
        grid = (grid / (_SURVEY_LINES - 1)).clip(1e-6, 1 - 1e-6)
        found, middles = [], ends[:, 0] + 0.4817 * widths
        for k, (box, material) in enumerate(zip(boxes, sampler.materials(middles), strict=True)):
            if is_whole[k] and box.material in (-1, material):
                found.append(
                    box._replace(
                        bounds=ends[k], is_whole=True, material=material, witness=middles[k]
                    )
                )
            elif is_cut[k]:
                found += self._cut_pieces(
                    box, ends[k, 0] + widths[k] * grid, walls[walls.pieces == k]
                )
        return found

    def _cut_pieces(self, box: Box, grid: Array, walls: Nodes) -> Iterator[Box]:
        """One for each material that has more than a sliver of the box."""
        ends, step = np.array(box[:2]), 1e-7 * np.ptp(box[:2], axis=0).min()
        points = np.vstack(
            [grid, walls.local - step * walls.normals, walls.local + step * walls.normals]
        )
        points, widths = points[self.sampler.inside(points)], ends[1] - ends[0]
        materials = self.sampler.materials(points)
        for material in np.unique(materials).tolist() if box.material < 0 else [box.material]:
            if not len(own := points[materials == material]):
                continue
            low, high = own.min(axis=0), own.max(axis=0)
            # What is thin all through the box, and not only beside a face, is no sliver.
            at_face = np.minimum(low - ends[0], ends[1] - high) < 1e-5 * widths
            if (at_face & (high - low < _SLIVER * widths)).any():
                continue
            margin = np.minimum(widths / _SURVEY_LINES, np.maximum(high - low, 1e-3 * widths) / 4)
            bounds, node = np.array([low - margin, high + margin]).clip(*ends), box.node
            if box.material < 0 and np.ptp(materials):
                # The tree ends here, and the nearest box of the right material is taken.
                node = len(self.nodes)
                self.nodes.append((LEAF, -1, 0, 0, 0))
                self.cuts.append(0.0)
            yield box._replace(bounds=bounds, node=node, material=material, witness=own[0])

    @cached_property
    def _ends(self) -> Array:
        return np.array([box[:2] for box in self.boxes])

    def _on_planes(self, box: Box) -> Array:
        """(2, d): which of the box's faces lie on the planes."""
        gaps = [
            np.abs(p[:, None] - ends).min(axis=0, initial=1)
            for p, ends in zip(self.planes, np.array(box[:2]).T, strict=True)
        ]
        return np.array(gaps).T < 1e-12

    @cached_property
    def at_singularity(self) -> Array:
        return np.zeros(len(self.boxes), bool)

    def refined(self, degrees: Array, splits: Array) -> "BoxMesh":
        mesh = replace(self, nodes=self.nodes.copy(), cuts=self.cuts.copy())
        kept, new = list[Box](), list[Box]()
        for box, degree, counts in zip(self.boxes, degrees.tolist(), splits, strict=True):
            parts = [box._replace(degree=degree)]
            for axis in np.flatnonzero(counts).tolist():
                at_low, at_high = self._on_planes(box)[:, axis].tolist()
                share = 0.5 + (0.5 - _GRADING) * (at_high - at_low)
                low, high = box.bounds[:, axis]  # type: ignore[index]
                parts = [
                    half
                    for part in parts
                    for half in mesh._split(part, axis, low + share * (high - low))
                ]
            (new if counts.any() else kept).extend(parts)
        return replace(mesh, boxes=kept + mesh._surveyed(new))

    @cached_property
    def partition(self) -> Partition:
        nodes = np.array(self.nodes, np.int64)
        nodes[[box.node for box in self.boxes], 1] = np.arange(len(self.boxes))
        partition = Partition(
            self.sampler.atlas,
            np.zeros(len(self.boxes), np.int64),
            np.array([box.bounds for box in self.boxes]),
            np.array([box.degree for box in self.boxes]),
            np.array([box.is_whole for box in self.boxes]),
            nodes,
            np.array(self.cuts),
            np.empty((0, 4)),
            Outlines.none(),
        )
        if (classify := self.sampler.classify) is None:
            return partition
        witnesses = partition.atlas.physical(
            partition.charts, np.array([b.witness for b in self.boxes])
        )
        return replace(partition, classify=classify, witnesses=witnesses)

    def samples(self, density: float, is_exact: bool = False) -> Samples:
        partition, sampler = self.partition, self.sampler
        dim, degrees, is_whole = partition.atlas.dim, partition.degrees, partition.is_whole
        lines = np.where(
            is_whole, degrees + 1 + 3 * (dim == 1), np.ceil(1.4 * degrees + 2).astype(int)
        )
        interior = in_boxes(
            partition, np.arange(len(partition)), line_counts(partition, lines, density)
        )
        walls, inner, outer = sampler.walls(partition, lines + 1)
        in_cut = np.flatnonzero(~is_whole[interior.pieces])
        kept = np.ones(len(interior), bool)
        kept[in_cut] = self._holds(interior[in_cut])
        # Points just beneath the walls see to it that a thin piece has enough.
        beneath = Nodes.join([walls, inner])
        beneath = beneath[~is_whole[beneath.pieces]]
        depths = 0.01 * partition.widths[beneath.pieces].min(axis=1)
        beneath = replace(
            beneath,
            local=beneath.local - depths[:, None] * beneath.normals,
            weights=beneath.weights * depths,
        )
        interior = Nodes.join([interior[kept], beneath[self._holds(beneath)]])
        interior = interior[np.argsort(interior.pieces, kind="stable")]
        charts = np.zeros(len(walls), np.int64)
        points = partition.atlas.physical(charts, walls.local)
        normals = partition.atlas.normals(charts, walls.local, walls.normals)
        holds = np.array(
            [place.selects(self.domain, points, normals) for place in self.places], bool
        )
        near, far = map(Nodes.join, zip(*self._joins(lines), (inner, outer), strict=True))
        holds = holds.reshape(len(self.places), len(walls)).T
        return Samples(partition, interior, walls, holds, near, far, walls[:0])

    def _holds(self, nodes: Nodes, move: Array | float = 0.0) -> Array:
        """Which nodes, so moved, lie in the domain and in their pieces' materials."""
        local, materials = nodes.local + move, self.partition.materials[nodes.pieces]
        return self.sampler.inside(local) & (self.sampler.materials(local) == materials)

    def _joins(self, lines: Array) -> Iterator[tuple[Nodes, Nodes]]:
        partition, ends = self.partition, self._ends
        dim, period = partition.atlas.dim, partition.atlas.periods[1]
        for axis, normal in enumerate(np.eye(dim)):
            others, below, above = (
                np.delete(np.arange(dim), axis),
                ends[:, 1, axis],
                ends[:, 0, axis],
            )
            wrapped = np.where((below == below.max()) & (period[axis] > 0), above.min(), below)
            spans, pairs = partition.boxes[:, :, others], [np.empty((0, 2), int)]
            for position in np.intersect1d(wrapped, above):
                a, b = np.flatnonzero(wrapped == position), np.flatnonzero(above == position)
                shared = np.minimum(spans[a, None, 1], spans[b, 1]) - np.maximum(
                    spans[a, None, 0], spans[b, 0]
                )
                i, j = np.nonzero(
                    (shared > 1e-9 * partition.widths[a, None][:, :, others]).all(axis=2)
                )
                pairs.append(np.column_stack([a[i], b[j]]))
            a, b = np.vstack(pairs).T
            low, high = np.maximum(spans[a, 0], spans[b, 0]), np.minimum(spans[a, 1], spans[b, 1])
            face, nodes, weights = ragged_gauss(np.maximum(lines[a], lines[b]), dim - 1)
            across, normals = (
                low[face] + (high - low)[face] * nodes,
                np.tile(normal, (len(face), 1)),
            )
            weights = weights * (high - low).prod(axis=1)[face]
            near = Nodes(
                a[face], np.insert(across, axis, below[a][face], axis=1), weights, normals, face
            )
            far = Nodes(
                b[face], np.insert(across, axis, above[b][face], axis=1), weights, normals, face
            )
            kept = partition.is_whole[near.pieces] & partition.is_whole[far.pieces]
            doubtful = np.flatnonzero(~kept)
            kept[doubtful] = self._holds(near[doubtful], -1e-8 * normal)
            kept[doubtful] &= self._holds(far[doubtful], 1e-8 * normal)
            yield near[kept], far[kept]
