"""Matérn kernels, and derivatives of any order of a radial function.

On Rᵈ the Sobolev weight (1 + ℓ²|ω|²)^(s/2) has the Matérn kernel of order s − d/2 as its
reproducing kernel. The Gaussian is the limit of infinite order.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy.special import k0e, k1e

from ...arrays import Array
from ...parallel import kernel

ORDERS = (0.5, 1.0, 1.5, 2.5, 4.5, math.inf)
# Points this close are one, where a derivative that does not exist is given the value zero.
_SAME_POINT = 1e-13
# Further out the exponentials would be subnormal, which slows all arithmetic on them.
_LARGEST_EXPONENT = 100.0
# Bessel functions are tabulated at this step in log r, which is good to 1e-14.
_STEP, _FIRST = 1 / 1024, math.log(_SAME_POINT)


@cache
def _bessel_table(order: int) -> Array:
    """eʳ rᵛ Kᵥ(r) as a cubic in each step of log r. SciPy's own Kᵥ takes ten times as long."""
    starts, nodes = np.arange(_FIRST, math.log(_LARGEST_EXPONENT) + _STEP, _STEP), np.arange(4) / 3
    r = np.exp(starts[:, None] + _STEP * nodes)
    values = r * k1e(r) if order else k0e(r)
    table = (values - values[:, :1]) @ np.linalg.inv(np.vander(nodes, increasing=True)).T
    table[:, 0] = values[:, 0]
    return table


@kernel
def _look_up(steps: Array, table: Array) -> None:
    for i in range(len(steps)):
        row = min(max(int(steps[i]), 0), len(table) - 1)
        t = steps[i] - row
        steps[i] = table[row, 0] + t * (table[row, 1] + t * (table[row, 2] + t * table[row, 3]))


class Matern:
    """F(q) for q = distance² / 2, with F(0) = 1. Item k is the k-th derivative by q.

    With gᵥ(r) = rᵛ Kᵥ(r), each derivative lowers v by one.
    """

    def __init__(self, order: float, distances: Array) -> None:
        self._order, self._known = order, dict[float, Array]()
        if math.isinf(order):
            self._decay = np.exp(-np.minimum(distances**2 / 2, _LARGEST_EXPONENT))
        else:
            self._r = np.minimum(math.sqrt(2 * order) * distances, _LARGEST_EXPONENT)

    def __getitem__(self, k: int) -> Array:
        order = self._order
        if math.isinf(order):
            return -self._decay if k % 2 else self._decay
        at_zero = math.prod(2 * v for v in np.arange(order - 1, 0, -1))
        factor = (-2 * order) ** k / at_zero
        return self._g(order - k) if factor == 1 else factor * self._g(order - k)

    def _g(self, v: float) -> Array:
        if v not in self._known:
            self._known[v] = self._compute(v)
        return self._known[v]

    def _compute(self, v: float) -> Array:
        r = self._r
        if v == 0.5:
            return np.exp(-r)
        if v == 1.5:
            return (1 + r) * self._g(0.5)
        if v > 1:
            return r * r * self._g(v - 2) + 2 * (v - 1) * self._g(v - 1)
        apart = np.maximum(r, _SAME_POINT)
        if v in (0, 1):
            found = np.ascontiguousarray((np.log(apart) - _FIRST) / _STEP)
            _look_up(found.reshape(-1), _bessel_table(int(v)))
            found *= self._g(0.5)
        else:
            found = self._g(-v) / (apart if v == -0.5 else apart ** (-2 * v))
        if v <= 0:
            found[r < _SAME_POINT] = 0
        return found


def directional(
    radial: Callable[[int], Array], along: Sequence[Array], inner: Callable[[int, int], Array]
) -> Array:
    """The derivative of F(|δ|² / 2) along several directions, by Faà di Bruno's formula.

    `radial(k)` is the k-th derivative of F, `along[i]` is δ · direction i, and `inner(i, j)` is
    the product of two directions.
    """

    def rest(left: tuple[int, ...], taken: int) -> Array:
        if not left:
            return radial(taken)
        first, others = left[0], left[1:]
        total = along[first] * rest(others, taken + 1)
        for second in others:
            remaining = tuple(each for each in others if each != second)
            total += inner(first, second) * rest(remaining, taken + 1)
        return total

    return rest(tuple(range(len(along))), 0)
