"""Tikhonov regularisation (ridge regression), by a QR of the matrix below the diagonal penalty.

See Björck, Numerical Methods for Least Squares Problems (1996).
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import Array
from . import lapack, panels

# Narrow panels are the fastest on matrices of a patch's size.
_NARROW_PANEL, _FEW_COLUMNS = 16, 800


def by_parts(solve: Callable[[Array], Array], data: Array, dtype: np.dtype) -> Array:
    """`solve(data)`, for a linear `solve` that takes only this type, which may be real."""
    if np.iscomplexobj(data) and dtype.kind != "c":
        return solve(data.real.copy()) + 1j * solve(data.imag.copy())
    return solve(data.astype(dtype, copy=False))


class Ridge:
    """Minimises ‖diagonal × a‖² + ‖matrix @ a − data‖², without squaring either."""

    def __init__(self, diagonal: Array, matrix: Array) -> None:
        self._reflectors = np.array(matrix, order="F")
        self._type = dtype = matrix.dtype
        columns = matrix.shape[1]
        self.triangle = np.diag(diagonal.astype(dtype)).T
        width = (
            min(_NARROW_PANEL, columns) if columns < _FEW_COLUMNS else panels.panel_width(columns)
        )
        self._blocks = panels.stacked_qr(self.triangle, self._reflectors, width)

    def _reflect(self, top: Array, bottom: Array, adjoint: bool) -> tuple[Array, Array]:
        top, bottom = (np.array(part, self._type, order="F") for part in (top, bottom))
        how = panels.adjoint_flag(top) if adjoint else b"N"
        block = len(self._blocks)
        sizes = *bottom.shape, len(top), 0, block
        work = np.empty(block * top.shape[1], self._type)
        arrays = self._reflectors, self._blocks, top, bottom, work
        lapack.checked("tpmqrt", self._type, b"L", how, *sizes, *arrays)
        return top, bottom

    def solve(self, data: Array) -> Array:
        """The minimiser a, for a vector of data or for each of its columns."""
        return by_parts(self._solve, data, self._type)

    def _solve(self, data: Array) -> Array:
        cases = data if data.ndim == 2 else data[:, None]
        top = self._reflect(np.zeros((len(self.triangle), cases.shape[1])), cases, adjoint=True)[0]
        return solve_triangular(
            self.triangle, top if data.ndim == 2 else top[:, 0], check_finite=False
        )

    def whiten(self, functionals: Array) -> Array:
        """R⁻ᴴ functionalsᴴ, for one functional of a in each row."""
        return solve_triangular(self.triangle, functionals.conj().T, "C", check_finite=False)

    def expand(self, whitened: Array) -> Array:
        """The weights on the data, one row for each column of `whitened`."""
        empty = np.zeros((len(self._reflectors), whitened.shape[1]))
        return self._reflect(whitened, empty, adjoint=False)[1].conj().T

    def weights(self, functionals: Array) -> Array:
        """W such that functionals @ a = W @ data. It is exact on modes even where a is not."""
        return self.expand(self.whiten(functionals))
