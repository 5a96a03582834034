"""Functions that change sign wherever an expression changes its branch."""

import sympy as sp
from sympy.core.relational import Relational

Coords = tuple[sp.Symbol, ...]


def switches(expression: sp.Basic, coords: Coords) -> list[sp.Expr]:
    """Functions of the coordinates whose signs say which branch the expression takes."""
    found = [test.lhs - test.rhs for test in expression.atoms(Relational)]
    found += [call.args[0] for call in expression.atoms(sp.Heaviside, sp.sign, sp.Abs)]
    found += [
        sp.sin(sp.pi * call.args[0]) for call in expression.atoms(sp.floor, sp.ceiling, sp.frac)
    ]
    for call in expression.atoms(sp.Min, sp.Max):
        found += [a - b for k, a in enumerate(call.args) for b in call.args[:k]]
    return [f for f in sp.ordered(set(found)) if f.free_symbols and f.free_symbols <= set(coords)]
