"""Many straight edges in the plane, handled as arrays and not as one surface at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import Array
from ...points import lengths, unit
from ...sampling.thinning import close_pairs, first_in_cell
from ..surfaces import ImplicitSurface, Plane, may_vanish
from .crossings import cross, gaps, holding, overlapping, segment_boxes, straddles

MANY = 48
"""From this many edges on, arrays are quicker."""


def is_segment(surface: ImplicitSurface) -> bool:
    if not isinstance(surface, Plane) or len(surface.low) != 2:
        return False
    return 0 < sum(surface.high) - sum(surface.low) < np.inf


@dataclass(frozen=True, eq=False)
class Segments:
    """Each runs from a row of `starts` to one of `ends`, and has a number among its `owners`."""

    starts: Array
    ends: Array
    owners: Array

    @classmethod
    def of(cls, planes: Sequence[ImplicitSurface]) -> "Segments":
        """For surfaces of which `is_segment` holds."""
        rows = [(*p.low, *p.high, *p.normal) for p in planes if isinstance(p, Plane)]
        low, high, normals = np.hsplit(np.reshape(rows, (-1, 6)), 3)
        falls = np.outer(normals.prod(axis=1) > 0, [False, True])
        return cls(np.where(falls, high, low), np.where(falls, low, high), np.arange(len(rows)))

    def __len__(self) -> int:
        return len(self.owners)

    def __getitem__(self, rows: Array) -> "Segments":
        return Segments(self.starts[rows], self.ends[rows], self.owners[rows])

    def with_lines(self, lines: Array) -> "Segments":
        """With more, whose (n, 2, 2) ends are given, and whose owner is -1."""
        starts, ends = np.vstack([self.starts, lines[:, 0]]), np.vstack([self.ends, lines[:, 1]])
        return Segments(starts, ends, np.append(self.owners, np.full(len(lines), -1)))

    @cached_property
    def chords(self) -> Array:
        return self.ends - self.starts

    @cached_property
    def spans(self) -> Array:
        return lengths(self.chords)

    @cached_property
    def normals(self) -> Array:
        """To the right."""
        return unit(self.chords)[:, ::-1] * [1, -1]

    @cached_property
    def boxes(self) -> Array:
        return segment_boxes(self.starts, self.ends)

    def at(self, fractions: Array | float, rows: Array | slice = slice(None)) -> Array:
        return self.starts[rows] + np.reshape(fractions, (-1, 1)) * self.chords[rows]

    def through(self, points: Array, slack: float) -> tuple[Array, Array]:
        """The pairs of a segment and a point that lies on it."""
        own, rows = holding(self.boxes, points, slack)
        near = gaps(points[rows], self.starts[own], self.ends[own]) <= slack
        return own[near], rows[near]

    def near(self, surface: ImplicitSurface, slack: float) -> Array:
        """The rows that another surface may meet."""
        (low, high), boxes = surface.extent, self.boxes
        rows = np.flatnonzero(
            (boxes[:, 0, 0] <= high[0] + slack) & (boxes[:, 1, 0] >= low[0] - slack)
        )
        rows = rows[(boxes[rows, 0, 1] <= high[1] + slack) & (boxes[rows, 1, 1] >= low[1] - slack)]
        points = self.at(np.tile([0, 0.5, 1], len(rows)), rows.repeat(3))
        heights = surface.distance(points)[0].reshape(-1, 3)
        return rows[may_vanish(heights, self.spans[rows] + slack)]

    def contacts(self, slack: float) -> tuple[Array, Array, Array]:
        """Where two cross, or one ends on another: the two rows, and the point."""
        first, second = overlapping(self.boxes, slack)
        a, b, c, d = self.starts[first], self.ends[first], self.starts[second], self.ends[second]
        rows = np.flatnonzero(straddles(a, b, c, d, slack) & straddles(c, d, a, b, slack))
        chords = self.chords[second[rows]]
        shares = cross(c[rows] - a[rows], chords) / cross(self.chords[first[rows]], chords)
        found, points = [rows], [self.at(shares, first[rows])]
        for end, start, stop in (a, c, d), (b, c, d), (c, a, b), (d, a, b):
            found.append(np.flatnonzero(gaps(end, start, stop) <= slack))
            points.append(end[found[-1]])
        rows = np.concatenate(found)
        return first[rows], second[rows], np.concatenate(points)

    def are_parallel(self, first: Array, second: Array) -> Array:
        return abs(cross(self.normals[first], self.normals[second])) <= 1e-6

    def junctions(self, slack: float) -> tuple[Array, "Segments"]:
        """The points at which two meet at an angle, and the segments that overlap another."""
        first, second, points = self.contacts(slack)
        is_parallel = self.are_parallel(first, second)
        corners, points = points[~is_parallel], points[is_parallel]
        # Two that merely go on from each other have just one point in common.
        pairs = (first * len(self) + second)[is_parallel]
        _, leaders, numbers = np.unique(pairs, return_index=True, return_inverse=True)
        pairs = pairs[lengths(points - points[leaders[numbers]]) > 2 * slack]
        distinct = first_in_cell(corners - self.starts[0], slack)
        return corners[distinct], self[np.unique(np.divmod(pairs, len(self)))]

    def split(self, slack: float, stops: Array | None = None) -> "Segments":
        """The pieces between the points where they meet each other, and any `stops` on them."""
        first, second, points = self.contacts(slack)
        rows, points = np.append(first, second), np.vstack([points, points])
        if stops is not None:
            own, found = self.through(stops, slack)
            rows, points = np.append(rows, own), np.vstack([points, stops[found]])
        along = np.einsum("ij,ij->i", points - self.starts[rows], unit(self.chords[rows]))
        inner = (along > 4 * slack) & (along < self.spans[rows] - 4 * slack)
        rows = np.append(np.arange(len(self)), rows[inner])
        along = np.append(np.zeros(len(self)), along[inner])
        order = np.lexsort([along, rows])
        order = order[
            (np.diff(rows[order], prepend=-1) > 0) | (np.diff(along[order], prepend=0) > slack)
        ]
        rows, starts = rows[order], np.vstack([self.starts, points[inner]])[order]
        is_last = np.diff(rows, append=len(self)) > 0
        ends = np.where(is_last[:, None], self.ends[rows], np.roll(starts, -1, axis=0))
        return Segments(starts, ends, self.owners[rows])

    def distinct(self, slack: float) -> "Segments":
        """Of pieces that have been `split`, the first of any that coincide."""
        first, second = close_pairs(self.at(0.5), slack)
        return self[np.setdiff1d(np.arange(len(self)), second[self.are_parallel(first, second)])]
