"""One run on cells: the lengths of its steps, and the record of them."""

import math
from dataclasses import replace

import numpy as np

from ....arrays import Array
from ....linalg.time.laguerre import NODES, STAGES
from ....model.real_form import join_parts
from ....progress import Clock
from ....results.time.recorder import Recorder
from ...time_protocol import MOST_STEPS, SHRINKING, USED_UP, Breakdown, March
from ..refinement.indicator import PieceIndicator
from .stepper import Stepper, Trial

# A longer step needs new factors, so it has to be worth them.
_LEAST_GROWTH, _MOST_GROWTH = 2.0, 8.0
# A coarser mesh is sought once the steps have grown so much, or the modes behind a front.
_LONGER_STEPS, _MORE_MODES = 3.0, 1.5
_SHORTEST_STEP, _FIRST_STEP, _LONGEST_STEP = 1e-11, 1e-2, 1 / 4
_MOST_IN_A_LAYER = 16
# A nonlinear layer begins with a step of this share of it, times the tolerance; and its steps keep
# within this error, for their iterations to converge.
_EULER_SHARE, _ROUGHEST = 30.0, 1e-3


class Run:
    """`keep` are the times that are kept, if not all. With `steps`, they are equal."""

    def __init__(
        self,
        stepper: Stepper,
        recorder: Recorder,
        clock: Clock,
        layer: float,
        keep: Array | None,
        steps: int | None,
    ) -> None:
        self._stepper, self._ivp, self._recorder, self._clock = (
            stepper,
            stepper.ivp,
            recorder,
            clock,
        )
        self._layer, self._keep, self._steps, self._taken = layer, keep, steps, 0
        self._wanted = _FIRST_STEP * self._ivp.span
        self._seen, self._carried = np.zeros((2, len(recorder.probe_times)))
        self._step_of_mesh, self._modes, self._allowed = 0.0, 0, stepper.allowed
        self._refused = np.inf
        self._worst: PieceIndicator | None = None

    def cross(self, start: float, end: float) -> None:
        """From one break to the next."""
        ivp, stepper = self._ivp, self._stepper
        stepper.begin(start, end)
        if end - start < _SHORTEST_STEP * ivp.span:
            if stepper.defers_impulse(end):
                return
            self._accept(stepper.resolved([end], np.inf))
        elif self._steps is None and self._layer:
            (self._cross_layer if ivp.problem.is_linear else self._grade_layer)(
                self._layer_end(end)
            )
        while stepper.time < end:
            if self._steps is None:
                self._take_step(end)
            else:
                length = ivp.span / self._steps
                time = ivp.start + length * (
                    math.floor((stepper.time - ivp.start) / length + 1e-7) + 1
                )
                self._accept(
                    stepper.resolved([end if time > end - 1e-7 * length else time], np.inf)
                )

    def _layer_end(self, end: float) -> float:
        """Half way to the first time that must be accurate."""
        ivp, keep, time = self._ivp, self._keep, self._stepper.time
        soon = time + _SHORTEST_STEP * ivp.span
        stop = min(time + self._layer / 2, ivp.survey.reach(soon, 0.0), end)
        return (
            stop if keep is None else min(stop, (time + keep[keep > soon].min(initial=np.inf)) / 2)
        )

    def _grade_layer(self, stop: float) -> None:
        """Growing steps from a jump in a nonlinear problem. Errors fade as one over the time."""
        stepper, start, allowed = self._stepper, self._stepper.time, self._allowed
        trial = stepper.resolved([stop], 0.1)
        if trial is not None and trial.errors[-1] < 30 * allowed:
            return self._judge(trial, stop - start)
        first = max(_EULER_SHARE * allowed * (stop - start), 10 * _SHORTEST_STEP * self._ivp.span)
        stepper.allowed = max(_ROUGHEST, allowed)
        self._accept(stepper.smoothed(start + min(first, (stop - start) / 30)))
        self._wanted = (stepper.time - start) / 2
        while stepper.time < start + 0.7 * (stop - start):
            relaxed = allowed * 0.5 * (stop - start) / (stepper.time - start)
            stepper.allowed = max(min(relaxed, _ROUGHEST), allowed)
            self._take_step(stop)
        stepper.allowed = allowed

    def _cross_layer(self, stop: float) -> None:
        """Equal steps, of which only the last must be accurate: diffusion forgets the rest."""
        ivp, stepper, time = self._ivp, self._stepper, self._stepper.time
        # Each step takes a digit off what the first leaves of a jump.
        count = math.ceil(-0.3 - math.log10(stepper.allowed))
        while stop - time > 1e3 * _SHORTEST_STEP * ivp.span:
            stepper.excused = time, min(2 * stop - time, stepper.window[1])
            trial = stepper.resolved(np.linspace(time, stop, count + 1)[1:].tolist(), 10.0)
            if trial is not None and trial.errors[-1] <= 10 * self._floor(trial):
                self._accept(trial)
                self._wanted = (
                    (stop - time) / count * float(np.clip(self._growth(trial), 1, 4 * _MOST_GROWTH))
                )
                return
            if (
                trial is not None
                and trial.errors[-1] < trial.errors[-2] / 4
                and count < _MOST_IN_A_LAYER
            ):
                count += math.ceil(math.log10(trial.errors[-1] / self._floor(trial)))
            else:
                stop = time + (stop - time) / 20  # something real is quicker still
        self._wanted = stop - time

    def _floor(self, trial: Trial) -> float:
        """No step is more accurate than its mesh."""
        return max(self._stepper.allowed, trial.indicator.peak.size)

    def _growth(self, trial: Trial) -> float:
        return 0.92 * (self._floor(trial) / max(trial.lasting_error, 1e-300)) ** (1 / STAGES)

    def _next_end(self, end: float) -> float:
        """The factors are kept, unless a far longer step is wanted, or a shorter one."""
        ivp, stepper, stages = self._ivp, self._stepper, self._stepper.stages
        stop, held = min(ivp.survey.reach(stepper.time, self._wanted), end), stages.step
        left, wanted = stop - stepper.time, min(self._wanted, _LONGEST_STEP * ivp.span)
        step = left / max(math.ceil(left / wanted - 1e-9), 1)
        is_worth_it = step > _LEAST_GROWTH * held and left > 4 * held
        if 0 < held <= 1.15 * wanted and not is_worth_it:
            even = left / max(round(left / held), 1)
            step = held if left > 6 * held else even if stages.serves(even) else step
        has_grown = stages.cells.count > _MORE_MODES * (self._modes or np.inf)
        is_longer = held and step > _LONGER_STEPS * (self._step_of_mesh or held)
        # What a layer is excused must not be thrown away for good.
        if (has_grown or is_longer) and stepper.allowed == self._allowed:
            stepper.coarsen()
            self._step_of_mesh, self._modes = step, 0
        elif held:
            self._modes = self._modes or stages.cells.count
        self._step_of_mesh = min(self._step_of_mesh or held, step)
        return stop if left < 1.5 * step else stepper.time + step

    def _take_step(self, end: float) -> None:
        step = (until := self._next_end(end)) - self._stepper.time
        self._judge(self._stepper.resolved([until], 1.0), step)

    def _judge(self, trial: Trial | None, step: float) -> None:
        """Accept it or not, and choose the next length."""
        if trial is not None and trial.errors[-1] <= 2 * self._floor(trial):
            self._accept(trial)
            self._refused = np.inf
            most = _MOST_GROWTH if trial.steps[-1].iterations < 7 else 1
            # A sliver before a mark says nothing against the steps that were wanted.
            kept = self._wanted * (step < self._wanted / _MOST_GROWTH**2)
            self._wanted = max(step * min(self._growth(trial), most), kept)
        elif step < _SHORTEST_STEP * self._ivp.span:
            raise Breakdown(SHRINKING)
        else:
            # An error that shorter steps leave as it was is the mesh's.
            if trial is not None and 0.8 * self._refused < trial.errors[-1] < 1.25 * self._refused:
                self._stepper.refine(trial, trial.indicator.peak.size / 2)
            self._refused = np.inf if trial is None else trial.errors[-1]
            share = 0.35 if trial is None else np.clip(0.85 * self._growth(trial), 0.1, 0.6)
            self._wanted = step * float(share)

    def _accept(self, trial: Trial | None) -> None:
        if trial is None:
            raise Breakdown("Newton's method fails within a step. Take more steps")
        ivp, stepper, recorder = self._ivp, self._stepper, self._recorder
        start, peak, count = stepper.time, trial.indicator.peak.size, len(trial.steps)
        for number, (end, step, error) in enumerate(
            zip(trial.ends, trial.steps, trial.errors, strict=True), 1
        ):
            done = len(recorder.probes)
            declared = join_parts(step.values, 1) if ivp.in_parts else step.values
            recorder.add(stepper.form, start, end, NODES, declared)
            # Before the end of a layer, the mesh falls short too.
            early = max(3 * error, peak * (count / (number - 0.9)) ** 4) * (number < count)
            self._seen[done : len(recorder.probes)] = min(max(early, error / 4, peak / 4), 1)
            start = end
        fading = self._allowed / stepper.allowed
        self._carried[done:] = np.maximum(
            self._carried[done:], fading * peak / 4 / stepper.leniency(start)
        )
        if fading == 1 and (self._worst is None or peak > self._worst.peak.size):
            self._worst = trial.indicator
        stepper.accept(trial, fading == 1)
        self._taken += count
        self._clock.reach((stepper.time - ivp.start) / ivp.span)
        if self._taken > MOST_STEPS and recorder.keeps_all and not self._steps:
            raise Breakdown(USED_UP)

    def conclusion(self, breakdown: str) -> March:
        stepper, self._seen[0] = self._stepper, 0.0
        level, sizes = stepper.stages.level(), stepper.sizes(stepper.peaks[None, :, None])
        sizes = sizes.reshape(-1, 1 + self._ivp.in_parts).max(axis=1)
        indicator = self._worst or level.estimate.indicator
        estimate = replace(level.estimate, indicator=indicator, sizes=sizes, exact_misfit=0.0)
        cost = replace(level.cost, flops=stepper.flops)
        return March(
            estimate,
            cost,
            self._seen,
            self._carried,
            self._allowed,
            stepper.stop,
            breakdown,
            stepper.first_mesh,
        )
