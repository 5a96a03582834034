"""Mesh-free PDE solving and Birkhoff fitting by minimum Sobolev norm."""

from .errors import AccuracyWarning, NonUniqueWarning, ProblemError, TooLargeError
from .geometry import Box, Points, Sphere

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "Box",
    "NonUniqueWarning",
    "Points",
    "ProblemError",
    "Sphere",
    "TooLargeError",
]
