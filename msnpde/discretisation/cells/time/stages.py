"""One step on one mesh, as a chain of steady problems with the same factors.

Least squares with one real shift is a Petrov-Galerkin method of lines, and stable. Several shifts,
as Radau's methods have, would each test with other functions, and their sum grows. Whatever the
factors leave out, a nonlinear term or a coefficient that changes, is iterated on as data.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from ....arrays import Array
from ....bases.cells.series import CellSeries
from ....errors import ProblemError
from ....linalg.time import laguerre
from ....model.time.ivp import InitialValueProblem
from ...protocol import Level
from ..discretisation import Cells
from ..refinement.indicator import PieceIndicator
from ..rows.layout import CellRows
from .equations import Equations
from .inertia import for_a_step
from .projection import Projection

SHARE_OF_A_STEP = 0.5
"""What one iteration of a step costs beside its factors."""
_MOST_ITERATIONS, _STEPS_TO_A_RESIDUAL = 10, 6
_SHARE_OF_ROUNDING = 0.03
_MOST_MARKS = 64
# A solution operator with fewer rows is formed, since the interpreter costs more than it does.
_MOST_AS_A_MATRIX = 450


@dataclass(frozen=True, eq=False)
class Step:
    """
    Attributes
    ----------
    values : (nodes, unknowns, modes) array
    at_sites : (nodes, unknowns, interior sites) array
    remainders : (2, unknowns, interior sites) array
        What the last stage but one, and the last, leave of the start.
    end : (2, unknowns, modes) array
        The unknowns and their rates.
    """

    values: Array
    at_sites: Array
    remainders: Array
    end: Array
    iterations: int


class Stages:
    """`cells` are those of the steady problem with the same equations and places."""

    def __init__(self, cells: Cells, ivp: InitialValueProblem) -> None:
        self.cells, self._ivp, self.layout = cells, ivp, cells.layout
        none = np.zeros((ivp.count, cells.count))
        self.form = CellSeries(
            self.layout.partition, none, self.layout.orders.powers, self.layout.placement.lives
        )
        self._equations = Equations(self.layout, ivp, self.form)
        self.step, self.flops = 0.0, 0.0
        """The length that the factors are for, and what all so far have cost."""
        self._fixed: CellRows | None = None

    @cached_property
    def projection(self) -> Projection:
        return Projection(self.layout.samples)

    def sampled(self, coefficients: Array) -> Array:
        """(cases, unknowns, interior sites), from (cases, unknowns, modes)."""
        return self._equations.values(coefficients)

    def factor(self, time: float, state: Array, step: float, sizes: Array) -> None:
        """For steps of about this length, linearised about the unknowns and their rates."""
        ivp = self._ivp
        if (rows := self._fixed) is None:
            stacked = replace(self.form, coefficients=np.concatenate([*state, 0 * state[0]]))
            rows = self.cells.collocate(ivp.problem, stacked, [time])
            self._fixed = rows if ivp.is_linear_time_invariant else None
        self._rows = replace(rows, scalars=state[0, self.cells.problem.field_count :, 0])
        self.step, self._rate = step, laguerre.LENGTH / step
        shifted = cast(CellRows, ivp.at_rate(self._rows, self._rate))
        self._operator = self.cells.factor(for_a_step(ivp, self._rows, shifted, self._rate), sizes)
        self._matrix: Array | None = None
        self._residual: PieceIndicator | None = None
        self._uses = 0
        self.balance = cast(CellRows, ivp.at_rate(self._rows, 1 / ivp.span)).balance()
        self.flops += self.cost

    @property
    def cost(self) -> float:
        """Of the factors, in flops."""
        return self._operator.cost.flops

    def serves(self, step: float) -> bool:
        """Whether the factors will do."""
        least, most = laguerre.LENGTHS
        return self.step > 0 and least <= step * self._rate <= most

    def advance(
        self,
        start: Array,
        times: Array,
        step: float,
        guess: Array,
        sizes: Callable[[Array], Array],
        tol: float,
        impulse: Array | float = 0.0,
    ) -> Step | None:
        """From a `guess` of the values at the nodes, which are at these times. None if it diverges.

        `impulse` is the integral of further data, which all act at the start.
        """
        ivp, length = self._ivp, round(step * self._rate, 11)
        is_direct, is_judged = ivp.is_linear_time_invariant, ivp.orders > 0
        values, sampled, last = guess, None if is_direct else self.sampled(guess), np.inf
        for iteration in range(1, _MOST_ITERATIONS + 1):
            known = (
                None if is_direct else [own[1:] for own in self._with_rates(values, start, step)]
            )
            data = self._equations.data(self._rows, times[1:], known)
            if not np.isfinite(data).all():
                if is_direct:
                    raise ProblemError(f"The data are NaN or infinite near {ivp.when(times[-1])}.")
                return None
            self.flops += SHARE_OF_A_STEP * self.cost
            series = self._series(start, data, impulse, length, tol)
            values = np.tensordot(laguerre.polynomials(length), series, 1)
            before, found = sampled, self.sampled(series)
            sampled = np.tensordot(laguerre.polynomials(length), found, 1)
            if before is not None:
                changes = np.abs(sampled - before).max(axis=(0, 2)) / sizes(sampled[1:])
                change = changes[is_judged].max()
                ratio = min(change / last, 1.0) if iteration > 1 else 0.5
                if change * min(ratio / (1.001 - ratio), 1) > tol:
                    if iteration > 2 and ratio > 0.7:
                        break
                    last = change
                    continue
            end = np.array([values[-1], self._with_rates(values, start, step)[1][-1]])
            return Step(
                values, sampled, np.array([found[-2] + found[-1], found[-1]]), end, iteration
            )
        return None

    def _data_at(self, time: float, state: Array) -> Array:
        known = [*state, 0 * state[0]][: self._ivp.order + 1]
        return self._equations.data(self._rows, np.array([time]), [own[None] for own in known])[0]

    def impulse(self, state: Array, start: float, end: float) -> tuple[Array, bool]:
        """The integral of the data between two close times, and whether any act on a wall."""
        during, after = (self._data_at(start + k * (end - start), state) for k in (0.5, 2))
        is_outer = self._rows.sites >= len(self.layout.samples.interior)
        is_large = np.abs(during) > 1e6 * np.abs(after).max()
        return (during - after) * (end - start), bool((is_large & is_outer).any())

    def after_pulses(self, rest: Array) -> Array:
        """The sizes of the unknowns, one step after the most that the data give at one mark."""
        survey = self._ivp.survey
        marks = survey.marks[:: len(survey.marks) // _MOST_MARKS + 1]
        calm = self._data_at(survey.window(survey.start, survey.end)[0], rest)
        pushes = [(self._data_at(time, rest) - calm) * survey.duration(time) for time in marks]
        most = np.nan_to_num(max(pushes, key=lambda push: np.abs(push).max()), posinf=0, neginf=0)
        found = self._operator.solve(most / self._ivp.span).coefficients
        return np.abs(self.sampled(found[None])[0]).max(axis=1)

    def backward_euler(
        self, start: Array, about: Array, time: float, impulse: Array | float
    ) -> Step:
        """One linear solve, over the time that the shift stands for. It does not overshoot.

        `about` is the state about which the factors are linearised.
        """
        rate, equations = self._rate, self._equations
        data = self._data_at(time, about) + rate * impulse
        self._rhs = data + equations.inertia(self._rows, [rate * start[0]])
        found = self._operator.solve(self._rhs).coefficients
        values = start[0] + np.multiply.outer(laguerre.NODES, found - start[0])
        sampled = self.sampled(values)
        return Step(
            values, sampled, 0 * sampled[:2], np.array([found, rate * (found - start[0])]), 1
        )

    def _series(
        self, start: Array, data: Array, impulse: Array | float, length: float, tol: float
    ) -> Array:
        """The Laguerre coefficients of the step's polynomial."""
        rate, (value, slope), found, right_sides = self._rate, start, [], []
        # A constant has one coefficient alone, which leaves the others free of its rounding errors.
        terms = laguerre.from_data(length) @ (data - data[-1]) + self._rate * impulse
        terms[0] += data[-1]
        for own in terms:
            past = [rate * value, *([rate * (rate * value + slope)] * (self._ivp.order > 1))]
            right_sides.append(own + self._equations.inertia(self._rows, past))
            found.append(self._solved(right_sides[-1], tol))
            value = value - found[-1]
            slope = slope + rate * value
        self._rhs = laguerre.polynomials(length)[-1, :-1] @ np.array(right_sides)
        return np.array([*found, value * (self._ivp.orders > 0)[:, None]])

    def _solved(self, rhs: Array, tol: float) -> Array:
        shape = self.form.coefficients.shape
        if self._matrix is not None:
            return (rhs @ self._matrix).reshape(shape)
        # Those with real data come first, as they help to tell if the solution is unique.
        found = self._operator.coefficients(rhs, tol * _SHARE_OF_ROUNDING)
        if len(rhs) < _MOST_AS_A_MATRIX:
            self._matrix = self._operator.solve(np.eye(len(rhs))).coefficients.reshape(len(rhs), -1)
        return found

    def _with_rates(self, values: Array, start: Array, step: float) -> list[Array]:
        """Values at the nodes, and their time derivatives."""
        rates = np.tensordot(laguerre.SLOPES / step, values - values[0], 1)
        if self._ivp.order == 1:
            return [values, rates]
        accelerations = np.tensordot(laguerre.SLOPES / step, rates - rates[0], 1)
        missed = (start[1] - rates[0]) * (self._ivp.orders > 1)[:, None]
        last = laguerre.polynomials(round(step * self._rate, 11))[:, -1]
        return [values, rates + np.multiply.outer(last, missed), accelerations]

    def indicator(self, values: Array, sizes: Array, is_calm: bool = False) -> PieceIndicator:
        """At the last step's end: the larger of its residuals, and what the highest modes show.

        Residuals cost a third of a step, so while all `is_calm` they serve for several.
        """
        if self._residual is None or self._uses % _STEPS_TO_A_RESIDUAL == 0 or not is_calm:
            self._residual = self._operator.indicator(self._rhs, values, sizes)
        residual, self._uses = self._residual, self._uses + 1
        fields = np.flatnonzero(self.layout.orders.powers[: self.cells.problem.field_count] == 0)
        tail = self.projection.indicator((values / sizes[:, None])[fields])
        errors = np.maximum(residual.values, tail.values)
        return replace(tail, values=errors, energies=errors, equations=residual.equations)

    def level(self) -> Level:
        """The end of the last step, judged as a steady problem."""
        return self._operator.level(self._rhs, None)
