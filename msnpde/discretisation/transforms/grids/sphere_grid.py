"""Real spherical harmonics, on Gauss's latitudes by even longitudes."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from ....arrays import Array
from ....bases import Axis, Harmonics, Series, Slot
from ....bases.harmonics import derivative_matrix
from .box_grid import line_along
from .grid import DEALIASING, Grid, Line
from .legendre import gauss

_ORDERS_AT_ONCE = 16
_UNIT = Harmonics((0, 0, 0), 1.0, 0)


class _Latitudes:
    """The Legendre transform up to a degree, for several orders in each product."""

    def __init__(self, heights: Array, degree: int) -> None:
        self.degree, self._count = degree, (degree + 1) ** 2
        meridian = np.column_stack([np.sqrt(1 - heights**2), 0 * heights, heights])
        table = np.vstack([_UNIT.table(meridian, degree), 0 * heights])
        self._lots, self._zonal = [], np.arange(degree + 1) * np.arange(1, degree + 2)
        for first in range(0, degree + 1, _ORDERS_AT_ONCE):
            m = np.arange(first, min(first + _ORDERS_AT_ONCE, degree + 1))[:, None]
            n = m + np.arange(degree + 1 - first)
            # Places that stand for no mode point to a last row, of zeros.
            cosines = np.where(n <= degree, n * (n + 1) + m, self._count)
            sines = np.where((n <= degree) & (m > 0), n * (n + 1) - m, self._count)
            self._lots.append((slice(first, first + len(m)), cosines, sines, table[cosines]))

    def synthesis(self, rows: Array, longitudes: int) -> list[Array]:
        """The values of series with these real coefficients."""
        padded = np.zeros((len(rows), self._count + 1))
        padded[:, : rows.shape[1]] = rows / 2
        padded[:, self._zonal] *= 2
        waves = np.empty((len(rows), self.degree + 1, self._lots[0][3].shape[2]), complex)
        for own, cosines, sines, table in self._lots:
            waves[:, own].real = (padded[:, cosines].swapaxes(0, 1) @ table).swapaxes(0, 1)
            waves[:, own].imag = (-padded[:, sines].swapaxes(0, 1) @ table).swapaxes(0, 1)
        found, spectrum = [], np.zeros((waves.shape[2], longitudes // 2 + 1), complex)
        for each in waves:
            spectrum[:, : len(each)] = each.T
            found.append(fft.irfft(spectrum, longitudes, norm="forward"))
        return found

    def analysis(self, waves: Array) -> Array:
        """(functions, modes), from (functions, latitudes, orders) waves times their weights."""
        out = np.zeros((self._count + 1, len(waves)))
        for own, cosines, sines, table in self._lots:
            pairs = (table @ np.ascontiguousarray(waves[:, :, own].T).view(float)).view(complex)
            out[cosines], out[sines] = pairs.real, -pairs.imag
        return out[:-1].T


class SphereGrid(Grid):
    """Each harmonic is a block. A derivative is a sparse matrix, which raises the degree."""

    depth = 1

    def __init__(self, center: Array, radius: float, degree: int, is_complex: bool) -> None:
        self._center, self.radius, self.is_complex = center, radius, is_complex
        self.degrees, self.blocks = (degree,), (degree + 1) ** 2
        count = math.ceil(DEALIASING * (degree + 1)) + 2
        self.shape = count, fft.next_fast_len(max(2 * count - 4, 2 * degree + 18), True)
        self._latitudes: _Latitudes | None = None

    def with_degrees(self, degrees: Sequence[int]) -> "SphereGrid":
        return SphereGrid(self._center, self.radius, degrees[0], self.is_complex)

    @cached_property
    def coordinates(self) -> list[Array]:  # type: ignore[override]
        polar = np.arccos(gauss(self.shape[0])[0])[:, None]
        return self.embed([polar, 2 * np.pi * np.arange(self.shape[1]) / self.shape[1]])

    @cached_property
    def basis(self) -> Harmonics:
        return Harmonics(self._center, self.radius, self.degrees[0])

    def degrees_of(self, basis: object) -> tuple[int, ...] | None:
        is_same = isinstance(basis, Harmonics) and np.array_equal(basis.center, self._center)
        return (basis.degree,) if is_same and isinstance(basis, Harmonics) else None

    def symbol(self, orders: tuple[int, ...]) -> Array:
        n = self.basis.eigenvalues
        return (-n * (n + 1) / self.radius**2) ** (sum(orders) // 2) + 0j

    def _transform(self, degree: int) -> _Latitudes:
        if self._latitudes is None or self._latitudes.degree < degree:
            self._latitudes = _Latitudes(gauss(self.shape[0])[0], degree)
        return self._latitudes

    def values(self, coefficients: Array, slots: Sequence[Slot]) -> list[Array]:
        real = self._values(coefficients.real, slots)
        if not self.is_complex:
            return real
        return [
            a + 1j * b for a, b in zip(real, self._values(coefficients.imag, slots), strict=True)
        ]

    def _values(self, coefficients: Array, slots: Sequence[Slot]) -> list[Array]:
        (degree,), highest = self.degrees, max(sum(orders) for _, orders in slots)
        rows = np.zeros((len(slots), (degree + highest + 1) ** 2))
        for row, (function, orders) in zip(rows, slots, strict=True):
            derived = coefficients[function, 0]
            if any(orders):
                derived = derivative_matrix(degree, orders).T @ derived
            row[: len(derived)] = derived / self.radius ** sum(orders)
        return self._transform(degree + highest).synthesis(rows, self.shape[1])

    def coefficients(self, values: Array) -> Array:
        if np.iscomplexobj(values):
            return self.coefficients(values.real) + 1j * self.coefficients(values.imag)
        waves = fft.rfft(values, norm="forward") * gauss(self.shape[0])[1][:, None]
        return self._transform(self.degrees[0]).analysis(waves)[:, None, : self.blocks] + 0j

    def resized(self, coefficients: Array, source: Grid) -> Array:
        out = np.zeros((len(coefficients), 1, self.blocks), complex)
        out[..., : source.blocks] = coefficients[..., : self.blocks]
        return out

    def profiles(self, coefficients: Array, power: int = 1) -> list[Array]:
        n = np.arange(self.degrees[0] + 1)
        squares = np.add.reduceat(np.abs(coefficients[:, 0]) ** 2, n**2, axis=1)
        return [squares if power == 2 else np.sqrt((2 * n + 1) * squares)]

    def stray(self, coefficients: Array) -> Array:
        return 1j * coefficients.imag * (not self.is_complex)

    def series(self, coefficients: Array) -> Series:
        own = coefficients[:, 0]
        return Series(self.basis, np.array(own if self.is_complex else own.real))

    def from_series(self, coefficients: Array) -> Array:
        return coefficients[:, None] + 0j

    def lines(self) -> list[Line]:
        around = line_along(Axis(-np.pi, np.pi, True), None, self.degrees[0], True)
        return [
            Line(np.linspace(0, np.pi, len(around.edges) // 2 + 3), self._contract, None),
            around,
        ]

    def _contract(self, polar: Array, weighted: Array) -> Array:
        (degree,), total = self.degrees, 0
        for first in range(0, len(polar), 256):
            angles = polar[first : first + 256]
            own = weighted[:, first : first + 256] * np.sin(angles)[:, None] / 2
            up, down = own[:, :, degree:], own[:, :, degree::-1].conj()
            transform = _Latitudes(np.cos(angles), degree)
            total = (
                total
                + transform.analysis((up + down) / 2)
                + 1j * transform.analysis((up - down) / 2j)
            )
        return np.asarray(total)

    def embed(self, parameters: Sequence[Array]) -> list[Array]:
        polar, azimuth = parameters
        units = np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)
        return [
            middle + self.radius * unit for middle, unit in zip(self._center, units, strict=True)
        ]
