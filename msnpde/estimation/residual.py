"""Residuals as local errors. Nothing here depends on how the solve was done."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..geometry import Domain
from ..model.collocation import Collocation
from ..model.duplicates import MergedRows
from ..model.problem import Problem
from ..model.scaling import frame, slot_sizes
from .estimate import Indicator, PeakResidual


@dataclass(frozen=True, eq=False)
class Residual:
    """Functions put into rows.

    Attributes
    ----------
    jets : (slots, n) array
        The functions' derivatives at the rows' points.
    wavenumbers : (n, d) or (d,) array
        The finest scale that the discretisation resolves there.
    sizes : array
        For each unknown, what its error is relative to.
    """

    rows: Collocation
    jets: Array
    wavenumbers: Array
    sizes: Array

    @cached_property
    def misses(self) -> Array:
        return np.abs(self.rows.apply(self.jets) - self.rows.rhs)

    @cached_property
    def scale(self) -> Array:
        """What an error as large as the unknowns, at the finest scale, would leave in each row.

        Dividing by it turns residuals of any order and unit into comparable local errors.
        """
        terms = np.abs(self.rows.coefficients) * slot_sizes(self.rows, self.wavenumbers, self.sizes)
        total = terms.sum(axis=1)
        return np.where(total > 0, total, np.inf)

    @cached_property
    def indicator(self) -> Indicator:
        return Indicator.at(self.rows, self.misses / self.scale)

    def by_condition(self, problem: Problem, sizes: Array | None = None) -> tuple[float, ...]:
        """Each condition's largest residual over the size of its terms."""
        rows, sizes = self.rows, self.sizes if sizes is None else sizes
        terms = term_sizes(problem.domain, rows, self.jets, sizes) + np.abs(rows.rhs)
        residuals = [0.0] * len(problem.conditions)
        for index, equation in enumerate(problem.equations):
            if (own := rows.source == index).any():
                ratio = float(self.misses[own].max() / (terms[own].max() or 1))
                residuals[equation.condition] = max(residuals[equation.condition], ratio)
        return tuple(residuals)

    def conflict(self, merged: MergedRows) -> PeakResidual | None:
        """The worst disagreement between copies of one row, among the first rows."""
        own = slice(len(merged.copy_of))
        if len(merged.distinct) == own.stop:
            return None
        rows = self.rows[own]
        averaged = merged.reduce(rows.rhs[:, None])[merged.copy_of, 0] * merged.gains
        # Reversed, so that of two equally wrong copies the later condition is named.
        return Indicator.at(rows[::-1], (np.abs(rows.rhs - averaged) / self.scale[own])[::-1]).peak


def term_sizes(domain: Domain, rows: Collocation, jets: Array, sizes: Array) -> Array:
    """Each row's sum if every derivative had its largest size, and no terms cancelled."""
    slopes = np.full(domain.dim, 1 / frame(domain)[1].max())
    largest = np.maximum(np.abs(jets).max(axis=1), slot_sizes(rows, slopes, sizes))
    return np.abs(rows.coefficients) @ largest
