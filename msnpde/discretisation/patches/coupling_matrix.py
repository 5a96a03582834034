"""The sparse system for the values that patches hand to each other.

It is the identity less one Schwarz sweep, and is solved by SuperLU (Demmel et al., 1999) or by
GMRES (Saad and Schultz, 1986).
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from ...arrays import Array
from ...errors import TooLargeError
from ...linalg.tikhonov import by_parts

# Keeps the factors finite where the conditions have no unique solution.
_SHIFT = 1e-13
_REFINEMENTS = 2
KRYLOV_VECTORS = 300
_RESTARTS = 4
_KRYLOV_TOLERANCE = 1e-13
# The six rigid motions of a body, and two to spare.
_MAX_NULLITY = 8
# SciPy's SuperLU sizes its arrays in 32-bit integers, however much memory there is. Its first guess
# at the factors is 30 times the matrix. Its work arrays take these bytes for each row.
_MAX_INTEGER = 2**31 - 1
_FILL_GUESS = 30
_WORK_PER_ROW = {"f": 184, "c": 336}


def require_factorable(rows: int, nonzeros: int, dtype: np.dtype) -> None:
    """Raise `TooLargeError` if SuperLU could not index the factors of such a matrix."""
    work = _WORK_PER_ROW["c" if dtype.kind == "c" else "f"]
    for count, factor, what in (nonzeros, _FILL_GUESS, "nonzeros"), (rows, work, "rows"):
        if count > (limit := _MAX_INTEGER // factor):
            raise TooLargeError(
                f"The sparse system of this local solve has {count:,} {what}, but the 32-bit "
                f"integers of SciPy's SuperLU limit it to {limit:,}, however much memory is free. "
                f"Use at most about {int(100 * limit / count)}% of the points, or a lower degree=."
            )


class CouplingMatrix:
    """Solves matrix @ values = rhs; of many solutions, it returns the least.

    `probe` makes smooth vectors at random. `gap` is about the least eigenvalue that a
    well-posed problem would have.
    """

    def __init__(
        self, matrix: scipy.sparse.csr_array, probe: Callable[[], Array], gap: float, iterate: bool
    ) -> None:
        self._matrix = matrix
        self._factors = None if iterate else _factor(matrix)
        self._gap = gap
        self._null_space = np.empty((matrix.shape[0], 0), matrix.dtype)
        while self._null_space.shape[1] < _MAX_NULLITY:
            if (found := self._null_vector(probe())) is None:
                break
            self._null_space = np.column_stack([self._null_space, found])

    @property
    def is_nonsingular(self) -> bool:
        return not self._null_space.size

    def solve(self, rhs: Array) -> Array:
        values = self._deflated(self._inverse(rhs))
        for _ in range(0 if self._factors is None else _REFINEMENTS):
            values = self._deflated(values + self._inverse(rhs - self._matrix @ values))
        return values

    def effect_of(self, defect: Array) -> Array:
        """About the error in the values that this error in the equations causes."""
        if self._factors is None or not self.is_nonsingular:
            return defect / self._gap
        return self._inverse(defect)

    def _inverse(self, rhs: Array) -> Array:
        if self._factors is None:
            return _iterate(self._matrix, rhs.astype(np.result_type(rhs, self._matrix.dtype)))
        return by_parts(self._factors.solve, rhs, self._matrix.dtype)

    def _deflated(self, vector: Array) -> Array:
        """`vector` less its part in the null space."""
        for _ in range(2):
            vector = vector - self._null_space @ (self._null_space.conj().T @ vector)
        return vector

    def _null_vector(self, probe: Array) -> Array | None:
        """What a smooth vector loses through the matrix and back, if that is a null vector."""
        sent = self._deflated(probe)
        lost = self._deflated(sent - self._inverse(self._matrix @ sent))
        size = np.linalg.norm(lost)
        negligible = np.clip(1e-12, 1e-7 * self._gap, 1e-2 * self._gap)
        return lost / size if np.linalg.norm(self._matrix @ lost) < negligible * size else None


def _factor(matrix: scipy.sparse.csr_array) -> scipy.sparse.linalg.SuperLU:
    shifted = (matrix + _SHIFT * scipy.sparse.eye_array(matrix.shape[0])).tocsc()
    shifted.indices, shifted.indptr = (a.astype(np.intc) for a in (shifted.indices, shifted.indptr))
    try:
        return scipy.sparse.linalg.splu(
            shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
        )
    except MemoryError:
        raise TooLargeError(
            f"The sparse factors of {matrix.shape[0]:,} shared values do not fit in memory. "
            "Use fewer points, or a lower degree=."
        ) from None


def _iterate(matrix: scipy.sparse.csr_array, rhs: Array) -> Array:
    """GMRES needs no preconditioner: the patch solves that made the matrix already are one."""
    values, left = np.zeros_like(rhs), rhs
    target = _KRYLOV_TOLERANCE * np.linalg.norm(rhs)
    for _ in range(_RESTARTS if target else 0):
        step = scipy.sparse.linalg.gmres(
            matrix, left, rtol=1e-12, atol=target, restart=KRYLOV_VECTORS, maxiter=1
        )[0]
        values, before = values + step, np.linalg.norm(left)
        left = rhs - matrix @ values
        if not target < np.linalg.norm(left) < before / 2:
            break
    return values
