"""The factors of a kernel's matrix at some sites, and what follows from them."""

from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from ...arrays import Array
from ..protocol import blocks

# The least that is added to the diagonal, as a share of it and for each row.
_JITTER_PER_ROW = 4e-16


_SMALLEST_HALF = 64


def invert_lower(triangle: Array) -> Array:
    """The inverse of the lower triangle, by halves: OpenBLAS's own is several times slower."""
    inverse = np.zeros(triangle.shape, order="F")

    def invert(own: Array, out: Array) -> None:
        if len(own) <= _SMALLEST_HALF:
            out[:] = np.tril(lapack.dtrtri(own, lower=True)[0])
            return
        first, second = slice(half := len(own) // 2), slice(half, None)
        invert(own[first, first], out[first, first])
        invert(own[second, second], out[second, second])
        right = blas.dtrmm(-1.0, out[first, first], own[second, first], side=1, lower=True)
        out[second, first] = blas.dtrmm(
            1.0, out[second, second], right, lower=True, overwrite_b=True
        )

    invert(triangle, inverse)
    return inverse


class Kriging:
    """The Cholesky factor of a kernel matrix with `nuggets` on its diagonal, and a free constant.

    The first `valued` rows are values. Without any, the constant is zero. `matrix` is overwritten.
    """

    def __init__(self, matrix: Array, nuggets: Array, valued: int) -> None:
        count, diagonal = len(matrix), matrix.diagonal().copy()
        # The transpose is in LAPACK's order. What it leaves alone keeps a copy, for another try.
        for rows in blocks(count, count):
            matrix[: rows.start, rows] = matrix[rows, : rows.start].T
            square = np.tril(matrix[rows, rows], -1)
            matrix[rows, rows] = square + square.T
        for jitter in _JITTER_PER_ROW * max(count, 100) * 30.0 ** np.arange(10):
            self.nuggets = nuggets + jitter * diagonal
            np.fill_diagonal(matrix, diagonal + self.nuggets)
            self._factor, failed = lapack.dpotrf(
                matrix.T, lower=True, clean=False, overwrite_a=True
            )
            if not failed:
                break
            for row in range(count):
                matrix[:row, row] = matrix[row, :row]
        self._constant = self.whiten((np.arange(count) < valued).astype(float))
        self._precision = float(self._constant @ self._constant) or np.inf

    def whiten(self, columns: Array) -> Array:
        return self._substitute(columns, "N")

    def _substitute(self, columns: Array, transpose: str) -> Array:
        if np.iscomplexobj(columns):
            parts = (self._substitute(part, transpose) for part in (columns.real, columns.imag))
            return next(parts) + 1j * next(parts)
        return solve_triangular(self._factor, columns, transpose, lower=True, check_finite=False)

    def solve(self, data: Array) -> tuple[Array, complex]:
        """The weight of each site's function, and the constant."""
        whitened = self.whiten(data)
        constant = self._constant @ whitened / self._precision
        return self._substitute(whitened - constant * self._constant, "T"), constant

    def variance(self, prior: Array, kernel: Array, of_constant: Array) -> Array:
        """What the data leave of the `prior` variance of functionals, whose `kernel` is (n, sites).

        `of_constant` is what each makes of the function 1.
        """
        whitened = self.whiten(kernel.T)
        unmet = of_constant - self._constant @ whitened
        left = prior - (whitened**2).sum(axis=0) + unmet**2 / self._precision
        return np.maximum(left, 0)

    def inverse(self) -> Array:
        """Of the matrix, on what the constant cannot explain. Its diagonal is `precisions`."""
        whitening, constant = invert_lower(self._factor), self._substitute(self._constant, "T")
        return whitening.T @ whitening - np.outer(constant, constant / self._precision)

    @cached_property
    def precisions(self) -> Array:
        """One over the variance with which each datum is predicted from the others."""
        whitening = invert_lower(self._factor)
        squares = np.einsum("ij,ij->j", whitening, whitening)
        found = squares - self._substitute(self._constant, "T") ** 2 / self._precision
        # Nothing predicts the only value among slopes.
        return np.maximum(found, 1e-14 * squares)
