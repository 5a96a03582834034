"""Schrödinger's equation."""

from typing import Any

import sympy as sp

from msnpde import Domain

from ._operands import equation, scalar
from .diffusion import poisson


def hamiltonian(
    domain: Domain, psi: sp.Expr, potential: Any = 0, *, mass: Any = 1, hbar: Any = 1
) -> sp.Expr:
    """Hψ = −ħ²/(2m) Δψ + potential · ψ. In time, it equals iħ ∂ψ/∂t."""
    kinetic = poisson(domain, scalar(psi, "psi")).lhs
    factor = scalar(hbar, "hbar") ** 2 / (2 * scalar(mass, "mass"))
    return factor * kinetic + scalar(potential, "potential") * psi


def schrodinger(
    domain: Domain, psi: sp.Expr, potential: Any, energy: Any, *, mass: Any = 1, hbar: Any = 1
) -> sp.Eq:
    """Hψ = energy · ψ. The energy is a number, or the symbol that `msnpde.eigs` is to find."""
    left = hamiltonian(domain, psi, potential, mass=mass, hbar=hbar)
    return equation(left, scalar(energy, "energy") * psi)
