"""The solution through time at one resolution, and its error at each time."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..bases import Series
from ..bases.enriched import EnrichedBasis
from ..discretisation.sobolev_weights import Rung
from ..discretisation.spectral.discretisation import discretise
from ..discretisation.spectral.enrichment import may_enrich
from ..discretisation.spectral.galerkin import Semidiscrete
from ..discretisation.spectral.galerkin_space import Setting
from ..discretisation.spectral.weight_selection import Solver, Trial
from ..errors import ProblemError
from ..estimation.residual import Assessment, Trouble
from ..geometry import Resolution
from ..model.collocation import collocate
from ..model.ivp import TimeProblem
from ..model.options import Options
from ..parallel import serial_blas
from ..progress import Announce
from ..results.trajectory import Path
from .adapt import first_count
from .time_integration import CHECKS, Breakdown, March

# As shares of the span. Data that clash at the start leave a layer there, which may not last.
_EARLY = np.append(0, 2.0 ** np.arange(-14, -4))
_SHARES = np.concatenate([_EARLY, np.minimum(np.arange(2.382, CHECKS + 1), CHECKS) / CHECKS])
_SAFETY = 3.0
_USUAL_SPREAD = 30.0
# Residuals are not believed to show a gain of more than this from one resolution to the next.
_MOST_GAIN = 300.0
_MOST_BREAKDOWNS = 3
# A local error above this, on a domain with holes or corners, is put down to them.
_ROUGH = 1e-4
_MODES_FOR_BLAS_THREADS = 500


@dataclass(frozen=True, eq=False)
class Course(Trial):
    """As a trial, it has the envelope of the coefficients, and the error that refinement lowers.

    Attributes
    ----------
    times, errors : arrays
        The estimated relative error at some times.
    signs : array
        The local errors that were seen: up to the end of the early times, and after.
    breakdown : str
        Why the path ends too soon, if it does.
    """

    path: Path
    times: Array
    errors: Array
    signs: Array
    time_tol: float
    breakdown: str


class Courses:
    """Solves one problem at any resolution."""

    def __init__(self, posed: TimeProblem, options: Options, announce: Announce) -> None:
        self._posed, self._options, self._announce = posed, options, announce
        self._unique: bool | None = None
        self._breakdowns: list[float] = []

    def __call__(
        self, resolution: Resolution, previous: Course | None, steps: int | None = None
    ) -> Course:
        posed = self._posed
        known = previous is not None and not previous.breakdown
        sizes = previous.assessment.sizes if previous and known else None
        with serial_blas(resolution.count * posed.count < _MODES_FOR_BLAS_THREADS):
            self._announce(f"{resolution.count:,} points")
            setting = Setting(
                posed, self._options, resolution, sizes, self._wants_enriching(previous)
            )
            if self._unique is None:
                self._unique = self._is_determined(setting)
            dynamics = Semidiscrete(setting, self._options)
            march = March(setting, dynamics, self._time_tol(previous), steps, self._announce)
            try:
                # Steps alternate between NumPy's threads and SciPy's, which stall each other.
                with serial_blas(setting.size < 4 * _MODES_FOR_BLAS_THREADS):
                    march.run()
            except Breakdown as cause:
                return self._broken(resolution, march, cause)
            self._breakdowns.clear()
            return self._course(resolution, march, "")

    def _wants_enriching(self, previous: Course | None) -> bool:
        """Once plain modes have left a residual that is far from the tolerance."""
        if previous is None or previous.rung.enriched:
            return previous is not None
        far = previous.signs[1] > max(100 * self._options.tol, _ROUGH)
        return far and may_enrich(self._posed.problem, self._options)

    def _time_tol(self, previous: Course | None) -> float:
        """Coarse points do not deserve fine steps. No two resolutions share their time error."""
        options, wanted = self._options, self._options.tol / 10
        if options.points is not None or not self._posed.problem.samples_interior:
            wanted /= 1 if options.tol_was_given else 1000
            return wanted * (1 if previous or options.points is None else 10)
        if previous is None:
            return max(1e-5, 4 * wanted)
        return min(max(wanted, 1e-4 * previous.signs[1]), previous.time_tol / 1.5)

    def _is_determined(self, setting: Setting) -> bool:
        """Whether one implicit step, as a steady problem, has only one solution."""
        posed, problem = self._posed, self._posed.problem
        resolution = Resolution(first_count(problem.domain), self._options.seed)
        rows = collocate(problem, resolution, state=setting.start, parameters=[posed.start])
        rows = posed.at_rate(rows, setting.slowest_rate)
        steady = replace(problem, unknowns=problem.unknowns[: posed.count])
        layout = discretise(steady, Options(), rows, resolution, Rung(1), setting.sizes)
        return Solver(steady, layout, resolution).trial(0 * rows.rhs, None).assessment.unique

    def _broken(self, resolution: Resolution, march: March, cause: Breakdown) -> Course:
        """More points may get further. If they do not, there is nothing to return."""
        posed, time = self._posed, march.stepper.time
        message = f"At {posed.symbol} = {time:.6g} {cause}."
        if not self._unique:
            message += " The conditions leave the solution open: a boundary condition is missing."
        self._breakdowns.append(time - posed.start)
        recent = self._breakdowns[-_MOST_BREAKDOWNS:]
        if len(recent) == _MOST_BREAKDOWNS and recent[-1] <= 1.05 * recent[0]:
            raise ProblemError(message) from None
        return self._course(resolution, march, message)

    def _course(self, resolution: Resolution, march: March, breakdown: str) -> Course:
        posed, setting, path = self._posed, march.setting, march.path()
        times = posed.start + posed.span * _SHARES
        sizes = setting.balance.reference_sizes(march.heights)
        at_start = self._misfit_at_start(path, sizes)
        early = [at_start]
        late: list[Trouble] = []
        for time, trouble in march.troubles:
            (early if time < times[len(_EARLY)] else late).append(trouble)
        worst = [max(part or early, key=lambda trouble: trouble.size) for part in (early, late)]
        signs = np.maximum([trouble.size for trouble in worst], max(march.time_error, 1e-15))
        errors = np.full(len(times), 1.0 if breakdown else min(_USUAL_SPREAD * signs.max(), 1.0))
        assessment = Assessment(
            error=float(errors.max()),
            trouble=max(worst, key=lambda trouble: trouble.size),
            residuals=tuple(march.residuals.tolist()),
            sizes=sizes,
            score=float(errors.max()),
            exact_misfit=at_start.size,
            unique=bool(self._unique),
        )
        return Course(
            series=Series(setting.basis, np.abs(path.values).max(axis=0)),
            assessment=assessment,
            resolution=resolution,
            rung=Rung(enriched=isinstance(setting.basis, EnrichedBasis)),
            unknown_sizes=setting.sizes,
            rows=setting.row_count,
            blocks=1,
            flops=march.flops,
            path=path,
            times=times,
            errors=errors,
            signs=signs,
            time_tol=march.tol,
            breakdown=breakdown,
        )

    def _misfit_at_start(self, path: Path, sizes: Array) -> Trouble:
        posed, domain = self._posed, self._posed.problem.domain
        dense = Resolution(3000, self._options.seed, fresh=True)
        points = domain.nodes(domain.interior, dense, corners=True).array
        found = Series(path.basis, path.values[0]).values(points)
        misses = np.abs(found - posed.initial.values(points)[: posed.count]) / sizes[:, None]
        misses = misses[posed.orders > 0].max(axis=0)
        equation = [posed.is_dynamic(each) for each in posed.problem.equations].index(True)
        return Trouble(float(misses.max()), equation, points[misses.argmax()])

    def changes(self, fine: Course, coarse: Course) -> Array:
        """The relative difference between two courses, at each of their times."""
        domain, count = self._posed.problem.domain, self._posed.count
        fresh = replace(fine.resolution, count=max(fine.resolution.count, 200), fresh=True)
        points = domain.nodes(domain.interior, fresh, corners=True).array
        values = [course.path.series_at(fine.times).values(points) for course in (fine, coarse)]
        differences = np.abs(values[0] - values[1]).max(axis=1).reshape(-1, count)
        return (differences / fine.assessment.sizes).max(axis=1)

    def compared(self, fine: Course, coarse: Course) -> Course:
        """The change is the coarser course's error; the local errors say how much less is left."""
        if fine.breakdown or coarse.breakdown or fine.modes == coarse.modes:
            return fine
        gains = np.clip(fine.signs / coarse.signs, 1 / _MOST_GAIN, 1)
        errors = np.maximum(_SAFETY * gains.max() * self.changes(fine, coarse), fine.signs[1] / 10)
        errors = np.maximum(errors, min(fine.time_tol, fine.signs[1]))
        errors[0] = max(errors[0], fine.assessment.exact_misfit)
        # Once all else is right, a layer at the start is refined only while that pays well.
        late = errors[len(_EARLY) :].max()
        given_up = errors.max() > 10 * self._options.goal >= 10 * late and gains[0] > 0.2
        error = float(late if given_up else errors.max())
        return replace(fine, errors=errors, assessment=replace(fine.assessment, error=error))
