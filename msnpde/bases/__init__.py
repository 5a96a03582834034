"""Modes, their eigenvalues, and the kernels that make rows and evaluate. No sympy."""

from .axes import Axis
from .expansion import Expansion
from .harmonics import Harmonics
from .protocol import Basis
from .series import Series, Slot, make_rows
from .tensor import TensorBasis

__all__ = ["Axis", "Basis", "Expansion", "Harmonics", "Series", "Slot", "TensorBasis", "make_rows"]
