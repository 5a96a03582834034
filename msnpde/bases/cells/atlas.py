"""The charts in which cells are boxes.

A flat domain has one plain chart, and a sphere two: the stereographic images of its hemispheres.
In two dimensions a disc about a singular point, or a ring about a hole, has a log-polar chart of
its own, in which r^λ, log r and the angle are all smooth, whatever λ is.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ...arrays import Array, as_complex, as_pairs
from ...parallel import kernel
from .taylor import Taylor

DEPTH = -80.0
"""The usual log(r / radius) at the innermost of a disc. A power r^(1/4) has fallen to 2e-9 there.

Only the highest derivatives count so deep, so a disc that goes deeper is taken to shrink no more.
"""
TWIST_TERMS = 13


def _no_deeper(local: Array) -> Array:
    return np.maximum(local[:, 0], DEPTH) + 1j * local[:, 1]


@kernel
def _find_discs(
    found: Array, positions: Array, poles: Array, radii: Array, cores: Array, sheets: Array
) -> None:
    """`found` comes with each position's sheet, and leaves with its disc, or -1."""
    for i in range(len(found)):
        sheet, found[i] = found[i], -1
        for disc in range(len(poles)):
            offset = positions[i] - poles[disc]
            square = offset.real**2 + offset.imag**2
            if cores[disc] ** 2 <= square < radii[disc] ** 2 and sheets[disc] == sheet:
                found[i] = disc
                break


@dataclass(frozen=True, eq=False)
class Atlas:
    """The plain charts, or sheets, come first. Chart `sheet_count + k` is that of disc k.

    Attributes
    ----------
    origin, scales : (d,) array
        A flat sheet has the coordinates (x − origin) / scales. A sphere has its centre and radius.
    frame : array
        On a sphere, the rows are two axes of the equator and the pole of sheet 0; else it is empty.
    periods : (2, d) array
        The start and the length of each axis's period; 0 where it has none.
    poles, radii, angles, sheets : (discs,) array
        A disc's coordinates are log(r / radius), and the angle within π of `angles`.
    cores : (discs,) array
        The radius within which the sheet goes on, as it does in a round insert.
    twists : (discs, terms) array
        Chebyshev series in 2r / radius − 1 that are added to `angles`, to follow a curved cut.
    """

    origin: Array
    scales: Array
    frame: Array
    periods: Array
    poles: Array
    radii: Array
    angles: Array
    sheets: Array
    cores: Array
    twists: Array

    @property
    def is_spherical(self) -> bool:
        return bool(self.frame.size)

    @property
    def dim(self) -> int:
        return len(self.origin) - self.is_spherical

    @property
    def sheet_count(self) -> int:
        return 1 + self.is_spherical

    def _discs(self, charts: Array) -> tuple[Array, Array]:
        """The rows that lie in discs, and their discs."""
        rows = np.flatnonzero(charts >= self.sheet_count)
        return rows, charts[rows] - self.sheet_count

    def on_sheets(self, charts: Array, local: Array) -> tuple[Array, Array]:
        """The sheet of each point, and its coordinates there."""
        rows, discs = self._discs(charts)
        if not len(rows):
            return charts, local
        sheets, plain = charts.copy(), local.copy()
        sheets[rows] = self.sheets[discs]
        plain[rows] = as_pairs(
            self.poles[discs] + self.radii[discs] * np.exp(as_complex(local[rows]))
        )
        return sheets, plain

    def physical(self, charts: Array, local: Array) -> Array:
        sheets, plain = self.on_sheets(charts, local)
        if not self.is_spherical:
            return self.origin + self.scales * plain
        squares, sign = (plain**2).sum(axis=1), 1 - 2 * sheets
        rays = np.column_stack([2 * plain[:, 0], 2 * sign * plain[:, 1], sign * (1 - squares)])
        return self.origin + self.scales * ((rays / (1 + squares)[:, None]) @ self.frame)

    def plain(self, points: Array, sheets: Array | None = None) -> tuple[Array, Array]:
        """The sheet of each physical point, unless it is given, and its coordinates there."""
        if not self.is_spherical:
            return np.zeros(len(points), np.int64), (points - self.origin) / self.scales
        rays = (points - self.origin) @ self.frame.T
        sheets = (rays[:, 2] < 0).astype(np.int64) if sheets is None else sheets
        rays[:, 1:] *= (1 - 2 * sheets)[:, None]
        return sheets, rays[:, :2] / (np.linalg.norm(rays, axis=1) + rays[:, 2])[:, None]

    def local(self, points: Array) -> tuple[Array, Array]:
        """The chart of each physical point, and its coordinates there. A pole is at log r = -∞."""
        start, length = self.periods
        if length.any():
            beyond = (length > 0) & ((points < start) | (points > start + length))
            points = np.where(
                beyond, start + (points - start) % np.where(length, length, 1), points
            )
        charts, local = self.plain(points)
        if len(self.poles):
            positions, found = as_complex(local), charts.copy()
            _find_discs(found, positions, self.poles, self.radii, self.cores, self.sheets)
            rows = np.flatnonzero(found >= 0)
            discs, charts[rows] = found[rows], found[rows] + self.sheet_count
            offsets, middles = (
                (positions[rows] - self.poles[discs]) / self.radii[discs],
                self.angles[discs],
            )
            if self.twists.any():
                middles += chebyshev.chebval(
                    2 * abs(offsets) - 1, self.twists[discs].T, tensor=False
                )
            with np.errstate(divide="ignore"):
                local[rows, 0] = np.log(np.abs(offsets))
            local[rows, 1] = middles + np.where(
                offsets == 0, 0, np.angle(offsets * np.exp(-1j * middles))
            )
        return charts, local

    def push_forward(self, charts: Array, local: Array, vectors: Array) -> Array:
        """Vectors of the charts as physical ones."""
        rows, discs = self._discs(charts)
        if len(rows):
            vectors, slopes = vectors.copy(), self.radii[discs] * np.exp(_no_deeper(local[rows]))
            vectors[rows] = as_pairs(as_complex(vectors[rows]) * slopes)
        if not self.is_spherical:
            return vectors * self.scales
        sheets, plain = self.on_sheets(charts, local)
        stretch = 2 / (1 + (plain**2).sum(axis=1, keepdims=True))
        along = stretch * (plain * vectors).sum(axis=1, keepdims=True)
        moved = stretch * np.hstack([vectors - along * plain, -along])
        moved[:, 1:] *= (1 - 2 * sheets)[:, None]
        return self.scales * (moved @ self.frame)

    def normals(self, charts: Array, local: Array, normals: Array) -> Array:
        """Normals of the charts as physical unit normals. But for `scales`, all are conformal."""
        pushed = self.push_forward(charts, local, normals) / self.scales**2
        pushed /= np.abs(pushed).max(axis=1, keepdims=True)
        pushed[np.abs(pushed) < 1e-15] = 0
        return pushed / np.linalg.norm(pushed, axis=1, keepdims=True)

    def volumes(self, charts: Array, local: Array) -> Array:
        """The physical size of a unit volume of the charts."""
        if self.dim != 2:
            return np.full(len(charts), self.scales.prod())
        along = self.push_forward(charts, local, np.broadcast_to([1.0, 0.0], local.shape))
        return ((along / self.scales) ** 2).sum(axis=1) * self.scales[:2].prod()

    def is_curved(self, charts: Array) -> Array:
        """Where derivatives need the chain rule, and not only `scales`."""
        return (charts >= self.sheet_count) | self.is_spherical

    def chain_rule(self, charts: Array, local: Array, order: int, power: int) -> Array:
        """[α, β, n]: physical derivatives from those in curved charts.

        In a disc they are those of the function times (r / radius)^-power.
        """
        taylor, (rows, discs) = Taylor(len(self.origin), order), self._discs(charts)
        change, factor = self._change_on_sheets(taylor, charts, local), None
        rows = slice(None) if len(rows) == len(charts) else rows  # type: ignore[assignment]
        relative = change[:, rows] * (np.exp(-_no_deeper(local[rows])) / self.radii[discs])
        logarithm = [0.0, *((-1) ** (k + 1) / k for k in range(1, order + 1))]
        change[:, rows] = logs = taylor.compose(logarithm, relative)
        if power:
            factor = taylor.linear(np.ones(len(charts)), ())
            exponential = [(-power) ** k / math.factorial(k) for k in range(order + 1)]
            factor[:, rows] = taylor.compose(exponential, logs.real) * np.exp(
                -power * _no_deeper(local[rows]).real
            )
        return taylor.chain_rule([change.real, change.imag], factor)

    def _change_on_sheets(self, taylor: Taylor, charts: Array, local: Array) -> Array:
        """How a sheet's complex coordinate changes with a physical step."""
        if not self.is_spherical:
            return taylor.linear(np.zeros(len(charts)), [1 / self.scales[0], 1j / self.scales[1]])
        sign = 1 - 2 * self.on_sheets(charts, local)[0]
        rays = (self.physical(charts, local) - self.origin) @ self.frame.T
        x, y, z = (
            taylor.linear(ray, list(axis)) for ray, axis in zip(rays.T, self.frame, strict=True)
        )
        length = taylor.power(sum(taylor.times(each, each) for each in (x, y, z)), 0.5)  # type: ignore[arg-type]
        change = taylor.times(x + 1j * sign * y, taylor.power(length + sign * z, -1.0))
        change[0] = 0
        return change
