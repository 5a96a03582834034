"""Runs that choose their own modes and steps, repeated more finely until two of them agree.

Local errors say nothing of how the solution carries and magnifies them. The change between two
runs is about the error of the coarser one, wherever and whenever that arose.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..discretisation.protocol import MOST_FLOPS
from ..discretisation.time_protocol import March, Marcher
from ..estimation.estimate import StopReason
from ..model.options import Options
from .runs import History, Runs

# Each run's tolerance is this share of the last one's, at most and at least.
_MOST_RATIO, _FIRST_RATIO, _LEAST_RATIO = 1 / 10, 1 / 30, 1 / 3000
_COARSEST, _FINEST = 1e-3, 2e-15
# The finer run's error was up to 5 times what the ratio of the tolerances makes of the change.
_SAFETY = 5.0
# Runs that differ by this much have parted for good, and neither may be right from then on.
_PARTED = 0.1
_MOST_RUNS = 5


@dataclass(frozen=True, eq=False)
class Marched:
    """The last run, with the error that finer runs could lower, and why none was taken."""

    march: March
    history: History
    stop: StopReason | None


def converge(marcher: Marcher, options: Options, runs: Runs) -> Marched:
    def run(tol: float, previous: March | None) -> tuple[March, History]:
        runs.clock(f"local errors of {tol:.0e}")
        recorder = runs.begin(marcher.method)
        march = marcher.march(tol, recorder, runs.clock, previous)
        return march, History(recorder, np.ones(len(runs.times)), march.seen, tol, march.breakdown)

    goal, is_late = options.tol, ~runs.is_early(runs.times)
    tol = min(max(goal * marcher.first_share, _FINEST / _FIRST_RATIO), _COARSEST)
    (coarse, before), ratio, worst = run(tol, None), _FIRST_RATIO, np.inf
    for count in range(2, _MOST_RUNS + 1):
        tol *= ratio
        fine, now = run(tol, coarse)
        if now.breakdown:
            return Marched(fine, now, None)
        if not before.breakdown:
            change = now.change_from(before, fine.estimate.sizes)
            errors = _errors(fine, coarse, change, ratio, tol, runs.is_excused)
            runs.note(now := replace(now, errors=errors))
        # A layer at the start, or after a jump, has been given what it is worth.
        error = float(
            now.errors[runs.counts & (is_late | (fine.seen <= fine.allowed))].max(initial=tol)
        )
        stop = None
        if error > goal:
            stop = _reason_to_stop(fine, error, worst, tol, count)
        if error <= goal or stop:
            break
        ratio = max(float(np.clip(goal / error / 4, _LEAST_RATIO, _MOST_RATIO)), _FINEST / tol)
        coarse, before, worst = fine, now, error
    return Marched(replace(fine, estimate=replace(fine.estimate, error=error)), now, stop)


def in_equal_steps(marcher: Marcher, controlled: Marched, runs: Runs) -> Marched:
    """A run that is told its steps, judged by one that chose them."""
    known, recorder = controlled.history, runs.begin(marcher.method)
    march = marcher.march(known.time_tol, recorder, runs.clock, controlled.march)
    now = replace(known, recorder=recorder, breakdown=march.breakdown)
    if not march.breakdown:
        change = now.change_from(known, march.estimate.sizes)
        runs.note(now := replace(now, errors=2 * change + known.errors))
    estimate = replace(march.estimate, error=float(now.errors[runs.counts].max()))
    return Marched(replace(march, estimate=estimate), now, controlled.stop)


def _errors(
    fine: March, coarse: March, change: Array, ratio: float, tol: float, is_excused: Array
) -> Array:
    gains = np.full(len(change), ratio)
    for own, other in (fine.seen, coarse.seen), (fine.carried, coarse.carried):
        gains = np.maximum(gains, (own > fine.allowed) * own / (np.maximum(other, own) + 1e-300))
    errors = np.minimum(_SAFETY * gains, 2.0) * change
    # Two runs can cross, so that their change vanishes for a moment.
    settled = np.pad(
        np.where(
            is_excused | (fine.seen > fine.allowed) | (coarse.seen > coarse.allowed), 0, errors
        ),
        2,
    )
    errors = np.max([errors, *(settled[k : k + len(errors)] for k in range(5))], axis=0)
    parted = np.maximum.accumulate(
        np.where((change > _PARTED) & ~is_excused & (fine.seen < change / 30), change, 0)
    )
    return np.max([errors, parted, fine.seen + 3 * tol + fine.estimate.exact_misfit], axis=0)


def _reason_to_stop(
    fine: March, error: float, worst: float, tol: float, count: int
) -> StopReason | None:
    if fine.stop is not None and fine.carried[-1] > error / 1e3:
        return fine.stop
    if tol < 3 * _FINEST or (error > worst / 2 and error < 1e-9):
        return StopReason.ROUNDING
    if count == _MOST_RUNS or error > worst / 2 or error < 2 * fine.estimate.exact_misfit:
        return StopReason.UNSETTLED
    return StopReason.COST if fine.cost.flops > MOST_FLOPS else None
