"""Solutions, their fields, reports, pictures and files."""

from .eigenpairs import Eigenpairs
from .field import Field
from .report import Report
from .solution import Solution, load
from .trajectory import Trajectory

__all__ = ["Eigenpairs", "Field", "Report", "Solution", "Trajectory", "load"]
