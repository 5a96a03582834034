"""A domain as pieces, each with a box in some chart and a degree, and the search for a point."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...parallel import kernel
from ..multi_indices import mode_counts
from .atlas import Atlas
from .outlines import Outlines

LEAF, CHOICE = -1, -2
"""In place of an axis: a node that holds a piece or none, and one of a chain of components."""
# How far beyond its box a piece serves its material, as a share of its width.
_REACH = 0.06
# Deeper in a disc, physical points are too blurred to tell materials by, and walls are straight.
_BLURRED = -20.0
_ROUNDING, _ASKEW = 1e-12, np.array([1.0, 0.61803, 0.41421])


@kernel
def _depth(x: float, y: float, segments: Array) -> float:
    """The squared distance from closed chains of segments (x0, y0, x1, y1); negative outside."""
    nearest, inside = np.inf, False
    for k in range(len(segments)):
        ax, ay = segments[k, 0] - x, segments[k, 1] - y
        bx, by = segments[k, 2] - x, segments[k, 3] - y
        ex, ey = bx - ax, by - ay
        along = min(1.0, max(0.0, -(ax * ex + ay * ey) / (ex * ex + ey * ey + 1e-300)))
        nearest = min(nearest, (ax + along * ex) ** 2 + (ay + along * ey) ** 2)
        if (ay > 0) != (by > 0) and (ax * ey - ay * ex) * ey > 0:
            inside = not inside
    return nearest if inside else -nearest


@kernel
def _descend(
    found: Array, doubts: Array, local: Array, nodes: Array, cuts: Array, segments: Array
) -> None:
    """`found` comes with each point's root, and leaves with its piece, or -1.

    Chords stand for curves, so `doubts` gets the node that was passed over most narrowly, or -1.
    """
    for i in range(len(found)):
        node, closest, doubts[i] = found[i], -np.inf, -1
        while nodes[node, 0] != LEAF:
            if nodes[node, 0] != CHOICE:
                node = nodes[node, 1 + int(local[i, nodes[node, 0]] > cuts[node])]
                continue
            link, deepest = node, -np.inf
            node = nodes[link, 1]
            while link >= 0:
                depth = _depth(local[i, 0], local[i, 1], segments[nodes[link, 3] : nodes[link, 4]])
                other = nodes[link, 1]
                if depth > deepest:
                    node, other, deepest, depth = other, node, depth, deepest
                if depth > closest:
                    doubts[i], closest = other, depth
                link = nodes[link, 2]
        found[i] = nodes[node, 1]


@kernel
def _nearest(found: Array, local: Array, boxes: Array, wanted: Array, kinds: Array) -> None:
    """Put each point in the nearest box of its `wanted` kind, unless that is far and it has one."""
    last = 0
    for i in range(len(found)):
        best, nearest = -1, np.inf
        for turn in range(len(boxes)):
            piece, gap = (last + turn) % len(boxes), 0.0
            if wanted[i] >= 0 and kinds[piece] != wanted[i]:
                continue
            for axis in range(local.shape[1]):
                x = local[i, axis]
                gap += max(boxes[piece, 0, axis] - x, x - boxes[piece, 1, axis], 0.0) ** 2
            if gap < nearest:
                best, nearest = piece, gap
                if gap == 0:
                    break
        if best >= 0:
            reach = _REACH * (boxes[best, 1] - boxes[best, 0]).max()
            found[i] = best if found[i] < 0 or nearest < reach**2 else found[i]
            last = best


@dataclass(frozen=True, eq=False)
class Partition:
    """
    Attributes
    ----------
    charts, degrees : (pieces,) array
    boxes : (pieces, 2, d) array
        The lower and upper corner of the least box about each piece, on which its modes live.
    is_whole : (pieces,) array
        Whether the piece fills its box.
    nodes, cuts : arrays
        One tree for each chart, whose root is the node with the chart's number. A row of `nodes`
        is (axis, lower child, upper child) for a split at `cuts`; (LEAF, piece), where -1 stands
        for the nearest piece; or (CHOICE, child, next link or -1, first, last), of which the
        child is taken whose outline, those rows of `segments`, holds the point.
    outlines : Outlines
        Of the pieces, in two dimensions.
    classify, witnesses
        With several materials: what numbers that of a physical point, and such a point in each
        piece. It settles the side of an interface, which the trees know only roughly.
    """

    atlas: Atlas
    charts: Array
    boxes: Array
    degrees: Array
    is_whole: Array
    nodes: Array
    cuts: Array
    segments: Array
    outlines: Outlines
    classify: Callable[[Array], Array] | None = None
    witnesses: Array | None = None

    def __len__(self) -> int:
        return len(self.degrees)

    @cached_property
    def centers(self) -> Array:
        return self.boxes.mean(axis=1)

    @cached_property
    def widths(self) -> Array:
        return self.boxes[:, 1] - self.boxes[:, 0]

    @cached_property
    def extents(self) -> Array:
        """About the widths on the sheet. In a disc, a piece is as large as its outer part."""
        in_disc, extents = self.charts >= self.atlas.sheet_count, self.widths.copy()
        radii = self.atlas.radii[self.charts[in_disc] - self.atlas.sheet_count]
        outer = radii * np.exp(self.boxes[in_disc, 1, 0])
        extents[in_disc] = np.minimum(extents[in_disc], 1.5) * outer[:, None]
        return extents

    @cached_property
    def offsets(self) -> Array:
        """Where the modes of each piece start among all, and their total."""
        return np.append(0, np.cumsum(mode_counts(self.atlas.dim, self.degrees)))

    @cached_property
    def depths(self) -> Array:
        """The least first coordinate in each chart: in a disc, log r at its innermost."""
        least = np.full(self.atlas.sheet_count + len(self.atlas.poles), np.inf)
        np.minimum.at(least, self.charts, self.boxes[:, 0, 0])
        return least

    @cached_property
    def materials(self) -> Array:
        if self.classify is None or self.witnesses is None:
            return np.zeros(len(self), np.int64)
        return self.classify(self.witnesses)

    def _blur(self, points: Array) -> Array:
        """Moves that are a little beyond rounding, in no special direction."""
        sizes = self.atlas.scales.max() + np.abs(points).max(axis=1, keepdims=True)
        return _ROUNDING * sizes * _ASKEW[: points.shape[1]]

    def witnesses_at(self, pieces: Array, points: Array) -> Array:
        """The physical points, but for those that rounding might put in another material."""
        if self.classify is None or self.witnesses is None:
            return points
        blur, own = self._blur(points), self.materials[pieces]
        is_own = np.all([self.classify(points + k * blur) == own for k in (-1, 0, 1)], axis=0)
        return np.where(is_own[:, None], points, self.witnesses[pieces])

    def locate(self, charts: Array, local: Array, materials: Array | None = None) -> Array:
        """The piece of each point, in these materials; for one outside them all, a piece nearby."""
        found, local = charts.astype(np.int64), np.ascontiguousarray(local)
        doubts, tree = np.empty_like(found), (self.nodes, self.cuts, self.segments)
        _descend(found, doubts, local, *tree)
        if self.classify is not None:
            if materials is None:
                materials = self.classify(points := self.atlas.physical(charts, local))
                # A point on an interface may have a formula of its own, which no piece has.
                rows = np.flatnonzero((found < 0) & ~np.isin(materials, self.materials))
                materials[rows] = self.classify(points[rows] + self._blur(points[rows]))
                materials[(charts >= self.atlas.sheet_count) & (local[:, 0] < _BLURRED)] = -1
            rows = np.flatnonzero((self.materials[found] != materials) & (doubts >= 0))
            _descend(others := doubts[rows], doubts[rows], local[rows], *tree)
            is_right = (others >= 0) & (self.materials[others] == materials[rows])
            found[rows[is_right]] = others[is_right]
            astray = np.flatnonzero((found < 0) | (self.materials[found] != materials))
            astray = astray[np.isin(materials[astray], self.materials)]
            own, kinds = found[astray], self.materials * len(self.depths) + self.charts
            wanted = materials[astray] * len(self.depths) + charts[astray]
            _nearest(own, local[astray], self.boxes, wanted, kinds)
            found[astray] = own
        if len(lost := np.flatnonzero(found < 0)):
            _nearest(own := found[lost], local[lost], self.boxes, found[lost], self.charts)
            found[lost] = np.maximum(own, 0)
        return found
