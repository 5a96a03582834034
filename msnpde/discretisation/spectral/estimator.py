"""The factored global system, and an error estimate from evidence that its solve did not use.

Residuals at check points give the local error. The stability constant, by which local errors add
up to a global one, is measured on a known error: the change when some rows are held out, which the
factors give without a second solve. Without check points, that change is itself the estimate.
"""

from functools import cached_property

import numpy as np

from ...arrays import Array
from ...bases import Series
from ...estimation.estimate import TYPICAL_STABILITY_CONSTANT, ErrorEstimate
from ...estimation.residual import Residual, term_sizes
from ...geometry import Place, Resolution
from ...model.collocation import Collocation
from ...model.problem import Problem
from ...model.scaling import frame
from ...parallel import serial_blas
from ..protocol import Cost, Discretisation, Level
from .system import MinimumNormSystem, resolved_wavenumbers
from .validation import solve_validated

_SHARE_LEFT_OUT = 0.05
_FEWEST_TO_LEAVE_FROM = 7
_SAFETY = 2.0
# Its damping biases every row alike, so leaving a few out shows only their share of the error. The
# whole was 1.3 to 12 times that.
_BIAS_OF_A_GRAM_MATRIX = 10.0
_ROWS_FOR_BLAS_THREADS = 1500
# A smooth function shows a null space if it comes back wrong by far more than leaving points
# out changes it, and by more than rounding could explain.
_NULL_SPACE_RATIO = 1e3
_NULL_SPACE_FLOOR = 1e6
# A function is in the null space if its terms cancel this far in every equation.
_NULL = 1e-6


def series_residual(rows: Collocation, series: Series, sizes: Array) -> Residual:
    return Residual(rows, rows.jets(series), resolved_wavenumbers(series, rows), sizes)


class SpectralOperator:
    """A `SolutionOperator`. Nothing is factored until it is used."""

    def __init__(
        self, discretisation: Discretisation, problem: Problem, system: MinimumNormSystem
    ) -> None:
        self.discretisation, self._problem, self.system = discretisation, problem, system
        self.sizes, self.solve = system.sizes, system.solve
        self.cost = Cost(len(system.rows), len(system.weights), system.flops, len(system.blocks))
        self._eps = float(np.finfo(system.dtype).eps)
        self._floor = min(_NULL_SPACE_FLOOR * self._eps, 1e-3)

    def level(self, rhs: Array, check: Collocation | None) -> Level:
        problem, system = self._problem, self.system
        with serial_blas(len(system.factors.blocks[0].rows) < _ROWS_FOR_BLAS_THREADS):
            if problem.is_fit or problem.is_noisy:
                series, estimate = solve_validated(problem, system, rhs, check)
            else:
                series, estimate = self._solve_and_estimate(rhs, check)
        return Level(self.discretisation, series, estimate, self.cost, self.sizes)

    def _solve_and_estimate(
        self, rhs: Array, check: Collocation | None
    ) -> tuple[Series, ErrorEstimate]:
        system, own = self.system, self.system.rows
        probe, probe_rhs = self._probe
        whitened = system.whiten(np.column_stack([rhs, probe_rhs]))
        changes = [
            span @ (span.conj().T @ z) for span, z in zip(self._spans, whitened, strict=True)
        ]
        cases = system.expand([np.hstack(pair) for pair in zip(whitened, changes, strict=True)])
        series, change = Series(system.basis, cases[0]), Series(system.basis, cases[2])
        cases[1] -= probe

        rows = own.with_rhs(rhs) if check is None else own.with_rhs(rhs) + check
        change_jets = rows.jets(change)
        max_norms = self._max_norms(np.concatenate([cases, probe[None]]), check)
        sizes = system.balance.reference_sizes(max_norms[0])
        residual = series_residual(rows, series, sizes)
        peak = residual.indicator.peak
        change_size = float((max_norms[2] / sizes).max())
        change_misses = np.abs(rows.apply(change_jets))
        stability_constant = max(
            1.0, change_size / (float((change_misses / residual.scale).max()) or np.inf)
        )

        missed, drift, size = (max_norms[[1, 3, 4]] / system.sizes).max(axis=1)
        unique = not self._left_out.any() or not (
            missed > max(_NULL_SPACE_RATIO * drift, self._floor * size)
            or (change_size > self._floor and self._is_null(rows, change_jets, sizes * change_size))
            # Data that are symmetric do not excite a null vector that is not, but the probe does.
            or (
                check is not None
                and self._holds_throughout
                and missed > self._floor * size
                and self._is_null(
                    rows, rows.jets(Series(system.basis, cases[1])), system.sizes * missed
                )
            )
        )
        score = error = _SAFETY * peak.size * stability_constant
        if not unique:
            # Drift along the null space is no error, but the norm with the least of it is best.
            error = _SAFETY * peak.size * min(stability_constant, TYPICAL_STABILITY_CONSTANT)
        elif check is None or not self._is_covered_by(check):
            unseen = _BIAS_OF_A_GRAM_MATRIX if self.discretisation.method == "kernel" else 1.0
            score = error = max(error, unseen * change_size if self._left_out.any() else 1.0)
        plain = ~rows.coefficients[:, len(sizes) :].any(axis=1)
        return series, ErrorEstimate(
            error=max(error, 4 * self._eps),
            indicator=residual.indicator,
            residuals=residual.by_condition(self._problem),
            sizes=sizes,
            score=score,
            exact_misfit=max(float(residual.indicator.values[plain].max(initial=0)), 4 * self._eps),
            unique=unique,
            conflict=residual.conflict(system.merged),
        )

    @cached_property
    def _left_out(self) -> Array:
        """A few of the distinct rows, chosen by their place so that mirror images go together."""
        rows = self.system.merged.distinct
        center, half_widths = frame(self._problem.domain)
        distances = np.round(np.abs(rows.points - center) / half_widths, 9)
        lots = distances @ (1e4 * np.sqrt(np.arange(2.0, distances.shape[1] + 2))) % 1
        left_out = np.zeros(len(rows), bool)
        for source in np.unique(rows.source):
            own = rows.source == source
            if (count := int(own.sum())) >= _FEWEST_TO_LEAVE_FROM:
                left_out |= own & (lots <= np.sort(lots[own])[int(count * _SHARE_LEFT_OUT)])
        return left_out

    @cached_property
    def _spans(self) -> list[Array]:
        return self.system.factors.spans(self._left_out)

    @cached_property
    def _probe(self) -> tuple[Array, Array]:
        """A smooth random function, and the data that it gives. Those data should give it back."""
        system = self.system
        shape = len(system.sizes), len(system.basis.eigenvalues)
        draw = np.random.default_rng(0).standard_normal(shape) / system.weights.reshape(shape)
        probe = Series(system.basis, draw * np.exp(-((3 * system.basis.roughness) ** 2)))
        rows = system.rows
        return probe.coefficients, rows.apply(probe.derivatives(rows.points, rows.slots))

    def _max_norms(self, cases: Array, check: Collocation | None) -> Array:
        """(cases, unknowns): the largest magnitude of each function in the domain."""
        domain, own = self._problem.domain, self.system.rows
        points = [own.points] if check is None else [own.points, check.points]
        if check is None or not self._is_covered_by(check):
            resolution = Resolution(max(len(own) // 2, 64), fresh=True)
            points.append(domain.nodes(domain.interior, resolution, corners=True).array)
        flat = Series(self.system.basis, cases.reshape(-1, cases.shape[-1]))
        values = flat.values(np.concatenate(points))
        return np.abs(values).max(axis=1).reshape(cases.shape[:2])

    def _is_covered_by(self, check: Collocation) -> bool:
        """Whether every equation that has points to spare was checked between them."""
        return all(
            isinstance(equation.place, Place) or len(equation.place) < _FEWEST_TO_LEAVE_FROM
            for equation in self._problem.equations
        ) and bool(len(check))

    @property
    def _holds_throughout(self) -> bool:
        """An unknown whose equation holds on a part is free elsewhere, and that is no fault."""
        problem = self._problem
        return all(e.place == problem.domain.interior for e in problem.equations if e.is_interior)

    def _is_null(self, rows: Collocation, jets: Array, sizes: Array) -> bool:
        terms = term_sizes(self._problem.domain, rows, jets, sizes)
        return bool((np.abs(rows.apply(jets)) <= _NULL * terms).all())
