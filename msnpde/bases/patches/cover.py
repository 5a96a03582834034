"""Overlapping balls that cover a cloud of nodes, however it is graded."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from .charts import Chart

BALL_VOLUMES = {1: 2.0, 2: np.pi, 3: 4 * np.pi / 3}
_CENTRING_SWEEPS = 5
_SAMPLES_PER_CENTRE = 16
_CANDIDATE_OWNERS = 4
# Every node lies within this share of the radius of some patch, where that patch is accurate.
REACH = 0.68
# The share of a patch's nodes that lie nearer to its centre than to any other, by dimension.
_CORE_SHARE = {1: 0.4, 2: 0.25, 3: 0.15}


@dataclass(frozen=True, eq=False)
class Cover:
    """Balls among the positions of a chart."""

    centres: Array
    radii: Array

    def __len__(self) -> int:
        return len(self.radii)

    def owners(self, chart: Chart, positions: Array) -> tuple[Array, Array]:
        """The patch that each position lies deepest in, and its distance in that patch's radii."""
        ranks = list(range(1, min(_CANDIDATE_OWNERS, len(self)) + 1))
        distances, patches = chart.tree(self.centres).query(positions, ranks)
        depths = distances / self.radii[patches]
        best = np.arange(len(positions)), depths.argmin(axis=1)
        return patches[best], depths[best]

    def gather(self, owners: Array) -> list[Array]:
        """For each patch, the indices at which `owners` names it."""
        ends = np.cumsum(np.bincount(owners, minlength=len(self)))
        return np.split(np.argsort(owners, kind="stable"), ends[:-1])


def patch_count(nodes: int, size: int, dim: int) -> int:
    """About how many patches of `size` nodes it takes to cover a cloud."""
    return 1 if nodes <= size else round(nodes / max(size * _CORE_SHARE[dim], 1))


def distinct(positions: Array) -> tuple[Array, Array]:
    """The index of one of each set of equal positions, and each position's place among those."""
    order = np.lexsort(positions.T)
    first = np.append(True, (np.diff(positions[order], axis=0) != 0).any(axis=1))
    places = np.empty(len(order), dtype=int)
    places[order] = np.cumsum(first) - 1
    return order[first], places


def evenly(tree: KDTree, count: int) -> Array:
    """The indices of `count` of a tree's points, spread as all of them are."""
    count = min(count, tree.n)
    # One from each run of neighbours. Always the same one would be every other line of a grid.
    edges = np.arange(count + 1) * tree.n // max(count, 1)
    return tree.indices[np.random.default_rng(0).integers(edges[:-1], edges[1:])]


def _radii(chart: Chart, tree: KDTree, size: int, centres: Array) -> Array:
    # The next node is infinitely far if a patch holds them all.
    last, beyond = tree.query(centres, [min(size, tree.n), min(size, tree.n) + 1])[0].T
    return np.minimum((last + beyond) / 2 * (1 + 1e-9), chart.largest_radius)


def cover(chart: Chart, tree: KDTree, size: int) -> Cover:
    """Patches over the distinct nodes of a tree, with `size` of them in each."""
    nodes, count = tree.data, patch_count(tree.n, size, chart.dim)
    samples = nodes[evenly(tree, _SAMPLES_PER_CENTRE * count)]
    centres = _centroids(chart, nodes[evenly(tree, count)], samples)
    return extended(Cover(centres, _radii(chart, tree, size, centres)), chart, tree, size, nodes)


def extended(found: Cover, chart: Chart, tree: KDTree, size: int, exposed: Array) -> Cover:
    """A cover, and as many more patches as it takes to reach the `exposed` positions."""
    radii_at = partial(_radii, chart, tree, size)
    while True:
        owners, depths = found.owners(chart, exposed)
        worst_first = np.argsort(-depths)[: np.count_nonzero(depths > REACH)]
        if not len(worst_first):
            return found
        exposed = exposed[worst_first]
        added = exposed[np.unique(owners[worst_first], return_index=True)[1]]
        added = _apart(chart, added, radii_at(added))
        found = Cover(np.vstack([found.centres, added]), np.append(found.radii, radii_at(added)))


def _centroids(chart: Chart, centres: Array, samples: Array) -> Array:
    """Lloyd's iteration, which rounds the cores and draws centres in from the boundary."""
    for _ in range(_CENTRING_SWEEPS):
        nearest = chart.tree(centres).query(samples)[1]
        counts = np.bincount(nearest, minlength=len(centres))
        steps = chart.steps(centres[nearest], samples)
        sums = np.column_stack([np.bincount(nearest, step, len(centres)) for step in steps.T])
        used = counts > 0
        centres = chart.settle(centres[used] + sums[used] / counts[used, None])
    return centres


def _apart(chart: Chart, centres: Array, radii: Array) -> Array:
    """The centres that no earlier one lies close to: neighbours often share the gap to mend."""
    close = chart.tree(centres).query_ball_point(centres, radii * REACH / 2)
    return centres[[min(others) == index for index, others in enumerate(close)]]
