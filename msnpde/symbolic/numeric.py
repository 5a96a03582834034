"""Sympy expressions as vectorised functions.

Powers and elementary functions of real arguments stay real, as in NumPy: sqrt(x) is NaN for x < 0.
Special functions take sympy's values, which may be complex.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import scipy.special
import sympy as sp
from sympy.printing.numpy import SciPyPrinter

from ..arrays import Array
from ..errors import ProblemError
from .special import POLAR, SpecialFunction

Evaluator = Callable[..., list[Array]]

# An imaginary part below this share of the largest value is taken for rounding.
_ROUNDING = 1e-8
# A factor beyond this, or its inverse, is apt to meet an exponential that overflows.
_EXTREME = 1e100


def _real_or_nan(values: Any) -> Any:
    if not np.iscomplexobj(values):
        return values
    size = np.abs(values, where=np.isfinite(values), out=np.zeros(np.shape(values))).max(initial=0)
    return np.where(abs(np.imag(values)) <= _ROUNDING * size, np.real(values), np.nan)


def _ordered(values: Any) -> Any:
    real = _real_or_nan(values)
    if real is not values and (np.isnan(real) & ~np.isnan(values)).any():
        raise TypeError("an inequality compares complex numbers")
    return real


def _on_reals(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: reduce(function, map(_real_or_nan, args))


def _on_parts(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda z: function(z.real) + 1j * function(z.imag) if np.iscomplexobj(z) else function(z)


def _select(*pieces: Any) -> Array:
    """Values and conditions in turn. A discarded branch does not make the result complex."""
    found = np.select([np.asarray(test, bool) for test in pieces[1::2]], pieces[::2], np.nan)
    return found.real if np.iscomplexobj(found) and not found.imag.any() else found


def _gated(step: Any, values: Any) -> Any:
    """Before a step has risen, what it switches on need have no value."""
    return np.where(step == 0, 0, step * values)


def _reciprocal(values: Any) -> Any:
    return np.where(np.isinf(values), 0, 1 / values)


# Where sympy's own translation overflows, or fails on complex numbers or on unlike shapes.
_IN_NUMPY: dict[type, Callable[..., Any]] = {
    sp.And: lambda *args: reduce(np.logical_and, args),
    sp.Or: lambda *args: reduce(np.logical_or, args),
    sp.Xor: lambda *args: reduce(np.logical_xor, args),
    sp.StrictLessThan: lambda a, b: np.less(_ordered(a), _ordered(b)),
    sp.LessThan: lambda a, b: np.less_equal(_ordered(a), _ordered(b)),
    sp.StrictGreaterThan: lambda a, b: np.greater(_ordered(a), _ordered(b)),
    sp.GreaterThan: lambda a, b: np.greater_equal(_ordered(a), _ordered(b)),
    sp.ITE: np.where,
    sp.Max: _on_reals(np.maximum),
    sp.Min: _on_reals(np.minimum),
    sp.Heaviside: _on_reals(np.heaviside),
    sp.Mod: _on_reals(np.mod),
    sp.Rem: _on_reals(np.fmod),
    sp.atan2: _on_reals(np.arctan2),
    sp.floor: _on_parts(np.floor),
    sp.ceiling: _on_parts(np.ceil),
    sp.frac: _on_parts(lambda x: np.mod(x, 1)),
    sp.sign: lambda z: z / np.where(z == 0, 1, abs(z)) if np.iscomplexobj(z) else np.sign(z),
    sp.conjugate: np.conjugate,
    sp.sech: lambda z: _reciprocal(np.cosh(z)),
    sp.csch: lambda z: _reciprocal(np.sinh(z)),
    sp.coth: lambda z: 1 / np.tanh(z),
    sp.exp_polar: np.exp,
    sp.polar_lift: np.asarray,
}
_ELEMENTARY = {
    getattr(sp, name)
    for group in (
        "Abs re im arg exp log sinc sin cos tan cot sec csc asin acos atan acot asec acsc",
        "sinh cosh tanh coth sech csch asinh acosh atanh acoth asech acsch",
    )
    for name in group.split()
}


def _has_translation(call: sp.Function) -> bool:
    """Whether lambdify's own code serves. For a user's class, a namesake in SciPy is meant."""
    if (call.func.__module__ or "").startswith("sympy.functions"):
        return call.func in _ELEMENTARY
    name = call.func.__name__
    in_library = hasattr(np, name) or hasattr(scipy.special, name)
    has_code = hasattr(call, "_imp_") or hasattr(call, "_numpycode")
    return in_library or has_code or hasattr(SciPyPrinter, f"_print_{name}")


class _Printer(SciPyPrinter):
    """Prints numbers to full precision, and collects the functions that its code calls."""

    def __init__(self) -> None:
        super().__init__(
            {"fully_qualified_modules": False, "inline": True, "allow_unknown_functions": True}
        )
        self.functions: dict[str, Callable[..., Any]] = {}

    def _print(self, node: Any, **options: Any) -> str:
        if type(node) in _IN_NUMPY:
            return self._call(_IN_NUMPY[type(node)], node.args)
        if isinstance(node, sp.Piecewise):
            return self._call(_select, [part for piece in node.args for part in piece.args])
        if isinstance(node, sp.Mul) and node.has(sp.Heaviside) and node.has(sp.exp, sp.Pow):
            steps, rest = sp.sift(node.args, lambda factor: isinstance(factor, sp.Heaviside), True)
            if steps and rest:
                return self._call(_gated, [sp.Mul(*steps), sp.Mul(*rest)])
        if isinstance(node, sp.SingularityFunction):
            return f"({self._print(node.rewrite(sp.Piecewise))})"
        if isinstance(node, sp.DiracDelta):
            raise ValueError("points cannot sample a DiracDelta")
        if isinstance(node, sp.NumberSymbol | sp.CRootOf):
            return f"({complex(node) if node.is_real is False else float(node)!r})"
        is_special = isinstance(node, sp.Function) and not _has_translation(node)
        if is_special or (isinstance(node, sp.Pow | sp.log) and node.has(*POLAR)):
            function = SpecialFunction(node)
            return self._call(function, function.inputs)
        return str(super()._print(node, **options))

    def _call(self, function: Callable[..., Any], arguments: Any) -> str:
        self.functions[name := f"_f{len(self.functions)}"] = function
        return f"{name}({', '.join(map(self._print, arguments))})"

    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))

    def _print_ComplexInfinity(self, number: sp.Expr) -> str:
        return self._print(sp.nan)

    def _print_Integer(self, number: sp.Integer) -> str:
        # NumPy's functions refuse Python integers beyond 64 bits.
        return str(number) if abs(number) < 2**62 else repr(float(number))


def _is_long_and_elementary(expressions: Sequence[sp.Basic]) -> bool:
    """Whether to share common subexpressions, as the linearised stress of a solid needs.

    The printer treats some arguments of special functions and of `Piecewise` apart.
    """
    plain = (sp.Atom, sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.sin, sp.cos, sp.tanh, sp.atan)
    distinct, pending, repeats = set(), list(expressions), 0
    while pending:
        if not isinstance(node := pending.pop(), plain):
            return False
        repeats += bool(node.args) and node in distinct
        if node not in distinct:
            distinct.add(node)
            pending += node.args
    return repeats > 40


def with_whole_exponents(expression: Any) -> Any:
    """Sympy turns exp((x − 1) / 1e-3) into 5e-435 exp(1000 x), which no double holds. Undo that."""

    def is_extreme(number: sp.Expr) -> bool:
        return bool(number) and not 1 / _EXTREME < abs(float(number)) < _EXTREME

    def joined(product: sp.Expr) -> sp.Expr:
        scale, rest = _scale_and_rest(product)
        powers, others = sp.sift(sp.Mul.make_args(rest), lambda f: isinstance(f, sp.exp), True)
        if not powers or not is_extreme(scale):
            return product
        shift = sp.Rational(sp.log(scale.evalf(30)))  # unlike a float, it stays in the exponent
        return sp.Mul(sp.exp(sp.Add(shift, *(power.exp for power in powers))), *others)

    if not any(map(is_extreme, expression.atoms(sp.Float))):
        return expression
    return expression.replace(lambda node: node.is_Mul, joined)


def _scale_and_rest(node: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """A positive number, and a factor whose own numbers are no larger than 1."""
    if node.is_Float and node:
        return abs(node), sp.sign(node)
    if not (node.is_Add or node.is_Mul):
        return sp.S.One, node
    scales, rests = zip(*map(_scale_and_rest, node.args), strict=True)
    if node.is_Mul:
        return sp.Mul(*scales), sp.Mul(*rests)
    largest = max(scales)
    return largest, sp.Add(*(own / largest * rest for own, rest in zip(scales, rests, strict=True)))


@lru_cache(maxsize=512)
def vectorise(expressions: tuple[sp.Basic, ...], symbols: tuple[sp.Symbol, ...]) -> Evaluator:
    """A function of one array per symbol that returns one array per expression.

    Every result has the arguments' broadcast shape, constants too, and may be read-only.
    Floating-point warnings are silenced: `Piecewise` evaluates the branches that it discards.
    """
    printer = _Printer()
    # Plain names spare lambdify its slow renaming, and cannot collide with a function's.
    names = {symbol: sp.Symbol(f"_a{i}", **symbol.assumptions0) for i, symbol in enumerate(symbols)}
    renamed = [with_whole_exponents(expression).xreplace(names) for expression in expressions]

    def refusal(cause: Exception) -> ProblemError:
        reason = str(cause).strip().partition("\n")[0]
        return ProblemError(
            f"Cannot evaluate {', '.join(map(str, expressions))[:200]} numerically "
            f"({reason}). Rewrite it, or wrap a Python function in known(...)."
        )

    try:
        function = sp.lambdify(
            list(names.values()),
            renamed,
            modules=["scipy", "numpy"],
            printer=printer,
            docstring_limit=0,
            cse=_is_long_and_elementary(renamed),
        )
    except (NotImplementedError, KeyError, TypeError, ValueError, SyntaxError) as cause:
        raise refusal(cause) from cause
    function.__globals__.update(printer.functions)

    def evaluate(*arguments: Any) -> list[Array]:
        shape = np.broadcast_shapes(*(np.shape(argument) for argument in arguments))
        try:
            with np.errstate(all="ignore"):
                results = function(*arguments)
        except (NameError, TypeError, OverflowError, ZeroDivisionError) as cause:
            raise refusal(cause) from cause
        return [
            result if np.shape(result) == shape else np.broadcast_to(result, shape)
            for result in map(np.asarray, results)
        ]

    return evaluate


def as_number(value: complex) -> sp.Expr:
    real, imaginary = (sp.Float(part) if part else sp.S.Zero for part in (value.real, value.imag))
    return real + sp.I * imaginary
