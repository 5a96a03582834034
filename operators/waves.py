"""Time-harmonic waves. The time factor is exp(−iωt), so exp(ikx) travels toward larger x."""

from typing import Any

import sympy as sp

from msnpde import Domain

from ._operands import equation, scalar
from .boundaries import robin
from .diffusion import poisson


def helmholtz(domain: Domain, u: sp.Expr, wavenumber: Any, source: Any = 0) -> sp.Eq:
    """−Δu − k²u = source. A wavenumber k with a positive imaginary part absorbs."""
    static = poisson(domain, u, source)
    return equation(static.lhs - scalar(wavenumber, "wavenumber") ** 2 * u, static.rhs)


def impedance(
    domain: Domain, u: sp.Expr, wavenumber: Any, value: Any = 0, *, incident: Any = 0
) -> sp.Eq:
    """∂u/∂n − iku = value, which lets a wave leave head-on without reflection.

    With an `incident` wave, the condition holds for the scattered part, u − incident.
    """
    coefficient = -sp.I * scalar(wavenumber, "wavenumber")
    incoming = robin(domain, scalar(incident, "incident"), coefficient).lhs
    return robin(domain, u, coefficient, scalar(value, "value") + incoming)
