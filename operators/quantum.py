"""Schrödinger's equation."""

from typing import Any

import sympy as sp

from msnpde import Domain

from ._operands import checked, equation, is_piecewise, scalar
from .diffusion import diffusion, poisson


def hamiltonian(
    domain: Domain, psi: sp.Expr, potential: Any = 0, *, mass: Any = 1, hbar: Any = 1
) -> sp.Expr:
    """Hψ = −ħ²/(2m) Δψ + potential · ψ. In time, it equals iħ ∂ψ/∂t.

    For a piecewise effective mass, the first term is BenDaniel and Duke's −(ħ²/2) ∇·(∇ψ / m), so
    that ψ and (∂ψ/∂n) / m are continuous.

    Parameters
    ----------
    domain : Domain
    psi : sympy expression
        The wave function.
    potential : number or expression, optional
    mass : number or expression, optional
    hbar : number or expression, optional

    Returns
    -------
    sympy expression

    References
    ----------
    .. [1] D. J. Griffiths, "Introduction to Quantum Mechanics", Prentice Hall, 1995.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x = sp.symbols("x")
    >>> line, ground = msn.Box({x: (-8, 8)}), sp.exp(-(x**2) / 2)
    >>> sp.simplify(op.hamiltonian(line, ground, potential=x**2 / 2) / ground)
    1/2
    """
    factor = scalar(hbar, "hbar") ** 2 / (2 * scalar(mass, "mass"))
    if is_piecewise(checked(domain), factor):
        kinetic = diffusion(domain, scalar(psi, "psi"), factor).lhs
    else:
        kinetic = factor * poisson(domain, scalar(psi, "psi")).lhs
    return kinetic + scalar(potential, "potential") * psi


def schrodinger(
    domain: Domain, psi: sp.Expr, potential: Any, energy: Any, *, mass: Any = 1, hbar: Any = 1
) -> sp.Eq:
    """Hψ = energy · ψ. The energy is a number, or the symbol that `msnpde.eigs` is to find.

    Parameters
    ----------
    domain : Domain
    psi : sympy expression
        The wave function.
    potential : number or expression
    energy : number or symbol
    mass : number or expression, optional
    hbar : number or expression, optional

    Returns
    -------
    sympy.Eq

    References
    ----------
    .. [1] D. J. Griffiths, "Introduction to Quantum Mechanics", Prentice Hall, 1995.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x = sp.symbols("x")
    >>> psi, well, energy = sp.Function("psi")(x), msn.Box({x: (0, sp.pi)}), sp.Symbol("E")
    >>> conditions = [
    ...     msn.Condition(op.schrodinger(well, psi, 0, energy), well.interior),
    ...     msn.Condition(op.dirichlet(well, psi), well.boundary),
    ... ]
    >>> msn.eigs(well, conditions, energy, k=2).values.round(4).tolist()
    [0.5, 2.0]
    """
    left = hamiltonian(domain, psi, potential, mass=mass, hbar=hbar)
    return equation(left, scalar(energy, "energy") * psi)
