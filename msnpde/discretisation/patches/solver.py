"""A boundary value problem, solved by an overlapping Schwarz method.

Each patch reads values at its overlap nodes, and writes them at the nodes that it owns. That is
restricted additive Schwarz (Cai and Sarkis, 1999). Its fixed point is found from one sparse
system, rather than by sweeps.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from ...arrays import Array
from ...bases import Basis
from ...bases.patches.charts import Chart
from ...bases.patches.partition_of_unity import Patchwork
from ...bases.patches.patch import Rows, patch_basis
from ...executors import spread
from .connectivity import Connectivity, Contains
from .coupling_matrix import CouplingMatrix, require_factorable
from .parameters import Plan
from .patch_operator import PatchProblem, series, solution_operator

# The penalty on the roughest mode, and the least on any, for rows of unit length.
_TOP_PENALTY, _LEAST_PENALTY = 1e-5, 1e-14
_SMOOTHNESS = 30
# The penalty on a mode that is switched off.
_OFF = 1e8
_SIGN_TRIES = 3


@dataclass(frozen=True, eq=False)
class Coupled:
    """The solution, whether it is the only one, and each unknown's error from rounding."""

    patchwork: Patchwork
    unique: bool
    rounding: Array


class CoupledSystem:
    """Factors `rows` once, for any right-hand side. Those marked in `bulk` size the patches.

    See `Connectivity` for `contains`.
    """

    def __init__(
        self,
        chart: Chart,
        rows: Rows,
        bulk: Array,
        plan: Plan,
        *,
        contains: Contains | None = None,
        weights: Callable[[Basis], Array] | None = None,
        executor: Any = None,
        announce: Callable[[str], None] = lambda stage: None,
    ) -> None:
        self._rows, self._executor, self._announce = rows, executor, announce
        announce("patches")
        self._connectivity = connectivity = Connectivity(
            chart, rows, bulk, plan, contains, executor
        )
        if not plan.iterates:
            require_factorable(*connectivity.matrix_size, rows.coefficients.dtype)
        self._penalties = _penalties(plan, weights)
        announce("stencils")
        on_overlaps, self._on_rows = zip(*self._map_patches(solution_operator, rows), strict=True)
        announce("sparse solve")
        matrix = connectivity.matrix(on_overlaps)
        del on_overlaps
        self._units = _equilibrate(matrix, plan.unknowns)
        probe = partial(connectivity.smooth_vector, np.random.default_rng(0))
        self._coupling = CouplingMatrix(matrix, probe, connectivity.gap, plan.iterates)

    def _map_patches(
        self, task: Callable[[PatchProblem], Any], rows: Rows, values: Array | None = None
    ) -> list[Any]:
        """`values` are those of the shared nodes, as (unknowns, nodes), once they are known."""
        connectivity = self._connectivity

        def job(k: int) -> PatchProblem:
            return PatchProblem(
                connectivity.patch(k, rows[connectivity.members[k]]),
                connectivity.plan.degree,
                self._penalties[connectivity.degrees[k]],
                connectivity.points[connectivity.overlap_nodes[k]],
                connectivity.points[connectivity.owned_nodes[k]],
                None if values is None else values[:, connectivity.overlap_nodes[k]],
            )

        return spread(task, job, connectivity.batches, self._executor)

    def solve(self, rhs: Array) -> Coupled:
        connectivity, coupling, units = self._connectivity, self._coupling, self._units
        pairs = zip(self._on_rows, connectivity.members, strict=True)
        offsets = connectivity.from_owned([weights @ rhs[own] for weights, own in pairs])
        values = coupling.solve(offsets / units) * units
        self._announce("blending")
        shared = values.reshape(connectivity.plan.unknowns, -1)
        found = self._map_patches(series, replace(self._rows, rhs=rhs), shared)
        coefficients, owned_values = zip(*found, strict=True)
        return Coupled(
            Patchwork.of(
                connectivity.chart, connectivity.plan.degree, [connectivity.cover], coefficients
            ),
            coupling.is_nonsingular,
            self._rounding(connectivity.from_owned(owned_values) - values),
        )

    def _rounding(self, defect: Array) -> Array:
        """Each unknown's error, given the `defect` between two paths to the shared values.

        The patches' parts may cancel by chance, so they are also tried with other signs.
        """
        connectivity, rng = self._connectivity, np.random.default_rng(0)
        counts = [len(owned) * connectivity.plan.unknowns for owned in connectivity.owned_nodes]
        flips = [np.repeat(rng.choice([-1, 1], len(counts)), counts) for _ in range(_SIGN_TRIES)]
        defects = [defect, *(defect * connectivity.from_owned([signs]) for signs in flips)]
        effects = [self._coupling.effect_of(each / self._units) for each in defects]
        return (
            (np.abs(effects).max(axis=0) * self._units)
            .reshape(connectivity.plan.unknowns, -1)
            .max(1)
        )


def _penalties(plan: Plan, weights: Callable[[Basis], Array] | None) -> list[Array]:
    """The weight of each mode, in a patch that bears each degree."""
    basis = patch_basis(plan.dim, plan.degree)
    found = (1 + basis.eigenvalues) ** _SMOOTHNESS if weights is None else weights(basis)
    found = np.clip(_TOP_PENALTY * found / found[np.isfinite(found)].max(), _LEAST_PENALTY, _OFF)
    return [np.where(basis.eigenvalues > top, _OFF, found) for top in range(plan.degree + 1)]


def _equilibrate(matrix: scipy.sparse.csr_array, unknowns: int) -> Array:
    """Change the unknowns' units, in place, so that their blocks balance; return each value's."""
    count = matrix.shape[0] // unknowns
    if unknowns == 1:
        return np.ones(count)
    gather = scipy.sparse.kron(np.eye(unknowns), np.ones((count, 1)), format="csr")
    blocks = (gather.T @ (abs(matrix) @ gather)).toarray()
    units = np.repeat(
        scipy.linalg.matrix_balance(blocks, permute=False, separate=True)[1][0], count
    )
    matrix.data *= units[matrix.indices] / np.repeat(units, np.diff(matrix.indptr))
    return units
