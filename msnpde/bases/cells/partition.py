"""A domain as pieces, each with a box in some chart and a degree, and the search for a point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...parallel import kernel
from .atlas import Atlas
from .legendre import mode_counts
from .outlines import Outlines

LEAF, CHOICE = -1, -2
"""In place of an axis: a node that holds a piece or none, and one of a chain of components."""


@kernel
def _depth(x: float, y: float, segments: Array) -> float:
    """The signed distance from closed chains of segments (x0, y0, x1, y1); positive inside."""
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
    found: Array, local: Array, nodes: Array, cuts: Array, segments: Array, boxes: Array
) -> None:
    """`found` comes with each point's root, and leaves with its piece."""
    for i in range(len(found)):
        node = found[i]
        while nodes[node, 0] != LEAF:
            if nodes[node, 0] != CHOICE:
                node = nodes[node, 1 + int(local[i, nodes[node, 0]] > cuts[node])]
                continue
            link, deepest = node, -np.inf
            node = nodes[link, 1]
            while link >= 0:
                depth = _depth(local[i, 0], local[i, 1], segments[nodes[link, 3] : nodes[link, 4]])
                if depth > deepest:
                    node, deepest = nodes[link, 1], depth
                link = nodes[link, 2]
        found[i] = nodes[node, 1]
        if found[i] < 0:
            found[i], nearest = 0, np.inf
            for piece in range(len(boxes)):
                gap = 0.0
                for axis in range(local.shape[1]):
                    x = local[i, axis]
                    gap += max(boxes[piece, 0, axis] - x, x - boxes[piece, 1, axis], 0.0) ** 2
                if gap < nearest:
                    found[i], nearest = piece, gap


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

    def locate(self, charts: Array, local: Array) -> Array:
        """The piece of each point; for one outside them all, a piece nearby."""
        found = charts.astype(np.int64)
        _descend(
            found, np.ascontiguousarray(local), self.nodes, self.cuts, self.segments, self.boxes
        )
        return found
