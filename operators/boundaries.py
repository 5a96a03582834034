"""Boundary conditions that serve any equation. The normal n points out of the domain."""

from typing import Any

import sympy as sp

from msnpde import Domain

from ._operands import checked, equation, is_listed, scalar, vector


def dirichlet(domain: Domain, u: Any, value: Any = 0) -> sp.Eq:
    """u = value, for a scalar or a vector: a fixed temperature, a support, a no-slip wall."""
    checked(domain)
    if is_listed(u):
        return equation(vector(domain, u, "u"), vector(domain, value, "value"))
    return equation(scalar(u, "u"), scalar(value, "value"))


def neumann(domain: Domain, u: sp.Expr, value: Any = 0) -> sp.Eq:
    """∂u/∂n = value."""
    return robin(domain, u, 0, value)


def robin(domain: Domain, u: sp.Expr, coefficient: Any, value: Any = 0) -> sp.Eq:
    """∂u/∂n + coefficient · u = value. A positive coefficient loses heat, and is well posed."""
    u = scalar(u, "u")
    left = checked(domain).dn(u) + scalar(coefficient, "coefficient") * u
    return equation(left, scalar(value, "value"))
