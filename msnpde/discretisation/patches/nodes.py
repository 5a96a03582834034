"""The points of a local solve: the domain's own nodes, made fit for polynomials on patches."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from ...bases import Expansion
from ...bases.patches.charts import Chart
from ...bases.patches.cover import BALL_VOLUMES, distinct, evenly
from ...errors import ProblemError
from ...geometry import Box, Place, Points, Resolution
from ...geometry.sampling.structured import box_nodes
from ...model.collocation import Collocation, collocate, nodes_of, rows_at
from ...model.problem import Equation, Problem
from ...model.scaling import aspect_of_points
from .support import chart_of

# A patch spans about this many lines of points, and a narrow box is given as many.
_LINES_IN_A_PATCH = {1: 1, 2: 18, 3: 10}
_MOST_LINE_RATIO = 50.0
# A lattice has too few lines to settle a patch's polynomial, so nodes move by up to this share of
# their spacing. That is worth two digits.
_JITTER = 0.4
_PILOT_COUNT = 64
_NEIGHBOURS = 24
_MOST_EDGE_CANDIDATES = 200_000


class Nodes:
    """Turns sampled places into points. `survey` comes before all else."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem, self._seed, self._space = problem, seed, problem.domain.space
        self.bulk = _bulk_equations(problem)
        self._is_surveyed = False

    def survey(self, state: Expansion | None) -> None:
        """Look at the operator, once. `state` is what a nonlinear problem starts from."""
        if self._is_surveyed:
            return
        problem, seed = self._problem, self._seed
        pilot = collocate(problem, Resolution(_PILOT_COUNT, seed, clustered=False), state=state)
        pilot = pilot[np.isin(pilot.source, self.bulk)]
        self._cloud = None
        if not problem.samples_interior:
            self._cloud = pilot.points[distinct(pilot.points)[0]]
            self._aspect = np.array(aspect_of_points(problem.domain, pilot))
        elif isinstance(problem.domain, Box):
            self._aspect = _aspect_of_operator(problem.domain, pilot)
        else:
            self._aspect = self._space.widths
        self._between: dict[int, Points] = {}
        if self._cloud is not None:
            self._between = self._between_own_points(state)
        self._is_surveyed = True

    @property
    def has_fresh_bulk(self) -> bool:
        """Whether the equations that fill the domain can be checked between their points."""
        return self._cloud is None or len(self._between) == len(self.bulk)

    def _between_own_points(self, state: Expansion | None) -> dict[int, Points]:
        """Points near the user's own, for each equation whose formula has a value there too."""
        problem, chart, found = self._problem, self.chart(1), {}
        for index in self.bulk:
            equation = problem.equations[index]
            if isinstance(equation.place, Points) and not np.diff(equation.values).any():
                moved = _nudged(chart, equation.place.array, self._seed)
                nodes = Points(moved[problem.domain.contains(moved)])
                with suppress(ProblemError):
                    rows_at(problem, index, nodes, state)
                    found[index] = nodes
        return found

    def chart(self, count: int) -> Chart:
        """The space, stretched so that `count` points are about as dense along every axis."""
        lines = self._aspect
        if self._cloud is None and isinstance(self._problem.domain, Box):
            dim = self._space.dim
            fewest = min(_LINES_IN_A_PATCH[dim], count ** (1 / dim))
            for _ in range(30):
                lines = np.maximum(lines * (count / lines.prod()) ** (1 / dim), fewest)
        return chart_of(self._problem, lines)

    def rows(
        self, count: int, *, fresh: bool = False, thin: bool = False
    ) -> Callable[[Expansion | None], Collocation]:
        """The equations about any state, at nodes or at `fresh` points between them.

        With `thin`, half of the user's own cloud is left out.
        """
        problem, chart = self._problem, self.chart(count)
        resolution = Resolution(count, self._seed, clustered=False, fresh=fresh)
        equations = [
            replace(equation, place=self._points(equation, resolution, chart))
            for equation in problem.equations
        ]
        for index, between in self._between.items() if fresh else ():
            equations[index] = replace(equations[index], place=between)
        if thin:
            own = [i for i in self.bulk if isinstance(problem.equations[i].place, Points)]
            for index, kept in zip(own, _halves(chart, [equations[i] for i in own]), strict=True):
                equations[index] = kept
        posed = replace(problem, equations=tuple(equations))
        return lambda state: collocate(posed, Resolution(count), state=state)

    def _points(self, equation: Equation, resolution: Resolution, chart: Chart) -> Points:
        place, domain = equation.place, self._problem.domain
        if isinstance(place, Points):
            return nodes_of(self._problem, equation, resolution)
        nodes = self._box_nodes(equation, place, resolution, chart)
        nodes = nodes or nodes_of(self._problem, equation, resolution)
        if self._space.dim == 1 or len(nodes) < 2:
            return nodes
        if place.is_boundary:
            return nodes if self._cloud is None else self._graded(place, nodes, resolution, chart)
        if resolution.fresh or self._space.spherical:
            return nodes
        steps = resolution.generator().uniform(-_JITTER, _JITTER, nodes.array.shape)
        spacing = _spacing(chart, nodes.array)
        moved = self._space.place(nodes.array + steps * spacing / chart.stretch)
        allowed = domain.contains(moved) & place.selects(domain, moved, None)
        return Points(np.where(allowed[:, None], moved, nodes.array))

    def _box_nodes(
        self, equation: Equation, place: Place, resolution: Resolution, chart: Chart
    ) -> Points | None:
        """A box's own even nodes are as far apart on every axis, whatever their units."""
        domain = self._problem.domain
        if not isinstance(domain, Box):
            return None
        found = box_nodes(self._space, resolution, chart.widths)
        if not place.is_boundary:
            return Points(found.interior[place.selects(domain, found.interior, None)])
        chosen = place.selects(domain, found.boundary, found.normals)
        if equation.table.order == 0 and not equation.uses_normal:
            return Points(found.boundary[chosen])
        chosen &= ~np.isnan(found.normals[:, 0])
        return Points(found.boundary[chosen], found.normals[chosen]) if chosen.any() else None

    def _graded(self, place: Place, nodes: Points, resolution: Resolution, chart: Chart) -> Points:
        """`nodes`, and more of the boundary wherever the user's cloud is finer than they are."""
        assert self._cloud is not None
        domain, dim = self._problem.domain, self._space.dim
        tree, neighbours = chart.tree(chart.positions(self._cloud)), _NEIGHBOURS
        if tree.n <= neighbours:
            return nodes
        spacing = _spacing(chart, nodes.array)
        half_ball = BALL_VOLUMES[dim] / 2

        def shortfall(points: Array) -> Array:
            reach = tree.query(chart.positions(points), [neighbours])[0][:, 0]
            return (spacing / reach * (neighbours / half_ball) ** (1 / dim)) ** (dim - 1) - 1

        if (worst := shortfall(nodes.array).max()) < 1:
            return nodes
        whole = len(domain.nodes(domain.boundary, resolution, corners=True))
        count = min(int(4 * worst * whole), _MOST_EDGE_CANDIDATES)
        points, normals = domain.scatter_boundary(count, resolution.generator())
        # Each leading part of these points is evenly spread.
        kept = np.arange(len(points)) < whole * shortfall(points)
        kept &= place.selects(domain, points, normals)
        joined = None if nodes.normals is None else np.vstack([nodes.normals, normals[kept]])
        return Points(np.vstack([nodes.array, points[kept]]), joined)


def _bulk_equations(problem: Problem) -> list[int]:
    """Those that fill the domain, as opposed to lying along its edge or at a few places."""
    equations = problem.equations
    counts = {
        index: len(e.place) if isinstance(e.place, Points) else math.inf
        for index, e in enumerate(equations)
        if isinstance(e.place, Points) or not e.place.is_boundary
    } or dict.fromkeys(range(len(equations)), math.inf)
    most = max(counts.values())
    order = max(equations[i].table.order for i, count in counts.items() if count >= most / 100)
    return [i for i, count in counts.items() if count == most or equations[i].table.order >= order]


def _aspect_of_operator(box: Box, rows: Collocation) -> Array:
    """The box's sides, in units that make the highest derivatives along all axes weigh alike."""
    order = rows.orders[rows.coefficients.any(axis=0)].sum(axis=1).max(initial=1)
    terms = [abs(rows.coefficients[:, along == order]).sum(axis=1) for along in rows.orders.T]
    if not all(along.any() for along in terms):
        return np.array(box.default_aspect)
    typical = np.array([np.median(along[along > 0]) for along in terms])
    aspect = box.space.widths / typical ** (1 / order)
    return np.minimum(aspect / aspect.min(), _MOST_LINE_RATIO)


def _spacing(chart: Chart, points: Array) -> float:
    """The usual distance between neighbours, among the chart's positions."""
    positions = chart.positions(points)
    some = positions[:: max(len(positions) // 200, 1)]
    return float(np.median(KDTree(positions, balanced_tree=False).query(some, [2])[0]))


def _nudged(chart: Chart, points: Array, seed: int) -> Array:
    """A point about one spacing away from each distinct one, however they are graded."""
    positions = chart.positions(points)
    positions = positions[distinct(positions)[0]]
    reach = chart.tree(positions).query(positions, [min(4 * chart.dim, len(positions))])[0]
    steps = np.random.default_rng(seed).uniform(-0.6, 0.6, positions.shape) * reach
    return chart.points(chart.settle(positions + steps))


def _halves(chart: Chart, equations: list[Equation]) -> list[Equation]:
    """The equations on one and the same half of all their points."""
    if not equations:
        return []
    places = [equation.place for equation in equations if isinstance(equation.place, Points)]
    positions = chart.positions(np.vstack([place.array for place in places]))
    nodes, node_of = distinct(positions)
    kept = ~np.isin(node_of, evenly(chart.tree(positions[nodes], 1), len(nodes) // 2))
    masks = np.split(kept, np.cumsum(list(map(len, places)))[:-1])
    return [
        replace(equation, place=place[own], values=equation.values[own], noise=equation.noise[own])
        for equation, place, own in zip(equations, places, masks, strict=True)
    ]
