"""Steady incompressible flow.

On a sphere the velocity has three Cartesian components, and the flow follows the surface.
"""

from typing import Any

import sympy as sp

from msnpde import Domain

from ._operands import equation, equilibrium, scalar, tangent, vector
from .elasticity import strain


def fluid_stress(domain: Domain, velocity: Any, pressure: sp.Expr, viscosity: Any = 1) -> sp.Matrix:
    """σ = −pI + μ(∇u + ∇uᵀ). The force on a wall is the integral of −σn over it."""
    rate = strain(domain, vector(domain, velocity, "velocity"))
    viscous = 2 * scalar(viscosity, "viscosity") * rate
    return viscous - scalar(pressure, "pressure") * tangent(domain)


def navier_stokes(
    domain: Domain,
    velocity: Any,
    pressure: sp.Expr,
    viscosity: Any = 1,
    force: Any = 0,
    *,
    density: Any = 1,
    drag: Any = 0,
) -> sp.Eq:
    """ρ(u·∇)u + drag · u − ∇·σ = force, and as the last row ∇·u = 0.

    σ is `fluid_stress`, `viscosity` is the dynamic one, and `force` is per unit volume. Unless
    some boundary has a `traction`, fix the pressure at one point.
    """
    viscosity, pressure = scalar(viscosity, "viscosity"), scalar(pressure, "pressure")
    flow = vector(domain, velocity, "velocity")
    extra = scalar(density, "density") * domain.grad(flow) * flow + scalar(drag, "drag") * flow
    momentum = equilibrium(domain, flow, viscosity, pressure, force, extra)
    return equation(sp.Matrix([*momentum.lhs, domain.div(flow)]), sp.Matrix([*momentum.rhs, 0]))


def stokes(
    domain: Domain,
    velocity: Any,
    pressure: sp.Expr,
    viscosity: Any = 1,
    force: Any = 0,
    *,
    drag: Any = 0,
) -> sp.Eq:
    """drag · u − ∇·σ = force, and as the last row ∇·u = 0: `navier_stokes` with no inertia.

    For a constant viscosity, −∇·σ is ∇p − μΔu. A `drag` gives Brinkman's equation.
    """
    return navier_stokes(domain, velocity, pressure, viscosity, force, density=0, drag=drag)
