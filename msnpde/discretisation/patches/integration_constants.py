"""The constants that patches of slopes alone leave free."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from ...arrays import Array
from ...bases.patches.partition_of_unity import Patchwork

# Settles the constant of a group of patches that no value reaches at all.
_PULL_TO_ZERO = 1e-13


def align(patchwork: Patchwork, anchored: Array, nodes: Sequence[Array]) -> Patchwork:
    """Shift the patches that are not `anchored`, so that they agree at each level's `nodes`."""
    for level, points in enumerate(nodes):
        for unknown in range(anchored.shape[1]):
            free = np.flatnonzero(~anchored[:, unknown] & (patchwork.levels == level))
            if len(free):
                coefficients = patchwork.coefficients.copy()
                coefficients[unknown, free, 0] += _shifts(patchwork, unknown, level, points, free)
                patchwork = replace(patchwork, coefficients=coefficients)
    return patchwork


def _shifts(patchwork: Patchwork, unknown: int, level: int, points: Array, free: Array) -> Array:
    """The finest patches agree with their own blend; coarser ones then follow that."""
    slot = [(unknown, (0,) * points.shape[1])]
    point, patch, weight = patchwork.overlaps(patchwork.chart.positions(points), level)
    weight = weight / np.bincount(point, weight)[point]
    lack = (
        patchwork.derivatives(points, slot)[0, point] - patchwork.on(patch, points[point], slot)[0]
    )
    shape = len(patchwork.radii), len(points)
    shares = scipy.sparse.csr_array((weight, (patch, point)), shape)[free]
    pulls = scipy.sparse.csr_array((weight * lack, (patch, point)), shape)[free].sum(axis=1)
    totals = shares.sum(axis=1)
    if level:
        return pulls / np.maximum(totals, _PULL_TO_ZERO)
    laplacian = scipy.sparse.diags_array(totals + _PULL_TO_ZERO) - shares @ shares.T
    return scipy.sparse.linalg.spsolve(scipy.sparse.csc_matrix(laplacian, dtype=pulls.dtype), pulls)
