"""From the start of time to its end at one resolution, with step control and a watch on growth."""

import math

import numpy as np

from ..arrays import Array
from ..discretisation.spectral.galerkin import Semidiscrete
from ..discretisation.spectral.galerkin_space import Setting
from ..estimation.residual import Trouble, relative_residuals
from ..linalg.radau import radau
from ..linalg.stepping import Stepper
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


class Breakdown(Exception):
    """The march cannot go on. The message completes "At t = …"."""


class March:
    """One run. With `steps` they are equal; otherwise each is as long as `tol` allows.

    Attributes
    ----------
    troubles : list of (time, Trouble)
        The worst residuals, as relative errors.
    heights : array
        The largest magnitude of each unknown so far.
    time_error : float
        The largest error of a controlled step.
    """

    def __init__(
        self,
        setting: Setting,
        dynamics: Semidiscrete,
        tol: float,
        steps: int | None,
        announce: Announce,
    ) -> None:
        self.setting, self.tol, self._steps, self._announce = setting, tol, steps, announce
        self._posed = posed = setting.posed
        method, state = radau(3 if steps or tol > 1e-5 else 5), dynamics.consistent_start()
        self.stepper = Stepper(dynamics, method, posed.start, posed.end, state)
        self._times, self._stages = [posed.start], [state[:1]]
        self.heights = setting.heights(state[0])
        self.troubles: list[tuple[float, Trouble]] = []
        self.residuals = np.zeros(len(posed.problem.conditions))
        self.time_error = 0.0
        self._checked_size = np.abs(state[0]).max()

    def run(self) -> None:
        """Raises `Breakdown` if the end cannot be reached."""
        if self._steps is None:
            return self._adapt()
        step = self._posed.span / self._steps
        for _ in range(self._steps):
            if (changes := self._attempt(step)) is None:
                raise Breakdown("Newton's method fails within a step. Take more steps")
            self._accept(step, changes)

    def path(self) -> Path:
        states, method = np.concatenate(self._stages), self.stepper.method
        values = self.setting.series(states).coefficients.reshape(
            len(states), len(self.heights), -1
        )
        if len(values) > 1:
            # What has no rate of its own was given no start either.
            driven = self._posed.orders == 0
            first = values[1 : len(method.nodes) + 1, driven]
            values[0, driven] = np.tensordot(method.start_weights(), first, 1)
        return Path(self.setting.basis, np.array(self._times), values)

    @property
    def flops(self) -> float:
        """About what the run cost. Products with vectors count fourfold, for their low speed."""
        stepper, rows, size = self.stepper, self.setting.row_count, self.setting.size
        stages, width = len(stepper.method.nodes), size + rows * (not self._posed.is_autonomous)
        setup = (8 + 4 * stepper.linearisations) * rows * size**2
        factors = stepper.factorisations * 1.3 * stages * size**3
        steps = stepper.evaluations * 8 * stages * width * size
        return (setup + factors + steps) * (4 if self._posed.is_complex else 1)

    @property
    def _scales(self) -> Array:
        """What errors are relative to."""
        setting = self.setting
        return setting.balance.reference_sizes(np.maximum(self.heights, setting.sizes / 100))

    def _size(self, changes: Array, step: float) -> float:
        # An unknown with no rate of its own may be a derivative in disguise, and as noisy. Its
        # first two steps also show the jump from a start that was never given.
        driven = min(step / self._posed.span, 0.1) if len(self._times) > 2 else 0.0
        weights = np.where(self._posed.orders > 0, 1, driven)
        return float((weights * self.setting.heights(changes) / self._scales).max())

    def _rounding(self) -> float:
        """Coefficients can be far larger than their sum, where the domain has holes."""
        totals = np.abs(self.stepper.state[0]).reshape(len(self.heights), -1).sum(axis=1)
        return 1e-15 * max(float((totals * self.setting.sizes / self._scales).max()), 10.0)

    def _attempt(self, step: float) -> Array | None:
        tol = max(self.tol / 50, self._rounding())
        changes = self.stepper.attempt(step, lambda c: self._size(c, step), tol)
        if changes is None or np.isfinite(changes).all():
            return changes
        for time in self.stepper.time + step * self.stepper.method.nodes:
            self.setting.rows(time, self.setting.start)  # names data that have no value
        return None

    def _adapt(self) -> None:
        posed, stepper = self._posed, self.stepper
        shortest = max(_SHORTEST_STEP * posed.span, 1e-14 * max(-posed.start, posed.end))
        step, forced = self._fitting(_FIRST_STEP * posed.span), 0
        while posed.end - stepper.time > step / 2:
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
            self.heights = np.maximum(self.heights, self.setting.heights(stepper.state[0]))
            self._accept(step, changes)
            longer = min(step * min(factor, _MOST_GROWTH), 2 * posed.span / CHECKS)
            if longer > _LEAST_GROWTH * step and posed.end - stepper.time > 3 * longer:
                step, forced = self._fitting(longer), 0

    def _fitting(self, step: float) -> float:
        """About this step, such that a whole number of them is left."""
        left = self._posed.end - self.stepper.time
        return left / math.ceil(left / step - 1e-9)

    def _accept(self, step: float, changes: Array) -> None:
        posed, stepper = self._posed, self.stepper
        self._stages.append(stepper.state[0] + changes)
        stepper.accept(step, changes)
        self._times.append(stepper.time)
        before, after = (
            int((t - posed.start) / posed.span * CHECKS + 1e-3) for t in self._times[-2:]
        )
        size = np.abs(stepper.state[0]).max()
        if after > before or size > 100 * self._checked_size or len(self._times) % 64 == 0:
            self._checked_size = size
            self._check()

    def _check(self) -> None:
        setting, posed, stepper = self.setting, self._posed, self.stepper
        self._announce(f"{setting.size:,} modes, {posed.symbol} = {stepper.time:.4g}")
        self.heights = np.maximum(self.heights, setting.heights(stepper.state[0]))
        series, scales = setting.series(stepper.state), self._scales
        rows = setting.rows(stepper.time, series)
        jets = series.derivatives(rows.points, rows.slots)
        errors = np.abs(rows.apply(jets) - rows.rhs) / setting.wiggles(rows, series, scales)
        self.troubles.append((stepper.time, Trouble.worst_of(errors, rows)))
        found = relative_residuals(
            posed.problem, rows, jets, posed.with_rates(scales, 1 / posed.span)
        )
        self.residuals = np.maximum(self.residuals, found)
        growth = (self.heights / setting.data_sizes)[posed.orders > 0].max()
        if errors.max() > (_UNRESOLVED if growth > _SUSPECT_GROWTH else _ABSURD):
            raise Breakdown(
                "the solution grows on the scale of the points, from a spurious mode or because "
                "the problem is ill posed. Check the signs and the boundary conditions"
            )
        if growth > _OVERFLOW:
            raise Breakdown("the solution has grown beyond all bounds. End the time sooner")
