"""Fourier modes on the periodic axes of a box, and polynomials on its one bounded axis, if any."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.linalg
from scipy import fft

from ....arrays import Array
from ....bases import Axis, Series, Slot, TensorBasis
from ....parallel import thread_count
from . import legendre
from .grid import DEALIASING, Grid, Line

# Functions are transformed together up to this many values, beyond which they leave the cache.
_VALUES_AT_ONCE = 40_000
_VALUES_FOR_THREADS = 400_000
# A panel of a projection spans this phase of the finest mode.
_PHASE = 20.0


def times_real(matrix: Array, stack: Array) -> Array:
    """A real matrix times complex ones, at half the cost of a complex product."""
    return (matrix @ np.ascontiguousarray(stack, complex).view(float)).view(complex)


class BoxGrid(Grid):
    """The bounded axis comes first in `degrees` and in `shape`, which has a 1 there without one.

    Wavenumbers run from −degree to degree, but for real functions those of the last axis from 0.
    """

    def __init__(self, axes: Sequence[Axis], degrees: Sequence[int], is_complex: bool) -> None:
        self.axes, self.degrees, self.is_complex = tuple(axes), tuple(degrees), is_complex
        self.periodic = [k for k, axis in enumerate(axes) if axis.periodic]
        self.wall = next((k for k, axis in enumerate(axes) if not axis.periodic), None)
        self._order = sorted(range(len(axes)), key=lambda k: axes[k].periodic)
        self._tops = self.degrees[self.wall is not None :]
        self._waves = [np.arange(-top, top + 1) for top in self._tops]
        if self._waves and not is_complex:
            self._waves[-1] = np.arange(self._tops[-1] + 1)
        self._sizes = tuple(map(len, self._waves))
        self.depth = 1 if self.wall is None else self.degrees[0] + 1
        self.blocks = math.prod(self._sizes)
        lines = (fft.next_fast_len(int(2 * DEALIASING * top) + 1, True) for top in self._tops)
        self.shape = (1 if self.wall is None else math.ceil(DEALIASING * self.depth), *lines)
        self._symbols: dict[tuple[int, ...], Array] = {}
        self._buffers: dict[tuple[int, tuple[int, ...]], Array] = {}
        self._workers = thread_count() if math.prod(self.shape) > _VALUES_FOR_THREADS else 1

    def with_degrees(self, degrees: Sequence[int]) -> "BoxGrid":
        return BoxGrid(self.axes, degrees, self.is_complex)

    @cached_property
    def across(self) -> legendre.Across:
        assert self.wall is not None
        axis = self.axes[self.wall]
        return legendre.Across(axis.lower, axis.upper, self.degrees[0], self.shape[0])

    @cached_property
    def coordinates(self) -> list[Array]:  # type: ignore[override]
        found = {}
        for place, k in enumerate(self._order, self.wall is None):
            axis, count = self.axes[k], self.shape[place]
            # Angles count from the middle, as those of the results' modes do.
            shares = (np.arange(count) / count + 0.5) % 1
            own = axis.lower + shares * 2 / axis.stretch if axis.periodic else self.across.nodes
            found[k] = own.reshape([-1 if n == place else 1 for n in range(len(self.shape))])
        return [found[k] for k in range(len(self.axes))]

    @cached_property
    def basis(self) -> TensorBasis:
        degrees = [self.degrees[self._order.index(k)] for k in range(len(self.axes))]
        return TensorBasis.up_to_degree(self.axes, degrees)

    def degrees_of(self, basis: object) -> tuple[int, ...] | None:
        if not (isinstance(basis, TensorBasis) and basis.axes == self.axes):
            return None
        tops = basis.indices.max(axis=0)
        degrees = tuple(int(self.axes[k].degrees(tops[k])) for k in self._order)
        is_same = np.array_equal(self.with_degrees(degrees).basis.indices, basis.indices)
        return degrees if is_same else None

    def symbol(self, orders: tuple[int, ...]) -> Array:
        own = tuple(orders[k] for k in self.periodic)
        if own not in self._symbols:
            found = np.ones(1)
            for k, waves, order in zip(self.periodic, self._waves, own, strict=True):
                found = np.outer(found, (np.pi * self.axes[k].stretch * waves) ** order).ravel()
            self._symbols[own] = found * (1, 1j, -1, -1j)[sum(own) % 4] + 0j
        return self._symbols[own]

    def values(self, coefficients: Array, slots: Sequence[Slot]) -> list[Array]:
        if len(slots) * math.prod(self.shape) <= _VALUES_AT_ONCE or not self.periodic:
            stems = np.array([self._stem(coefficients[j], orders) for j, orders in slots])
            return list(self._last_axis(self._first_axes(stems)))
        # Slots that differ only along the last axis share all transforms but that one.
        last, found, shared = self.periodic[-1], [], {}
        for function, orders in slots:
            others = tuple(n * (k != last) for k, n in enumerate(orders))
            if (function, others) not in shared:
                stem = self._stem(coefficients[function], others)
                shared[function, others] = self._first_axes(stem[None])
            own = shared[function, others]
            if orders[last]:
                own = own * (1j * np.pi * self.axes[last].stretch * self._waves[-1]) ** orders[last]
            found.append(self._last_axis(own)[0])
        return found

    def _stem(self, coefficients: Array, orders: tuple[int, ...]) -> Array:
        """A derivative's waves, at the nodes across a channel."""
        if self.wall is not None:
            coefficients = times_real(self.across.synthesis(orders[self.wall]), coefficients)
        return coefficients * self.symbol(orders) if any(orders) else coefficients

    def _padded(self, array: Array, axis: int) -> Array:
        """In the order of a transform. The array is kept, and so are the zeros in it."""
        top, count, before = self._tops[axis - 2], self.shape[axis - 1], (slice(None),) * axis
        is_half = array.shape[axis] == top + 1
        shape = *array.shape[:axis], count // 2 + 1 if is_half else count, *array.shape[axis + 1 :]
        if (padded := self._buffers.get((axis, shape))) is None:
            padded = self._buffers[axis, shape] = np.zeros(shape, complex)
        padded[*before, : top + 1] = array if is_half else array[*before, top:]
        if not is_half:
            padded[*before, count - top :] = array[*before, :top]
        return padded

    def _first_axes(self, waves: Array) -> Array:
        array = waves.reshape(*waves.shape[:2], *self._sizes)
        for axis in range(2, array.ndim - 1):
            array = fft.ifft(self._padded(array, axis), None, axis, "forward", False, self._workers)
        return array

    def _last_axis(self, array: Array) -> Array:
        if not self.periodic:
            return array if self.is_complex else array.real
        padded, inverse = (
            self._padded(array, array.ndim - 1),
            fft.ifft if self.is_complex else fft.irfft,
        )
        return inverse(padded, self.shape[-1], -1, "forward", False, self._workers)

    def to_waves(self, values: Array) -> Array:
        """(functions, n, blocks), from values along the periodic axes."""
        array = values
        for axis, top in reversed(list(enumerate(self._tops, 2))):
            if axis == array.ndim - 1 and not self.is_complex:
                array = fft.rfft(array, norm="forward", workers=self._workers)[..., : top + 1]
            else:
                array = fft.fft(array, None, axis, "forward", workers=self._workers)
                array = array.take(self._waves[axis - 2], axis)
        return array.reshape(*values.shape[:2], self.blocks).astype(complex, copy=False)

    def coefficients(self, values: Array) -> Array:
        waves = self.to_waves(values)
        return waves if self.wall is None else times_real(self.across.analysis, waves)

    def resized(self, coefficients: Array, source: Grid) -> Array:
        assert isinstance(source, BoxGrid)
        given = coefficients.reshape(len(coefficients), source.depth, *source._sizes)
        out = np.zeros((len(coefficients), self.depth, *self._sizes), complex)
        mine, theirs = ([slice(min(self.depth, source.depth))] for _ in range(2))
        for own, other in zip(self._waves, source._waves, strict=True):
            low, high = max(own[0], other[0]), min(own[-1], other[-1]) + 1
            mine.append(slice(low - own[0], high - own[0]))
            theirs.append(slice(low - other[0], high - other[0]))
        out[:, *mine] = given[:, *theirs]
        return out.reshape(len(out), self.depth, self.blocks)

    def profiles(self, coefficients: Array, power: int = 1) -> list[Array]:
        sizes = self._magnitudes(coefficients) ** power
        found = [] if self.wall is None else [sizes.sum(axis=tuple(range(2, sizes.ndim)))]
        is_sampled = self.wall is not None and power == 1
        if is_sampled and self._waves:
            sizes = self._magnitudes(times_real(self.across.synthesis(0), coefficients))
        for axis, waves in enumerate(self._waves, 2):
            own = sizes.sum(axis=tuple(k for k in range(2, sizes.ndim) if k != axis))
            own = own.max(axis=1) if is_sampled else own.sum(axis=1)
            if top := -waves[0]:
                own[:, top + 1 :] += own[:, top - 1 :: -1]
            found.append(own[:, top:])
        return found

    def _magnitudes(self, coefficients: Array) -> Array:
        """With an axis for each periodic one. A wave that stands for two counts twice."""
        sizes = np.abs(coefficients).reshape(*coefficients.shape[:2], *self._sizes)
        if self._waves and not self.is_complex:
            sizes[..., 1:] *= 2
        return sizes

    def tails(self, coefficients: Array, firsts: Sequence[int]) -> Array:
        found = super().tails(coefficients, firsts)
        if self.wall is not None:
            # Polynomials peak at the walls, where they add up for a layer and cancel for a front.
            band = times_real(
                self.across.synthesis(0)[:, firsts[0] :], coefficients[:, firsts[0] :]
            )
            found[0] = self._magnitudes(band).reshape(*band.shape[:2], -1).sum(axis=2).max(axis=1)
        return found

    def stray(self, coefficients: Array) -> Array:
        if self.is_complex or not self._waves:
            return 1j * coefficients.imag * (not self.is_complex)
        given = coefficients.reshape(*coefficients.shape[:2], -1, self._sizes[-1])
        out = np.zeros_like(given)
        out[..., 0] = (given[..., 0] - given[:, :, ::-1, 0].conj()) / 2
        return out.reshape(coefficients.shape)

    @property
    def mean(self) -> int:
        """The block of the wavenumber zero."""
        return int(np.ravel_multi_index([-waves[0] for waves in self._waves], self._sizes))

    def mirrored(self, coefficients: Array, axis: int) -> Array:
        """Those of the functions reflected about the middle of a periodic axis."""
        array, place = coefficients.reshape(-1, *self._sizes), 1 + self.periodic.index(axis)
        if place == array.ndim - 1 and not self.is_complex:
            return np.flip(array, tuple(range(1, place))).conj().reshape(coefficients.shape)
        return np.flip(array, place).reshape(coefficients.shape)

    def series(self, coefficients: Array) -> Series:
        count = len(coefficients)
        if self.wall is not None:
            coefficients = times_real(legendre.to_chebyshev(self.degrees[0]), coefficients)
        array = coefficients.reshape(count, self.depth, *self._sizes)
        for axis, top in enumerate(self._tops, 2):
            own = np.moveaxis(array, axis, -1)
            if axis == array.ndim - 1 and not self.is_complex:
                out = np.empty((*own.shape[:-1], 2 * top + 1))
                out[..., 0], out[..., 1::2] = own[..., 0].real, 2 * own[..., 1:].real
                out[..., 2::2] = -2 * own[..., 1:].imag
            else:
                up, down, out = own[..., top + 1 :], own[..., :top][..., ::-1], np.empty_like(own)
                out[..., 0], out[..., 1::2] = own[..., top], up + down
                out[..., 2::2] = 1j * (up - down)
            array = np.moveaxis(out, -1, axis)
        array = array[:, 0] if self.wall is None else np.moveaxis(array, 1, 1 + self.wall)
        return Series(self.basis, (array if self.is_complex else array.real).reshape(count, -1))

    def from_series(self, coefficients: Array) -> Array:
        count, sizes = len(coefficients), self.basis.indices[-1] + 1
        array = coefficients.reshape(count, *sizes)
        array = array[:, None] if self.wall is None else np.moveaxis(array, 1 + self.wall, 1)
        for axis, waves in enumerate(self._waves, 2):
            own = np.moveaxis(array, axis, -1)
            cosines, sines = own[..., 1::2] / 2, 0.5j * own[..., 2::2]
            down = (cosines + sines)[..., : -waves[0]][..., ::-1]
            array = np.moveaxis(np.concatenate([down, own[..., :1], cosines - sines], -1), -1, axis)
        array = array.reshape(count, self.depth, self.blocks) + 0j
        if self.wall is None:
            return array
        matrix = legendre.to_chebyshev(self.degrees[0])
        return np.array([scipy.linalg.solve_triangular(matrix, each) for each in array])

    def lines(self) -> list[Line]:
        return [
            line_along(self.axes[k], k, top, self.is_complex or k != self._order[-1])
            for k, top in zip(self._order, self.degrees, strict=True)
        ]

    def embed(self, parameters: Sequence[Array]) -> list[Array]:
        return [parameters[self._order.index(k)] for k in range(len(self.axes))]


def line_along(axis: Axis, index: int | None, degree: int, has_negative_waves: bool) -> Line:
    """For the mean of a function times each of an axis's modes."""
    count = math.ceil((2 if axis.periodic else 1.5) * np.pi * degree / _PHASE) + 4
    shares = np.linspace(0, 1, count + 1)
    shares = shares if axis.periodic else np.sin(shares * np.pi / 2) ** 2
    waves = np.arange(-degree * has_negative_waves, degree + 1)
    edges = axis.lower + shares * (axis.upper - axis.lower)
    return Line(edges, partial(_contract, axis, waves), index)


def _fourier_sums(angles: Array, weights: Array, waves: Array) -> Array:
    """Each wavenumber is a coarse one plus a fine one, so few exponentials are needed."""
    stride = math.isqrt(len(waves)) + 1
    total: Any = 0
    for first in range(0, len(angles), 2**13):
        own = slice(first, first + 2**13)
        coarse, fine = (
            np.exp(-1j * np.outer(k, angles[own])) for k in (waves[::stride], range(stride))
        )
        total = total + (coarse * weights[own]) @ fine.T
    return np.ravel(total)[: len(waves)]


def _contract(axis: Axis, waves: Array, nodes: Array, weighted: Array) -> Array:
    if axis.periodic and weighted.size == len(nodes):
        return (
            _fourier_sums(np.pi * axis.unit(nodes), weighted.ravel(), waves)[None]
            * axis.stretch
            / 2
        )
    total, lot = 0, max(2**21 // len(waves), 1)
    for first in range(0, len(nodes), lot):
        unit = axis.unit(nodes[first : first + lot])
        if axis.periodic:
            modes = np.exp(-1j * np.pi * np.outer(unit, waves))
        else:
            modes = legendre.table(unit, waves[-1])
        total = total + np.tensordot(weighted[:, first : first + lot], modes, (1, 0))
    return np.swapaxes(total, 1, 2).reshape(len(weighted), -1) * axis.stretch / 2
