"""The minimum-norm solve for values and slopes on a tensor grid, without its matrix.

The rows are Kronecker products, but the weights are not. Orthogonalising the rows of each axis
under a slice of the weights keeps the product form, and leaves a system whose condition number
is in the hundreds or thousands, however steep the weights. Conjugate gradients finish it, at
O(n^(d+1)) flops a step for n lines on each of d axes.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ..arrays import Array
from .orthogonal import OrthogonalFactors

_MAX_ITERATIONS = 3000


def along_axes(matrices: Sequence[Array], tensor: Array) -> Array:
    """Apply one matrix along each axis."""
    for matrix in matrices:
        tensor = np.tensordot(tensor, matrix, (0, 1))
    return tensor


def solve_on_grid(
    rows: Sequence[Array], lines: Sequence[int], weights: Array, data: Array
) -> Array | None:
    """The coefficients of least norm, shaped like `weights`; None if the iteration stalls.

    `rows[k]` has the values of axis k's modes on its `lines[k]` grid lines and then, if slopes
    along it are given, their derivatives. `data` is indexed by those rows. Its entries that
    would be mixed derivatives are ignored.
    """
    weights = weights / weights.min()
    size = np.abs(data[tuple(map(slice, lines))]).max() or np.abs(data).max()
    bases, slopes = [], np.zeros((), int)
    for axis, (matrix, count) in enumerate(zip(rows, lines, strict=True)):
        is_slope = np.arange(len(matrix)) >= count
        # The steepest slice: under a flatter one, rough rows would swamp the smooth modes.
        line = np.moveaxis(weights, axis, -1)[(0,) * (len(rows) - 1)]
        line = line / line.min()
        factors = OrthogonalFactors(matrix.copy(), line, damped=False, last=is_slope)
        bases.append(factors.expand(np.eye(len(matrix))).T * line**2)
        whitened = factors.whiten(data.reshape(len(matrix), -1))
        data = np.moveaxis(whitened.reshape(data.shape), 0, -1)
        slopes = np.add.outer(slopes, is_slope)
    norms = np.sqrt(along_axes([basis**2 for basis in bases], weights**-2.0))
    scale = np.where(slopes <= 1, 1 / norms, 0)
    transposed = [basis.T for basis in bases]

    def coefficients(multipliers: Array) -> Array:
        return along_axes(transposed, scale * multipliers.reshape(scale.shape)) / weights**2

    def gram(multipliers: Array) -> Array:
        return (scale * along_axes(bases, coefficients(multipliers))).ravel()

    # The tolerance is absolute, far below rounding of the right-hand side: that is dominated by
    # the roughest modes, and its small entries for the smooth ones matter just as much.
    operator = LinearOperator((scale.size, scale.size), gram, dtype=data.dtype)
    multipliers, stalled = cg(
        operator, (scale * data).ravel(), rtol=0, atol=1e-15 * size, maxiter=_MAX_ITERATIONS
    )
    return None if stalled else coefficients(multipliers)
