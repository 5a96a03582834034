"""Modes, their eigenvalues, and the kernels that make rows and evaluate. No sympy."""

from .axes import Axis
from .expansion import Series, Slot, make_rows
from .harmonics import Harmonics
from .protocol import Basis
from .tensor import TensorBasis

__all__ = ["Axis", "Basis", "Harmonics", "Series", "Slot", "TensorBasis", "make_rows"]
