"""Linear problems and eigenvalue problems whose coefficients do not vary along periodic axes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from ...arrays import Array
from ...bases import Expansion, Series
from ...errors import ProblemError
from ...estimation.estimate import ErrorEstimate, StopReason, has_stalled
from ...estimation.two_level import TwoLevel, relative_change
from ...geometry import Points, Resolution
from ...memory import require_memory
from ...model.collocation import Collocation, collocate, join, rows_at
from ...model.initial_data import State
from ...model.options import Options
from ...model.problem import Problem
from ..protocol import MOST_FLOPS, Discretisation, Level, Unsuited
from .grids.grid import Grid, tails
from .layout import Layout
from .operator import BlockOperator, GridRows

_CHECK_POINTS = 1500
_TWO_LEVEL = TwoLevel(safety=3.0, least_gain=1 / 300)
# From this many modes on, a solution that converges slowly is left to cells.
_MODEST = 3000
# So is one whose data have a feature below this share of the domain.
_NARROWEST = 1 / 1500


@dataclass(frozen=True, eq=False)
class Transforms(Discretisation):
    """Any of its methods may raise `Unsuited`."""

    layout: Layout
    options: Options
    grid: Grid
    _checks: dict[object, Collocation] = field(default_factory=dict)

    method = "grid"
    is_adaptive = True
    needs_coarse_level = False
    credible_levels = 1

    @classmethod
    def first(cls, problem: Problem, options: Options, fewest: int = 1) -> "Transforms":
        """With at least `fewest` modes. On a line there is nothing to gain."""
        is_free = options.points is None and not options.space_was_given
        if problem.is_fit or not (is_free and problem.is_linear) or problem.domain.dim == 1:
            raise Unsuited
        layout = Layout.of(problem, len(problem.unknowns), options, is_complex=True)
        widths = problem.domain.space.widths
        if any((feature.widths < _NARROWEST * widths).any() for feature in problem.features):
            raise Unsuited  # cells put their modes where they are needed
        degrees = layout.least_degrees
        while (grid := layout.probe.with_degrees(degrees.tolist())).blocks * grid.depth < fewest:
            degrees = degrees * 5 // 4
        return cls(layout, options, grid)

    @property
    def count(self) -> int:
        return math.prod(self.grid.shape)

    def collocate(
        self, problem: Problem, state: Expansion | None = None, parameters: Sequence[complex] = ()
    ) -> Collocation:
        layout, grid = self.layout, self.grid
        needed = 48.0 * self.count * len(layout.interior) * (len(problem.slots) + 8)
        require_memory(
            needed, f"A solve on a grid of {self.count:,} points", "Ask for a larger tol."
        )
        places = [(index, Points(grid.points), 0) for index in layout.interior]
        for index, side in layout.walls:
            on_wall = np.broadcast_arrays(*layout.on_wall(grid, side))
            points = np.column_stack([x.ravel() for x in on_wall])
            places.append((index, Points(points, 0 * points + layout.normal(side)), side))
        places += [(k, cast(Points, problem.equations[k].place), 0) for k in layout.pins]
        try:
            rows = join([rows_at(problem, k, nodes, None, parameters) for k, nodes, _ in places])
        except ProblemError:
            raise Unsuited from None  # the grid has met a point at which data have no value
        indices = np.full(len(rows), -1)
        indices[: self.count * len(layout.interior)] = np.tile(
            range(self.count), len(layout.interior)
        )
        sides = np.repeat([side for *_, side in places], [len(nodes) for _, nodes, _ in places])
        own = {name: getattr(rows, name) for name in Collocation.per_row}
        return GridRows(rows.slots, **own, grid=grid, places=indices, sides=sides)

    def check_rows(
        self, problem: Problem, state: Expansion | None = None, parameters: Sequence[complex] = ()
    ) -> Collocation:
        if (key := (problem, tuple(parameters))) not in self._checks:
            nodes = Resolution(_CHECK_POINTS, self.options.seed, fresh=True)
            parts = [collocate(problem, nodes, parameters=parameters)]
            if features := self.layout.problem.features:
                peaks = Points(np.array([feature.center for feature in features]))
                peaks = peaks[problem.domain.contains(peaks.array)]
                parts += [
                    rows_at(problem, k, peaks, None, parameters) for k in self.layout.interior
                ]
            self._checks[key] = join(parts)
        return self._checks[key]

    def factor(self, rows: Collocation, sizes: Array | None = None) -> BlockOperator:
        return BlockOperator(self, self.layout, cast(GridRows, rows), sizes)

    def interpolate(self, state: State) -> Expansion:
        values = state.values(self.grid.points).reshape(-1, *self.grid.shape)
        return self.grid.series(self.grid.coefficients(values))

    def compare(self, fine: Level, coarse: Level) -> ErrorEstimate:
        now, before, other = (
            fine.estimate,
            coarse.estimate,
            cast(Transforms, coarse.discretisation).grid,
        )
        own = self.grid.from_series(fine.expansion.coefficients)
        old = self.grid.resized(other.from_series(coarse.expansion.coefficients), other)
        values = (self.grid.plain(each).reshape(len(own), -1) for each in (own, old))
        change = relative_change(next(values), next(values), now.sizes)
        floor = max(now.error / 3, now.exact_misfit)
        return replace(now, error=float(_TWO_LEVEL.error(change, now.error / before.error, floor)))

    def refined(self, history: Sequence[Level], tol: float) -> Discretisation | StopReason:
        last, grid, errors = history[-1], self.grid, [level.estimate.error for level in history]
        if has_stalled(errors):
            return StopReason.ROUNDING
        scores = [level.score for level in history[-3:]]
        is_slow = len(scores) == 3 and 30 * tol < scores[2] < 0.02 and scores[2] > scores[0] / 50
        if (is_slow and last.cost.modes > _MODEST) or (
            len(scores) == 3
            and last.estimate.exact_misfit > 1e-7
            and last.cost.modes > 30 * _MODEST
        ):
            return StopReason.SLOW
        series = cast(Series, last.expansion)
        own = tails(grid, grid.from_series(series.coefficients), last.estimate.sizes)
        is_short = (own > tol / 10) | (own.max() < last.score / 30 and last.score > tol)
        growth = 1.7 if last.cost.modes < _MODEST else 1.35
        degrees = np.ceil(np.array(grid.degrees) * np.where(is_short, growth, 1.15)).astype(int) + 1
        if (
            not self.layout.allows(degrees, len(self.layout.interior))
            or last.cost.flops > MOST_FLOPS / 10
        ):
            return StopReason.COST
        return replace(self, grid=grid.with_degrees(degrees.tolist()))

    def coarsened(self) -> "Transforms":
        degrees = np.maximum(np.array(self.grid.degrees) * 4 // 5, self.layout.least_degrees - 1)
        return replace(self, grid=self.grid.with_degrees(degrees.tolist()))
