"""Which discretisation a steady problem gets, and the way from its levels to a `Solution`."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..bases import Expansion
from ..bases.cells.series import CellSeries
from ..discretisation.cells.discretisation import Cells, suits_cells
from ..discretisation.patches.discretisation import Patches
from ..discretisation.patches.fit import PatchFit
from ..discretisation.patches.support import given_count
from ..discretisation.protocol import MOST_FLOPS, Discretisation
from ..discretisation.sobolev_weights import NormChoice
from ..discretisation.spectral.discretisation import Spectral
from ..discretisation.spectral.grid_fit import GridFit, GridSolveFailed
from ..errors import ProblemError, TooLargeError
from ..estimation.missed_features import with_missed_features
from ..estimation.reporting import conclude
from ..estimation.well_posedness import has_bare_boundary
from ..geometry import Points, Resolution
from ..model.collocation import first_count
from ..model.options import Options
from ..model.problem import Problem
from ..model.real_form import join_parts
from ..progress import Announce, progress_bar
from ..results import Report, Solution
from ..solvers.adapt import Outcome, adapt
from ..solvers.linear import LinearTask, SteadyTask
from ..solvers.nonlinear import NonlinearTask
from .by_wavenumber import by_wavenumber
from .series_or_cells import may_use_cells, series_or_cells

# Beyond these, a dense solve is a matter of minutes. A fit pays for several, to choose its norm,
# and Newton's method for one in each step.
_MOST_DENSE_ROWS, _MOST_DENSE_NONLINEAR_ROWS = 40_000, 12_000
_MOST_DENSE_FLOPS = 12 * MOST_FLOPS
_MOST_DENSE_FLOPS_IN_A_FIT = 3 * MOST_FLOPS


def solve_problem(problem: Problem, options: Options, guess: Any = None) -> Solution:
    task = LinearTask(problem) if problem.is_linear else NonlinearTask(problem, options, guess)
    with progress_bar("msnpde", options.progress) as announce:
        outcome = _solve(task, options, announce)
    expansion: Any = outcome.level.expansion
    if isinstance(task, NonlinearTask):
        if np.isinf(outcome.level.score):
            raise task.failure()
        if task.in_parts:
            joined = join_parts(expansion.coefficients, 0)
            if isinstance(expansion, CellSeries):
                expansion = expansion.only(slice(None, None, 2), joined)
            else:
                expansion = replace(expansion, coefficients=joined)
    report = report_on(task.problem, options, searched(task.problem, outcome))
    return Solution(problem.domain, problem.unknowns, expansion, report)


def linear_outcome(problem: Problem, options: Options, announce: Announce) -> Outcome:
    """The best level of a linear problem, before any report or warning."""
    return _solve(LinearTask(problem), options, announce)


def unrefined_if_ill_posed(problem: Problem, options: Options) -> Options:
    """Where a condition is missing and levels are dear, the warning should not wait for them."""
    is_dear = problem.parameter_count or problem.domain.space.dim == 3
    if is_dear and may_use_cells(problem, options) and has_bare_boundary(problem):
        return replace(options, points=first_count(problem.domain))
    return options


def searched(problem: Problem, outcome: Outcome, *states: tuple[Expansion, complex]) -> Outcome:
    """After a look for narrow features that it has missed, or that these eigenpairs have."""
    level, estimate = outcome.level, outcome.level.estimate
    for state, *parameters in states or [(level.expansion,)]:
        estimate = with_missed_features(problem, estimate, state, parameters)
    return replace(outcome, level=replace(level, estimate=estimate))


def report_on(problem: Problem, options: Options, outcome: Outcome) -> Report:
    """The report, with its warnings."""
    level, cost = outcome.level, outcome.level.cost
    shape = {"rows": cost.rows, "modes": cost.modes, "blocks": cost.blocks}
    shape |= {"method": level.discretisation.method}  # type: ignore[dict-item]
    return conclude(problem, options, level.expansion, level.estimate, outcome.stop, **shape)


def _solve(task: SteadyTask, options: Options, announce: Announce) -> Outcome:
    problem = task.problem

    def run(discretisation: Discretisation) -> Outcome:
        task.reset()
        return adapt(task, discretisation, options.tol, announce)

    def local() -> Discretisation:
        if problem.is_fit:
            return PatchFit(problem, options, announce)
        if suits_cells(problem, options):
            return Cells.first(problem, options)
        return Patches.first(problem, options, announce)

    if options.method == "local":
        return run(local())
    if (on_grid := GridFit.find(problem, options)) is not None:
        with suppress(GridSolveFailed):
            return run(on_grid)
    if (in_blocks := by_wavenumber(task, problem, options, announce)) is not None:
        return in_blocks
    # A norm, a degree or a basis of the user's own asks for a global series.
    may_go_local = options.method == "auto" and not options.space_was_given
    spectral = Spectral.first(problem, options)
    if may_go_local and _is_too_large(spectral):
        try:
            instead = local()
        except ProblemError:
            pass  # it may still be worth the wait, or is refused for its size
        else:
            return run(instead)
    if may_use_cells(problem, options):
        return series_or_cells(
            problem,
            lambda patience: run(replace(spectral, patience=patience)),
            lambda: run(Cells.first(problem, options)),
        )
    return run(spectral)


def _is_too_large(spectral: Spectral) -> bool:
    problem, options = spectral.problem, spectral.options
    if not problem.is_linear:
        rows = problem.domain.space.dim <= 3 and given_count(problem, options)
        return rows * len(problem.unknowns) > _MOST_DENSE_NONLINEAR_ROWS
    rows = sum(
        len(place) if isinstance(place, Points) else (options.points or 0) * (not place.is_boundary)
        for place in (equation.place for equation in problem.equations)
    )
    if not 1000 < rows <= _MOST_DENSE_ROWS:
        return rows > _MOST_DENSE_ROWS
    try:
        flops = spectral.factor(spectral.collocate(problem)).cost.flops
    except TooLargeError:
        return True
    return flops > (_MOST_DENSE_FLOPS_IN_A_FIT if problem.is_fit else _MOST_DENSE_FLOPS)


def global_series(problem: Problem, options: Options, verb: str, fewest: int) -> Spectral:
    """The first discretisation for `eigs` or `evolve`, with at least `fewest` points."""
    if options.method == "local":
        raise ProblemError(
            f'{verb} has no method="local" for this problem. Leave method= out, or use "dense".'
        )
    if problem.is_noisy:
        raise ProblemError(f"{verb} takes no noise=. Smooth the data with fit(...) first.")
    own = [len(e.place) for e in problem.equations if isinstance(e.place, Points)]
    count = max([first_count(problem.domain), *([fewest] if problem.samples_interior else own)])
    is_adaptive = options.points is None and problem.samples_interior
    resolution = Resolution(options.points or count, options.seed)
    return Spectral(problem, options, resolution, NormChoice(), is_adaptive)
