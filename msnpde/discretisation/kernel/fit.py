"""A fit in kernel form, judged by leave-one-out cross-validation."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...bases.kernel.bumps import Bumps
from ...bases.kernel.error_bars import ErrorBars
from ...bases.kernel.expansion import KernelSum
from ...bases.patches.cover import distinct
from ...estimation.cross_validation import Predictions, judge
from ...estimation.estimate import ErrorEstimate, Indicator, Scatter
from ...estimation.residual import Residual
from ...model.collocation import Collocation
from ...model.problem import Problem
from ...progress import Announce
from ..own_points import OwnPoints
from ..protocol import Cost, Level
from .samples import Samples
from .selection import Prior
from .solver import Solved, solve_kernel

# Exact data that are missed by less than this share of their spread count as met.
_MET = 1e-10


@dataclass(frozen=True, eq=False)
class KernelFit(OwnPoints):
    """One solve or, if `is_local`, one on each patch of a partition of unity."""

    problem: Problem
    rows: Collocation
    samples: Samples
    prior: Prior
    is_local: bool
    executor: Any
    announce: Announce

    @property
    def method(self) -> str:
        return "local" if self.is_local else "kernel"

    def fit(self) -> Level:
        rows, samples = self.rows, self.samples
        kernel, nuggets = self.prior.kernel(samples), self.prior.row_nuggets(samples)
        solved = solve_kernel(samples, kernel, nuggets, self.is_local, self.executor, self.announce)
        self.announce("checking")
        function, first, place = solved.function, *distinct(rows.points)
        jets = function.derivatives(rows.points[first], rows.slots)[:, place]
        if (bumps := self._bumps(function, jets)) is not None:
            function = replace(function, bumps=bumps)
            for jet, (_, orders) in zip(jets, rows.slots, strict=True):
                jet += function.of_bumps(rows.points[first], orders)[place]
        estimate = self._assess(solved, jets, len(first))
        cost = Cost(len(rows), function.coefficients.size, 0.0)
        return Level(self, function, estimate, cost, estimate.sizes)

    def _bumps(self, function: KernelSum, jets: Array) -> Bumps | None:
        """Those that take the smooth function, whose `jets` are given, through the exact data."""
        samples, sites = self.samples, function.kernel.sites
        fitted = np.empty(len(samples), jets.dtype)
        fitted[samples.copy_of] = self.rows.apply(jets)
        left = np.where(samples.noise == 0, samples.measured - fitted, 0)
        rounding = 1e-15 * abs(samples.level)
        if not (abs(left) > _MET * samples.unit * samples.gains + rounding).any():
            return None
        first, place = distinct(sites.positions)
        heights = np.zeros(len(first), left.dtype)
        slopes = np.zeros((len(first), sites.positions.shape[1]), left.dtype)
        np.add.at(heights, place[: sites.valued], left[: sites.valued])
        heights /= np.maximum(np.bincount(place[: sites.valued], minlength=len(first)), 1)
        # The directions at one point are orthogonal.
        duals = sites.directions / (sites.directions**2).sum(axis=1, keepdims=True)
        np.add.at(slopes, place[sites.valued :], left[sites.valued :, None] * duals)
        return Bumps(sites.positions[first], heights, slopes)

    def _assess(self, solved: Solved, jets: Array, points: int) -> ErrorEstimate:
        rows, samples, space = self.rows, self.samples, self.problem.domain.space
        sizes = np.array([abs(jets[0]).max() or samples.unit])
        wavenumbers = points ** (1 / space.dim) / samples.kernel.embedding.lengths
        residual = Residual(rows, jets, wavenumbers / (space.size / 2) ** space.spherical, sizes)
        levels, is_noisy = self._levels(solved), self.problem.is_noisy
        misses = samples.unit * abs(solved.misses)
        own = np.flatnonzero(np.isfinite(misses) & ((samples.noise != 0) | (not is_noisy)))
        leverage = np.clip(1 - solved.nuggets * solved.precisions, 0, 1)[own]
        noise = np.where(samples.noise == 0, 0, levels)[samples.copy_of]
        made = Predictions(samples.rows[own], misses[own], noise, leverage)
        disagreements = abs(rows.rhs - samples.measured[samples.copy_of]) / residual.scale
        judged, tested = judge(self.problem, residual, made), np.isfinite(misses)
        assert judged.held_out is not None
        return replace(
            judged,
            held_out=replace(judged.held_out, rows=samples.rows[tested], missed=misses[tested]),
            conflict=Indicator.at(rows, disagreements).peak if len(samples) < len(rows) else None,
            scatter=self._scatter(levels),
        )

    def _levels(self, solved: Solved) -> Array:
        """The standard deviation of each sample about the smooth function."""
        samples = self.samples
        levels = np.sqrt(solved.nuggets * self.prior.variance)
        for group in np.flatnonzero(self.prior.nuggets):
            # The prior saw only some of the data. These are all the residuals, over their freedom.
            own = (samples.groups == group) & np.isfinite(solved.precisions)
            freedom = (solved.nuggets * solved.precisions)[own]
            squares = (abs(solved.misses[own]) * freedom / samples.gains[own]) ** 2
            if freedom.sum() > 1:
                levels[own] = np.sqrt(squares.sum() / freedom.sum()) * samples.gains[own]
        return samples.unit * levels

    def _scatter(self, levels: Array) -> Scatter | None:
        samples = self.samples
        shares = np.where(samples.noise == 0, levels / samples.gains / samples.unit, 0)
        if self.prior.gain == 1 or not shares[worst := int(shares.argmax())]:
            return None
        equation, is_mixed = (
            int(samples.source[worst]),
            0 < samples.kernel.sites.valued < len(samples),
        )
        gain = self.prior.gain if is_mixed else 1.0
        return Scatter(equation, float(levels[worst]), float(shares[worst]), gain)


def error_bars(samples: Samples, prior: Prior, estimate: ErrorEstimate, is_own: bool) -> ErrorBars:
    """For any fit to the samples, whose `estimate` has its misses. `is_own` if it has the prior."""
    assert estimate.held_out is not None
    misses = np.full(len(samples), np.nan)
    misses[samples.copy_of[estimate.held_out.rows]] = estimate.held_out.missed
    if not is_own and not samples.noise.any():
        # The variance of a steeper kernel is lost in rounding, and says nothing of where data lack.
        prior = replace(prior, order=min(prior.order, 4.5))
    nuggets = prior.row_nuggets(samples)
    is_scattered = samples.kernel.sites.valued and not samples.noise[samples.source == 0].any()
    scatter, data = nuggets[0] if is_scattered else 0.0, samples.unit * samples.data
    return ErrorBars(prior.kernel(samples), nuggets, misses, scatter, data if is_own else None)
