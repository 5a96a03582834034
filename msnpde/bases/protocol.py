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
        λ_k for each mode, in any order. Despite the name it is a frequency, and not the square
        of one: it grows as the degree of a polynomial does.

    Examples
    --------
    >>> import numpy as np
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x = sp.symbols("x")
    >>> class Sines(msn.Basis):
    ...     def __init__(self, degree):
    ...         self.eigenvalues = np.arange(1.0, degree + 1)
    ...
    ...     def derivative(self, points, orders):
    ...         k, n = np.pi * self.eigenvalues, orders[0]
    ...         return k**n * np.sin(k * points + n * np.pi / 2)
    >>> u, rod = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> equation = msn.Condition(u.diff(x, 2) + sp.pi**2 * sp.sin(sp.pi * x), rod.interior)
    >>> sol = msn.solve(rod, [equation], basis=Sines, degree=40, points=60)
    >>> print(f"{sol(0.5):.4f}")
    1.0000
    """

    eigenvalues: Array

    @abstractmethod
    def derivative(self, points: Array, orders: Orders) -> Array:
        """A partial derivative of every mode.

        Parameters
        ----------
        points : ndarray, shape (n, d)
        orders : tuple of int
            How often to differentiate along each axis.

        Returns
        -------
        ndarray, shape (n, m)
        """

    @property
    def roughness(self) -> Array:
        """Each mode's frequency as a fraction of the highest. The default norms depend on it."""
        return self.eigenvalues / max(self.eigenvalues.max(), 1)

    def parities(self, axis: int) -> Array | None:
        """The symmetry of each mode about the domain's centre.

        Parameters
        ----------
        axis : int

        Returns
        -------
        ndarray of shape (m,), or None
            1 for even modes and −1 for odd ones; None if some are neither.
        """
        return None

    def wavenumbers(self, points: Array) -> Array:
        """By how much a derivative along each axis magnifies the roughest modes.

        Parameters
        ----------
        points : ndarray, shape (n, d)

        Returns
        -------
        ndarray, shape (n, d)
        """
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

        Parameters
        ----------
        out : ndarray, shape (n, k)
            C-contiguous float64, as `factors` is.
        points : ndarray, shape (n, d)
        orders : sequence of t tuples of int
        factors : ndarray, shape (n, t)
        modes : ndarray of int, shape (k,)
        """
        out[:] = 0
        for block in blocks(len(points), len(self.eigenvalues)):
            for term, order in enumerate(orders):
                values = self.derivative(points[block], order)[:, modes]
                out[block] += factors[block, term, None] * values

    def evaluate(self, coefficients: Array, orders: Sequence[Orders], points: Array) -> Array:
        """Derivatives of several series in this basis.

        Parameters
        ----------
        coefficients : real ndarray, shape (r, m)
        orders : sequence of r tuples of int
            The derivative to take of each series.
        points : ndarray, shape (n, d)

        Returns
        -------
        ndarray, shape (r, n)
        """
        values = np.empty((len(orders), len(points)))
        for block in blocks(len(points), len(self.eigenvalues)):
            for series, order in enumerate(orders):
                values[series, block] = self.derivative(points[block], order) @ coefficients[series]
        return values


def blocks(count: int, width: int, entries: int = _ENTRIES_PER_BLOCK) -> list[slice]:
    """Slices of range(count), so that a block of `width` numbers per item stays small."""
    step = max(16, entries // max(width, 1))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]
