"""Cartesian derivatives on a sphere, as derivatives in a patch's stereographic coordinates.

The projection is constant along rays, as unknowns on a sphere are. The chain rule, to any order,
is arithmetic on truncated Taylor series, held as (terms, points) arrays.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from ...arrays import Array
from ..multi_indices import multi_indices
from ..protocol import Orders


def _factorial(index: Orders) -> int:
    return math.prod(map(math.factorial, index))


@cache
def _product_rule(degree: int) -> tuple[Array, Array, Array]:
    """The pairs of terms that survive truncation, and the matrix that gathers their products."""
    terms = multi_indices(3, degree)
    triples = [
        (i, j, terms.index(tuple(np.add(first, second))))
        for (i, first), (j, second) in product(enumerate(terms), repeat=2)
        if sum(first) + sum(second) <= degree
    ]
    left, right, target = np.array(triples).T
    return left, right, np.eye(len(terms))[:, target]


def _times(first: Array, second: Array, degree: int) -> Array:
    left, right, gather = _product_rule(degree)
    return gather @ (first[left] * second[right])


def _powers_of_change(series: Array, degree: int) -> list[Array]:
    """(series less its constant term)^k, for k up to `degree`."""
    change, powers = series.copy(), [np.zeros_like(series)]
    change[0], powers[0][0] = 0, 1
    for _ in range(degree):
        powers.append(_times(powers[-1], change, degree))
    return powers


def _power(series: Array, exponent: float, degree: int) -> Array:
    total, binomial = np.zeros_like(series), 1.0
    for k, change in enumerate(_powers_of_change(series, degree)):
        total += binomial * series[0] ** (exponent - k) * change
        binomial *= (exponent - k) / (k + 1)
    return total


def _tangents(poles: Array) -> tuple[Array, Array]:
    first = np.cross(poles, np.eye(3)[np.argmin(abs(poles), axis=1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return first, np.cross(poles, first)


def project(
    rays: Array, poles: Array, orders: Sequence[Orders], factors: Array
) -> tuple[Array, Sequence[Orders], Array]:
    """The plane coordinates of `rays`, and Σ_t factors[:, t] D^orders[t] in those coordinates."""
    degree = max(map(sum, orders))
    terms = multi_indices(3, degree)
    position = np.zeros((3, len(terms), len(rays)))
    position[:, 0] = rays.T
    for axis in range(3 if degree else 0):
        position[axis, terms.index(tuple(np.eye(3, dtype=int)[axis]))] = 1

    def along(directions: Array) -> Array:
        return (position * directions.T[:, None]).sum(axis=0)

    squared = np.sum([_times(series, series, degree) for series in position], axis=0)
    denominator = _power(squared, 0.5, degree) + along(poles)
    # The antipode has no image; it is only ever asked for in a gap between data.
    denominator[0] = np.maximum(denominator[0], 1e-9 * np.sqrt(squared[0]))
    shrink = _power(denominator, -1, degree)
    plane = [_times(along(tangent), shrink, degree) for tangent in _tangents(poles)]

    first, second = (_powers_of_change(series, degree) for series in plane)
    wanted = [terms.index(index) for index in orders]
    weights = factors.T * np.array([_factorial(index) for index in orders])[:, None]
    plane_orders = multi_indices(2, degree)
    columns = [
        (_times(first[i], second[j], degree)[wanted] * weights).sum(axis=0) / _factorial((i, j))
        for i, j in plane_orders
    ]
    return np.column_stack([series[0] for series in plane]), plane_orders, np.column_stack(columns)
