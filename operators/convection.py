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
    """
    still = diffusion(domain, u, diffusivity, source, reaction=reaction)
    return equation(vector(domain, velocity, "velocity").dot(domain.grad(u)) + still.lhs, still.rhs)
