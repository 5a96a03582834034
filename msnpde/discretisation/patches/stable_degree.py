"""How high a degree the nodes of a patch can bear, when they are graded, lined up or gappy.

The test is the prediction variance of a least-squares fit: the reciprocal Christoffel function.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...bases.patches.patch import Patch, degree_within
from ...linalg.tikhonov import Ridge

# A polynomial fitted at the nodes may magnify their errors this much between them, in the square.
_MAX_VARIANCE = 1e4


@dataclass(frozen=True, eq=False)
class ProbedPatch:
    """`nodes` hold the equations; `probes` are points of the domain between them."""

    patch: Patch
    degree: int
    nodes: Array
    probes: Array


def supported_degree(job: ProbedPatch) -> int:
    """The highest degree, up to the job's, at which the nodes settle the values at the probes."""
    values = job.patch.values(np.vstack([job.nodes, job.probes]), job.degree)
    count, modes = len(job.nodes), values.shape[1]
    # The modes are in order of degree, so the leading columns are the fit of any lower degree.
    whitened = Ridge(np.full(modes, 1e-12), values[:count]).whiten(values[count:])
    variances = np.cumsum(whitened**2, axis=0).max(axis=1, initial=0)
    return degree_within(job.patch.chart.dim, int((variances <= _MAX_VARIANCE).sum()))
