"""The dominant eigenvectors of a linear map, with their multiplicities.

A Krylov space grown from one vector, as in ARPACK, holds one eigenvector for each eigenvalue and
finds further ones only by rounding. One grown from a block of k vectors holds up to k of them.
This is block Arnoldi: see Saad, Numerical Methods for Large Eigenvalue Problems (2011).
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from ..arrays import Array

_CONVERGED = 1e-13
_FIRST_CHECK = 6
_GROWTH = 1.4


def dominant_eigenvectors(
    apply: Callable[[Array], Array],
    size: int,
    count: int,
    rng: np.random.Generator,
    tolerances: Array | float = 0.0,
) -> tuple[Array, Array]:
    """The `count` eigenvalues of largest modulus, and their vectors as columns (block Arnoldi).

    `apply` maps each column of a matrix with `size` rows. The space grows until they converge,
    at worst to the whole of it. `tolerances` are the relative residuals that will do.
    """
    count = min(count, size)
    tolerances = np.maximum(np.resize(tolerances, count), _CONVERGED)
    is_loose = tolerances.max() > _CONVERGED  # then it pays to look early and often
    first_check, growth = (3, 1.0) if is_loose else (_FIRST_CHECK, _GROWTH)
    basis, images = np.empty((size, 0)), np.empty((size, 0))
    block, next_check = apply(rng.standard_normal((size, count))), first_check * count
    while True:
        block = _orthonormal(block[:, : size - basis.shape[1]], basis)
        basis, block = np.hstack([basis, block]), apply(block)
        images = np.hstack([images, block])
        if basis.shape[1] < min(next_check, size):
            continue
        projected = basis.conj().T @ images
        values, vectors = scipy.linalg.eig(projected, check_finite=False)
        chosen = np.argsort(-np.abs(values), kind="stable")[:count]
        values, vectors = values[chosen], vectors[:, chosen]
        # Only the last block leads out of the space.
        last = slice(-block.shape[1], None)
        residuals = np.linalg.norm((block - basis @ projected[:, last]) @ vectors[last], axis=0)
        if basis.shape[1] == size or (residuals <= tolerances * np.abs(values)).all():
            return values, basis @ vectors
        next_check = int(growth * basis.shape[1])


def _orthonormal(block: Array, basis: Array) -> Array:
    """A block that has lost rank is filled up with rounding errors, hence the repeats."""
    for _ in range(3):
        block = block - basis @ (basis.conj().T @ block)
        block = scipy.linalg.qr(block, mode="economic", check_finite=False)[0]
    return block
