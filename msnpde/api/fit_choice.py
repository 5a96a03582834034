"""Which method fits one column of data: a series under a steep norm, or the kernel form.

The kernel's likelihood is searched first, which is cheap and tells how smooth the data are. Only
smooth data get a series too, and the better predictor of left-out data is kept.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..arrays import Array
from ..bases import Expansion, TensorBasis
from ..bases.kernel.error_bars import ErrorBars
from ..bases.kernel.neighbourhoods import needs_patches
from ..bases.protocol import Orders
from ..discretisation.kernel.fit import KernelFit, error_bars
from ..discretisation.kernel.samples import Samples
from ..discretisation.kernel.selection import Prior, choose_prior
from ..discretisation.patches.fit import PatchFit
from ..discretisation.protocol import Discretisation
from ..discretisation.spectral.basis_selection import axes_of, choose_basis
from ..discretisation.spectral.p_norm_fit import PNormFit
from ..errors import ProblemError, TooLargeError
from ..estimation.cross_validation import typical_error, with_unused_slopes
from ..estimation.estimate import ErrorEstimate
from ..geometry import Box, Domain, Resolution
from ..model.collocation import Collocation, collocate
from ..model.options import Options
from ..model.problem import Problem
from ..model.scaling import aspect_of_points
from ..progress import Announce
from ..solvers.adapt import Outcome, adapt
from ..solvers.linear import LinearTask
from .dispatch import linear_outcome

# So few data say nothing of their smoothness; and on these, a series costs nothing to try.
_TOO_FEW, _CHEAP_ROWS = 4, 320
_MOST_SERIES_DIMENSIONS, _ALWAYS_DENSE, _MOST_DENSE_ROWS = 24, 1000, 5000
# Data are smooth if their noise, or else their typical miss, is below this share of their spread.
_SMOOTH = 1e-3
# Below this share, the noise is more than the kernel form resolves.
_FAINT_NOISE = 1e-5
# A series must predict this much better, typically. From the second figure on, that is worth an rms
# error that is a few times worse, from the outermost data.
_BETTER, _FAR_BETTER = 0.8, 0.2
# Axes whose resolutions differ by less than this factor are alike, and one with this small a share
# of the finest is idle.
_ALIKE, _IDLE = 1.6, 0.01
_PROBES = 2000
_FEWEST_VALUES_ALONE, _WORTH_DROPPING_SLOPES = 12, 1.5


@dataclass(frozen=True, eq=False)
class DeferredErrorBars:
    """Those of a fit whose method the user chose, which need a search that most never ask for."""

    domain: Domain
    rows: Collocation
    estimate: ErrorEstimate

    @cached_property
    def _bars(self) -> ErrorBars:
        samples = Samples.of(self.domain, self.rows)
        return error_bars(samples, choose_prior(samples), self.estimate, False)

    def std(self, points: Array, orders: list[Orders], factors: Array) -> Array:
        return self._bars.std(points, orders, factors)


def fit_column(
    problem: Problem, options: Options, p: float, announce: Announce
) -> tuple[Outcome, ErrorBars | DeferredErrorBars]:
    """`problem` holds one unknown's values and then its slopes."""
    rows = collocate(problem, Resolution(1))
    if p != 2:
        outcome = _run(problem, PNormFit(problem, options, rows, p), options, announce)
    elif options.space_was_given or options.method in ("dense", "kernel"):
        outcome = linear_outcome(problem, options, announce)
    else:
        return _with_slopes_if_they_help(problem, options, rows, announce)
    return outcome, DeferredErrorBars(problem.domain, rows, outcome.level.estimate)


def _chosen(
    problem: Problem, options: Options, rows: Collocation, announce: Announce
) -> tuple[Outcome, ErrorBars]:
    announce("choosing a norm")
    samples = Samples.of(problem.domain, rows)
    prior = choose_prior(samples)
    outcome = _Contest(problem, options, rows, samples, prior, announce).winner()
    is_own = isinstance(outcome.level.discretisation, KernelFit)
    return outcome, error_bars(samples, prior, outcome.level.estimate, is_own)


def _with_slopes_if_they_help(
    problem: Problem, options: Options, rows: Collocation, announce: Announce
) -> tuple[Outcome, ErrorBars]:
    """Computed gradients often agree with their values to fewer digits than the values fit."""
    both, first = _chosen(problem, options, rows, announce), problem.equations[0]
    count, estimate = len(first.values), both[0].level.estimate
    if first.table.order or not _FEWEST_VALUES_ALONE <= count < len(rows):
        return both
    missed = _miss_of_values(estimate, count)
    if estimate.score <= options.enough / 100 or np.isnan(missed):
        return both
    values = replace(problem, conditions=problem.conditions[:1], equations=(first,))
    alone, bars = _chosen(values, options, collocate(values, Resolution(1)), announce)
    gain = missed / max(_miss_of_values(alone.level.estimate, count), 1e-300)
    if gain < _WORTH_DROPPING_SLOPES:
        return both
    estimate = with_unused_slopes(problem, rows, alone.level.expansion, alone.level.estimate, gain)
    return replace(alone, level=replace(alone.level, estimate=estimate)), bars


def _miss_of_values(estimate: ErrorEstimate, count: int) -> float:
    assert estimate.held_out is not None
    missed = estimate.held_out.missed[estimate.held_out.rows < count]
    return typical_error(missed) if len(missed) else np.nan


def _run(problem: Problem, method: Discretisation, options: Options, announce: Announce) -> Outcome:
    return adapt(LinearTask(problem), method, options.tol, announce)


@dataclass(frozen=True, eq=False)
class _Contest:
    problem: Problem
    options: Options
    rows: Collocation
    samples: Samples
    prior: Prior
    announce: Announce

    def winner(self) -> Outcome:
        count, valued = len(self.samples), self.samples.kernel.sites.valued
        is_small = (dim := self.problem.domain.dim) <= _MOST_SERIES_DIMENSIONS
        # Kernel patches that hold slopes alone would not agree on the constant.
        if (count <= _TOO_FEW and is_small) or (self._is_local and valued * (1 + dim) < count / 10):
            return linear_outcome(self.problem, self.options, self.announce)
        series = None
        if is_small and self._looks_smooth():
            with suppress(ProblemError, TooLargeError):
                series = self._series()
        if series is not None and self._wins(series) and self._is_tame(series.level.expansion):
            return series
        return self._kernel

    @property
    def _is_local(self) -> bool:
        return needs_patches(self.samples.kernel.sites) or self.options.method == "local"

    @cached_property
    def _kernel(self) -> Outcome:
        data = self.problem, self.rows, self.samples, self.prior
        method = KernelFit(*data, self._is_local, self.options.executor, self.announce)
        return _run(self.problem, method, self.options, self.announce)

    @cached_property
    def _pilot(self) -> float:
        """The kernel's typical miss in the search, as a share of the data's spread."""
        if self.prior.misses is None:
            return np.inf
        misses = self.prior.misses / self.samples.gains
        return typical_error(misses[np.isfinite(misses)])

    def _looks_smooth(self) -> bool:
        samples, prior = self.samples, self.prior
        if len(samples) > _MOST_DENSE_ROWS and self.problem.domain.space.dim > 3:
            return False
        noise = np.sqrt(prior.row_nuggets(samples) * prior.variance) / samples.gains
        if self.problem.is_noisy:
            return bool(np.median(noise) < _FAINT_NOISE or not samples.noise.all())
        is_likely = prior.order >= 2.5 or len(samples) <= _CHEAP_ROWS
        return bool(is_likely and noise.max() < 10 * _SMOOTH) or self._pilot < _SMOOTH

    def _series(self) -> Outcome:
        """With a resolution along each axis that follows the kernel's lengths."""
        problem, options, aspect = self.problem, self.options, self._aspect()
        usual = partial(linear_outcome, problem, options, self.announce)
        if aspect is None:
            return usual()

        def shaped(is_local: bool) -> Outcome:
            if is_local:
                patches = PatchFit(problem, options, self.announce, np.maximum(aspect, 1 / 30))
                return _run(problem, patches, options, self.announce)
            basis = self._basis(aspect)
            return linear_outcome(problem, replace(options, basis=lambda _: basis), self.announce)

        count = len(self.samples)
        if self._is_local:
            return shaped(True)
        found = [shaped(False) if count <= _ALWAYS_DENSE else usual()]
        if found[0].level.score > options.enough and count > _ALWAYS_DENSE:
            found.append(shaped(found[0].level.discretisation.method == "local"))
        elif found[0].level.score > options.enough and count <= 2 * _CHEAP_ROWS:
            found.append(usual())
        return min(found, key=lambda outcome: typical_error(self._misses(outcome)[1]))

    def _aspect(self) -> Array | None:
        """None if the usual one is near enough, or the points are a grid that has its own."""
        domain, points = self.problem.domain, self.samples.kernel.points
        if not isinstance(domain.host, Box) or domain.dim == 1:
            return None
        lines = np.array([len(np.unique(x)) for x in points.T], float)
        if lines.prod() <= 4 * len(points):
            return None
        aspect = domain.space.widths / self.prior.kernel(self.samples).embedding.lengths
        aspect /= aspect.max()
        ratios = aspect / aspect_of_points(domain, self.rows)
        if ratios.max() < _ALIKE * ratios.min():
            return None
        return np.where(aspect > 1 / _ALIKE, 1, aspect)

    def _basis(self, aspect: Array) -> TensorBasis:
        box, active = self.problem.domain.host, np.flatnonzero(aspect > _IDLE)
        assert isinstance(box, Box)
        coords = [box.coords[axis] for axis in active]
        part = Box(
            {x: box.intervals[axis] for x, axis in zip(coords, active, strict=True)},
            [x for x in coords if x in box.periodic],
        )
        rows = Collocation.of_values(self.rows.points[:, active])
        # Shares that are far apart would mislead the count of modes in many dimensions.
        shares = np.maximum(aspect[active], 0.1 if len(active) <= 4 else 0.3)
        on_part = choose_basis(part, rows, self.options, shares.tolist())
        assert isinstance(on_part, TensorBasis)
        indices = np.zeros((len(on_part.indices), box.dim), int)
        indices[:, active] = on_part.indices
        return TensorBasis(axes_of(box), indices)

    def _misses(self, outcome: Outcome) -> tuple[Array, Array]:
        """The samples that were left out, and the misses as shares of the data's spread."""
        held_out, samples = outcome.level.estimate.held_out, self.samples
        assert held_out is not None
        own, first = np.unique(samples.copy_of[held_out.rows], return_index=True)
        return own, held_out.missed[first] / (samples.unit * samples.gains[own])

    def _wins(self, series: Outcome) -> bool:
        own, misses = self._misses(series)
        typical, estimate = typical_error(misses), series.level.estimate
        if typical <= self.options.enough or (self._is_local and typical < self._pilot / 100):
            return True
        if estimate.conflict is None and estimate.exact_misfit > max(typical, self.options.enough):
            return False
        others, rivals = self._misses(self._kernel)
        _, left, right = np.intersect1d(own, others, return_indices=True)
        ratio = typical_error(misses[left]) / max(typical_error(rivals[right]), 1e-300)
        allowed = np.linalg.norm(rivals[right]) * (3 if ratio < _FAR_BETTER else 1)
        return bool(ratio < _BETTER and np.linalg.norm(misses[left]) < allowed)

    def _is_tame(self, series: Expansion) -> bool:
        """Whether between the data, gaps included, it strays no further than the kernel form."""
        domain, points = self.problem.domain, self.samples.kernel.points
        rng, slot = np.random.default_rng(0), [(0, (0,) * domain.dim)]
        ends = points[rng.integers(len(points), size=(2, _PROBES))]
        probes = domain.space.place(ends[0] + rng.random((_PROBES, 1)) * (ends[1] - ends[0]))
        probes = np.vstack([ends[0], probes[domain.contains(probes)]])

        def swing(function: Expansion) -> tuple[float, float]:
            values = function.derivatives(probes, slot)[0]
            offsets = abs(values - values[:_PROBES].mean())
            return offsets[:_PROBES].max(), offsets.max()

        at_data, between = swing(series)
        return between <= 1.5 * at_data or between <= 1.5 * swing(self._kernel.level.expansion)[1]
