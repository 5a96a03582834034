"""Mistakes with symbols and unknowns, caught before they become a wrong answer."""

from collections.abc import Sequence
from functools import lru_cache

import sympy as sp

from ..errors import ProblemError
from .branches import unknown_calls


def _names(symbols: Sequence[sp.Basic]) -> str:
    return ", ".join(map(str, symbols))


@lru_cache(maxsize=512)
def find_unknowns(
    expressions: tuple[sp.Expr, ...], arguments: tuple[sp.Symbol, ...]
) -> tuple[sp.Expr, ...]:
    """The undefined functions in `expressions`, by name. Each must be called on `arguments`."""
    calls = set().union(*map(unknown_calls, expressions))
    for call in sorted(calls, key=str):
        if call.args == arguments:
            continue
        check_symbols(call, arguments)
        wanted = f"{call.name}({_names(arguments)})"
        if not call.args:
            cause = "has no arguments"
        elif set(call.args) == set(arguments):
            cause = "has its arguments in another order than the domain's coordinates"
        elif all(argument.is_Symbol for argument in call.args):
            cause = "does not depend on each coordinate once"
        else:
            cause = (
                "is taken at a fixed or shifted point, which is for the condition's place to say"
            )
        raise ProblemError(f"The unknown {call} {cause}. Write {wanted} throughout.")
    if len({call.name for call in calls}) < len(calls):
        raise ProblemError(
            f"Two of the unknowns {_names(sorted(calls, key=str))} have one name but other "
            "assumptions. Create each function once, and use it throughout."
        )
    if any(s.expr.has(*calls) for e in expressions for s in e.atoms(sp.Subs) if calls):
        raise ProblemError(
            "A derivative of an unknown is taken at a fixed point with subs. Write the derivative "
            "itself, and give the point as the condition's place."
        )
    return tuple(sorted(calls, key=lambda call: call.name))


def first_stray(expression: sp.Basic, allowed: tuple[sp.Symbol, ...]) -> sp.Symbol | None:
    """Of the symbols that are not `allowed`. One that only shares a name with those is refused."""
    symbol = min(expression.free_symbols - set(allowed), key=str, default=None)
    if symbol is not None and str(symbol) in map(str, allowed):
        raise ProblemError(
            f"The symbol {symbol} has the name of a coordinate but other assumptions, so sympy "
            f"takes it for another symbol. Use the very {symbol} that the domain was made with."
        )
    return symbol


@lru_cache(maxsize=512)
def check_symbols(expression: sp.Expr, allowed: tuple[sp.Symbol, ...]) -> None:
    """Refuse a symbol that is not one of `allowed`."""
    if (symbol := first_stray(expression, allowed)) is not None:
        raise ProblemError(
            f"The stray symbol {symbol} is neither a coordinate nor an unknown. Substitute a "
            f"number for it or, if it is unknown, list it in scalars=[{symbol}], or make it a "
            f'function: sp.Function("{symbol}")(...).'
        )
