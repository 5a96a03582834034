"""One patch of a boundary value problem, given the values on its rim.

A patch holds every row that falls in it, of whatever kind, and values at the nodes of its rim. It
minimises their misfit plus a Sobolev norm. The rim is thick and is met by least squares, so it
settles any operator's local solution: no row needs a ghost point, or to be matched with a node.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...bases.patches.patch import Patch, row_scales
from ...linalg.tikhonov import Ridge

# The rim's values carry the errors of other patches, so the equations are not to bend to them.
_RIM_WEIGHT = 1e-2


@dataclass(frozen=True, eq=False)
class RimmedPatch:
    """`rim` and `core` are points; `penalty` is the weight of each mode of one unknown.

    `rim_values` is (unknowns, nodes), once the sparse system has been solved.
    """

    patch: Patch
    degree: int
    penalty: Array
    rim: Array
    core: Array
    rim_values: Array | None

    def _factor(self) -> tuple[Ridge, Array, Array, Array]:
        """The factors; the scale of each row and rim value; the units; the modes in the core."""
        matrix, units = self.patch.matrix(self.degree)
        scales = row_scales(matrix)
        # A row of values has about this length.
        rim_scale = _RIM_WEIGHT / np.sqrt(len(self.penalty) / 2**self.patch.chart.dim)
        values = self.patch.values(np.vstack([self.rim, self.core]), self.degree)
        rim = _for_each_unknown(values[: len(self.rim)] * rim_scale, len(units))
        ridge = Ridge(np.tile(self.penalty, len(units)), np.vstack([matrix * scales[:, None], rim]))
        scales = np.append(scales, np.repeat(rim_scale / units, len(self.rim)))
        return ridge, scales, units, values[len(self.rim) :]


def _for_each_unknown(block: Array, unknowns: int) -> Array:
    return block if unknowns == 1 else np.kron(np.eye(unknowns), block)


def stencil(job: RimmedPatch) -> tuple[Array, Array]:
    """The weights that give the values in the core: on the rim's values, and on the rows' data.

    Values are listed for one unknown after another.
    """
    rows = len(job.patch.rows)
    if not len(job.core):
        return np.zeros((0, len(job.rim) * job.patch.rows.unknowns)), np.zeros((0, rows))
    ridge, scales, units, core = job._factor()
    weights = ridge.weights(_for_each_unknown(core, len(units)))
    weights *= np.repeat(units, len(core))[:, None]
    return weights[:, rows:] * scales[rows:], weights[:, :rows] * scales[:rows]


def series(job: RimmedPatch) -> tuple[Array, Array]:
    """The patch's (unknowns, modes) coefficients, and the values that they give in the core."""
    assert job.rim_values is not None
    ridge, scales, units, core = job._factor()
    found = ridge.solve(np.append(job.patch.rows.rhs, job.rim_values) * scales)
    coefficients = found.reshape(len(units), -1) * units[:, None]
    return coefficients, (coefficients @ core.T).ravel()
