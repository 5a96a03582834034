"""Nonlinear problems: Newton's method on each level, started from the last (nested iteration)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..bases import Expansion
from ..discretisation.protocol import MOST_FLOPS, Discretisation, Level, SolutionOperator
from ..errors import ProblemError
from ..geometry import Resolution
from ..model.collocation import Collocation, collocate, first_count
from ..model.initial_data import Guess
from ..model.options import Options
from ..model.problem import Problem
from ..model.real_form import in_real_parts, lacks_complex_derivative, mentions_i
from .linear import SteadyTask
from .newton import Newton, Solve

# Newton's method may fail only because the points are too few, so finer ones get their turn.
_MOST_FAILED_RESOLUTIONS = 5
_MOST_WASTED_FLOPS = MOST_FLOPS / 3
# A coarse solution with a larger error than this may lie on another branch than the guess.
_GOOD_START = 0.03


class NonlinearTask(SteadyTask):
    """A failure is a level with an infinite error, until more points are plainly no help.

    Equations with no complex derivative are solved for real and imaginary parts: `in_parts`.
    """

    def __init__(self, problem: Problem, options: Options, guess: Any) -> None:
        if problem.is_noisy:
            raise ProblemError("noise= needs linear conditions. Leave it out, or linearise them.")
        self.guess, self._options = Guess.read(problem, guess), options
        self.in_parts = lacks_complex_derivative(problem) and _is_complex(problem, self.guess)
        if self.in_parts:
            problem, self.guess = in_real_parts(problem), self.guess.in_parts()
        super().__init__(replace(problem, is_fit=False))
        self._operator: SolutionOperator | None = None
        self._failures: dict[int, list[Level]] = {}
        self._histories: dict[int, list[float]] = {}
        self._flops = self._wasted = 0.0

    def failure(self) -> ProblemError:
        shown = [f"{residual:.1e}" for residual in list(self._histories.values())[-1]]
        if len(shown) > 12:
            shown[6:-6] = ["..."]
        cure = "another guess=" if self.guess.was_given else "guess={u: expression}"
        return ProblemError(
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

    def attempt(self, discretisation: Discretisation, previous: Level | None) -> Level:
        failures = self._failures.get(discretisation.count, [])
        if len(failures) >= 2:
            return failures[0]
        if previous is None and (pilot := discretisation.pilot()) is not None:
            previous = self.attempt(pilot, None)
        good = previous if previous is not None and previous.estimate.error < _GOOD_START else None
        self._flops, level, refusal = 0.0, None, None
        for start, known in self._starts(discretisation, good):
            try:
                level = self._solve(discretisation, start, known)
            except ProblemError as error:
                refusal = error
                continue
            if np.isfinite(level.score):
                return level
        if level is None:
            raise ProblemError(
                f"Newton's method cannot start. {refusal} If the cause is the value of an unknown, "
                "give a guess= at which the equations are defined."
            )
        self._failures[discretisation.count] = [*failures, level]
        self._wasted += self._flops
        is_first_of_two = discretisation.needs_coarse_level and len(self._failures) == 1
        if self._is_hopeless() and not is_first_of_two:
            raise self.failure()
        return level

    def _starts(
        self, discretisation: Discretisation, good: Level | None
    ) -> Iterator[tuple[Expansion, Level | None]]:
        if good is not None:
            yield good.expansion, good
        if good is None or good.discretisation.count != discretisation.count:
            for start in self.guess.expansions(discretisation.interpolate):
                yield start, None

    def _is_hopeless(self) -> bool:
        """More points will not help if the residual stalls at one level whatever their number."""
        stalls = [min(history) for history in self._histories.values()][-3:]
        settled = len(stalls) == 3 and max(stalls) < 1.1 * min(stalls)
        many = len(self._failures) > _MOST_FAILED_RESOLUTIONS
        return settled or many or self._wasted > _MOST_WASTED_FLOPS

    def _solve(
        self, discretisation: Discretisation, start: Expansion, known: Level | None
    ) -> Level:
        problem, options = self.problem, self._options

        def factor(rows: Collocation) -> Solve:
            self._operator = None  # its factors must go before the next are made
            self._operator = discretisation.factor(rows, known.sizes if known else None)
            self._flops += self._operator.cost.flops
            return self._operator.solve

        eps = float(np.finfo(options.matrix_type(False)).eps)
        tol = max(min(options.tol / 100, 1e-11), 20 * eps)
        # Only in a norm of the user's does it matter which of two equally good answers is found.
        drift = 0.0 if options.norm_was_given else np.inf
        linearise = partial(discretisation.collocate, problem)
        newton = Newton(problem.domain, linearise, factor, tol, eps**0.4, drift)
        root = newton.run(start, bold=not (known or self.guess.was_given))
        assert self._operator is not None
        if root is not None:
            try:
                check = discretisation.check_rows(problem, root.state)
            except ProblemError:
                pass
            else:
                level = self._operator.level(root.rhs, check)
                error = max(level.estimate.error, root.leftover)
                return replace(level, estimate=replace(level.estimate, error=error))
        self._histories.setdefault(discretisation.count, newton.history)
        level = self._operator.level(np.zeros(newton.row_count), None)
        lost = dict.fromkeys(("error", "score", "exact_misfit"), np.inf)
        return replace(level, estimate=replace(level.estimate, unique=False, **lost))  # type: ignore[arg-type]


def _is_complex(problem: Problem, guess: Guess) -> bool:
    """Whether the equations, their data or the guess have an imaginary part."""
    domain, resolution = problem.domain, Resolution(first_count(problem.domain))
    points = domain.nodes(domain.interior, resolution, corners=True).array
    for state in guess.states:
        if np.iscomplexobj(state.values(points)):
            return True
        try:
            rows = collocate(problem, resolution, state=state.without_slopes())
        except ProblemError:
            continue
        if np.iscomplexobj(rows.coefficients) or np.iscomplexobj(rows.rhs):
            return True
    return mentions_i(problem)
