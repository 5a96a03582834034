"""Mesh-free PDE solving and Birkhoff fitting by minimum Sobolev norm."""

from .api.assemble import System, assemble
from .api.eigs import eigs
from .api.evolve import evolve
from .api.fit import fit
from .api.solve import solve
from .bases import Basis
from .errors import AccuracyWarning, NonUniqueWarning, ProblemError, TooLargeError
from .geometry import Ball, Box, Curve, Domain, Points, Polygon, Region, Slit, Sphere
from .geometry.materials.parts import piecewise
from .model.condition import Condition
from .results import Eigenpairs, Field, Report, Solution, Trajectory, load
from .symbolic import known
from .symbolic.sides import inside, jump, outside

__version__ = "0.2.0"

__all__ = [
    "AccuracyWarning",
    "Ball",
    "Basis",
    "Box",
    "Condition",
    "Curve",
    "Domain",
    "Eigenpairs",
    "Field",
    "NonUniqueWarning",
    "Points",
    "Polygon",
    "ProblemError",
    "Region",
    "Report",
    "Slit",
    "Solution",
    "Sphere",
    "System",
    "TooLargeError",
    "Trajectory",
    "assemble",
    "eigs",
    "evolve",
    "fit",
    "inside",
    "jump",
    "known",
    "load",
    "outside",
    "piecewise",
    "solve",
]
