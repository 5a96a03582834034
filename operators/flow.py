"""Steady incompressible flow.

On a sphere the velocity has three Cartesian components, and the flow follows the surface.
"""

from typing import Any

import sympy as sp

from msnpde import Domain

from ._operands import equation, equilibrium, scalar, tangent, vector
from .elasticity import strain


def fluid_stress(domain: Domain, velocity: Any, pressure: sp.Expr, viscosity: Any = 1) -> sp.Matrix:
    """σ = −pI + μ(∇u + ∇uᵀ). The force on a wall is the integral of −σn over it.

    Parameters
    ----------
    domain : Domain
    velocity : list or Matrix
        One component for each coordinate.
    pressure : sympy expression
    viscosity : number or expression, optional
        The dynamic viscosity μ.

    Returns
    -------
    sympy.Matrix

    References
    ----------
    .. [1] G. K. Batchelor, "An Introduction to Fluid Dynamics", Cambridge University Press, 1967.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x, y = sp.symbols("x y")
    >>> square = msn.Box({x: (0, 1), y: (0, 1)})
    >>> op.fluid_stress(square, [y, 0], pressure=5, viscosity=2).tolist()
    [[-5, 2], [2, -5]]
    """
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

    Parameters
    ----------
    domain : Domain
    velocity : list or Matrix
        One component for each coordinate.
    pressure : sympy expression
    viscosity : number or expression, optional
        The dynamic viscosity μ.
    force : list or Matrix, optional
        Per unit volume.
    density : number or expression, optional
    drag : number or expression, optional
        The force per unit volume and unit velocity, as in a porous medium.

    Returns
    -------
    sympy.Eq

    References
    ----------
    .. [1] G. K. Batchelor, "An Introduction to Fluid Dynamics", Cambridge University Press, 1967.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x, y = sp.symbols("x y")
    >>> square = msn.Box({x: (0, 1), y: (0, 1)})
    >>> rotation, pressure = [-y, x], (x**2 + y**2) / 2
    >>> op.navier_stokes(square, rotation, pressure).lhs.T
    Matrix([[0, 0, 0]])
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

    Parameters
    ----------
    domain : Domain
    velocity : list or Matrix
        One component for each coordinate.
    pressure : sympy expression
    viscosity : number or expression, optional
        The dynamic viscosity μ.
    force : list or Matrix, optional
        Per unit volume.
    drag : number or expression, optional
        The force per unit volume and unit velocity, as in a porous medium.

    Returns
    -------
    sympy.Eq

    References
    ----------
    .. [1] G. K. Batchelor, "An Introduction to Fluid Dynamics", Cambridge University Press, 1967.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x, y = sp.symbols("x y")
    >>> square = msn.Box({x: (0, 1), y: (0, 1)})
    >>> poiseuille, pressure = [y * (1 - y), 0], -2 * x
    >>> op.stokes(square, poiseuille, pressure).lhs.T
    Matrix([[0, 0, 0]])
    """
    return navier_stokes(domain, velocity, pressure, viscosity, force, density=0, drag=drag)
