"""The eigenpairs at one resolution, each checked at fresh points, and their error."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..arrays import Array
from ..bases import Series
from ..discretisation.sobolev_weights import Rung
from ..discretisation.spectral.discretisation import (
    better_sizes,
    discretise,
    require_room_for_points,
)
from ..discretisation.spectral.enrichment import has_holes
from ..discretisation.spectral.weight_selection import NO_DIRECTION, Solver, Trial, best_rung
from ..geometry import Ball, Box, Resolution, Sphere
from ..model.eigenproblem import EigenProblem, Pencil, nearest_pairs
from ..model.options import Options
from ..parallel import serial_blas
from ..progress import Announce
from .adapt import CHEAP_FLOPS, GOOD_ENOUGH

WIDEST_MULTIPLET = 1e-3
"""Values that differ by more are told apart, however large their error."""

# A pair whose residual is that of an error this large is spurious, or not resolved at all.
_SPURIOUS, _SPURIOUS_IF_SINGULAR = 0.1, 0.4
# The shift keeps this share of the spectrum's radius away from every eigenvalue, if it can.
_CLEARANCE = 0.08
_OFFSETS = np.array([0, -0.05, 0.05, -0.1, 0.1, -0.15, 0.15, -0.2, 0.2])
_MOST_WIDENINGS = 5
# The norm that scouts, and the share by which its values may be too near.
_GENTLE, _ROUGHLY = 3, 0.2
_MOST_SCOUTED = 3
# The iteration and the checks cost about twice what the factors do.
_COST_PER_FACTORISATION = 3


@dataclass(frozen=True, eq=False)
class Pair:
    value: complex
    trial: Trial

    @property
    def error(self) -> float:
        return self.trial.assessment.error


@dataclass(frozen=True, eq=False)
class Spectrum(Trial):
    """As a trial, it stands for the worst of its pairs.

    Attributes
    ----------
    pairs : tuple of Pair
        The wanted ones that passed the check, nearest first, and the rest of the last multiplet.
    candidates : array
        Every value that was found, wanted or not.
    discarded : int
        How many that lay nearer than the last pair failed the check.
    is_complete : bool
        Whether the search went so far around the shift that no nearer value can be missing.
    """

    pairs: tuple[Pair, ...]
    candidates: Array
    discarded: int
    is_complete: bool
    shift: complex
    is_real: bool

    @property
    def values(self) -> Array:
        return np.array([pair.value for pair in self.pairs], complex)

    @property
    def scales(self) -> Array:
        """What the error of each value is relative to: itself, unless it is all but zero."""
        sizes, distances = np.abs(self.values), np.abs(self.values - self.shift)
        return np.where(sizes < 1e-3 * distances, distances, sizes)


class Search:
    """Finds the `k` pairs nearest to `near`, at any resolution."""

    def __init__(
        self, posed: EigenProblem, options: Options, k: int, near: complex, announce: Announce
    ) -> None:
        self._posed, self._options, self._announce = posed, options, announce
        self._k, self._near = k, near
        self._scouted: Array = np.zeros(0)
        self._unit, domain = 1.0, posed.problem.domain
        self._is_scouting = not (isinstance(domain, Box | Sphere | Ball) or options.norm_was_given)

    def __call__(self, resolution: Resolution, previous: Spectrum | None) -> Spectrum:
        problem, options = self._posed.problem, self._options
        known = f", error {previous.assessment.error:.0e}" if previous else ""
        self._announce(f"{resolution.count:,} points{known}")
        require_room_for_points(resolution.count)
        pencil_at = cache(self._posed.pencil)

        def attempt(rung: Rung, shift: complex, sizes: Array | None) -> Spectrum:
            nodes = replace(resolution, graded=rung.enriched)
            pencil = pencil_at(nodes)
            check = pencil_at(replace(nodes, fresh=True)) if problem.is_sampled else None
            system = discretise(problem, options, pencil.at(shift), nodes, rung, sizes)
            with serial_blas(len(system.factors.blocks[0].rows) < 1500):
                return self._spectrum(pencil, check, Solver(problem, system, nodes), shift)

        if previous is None:
            # `near` may be an eigenvalue, but hardly the point that lies this far from it.
            self._unit = pencil_at(resolution).scale(problem.domain)
            offset = 0.0713 * self._unit + 1.37e-3 * abs(self._near)
            holed = has_holes(problem, options)
            if self._is_scouting:
                self._scouted = _surest(attempt(Rung(_GENTLE, holed), self._near - offset, None))
                self._is_scouting = False
            found = attempt(Rung(int(holed), holed), self._near - offset, None)
        else:
            lost = previous.score > NO_DIRECTION and not len(self._scouted)
            found = attempt(
                Rung() if lost else previous.rung, self._shift(previous), better_sizes(previous)
            )
        shift, sizes = self._shift(found), better_sizes(found)
        if shift != found.shift or sizes is not found.unknown_sizes:
            found = attempt(found.rung, shift, sizes)
        enough = options.tol if options.tol_was_given or not options.points else GOOD_ENOUGH
        slow = found.score > max(enough, previous.score / 30 if previous else 0)
        if slow and found.flops < CHEAP_FLOPS and not options.norm_was_given:
            return best_rung(problem, options, lambda rung: attempt(rung, shift, sizes), found)
        return found

    def _shift(self, found: Spectrum) -> complex:
        """Close to `near`, but clear of the eigenvalues: the solve has no meaning on one."""
        distances = np.sort(np.abs(found.candidates - self._near))
        radius = distances[min(self._k + 1, len(distances) - 1)]
        if radius < 0.1 * abs(found.shift - self._near):
            radius = distances[-1]  # `near` is a multiple value, so look beyond it
        if radius < 1e-3 * abs(found.shift - self._near):
            return found.shift
        shifts = np.append(self._near + radius * _OFFSETS, found.shift)
        gaps = np.abs(shifts[:, None] - found.candidates).min(axis=1) / radius
        gaps = np.minimum(gaps, _CLEARANCE)
        close = abs(found.shift - self._near) < (1.0 if found.is_complete else 0.25) * radius
        if close and gaps[-1] >= gaps.max() / 8:
            return found.shift
        return shifts[gaps[:-1].argmax()].item()

    def _spectrum(
        self, pencil: Pencil, check: Pencil | None, solver: Solver, shift: complex
    ) -> Spectrum:
        count = self._k + max(4, self._k // 4)
        for _ in range(_MOST_WIDENINGS):
            values, sources = nearest_pairs(pencil, solver.system, shift, count, self._options.seed)
            order = np.argsort(np.abs(values - self._near), kind="stable")
            checked = (_checked(solver, check, shift, values[i], sources[:, i]) for i in order)
            pairs, failed = self._sift(checked, values[order])
            complete = len(values) < count or self._reaches(pairs, values, shift)
            if complete or len(failed) > len(pairs):
                break
            count *= 2
        summary, missing = _summary(pairs or failed), max(self._k - len(pairs), 0)
        if (missing and len(values) >= self._k) or not complete or self._has_lost_one(pairs):
            lost = replace(summary.assessment, error=1.0, score=1.0 + missing)
            summary = replace(summary, assessment=lost)
        summary = replace(summary, flops=_COST_PER_FACTORISATION * summary.flops)
        return Spectrum(
            **vars(summary),
            pairs=tuple(pairs),
            candidates=values,
            discarded=len(failed),
            is_complete=complete,
            shift=shift,
            is_real=pencil.is_real,
        )

    def _is_genuine(self, pair: Pair) -> bool:
        """A mode that is singular at a corner keeps a large residual, but under every norm."""
        recurs = (np.abs(self._scouted - pair.value) < _ROUGHLY * abs(pair.value)).any()
        excused = recurs or self._is_scouting
        return pair.trial.assessment.trouble.size < (
            _SPURIOUS_IF_SINGULAR if excused else _SPURIOUS
        )

    def _has_lost_one(self, pairs: list[Pair]) -> bool:
        """A steep norm can lose a singular mode without a trace. A gentle one finds it roughly."""
        return any(
            abs(pair.value - self._near)
            > abs(rough - self._near) + _ROUGHLY * max(abs(rough), self._unit)
            for pair, rough in zip(pairs[: self._k], self._scouted, strict=False)
        )

    def _sift(self, checked: Iterator[Pair], values: Array) -> tuple[list[Pair], list[Pair]]:
        """Those that pass and those that fail, until k and their equals have passed."""
        passed: list[Pair] = []
        failed: list[Pair] = []
        for value in values:
            if len(passed) >= self._k and not _are_alike(passed[self._k - 1], value):
                break
            pair = next(checked)
            (passed if self._is_genuine(pair) else failed).append(pair)
        return passed, failed

    def _reaches(self, pairs: list[Pair], values: Array, shift: complex) -> bool:
        """Whether the disc about `near` out to the k-th pair lies in the one that was searched."""
        if len(pairs) < self._k:
            return False
        last = pairs[self._k - 1]
        reach = np.abs(values - shift).max() - abs(shift - self._near)
        return bool(abs(last.value - self._near) <= reach + _uncertainty(last))

    def compared(self, fine: Spectrum, coarse: Spectrum) -> Spectrum:
        """Correct the estimate by the change in the values, which residuals cannot foresee."""
        now, before = fine.assessment, coarse.assessment
        change = min(max(_change(fine, coarse, self._k), _change(coarse, fine, self._k)), 1.0)
        error = min(now.error * max(1.0, change / before.error), max(now.error, 2 * change))
        if not now.unique:
            error = max(error, change)
        if fine.discarded:
            # What failed the check may be a true mode that more points would resolve.
            error = max(error, change, before.error)
        return replace(fine, assessment=replace(now, error=error))


def _surest(rough: Spectrum) -> Array:
    """The nearest few values. Of a real problem, rough complex ones are likely to be spurious."""
    values = rough.values[:_MOST_SCOUTED]
    return values[np.abs(values.imag) < 0.01 * np.abs(values)] if rough.is_real else values


def _uncertainty(pair: Pair) -> float:
    return abs(pair.value) * float(np.clip(2 * pair.error, 1e-12, WIDEST_MULTIPLET))


def _are_alike(pair: Pair, value: complex) -> bool:
    return abs(pair.value - value) <= 2 * _uncertainty(pair)


def _checked(
    solver: Solver, check: Pencil | None, shift: complex, value: complex, rhs: Array
) -> Pair:
    """A mode solves (A − σB) u = (λ − σ) B u, and is judged as any solution of that would be."""
    rows = None
    if check is not None:
        rows = check.at(shift).with_rhs((value - shift) * check.masses(solver.system.solve(rhs)))
    return Pair(complex(value), solver.trial(rhs, rows))


def _summary(pairs: list[Pair]) -> Trial:
    """The worst trial, with the envelope of all modes, from which the next aspect is chosen."""
    worst = max(pairs, key=lambda pair: pair.error).trial
    heights = np.array([pair.trial.assessment.sizes for pair in pairs])
    peaks = heights.max(axis=1)
    modes = np.abs([pair.trial.series.coefficients for pair in pairs]) / peaks[:, None, None]
    assessment = replace(
        worst.assessment,
        sizes=(heights / peaks[:, None]).max(axis=0),
        residuals=tuple(np.max([p.trial.assessment.residuals for p in pairs], axis=0).tolist()),
    )
    return replace(
        worst, series=Series(worst.series.basis, modes.max(axis=0)), assessment=assessment
    )


def _change(one: Spectrum, other: Spectrum, k: int) -> float:
    """How far the first k values of one are from partners of their own among the other's."""
    free, worst = other.candidates, 0.0
    for value, scale in zip(one.values[: min(k, len(free))], one.scales, strict=False):
        partner = int(np.abs(free - value).argmin())
        worst, free = max(worst, abs(free[partner] - value) / scale), np.delete(free, partner)
    return worst
