"""One patch of a fit: the least-norm function through its data, and how well it predicts them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ...arrays import Array
from ...bases.patches.patch import Patch, row_scales
from ...linalg.tikhonov import Ridge

# Rows of unit length that depend on each other to this accuracy are met only in the mean.
_DAMPING = 1e-14
# Among noisy rows, an exact one counts as this much better than the best of them.
_EXACTNESS = 1e-5
_AMPLITUDES = np.logspace(-2, 28, 121)


@dataclass(frozen=True, eq=False)
class DataPatch:
    """The rows marked in `tested` are predicted from the others.

    `norms` weigh one unknown's modes. The first serves unless the tested rows move the fit by more
    than `enough`, as they do at a kink; then the others get their turn, from the last one on.
    """

    patch: Patch
    degree: int
    norms: Sequence[Array]
    enough: float
    noise: Array
    tested: Array


@dataclass(frozen=True, eq=False)
class Fitted:
    """A patch's (unknowns, modes) coefficients, and the evidence on them.

    For each tested row, `misses` is the error of predicting it from the others and `leverage` its
    pull on the fit. `change` is, for each unknown, the most that the tested rows moved it between
    the data.
    """

    series: Array
    misses: Array
    leverage: Array
    change: Array

    @property
    def size(self) -> float:
        return float(self.change.max())


def fit_patch(job: DataPatch) -> Fitted:
    matrix, units = job.patch.matrix(job.degree)
    matrix, rhs = matrix.astype(job.patch.rows.dtype, copy=False), job.patch.rows.rhs
    shape = len(units), len(job.norms[0])
    if not len(rhs):
        return Fitted(np.zeros(shape), rhs, np.zeros(0), np.zeros(len(units)))
    # The norm is not to charge for the level of the data, however far from zero that is.
    constants = matrix[:, :: shape[1]]
    levels = np.linalg.lstsq(constants, rhs, rcond=1e-12)[0]
    noisy = job.noise.any()
    between = (
        np.zeros((1, shape[1])) if noisy else job.patch.values(job.patch.halfway(), job.degree)
    )

    def under(weights: Array) -> Fitted:
        both, misses, leverage = (_smooth if noisy else _interpolate)(
            job, matrix / np.tile(weights, len(units)), rhs - constants @ levels
        )
        series, change = both.reshape(2, *shape) / weights
        series[:, 0] += levels
        moved = abs(between @ change.T).max(axis=0)
        return Fitted(series * units[:, None], misses, leverage, moved * units)

    tried = [under(job.norms[0])]
    for weights in job.norms[:0:-1] if tried[0].size > job.enough else ():
        tried.append(under(weights))
        if tried[-1].size > tried[-2].size:
            break
    return min(tried, key=lambda fitted: fitted.size)


def _interpolate(job: DataPatch, matrix: Array, rhs: Array) -> tuple[Array, Array, Array]:
    """With the tested rows last, the leading part of the factors is the fit without them."""
    order = np.argsort(job.tested, kind="stable")
    scales = row_scales(matrix)[order]
    ridge = Ridge(np.full(len(rhs), _DAMPING), (matrix[order] * scales[:, None]).conj().T)
    whitened = ridge.whiten((rhs[order] * scales).conj()[None])
    last = job.tested[order]
    both = ridge.expand(np.hstack([whitened, whitened * last[:, None]])).conj()
    misses = ridge.triangle[np.ix_(last, last)].conj().T @ whitened[last, 0]
    return both, misses / np.where(scales > 0, scales, 1)[last], np.ones(len(misses))


def _smooth(job: DataPatch, matrix: Array, rhs: Array) -> tuple[Array, Array, Array]:
    """Ridge regression, at the amplitude of the prior under which the data are most likely."""
    scales = row_scales(matrix)
    scales[scales == 0] = 1
    noisy = job.noise > 0
    noise = np.where(noisy, job.noise, _EXACTNESS * (job.noise * scales)[noisy].min() / scales)
    data = rhs / noise
    left, values, right = scipy.linalg.svd(
        matrix / noise[:, None], full_matrices=False, check_finite=False
    )
    projected = left.conj().T @ data
    gains = _AMPLITUDES / (values[0] ** 2 or 1.0)
    variances = 1 + gains[:, None] * values**2
    best = np.argmin((abs(projected) ** 2 / variances + np.log(variances)).sum(axis=1))
    solution = right.conj().T @ (gains[best] * values / variances[best] * projected)
    kept = 1 - 1 / variances[best]
    leverage = np.minimum(abs(left[job.tested]) ** 2 @ kept, 1 - 1e-12)
    residuals = (data - left @ (kept * projected))[job.tested]
    both = np.stack([solution, np.zeros_like(solution)])
    return both, residuals * noise[job.tested] / (1 - leverage), leverage
