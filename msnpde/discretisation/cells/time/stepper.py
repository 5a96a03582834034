"""The state of a run on cells: it tries steps of given lengths, on a mesh that it adapts."""

from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array
from ....bases.cells.series import CellSeries
from ....estimation.estimate import StopReason
from ....linalg.time.lagrange import lagrange_weights
from ....linalg.time.laguerre import DATA_DEGREE, LENGTH, NODES, TO_CHEBYSHEV
from ....model.scaling import Balance
from ....results.stretched import Stretched
from ...protocol import MOST_FLOPS
from ...time_protocol import UNBOUNDED, Breakdown
from ..discretisation import Cells
from ..refinement.indicator import PieceIndicator
from .meshes import Meshes, Sampler
from .stages import SHARE_OF_A_STEP, Stages, Step

# A mesh is refined to this share of what is allowed, so that it lasts for some steps.
_SLACK, _SLACK_IN_A_LAYER = 0.08, 0.16
_MOST_REFINEMENTS = 14
_MOST_LOSS = 3.0
_EULER_ITERATIONS = 6
# After so many iterations, the next step has the equations linearised afresh.
_SLOW = 5
_OVERFLOW = 1e100
_OF_A_PULSE = 0.3
# A long run may cost more, if its mesh costs no more than so many times its first.
_BUDGET, _ALWAYS_AFFORDABLE = 2 * MOST_FLOPS, 3.0
# Steps grow as diffusion goes on, so that about this many are left at most.
_STEPS_OF_DIFFUSION = 25


@dataclass(frozen=True, eq=False)
class Trial:
    """Steps that are yet to be accepted, with the error of each in time and of the last in space.

    `lasting_error` is the last one's, but for stiff noise, which does not grow with the step.
    """

    ends: list[float]
    steps: list[Step]
    errors: list[float]
    lasting_error: float
    indicator: PieceIndicator


class Stepper:
    """`allowed` is the local error, and `stop` says why the mesh was refused it, if it was.

    `first_mesh` is the one on which a coarser run took its first step, and then this one's own.
    `excused` are the ends of the latest layer, in which no accuracy is asked.
    """

    def __init__(self, meshes: Meshes, allowed: float, first_mesh: Cells | None) -> None:
        self.ivp, self._meshes, self.allowed = meshes.ivp, meshes, allowed
        self.time, self.window = self.ivp.start, (self.ivp.start, self.ivp.end)
        self.stop: StopReason | None = None
        self._strictest = allowed
        self.excused = self.time, self.time
        self.peaks, self._flops = np.zeros(self.ivp.count), 0.0
        self._balance: Balance | None = None
        self._is_stale, self._peak = False, np.inf
        self._impulse: tuple[float, float] | None = None
        self._source: Sampler = meshes.initial_data(allowed)
        # A delta needs only its integrals, which Gauss's rules have to twice the digits.
        goal = (
            0.03 * allowed**0.5
            if self.ivp.has_deltas and self.ivp.is_diffusive
            else allowed * _SLACK
        )
        self._move_to(meshes.fitted(self._source, goal, first_mesh or meshes.first()))
        self.first_mesh, self._first_cost = first_mesh, 0.0
        self._foreseen = np.zeros(self.ivp.count)
        if len(self.ivp.survey.marks) and self.ivp.order == 1 and not self._values.any():
            # From rest, errors would be relative to the far tail of a pulse that is yet to come.
            self._factor(self.ivp.survey.samples(1)[0], self._state, self._values, self.ivp.span)
            self._foreseen, self._is_stale = (
                _OF_A_PULSE * self.stages.after_pulses(self._state),
                True,
            )
            self.stages.step = 0.0

    @property
    def flops(self) -> float:
        return self._flops + self.stages.flops

    def _move_to(self, cells: Cells) -> None:
        self.stages = stages = Stages(cells, self.ivp)
        values = self._source(stages.projection.sites, stages.projection.points)
        self._state = stages.projection.coefficients(values).reshape(2, self.ivp.count, -1)
        self._values = values[: self.ivp.count]
        self._last: tuple[float, Array] | None = None
        form = stages.form.only(slice(None, None, 1 + self.ivp.in_parts))
        twin = self.ivp.problem.twin
        self.form: CellSeries = form if twin is None else Stretched.of(form, twin)
        """In the unknowns as they were declared."""

    def _remesh(self, cells: Cells) -> None:
        self._flops = self.flops
        self._move_to(cells)

    def begin(self, start: float, end: float) -> None:
        """An interval in which the data are smooth."""
        self.window, self._last, self._is_stale = self.ivp.survey.window(start, end), None, True

    def defers_impulse(self, end: float) -> bool:
        """One on a wall or at a point is left to the next step: no mesh holds it as yet."""
        if not self.ivp.is_diffusive:
            return False
        if not self.stages.step:
            self._factor(end, self._state, self._values, self.ivp.span)
        if self.ivp.problem.sources or self.stages.impulse(self._state, self.time, end)[1]:
            self._impulse = self.time, end
        return self._impulse is not None

    def _pending(self, state: Array) -> Array | float:
        if self._impulse is None or state is not self._state:
            return 0.0
        return self.stages.impulse(state, *self._impulse)[0]

    def _factor(self, time: float, state: Array, values: Array, length: float) -> None:
        self.stages.factor(time, state, length, self.sizes(values[None]))
        self._balance = self.stages.balance

    def smoothed(self, end: float) -> Trial:
        """A short step that cannot fail, from a jump at which no iteration would converge."""

        def euler(about: Array) -> Trial:
            self._factor(end, about, self._values, LENGTH * (end - self.time))
            step = self.stages.backward_euler(self._state, about, end, self._pending(self._state))
            indicator = self.stages.indicator(step.at_sites[-1], self.sizes(step.at_sites))
            return Trial([end], [step], [1.0], 1.0, indicator)

        for count in range(2 * _MOST_REFINEMENTS, -1, -1):
            trial = euler(self._state * [[[1]], [[0]]])
            if not (count and self.refine(trial, self.allowed)):
                break
        # Linearised about a jump, a diffusivity that varies would lose what the layer holds.
        last = 1.0
        for _ in range(_EULER_ITERATIONS):
            better, before = euler(trial.steps[0].end), trial.steps[0].at_sites[-1]
            changes = np.abs(better.steps[0].at_sites[-1] - before).max(axis=1)
            change = (changes / self.sizes(before[None]))[self.ivp.orders > 0].max()
            trial = better if change < last else trial
            if not self.allowed**0.5 < change < last:
                break
            last = change
        self._is_stale = True
        return trial

    def sizes(self, values: Array) -> Array:
        """What errors are relative to: the present size, unless that has all but decayed."""
        now = np.maximum(np.abs(values).max(axis=(0, 2)), 0.1 * self.peaks)
        now = np.maximum(now * (now > 1 / _OVERFLOW), self._foreseen)
        if self._balance is None:
            return np.where(now > 0, now, now.max() or 1.0)
        return self._balance.reference_sizes(now)

    def coarsen(self) -> None:
        most, meshes = 0.7 * self.stages.cells.count, self._meshes
        cells = meshes.fitted(self._source, self.allowed * _SLACK / 3, meshes.coarsest, most)
        if cells.count > most:
            return
        before, values, fine = vars(self).copy(), self._values, self.stages.projection
        self._remesh(cells)
        # A thin layer may hide between the coarse mesh's points, but not from the fine one's.
        found = meshes.sampler(self.stages.form, self._state[0])(fine.sites, fine.points)
        losses = np.abs(found - values).max(axis=1) / self.sizes(values[None])
        if losses[self.ivp.orders > 0].max() > _MOST_LOSS * self.allowed:
            vars(self).update(before)

    def refine(self, trial: Trial, allowed: float) -> bool:
        """Whether the mesh had to be, and has been."""
        indicator = trial.indicator
        if (relief := self.allowed / self._strictest) > 1:
            # What is relaxed in a layer fades only on pieces that are thinner than it will be.
            factors = (relief * self._meshes.widths_in_layers(self.stages.cells)).clip(1, relief)
            values = indicator.values * factors
            indicator = replace(indicator, values=values, energies=values)
        if self.stop or indicator.peak.size <= allowed:
            return False
        goal = allowed * (_SLACK if len(trial.steps) == 1 else _SLACK_IN_A_LAYER)
        finer = self._meshes.refined(self.stages.cells, indicator, goal, self._affordable(trial))
        if isinstance(finer, StopReason):
            self.stop = finer
            return False
        self._remesh(finer)
        return True

    def _affordable(self, trial: Trial) -> float:
        """By how many times the cost of the mesh may grow, for the run to end in its budget."""
        ivp, cost = self.ivp, self.stages.cost
        steps = (ivp.end - self.time) / (trial.ends[0] - self.time)
        steps = min(steps, _STEPS_OF_DIFFUSION) if ivp.is_diffusive else steps
        rest = cost * (1 + steps * SHARE_OF_A_STEP * trial.steps[-1].iterations)
        return max(
            (_BUDGET - self.flops) / rest,
            _ALWAYS_AFFORDABLE * (self._first_cost or cost / 3) / cost,
        )

    def leniency(self, time: float) -> float:
        """By how many times diffusion lowers what the mesh misses now, before that counts."""
        start, end = self.excused
        return ((end - start) / (time - start)) ** 2 if start < time < end else 1.0

    def resolved(self, ends: list[float], patience: float) -> Trial | None:
        """Equal steps to these times, on a mesh that is refined until the last is resolved.

        None is refined for a step whose own error is over `patience` times too large.
        """
        for _ in range(_MOST_REFINEMENTS):
            trial = self.tried(ends)
            if trial is None or trial.errors[-1] > patience * 20 * trial.indicator.peak.size:
                return trial
            if not self.refine(trial, self.allowed * self.leniency(ends[-1])):
                return trial
        return self.tried(ends)

    def tried(self, ends: list[float]) -> Trial | None:
        """On the mesh as it is. None if the iteration of a step fails."""
        state, values, time, last = self._state, self._values, self.time, self._last
        is_calm = (
            last is not None and self.ivp.is_linear_time_invariant and self._peak < self.allowed / 2
        )
        length, steps, errors = (ends[-1] - time) / len(ends), [], []
        for end in ends:
            times = np.clip(time + length * NODES, *self.window)
            guess = np.array([state[0]] * len(NODES)) if last is None else _ahead(*last, length)
            if (step := self._step(state, values, times, length, guess)) is None:
                return None
            sizes = self.sizes(step.at_sites[1:])
            steps.append(step)
            error, lasting = self._time_errors(step, sizes, last is not None)
            errors.append(error)
            state, values, time, last = step.end, step.at_sites[-1], end, (length, step.values)
        return Trial(ends, steps, errors, lasting, self.stages.indicator(values, sizes, is_calm))

    def _step(
        self, state: Array, values: Array, times: Array, length: float, guess: Array
    ) -> Step | None:
        stages, is_fixed = self.stages, self.ivp.is_linear_time_invariant
        arguments = state, times, length, guess, self.sizes, self.allowed / 10
        step = None
        if stages.serves(length) and (is_fixed or not self._is_stale):
            step = stages.advance(*arguments, self._pending(state))
        if step is None:
            self._factor(times[len(times) // 2], state, values, length)
            step = stages.advance(*arguments, self._pending(state))
        self._is_stale = step is None or step.iterations > _SLOW
        return step

    def _time_errors(self, step: Step, sizes: Array, has_begun: bool) -> tuple[float, float]:
        """The first term that a step leaves out: of its own series, and of that of its data."""
        own = np.tensordot(TO_CHEBYSHEV[DATA_DEGREE - 1 : DATA_DEGREE + 1], step.at_sites, 1)
        terms = np.abs([step.remainders, own]).max(axis=3) / sizes
        # An unknown with no rate of its own was given no start, and takes up what the start misses
        # of a constraint. That is noise, which grows as the step shrinks.
        is_smooth = has_begun & (terms[1, 1] < 0.3 * terms[1, 0])
        before, last = (
            (terms * np.where(self.ivp.orders > 0, 1, np.array([[[0]], [[0.01]]]) * is_smooth))
            .max(axis=2)
            .T
        )
        ratios = np.clip(last / (before + 1e-300), 0.03, 1)
        errors = last * ratios
        is_damped = self.ivp.is_diffusive and ratios[0] > 0.7
        return float(errors.max()), float(
            max(errors[0] / 50, errors[1]) if is_damped else errors.max()
        )

    def accept(self, trial: Trial, counts: bool) -> None:
        """Unless it `counts`, as a spike does not, later errors are not relative to its size."""
        if self.time == self.ivp.start:
            self.first_mesh, self._first_cost = self.stages.cells, self.stages.cost
        step, start = trial.steps[-1], [self.time, *trial.ends][-2]
        self.time, self._last = trial.ends[-1], (trial.ends[-1] - start, step.values)
        self._state, self._values, self._impulse = step.end, step.at_sites[-1], None
        self._source = self._meshes.sampler(self.stages.form, step.end)
        self._peak, now = trial.indicator.peak.size, np.abs(self._values).max(axis=1)
        self.peaks = np.maximum(self.peaks, now) if counts else self.peaks
        if not now.max() < _OVERFLOW:
            raise Breakdown(UNBOUNDED)


def _ahead(length: float, values: Array, step: float) -> Array:
    """A guess by a parabola, since a higher degree would magnify the noise of the mesh."""
    own = [1, len(NODES) // 2, -1]
    weights = [lagrange_weights(NODES[own], 1 + min(step / length, 2) * at)[0] for at in NODES]
    return np.tensordot(weights, values[own], 1)
