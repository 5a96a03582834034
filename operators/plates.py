"""Thin plates and beams, in units of the flexural rigidity."""

from typing import Any

import sympy as sp

from msnpde import Domain

from ._operands import checked, equation, scalar
from .diffusion import poisson


def biharmonic(domain: Domain, w: sp.Expr, load: Any = 0) -> sp.Eq:
    """Δ²w = load. The deflection w is positive in the direction of the load."""
    return poisson(domain, poisson(domain, scalar(w, "w")).lhs, scalar(load, "load"))


def clamped(domain: Domain, w: sp.Expr, value: Any = 0, slope: Any = 0) -> sp.Eq:
    """w = value and ∂w/∂n = slope, with n pointing out of the domain."""
    w = scalar(w, "w")
    given = sp.Matrix([scalar(value, "value"), scalar(slope, "slope")])
    return equation(sp.Matrix([w, checked(domain).dn(w)]), given)


def simply_supported(domain: Domain, w: sp.Expr, poisson_ratio: Any, moment: Any = 0) -> sp.Eq:
    """w = 0 and −(ν Δw + (1 − ν) ∂²w/∂n²) = moment. On a straight edge ν has no effect."""
    w, ratio = scalar(w, "w"), scalar(poisson_ratio, "poisson_ratio")
    curvature = checked(domain).dn(domain.dn(w))
    bending = -ratio * domain.laplacian(w) - (1 - ratio) * curvature
    return equation(sp.Matrix([w, bending]), sp.Matrix([0, scalar(moment, "moment")]))
