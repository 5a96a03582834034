"""The eigenpairs at one resolution, each checked between the nodes, and their error."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..arrays import Array
from ..bases import Series
from ..discretisation.protocol import CHEAP_FLOPS, Discretisation, Level, SolutionOperator
from ..estimation.estimate import Indicator
from ..estimation.two_level import TwoLevel
from ..model.eigenproblem import EigenProblem, Pencil
from ..model.options import Options
from ..parallel import serial_blas
from .shift_invert import nearest_pairs

WIDEST_MULTIPLET = 1e-3
"""Values that differ by more are told apart, however large their error."""

# A pair whose residual is that of an error this large is spurious, or not resolved at all.
_SPURIOUS, _SPURIOUS_IF_SINGULAR = 0.1, 0.4
# The shift keeps this share of the spectrum's radius away from every eigenvalue, if it can.
_CLEARANCE = 0.08
_OFFSETS = np.array([0, -0.05, 0.05, -0.1, 0.1, -0.15, 0.15, -0.2, 0.2])
_MOST_WIDENINGS = 5
# The share by which a scout's values may be too near.
_ROUGHLY = 0.2
_MOST_SCOUTED = 3
# The iteration and the checks cost about twice what the factors do.
_COST_PER_FACTORISATION = 3


@dataclass(frozen=True, eq=False)
class Pair:
    value: complex
    level: Level

    @property
    def error(self) -> float:
        return self.level.estimate.error


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The `answer` of a level. The level's own estimate is that of the worst pair.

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


class EigenTask:
    """A `Task`: the `k` pairs nearest to `near`.

    `scout` gives a variant of a discretisation that is less accurate, but loses no singular mode.
    """

    def __init__(
        self,
        posed: EigenProblem,
        options: Options,
        k: int,
        near: complex,
        scout: Callable[[Discretisation], Discretisation] | None = None,
    ) -> None:
        self._posed, self._options, self._k, self._near = posed, options, k, near
        self._scouted: Array = np.zeros(0)
        self._unit, self._scout = 1.0, scout

    def needs_coarse_level(self, discretisation: Discretisation) -> bool:
        is_fixed = self._posed.problem.samples_interior and not discretisation.is_adaptive
        return is_fixed or discretisation.needs_coarse_level

    def run(self, discretisation: Discretisation, previous: Level | None) -> Level:
        options = self._options
        if previous is None:
            # `near` may be an eigenvalue, but hardly the point that lies this far from it.
            self._unit = self._pencil(discretisation).scale(self._posed.problem.domain)
            shift = self._near - 0.0713 * self._unit - 1.37e-3 * abs(self._near)
            if self._scout is not None:
                self._scouted = _surest(self._attempt(self._scout(discretisation), shift).answer)
                self._scout = None
            found = self._attempt(discretisation, shift)
        else:
            found = self._attempt(discretisation, self._shift(previous.answer), previous.sizes)
        shift, sizes = self._shift(found.answer), found.sizes
        if shift != found.answer.shift or sizes is not found.assumed_sizes:
            found = self._attempt(discretisation, shift, sizes)
        enough = options.enough if options.points else options.tol
        slow = found.score > max(enough, previous.score / 30 if previous else 0)
        if slow and found.cost.flops < CHEAP_FLOPS:
            return discretisation.best_variant(lambda d, _: self._attempt(d, shift, sizes), found)
        return found

    def _pencil(self, discretisation: Discretisation) -> Pencil:
        return cast(Pencil, self._posed.pencil(discretisation.collocate))

    def _attempt(
        self, discretisation: Discretisation, shift: complex, sizes: Array | None = None
    ) -> Level:
        pencil, check = self._pencil(discretisation), self._posed.pencil(discretisation.check_rows)
        operator = discretisation.factor(pencil.at(shift), sizes)
        if operator.cost.flops > CHEAP_FLOPS and not discretisation.expected_error:
            operator.solve(np.zeros(len(pencil.rows)))  # lazy factors are made on all threads
        with serial_blas(operator.cost.flops < CHEAP_FLOPS):
            return self._spectrum(pencil, check, operator, shift, discretisation)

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
        self,
        pencil: Pencil,
        check: Pencil | None,
        operator: SolutionOperator,
        shift: complex,
        discretisation: Discretisation,
    ) -> Level:
        # Spare values need be converged still less.
        tolerance = _iteration_tolerance(discretisation)
        count = self._k + max(4, self._k // 4)
        for _ in range(_MOST_WIDENINGS):
            tolerances = np.where(np.arange(count) < count - 4, tolerance, tolerance**0.25)
            values, sources = nearest_pairs(
                self._posed.problem.domain,
                pencil,
                operator,
                shift,
                count,
                self._options.seed,
                tolerances,
            )
            order = np.argsort(np.abs(values - self._near), kind="stable")
            checked = (_checked(operator, check, shift, values[i], sources[:, i]) for i in order)
            pairs, failed = self._sift(checked, values[order])
            complete = len(values) < count or self._reaches(pairs, values, shift)
            if complete or len(failed) > len(pairs):
                break
            count *= 2
        summary, missing = _summary(pairs or failed), max(self._k - len(pairs), 0)
        if (missing and len(values) >= self._k) or not complete or self._has_lost_one(pairs):
            lost = replace(summary.estimate, error=1.0, score=1.0 + missing)
            summary = replace(summary, estimate=lost)
        cost = replace(summary.cost, flops=_COST_PER_FACTORISATION * summary.cost.flops)
        spectrum = Spectrum(tuple(pairs), values, len(failed), complete, shift, pencil.is_real)
        return replace(summary, cost=cost, answer=spectrum)

    def _is_genuine(self, pair: Pair) -> bool:
        """A mode that is singular at a corner keeps a large residual, but under every norm."""
        recurs = (np.abs(self._scouted - pair.value) < _ROUGHLY * abs(pair.value)).any()
        excused = recurs or self._scout is not None
        return pair.level.estimate.peak.size < (_SPURIOUS_IF_SINGULAR if excused else _SPURIOUS)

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

    def compared(self, fine: Level, coarse: Level) -> Level:
        """By the change in the values, which residuals cannot foresee."""
        now, before, one, other = fine.estimate, coarse.estimate, fine.answer, coarse.answer
        change = min(max(_change(one, other, self._k), _change(other, one, self._k)), 1.0)
        floor = now.error if now.unique else max(now.error, change)
        if one.discarded:
            # What failed the check may be a true mode that more points would resolve.
            floor = max(floor, change, before.error)
        error = float(TwoLevel().error(change, now.error / before.error, floor))
        # The iteration leaves an error in the values that no residual shows.
        error = max(error, _iteration_tolerance(fine.discretisation) / 10)
        return replace(fine, estimate=replace(now, error=error))


def _iteration_tolerance(discretisation: Discretisation) -> float:
    """What the discretisation cannot give need not be converged."""
    return min(discretisation.expected_error / 30, 1e-6)


def _surest(rough: Spectrum) -> Array:
    """The nearest few values. Of a real problem, rough complex ones are likely to be spurious."""
    values = rough.values[:_MOST_SCOUTED]
    return values[np.abs(values.imag) < 0.01 * np.abs(values)] if rough.is_real else values


def _uncertainty(pair: Pair) -> float:
    return abs(pair.value) * float(np.clip(2 * pair.error, 1e-12, WIDEST_MULTIPLET))


def _are_alike(pair: Pair, value: complex) -> bool:
    return abs(pair.value - value) <= 2 * _uncertainty(pair)


def _checked(
    operator: SolutionOperator, check: Pencil | None, shift: complex, value: complex, rhs: Array
) -> Pair:
    """A mode solves (A − σB) u = (λ − σ) B u, and is judged as any solution of that would be."""
    rows = None
    if check is not None:
        rows = check.at(shift).with_rhs((value - shift) * check.masses(operator.solve(rhs))[:, 0])
    return Pair(complex(value), operator.level(rhs, rows))


def _summary(pairs: list[Pair]) -> Level:
    """The worst level, with the envelope of all modes, from which the next aspect is chosen."""
    worst = max(pairs, key=lambda pair: pair.error).level
    max_norms = np.array([pair.level.estimate.sizes for pair in pairs])
    peaks = max_norms.max(axis=1)
    modes = np.abs([pair.level.expansion.coefficients for pair in pairs]) / peaks[:, None, None]
    estimate = replace(
        worst.estimate,
        indicator=Indicator.worst_of([pair.level.estimate.indicator for pair in pairs]),
        sizes=(max_norms / peaks[:, None]).max(axis=0),
        residuals=tuple(np.max([p.level.estimate.residuals for p in pairs], axis=0).tolist()),
    )
    envelope = replace(cast(Series, worst.expansion), coefficients=modes.max(axis=0))
    return replace(worst, expansion=envelope, estimate=estimate)


def _change(one: Spectrum, other: Spectrum, k: int) -> float:
    """How far the first k values of one are from partners of their own among the other's."""
    free, worst = other.candidates, 0.0
    for value, scale in zip(one.values[: min(k, len(free))], one.scales, strict=False):
        partner = int(np.abs(free - value).argmin())
        worst, free = max(worst, abs(free[partner] - value) / scale), np.delete(free, partner)
    return worst
