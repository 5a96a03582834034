"""One-dimensional families of modes, from which tensor bases are made."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..parallel import kernel


@kernel
def _chebyshev_table(x: Array, stretch: float, table: Array) -> None:
    for order in range(table.shape[0]):
        for k in range(table.shape[1]):
            row = table[order, k]
            if k < max(order, 1):
                for i in range(len(x)):
                    row[i] = 1.0 if order == 0 else 0.0
                continue
            # T_k = 2x T_{k-1} - T_{k-2}, differentiated by Leibniz's rule; T_1 is half of that.
            gain = 1.0 if k == 1 else 2.0
            carry = gain * order * stretch
            keep = 0.0 if k == 1 else 1.0
            last, older = table[order, k - 1], table[order, max(k - 2, 0)]
            lower = table[max(order - 1, 0), k - 1]
            for i in range(len(x)):
                row[i] = gain * x[i] * last[i] + carry * lower[i] - keep * older[i]


@kernel
def _fourier_table(cosine: Array, sine: Array, stretch: float, table: Array) -> None:
    for i in range(len(cosine)):
        table[0, 0, i] = 1.0
    for k in range(1, table.shape[1], 2):
        for i in range(len(cosine)):
            c, s = (1.0, 0.0) if k == 1 else (table[0, k - 2, i], table[0, k - 1, i])
            table[0, k, i] = c * cosine[i] - s * sine[i]
            table[0, k + 1, i] = s * cosine[i] + c * sine[i]
    for order in range(1, table.shape[0]):
        for i in range(len(cosine)):
            table[order, 0, i] = 0.0
        for k in range(1, table.shape[1], 2):
            rate = stretch * (k + 1) / 2
            for i in range(len(cosine)):
                table[order, k, i] = -rate * table[order - 1, k + 1, i]
                table[order, k + 1, i] = rate * table[order - 1, k, i]


@dataclass(frozen=True)
class Axis:
    """Modes on an interval: T_0, T_1, … or, if periodic, 1, cos θ, sin θ, cos 2θ, …

    θ runs from -π to π, so that every mode is even or odd about the interval's middle.
    """

    lower: float
    upper: float
    periodic: bool = False

    @property
    def stretch(self) -> float:
        """The derivative of `unit`."""
        return 2 / (self.upper - self.lower)

    def unit(self, x: Array) -> Array:
        """`x` with the interval mapped onto [-1, 1]."""
        return (x - (self.lower + self.upper) / 2) * self.stretch

    def angle(self, x: Array) -> Array:
        """The coordinate in which every mode is a plain wave."""
        if self.periodic:
            return np.pi * ((self.unit(x) + 1) % 2)
        return np.arccos(np.clip(self.unit(x), -1, 1))

    def size(self, degree: int) -> int:
        """How many modes have at most this degree."""
        return 2 * degree + 1 if self.periodic else degree + 1

    def degrees(self, indices: Array) -> Array:
        return (indices + 1) // 2 if self.periodic else indices

    def reach(self, indices: Array) -> Array:
        """The number of half waves in the interval, which is comparable between the two kinds."""
        return 2 * self.degrees(indices) if self.periodic else indices

    def parities(self, indices: Array) -> Array:
        odd = (indices > 0) & (indices % 2 == 0) if self.periodic else indices % 2 == 1
        return np.where(odd, -1, 1)

    def wavenumber(self, x: Array, reach: float) -> Array:
        """The local frequency at `x` of a mode of this reach."""
        if self.periodic:
            return np.full(len(x), reach * self.stretch * np.pi / 2)
        return reach * self.stretch / np.sqrt(np.abs(1 - self.unit(x) ** 2) + (2 / reach) ** 2)

    def tabulate(self, x: Array, table: Array) -> None:
        """Set table[r, k, i] to the r-th derivative of mode k at x[i]. The mode count is odd."""
        if self.periodic:
            angle = np.pi * self.unit(x)
            _fourier_table(np.cos(angle), np.sin(angle), np.pi * self.stretch, table)
        else:
            _chebyshev_table(self.unit(x), self.stretch, table)
