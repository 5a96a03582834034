"""Named equations and boundary operators for msnpde.

Every function takes the domain first and returns plain sympy. An equation is an `Eq` with the
operator on the left and the data on the right, ready for `msnpde.Condition`. A quantity, such as
a stress, is an expression or a matrix, ready for ``sol[...]``.
"""

from .absorbing import pml
from .boundaries import dirichlet, neumann, robin
from .convection import convection_diffusion
from .diffusion import diffusion, diffusive_flux, poisson
from .elasticity import elastic_stress, elasticity, strain, traction
from .flow import fluid_stress, navier_stokes, stokes
from .plates import bending_moment, biharmonic, clamped, free_edge, simply_supported
from .quantum import hamiltonian, schrodinger
from .waves import helmholtz, impedance

__all__ = [
    "bending_moment",
    "biharmonic",
    "clamped",
    "convection_diffusion",
    "diffusion",
    "diffusive_flux",
    "dirichlet",
    "elastic_stress",
    "elasticity",
    "fluid_stress",
    "free_edge",
    "hamiltonian",
    "helmholtz",
    "impedance",
    "navier_stokes",
    "neumann",
    "pml",
    "poisson",
    "robin",
    "schrodinger",
    "simply_supported",
    "stokes",
    "strain",
    "traction",
]
