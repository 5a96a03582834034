"""Functions in space that are singular at one point: r^(2j − l − 1) times a harmonic Y_l."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .harmonics import Harmonics, derivative_matrix
from .protocol import Orders


@dataclass(frozen=True, eq=False)
class Multipoles:
    """In units of `radius`, for l up to `degree`. The functions of each j have `sizes[j]`."""

    center: Array
    radius: float
    degree: int
    sizes: Array

    def __len__(self) -> int:
        return len(self.sizes) * (self.degree + 1) ** 2

    def apply(self, points: Array, orders: Sequence[Orders], factors: Array) -> Array:
        """(n, len(self)): Σ_t factors[i, t] D^orders[t] of each function, at points[i]."""
        harmonics = Harmonics(self.center, self.radius, self.degree)
        table = harmonics.table(points, self.degree + max(map(sum, orders)))
        radii = np.linalg.norm(points - self.center, axis=1) / self.radius
        falling = (radii ** -np.arange(1.0, self.degree + 2)[:, None])[
            harmonics.eigenvalues.astype(int)
        ]
        parts = []
        for j, size in enumerate(self.sizes):
            total = np.zeros_like(falling)
            for order, factor in zip(orders, factors.T, strict=True):
                matrix = derivative_matrix(self.degree, order, (2 * j - 1, -1))
                total += (
                    matrix
                    @ table[: matrix.shape[1]]
                    * (factor / (radii * self.radius) ** sum(order))
                )
            parts.append(total * falling * (size * radii ** (2 * j)))
        return np.ascontiguousarray(np.vstack(parts).T)

    @classmethod
    def in_hole(
        cls, center: Array, radius: float, reach: float, poles: int, degree: int
    ) -> "Multipoles":
        """Poles, times polynomials in r² that are about 1 out to `reach`."""
        steps = np.arange(max(degree // 2, 1) + 1)
        return cls(center, radius, poles, (radius / reach) ** np.maximum(2 * steps - 2.0, 0))

    @property
    def grades(self) -> Array:
        """(len(self), 2): the order of each function's pole, and its degree as a polynomial."""
        poles = Harmonics(self.center, self.radius, self.degree).eigenvalues
        return np.column_stack(
            [np.tile(poles, len(self.sizes)), np.arange(len(self)) // len(poles)]
        )
