"""Conditions at single points, which fix the constants that the equations leave free."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...bases import Series
from ...model.collocation import Collocation
from ..protocol import Unsuited


def check_pins(rows: Collocation | None, floating: Sequence[int]) -> bool:
    """Whether they fix every constant. Raises `Unsuited` if they ask for anything else."""
    if rows is None or not len(rows):
        return not floating
    if not floating or np.linalg.matrix_rank(_by_constants(rows, floating)) < len(rows):
        raise Unsuited
    return len(rows) == len(floating)


def constants(rows: Collocation, floating: Sequence[int], series: Series) -> Array:
    """What to add to each floating unknown."""
    used = np.flatnonzero(rows.coefficients.any(axis=0))
    jets = series.derivatives(rows.points, [rows.slots[k] for k in used])
    misses = rows.rhs - np.einsum("ij,ji->i", rows.coefficients[:, used], jets)
    return np.linalg.lstsq(_by_constants(rows, floating), misses, rcond=None)[0]


def _by_constants(rows: Collocation, floating: Sequence[int]) -> Array:
    """A problem's first slots are the values of its unknowns."""
    return rows.coefficients[:, list(floating)]
