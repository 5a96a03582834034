"""One subdomain solve of the Schwarz method: a patch, given the values at its overlap nodes.

A patch holds every row that falls in it, of whatever kind, and those values. It minimises their
misfit plus a Sobolev norm, by Tikhonov regularisation. The overlap is a thick shell and is met by
least squares, so it determines any operator's local solution: no row needs a ghost point, or to be
matched with a node.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...bases.patches.patch import Patch, row_scales
from ...linalg.tikhonov import Ridge

# Overlap values carry the errors of other patches, so the equations are not to bend to them.
_OVERLAP_WEIGHT = 1e-2


@dataclass(frozen=True, eq=False)
class PatchProblem:
    """The nodes are given as points; `penalty` is the weight of each mode of one unknown.

    `overlap_values` is (unknowns, nodes), once the sparse system has been solved.
    """

    patch: Patch
    degree: int
    penalty: Array
    overlap_nodes: Array
    owned_nodes: Array
    overlap_values: Array | None

    def _factor(self) -> tuple[Ridge, Array, Array, Array]:
        """The factors; the scale of each datum; the units; the modes at the owned nodes."""
        matrix, units = self.patch.matrix(self.degree)
        scales = row_scales(matrix)
        # A row of values has about this length.
        overlap_scale = _OVERLAP_WEIGHT / np.sqrt(len(self.penalty) / 2**self.patch.chart.dim)
        values = self.patch.values(np.vstack([self.overlap_nodes, self.owned_nodes]), self.degree)
        overlap = _for_each_unknown(values[: len(self.overlap_nodes)] * overlap_scale, len(units))
        factors = Ridge(
            np.tile(self.penalty, len(units)), np.vstack([matrix * scales[:, None], overlap])
        )
        scales = np.append(scales, np.repeat(overlap_scale / units, len(self.overlap_nodes)))
        return factors, scales, units, values[len(self.overlap_nodes) :]


def _for_each_unknown(block: Array, unknowns: int) -> Array:
    return block if unknowns == 1 else np.kron(np.eye(unknowns), block)


def solution_operator(job: PatchProblem) -> tuple[Array, Array]:
    """The weights that give the owned values: on the overlap values, and on the rows' data.

    Values are listed for one unknown after another.
    """
    rows = len(job.patch.rows)
    if not len(job.owned_nodes):
        return np.zeros((0, len(job.overlap_nodes) * job.patch.rows.unknowns)), np.zeros((0, rows))
    factors, scales, units, owned = job._factor()
    weights = factors.weights(_for_each_unknown(owned, len(units)))
    weights *= np.repeat(units, len(owned))[:, None]
    return weights[:, rows:] * scales[rows:], weights[:, :rows] * scales[:rows]


def series(job: PatchProblem) -> tuple[Array, Array]:
    """The patch's (unknowns, modes) coefficients, and their values at the owned nodes."""
    assert job.overlap_values is not None
    factors, scales, units, owned = job._factor()
    found = factors.solve(np.append(job.patch.rows.rhs, job.overlap_values) * scales)
    coefficients = found.reshape(len(units), -1) * units[:, None]
    return coefficients, (coefficients @ owned.T).ravel()
