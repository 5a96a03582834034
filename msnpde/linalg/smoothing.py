"""Rows that hold only to within noise.

The weights are read as a Gaussian prior of unknown amplitude. That amplitude, and any noise
level that is not given, are those under which the data are most likely: Tikhonov
regularisation by maximum marginal likelihood (Rasmussen and Williams, Gaussian Processes for
Machine Learning, 2006).
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..arrays import Array
from .factors import Factors
from .tikhonov import Ridge

_SWEEPS = 8
_SETTLED = 0.05
# Squaring the matrix is several times faster than its SVD, but resolves only this ratio.
_RESOLVED_BY_SQUARING = 1e-12


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The whitened data of the smoothed solve and, for each noisy row, what was learned."""

    whitened: Array
    noise: Array
    leave_one_out: Array
    leverage: Array


def smooth(factors: Factors, rhs: Array, noise: Array, groups: Array) -> Smoothed:
    """Solve with the rows of nonzero `noise` ordered last in `factors`, and not met exactly.

    Where `noise` is NaN it is estimated, with one level for each value in `groups`.
    """
    exact = int(np.count_nonzero(noise == 0))
    rows = factors.order[exact:]
    scale = np.where(factors.row_scale[rows] > 0, factors.row_scale[rows], 1.0)
    whitened = factors.whiten(np.where(noise == 0, rhs, 0)[:, None])
    innovation = rhs[rows] - (factors.triangle[:exact, exact:].T @ whitened[:exact, 0]) / scale
    response = np.triu(factors.triangle[exact:, exact:]).T / scale[:, None]

    levels, unknown = noise[rows].copy(), np.isnan(noise[rows])
    sets = [unknown & (groups[rows] == group) for group in np.unique(groups[rows][unknown])]
    for members in sets:
        levels[members] = 0.03 * (
            np.abs(innovation[members]).std() or np.abs(innovation).max() or 1
        )
    # The prior is not to outgrow the data so far that it would lift rounding errors into view.
    ceiling = (1e11 * np.abs(rhs * factors.row_scale).max()) ** 2
    for _ in range(_SWEEPS):
        fit = _fit(response / levels[:, None], innovation / levels, bool(unknown.all()), ceiling)
        changes = [fit.level(members) for members in sets]
        settled = all(abs(np.log(change / fit.unit)) < _SETTLED for change in changes)
        used = levels.copy()
        for members, change in zip(sets, changes, strict=True):
            levels[members] *= change
        if settled:
            break
    whitened = whitened.astype(np.result_type(whitened, fit.whitened))
    whitened[exact:, 0] = fit.whitened
    back = np.argsort(rows)
    missed = used * fit.residual / fit.freedom
    return Smoothed(whitened, levels[back], missed[back], 1 - fit.freedom[back])


@dataclass(frozen=True, eq=False)
class _Fit:
    whitened: Array
    residual: Array
    freedom: Array
    unit: float

    def level(self, members: Array) -> float:
        """The noise in these rows, as a multiple of the level that was assumed."""
        squares = np.sum(np.abs(self.residual[members]) ** 2)
        return max(float(np.sqrt(squares / self.freedom[members].sum())), 1e-12)


def _fit(response: Array, data: Array, common_level_unknown: bool, ceiling: float) -> _Fit:
    """Tikhonov regression of `data`, with unit noise, at the most likely amplitude."""
    for decompose in _by_squaring, _by_svd:
        vectors, squares = decompose(response)
        projected = vectors.conj().T @ data
        top = squares.max() or 1.0
        gains = np.logspace(-2, 28, 301) / top
        gains = gains[: max(1, np.searchsorted(gains, ceiling))]
        variances = 1 + gains[:, None] * squares
        misfits = np.maximum((np.abs(projected) ** 2 / variances).sum(axis=1), 1e-300)
        costs = len(data) * np.log(misfits) if common_level_unknown else misfits
        best = int(np.argmin(costs + np.log(variances).sum(axis=1)))
        if gains[best] * top * _RESOLVED_BY_SQUARING < 1:
            break
    residual = vectors @ (projected / variances[best])
    freedom = np.abs(vectors) ** 2 @ (1 / variances[best])
    unit = float(np.sqrt(misfits[best] / len(data))) if common_level_unknown else 1.0
    if decompose is _by_svd:
        # The formula through the residual cancels when the noise is far below the signal.
        whitened = Ridge(np.full(len(data), gains[best] ** -0.5), response).solve(data)
    else:
        whitened = gains[best] * (response.conj().T @ residual)
    return _Fit(whitened, residual, freedom, max(unit, 1e-12))


def _by_squaring(matrix: Array) -> tuple[Array, Array]:
    squares, vectors = scipy.linalg.eigh(matrix @ matrix.conj().T, driver="evd")
    return vectors, np.maximum(squares, 0)


def _by_svd(matrix: Array) -> tuple[Array, Array]:
    vectors, values, _ = scipy.linalg.svd(matrix)
    return vectors, values**2
