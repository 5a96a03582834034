"""Solutions, their fields, reports, pictures and files."""

from .expansion import Expansion
from .field import Field
from .report import Report
from .solution import Solution, load

__all__ = ["Expansion", "Field", "Report", "Solution", "load"]
