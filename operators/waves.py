"""Time-harmonic waves. The time factor is exp(−iωt), so exp(ikx) travels toward larger x."""

from typing import Any

import sympy as sp

from msnpde import Domain

from ._operands import equation, scalar
from .boundaries import robin
from .diffusion import diffusion, poisson


def helmholtz(
    domain: Domain, u: sp.Expr, wavenumber: Any, source: Any = 0, *, density: Any = 1
) -> sp.Eq:
    """−Δu − k²u = source. A wavenumber k with a positive imaginary part absorbs.

    With a density ρ it is −∇·(∇u / ρ) − k²u / ρ = source / ρ, as for the pressure of sound. Where
    ρ jumps, u and (∂u/∂n) / ρ are continuous.

    Parameters
    ----------
    domain : Domain
    u : sympy expression
        The unknown, or any expression in unknowns.
    wavenumber : number or expression
    source : number or expression, optional
    density : number or expression, optional

    Returns
    -------
    sympy.Eq

    References
    ----------
    .. [1] F. Ihlenburg, "Finite Element Analysis of Acoustic Scattering", Springer, 1998.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x, y = sp.symbols("x y")
    >>> square = msn.Box({x: (0, 1), y: (0, 1)})
    >>> op.helmholtz(square, sp.sin(3 * x) * sp.sin(4 * y), wavenumber=5).lhs
    0
    """
    k, density = scalar(wavenumber, "wavenumber"), scalar(density, "density")
    static = (
        poisson(domain, u, source) if density == 1 else diffusion(domain, u, 1 / density, source)
    )
    return equation(static.lhs - k**2 * u / density, static.rhs / density)


def impedance(
    domain: Domain, u: sp.Expr, wavenumber: Any, value: Any = 0, *, incident: Any = 0
) -> sp.Eq:
    """∂u/∂n − iku = value, which lets a wave leave head-on without reflection.

    With an `incident` wave, the condition holds for the scattered part, u − incident.

    Parameters
    ----------
    domain : Domain
    u : sympy expression
        The unknown, or any expression in unknowns.
    wavenumber : number or expression
    value : number or expression, optional
    incident : number or expression, optional

    Returns
    -------
    sympy.Eq

    References
    ----------
    .. [1] F. Ihlenburg, "Finite Element Analysis of Acoustic Scattering", Springer, 1998.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x = sp.symbols("x")
    >>> u, rod = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> conditions = [
    ...     msn.Condition(op.helmholtz(rod, u, 5), rod.interior),
    ...     msn.Condition(op.impedance(rod, u, 5, incident=sp.exp(5 * sp.I * x)), rod.boundary),
    ... ]
    >>> print(f"{msn.solve(rod, conditions)(1):.4f}")  # exp(5i): nothing is reflected
    0.2837-0.9589j
    """
    coefficient = -sp.I * scalar(wavenumber, "wavenumber")
    incoming = robin(domain, scalar(incident, "incident"), coefficient).lhs
    return robin(domain, u, coefficient, scalar(value, "value") + incoming)
