"""Solutions, their fields, reports, pictures and files."""

from .eigenpairs import Eigenpairs
from .field import Field
from .loading import load
from .report import Report
from .solution import Solution
from .time.trajectory import Trajectory

__all__ = ["Eigenpairs", "Field", "Report", "Solution", "Trajectory", "load"]
