"""Solve for measured data, and judge the answer by leave-one-out cross-validation."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..bases import Series
from ..discretisation.spectral.system import Discretisation
from ..linalg import smooth
from ..model.collocation import Collocation
from ..model.problem import Problem
from .residual import Assessment, Trouble, relative_residuals, typical_error, wiggle_sizes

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


def solve_validated(
    problem: Problem, system: Discretisation, rhs: Array, check: Collocation | None
) -> tuple[Series, Assessment]:
    """For a fit, or any problem with noisy rows. `check` holds exact equations at fresh points."""
    structure, own = system.structure, system.rows.with_rhs(rhs)
    noisy = own.noise != 0
    whitened, missed, noise, leverage = _whiten(system, rhs)
    series = Series(system.basis, system.expand(whitened)[0])

    rows = own if check is None else own + check[check.noise == 0]
    jets = series.derivatives(rows.points, rows.slots)
    sizes = system.balance.reference_sizes(np.abs(jets[: len(system.sizes)]).max(axis=1))
    wiggles = wiggle_sizes(rows, series, sizes)
    tested = np.flatnonzero(noisy) if noisy.any() else np.arange(len(own))
    missed = np.abs(missed[structure.copy_of] * structure.gains)[tested]
    found = judge(problem, rows, jets, sizes, wiggles, Predictions(tested, missed, noise, leverage))
    return series, replace(
        found,
        error=max(found.error, float(np.finfo(system.dtype).eps)),
        conflict=system.conflict(rhs, wiggles[: len(own)]),
    )


def judge(
    problem: Problem,
    rows: Collocation,
    jets: Array,
    sizes: Array,
    wiggles: Array,
    made: Predictions,
) -> Assessment:
    """The evidence of predictions and residuals. `rows` begin with the solve's own."""
    own, tested, noise = slice(len(made.noise)), made.tested, made.noise
    errors, misses = made.missed / wiggles[tested], np.abs(rows.apply(jets) - rows.rhs)
    if problem.is_fit:
        # Relative to the data, or a wild answer would look good beside its own size.
        errors /= min(1.0, (np.abs(rows.rhs) / wiggles)[own].max()) or 1.0
    # Noise is no error of ours, but it leaves the fit uncertain in proportion to its pull.
    misses[own] = np.maximum(misses[own] - 6 * noise, 0)
    unexplained = misses / wiggles
    trouble = Trouble.worst_of(unexplained, rows)
    if noisy := rows.noise[own].any():
        levels, typical = noise[tested] / wiggles[tested], _rms(errors)
        excess = np.sqrt(max(typical**2 - _rms(levels) ** 2, 0))
        error = _PEAK_TO_RMS * max(excess, _rms(levels * np.sqrt(made.leverage)))
    else:
        error, typical = float(errors.max()), typical_error(errors)
        if error > trouble.size:
            trouble = Trouble.worst_of(errors, rows[tested])
    exact_misfit = float(unexplained[rows.noise == 0].max(initial=0))
    values = ~rows.coefficients[tested, len(sizes) :].any(axis=1)
    conditions = np.array([equation.condition for equation in problem.equations])[rows.source[own]]
    by_condition = [noise[conditions == index] for index in range(len(problem.conditions))]
    return Assessment(
        error=max(error, trouble.size),
        trouble=trouble,
        residuals=relative_residuals(problem, rows, jets, sizes),
        sizes=sizes,
        score=max(typical, exact_misfit),
        exact_misfit=exact_misfit,
        outlier=None if noisy else _outlier(errors, typical, rows[tested]),
        cross_validation=_rms(made.missed[values] if values.any() else made.missed),
        noise=tuple(map(_rms, by_condition)) if noisy else (),
    )


def _outlier(errors: Array, typical: float, rows: Collocation) -> Trouble | None:
    """At the edge of the data a prediction is an extrapolation, and proves nothing."""
    for row in np.argsort(-errors)[:10]:
        if errors[row] < max(_OUTLIER, _OUTLIER_TO_TYPICAL * typical):
            break
        offsets = (rows.points - rows.points[row]) / np.maximum(np.ptp(rows.points, axis=0), 1e-300)
        gaps = np.linalg.norm(offsets, axis=1)
        nearest = np.flatnonzero(gaps > 0)[np.argsort(gaps[gaps > 0])[:_NEIGHBOURS]]
        if np.linalg.norm((offsets[nearest] / gaps[nearest, None]).sum(axis=0)) < len(nearest) / 2:
            return Trouble(float(errors[row]), int(rows.source[row]), rows.points[row])
    return None


def _whiten(system: Discretisation, rhs: Array) -> tuple[list[Array], Array, Array, Array]:
    """The whitened data; each distinct row's leave-one-out miss; each row's noise; leverages."""
    structure = system.structure
    noisy = structure.distinct.noise != 0
    if not noisy.any():
        whitened = system.whiten(rhs[:, None])
        return whitened, system.factors.leave_one_out(whitened), np.zeros(len(rhs)), np.zeros(0)
    gains = np.empty(len(noisy))
    gains[structure.copy_of] = np.abs(structure.gains)
    smoothed = smooth(
        system.factors.factors[0],
        structure.reduce(rhs[:, None])[:, 0],
        structure.distinct.noise / gains,
        structure.distinct.source,
    )
    missed, noise = np.zeros(len(noisy), smoothed.leave_one_out.dtype), np.zeros(len(noisy))
    missed[noisy], noise[noisy] = smoothed.leave_one_out, smoothed.noise
    return [smoothed.whitened], missed, (noise * gains)[structure.copy_of], smoothed.leverage
