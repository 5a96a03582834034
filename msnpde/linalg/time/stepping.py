"""Implicit steps for F(t, a, a′, a″) = 0, by simplified Newton iteration on Radau stages.

The stages are decoupled by diagonalising the method's matrix, as in Hairer and Wanner, Solving
Ordinary Differential Equations II (1996).
"""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
import scipy.linalg

from ...arrays import Array
from ..panels import lu
from .radau import Radau

_MAX_ITERATIONS = 10
# Corrections that stop shrinking at this relative size are rounding errors.
_ROUNDING = 1e-9
_SLOW_CONTRACTION = 0.15
_AHEAD = 16


class Dynamics(Protocol):
    """N equations for N unknowns. A state is a and its derivatives, as (order + 1, N)."""

    order: int
    is_linear_time_invariant: bool
    """Whether F is linear, with matrices that do not change."""

    def jacobians(self, time: float, state: Array) -> Sequence[Array]:
        """The derivatives of F by a, a′ and so on."""

    def sources(self, times: Array) -> Array:
        """(times, N): −F at a = 0, if F is linear and time-invariant."""

    def residuals(self, times: Array, states: Array) -> Array:
        """(times, N): F at states that are (order + 1, times, N)."""

    def consistent(self, time: float, given: Array) -> Array:
        """A state, moved at once by as little as meets the constraints."""


def resolvent(jacobians: Sequence[Array], rate: complex) -> Callable[[Array], Array]:
    """The inverse of Σ_k rate^k jacobians[k]."""
    matrix = sum((rate**k * part for k, part in enumerate(jacobians[1:], 1)), jacobians[0])
    scales = 1 / np.maximum(np.abs(matrix).max(axis=1), 1e-300)
    packed = np.multiply(matrix, scales[:, None], order="F")
    order = lu(packed)
    scales = scales[order]
    # For one complex vector, getrs takes four times as long as this.
    solve = scipy.linalg.get_blas_funcs("trsv", [packed])
    return lambda rhs: solve(packed, solve(packed, rhs[order] * scales, lower=1, diag=1))


class Stepper:
    """Takes steps from where it was last started, and keeps its factors while they serve."""

    def __init__(self, dynamics: Dynamics, method: Radau) -> None:
        self.dynamics, self.method = dynamics, method
        self.factorisations = self.linearisations = self.evaluations = 0

    def start(self, time: float, state: Array, window: tuple[float, float]) -> None:
        """Forget all earlier steps. Data are taken within `window`, in which they do not jump."""
        self.time, self.state, self._window = time, state, window
        self._repeats, self._ahead_step = 0, 0.0
        self._ahead: list[Array] = []
        self._is_real = not np.iscomplexobj(state)
        self._last: tuple[float, Array] | None = None
        if not (self.linearisations and self.dynamics.is_linear_time_invariant):
            self._linearise(time, state)

    def _linearise(self, time: float, state: Array) -> None:
        self._solvers: dict[int, Callable[[Array], Array]] = {}
        self._factored_step = 0.0
        self._jacobians = self.dynamics.jacobians(float(np.clip(time, *self._window)), state)
        self._is_fresh, self._is_slow = True, False
        self.linearisations += 1

    def _correction(self, step: float, residuals: Array) -> Array:
        method = self.method
        if step != self._factored_step:
            self._solvers.clear()
            # Of a conjugate pair of real systems, one tells all.
            for k, rate in enumerate(method.rates):
                if rate.imag >= 0 or not self._is_real:
                    shift = (rate if rate.imag else rate.real) / step
                    self._solvers[k] = resolvent(self._jacobians, shift)
            self._factored_step = step
            self.factorisations += 1
        self.evaluations += 1
        total = np.zeros(residuals.shape, complex)
        for k, solve in self._solvers.items():
            rhs, pair = method.covectors[k] @ residuals, self._is_real and method.rates[k].imag > 0
            found = solve(rhs.real if self._is_real and not pair else rhs)
            total -= np.outer(method.vectors[:, k] * (2 if pair else 1), found)
        return total.real.copy() if self._is_real else total

    def _stage_states(self, step: float, changes: Array) -> Array:
        states = [self.state[0] + changes, self.method.slopes @ changes / step]
        if self.dynamics.order == 2:
            states.append(self.method.slopes @ (states[1] - self.state[1]) / step)
        return np.array(states)

    def attempt(self, step: float, size: Callable[[Array], float], tol: float) -> Array | None:
        """The changes of a at the stages; None if Newton's method does not converge.

        `size` measures such changes, relative to the solution.
        """
        times = np.clip(self.time + step * self.method.nodes, *self._window)
        if self.dynamics.is_linear_time_invariant:
            residuals = self._jacobians[0] @ self.state[0] - self._sources(step)
            if self.dynamics.order == 2:
                braking = self.method.slopes.sum(axis=1) / step
                residuals -= np.outer(braking, self._jacobians[2] @ self.state[1])
            return self._correction(step, residuals)
        if self._is_slow:
            self._linearise(self.time, self.state)
        changes = self._iterate(step, times, size, tol)
        if changes is None and not self._is_fresh:
            self._linearise(self.time, self.state)
            changes = self._iterate(step, times, size, tol)
        return changes

    def _sources(self, step: float) -> Array:
        """At the stages. Once a step has been repeated, those of the next few are made at once."""
        if not (self._ahead and self._ahead_step == step):
            count = int(
                np.clip(min(self._repeats, (self._window[1] - self.time) / step + 0.5), 1, _AHEAD)
            )
            times = self.time + step * (np.arange(count)[:, None] + self.method.nodes)
            self._ahead = np.split(self.dynamics.sources(times.ravel().clip(*self._window)), count)
            self._ahead_step = step
        return self._ahead[0]

    def _predicted(self, step: float) -> Array:
        nodes = self.method.nodes
        if self._last is None or step > 2.5 * self._last[0]:
            return np.outer(nodes * step, self.state[1])
        before, changes = self._last
        weights = np.array([self.method.weights(1 + node * step / before)[1:] for node in nodes])
        return weights @ changes - changes[-1]

    def _iterate(
        self, step: float, times: Array, size: Callable[[Array], float], tol: float
    ) -> Array | None:
        changes, previous = self._predicted(step), np.inf
        for count in range(_MAX_ITERATIONS):
            residuals = self.dynamics.residuals(times, self._stage_states(step, changes))
            if not np.abs(residuals).max() < 1e150:
                return None
            correction = self._correction(step, residuals)
            changes += correction
            length = size(correction)
            contraction, previous = length / previous, length
            left = length * contraction / (1 - contraction) if 0 < contraction < 0.5 else length
            if left <= tol or (contraction > 0.5 and length < _ROUNDING):
                self._is_slow = contraction > _SLOW_CONTRACTION and length > _ROUNDING and count > 2
                return changes
            if contraction > 0.9 and count > 1:
                break
        return None

    def defect(self, step: float, changes: Array) -> Array:
        """About the largest error within the step, from the kink where it meets the last one."""
        if self._last is None:
            return self.method.leading @ changes
        kink = step * self.state[1] - self.method.start_slope @ changes
        return self.method.defect_to_error * kink

    def accept(self, step: float, changes: Array, time: float) -> None:
        """`time` is the step's end, free of the rounding errors that steps would add up to."""
        self.state = self._stage_states(step, changes)[:, -1]
        self.time = time
        self._repeats = self._repeats + 1 if self._last and self._last[0] == step else 0
        del self._ahead[:1]
        self._last, self._is_fresh = (step, changes), False
