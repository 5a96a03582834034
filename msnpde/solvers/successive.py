"""Refinement for answers that are more than one function: a spectrum, or a course in time."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from ..discretisation.spectral.anisotropy import balanced_aspect
from ..discretisation.spectral.weight_selection import Trial
from ..errors import ProblemError, TooLargeError
from ..estimation.reporting import conclude
from ..estimation.residual import DEGREE_SPENT, NO_ROOM
from ..geometry import Domain, Place, Resolution
from ..model.options import NO_DIGIT, Options
from ..model.problem import Problem
from ..results import Report
from .adapt import first_count, next_count

Level = TypeVar("Level", bound=Trial)

# With fixed points, the answer is compared with one on this share of the lines of points.
_RIVAL_LINES = 0.8


def refuse_unsupported(problem: Problem, options: Options, verb: str) -> None:
    if options.method == "local":
        raise ProblemError(f'{verb} has no method="local". Leave method= out, or use "dense".')
    if problem.is_noisy:
        raise ProblemError(f"{verb} takes no noise=. Smooth the data with fit(...) first.")


def refine(
    problem: Problem,
    options: Options,
    attempt: Callable[[Resolution, Level | None], Level],
    compared: Callable[[Level, Level], Level],
    count: int | None = None,
) -> tuple[Level, str]:
    """The best level, and why refinement stopped short of the tolerance, if it did.

    `attempt` solves at a resolution, knowing the level before. `compared` corrects the estimate
    of a level by its change from a coarser one. `count` is the number of points to start from.
    """
    domain = problem.domain
    resolution = Resolution(options.points or count or first_count(domain), options.seed)
    if not problem.samples_interior:
        return attempt(_spacing_of_own_points(problem, options), None), ""
    if options.points is not None:
        rival = attempt(rival_of(domain, resolution), None)
        return compared(attempt(resolution, rival), rival), ""
    previous = attempt(resolution, None)
    judged = [previous]
    while True:
        counts = [level.resolution.count for level in judged]
        errors = [level.assessment.error for level in judged]
        count, obstacle = next_count(domain, counts, errors, previous.flops, options.tol)
        if len(judged) > 1 and options.degree is not None and previous.rows > 2 * previous.modes:
            obstacle = DEGREE_SPENT
        if len(judged) > 3 and all(_is_adrift(level) for level in judged[-3:]):
            obstacle = "the answer does not settle"
        if not obstacle:
            resolution = Resolution(count, options.seed, balanced_aspect(domain, previous))
            try:
                level = attempt(resolution, previous)
            except TooLargeError:
                obstacle = NO_ROOM
        if obstacle:
            # A coarse level can miss a feature altogether, so only the last few are believed.
            return min(judged[-3:][::-1], key=lambda each: each.assessment.error), obstacle
        judged.append(compared(level, previous))
        if judged[-1].assessment.error <= options.tol:
            return judged[-1], ""
        previous = level


def rival_of(domain: Domain, resolution: Resolution) -> Resolution:
    """A coarser resolution, to compare with."""
    return replace(resolution, count=max(1, int(resolution.count * _RIVAL_LINES**domain.space.dim)))


def _is_adrift(level: Trial) -> bool:
    return not level.assessment.unique and level.assessment.error > NO_DIGIT


def _spacing_of_own_points(problem: Problem, options: Options) -> Resolution:
    own = [len(e.place) for e in problem.equations if not isinstance(e.place, Place)]
    return Resolution(options.points or max([first_count(problem.domain), *own]), options.seed)


def report_on(problem: Problem, options: Options, level: Trial, obstacle: str) -> Report:
    """The report, with its warnings."""
    method = "kernel" if options.method == "kernel" else "dense"
    sizes = {"rows": level.rows, "modes": level.modes, "method": method, "blocks": level.blocks}
    return conclude(problem, options, level.assessment, obstacle, **sizes)
