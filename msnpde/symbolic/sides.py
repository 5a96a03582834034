"""Values on one side of an interface."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from ..errors import ProblemError


class Far(tuple):  # type: ignore[type-arg]
    """The orders of a derivative that is taken across an interface, or at a linked point."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Far) and tuple(self) == tuple(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return ~hash(tuple(self))


class OneSided(sp.Function):
    """The limit of an expression from one side. It commutes with derivatives."""

    @classmethod
    def eval(cls, value: sp.Expr) -> sp.Expr | None:
        return value if value.is_number or isinstance(value, OneSided) else None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self.func(self.args[0].diff(symbol))

    def _sympystr(self, printer: Any) -> str:
        return f"{type(self).__name__.lower()}({printer.doprint(self.args[0])})"


class Inside(OneSided):
    pass


class Outside(OneSided):
    pass


def entrywise(function: Callable[[sp.Expr], sp.Expr], value: Any, name: str) -> Any:
    """`function` of a scalar, or of each entry of a matrix or a list."""
    if isinstance(value, list | tuple | sp.MatrixBase):
        return sp.Matrix(value).applyfunc(function)
    try:
        scalar = sp.sympify(value, strict=True)
    except sp.SympifyError:
        scalar = None
    if not isinstance(scalar, sp.Expr):
        raise ProblemError(
            f"{name} takes a sympy expression or Matrix, not {value!r:.60}. For an equation, apply "
            f"it to one side, as in sp.Eq({name}(u), 0)."
        )
    return function(scalar)


def inside(expression: Any) -> Any:
    """On `domain.interface(part)`: the value within the part, coefficients included.

    Parameters
    ----------
    expression : sympy expression or Matrix

    Returns
    -------
    sympy expression or Matrix

    Examples
    --------
    >>> import sympy as sp, msnpde as msn
    >>> x = sp.Symbol("x")
    >>> msn.inside(sp.Function("u")(x))
    inside(u(x))
    """
    return entrywise(Inside, expression, "inside")


def outside(expression: Any) -> Any:
    """On `domain.interface(part)`: the value beyond the part. The normal still points out of it.

    Parameters
    ----------
    expression : sympy expression or Matrix

    Returns
    -------
    sympy expression or Matrix

    Examples
    --------
    >>> import sympy as sp, msnpde as msn
    >>> x = sp.Symbol("x")
    >>> msn.outside(sp.Function("u")(x))
    outside(u(x))
    """
    return entrywise(Outside, expression, "outside")


def jump(expression: Any) -> Any:
    """On `domain.interface(part)`: the value outside the part, less that inside.

    Parameters
    ----------
    expression : sympy expression or Matrix

    Returns
    -------
    sympy expression or Matrix

    Examples
    --------
    Two rods with a contact resistance of 1 between them.

    >>> import sympy as sp, msnpde as msn
    >>> x = sp.Symbol("x")
    >>> u, rods = sp.Function("u")(x), msn.Box({x: (0, 2)})
    >>> contact = rods.interface(msn.Box({x: (0, 1)}))
    >>> conditions = [
    ...     msn.Condition(u.diff(x, 2), rods.interior),
    ...     msn.Condition(sp.Eq(u, 3 * x / 2), rods.boundary),
    ...     msn.Condition(msn.jump(rods.dn(u)), contact),
    ...     msn.Condition(sp.Eq(msn.jump(u), msn.inside(rods.dn(u))), contact),
    ... ]
    >>> msn.solve(rods, conditions)([0.5, 1.5]).round(6).tolist()
    [0.5, 2.5]
    """
    return entrywise(lambda e: Outside(e) - Inside(e), expression, "jump")
