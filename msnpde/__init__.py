"""Mesh-free PDE solving and Birkhoff fitting by minimum Sobolev norm."""

from .errors import AccuracyWarning, NonUniqueWarning, ProblemError, TooLargeError

__version__ = "0.1.0"

__all__ = ["AccuracyWarning", "NonUniqueWarning", "ProblemError", "TooLargeError"]
