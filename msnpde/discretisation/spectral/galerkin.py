"""The method of lines by Galerkin least squares: differential-algebraic equations for a series."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...bases import make_rows
from ...bases.enriched import EnrichedBasis
from ...geometry import Points, Resolution
from ...linalg.time.galerkin import Projector, galerkin_tests
from ...linalg.time.stepping import resolvent
from ...model.collocation import Collocation, collocate, first_count
from ...model.options import Options
from ...model.problem import Equation
from ...model.scaling import slot_sizes
from ...model.time.ivp import InitialValueProblem
from ..protocol import Discretisation
from ..sobolev_weights import NormChoice, mode_weights
from .estimator import SpectralOperator
from .galerkin_space import GalerkinSpace
from .system import discretise

# A constraint's residual counts this much more than that of a dynamic equation.
_CONSTRAINT_WEIGHT = 20.0
# What the points see less of than this, for the smoothest and the roughest mode, is left at zero.
_LEAST_RIDGE, _MOST_RIDGE = 2e-14, 1e-12
_RIDGE_OF_SINGULAR_MODES = 1e-8
_SETTLING_STEPS = 4


@dataclass(frozen=True, eq=False)
class _Tested:
    """An equation at its points. `tests` takes its residuals to the entries `output` of F."""

    equation: Equation
    points: Points
    tests: Array
    output: slice

    @cached_property
    def _coordinates(self) -> list[Array]:
        points, normals = self.points.array, self.points.normals
        return [*points.T, *(points * np.nan if normals is None else normals).T]

    @cached_property
    def _project(self) -> Projector:
        return Projector(self.tests)

    def sources(self, times: Array) -> Array:
        found = self.equation.table.evaluate([*self._coordinates, times[:, None]])[-1]
        return self._project(found + self.equation.values)

    def residuals(self, times: Array, jets: Array) -> Array:
        found = self.equation.table.jets.evaluate([*self._coordinates, times[:, None]], list(jets))
        return (found - self.equation.values) @ self.tests.T


class GalerkinDynamics:
    """The `Dynamics` of a space's states: first the dynamic equations, then the constraints."""

    def __init__(self, space: GalerkinSpace, options: Options) -> None:
        self._space, self._ivp = space, space.ivp
        self.order, self.is_linear_time_invariant = (
            space.ivp.order,
            space.ivp.is_linear_time_invariant,
        )
        # At this rate the time derivative prevails, so the tests are close to the modes themselves.
        rows = space.ivp.at_rate(space.first_rows, 4 * space.fastest_rate)
        self._moving = moving = int(np.isin(rows.source, space.dynamic).sum())
        scales = self._row_scales(rows)
        stacked = np.zeros((len(rows) + space.size, space.size), space.dtype, order="F")
        stacked[: len(rows)] = self._matrix(rows, np.arange(len(rows.slots)), scales[:, None])
        ridge = self._ridge_for(stacked, options)
        np.fill_diagonal(stacked[len(rows) :], ridge)
        dynamic, held = galerkin_tests(stacked, moving)
        dynamic *= scales[:moving]
        self._tests = dynamic, held[:, : len(rows) - moving] * scales[moving:]
        self._ridge = held[:, len(rows) - moving :] * ridge
        self._free = len(dynamic)
        self._jacobians: list[Array] = []
        self._settle: Callable[[Array], Array] | None = None

    def _row_scales(self, rows: Collocation) -> Array:
        space, scales = self._space, np.empty(len(rows))
        terms = np.abs(rows.coefficients) @ slot_sizes(rows, space.wavenumbers, space.sizes)
        for index, rule in enumerate(space.rules):
            own, weight = rows.source == index, _CONSTRAINT_WEIGHT if index in space.held else 1
            scales[own] = weight * np.sqrt(rule.weights) / (terms[own].mean() or 1.0)
        return scales

    def _ridge_for(self, matrix: Array, options: Options) -> Array:
        weights = mode_weights(self._space.basis, options, index=2)
        shape = _MOST_RIDGE * weights / weights[np.isfinite(weights)].max()
        lengths = np.median(np.linalg.norm(matrix, axis=0).reshape(self._ivp.count, -1), axis=1)
        if isinstance(basis := self._space.basis, EnrichedBasis):
            # What a singular mode differs by from polynomials lies between the points, unchecked.
            shape[len(basis.plain.eigenvalues) :] = _RIDGE_OF_SINGULAR_MODES
        return np.outer(np.maximum(lengths, 1e-100), np.clip(shape, _LEAST_RIDGE, 1e6)).ravel()

    def _matrix(self, rows: Collocation, slots: Array, scales: Array | float = 1.0) -> Array:
        """The part of `rows` in these slots, as it acts on one state."""
        space, owners = self._space, rows.owners[slots] % self._ivp.count
        own = [(int(j), rows.slots[slot][1]) for j, slot in zip(owners, slots, strict=True)]
        factors = rows.coefficients[:, slots] * space.sizes[owners] * scales
        columns = np.arange(space.size)
        return make_rows(space.basis, rows.points, own, factors, columns, space.dtype)

    @cached_property
    def _equations(self) -> list[_Tested]:
        space, found = self._space, []
        groups = space.dynamic, space.held
        outputs = slice(self._free), slice(self._free, None)
        for indices, tests, output in zip(groups, self._tests, outputs, strict=True):
            for index in indices:
                points = space.rules[index].points
                own, tests = tests[:, : len(points)], tests[:, len(points) :]
                found.append(_Tested(self._ivp.problem.equations[index], points, own, output))
        return found

    def jacobians(self, time: float, state: Array) -> Sequence[Array]:
        if not (self.is_linear_time_invariant and self._jacobians):
            rows = self._space.rows(time, self._space.series(state))
            self._jacobians = [self._jacobian(rows, order) for order in range(self.order + 1)]
            self._jacobians[0][self._free :] += self._ridge
        return self._jacobians

    def _jacobian(self, rows: Collocation, order: int) -> Array:
        parts, blocks = [], (rows[: self._moving], rows[self._moving :])
        for tests, block in zip(self._tests, blocks, strict=True):
            used = block.coefficients.any(axis=0) & (block.owners // self._ivp.count == order)
            if used.any():
                parts.append(tests @ self._matrix(block, np.flatnonzero(used)))
            else:
                parts.append(np.zeros((len(tests), self._space.size), tests.dtype))
        return np.vstack(parts)

    @cached_property
    def _steady_sources(self) -> tuple[Array, list[_Tested]]:
        """Their sum, and the equations whose sources are not steady."""
        total, changing = np.zeros(self._space.size, self._space.dtype), []
        for tested in self._equations:
            if tested.equation.table.rhs.has(self._ivp.symbol):
                changing.append(tested)
            else:
                total[tested.output] += tested.sources(np.array([self._ivp.start]))[0]
        return total, changing

    def sources(self, times: Array) -> Array:
        steady, changing = self._steady_sources
        total = np.tile(steady, (len(times), 1))
        for tested in changing:
            total[:, tested.output] += tested.sources(times)
        return total

    def residuals(self, times: Array, states: Array) -> Array:
        count, stages, series = self._ivp.count, len(times), self._space.series(states)
        total = np.zeros(states.shape[1:], self._space.dtype)
        for tested in self._equations:
            slots = [
                ((j // count * stages + stage) * count + j % count, orders)
                for j, orders in tested.equation.table.slots
                for stage in range(stages)
            ]
            jets = series.derivatives(tested.points.array, slots)
            total[:, tested.output] += tested.residuals(
                times, jets.reshape(-1, stages, jets.shape[1])
            )
        total[:, self._free :] += states[0] @ self._ridge.T
        return total

    def consistent(self, time: float, given: Array) -> Array:
        space, ivp, state = self._space, self._ivp, given.copy()
        if not (self.is_linear_time_invariant and self._settle):
            self._settle = resolvent(self.jacobians(time, state), 1e9 * space.fastest_rate)
        solve = self._settle
        for _ in range(1 if ivp.problem.is_linear else _SETTLING_STEPS):
            residual = self.residuals(np.array([time]), state[:, None])[0]
            residual[: self._free] = 0
            state[0] -= solve(residual)
        # A pressure would keep the blow that did it; the first step finds the true one.
        driven = np.repeat(ivp.orders == 0, len(space.basis.eigenvalues))
        state[0, driven] = given[0, driven]
        return state


class GalerkinLines(GalerkinSpace):
    """The `Semidiscretisation` of a global series."""

    def __init__(
        self,
        discretisation: Discretisation,
        ivp: InitialValueProblem,
        options: Options,
        resolution: Resolution,
        sizes: Array | None,
        enrich: bool,
    ) -> None:
        super().__init__(ivp, options, resolution, sizes, enrich)
        self.discretisation, self._options = discretisation, options

    def dynamics(self) -> tuple[GalerkinDynamics, Array]:
        return GalerkinDynamics(self, self._options), self.states(self.start)

    def is_determined(self) -> bool:
        ivp, problem = self.ivp, self.ivp.problem
        resolution = Resolution(first_count(problem.domain), self._options.seed)
        rows = collocate(problem, resolution, state=self.start, parameters=[ivp.start])
        rows = ivp.at_rate(rows, self.slowest_rate)
        steady = replace(problem, unknowns=problem.unknowns[: ivp.count])
        system = discretise(steady, Options(), rows, resolution, NormChoice(1), self.sizes)
        operator = SpectralOperator(self.discretisation, steady, system)
        return operator.level(0 * rows.rhs, None).estimate.unique
