"""Nonlinear problems: Newton's method on each level, started from the last (nested iteration)."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from ..arrays import Array
from ..bases import Expansion
from ..discretisation.protocol import MOST_FLOPS, Discretisation, Level, SolutionOperator
from ..errors import ProblemError
from ..geometry import Resolution
from ..model.collocation import Collocation, collocate, first_count
from ..model.initial_data import Guess
from ..model.options import Options
from ..model.problem import Problem
from ..model.real_form import in_real_parts, lacks_complex_derivative, mentions_i
from ..model.scalar_guess import read_guess
from .continuation import Linearise, Progress, follow, in_data, in_nonlinear_terms
from .linear import SteadyTask
from .newton import Newton, Root, Solve

# Newton's method may fail only because the points are too few, so finer ones get their turn.
_MOST_FAILED_RESOLUTIONS = 5
_MOST_WASTED_FLOPS = MOST_FLOPS / 3
# A coarse solution with a larger error than this may lie on another branch than the guess.
_GOOD_START = 0.03
_FEWEST_TO_PERSIST = 10
_TOL_ON_THE_WAY, _FACTORISATIONS_ON_THE_WAY = 2e-3, 5


class NoConvergence(ProblemError):
    """Newton's method has failed on every level that was worth trying."""


class NonlinearTask(SteadyTask):
    """A failure is a level with an infinite error, until more points are plainly no help.

    Equations with no complex derivative are solved for real and imaginary parts: `in_parts`.
    """

    def __init__(self, problem: Problem, options: Options, guess: Any) -> None:
        if any(equation.noise.any() and not equation.is_global for equation in problem.equations):
            raise ProblemError(
                "noise= needs linear conditions, or scalars= to estimate. Leave it out, or "
                "linearise them."
            )
        self.guess, self._options = read_guess(problem, guess), options
        self.in_parts = lacks_complex_derivative(problem) and _is_complex(problem, self.guess)
        if self.in_parts:
            problem, self.guess = in_real_parts(problem), self.guess.in_parts()
        super().__init__(replace(problem, is_fit=False))
        self._histories: dict[int, list[float]] = {}
        self._latest: Expansion | None = None
        self.reset()

    def reset(self) -> None:
        self._inherited = self._latest
        self._operator: SolutionOperator | None = None
        self._failures: dict[int, list[Level]] = {}
        self._flops = self._wasted = 0.0
        self._progress: Progress | None = None

    def failure(self) -> ProblemError:
        shown = [f"{residual:.1e}" for residual in list(self._histories.values())[-1]]
        if len(shown) > 12:
            shown[6:-6] = ["..."]
        cure = "another guess=" if self.guess.was_given else "guess={u: expression}"
        return NoConvergence(
            f"Newton's method did not converge. The residual history is {', '.join(shown)}. The "
            f"problem may have no solution. If it has one, try {cure}, or solve an easier problem "
            "first and pass its solution as the guess."
        )

    def compared(self, fine: Level, coarse: Level) -> Level:
        if np.isinf(fine.score):
            return fine
        if np.isinf(coarse.score) and fine.discretisation.needs_coarse_level:
            # One Newton step on the coarser level moves as far as its solution lies off.
            coarser, state = coarse.discretisation, fine.expansion
            rows = coarser.collocate(self.problem, state)
            coarse = coarser.factor(rows).level(rows.rhs, coarser.check_rows(self.problem, state))
        return super().compared(fine, coarse)

    def run(self, discretisation: Discretisation, previous: Level | None) -> Level:
        level = super().run(discretisation, previous)
        self._latest = level.expansion if level.estimate.error < _GOOD_START else self._latest
        return level

    def attempt(self, discretisation: Discretisation, previous: Level | None) -> Level:
        failures = self._failures.get(discretisation.count, [])
        if len(failures) >= 2:
            return failures[0]
        if previous is None and (pilot := discretisation.pilot()) is not None:
            previous = self.attempt(pilot, None)
        good = previous if previous is not None and previous.estimate.error < _GOOD_START else None
        self._flops, sizes = 0.0, good.sizes if good else None
        level, first, refusal = None, None, None
        # Once a homotopy is under way, the start itself is known to fail.
        for start, bold in self._starts(discretisation, good):
            try:
                self._linearise(discretisation)(start)
                first = first or start
                if good is None and self._progress is not None and discretisation.expected_error:
                    break
                level = self._solve(discretisation, start, sizes, bold)
            except ProblemError as error:
                refusal = error
            if level is not None:
                return level
            if self._histories and discretisation.most_newton_steps < _FEWEST_TO_PERSIST:
                raise self.failure()
        if first is None:
            raise ProblemError(
                f"Newton's method cannot start. {refusal} If the cause is the value of an unknown, "
                "give a guess= at which the equations are defined."
            )
        if not failures and (state := self._continued(discretisation, first, sizes)) is not None:
            level = self._solve(discretisation, state, sizes, False)
            if level is not None:
                return level
        level = self._failed(discretisation, first, sizes)
        self._failures[discretisation.count] = [*failures, level]
        self._wasted += self._flops
        is_first_of_two = discretisation.needs_coarse_level and len(self._failures) == 1
        if self._is_hopeless() and not is_first_of_two:
            raise self.failure()
        return level

    def _starts(
        self, discretisation: Discretisation, good: Level | None
    ) -> Iterator[tuple[Expansion, bool]]:
        """Each with whether it is too arbitrary to be worth staying near."""
        if good is not None:
            yield good.expansion, False
        elif self._inherited is not None:
            yield self._inherited, False  # another discretisation's, which fell short of tol
        if good is None or good.discretisation.count != discretisation.count:
            for start in self.guess.expansions(discretisation.interpolate):
                yield start, not self.guess.was_given

    def _is_hopeless(self) -> bool:
        """More points will not help if the residual stalls at one level whatever their number."""
        stalls = [min(self._histories[count]) for count in self._failures][-3:]
        settled = len(stalls) == 3 and max(stalls) < 1.1 * min(stalls)
        many = len(self._failures) > _MOST_FAILED_RESOLUTIONS
        return settled or many or self._wasted > _MOST_WASTED_FLOPS

    def _linearise(self, discretisation: Discretisation) -> Linearise:
        return partial(discretisation.collocate, self.problem)

    def _factor(
        self, discretisation: Discretisation, sizes: Array | None, rows: Collocation
    ) -> Solve:
        self._operator = None  # its factors must go before the next are made
        self._operator = discretisation.factor(rows, sizes)
        self._flops += self._operator.cost.flops
        return self._operator.solve

    def _newton(
        self,
        discretisation: Discretisation,
        linearise: Linearise,
        sizes: Array | None,
        tol: float,
    ) -> Newton:
        options = self._options
        eps = float(np.finfo(options.matrix_type(False)).eps)
        tol = max(min(options.tol / 100, 1e-11), 20 * eps, tol)
        # Only in a norm of the user's does it matter which of two equally good answers is found.
        # Scalars may not show at all in the first linearisation, and are fitted by the last.
        drift = 0.0 if options.norm_was_given or self.problem.scalar_count else np.inf
        factor = partial(self._factor, discretisation, sizes)
        return Newton(self.problem.domain, linearise, factor, tol, eps**0.4, drift)

    def _solve(
        self, discretisation: Discretisation, start: Expansion, sizes: Array | None, bold: bool
    ) -> Level | None:
        tol, steps = discretisation.expected_error / 10, discretisation.most_newton_steps
        while True:
            newton = self._newton(discretisation, self._linearise(discretisation), sizes, tol)
            if (root := newton.run(start, bold, steps)) is None:
                break
            try:
                check = discretisation.check_rows(self.problem, root.state)
            except ProblemError:
                break
            level = cast(SolutionOperator, self._operator).level(root.rhs, check)
            needed = max(level.estimate.error, self._options.tol) / 3
            if min(tol, root.leftover) <= needed:
                estimate = replace(level.estimate, error=max(level.estimate.error, root.leftover))
                return replace(level, estimate=estimate)
            start, bold, tol = root.state, False, needed / 3  # it is better than was expected
        self._histories.setdefault(discretisation.count, newton.history)
        return None

    def _continued(
        self, discretisation: Discretisation, start: Expansion, sizes: Array | None
    ) -> Expansion | None:
        """A state at the end of a homotopy from `start`. The furthest that one got is kept."""

        def solve(linearise: Linearise, state: Expansion, bold: bool) -> Root | None:
            if self._flops > _MOST_WASTED_FLOPS:
                return None
            newton = self._newton(discretisation, linearise, sizes, _TOL_ON_THE_WAY)
            with suppress(ProblemError):
                return newton.run(state, bold, _FACTORISATIONS_ON_THE_WAY)
            return None

        resumed = self._progress is not None and discretisation.expected_error > 0
        fresh = [Progress(homotopy, 0.0, start) for homotopy in (in_nonlinear_terms, in_data)]
        for progress in [self._progress] if self._progress and resumed else fresh:
            found = follow(
                progress, progress.homotopy(self._linearise(discretisation), start), solve
            )
            if found.share == 1:
                self._progress = None
                return found.state
            if found.share > (self._progress.share if self._progress else 0):
                self._progress = found
        return None

    def _failed(
        self, discretisation: Discretisation, start: Expansion, sizes: Array | None
    ) -> Level:
        """A level with no digit, and the indicator of the furthest problem that was solved."""
        linearise, state = self._linearise(discretisation), start
        if self._progress is not None:
            with suppress(ProblemError):
                linearise(self._progress.state)
                state = self._progress.state
                linearise = self._progress.homotopy(linearise, start)(self._progress.share)
        rows = linearise(state)
        self._histories.setdefault(discretisation.count, list(self._histories.values())[-1])
        self._factor(discretisation, sizes, rows)
        level = cast(SolutionOperator, self._operator).level(rows.rhs, None)
        estimate = replace(
            level.estimate, error=np.inf, score=np.inf, exact_misfit=np.inf, unique=False
        )
        return replace(level, estimate=estimate)


def _is_complex(problem: Problem, guess: Guess) -> bool:
    """Whether the equations, their data or the guess have an imaginary part."""
    domain, resolution = problem.domain, Resolution(first_count(problem.domain))
    points = domain.nodes(domain.interior, resolution, corners=True).array
    for state in guess.states:
        if np.iscomplexobj(state.values(points)):
            return True
        if problem.needs_cells or problem.parts:
            continue
        try:
            rows = collocate(problem, resolution, state=state.without_slopes())
        except ProblemError:
            continue
        if np.iscomplexobj(rows.coefficients) or np.iscomplexobj(rows.rhs):
            return True
    return mentions_i(problem)
