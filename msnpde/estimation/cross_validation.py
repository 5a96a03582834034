"""The error of a fit, by leave-one-out cross-validation."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..bases import Expansion
from ..model.collocation import Collocation
from ..model.problem import Problem
from .estimate import ErrorEstimate, HeldOut, Indicator, PeakResidual, Scatter
from .residual import Residual

# The largest of many normal errors is about this many times their rms.
_PEAK_TO_RMS = 3.0
# An outlier is missed by this share of the data's spread, and by this many times the typical miss.
_OUTLIER, _OUTLIER_TO_TYPICAL = 0.15, 12.0
_NEIGHBOURS, _MOST_OUTLIERS = 16, 10
# Among noisy data it must stand this far above its neighbours' median, or it only lies in a rough
# place. And outliers that hold less than this share of all squared misses do no harm.
_OUTLIER_TO_NEIGHBOURS, _HARMFUL = 8.0, 0.15
# A noisy datum with less leverage than this is no extrapolation, wherever it lies.
_LEVERAGE_AT_THE_EDGE = 0.7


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


def size_to_spread(rows: Collocation, scale: Array, unknowns: int) -> float:
    """How much larger the data are than their spread, which no shift of the origin changes."""
    constants, data = rows.coefficients[:, :unknowns] / scale[:, None], rows.rhs / scale
    spread = np.abs(data - constants @ np.linalg.lstsq(constants, data, rcond=None)[0]).max()
    size = np.abs(data).max()
    return max(float(size / spread), 1.0) if spread > 1e-12 * size else 1.0


def judge(problem: Problem, residual: Residual, made: Predictions) -> ErrorEstimate:
    """The evidence of predictions and residuals. The residual's rows begin with the solve's own."""
    rows, sizes, residual_scale = residual.rows, residual.sizes, residual.scale
    own, tested, noise = slice(len(made.noise)), made.tested, made.noise
    errors, misses = made.missed / residual_scale[tested], residual.misses.copy()
    shift = 1.0
    if problem.is_fit:
        shift = size_to_spread(rows[own], residual_scale[own], len(sizes))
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
    outlier = None
    if problem.is_fit or not noisy:
        outlier = _outlier(shift * errors, rows[tested], made.leverage if noisy else None)
    return ErrorEstimate(
        error=max(error, indicator.peak.size),
        indicator=indicator,
        residuals=residual.by_condition(problem),
        sizes=sizes,
        score=max(typical, exact_misfit),
        exact_misfit=exact_misfit,
        outlier=outlier,
        held_out=HeldOut(tested, made.missed, shift * typical, shift),
        cross_validation=_rms(made.missed[values] if values.any() else made.missed),
        noise=tuple(map(_rms, by_condition)) if noisy else (),
    )


def with_unused_slopes(
    problem: Problem, rows: Collocation, fit: Expansion, estimate: ErrorEstimate, gain: float
) -> ErrorEstimate:
    """The `estimate` of a fit to the values alone, with how far it misses the problem's slopes."""
    residual = Residual(rows, rows.jets(fit), np.ones(problem.domain.dim), estimate.sizes)
    owners = np.array([equation.condition for equation in problem.equations])[rows.source]
    missed = [_rms(residual.misses[owners == index]) for index in range(1, len(problem.conditions))]
    is_exact = not rows.noise[owners > 0].any()
    return replace(
        estimate,
        residuals=residual.by_condition(problem),
        noise=(*(estimate.noise or [0.0]), *(level * (not is_exact) for level in missed))
        * problem.is_noisy,
        scatter=Scatter(1, max(missed), 0.0, gain) if is_exact else None,
    )


def _outlier(errors: Array, rows: Collocation, leverage: Array | None) -> PeakResidual | None:
    """At the edge of the data a prediction is an extrapolation, and proves nothing.

    Only noisy rows have a `leverage`.
    """
    least, found = max(_OUTLIER, _OUTLIER_TO_TYPICAL * typical_error(errors)), list[int]()
    for row in np.argsort(-errors)[:_MOST_OUTLIERS]:
        if errors[row] < least or (found and leverage is None):
            break
        offsets = (rows.points - rows.points[row]) / np.maximum(np.ptp(rows.points, axis=0), 1e-300)
        gaps = np.linalg.norm(offsets, axis=1)
        nearest = np.flatnonzero(gaps > 0)[np.argsort(gaps[gaps > 0])[:_NEIGHBOURS]]
        counts = (
            np.linalg.norm((offsets[nearest] / gaps[nearest, None]).sum(axis=0)) < len(nearest) / 2
        )
        if leverage is not None and len(nearest):
            stands_out = errors[row] > _OUTLIER_TO_NEIGHBOURS * np.median(errors[nearest])
            counts = stands_out and (counts or leverage[row] < _LEVERAGE_AT_THE_EDGE)
        found += [row] if counts else []
    if not found or (
        leverage is not None and errors[found] @ errors[found] < _HARMFUL * errors @ errors
    ):
        return None
    return PeakResidual(float(errors[found[0]]), int(rows.source[found[0]]), rows.points[found[0]])
