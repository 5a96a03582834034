"""Truncated Taylor series at many points at once, which carry the chain rule to any order."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from ...arrays import Array
from ..multi_indices import multi_indices


@cache
def _products(dim: int, order: int) -> list[tuple[int, int, int]]:
    indices = multi_indices(dim, order)
    position = {index: k for k, index in enumerate(indices)}
    sums = (
        (i, j, tuple(map(sum, zip(a, b, strict=True))))
        for i, a in enumerate(indices)
        for j, b in enumerate(indices)
    )
    return [(i, j, position[total]) for i, j, total in sums if total in position]


class Taylor:
    """Series in `dim` variables. One is an array with a row for each multi-index."""

    def __init__(self, dim: int, order: int) -> None:
        self.dim, self.order, self.indices = dim, order, multi_indices(dim, order)

    def linear(self, value: Array, gradient: Sequence[complex | Array]) -> Array:
        series = np.zeros((len(self.indices), len(value)), np.result_type(value, *gradient))
        series[0] = value
        for axis, slope in enumerate(gradient if self.order else ()):
            series[self.indices.index(tuple(int(k == axis) for k in range(self.dim)))] = slope
        return series

    def times(self, a: Array, b: Array) -> Array:
        product = np.zeros(a.shape, np.result_type(a, b))
        in_a, in_b = list(map(np.any, a)), list(map(np.any, b))
        for i, j, k in _products(self.dim, self.order):
            if in_a[i] and in_b[j]:
                product[k] += a[i] * b[j]
        return product

    def compose(self, coefficients: Sequence[float], small: Array) -> Array:
        """Σ coefficients[k] small^k, for a series with no constant term."""
        total, power = np.zeros_like(small), small
        total[0] = coefficients[0]
        for k in range(1, self.order + 1):
            total += coefficients[k] * power
            power = self.times(power, small) if k < self.order else power
        return total

    def power(self, series: Array, exponent: float) -> Array:
        small = series / series[0]
        small[0] = 0
        binomials = np.cumprod([1, *((exponent - k) / (k + 1) for k in range(self.order))])
        return self.compose(binomials.tolist(), small) * series[0] ** exponent

    def chain_rule(self, changes: Sequence[Array], factor: Array | None) -> Array:
        """[α, β, n], such that D^α (factor × g(ξ)) = Σ_β [α, β] ∂^β g, for the changes of ξ."""
        inner = multi_indices(len(changes), self.order)
        first = self.linear(np.ones(changes[0].shape[1]), ()) if factor is None else factor
        columns = {inner[0]: first}
        for index in inner[1:]:
            axis = int(np.flatnonzero(index)[0])
            lower = tuple(k - (a == axis) for a, k in enumerate(index))
            columns[index] = self.times(columns[lower], changes[axis]) / index[axis]
        factorials = np.array([math.prod(map(math.factorial, index)) for index in self.indices])
        return np.stack(list(columns.values()), axis=1) * factorials[:, None, None]
