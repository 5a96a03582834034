"""What residuals say about the error. Nothing here depends on how the solve was done."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..bases import Series
from ..discretisation.spectral.symmetry import Structure
from ..model.collocation import Collocation
from ..model.problem import Problem
from ..model.scaling import frame, slot_sizes

# Why refinement stops short of the tolerance.
AT_ROUNDING = "rounding errors allow no more"
TOO_SLOW = "convergence is too slow, as at a singularity, a jump or a thin layer"
TOO_DEAR = "more points would take too long unasked (points= goes further)"
DEGREE_SPENT = "the given degree allows no more"
NO_ROOM = "more points would not fit in memory"


@dataclass(frozen=True, eq=False)
class Trouble:
    """A relative error, and the equation and the point where it is largest."""

    size: float
    equation: int
    point: Array

    @classmethod
    def worst_of(cls, errors: Array, rows: Collocation) -> "Trouble":
        row = int(np.argmax(errors))
        return cls(float(errors[row]), int(rows.source[row]), rows.points[row])


@dataclass(frozen=True, eq=False)
class Assessment:
    """The evidence on one solve.

    Attributes
    ----------
    error : float
        The estimate of the relative error in the max norm.
    trouble : Trouble
        The worst residual, as the local error that would cause it.
    conflict : Trouble or None
        The worst disagreement between two copies of one row.
    outlier : Trouble or None
        A datum in the midst of others that predict it far worse than they do each other.
    sizes : array
        For each unknown, what its error is relative to.
    score : float
        What to minimise in choosing among norms.
    exact_misfit : float
        The relative error that is seen directly, in exact rows that were missed.
    """

    error: float
    trouble: Trouble
    residuals: tuple[float, ...]
    sizes: Array
    score: float
    exact_misfit: float
    unique: bool = True
    conflict: Trouble | None = None
    outlier: Trouble | None = None
    cross_validation: float | None = None
    noise: tuple[float, ...] = ()


def worst_conflict(
    structure: Structure, rows: Collocation, rhs: Array, scale: Array
) -> Trouble | None:
    """The worst disagreement, relative to `scale`, between copies of one row."""
    if len(structure.distinct) == len(rhs):
        return None
    averaged = structure.reduce(rhs[:, None])[structure.copy_of, 0] * structure.gains
    # Reversed, so that of two equally wrong copies the later condition is named.
    return Trouble.worst_of((np.abs(rhs - averaged) / scale)[::-1], rows[::-1])


def has_stalled(errors: Sequence[float]) -> bool:
    """Whether the errors of finer and finer solves are small, and have stopped falling."""
    return len(errors) >= 3 and min(errors) < 1e-9 and min(errors[-2:]) > min(errors[:-2]) / 2


def wiggle_sizes(rows: Collocation, series: Series, sizes: Array) -> Array:
    """The residual that an error as large as the unknowns, at the finest scale, leaves in each row.

    Dividing by it turns residuals of any order and unit into comparable local errors.
    """
    rates = series.basis.wavenumbers(rows.points) / 2
    total = np.einsum("ij,ij->i", np.abs(rows.coefficients), slot_sizes(rows, rates, sizes))
    return np.where(total > 0, total, np.inf)


def typical_error(errors: Array) -> float:
    """Of predictions. Their rms would be that of the few outermost, which are extrapolations."""
    return float(np.sqrt(errors).mean() ** 2)


def term_sizes(problem: Problem, rows: Collocation, jets: Array, sizes: Array) -> Array:
    """Each row's sum if every derivative had its largest size, and no terms cancelled."""
    slopes = np.full(problem.domain.dim, 1 / frame(problem.domain)[1].max())
    largest = np.maximum(np.abs(jets).max(axis=1), slot_sizes(rows, slopes, sizes))
    return np.abs(rows.coefficients) @ largest


def relative_residuals(
    problem: Problem, rows: Collocation, jets: Array, sizes: Array
) -> tuple[float, ...]:
    """Each condition's largest residual over the size of its terms; `jets` is (slots, n)."""
    terms = term_sizes(problem, rows, jets, sizes) + np.abs(rows.rhs)
    misses = np.abs(rows.apply(jets) - rows.rhs)
    residuals = [0.0] * len(problem.conditions)
    for index, equation in enumerate(problem.equations):
        if (own := rows.source == index).any():
            ratio = float(misses[own].max() / (terms[own].max() or 1))
            residuals[equation.condition] = max(residuals[equation.condition], ratio)
    return tuple(residuals)
