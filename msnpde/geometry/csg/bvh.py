"""Signed distances to many balls, boxes and polygons, by a bounding volume hierarchy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...parallel import kernel
from .outlines.polygon_kernels import polygon_distance

BALL, BOX, POLYGON = range(3)


@dataclass(frozen=True, eq=False)
class Primitive:
    """A solid within the corners `box`. `data` is a ball's centre and radius, or a polygon."""

    kind: int
    box: Array
    data: Array


@kernel
def _box_distance(points: Array, row: int, boxes: Array, node: int) -> float:
    distance = np.inf
    for axis in range(points.shape[1]):
        x = points[row, axis]
        distance = min(distance, x - boxes[node, 0, axis], boxes[node, 1, axis] - x)
    return distance


@kernel
def _largest(
    points: Array, boxes: Array, kinds: Array, starts: Array, data: Array, out: Array
) -> None:
    """Branch and bound: no solid has a larger signed distance than a box around it has."""
    first_leaf, dim = len(boxes) // 2, points.shape[1]
    nodes, bounds = np.empty(64, np.int64), np.empty(64)
    for row in range(len(points)):
        best, top = -np.inf, 1
        nodes[0], bounds[0] = 1, np.inf
        while top:
            top -= 1
            node = nodes[top]
            if bounds[top] <= best:
                continue
            if node < first_leaf:
                left = _box_distance(points, row, boxes, 2 * node)
                right = _box_distance(points, row, boxes, 2 * node + 1)
                # The nearer child goes on top.
                nodes[top], bounds[top] = 2 * node + (right < left), min(left, right)
                nodes[top + 1], bounds[top + 1] = 2 * node + (right >= left), max(left, right)
                top += 2
                continue
            leaf, distance = node - first_leaf, bounds[top]
            start, stop = starts[leaf], starts[leaf + 1]
            if kinds[leaf] == BALL:
                square = 0.0
                for axis in range(dim):
                    square += (points[row, axis] - data[start + axis]) ** 2
                distance = data[start + dim] - np.sqrt(square)
            elif kinds[leaf] == POLYGON:
                distance = polygon_distance(points[row, 0], points[row, 1], data[start:stop])
            best = max(best, distance)
        out[row] = best


def redundant(primitives: dict[int, Primitive], keep_outer: bool) -> set[int]:
    """The keys of the balls and boxes that lie in another of their kind; or else that hold one."""
    found: set[int] = set()
    for kind in (BALL, BOX):
        keys = np.array([key for key, each in primitives.items() if each.kind == kind], dtype=int)
        if len(keys) < 2:
            continue
        # With the lower corners negated, a box holds another if none of its rows is less.
        reach = np.array([primitives[key].box * [[-1], [1]] for key in keys.tolist()])
        reach = reach.reshape(len(keys), -1).T.copy() * (1 if keep_outer else -1)
        kept = np.ones(len(keys), dtype=bool)
        for row in np.lexsort(-reach).tolist():
            if not kept[row]:
                continue
            rows = np.flatnonzero((reach <= reach[:, row, None]).all(axis=0) & kept)
            rows = rows[rows != row]
            if kind == BALL and len(rows):
                balls = np.array([primitives[key].data for key in keys[rows].tolist()])
                offsets = balls - primitives[int(keys[row])].data
                rows = rows[np.linalg.norm(offsets[:, :-1], axis=1) <= abs(offsets[:, -1])]
            kept[rows] = False
        found.update(keys[~kept].tolist())
    return found


class Hierarchy:
    """The union of two or more primitives, at a cost per point of about the log of their number.

    The boxes form a complete binary tree, in which node k has the children 2k and 2k + 1.
    """

    def __init__(self, primitives: Sequence[Primitive]) -> None:
        leaves = 1 << (len(primitives) - 1).bit_length()
        # Repeats fill the tree, and leave the union as it is.
        order = np.arange(leaves) * len(primitives) // leaves
        boxes = np.array([primitive.box for primitive in primitives])
        centers = np.where(np.isfinite(boxes), boxes, 0).mean(axis=1)
        for level in range(leaves.bit_length() - 1):
            groups = order.reshape(1 << level, -1)
            longest = np.ptp(centers[groups], axis=1).argmax(axis=1)
            ranks = centers[groups, longest[:, None]].argsort(axis=1)
            order = np.take_along_axis(groups, ranks, axis=1).ravel()
        levels = [boxes[order]]
        while len(levels[-1]) > 1:
            pairs = levels[-1].reshape(-1, 2, *boxes.shape[1:])
            levels.append(np.stack([pairs[:, :, 0].min(axis=1), pairs[:, :, 1].max(axis=1)], 1))
        self._boxes = np.concatenate([levels[-1], *levels[::-1]])
        members = [primitives[k] for k in order.tolist()]
        self._kinds = np.array([member.kind for member in members])
        self._starts = np.cumsum([0, *(len(member.data) for member in members)])
        self._data = np.concatenate([member.data for member in members])

    def signed_distance(self, points: Array) -> Array:
        """The largest of the primitives' signed distances."""
        points, out = np.ascontiguousarray(points, dtype=float), np.empty(len(points))
        _largest(points, self._boxes, self._kinds, self._starts, self._data, out)
        out[np.isnan(points).any(axis=1)] = np.nan
        return out
