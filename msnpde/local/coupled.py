"""A boundary value problem, solved on patches that take their rim values from each other."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from ..arrays import Array
from ..bases import Basis
from .charts import Chart
from .cover import cover, distinct, evenly
from .interface import Interface
from .patches import Patch, Rows, batches, members, patch_basis
from .patchwork import Patchwork
from .plan import RIM_DEPTH, Plan
from .spread import spread
from .stencils import RimmedPatch, series, stencil

# The penalty on the roughest mode, and the least on any, for rows of unit length.
_TOP_PENALTY, _LEAST_PENALTY = 1e-5, 1e-14
_SMOOTHNESS = 30


@dataclass(frozen=True, eq=False)
class Coupled:
    """The solution, whether it is the only one, and each unknown's error from rounding."""

    patchwork: Patchwork
    unique: bool
    rounding: Array


class CoupledSystem:
    """Factors `rows` once, for any right-hand side. Those marked in `bulk` size the patches."""

    def __init__(
        self,
        chart: Chart,
        rows: Rows,
        bulk: Array,
        plan: Plan,
        *,
        weights: Callable[[Basis], Array] | None = None,
        executor: Any = None,
        announce: Callable[[str], None] = lambda stage: None,
    ) -> None:
        self._rows, self._executor, self._announce = rows, executor, announce
        announce("patches")
        self._layout = layout = _Layout(chart, rows.points, bulk, plan, _penalty(plan, weights))
        announce("stencils")
        on_rims, self._on_rows = zip(*self._spread(stencil, rows), strict=True)
        announce("sparse solve")
        matrix = layout.matrix(on_rims)
        del on_rims
        self._units = _equilibrate(matrix, plan.unknowns)
        self._interface = Interface(matrix, layout.probe, layout.gap, plan.iterates)

    def _spread(self, task: Callable[[RimmedPatch], Any], *data: Any) -> list[Any]:
        layout = self._layout
        parts = batches(len(layout.cover), np.mean(list(map(len, layout.members))))
        return spread(task, lambda batch: layout.jobs(batch, *data), parts, self._executor)

    def solve(self, rhs: Array) -> Coupled:
        layout, interface, units = self._layout, self._interface, self._units
        pairs = zip(self._on_rows, layout.members, strict=True)
        offsets = layout.from_cores([weights @ rhs[own] for weights, own in pairs])
        values = interface.solve(offsets / units) * units
        self._announce("blending")
        shared = values.reshape(layout.plan.unknowns, -1)
        found = self._spread(series, replace(self._rows, rhs=rhs), shared)
        coefficients, cores = zip(*found, strict=True)
        # The series reach the shared values by another path, with other rounding errors.
        rounding = interface.effect_of((layout.from_cores(cores) - values) / units) * units
        return Coupled(
            Patchwork.of(layout.chart, layout.plan.degree, [layout.cover], coefficients),
            interface.is_regular,
            abs(rounding).reshape(shared.shape).max(axis=1),
        )


def _penalty(plan: Plan, weights: Callable[[Basis], Array] | None) -> Array:
    basis = patch_basis(plan.dim, plan.degree)
    found = (1 + basis.eigenvalues) ** _SMOOTHNESS if weights is None else weights(basis)
    return np.clip(_TOP_PENALTY * found / found[np.isfinite(found)].max(), _LEAST_PENALTY, 1e8)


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


class _Layout:
    """The patches, and which of the shared nodes each one reads (rim) and writes (core)."""

    def __init__(
        self, chart: Chart, points: Array, bulk: Array, plan: Plan, penalty: Array
    ) -> None:
        self.chart, self.plan, self.penalty = chart, plan, penalty
        positions = chart.positions(points)
        nodes = np.flatnonzero(bulk)[distinct(positions[bulk])[0]]
        self.cover = cover(chart, positions[nodes], plan.size, positions[~bulk])
        self.members = members(chart.tree(positions), self.cover, slice(None))
        fine_tree = chart.tree(positions[nodes], leaf_size=1)
        shared = nodes[evenly(fine_tree, max(1, round(plan.rim_share * len(nodes))))]
        self.points, self.positions = points[shared], positions[shared]
        inside = members(chart.tree(self.positions), self.cover, slice(None))
        self.rims = [self._rim(patch, own) for patch, own in enumerate(inside)]
        self.cores = self.cover.gather(self.cover.owners(chart, self.positions)[0])
        self._order = np.argsort(np.concatenate(self._for_each_unknown(self.cores)))
        self._rng = np.random.default_rng(0)

    def _rim(self, patch: int, inside: Array) -> Array:
        steps = self.chart.steps(self.cover.centres[patch], self.positions[inside])
        return inside[np.linalg.norm(steps, axis=1) >= RIM_DEPTH * self.cover.radii[patch]]

    def _for_each_unknown(self, sets: list[Array]) -> list[Array]:
        starts = len(self.points) * np.arange(self.plan.unknowns)[:, None]
        return [(starts + nodes).ravel() for nodes in sets]

    @property
    def gap(self) -> float:
        """A smooth mode changes across a patch by about this much."""
        across = np.linalg.norm(self.chart.widths) / np.median(self.cover.radii)
        return float(max(across / 2, 1) ** -max(self.plan.order, 2))

    def probe(self) -> Array:
        """A smooth function at random, for each unknown, at the shared nodes."""
        unit = (self.points - self.chart.lower) / (self.chart.upper - self.chart.lower)
        waves = 3 * self._rng.normal(size=(self.plan.unknowns, unit.shape[1]))
        phases = self._rng.uniform(0, 2 * np.pi, (self.plan.unknowns, 1))
        return np.cos(waves @ unit.T + phases).ravel()

    def jobs(self, batch: slice, rows: Rows, values: Array | None = None) -> list[RimmedPatch]:
        """`values` are those of the shared nodes, as (unknowns, nodes), once they are known."""
        found = []
        for k in range(batch.start, batch.stop):
            centre, radius = self.cover.centres[[k]], self.cover.radii[[k]]
            patch = Patch(self.chart, centre, radius, rows[self.members[k]])
            rim, core = self.points[self.rims[k]], self.points[self.cores[k]]
            known = None if values is None else values[:, self.rims[k]]
            found.append(RimmedPatch(patch, self.plan.degree, self.penalty, rim, core, known))
        return found

    def from_cores(self, parts: Any) -> Array:
        """One vector over the shared nodes, from its part in each core."""
        return np.concatenate(parts)[self._order]

    def matrix(self, on_rims: Any) -> scipy.sparse.csr_array:
        """Each shared value, less what its owner makes of its own rim."""
        read, counts = self._for_each_unknown(self.rims), list(map(len, on_rims))
        columns = np.concatenate(list(map(np.tile, read, counts)))
        pointers = np.append(0, np.cumsum(np.repeat(list(map(len, read)), counts)))
        entries, size = np.concatenate([weights.ravel() for weights in on_rims]), len(self._order)
        transfer = scipy.sparse.csr_array((entries, columns, pointers), (size, size))
        return scipy.sparse.eye_array(size, format="csr") - transfer[self._order]
