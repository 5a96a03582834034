"""A boundary value problem, solved on patches that take their rim values from each other."""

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
from .connectivity import Contains, Layout
from .coupling_matrix import Interface
from .parameters import Plan
from .patch_operator import RimmedPatch, series, stencil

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

    See `Layout` for `contains`.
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
        self._layout = layout = Layout(chart, rows, bulk, plan, contains, executor)
        self._penalties = _penalties(plan, weights)
        announce("stencils")
        on_rims, self._on_rows = zip(*self._spread(stencil, rows), strict=True)
        announce("sparse solve")
        matrix = layout.matrix(on_rims)
        del on_rims
        self._units = _equilibrate(matrix, plan.unknowns)
        probe = partial(layout.smooth_vector, np.random.default_rng(0))
        self._interface = Interface(matrix, probe, layout.gap, plan.iterates)

    def _spread(
        self, task: Callable[[RimmedPatch], Any], rows: Rows, values: Array | None = None
    ) -> list[Any]:
        """`values` are those of the shared nodes, as (unknowns, nodes), once they are known."""
        layout = self._layout

        def job(k: int) -> RimmedPatch:
            return RimmedPatch(
                layout.patch(k, rows[layout.members[k]]),
                layout.plan.degree,
                self._penalties[layout.degrees[k]],
                layout.points[layout.rims[k]],
                layout.points[layout.cores[k]],
                None if values is None else values[:, layout.rims[k]],
            )

        return spread(task, job, layout.batches, self._executor)

    def solve(self, rhs: Array) -> Coupled:
        layout, interface, units = self._layout, self._interface, self._units
        pairs = zip(self._on_rows, layout.members, strict=True)
        offsets = layout.from_cores([weights @ rhs[own] for weights, own in pairs])
        values = interface.solve(offsets / units) * units
        self._announce("blending")
        shared = values.reshape(layout.plan.unknowns, -1)
        found = self._spread(series, replace(self._rows, rhs=rhs), shared)
        coefficients, cores = zip(*found, strict=True)
        return Coupled(
            Patchwork.of(layout.chart, layout.plan.degree, [layout.cover], coefficients),
            interface.is_regular,
            self._rounding(layout.from_cores(cores) - values),
        )

    def _rounding(self, defect: Array) -> Array:
        """Each unknown's error, given the `defect` between two paths to the shared values.

        The patches' parts may cancel by chance, so they are also tried with other signs.
        """
        layout, rng = self._layout, np.random.default_rng(0)
        counts = [len(core) * layout.plan.unknowns for core in layout.cores]
        flips = [np.repeat(rng.choice([-1, 1], len(counts)), counts) for _ in range(_SIGN_TRIES)]
        defects = [defect, *(defect * layout.from_cores([signs]) for signs in flips)]
        effects = [self._interface.effect_of(each / self._units) for each in defects]
        return (np.abs(effects).max(axis=0) * self._units).reshape(layout.plan.unknowns, -1).max(1)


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
