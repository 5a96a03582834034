"""Guesses and initial data, in whatever form users give them, as series."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Number
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..arrays import Array, narrowest
from ..bases import Series
from ..discretisation.sobolev_weights import Rung
from ..discretisation.spectral.system import Discretisation
from ..discretisation.spectral.weight_selection import best_norm
from ..errors import ProblemError, format_point
from ..geometry import Domain, Resolution
from ..results import Field, Solution
from ..symbolic import check_symbols, find_jets, known
from .collocation import Collocation
from .options import Options
from .real_form import split_parts

Source = Callable[[Array], Array]
"""The values of one function at (n, d) points."""

_FEWEST_CHECKS = 3000
# Data that the steepest norm misses by more than this may be rough, and suit a gentler one.
_ROUGH = 1e-3


@dataclass(frozen=True, eq=False)
class Interpolant:
    """A series through given functions, its relative error, and where that is largest."""

    series: Series
    score: float
    point: Array


@dataclass(frozen=True, eq=False)
class State:
    """One function for each unknown or, if `in_parts`, for each pair of real unknowns."""

    domain: Domain
    sources: Sequence[Source]
    in_parts: bool = False

    def values(self, points: Array) -> Array:
        values = narrowest(np.stack([source(points) for source in self.sources]))
        return split_parts(values) if self.in_parts else values

    def interpolant(self, resolution: Resolution) -> Interpolant:
        """Unlike the functions themselves, it can always be differentiated."""
        dense = replace(resolution, count=max(resolution.count, _FEWEST_CHECKS), fresh=True)
        nodes = self.domain.node_set(resolution)
        points = np.concatenate([nodes.interior, nodes.boundary])
        checks = self.domain.nodes(self.domain.interior, dense, corners=True).array
        values, expected = self.values(points), self.values(checks)
        rows = Collocation.of_values(points)
        # An imaginary part or a velocity may be nothing but rounding errors.
        sizes = np.abs(expected).max(axis=1, keepdims=True)
        sizes = np.maximum(sizes, 1e-8 * sizes.max() or 1.0)

        def attempt(rung: int) -> Interpolant:
            system = Discretisation(self.domain, rows, Options(), Rung(rung), resolution.aspect)
            series = Series(system.basis, system.expand(system.whiten(values.T))[:, 0])
            errors = (np.abs(series.values(checks) - expected) / sizes).max(axis=0)
            return Interpolant(series, float(errors.max()), checks[errors.argmax()])

        first = attempt(0)
        return first if first.score < _ROUGH else best_norm(attempt, 0, first, 2)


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
    if any(not hasattr(call, "_imp_") for call in value.atoms(AppliedUndef)):
        raise ProblemError(f"{label} holds an unknown. Write it in the coordinates alone.")
    try:
        check_symbols(value, domain.coords)
    except ProblemError as error:
        raise ProblemError(f"In {label}: {error}") from None
    return value
