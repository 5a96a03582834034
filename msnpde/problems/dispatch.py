"""Which method solves a linear problem."""

from contextlib import suppress

from ..errors import ProblemError, TooLargeError
from ..geometry import Points
from ..results import Solution
from .gridded import GridAttempts, GridSolveFailed
from .linear import LinearAttempts, finish, run
from .local import solve_local
from .norms import Rung
from .options import Options
from .problem import Problem
from .refinement import MOST_FLOPS, fixed_resolution

# Beyond these, a dense solve is a matter of minutes. A fit pays for several, to choose its norm.
_MOST_DENSE_ROWS = 40_000
_MOST_DENSE_FLOPS = 8 * MOST_FLOPS
_MOST_DENSE_FLOPS_IN_A_FIT = 2 * MOST_FLOPS


def solve_linear(problem: Problem, options: Options) -> Solution:
    if options.method == "local":
        return solve_local(problem, options)
    if (on_grid := GridAttempts.find(problem, options)) is not None:
        with suppress(GridSolveFailed):
            return finish(problem, options, run(problem, options, on_grid), "grid")
    attempts = LinearAttempts(problem, options)
    if _may_go_local(options) and _is_too_large(attempts):
        # What the local method cannot do may still be worth the wait, or is refused for its size.
        with suppress(ProblemError):
            return solve_local(problem, options)
    return finish(problem, options, run(problem, options, attempts))


def _may_go_local(options: Options) -> bool:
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
