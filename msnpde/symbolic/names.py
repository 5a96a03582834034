"""Short names for fields, in pictures and files."""

import re
from collections.abc import Iterable
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef


def shorthand(expression: Any) -> Any:
    """The expression with u for u(x, y), and u_xy for a derivative of it."""
    short = {call: sp.Symbol(call.name) for call in expression.atoms(AppliedUndef)}
    for derivative in expression.atoms(sp.Derivative):
        if derivative.expr in short:
            suffix = "".join(map(str, derivative.variables))
            short[derivative] = sp.Symbol(f"{derivative.expr.name}_{suffix}")
    return expression.xreplace(short)


def identifiers(expressions: Iterable[Any], taken: Iterable[str] = ()) -> list[str]:
    """Distinct names that any file format takes: u, u_x, u_v for a vector, or else "field"."""
    names: list[str] = []
    for name in map(_identifier, expressions):
        while name in (*names, *taken):
            name += "_"
        names.append(name)
    return names


def _identifier(expression: Any) -> str:
    if isinstance(expression, AppliedUndef):
        return re.sub(r"\W+", "_", expression.name).strip("_") or "field"
    short = shorthand(expression)
    entries = list(short) if short.is_Matrix else [short]
    name = "_".join(map(str, entries))
    return name if name.isidentifier() and all(e.is_Symbol for e in entries) else "field"
