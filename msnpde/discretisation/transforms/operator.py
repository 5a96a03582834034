"""A steady linear problem at the points of a grid, factored wavenumber by wavenumber."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...arrays import Array, narrowest
from ...bases import Expansion, Series, Slot
from ...estimation.estimate import ErrorEstimate
from ...estimation.residual import Residual
from ...model.collocation import Collocation
from ...model.scaling import Balance
from ..protocol import Cost, Discretisation, Level, Unsuited
from .gauges import check_pins, constants
from .grids.box_grid import BoxGrid
from .grids.grid import Grid, tails
from .laplacians import powers_of_laplacian
from .layout import Layout
from .modes import Eigenmodes
from .pencil import Pencil, Term

# A residual can be this many times the tail that causes it.
RESIDUAL_PER_TAIL = 1e4
_ROUNDING = 4e-16


@dataclass(frozen=True, eq=False)
class GridRows(Collocation):
    """`places` has each row's index among the points of `grid`, or −1 if it is not one of them."""

    grid: Grid
    places: Array
    sides: Array

    per_row: ClassVar[tuple[str, ...]] = (*Collocation.per_row, "places", "sides")

    def jets(self, functions: Expansion, slots: Sequence[Slot] | None = None) -> Array:
        slots, inner = self.slots if slots is None else slots, self.places >= 0
        if not (isinstance(functions, Series) and functions.basis is self.grid.basis):
            return super().jets(functions, slots)
        found = np.zeros((len(slots), len(self)), complex)
        values = self.grid.values(self.grid.from_series(functions.coefficients), slots)
        for row, own in zip(found, values, strict=True):
            row[inner] = own.ravel()[self.places[inner]]
        if not inner.all():
            found[:, ~inner] = functions.derivatives(self.points[~inner], slots)
        return found if np.iscomplexobj(functions.coefficients) else found.real


class BlockOperator:
    """A `SolutionOperator`. Raises `Unsuited` if coefficients vary along a periodic axis."""

    def __init__(
        self, discretisation: Discretisation, layout: Layout, rows: GridRows, sizes: Array | None
    ) -> None:
        self._discretisation, self._layout, self._rows = discretisation, layout, rows
        self._grid, self._count = grid, count = rows.grid, len(layout.interior)
        self._inner = [np.flatnonzero(rows.source == index) for index in layout.interior]
        self._walls = [
            np.flatnonzero((rows.source == index) & (rows.sides == side))
            for index, side in layout.walls
        ]
        self._pins = np.flatnonzero(np.isin(rows.source, layout.pins))
        self._modes = Eigenmodes(Pencil(grid, self._terms(), count, 1.0), 1.0)
        self._is_unique = check_pins(rows[self._pins], self._modes.floating)
        self._balance = Balance(
            rows[:: len(rows) // 2000 + 1] + rows[self._pins], layout.problem.domain
        )
        self.sizes = np.ones(count) if sizes is None else sizes
        modes = len(grid.basis.eigenvalues) * count
        flops = 30.0 * grid.blocks * (count * grid.depth) ** 3 + 300.0 * rows.coefficients.size
        self.cost = Cost(len(rows), modes, flops, grid.blocks)

    def _terms(self) -> list[Term]:
        rows, grid, found = self._rows, self._grid, list[Term]()
        for row, own in enumerate(self._inner):
            if not isinstance(grid, BoxGrid):
                found += self._on_sphere(row, rows[own[:: len(own) // 500 + 1]])
                continue
            for slot, column in zip(rows.slots, rows.coefficients[own].T, strict=True):
                if (across := _along_lines(column, grid.shape[0])).any():
                    is_one = (across == across[0]).all()
                    found.append(Term(row, *slot, across[0] if is_one else across))
        for row, (own, (_, side)) in enumerate(zip(self._walls, self._layout.walls, strict=True)):
            factors = [_along_lines(column, 1)[0] for column in rows.coefficients[own].T]
            if not any(factors):
                raise Unsuited
            pairs = zip(rows.slots, factors, strict=True)
            found += [Term(row, *slot, factor, side=side) for slot, factor in pairs if factor]
        return found

    def _on_sphere(self, row: int, rows: Collocation) -> list[Term]:
        found = []
        for field in range(self._count):
            pairs = zip(rows.slots, rows.coefficients.T, strict=True)
            if own := {
                slot[1]: column for slot, column in pairs if slot[0] == field and column.any()
            }:
                powers, left = powers_of_laplacian(self._layout.problem.domain, own, rows.points)
                if left:
                    raise Unsuited
                found += [Term(row, field, (2 * p, 0, 0), factor) for p, factor in powers.items()]
        return found

    def _fields(self, rhs: Array) -> Array:
        grid = self._grid
        inner = grid.coefficients(np.array([rhs[own].reshape(grid.shape) for own in self._inner]))
        inputs = [inner.reshape(-1, grid.blocks)]
        for own in self._walls:
            assert isinstance(grid, BoxGrid)
            inputs.append(grid.to_waves(rhs[own].reshape(1, 1, *grid.shape[1:]))[0])
        return self._modes.direct(np.vstack(inputs)).reshape(inner.shape)

    def _pinned(self, fields: Array, rhs: Array) -> Array:
        series, floating = self._grid.series(fields), self._modes.floating
        if len(self._pins):
            pins = self._rows[self._pins].with_rhs(rhs[self._pins])
            series.coefficients[floating, 0] += constants(pins, floating, series)
        is_complex = np.iscomplexobj(rhs) or np.iscomplexobj(self._rows.coefficients)
        return series.coefficients if is_complex else series.coefficients.real

    def solve(self, rhs: Array) -> Series:
        cases = [self._pinned(self._fields(own), own) for own in rhs.reshape(len(rhs), -1).T]
        return Series(self._grid.basis, np.vstack(cases))

    def level(self, rhs: Array, check: Collocation | None) -> Level:
        grid, problem, fields = self._grid, self._layout.problem, self._fields(rhs)
        series = Series(grid.basis, narrowest(self._pinned(fields, rhs)))
        sizes = self._balance.reference_sizes(grid.max_norms(grid.from_series(series.coefficients)))
        assert check is not None
        wavenumbers = grid.basis.wavenumbers(check.points) / 2
        residual = Residual(check, check.jets(series), wavenumbers, sizes)
        residuals, tail = residual.by_condition(problem), float(tails(grid, fields, sizes).max())
        # Data may fail to meet what no unknown can mend, such as a zero mean.
        misfit = max(residuals) * (max(residuals) > max(RESIDUAL_PER_TAIL * tail, 1e-7))
        error = max(tail, 3 * residual.indicator.peak.size, misfit, _ROUNDING)
        estimate = ErrorEstimate(
            error=error,
            indicator=residual.indicator,
            residuals=residuals,
            sizes=sizes,
            score=error,
            exact_misfit=max(misfit, _ROUNDING),
            unique=self._is_unique,
            covers_boundary=True,
        )
        return Level(self._discretisation, series, estimate, self.cost, sizes)


def _along_lines(values: Array, count: int) -> Array:
    """The one value on each of `count` lines."""
    lines = values.reshape(count, -1)
    if np.abs(lines - lines[:, :1]).max() > 1e-14 * np.abs(lines).max():
        raise Unsuited
    return lines[:, 0]
