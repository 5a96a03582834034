"""Fast transforms between the coefficients of a series and its values on a quadrature grid.

The measure is the one in which the modes are orthogonal, with a total of 1. Along a Chebyshev
axis it is uniform in the angle.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import fft, sparse
from scipy.special import roots_legendre

from ..arrays import Array
from ..memory import require_memory
from .axes import Axis
from .harmonics import Harmonics
from .tensor import TensorBasis


class Transform(ABC):
    """`weights` are those of the grid's points, and `squares` the mean squares of the modes."""

    weights: Array
    squares: Array

    @abstractmethod
    def points(self) -> Array: ...

    def values(self, coefficients: Array) -> Array:
        if np.iscomplexobj(coefficients):
            return self._values(coefficients.real) + 1j * self._values(coefficients.imag)
        return self._values(coefficients)

    def coefficients(self, values: Array) -> Array:
        """Those of the orthogonal projection."""
        if np.iscomplexobj(values):
            return self._coefficients(values.real) + 1j * self._coefficients(values.imag)
        return self._coefficients(values)

    @abstractmethod
    def _values(self, coefficients: Array) -> Array: ...

    @abstractmethod
    def _coefficients(self, values: Array) -> Array: ...


def transform_of(basis: TensorBasis | Harmonics, oversampling: float) -> Transform:
    """On a grid with this many times the fewest lines, along each axis."""
    if isinstance(basis, Harmonics):
        return _OnSphere(basis, oversampling)
    return _OnBox(basis, oversampling)


class _OnBox(Transform):
    def __init__(self, basis: TensorBasis, oversampling: float) -> None:
        self._axes, self._indices = basis.axes, tuple(basis.indices.T)
        self._sizes = [int(top) + 1 + int(top) % 2 for top in basis.indices.max(axis=0)]
        self._lines = [
            fft.next_fast_len(math.ceil(oversampling * size), True) if size > 1 else 1
            for size in self._sizes
        ]
        count = math.prod(self._lines)
        cure = "Use fewer dimensions or a lower degree."
        require_memory(100.0 * count, f"A quadrature grid of {count:,} points", cure)
        self.weights = np.full(count, 1 / count)
        self.squares = 0.5 ** np.count_nonzero(basis.indices, axis=1)

    def points(self) -> Array:
        lines = map(_nodes, self._axes, self._lines)
        return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(len(self.weights), -1)

    def _values(self, coefficients: Array) -> Array:
        array = np.zeros(self._sizes)
        array[self._indices] = coefficients * self.squares
        # Each pass takes the first axis, and puts it last.
        for axis, lines in zip(self._axes, self._lines, strict=True):
            if axis.periodic:
                waves = np.concatenate([array[:1], array[1::2] - 1j * array[2::2]])
                array = fft.irfft(waves, lines, axis=0, norm="forward")
            else:
                array = fft.dct(array, 3, lines, axis=0)
            array = np.moveaxis(array, 0, -1)
        return array.ravel()

    def _coefficients(self, values: Array) -> Array:
        array = values.reshape(self._lines)
        for axis, size in zip(self._axes, self._sizes, strict=True):
            if axis.periodic:
                waves = fft.rfft(array, axis=0, norm="forward")[: size // 2 + 1]
                array = np.empty((size, *array.shape[1:]))
                array[0], array[1::2], array[2::2] = waves[0].real, waves[1:].real, -waves[1:].imag
            else:
                array = fft.dct(array, 2, axis=0, norm="forward")[:size]
            array = np.moveaxis(array, 0, -1)
        return array[self._indices] / self.squares


def _nodes(axis: Axis, count: int) -> Array:
    steps = np.arange(count) / count
    unit = (2 * steps + 1) % 2 - 1 if axis.periodic else np.cos(np.pi * (steps + 0.5 / count))
    return (axis.lower + axis.upper) / 2 + unit / axis.stretch


class _OnSphere(Transform):
    """Gauss's latitudes by even longitudes. A harmonic is a profile times a wave."""

    def __init__(self, basis: Harmonics, oversampling: float) -> None:
        self._basis, top = basis, basis.degree
        self._heights, shares = roots_legendre(math.ceil(oversampling * (top + 1)))
        self._angles = np.pi * np.arange(2 * len(shares)) / len(shares)
        self.weights = np.repeat(shares / (2 * len(self._angles)), len(self._angles))
        self.squares = np.ones(len(basis.eigenvalues))
        degrees, modes = basis.eigenvalues.astype(int), np.arange(len(self.squares))
        orders = modes - degrees * (degrees + 1)
        meridian = self.points()[:: len(self._angles)]
        self._profiles = basis.table(meridian, top)[modes - orders + abs(orders)]
        self._by_order = sparse.csr_array((self.squares, (orders + top, modes)))
        m = np.arange(-top, top + 1)[:, None]
        self._waves = np.where(m < 0, np.sin(-m * self._angles), np.cos(m * self._angles))

    def points(self) -> Array:
        z, angle = (
            grid.ravel() for grid in np.meshgrid(self._heights, self._angles, indexing="ij")
        )
        ring = np.sqrt(1 - z**2)
        units = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), z])
        return self._basis.center + self._basis.radius * units

    def _values(self, coefficients: Array) -> Array:
        return ((self._by_order @ (coefficients[:, None] * self._profiles)).T @ self._waves).ravel()

    def _coefficients(self, values: Array) -> Array:
        by_order = self._waves @ (self.weights * values).reshape(len(self._heights), -1).T
        return ((self._by_order.T @ by_order) * self._profiles).sum(axis=1)
