"""One series on the whole domain, at one number of points and under one norm."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import Any, cast

import numpy as np

from ...arrays import Array
from ...bases import Expansion, Series
from ...estimation.estimate import ErrorEstimate, StopReason, has_stalled
from ...estimation.two_level import TwoLevel, relative_change
from ...geometry import Resolution
from ...memory import require_memory
from ...model.collocation import Collocation, collocate, first_count
from ...model.initial_data import State
from ...model.options import NO_DIGIT, Options
from ...model.problem import Problem
from ...model.time.ivp import InitialValueProblem
from ..protocol import CHEAP_FLOPS, MOST_FLOPS, Attempt, Discretisation, Level
from ..sobolev_weights import NormChoice
from .anisotropy import balanced_aspect
from .enrichment import may_enrich
from .estimator import SpectralOperator, series_residual
from .galerkin import GalerkinLines
from .interpolation import interpolate
from .system import discretise
from .weight_selection import NO_DIRECTION, best_choice, enriched_if_better

_FINAL_CHECK_POINTS = 3000
_ROUNDING = 1e-14
# A coarser level to compare with has this share of the lines of points.
_COARSE_LINES = 0.8
# What a brief refinement may spend on a level: on the way, and if that level should be the last.
# On a line, cells are so cheap that it is a share of that.
_BRIEF_FLOPS, _FINAL_FLOPS, _SHARE_ON_A_LINE = 2e9, 6e10, 0.02
_ALL_BUT_EXACT = 1e-7


class Patience(Enum):
    """How long a series is refined, where another discretisation stands by."""

    FULL = "until it is plain that the tolerance will not be met"
    BRIEF = "while the tolerance is within cheap reach"
    ONE_LEVEL = "only if its first level is all but exact, as a polynomial solution is"


@dataclass(frozen=True, eq=False)
class Spectral(Discretisation):
    """With `keeps_norm`, a level with no digit does not reset the norm."""

    problem: Problem
    options: Options
    resolution: Resolution
    norm: NormChoice
    may_refine: bool
    keeps_norm: bool = False
    patience: Patience = Patience.FULL
    _rows: dict[Any, Collocation] = field(default_factory=dict)

    needs_coarse_level = False
    credible_levels = 3

    @classmethod
    def first(cls, problem: Problem, options: Options) -> "Spectral":
        """Where a steady problem starts."""
        resolution = Resolution(options.points or first_count(problem.domain), options.seed)
        is_adaptive = options.points is None and problem.is_sampled
        index = problem.is_noisy if is_adaptive else 2 if problem.is_noisy else problem.is_fit
        return cls(problem, options, resolution, NormChoice(int(index)), is_adaptive)

    @property
    def method(self) -> str:
        return "kernel" if self.options.method == "kernel" else "dense"

    @property
    def count(self) -> int:
        return self.resolution.count

    @property
    def is_adaptive(self) -> bool:
        return self.may_refine

    @property
    def most_newton_steps(self) -> int:
        return 7 if self.patience is Patience.ONE_LEVEL else 40

    def _is_given_up(self, level: Level) -> bool:
        """Whether it has not proved to be all but exact, if it has to."""
        return self.patience is Patience.ONE_LEVEL and level.estimate.peak.size > _ALL_BUT_EXACT

    @cached_property
    def _nodes(self) -> Resolution:
        return replace(self.resolution, graded=self.norm.enriched)

    def collocate(
        self, problem: Problem, state: Expansion | None = None, parameters: Sequence[complex] = ()
    ) -> Collocation:
        return self._collocate(problem, self._nodes, state, parameters)

    def check_rows(
        self, problem: Problem, state: Expansion | None = None, parameters: Sequence[complex] = ()
    ) -> Collocation | None:
        if not problem.is_sampled:
            return None
        return self._collocate(problem, replace(self._nodes, fresh=True), state, parameters)

    def _collocate(
        self,
        problem: Problem,
        nodes: Resolution,
        state: Expansion | None,
        parameters: Sequence[complex],
    ) -> Collocation:
        """Linear rows are kept for the variants under other norms."""
        key = problem, nodes, tuple(parameters)
        if key in self._rows:
            return self._rows[key]
        if problem.is_sampled:
            # A hopeless number of points is refused before they are even sampled.
            cure = 'Use fewer points, or method="local".'
            require_memory(2.0 * self.count**2, f"A dense solve at {self.count:,} points", cure)
        rows = collocate(problem, nodes, state=state, parameters=parameters)
        if problem.is_linear:
            self._rows[key] = rows
        return rows

    def factor(self, rows: Collocation, sizes: Array | None = None) -> SpectralOperator:
        """Nothing is factored until the operator is used."""
        system = discretise(self.problem, self.options, rows, self._nodes, self.norm, sizes)
        system.check_memory()
        return SpectralOperator(self, self.problem, system)

    def interpolate(self, state: State) -> Expansion:
        count = min(max(self.count, first_count(state.domain)), 1500)
        return interpolate(state, Resolution(count, self.options.seed))

    def select(self, attempt: Attempt, previous: Level | None) -> Level:
        """Solve with the norm that has served so far, and try others if progress was poor."""
        level, options = attempt(self, previous), self.options
        if self._is_given_up(level):
            return level
        if not self.is_adaptive:
            return level if level.score <= options.enough else self.best_variant(attempt, level)
        is_cheap = previous is not None and level.cost.flops < CHEAP_FLOPS
        slow = previous is not None and options.tol < level.score > previous.score / 30
        if (slow and is_cheap) or not level.estimate.unique or self.problem.is_noisy:
            return self.best_variant(attempt, level)
        # Polynomials make steady progress around a large hole, but singular modes make far more.
        if is_cheap and level.score > 30 * options.tol:
            return enriched_if_better(
                self.problem,
                options,
                lambda norm: attempt(replace(self, norm=norm), level),
                self.norm,
                level,
            )[1]
        return level

    def best_variant(self, attempt: Attempt, first: Level) -> Level:
        if self.options.norm_was_given or self._is_given_up(first):
            return first
        return best_choice(
            self.problem,
            self.options,
            lambda norm: attempt(replace(self, norm=norm), first),
            self.norm,
            first,
        )

    def compare(self, fine: Level, coarse: Level) -> ErrorEstimate:
        now, before, domain = fine.estimate, coarse.estimate, self.problem.domain
        if self.problem.is_noisy:
            return now
        if now.unique and before.unique:
            points = domain.nodes(domain.interior, replace(self._nodes, fresh=True), corners=True)
            values = (cast(Series, each.expansion).values(points.array) for each in (fine, coarse))
            change = float(relative_change(next(values), next(values), now.sizes))
            floor = now.error
            if now.error < before.error or now.error < 1e-9:
                floor = min(floor, max(2 * change, now.peak.size / 10, now.exact_misfit))
            now = replace(
                now, error=float(TwoLevel().error(change, now.error / before.error, floor))
            )
        is_last = now.error <= self.options.tol and self.count < _FINAL_CHECK_POINTS
        return self._confirmed(cast(Series, fine.expansion), now) if is_last else now

    def _confirmed(self, series: Series, now: ErrorEstimate) -> ErrorEstimate:
        """Look once more, on many more points, for a narrow feature that all before have missed."""
        dense = replace(self._nodes, count=_FINAL_CHECK_POINTS, fresh=True)
        rows = collocate(self.problem, dense, state=series)
        indicator = series_residual(rows, series, now.sizes).indicator
        if indicator.peak.size <= 3 * now.peak.size:
            return now
        return replace(now, error=max(now.error, indicator.peak.size), indicator=indicator)

    def refined(self, history: Sequence[Level], tol: float) -> Discretisation | StopReason:
        last, recent = history[-1], [level.estimate for level in history[-3:]]
        is_steady = last.answer is None
        if self._is_given_up(last):
            return StopReason.SLOW
        has_degree = self.options.degree is not None
        if len(history) > 1 and has_degree and last.cost.rows > 2 * last.cost.modes:
            return StopReason.DEGREE
        if is_steady and len(recent) == 3 and max(each.peak.size for each in recent) < _ROUNDING:
            return StopReason.ROUNDING
        adrift = all(not each.unique and each.error > NO_DIGIT for each in recent)
        if not is_steady and len(history) > 3 and adrift:
            return StopReason.UNSETTLED
        count = _next_count(
            self.problem.domain.space.dim, history, tol, self.patience is Patience.BRIEF
        )
        if isinstance(count, StopReason):
            return count
        aspect = balanced_aspect(self.problem.domain, self.resolution.aspect, last)
        resolution = Resolution(count, self.options.seed, aspect)
        return replace(self, resolution=resolution, _rows={}).following(last)

    def following(self, coarse: Level) -> "Spectral":
        if coarse.score < NO_DIRECTION or self.keeps_norm:
            return replace(self, norm=cast(Spectral, coarse.discretisation).norm)
        return replace(self, norm=NormChoice(int(self.problem.is_noisy)))

    def coarsened(self) -> "Spectral":
        count = max(1, int(self.count * _COARSE_LINES**self.problem.domain.space.dim))
        return replace(self, resolution=replace(self.resolution, count=count))

    def semidiscretise(
        self, ivp: InitialValueProblem, sizes: Array | None, is_rough: bool
    ) -> GalerkinLines:
        enriched = self.norm.enriched or (is_rough and may_enrich(self.problem, self.options))
        variant = replace(self, norm=NormChoice(enriched=enriched))
        return GalerkinLines(variant, ivp, self.options, self.resolution, sizes, enriched)


def _next_count(dim: int, history: Sequence[Level], tol: float, is_brief: bool) -> int | StopReason:
    """The next number of points, for an error that falls geometrically with the lines of them."""
    counts = [level.discretisation.count for level in history]
    errors, flops = [level.estimate.reducible for level in history], history[-1].cost.flops
    lines = [0.0, *(count ** (1 / dim) for count in counts)]
    logs = np.log(np.clip([1.0, *errors], 1e-17, 1))
    if has_stalled(errors):
        return StopReason.ROUNDING
    affordable = (MOST_FLOPS / max(flops, 1)) ** (1 / (3 * dim))
    least, most = 1.1 + 0.12 / dim, 1.2 + (0.8 if flops < CHEAP_FLOPS / 100 else 0.3) / dim
    if affordable < least:
        return StopReason.COST
    missing = logs[-1] - math.log(tol / 4)
    if len(errors) >= 4 and flops > CHEAP_FLOPS:
        # A resolved analytic solution speeds up with every step; a singular one keeps its order.
        orders = -np.diff(logs[-3:]) / np.diff(np.log(lines[-3:]))
        gain = 1.5 * max(orders.max(), 1) * math.log(affordable)
        if max(orders.max(), 0) < 8 and gain < logs[-1] - math.log(tol):
            return StopReason.SLOW
    rate = (logs[-2] - logs[-1]) / (lines[-1] - lines[-2])
    growth = 1 + missing / (rate * lines[-1]) if rate > 0 else most
    flops /= _SHARE_ON_A_LINE if dim == 1 else 1
    if is_brief and flops * least ** (3 * dim) > _BRIEF_FLOPS and len(history) > 1:
        # Once it resolves a smooth solution, a series gains faster than it has so far.
        hope = 1 + missing / (1.5 * rate * lines[-1]) if rate > 0 else np.inf
        if flops * hope ** (3 * dim) > _FINAL_FLOPS:
            return StopReason.COST
    return math.ceil(counts[-1] * min(max(growth, least), most, affordable) ** dim)
