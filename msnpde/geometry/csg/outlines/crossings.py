"""Which of many boxes overlap, and which of many segments meet, without trying every pair."""

import numpy as np

from ....arrays import Array
from ...points import lengths


def box_levels(boxes: Array) -> list[Array]:
    """A binary tree over consecutive (n, 2, d) boxes, root first. Empty ones fill it."""
    spare = (1 << (len(boxes) - 1).bit_length()) - len(boxes)
    empty = np.full((spare, *boxes.shape[1:]), np.inf) * [[1], [-1]]
    levels = [np.concatenate([boxes, empty])]
    while len(levels[-1]) > 1:
        left, right = levels[-1][::2], levels[-1][1::2]
        lows, highs = np.minimum(left[:, 0], right[:, 0]), np.maximum(left[:, 1], right[:, 1])
        levels.append(np.stack([lows, highs], axis=1))
    return levels[::-1]


def box_tree(boxes: Array) -> Array:
    """The same in one array, in which node k has the children 2k and 2k + 1."""
    levels = box_levels(boxes)
    return np.concatenate([levels[0], *levels])


def ragged_ranges(starts: Array, stops: Array) -> tuple[Array, Array]:
    """The ranges from `starts` to `stops`, end to end: each entry's range, and its value."""
    counts = stops - starts
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) + (stops - counts.cumsum())[owners]


def overlapping(boxes: Array, slack: float) -> tuple[Array, Array]:
    """The pairs i < j of boxes that meet, in order. It is quickest if neighbours lie close."""
    first = second = np.zeros(1, dtype=int)
    for level in box_levels(boxes)[1:]:
        first = (2 * first[:, None] + [0, 0, 1, 1]).ravel()
        second = (2 * second[:, None] + [0, 1, 0, 1]).ravel()
        kept = first <= second
        for low, high in level.transpose(2, 1, 0):
            kept &= (
                np.maximum(low[first], low[second]) <= np.minimum(high[first], high[second]) + slack
            )
        first, second = first[kept], second[kept]
    rows = np.lexsort([second, first])
    rows = rows[first[rows] < second[rows]]
    return first[rows], second[rows]


def holding(boxes: Array, points: Array, slack: float) -> tuple[Array, Array]:
    """The pairs of a box and a point that lies in it."""
    nodes, rows = np.zeros(len(points), dtype=int), np.arange(len(points))
    for depth, level in enumerate(box_levels(boxes)):
        if depth:
            nodes, rows = (2 * nodes[:, None] + [0, 1]).ravel(), rows.repeat(2)
        for (low, high), column in zip(level.transpose(2, 1, 0), points.T, strict=True):
            kept = (column[rows] >= low[nodes] - slack) & (column[rows] <= high[nodes] + slack)
            nodes, rows = nodes[kept], rows[kept]
    return nodes, rows


def segment_boxes(starts: Array, ends: Array) -> Array:
    return np.stack([np.minimum(starts, ends), np.maximum(starts, ends)], axis=1)


def cross(first: Array, second: Array) -> Array:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def gaps(points: Array, starts: Array, ends: Array) -> Array:
    """The distance of each point from its own segment."""
    chords, offsets = ends - starts, points - starts
    along = (offsets * chords).sum(axis=-1) / (chords * chords).sum(axis=-1)
    return lengths(offsets - along.clip(0, 1)[..., None] * chords)


def self_crossing(line: Array, slack: float, closed: bool) -> tuple[int, int] | None:
    """Two segments of a polyline that cross or touch. A closed one repeats its first vertex."""
    first, second = meeting_segments(line, slack, closed)
    return (int(first[0]), int(second[0])) if len(first) else None


def meeting_segments(line: Array, slack: float, closed: bool) -> tuple[Array, Array]:
    """All such pairs."""
    starts, ends = line[:-1], line[1:]
    first, second = overlapping(segment_boxes(starts, ends), slack)
    a, b, c, d = starts[first], ends[first], starts[second], ends[second]
    follows, closes = second == first + 1, closed & (second - first == len(starts) - 1)
    meets = ~follows & (np.minimum(gaps(b, c, d), gaps(c, a, b)) <= slack)
    meets |= ~closes & (np.minimum(gaps(a, c, d), gaps(d, a, b)) <= slack)
    meets |= straddles(a, b, c, d, slack) & straddles(c, d, a, b, slack)
    return first[meets], second[meets]


def straddles(a: Array, b: Array, c: Array, d: Array, slack: float) -> Array:
    """Whether c and d lie clearly on opposite sides of the line through a and b."""
    heights = np.array([cross(b - a, c - a), cross(b - a, d - a)]) / lengths(b - a)
    return (heights.min(axis=0) < -slack) & (heights.max(axis=0) > slack)
