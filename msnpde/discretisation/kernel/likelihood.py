"""The restricted likelihood of a kernel's lengths and of the noise, and its derivatives.

See Rasmussen and Williams, Gaussian Processes for Machine Learning, 2006, chapter 5. Of many data
it is taken on neighbourhoods, as if those were independent: a composite likelihood. The
second derivatives are the average of the observed and the expected information.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform

from ...arrays import Array
from ...bases.kernel.kriging import invert_lower
from ...bases.kernel.matern import Matern
from ...bases.kernel.neighbourhoods import Pyramid, is_along_tracks, needs_patches
from ...bases.kernel.sites import Sites
from .samples import Samples

JITTER = 2e-12
"""What the search adds to the diagonal, as a share of it. Less makes the likelihood ragged."""
_MOST_IN_ONE_BLOCK, _GAP = 320, 10
# In up to three dimensions, and in more: a block's nearest data, those from each thinner sample,
# the data for each block, and the most blocks.
_BLOCKS = {False: (80, 24, 130, 32), True: (150, 70, 250, 12)}


@dataclass(frozen=True, eq=False)
class Evaluation:
    """−log likelihood, with its `slope` and `curvature`.

    These are by the logarithms of each coordinate's stretch, of each set of nuggets, and of the
    variance. `misses` are those of leaving out one datum from its block; NaN if it never was.
    `gap_error` is the rms miss of leaving out whole groups, or 1 if that is not tried.
    """

    cost: float
    slope: Array
    curvature: Array
    variance: float
    misses: Array
    gap_error: float


class Likelihood:
    """Of the data `used`, which are all of them unless they are many."""

    def __init__(self, samples: Samples) -> None:
        sites = samples.kernel.sites
        if len(sites) <= _MOST_IN_ONE_BLOCK:
            blocks = cores = [np.arange(len(sites))]
        else:
            nearest, each, stride, most = _BLOCKS[sites.positions.shape[1] > 3]
            pyramid = Pyramid(sites)
            # A few rough places can hold most of the error, and an even sample would miss them.
            is_sparse = len(sites) > 2 * most * stride and not len(sites.directions)
            count = min(max(len(sites) // stride, 3), most)
            centres = pyramid.spread(count, samples.data if is_sparse else None)
            around = pyramid.around(centres, nearest, each)
            blocks, cores = [np.unique(row) for row in around], list(around[:, :nearest])
        self.used = np.unique(np.concatenate(blocks))
        self._blocks = [
            (sites[own], samples.data[own], np.searchsorted(self.used, own), np.isin(own, core))
            for own, core in zip(blocks, cores, strict=True)
        ]
        has_gaps = (
            len(blocks) > 1 and 1 < sites.positions.shape[1] <= 3 and not len(sites.directions)
        )
        has_gaps = has_gaps and (needs_patches(sites) or is_along_tracks(sites.positions))
        self._gaps = [
            _groups(own.positions, core) if has_gaps else None for own, *_, core in self._blocks
        ]
        self._freedom = max(sum(len(own) - (own[0] < sites.valued) for own in blocks), 1)

    def __call__(
        self, order: float, stretch: Array, nuggets: Array, variance: float | None
    ) -> Evaluation | None:
        """Positions are multiplied by `stretch`. The columns of `nuggets` add up to the diagonal.

        They are shares of the `variance`. Without one, the most likely is taken. None if a matrix
        is singular.
        """
        squares, cost, misses = 1e-40, 0.0, np.full(len(nuggets), np.nan)
        size = len(stretch) + nuggets.shape[1] + 1
        traces, curvature = np.zeros(size), np.zeros((size, size))
        across = []
        for (sites, data, own, core), gaps in zip(self._blocks, self._gaps, strict=True):
            centred = (sites.positions - sites.positions.mean(axis=0)) * stretch
            block = _Block(order, Sites(centred, sites.directions * stretch))
            if not block.solve(data, nuggets[own].sum(axis=1)):
                return None
            squares, cost = squares + block.squares, cost + block.log_determinant
            weights, precisions = block.weights, block.inverse.diagonal()
            misses[own[core]] = (abs(weights) / np.maximum(precisions, 1e-300))[core]
            if gaps is not None:
                parts = block.inverse[gaps[:, :, None], gaps[:, None, :]] + 1e-12 * np.eye(_GAP)
                across.append(np.linalg.solve(parts, weights[gaps, None]).ravel())
            by_stretch, moved = block.derivatives()
            traces[:-1] += np.append(by_stretch, precisions @ nuggets[own])
            changes = np.column_stack([moved, nuggets[own] * weights[:, None], data])
            whitened = block.whitening @ changes
            curvature += (whitened.conj().T @ whitened).real
        variance = squares / self._freedom if variance is None else variance
        cost += squares / variance + self._freedom * np.log(variance)
        traces[-1], curvature = self._freedom, curvature / variance
        gap_error = float(np.sqrt(np.mean(abs(np.concatenate(across)) ** 2))) if across else 1.0
        slope = (traces - curvature[-1]) / 2
        return Evaluation(cost / 2, slope, curvature / 2, variance, misses, gap_error)


def _groups(positions: Array, core: Array) -> Array:
    """(groups, size): the rows of a block's core, in sets that lie together."""
    rows = np.flatnonzero(core)[KDTree(positions[core], _GAP).indices]
    return rows[: len(rows) // _GAP * _GAP].reshape(-1, _GAP)


class _Block:
    """The kernel matrix of a few sites, with the parts that its derivatives are made of."""

    def __init__(self, order: float, sites: Sites) -> None:
        self._sites = sites
        self._radial = Matern(order, np.append(pdist(sites.positions), 0))
        if len(sites.directions):
            self._valued = (np.arange(len(sites)) < sites.valued).astype(float)
            self._along = np.vstack([0 * sites.positions[: sites.valued], sites.directions])
            own = (sites.positions * self._along).sum(axis=1)
            self._offsets = own[:, None] - self._along @ sites.positions.T

    def _square(self, k: int) -> Array:
        packed = self._radial[k]
        matrix = squareform(packed[:-1], checks=False)
        np.fill_diagonal(matrix, packed[-1])
        return matrix

    def _matrix(self, k: int) -> Array:
        """With the k-th derivative of the radial function in its place."""
        if not len(self._sites.directions):
            return self._square(k)
        valued, offsets = self._valued, self._offsets
        mixed = offsets * valued
        return (
            np.outer(valued, valued) * self._square(k)
            + (mixed + mixed.T - self._along @ self._along.T) * self._square(k + 1)
            + offsets * offsets.T * self._square(k + 2)
        )

    def solve(self, data: Array, nuggets: Array) -> bool:
        """`inverse` is that of the matrix on what the constant cannot explain."""
        matrix, valued = self._matrix(0), self._sites.valued
        np.fill_diagonal(matrix, matrix.diagonal() * (1 + JITTER) + nuggets)
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            return False
        self.log_determinant = 2 * np.log(factor.diagonal()).sum()
        whitening = invert_lower(factor)
        if valued:
            constant = whitening[:, :valued].sum(axis=1)
            precision = constant @ constant
            self.log_determinant += np.log(precision)
            whitening -= np.outer(constant @ whitening, constant / precision).T
        whitened = whitening @ data
        self.squares = float(np.vdot(whitened, whitened).real)
        self.whitening = whitening
        self.weights, self.inverse = whitened @ whitening, whitening.T @ whitening
        return True

    def derivatives(self) -> tuple[Array, Array]:
        """For the matrix's derivative D by each log stretch: trace(inverse D), and D weights."""
        z, weights, raised = self._sites.positions, self.weights[:, None], self._matrix(1)
        plain, first, second = np.hsplit(raised @ np.hstack([z**k * weights for k in range(3)]), 3)
        moved = z**2 * plain - 2 * z * first + second
        raised *= self.inverse
        traces = 2 * (raised.sum(axis=1) @ z**2 - (z * (raised @ z)).sum(axis=0))
        if len(self._sites.directions):
            along, slope = self._along, self._square(1)
            mixed = slope * self._valued + self._offsets.T * self._square(2)
            moved += 2 * along * (z * (mixed @ weights) - mixed @ (z * weights))
            moved += 2 * (mixed.T @ (along * z * weights) - z * (mixed.T @ (along * weights)))
            moved -= 2 * along * (slope @ (along * weights))
            mixed *= self.inverse
            traces += 4 * (along * (mixed.sum(axis=1)[:, None] * z - mixed @ z)).sum(axis=0)
            traces -= 2 * (along * ((slope * self.inverse) @ along)).sum(axis=0)
        return traces, moved
