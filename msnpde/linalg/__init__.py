"""Minimum-norm factorisations on bare arrays."""

from .blockwise import BlockFactors, block_flops
from .factors import Factors
from .gram import GramFactors
from .orthogonal import OrthogonalFactors
from .smoothing import Smoothed, smooth
from .symmetry import Block, Reflection, RowIndex, split

__all__ = [
    "Block",
    "BlockFactors",
    "Factors",
    "GramFactors",
    "OrthogonalFactors",
    "Reflection",
    "RowIndex",
    "Smoothed",
    "block_flops",
    "smooth",
    "split",
]
