"""Functions in the plane that are singular at one point: z^a z̄^b, some times a logarithm.

Solutions of equations that lead with the Laplacian continue into a hole, and behave at a corner,
as sums of these. Polynomials approximate them slowly, or not at all.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..parallel import kernel
from .protocol import Orders

# At the singular point itself, derivatives are taken this far from it.
_CLOSEST = 1e-7
# The highest power at a corner. A re-entrant one gets its leading terms alone.
_HIGHEST_CONVEX, _HIGHEST_REENTRANT = 6.0, 2.7


@kernel
def _write_terms(out: Array, z: Array, powers: Array, weights: Array, tables: Array) -> None:
    """out[i, j] = z^a z̄^b Σ_k weights[i, k] tables[k, j], for (a, b) = powers[j], sorted by a."""
    conjugates = np.ones(int(powers[:, 1].max()) + 1, np.complex128)
    for i in range(len(z)):
        row = out[i]
        for j in range(len(row)):
            row[j] = 0.0
        for k in range(len(tables)):
            for j in range(len(row)):
                row[j] += weights[i, k] * tables[k, j]
        for b in range(1, len(conjugates)):
            conjugates[b] = conjugates[b - 1] * z[i].conjugate()
        logarithm, exponent, power = np.log(z[i]), np.inf, 0j
        for j in range(len(row)):
            if powers[j, 0] != exponent:
                follows = powers[j, 0] == exponent + 1 and abs(power.real) > 1e-250
                exponent = powers[j, 0]
                power = power * z[i] if follows else np.exp(exponent * logarithm)
            row[j] *= power * conjugates[int(powers[j, 1])]


def _falling(exponents: Array, order: int) -> tuple[Array, Array]:
    """a (a − 1) … (a − order + 1), and its derivative by a."""
    value, slope = np.ones(len(exponents)), np.zeros(len(exponents))
    for step in range(order):
        value, slope = value * (exponents - step), slope * (exponents - step) + value
    return value, slope


@dataclass(frozen=True, eq=False)
class Powers:
    """The real and imaginary part of each term, in z = (x + iy − center) / unit.

    A row of `terms` is (a, b, s, t, size), for size × z^a z̄^b (s log z + t log z̄), or for
    size × z^a z̄^b if s = t = 0. The rows are sorted by a, and b is whole. The branch cut is at
    z < 0. `center` and `unit` are (x, y) pairs. If `is_bounded`, t is 0 and z / (1 + z) takes the
    place of z in z^a and log z, so that the cut ends at z = −1.
    """

    center: Array
    unit: Array
    terms: Array
    is_bounded: bool = False

    def __len__(self) -> int:
        return 2 * len(self.terms)

    @cached_property
    def _powers(self) -> Array:
        return np.ascontiguousarray(self.terms[:, :2])

    def apply(self, points: Array, orders: Sequence[Orders], factors: Array) -> Array:
        """(n, len(self)): Σ_t factors[i, t] D^orders[t] of each function, at points[i]."""
        rate = 1 / complex(*self.unit)
        z = (points - self.center) @ np.array([rate, 1j * rate])
        closest = np.where(factors[:, np.any(orders, axis=1)].any(axis=1), _CLOSEST, 1e-30)
        z = np.where(np.abs(z) < closest, closest, z)
        if self.is_bounded:
            return self._bounded(z, _by_z_and_conjugate(orders, factors, rate))
        logarithm, weights, tables = np.log(z), [], []
        a, b, s, t, sizes = self.terms.T
        for (p, q), factor in _by_z_and_conjugate(orders, factors, rate).items():
            (down, down_slope), (across, across_slope) = _falling(a, p), _falling(b, q)
            both, lowered = down * across, factor * z**-p * z.conj() ** -q
            slopes = s * down_slope * across + t * down * across_slope
            weights += [lowered, lowered * logarithm, lowered * logarithm.conj()]
            tables += [np.where(s + t, slopes, both), s * both, t * both]
        out = np.zeros((len(points), len(self.terms)), complex)
        if weights:
            _write_terms(out, z, self._powers, np.column_stack(weights), np.array(tables) * sizes)
        return out.view(float)

    def _bounded(self, z: Array, operator: dict[tuple[int, int], Array]) -> Array:
        (a, b, s, _, sizes), z = self.terms.T, z[:, None]
        total, logarithm = np.zeros((len(z), len(a)), complex), np.log(z / (1 + z))
        for (p, q), factor in operator.items():
            lowered = factor[:, None] * _falling(b, q)[0] * z.conj() ** -q
            for k in range(p + 1):
                (top, top_slope), (under, under_slope) = _falling(a, k), _falling(-a, p - k)
                logged = top * under * logarithm + top_slope * under - top * under_slope
                weight = math.comb(p, k) * lowered * z**-k * (1 + z) ** (k - p)
                total += weight * np.where(s, logged, top * under)
        return (total * sizes * np.exp(a * logarithm) * z.conj() ** b).view(float)

    @classmethod
    def in_hole(
        cls, center: Array, radius: float, reach: float, poles: int, degree: int
    ) -> "Powers":
        """Poles and a logarithm, times polynomials that are about 1 out to `reach`."""
        terms = [(-m, b, 0, 0) for m in range(poles, 0, -1) for b in range(degree + 1)]
        terms += [
            (a, b, 1, 1) for a in range(degree + 2) for b in range(min(a, degree + 1 - a) + 1)
        ]
        table = np.array(terms, dtype=float)
        # The first degree is as large at the hole as the plain pole in elasticity and in flows.
        sizes = (radius / reach) ** np.maximum(np.maximum(table[:, 0], 0) + table[:, 1] - 1, 0)
        return cls(center, np.array([radius, 0.0]), np.column_stack([table, sizes]))

    @classmethod
    def at_corner(cls, center: Array, inward: Array, angle: float, is_bounded: bool) -> "Powers":
        """What a corner does under Dirichlet, Neumann or mixed data. `inward` halves the angle."""
        terms, highest = set(), _HIGHEST_CONVEX if angle < math.pi else _HIGHEST_REENTRANT
        for k in range(1, math.floor(highest * 2 * angle / math.pi + 1e-9) + 1):
            lead = k * math.pi / (2 * angle)
            is_whole = abs(lead - round(lead)) < 1e-8
            for a, b in (0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (2, 1), (2, 2):
                if lead + a + b <= highest + 1e-9:
                    terms.add((round(lead + a, 0 if is_whole else 13), b, is_whole, 0, 1))
        return cls(center, inward, np.array(sorted(terms), dtype=float).reshape(-1, 5), is_bounded)

    @property
    def grades(self) -> Array:
        """(len(self), 2): the order of each function's pole, and its degree as a polynomial."""
        a, b = self.terms[:, :2].T
        return np.column_stack([np.maximum(-a, 0), np.maximum(a, 0) + b]).repeat(2, axis=0)


def _by_z_and_conjugate(
    orders: Sequence[Orders], factors: Array, rate: complex
) -> dict[tuple[int, int], Array]:
    """The same operator as Σ factor × ∂^p ∂̄^q, without the terms that cancel."""
    found: dict[tuple[int, int], Array] = {}
    sizes: dict[int, Array] = {}
    for (along_x, along_y), factor in zip(orders, factors.T, strict=True):
        product, total = np.ones(1, complex), along_x + along_y
        for step in [rate] * along_x + [1j * rate] * along_y:
            product = np.convolve(product, [step, step.conjugate()])
        sizes[total] = sizes.get(total, 0) + np.abs(factor) * abs(rate) ** total
        for q, weight in enumerate(product):
            found[total - q, q] = found.get((total - q, q), 0) + weight * factor
    return {pq: f for pq, f in found.items() if (np.abs(f) > 1e-15 * sizes[sum(pq)]).any()}
