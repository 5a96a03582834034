"""A time-dependent problem at one resolution: its modes, points, start, sizes and rates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from ...arrays import Array
from ...bases import Expansion, Series, TensorBasis
from ...errors import ProblemError
from ...estimation.residual import Residual
from ...geometry import Box, Points, Resolution
from ...linalg.time.galerkin import ridge_solve
from ...memory import require_memory
from ...model.collocation import Collocation, join, rows_at
from ...model.options import Options
from ...model.scaling import Balance, frame, slot_sizes
from ...model.time.ivp import InitialValueProblem
from ...results.time.path import values_of
from ...symbolic.branches import switches
from ...symbolic.known import Known
from ..transforms.grids.tensor_projection import project_on_box
from .enrichment import enriched
from .estimator import series_residual
from .galerkin_quadrature import basis_for, quadrature_rules

_TIMES_SAMPLED = 13
# Initial data that the modes miss by this share may have a jump.
_ROUGH = 0.01
_RICHNESS_OF_POLES = 0.17
# Sizes that are inferred from sources take no account of how fine they are, and so are too large.
_SHARE_OF_IMPLIED = 0.01


class GalerkinSpace:
    """A state holds the coefficients of one unknown after another, each divided by its size.

    Parameters
    ----------
    sizes : array, optional
        Those of the unknowns, if an earlier solve has found them.
    enrich : bool
        Whether to add modes that are singular in holes and at corners.

    Attributes
    ----------
    dynamic, held : list of int
        The equations that move the inside of the domain, and those that constrain it.
    start : Series
        The initial data and their rates.
    data_sizes : array
        How large the data alone could make each unknown.
    slowest_rate, fastest_rate : float
        How fast a mode changes that is as wide as the domain, or half as fine as the finest.
    """

    def __init__(
        self,
        ivp: InitialValueProblem,
        options: Options,
        resolution: Resolution,
        sizes: Array | None,
        enrich: bool,
    ) -> None:
        self.ivp, problem, domain = ivp, ivp.problem, ivp.problem.domain
        self.dtype: np.dtype[Any] = np.dtype(complex if ivp.is_complex else float)
        self.dynamic = [i for i, each in enumerate(problem.equations) if ivp.is_dynamic(each)]
        self.held = [i for i in range(len(problem.equations)) if i not in self.dynamic]
        place = problem.equations[self.dynamic[0]].place
        if not isinstance(place, Points):
            self._require_room(resolution.count, resolution.count)
            place = domain.nodes(domain.interior, resolution, corners=True)
        self.nodes = place.array
        self.basis = basis_for(problem, options, resolution, self.nodes)
        self._require_room(2 * len(self.basis.eigenvalues), len(self.basis.eigenvalues))
        self.rules = quadrature_rules(problem, self.basis, options.seed, self.nodes)
        if enrich:
            points = np.vstack([rule.points.array for rule in self.rules])
            self.basis = enriched(self.basis, domain, points, _RICHNESS_OF_POLES)
        self.size = ivp.count * len(self.basis.eigenvalues)
        self.row_count = sum(len(rule.weights) for rule in self.rules)
        self._require_room(self.row_count, self.size)

        self.start: Expansion = self._fit_initial_data(max(options.tol * 1e-3, 1e-14))
        self.first_rows = rows = self.rows(ivp.start, self.start)
        self.wavenumbers = np.median(self.basis.wavenumbers(self.nodes), axis=0)
        widest, slow = 1 / frame(domain)[1], self._slow_rows()
        self.balance = Balance(slow, domain)
        self.data_sizes = self.balance.reference_sizes(self._sizes_of_data(slow, widest))
        self.sizes = self.data_sizes if sizes is None else sizes
        self.slowest_rate = self._balancing_rate(rows, widest, self.sizes)
        self.fastest_rate = self._balancing_rate(rows, self.wavenumbers / 2, self.sizes)

    def _require_room(self, rows: int, modes: int) -> None:
        require_memory(
            self.dtype.itemsize * modes * (4.0 * rows + 16 * modes),
            f"A time-dependent solve with about {modes:,} modes",
            "Use fewer points, or a lower degree.",
        )

    def series(self, states: Array) -> Series:
        """One series for each unknown of each state."""
        modes = len(self.basis.eigenvalues)
        scaled = states.reshape(-1, self.ivp.count, modes) * self.sizes[:, None]
        return Series(self.basis, scaled.reshape(-1, modes))

    def states(self, series: Expansion) -> Array:
        """The inverse of `series`, as (states, size)."""
        scales = self.sizes.repeat(len(self.basis.eigenvalues))
        return series.coefficients.reshape(-1, self.size) / scales

    def max_norms(self, states: Array) -> Array:
        """The largest magnitude of each unknown, in any of the states."""
        return self._max_norms(self.series(states)).max(axis=0)

    def _max_norms(self, series: Expansion) -> Array:
        values = values_of(series, self.nodes)
        return np.abs(values).max(axis=1).reshape(-1, self.ivp.count)

    def rows(self, time: float, series: Expansion) -> Collocation:
        """Every equation at its rule, the dynamic ones first, linearised about `series`."""
        problem, parts = self.ivp.problem, []
        for index in self.dynamic + self.held:
            with problem.blaming(index, self.ivp.when(time)):
                parts.append(rows_at(problem, index, self.rules[index].points, series, [time]))
        return join(parts)

    def residual(self, time: float, series: Expansion, sizes: Array) -> Residual:
        assert isinstance(series, Series)
        rows = self.rows(time, series)
        return series_residual(rows, series, self.ivp.with_rates(sizes, self.fastest_rate))

    def _fit_initial_data(self, tol: float) -> Series:
        """By least squares, which gets the smooth part of rough data right."""
        ivp, equations = self.ivp, self.ivp.problem.equations
        rules = {id(equations[index].place): self.rules[index] for index in self.dynamic}.values()
        points = np.concatenate([rule.points.array for rule in rules])
        roots = np.sqrt(np.concatenate([rule.weights for rule in rules]))[:, None]
        data = np.ascontiguousarray(ivp.initial.values(points).T * roots, self.dtype)
        found = np.zeros((len(ivp.problem.unknowns), len(self.basis.eigenvalues)), self.dtype)
        is_rough = np.zeros(2 * ivp.count, bool)
        if data.any():
            values = self.basis.derivative(points, (0,) * points.shape[1]) * roots
            fitted = np.ascontiguousarray(ridge_solve(values, 1e-13, data.view(float)))
            found[: 2 * ivp.count] = fitted.view(self.dtype).T
            misses = np.abs((values @ fitted).view(self.dtype) - data) / roots
            sizes = np.abs(data / roots).max(axis=0)
            is_rough = misses.max(axis=0) > _ROUGH * sizes
        # A sampled jump is misplaced by about a spacing, and its mass is wrong by as much.
        dim = ivp.problem.domain.space.dim
        self.sampling_error = 0.0
        for row in np.flatnonzero(is_rough | self._has_deltas).tolist():
            if (projected := self._projected(row, tol)) is not None:
                found[row] = projected
            elif self._has_jumps(row):
                self.sampling_error = len(points) ** (-(dim + 1) / (2 * dim)) / 3
        return Series(self.basis, found)

    @property
    def _formulas(self) -> list[sp.Expr | None]:
        """For each row of the initial data."""
        given = [each if isinstance(each, sp.Expr) else None for each in self.ivp.formulas]
        if not self.ivp.in_parts:
            return given
        return [part for each in given for part in _parts(each)]

    @property
    def _has_deltas(self) -> Array:
        return np.array([each is not None and each.has(sp.DiracDelta) for each in self._formulas])

    def _has_jumps(self, row: int) -> bool:
        """Whether it may have."""
        formula = self._formulas[row]
        return formula is None or formula.has(Known) or bool(switches(formula))

    def _projected(self, row: int, tol: float) -> Array | None:
        """By quadrature that finds the jumps, which needs a box."""
        problem, formula = self.ivp.problem, self._formulas[row]
        domain, is_needed = problem.domain, self._has_deltas[row]
        if type(domain) is Box and type(self.basis) is TensorBasis and domain.dim <= 3:
            if not (is_needed or self._has_jumps(row)) or not np.isfinite(domain.intervals).all():
                return None

            def function(coordinates: Sequence[Array]) -> Array:
                arrays = np.broadcast_arrays(*coordinates)
                points = np.column_stack([x.ravel() for x in arrays])
                return self.ivp.initial.values(points)[row].reshape(arrays[0].shape)

            given = sp.S.Zero if formula is None else formula
            found = project_on_box(self.basis, function, given, domain.coords, tol)
            return found if self.ivp.is_complex else found.real
        if is_needed:
            raise ProblemError(
                f"The initial data {formula} hold a DiracDelta, which needs a Box and its own "
                "modes. Start a moment later, from a narrow Gaussian."
            )
        return None

    def _slow_rows(self) -> Collocation:
        """The equations for a change that takes all the time, with the largest data of any time."""
        ivp = self.ivp
        data = np.zeros(len(self.first_rows))
        # What lasts only briefly moves the inside of the domain by as much less.
        moves = np.isin(self.first_rows.source, self.dynamic)
        for time in ivp.survey.samples(_TIMES_SAMPLED):
            share = ivp.survey.duration(time) / ivp.span
            found = np.abs(self.rows(time, self.start).rhs)
            data = np.maximum(data, found * np.where(moves | (share < 1e-9), share, 1))
        return ivp.at_rate(self.first_rows, 1 / ivp.span).with_rhs(data)

    def _sizes_of_data(self, slow: Collocation, widest: Array) -> Array:
        ones = np.ones(self.ivp.count)
        terms = np.abs(slow.coefficients) * slot_sizes(slow, widest, ones)
        terms = terms @ np.diag(ones)[slow.owners]
        implied = (slow.rhs[:, None] / np.where(terms > 0, terms, np.inf)).max(axis=0)
        values, rates = self._max_norms(self.start)[:2]
        moved = rates / self._balancing_rate(self.first_rows, widest, ones)
        return np.max([values, moved, _SHARE_OF_IMPLIED * implied], axis=0)

    def _balancing_rate(self, rows: Collocation, wavenumbers: Array, sizes: Array) -> float:
        """The rate of change in time that matches these wavenumbers, in the fastest equation."""
        ivp, fastest = self.ivp, 1 / self.ivp.span
        terms = np.abs(rows.coefficients) * slot_sizes(rows, wavenumbers, ivp.with_rates(sizes, 1))
        by_order = terms @ np.eye(ivp.order + 1)[rows.owners // ivp.count]
        for index in self.dynamic:
            means = by_order[rows.source == index].mean(axis=0)
            if top := int(np.flatnonzero(means).max(initial=0)):
                fastest = max(fastest, *(means[:top] / means[top]) ** (1 / (top - np.arange(top))))
        return float(fastest)


def _parts(formula: sp.Expr | None) -> tuple[sp.Expr | None, sp.Expr | None]:
    """Real and imaginary, with any deltas left as factors."""
    if formula is None:
        return None, None
    terms = [
        term.as_independent(sp.DiracDelta, as_Add=False)
        for term in sp.Add.make_args(sp.expand_mul(formula))
    ]
    return tuple(
        sp.Add(*(part(factor, evaluate=False) * deltas for factor, deltas in terms))
        for part in (sp.re, sp.im)
    )
