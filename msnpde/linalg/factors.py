"""What every minimum-norm factorisation offers, given its triangular factor."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from . import lapack, panels

_ROWS_PER_BLOCK = 256


class Factors(ABC):
    """Factors for: minimise ‖W a‖ subject to V a = f.

    With the rows scaled by `row_scale` and taken in `order`, V W⁻² Vᴴ = Rᵀ R̄ for the upper
    `triangle` R. A solve is `expand(whiten(f))`; the whitened data has norm ‖W a‖. Right-hand
    sides and results are matrices with one column per case.
    """

    triangle: Array
    order: Array
    row_scale: Array

    @abstractmethod
    def _expand(self, whitened: Array) -> Array: ...

    def whiten(self, rhs: Array) -> Array:
        """R⁻ᵀ f."""
        scaled = (rhs * self.row_scale[:, None])[self.order]
        return self._in_own_type(lambda data: self._substitute(b"T", data), scaled)

    def expand(self, whitened: Array) -> Array:
        """The coefficients that belong to whitened data."""
        return self._in_own_type(self._expand, whitened)

    def solve(self, rhs: Array) -> Array:
        return self.expand(self.whiten(rhs))

    def span(self, rows: Array) -> Array:
        """Orthonormal columns: a solve without `rows` lacks the whitened data's part in them."""
        units = np.zeros((len(self.order), len(rows)), self.triangle.dtype, order="F")
        if not len(rows):
            return units
        units[np.argsort(self.order)[rows], np.arange(len(rows))] = 1
        return panels.orthonormal_columns(self._substitute(b"T", units))

    def leave_one_out(self, whitened: Array) -> tuple[Array, Array]:
        """c and d for each row, such that without row i its prediction would be off by c / d."""
        count, dtype = len(self.order), self.triangle.dtype
        multipliers, precisions = np.empty(count, whitened.dtype), np.empty(count)
        for start in range(0, count, _ROWS_PER_BLOCK):
            rows = self.order[start : start + _ROWS_PER_BLOCK]
            units = np.eye(count - start, len(rows), dtype=dtype, order="F")
            directions = self._substitute(b"T", units, start).T * self.row_scale[rows, None]
            multipliers[rows] = directions.conj() @ whitened[start:, 0]
            precisions[rows] = row_norms(directions) ** 2
        return multipliers, precisions

    def _substitute(self, transpose: bytes, data: Array, start: int = 0) -> Array:
        shape, triangle = data.shape, self.triangle[start:, start:]
        lapack.checked("trtrs", data.dtype, b"U", transpose, b"N", *shape, triangle, data)
        return data

    def _in_own_type(self, apply: Callable[[Array], Array], data: Array) -> Array:
        """Run a linear map on a copy in the factors' type; real factors take complex data."""
        dtype = self.triangle.dtype
        if np.iscomplexobj(data) and dtype.kind != "c":
            real, imaginary = np.hsplit(
                self._in_own_type(apply, np.hstack([data.real, data.imag])), 2
            )
            return real + 1j * imaginary
        # Scaled to 1, so that single precision neither overflows nor underflows.
        size = np.abs(data).max(initial=0) or 1.0
        result = apply(np.array(data / size, dtype=dtype, order="F"))
        return result.astype(np.result_type(dtype, float)) * size


def row_norms(matrix: Array) -> Array:
    """Of a C-contiguous matrix, with no temporary of its size."""
    real = matrix.view(matrix.real.dtype)
    return np.sqrt(np.einsum("ij,ij->i", real, real)).astype(float)
