"""The eigenvalues nearest to a shift: shift-invert block Arnoldi iteration.

See Y. Saad, Numerical Methods for Large Eigenvalue Problems, 2nd edition (2011).
"""

import numpy as np
import scipy.linalg

from ..arrays import Array
from ..discretisation.protocol import SolutionOperator
from ..geometry import Domain
from ..linalg.krylov import dominant_eigenvectors
from ..model.eigenproblem import Pencil
from ..model.scaling import frame, slot_sizes


def nearest_pairs(
    domain: Domain,
    pencil: Pencil,
    operator: SolutionOperator,
    shift: complex,
    count: int,
    seed: int,
    tolerances: Array,
) -> tuple[Array, Array]:
    """The `count` eigenvalues nearest to `shift`, at which `operator` is factored.

    Also the right-hand sides, as columns, whose solutions are their modes.
    """
    weights = np.abs(pencil.mass) @ slot_sizes(pencil.rows, 1 / frame(domain)[1], operator.sizes)
    active = np.flatnonzero(weights)
    weights, own = weights[active, None], Pencil(pencil.rows[active], pencil.mass[active])

    def sources(vectors: Array) -> Array:
        rhs = np.zeros((len(pencil.rows), vectors.shape[1]), vectors.dtype)
        rhs[active] = vectors * weights
        return rhs

    def resolvent(vectors: Array) -> Array:
        return own.masses(operator.solve(sources(vectors)), vectors.shape[1]) / weights

    _, vectors = dominant_eigenvectors(
        resolvent, len(active), count, np.random.default_rng(seed), tolerances
    )
    # Rough Krylov vectors suffer far more from rounding than the smooth modes do, so the pairs are
    # computed again from the modes alone.
    for _ in range(1 if tolerances.any() else 2):
        images = resolvent(vectors)
        inverses, turn = scipy.linalg.eig(scipy.linalg.lstsq(vectors, images, 1e-13)[0])
        finite = np.abs(inverses) > 1e-13 * np.abs(inverses).max()
        inverses, vectors = inverses[finite], images @ turn[:, finite]
        vectors /= np.linalg.norm(vectors, axis=0)
    return shift + 1 / inverses, sources(vectors)
