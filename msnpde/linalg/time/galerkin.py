"""Galerkin projection of tall equations: constraints are met, the rest tested against the modes.

Collocation makes an operator non-normal, and its spurious modes grow in time. Here the modes are
split into those that the constraints decide and those that they leave free. The dynamic rows are
tested against what they make of the free modes, so that an energy which cannot grow in the
equation cannot grow in the discretisation either.
"""

import numpy as np
import scipy.linalg

from ...arrays import Array
from ..panels import orthonormal_columns
from ..tikhonov import Ridge


def galerkin_tests(matrix: Array, dynamic: int) -> tuple[Array, Array]:
    """Test vectors, as rows, for the first `dynamic` rows of a tall matrix and for the others.

    They are as many as the columns in all. `matrix` is overwritten if it is in Fortran order.
    """
    orthonormal = orthonormal_columns(matrix)
    constraints = orthonormal[dynamic:]
    shares, rotation = scipy.linalg.eigh(
        constraints.conj().T @ constraints, driver="evd", check_finite=False
    )
    free = int(np.searchsorted(shares, 0.5))
    rotation = rotation.conj().T
    return rotation[:free] @ orthonormal[:dynamic].conj().T, rotation[free:] @ constraints.conj().T


def ridge_solve(matrix: Array, ridge: float, data: Array) -> Array:
    """The minimisers of ‖matrix @ a − data‖² + ‖ridge × a‖², for columns of data."""
    return Ridge(np.full(matrix.shape[1], ridge), matrix).solve(data)


class Projector:
    """Multiplies rows of data by a wide matrix, cheaply while they stay in a space of low rank.

    A source that changes in time is mostly a few fixed shapes with changing amplitudes.
    """

    _MAX_RANK = 24

    def __init__(self, matrix: Array) -> None:
        self._matrix = matrix
        self._shapes = np.empty((0, matrix.shape[1]))
        self._images = np.empty((0, len(matrix)))

    def __call__(self, data: Array) -> Array:
        while len(self._shapes) < self._MAX_RANK:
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
