"""From the start of time to its end at one resolution, with step control and a watch on growth.

The steps are those of Radau IIA; see E. Hairer and G. Wanner, Solving Ordinary Differential
Equations II, 2nd edition (1996).
"""

import math

import numpy as np

from ..arrays import Array
from ..discretisation.time_protocol import (
    MOST_STEPS,
    SHRINKING,
    UNBOUNDED,
    USED_UP,
    Breakdown,
    Semidiscretisation,
)
from ..estimation.estimate import Indicator
from ..linalg.time.radau import radau
from ..linalg.time.stepping import Stepper
from ..memory import require_memory
from ..model.real_form import join_parts
from ..progress import Clock
from ..results.time.path import with_coefficients
from ..results.time.recorder import Recorder

CHECKS = 32
"""Residuals are looked at this often, and no step is longer than two such intervals."""

_FIRST_STEP, _SHORTEST_STEP = 5e-3, 1e-10
# The shortest step is taken whatever its error, to get past a jump in the data, but not for ever.
_MOST_FORCED_STEPS = 40
# A longer step needs new factors, so it has to be worth them.
_LEAST_GROWTH, _MOST_GROWTH = 1.7, 12.0
# A solution that has outgrown its data by this factor, with a residual this large, is spurious.
_SUSPECT_GROWTH, _UNRESOLVED = 1e6, 0.02
# So is any whose residual is that of an error this many times its size.
_ABSURD = 300.0
_OVERFLOW = 1e120


def require_room_for_steps(steps: int, size: int) -> None:
    """Each step keeps its start and three stages, of `size` coefficients each."""
    cure = "Keep only some times with keep=, take fewer steps, or leave steps= out."
    require_memory(steps * (32.0 * size + 200), f"A run of {steps:,} steps", cure)


class Integrator:
    """One run. With `steps` they are equal; otherwise each is as long as `tol` allows.

    Attributes
    ----------
    indicators : list of (time, Indicator)
        The largest residual at each check, as a relative error.
    max_norms : array
        The largest magnitude of each unknown so far.
    time_error : float
        The largest error of a controlled step.
    first, envelope : Expansion
        The state in which the run began, and the largest magnitude of each coefficient since.
    """

    def __init__(
        self,
        space: Semidiscretisation,
        tol: float,
        steps: int | None,
        recorder: Recorder,
        clock: Clock,
    ) -> None:
        self.space, self.tol, self._steps, self._clock = space, tol, steps, clock
        self._ivp, self.recorder = space.ivp, recorder
        method, (dynamics, self._given) = radau(3 if steps or tol > 1e-5 else 5), space.dynamics()
        self.stepper, self._nodes = Stepper(dynamics, method), np.append(0, method.nodes)
        self._start(self._given, *self._ivp.survey.intervals[0])
        state = self.stepper.state[0]
        self.first = space.series(state)
        self.envelope = with_coefficients(self.first, np.abs(self.first.coefficients))
        self._form = with_coefficients(self.first, self._declared(self.first.coefficients, 0))
        self.max_norms = space.max_norms(state)
        self.indicators: list[tuple[float, Indicator]] = []
        self.residuals = np.zeros(len(self._ivp.problem.conditions))
        self.time_error, self._taken = 0.0, 0
        self._checked_size = np.abs(state).max()

    def run(self) -> None:
        """Raises `Breakdown` if the end cannot be reached."""
        if self._steps and self.recorder.keeps_all:
            require_room_for_steps(self._steps, self.space.size)
        step = _FIRST_STEP * self._ivp.span
        for number, (start, end) in enumerate(self._ivp.survey.intervals):
            if number:
                state = self.stepper.state.copy()
                state[self._ivp.order] = 0  # the highest rates are those of the data before
                self._start(state, start, end)
            if self._steps is None:
                step = self._adapt(step, end)
            else:
                self._march(self._ivp.span / self._steps, end)

    def _start(self, state: Array, start: float, end: float) -> None:
        self._window = window = self._ivp.survey.window(start, end)
        self.stepper.start(start, self.stepper.dynamics.consistent(window[0], state), window)
        self._since_start = 0

    def _march(self, step: float, end: float) -> None:
        """Equal steps, of which one that holds a break is taken in two."""
        stepper, start = self.stepper, self._ivp.start
        while stepper.time < end:
            time = start + step * (math.floor((stepper.time - start) / step + 1e-7) + 1)
            time = end if time > end - 1e-7 * step else time
            own = step if abs(time - stepper.time - step) < 1e-6 * step else time - stepper.time
            if (changes := self._attempt(own)) is None:
                raise Breakdown("Newton's method fails within a step. Take more steps")
            self._accept(own, changes, time)

    def _declared(self, coefficients: Array, axis: int) -> Array:
        return join_parts(coefficients, axis) if self._ivp.in_parts else coefficients

    def _record(self, changes: Array, end: float) -> None:
        stepper = self.stepper
        states = stepper.state[0] + np.vstack([0 * changes[:1], changes])
        values = self.space.series(states).coefficients.reshape(len(states), self._ivp.count, -1)
        if not self._since_start:
            # What has no rate of its own was given no start either.
            driven = self._ivp.orders == 0
            values[0, driven] = np.tensordot(stepper.method.start_weights(), values[1:, driven], 1)
        largest = self.envelope.coefficients
        np.maximum(largest, np.abs(values).max(axis=0), out=largest)
        self.recorder.add(self._form, stepper.time, end, self._nodes, self._declared(values, 1))

    @property
    def flops(self) -> float:
        """About what the run cost. Products with vectors count fourfold, for their low speed."""
        stepper, rows, size = self.stepper, self.space.row_count, self.space.size
        stages, width = (
            len(stepper.method.nodes),
            size + rows * (not self._ivp.is_linear_time_invariant),
        )
        setup = (8 + 4 * stepper.linearisations) * rows * size**2
        factors = stepper.factorisations * 1.3 * stages * size**3
        steps = stepper.evaluations * 8 * stages * width * size
        return (setup + factors + steps) * (4 if self._ivp.is_complex else 1)

    @property
    def _scales(self) -> Array:
        """What errors are relative to."""
        space = self.space
        return space.balance.reference_sizes(np.maximum(self.max_norms, space.sizes / 100))

    def _size(self, changes: Array, step: float) -> float:
        # An unknown with no rate of its own may be a derivative in disguise, and as noisy. Its
        # first two steps also show the jump from a start that was never given.
        driven = min(step / self._ivp.span, 0.1) if self._since_start > 1 else 0.0
        weights = np.where(self._ivp.orders > 0, 1, driven)
        return float((weights * self.space.max_norms(changes) / self._scales).max())

    def _rounding(self) -> float:
        """Coefficients can be far larger than their sum, where the domain has holes."""
        totals = np.abs(self.stepper.state[0]).reshape(len(self.max_norms), -1).sum(axis=1)
        return 1e-15 * max(float((totals * self.space.sizes / self._scales).max()), 10.0)

    def _attempt(self, step: float) -> Array | None:
        tol = max(self.tol / 50, self._rounding())
        changes = self.stepper.attempt(step, lambda c: self._size(c, step), tol)
        if changes is None or np.isfinite(changes).all():
            return changes
        for time in self.stepper.time + step * self.stepper.method.nodes:
            # This names data that have no value.
            self.space.residual(time, self.space.start, self._scales)
        return None

    def _adapt(self, wanted: float, end: float) -> float:
        """Up to a break. Returns the step with which to go on."""
        ivp, stepper = self._ivp, self.stepper
        shortest = max(_SHORTEST_STEP * ivp.span, 1e-14 * max(-ivp.start, ivp.end))
        step, stop, forced = wanted, -np.inf, 0
        while stepper.time < end:
            if stepper.time >= stop:
                stop = min(ivp.survey.reach(stepper.time, wanted), end)
                step = _fitting(wanted, stop - stepper.time)
            changes, allowed = self._attempt(step), max(self.tol, 30 * self._rounding())
            error = np.inf if changes is None else self._size(stepper.defect(step, changes), step)
            factor = 0.8 * (allowed / max(error, 1e-300)) ** (1 / (len(stepper.method.nodes) + 1))
            if error > allowed and step > shortest:
                wanted = step * (0.4 if changes is None else np.clip(factor, 0.1, 0.7))
                step = _fitting(wanted, stop - stepper.time)
                continue
            forced += error > allowed
            if changes is None or forced > _MOST_FORCED_STEPS:
                raise Breakdown(SHRINKING)
            if self._taken > MOST_STEPS and self.recorder.keeps_all:
                raise Breakdown(USED_UP)
            self.time_error = max(self.time_error, min(error, allowed))
            self.max_norms = np.maximum(self.max_norms, self.space.max_norms(stepper.state[0]))
            is_last = stop - stepper.time < 1.5 * step
            self._accept(step, changes, stop if is_last else stepper.time + step)
            longer = min(step * min(factor, _MOST_GROWTH), 2 * ivp.span / CHECKS)
            if longer > _LEAST_GROWTH * step and (is_last or stop - stepper.time > 3 * longer):
                wanted, forced = max(wanted, longer), 0
                step = step if is_last else _fitting(longer, stop - stepper.time)
        return wanted

    def _accept(self, step: float, changes: Array, end: float) -> None:
        ivp, stepper = self._ivp, self.stepper
        shares = [(time - ivp.start) / ivp.span for time in (stepper.time, end)]
        self._record(changes, end)
        stepper.accept(step, changes, end)
        self._taken, self._since_start = self._taken + 1, self._since_start + 1
        self._clock.reach(shares[1])
        before, after = (int(share * CHECKS + 1e-3) for share in shares)
        size = np.abs(stepper.state[0]).max()
        is_due = after > before or size > 100 * self._checked_size or self._taken % 64 == 0
        is_due |= end in ivp.survey.marks[:: len(ivp.survey.marks) // 64 + 1]
        # Within an impulse, rates are beyond what the residual's scale allows for.
        if is_due and (step > _SHORTEST_STEP * ivp.span or self._since_start > 1):
            self._checked_size = size
            self._check()

    def _check(self) -> None:
        space, ivp, stepper = self.space, self._ivp, self.stepper
        self.max_norms = np.maximum(self.max_norms, space.max_norms(stepper.state[0]))
        time = min(stepper.time, self._window[1])
        residual = space.residual(time, space.series(stepper.state), self._scales)
        peak = residual.indicator.peak
        worst = Indicator(np.array([peak.size]), peak.point[None].copy(), np.array([peak.equation]))
        self.indicators.append((stepper.time, worst))
        found = residual.by_condition(ivp.problem, ivp.with_rates(self._scales, 1 / ivp.span))
        self.residuals = np.maximum(self.residuals, found)
        growth = (self.max_norms / space.data_sizes)[ivp.orders > 0].max()
        if residual.indicator.peak.size > (_UNRESOLVED if growth > _SUSPECT_GROWTH else _ABSURD):
            raise Breakdown(
                "the solution grows on the scale of the points, from a spurious mode or because "
                "the problem is ill posed. Check the signs and the boundary conditions"
            )
        if growth > _OVERFLOW:
            raise Breakdown(UNBOUNDED)


def _fitting(step: float, left: float) -> float:
    """About this step, such that a whole number of them is `left`."""
    return left / max(math.ceil(left / step - 1e-9), 1)
