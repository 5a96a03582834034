"""`method="local"`: small minimum-norm solves on overlapping patches."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import TooLargeError
from ..geometry import Points, Resolution
from ..local import Patchwork, distinct, evenly
from ..progress import Announce, progress_bar
from ..results import Solution
from .collocation import Collocation, collocate
from .evidence import Assessment
from .local_fit import fit_rows
from .local_setup import chart_of, node_aspect, refuse_unsupported, samples_interior
from .local_trial import LocalTrial, assess, bulk_rows, plan_for, solve_rows
from .options import Options
from .problem import Problem
from .verdict import conclude

# Interior points, by dimension: at first, and the most that one unknown is given unasked.
_FIRST_COUNT = {1: 120, 2: 1_000, 3: 2_400}
_MOST_COUNT = {1: 50_000, 2: 150_000, 3: 60_000}
# A narrow feature can hide between few points, so at least this many are checked.
_FEWEST_CHECKS = 3_000
_LEAST_GROWTH, _MOST_GROWTH = 1.7, 4.0
# Convergence at a lower power of the spacing than this is that of a singular solution.
_SINGULAR_ORDER = 4.0


def solve_local(problem: Problem, options: Options) -> Solution:
    """Solve or fit on patches, with the report and the warnings of any other solve."""
    refuse_unsupported(problem, options)
    obstacle = ""
    with progress_bar("msnpde", options.progress) as announce:
        attempts = _Attempts(problem, options, announce)
        if problem.is_fit:
            rows = collocate(problem, attempts.resolution(attempts.given_count()))
            patchwork, assessment = fit_rows(problem, options, rows, announce)
        else:
            if options.points is None and samples_interior(problem):
                trial, assessment, obstacle = _refine(attempts)
            else:
                trial, assessment = attempts.judged(attempts.given_count())
            rows, patchwork = trial.rows, trial.solved.patchwork
    sizes = {"rows": len(rows), "modes": patchwork.coefficients.size, "method": "local"}
    report = conclude(problem, options, assessment, obstacle, **sizes)
    return Solution(problem.domain, problem.unknowns, patchwork, report)


class _Attempts:
    """Local solves of one problem, at any number of points."""

    def __init__(self, problem: Problem, options: Options, announce: Announce) -> None:
        self.problem, self.options, self.announce = problem, options, announce

    def given_count(self) -> int:
        """What sampled places take their spacing from: `points=`, or the user's own cloud."""
        own = [len(e.place) for e in self.problem.equations if isinstance(e.place, Points)]
        return int(self.options.points or max(own, default=_FIRST_COUNT[self.dim]))

    @property
    def dim(self) -> int:
        return self.problem.domain.space.dim

    def resolution(self, count: int) -> Resolution:
        aspect = node_aspect(self.problem.domain, count)
        return Resolution(count, self.options.seed, aspect, clustered=False)

    def solve(self, count: int, thin: bool, start: Patchwork | None = None) -> LocalTrial:
        """With `thin`, on half of the user's own cloud."""
        rows = collocate(self.problem, self.resolution(count), state=start)
        rows = self._thinned(rows, count) if thin else rows
        return solve_rows(self.problem, self.options, rows, count, self.announce)

    def _thinned(self, rows: Collocation, count: int) -> Collocation:
        own = np.array([isinstance(e.place, Points) for e in self.problem.equations])
        cloud = np.flatnonzero(own[rows.source] & bulk_rows(self.problem, rows))
        if not len(cloud):
            return rows
        chart = chart_of(self.problem, rows, count)
        positions = chart.positions(rows.points[cloud])
        nodes, node_of = distinct(positions)
        dropped = evenly(chart.tree(positions[nodes], 1), len(nodes) // 2)
        return rows[np.delete(np.arange(len(rows)), cloud[np.isin(node_of, dropped)])]

    def judged(self, count: int, rival: LocalTrial | None = None) -> tuple[LocalTrial, Assessment]:
        """A solve and its error. Without a `rival` from before, one is made on half the points."""
        if self.problem.is_sampled:
            plan_for(self.problem, self.options, count)
        rival = rival or self.solve(max(count // 2, 1), thin=True)
        trial = self.solve(count, thin=False, start=rival.solved.patchwork)
        self.announce(f"{trial.nodes:,} points, checking")
        fresh = replace(self.resolution(max(count, _FEWEST_CHECKS)), fresh=True)
        check = collocate(self.problem, fresh, state=trial.solved.patchwork)
        return trial, assess(self.problem, trial, rival, check)


def _refine(attempts: _Attempts) -> tuple[LocalTrial, Assessment, str]:
    """The best solve, and why refinement stopped short of the tolerance, if it did."""
    dim, tol = attempts.dim, attempts.options.tol
    most = _MOST_COUNT[dim] // len(attempts.problem.unknowns) ** 1.5
    counts, found = [_FIRST_COUNT[dim]], [attempts.judged(_FIRST_COUNT[dim])]
    while not found[-1][1].error <= tol:
        errors = [assessment.error for _, assessment in found]
        count, obstacle = _next_count(dim, counts, errors, tol, most)
        if not obstacle:
            try:
                found.append(attempts.judged(count, found[-1][0]))
                counts.append(count)
            except TooLargeError:
                obstacle = "more points would not fit in memory"
        if obstacle:
            # A coarse solve can miss a feature altogether, so only the last few are believed.
            return (*min(found[-3:], key=lambda pair: pair[1].error), obstacle)
    return (*found[-1], "")


def _next_count(
    dim: int, counts: Sequence[int], errors: Sequence[float], tol: float, most: float
) -> tuple[int, str]:
    """The next number of points or, if refining further is pointless, the reason why."""
    logs = np.log(np.nan_to_num(np.minimum(errors, 1.0), nan=1.0))
    missing, room = logs[-1] - math.log(tol / 3), most / counts[-1]
    if len(errors) >= 3 and min(errors) < 1e-9 and min(errors[-2:]) > min(errors[:-2]) / 2:
        return 0, "rounding errors allow no more"
    if room < _LEAST_GROWTH:
        return 0, "more points would take too long unasked (points= goes further)"
    order = 12.0
    if len(errors) >= 2:
        back = max(len(errors) - 3, 0)
        orders = dim * (logs[back:-1] - logs[-1]) / np.log(counts[-1] / np.array(counts[back:-1]))
        order = max(orders.max(), 1.0)
    if len(errors) >= 3 and room < 16 and order < _SINGULAR_ORDER and errors[-1] < 0.3:
        if 1.5 * order * math.log(room) / dim < missing:
            return 0, "convergence is too slow, as at a singularity, a jump or a thin layer"
    growth = min(max(math.exp(dim * missing / order), _LEAST_GROWTH), _MOST_GROWTH, room)
    return math.ceil(counts[-1] * growth), ""
