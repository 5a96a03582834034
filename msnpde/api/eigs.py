"""Eigenvalues and their modes."""

import cmath
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import scipy.linalg
import sympy as sp

from ..arrays import Array, narrowest
from ..bases import Series
from ..errors import AccuracyWarning, ProblemError, warn
from ..geometry import Domain
from ..model.condition import Condition
from ..model.eigenproblem import EigenProblem
from ..model.options import Options
from ..progress import progress_bar
from ..results import Solution
from ..results.eigenpairs import Eigenpairs
from ..solvers.adapt import first_count
from ..solvers.eigensolver import WIDEST_MULTIPLET, Search, Spectrum
from ..solvers.successive import refine, refuse_unsupported, report_on

_MOST_QUADRATURE_POINTS = 50_000


def eigs(
    domain: Domain,
    conditions: Iterable[Condition],
    eigenvalue: sp.Symbol,
    *,
    k: int = 6,
    near: complex = 0,
    **options: Any,
) -> Eigenpairs:
    """Find the values of a symbol for which the conditions have a solution other than zero.

    At each resolution the operator is factored at a shift close to `near`, and block Arnoldi
    iteration finds the dominant modes of its inverse. Each pair is then checked at fresh points.

    Parameters
    ----------
    domain : Domain
    conditions : iterable of Condition
        Linear and homogeneous in the unknowns.
    eigenvalue : sympy.Symbol
        Any of the conditions may hold it, linearly.
    k : int
        How many eigenvalues to find, counted with their multiplicity.
    near : number
        Those nearest to it are found. It may be complex, or an eigenvalue itself.
    **options
        `tol`, `points`, `seed`, `progress` and the choices of norm and basis, as for `solve`.

    Raises
    ------
    ProblemError
        If the declaration is wrong, or no eigenvalue is found.

    Warns
    -----
    AccuracyWarning
        If `tol` was not reached, or fewer than `k` pairs passed the check.
    NonUniqueWarning
        If the conditions leave the modes open, as when a boundary condition is missing.
    """
    posed, checked = EigenProblem(domain, conditions, eigenvalue), Options(**options)
    problem, target = posed.problem, _as_target(near)
    refuse_unsupported(problem, checked, "eigs")
    if not isinstance(k, Integral) or k < 1:
        raise ProblemError(f"k must be a positive whole number, not {k!r}.")
    with progress_bar("msnpde", checked.progress) as announce:
        search = Search(posed, checked, int(k), target, announce)
        count = max(first_count(domain), 3 * int(k))
        spectrum, obstacle = refine(problem, checked, search, search.compared, count)
    _warn_of_gaps(spectrum, k, target)
    report = report_on(problem, checked, spectrum, obstacle)
    values, modes = _normalised(posed, spectrum, k)
    solutions = [
        Solution(
            domain,
            problem.unknowns,
            Series(spectrum.series.basis, narrowest(mode)),
            replace(report, residuals=pair.trial.assessment.residuals),
        )
        for mode, pair in zip(modes, spectrum.pairs, strict=False)
    ]
    return Eigenpairs(values, tuple(solutions), report)


def _as_target(near: Any) -> complex:
    try:
        target = complex(cmath.nan if isinstance(near, str) else near)
    except TypeError:
        target = complex(cmath.nan)
    if not cmath.isfinite(target):
        raise ProblemError(f"near must be one finite number, real or complex, not {near!r:.60}.")
    return target if target.imag else target.real


def _warn_of_gaps(spectrum: Spectrum, k: int, near: complex) -> None:
    cure = "Check that no boundary condition is missing or spare, or use more points."
    if not spectrum.pairs:
        raise ProblemError(f"No eigenvalue near {near:g} passed the check at fresh points. {cure}")
    if len(spectrum.pairs) < k:
        warn(
            f"Only {len(spectrum.pairs)} of the {k} eigenvalues that were asked for passed the "
            f"check at fresh points, and only those are returned. {cure}",
            AccuracyWarning,
        )


def _normalised(posed: EigenProblem, spectrum: Spectrum, k: int) -> tuple[Array, Array]:
    """The first k values, and their modes with unit norm, real wherever they can be."""
    values, scales = spectrum.values, spectrum.scales
    modes = np.array([pair.trial.series.coefficients for pair in spectrum.pairs], complex)
    samples = _weighted_samples(posed, spectrum, modes)
    widths = scales * np.clip(2 * spectrum.assessment.error, 1e-13, WIDEST_MULTIPLET)
    open_ = np.ones(len(values), bool)
    while open_[:k].any():
        first = int(open_.argmax())
        group = np.flatnonzero(open_ & (np.abs(values - values[first]) <= 2 * widths[first]))
        open_[group], own, at = False, modes[group], samples[group]
        # Rounding can split a real multiple value into a conjugate pair.
        if spectrum.is_real and abs(values[first].imag) <= widths[first]:
            values[group] = values[group].real
            own, at = np.concatenate([own.real, own.imag]), np.concatenate([at.real, at.imag])
        modes[group] = _orthonormal(own, at, len(group))
    return narrowest(values[:k]), modes[:k]


def _weighted_samples(posed: EigenProblem, spectrum: Spectrum, modes: Array) -> Array:
    """One row for each mode, such that inner products of rows are those of the modes in L²."""
    domain, previous, order = posed.problem.domain, np.array(np.inf), 24
    flat = Series(spectrum.series.basis, modes[:, posed.weighed].reshape(-1, modes.shape[-1]))
    wanted = min(max(spectrum.assessment.error, 1e-12), 1e-8)
    while True:
        nodes, weights = domain.quadrature(None, order)
        samples = (flat.values(nodes.array) * np.sqrt(weights)).reshape(len(modes), -1)
        norms = np.linalg.norm(samples, axis=1)
        if np.abs(previous / norms - 1).max() <= wanted or len(weights) > _MOST_QUADRATURE_POINTS:
            return samples
        if order > 1000:
            return samples
        previous, order = norms, order * 3 // 2


def _orthonormal(modes: Array, samples: Array, count: int) -> Array:
    """`count` orthonormal combinations of the modes, each positive where it is about largest."""
    units, triangle, order = scipy.linalg.qr(samples.T, mode="economic", pivoting=True)
    peaks = units[np.abs(units).argmax(axis=0), np.arange(units.shape[1])][:count]
    weights = np.linalg.inv(triangle[:count, :count]) * (np.abs(peaks) / peaks)
    return np.tensordot(weights.T, modes[order[:count]], 1)
