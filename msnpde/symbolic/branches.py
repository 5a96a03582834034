"""Expressions that take one formula here and another there, such as `Piecewise` and `Abs`.

A *switch* is a function of the coordinates whose sign, or whole part, picks the branch. Reading it
at another point, a *witness*, continues one branch up to the surface where it ends, and beyond.
"""

from collections.abc import Callable, Container
from functools import cache, lru_cache
from itertools import combinations

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

Coords = tuple[sp.Symbol, ...]

_BY_SIGN = (sp.Heaviside, sp.sign, sp.Abs)
_BY_WHOLE_PART = (sp.floor, sp.ceiling, sp.frac)
KINDS = (Relational, *_BY_SIGN, *_BY_WHOLE_PART, sp.Mod, sp.Min, sp.Max)
"""The nodes that may have switches."""


@cache
def witness_symbols(coords: Coords, side: int = 0) -> Coords:
    """The coordinates of the witness on a row's own side (0), or across an interface (1)."""
    return tuple(sp.Symbol(f"_w{side}_{x.name}", **x.assumptions0) for x in coords)


def unknown_calls(expression: sp.Basic) -> set[sp.Expr]:
    """Those of undefined functions, but for the ones that have code."""
    return {call for call in expression.atoms(AppliedUndef) if not hasattr(call, "_imp_")}


def holds_unknown(expression: sp.Basic) -> bool:
    return bool(unknown_calls(expression))


def is_given(expression: sp.Basic, coords: Coords) -> bool:
    """Whether it is a function of the coordinates alone."""
    return expression.free_symbols <= set(coords) and not holds_unknown(expression)


def levels_of(node: sp.Basic) -> list[sp.Expr]:
    """What picks the branch of this one node, whatever that depends on."""
    if isinstance(node, Relational):
        return [] if isinstance(node, sp.Eq | sp.Ne) else [node.lhs - node.rhs]
    if isinstance(node, (*_BY_SIGN, *_BY_WHOLE_PART)):
        return [node.args[0]]
    if isinstance(node, sp.Mod):
        return [node.args[0] / node.args[1]]
    return [a - b for a, b in combinations(node.args, 2)] if isinstance(node, KINDS) else []


def switches(expression: sp.Basic, coords: Coords | None = None) -> list[sp.Expr]:
    """Functions whose signs say which branch it takes; with `coords`, those of these alone."""
    found = {call.args[0] - call.args[1] for call in expression.atoms(sp.SingularityFunction)}
    found |= {test.lhs - test.rhs for test in expression.atoms(Relational)}
    for node in expression.atoms(*KINDS):
        repeats = isinstance(node, (*_BY_WHOLE_PART, sp.Mod))
        found |= {sp.sin(sp.pi * level) if repeats else level for level in levels_of(node)}
    varying = (each for each in sp.ordered(found) if each.free_symbols)
    return [each for each in varying if coords is None or each.free_symbols <= set(coords)]


def switches_of(node: sp.Basic, coords: Coords) -> list[sp.Expr]:
    """The same, each with a fixed sign; none unless all are real functions of the coordinates."""
    levels = levels_of(node)
    if not all(is_given(level, coords) and not level.has(sp.I) for level in levels):
        return []
    return [-g if g.could_extract_minus_sign() else g for g in levels if g.free_symbols]


def has_switch(expression: sp.Basic, coords: Coords) -> bool:
    return any(switches_of(node, coords) for node in expression.atoms(*KINDS))


def may_jump(expression: sp.Basic, coords: Coords) -> bool:
    """False if it is plainly continuous: all its switches are kinks, and none is divided out."""
    nodes = [node for node in expression.atoms(*KINDS) if switches_of(node, coords)]
    if not nodes or not all(isinstance(node, sp.Abs | sp.Min | sp.Max) for node in nodes):
        return bool(nodes)
    return any(p.exp.is_negative and p.base.has(*coords) for p in expression.atoms(sp.Pow))


def extreme_as_piecewise(
    node: sp.Expr, value: Callable[[sp.Expr], sp.Expr], tested: Callable[[sp.Expr], sp.Expr]
) -> sp.Expr:
    """`Max` or `Min`, with each argument passed through one function as a value, one in a test."""
    wins, args = sp.Ge if isinstance(node, sp.Max) else sp.Le, node.args
    tests = [sp.And(*(wins(tested(a - b), 0) for b in args[k + 1 :])) for k, a in enumerate(args)]
    return sp.Piecewise(*zip(map(value, args), tests, strict=True))


def sided(
    expression: sp.Basic, coords: Coords, side: int = 0, only: Container[sp.Expr] | None = None
) -> sp.Basic:
    """With its switches, or `only` these, read at a witness. It is then smooth in `coords`."""
    moved = dict(zip(coords, witness_symbols(coords, side), strict=True))

    def there(part: sp.Expr) -> sp.Expr:
        return part.xreplace(moved)

    @cache
    def walk(node: sp.Basic) -> sp.Basic:
        if not node.has(*KINDS):
            return node
        own = switches_of(node, coords)
        if not own or not (only is None or all(switch in only for switch in own)):
            keywords = {"evaluate": False} if isinstance(node, sp.re | sp.im) else {}
            return node.func(*map(walk, node.args), **keywords)
        if isinstance(node, sp.Min | sp.Max):
            return extreme_as_piecewise(node, walk, there)
        first = node.args[0]
        if isinstance(node, sp.Abs):
            return sp.sign(there(first)) * walk(first)
        if isinstance(node, sp.frac | sp.Mod):
            period = node.args[1] if isinstance(node, sp.Mod) else 1
            return walk(first) - period * sp.floor(there(first / period))
        return there(node)

    return walk(expression)


def is_compound_derivative(node: sp.Basic) -> bool:
    return isinstance(node, sp.Derivative) and not isinstance(node.expr, AppliedUndef)


@lru_cache(maxsize=512)
def classical(expression: sp.Expr, coords: Coords) -> sp.Expr:
    """With unevaluated derivatives taken branch by branch, so without the deltas of any jump."""
    back = dict(zip(witness_symbols(coords), coords, strict=True))

    def carried_out(node: sp.Derivative) -> sp.Expr:
        smooth = sided(node, coords)
        # sympy is slow over a Piecewise, even one that is constant.
        names = {
            each: sp.Dummy() for each in smooth.atoms(sp.Piecewise) if not each.has(*node.variables)
        }
        found = smooth.xreplace(names).doit()
        return found.xreplace({name: each.xreplace(back) for each, name in names.items()} | back)

    return expression.replace(
        lambda node: is_compound_derivative(node) and has_switch(node, coords), carried_out
    )
