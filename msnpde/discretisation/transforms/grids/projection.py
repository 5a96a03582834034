"""Given functions as coefficients. Sampling a jump would leave its mass wrong for all time."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import Any, cast

import numpy as np
import sympy as sp

from ....arrays import Array
from ....bases import Series
from ....errors import ProblemError
from ....linalg import roots
from ....model.time import events
from ....model.time.deltas import point_masses
from ....symbolic.branches import switches
from ....symbolic.numeric import Evaluator, vectorise
from .grid import Grid, Line
from .quadrature import Integrals

Function = Callable[[Sequence[Array]], Array]
"""Takes one array for each coordinate. They broadcast together."""

_ROUNDING = 3e-15
_MOST_CUTS, _MOST_PRODUCTS = 200, 300
_BUDGET = 60_000_000
_FINER = 8
# The least degrees are those that hold all but this share of a function's mean square.
_UNSEEN = 0.01


def degrees_for(grid: Grid, coefficients: Array, tails: Array | float, power: int = 1) -> Array:
    """For each direction, the least degree beyond which each function has at most its `tails`."""
    found = []
    for profile in grid.profiles(coefficients, power):
        beyond = profile[:, ::-1].cumsum(axis=1)
        found.append(int((beyond > np.reshape(tails, (-1, 1))).sum(axis=1).max()) - 1)
    return np.maximum(found, 0)


def visible_degrees(grid: Grid, coefficients: Array) -> Array:
    """Those on whose grid the functions' features cannot hide between the points."""
    varying = grid.profiles(coefficients, 2)
    total = np.max([profile[:, 1:].sum(axis=1) for profile in varying], axis=0)
    return degrees_for(grid, coefficients, np.maximum(_UNSEEN * total, 1e-24 * varying[0][:, 0]), 2)


class Projection:
    """One function, for grids of any degree. `probe` is a fine one, on which it is first sampled.

    `formula` shows where its jumps and peaks are, and may hold deltas, which `function` lacks.
    """

    def __init__(
        self,
        function: Function,
        formula: sp.Expr | Series | None,
        coords: tuple[sp.Symbol, ...],
        probe: Grid,
        tol: float,
    ) -> None:
        self._function, self._coords, self._tol = function, coords, tol
        self._formula = formula if isinstance(formula, sp.Expr) else sp.S.Zero
        self.is_smooth, self._masses = True, point_masses(self._formula, coords)[1]
        if isinstance(formula, Series) and (degrees := probe.degrees_of(formula.basis)):
            self._grid = probe.with_degrees(degrees)
            self._known = self._grid.from_series(formula.coefficients)
            return
        is_constant = isinstance(formula, sp.Expr) and formula.is_number
        grid = probe.with_degrees([1] * len(probe.degrees)) if is_constant else probe
        self._sample(grid, is_constant)
        is_analytic = isinstance(formula, sp.Expr) and not (self._masses or switches(formula))
        if not self.is_smooth and is_analytic and len(coords) == 1 and grid.depth == 1:
            # A pulse on a long periodic line, where modes are cheap.
            self._sample(grid := probe.with_degrees([_FINER * probe.degrees[0]]), False)
        if self.is_smooth:
            self._grid = grid.with_degrees(
                np.maximum(degrees_for(grid, self._known, 0), 1).tolist()
            )
            self._known = self._grid.resized(self._known, grid)
        else:
            self._grid = grid.with_degrees([min(degree, 24) for degree in grid.degrees])
            self._known = self._integrate(self._grid)

    def _sample(self, grid: Grid, is_constant: bool) -> None:
        values, self._grid = np.broadcast_to(self._function(grid.coordinates), grid.shape), grid
        self._known, size = grid.coefficients(values[None]), np.abs(values).max()
        self._known[np.abs(self._known) < _ROUNDING * np.sqrt(np.mean(np.abs(values) ** 2))] = 0
        if not is_constant:
            needed = degrees_for(grid, self._known, max(self._tol, 1e-11) * size)
            is_resolved = (needed < 0.9 * np.array(grid.degrees)).all()
            self.is_smooth = is_resolved and not self._masses and self._misses_nothing(size)

    def _misses_nothing(self, size: float) -> bool:
        """Whether the series is right at the peaks, and between jumps, that the formula shows."""
        lines, rng = self._grid.lines(), np.random.default_rng(0)
        positions = [
            rng.choice(np.concatenate([own, (own[1:] + own[:-1]) / 2]), 200)
            if len(own)
            else rng.uniform(line.edges[0], line.edges[-1], 200)
            for line, own in zip(lines, self._cuts, strict=True)
        ]
        points = np.column_stack(self._grid.embed(positions))
        found = self._grid.series(self._known).values(points)[0]
        return bool(
            abs(found - self._function(list(points.T))).max() <= 100 * max(self._tol, 1e-11) * size
        )

    @cached_property
    def _cuts(self) -> list[Array]:
        return cuts_of(self._formula, self._coords, self._grid.lines())

    def degrees(self, tol: float) -> Array:
        """Those that it needs if it is smooth; otherwise, those at which it is first seen."""
        if not self.is_smooth:
            return visible_degrees(self._grid, self._known)
        return degrees_for(self._grid, self._known, tol * self._grid.max_norms(self._known))

    def on(self, grid: Grid) -> Array:
        """(depth, blocks)."""
        known = np.array(self._grid.degrees)
        if not self.is_smooth and (grid.degrees > known).any():
            # With room to spare, as finer grids are likely to follow.
            spare = (2.0, 1.7, 1.2)[len(self._grid.lines()) - 1]
            degrees = np.where(grid.degrees > known, spare * np.array(grid.degrees), known)
            self._grid = grid.with_degrees(degrees.astype(int).tolist())
            self._known = self._integrate(self._grid)
        return grid.resized(self._known, self._grid)[0]

    def _integrate(self, grid: Grid) -> Array:
        parts = self._function, self._formula, self._coords
        found = integrals(*parts, grid.lines(), grid.embed, self._tol)
        return found.reshape(1, grid.depth, grid.blocks)


def integrals(
    function: Function,
    formula: sp.Expr,
    coords: tuple[sp.Symbol, ...],
    lines: Sequence[Line],
    embed: Callable[[Sequence[Array]], list[Array]],
    tol: float,
) -> Array:
    """Flat: the means of a function and of its formula's deltas, times each mode."""
    cuts, axes = cuts_of(formula, coords, lines), [line.axis for line in lines]
    tol = max(tol * (1e-4, 1, 100)[len(lines) - 1], 1e-15)
    if (total := _axis_by_axis(formula, coords, lines, cuts, tol)) is None:
        total = Integrals(lambda at: function(embed(at)), lines, cuts, {}, tol, _BUDGET).all() + 0j
    for factor, places in point_masses(formula, coords)[1]:
        if None in axes:
            raise ProblemError("A DiracDelta on a sphere is ambiguous. Give a narrow Gaussian.")
        deltas = {axes.index(axis): place for axis, place in places.items()}
        if all(lines[k].edges[0] <= place <= lines[k].edges[-1] for k, place in deltas.items()):
            weight = partial(_embedded, vectorise((factor,), coords), embed)
            total += Integrals(weight, lines, cuts, deltas, tol, _BUDGET).all()
    return total


def _axis_by_axis(
    formula: sp.Expr,
    coords: tuple[sp.Symbol, ...],
    lines: Sequence[Line],
    cuts: list[Array],
    tol: float,
) -> Array | None:
    """For a short sum of products of functions of one coordinate each, as plain data are."""
    if len(lines) < 2 or formula == 0 or any(line.axis is None for line in lines):
        return None
    terms = sp.Add.make_args(sp.expand_mul(point_masses(formula, coords)[0]))
    factors = [factor for term in terms for factor in sp.Mul.make_args(term)]
    if len(terms) > _MOST_PRODUCTS or any(len(factor.free_symbols) > 1 for factor in factors):
        return None

    @cache
    def along(k: int, factor: sp.Expr) -> Array:
        own = vectorise((factor,), (coords[cast(int, lines[k].axis)],))
        return Integrals(
            lambda at: own(*at)[0], [lines[k]], [cuts[k]], {}, max(tol / 1e4, 1e-15), _BUDGET
        ).all()

    total: Any = 0j
    for rest in terms:
        found: Array = np.ones(1)
        for k, line in enumerate(lines):
            rest, own = rest.as_independent(coords[cast(int, line.axis)], as_Add=False)
            found = np.kron(found, along(k, own))
        total = total + complex(rest) * found
    return np.asarray(total)


def _embedded(
    function: Evaluator, embed: Callable[[Sequence[Array]], list[Array]], at: Sequence[Array]
) -> Array:
    return function(*embed(at))[0]


def cuts_of(formula: sp.Expr, coords: tuple[sp.Symbol, ...], lines: Sequence[Line]) -> list[Array]:
    """For each line, the jumps across it and the peaks along it that the formula shows."""
    anywhere = {line.axis: line.edges[0] + 0.4142 * np.ptp(line.edges) for line in lines}
    formula, found = point_masses(formula, coords)[0], []
    for line in lines:
        cuts = [np.empty(0)]
        if line.axis is not None:
            x, ends, levels = coords[line.axis], line.edges[[0, -1]], set(switches(formula))
            for part in {*levels, *events.inner_arguments(formula, x)} - {x} | {x} & levels:
                if part.has(x):
                    curve = _along(part, coords, line.axis, anywhere)
                    cuts.append(roots.extremes(curve, *ends))
                    if part.free_symbols == {x}:
                        cuts.append(roots.zeros(curve, *ends))
        own = np.unique(np.concatenate(cuts))
        found.append(own[:: len(own) // _MOST_CUTS + 1])
    return found


def _along(
    part: sp.Expr, coords: tuple[sp.Symbol, ...], axis: int, others: dict[int | None, float]
) -> roots.Curve:
    function = vectorise((part,), coords)
    return lambda at: function(*(at if k == axis else others[k] for k in range(len(coords))))[0]
