"""Which way a run is taken: by transforms, on a global series, or on cells."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

from ..arrays import Array
from ..discretisation.cells.discretisation import suits_cells
from ..discretisation.cells.mesh.borders import UnsupportedShape
from ..discretisation.cells.plain_data import expects_singularities
from ..discretisation.cells.time.marcher import CellMarcher
from ..discretisation.protocol import Unsuited
from ..discretisation.spectral.discretisation import Patience
from ..discretisation.transforms.time.marcher import TransformMarcher
from ..errors import TooLargeError
from ..estimation.reporting import conclude
from ..model.options import Options
from ..model.time.ivp import InitialValueProblem
from ..model.time.rough_start import starts_roughly
from ..results import Report
from ..solvers.adapt import Outcome, adapt
from ..solvers.marching import Marched, converge, in_equal_steps
from ..solvers.runs import History, Runs
from ..solvers.time_integration import require_room_for_steps
from ..solvers.transient import TransientTask
from ..symbolic.branches import switches
from .dispatch import global_series, report_on
from .full_problems import WITHOUT_CELLS, require_fit_for_cells
from .series_or_cells import may_use_cells

_FEWEST_POINTS = 32


@dataclass(frozen=True, eq=False)
class Found:
    """A run. `conclusion` makes its report, and gives its warnings."""

    history: History
    conclusion: Callable[[], Report]


@dataclass(frozen=True, eq=False)
class Dispatch:
    ivp: InitialValueProblem
    options: Options
    runs: Runs
    steps: int | None
    keep: Array | None

    def run(self) -> Found:
        problem, options = self.ivp.problem, self.options
        is_free = may_use_cells(problem, options)
        is_needed = bool(problem.needs_cells or problem.sources)
        is_asked = options.method == "local" or (is_needed and options.method == "auto")
        if suits_cells(problem, options) and is_asked:
            return self._on_cells()
        series = replace(self, ivp=replace(self.ivp, problem=problem.for_series(WITHOUT_CELLS)))
        if not is_free:
            return series._by_transforms() or series._by_galerkin(Patience.FULL)
        dim, is_diffusive = problem.domain.space.dim, self.ivp.is_diffusive
        is_sudden = is_diffusive and starts_roughly(series.ivp)
        skips_transforms = self._has_rough_equations or (is_sudden and self._has_few_transforms)
        if (first := None if skips_transforms else series._by_transforms()) is not None:
            # A flow that is too much for transforms is far too much for cells.
            may_improve = is_diffusive and (dim == 1 or problem.is_linear)
        elif not (skips_transforms or is_sudden or expects_singularities(series.ivp.problem)):
            may_improve = is_diffusive and dim < 3 and not self.steps
            first = series._by_galerkin(Patience.BRIEF if may_improve else Patience.FULL)
        if first is not None and not (may_improve and options.goal < self._error(first) < math.inf):
            return first
        with suppress(UnsupportedShape, TooLargeError):
            second = self._on_cells()
            if first is None or self._error(second) < self._error(first):
                return second
        return first or series._by_galerkin(Patience.FULL)

    @property
    def _has_few_transforms(self) -> bool:
        """Whether it is a line or has corners, where cells resolve a jump with far fewer modes."""
        space = self.ivp.problem.domain.space
        return not space.spherical and (space.dim == 1 or (space.dim == 2 and not space.periodic))

    @property
    def _has_rough_equations(self) -> bool:
        problem = self.ivp.problem
        expressions = (equation.table.jets.expression for equation in problem.equations)
        has_parts = problem.parts and any(switches(e, problem.domain.coords) for e in expressions)
        return bool(has_parts or problem.features)

    def _error(self, found: Found) -> float:
        history = found.history
        return math.inf if history.breakdown else float(history.errors[self.runs.counts].max())

    def _on_cells(self) -> Found:
        require_fit_for_cells(self.ivp.problem, [self.ivp.end])
        marcher = CellMarcher(self.ivp, self.options, self.runs.layer, self.keep)
        found = converge(marcher, self.options, self.runs)
        if self.steps and not found.history.breakdown:
            found = in_equal_steps(replace(marcher, steps=self.steps), found, self.runs)
        return self._concluded(found, marcher.method)

    def _by_transforms(self) -> Found | None:
        if self.steps:
            return None
        try:
            marcher = TransformMarcher(self.ivp, self.options)
            return self._concluded(converge(marcher, self.options, self.runs), marcher.method)
        except Unsuited:
            return None

    def _concluded(self, found: Marched, method: str) -> Found:
        options = self.options
        cost, estimate = found.march.cost, found.march.estimate
        shape = {"rows": cost.rows, "modes": cost.modes, "blocks": cost.blocks}

        def conclusion() -> Report:
            form = found.history.recorder.path().segments[-1].form
            # On points that the user fixed, the default tolerance asks for nothing.
            stop = found.stop if estimate.error > options.goal else None
            return conclude(self.ivp.problem, options, form, estimate, stop, method=method, **shape)

        return Found(found.history, conclusion)

    def _by_galerkin(self, patience: Patience) -> Found:
        ivp = self.ivp.differentiable()
        outcome = self._adapt(ivp, patience)
        return Found(outcome.level.answer, lambda: report_on(ivp.problem, self.options, outcome))

    def _adapt(self, ivp: InitialValueProblem, patience: Patience) -> Outcome:
        options, runs, steps = self.options, self.runs, self.steps
        first = global_series(ivp.problem, options, "evolve", _FEWEST_POINTS)
        first, task = (
            replace(first, keeps_norm=True, patience=patience),
            TransientTask(ivp, options, runs),
        )
        if steps is None:
            return adapt(task, first, options.tol, runs.clock)
        if self.keep is None:
            require_room_for_steps(steps, first.count * ivp.count // 2)
        if options.points is None:
            controlled = adapt(task, first, options.tol, runs.clock).level
            first, unseen = cast(Any, controlled.discretisation), controlled.answer.errors
        else:
            controlled, unseen = task.run(first.coarsened(), None), 0.0
        runs.clock(f"{steps:,} equal steps")
        return Outcome(task.in_equal_steps(first, steps, controlled, unseen))
