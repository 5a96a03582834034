"""Poisson's equation, and diffusion through a medium that varies."""

from typing import Any

import sympy as sp

from msnpde import Domain

from ._operands import checked, equation, is_listed, scalar, tangent, tensor


def poisson(domain: Domain, u: sp.Expr, source: Any = 0) -> sp.Eq:
    """−Δu = source."""
    return equation(-checked(domain).laplacian(scalar(u, "u")), scalar(source, "source"))


def diffusive_flux(domain: Domain, u: sp.Expr, diffusivity: Any = 1) -> sp.Matrix:
    """The vector −K ∇u. Its dot product with `domain.normal` is what leaves the domain.

    K, the `diffusivity`, is a scalar or a matrix. On a sphere only its tangential part acts.
    """
    flux = -tensor(domain, diffusivity, "diffusivity") * domain.grad(scalar(u, "u"))
    return tangent(domain) * flux if is_listed(diffusivity) else flux


def diffusion(
    domain: Domain, u: sp.Expr, diffusivity: Any = 1, source: Any = 0, *, reaction: Any = 0
) -> sp.Eq:
    """−∇·(K ∇u) + reaction · u = source, with K as in `diffusive_flux`."""
    spreading = checked(domain).div(diffusive_flux(domain, u, diffusivity))
    return equation(spreading + scalar(reaction, "reaction") * u, scalar(source, "source"))
