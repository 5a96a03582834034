"""The solve of a nonlinear problem: Newton's method inside the refinement of a linear one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..bases import Expansion, Series
from ..discretisation.sobolev_weights import Rung
from ..discretisation.spectral.discretisation import (
    better_sizes,
    discretise,
    finish,
    require_room_for_points,
    run,
)
from ..discretisation.spectral.weight_selection import Solver, Trial
from ..errors import ProblemError
from ..geometry import Resolution
from ..model.collocation import Collocation, collocate
from ..model.initial_data import State, as_source, by_unknown
from ..model.options import Options
from ..model.problem import Problem
from ..model.real_form import in_real_parts, join_parts, lacks_complex_derivative, mentions_i
from ..results import Solution
from .adapt import MOST_FLOPS, first_count
from .newton import Newton, Solve

# Newton's method may fail only because the points are too few, so finer ones get their turn.
_MOST_FAILED_RESOLUTIONS = 5
_MOST_WASTED_FLOPS = MOST_FLOPS / 3
# A coarse solution with a larger error than this may lie on another branch than the guess.
_GOOD_START = 0.03


class Start:
    """Where Newton's method begins: the user's guess or, without one, 0 and then 1."""

    def __init__(self, problem: Problem, guess: Any) -> None:
        self.was_given, self._domain = guess is not None, problem.domain
        self._states = [self._read(problem, g) for g in ([guess] if self.was_given else [0, 1])]
        same = isinstance(guess, Solution) and guess.unknowns == problem.unknowns
        self._expansion = guess.expansion if same and guess.domain == problem.domain else None

    @staticmethod
    def _read(problem: Problem, guess: Any) -> State:
        given, unknowns = by_unknown(guess, problem.unknowns, "guess"), problem.unknowns
        for key in given:
            if key not in unknowns:
                raise ProblemError(
                    f"guess has the key {key}, which is not among the unknowns {unknowns}."
                )
        sources = [as_source(given.get(u, 0), u, problem.domain, "guess") for u in unknowns]
        return State(problem.domain, sources)

    def split(self) -> None:
        """From now on, give real and imaginary parts."""
        self._states = [replace(state, in_parts=True) for state in self._states]
        self._expansion = None

    def candidates(self, resolution: Resolution) -> Iterator[Expansion]:
        if self._expansion is not None:
            yield self._expansion
            return
        count = min(max(resolution.count, first_count(self._domain)), 1500)
        for state in self._states:
            yield state.interpolant(Resolution(count, resolution.seed)).series


def make_newton(problem: Problem, options: Options, linearise: Any, factor: Any) -> Newton:
    eps = float(np.finfo(options.matrix_type(False)).eps)
    tol = max(min(options.tol / 100, 1e-11), 20 * eps)
    # Only in a norm of the user's own does it matter which of two equally good answers is found.
    drift = 0.0 if options.norm_was_given else np.inf
    return Newton(problem.domain, linearise, factor, tol, eps**0.4, drift)


def failure(history: list[float], start: Start) -> ProblemError:
    shown = [f"{residual:.1e}" for residual in history]
    if len(shown) > 12:
        shown[6:-6] = ["..."]
    cure = "another guess=" if start.was_given else "guess={u: expression}"
    return ProblemError(
        f"Newton's method did not converge. The residual history is {', '.join(shown)}. The "
        f"problem may have no solution. If it has one, try {cure}, or solve an easier problem "
        "first and pass its solution as the guess."
    )


class NewtonAttempts:
    """An `Attempt` for a nonlinear problem. A failure is a trial with an infinite error."""

    def __init__(self, problem: Problem, options: Options, start: Start) -> None:
        self._problem, self._options, self._start = problem, options, start
        self._solver: Solver | None = None
        self._failures: dict[Resolution, list[Trial]] = {}
        self._flops = self._wasted = 0.0
        self._histories: dict[Resolution, list[float]] = {}

    def failure(self) -> ProblemError:
        return failure(list(self._histories.values())[-1], self._start)

    def __call__(self, resolution: Resolution, rung: Rung, previous: Trial | None) -> Trial:
        failures = self._failures.get(resolution, [])
        if len(failures) >= 2:
            return failures[0]
        if self._problem.is_sampled:
            require_room_for_points(resolution.count)
        self._flops, known = 0.0, previous is not None and previous.assessment.error < _GOOD_START
        sizes = better_sizes(previous) if previous is not None and known else None
        starts = [previous.series] if previous and known else self._start.candidates(resolution)
        trial, refusal = None, None
        for start in starts:
            try:
                trial = self._solve(resolution, rung, sizes, start, known)
            except ProblemError as error:
                refusal = error
                continue
            if np.isfinite(trial.score):
                return trial
        if trial is None:
            raise undefined_at_start(refusal)
        self._failures[resolution] = [*failures, trial]
        self._wasted += self._flops
        if self._is_hopeless():
            raise self.failure()
        return trial

    def _is_hopeless(self) -> bool:
        """More points will not help if the residual stalls at one level whatever their number."""
        stalls = [min(history) for history in self._histories.values()][-3:]
        settled = len(stalls) == 3 and max(stalls) < 1.1 * min(stalls)
        many = len(self._failures) > _MOST_FAILED_RESOLUTIONS
        return settled or many or self._wasted > _MOST_WASTED_FLOPS

    def _solve(
        self, resolution: Resolution, rung: Rung, sizes: Array | None, start: Expansion, known: bool
    ) -> Trial:
        problem, options = self._problem, self._options

        def linearise(state: Expansion, fresh: bool = False) -> Collocation:
            return collocate(problem, replace(resolution, fresh=fresh), state=state)

        def factor(rows: Collocation) -> Solve:
            self._solver = None  # its factors must go before the next are made
            system = discretise(problem, options, rows, resolution, rung, sizes)
            self._solver = Solver(problem, system, resolution)
            self._flops += system.flops
            return system.solve

        newton = make_newton(problem, options, linearise, factor)
        root = newton.run(start, bold=not (known or self._start.was_given))
        assert self._solver is not None
        if root is not None:
            try:
                check = linearise(root.state, fresh=True) if problem.is_sampled else None
            except ProblemError:
                root = None
        if root is None:
            self._histories.setdefault(resolution, newton.history)
            trial = self._solver.trial(np.zeros(len(self._solver.system.rows)), None)
            lost = replace(trial.assessment, error=np.inf, score=np.inf, exact_misfit=np.inf)
            return replace(trial, assessment=replace(lost, unique=False))
        trial = self._solver.trial(root.rhs, check)
        error = max(trial.assessment.error, root.leftover)
        return replace(trial, assessment=replace(trial.assessment, error=error))


def undefined_at_start(cause: ProblemError | None) -> ProblemError:
    return ProblemError(
        f"Newton's method cannot start. {cause} If the cause is the value of an unknown, give a "
        "guess= at which the equations are defined."
    )


def is_complex(problem: Problem, options: Options, start: Start) -> bool:
    resolution = Resolution(first_count(problem.domain), options.seed)
    for state in start.candidates(resolution):
        try:
            rows = collocate(problem, resolution, state=state)
        except ProblemError:
            continue
        if any(map(np.iscomplexobj, (rows.coefficients, rows.rhs, state.coefficients))):
            return True
    return mentions_i(problem)


def solve_nonlinear(problem: Problem, options: Options, guess: Any) -> Solution:
    if problem.is_noisy:
        raise ProblemError("noise= needs linear conditions. Leave it out, or linearise them.")
    start, posed = Start(problem, guess), replace(problem, is_fit=False)
    in_parts = lacks_complex_derivative(problem) and is_complex(problem, options, start)
    if in_parts:
        posed = in_real_parts(posed)
        start.split()
    attempts = NewtonAttempts(posed, options, start)
    outcome = run(posed, options, attempts)
    if np.isinf(outcome.trial.score):
        raise attempts.failure()
    solution, series = finish(posed, options, outcome), outcome.trial.series
    if in_parts:
        series = Series(series.basis, join_parts(series.coefficients))
    return replace(solution, unknowns=problem.unknowns, expansion=series)
