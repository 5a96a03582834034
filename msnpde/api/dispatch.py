"""Which method solves a linear problem."""

from contextlib import suppress

from ..discretisation.sobolev_weights import Rung
from ..discretisation.spectral.discretisation import LinearAttempts, finish, run
from ..discretisation.spectral.grid_fit import GridAttempts, GridSolveFailed
from ..errors import ProblemError, TooLargeError
from ..estimation.residual import NO_ROOM, TOO_DEAR, TOO_SLOW
from ..geometry import Points
from ..model.options import Options
from ..model.problem import Problem
from ..results import Solution
from ..solvers.adapt import MOST_FLOPS, Outcome, fixed_resolution
from ..solvers.local import second_opinion, solve_local

# Beyond these, a dense solve is a matter of minutes. A fit pays for several, to choose its norm.
_MOST_DENSE_ROWS = 40_000
_MOST_DENSE_FLOPS = 12 * MOST_FLOPS
_MOST_DENSE_FLOPS_IN_A_FIT = 3 * MOST_FLOPS
_CLEARLY_BETTER = 3.0


def solve_linear(problem: Problem, options: Options) -> Solution:
    if options.method == "local":
        return solve_local(problem, options)
    if (on_grid := GridAttempts.find(problem, options)) is not None:
        with suppress(GridSolveFailed):
            return finish(problem, options, run(problem, options, on_grid), "grid")
    attempts = LinearAttempts(problem, options)
    if may_go_local(options) and _is_too_large(attempts):
        # What the local method cannot do may still be worth the wait, or is refused for its size.
        with suppress(ProblemError):
            return solve_local(problem, options)
    outcome = run(problem, options, attempts)
    if may_go_local(options) and _may_do_better_locally(problem, outcome):
        attempts.last = None  # its factors would only be in the way
        to_beat = max(outcome.trial.assessment.error / _CLEARLY_BETTER, options.tol)
        with suppress(ProblemError, TooLargeError):
            if (solution := second_opinion(problem, options, to_beat)) is not None:
                return solution
    return finish(problem, options, outcome)


def _may_do_better_locally(problem: Problem, outcome: Outcome) -> bool:
    """Patches resolve peaks, layers and bays at a cost that no global series can match."""
    stuck = outcome.obstacle in (TOO_SLOW, TOO_DEAR, NO_ROOM) and outcome.trial.assessment.unique
    return stuck and problem.samples_interior and problem.domain.space.dim <= 2


def may_go_local(options: Options) -> bool:
    """A norm, a degree or a basis of the user's own asks for a global series."""
    return options.method == "auto" and not options.space_was_given


def _is_too_large(attempts: LinearAttempts) -> bool:
    problem, options = attempts.problem, attempts.options
    places = [equation.place for equation in problem.equations]
    rows = sum(
        len(place) if isinstance(place, Points) else (options.points or 0) * (not place.is_boundary)
        for place in places
    )
    if not 1000 < rows <= _MOST_DENSE_ROWS:
        return rows > _MOST_DENSE_ROWS
    try:
        system = attempts.solver(fixed_resolution(problem, options), Rung(), None).system
        system.check_memory()
    except TooLargeError:
        return True
    return system.flops > (_MOST_DENSE_FLOPS_IN_A_FIT if problem.is_fit else _MOST_DENSE_FLOPS)
