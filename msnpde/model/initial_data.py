"""Guesses and initial data, in whatever form users give them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Number
from typing import Any

import numpy as np
import sympy as sp

from ..arrays import Array, narrowest
from ..bases import Expansion, Slot
from ..errors import ProblemError, format_point
from ..geometry import Domain
from ..geometry.materials.parts import repeated_in
from ..results import Field, Solution
from ..symbolic import check_symbols, find_jets, known
from ..symbolic.branches import holds_unknown
from .problem import Problem
from .real_form import split_parts

Source = Callable[[Array], Array]
"""The values of one function at (n, d) points."""


@dataclass(frozen=True, eq=False)
class State:
    """One function for each unknown or, if `in_parts`, for each pair of real unknowns."""

    domain: Domain
    sources: Sequence[Source]
    in_parts: bool = False

    def values(self, points: Array) -> Array:
        values = narrowest(np.stack([source(points) for source in self.sources]))
        return split_parts(values) if self.in_parts else values

    def as_constant(self) -> Expansion | None:
        """The state itself, if it is the same everywhere, and so needs no interpolation."""
        points = self.domain.space.scatter(3000, np.random.default_rng(0))
        values = self.values(points[self.domain.contains(points)])
        is_constant = values.shape[1] > 100 and (values == values[:, :1]).all()
        return _Constant(values[:, 0]) if is_constant else None

    def without_slopes(self) -> Expansion:
        """The values, with all derivatives taken as zero: enough to tell real from complex."""
        return _Values(self)


@dataclass(frozen=True, eq=False)
class _Values:
    state: State
    coefficients = np.empty(0)

    def derivatives(self, points: Array, slots: Sequence[Slot]) -> Array:
        values = self.state.values(points)
        return np.array([values[unknown] * (not any(orders)) for unknown, orders in slots])


@dataclass(frozen=True, eq=False)
class _Constant:
    coefficients: Array

    def derivatives(self, points: Array, slots: Sequence[Slot]) -> Array:
        values = [self.coefficients[unknown] * (not any(orders)) for unknown, orders in slots]
        return np.outer(values, np.ones(len(points)))


@dataclass(frozen=True, eq=False)
class Guess:
    """Where Newton's method begins: the user's guess or, without one, 0 and then 1.

    `expansion` is that of an earlier solution on the same domain, which needs no interpolation.
    """

    states: tuple[State, ...]
    was_given: bool
    expansion: Expansion | None = None

    @classmethod
    def read(cls, problem: Problem, guess: Any) -> "Guess":
        if guess is None:
            return cls((_read_guess(problem, 0), _read_guess(problem, 1)), False)
        same = isinstance(guess, Solution) and guess.unknowns == problem.unknowns
        expansion = guess.expansion if same and guess.domain == problem.domain else None
        return cls((_read_guess(problem, guess),), True, expansion)

    def in_parts(self) -> "Guess":
        """The guess as real and imaginary parts."""
        return Guess(tuple(replace(state, in_parts=True) for state in self.states), self.was_given)

    def expansions(self, interpolate: Callable[[State], Expansion]) -> Iterable[Expansion]:
        return map(interpolate, self.states) if self.expansion is None else [self.expansion]


def _read_guess(problem: Problem, guess: Any) -> State:
    given, unknowns = by_unknown(guess, problem.unknowns, "guess"), problem.unknowns
    for key in given:
        if key not in unknowns:
            raise ProblemError(
                f"guess has the key {key}, which is not among the unknowns {unknowns}."
            )
    sources = [as_source(given.get(u, 0), u, problem.domain, "guess") for u in unknowns]
    return State(problem.domain, sources)


def by_unknown(given: Any, unknowns: Sequence[sp.Expr], name: str) -> dict[Any, Any]:
    """`given` as a dict. A solution's unknowns are matched by name."""
    if isinstance(given, Solution) and max(len(unknowns), len(given.unknowns)) > 1:
        fields = {other.name: given[other] for other in given.unknowns}
        if found := {u: fields[u.name] for u in unknowns if u.name in fields}:
            return found
        raise ProblemError(
            f"{name} is a solution for {given.unknowns}, and none of them is among "
            f"{tuple(unknowns)}. Say which is which: {name}={{{unknowns[0]}: sol[...]}}."
        )
    if not isinstance(given, Mapping):
        if len(unknowns) > 1 and not isinstance(given, Number):
            raise ProblemError(
                f"There are several unknowns, so {name} must be a dict with {unknowns[0]} and the "
                "others as keys, or a Solution."
            )
        return dict.fromkeys(unknowns, given)
    found, calls = {}, {u.func: u for u in unknowns}
    for key, value in given.items():
        if not isinstance(key, tuple | sp.MatrixBase):
            found[calls.get(key, key)] = value
        elif isinstance(value, tuple | list | sp.MatrixBase) and len(value) == len(key):
            found.update(zip(key, value, strict=True))
        else:
            raise ProblemError(f"{name} needs one entry for each of {key}. Give a list of them.")
    return found


def as_source(value: Any, key: sp.Expr, domain: Domain, name: str) -> Source:
    """A number, an expression, a solution, a field or a vectorised function, checked."""
    label = f"{name}[{key}]"
    if isinstance(value, Solution):
        namesakes = [u for u in value.unknowns if u.name == getattr(key, "name", None)]
        value = value[namesakes[0]] if namesakes else value._only_field
    if isinstance(value, Field):
        if value.shape or value.domain.dim != domain.dim:
            raise ProblemError(f"{label} must be a scalar field in {domain.dim} coordinates.")
        evaluate = value.at
    else:
        jets = find_jets(_as_expression(value, domain, label), (), domain.coords)

        def evaluate(points: Array) -> Array:  # type: ignore[misc]
            return jets.evaluate(list(points.T), ())

    def source(points: Array) -> Array:
        values = evaluate(points)
        if not np.isfinite(values).all():
            raise ProblemError(
                f"{label} is NaN or infinite at the point "
                f"{format_point(points[np.argmin(np.isfinite(values))])}. It must have a value "
                "throughout the domain: give its limit there with Piecewise."
            )
        return values

    return source


def _as_expression(value: Any, domain: Domain, label: str) -> sp.Expr:
    if isinstance(value, Number):
        value = sp.S.One * value
    elif callable(value) and not isinstance(value, sp.Basic):
        value = known(label, value, domain.coords)
    if not isinstance(value, sp.Expr):
        raise ProblemError(
            f"{label} is a {type(value).__name__}. Give a number, a sympy expression or a "
            "Solution; fit(points, values) makes one from an array."
        )
    if holds_unknown(value):
        raise ProblemError(f"{label} holds an unknown. Write it in the coordinates alone.")
    try:
        check_symbols(value, domain.coords)
    except ProblemError as error:
        raise ProblemError(f"In {label}: {error}") from None
    return repeated_in(value, domain)
