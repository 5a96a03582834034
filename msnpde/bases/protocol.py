"""What the solver needs of a basis."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ..arrays import Array

Orders = tuple[int, ...]

_ENTRIES_PER_BLOCK = 2**21


class Basis(ABC):
    """A finite family of real functions φ_k, each with an eigenvalue λ_k ≥ 0.

    A subclass sets `eigenvalues` and defines `derivative`. All else has a default that is
    built on those two, and that a subclass may replace for speed.

    Attributes
    ----------
    eigenvalues : (m,) array
        λ_k for each mode, in any order. It grows in proportion to the mode's frequency, as the
        degree of a polynomial does.
    """

    eigenvalues: Array

    @abstractmethod
    def derivative(self, points: Array, orders: Orders) -> Array:
        """D^orders of every mode at `points`, which are (n, d), as an (n, m) array."""

    @property
    def roughness(self) -> Array:
        """Each mode's frequency as a fraction of the highest. The default norms depend on it."""
        return self.eigenvalues / max(self.eigenvalues.max(), 1)

    def parities(self, axis: int) -> Array | None:
        """±1 for modes that are even or odd about the domain's centre; None if some are neither."""
        return None

    def wavenumbers(self, points: Array) -> Array:
        """(n, d): by how much a derivative along each axis magnifies the roughest modes."""
        sample = points[:: max(1, len(points) // 64)]
        rough = self.roughness > 0.5
        sizes = [
            np.linalg.norm(self.derivative(sample, tuple(map(int, orders)))[:, rough])
            for orders in np.eye(points.shape[1] + 1, points.shape[1], k=-1)
        ]
        return np.broadcast_to(np.array(sizes[1:]) / (sizes[0] or 1), points.shape)

    def write_rows(
        self, out: Array, points: Array, orders: Sequence[Orders], factors: Array, modes: Array
    ) -> None:
        """Set out[i, j] = Σ_t factors[i, t] D^orders[t] φ_modes[j] (points[i]).

        `out` and `factors` are C-contiguous float64.
        """
        out[:] = 0
        for block in blocks(len(points), len(self.eigenvalues)):
            for term, order in enumerate(orders):
                values = self.derivative(points[block], order)[:, modes]
                out[block] += factors[block, term, None] * values

    def evaluate(self, coefficients: Array, orders: Sequence[Orders], points: Array) -> Array:
        """(r, n): D^orders[i] of the series with the real coefficients[i], at each point."""
        values = np.empty((len(orders), len(points)))
        for block in blocks(len(points), len(self.eigenvalues)):
            for series, order in enumerate(orders):
                values[series, block] = self.derivative(points[block], order) @ coefficients[series]
        return values


def blocks(count: int, width: int, entries: int = _ENTRIES_PER_BLOCK) -> list[slice]:
    """Slices of range(count), so that a block of `width` numbers per item stays small."""
    step = max(16, entries // max(width, 1))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]
