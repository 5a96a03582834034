"""An expression in unknown functions as a table of terms a_j D^j."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from ..arrays import Array
from ..errors import ProblemError
from .known import Known
from .numeric import vectorise

Slot = tuple[int, tuple[int, ...]]

_NEED_REAL_ARGUMENTS = (sp.Abs, sp.re, sp.im, sp.sign, sp.conjugate, sp.arg)


@dataclass(frozen=True)
class Jets:
    """An expression with a plain symbol, its jet, for each derivative of an unknown.

    A slot is the unknown's index and the derivative's order in each of its arguments.
    `variables` are the other symbols that the expression may hold, in calling order.
    """

    expression: sp.Expr
    slots: tuple[Slot, ...]
    symbols: tuple[sp.Symbol, ...]
    variables: tuple[sp.Symbol, ...]

    @cached_property
    def free_symbols(self) -> set[sp.Symbol]:
        return self.expression.free_symbols

    def evaluate(self, arguments: Sequence[Any], jets: Sequence[Array]) -> Array:
        return vectorise((self.expression,), self.variables + self.symbols)(*arguments, *jets)[0]


@dataclass(frozen=True)
class TermTable:
    """The equation F = 0 as Σ_j coefficients[j] × (slot j) = rhs.

    For a nonlinear F this is its Fréchet linearisation about a state, whose jets the
    coefficients and the right-hand side then hold.
    """

    jets: Jets
    coefficients: tuple[sp.Expr, ...]
    rhs: sp.Expr
    linear: bool

    @property
    def slots(self) -> tuple[Slot, ...]:
        return self.jets.slots

    @property
    def order(self) -> int:
        return max((sum(orders) for _, orders in self.slots), default=0)

    def evaluate(self, arguments: Sequence[Any], state: Sequence[Array] = ()) -> list[Array]:
        """Each coefficient and then the right-hand side. `state` has one array per slot."""
        symbols = self.jets.variables + (() if self.linear else self.jets.symbols)
        function = vectorise((*self.coefficients, self.rhs), symbols)
        return function(*arguments, *(() if self.linear else state))


@lru_cache(maxsize=512)
def find_jets(
    expression: sp.Expr, unknowns: tuple[sp.Expr, ...], variables: tuple[sp.Symbol, ...]
) -> Jets:
    """Carry out the derivatives in `expression`, and name those of the unknowns."""
    if expression.has(sp.Subs, sp.Integral, sp.Sum) or any(
        not isinstance(derivative.expr, AppliedUndef)
        for derivative in expression.atoms(sp.Derivative)
    ):
        expression = expression.doit()
    found = {}
    for node in expression.atoms(sp.Derivative, AppliedUndef):
        function, counts = node, {}
        if isinstance(node, sp.Derivative):
            function, counts = node.expr, dict.fromkeys(node.variables, 0)
            for variable, times in node.variable_count:
                counts[variable] += int(times)
        if function in unknowns:
            found[node] = unknowns.index(function), tuple(counts.get(x, 0) for x in function.args)
    names = {
        slot: sp.Symbol(f"_d{slot[0]}_{'_'.join(map(str, slot[1]))}") for slot in found.values()
    }
    expression = expression.xreplace({node: names[slot] for node, slot in found.items()})
    if expression.has(sp.Derivative):
        expression = _with_real(expression, variables, lambda real, _: real.doit())
    _refuse_what_has_no_values(expression)
    slots = tuple(sorted(slot for slot, name in names.items() if name in expression.free_symbols))
    return Jets(expression, slots, tuple(names[slot] for slot in slots), variables)


@lru_cache(maxsize=512)
def compile_terms(
    expression: sp.Expr, unknowns: tuple[sp.Expr, ...], variables: tuple[sp.Symbol, ...]
) -> TermTable:
    """The term table of the equation `expression` = 0."""
    jets = find_jets(expression, unknowns, variables)
    if not jets.symbols:
        return TermTable(jets, (), -jets.expression, True)
    if (terms := _linear_terms(jets.expression, set(jets.symbols))) is not None:
        return TermTable(
            jets, tuple(map(terms.__getitem__, jets.symbols)), -terms.get(None, sp.S.Zero), True
        )
    source, operator = jets.expression.as_independent(*jets.symbols, as_Add=True)
    if any(call.has(*jets.symbols) for call in operator.atoms(*_NEED_REAL_ARGUMENTS)):
        slopes = _with_real(operator, jets.symbols, lambda real, at: sp.Tuple(*map(real.diff, at)))
        coefficients, linear = tuple(slopes), False
    else:
        held_by = [(term, term.free_symbols) for term in sp.Add.make_args(operator)]
        coefficients = tuple(
            sp.Add(*(term.diff(symbol) for term, held in held_by if symbol in held))
            for symbol in jets.symbols
        )
        linear = not any(coefficient.has(*jets.symbols) for coefficient in coefficients)
    if linear:
        rhs = -source - operator.xreplace(dict.fromkeys(jets.symbols, sp.S.Zero))
    else:
        # Kinks such as Max(u, 0) have a slope almost everywhere, which is all that Newton needs.
        coefficients = tuple(c.replace(sp.DiracDelta, lambda *_: sp.S.Zero) for c in coefficients)
        rhs = sp.Add(*map(sp.Mul, coefficients, jets.symbols)) - jets.expression
    return TermTable(jets, coefficients, rhs, linear)


def _linear_terms(node: sp.Expr, jets: set[sp.Symbol]) -> dict[Any, sp.Expr] | None:
    """The factor of each jet, and under None the rest, if sums and products alone show them.

    It is many times quicker than differentiating.
    """
    if node in jets or not node.has_xfree(jets):
        return {node: sp.S.One} if node in jets else {None: node}
    if node.is_Add:
        parts = [_linear_terms(term, jets) for term in node.args]
        if None in parts:
            return None
        keys = dict.fromkeys(key for part in parts for key in part or ())
        return {key: sp.Add(*(part.get(key, 0) for part in parts if part)) for key in keys}
    held = [factor for factor in node.args if factor.has_xfree(jets)]
    if not node.is_Mul or len(held) > 1 or (inner := _linear_terms(held[0], jets)) is None:
        return None
    rest = sp.Mul(*(factor for factor in node.args if factor is not held[0]))
    return {key: rest * coefficient for key, coefficient in inner.items()}


def _with_real(expression: sp.Expr, symbols: Sequence[sp.Symbol], work: Any) -> sp.Basic:
    """`work(expression, symbols)` with the symbols taken as real, which Abs needs for a slope."""
    real = {symbol: sp.Dummy(symbol.name, real=True) for symbol in symbols}
    result = work(expression.xreplace(real), list(real.values()))
    return result.xreplace({dummy: symbol for symbol, dummy in real.items()})


def real_derivative(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """With all symbols taken as real."""
    symbols = [symbol, *(expression.free_symbols - {symbol})]
    return _with_real(expression, symbols, lambda real, own: real.diff(own[0]))


def _refuse_what_has_no_values(expression: sp.Expr) -> None:
    for derivative in expression.atoms(sp.Derivative):
        if derivative.has(Known):
            raise ProblemError(
                f"The derivative of {derivative.expr} is needed, but a Python function gives only "
                "values. Expand the operator and give the derivative as another known(...), or "
                "pass known(...) a Solution from fit(...), which can be differentiated."
            )
        raise ProblemError(f"sympy cannot carry out {derivative}. Write the derivative out.")
    if expression.has(sp.DiracDelta):
        raise ProblemError(
            "The expression holds a DiracDelta, from a point source or the derivative of a jump, "
            "and points cannot sample it. Leave it out, or smooth it."
        )
    if expression.has(sp.Integral):
        raise ProblemError(
            "The expression holds an Integral that sympy cannot carry out. Over the domain, use "
            "domain.integral(e) in a condition, and sol[e].integrate() on a solution."
        )
    if expression.has(sp.nan, sp.zoo) and not expression.has(sp.Piecewise):
        raise ProblemError(f"The expression {expression} holds NaN or infinity. Check its terms.")
