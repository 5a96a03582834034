"""What is known of the error of one solve, and why refinement may stop short."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import Enum
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..model.collocation import Collocation

TYPICAL_STABILITY_CONSTANT = 30.0
"""The error over the largest local error, for where it cannot be measured."""


class StopReason(Enum):
    """Why refinement ended above the tolerance. The values complete a warning."""

    ROUNDING = "rounding errors allow no more"
    SLOW = "convergence is too slow, as at a singularity, a jump or a thin layer"
    COST = "more points would take too long unasked (points= goes further)"
    DEGREE = "the given degree allows no more"
    MEMORY = "more points would not fit in memory"
    UNSETTLED = "the answer does not settle"


@dataclass(frozen=True, eq=False)
class PeakResidual:
    """A relative error, and the equation and the point where it is largest."""

    size: float
    equation: int
    point: Array


@dataclass(frozen=True, eq=False)
class MissedFeature(PeakResidual):
    """One that is due to a feature of the data, of this `width`, which the solve did not see."""

    width: float


@dataclass(frozen=True, eq=False)
class Indicator:
    """A pointwise error indicator: the relative local error `values[i]` at `points[i]`.

    `equations` has the index of the equation that shows each.
    """

    values: Array
    points: Array
    equations: Array

    @classmethod
    def at(cls, rows: Collocation, values: Array) -> "Indicator":
        return cls(values, rows.points, rows.source)

    @staticmethod
    def worst_of(indicators: Sequence["Indicator"]) -> "Indicator":
        """At each of the points that they share, the one that is largest there."""
        first, worst = indicators[0], np.argmax([each.values for each in indicators], axis=0)
        stacks = {
            f.name: np.array([getattr(each, f.name) for each in indicators]) for f in fields(first)
        }
        return replace(
            first, **{name: own[worst, np.arange(len(worst))] for name, own in stacks.items()}
        )

    @cached_property
    def peak(self) -> PeakResidual:
        row = int(np.argmax(self.values))
        return PeakResidual(float(self.values[row]), int(self.equations[row]), self.points[row])


@dataclass(frozen=True, eq=False)
class HeldOut:
    """How far some `rows` of a fit were `missed` when they were predicted from the others.

    The data's size is `size_to_spread` times their spread about a constant, and `typical` is a
    typical miss as a share of that spread.
    """

    rows: Array
    missed: Array
    typical: float
    size_to_spread: float


@dataclass(frozen=True)
class Scatter:
    """The noise `level` that an equation's exact data show, and its `share` of their spread.

    Allowing for it made predictions `gain` times better.
    """

    equation: int
    level: float
    share: float
    gain: float


@dataclass(frozen=True, eq=False)
class Inference:
    """What measurements say of the scalars, and of their own `noise`, condition by condition.

    Where that was given, they are missed by `excess` times it, as they would be by this `chance`.
    """

    standard_errors: Array
    noise: tuple[float, ...]
    excess: float
    chance: float


@dataclass(frozen=True, eq=False)
class ErrorEstimate:
    """The evidence on one solve.

    Attributes
    ----------
    error : float
        The estimate of the relative error in the max norm.
    indicator : Indicator
        Residuals, as the local errors that would cause them.
    residuals : tuple of float
        Each condition's largest residual, relative to its terms.
    sizes : array
        For each unknown, what its error is relative to.
    score : float
        What to minimise in choosing among norms.
    exact_misfit : float
        The relative error that is seen directly, in exact rows that were missed.
    unique : bool
        False if the discrete problem has a null space.
    covers_boundary : bool
        Whether the discretisation has itself seen a condition on all of the boundary.
    conflict : PeakResidual or None
        The worst disagreement between two copies of one row.
    outlier : PeakResidual or None
        A datum in the midst of others that predict it far worse than they do each other.
    singular_points : tuple
        Where the solution is unbounded or has no limit, and near which its error does not count.
    """

    error: float
    indicator: Indicator
    residuals: tuple[float, ...]
    sizes: Array
    score: float
    exact_misfit: float
    unique: bool = True
    covers_boundary: bool = False
    conflict: PeakResidual | None = None
    outlier: PeakResidual | None = None
    cross_validation: float | None = None
    noise: tuple[float, ...] = ()
    held_out: HeldOut | None = None
    scatter: Scatter | None = None
    singular_points: tuple[tuple[float, ...], ...] = ()
    inference: Inference | None = None
    missed_feature: MissedFeature | None = None

    @property
    def peak(self) -> PeakResidual:
        return self.indicator.peak

    @property
    def reducible(self) -> float:
        """The part of the error that more points could remove, which noise is not."""
        return self.exact_misfit if self.noise else self.error


def has_stalled(errors: Sequence[float]) -> bool:
    """Whether the errors of finer and finer solves are small, and have stopped falling."""
    return len(errors) >= 3 and min(errors) < 1e-9 and min(errors[-2:]) > min(errors[:-2]) / 2
