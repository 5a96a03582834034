"""Sympy expressions as trees of plain data, rebuilt from a fixed list of operations.

Sympy's constructors parse and run any string that they are given, so a string from a file only
ever becomes the name of a symbol or of an unknown.
"""

import math
from numbers import Integral
from typing import Any

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair

from ...errors import ProblemError
from ...symbolic.known import Known

_OPERATIONS = {"ExprCondPair": ExprCondPair} | {
    name: getattr(sp, name)
    for group in (
        "Add Mul Pow Mod Abs sign floor ceiling frac Max Min Heaviside Piecewise",
        "re im arg conjugate exp log LambertW sinc",
        "sin cos tan cot sec csc asin acos atan acot asec acsc atan2",
        "sinh cosh tanh coth sech csch asinh acosh atanh acoth asech acsch",
        "erf erfc erfi erfinv erfcinv gamma loggamma polygamma beta factorial zeta",
        "Ei expint Si Ci Shi Chi fresnels fresnelc elliptic_k elliptic_e elliptic_f",
        "besselj bessely besseli besselk jn yn airyai airybi airyaiprime airybiprime",
        "legendre assoc_legendre chebyshevt chebyshevu hermite laguerre gegenbauer jacobi",
        "And Or Not Xor ITE Equality Unequality",
        "LessThan StrictLessThan GreaterThan StrictGreaterThan",
    )
    for name in group.split()
}
_CONSTANTS = {
    str(constant): constant
    for constant in (
        *(sp.pi, sp.E, sp.I, sp.oo, -sp.oo, sp.nan, sp.true, sp.false),
        *(sp.EulerGamma, sp.GoldenRatio, sp.Catalan),
    )
}
_ASSUMPTIONS = {name[3:] for name in dir(sp.Expr) if name.startswith("is_") and name.islower()}


def to_tree(node: Any) -> list[Any]:
    """A nested list: the name of a kind of node, and then its parts."""
    if isinstance(node, sp.Dummy):
        return ["Dummy", node.name, node.assumptions0, int(node.dummy_index)]
    if type(node) is sp.Symbol:
        return ["Symbol", node.name, node.assumptions0]
    if isinstance(node, sp.Rational):
        return ["Rational", int(node.p), int(node.q)]
    if isinstance(node, sp.Float):
        exact = sp.Rational(node)
        return ["Float", int(exact.p), int(exact.q), node._prec]
    if not node.args and _CONSTANTS.get(str(node)) is node:
        return ["Constant", str(node)]
    if _OPERATIONS.get(type(node).__name__) is type(node):
        return [type(node).__name__, *map(to_tree, node.args)]
    if isinstance(node, Known) or hasattr(node, "_imp_"):
        raise ProblemError(
            f"Cannot save a region that is made with {node}: a file holds no Python code. Write "
            "the inequality in sympy alone, or export the values with to_xarray or to_vtk."
        )
    raise ProblemError(
        f"Cannot save a region that is made with {node}: the file format has no "
        f"{type(node).__name__}. Rewrite it in elementary functions."
    )


def from_tree(tree: Any) -> Any:
    """The inverse of `to_tree`. Anything that it could not have written is a ValueError."""
    match tree:
        case ["Symbol", str(name), dict(facts)]:
            return sp.Symbol(name, **_assumptions(facts))
        case ["Dummy", str(name), dict(facts), int(index)]:
            return sp.Dummy(name, index, **_assumptions(facts))
        case ["Rational", int(p), int(q)] if q > 0:
            return sp.Rational(p, q)
        case ["Float", int(p), int(q), int(bits)] if q > 0 and 0 < bits < 100_000:
            return sp.Float(sp.Rational(p, q), precision=bits)
        case ["Constant", str(name)] if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ["ExprCondPair", value, condition]:
            return ExprCondPair(from_tree(value), from_tree(condition))
        case [str(name), *parts] if name in _OPERATIONS:
            return _OPERATIONS[name](*map(from_tree, parts), evaluate=False)
    raise ValueError(f"{tree!r:.60} is no expression")


def describe_unknown(unknown: Any) -> dict[str, Any]:
    # Two functions are equal only if they were declared with the same keywords.
    try:
        return {"name": unknown.name, "assumptions": _keywords(unknown.func._kwargs)}
    except ValueError as cause:
        raise ProblemError(
            f"Cannot save the unknown {unknown}: {cause}. Declare it without that keyword."
        ) from None


def build_unknown(record: Any, coords: tuple[sp.Symbol, ...]) -> sp.Expr:
    match record:
        case {"name": str(name), "assumptions": dict(keywords)}:
            return sp.Function(name, **_keywords(keywords))(*coords)
    raise ValueError(f"{record!r:.60} is no unknown")


def _keywords(keywords: dict[str, Any]) -> dict[str, Any]:
    """Those of `sympy.Function`. Each becomes an attribute, so it may not replace a method."""
    plain = {name: _plain(value) for name, value in keywords.items()}
    for name, value in plain.items():
        if name == "nargs":
            counts = value if isinstance(value, tuple) else (value,)
            allowed = value is None or all(isinstance(count, int) for count in counts)
        elif name.removeprefix("is_") in _ASSUMPTIONS:
            allowed = value in (True, False, None)
        else:
            allowed = not (name.startswith("_") or name == "name" or hasattr(sp.Function, name))
        if not allowed:
            raise ValueError(f"the file format has no keyword {name}={value!r:.30}")
    return plain


def _plain(value: Any) -> Any:
    """As JSON holds it, but with tuples, since sympy hashes the keywords."""
    if isinstance(value, list | tuple):
        return tuple(map(_plain, value))
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, float) and math.isfinite(value):
        return value
    raise ValueError(f"a file cannot hold the value {value!r:.30}")


def _assumptions(facts: dict[str, Any]) -> dict[str, Any]:
    """A symbol keeps any keyword as a fact, even one that sympy does not know."""
    for name, value in facts.items():
        if value not in (True, False, None):
            raise ValueError(f"{name}={value!r:.30} is no assumption")
    return facts
