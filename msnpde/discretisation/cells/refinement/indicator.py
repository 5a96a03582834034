"""The error on each piece, from the weighted residuals."""

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....bases.cells.legendre import index_table
from ....bases.cells.series import CellSeries
from ....estimation.estimate import Indicator
from ..mesh.discs import PROBED_RINGS
from ..rows.layout import Layout


@dataclass(frozen=True, eq=False)
class PieceIndicator(Indicator):
    """One value for each piece, at its centre.

    Attributes
    ----------
    energies : array
        The piece's share of the error in the energy norm, by which it is marked.
    amplitudes : array
        How much the solution varies on it.
    tails : (pieces, d) array
        How its highest modes are shared among the axes.
    """

    energies: Array
    amplitudes: Array
    tails: Array


@dataclass(frozen=True, eq=False)
class Judge:
    """`source` has the equation of each row. The other arrays are those of `WeightedRows`."""

    layout: Layout
    source: Array
    units: Array
    energies: Array
    emphasis: Array

    def indicator(
        self, series: CellSeries, residuals: Array, values: Array, sizes: Array
    ) -> PieceIndicator:
        layout, entries, partition = self.layout, self.layout.entries, self.layout.partition
        count, pieces = len(partition), layout.nodes.pieces[entries.sites]
        gains = self._gains(sizes)[pieces]
        gains[entries.singles :] = np.tile(gains[entries.singles :].reshape(2, -1).max(axis=0), 2)
        # Scaled first: before a pulse, a solution may be too small to have a square.
        squares = np.abs(residuals[entries.rows] * gains / self.emphasis) ** 2
        # Of two pieces at a join, the larger is the likelier cause.
        volumes = partition.widths.prod(axis=1)[pieces[entries.singles :]].reshape(2, -1)
        charts = partition.charts[pieces[entries.singles :]].reshape(2, -1)
        is_smaller = (volumes < 0.4 * volumes[::-1]) & (charts[0] == charts[1])
        squares[entries.singles :] *= np.where(is_smaller, 0.1, 1.0).ravel()
        energies = np.sqrt(np.bincount(pieces, squares, count))
        by_equation = np.zeros((len(layout.sites_of), count))
        own = entries.of_rows[is_local := entries.of_rows >= 0]
        np.add.at(by_equation, (self.source[is_local], pieces[own]), squares[own])
        return PieceIndicator(
            energies / self.energies,
            partition.atlas.physical(partition.charts, partition.centers),
            by_equation.argmax(axis=0),
            energies,
            self._amplitudes(values, sizes),
            self._tails(series),
        )

    def _gains(self, sizes: Array) -> Array:
        """How large an error of one unit in each piece is beside the unknowns, where it counts."""
        layout, partition = self.layout, self.layout.partition
        in_disc = partition.charts >= partition.atlas.sheet_count
        innermost = np.maximum(partition.boxes[:, 0, 0], layout.pole_limits[partition.charts])
        growth = np.exp(
            -np.outer(
                np.where(in_disc, np.minimum(innermost, 0), 0), layout.orders.powers[: len(sizes)]
            )
        )
        for chart in layout.placement.probed:
            # An error at a distance r shifts the strength of r^(1/2) by 1 / √r.
            own, radius = (
                partition.charts == chart,
                partition.atlas.radii[chart - partition.atlas.sheet_count],
            )
            growth[own] /= np.sqrt(
                radius * np.exp(np.maximum(partition.centers[own, :1], PROBED_RINGS[-1]))
            )
        return (self.units * growth / sizes).max(axis=1)

    def _amplitudes(self, values: Array, sizes: Array) -> Array:
        layout, interior = self.layout, self.layout.samples.interior
        starts = np.flatnonzero(np.diff(interior.pieces, prepend=-1))
        found = np.zeros(len(layout.partition))
        for unknown in np.flatnonzero(layout.orders.powers[: len(sizes)] == 0):
            own = values[unknown, : len(interior)]
            changes = np.abs(own - own[starts].repeat(np.diff(starts, append=len(own))))
            np.maximum.at(
                found,
                interior.pieces[starts],
                np.maximum.reduceat(changes, starts) / sizes[unknown],
            )
        return found

    def _tails(self, series: CellSeries) -> Array:
        partition = self.layout.partition
        counts, dim = np.diff(partition.offsets), partition.atlas.dim
        pieces = np.arange(len(counts)).repeat(counts)
        indices = index_table(dim, int(partition.degrees.max()))[
            np.arange(len(pieces)) - partition.offsets[pieces], :dim
        ]
        squares = (
            np.abs(series.coefficients[: self.units.shape[1]] / self.units[pieces].T) ** 2
        ).sum(axis=0)
        squares *= indices.sum(axis=1) >= partition.degrees[pieces] - 1
        tails = np.add.reduceat(squares[:, None] * indices**2, partition.offsets[:-1]) + 1e-300
        return tails / tails.sum(axis=1, keepdims=True)
