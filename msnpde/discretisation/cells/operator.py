"""A linear problem on cells, factored, and what its residuals say of each piece."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...bases.cells.legendre import index_table
from ...bases.cells.series import CellSeries
from ...estimation.estimate import ErrorEstimate, Indicator
from ...estimation.residual import Residual
from ...memory import require_memory
from ...model.collocation import Collocation
from ..protocol import Cost, Discretisation, Level
from .factors import Factors
from .layout import CellRows, Layout
from .leaf import Leaf
from .least_squares import LeastSquares
from .singular_points import unbounded_poles
from .weights import weighted_rows

STABILITY_CONSTANT = 1.0
"""The error over the largest indicator, until a second level has measured it."""
# In dense flops, what the interpreter spends on a row, and how much slower a leaf's flops are.
_FLOPS_PER_ROW, _LEAF_SLOWNESS = 5e4, 6.0
_QR_SLOWNESS = 30.0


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


def leaf_flops(dim: int, degrees: Array, unknowns: int) -> Array:
    """About what pieces of these degrees cost, but for the fronts that join them."""
    modes = unknowns * (degrees + (dim + 1) / 2) ** dim / (1, 1, 2, 6)[dim]
    rows = unknowns * (degrees + 1.0) ** (dim - 1) * (degrees + 1 + 4 * dim)
    return _LEAF_SLOWNESS * modes**2 * (2 * modes + 3 * rows / unknowns) + _FLOPS_PER_ROW * rows


class CellOperator:
    """A `SolutionOperator`. `known` holds leaves that need not be factored again."""

    def __init__(
        self,
        cells: Discretisation,
        rows: CellRows,
        sizes: Array,
        known: dict[Any, Leaf],
        executor: Any,
    ) -> None:
        self._cells, self._rows, self.sizes = cells, rows, sizes
        self._layout: Layout = rows.layout
        layout, partition, plan = rows.layout, rows.layout.partition, rows.layout.elimination
        flops = (
            leaf_flops(partition.atlas.dim, partition.degrees, len(sizes)).sum() + 2 * plan.flops
        )
        flops *= 3 if np.iscomplexobj(rows.coefficients) else 1
        modes = len(sizes) * int(partition.offsets[-1])
        self.cost = Cost(int(layout.entries.rows.max()) + 1, modes, float(flops))
        require_memory(
            1.5 * rows.coefficients.itemsize * plan.entries * (not plan.subtrees),
            f"A local solve with {modes:,} modes",
            "Use fewer points, a larger tol, or a Dask cluster as executor=.",
        )
        weighted = weighted_rows(layout, rows, sizes)
        self._weights, self._units, self._energies = (
            weighted.weights,
            weighted.units,
            weighted.energies,
        )
        factors = Factors(layout, weighted.leaves, known, executor)
        moments = weighted.moments
        del weighted
        softness = min(100 * partition.widths.min(), 1.0) ** max(layout.orders.highest / 2, 1)
        self._is_real, self._solver = (
            factors.dtype.kind == "f",
            LeastSquares(factors, layout.entries, moments, softness),
        )
        if self._solver.is_by_qr:
            self.cost = replace(self.cost, flops=self.cost.flops + _QR_SLOWNESS * plan.flops)
        self._last: tuple[Array, CellSeries, Array] | None = None

    @cached_property
    def _mode_order(self) -> tuple[Array, Array]:
        """(unknowns, modes): the place of each coefficient among the leaves', and its unit."""
        partition, order = self._layout.partition, self._layout.elimination.order
        counts, unknowns = np.diff(partition.offsets), np.arange(len(self.sizes))[:, None]
        starts = np.empty_like(counts)
        starts[order] = len(self.sizes) * (np.cumsum(counts[order]) - counts[order])
        pieces = np.arange(len(counts)).repeat(counts)
        within = np.arange(len(pieces)) - partition.offsets[pieces]
        return starts[pieces] + unknowns * counts[pieces] + within, self._units[pieces].T

    def _solved(self, rhs: Array) -> tuple[CellSeries, Array]:
        """The solutions, and the weighted residuals of all rows."""
        if self._last is None or self._last[0] is not rhs:
            columns = rhs.reshape(len(rhs), -1)
            in_parts = self._is_real and np.iscomplexobj(rhs)
            dtype = complex if in_parts or not self._is_real else float
            data = np.zeros((self._solver.row_count, columns.shape[1]), dtype)
            data[: len(rhs)] = columns * self._weights[:, None]
            found = self._solver.solve(data.view(float) if in_parts else data)
            flat, residuals = (np.ascontiguousarray(part).view(dtype) for part in found)
            places, units = self._mode_order
            coefficients = (flat.T[:, places] * units).reshape(-1, places.shape[1])
            series = CellSeries(self._layout.partition, coefficients, self._layout.orders.powers)
            self._last = rhs, series, residuals
        return self._last[1:]

    def solve(self, rhs: Array) -> CellSeries:
        return self._solved(rhs)[0]

    def level(self, rhs: Array, check: Collocation | None) -> Level:
        """There are more rows than the modes can meet, so their residuals need no `check`."""
        layout, problem, unknowns = self._layout, self._layout.problem, len(self.sizes)
        series, residuals = self._solved(rhs)
        jets = layout.jets(series, self._rows.slots)
        regular = self._rows.regular
        some = regular[:: 1 + len(regular) // 4000]
        some = np.union1d(
            some, regular[np.unique(self._rows.source[regular], return_index=True)[1]]
        )
        rows = self._rows.with_rhs(rhs)[some]
        max_norms = np.abs(jets[:unknowns, ~layout.is_near_pole]).max(axis=1)
        sizes = self._rows.with_rhs(rhs).balance().reference_sizes(max_norms)
        indicator = self._indicator(series, residuals[:, 0], jets[:unknowns], sizes)
        error = max(STABILITY_CONSTANT * indicator.peak.size, 4 * np.finfo(float).eps)
        estimate = ErrorEstimate(
            error=float(max(error, self._solver.rounding_error)),
            indicator=indicator,
            residuals=Residual(
                rows, jets[:, self._rows.sites[some]], np.empty(0), sizes
            ).by_condition(problem),
            sizes=sizes,
            score=float(error),
            exact_misfit=indicator.peak.size,
            unique=self._solver.is_unique,
            covers_boundary=bool(layout.samples.holds.any(axis=1).all()),
            singular_points=unbounded_poles(series, sizes),
        )
        return Level(self._cells, series, estimate, self.cost, self.sizes)

    def _indicator(
        self, series: CellSeries, residuals: Array, values: Array, sizes: Array
    ) -> PieceIndicator:
        layout, entries, partition = self._layout, self._layout.entries, self._layout.partition
        count, pieces = len(partition), layout.nodes.pieces[entries.sites]
        squares = np.abs(residuals[entries.rows]) ** 2
        # Of two pieces at a join, the larger is the likelier cause.
        volumes = partition.widths.prod(axis=1)[pieces[entries.singles :]].reshape(2, -1)
        charts = partition.charts[pieces[entries.singles :]].reshape(2, -1)
        is_smaller = (volumes < 0.4 * volumes[::-1]) & (charts[0] == charts[1])
        squares[entries.singles :] *= np.where(is_smaller, 0.1, 1.0).ravel()
        gains = self._gains(sizes)[pieces]
        gains[entries.singles :] = np.tile(gains[entries.singles :].reshape(2, -1).max(axis=0), 2)
        energies = np.sqrt(np.bincount(pieces, squares * gains**2, count))
        by_equation = np.zeros((len(layout.sites_of), count))
        own = slice(len(self._rows))
        np.add.at(by_equation, (self._rows.source, pieces[own]), squares[own])
        return PieceIndicator(
            energies / self._energies,
            partition.atlas.physical(partition.charts, partition.centers),
            by_equation.argmax(axis=0),
            energies,
            self._amplitudes(values, sizes),
            self._tails(series),
        )

    def _gains(self, sizes: Array) -> Array:
        """How large an error of one unit in each piece is beside the unknowns, where it counts."""
        layout, partition = self._layout, self._layout.partition
        in_disc = partition.charts >= partition.atlas.sheet_count
        innermost = np.maximum(partition.boxes[:, 0, 0], layout.pole_limits[partition.charts])
        growth = np.exp(
            -np.outer(np.where(in_disc, np.minimum(innermost, 0), 0), layout.orders.powers)
        )
        return (self._units * growth / sizes).max(axis=1)

    def _amplitudes(self, values: Array, sizes: Array) -> Array:
        layout, interior = self._layout, self._layout.samples.interior
        starts = np.flatnonzero(np.diff(interior.pieces, prepend=-1))
        found = np.zeros(len(layout.partition))
        for unknown in np.flatnonzero(layout.orders.powers == 0):
            own = values[unknown, : len(interior)]
            changes = np.abs(own - own[starts].repeat(np.diff(starts, append=len(own))))
            np.maximum.at(
                found,
                interior.pieces[starts],
                np.maximum.reduceat(changes, starts) / sizes[unknown],
            )
        return found

    def _tails(self, series: CellSeries) -> Array:
        partition = self._layout.partition
        counts, dim = np.diff(partition.offsets), partition.atlas.dim
        pieces = np.arange(len(counts)).repeat(counts)
        indices = index_table(dim, int(partition.degrees.max()))[
            np.arange(len(pieces)) - partition.offsets[pieces], :dim
        ]
        squares = (np.abs(series.coefficients / self._mode_order[1]) ** 2).sum(axis=0)
        squares *= indices.sum(axis=1) >= partition.degrees[pieces] - 1
        tails = np.add.reduceat(squares[:, None] * indices**2, partition.offsets[:-1]) + 1e-300
        return tails / tails.sum(axis=1, keepdims=True)
