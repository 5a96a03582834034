"""The meshes of a run: the first, finer ones, and coarser ones that still hold the solution."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from ....arrays import Array
from ....bases.cells.series import CellSeries, Sites
from ....estimation.estimate import StopReason
from ....model.initial_data import as_source
from ....model.options import Options
from ....model.problem import Problem
from ....model.sources.features import features_of
from ....model.time.ivp import InitialValueProblem
from ....model.time.rough_start import Layer, clashes_with_walls
from ....symbolic.derived import relabelled
from ..discretisation import Cells
from ..operator import leaf_flops
from ..refinement.indicator import PieceIndicator
from ..refinement.marking import mark
from .projection import Projection

Sampler = Callable[[Sites, Array], Array]
"""The unknowns and then their rates, at sites that have these physical points."""

# By dimension: the highest degree, and the most that the pieces of one factorisation may cost.
_HIGHEST, _MOST_FLOPS = {1: 20, 2: 12, 3: 7}, {1: 3e9, 2: 6e10, 3: 1e11}
_MOST_PASSES = 40
# A delta in the initial data is spread this wide, for a domain of size 1 and tol=1, unless
# diffusion spreads it further.
_DELTA_WIDTH = 3e-3


class Meshes:
    def __init__(self, ivp: InitialValueProblem, options: Options, layer: Layer) -> None:
        self.ivp, self._options, self._dim = ivp, options, ivp.problem.domain.space.dim
        self._layer = layer
        self._narrow: list[sp.Expr] = []

    @cached_property
    def coarsest(self) -> Cells:
        return Cells.first(_steady(self.ivp, self.ivp.span), self._options, is_in_time=True)

    @cached_property
    def _on_coarsest(self) -> Projection:
        return Projection(self.coarsest.samples)

    def initial_data(self, tol: float) -> Sampler:
        ivp, domain = self.ivp, self.ivp.problem.domain
        width, sources = _DELTA_WIDTH * tol**0.5 * domain.space.size, list(ivp.initial.sources)
        if self._layer.thickness and ivp.problem.is_linear:
            width = self._layer.thickness * tol ** (1 / 6)
        self._narrow = []
        for number, formula in enumerate(ivp.formulas):
            if isinstance(formula, sp.Expr):
                smooth = formula.replace(
                    sp.DiracDelta, lambda level: _mollified(level, width, domain.coords)
                )
                self._narrow.append(smooth)
                if smooth != formula:
                    sources[number] = as_source(smooth, sp.Symbol("u"), domain, "initial")
        state, twin = replace(ivp.initial, sources=sources), ivp.problem.twin
        return lambda sites, points: state.values(twin.stretch.physical(points) if twin else points)

    def sampler(self, form: CellSeries, coefficients: Array) -> Sampler:
        """For a state on cells. It gives their polynomials, without a pressure's power of r."""
        flat = coefficients.reshape(-1, coefficients.shape[-1])
        slots = [(j, (0,) * self._dim) for j in range(len(flat))]

        def sample(sites: Sites, points: Array) -> Array:
            partition, materials = form.basis, sites.partition.materials[sites.pieces]
            if sites.partition.atlas is partition.atlas:
                return Sites.find(partition, sites.charts, sites.local, materials).in_charts(
                    flat, slots
                )
            return Sites.find(partition, *partition.atlas.local(points), materials).in_charts(
                flat, slots
            )

        return sample

    def first(self) -> Cells:
        """The coarsest that sees the narrow features of the initial data."""
        narrow = tuple(f for e in self._narrow for f in features_of(e, self.ivp.problem.domain))
        is_layered = self._layer.duration > 0 and clashes_with_walls(self.ivp)
        if not (narrow or is_layered):
            return self.coarsest
        steady = _steady(self.ivp, self._layer.duration / 4 if is_layered else self.ivp.span)
        steady = replace(steady, other_features=(*steady.other_features, *narrow))
        return Cells.first(steady, self._options, is_in_time=True)

    def widths_in_layers(self, cells: Cells) -> Array:
        """The least width of each piece, over the thickness that a layer reaches."""
        partition = cells.mesh.partition
        thickness = self._layer.thickness or self.ivp.problem.domain.space.size
        return partition.extents.min(axis=1) * partition.atlas.scales.min() / thickness

    def fitted(self, source: Sampler, goal: float, cells: Cells, most: float = np.inf) -> Cells:
        """Refined until it holds the unknowns to about `goal`, or has more than `most` modes."""
        ivp = self.ivp
        for _ in range(_MOST_PASSES if cells.is_adaptive else 0):
            if cells.count > most:
                break
            projection = self._on_coarsest if cells is self.coarsest else Projection(cells.samples)
            values = source(projection.sites, projection.points)[: ivp.count * ivp.order]
            sizes = np.abs(values).max(axis=1, keepdims=True)
            is_held = (sizes[:, 0] > 0) & np.tile(ivp.orders > 0, ivp.order)
            if not is_held.any():
                break
            indicator = projection.indicator((values / np.where(sizes > 0, sizes, 1))[is_held])
            if indicator.peak.size < 3 * goal:
                break
            if isinstance(finer := self.refined(cells, indicator, goal), StopReason):
                break
            cells = finer
        return cells

    def refined(
        self, cells: Cells, indicator: PieceIndicator, goal: float, affordable: float = np.inf
    ) -> Cells | StopReason:
        """`affordable` is by how many times its cost may grow."""
        if not cells.is_adaptive:
            return StopReason.DEGREE
        mesh, peak = cells.mesh, indicator.peak.size
        highest = _HIGHEST[self._dim] + max(cells.orders.highest - 2, 0)
        if peak > 0.02:
            goal, highest = max(goal, peak / 100), 0
        degrees, splits = mark(
            mesh, indicator, goal, highest if self._options.degree is None else 0
        )
        degrees = degrees if self._options.degree is None else mesh.partition.degrees
        if not splits.any() and (degrees == mesh.partition.degrees).all():
            return StopReason.SLOW
        copies = 2.0 ** (splits > 0).sum(axis=1)
        now, then = (
            leaf_flops(self._dim, own, cells.problem.field_count)
            for own in (mesh.partition.degrees, degrees)
        )
        if then @ copies > min(_MOST_FLOPS[self._dim], affordable * now.sum()):
            return StopReason.COST
        return replace(cells, mesh=mesh.refined(degrees, splits), _leaves={})


def _mollified(level: sp.Expr, width: float, coords: tuple[sp.Symbol, ...]) -> sp.Expr:
    """A Gaussian times a polynomial, with which its moments vanish up to the fifth."""
    scale = width * sum(abs(level.diff(x)) for x in coords)
    square = (level / scale) ** 2
    return (15 - 20 * square + 4 * square**2) * sp.exp(-square) / (8 * scale * sp.sqrt(sp.pi))


def _steady(ivp: InitialValueProblem, duration: float) -> Problem:
    """With unknowns that grow once in this time, in place of their time derivatives."""

    def merged(table):  # type: ignore[no-untyped-def]
        pairs = zip(table.coefficients, table.slots, strict=True)
        coefficients = tuple(c / duration ** (j // ivp.count) for c, (j, _) in pairs)
        own = replace(table, coefficients=coefficients)
        return relabelled(own, lambda slot: (slot[0] % ivp.count, slot[1]))

    problem = ivp.problem
    equations = tuple(
        replace(equation, table=merged(equation.table)) for equation in problem.equations
    )
    return replace(problem, unknowns=problem.unknowns[: ivp.count], equations=equations)
