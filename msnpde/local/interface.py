"""The sparse system for the values that patches hand to each other."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from ..arrays import Array

# Keeps the factors finite where the conditions leave the solution open.
_SHIFT = 1e-13
_REFINEMENTS = 2
KRYLOV_VECTORS = 300
_RESTARTS = 4
_KRYLOV_TOLERANCE = 1e-13
# The six rigid motions of a body, and two to spare.
_MOST_NULL_VECTORS = 8


@dataclass(frozen=True, eq=False)
class Interface:
    """The values, an orthonormal basis of what may be added to them, and what was left unmet.

    `imbalance` is the error that the system's residual could cause, relative to the values.
    """

    values: Array
    null_space: Array
    imbalance: float


def solve_interface(
    matrix: scipy.sparse.csr_array,
    rhs: Array,
    probe: Callable[[], Array],
    gap: float,
    iterate: bool,
) -> Interface:
    """Solve matrix @ values = rhs; of many solutions, return the least.

    `probe` makes smooth vectors at random. `gap` is about the least eigenvalue that a
    well-posed problem would have.
    """
    inverse = _by_iteration(matrix) if iterate else _by_factors(matrix)
    null_space = _null_space(matrix, inverse, probe, gap)
    values = inverse(rhs)
    for _ in range(0 if iterate else _REFINEMENTS):
        values = _without(null_space, values)
        values += inverse(rhs - matrix @ values)
    values = _without(null_space, values)
    size = max(np.linalg.norm(values), np.linalg.norm(rhs))
    imbalance = np.linalg.norm(rhs - matrix @ values) / (gap * size) if size else 0.0
    return Interface(values, null_space, float(imbalance))


def _without(directions: Array, vector: Array) -> Array:
    for _ in range(2):
        vector = vector - directions @ (directions.conj().T @ vector)
    return vector


def _by_factors(matrix: scipy.sparse.csr_array) -> Callable[[Array], Array]:
    shifted = (matrix + _SHIFT * scipy.sparse.eye_array(matrix.shape[0])).tocsc()
    shifted.indices, shifted.indptr = (a.astype(np.intc) for a in (shifted.indices, shifted.indptr))
    return scipy.sparse.linalg.splu(
        shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
    ).solve


def _by_iteration(matrix: scipy.sparse.csr_array) -> Callable[[Array], Array]:
    """GMRES needs no preconditioner: the patch solves that made the matrix already are one."""

    def inverse(rhs: Array) -> Array:
        values, left = np.zeros_like(rhs), rhs
        target = _KRYLOV_TOLERANCE * np.linalg.norm(rhs)
        for _ in range(_RESTARTS):
            step = scipy.sparse.linalg.gmres(
                matrix, left, rtol=1e-12, atol=target, restart=KRYLOV_VECTORS, maxiter=1
            )[0]
            values, before = values + step, np.linalg.norm(left)
            left = rhs - matrix @ values
            if not target < np.linalg.norm(left) < before / 2:
                break
        return values

    return inverse


def _null_space(
    matrix: scipy.sparse.csr_array,
    inverse: Callable[[Array], Array],
    probe: Callable[[], Array],
    gap: float,
) -> Array:
    """What a smooth vector loses on its way through the matrix and back, if that costs nothing."""
    negligible = np.clip(1e-13, 1e-5 * gap, 1e-2 * gap)
    found = np.empty((matrix.shape[0], 0), matrix.dtype)
    while found.shape[1] < _MOST_NULL_VECTORS:
        sent = _without(found, probe())
        lost = _without(found, sent - inverse(matrix @ sent))
        size = np.linalg.norm(lost)
        if not np.linalg.norm(matrix @ lost) < negligible * size:
            break
        found = np.column_stack([found, lost / size])
    return found
