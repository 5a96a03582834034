"""The error of a fit, by leave-one-out cross-validation."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..model.collocation import Collocation
from ..model.problem import Problem
from .estimate import ErrorEstimate, Indicator, PeakResidual
from .residual import Residual

# The largest of many normal errors is about this many times their rms.
_PEAK_TO_RMS = 3.0
# An outlier is missed by this share of the data's size, and by this many times the typical miss.
_OUTLIER, _OUTLIER_TO_TYPICAL = 0.15, 12.0
_NEIGHBOURS = 16


def _rms(values: Array) -> float:
    return float(np.linalg.norm(values) / np.sqrt(max(values.size, 1)))


@dataclass(frozen=True, eq=False)
class Predictions:
    """How far each of the `tested` rows is `missed` when it is predicted from others.

    `noise` is that of every row of the solve. If any are noisy, only noisy ones are tested, and
    `leverage` is the pull of each on the fit.
    """

    tested: Array
    missed: Array
    noise: Array
    leverage: Array


def typical_error(errors: Array) -> float:
    """Of predictions. Their rms would be that of the few outermost, which are extrapolations."""
    return float(np.sqrt(errors).mean() ** 2)


def judge(problem: Problem, residual: Residual, made: Predictions) -> ErrorEstimate:
    """The evidence of predictions and residuals. The residual's rows begin with the solve's own."""
    rows, sizes, residual_scale = residual.rows, residual.sizes, residual.scale
    own, tested, noise = slice(len(made.noise)), made.tested, made.noise
    errors, misses = made.missed / residual_scale[tested], residual.misses.copy()
    if problem.is_fit:
        # Relative to the data, or a wild answer would look good beside its own size.
        errors /= min(1.0, (np.abs(rows.rhs) / residual_scale)[own].max()) or 1.0
    # Noise is no error of ours, but it leaves the fit uncertain in proportion to its pull.
    misses[own] = np.maximum(misses[own] - 6 * noise, 0)
    unexplained = misses / residual_scale
    indicator = Indicator.at(rows, unexplained)
    if noisy := rows.noise[own].any():
        levels, typical = noise[tested] / residual_scale[tested], _rms(errors)
        excess = np.sqrt(max(typical**2 - _rms(levels) ** 2, 0))
        error = _PEAK_TO_RMS * max(excess, _rms(levels * np.sqrt(made.leverage)))
    else:
        error, typical = float(errors.max()), typical_error(errors)
        if error > indicator.peak.size:
            indicator = Indicator.at(rows[tested], errors)
    exact_misfit = float(unexplained[rows.noise == 0].max(initial=0))
    values = ~rows.coefficients[tested, len(sizes) :].any(axis=1)
    conditions = np.array([equation.condition for equation in problem.equations])[rows.source[own]]
    by_condition = [noise[conditions == index] for index in range(len(problem.conditions))]
    return ErrorEstimate(
        error=max(error, indicator.peak.size),
        indicator=indicator,
        residuals=residual.by_condition(problem),
        sizes=sizes,
        score=max(typical, exact_misfit),
        exact_misfit=exact_misfit,
        outlier=None if noisy else _outlier(errors, typical, rows[tested]),
        cross_validation=_rms(made.missed[values] if values.any() else made.missed),
        noise=tuple(map(_rms, by_condition)) if noisy else (),
    )


def _outlier(errors: Array, typical: float, rows: Collocation) -> PeakResidual | None:
    """At the edge of the data a prediction is an extrapolation, and proves nothing."""
    for row in np.argsort(-errors)[:10]:
        if errors[row] < max(_OUTLIER, _OUTLIER_TO_TYPICAL * typical):
            break
        offsets = (rows.points - rows.points[row]) / np.maximum(np.ptp(rows.points, axis=0), 1e-300)
        gaps = np.linalg.norm(offsets, axis=1)
        nearest = np.flatnonzero(gaps > 0)[np.argsort(gaps[gaps > 0])[:_NEIGHBOURS]]
        if np.linalg.norm((offsets[nearest] / gaps[nearest, None]).sum(axis=0)) < len(nearest) / 2:
            return PeakResidual(float(errors[row]), int(rows.source[row]), rows.points[row])
    return None
