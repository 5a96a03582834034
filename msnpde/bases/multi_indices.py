"""The modes of a polynomial of a given total degree."""

import math
from functools import cache
from itertools import product

import numpy as np

from ..arrays import Array
from .protocol import Orders


@cache
def multi_indices(dim: int, degree: int) -> tuple[Orders, ...]:
    """All of at most this total, lowest first, so that those of a lower total are a prefix."""
    every = (index for index in product(range(degree + 1), repeat=dim) if sum(index) <= degree)
    return tuple(sorted(every, key=sum))


def mode_counts(dim: int, degrees: Array) -> Array:
    """How many modes have at most each total degree; none for a negative one."""
    factors = [np.maximum(degrees + k, 0) for k in range(1, dim + 1)]
    return np.prod(factors, axis=0) // math.factorial(dim)
