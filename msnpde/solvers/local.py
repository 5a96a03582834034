"""`method="local"`: small minimum-norm solves on overlapping patches."""

import math
from collections.abc import Sequence

import numpy as np

from ..bases.patches.partition_of_unity import Patchwork
from ..discretisation.patches.discretisation import SINGULAR_ORDER, LocalAttempts, LocalTrial
from ..discretisation.patches.fit import fit_locally
from ..discretisation.patches.support import FIRST_COUNT, given_count, refuse_unsupported
from ..errors import TooLargeError
from ..estimation.reporting import conclude
from ..estimation.residual import AT_ROUNDING, NO_ROOM, TOO_DEAR, TOO_SLOW, Assessment, has_stalled
from ..model.options import Options
from ..model.problem import Problem
from ..progress import progress_bar
from ..results import Solution

# The most interior points that one unknown is given unasked, by dimension.
_MOST_COUNT = {1: 100_000, 2: 150_000, 3: 60_000}
_LEAST_GROWTH, _MOST_GROWTH = 1.7, 4.0
_MODEST = 0.25


def solve_local(problem: Problem, options: Options) -> Solution:
    """Solve or fit on patches, with the report and the warnings of any other solve."""
    refuse_unsupported(problem, options)
    with progress_bar("msnpde", options.progress) as announce:
        if problem.is_fit:
            found = (*fit_locally(problem, options, announce), "")
        else:
            found = converge_locally(LocalAttempts(problem, options, announce))
    return finish_locally(problem, options, *found)


def second_opinion(problem: Problem, options: Options, to_beat: float) -> Solution | None:
    """A local solve of modest size, if its error is below `to_beat`. Only then does it warn."""
    refuse_unsupported(problem, options)
    with progress_bar("msnpde", options.progress) as announce:
        found = converge_locally(LocalAttempts(problem, options, announce), effort=_MODEST)
    is_better = found[2].unique and found[2].error < to_beat
    return finish_locally(problem, options, *found) if is_better else None


def finish_locally(
    problem: Problem,
    options: Options,
    rows: int,
    patchwork: Patchwork,
    assessment: Assessment,
    obstacle: str,
) -> Solution:
    sizes = {"rows": rows, "modes": patchwork.coefficients.size, "method": "local"}
    report = conclude(problem, options, assessment, obstacle, **sizes)
    return Solution(problem.domain, problem.unknowns, patchwork, report)


def converge_locally(
    attempts: LocalAttempts, head_start: int = 1, effort: float = 1.0
) -> tuple[int, Patchwork, Assessment, str]:
    """The best solve's row count, patches and evidence, and what kept it from the tolerance.

    Refinement starts from `head_start` times the usual number of points, and ends at `effort`
    times the usual most.
    """
    problem, options, obstacle = attempts.problem, attempts.options, ""
    if options.points is None and problem.samples_interior:
        trial, assessment, obstacle = _refine(attempts, head_start, effort)
    else:
        trial, assessment = attempts.judged(given_count(problem, options))
    return len(trial.rows), trial.patchwork, assessment, obstacle


def _refine(
    attempts: LocalAttempts, head_start: int, effort: float
) -> tuple[LocalTrial, Assessment, str]:
    dim, tol = attempts.problem.domain.space.dim, attempts.options.tol
    most = effort * _MOST_COUNT[dim] // len(attempts.problem.unknowns) ** 1.5
    counts = [head_start * FIRST_COUNT[dim]]
    found = [attempts.judged(counts[0])]
    while not found[-1][1].error <= tol:
        errors = [assessment.error for _, assessment in found]
        count, obstacle = _next_count(dim, counts, errors, tol, most)
        if not obstacle:
            try:
                found.append(attempts.judged(count, found[-1][0]))
                counts.append(count)
            except TooLargeError:
                obstacle = NO_ROOM
        if obstacle:
            # A coarse solve can miss a feature altogether. It is better only for its rounding.
            believed = found[-3:] if obstacle == AT_ROUNDING else found[-1:]
            return (*min(believed, key=lambda pair: pair[1].error), obstacle)
    return (*found[-1], "")


def _next_count(
    dim: int, counts: Sequence[int], errors: Sequence[float], tol: float, most: float
) -> tuple[int, str]:
    """The next number of points or, if refining further is pointless, the reason why.

    Patches of one degree converge at a power of the spacing, which the last solves show.
    """
    logs = np.log(np.nan_to_num(np.minimum(errors, 1.0), nan=1.0))
    missing, room = logs[-1] - math.log(tol / 3), most / counts[-1]
    if has_stalled(errors):
        return 0, AT_ROUNDING
    if room < _LEAST_GROWTH:
        return 0, TOO_DEAR
    order = 12.0
    if len(errors) >= 2:
        back = max(len(errors) - 3, 0)
        orders = dim * (logs[back:-1] - logs[-1]) / np.log(counts[-1] / np.array(counts[back:-1]))
        order = max(orders.max(), 1.0)
    # A layer that is not yet resolved shows no steady gain, and will converge quickly once it is.
    steady = len(errors) >= 3 and (np.diff(logs[-3:]) < 0).all()
    singular = steady and room < 16 and order < SINGULAR_ORDER
    if singular and 1.5 * order * math.log(room) / dim < missing:
        return 0, TOO_SLOW
    growth = min(max(math.exp(min(dim * missing / order, 9)), _LEAST_GROWTH), _MOST_GROWTH, room)
    return math.ceil(counts[-1] * growth), ""
