"""Nonlinear problems on patches: Newton's method, with a local solve for each step."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

from ..api.dispatch import may_go_local
from ..arrays import Array
from ..bases import Expansion
from ..bases.patches.partition_of_unity import Patchwork
from ..discretisation.patches.discretisation import (
    Linearise,
    LocalAttempts,
    LocalTrial,
    local_trouble,
)
from ..discretisation.patches.solver import Coupled, CoupledSystem
from ..discretisation.patches.support import FIRST_COUNT, given_count, refuse_unsupported
from ..errors import ProblemError
from ..estimation.residual import Assessment
from ..geometry import Resolution
from ..model.collocation import Collocation
from ..model.options import Options
from ..model.problem import Problem
from ..model.real_form import in_real_parts, join_parts, lacks_complex_derivative
from ..model.scaling import Balance
from ..progress import Announce, progress_bar
from ..results import Solution
from .local import converge_locally, finish_locally
from .newton import Solve
from .nonlinear import Start, failure, is_complex, make_newton, undefined_at_start

# A solve whose own residuals show a larger error may lie on another branch than the guess.
_GOOD_START = 1e-3
# Newton's method may fail only because the points are too few. By dimension, the multiples of the
# usual first number of them from which refinement starts, one after another.
_HEAD_STARTS = {1: (1, 8), 2: (1,), 3: (1,)}
_PILOT_THINNING = 6
# Each of them passes over all patches, so a run that wanders is not followed for long.
_MOST_SOLVES = 80
# Beyond this many rows, each dense Newton step is a matter of a minute.
_MOST_DENSE_ROWS = 12_000
# Enough points for a series to follow a guess.
_GUESS_COUNT = {1: 120, 2: 600, 3: 600}


class _NoRoot(ProblemError):
    """Newton's method failed at one number of points."""


def goes_local(problem: Problem, options: Options) -> bool:
    """Whether a nonlinear problem is for patches: as asked, or because of its size."""
    if may_go_local(options) and problem.domain.space.dim <= 3:
        rows = given_count(problem, options) * len(problem.unknowns)
        return rows > _MOST_DENSE_ROWS and options.dtype is None
    return options.method == "local"


def solve_local_nonlinear(problem: Problem, options: Options, guess: Any) -> Solution:
    start, posed = Start(problem, guess), replace(problem, is_fit=False)
    refuse_unsupported(posed, options)
    if in_parts := lacks_complex_derivative(problem) and is_complex(problem, options, start):
        posed = in_real_parts(posed)
        start.split()
    with progress_bar("msnpde", options.progress) as announce:
        found = _converge(_NewtonAttempts(posed, options, announce, start))
    solution, patchwork = finish_locally(posed, options, *found), found[1]
    if in_parts:
        joined = join_parts(patchwork.coefficients.swapaxes(0, 1)).swapaxes(0, 1)
        patchwork = replace(patchwork, coefficients=joined)
    return replace(solution, unknowns=problem.unknowns, expansion=patchwork)


def _converge(attempts: LocalAttempts) -> tuple[int, Patchwork, Assessment, str]:
    problem = attempts.problem
    refines = attempts.options.points is None and problem.samples_interior
    for head_start in _HEAD_STARTS[problem.domain.space.dim] if refines else (1,):
        try:
            return converge_locally(attempts, head_start)
        except _NoRoot as error:
            message = str(error)
    raise ProblemError(message)


class _NewtonAttempts(LocalAttempts):
    """Each solve starts from a coarser one where that is good, and else from the guess."""

    def __init__(
        self, problem: Problem, options: Options, announce: Announce, start: Start
    ) -> None:
        count = _GUESS_COUNT[problem.domain.space.dim]
        self._start, self._guesses = start, list(start.candidates(Resolution(count, options.seed)))
        while True:
            try:
                super().__init__(problem, options, announce, self._guesses[0])
                return
            except ProblemError as error:
                del self._guesses[0]
                if not self._guesses:
                    raise undefined_at_start(error) from None

    def pair(self, count: int, rival: LocalTrial | None) -> tuple[LocalTrial, LocalTrial]:
        try:
            rival = rival or self.solve(count, True)
        except _NoRoot:
            if count > 2 * _PILOT_THINNING * FIRST_COUNT[self.problem.domain.space.dim]:
                raise  # it has failed on both few and many points
            trial = self.solve(count, False)
            return trial, self._rival_of(trial, count)
        return self.solve(count, False, rival), rival

    def _rival_of(self, trial: LocalTrial, count: int) -> LocalTrial:
        """One Newton step on fewer points, which moves as far as their solution lies off."""
        count = self.coarser(count)
        rows = self.nodes.rows(count, thin=True)(trial.patchwork)
        return LocalTrial(rows, self.factor(rows, count).solve(rows.rhs))

    def solve_rows(self, linearise: Linearise, count: int, known: LocalTrial | None) -> LocalTrial:
        starts = [(guess, not self._start.was_given) for guess in self._guesses]
        known = known or self._pilot(count)
        if known is not None and self._is_good(known):
            starts.insert(0, (known.patchwork, False))
        history: list[float] = []
        refusal = None
        for start, bold in starts:
            run = _Run(lambda rows: self.factor(rows, count))
            newton = make_newton(self.problem, self.options, linearise, run.factor)
            try:
                root = newton.run(start, bold)
                if root is not None:
                    solved = replace(run.last, patchwork=cast(Patchwork, root.state))
                    return LocalTrial(linearise(root.state), solved, root.leftover)
            except ProblemError as error:
                refusal = error
            history = history or newton.history
        raise _NoRoot(
            *(failure(history, self._start) if history else undefined_at_start(refusal)).args
        )

    def _pilot(self, count: int) -> LocalTrial | None:
        """The many first steps are cheap on a small share of the points."""
        fewer = count // _PILOT_THINNING
        if self.problem.samples_interior and fewer >= FIRST_COUNT[self.problem.domain.space.dim]:
            with suppress(_NoRoot):
                return self.solve(fewer, False)
        return None

    def _is_good(self, trial: LocalTrial) -> bool:
        rows = trial.rows
        jets = trial.patchwork.derivatives(rows.points, rows.slots)
        heights = abs(jets[: len(self.problem.unknowns)]).max(axis=1)
        sizes = Balance(rows, self.problem.domain).reference_sizes(heights)
        return local_trouble(rows, trial.patchwork, jets, sizes).size < _GOOD_START


class _Run:
    """The linear solves of one run of Newton's method. `last` is the latest of them."""

    last: Coupled

    def __init__(self, factor: Callable[[Collocation], CoupledSystem]) -> None:
        self._factor = factor
        self._system: CoupledSystem | None = None
        self._solves = 0

    def factor(self, rows: Collocation) -> Solve:
        self._system = None  # its factors must go before the next are made
        self._system = self._factor(rows)
        return self._solve

    def _solve(self, rhs: Array) -> Expansion:
        assert self._system is not None
        self._solves += 1
        if self._solves > _MOST_SOLVES:
            raise _NoRoot
        self.last = self._system.solve(rhs)
        return self.last.patchwork
