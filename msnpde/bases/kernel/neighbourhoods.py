"""Which data a local kernel solve sees.

Along a track the nearest data all lie on one line, and beside a gap all on one side. So a
neighbourhood also takes the nearest few from each of a series of ever thinner samples.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial import KDTree

from ...arrays import Array
from .partition import Partition
from .sites import Sites

_MOST_IN_ONE_SOLVE = {False: 5000, True: 8000}
_THINNING = 3
_FEWEST_TO_THIN = 60
# In up to three dimensions, and in more: the data that a patch reaches, the share by which it
# overlaps others, and the data that it takes from each thinner sample.
_PATCHES = {False: (220, 0.2, 32), True: (1200, 0.08, 150)}


def needs_patches(sites: Sites) -> bool:
    """Whether there are too many for one solve. In many dimensions, patches lose more accuracy."""
    return len(sites) > _MOST_IN_ONE_SOLVE[sites.positions.shape[1] > 3]


def is_along_tracks(positions: Array) -> bool:
    """Whether each position is usually among the nearest to the one before."""
    tree, sample = KDTree(positions), slice(None, None, 1 + len(positions) // 2000)
    steps = np.linalg.norm(np.diff(positions, axis=0)[sample], axis=1)
    return bool(np.median(steps) <= np.median(tree.query(positions[sample], [6])[0]))


class Pyramid:
    """The sites, and samples of them that are thinner and more even from one to the next."""

    def __init__(self, sites: Sites) -> None:
        rng, positions = np.random.default_rng(0), sites.positions
        self._samples = [np.arange(len(sites))]
        kept = rng.permutation(sites.valued if sites.valued > _FEWEST_TO_THIN else len(sites))
        lower, size = positions.min(axis=0), np.ptp(positions, axis=0).max() or 1.0
        width, primes = size / len(sites), rng.integers(2**62, size=positions.shape[1])
        while len(self._samples[-1]) > _FEWEST_TO_THIN:
            wanted = len(self._samples[-1]) // _THINNING
            while len(kept) > wanted and positions.shape[1] <= 4:
                voxels = ((positions[kept] - lower) / width).astype(np.int64) @ primes
                before, kept = len(kept), kept[np.sort(np.unique(voxels, return_index=True)[1])]
                width *= 4 if len(kept) > 0.98 * before else 1.4
            self._samples.append(kept := kept[:wanted])
        self._trees = [KDTree(positions[own], balanced_tree=False) for own in self._samples]

    def spread(self, count: int, data: Array | None = None) -> Array:
        """`count` positions, as dense as the sites are; or most of them where `data` vary most."""
        tree = self._trees[0]
        weights = np.ones(tree.n)
        if data is not None:
            steps = abs(np.diff(data[tree.indices], append=data[tree.indices[-1]])) ** 2
            steps = uniform_filter1d(steps, _FEWEST_TO_THIN).clip(0)
            weights += 2 * steps / (steps.mean() or 1)
        shares = np.cumsum(weights) / weights.sum()
        return tree.data[tree.indices[np.searchsorted(shares, (np.arange(count) + 0.5) / count)]]

    def around(self, centres: Array, nearest: int, each: int) -> Array:
        """For each centre, the `nearest` sites and `each` from every sample. Some are repeated."""
        found = []
        for level, (sample, tree) in enumerate(zip(self._samples, self._trees, strict=True)):
            count = min(each if level else nearest, tree.n)
            found.append(sample[tree.query(centres, count)[1].reshape(len(centres), -1)])
        return np.hstack(found)


@dataclass(frozen=True, eq=False)
class Patches:
    """Leaf k of the partition is fitted to the sites `members[starts[k] : starts[k + 1]]`."""

    partition: Partition
    starts: Array
    members: Array

    @classmethod
    def of(cls, sites: Sites, is_local: bool) -> "Patches":
        most, overlap, each = _PATCHES[sites.positions.shape[1] > 3]
        partition = Partition.of(sites.positions, most if is_local else len(sites), overlap)
        if len(partition.splits) == 1 and not is_local:
            return cls(partition, np.array([0, len(sites)]), np.arange(len(sites)))
        centres = np.array([(cell.lower + cell.upper) / 2 for cell in partition.leaves])
        members = [np.unique(row) for row in Pyramid(sites).around(centres, 2 * each, each)]
        for leaf, own in partition.share_out(sites.positions):
            # Only repeats of one point can be more than `most`.
            members[leaf] = np.union1d(members[leaf], own[:: 1 + len(own) // (4 * most)])
        starts = np.cumsum([0, *map(len, members)])
        return cls(partition, starts, np.concatenate(members))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def span(self, leaf: int) -> slice:
        return slice(self.starts[leaf], self.starts[leaf + 1])
