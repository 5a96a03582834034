"""Mesh-free PDE solving and Birkhoff fitting by minimum Sobolev norm."""

from .bases import Basis
from .errors import AccuracyWarning, NonUniqueWarning, ProblemError, TooLargeError
from .geometry import Ball, Box, Domain, Points, Polygon, Region, Sphere
from .problems.condition import Condition
from .problems.eigs import eigs
from .problems.evolve import evolve
from .problems.fit import fit
from .problems.solve import solve
from .problems.system import System, assemble
from .results import Eigenpairs, Field, Report, Solution, Trajectory, load
from .symbolic import known

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "Ball",
    "Basis",
    "Box",
    "Condition",
    "Domain",
    "Eigenpairs",
    "Field",
    "NonUniqueWarning",
    "Points",
    "Polygon",
    "ProblemError",
    "Region",
    "Report",
    "Solution",
    "Sphere",
    "System",
    "TooLargeError",
    "Trajectory",
    "assemble",
    "eigs",
    "evolve",
    "fit",
    "known",
    "load",
    "solve",
]
