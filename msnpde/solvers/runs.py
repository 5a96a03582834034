"""What the runs of one call share: where they are compared, and which has got furthest."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..estimation.two_level import relative_change
from ..geometry import Domain, Resolution
from ..model.time.ivp import InitialValueProblem
from ..model.time.rough_start import layer_of
from ..progress import Clock
from ..results import Report, Trajectory
from ..results.time.recorder import Recorder

# As shares of the span. Data that clash at the start leave a layer there, which may not last.
_EARLY = np.append(0, 2.0 ** np.arange(-14, -4))
_LATE = np.minimum(np.arange(2.382, 33), 32) / 32
_IN_A_LAYER = np.array([1 / 64, 1 / 2, 1])
_MOST_EVENTS, _MOST_KEPT = 24, 64
_PROBES = {1: 600, 2: 1000}


def check_points(domain: Domain, count: int, seed: int) -> Array:
    return domain.nodes(domain.interior, Resolution(count, seed, fresh=True), corners=True).array


@dataclass(frozen=True, eq=False)
class History:
    """One run.

    Attributes
    ----------
    errors : array
        The estimated relative error at each of `Runs.times`.
    local_errors : array
        The local errors that were seen: at each of those times or, by Galerkin's method, at all the
        early ones and at all the others.
    breakdown : str
        Why it ends too soon, if it does.
    """

    recorder: Recorder
    errors: Array
    local_errors: Array
    time_tol: float
    breakdown: str = ""
    sampling_error: float = 0.0

    def change_from(self, other: "History", sizes: Array) -> Array:
        """The relative difference between two whole runs, at each of `Runs.times`."""
        now, before = (np.array(each.recorder.probes) for each in (self, other))
        return relative_change(now, before, sizes)


class Runs:
    """`times` are those at which errors are estimated. `keep` is in the problem's own time."""

    def __init__(
        self, ivp: InitialValueProblem, keep: Array | None, tol: float, seed: int, clock: Clock
    ) -> None:
        self._ivp, self._keep, self._tol, self.clock = ivp, keep, tol, clock
        survey, domain = ivp.survey, ivp.problem.domain
        after_breaks = _some(survey.breaks, _MOST_EVENTS // 3)[:, None] + ivp.span * _EARLY[1::3]
        times = [ivp.start + ivp.span * np.append(_EARLY, _LATE[:-1]), [ivp.end]]
        times += [after_breaks.ravel(), _some(survey.breaks, _MOST_EVENTS)]
        times += [_some(survey.marks[::-1], _MOST_EVENTS)]
        self.layer = layer_of(ivp)
        starts = np.append(ivp.start, _some(survey.breaks, _MOST_EVENTS // 3))
        times += [(starts[:, None] + self.layer.duration * _IN_A_LAYER).ravel()]
        times += [] if keep is None else [_some(keep, _MOST_KEPT)]
        self.times = np.unique(np.minimum(np.concatenate(times), ivp.end))
        self.matters = np.ones(len(self.times), bool)
        """Which of them give the estimates of what is kept. The rest can mislead nobody."""
        if keep is not None:
            beside = (
                np.searchsorted(self.times, keep),
                np.searchsorted(self.times, keep, "right") - 1,
            )
            self.matters = np.isin(np.arange(len(self.times)), beside)
        since = self._since_a_jump(self.times)
        self.is_excused = (since < 0.999 * self.layer.duration) & (self.times < ivp.end)
        self.counts = self.matters & ~(self.is_excused & (keep is None or since == 0))
        """Those of them at which the tolerance is to hold."""
        self._points = check_points(domain, _PROBES.get(domain.space.dim, 1500), seed)
        if (twin := ivp.problem.twin) is not None:
            is_finite = ~twin.stretch.is_at_infinity(self._points)
            self._points = twin.stretch.physical(self._points[is_finite])
        self._furthest: tuple[Recorder, str, Array | None] | None = None
        self._latest: tuple[Recorder, str, Array | None] | None = None

    def _since_a_jump(self, time: Array | float) -> Array:
        starts = np.append(self._ivp.start, self._ivp.survey.breaks)
        return np.asarray(time - starts[np.maximum(np.searchsorted(starts, time) - 1, 0)])

    def is_early(self, time: Array | float) -> Array:
        """Whether it is so soon after the start, or a break, that a layer may not have gone."""
        return (self._since_a_jump(time) < _LATE[0] * self._ivp.span) & (time < self._ivp.end)

    def begin(self, method: str) -> Recorder:
        """The recorder for one more run."""
        self._furthest = self._best()
        self._latest = Recorder(self._keep, self.times, self._points), method, None
        return self._latest[0]

    def note(self, history: History) -> None:
        """The latest run has been given its estimates."""
        if self._latest is not None and self._latest[0] is history.recorder:
            self._latest = *self._latest[:2], history.errors

    def _best(self) -> tuple[Recorder, str, Array | None] | None:
        found = [run for run in (self._latest, self._furthest) if run is not None]
        return max(found, key=lambda run: run[0].reached, default=None)

    def trajectory(self, recorder: Recorder, report: Report, errors: Array) -> Trajectory:
        ivp, path = self._ivp, recorder.path(recorder.reached < self._ivp.end)
        problem, symbol = ivp.problem, ivp.declared[0].args[-1]
        domain = problem.twin.original if problem.twin else problem.domain
        if problem.scalars:
            last = path.at(path.times[-1])[0].coefficients[len(ivp.declared) :, 0].tolist()
            report = replace(report, scalars=dict(zip(problem.scalars, last, strict=False)))
        table = np.column_stack([self.times, errors])
        return Trajectory(
            domain, ivp.declared, symbol, path, report, table, self._tol, ivp.direction
        )

    def so_far(self, is_broken: bool) -> Trajectory | None:
        """The run that got furthest or, after a breakdown, the one that it speaks of."""
        run = self._latest if is_broken else self._best()
        if run is None or not (segments := run[0].path(True).segments):
            return None
        recorder, method, errors = run
        errors = np.full(len(self.times), np.inf) if errors is None else errors
        modes = segments[-1].form.coefficients.size
        report = Report(False, float(errors.max()), (), modes, modes, method)
        return self.trajectory(recorder, report, errors)


def _some(times: Array, most: int) -> Array:
    return times[:: len(times) // (most + 1) + 1]
