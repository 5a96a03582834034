"""Legendre polynomials of mean square 1 across a channel, in which its equations are tested."""

from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy import fft
from scipy.special import roots_legendre

from ....arrays import Array


@lru_cache(maxsize=64)
def gauss(count: int) -> tuple[Array, Array]:
    """Nodes, and weights that add up to 1. SciPy's own weights lose digits near the ends."""
    nodes = roots_legendre(count)[0]
    return nodes, 1 / (table(nodes, count - 1) ** 2).sum(axis=1)


def table(unit: Array, degree: int) -> Array:
    """(points, degree + 1), at points of [−1, 1]."""
    return legendre.legvander(unit, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)


@lru_cache(maxsize=4)
def to_chebyshev(degree: int) -> Array:
    """Takes Legendre coefficients to Chebyshev's. It is triangular."""
    values = table(np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1)), degree)
    matrix = fft.dct(values, 2, axis=0) / (degree + 1)
    matrix[0] /= 2
    return np.triu(matrix)


class Across:
    """The bounded axis, with `count` Gauss points."""

    def __init__(self, lower: float, upper: float, degree: int, count: int) -> None:
        self.degree, self._stretch = degree, 2 / (upper - lower)
        self._unit, self._weights = gauss(count)
        self.nodes = (lower + upper) / 2 + self._unit / self._stretch
        self._derivatives, self._tables = {0: np.eye(degree + 1)}, dict[int, Array]()

    def derivative(self, order: int) -> Array:
        """Takes coefficients to those of the derivative."""
        if order not in self._derivatives:
            n = np.arange(self.degree + 1)
            roots, gaps = np.sqrt(2 * n + 1), n - n[:, None]
            first = self._stretch * np.outer(roots, roots) * ((gaps > 0) & (gaps % 2 == 1))
            self._derivatives[order] = first if order == 1 else first @ self.derivative(order - 1)
        return self._derivatives[order]

    def synthesis(self, order: int) -> Array:
        """Takes coefficients to a derivative's values at the nodes."""
        if order not in self._tables:
            self._tables[order] = (
                self.synthesis(0) @ self.derivative(order)
                if order
                else np.ascontiguousarray(table(self._unit, self.degree))
            )
        return self._tables[order]

    @cached_property
    def analysis(self) -> Array:
        return np.ascontiguousarray(self.synthesis(0).T * self._weights)

    def at_wall(self, side: int, order: int) -> Array:
        """The derivative of each mode at the lower wall, −1, or at the upper one, 1."""
        n = np.arange(self.degree + 1)
        return (np.sqrt(2 * n + 1) * float(side) ** n) @ self.derivative(order)

    def operator(self, factor: Array | complex, order: int) -> Array:
        """The Galerkin matrix of a derivative times a number, or times values at the nodes."""
        if np.ndim(factor) == 0:
            return factor * self.derivative(order)
        product = (self.analysis * factor) @ self.synthesis(0)
        # Exact zeros let an even factor keep even and odd modes apart.
        product[np.abs(product) < 1e-14 * np.abs(product).max()] = 0
        return product @ self.derivative(order) if order else product
