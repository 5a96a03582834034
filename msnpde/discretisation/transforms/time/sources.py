"""The initial data, the sources and the wall data of a run, for grids of any degree."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np
import sympy as sp

from ....arrays import Array
from ....bases import Series
from ....errors import ProblemError, format_point
from ....results import Field
from ....symbolic.numeric import vectorise
from ..grids.box_grid import BoxGrid
from ..grids.grid import Grid
from ..grids.projection import Projection, visible_degrees
from .explicit import Formulas
from .splitting import Splitting, rate_of

# Beyond this many products of a function of time and one of space, a source is sampled instead.
_MOST_PRODUCTS = 8
_MOST_SURVEYED = 12


class Data:
    """A source is amplitudes times shapes, which are projected once, and a sampled rest."""

    def __init__(self, splitting: Splitting, tol: float) -> None:
        self._splitting, self._tol = splitting, tol
        self._ivp, self._layout = ivp, layout = splitting.ivp, splitting.layout
        self._coords = ivp.problem.domain.coords
        rows = [*range(ivp.count), *(ivp.count + j for j in splitting.waves)]
        self._initial = [self._initial_projection(row) for row in rows]
        amplitudes: dict[sp.Expr, int] = {}
        self._shapes: list[tuple[int, int, Projection]] = []
        self._sampled: list[tuple[int, sp.Expr]] = []
        for row, (source, _, _) in enumerate(splitting.sources):
            products, rest = _separate(source, ivp.symbol, self._coords)
            for amplitude, shape in products.items():
                function = partial(self._values, row, shape, ivp.start)
                projection = Projection(function, shape, self._coords, layout.probe, tol)
                self._shapes.append(
                    (amplitudes.setdefault(amplitude, len(amplitudes)), row, projection)
                )
            if rest != 0:
                self._sampled.append((row, rest))
        self._amplitudes = tuple(amplitudes)
        self.has_sampled = bool(self._sampled)
        self.is_steady = not self._sampled and set(amplitudes) <= {sp.S.One}
        projections = *self._initial, *(projection for *_, projection in self._shapes)
        self.is_smooth = all(projection.is_smooth for projection in projections)

    def _initial_projection(self, row: int) -> Projection:
        source, given = self._ivp.initial.sources[row], self._ivp.formulas[row]

        def function(coordinates: Sequence[Array]) -> Array:
            arrays = np.broadcast_arrays(*coordinates)
            return source(np.column_stack([x.ravel() for x in arrays])).reshape(arrays[0].shape)

        if isinstance(given, Field):
            is_plain = given.expression in given.unknowns and isinstance(given.expansion, Series)
            if is_plain and row < self._ivp.count and isinstance(series := given.expansion, Series):
                own = series.coefficients[[given.unknowns.index(given.expression)]]
                return Projection(
                    function, Series(series.basis, own), self._coords, self._layout.probe, self._tol
                )
            given = None
        return Projection(function, given, self._coords, self._layout.probe, self._tol)

    def _values(
        self, row: int, formula: sp.Expr, time: float, coordinates: Sequence[Array]
    ) -> Array:
        function = vectorise((formula,), (*self._coords, self._ivp.symbol))
        values = function(*coordinates, np.float64(time))[0]
        if not np.isfinite(values).all():
            at = np.argmin(np.isfinite(values))
            point = (np.broadcast_to(x, values.shape).flat[at] for x in coordinates)
            raise self._no_value(row, time, f" at the point {format_point(point)}")
        return values

    def _no_value(self, row: int, time: float, where: str = "") -> ProblemError:
        ivp = self._ivp
        return ProblemError(
            f"In {ivp.problem.describe(self._splitting.sources[row][1])}, at {ivp.when(time)}: The "
            f"right-hand side is NaN or infinite{where}. Give its limit there with Piecewise."
        )

    def initial_degrees(self, tol: float) -> Array:
        return np.max([projection.degrees(tol) for projection in self._initial], axis=0)

    def least_degrees(self, formulas: Formulas | None, tol: float) -> Array:
        """Those that sources and coefficients need at all times, to be seen."""
        probe, ivp = self._layout.probe, self._ivp
        least = [self._layout.least_degrees, *(p.degrees(tol**0.5) for *_, p in self._shapes)]
        parts = [rest for _, rest in self._sampled] + list(formulas.given if formulas else ())
        # Polynomials hide nothing.
        parts = [p for p in parts if p.has(*self._coords) and not p.is_polynomial(*self._coords)]
        for part in parts[:_MOST_SURVEYED]:
            function = vectorise((part,), (*self._coords, ivp.symbol))
            for time in ivp.survey.samples(3) if part.has(ivp.symbol) else [ivp.start]:
                values = np.broadcast_to(function(*probe.coordinates, time)[0], probe.shape)
                found = probe.coefficients(np.nan_to_num(values, posinf=0, neginf=0)[None])
                least.append(
                    np.minimum(visible_degrees(probe, found), np.array(probe.degrees) // 2)
                )
        return np.max(least, axis=0)

    def initial(self, grid: Grid) -> Array:
        return np.array([projection.on(grid) for projection in self._initial])

    def rows_of(self, row: int, grid: Grid) -> slice:
        """Where a row's source lies among a pencil's inputs."""
        inner = min(row, self._splitting.fields)
        first = inner * grid.depth + row - inner
        return slice(first, first + (grid.depth if row < self._splitting.fields else 1))

    def _blank(self, grid: Grid, *leading: int) -> Array:
        count = self.rows_of(len(self._splitting.sources), grid).start
        return np.zeros((*leading, count, grid.blocks), complex)

    def changing(self, grid: Grid) -> Array:
        """Which inputs depend on time."""
        found = np.zeros(len(self._blank(grid)), bool)
        for row, (source, _, _) in enumerate(self._splitting.sources):
            found[self.rows_of(row, grid)] = source.has(self._ivp.symbol)
        return found

    def shapes(self, grid: Grid) -> Array:
        """(amplitudes, inputs, blocks)."""
        found = self._blank(grid, len(self._amplitudes))
        for amplitude, row, projection in self._shapes:
            own = found[amplitude, self.rows_of(row, grid)]
            # Wall data do not vary across the channel, and so are all in the first polynomial.
            own += projection.on(grid)[: len(own)]
        return found

    def amplitudes(self, time: float) -> Array:
        if not self._amplitudes:
            return np.empty(0)
        found = np.array(vectorise(self._amplitudes, (self._ivp.symbol,))(np.float64(time)))
        if not np.isfinite(found).all():
            raise self._no_value(
                next(row for k, row, _ in self._shapes if not np.isfinite(found[k])), time
            )
        return found

    def slopes(self, grid: Grid, time: float, shapes: Array) -> Array:
        """The rates of change of the inputs that constrain the fields."""
        symbol, equations = self._ivp.symbol, self._ivp.problem.equations
        sources = self._splitting.sources
        held = {
            row for row, (_, k, _) in enumerate(sources) if not self._ivp.is_dynamic(equations[k])
        }
        sampled = [(row, rate_of(formula, symbol)) for row, formula in self._sampled if row in held]
        found = self._on_grid(sampled, grid, time)
        for k in {k for k, row, _ in self._shapes if row in held}:
            slope = vectorise((rate_of(self._amplitudes[k], symbol),), (symbol,))(np.float64(time))
            found += slope[0] * shapes[k]
        return found

    def sampled(self, grid: Grid, time: float) -> Array:
        """(inputs, blocks)."""
        return self._on_grid(self._sampled, grid, time)

    def _on_grid(self, formulas: Sequence[tuple[int, sp.Expr]], grid: Grid, time: float) -> Array:
        found = self._blank(grid)
        for row, formula in formulas:
            if side := self._splitting.sources[row][2]:
                assert isinstance(grid, BoxGrid)
                values = self._values(row, formula, time, self._layout.on_wall(grid, side))
                own = grid.to_waves(np.broadcast_to(values, (1, 1, *grid.shape[1:])))
            else:
                values = self._values(row, formula, time, grid.coordinates)
                own = grid.coefficients(np.broadcast_to(values, (1, *grid.shape)))
            found[self.rows_of(row, grid)] = own[0]
        return found


def _separate(
    source: sp.Expr, symbol: sp.Symbol, coords: tuple[sp.Symbol, ...]
) -> tuple[dict[sp.Expr, sp.Expr], sp.Expr]:
    """The shape that goes with each function of time, and what is no such product."""
    products: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    rest = []
    for term in sp.Add.make_args(source) if source != 0 else ():
        shape, amplitude = term.as_independent(symbol, as_Add=False)
        if amplitude.has(*coords) or (
            len(products) == _MOST_PRODUCTS and amplitude not in products
        ):
            rest.append(term)
        else:
            products[amplitude] += shape
    return products, sp.Add(*rest)
