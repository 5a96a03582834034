"""The signed distance of a polygon, at a cost per point of about the log of its edges' number."""

import numpy as np

from ....arrays import Array
from ....parallel import kernel
from .crossings import box_tree, segment_boxes

_EDGES_PER_LEAF = 8


def packed(vertices: Array) -> Array:
    """One flat array: the number of edges, the closed outline, and a tree of boxes over it."""
    closed = np.vstack([vertices, vertices[:1]])
    boxes, firsts = segment_boxes(vertices, closed[1:]), range(0, len(vertices), _EDGES_PER_LEAF)
    leaves = np.minimum.reduceat(boxes[:, 0], firsts), np.maximum.reduceat(boxes[:, 1], firsts)
    return np.concatenate([[len(vertices)], closed.ravel(), box_tree(np.stack(leaves, 1)).ravel()])


@kernel
def _box_gap(x: float, y: float, tree: Array, node: int) -> float:
    across = max(0.0, tree[4 * node] - x, x - tree[4 * node + 2])
    along = max(0.0, tree[4 * node + 1] - y, y - tree[4 * node + 3])
    return across * across + along * along


@kernel
def _on_leaf(x: float, y: float, data: Array, leaf: int) -> tuple[float, bool]:
    """The squared distance from its edges, and whether a ray to the right crosses an odd number."""
    first, nearest, is_odd = leaf * _EDGES_PER_LEAF, np.inf, False
    for edge in range(first, min(first + _EDGES_PER_LEAF, int(data[0]))):
        ax, ay = data[2 * edge + 1] - x, data[2 * edge + 2] - y
        bx, by = data[2 * edge + 3] - x, data[2 * edge + 4] - y
        ex, ey = bx - ax, by - ay
        along = min(1.0, max(0.0, -(ax * ex + ay * ey) / (ex * ex + ey * ey)))
        nearest = min(nearest, (ax + along * ex) ** 2 + (ay + along * ey) ** 2)
        if (ay > 0) != (by > 0) and (ax * ey - ay * ex) * ey > 0:
            is_odd = not is_odd
    return nearest, is_odd


@kernel
def polygon_distance(x: float, y: float, data: Array) -> float:
    """The distance from the outline of a `packed` polygon, positive inside."""
    tree = data[2 * int(data[0]) + 3 :]
    first_leaf, node = len(tree) // 8, 1
    # A leaf that is near gives a first bound, which spares most of the tree.
    while node < first_leaf:
        node = 2 * node + (_box_gap(x, y, tree, 2 * node + 1) < _box_gap(x, y, tree, 2 * node))
    nearest, inside = _on_leaf(x, y, data, node - first_leaf)
    seen, node = node, 1
    while node:
        on_ray = tree[4 * node + 1] <= y < tree[4 * node + 3] and x <= tree[4 * node + 2]
        if node != seen and (on_ray or _box_gap(x, y, tree, node) < nearest):
            if node < first_leaf:
                node *= 2
                continue
            square, is_odd = _on_leaf(x, y, data, node - first_leaf)
            nearest, inside = min(nearest, square), inside != is_odd
        while node & 1:
            node >>= 1
        node += node > 0
    return np.sqrt(nearest) if inside else -np.sqrt(nearest)


@kernel
def polygon_distances(points: Array, data: Array, out: Array) -> None:
    for row in range(len(points)):
        out[row] = polygon_distance(points[row, 0], points[row, 1], data)
