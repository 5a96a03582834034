"""Sympy expressions as vectorised functions."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from sympy.printing.numpy import SciPyPrinter
from sympy.utilities.lambdify import MPMATH_TRANSLATIONS

from ..arrays import Array
from ..errors import ProblemError

Evaluator = Callable[..., list[Array]]


class _Printer(SciPyPrinter):
    """Prints floats to full precision, and functions that SciPy lacks by their bare names."""

    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))

    def _print_Integer(self, number: sp.Integer) -> str:
        # NumPy's functions refuse Python integers beyond 64 bits.
        return str(number) if abs(number) < 2**62 else repr(float(number))


def _through_mpmath(name: str) -> Callable[..., Array]:
    scalar = np.vectorize(lambda *args: complex(getattr(mpmath, name)(*args)), otypes=[complex])
    return lambda *args: np.real_if_close(scalar(*args))


def _implementations(expressions: Sequence[sp.Basic]) -> dict[str, Callable[..., Any]]:
    """Slow but sure stand-ins for the special functions that SciPy does not have."""
    found = {}
    for call in set().union(*(expression.atoms(sp.Function) for expression in expressions)):
        name = type(call).__name__
        in_scipy = name in _Printer._kf or hasattr(_Printer, f"_print_{name}")
        in_mpmath = MPMATH_TRANSLATIONS.get(name, name)
        if not in_scipy and not hasattr(call, "_imp_") and hasattr(mpmath, in_mpmath):
            found[name] = _through_mpmath(in_mpmath)
    return found


@lru_cache(maxsize=512)
def vectorise(expressions: tuple[sp.Basic, ...], symbols: tuple[sp.Symbol, ...]) -> Evaluator:
    """A function of one array per symbol that returns one array per expression.

    Every result has the arguments' broadcast shape, constants too, and may be read-only.
    Floating-point warnings are silenced: `Piecewise` evaluates the branches that it discards.
    """
    printer = _Printer(
        {"fully_qualified_modules": False, "inline": True, "allow_unknown_functions": True}
    )
    # Plain names spare lambdify its slow renaming, and cannot collide with a function's.
    names = {symbol: sp.Symbol(f"_a{i}", **symbol.assumptions0) for i, symbol in enumerate(symbols)}
    renamed = [expression.xreplace(names) for expression in expressions]

    def refusal(cause: Exception) -> ProblemError:
        return ProblemError(
            f"Cannot evaluate {', '.join(map(str, expressions))[:200]} numerically "
            f"({str(cause).splitlines()[0]}). Rewrite it, or wrap a Python function in known(...)."
        )

    try:
        function = sp.lambdify(
            list(names.values()),
            renamed,
            modules=[_implementations(expressions), "scipy", "numpy"],
            printer=printer,
            docstring_limit=0,
        )
    except (NotImplementedError, ValueError, SyntaxError) as cause:
        raise refusal(cause) from cause

    def evaluate(*arguments: Any) -> list[Array]:
        shape = np.broadcast_shapes(*(np.shape(argument) for argument in arguments))
        try:
            with np.errstate(all="ignore"):
                results = function(*arguments)
        except NameError as cause:
            raise refusal(cause) from cause
        return [
            result if np.shape(result) == shape else np.broadcast_to(result, shape)
            for result in map(np.asarray, results)
        ]

    return evaluate
