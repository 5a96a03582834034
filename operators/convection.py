"""Transport by a given flow."""

from typing import Any

import sympy as sp

from msnpde import Domain

from ._operands import equation, vector
from .diffusion import diffusion


def convection_diffusion(
    domain: Domain,
    u: sp.Expr,
    velocity: Any,
    diffusivity: Any = 1,
    source: Any = 0,
    *,
    reaction: Any = 0,
) -> sp.Eq:
    """velocity·∇u − ∇·(K ∇u) + reaction · u = source, with K a scalar or a matrix.

    For the conservative form ∇·(velocity u), add ``domain.div(velocity)`` to `reaction`.

    Parameters
    ----------
    domain : Domain
    u : sympy expression
        The unknown, or any expression in unknowns.
    velocity : list or Matrix
        One component for each coordinate.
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
    >>> x, y = sp.symbols("x y")
    >>> square = msn.Box({x: (0, 1), y: (0, 1)})
    >>> op.convection_diffusion(square, x**2, velocity=[y, 0], diffusivity=3).lhs
    2*x*y - 6
    """
    still = diffusion(domain, u, diffusivity, source, reaction=reaction)
    return equation(vector(domain, velocity, "velocity").dot(domain.grad(u)) + still.lhs, still.rhs)
