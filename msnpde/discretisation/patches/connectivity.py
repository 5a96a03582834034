"""The patches of a boundary value problem, and the nodes at which they share values."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ...arrays import Array
from ...bases.patches.charts import Chart
from ...bases.patches.cover import BALL_VOLUMES, REACH, cover, distinct, evenly, extended
from ...bases.patches.patch import Patch, Rows, batches, members
from ...executors import spread
from .parameters import OVERLAP_DEPTH, Plan
from .stable_degree import ProbedPatch, supported_degree

# The depths, in radii, at which a patch's degree is tested and at which its overlap is filled.
_PROBED, _FILLED = (0.0, 0.8), (REACH + 0.02, 0.95)
# Of the grid that gives those points, by dimension.
_LINES_ACROSS = {1: 25, 2: 13, 3: 8}
# An overlap has a gap where no shared node lies within this share of their usual spacing.
_OVERLAP_GAP = 0.7
_WIDENINGS = 3

Contains = Callable[[Array], Array]


class Connectivity:
    """Which rows each patch holds, and which shared nodes it reads (overlap) and writes (owned).

    `contains` tells which points lie in the domain. It is given for nodes that may be uneven:
    each patch then has only the degree that its nodes can bear, and gaps in its overlap are filled.
    """

    def __init__(
        self,
        chart: Chart,
        rows: Rows,
        bulk: Array,
        plan: Plan,
        contains: Contains | None,
        executor: Any,
    ) -> None:
        self.chart, self.plan = chart, plan
        positions = chart.positions(rows.points)
        nodes = np.flatnonzero(bulk)[distinct(positions[bulk])[0]]
        tree = chart.tree(positions[nodes], leaf_size=1)
        self.cover = extended(
            cover(chart, tree, plan.size), chart, tree, plan.size, positions[~bulk]
        )
        if contains is not None:
            # Whatever fills an overlap needs a patch to take its value from.
            for _ in range(_WIDENINGS):
                overlaps = self._in_shells(_FILLED, contains)[0]
                self.cover = extended(self.cover, chart, tree, plan.size, overlaps)
        self.members = members(chart.tree(positions), self.cover, slice(None))
        self.batches = batches(len(self.cover), sum(map(len, self.members)) / len(self.cover))
        shared = evenly(tree, max(1, round(plan.shared_fraction * len(nodes))))
        self.degrees, self._positions = np.full(len(self.cover), plan.degree), tree.data[shared]
        if contains is not None:
            held = members(tree, self.cover, slice(None))
            self.degrees = self._supported(rows, rows.points[nodes], held, contains, executor)
            self._positions = np.vstack([self._positions, self._overlap_fillers(contains)])
        self.points = chart.points(self._positions)
        inside = members(chart.tree(self._positions), self.cover, slice(None))
        self.overlap_nodes = [self._overlap(patch, own) for patch, own in enumerate(inside)]
        self.owned_nodes = self.cover.gather(self.cover.owners(chart, self._positions)[0])
        self._order = np.argsort(np.concatenate(self._for_each_unknown(self.owned_nodes)))

    def patch(self, index: int, rows: Rows) -> Patch:
        return Patch(self.chart, self.cover.centres[[index]], self.cover.radii[[index]], rows)

    def _in_shells(self, depths: tuple[float, float], contains: Contains) -> tuple[Array, Array]:
        """Positions in the domain between two depths of every patch, and the patch of each."""
        dim = len(self.chart.lower)
        lines = _LINES_ACROSS[dim]
        steps = (2 * np.indices([lines] * dim).reshape(dim, -1).T + 1) / lines - 1
        lengths = np.linalg.norm(steps, axis=1)
        steps = steps[(lengths >= depths[0]) & (lengths <= depths[1])]
        found = self.cover.centres[:, None] + self.cover.radii[:, None, None] * steps
        positions = self.chart.settle(found.reshape(-1, dim))
        kept = contains(self.chart.points(positions))
        return positions[kept], np.repeat(np.arange(len(self.cover)), len(steps))[kept]

    def _supported(
        self, rows: Rows, nodes: Array, held: list[Array], contains: Contains, executor: Any
    ) -> Array:
        plan = self.plan
        positions, patches = self._in_shells(_PROBED, contains)
        probes, probed = self.chart.points(positions), self.cover.gather(patches)

        def job(k: int) -> ProbedPatch:
            # The equations settle the derivatives of their order, which have a lower degree.
            degree, patch = plan.degree - plan.order, self.patch(k, rows[np.arange(0)])
            return ProbedPatch(patch, degree, nodes[held[k]], probes[probed[k]])

        return plan.order + np.array(spread(supported_degree, job, self.batches, executor))

    def _overlap_fillers(self, contains: Contains) -> Array:
        """Positions in the gaps of overlaps, which lie deep in another patch. They hold no rows."""
        plan = self.plan
        positions, patches = self._in_shells(_FILLED, contains)
        spacing = (BALL_VOLUMES[plan.dim] / (plan.size * plan.shared_fraction)) ** (1 / plan.dim)
        gaps = self.chart.tree(self._positions).query(positions)[0]
        positions = positions[gaps > _OVERLAP_GAP * spacing * self.cover.radii[patches]]
        return positions[self.cover.owners(self.chart, positions)[1] <= REACH]

    def _overlap(self, patch: int, inside: Array) -> Array:
        steps = self.chart.steps(self.cover.centres[patch], self._positions[inside])
        return inside[np.linalg.norm(steps, axis=1) >= OVERLAP_DEPTH * self.cover.radii[patch]]

    def _for_each_unknown(self, sets: list[Array]) -> list[Array]:
        starts = len(self.points) * np.arange(self.plan.unknowns)[:, None]
        return [(starts + nodes).ravel() for nodes in sets]

    @property
    def gap(self) -> float:
        """A smooth mode changes across a patch by about this much."""
        across = np.linalg.norm(self.chart.widths) / np.median(self.cover.radii)
        return float(max(across / 2, 1) ** -max(self.plan.order, 2))

    def smooth_vector(self, rng: np.random.Generator) -> Array:
        """A smooth function at random, for each unknown, at the shared nodes."""
        unit = (self.points - self.chart.lower) / (self.chart.upper - self.chart.lower)
        waves = 3 * rng.normal(size=(self.plan.unknowns, unit.shape[1]))
        phases = rng.uniform(0, 2 * np.pi, (self.plan.unknowns, 1))
        return np.cos(waves @ unit.T + phases).ravel()

    def from_owned(self, parts: Sequence[Array]) -> Array:
        """One vector over the shared nodes, from its part at each patch's owned nodes."""
        return np.concatenate(parts)[self._order]

    @property
    def matrix_size(self) -> tuple[int, int]:
        """The rows and the nonzeros that `matrix` will have."""
        pairs = zip(self.owned_nodes, self.overlap_nodes, strict=True)
        links, rows = sum(len(owned) * len(overlap) for owned, overlap in pairs), len(self._order)
        return rows, rows + links * self.plan.unknowns**2

    def matrix(self, on_overlaps: Sequence[Array]) -> scipy.sparse.csr_array:
        """Each shared value, less what its owner makes of its own overlap."""
        read, counts = self._for_each_unknown(self.overlap_nodes), list(map(len, on_overlaps))
        columns = np.concatenate(list(map(np.tile, read, counts)))
        pointers = np.append(0, np.cumsum(np.repeat(list(map(len, read)), counts)))
        entries, size = (
            np.concatenate([weights.ravel() for weights in on_overlaps]),
            len(self._order),
        )
        transfer = scipy.sparse.csr_array((entries, columns, pointers), (size, size))
        return scipy.sparse.eye_array(size, format="csr") - transfer[self._order]
