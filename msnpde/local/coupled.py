"""A boundary value problem, solved on patches that take their rim values from each other."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from ..arrays import Array
from ..bases import Basis
from .charts import Chart
from .cover import cover, distinct, evenly, patch_count
from .interface import KRYLOV_VECTORS, solve_interface
from .patches import Patch, Rows, batches, degree_within, members, mode_count, patch_basis
from .patchwork import Patchwork
from .spread import spread
from .stencils import RimmedPatch, series, stencil

DEGREES = {1: 14, 2: 16, 3: 10}
_NODES_PER_MODE = {1: 2.0, 2: 1.3, 3: 1.6}
# The rim is the part of a patch beyond this share of its radius.
_RIM_DEPTH = 0.65
# The penalty on the roughest mode, and the least on any, for rows of unit length.
_TOP_PENALTY, _LEAST_PENALTY = 1e-6, 1e-14
_SMOOTHNESS = 16
EDGE = 0


@dataclass(frozen=True)
class Plan:
    """The shape of the patches for a cloud of `nodes`, under equations of this `order`."""

    dim: int
    nodes: int
    unknowns: int
    order: int
    degree: int
    size: int

    @classmethod
    def of(cls, dim: int, nodes: int, unknowns: int, order: int, degree: int) -> "Plan":
        """Patches of this degree, or of a lower one if they would hold half of all nodes."""
        size = max(min(round(_NODES_PER_MODE[dim] * mode_count(dim, degree)), nodes // 2), 1)
        degree = max(degree_within(dim, (size + 1) / _NODES_PER_MODE[dim]), order)
        return cls(dim, nodes, unknowns, order, min(degree, size + order), size)

    @property
    def rim_share(self) -> float:
        """The share of all nodes that serve on rims. Higher orders have more local solutions."""
        return 0.5 if self.order <= 2 and self.dim > 1 else 1.0

    @property
    def iterates(self) -> bool:
        """In three dimensions sparse factors fill in, and few patches lie along any line."""
        return self.dim == 3

    def memory(self, item_size: int) -> float:
        """About the bytes that the solve takes at its peak."""
        values = self.nodes * self.rim_share * self.unknowns
        per_row = self.size * self.rim_share * (1 - _RIM_DEPTH**self.dim) * self.unknowns
        fill = 2 * np.log2(2 + self.nodes / self.size) if self.dim == 2 else 2
        solver = KRYLOV_VECTORS * item_size if self.iterates else per_row * fill * (item_size + 4)
        modes = mode_count(self.dim, self.degree) * self.unknowns
        patches = 3 * patch_count(self.nodes, self.size, self.dim) * modes + 40 * modes**2
        return values * (4 * per_row * (item_size + 4) + solver) + patches * item_size


@dataclass(frozen=True, eq=False)
class Coupled:
    """The solution, whether it is the only one, and the relative error of the sparse solve."""

    patchwork: Patchwork
    unique: bool
    imbalance: float


def solve_coupled(
    chart: Chart,
    rows: Rows,
    bulk: Array,
    plan: Plan,
    *,
    weights: Callable[[Basis], Array] | None = None,
    executor: Any = None,
    announce: Callable[[str], None] = lambda stage: None,
) -> Coupled:
    """Solve `rows`, of which those marked in `bulk` fill the domain and size the patches."""
    announce("patches")
    layout = _Layout(chart, rows, bulk, plan, _penalty(plan, weights))
    parts = batches(len(layout.cover), plan.size * len(rows) / plan.nodes)
    announce("stencils")
    matrix, rhs = layout.system(spread(stencil, layout.jobs, parts, executor))
    announce("sparse solve")
    units = _equilibrate(matrix, plan.unknowns)
    found = solve_interface(matrix, rhs / units, layout.probe, layout.gap, plan.iterates)
    values = (found.values * units).reshape(plan.unknowns, -1)

    def with_values(batch: slice) -> list[tuple[RimmedPatch, Array]]:
        pairs = zip(layout.jobs(batch), layout.rims[batch], strict=True)
        return [(job, values[:, rim]) for job, rim in pairs]

    announce("blending")
    coefficients = spread(series, with_values, parts, executor)
    patchwork = Patchwork.of(chart, plan.degree, [layout.cover], coefficients)
    return Coupled(patchwork, not found.null_space.size, found.imbalance)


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

    def __init__(self, chart: Chart, rows: Rows, bulk: Array, plan: Plan, penalty: Array) -> None:
        self.chart, self.rows, self.plan, self.penalty = chart, rows, plan, penalty
        positions = chart.positions(rows.points)
        self.row_tree = chart.tree(positions)
        nodes = np.flatnonzero(bulk)[distinct(positions[bulk])[0]]
        self.cover = cover(chart, positions[nodes], plan.size, positions[~bulk])
        fine_tree = chart.tree(positions[nodes], leaf_size=1)
        shared = nodes[evenly(fine_tree, max(1, round(plan.rim_share * len(nodes))))]
        if EDGE:
            edge = np.flatnonzero(~bulk)[distinct(positions[~bulk])[0]]
            shared = np.append(shared, edge[evenly(chart.tree(positions[edge], 1), len(edge) // 2)])
        self.points, self.positions = rows.points[shared], positions[shared]
        inside = members(chart.tree(self.positions), self.cover, slice(None))
        self.rims = [self._rim(patch, own) for patch, own in enumerate(inside)]
        self.cores = self.cover.gather(self.cover.owners(chart, self.positions)[0])
        self.rng = np.random.default_rng(0)

    def _rim(self, patch: int, inside: Array) -> Array:
        """The outermost nodes, by count: in a graded cloud few may lie near the radius."""
        steps = self.chart.steps(self.cover.centres[patch], self.positions[inside])
        depths = np.linalg.norm(steps, axis=1) / self.cover.radii[patch]
        return inside[depths >= _RIM_DEPTH]

    @property
    def gap(self) -> float:
        """A smooth mode changes across a patch by about this much."""
        across = np.linalg.norm(self.chart.widths) / np.median(self.cover.radii)
        return float(max(across / 2, 1) ** -max(self.plan.order, 2))

    def probe(self) -> Array:
        """A smooth function at random, for each unknown, at the shared nodes."""
        unit = (self.points - self.chart.lower) / (self.chart.upper - self.chart.lower)
        waves = 3 * self.rng.normal(size=(self.plan.unknowns, unit.shape[1]))
        phases = self.rng.uniform(0, 2 * np.pi, (self.plan.unknowns, 1))
        return np.cos(waves @ unit.T + phases).ravel().astype(self.rows.dtype)

    def jobs(self, batch: slice) -> list[RimmedPatch]:
        found = []
        for k, own in enumerate(members(self.row_tree, self.cover, batch), batch.start):
            patch = Patch(
                self.chart, self.cover.centres[[k]], self.cover.radii[[k]], self.rows[own]
            )
            rim, core = self.points[self.rims[k]], self.points[self.cores[k]]
            found.append(RimmedPatch(patch, self.plan.degree, self.penalty, rim, core))
        return found

    def system(self, stencils: list[tuple[Array, Array]]) -> tuple[scipy.sparse.csr_array, Array]:
        """Each shared value, less what its owner makes of its own rim."""
        starts = len(self.points) * np.arange(self.plan.unknowns)[:, None]
        written = [(starts + core).ravel() for core in self.cores]
        read = [(starts + rim).ravel() for rim in self.rims]
        counts = list(map(len, written))
        columns = np.concatenate(list(map(np.tile, read, counts)))
        pointers = np.append(0, np.cumsum(np.repeat(list(map(len, read)), counts)))
        entries = np.concatenate([weights.ravel() for weights, _ in stencils])
        order = np.argsort(np.concatenate(written))
        transfer = scipy.sparse.csr_array((entries, columns, pointers), (len(order),) * 2)[order]
        rhs = np.concatenate([offsets for _, offsets in stencils])[order]
        return scipy.sparse.eye_array(len(order), format="csr") - transfer, rhs
