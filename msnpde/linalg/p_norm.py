"""The solution of an underdetermined system whose values on a grid have the least p-norm."""

import math
from collections.abc import Callable

import numpy as np
import scipy.linalg
from scipy.optimize import minimize

from ..arrays import Array

# For p < 2, |g| is rounded off at these shares of its mean, one after another.
_ROUNDINGS = (1.0, 0.1, 0.01, 1e-3, 1e-4)
# A large p is approached through these. The last one stands for infinity.
_POWERS = (8.0, 32.0, 128.0, 512.0, 4096.0)
# The steps of each stage: as many as this many matrix entries allow, within bounds.
_ENTRIES_PER_STAGE, _FEWEST_STEPS, _MOST_STEPS = 1e9, 150, 600


def least_p_norm(
    matrix: Array,
    rhs: Array,
    p: float,
    values: Callable[[Array], Array],
    adjoint: Callable[[Array], Array],
    weights: Array,
) -> Array:
    """The x with matrix @ x = rhs for which Σ weights |values(x)|^p is least.

    `values` keeps the 2-norm, and `adjoint` is its adjoint under the `weights`. The matrix is
    real, with its largest columns first. From the solution for p = 2, L-BFGS moves within the null
    space, so the rows hold however early it stops.
    """
    span, triangle = scipy.linalg.qr(matrix.T, mode="economic", overwrite_a=True)
    start = span @ scipy.linalg.solve_triangular(triangle, rhs, trans="T")
    if not (size := np.linalg.norm(start)):
        return start

    def in_null_space(x: Array) -> Array:
        parts = x.view(float).reshape(len(x), -1)
        return (parts - span @ (span.T @ parts)).ravel()

    def log_norm(flat: Array, power: float, rounding: float) -> tuple[float, Array]:
        g = values(flat.view(start.dtype))
        heights = np.sqrt(abs(g) ** 2 + rounding**2)
        terms = np.maximum(heights / (top := heights.max()), 1e-100 ** (1 / power)) ** power
        total = weights @ terms
        slope = adjoint(terms * g / (total * heights**2))
        return math.log(top) + math.log(total) / power, in_null_space(slope)

    if p < 2:
        stages = [(p, rounding) for rounding in _ROUNDINGS]
    else:
        stages = [(power, 1e-8) for power in sorted({min(p, power) for power in _POWERS})]
    steps = int(np.clip(_ENTRIES_PER_STAGE / span.size, _FEWEST_STEPS, _MOST_STEPS))
    limits = {"maxiter": steps, "maxcor": 12, "ftol": 1e-10, "gtol": 1e-9}
    flat = (start / size).view(float)
    for power, share in stages:
        rounding = share * (weights @ abs(values(flat.view(start.dtype))))
        flat = minimize(log_norm, flat, (power, rounding), "L-BFGS-B", True, options=limits).x
    return start + size * in_null_space(flat.view(start.dtype)).view(start.dtype)
