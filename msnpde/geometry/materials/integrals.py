"""Integrals over places, as sympy expressions."""

from typing import Any

import sympy as sp

from ..places import Place


class Integral(sp.AtomicExpr):
    """A number. sympy sees nothing within it, and so takes its derivatives for zero."""

    is_commutative = True
    integrand: sp.Expr
    place: Place

    @classmethod
    def over(cls, integrand: sp.Expr, place: Place) -> "Integral":
        found = sp.AtomicExpr.__new__(cls)
        found.integrand, found.place = integrand, place
        return found

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return Integral.over, (self.integrand, self.place)

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.integrand, hash(self.place)

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> "Integral":
        is_bound = old in self.place.domain.coords
        return self if is_bound else Integral.over(self.integrand.subs(old, new), self.place)

    def _sympystr(self, printer: Any) -> str:
        return f"integral({printer.doprint(self.integrand)}, {self.place})"

    def _latex(self, printer: Any) -> str:
        return rf"\int_{{\text{{{self.place}}}}} {printer.doprint(self.integrand)}"
