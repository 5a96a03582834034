"""On the sphere, the powers of the Laplacian among terms that are written in x, y and z."""

import math
from functools import lru_cache

import numpy as np
import sympy as sp

from ...arrays import Array
from ...bases.protocol import Orders
from ...geometry import Domain
from ...symbolic import compile_terms
from ...symbolic.numeric import vectorise


@lru_cache(maxsize=16)
def laplacian_terms(domain: Domain, power: int) -> dict[Orders, sp.Expr]:
    """The coefficient of each derivative in this power."""
    whole = unknown = sp.Function("u")(*domain.coords)
    for _ in range(power):
        whole = domain.laplacian(whole)
    table = compile_terms(whole, (unknown,), domain.coords)
    return {slot[1]: factor for slot, factor in zip(table.slots, table.coefficients, strict=True)}


def _values(domain: Domain, power: int, points: Array) -> dict[Orders, Array]:
    terms = laplacian_terms(domain, power)
    return dict(zip(terms, vectorise(tuple(terms.values()), domain.coords)(*points.T), strict=True))


def isotropic_part(domain: Domain, terms: dict[Orders, Array], order: int, points: Array) -> Array:
    """At each point, the multiple of a power of the Laplacian nearest to the terms of its order."""
    above, below = np.zeros(len(points)), np.zeros(len(points))
    for orders, values in _values(domain, order // 2, points).items():
        if sum(orders) == order:
            weight = math.prod(map(math.factorial, orders))
            above, below = (
                above + weight * values * terms.get(orders, 0),
                below + weight * values**2,
            )
    return above / below


def powers_of_laplacian(
    domain: Domain, terms: dict[Orders, Array], points: Array
) -> tuple[dict[int, complex], set[Orders]]:
    """The constant factor of each power, and the derivatives that are left without them.

    `terms` has the coefficients of one unknown's derivatives at some points.
    """
    radius, factors = domain.space.size / 2, {}
    noise = {orders: 1e-11 * np.abs(values).max() for orders, values in terms.items()}
    for power in range(max(map(sum, terms)) // 2, -1, -1):
        share = isotropic_part(domain, terms, 2 * power, points)
        floor = max([level for orders, level in noise.items() if sum(orders) == 2 * power] or [0])
        if floor < abs(mean := complex(share.mean())) and abs(share - mean).max() < 1e-11 * abs(
            mean
        ):
            factors[power], terms = mean, dict(terms)
            for orders, values in _values(domain, power, points).items():
                terms[orders] = terms.get(orders, 0) - mean * values
                size = 1e-11 * abs(mean) * radius ** (sum(orders) - 2 * power)
                noise[orders] = max(noise.get(orders, 0), size)
    left = {orders for orders, values in terms.items() if np.abs(values).max() > noise[orders]}
    # Unknowns are constant along rays, so a slope in that direction is no term.
    slopes = [(1, 0, 0), (0, 1, 0), (0, 0, 1)]
    drift = np.column_stack([terms.get(orders, 0) + 0 * points[:, 0] for orders in slopes])
    if (
        np.abs(np.cross(drift, points - domain.space.center)).max()
        <= 1e-11 * radius * abs(drift).max()
    ):
        left -= set(slopes)
    return factors, left
