"""Fits to values, and perhaps gradients, on a full tensor grid."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...bases import Axis, Series, TensorBasis
from ...estimation.cross_validation import size_to_spread, typical_error
from ...estimation.estimate import ErrorEstimate, HeldOut
from ...estimation.residual import Residual
from ...geometry import Box, Resolution
from ...linalg.kronecker import along_axes, solve_on_grid
from ...memory import require_memory
from ...model.collocation import Collocation, collocate
from ...model.options import Options
from ...model.problem import Problem
from ...parallel import serial_blas
from ..own_points import OwnPoints
from ..protocol import Attempt, Cost, Level
from ..sobolev_weights import mode_weights, sharpening
from .basis_selection import axes_of, given_degree
from .estimator import series_residual
from .weight_selection import best_norm

# Smaller grids are as quick by the dense solve, which can cross-validate each datum.
_FEWEST_ROWS = 1500
_LEAVE_OUT_EVERY = 8
_MODES_PER_ROW = 1.5
_STEEPEST = 2
_MISFIT_FROM_ROUNDING = 1e-9


class GridSolveFailed(Exception):
    """The product form does not suit these weights or lines; the dense solve must do."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Data laid out as `solve_on_grid` wants them. `orders[k]` is 1 if axis k has slopes."""

    axes: tuple[Axis, ...]
    lines: list[Array]
    orders: list[int]
    data: Array

    def rows(self, sizes: tuple[int, ...]) -> list[Array]:
        found = []
        for axis, x, order, size in zip(self.axes, self.lines, self.orders, sizes, strict=True):
            table = np.empty((order + 1, size // 2 * 2 + 1, len(x)))
            axis.tabulate(x, table)
            found.append(np.ascontiguousarray(np.hstack(list(table[:, :size])).T))
        return found

    def thinned(self) -> tuple["Grid", list[Array]]:
        """The grid without a few of its inner lines, and for each axis the lines left out."""
        kept = [np.ones(len(x), bool) for x in self.lines]
        for keep in kept:
            keep[1:-3:_LEAVE_OUT_EVERY] = keep[1:-1][-1:] = False
        rows = [np.tile(keep, order + 1) for keep, order in zip(kept, self.orders, strict=True)]
        lines = [x[keep] for x, keep in zip(self.lines, kept, strict=True)]
        left_out = [x[~keep] for x, keep in zip(self.lines, kept, strict=True)]
        return Grid(self.axes, lines, self.orders, self.data[np.ix_(*rows)]), left_out

    def solve(self, weights: Array) -> Array:
        rows, counts = self.rows(weights.shape), [len(x) for x in self.lines]
        if any(len(m) > m.shape[1] for m in rows) or not np.isfinite(weights).all():
            raise GridSolveFailed
        with serial_blas(weights.size < 300_000):
            coefficients = solve_on_grid(rows, counts, weights, self.data)
            if coefficients is None:
                raise GridSolveFailed
            values = self.data[tuple(map(slice, counts))]
            found = along_axes([m[:n] for m, n in zip(rows, counts, strict=True)], coefficients)
        if not np.abs(found - values).max() <= _MISFIT_FROM_ROUNDING * np.abs(values).max():
            raise GridSolveFailed
        return coefficients


def find_grid(box: Box, rows: Collocation) -> Grid | None:
    """The rows as a grid, if each is a plain value or slope and together they fill one."""
    terms = rows.coefficients != 0
    if rows.orders.sum(axis=1).max() > 1 or (terms.sum(axis=1) != 1).any():
        return None
    slot = terms.argmax(axis=1)
    orders = rows.orders[slot]
    lines, positions = zip(*(np.unique(x, return_inverse=True) for x in rows.points.T), strict=True)
    counts, highest = np.array([len(x) for x in lines]), orders.max(axis=0)
    if math.prod(counts.tolist()) * (1 + int(highest.sum())) != len(rows):
        return None
    shape = tuple(counts * (1 + highest))
    cells = np.ravel_multi_index(tuple(np.array(positions) + (orders * counts).T), shape)
    if len(np.unique(cells)) < len(rows):
        return None
    values = rows.rhs / rows.coefficients[np.arange(len(rows)), slot]
    data = np.zeros(shape, values.dtype)
    data.flat[cells] = values
    return Grid(axes_of(box), list(lines), highest.tolist(), data)


@dataclass(frozen=True, eq=False)
class GridFit(OwnPoints):
    """Judged by how well the grid predicts lines that are left out."""

    problem: Problem
    options: Options
    rows: Collocation
    grid: Grid
    norm: int = _STEEPEST

    method = "grid"

    @classmethod
    def find(cls, problem: Problem, options: Options) -> "GridFit | None":
        """None unless the problem is a large, exact fit on a grid."""
        box = problem.domain.host
        plain = options.basis is None and options.matrix_type(False) == np.float64
        exact_fit = problem.is_fit and not problem.is_noisy and len(problem.unknowns) == 1
        exact_fit = exact_fit and problem.is_linear
        if not (isinstance(box, Box) and box.dim > 1 and plain and exact_fit):
            return None
        if options.method != "auto" or sum(len(e.values) for e in problem.equations) < _FEWEST_ROWS:
            return None
        rows = collocate(problem, Resolution(1))
        grid = find_grid(box, rows)
        return None if grid is None else cls(problem, options, rows, grid)

    def select(self, attempt: Attempt, previous: Level | None) -> Level:
        first, options = attempt(self, previous), self.options
        if options.norm_was_given or first.score <= options.enough:
            return first

        def under(norm: int) -> Level:
            # Nothing is damped here, so the steepest norms would only amplify rounding errors.
            return first if norm < _STEEPEST else attempt(replace(self, norm=norm), first)

        return best_norm(under, self.norm, first)

    def fit(self) -> Level:
        rows, basis = self.rows, self._basis()
        sharper = sharpening(self.problem.domain, basis, rows, True)
        weights = mode_weights(basis, self.options, self.norm, sharper)
        weights = weights.reshape(basis.indices[-1] + 1)
        series = Series(basis, self.grid.solve(weights).reshape(1, -1))
        thinned, left_out = self.grid.thinned()
        on_lines = [np.isin(*pair) for pair in zip(rows.points.T, left_out, strict=True)]
        tested = rows[indices := np.flatnonzero(np.any(on_lines, axis=0))]
        rougher = Series(basis, thinned.solve(weights).reshape(1, -1))

        jets = rows.jets(series)
        sizes = np.array([np.abs(jets[0]).max() or 1.0])
        held_out = series_residual(tested, rougher, sizes)
        missed, indicator = held_out.misses[tested.coefficients[:, 0] != 0], held_out.indicator
        scale = Residual(rows, jets, held_out.wavenumbers.mean(axis=0), sizes).scale
        typical, shift = typical_error(indicator.values), size_to_spread(rows, scale, 1)
        estimate = ErrorEstimate(
            error=indicator.peak.size,
            indicator=indicator,
            residuals=Residual(rows, jets, np.ones(len(rows.points.T)), sizes).by_condition(
                self.problem
            ),
            sizes=sizes,
            score=typical,
            exact_misfit=0.0,
            cross_validation=float(np.sqrt(np.mean(missed**2))),
            held_out=HeldOut(indices, held_out.misses, shift * typical, shift),
        )
        return Level(self, series, estimate, Cost(len(rows), series.coefficients.size, 0.0), sizes)

    def _basis(self) -> TensorBasis:
        grid, degree = self.grid, given_degree(self.problem.domain, self.rows, self.options)
        degrees = []
        for axis, x, order in zip(grid.axes, grid.lines, grid.orders, strict=True):
            gap = np.quantile(np.abs(np.diff(axis.angle(x))), 0.2) if len(x) > 1 else np.pi
            resolving = math.ceil(_MODES_PER_ROW * (1 + order) * np.pi / gap)
            degrees.append(resolving if degree is None else degree)
        modes = math.prod(axis.size(n) for axis, n in zip(grid.axes, degrees, strict=True))
        require_memory(200.0 * modes, f"A grid fit with {modes:,} modes", "Lower the degree.")
        return TensorBasis.up_to_degree(grid.axes, degrees)
