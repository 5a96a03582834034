"""Points within the plane pieces that do not fill their boxes."""

import numpy as np

from ....arrays import Array, as_pairs
from ....bases.cells.outlines import BEND_POINTS
from ....bases.cells.partition import Partition
from ....geometry.quadrature.gauss import ragged_gauss, unit_gauss
from ....parallel import kernel
from .samples import Nodes

# In a disc, witnesses are no nearer to the pole than this log(r / radius).
_SHALLOW = -12.0
_THIN = 0.04


@kernel
def _cast_lines(found: Array, x: Array, ranges: Array, segments: Array) -> int:
    """Rows (line, bottom, top) where vertical lines lie within their ranges of segments."""
    count, heights = 0, np.empty(64)
    for line in range(len(x)):
        hits = 0
        for k in range(ranges[line, 0], ranges[line, 1]):
            a, b = segments[k, 0], segments[k, 1]
            if (a.real > x[line]) != (b.real > x[line]) and hits < len(heights):
                height = a.imag + (b.imag - a.imag) * (x[line] - a.real) / (b.real - a.real)
                place = hits
                while place and heights[place - 1] > height:
                    heights[place], place = heights[place - 1], place - 1
                heights[place], hits = height, hits + 1
        for k in range(0, hits - 1, 2):
            if count < len(found):
                found[count, 0], found[count, 1], found[count, 2] = line, heights[k], heights[k + 1]
                count += 1
    return count


def in_cut_pieces(partition: Partition, most: Array) -> Nodes:
    """Gauss points on the stretches that Gauss lines have within a polygon about each piece."""
    outlines = partition.outlines
    cut, is_straight = np.flatnonzero(~partition.is_whole), outlines.bend_of < 0
    chords = np.stack([outlines.bends[:, :-1], outlines.bends[:, 1:]], axis=2).reshape(-1, 2)
    owners = np.append(
        outlines.pieces[is_straight], outlines.pieces[~is_straight].repeat(len(BEND_POINTS) - 1)
    )
    order = np.argsort(owners, kind="stable")
    segments = np.vstack([outlines.ends[is_straight], chords])[order]
    number, shares, widths = ragged_gauss(most[cut] + 1)
    pieces = cut[number]
    x = partition.boxes[pieces, 0, 0] + partition.widths[pieces, 0] * shares[:, 0]
    ranges = np.searchsorted(owners[order], pieces[:, None] + [0, 1])
    found = np.empty((4 * len(x) + 64, 3))
    lines, bottoms, tops = found[: _cast_lines(found, x, ranges, segments)].T
    lines, lengths, longest = lines.astype(int), tops - bottoms, np.full(len(partition), 1e-300)
    np.maximum.at(longest, owner := pieces[lines], lengths)
    counts = most[owner] * np.minimum(0.3 + lengths / longest[owner], 1)
    stretch, shares, weights = ragged_gauss(np.ceil(counts).astype(int))
    local = np.column_stack([x[lines][stretch], bottoms[stretch] + lengths[stretch] * shares[:, 0]])
    areas = widths[lines] * partition.widths[owner, 0] * lengths
    return Nodes.inner(owner[stretch], local, weights * areas[stretch])


def in_strips(partition: Partition, most: Array) -> Nodes:
    """Gauss grids on the curved quadrilaterals that make up the cut pieces."""
    outlines, parts = (
        partition.outlines,
        [Nodes.inner(np.empty(0, int), np.empty((0, 2)), np.empty(0))],
    )
    edges, ranges = outlines.quadrilaterals
    owners = outlines.pieces[edges[:, 0]]
    spans = (
        np.abs(np.diff(outlines.at(edges[:, 0], ranges[:, 0])[0].real)[:, 0])
        / partition.widths[owners, 0]
    )
    counts = np.ceil((most[owners] + 1) * np.minimum(0.25 + np.sqrt(spans), 1)).astype(int)
    keys = np.column_stack([counts, most[owners]])[
        cut := np.flatnonzero(~partition.is_whole[owners])
    ]
    for key in np.unique(keys, axis=0):
        chosen, ((along, first), (across, second)) = (
            cut[(keys == key).all(axis=1)],
            map(unit_gauss, key.tolist()),
        )
        points, jacobians = outlines.blend(chosen, along, across)
        weights = np.abs(jacobians * np.outer(first, second)).ravel()
        parts.append(
            Nodes.inner(owners[chosen].repeat(key.prod()), as_pairs(points.ravel()), weights)
        )
    found = Nodes.join(parts)
    return found[np.argsort(found.pieces, kind="stable")]


def has_coatings(partition: Partition) -> bool:
    """Whether a piece between two curves is so thin that points placed by chords may stray."""
    outlines, count = partition.outlines, len(partition)
    is_between = np.bincount(outlines.pieces[outlines.bend_of >= 0], minlength=count) > 1
    is_between &= partition.charts < partition.atlas.sheet_count
    if not is_between.any():
        return False
    nodes = in_cut_pieces(partition, np.full(count, 3))
    areas = np.bincount(nodes.pieces, nodes.weights, count)
    return bool((is_between & (areas < _THIN * partition.widths.max(axis=1) ** 2)).any())


def witnesses_of(partition: Partition, is_exact: bool) -> Array:
    """A physical point well inside each piece or, deep in a disc, in its sector."""
    nodes = (in_strips if is_exact else in_cut_pieces)(partition, np.full(len(partition), 3))
    local = partition.centers.copy()
    order = np.lexsort((nodes.weights, nodes.pieces))
    local[nodes.pieces[order]] = nodes.local[order]  # the heaviest is the last to be written
    in_disc = partition.charts >= partition.atlas.sheet_count
    local[in_disc, 0] = np.maximum(local[in_disc, 0], _SHALLOW)
    return partition.atlas.physical(partition.charts, local)
