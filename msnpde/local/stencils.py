"""One patch of a boundary value problem, given the values on its rim.

A patch holds every row that falls in it, of whatever kind, and values at the nodes of its rim. It
minimises their misfit plus a Sobolev norm. The rim is thick and is met by least squares, so it
settles any operator's local solution: no row needs a ghost point, or to be matched with a node.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .patches import Patch, row_scales
from .ridge import Ridge

_RIM_WEIGHT = 1.0


@dataclass(frozen=True, eq=False)
class RimmedPatch:
    """`rim` and `core` are points; `penalty` is the weight of each mode of one unknown."""

    patch: Patch
    degree: int
    penalty: Array
    rim: Array
    core: Array

    def _factor(self) -> tuple[Ridge, Array, Array, float]:
        """The factors, the scaled right-hand side, the units, and the scale of the rim's rows."""
        matrix, units = self.patch.matrix(self.degree)
        scales = row_scales(matrix)
        # A row of values has about this length.
        rim_scale = _RIM_WEIGHT / np.sqrt(len(self.penalty) / 2**self.patch.chart.dim)
        rim = _for_each_unknown(self.patch.values(self.rim, self.degree) * rim_scale, len(units))
        stacked = np.vstack([matrix * scales[:, None], rim], dtype=self.patch.rows.dtype)
        ridge = Ridge(np.tile(self.penalty, len(units)), stacked)
        return ridge, self.patch.rows.rhs * scales, units, rim_scale


def _for_each_unknown(block: Array, unknowns: int) -> Array:
    return block if unknowns == 1 else np.kron(np.eye(unknowns), block)


def stencil(job: RimmedPatch) -> tuple[Array, Array]:
    """Weights and offsets: the values in the core are weights @ (those on the rim) + offsets.

    Values are listed for one unknown after another.
    """
    ridge, rhs, units, rim_scale = job._factor()
    weights = ridge.weights(_for_each_unknown(job.patch.values(job.core, job.degree), len(units)))
    weights *= np.repeat(units, len(job.core))[:, None]
    on_rim = weights[:, len(rhs) :] * np.repeat(rim_scale / units, len(job.rim))
    return on_rim, weights[:, : len(rhs)] @ rhs


def series(job_and_values: tuple[RimmedPatch, Array]) -> Array:
    """(unknowns, modes): the patch's coefficients, from its (unknowns, nodes) rim values."""
    job, values = job_and_values
    ridge, rhs, units, rim_scale = job._factor()
    data = np.append(rhs, values * (rim_scale / units)[:, None])
    return ridge.solve(data).reshape(len(units), -1) * units[:, None]
