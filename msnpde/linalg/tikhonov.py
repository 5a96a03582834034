"""The QR factors of a small matrix below a diagonal one."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import Array
from . import lapack

_BLOCK = 16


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
        rows, columns = matrix.shape
        self.triangle = np.diag(diagonal.astype(dtype)).T
        block = min(_BLOCK, columns)
        self._blocks = np.empty((block, columns), dtype, order="F")
        arrays = self.triangle, self._reflectors, self._blocks, np.empty(block * columns, dtype)
        lapack.checked("tpqrt", dtype, rows, columns, 0, block, *arrays)

    def _reflect(self, top: Array, bottom: Array, adjoint: bool) -> tuple[Array, Array]:
        top, bottom = (np.array(part, self._type, order="F") for part in (top, bottom))
        how = (b"C" if self._type.kind == "c" else b"T") if adjoint else b"N"
        block = len(self._blocks)
        sizes = *bottom.shape, len(top), 0, block
        work = np.empty(block * top.shape[1], self._type)
        arrays = self._reflectors, self._blocks, top, bottom, work
        lapack.checked("tpmqrt", self._type, b"L", how, *sizes, *arrays)
        return top, bottom

    def solve(self, data: Array) -> Array:
        """The minimiser a."""
        return by_parts(self._solve, data, self._type)

    def _solve(self, data: Array) -> Array:
        top = self._reflect(np.zeros((len(self.triangle), 1)), data[:, None], adjoint=True)[0]
        return solve_triangular(self.triangle, top[:, 0], check_finite=False)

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
