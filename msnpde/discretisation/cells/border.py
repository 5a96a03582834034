"""Scalars, and the rows that fix them: integrals, values at points and measurements.

They border the sparse problem with a few dense rows and columns. Each scalar is one more
right-hand side of it, and a small least-squares problem then finds them all (block elimination).
Where the pieces leave a function free, as pure Neumann data do a constant, it is a column too.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.special import chdtrc

from ...arrays import Array
from ...bases.cells.series import CellSeries
from ...estimation.estimate import Inference
from ...model.scaling import frame, slot_sizes
from .rows.layout import CellRows

# Beside the pieces' rows: the weight of exact rows, and the range of that of measurements, which
# must outweigh the errors of the mesh and not the equations themselves.
_EXACT, _MEASURED = 1e3, (1e-5, 1e-2)
_RANK = 1e-13
_REWEIGHTINGS = 4


@dataclass(frozen=True, eq=False)
class Weights:
    """Of the columns. `misfit` is the largest relative residual of an exact row."""

    values: Array
    misfit: float
    is_unique: bool
    inference: Inference | None


class Border:
    """`columns` are the responses to each scalar, and then the free functions; `residuals` are
    what each leaves in the pieces' rows. `aim` is about the error of the mesh."""

    def __init__(
        self, rows: CellRows, sizes: Array, columns: CellSeries, residuals: Array, aim: float
    ) -> None:
        layout, problem = rows.layout, rows.layout.problem
        self._rows, self._chosen = rows, np.flatnonzero(layout.entries.of_rows < 0)
        self._own, self._residuals = rows[self._chosen], residuals
        self._unknowns, self._fields = len(sizes), problem.field_count
        self._sums, first = _sums(self._own)
        self._noise, self._sources = self._own.noise[first], self._own.source[first]
        self._matrix = self._applied(columns)
        rates = 1 / frame(problem.domain)[1]
        reach = np.abs(self._own.coefficients) * slot_sizes(self._own, rates, sizes)
        self._reach = abs(self._sums) @ reach[:, self._own.owners < self._fields].sum(axis=1)
        cases = columns.coefficients.reshape(-1, len(sizes), columns.coefficients.shape[1])
        effects = np.abs(cases[:, : self._fields]).max(axis=2) / sizes[: self._fields]
        self._units = self._column_units(effects.max(axis=1))
        self._measured = float(np.clip(np.sqrt(aim), *_MEASURED))
        self._triangle = np.linalg.qr(residuals * self._units)

    def _applied(self, series: CellSeries) -> Array:
        """(rows, cases): the left-hand sides."""
        rows, cases = self._own, len(series.coefficients) // self._unknowns
        used = np.flatnonzero(rows.coefficients.any(axis=0))
        slots = [
            (k * self._unknowns + rows.slots[j][0], rows.slots[j][1])
            for k in range(cases)
            for j in used
        ]
        jets = rows.jets(series, slots).reshape(cases, len(used), len(rows))
        return self._sums @ np.einsum("ij,cji->ic", rows.coefficients[:, used], jets)

    def _column_units(self, effects: Array) -> Array:
        """What changes the functions by their own size or, if nothing does, a row by its own."""
        units = np.divide(1, effects, out=np.zeros(len(effects)), where=effects > 0)
        for _ in units:
            scales = np.maximum(self._reach, (np.abs(self._matrix) * units).max(axis=1, initial=0))
            ratios = (np.abs(self._matrix[scales > 0]) / scales[scales > 0, None]).max(
                axis=0, initial=0
            )
            if not (is_new := (units == 0) & (ratios > 0)).any():
                break
            units[is_new] = 1 / ratios[is_new]
        return np.where(units > 0, units, 1.0)

    def weights(self, rhs: Array, base: CellSeries, residuals: Array) -> Weights:
        """For (rows, cases) data, whose solutions with all scalars at zero are `base`.

        A scalar that nothing fixes keeps the value about which the rows were linearised.
        """
        start = np.zeros((len(self._units), 1), self._rows.scalars.dtype)
        start[: len(self._rows.scalars), 0] = self._rows.scalars
        data = self._sums @ rhs[self._chosen]
        left, matrix = data - self._applied(base) - self._matrix @ start, self._matrix * self._units
        unitary, triangle = self._triangle
        top = -unitary.conj().T @ (residuals + self._residuals @ start)
        scales = np.maximum(self._reach, np.abs(matrix).max(axis=1, initial=0)) + 1e-300
        is_noisy, noise = self._noise != 0, self._first_noise(data[:, 0], scales)
        for _ in range(_REWEIGHTINGS if np.isnan(self._noise).any() else 1):
            factor = self._measured / (scales / noise)[is_noisy].max(initial=1e-300)
            rows = np.where(is_noisy, factor / noise, _EXACT / scales)[:, None]
            inverse, rank = scipy.linalg.pinv(
                np.vstack([triangle, rows * matrix]), rtol=_RANK, return_rank=True
            )
            step = inverse @ np.vstack([top, rows * left])
            missed, used = left - matrix @ step, noise
            influence = inverse[:, len(triangle) :][:, is_noisy]
            leverage = np.einsum("ij,ji->i", (rows * matrix)[is_noisy], influence).real
            noise = self._estimated(noise, missed[:, 0], is_noisy, leverage)
        inference = None
        if is_noisy.any():
            standard_errors = (
                factor * np.linalg.norm(influence * (noise / used)[is_noisy], axis=1) * self._units
            )
            inference = self._inference(
                standard_errors, np.abs(missed[is_noisy, 0]), noise, is_noisy, leverage
            )
        misfit = np.abs(missed[~is_noisy, 0] / scales[~is_noisy]).max(initial=0)
        return Weights(start + step * self._units[:, None], misfit, rank == len(step), inference)

    def _first_noise(self, data: Array, scales: Array) -> Array:
        noise = np.where(self._noise == 0, 1.0, self._noise)
        for source in np.unique(self._sources[np.isnan(noise)]):
            noise[self._sources == source] = scales[self._sources == source].max()
        return noise

    def _estimated(self, noise: Array, missed: Array, is_noisy: Array, leverage: Array) -> Array:
        """With each level that was not given taken from the residuals of its condition."""
        noise = noise.copy()
        for source in np.unique(self._sources[np.isnan(self._noise)]):
            own = self._sources == source
            freedom = own.sum() - leverage[own[is_noisy]].sum()
            level = np.linalg.norm(missed[own]) / np.sqrt(freedom) if freedom > 1e-6 else 0
            noise[own] = max(level, 1e-12 * noise[own].max())
        return noise

    def _inference(
        self, standard_errors: Array, missed: Array, noise: Array, is_noisy: Array, leverage: Array
    ) -> Inference:
        problem, is_given = self._rows.layout.problem, self._noise[is_noisy] > 0
        conditions = np.array([equation.condition for equation in problem.equations])[self._sources]
        levels = [
            float(np.sqrt(np.mean(noise[own] ** 2)))
            if (own := is_noisy & (conditions == k)).any()
            else 0.0
            for k in range(len(problem.conditions))
        ]
        squares, freedom = (
            ((missed / noise[is_noisy])[is_given] ** 2).sum(),
            (1 - leverage[is_given]).sum(),
        )
        is_judged = freedom > 0.5
        return Inference(
            standard_errors[: problem.scalar_count],
            tuple(levels),
            float(np.sqrt(squares / freedom)) if is_judged else 1.0,
            float(chdtrc(freedom, squares)) if is_judged else 1.0,
        )


def _sums(rows: CellRows) -> tuple[scipy.sparse.csr_array, Array]:
    """The matrix that adds up the rows of each integral, and the first row of each of its own."""
    weights, is_first = np.ones(len(rows)), np.ones(len(rows), bool)
    for index, measures in rows.layout.placement.measures_of.items():
        own = np.flatnonzero(rows.source == index)
        weights[own], is_first[own[1:]] = measures, False
    places = np.cumsum(is_first) - 1, np.arange(len(rows))
    return scipy.sparse.csr_array(
        (weights, places), shape=(is_first.sum(), len(rows))
    ), np.flatnonzero(is_first)
