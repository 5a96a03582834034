"""Eigenvalues and their modes."""

import cmath
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, cast

import numpy as np
import scipy.linalg
import sympy as sp

from ..arrays import Array, narrowest
from ..bases import Series
from ..bases.cells.series import CellSeries
from ..discretisation.cells.discretisation import Cells, suits_cells
from ..discretisation.cells.first_mesh import has_obtuse_corner
from ..discretisation.cells.mesh.borders import UnsupportedShape
from ..discretisation.sobolev_weights import NormChoice
from ..discretisation.spectral.discretisation import Patience
from ..discretisation.spectral.enrichment import has_holes
from ..errors import AccuracyWarning, ProblemError, TooLargeError, warn
from ..geometry import Ball, Box, Domain, Sphere
from ..model.condition import Condition
from ..model.eigenproblem import EigenProblem
from ..model.options import Options
from ..model.problem import Problem
from ..progress import Announce, progress_bar
from ..results import Solution
from ..results.cell_quadrature import cell_rule
from ..results.eigenpairs import Eigenpairs
from ..solvers.adapt import Outcome, adapt
from ..solvers.eigensolver import WIDEST_MULTIPLET, EigenTask, Spectrum
from .by_wavenumber import by_wavenumber
from .dispatch import global_series, report_on, searched
from .full_problems import as_declared, on_cells_if_apt
from .lost_modes import with_all_bound, with_none_lost
from .series_or_cells import may_use_cells, series_or_cells

_GENTLE_NORM = 3
_MOST_QUADRATURE_POINTS = 50_000


def eigs(
    domain: Domain,
    conditions: Iterable[Condition],
    eigenvalue: sp.Symbol,
    *,
    k: int = 6,
    near: complex = 0,
    scalars: Any = (),
    **options: Any,
) -> Eigenpairs:
    """Find the values of a symbol for which the conditions have a solution other than zero.

    At each resolution the operator is factored at a shift close to `near`, and block Arnoldi
    iteration finds the dominant modes of its inverse. Each pair is then checked between the nodes.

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
    scalars : list of symbols, optional
        Numbers that are part of each mode, as the potential of a floating electrode is.
    **options
        `tol`, `points`, `seed`, `progress` and the choices of norm and basis, as for `solve`.

    Returns
    -------
    Eigenpairs

    Raises
    ------
    ProblemError
        If the declaration is wrong, or no eigenvalue is found.

    Warns
    -----
    AccuracyWarning
        If `tol` was not reached, or fewer than `k` pairs passed the check.
    NonUniqueWarning
        If the modes are not unique, as when a boundary condition is missing.

    References
    ----------
    Y. Saad, Numerical Methods for Large Eigenvalue Problems, 2nd edition, SIAM (2011).

    Examples
    --------
    >>> import numpy as np, sympy as sp, msnpde as msn
    >>> x = sp.Symbol("x")
    >>> u, line = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> lam = sp.Symbol("lam")
    >>> string = msn.Condition(sp.Eq(-u.diff(x, 2), lam * u), line.interior)
    >>> found = msn.eigs(line, [string, msn.Condition(u, line.boundary)], lam, k=3)
    >>> np.round(found.values / np.pi**2, 5).tolist()
    [1.0, 4.0, 9.0]
    """
    checked = Options.read("eigs", options, ["k", "near", "scalars"])
    posed, target = EigenProblem(domain, conditions, eigenvalue, scalars), _as_target(near)
    if not isinstance(k, Integral) or k < 1:
        raise ProblemError(f"k must be a positive whole number, not {k!r}.")

    def run(problem: Problem, options: Options) -> tuple[EigenProblem, Outcome]:
        with progress_bar("msnpde", options.progress) as announce:
            return (own := posed.restated(problem)), _solve(own, options, int(k), target, announce)

    posed, outcome = on_cells_if_apt(posed.problem, checked, run)
    problem = posed.problem
    spectrum: Spectrum = outcome.level.answer
    _warn_of_gaps(spectrum, k, target)
    outcome = searched(problem, outcome, *((p.level.expansion, p.value) for p in spectrum.pairs))
    report, like = report_on(problem, checked, outcome), cast(Series, outcome.level.expansion)
    if report.method != "local" and report.error_estimate <= checked.goal:
        report = with_none_lost(posed, spectrum.values[:k], target, report)
    expansions = [pair.level.expansion for pair in spectrum.pairs]
    report = with_all_bound(posed, narrowest(spectrum.values[:k]), expansions, report)
    values, modes = _normalised(posed, spectrum, like, outcome.level.estimate.error, k)
    solutions = [
        Solution(
            problem.domain,
            problem.unknowns,
            replace(like, coefficients=narrowest(mode)),
            replace(report, residuals=pair.level.estimate.residuals),
        )
        for mode, pair in zip(modes, spectrum.pairs, strict=False)
    ]
    return Eigenpairs(values, tuple(as_declared(problem, each) for each in solutions), report)


def _solve(
    posed: EigenProblem, options: Options, k: int, near: complex, announce: Announce
) -> Outcome:
    problem = posed.problem

    def on_cells() -> Outcome:
        task = EigenTask(posed, options, k, near)
        return adapt(task, Cells.first(problem, options), options.tol, announce)

    def on_series(patience: Patience) -> Outcome:
        first, holed = global_series(problem, options, "eigs", 3 * k), has_holes(problem, options)
        # A steep norm can lose a singular mode without a trace. A gentle one finds it roughly.
        scouts = not (isinstance(problem.domain, Box | Sphere | Ball) or options.norm_was_given)
        first = replace(
            first, norm=NormChoice(int(holed), holed), keeps_norm=scouts, patience=patience
        )
        scout = (
            partial(replace, norm=NormChoice(_GENTLE_NORM, holed))
            if scouts and patience is not Patience.ONE_LEVEL
            else None
        )
        return adapt(EigenTask(posed, options, k, near, scout), first, options.tol, announce)

    if options.method == "local" and suits_cells(problem, options):
        return on_cells()
    in_blocks = by_wavenumber(EigenTask(posed, options, k, near), problem, options, announce, 6 * k)
    if in_blocks is not None:
        return in_blocks
    if not may_use_cells(problem, options):
        return on_series(Patience.FULL)
    with suppress(UnsupportedShape, TooLargeError):
        if has_obtuse_corner(problem):
            return on_cells()
    return series_or_cells(problem, on_series, on_cells)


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


def _normalised(
    posed: EigenProblem, spectrum: Spectrum, like: Series, error: float, k: int
) -> tuple[Array, Array]:
    """The first k values, and their modes with unit norm, real wherever they can be."""
    values, scales = spectrum.values, spectrum.scales
    modes = np.array([pair.level.expansion.coefficients for pair in spectrum.pairs], complex)
    samples = _weighted_samples(posed, like, modes, error)
    widths = scales * np.clip(2 * error, 1e-13, WIDEST_MULTIPLET)
    pending = np.ones(len(values), bool)
    while pending[:k].any():
        first = int(pending.argmax())
        group = np.flatnonzero(pending & (np.abs(values - values[first]) <= 2 * widths[first]))
        pending[group], own, at = False, modes[group], samples[group]
        # Rounding can split a real multiple value into a conjugate pair.
        if spectrum.is_real and abs(values[first].imag) <= widths[first]:
            values[group] = values[group].real
            own, at = np.concatenate([own.real, own.imag]), np.concatenate([at.real, at.imag])
        modes[group] = _orthonormal(own, at, len(group))
    return narrowest(values[:k]), modes[:k]


def _weighted_samples(posed: EigenProblem, like: Series, modes: Array, error: float) -> Array:
    """One row for each mode, such that inner products of rows are those of the modes in L²."""
    domain, previous, order = posed.problem.domain, np.array(np.inf), 24
    count, zero = modes.shape[1], (0,) * domain.dim
    flat = replace(like, coefficients=narrowest(modes.reshape(-1, modes.shape[-1])))
    slots = [
        (mode * count + unknown, zero) for mode in range(len(modes)) for unknown in posed.weighed
    ]
    wanted = min(max(error, 1e-12), 1e-8)
    while True:
        rule = cell_rule(domain, flat.basis, None, order) if isinstance(flat, CellSeries) else None
        if rule is None:
            nodes, weights = domain.quadrature(None, order)
            values = flat.derivatives(nodes.array, slots)
        else:
            weights, values = (
                np.abs(rule.weights),
                rule.sites.derivatives(cast(CellSeries, flat), slots),
            )
        if (twin := posed.problem.twin) is not None:
            weights = weights * twin.stretch.measures(
                nodes.array if rule is None else rule.points, None
            )
        samples = (values * np.sqrt(weights)).reshape(len(modes), -1)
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
