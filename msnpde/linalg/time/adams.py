"""Exponential Adams steps for y′ = λy + N(t, y), with diagonal λ, of variable size and order.

The linear part is integrated exactly, against the polynomial through the last values of N. Each
step predicts, evaluates, corrects and evaluates. Unlike Runge–Kutta methods, these keep their order
however stiff λ is. See M. Hochbruck and A. Ostermann, Exponential integrators, Acta Numerica 19
(2010).
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...parallel import kernel

# Orders up to 6 to 11 were tried. Higher ones gain little before their stability limits the step.
HIGHEST_ORDER = 9
# Below this |z|, φ comes from its series and above from its recurrence, which then loses 2 digits.
_SERIES_RADIUS = 3.0
_INVERSE_FACTORIALS = np.array([1 / math.factorial(k) for k in range(48)])
# A longer step needs new φ, so it has to be worth them.
_LEAST_GROWTH, _MOST_GROWTH = 1.15, 2.0
_TARGET = 0.4
# Modes that turn by more than this angle in a step keep to this order, as higher ones make them
# grow. On dispersive waves, angles of 0.5 to 5 were tried with orders 1 to 4; from 3 they fail.
_FAST_ANGLE, _ORDER_OF_FAST = 1.9, 2


@kernel
def _phi(rates: Array, step: float, out: Array) -> None:
    """out[0] = exp(z), and out[k + 1] = ∫ exp(z(1 − s)) s^k ds from 0 to 1, for z = rate × step."""
    top = len(out) - 1
    for i in range(len(rates)):
        z = rates[i] * step
        square = z.real**2 + z.imag**2
        if square < _SERIES_RADIUS**2:
            value = 0j
            for k in range(top + (22 if square > 0.25 else 12), top - 1, -1):
                value = value * z + _INVERSE_FACTORIALS[k]
            for k in range(top, 0, -1):
                out[k, i] = value * (1 / _INVERSE_FACTORIALS[k - 1])
                value = value * z + _INVERSE_FACTORIALS[k - 1]
            out[0, i] = value
        else:
            inverse = z.conjugate() * (1 / square)
            out[0, i] = np.exp(z) if z.real > -300 else 0j
            out[1, i] = (out[0, i] - 1) * inverse
            for k in range(1, top):
                out[k + 1, i] = (k * out[k, i] - 1) * inverse


@kernel
def _newton_basis(nodes: Array, share: float) -> Array:
    """Row j has the powers of s in Π_{i<j} (share × s − nodes[i])."""
    table = np.zeros((len(nodes) + 1, len(nodes) + 1))
    table[0, 0] = 1.0
    for j in range(len(nodes)):
        for power in range(j + 1):
            table[j + 1, power + 1] += share * table[j, power]
            table[j + 1, power] -= nodes[j] * table[j, power]
    return table


@kernel
def _combine(decay: Array, y: Array, weights: Array, differences: Array, scales: Array) -> Array:
    out = decay * y
    for j in range(len(scales)):
        for i in range(len(y)):
            out[i] += scales[j] * (weights[j, i] * differences[j, i])
    return out


@kernel
def _extend(newest: Array, old: Array, scales: Array, nodes: Array, new: Array) -> None:
    """The divided differences with one more node, at 1. All as pairs of reals."""
    for i in range(len(newest)):
        new[0, i] = newest[i]
    for j in range(len(nodes)):
        gain = 1 / (1 - nodes[j])
        for i in range(len(newest)):
            new[j + 1, i] = (new[j, i] - scales[j] * old[j, i]) * gain


@kernel
def _norm(weights: Array, differences: Array, squares: Array) -> float:
    total = 0.0
    for i in range(len(squares)):
        value = weights[i] * differences[i]
        total += squares[i] * (value.real**2 + value.imag**2)
    return np.sqrt(total)


def relax(rates: Array, y: Array, forcing: Array, duration: float) -> Array:
    """The state after this long under constant forcing, if no mode could grow."""
    phi = np.empty((2, len(y)), complex)
    _phi(np.minimum(rates.real, 0) + 1j * rates.imag, duration, phi)
    return phi[0] * y + duration * phi[1] * forcing


@dataclass
class _Step:
    """Its polynomial has the scaled `differences`, and then `top`.

    That of the `fast` modes ends early, with a difference that is larger by `change`.
    """

    start: float
    length: float
    y: Array
    nodes: Array
    differences: Array
    scales: Array
    top: Array
    fast: Array | None = None
    change: Array | None = None


class Adams:
    """Steps from a state, and knows the solution throughout the last of them.

    Attributes
    ----------
    squares : array
        The weights of the squared entries in the norm of errors.
    step : float
        The length of the next attempt.
    """

    def __init__(
        self,
        rates: Array,
        forcing: Callable[[float, Array], Array],
        time: float,
        y: Array,
        step: float,
    ) -> None:
        self._rates, self._forcing, self.time, self.y, self.step = rates, forcing, time, y, step
        self.squares, self.order = np.ones(len(y)), 1
        self._past, self._unit = np.array([time]), step
        self._differences = np.array(forcing(time, y))[None]
        self._phi, self._phi_step = np.empty((0, len(y)), complex), 0.0
        self._weights_for = np.empty(0)
        self._is_starting, self._held = True, 0
        self._turning = np.abs(rates.imag) * (np.abs(rates.imag) > 3 * np.abs(rates.real))
        self._last: _Step | None = None

    def copy(self) -> "Adams":
        """To go back to. No array is changed in place, so none needs copying."""
        return copy.copy(self)

    def _prepare(self, step: float, nodes: Array) -> None:
        """The integrals of Newton's polynomials, which stay while the steps are equal."""
        if step != self._phi_step or len(self._phi) < len(nodes) + 2:
            self._phi = np.empty((min(len(nodes) + 4, HIGHEST_ORDER + 2), len(self.y)), complex)
            _phi(self._rates, step, self._phi)
            self._phi_step = step
        elif len(nodes) == len(self._weights_for) and abs(nodes - self._weights_for).max() < 1e-10:
            return
        table = _newton_basis(nodes, 1.0)
        self._weights = (table @ self._phi[1 : len(table) + 1].view(float)).view(complex)
        plain = table @ (1 / np.arange(1, len(table) + 1))
        # The corrector's error, as a share of what it adds to the predictor.
        self._shares = np.abs(1 - (1 - nodes) * plain[:-1] / plain[1:])
        self._weights_for = nodes
        self._fast = fast = self._turning * step > _FAST_ANGLE
        self._capped = None
        if len(nodes) > _ORDER_OF_FAST and fast.any():
            self._capped = self._weights[_ORDER_OF_FAST] * fast
            self._weights[_ORDER_OF_FAST + 1 :] *= ~fast

    def attempt(self, stop: float, longest: float, tol: float) -> bool:
        """Try one step, which ends at `stop` or well before it. Either way, choose the next."""
        left, step, order = stop - self.time, min(self.step, longest), self.order
        step = left if left <= 1.001 * step else left / 2 if left < 2 * step else step
        end = stop if step == left else self.time + step
        nodes = (self._past[: min(order + 1, HIGHEST_ORDER)] - self.time) / step
        self._prepare(step, nodes)
        scales, weights = (step / self._unit) ** np.arange(len(nodes)), self._weights
        y = _combine(self._phi[0], self.y, weights, self._differences, step * scales[:order])
        low, capped = _ORDER_OF_FAST, self._capped if order > _ORDER_OF_FAST else None
        if capped is not None:
            y -= (step * scales[low]) * capped * self._differences[low]
        old, new = self._differences.view(float), np.empty((len(nodes) + 1, len(y)), complex)
        _extend(self._forcing(end, y).view(float), old, scales, nodes, new.view(float))
        errors = {
            k: step * self._shares[k - 1] * _norm(weights[k], new[k], self.squares) / tol
            for k in range(max(order - 1, 1), len(nodes) + 1)
        }
        if self._capped is not None:
            rest = step * self._shares[low - 1] * _norm(self._capped, new[low], self.squares) / tol
            errors = {k: math.hypot(error, rest * (k > low)) for k, error in errors.items()}
        if not errors[order] <= 1:
            self._after_failure(step, errors)
            return False
        y += step * weights[order] * new[order]
        if capped is not None:
            y += step * capped * new[low]
        top = new[order].copy()
        self._last = _Step(
            self.time, step, self.y, nodes[:order], self._differences, scales[:order], top
        )
        if capped is not None:
            change = new[low] - scales[low] * self._differences[low]
            self._last.fast, self._last.change = self._fast, change
        _extend(self._forcing(end, y).view(float), old, scales, nodes, new.view(float))
        self.time, self.y, self._differences, self._unit = end, y, new, step
        self._past = np.append(end, self._past[: len(nodes)])
        self._after_success(step, errors)
        return True

    def _after_failure(self, step: float, errors: dict[int, float]) -> None:
        order, error = self.order, errors[self.order]
        factor = (_TARGET / error) ** (1 / (order + 1)) if math.isfinite(error) else 0.1
        self.step = step * min(max(factor, 1e-3 if order == 1 else 0.2), 0.8)
        if order > 1 and (self._held < 0 or not errors[order - 1] > error):
            self.order -= 1
        self._is_starting, self._held = self._last is None, -1

    def _after_success(self, step: float, errors: dict[int, float]) -> None:
        order = self.order
        factors = {k: (_TARGET / max(e, 1e-30)) ** (1 / (k + 1)) for k, e in errors.items()}
        self._held = max(self._held, 0) + 1
        if (
            self._is_starting
            and order < HIGHEST_ORDER
            and factors[order] >= factors.get(order - 1, 0)
        ):
            self.order, self.step = order + 1, step * min(max(1.5 * factors[order], 1), 3)
            return
        self._is_starting = False
        if factors.get(order - 1, 0) >= factors[order]:
            self.order -= 1
        elif factors.get(order + 1, 0) > 1.03 * factors[order] and self._held > 1:
            self.order += 1
        factor, self.step = factors[self.order], max(step, min(self.step, _MOST_GROWTH * step))
        if factor < 0.95:
            self.step, self._held = step * max(0.95 * factor, 0.5), 0
        elif factor > _MOST_GROWTH or (factor > _LEAST_GROWTH and self._held > self.order):
            self.step, self._held = step * min(factor, _MOST_GROWTH), 0

    def at(self, time: float) -> Array:
        """The state at a time within the last step."""
        if time == self.time or self._last is None:
            return self.y
        last = self._last
        table = _newton_basis(last.nodes, (time - last.start) / last.length) * (time - last.start)
        phi = np.empty((len(table) + 1, len(last.y)), complex)
        _phi(self._rates, time - last.start, phi)
        weights, of_fast = (table @ phi[1:].view(float)).view(complex), 0.0
        if last.fast is not None:
            weights[_ORDER_OF_FAST + 1 :] *= ~last.fast
            of_fast = weights[_ORDER_OF_FAST] * last.fast * last.change
        found = _combine(phi[0], last.y, weights, last.differences, last.scales)
        return found + weights[-1] * last.top + of_fast
