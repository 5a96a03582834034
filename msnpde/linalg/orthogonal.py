"""The stable minimum-norm solve: LU to order the rows, then an unpivoted blocked QR.

The problem is that of Chandrasekaran, Gorman and Mhaskar, "Minimum Sobolev norm interpolation of
derivative data" (arXiv:1710.01419). Damping is Tikhonov regularisation of its multipliers.
"""

from functools import partial

import numpy as np

from ..arrays import Array
from ..parallel import run_in_slices
from . import lapack, panels
from .factors import Factors, row_norms

# In units of the rounding error: the damping of every row when the norm is ours to choose.
_DAMPING = 4.0
# Damping changes nothing that matters in rows whose pivots exceed it by this factor.
_UNAFFECTED = 100.0
_ROWS_FOR_A_ROUGH_ORDER = 4000


class OrthogonalFactors(Factors):
    """A QR factorisation of (V/W)ᵀ, made in place in 2mn² flops.

    Parameters
    ----------
    matrix : (n, m) C-contiguous array
        V, with its columns by increasing weight. It is overwritten.
    weights : (m,) array
    damped : bool
        Give up on what lies below the rounding error of the data. Otherwise only dependent
        rows are damped, however steep the weights.
    last : (n,) bool array, optional
        Rows that will be smoothed. They are ordered after all others.
    """

    def __init__(
        self, matrix: Array, weights: Array, damped: bool, last: Array | None = None
    ) -> None:
        count, modes = matrix.shape
        self._inverse_weights = weights.min(initial=np.inf) / weights
        matrix *= self._inverse_weights.astype(matrix.real.dtype)
        self._mode_order = _move_zero_columns_last(matrix)
        norms = row_norms(matrix)
        self.row_scale = np.divide(1, norms, out=np.zeros(count), where=norms > 0)
        matrix *= self.row_scale.astype(matrix.real.dtype)[:, None]
        if modes < count:
            matrix = np.pad(matrix, [(0, 0), (0, count - modes)])
        last = np.zeros(count, bool) if last is None else last
        # Damped rows need only a rough order, which single precision finds in half the time.
        rough = damped and count >= _ROWS_FOR_A_ROUGH_ORDER and matrix.dtype == np.float64
        self.order = _pivot_order(matrix, last, rough)
        self._reflectors = packed = matrix.T
        dtype, permutation = packed.dtype, (self.order + 1).astype(lapack.integer_type())
        lapack.call("lapmt", dtype, 1, *packed.shape, packed, permutation)
        tails = _tail_sizes(matrix)
        self._panels = panels.qr(packed, panels.panel_width(count))
        self.triangle = packed[:count]
        eps = float(np.finfo(dtype).eps)
        pivots = np.abs(self.triangle.diagonal())
        damping = _damping_of_dependent_rows(pivots, tails, eps, last[self.order])
        self._damp(np.maximum(damping, _DAMPING * eps) if damped or modes < count else damping)

    def _damp(self, damping: Array) -> None:
        """Append a diagonal to R, from the first row on whose pivot is not safely above it."""
        dtype, pivots = self.triangle.dtype, np.abs(self.triangle.diagonal())
        affected = np.flatnonzero(pivots < _UNAFFECTED * damping)
        self._first_damped = first = int(affected[0]) if len(affected) else len(pivots)
        if size := len(pivots) - first:
            self._damping = np.diag(damping[first:].astype(dtype)).T
            corner, width = self.triangle[first:, first:], min(panels.panel_width(size), 48)
            self._damping_panels = panels.stacked_qr(corner, self._damping, width, triangular=True)

    def _expand(self, whitened: Array) -> Array:
        (count, cases), dtype = whitened.shape, whitened.dtype
        result = np.zeros((len(self._reflectors), cases), dtype, order="F")
        result[:count] = whitened.conj()
        work = np.empty(len(self._panels) * cases, dtype)
        if size := count - self._first_damped:
            slack = np.zeros((size, cases), dtype, order="F")
            lapack.checked(
                "tpmqrt", dtype, b"L", b"N", size, cases, size, size, len(self._damping_panels),
                self._damping, self._damping_panels, result[count - size : count], slack, work,
            )  # fmt: skip
        lapack.checked(
            "gemqrt", dtype, b"L", b"N", *result.shape, count, len(self._panels),
            self._reflectors, self._panels, result, work,
        )  # fmt: skip
        result = result[: len(self._inverse_weights)][self._mode_order]
        return result.conj() * self._inverse_weights[:, None]


def _move_zero_columns_last(matrix: Array) -> Array | slice:
    """Move zero columns to the end, and return the index that undoes it.

    At the front they would collect the rounding errors of the whole solve, and a free constant
    would come out huge.
    """
    is_zero = np.zeros(matrix.shape[1], bool)
    suspects = np.flatnonzero(~matrix[:: max(1, len(matrix) // 8)].any(axis=0))[:256]
    is_zero[suspects] = ~matrix[:, suspects].any(axis=0)
    if not is_zero.any():
        return slice(None)
    order = np.argsort(is_zero, kind="stable")
    for start in range(0, len(matrix), 128):
        matrix[start : start + 128] = matrix[start : start + 128, order]
    return np.argsort(order)


def _pivot_order(matrix: Array, last: Array, rough: bool) -> Array:
    """The order in which LU with partial pivoting takes the rows for the smoothest modes."""
    groups = []
    for rows in np.flatnonzero(~last), np.flatnonzero(last):
        if not (count := len(rows)):
            continue
        block = np.empty((count, count), np.float32 if rough else matrix.dtype, order="F")
        # The scale of a column changes no pivot, but could underflow.
        scales = 1 / np.maximum(np.abs(matrix[::16, :count]).max(axis=0), 1e-200) if rough else 1
        run_in_slices(partial(_gather, block, matrix, rows, scales), count, count)
        groups.append(rows[panels.lu(block)])
    return np.concatenate(groups)


def _gather(out: Array, matrix: Array, rows: Array, scales: Array | float, share: slice) -> None:
    for start in range(share.start, share.stop, 128):
        part = slice(start, min(start + 128, share.stop))
        out[part] = matrix[rows[part], : len(out)] * scales


def _tail_sizes(matrix: Array) -> Array:
    """For each k, about the largest entry of row k from column k on."""
    count, modes = matrix.shape
    columns = np.arange(count)[:, None] + np.arange(count // 32 + 96)
    return (
        np.abs(np.take_along_axis(matrix, columns.clip(max=modes - 1), 1)).max(axis=1).astype(float)
    )


def _damping_of_dependent_rows(pivots: Array, tails: Array, eps: float, smoothed: Array) -> Array:
    """Nothing, unless a row has lost half its digits to the rows before it.

    Rounding disturbs a pivot in proportion to the row's tail, so a uniform threshold would
    mistake steep weights for dependence. A dependent row is in effect dropped, and the others
    are damped at the level of the last mode that they determine, if that is far down.
    """
    damping = np.where(tails > 0, 0.0, eps)
    dependent = (pivots < np.sqrt(eps) * tails) & ~smoothed
    if dependent.any():
        damping += np.where(dependent, tails, min(tails[tails > 0].min(), eps**0.56))
    return damping
