"""The global solve for measured data, with the predictions that cross-validate it."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...bases import Series
from ...estimation.cross_validation import Predictions, judge
from ...estimation.estimate import ErrorEstimate
from ...estimation.residual import Residual
from ...linalg import smooth
from ...model.collocation import Collocation
from ...model.problem import Problem
from .system import MinimumNormSystem, resolved_wavenumbers


def solve_validated(
    problem: Problem, system: MinimumNormSystem, rhs: Array, check: Collocation | None
) -> tuple[Series, ErrorEstimate]:
    """For a fit, or any problem with noisy rows. `check` holds exact equations at check points."""
    merged, own = system.merged, system.rows.with_rhs(rhs)
    noisy = own.noise != 0
    whitened, missed, noise, leverage = _whiten(system, rhs)
    series = Series(system.basis, system.expand(whitened)[0])

    rows = own if check is None else own + check[check.noise == 0]
    jets = rows.jets(series)
    sizes = system.balance.reference_sizes(np.abs(jets[: len(system.sizes)]).max(axis=1))
    residual = Residual(rows, jets, resolved_wavenumbers(series, rows), sizes)
    tested = np.flatnonzero(noisy) if noisy.any() else np.arange(len(own))
    missed = np.abs(missed[merged.copy_of] * merged.gains)[tested]
    found = judge(problem, residual, Predictions(tested, missed, noise, leverage))
    error = max(found.error, float(np.finfo(system.dtype).eps))
    return series, replace(found, error=error, conflict=residual.conflict(merged))


def _whiten(system: MinimumNormSystem, rhs: Array) -> tuple[list[Array], Array, Array, Array]:
    """The whitened data; each distinct row's leave-one-out miss; each row's noise; leverages."""
    merged = system.merged
    noisy = merged.distinct.noise != 0
    if not noisy.any():
        whitened = system.whiten(rhs[:, None])
        return whitened, system.factors.leave_one_out(whitened), np.zeros(len(rhs)), np.zeros(0)
    smoothed = smooth(
        system.factors.factors[0],
        merged.reduce(rhs[:, None])[:, 0],
        merged.noise,
        merged.distinct.source,
    )
    missed, noise = np.zeros(len(noisy), smoothed.leave_one_out.dtype), np.zeros(len(noisy))
    missed[noisy], noise[noisy] = smoothed.leave_one_out, smoothed.noise
    return (
        [smoothed.whitened],
        missed,
        noise[merged.copy_of] * np.abs(merged.gains),
        smoothed.leverage,
    )
