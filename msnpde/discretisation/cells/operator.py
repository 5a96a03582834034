"""A linear problem on cells, factored."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...bases.cells.series import CellSeries
from ...estimation.estimate import ErrorEstimate
from ...estimation.residual import Residual
from ...geometry import Points
from ...memory import require_memory
from ...model.collocation import Collocation
from ...model.problem import Problem
from ..protocol import Cost, Discretisation, Level
from .border import Border, Weights
from .factors import Factors
from .leaf import Leaf
from .least_squares import LeastSquares
from .refinement.indicator import Judge, PieceIndicator
from .rigid_motions import may_be_free
from .rows.layout import CellRows, Layout
from .rows.placement import NEAR_A_POLE
from .rows.weights import weighted_rows
from .singular_points import singular_points

STABILITY_CONSTANT = 1.0
"""The error over the largest indicator, until a second level has measured it."""
# In dense flops, what the interpreter spends on a row, and how much slower a leaf's flops are.
_FLOPS_PER_ROW, _LEAF_SLOWNESS = 5e4, 6.0
_QR_SLOWNESS = 30.0


def leaf_flops(dim: int, degrees: Array, unknowns: int) -> Array:
    """About what pieces of these degrees cost, but for the fronts that join them."""
    modes = unknowns * (degrees + (dim + 1) / 2) ** dim / (1, 1, 2, 6)[dim]
    rows = unknowns * (degrees + 1.0) ** (dim - 1) * (degrees + 1 + 4 * dim)
    return _LEAF_SLOWNESS * modes**2 * (2 * modes + 3 * rows / unknowns) + _FLOPS_PER_ROW * rows


def _gauges(layout: Layout) -> tuple[int, int]:
    """How many global rows there are beyond those for made-up scalars, and for all scalars."""
    problem, found, noisy = layout.problem, 0, 0
    for equation in (each for each in problem.equations if each.is_global):
        is_sum = not isinstance(equation.place, Points)
        found += 1 if is_sum else int((equation.noise == 0).sum())
        noisy += int(equation.noise.any())
    spare = found - problem.scalar_count
    return spare + len(problem.scalars) + noisy, spare


def _has_open_walls(problem: Problem) -> bool:
    """Whether a wall may need no condition: it is linked to another, or lies at infinity."""
    return problem.twin is not None or any(equation.link for equation in problem.equations)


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
        self._fields = fields = layout.problem.field_count
        flops = leaf_flops(partition.atlas.dim, partition.degrees, fields).sum() + 2 * plan.flops
        flops *= 3 if np.iscomplexobj(rows.coefficients) else 1
        modes = fields * int(partition.offsets[-1])
        self.cost = Cost(int(layout.entries.rows.max()) + 1, modes, float(flops))
        require_memory(
            1.5 * rows.coefficients.itemsize * plan.entries * (not plan.subtrees),
            f"A local solve with {modes:,} modes",
            "Use fewer points, a larger tol, or a Dask cluster as executor=.",
        )
        weighted = weighted_rows(layout, rows, sizes)
        self._weights, self._units = weighted.weights, weighted.units
        self._judge = Judge(
            layout, rows.source, weighted.units, weighted.energies, weighted.emphasis
        )
        factors = Factors(layout, weighted.leaves, known, executor)
        moments, emphasis = weighted.moments, weighted.emphasis
        del weighted
        softness = min(100 * partition.widths.min(), 1.0) ** max(layout.orders.highest / 2, 1)
        self._is_real, self._solver = (
            factors.dtype.kind == "f",
            LeastSquares(
                factors,
                layout.entries,
                moments,
                softness / emphasis.max(),
                lambda flat: may_be_free(layout, self._series(flat), sizes),
                *_gauges(layout),
            ),
        )
        if self._solver.is_by_qr:
            self.cost = replace(self.cost, flops=self.cost.flops + _QR_SLOWNESS * plan.flops)
        self._last: tuple[Array, CellSeries, Array, Weights | None] | None = None

    @cached_property
    def _mode_order(self) -> tuple[Array, Array]:
        """(unknowns, modes): the place of each coefficient among the leaves', and its unit."""
        partition, order = self._layout.partition, self._layout.elimination.order
        counts, unknowns = np.diff(partition.offsets), np.arange(self._fields)[:, None]
        starts = np.empty_like(counts)
        starts[order] = self._fields * (np.cumsum(counts[order]) - counts[order])
        pieces = np.arange(len(counts)).repeat(counts)
        within = np.arange(len(pieces)) - partition.offsets[pieces]
        return starts[pieces] + unknowns * counts[pieces] + within, self._units[pieces].T

    def _series(self, flat: Array) -> CellSeries:
        """For columns of the leaves' coefficients, with every scalar at zero."""
        layout, (places, units) = self._layout, self._mode_order
        coefficients = flat.T[:, places] * units
        if scalars := layout.problem.scalar_count:
            coefficients = np.pad(coefficients, [(0, 0), (0, scalars), (0, 0)])
        flattened = coefficients.reshape(-1, places.shape[1])
        return CellSeries(layout.partition, flattened, layout.orders.powers, layout.placement.lives)

    def _local(self, columns: Array) -> tuple[Array, Array]:
        """The leaves' coefficients and the weighted residuals, for all but the global rows."""
        data, dtype = self._weighted(columns)
        flat, residuals = self._solver.solve(data)
        return np.ascontiguousarray(flat).view(dtype), np.ascontiguousarray(residuals).view(dtype)

    def _weighted(self, columns: Array) -> tuple[Array, type]:
        """The solver's data, and their type before any real and imaginary parts were parted."""
        in_parts, entries = self._is_real and np.iscomplexobj(columns), self._layout.entries.of_rows
        dtype = complex if in_parts or not self._is_real else float
        data = np.zeros((self._solver.row_count, columns.shape[1]), dtype)
        data[entries[entries >= 0]] = (columns * self._weights[:, None])[entries >= 0]
        return data.view(float) if in_parts else data, dtype

    @cached_property
    def _border(self) -> tuple[Border, Array, Array] | None:
        """With its columns' (cases, unknowns, modes) coefficients, and their residuals."""
        layout, scalars = self._layout, np.arange(self._fields, len(self.sizes))
        if not (len(scalars) or self._solver.soft.size):
            return None
        parts = [self._local(-self._rows.coefficients[:, scalars])] if len(scalars) else []
        parts += [self._solver.soft_solutions()] if self._solver.soft.size else []
        flat, residuals = map(np.hstack, zip(*parts, strict=True))
        series = self._series(flat)
        columns = series.coefficients.reshape(flat.shape[1], len(self.sizes), -1)
        for k, unknown in enumerate(scalars):
            columns[k, unknown, layout.partition.offsets[:-1]] = 1
        border = Border(self._rows, self.sizes, series, residuals, self._cells.expected_error)
        return border, columns, residuals

    def _solved(self, rhs: Array) -> tuple[CellSeries, Array, Weights | None]:
        """The solutions, and the weighted residuals of all rows."""
        if self._last is None or self._last[0] is not rhs:
            flat, residuals = self._local(data := rhs.reshape(len(rhs), -1))
            series, weights = self._series(flat), None
            if self._border is not None:
                border, columns, left = self._border
                weights = border.weights(data, series, residuals)
                added = np.tensordot(weights.values.T, columns, 1).reshape(
                    series.coefficients.shape
                )
                series = replace(series, coefficients=series.coefficients + added)
                residuals = residuals + left @ weights.values
            self._last = rhs, series, residuals, weights
        return self._last[1:]

    def solve(self, rhs: Array) -> CellSeries:
        return self._solved(rhs)[0]

    def coefficients(self, rhs: Array, accuracy: float) -> Array:
        """Those of `solve`, more quickly, where a lower relative accuracy will do."""
        if self._border is not None:
            return self.solve(rhs).coefficients
        data, dtype = self._weighted(rhs[:, None])
        flat, (places, units) = self._solver.coefficients(data, accuracy), self._mode_order
        return np.ascontiguousarray(flat).view(dtype)[places, 0] * units

    def level(self, rhs: Array, check: Collocation | None) -> Level:
        """There are more rows than the modes can meet, so their residuals need no `check`."""
        layout, problem, unknowns = self._layout, self._layout.problem, len(self.sizes)
        series, residuals, weights = self._solved(rhs)
        values = layout.jets(series, self._rows.slots[:unknowns])
        regular = self._rows.regular
        some = regular[:: 1 + len(regular) // 4000]
        some = np.union1d(
            some, regular[np.unique(self._rows.source[regular], return_index=True)[1]]
        )
        rows = self._rows.with_rhs(rhs)
        max_norms = np.abs(values[:, ~layout.is_near_pole]).max(axis=1)
        sizes = rows.balance().reference_sizes(max_norms)
        indicator = self._judge.indicator(series, residuals[:, 0], values, sizes[: self._fields])
        error = max(STABILITY_CONSTANT * indicator.peak.size, 4 * np.finfo(float).eps)
        is_summed = np.isin(rows.source[some], list(layout.placement.measures_of))
        checked = rows[some[~is_summed]]
        floor = max(self._solver.rounding_error, self._source_error())
        assumed = np.append(
            self.sizes[: self._fields], sizes[self._fields :] * self.sizes[0] / sizes[0]
        )
        if weights is not None:
            floor = max(floor, weights.misfit * self.sizes[0] / sizes[0])
        estimate = ErrorEstimate(
            error=float(max(error, floor)),
            indicator=indicator,
            residuals=Residual(checked, checked.jets(series), np.empty(0), sizes).by_condition(
                problem
            ),
            sizes=sizes,
            score=float(error),
            exact_misfit=indicator.peak.size,
            unique=self._solver.is_unique
            if weights is None
            else weights.is_unique and self._is_bounded(),
            covers_boundary=bool(layout.samples.holds.any(axis=1).all())
            or _has_open_walls(problem),
            singular_points=singular_points(series, sizes[: self._fields], problem, layout.orders),
            inference=None if weights is None else weights.inference,
        )
        return Level(self._cells, series, estimate, self.cost, assumed)

    def indicator(self, rhs: Array, values: Array, sizes: Array) -> PieceIndicator:
        """Of a solution that has these `values` at the interior sites."""
        series, residuals, _ = self._solved(rhs)
        return self._judge.indicator(series, residuals[:, 0], values, sizes[: self._fields])

    def _is_bounded(self) -> bool:
        """Whether all that the pieces leave free is among the border's columns."""
        return self._solver.is_unique or bool(self._solver.soft.size)

    def _source_error(self) -> float:
        """Of a Gaussian in place of a point source, where the tolerance begins to hold."""
        layout, orders = self._layout, self._layout.orders
        is_spread = any(not len(layout.discs_at(each.center)) for each in layout.problem.sources)
        return (
            is_spread * (orders.source_width / (4 * NEAR_A_POLE if orders.highest <= 2 else 1)) ** 2
        )
