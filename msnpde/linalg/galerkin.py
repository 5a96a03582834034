"""Square equations from tall ones, with constraints met and the rest tested against the modes.

Collocation makes an operator non-normal, and its spurious modes grow in time. Here the modes are
split into those that the constraints decide and those that they leave free. The dynamic rows are
tested against what they make of the free modes, so that an energy which cannot grow in the
equation cannot grow in the discretisation either.
"""

import numpy as np
import scipy.linalg

from ..arrays import Array


def galerkin_tests(matrix: Array, dynamic: int) -> tuple[Array, Array]:
    """Test vectors, as rows, for the first `dynamic` rows of a tall matrix and for the others.

    They are as many as the columns in all. `matrix` is overwritten if it is in Fortran order.
    """
    units = scipy.linalg.qr(matrix, mode="economic", overwrite_a=True, check_finite=False)[0]
    held = units[dynamic:]
    shares, turn = scipy.linalg.eigh(held.conj().T @ held, driver="evd", check_finite=False)
    free = int(np.searchsorted(shares, 0.5))
    turn = turn.conj().T
    return turn[:free] @ units[:dynamic].conj().T, turn[free:] @ held.conj().T


def ridge_solve(matrix: Array, ridge: float, data: Array) -> Array:
    """The minimisers of ‖matrix @ a − data‖² + ‖ridge × a‖², for real columns of data."""
    rows, columns = matrix.shape
    stacked = np.zeros((rows + columns, columns + data.shape[1]), order="F")
    stacked[:rows, :columns], stacked[:rows, columns:] = matrix, data
    np.fill_diagonal(stacked[rows:], ridge)
    triangle = scipy.linalg.qr(stacked, mode="r", overwrite_a=True, check_finite=False)[0]
    return scipy.linalg.solve_triangular(triangle[:columns, :columns], triangle[:columns, columns:])


class Projector:
    """Multiplies rows of data by a wide matrix, cheaply while they stay in a space of low rank.

    A source that changes in time is mostly a few fixed shapes with changing amplitudes.
    """

    _MOST_SHAPES = 24

    def __init__(self, matrix: Array) -> None:
        self._matrix = matrix
        self._shapes = np.empty((0, matrix.shape[1]))
        self._images = np.empty((0, len(matrix)))

    def __call__(self, data: Array) -> Array:
        while len(self._shapes) < self._MOST_SHAPES:
            amplitudes = data @ self._shapes.conj().T
            rest = data - amplitudes @ self._shapes
            misses = np.linalg.norm(rest, axis=1)
            if misses.max() <= 1e-14 * np.linalg.norm(data):
                return amplitudes @ self._images
            shape = rest[misses.argmax()]
            shape = shape - (self._shapes.conj() @ shape) @ self._shapes
            shape /= np.linalg.norm(shape)
            self._shapes = np.vstack([self._shapes, shape])
            self._images = np.vstack([self._images, self._matrix @ shape])
        return data @ self._matrix.T
