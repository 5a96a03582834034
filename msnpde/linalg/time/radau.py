"""The Radau IIA collocation methods: L-stable, stiffly accurate, of order 2s − 1 for s stages.

See Hairer and Wanner, Solving Ordinary Differential Equations II (1996).
"""

from functools import cache

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from ...arrays import Array
from .lagrange import lagrange_weights


class Radau:
    """On a step from 0 to 1 the solution is the polynomial through its values at 0 and `nodes`.

    Attributes
    ----------
    slopes : (s, s) array
        Takes the changes from the start, at the nodes, to the derivatives there.
    rates, vectors, covectors : arrays
        The eigenvalues of `slopes`, its eigenvectors, and their inverse.
    defect_to_error : float
        The polynomial's largest error, per error in its derivative at 0.
    """

    def __init__(self, stages: int) -> None:
        roots = (Legendre.basis(stages) - Legendre.basis(stages - 1)).roots()
        self.nodes = np.append((np.sort(roots.real)[:-1] + 1) / 2, 1.0)
        self._knots = np.append(0.0, self.nodes)
        others = [np.delete(self._knots, knot) for knot in range(stages + 1)]
        self._scales = 1 / (self._knots[:, None] - np.array(others)).prod(axis=1)
        self.slopes = np.array([self.slope_weights(node)[1:] for node in self.nodes])
        self.rates, self.vectors = np.linalg.eig(self.slopes)
        self.covectors = np.linalg.inv(self.vectors)
        self.start_slope = self.slope_weights(0.0)[1:]
        self.leading = self._scales[1:] / 2 ** (2 * stages - 1)
        """Takes the changes to the size of the polynomial's last Chebyshev term."""
        node_polynomial = Polynomial.fromroots(self._knots)(np.linspace(0, 1, 200))
        self.defect_to_error = float(np.abs(node_polynomial).max() / self.nodes.prod())

    def weights(self, at: float) -> Array:
        """Of the values at 0 and the nodes, for the polynomial's value."""
        return lagrange_weights(self._knots, at)[0]

    def slope_weights(self, at: float) -> Array:
        """Of the values at 0 and the nodes, for the polynomial's derivative."""
        return lagrange_weights(self._knots, at)[1]

    def start_weights(self) -> Array:
        """Of the values at the nodes alone, for the value at 0."""
        return -self._scales[1:] / self._scales[0]


@cache
def radau(stages: int) -> Radau:
    return Radau(stages)
