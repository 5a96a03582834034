"""More points until the tolerance is met, or until it is plain that it will not be."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..discretisation.sobolev_weights import Rung
from ..discretisation.spectral.anisotropy import balanced_aspect
from ..discretisation.spectral.weight_selection import NO_DIRECTION, Trial, best_rung, richest
from ..errors import TooLargeError
from ..estimation.residual import (
    AT_ROUNDING,
    DEGREE_SPENT,
    NO_ROOM,
    TOO_DEAR,
    TOO_SLOW,
    Trouble,
    has_stalled,
    wiggle_sizes,
)
from ..geometry import Domain, Resolution
from ..model.collocation import collocate
from ..model.options import Options
from ..model.problem import Problem
from ..progress import Announce

Attempt = Callable[[Resolution, Rung, Trial | None], Trial]
"""Solve at a resolution, with a rung of the ladder of norms, knowing an earlier trial."""

# The most that one solve may cost unasked: seconds, on a laptop.
MOST_FLOPS = 4e11
# Below this cost it is cheaper to refine, or to try another norm, than to reason about it.
CHEAP_FLOPS = 1e10
# With fixed points no other norm is tried once the error is this small.
GOOD_ENOUGH = 1e-8
_FINAL_CHECK_POINTS = 3000
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Outcome:
    """The best trial, and why refinement stopped short of the tolerance, if it did."""

    trial: Trial
    obstacle: str = ""


def first_count(domain: Domain) -> int:
    """Interior points at the coarsest resolution."""
    return {1: 20, 2: 140, 3: 250}.get(domain.space.dim, 4**domain.space.dim)


def next_count(
    domain: Domain, counts: Sequence[int], errors: Sequence[float], flops: float, tol: float
) -> tuple[int, str]:
    """The next number of points or, if refining further is pointless, the reason why.

    `flops` is the cost at the last count.
    """
    dim = domain.space.dim
    lines = [0.0, *(count ** (1 / dim) for count in counts)]
    logs = np.log(np.clip([1.0, *errors], 1e-17, 1))
    if has_stalled(errors):
        return 0, AT_ROUNDING
    affordable = (MOST_FLOPS / max(flops, 1)) ** (1 / (3 * dim))
    least, most = 1.1 + 0.12 / dim, 1.2 + (0.8 if flops < CHEAP_FLOPS / 100 else 0.3) / dim
    if affordable < least:
        return 0, TOO_DEAR
    missing = logs[-1] - math.log(tol / 4)
    if len(errors) >= 4 and flops > CHEAP_FLOPS:
        # A resolved analytic solution speeds up with every step; a singular one keeps its order.
        orders = -np.diff(logs[-3:]) / np.diff(np.log(lines[-3:]))
        if max(orders.max(), 0) < 8 and 1.5 * max(orders.max(), 1) * math.log(affordable) < missing:
            return 0, TOO_SLOW
    rate = (logs[-2] - logs[-1]) / (lines[-1] - lines[-2])
    growth = 1 + missing / (rate * lines[-1]) if rate > 0 else most
    return math.ceil(counts[-1] * min(max(growth, least), most, affordable) ** dim), ""


def converge(problem: Problem, options: Options, attempt: Attempt, announce: Announce) -> Outcome:
    """Choose the norm and, unless the points are fixed, the resolution."""

    def announced(resolution: Resolution, rung: Rung, previous: Trial | None) -> Trial:
        size = f"{resolution.count:,} points" if problem.is_sampled else "solving"
        known = f", error {previous.assessment.error:.0e}" if previous else ""
        announce(size + known)
        return attempt(replace(resolution, graded=rung.enriched), rung, previous)

    if options.points is not None or not problem.is_sampled:
        return Outcome(_at_fixed_points(problem, options, announced))
    return _refine(problem, options, announced)


def fixed_resolution(problem: Problem, options: Options) -> Resolution:
    return Resolution(options.points or first_count(problem.domain), options.seed)


def _at_fixed_points(problem: Problem, options: Options, attempt: Attempt) -> Trial:
    resolution = fixed_resolution(problem, options)
    norm = 2 if problem.is_noisy else int(problem.is_fit)
    trial = attempt(resolution, Rung(norm), None)
    enough = options.tol if options.tol_was_given else GOOD_ENOUGH
    if options.norm_was_given or trial.score <= enough:
        return trial
    return best_rung(problem, options, lambda rung: attempt(resolution, rung, trial), trial)


def _refine(problem: Problem, options: Options, attempt: Attempt) -> Outcome:
    resolution = Resolution(first_count(problem.domain), options.seed)
    raw: list[Trial] = []
    judged: list[Trial] = []
    obstacle = ""
    while not obstacle:
        previous = raw[-1] if raw else None
        try:
            trial = _step(problem, options, attempt, resolution, previous)
        except TooLargeError:
            if not raw:
                raise
            obstacle = NO_ROOM
            break
        raw.append(trial)
        if previous is not None:
            trial = _compared(problem, trial, previous)
            if _shortfall(problem, trial) <= options.tol:
                trial = _confirmed(problem, trial)
                if _shortfall(problem, trial) <= options.tol:
                    return Outcome(trial)
        judged.append(trial)
        counts = [each.resolution.count for each in judged]
        errors = [_shortfall(problem, each) for each in judged]
        count, obstacle = next_count(problem.domain, counts, errors, trial.flops, options.tol)
        if len(raw) >= 3 and max(each.assessment.trouble.size for each in raw[-3:]) < _ROUNDING:
            obstacle = AT_ROUNDING
        if previous is not None and options.degree is not None and trial.rows > 2 * trial.modes:
            obstacle = DEGREE_SPENT
        if not obstacle:
            resolution = Resolution(count, options.seed, balanced_aspect(problem.domain, trial))
    # A coarse solve can miss a feature altogether, so only the last few are believed.
    return Outcome(min(judged[-3:][::-1], key=lambda each: _shortfall(problem, each)), obstacle)


def _shortfall(problem: Problem, trial: Trial) -> float:
    """The part of the error that more points could remove, which noise is not."""
    assessment = trial.assessment
    return assessment.exact_misfit if problem.is_noisy else assessment.error


def _step(
    problem: Problem,
    options: Options,
    attempt: Attempt,
    resolution: Resolution,
    previous: Trial | None,
) -> Trial:
    """Solve with the norm that has served so far, and try others if progress was poor."""
    if previous is not None and previous.score < NO_DIRECTION:
        rung = previous.rung
    else:
        rung = Rung(int(problem.is_noisy))
    trial = attempt(resolution, rung, previous)
    if options.norm_was_given:
        return trial
    slow = previous is not None and options.tol < trial.score > previous.score / 30
    if (slow and trial.flops < CHEAP_FLOPS) or not trial.assessment.unique or problem.is_noisy:
        return best_rung(problem, options, lambda rung: attempt(resolution, rung, trial), trial)
    # Polynomials make steady progress around a large hole, but singular modes make far more.
    if previous is not None and trial.score > 30 * options.tol and trial.flops < CHEAP_FLOPS:
        return richest(problem, options, lambda rung: attempt(resolution, rung, trial), trial)
    return trial


def _compared(problem: Problem, trial: Trial, coarse: Trial) -> Trial:
    """Correct the estimate by the change from a coarser solve, which is that solve's error."""
    now, before = trial.assessment, coarse.assessment
    if not (now.unique and before.unique) or problem.is_noisy:
        return trial
    domain, fresh = problem.domain, replace(trial.resolution, fresh=True)
    points = domain.nodes(domain.interior, fresh, corners=True).array
    difference = trial.series.values(points) - coarse.series.values(points)
    change = float((np.abs(difference).max(axis=1) / now.sizes).max())
    error = now.error * max(1.0, change / before.error)
    if now.error < before.error or now.error < 1e-9:
        error = min(error, max(2 * change, now.trouble.size / 10, now.exact_misfit))
    return replace(trial, assessment=replace(now, error=error))


def _confirmed(problem: Problem, trial: Trial) -> Trial:
    """Look once more, on many more points, for a narrow feature that all before have missed."""
    if trial.resolution.count >= _FINAL_CHECK_POINTS or problem.is_noisy:
        return trial
    dense = replace(trial.resolution, count=_FINAL_CHECK_POINTS, fresh=True)
    rows, now = collocate(problem, dense, state=trial.series), trial.assessment
    misses = np.abs(rows.apply(trial.series.derivatives(rows.points, rows.slots)) - rows.rhs)
    trouble = Trouble.worst_of(misses / wiggle_sizes(rows, trial.series, now.sizes), rows)
    if trouble.size <= 3 * now.trouble.size:
        return trial
    error = max(now.error, trouble.size)
    return replace(trial, assessment=replace(now, error=error, trouble=trouble))
