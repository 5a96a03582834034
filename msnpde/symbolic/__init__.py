"""Sympy in, term tables out. No bases, no points."""

from .checks import check_symbols, find_unknowns
from .known import known
from .terms import Jets, Slot, TermTable, compile_terms, find_jets

__all__ = [
    "Jets",
    "Slot",
    "TermTable",
    "check_symbols",
    "compile_terms",
    "find_jets",
    "find_unknowns",
    "known",
]
