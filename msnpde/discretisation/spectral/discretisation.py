"""The global solve of a linear problem."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...estimation.reporting import conclude
from ...geometry import Resolution
from ...memory import require_memory
from ...model.collocation import Collocation, collocate
from ...model.options import Options
from ...model.problem import Problem
from ...progress import progress_bar
from ...results import Solution
from ...solvers.adapt import Attempt, Outcome, converge
from ..sobolev_weights import Rung
from .anisotropy import aspect_of_points
from .system import Discretisation
from .weight_selection import Solver, Trial

# The norm tolerates unknowns whose sizes it has misjudged by this factor.
_MISJUDGED = 100.0


class LinearAttempts:
    """An `Attempt` for a linear problem. It keeps the last factors, for `assemble` to reuse."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.last: Solver | None = None
        self._rows: dict[Resolution, Collocation] = {}

    def rows(self, resolution: Resolution) -> Collocation:
        if resolution not in self._rows:
            if self.problem.is_sampled:
                require_room_for_points(resolution.count)
            self._rows[resolution] = collocate(self.problem, resolution)
        return self._rows[resolution]

    def check(self, resolution: Resolution) -> Collocation | None:
        return self.rows(replace(resolution, fresh=True)) if self.problem.is_sampled else None

    def solver(self, resolution: Resolution, rung: Rung, sizes: Array | None) -> Solver:
        """Nothing is factored until the solver is used."""
        system = discretise(
            self.problem, self.options, self.rows(resolution), resolution, rung, sizes
        )
        return Solver(self.problem, system, resolution)

    def __call__(self, resolution: Resolution, rung: Rung, previous: Trial | None) -> Trial:
        sizes = None if previous is None else better_sizes(previous)
        for _ in range(3):
            self.last = None  # its factors must go before the next are made
            self.last = self.solver(resolution, rung, sizes)
            self.last.system.check_memory()
            trial = self.last.trial(self.rows(resolution).rhs, self.check(resolution))
            if (sizes := better_sizes(trial)) is trial.unknown_sizes:
                break
        return trial


def require_room_for_points(count: int) -> None:
    """Refuse a hopeless number of points before they are even sampled."""
    require_memory(
        2.0 * count**2, f"A dense solve at {count:,} points", 'Use fewer points, or method="local".'
    )


def discretise(
    problem: Problem,
    options: Options,
    rows: Collocation,
    resolution: Resolution,
    rung: Rung,
    sizes: Array | None,
) -> Discretisation:
    """The system for `rows`, with a basis whose shape follows that of the points."""
    sampled = problem.samples_interior
    aspect = resolution.aspect if sampled else aspect_of_points(problem.domain, rows)
    domain, ungraded = problem.domain, None
    if sampled and resolution.graded and domain is not domain.host:
        usual, places = replace(resolution, graded=False), (domain.interior, domain.boundary)
        ungraded = np.vstack([domain.nodes(place, usual, corners=True).array for place in places])
    return Discretisation(domain, rows, options, rung, aspect, sizes, ungraded, problem.is_fit)


def better_sizes(trial: Trial) -> Array:
    """The unknowns' sizes as the trial found them, if it assumed very different ones."""
    ratios = trial.assessment.sizes / trial.unknown_sizes
    misjudged = ratios.max() > _MISJUDGED * ratios.min() and trial.assessment.unique
    return trial.assessment.sizes if misjudged else trial.unknown_sizes


def run(problem: Problem, options: Options, attempt: Attempt) -> Outcome:
    with progress_bar("msnpde", options.progress) as announce:
        return converge(problem, options, attempt, announce)


def finish(problem: Problem, options: Options, outcome: Outcome, method: str = "dense") -> Solution:
    """The outcome as a solution, with its report and its warnings."""
    trial = outcome.trial
    report = conclude(
        problem,
        options,
        trial.assessment,
        outcome.obstacle,
        rows=trial.rows,
        modes=trial.modes,
        method="kernel" if options.method == "kernel" else method,
        blocks=trial.blocks,
    )
    return Solution(problem.domain, problem.unknowns, trial.series, report)
