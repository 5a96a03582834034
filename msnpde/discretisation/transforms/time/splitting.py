"""Each equation as a part that is solved by wavenumber, a part for the grid, and a source."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp

from ....arrays import narrowest
from ....bases.protocol import Orders
from ....geometry import normal_symbols
from ....model.time.ivp import InitialValueProblem
from ....symbolic import Slot, TermTable
from ....symbolic.numeric import as_number, vectorise
from ....symbolic.terms import real_derivative
from ...protocol import Unsuited
from ..grids.grid import Grid
from ..laplacians import laplacian_terms, powers_of_laplacian
from ..layout import Layout
from ..pencil import Term

Jet = tuple[int, Orders, bool]
"""A field, a derivative in space, and whether it is of the field's rate."""


class Splitting:
    """M u′ + L u + explicit(u) = source, for the fields u.

    The fields are the unknowns, and then the rates of those that are of second order in time.
    With `is_cautious`, terms of lower order are explicit even if their coefficients are constant.

    Attributes
    ----------
    explicit : dict
        By row, in the symbols of `slots`.
    sources : list of (expression, equation, side)
        For each row, and then for each row on a wall.
    """

    def __init__(self, ivp: InitialValueProblem, layout: Layout, is_cautious: bool = False) -> None:
        self.ivp, self.layout, self.is_cautious = ivp, layout, is_cautious
        self._domain = domain = ivp.problem.domain
        self.waves = np.flatnonzero(ivp.orders == 2).tolist()
        self.fields, self._value = ivp.count + len(self.waves), (0,) * domain.dim
        self._across = set() if layout.wall_axis is None else {domain.coords[layout.wall_axis]}
        self._jets: dict[sp.Symbol, Jet] = {}
        self._linear: list[tuple[Term, sp.Expr]] = []
        self.explicit: dict[int, sp.Expr] = {}
        self.sources: list[tuple[sp.Expr, int, int]] = []
        for row, index in enumerate(layout.interior):
            self._split(row, index)
        for row, unknown in enumerate(self.waves, ivp.count):
            self._add(row, (unknown, self._value, True), sp.S.One)
            self._add(row, (row, self._value, False), -sp.S.One)
            self.sources.append((sp.S.Zero, layout.interior[0], 0))
        for index, side in layout.walls:
            self._split_on_wall(index, side)
        used = set().union(*(part.free_symbols for part in self.explicit.values()))
        own = {symbol: self._jets[symbol] for symbol in sp.ordered(used & set(self._jets))}
        if any(is_rate for _, _, is_rate in own.values()):
            raise Unsuited
        self.slots: dict[sp.Symbol, Slot] = {symbol: jet[:2] for symbol, jet in own.items()}

    def terms(self, grid: Grid) -> list[Term]:
        found = []
        for term, factor in self._linear:
            if factor.is_number:
                found.append(replace(term, factor=_plain(factor)))
                continue
            assert self.layout.wall_axis is not None
            across = grid.coordinates[self.layout.wall_axis].ravel()
            values = narrowest(vectorise((factor,), tuple(self._across))(across)[0])
            found.append(replace(term, factor=values))
        if not all(np.isfinite(term.factor).all() for term in found):
            raise Unsuited
        return found

    def _symbol(self, jet: Jet) -> sp.Symbol:
        symbol = sp.Symbol(f"_{'r' if jet[2] else 'f'}{jet[0]}_{'_'.join(map(str, jet[1]))}")
        self._jets[symbol] = jet
        return symbol

    def _jet(self, slot: Slot) -> Jet:
        order, unknown = divmod(slot[0], self.ivp.count)
        is_wave = order > 0 and unknown in self.waves
        field = self.ivp.count + self.waves.index(unknown) if is_wave else unknown
        return field, slot[1], bool(0 < order == self.ivp.orders[unknown])

    def _add(self, row: int, jet: Jet, factor: sp.Expr, side: int = 0) -> None:
        self._linear.append((Term(row, jet[0], jet[1], 1.0, jet[2], side), factor))

    def _is_fixed(self, factor: sp.Expr) -> bool:
        return factor.free_symbols <= self._across

    def _split(self, row: int, index: int) -> None:
        equation = self.ivp.problem.equations[index]
        table = equation.table
        names = {
            s: self._symbol(self._jet(slot))
            for s, slot in zip(table.jets.symbols, table.slots, strict=True)
        }
        whole = table.jets.expression.xreplace(names) - as_number(equation.values[0])
        factors: dict[Jet, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        source, rest = [], []
        for factor, part in self._products(self._with_plain_rate(whole, table, names)):
            is_steady = self._is_fixed(factor) or (
                self._domain.space.spherical and not factor.has(self.ivp.symbol)
            )
            if part == 1:
                source.append(-factor)
            elif part in self._jets and is_steady:
                factors[self._jets[part]] += factor
            else:
                rest.append(factor * part)
        if self._domain.space.spherical:
            factors, left = self._isotropic(factors)
            rest += left
        is_dynamic = any(is_rate for _, _, is_rate in factors)
        top = max((sum(orders) for _, orders, is_rate in factors if not is_rate), default=0)
        for jet, factor in factors.items():
            moves = jet[0] >= self.ivp.count or self.ivp.orders[jet[0]] > 0
            if self.is_cautious and is_dynamic and moves and not jet[2] and sum(jet[1]) < top:
                rest.append(factor * self._symbol(jet))
            elif factor != 0:
                self._add(row, jet, factor)
        self.sources.append((sp.Add(*source), index, 0))
        if (explicit := sp.Add(*rest)) != 0:
            self.explicit[row] = explicit

    def _with_plain_rate(
        self, whole: sp.Expr, table: TermTable, names: dict[sp.Symbol, sp.Symbol]
    ) -> sp.Expr:
        """An equation whose one rate has a changing coefficient is divided by it."""
        rates = [k for k, slot in enumerate(table.slots) if self._jet(slot)[2]]
        if len(rates) != 1 or any(table.slots[rates[0]][1]):
            return whole
        symbol, factor = (
            names[table.jets.symbols[rates[0]]],
            table.coefficients[rates[0]].xreplace(names),
        )
        if self._is_fixed(factor) or factor.has(symbol):
            return whole
        return symbol + whole.xreplace({symbol: sp.S.Zero}) / factor

    def _products(
        self, whole: sp.Expr, outer: sp.Expr = sp.S.One
    ) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        """The terms, each as a given factor times a part in the unknowns. Only sums are opened."""
        for term in sp.Add.make_args(whole):
            factor, part = term.as_independent(*self._jets, as_Add=False)
            if part.is_Add:
                yield from self._products(part, outer * factor)
            else:
                yield outer * factor, part

    def _isotropic(self, factors: dict[Jet, sp.Expr]) -> tuple[dict[Jet, sp.Expr], list[sp.Expr]]:
        """The powers of the Laplacian on a sphere, and the other terms."""
        domain, found, rest = self._domain, dict[Jet, sp.Expr](), []
        points = domain.interior.sample(40)
        for field, is_rate in sorted({(jet[0], jet[2]) for jet in factors}):
            own = {
                jet[1]: factor for jet, factor in factors.items() if jet[::2] == (field, is_rate)
            }
            values = vectorise(tuple(own.values()), domain.coords)(*points.T)
            powers, left = powers_of_laplacian(domain, dict(zip(own, values, strict=True)), points)
            # Forty points can miss a patch, on which a coefficient differs.
            if any(f.has(sp.Function) for f in own.values()):
                dense = domain.interior.sample(20_000)
                values = vectorise(tuple(own.values()), domain.coords)(*dense.T)
                powers, left = powers_of_laplacian(
                    domain, dict(zip(own, values, strict=True)), dense
                )
            for power, value in powers.items():
                found[field, (2 * power, 0, 0), is_rate] = factor = as_number(value)
                for orders, term in laplacian_terms(domain, power).items():
                    if orders in left:
                        own[orders] = own.get(orders, 0) - factor * term
            rest += [own[orders] * self._symbol((field, orders, is_rate)) for orders in left]
        return found, rest

    def _split_on_wall(self, index: int, side: int) -> None:
        equation, ivp, axis = self.ivp.problem.equations[index], self.ivp, self.layout.wall_axis
        table, coords = equation.table, self._domain.coords
        assert axis is not None
        at_wall = dict(
            zip(normal_symbols(coords), map(sp.Integer, self.layout.normal(side)), strict=True)
        )
        at_wall[coords[axis]] = sp.Float(self._domain.space.corners[int(side > 0), axis])
        factors = [factor.xreplace(at_wall) for factor in table.coefficients]
        terms = [(slot, f) for slot, f in zip(table.slots, factors, strict=True) if f != 0]
        if not all(factor.is_number and slot[0] < ivp.count for slot, factor in terms):
            raise Unsuited
        if not terms:
            return
        data = table.rhs.xreplace(at_wall) + as_number(equation.values[0])
        versions = [(0, data)]
        if any(slot[0] in self.waves for slot, _ in terms):
            if not all(slot[0] in self.waves for slot, _ in terms):
                raise Unsuited
            versions.append((ivp.count, rate_of(data, ivp.symbol)))
        for shift, source in versions:
            for (unknown, orders), factor in terms:
                self._add(
                    len(self.sources) - self.fields,
                    (self._jet((unknown + shift, orders))[0], orders, False),
                    factor,
                    side,
                )
            self.sources.append((source, index, side))


def _plain(number: sp.Expr) -> complex:
    value = complex(number)
    return value if value.imag else value.real


@lru_cache(maxsize=64)
def rate_of(data: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The derivative between the breaks. Raises `Unsuited` if there is no formula for it."""
    rate = real_derivative(data, symbol).replace(sp.DiracDelta, lambda *_: sp.S.Zero)
    if rate.has(sp.Derivative, sp.Subs):
        raise Unsuited
    return rate
