"""Integrals over places, as sympy expressions."""

from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

import sympy as sp

from ..calculus import normal_symbols
from ..places import Place

# sympy compares and sorts by content, and equal places must have one: a hash may be shared.
_NUMBERS, _SERIAL = WeakKeyDictionary[Place, int](), count()


class Integral(sp.AtomicExpr):
    """A number, to which sympy's own rules for the coordinates do not reach."""

    is_commutative = True
    integrand: sp.Expr
    place: Place
    _number: int

    @classmethod
    def over(cls, integrand: sp.Expr, place: Place) -> "Integral":
        found = sp.AtomicExpr.__new__(cls)
        found.integrand, found.place = integrand, place
        found._number = _NUMBERS.setdefault(place, next(_SERIAL))
        return found

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return Integral.over, (self.integrand, self.place)

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.integrand, self._number

    @property
    def free_symbols(self) -> set[sp.Basic]:
        coords = self.place.domain.coords
        return self.integrand.free_symbols - {*coords, *normal_symbols(coords)}

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        is_free = symbol in self.free_symbols
        return Integral.over(self.integrand.diff(symbol), self.place) if is_free else sp.S.Zero

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> "Integral":
        is_bound = old in self.place.domain.coords
        return self if is_bound else Integral.over(self.integrand.subs(old, new), self.place)

    def _sympystr(self, printer: Any) -> str:
        return f"integral({printer.doprint(self.integrand)}, {self.place})"

    def _latex(self, printer: Any) -> str:
        return rf"\int_{{\text{{{self.place}}}}} {printer.doprint(self.integrand)}"
