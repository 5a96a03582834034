"""The terms that couple wavenumbers, evaluated on the grid."""

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp

from ....arrays import Array
from ....symbolic.numeric import vectorise
from ..grids.grid import Grid
from ..laplacians import isotropic_part
from ..pencil import Term
from .splitting import Splitting

# Formulas are evaluated on this many points at a time, so that their parts stay in the cache.
_POINTS_AT_ONCE = 12_000


class _product(sp.Function):
    """A whole power by multiplication, which is tens of times faster than NumPy's."""

    @staticmethod
    def _imp_(base: Array, power: int) -> Array:
        found = base * base
        for _ in range(power - 2):
            found = found * base
        return found


class Formulas:
    """The explicit terms, with each part that holds no unknown named, to be evaluated once."""

    def __init__(self, splitting: Splitting) -> None:
        self.splitting, self.rows = splitting, sorted(splitting.explicit)
        self._jets, self.given = set(splitting.slots), dict[sp.Expr, sp.Symbol]()
        formulas = tuple(self._named(splitting.explicit[row]) for row in self.rows)
        self.function = vectorise(formulas, (*splitting.slots, *self.given.values()))
        self.fields = sorted({field for field, _ in splitting.slots.values()})
        self.slots = [(self.fields.index(j), orders) for j, orders in splitting.slots.values()]

    def _named(self, node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.Expr) and node.free_symbols.isdisjoint(self._jets):
            if node.is_Number or node == sp.I:
                return node
            return self.given.setdefault(node, sp.Symbol(f"_given{len(self.given)}"))
        if not node.args:
            return node
        if node.is_Add or node.is_Mul:
            given, rest = node.as_independent(*self._jets, as_Add=node.is_Add)
            return node.func(self._named(given), *map(self._named, node.func.make_args(rest)))
        if (
            node.is_Pow
            and node.exp.is_Number
            and node.exp - int(node.exp) == 0
            and 2 < node.exp < 9
        ):
            return _product(self._named(node.base), int(node.exp))
        return node.func(*map(self._named, node.args))


class Explicit:
    """On one grid. Its arguments are the coefficients of `Formulas.fields`."""

    def __init__(self, formulas: Formulas, grid: Grid) -> None:
        self._formulas, self.grid, ivp = formulas, grid, formulas.splitting.ivp
        self._variables = (*ivp.problem.domain.coords, ivp.symbol)
        self._parts, self._time = list(formulas.given), ivp.start
        self._changing = [k for k, part in enumerate(self._parts) if part.has(ivp.symbol)]
        self._given = [self._evaluate(part, ivp.start) for part in self._parts]

    def _evaluate(self, part: sp.Expr, time: float) -> Array:
        """Flat, or one number for a part that is the same everywhere."""
        if part.free_symbols <= {self._variables[-1]}:
            return vectorise((part,), self._variables[-1:])(np.float64(time))[0]
        values = vectorise((part,), self._variables)(*self.grid.coordinates, np.float64(time))[0]
        return np.broadcast_to(values, self.grid.shape).ravel()

    def _on_points(self, time: float, jets: Sequence[Array]) -> Array:
        if self._changing and time != self._time:
            self._time = time
            for k in self._changing:
                self._given[k] = self._evaluate(self._parts[k], time)
        function, count = self._formulas.function, math.prod(self.grid.shape)
        if count <= 1.5 * _POINTS_AT_ONCE:
            return np.array(function(*jets, *self._given))
        out = np.empty(
            (len(self._formulas.rows), count), complex if self.grid.is_complex else float
        )
        for first in range(0, count, _POINTS_AT_ONCE):
            own = slice(first, first + _POINTS_AT_ONCE)
            found = function(*(each[own] if each.ndim else each for each in (*jets, *self._given)))
            for row, values in zip(out, found, strict=True):
                row[own] = values
        return out

    def _jets(self, fields: Array) -> list[Array]:
        return [values.ravel() for values in self.grid.values(fields, self._formulas.slots)]

    def values(self, time: float, fields: Array) -> Array:
        """(rows, *shape)."""
        return self._on_points(time, self._jets(fields)).reshape(-1, *self.grid.shape)

    def __call__(self, time: float, fields: Array) -> Array:
        """(rows, depth, blocks)."""
        return self.grid.coefficients(self.values(time, fields))

    def stabilisers(self, times: Sequence[float], fields: Array) -> list[Term]:
        """For each stiff derivative, one with a constant coefficient amid the range of its own.

        Added to the linear part and taken off again here, it leaves less than it holds.
        """
        formulas, domain = self._formulas, self._formulas.splitting.ivp.problem.domain
        slots, jets = list(formulas.splitting.slots.values()), self._jets(fields)
        stiff = [k for k, (_, orders) in enumerate(slots) if sum(orders) > 1]
        ranges: dict[tuple[int, int, tuple[int, ...]], list[Array]] = {}
        for time in times if stiff else ():
            base, slopes = self._on_points(time, jets), {}
            for k in stiff:
                nudge = 1e-4 * (np.abs(jets[k]).max() or 1.0)
                moved = self._on_points(time, [*jets[:k], jets[k] + nudge, *jets[k + 1 :]])
                slopes[slots[k]] = np.nan_to_num((moved - base) / nudge)
            for (field, orders), values in slopes.items():
                for number, row in enumerate(formulas.rows):
                    own, key = values[number], (row, field, orders)
                    if domain.space.spherical:
                        if orders != (sum(orders), 0, 0) or sum(orders) % 2:
                            continue
                        terms = {o: v[number] for (j, o), v in slopes.items() if j == field}
                        own = isotropic_part(domain, terms, sum(orders), self.grid.points)
                    ranges.setdefault(key, []).append(own)
        found = []
        for key, samples in ranges.items():
            every = np.concatenate(samples)
            middle = _middle(every.real) + 1j * _middle(every.imag)
            if abs(middle) > 0.3 * np.abs(every).max():
                found.append(Term(*key, middle if middle.imag else middle.real))
        return found


def _middle(values: Array) -> float:
    return float(values.min() + values.max()) / 2
