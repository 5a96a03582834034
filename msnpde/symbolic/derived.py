"""Term tables made from other term tables."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from .terms import _NEED_REAL_ARGUMENTS, Jets, Slot, TermTable


def slope_in(table: TermTable, parameter: sp.Symbol) -> TermTable:
    """The derivative of a linear equation by one of its parameters."""
    coefficients = tuple(coefficient.diff(parameter) for coefficient in table.coefficients)
    return replace(table, coefficients=coefficients, rhs=table.rhs.diff(parameter))


def relabelled(table: TermTable, label: Callable[[Slot], Slot]) -> TermTable:
    return replace(table, jets=replace(table.jets, slots=tuple(map(label, table.slots))))


def is_holomorphic(table: TermTable) -> bool:
    """Whether the equation has a complex derivative by its unknowns, which |u|²u has not."""
    calls = table.jets.expression.atoms(*_NEED_REAL_ARGUMENTS)
    return not any(call.has(*table.jets.symbols) for call in calls)


def real_and_imaginary(table: TermTable) -> tuple[TermTable, ...]:
    """An equation as two real ones, in which unknown j is unknown 2j plus i times 2j + 1."""
    jets = table.jets
    slots = tuple((2 * j + part, orders) for j, orders in jets.slots for part in (0, 1))
    symbols = tuple(sp.Symbol(f"{jet}{part}", real=True) for jet in jets.symbols for part in "ri")
    pairs = zip(jets.symbols, symbols[::2], symbols[1::2], strict=True)
    whole = jets.expression.xreplace({jet: real + sp.I * imag for jet, real, imag in pairs})
    slopes = [_without_poles(whole.diff(symbol), symbols) for symbol in symbols]
    rhs = table.rhs if table.linear else sp.Add(*map(sp.Mul, slopes, symbols)) - whole
    return tuple(
        TermTable(
            Jets(part(whole, evaluate=False), slots, symbols, jets.variables),
            tuple(part(slope, evaluate=False) for slope in slopes),
            part(rhs, evaluate=False),
            table.linear,
        )
        for part in (sp.re, sp.im)
    )


def _without_poles(slope: sp.Expr, symbols: tuple[sp.Symbol, ...]) -> sp.Expr:
    """The slope of |u| is 0/0 at u = 0, where any finite value serves Newton's method."""

    def is_pole(node: sp.Basic) -> bool:
        return node.is_Pow and node.exp == -sp.S.Half and node.base.has(*symbols)

    slope = slope.replace(sp.DiracDelta, lambda *_: sp.S.Zero)
    return slope.replace(is_pole, lambda node: (node.base + sp.Float(1e-300)) ** node.exp)
