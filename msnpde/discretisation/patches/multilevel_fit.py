"""A fit to scattered data, on patches that are independent of each other.

Thinner and thinner samples of the data are fitted too, down to one that a single patch holds.
They answer in the gaps and margins that the finest patches do not reach.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...bases.patches.charts import Chart
from ...bases.patches.cover import cover, distinct, evenly, patch_count
from ...bases.patches.partition_of_unity import Patchwork
from ...bases.patches.patch import Patch, Rows, batches, members, mode_count
from ...executors import spread
from .integration_constants import align
from .patch_fit import DataPatch, Fitted, fit_patch

# By dimension: the degree of a patch and the rows in it. Interpolation wants modes to spare, and
# smoothing wants rows to average over.
_EXACT_SHAPES = {1: (48, 20), 2: (18, 80), 3: (12, 200)}
# Between close points rough data change as only a much higher degree can.
_ROUGH_SHAPES = {1: (48, 8), 2: (22, 36), 3: (12, 70)}
_NOISY_SHAPES = {1: (20, 120), 2: (14, 300), 3: (8, 600)}
_THINNING = 12
# A patch whose predictions are this much worse than most tries gentler norms.
_UNUSUAL, _ROUNDING = 30.0, 1e-12
# Data are rough if no norm beats the gentlest by this factor, or predicts to this relative error.
_NEARLY, _ROUGH = 10.0, 1e-5
_PILOT_PATCHES = 24
# Of exact data, one node in this many is left out of its own patch, to be predicted.
_TEST_STRIDE = 3
_NOISE_SWEEPS = 12

Shape = tuple[int, int]
"""The degree of a patch and the number of rows in it."""


def fit_shapes(dim: int, noisy: bool, degree: int | None = None) -> list[Shape]:
    """The shape of the patches and, if the choice is ours, another one for rough data."""
    usual, rows = (_NOISY_SHAPES if noisy else _EXACT_SHAPES)[dim]
    if degree is not None:
        return [(degree, max(1, rows * mode_count(dim, degree) // mode_count(dim, usual)))]
    return [(usual, rows)] if noisy else [(usual, rows), _ROUGH_SHAPES[dim]]


def fit_memory(rows: Rows, dim: int, shape: Shape) -> float:
    """About the bytes that a fit takes at its peak."""
    modes = mode_count(dim, shape[0]) * rows.unknowns
    stored = 3 * patch_count(len(rows), shape[1], dim) * modes + 20 * modes * shape[1]
    return (stored + len(rows) * (40 + 4 * len(rows.slots))) * rows.dtype.itemsize


@dataclass(frozen=True, eq=False)
class Scattered:
    """The fit, each row's noise, and the evidence of the finest patches, as `Fitted` has it.

    `tested` indexes the rows that `misses` and `leverage` are for. `change` is (patches, unknowns).
    """

    patchwork: Patchwork
    noise: Array
    tested: Array
    misses: Array
    leverage: Array
    change: Array


def fit_scattered(
    chart: Chart,
    rows: Rows,
    shapes: Sequence[Shape],
    norms_for: Callable[[Shape], Sequence[Array]],
    noise: Array,
    groups: Array,
    *,
    executor: Any = None,
    announce: Callable[[str], None] = lambda stage: None,
) -> Scattered:
    """Fit with the best of the norms for a shape, which are listed from steep to gentle.

    Where `noise` is NaN, one level is found for each of the `groups`.
    """
    announce("patches")
    for shape in shapes:
        finest = _Level(chart, rows, noise, shape, norms_for(shape))
        if shape is shapes[-1] or not finest.is_rough():
            break
    if np.isnan(noise).any():
        finest.estimate_noise(groups)
    levels = [finest]
    while (thinner := levels[-1].thinned()) is not None:
        levels.append(thinner)
    results = []
    for level in levels:
        announce(f"{len(level.cover):,} patches, fitting")
        results.append(level.fit(executor))
    series = [fitted.series for part in results for fitted in part]
    patchwork = Patchwork.of(chart, shape[0], [level.cover for level in levels], series)
    anchored = [level.anchored() for level in levels]
    # Errors in slopes add up from patch to patch, as in a random walk.
    drift = (1 + (~anchored[0]).sum(axis=0)) ** (0.5 / chart.dim)
    return Scattered(
        align(patchwork, np.vstack(anchored), [level.rows.points[level.nodes] for level in levels]),
        finest.noise,
        np.concatenate(finest.tested),
        np.concatenate([fitted.misses for fitted in results[0]]),
        np.concatenate([fitted.leverage for fitted in results[0]]),
        np.array([fitted.change for fitted in results[0]]) * drift,
    )


class _Level:
    """Rows, the patches over them, and the rows that each patch is tested on."""

    def __init__(
        self, chart: Chart, rows: Rows, noise: Array, shape: Shape, norms: Sequence[Array]
    ) -> None:
        self.chart, self.rows, self.noise, self.shape = chart, rows, noise.copy(), shape
        self.norms = norms
        positions = chart.positions(rows.points)
        self.nodes, self.node_of = distinct(positions)
        self.size = max(round(shape[1] * rows.unknowns * len(self.nodes) / len(rows)), 2)
        self.tree, self.node_tree = chart.tree(positions), chart.tree(positions[self.nodes], 2)
        self.cover = cover(chart, self.node_tree, self.size)
        count = len(self.nodes) if noise.any() else -(-len(self.nodes) // _TEST_STRIDE)
        tested = self._rows_of(evenly(self.node_tree, count))
        self.tester = np.full(len(rows), -1)
        self.tester[tested] = self.cover.owners(chart, positions[tested])[0]
        self.tested = [tested[own] for own in self.cover.gather(self.tester[tested])]

    def _rows_of(self, nodes: Array) -> Array:
        chosen = np.zeros(len(self.nodes), bool)
        chosen[nodes] = True
        return np.flatnonzero(chosen[self.node_of])

    def thinned(self) -> "_Level | None":
        if len(self.nodes) <= self.size:
            return None
        kept = self._rows_of(evenly(self.node_tree, max(len(self.nodes) // _THINNING, self.size)))
        return _Level(self.chart, self.rows[kept], self.noise[kept], self.shape, self.norms)

    def fit(self, executor: Any) -> list[Fitted]:
        """Every patch, under the best of the norms or, where the data are rougher, a later one."""
        best = int(self._scores[:, 0].argmin())
        enough = _UNUSUAL * max(self._scores[best, 1], _ROUNDING * abs(self.rows.rhs).max())
        return self._fit(np.arange(len(self.cover)), self.norms[best:], enough, executor)

    def _fit(
        self, chosen: Array, norms: Sequence[Array], enough: float = 0, executor: Any = None
    ) -> list[Fitted]:
        def job(index: int) -> DataPatch:
            k = chosen[index : index + 1]
            (own,) = members(self.tree, self.cover, k)
            patch = Patch(self.chart, self.cover.centres[k], self.cover.radii[k], self.rows[own])
            tested = self.tester[own] == k
            return DataPatch(patch, self.shape[0], norms, enough, self.noise[own], tested)

        return spread(fit_patch, job, batches(len(chosen), self.shape[1]), executor)

    def _pilot(self, wanted: Array | None = None) -> Array:
        """A few patches from all over; or a few of those that test any of the `wanted` rows."""
        pool = np.arange(len(self.cover)) if wanted is None else np.unique(self.tester[wanted])
        return pool[evenly(self.chart.tree(self.cover.centres[pool], 1), _PILOT_PATCHES)]

    def _predict(self, weights: Array, patches: Array) -> tuple[Array, Fitted]:
        """The rows that these patches test, and the evidence of them all as one."""
        results = self._fit(patches, [weights])
        joined = {
            name: np.concatenate([getattr(fitted, name) for fitted in results])
            for name in ("misses", "leverage", "change")
        }
        return np.concatenate([self.tested[k] for k in patches]), replace(results[0], **joined)

    @cached_property
    def _scores(self) -> Array:
        """(norms, 2): how badly a few patches predict under each norm, and their usual change."""
        pilot = self._pilot()

        def score(weights: Array) -> tuple[float, float]:
            rows, found = self._predict(weights, pilot)
            if (noisy := self.noise[rows] > 0).any():
                return float(np.linalg.norm(found.misses[noisy] / self.noise[rows][noisy])), 0.0
            # Not the rms, which would be that of one patch at a kink.
            return float(np.sqrt(found.change).mean() ** 2), float(np.median(found.change))

        return np.array(list(map(score, self.norms)))

    def is_rough(self) -> bool:
        """Whether the gentlest norm does nearly as well as any, and none does well."""
        values = self.rows.rhs[self.rows.touching_values().any(axis=1)]
        if len(self.norms) == 1 or len(values) < 2:
            return False
        scores = self._scores[:, 0]
        return scores.min() > max(scores[-1] / _NEARLY, _ROUGH * values.std())

    def estimate_noise(self, groups: Array) -> None:
        """Start from nearly none, and let each group's residuals set its level until it settles."""
        unknown, weights = np.isnan(self.noise), self.norms[len(self.norms) // 2]
        sets = [unknown & (groups == group) for group in np.unique(groups[unknown])]
        pilot = np.unique(np.concatenate([self._pilot(own) for own in sets]))
        for own in sets:
            self.noise[own] = 1e-3 * (self.rows.rhs[own].std() or abs(self.rows.rhs).max() or 1.0)
        for _ in range(_NOISE_SWEEPS):
            rows, found = self._predict(weights, pilot)
            freedom, settled = 1 - found.leverage, True
            for own in sets:
                seen, before = own[rows], self.noise[own][0]
                level = np.linalg.norm((found.misses * freedom)[seen]) / np.sqrt(
                    freedom[seen].sum()
                )
                self.noise[own] = level = max(
                    float(level), 1e-13 * abs(self.rows.rhs).max(), 1e-100
                )
                settled &= abs(np.log(level / before)) < 0.02
            if settled:
                break

    def anchored(self) -> Array:
        """(patches, unknowns): whether a patch holds a value, and not slopes alone."""
        found = np.empty((len(self.cover), self.rows.unknowns), bool)
        for unknown, valued in enumerate(self.rows.touching_values().T):
            tree = self.tree if valued.all() else self.chart.tree(self.tree.data[valued])
            found[:, unknown] = tree.query(self.cover.centres)[0] <= self.cover.radii
        return found
