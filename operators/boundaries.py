"""Boundary conditions that serve any equation. The normal n points out of the domain."""

from typing import Any

import sympy as sp

from msnpde import Domain

from ._operands import checked, equation, is_listed, scalar, vector


def dirichlet(domain: Domain, u: Any, value: Any = 0) -> sp.Eq:
    """u = value, for a scalar or a vector: a fixed temperature, a support, a no-slip wall.

    Parameters
    ----------
    domain : Domain
    u : sympy expression, list or Matrix
    value : number, expression, list or Matrix, optional

    Returns
    -------
    sympy.Eq

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x = sp.symbols("x")
    >>> u, rod = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> op.dirichlet(rod, u, 20)
    Eq(u(x), 20)
    """
    checked(domain)
    if is_listed(u):
        return equation(vector(domain, u, "u"), vector(domain, value, "value"))
    return equation(scalar(u, "u"), scalar(value, "value"))


def neumann(domain: Domain, u: sp.Expr, value: Any = 0) -> sp.Eq:
    """∂u/∂n = value.

    Parameters
    ----------
    domain : Domain
    u : sympy expression
        The unknown, or any expression in unknowns.
    value : number or expression, optional

    Returns
    -------
    sympy.Eq

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x = sp.symbols("x")
    >>> u, rod = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> conditions = [
    ...     msn.Condition(op.poisson(rod, u), rod.interior),
    ...     msn.Condition(op.dirichlet(rod, u), rod.face(x, 0)),
    ...     msn.Condition(op.neumann(rod, u, 3), rod.face(x, 1)),
    ... ]
    >>> print(f"{msn.solve(rod, conditions)(1):.4f}")
    3.0000
    """
    return robin(domain, u, 0, value)


def robin(domain: Domain, u: sp.Expr, coefficient: Any, value: Any = 0) -> sp.Eq:
    """∂u/∂n + coefficient · u = value. A positive coefficient loses heat, and is well posed.

    Parameters
    ----------
    domain : Domain
    u : sympy expression
        The unknown, or any expression in unknowns.
    coefficient : number or expression
    value : number or expression, optional

    Returns
    -------
    sympy.Eq

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x = sp.symbols("x")
    >>> u, rod = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> conditions = [
    ...     msn.Condition(op.poisson(rod, u, 2), rod.interior),
    ...     msn.Condition(op.robin(rod, u, 4), rod.boundary),
    ... ]
    >>> print(f"{msn.solve(rod, conditions)(0):.4f}")
    0.2500
    """
    u = scalar(u, "u")
    left = checked(domain).dn(u) + scalar(coefficient, "coefficient") * u
    return equation(left, scalar(value, "value"))
