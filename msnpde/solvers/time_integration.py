"""From the start of time to its end at one resolution, with step control and a watch on growth.

The steps are those of Radau IIA; see E. Hairer and G. Wanner, Solving Ordinary Differential
Equations II, 2nd edition (1996).
"""

import math

import numpy as np

from ..arrays import Array
from ..discretisation.protocol import Semidiscretisation
from ..estimation.estimate import Indicator
from ..linalg.radau import radau
from ..linalg.stepping import Stepper
from ..memory import require_memory
from ..progress import Announce
from ..results.trajectory import Path

CHECKS = 32
"""Residuals are looked at this often, and no step is longer than two such intervals."""

_FIRST_STEP, _SHORTEST_STEP = 5e-3, 1e-10
# The shortest step is taken whatever its error, to get past a jump in the data, but not for ever.
_MOST_FORCED_STEPS = 40
_MOST_STEPS = 200_000
# A longer step needs new factors, so it has to be worth them.
_LEAST_GROWTH, _MOST_GROWTH = 1.7, 12.0
# A solution that has outgrown its data by this factor, with a residual this large, is spurious.
_SUSPECT_GROWTH, _UNRESOLVED = 1e6, 0.02
# So is any whose residual is that of an error this many times its size.
_ABSURD = 300.0
_OVERFLOW = 1e120


def require_room_for_steps(steps: int, size: int) -> None:
    """Each step keeps its three stages of `size` coefficients, later copied twice."""
    cure = "Take fewer steps, or leave steps= out to have them chosen."
    require_memory(steps * (72.0 * size + 200), f"A run of {steps:,} steps", cure)


class Breakdown(Exception):
    """The integration cannot go on. The message completes "At t = …"."""


class Integrator:
    """One run. With `steps` they are equal; otherwise each is as long as `tol` allows.

    Attributes
    ----------
    indicators : list of (time, Indicator)
        The residuals, as relative errors.
    max_norms : array
        The largest magnitude of each unknown so far.
    time_error : float
        The largest error of a controlled step.
    """

    def __init__(
        self,
        space: Semidiscretisation,
        tol: float,
        steps: int | None,
        announce: Announce,
    ) -> None:
        self.space, self.tol, self._steps, self._announce = space, tol, steps, announce
        self._ivp = ivp = space.ivp
        method, (dynamics, state) = radau(3 if steps or tol > 1e-5 else 5), space.dynamics()
        self.stepper = Stepper(dynamics, method, ivp.start, ivp.end, state)
        self._times, self._stages = [ivp.start], [state[:1]]
        self.max_norms = space.max_norms(state[0])
        self.indicators: list[tuple[float, Indicator]] = []
        self.residuals = np.zeros(len(ivp.problem.conditions))
        self.time_error = 0.0
        self._checked_size = np.abs(state[0]).max()

    def run(self) -> None:
        """Raises `Breakdown` if the end cannot be reached."""
        if self._steps is None:
            return self._adapt()
        require_room_for_steps(self._steps, self.space.size)
        step = self._ivp.span / self._steps
        for _ in range(self._steps):
            if (changes := self._attempt(step)) is None:
                raise Breakdown("Newton's method fails within a step. Take more steps")
            self._accept(step, changes)

    def path(self) -> Path:
        states, method = np.concatenate(self._stages), self.stepper.method
        values = self.space.series(states).coefficients.reshape(
            len(states), len(self.max_norms), -1
        )
        if len(values) > 1:
            # What has no rate of its own was given no start either.
            driven = self._ivp.orders == 0
            first = values[1 : len(method.nodes) + 1, driven]
            values[0, driven] = np.tensordot(method.start_weights(), first, 1)
        return Path(self.space.basis, np.array(self._times), values)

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
        driven = min(step / self._ivp.span, 0.1) if len(self._times) > 2 else 0.0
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
            self.space.residual(
                time, self.space.start, self._scales
            )  # names data that have no value
        return None

    def _adapt(self) -> None:
        ivp, stepper = self._ivp, self.stepper
        shortest = max(_SHORTEST_STEP * ivp.span, 1e-14 * max(-ivp.start, ivp.end))
        step, forced = self._fitting(_FIRST_STEP * ivp.span), 0
        while ivp.end - stepper.time > step / 2:
            changes, allowed = self._attempt(step), max(self.tol, 30 * self._rounding())
            error = np.inf if changes is None else self._size(stepper.defect(step, changes), step)
            factor = 0.8 * (allowed / max(error, 1e-300)) ** (1 / (len(stepper.method.nodes) + 1))
            if error > allowed and step > shortest:
                step = self._fitting(step * (0.4 if changes is None else np.clip(factor, 0.1, 0.7)))
                continue
            forced += error > allowed
            if changes is None or forced > _MOST_FORCED_STEPS:
                raise Breakdown("the steps shrink to nothing: the solution blows up, or ends")
            if len(self._times) > _MOST_STEPS:
                raise Breakdown(f"{_MOST_STEPS:,} steps are used up. Split the time, or raise tol")
            self.time_error = max(self.time_error, min(error, allowed))
            self.max_norms = np.maximum(self.max_norms, self.space.max_norms(stepper.state[0]))
            self._accept(step, changes)
            longer = min(step * min(factor, _MOST_GROWTH), 2 * ivp.span / CHECKS)
            if longer > _LEAST_GROWTH * step and ivp.end - stepper.time > 3 * longer:
                step, forced = self._fitting(longer), 0

    def _fitting(self, step: float) -> float:
        """About this step, such that a whole number of them is left."""
        left = self._ivp.end - self.stepper.time
        return left / math.ceil(left / step - 1e-9)

    def _accept(self, step: float, changes: Array) -> None:
        ivp, stepper = self._ivp, self.stepper
        self._stages.append(stepper.state[0] + changes)
        stepper.accept(step, changes)
        self._times.append(stepper.time)
        before, after = (int((t - ivp.start) / ivp.span * CHECKS + 1e-3) for t in self._times[-2:])
        size = np.abs(stepper.state[0]).max()
        if after > before or size > 100 * self._checked_size or len(self._times) % 64 == 0:
            self._checked_size = size
            self._check()

    def _check(self) -> None:
        space, ivp, stepper = self.space, self._ivp, self.stepper
        self._announce(f"{space.size:,} modes, {ivp.symbol} = {stepper.time:.4g}")
        self.max_norms = np.maximum(self.max_norms, space.max_norms(stepper.state[0]))
        residual = space.residual(stepper.time, space.series(stepper.state), self._scales)
        self.indicators.append((stepper.time, residual.indicator))
        found = residual.by_condition(ivp.problem, ivp.with_rates(self._scales, 1 / ivp.span))
        self.residuals = np.maximum(self.residuals, found)
        growth = (self.max_norms / space.data_sizes)[ivp.orders > 0].max()
        if residual.indicator.peak.size > (_UNRESOLVED if growth > _SUSPECT_GROWTH else _ABSURD):
            raise Breakdown(
                "the solution grows on the scale of the points, from a spurious mode or because "
                "the problem is ill posed. Check the signs and the boundary conditions"
            )
        if growth > _OVERFLOW:
            raise Breakdown("the solution has grown beyond all bounds. End the time sooner")
