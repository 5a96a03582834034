"""The solution through time at one resolution, and its error at each time."""

from dataclasses import replace
from typing import cast

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..arrays import Array
from ..bases import Expansion
from ..discretisation.protocol import Cost, Discretisation, Level
from ..discretisation.time_protocol import Breakdown, TimeDiscretisation
from ..errors import ProblemError
from ..estimation.estimate import TYPICAL_STABILITY_CONSTANT, ErrorEstimate, Indicator
from ..estimation.two_level import TwoLevel
from ..model.options import Options
from ..model.time.ivp import InitialValueProblem
from ..parallel import serial_blas
from ..results.time.path import values_of
from .runs import History, Runs, check_points
from .time_integration import Integrator

# Residuals are not believed to show a gain of over 300 from one level to the next.
_TWO_LEVEL = TwoLevel(safety=3.0, least_gain=1 / 300)
_MOST_BREAKDOWNS = 3
# A local error above this, on a domain with holes or corners, is put down to them.
_ROUGH = 1e-4
_MODES_FOR_BLAS_THREADS = 500


class TransientTask:
    """A `Task`: the run from start to end. A level's `answer` is a `History`.

    Its own estimate has the error that refinement lowers.
    """

    def __init__(self, ivp: InitialValueProblem, options: Options, runs: Runs) -> None:
        self._ivp, self._options, self._runs = ivp, options, runs
        self._unique: bool | None = None
        self._breakdowns: list[float] = []

    def needs_coarse_level(self, discretisation: Discretisation) -> bool:
        return self._ivp.problem.samples_interior and not discretisation.is_adaptive

    def run(
        self, discretisation: Discretisation, previous: Level | None, steps: int | None = None
    ) -> Level:
        ivp, before = self._ivp, None if previous is None else cast(History, previous.answer)
        sizes = previous.estimate.sizes if previous and before and not before.breakdown else None
        rough = max(100 * self._options.tol, _ROUGH)
        is_rough = before is not None and before.local_errors[1] > rough
        with serial_blas(discretisation.count * ivp.count < _MODES_FOR_BLAS_THREADS):
            space = cast(TimeDiscretisation, discretisation).semidiscretise(ivp, sizes, is_rough)
            if self._unique is None:
                self._unique = space.is_determined()
            recorder = self._runs.begin(discretisation.method)
            integrator = Integrator(
                space, self._time_tol(before), steps, recorder, self._runs.clock
            )
            try:
                # Steps alternate between NumPy's threads and SciPy's, which stall each other.
                with serial_blas(space.size < 4 * _MODES_FOR_BLAS_THREADS):
                    integrator.run()
            except Breakdown as cause:
                return self._broken(integrator, cause)
            self._breakdowns.clear()
            return self._level(integrator, "")

    def _time_tol(self, previous: History | None) -> float:
        """Coarse points do not deserve fine steps. No two resolutions share their time error."""
        options, wanted = self._options, self._options.tol / 10
        if options.points is not None or not self._ivp.problem.samples_interior:
            wanted /= 1 if options.tol_was_given else 1000
            return wanted * (1 if previous or options.points is None else 10)
        if previous is None:
            return max(1e-5, 4 * wanted)
        return min(max(wanted, 1e-4 * previous.local_errors[1]), previous.time_tol / 1.5)

    def _broken(self, integrator: Integrator, cause: Breakdown) -> Level:
        """More points may get further. If they do not, there is nothing to return."""
        ivp, time = self._ivp, integrator.stepper.time
        message = f"At {ivp.when(time)} {cause}."
        if not self._unique:
            message += " The solution is not unique: a boundary condition is missing."
        self._breakdowns.append(time - ivp.start)
        recent = self._breakdowns[-_MOST_BREAKDOWNS:]
        if len(recent) == _MOST_BREAKDOWNS and recent[-1] <= 1.05 * recent[0]:
            raise ProblemError(message) from None
        return self._level(integrator, message)

    def _level(self, integrator: Integrator, breakdown: str) -> Level:
        space, times = integrator.space, self._runs.times
        sizes = space.balance.reference_sizes(integrator.max_norms)
        at_start = self._misfit_at_start(integrator.first, sizes)
        early = [at_start]
        late: list[Indicator] = []
        for time, indicator in integrator.indicators:
            (early if self._runs.is_early(time) else late).append(indicator)
        worst = [max(part or early, key=lambda each: each.peak.size) for part in (early, late)]
        seen = np.maximum([each.peak.size for each in worst], max(integrator.time_error, 1e-15))
        error = 1.0 if breakdown else min(TYPICAL_STABILITY_CONSTANT * float(seen.max()), 1.0)
        estimate = ErrorEstimate(
            error=error,
            indicator=max(worst, key=lambda each: each.peak.size),
            residuals=tuple(integrator.residuals.tolist()),
            sizes=sizes,
            score=error,
            exact_misfit=at_start.peak.size,
            unique=bool(self._unique),
        )
        return Level(
            space.discretisation,
            integrator.envelope,
            estimate,
            Cost(space.row_count, space.size, integrator.flops),
            space.sizes,
            History(
                integrator.recorder,
                np.full(len(times), error),
                seen,
                integrator.tol,
                breakdown,
                space.sampling_error,
            ),
        )

    def _misfit_at_start(self, first: Expansion, sizes: Array) -> Indicator:
        ivp = self._ivp
        points = check_points(ivp.problem.domain, 3000, self._options.seed)
        found = values_of(first, points)
        misses = np.abs(found - ivp.initial.values(points)[: ivp.count]) / sizes[:, None]
        equation = [ivp.is_dynamic(each) for each in ivp.problem.equations].index(True)
        return Indicator(misses[ivp.orders > 0].max(axis=0), points, np.full(len(points), equation))

    def _changes(self, fine: Level, coarse: Level) -> Array:
        """The relative difference between two levels, at each of their times."""
        sizes = fine.estimate.sizes
        if self._ivp.in_parts:
            sizes = sizes.reshape(-1, 2).max(axis=1)
        return fine.answer.change_from(coarse.answer, sizes)

    def compared(self, fine: Level, coarse: Level) -> Level:
        now, before = fine.answer, coarse.answer
        if now.breakdown or before.breakdown or fine.cost.modes == coarse.cost.modes:
            return fine
        gains, late_error = now.local_errors / before.local_errors, now.local_errors[1]
        floor = max(late_error / 10, min(now.time_tol, late_error))
        errors = _TWO_LEVEL.error(self._changes(fine, coarse), gains.max(), floor)
        # Two runs can cross, so that their change vanishes for a moment.
        is_late = ~self._runs.is_early(self._runs.times)
        errors = np.maximum(errors, maximum_filter1d(errors * is_late, 3))
        if now.sampling_error:
            # Two runs can also share the error of their start, which fades only as they do.
            heights = np.abs(now.recorder.probes).max(axis=2)
            shares = (heights / np.maximum(heights.max(axis=0), 1e-300)).max(axis=1)
            errors = np.maximum(errors, now.sampling_error * shares)
        errors[0] = max(errors[0], fine.estimate.exact_misfit)
        # Once all else is right, a layer at the start is refined only while that pays well.
        late = errors[is_late].max()
        worst = errors[self._runs.matters].max()
        given_up = worst > 10 * self._options.goal >= 10 * late and gains[0] > 0.2
        return self._with_errors(fine, errors, late if given_up else worst)

    def in_equal_steps(
        self, discretisation: Discretisation, steps: int, controlled: Level, unseen: Array | float
    ) -> Level:
        """Judged by a level whose steps were `controlled`, and which has the `unseen` errors."""
        level = self.run(discretisation, controlled, steps)
        if level.answer.breakdown or controlled.answer.breakdown:
            return level if level.answer.breakdown else controlled
        change = self._changes(level, controlled) + unseen / 2
        errors = TwoLevel(safety=2.0).error(change, 1.0, level.answer.local_errors[1])
        errors[0] = max(errors[0], level.estimate.exact_misfit)
        return self._with_errors(level, errors, errors.max())

    def _with_errors(self, level: Level, errors: Array, error: float) -> Level:
        history = replace(level.answer, errors=errors)
        self._runs.note(history)
        return replace(level, estimate=replace(level.estimate, error=float(error)), answer=history)
