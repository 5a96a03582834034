"""Fits of least ‖f^(b)‖ₚ: Theorem 2.2 of Chandrasekaran, Gorman and Mhaskar, arXiv:1710.01419.

f^(b) is the series of f with each coefficient divided by the mask b(λ).
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...bases import Harmonics, Series, TensorBasis, make_rows
from ...bases.transforms import transform_of
from ...errors import ProblemError
from ...linalg.p_norm import least_p_norm
from ...memory import require_memory
from ...model.collocation import Collocation
from ...model.duplicates import merge_rows
from ...model.options import Options
from ...model.problem import Problem
from ...model.scaling import aspect_of_points
from ...parallel import serial_blas
from ..own_points import OwnPoints
from ..protocol import Cost, Level
from ..sobolev_weights import NormChoice, mode_weights
from .basis_selection import choose_basis
from .estimator import SpectralOperator, series_residual
from .system import MinimumNormSystem

# By dimension: how many times the usual modes there are, and the grid's lines for each mode.
_RICHNESS, _OVERSAMPLING = {1: 4.0, 2: 2.0}, {1: 4.0, 2: 3.0, 3: 2.0}
_MOST_ENTRIES_OF_A_RICH_BASIS, _FEWEST_GRID_POINTS = 1e7, 1000
# With s = 2 and p = 1, a fit is a broken line.
_SMOOTHNESSES = (3, 4, 6, 8)


@dataclass(frozen=True, eq=False)
class PNormFit(OwnPoints):
    """The same mask under p = 2 gives the cross-validation and, if none is given, chooses s."""

    problem: Problem
    options: Options
    rows: Collocation
    p: float

    method = "dense"

    def fit(self) -> Level:
        domain, rows = self.problem.domain, self.rows
        dim, aspect = domain.space.dim, aspect_of_points(domain, rows)
        richness = np.clip(_MOST_ENTRIES_OF_A_RICH_BASIS / len(rows) ** 2, 1, _RICHNESS.get(dim, 1))
        basis = choose_basis(domain, rows, self.options, aspect, richness)
        assert isinstance(basis, TensorBasis | Harmonics)
        merged, modes = merge_rows(domain, rows, np.ones(1)), len(basis.eigenvalues)
        what = f"A fit with p={self.p:g} to {len(rows):,} data"
        require_memory(40.0 * modes * len(rows), what, "Use a few thousand data, or leave p= out.")
        oversampling = max(_OVERSAMPLING.get(dim, 1.5), (_FEWEST_GRID_POINTS / modes) ** (1 / dim))
        transform = transform_of(basis, oversampling)
        options, level = self._under_p_2(aspect)

        scales = 1 / np.sqrt(transform.squares)
        mask = scales / mode_weights(basis, options, 0)
        columns = np.argsort(-mask, kind="stable")[: np.count_nonzero(mask)]
        own = merged.distinct
        if len(columns) < len(own):
            raise ProblemError(
                f"With p= the data are interpolated, but there are {len(own)} of them and only "
                f"{len(columns)} modes. Raise degree=, or leave it out."
            )

        def scattered(x: Array) -> Array:
            full = np.zeros(modes, x.dtype)
            full[columns] = x
            return full

        matrix = make_rows(basis, own.points, own.slots, own.coefficients, columns, float)
        matrix *= mask[columns]
        with serial_blas(len(rows) < 1000):
            found = least_p_norm(
                matrix,
                merged.reduce(rows.rhs[:, None])[:, 0],
                self.p,
                lambda x: transform.values(scales * scattered(x)),
                lambda g: (transform.coefficients(g) / scales)[columns],
                transform.weights,
            )
        series = Series(basis, (mask * scattered(found))[None])
        residual = series_residual(rows, series, level.estimate.sizes)
        misfit = residual.indicator.peak.size
        estimate = replace(
            level.estimate,
            error=max(level.estimate.error, misfit),
            residuals=residual.by_condition(self.problem),
            exact_misfit=misfit,
        )
        return replace(level, expansion=series, estimate=estimate, cost=Cost(len(rows), modes, 0.0))

    def _under_p_2(self, aspect: tuple[float, ...]) -> tuple[Options, Level]:
        problem, rows = self.problem, self.rows

        def under(options: Options) -> tuple[Options, Level]:
            system = MinimumNormSystem(problem.domain, rows, options, NormChoice(), aspect)
            return options, SpectralOperator(self, problem, system).level(rows.rhs, None)

        if self.options.norm_was_given:
            return under(self.options)
        # The theorem asks for more than this.
        least = int(rows.orders.sum(axis=1).max()) + problem.domain.space.dim / self.p
        allowed = [s for s in _SMOOTHNESSES if s > least] or [int(least) + 1]
        best = under(replace(self.options, s=allowed[0]))
        for s in allowed[1:]:
            steeper = under(replace(self.options, s=s))
            # By the worst miss, which a kink sets: the typical one would favour ringing near it.
            if not steeper[1].estimate.error < 0.7 * best[1].estimate.error:
                break
            best = steeper
        return best
