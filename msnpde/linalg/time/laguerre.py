"""A singly implicit collocation method: all stages of a step share one real shift.

For a shift 1/τ, the coefficients of the solution in the Laguerre polynomials L_k(t/τ) follow one
from another, each by a backward Euler step. A step that ends at the right zero of the last
polynomial is L-stable, and its order of 8 holds for stiff problems too. The method's own nodes lie
far beyond the step, so data are taken within it, as a polynomial.

K. Burrage, A special family of Runge-Kutta methods for solving stiff differential equations,
BIT 18 (1978).
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev, Laguerre, chebyshev, laguerre

from ...arrays import Array

STAGES = 8
LENGTH = float(Laguerre.basis(STAGES).roots()[3])
"""A step, in units of τ."""
LENGTHS = 0.9 * LENGTH, 1.07 * LENGTH
"""Those that are A-stable too."""
NODES = (1 - np.cos(np.pi * np.arange(STAGES + 1) / STAGES)) / 2
"""Shares of a step, at which its polynomial is given. Data are taken at all but the first."""
# One more would let a step magnify noise in the data about twentyfold.
DATA_DEGREE = 6

TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, STAGES))
"""Takes values at the nodes to the coefficients of their series."""
SLOPES = 2 * chebyshev.chebval(2 * NODES - 1, chebyshev.chebder(TO_CHEBYSHEV)).T
"""Takes them to their derivatives there, in a step of length 1."""


@lru_cache(maxsize=16)
def polynomials(length: float) -> Array:
    """(nodes, stages + 1): the values of the Laguerre polynomials."""
    return laguerre.lagvander(length * NODES, STAGES)


@lru_cache(maxsize=16)
def from_data(length: float) -> Array:
    """(stages, nodes - 1): the Laguerre coefficients of data, which are met exactly at the end."""
    weights = np.append(np.ones(STAGES - 1), 1e4)[:, None]
    fit = np.linalg.pinv(weights * chebyshev.chebvander(2 * NODES[1:] - 1, DATA_DEGREE)) * weights.T
    converted = np.zeros((STAGES, DATA_DEGREE + 1))
    for degree in range(DATA_DEGREE + 1):
        own = Chebyshev.basis(degree, (0, length)).convert(kind=Laguerre).coef
        converted[: len(own), degree] = own
    return converted @ fit
