"""Poisson's equation, and diffusion through a medium that varies."""

from typing import Any

import sympy as sp

from msnpde import Domain

from ._operands import checked, equation, is_listed, scalar, tangent, tensor


def poisson(domain: Domain, u: sp.Expr, source: Any = 0) -> sp.Eq:
    """−Δu = source.

    Parameters
    ----------
    domain : Domain
    u : sympy expression
        The unknown, or any expression in unknowns.
    source : number or expression, optional

    Returns
    -------
    sympy.Eq

    References
    ----------
    .. [1] H. C. Elman, D. J. Silvester and A. J. Wathen, "Finite Elements and Fast Iterative
       Solvers", Oxford University Press, 2005.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x = sp.symbols("x")
    >>> u, rod = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> conditions = [
    ...     msn.Condition(op.poisson(rod, u, source=2), rod.interior),
    ...     msn.Condition(op.dirichlet(rod, u), rod.boundary),
    ... ]
    >>> print(f"{msn.solve(rod, conditions)(0.5):.4f}")
    0.2500
    """
    return equation(-checked(domain).laplacian(scalar(u, "u")), scalar(source, "source"))


def diffusive_flux(domain: Domain, u: sp.Expr, diffusivity: Any = 1) -> sp.Matrix:
    """The vector −K ∇u. Its dot product with `domain.normal` is what leaves the domain.

    K, the `diffusivity`, is a scalar or a matrix. On a sphere only its tangential part acts.

    Parameters
    ----------
    domain : Domain
    u : sympy expression
        The unknown, or any expression in unknowns.
    diffusivity : number, expression or matrix, optional

    Returns
    -------
    sympy.Matrix

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x, y = sp.symbols("x y")
    >>> square = msn.Box({x: (0, 1), y: (0, 1)})
    >>> op.diffusive_flux(square, x + y, [[2, 0], [0, 5]]).T
    Matrix([[-2, -5]])
    """
    flux = -tensor(domain, diffusivity, "diffusivity") * domain.grad(scalar(u, "u"))
    return tangent(domain) * flux if is_listed(diffusivity) else flux


def diffusion(
    domain: Domain, u: sp.Expr, diffusivity: Any = 1, source: Any = 0, *, reaction: Any = 0
) -> sp.Eq:
    """−∇·(K ∇u) + reaction · u = source, with K as in `diffusive_flux`.

    Parameters
    ----------
    domain : Domain
    u : sympy expression
        The unknown, or any expression in unknowns.
    diffusivity : number, expression or matrix, optional
    source : number or expression, optional
    reaction : number or expression, optional

    Returns
    -------
    sympy.Eq

    References
    ----------
    .. [1] H. C. Elman, D. J. Silvester and A. J. Wathen, "Finite Elements and Fast Iterative
       Solvers", Oxford University Press, 2005.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x = sp.symbols("x")
    >>> u, rod = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> sp.expand(op.diffusion(rod, x**2, diffusivity=1 + x).lhs)
    -4*x - 2
    """
    spreading = checked(domain).div(diffusive_flux(domain, u, diffusivity))
    return equation(spreading + scalar(reaction, "reaction") * u, scalar(source, "source"))
