"""Equations at points: a problem as bare arrays, before any basis is chosen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ..arrays import Array, narrowest
from ..bases import Expansion
from ..bases.cells.stretch import with_lower_orders
from ..errors import ProblemError, format_point
from ..geometry import Domain, Place, Points, Resolution
from ..symbolic import Slot, TermTable
from .equation import Equation
from .problem import Problem

_STEEPEST, _MOST_RETREATS = 1e80, 60


@dataclass(frozen=True, eq=False)
class Collocation:
    """Row i says: Σ_j coefficients[i, j] × (slots[j] at points[i]) = rhs[i] ± noise[i].

    `source` is each row's index into the problem's equations. `normals` is NaN where a row has
    none, and `noise` is NaN where it is to be estimated.
    """

    slots: tuple[Slot, ...]
    points: Array
    normals: Array
    coefficients: Array
    rhs: Array
    noise: Array
    source: Array

    per_row: ClassVar[tuple[str, ...]] = (
        "points",
        "normals",
        "coefficients",
        "rhs",
        "noise",
        "source",
    )

    @classmethod
    def of_values(cls, points: Array) -> "Collocation":
        """One unknown is zero at each point."""
        zeros, slot = np.zeros(len(points)), (0, (0,) * points.shape[1])
        return cls(
            (slot,), points, points * np.nan, zeros[:, None] + 1, zeros, zeros, zeros.astype(int)
        )

    def __len__(self) -> int:
        return len(self.rhs)

    def __getitem__(self, rows: Array | slice) -> Self:
        return replace(self, **{name: getattr(self, name)[rows] for name in self.per_row})

    def __add__(self, other: "Collocation") -> "Collocation":
        return join([self, other])

    def with_rhs(self, rhs: Array) -> Self:
        return replace(self, rhs=rhs)

    @cached_property
    def owners(self) -> Array:
        """The unknown of each slot."""
        return np.array([unknown for unknown, _ in self.slots])

    @cached_property
    def orders(self) -> Array:
        """(slots, d): each slot's derivative orders."""
        return np.array([orders for _, orders in self.slots])

    @property
    def regular(self) -> Array | slice:
        """The rows that count in norms: all but those beside a point where a term is unbounded."""
        return slice(None)

    def jets(self, functions: Expansion, slots: Sequence[Slot] | None = None) -> Array:
        """(slots, n): derivatives of the functions at the rows' points; by default those in use."""
        return functions.derivatives(self.points, self.slots if slots is None else slots)

    def apply(self, jets: Array) -> Array:
        """The left-hand sides, given each slot's values as (slots, n)."""
        return np.einsum("ij,ji->i", self.coefficients, jets)

    def misfit(self, jets: Array) -> Array:
        """By how much each row is missed."""
        return self.apply(jets) - self.rhs


def first_count(domain: Domain) -> int:
    """Interior points at the coarsest resolution of a global series."""
    return {1: 20, 2: 140, 3: 250}.get(domain.space.dim, 4**domain.space.dim)


def join(parts: Sequence[Collocation]) -> Collocation:
    arrays = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in Collocation.per_row
    }
    return Collocation(parts[0].slots, **arrays)


def collocate(
    problem: Problem,
    resolution: Resolution,
    *,
    state: Expansion | None = None,
    parameters: Sequence[complex] = (),
) -> Collocation:
    """Evaluate every equation at its points; nonlinear ones are linearised about `state`.

    Check points leave out the user's own points, which have nothing between them.
    """
    parts = []
    for index, equation in enumerate(problem.equations):
        with problem.blaming(index):
            nodes = nodes_of(problem, equation, resolution)
            parts.append(rows_at(problem, index, nodes, state, parameters))
    return join(parts)


def nodes_of(problem: Problem, equation: Equation, resolution: Resolution) -> Points:
    if isinstance(equation.place, Points):
        return equation.place[:0] if resolution.fresh else equation.place
    assert isinstance(equation.place, Place)
    corners = equation.table.order == 0 and not equation.uses_normal
    return problem.domain.nodes(equation.place, resolution, corners=corners)


def rows_at(
    problem: Problem,
    index: int,
    nodes: Points,
    state: Expansion | None = None,
    parameters: Sequence[complex | Array] = (),
    table: TermTable | None = None,
) -> Collocation:
    """The rows of one equation, or of a `table` for it that takes further parameters."""
    equation, points, count = problem.equations[index], nodes.array, len(nodes)
    table, normals = table or equation.table, nodes.normals
    if normals is None:
        if equation.uses_normal and count:
            raise ProblemError(
                "The equation uses dn or normal, but its points have no normals. Use a boundary "
                "as the place, or give Points(array, normals=...)."
            )
        normals = np.full(points.shape, np.nan)
    stretch = problem.twin.stretch if problem.twin else None
    slots = list(table.slots) if stretch is None else with_lower_orders(table.slots)
    jets: Any = () if table.linear or state is None else state.derivatives(points, slots)
    physical = points
    if stretch is not None:
        physical, chain = stretch.physical(points), stretch.matrix(points, table.slots, slots)
        jets = np.einsum("wgn,gn->wn", chain, jets) if len(jets) else ()
    columns = table.evaluate([*physical.T, *normals.T, *parameters], list(jets))
    for _ in range(_MOST_RETREATS if stretch is not None else 0):
        # A wall such as Morse's overflows far out, where it has long since made the unknown vanish.
        assert stretch is not None
        is_beyond = ~(np.abs(columns[:-1]) < _STEEPEST).all(axis=0) & ~stretch.is_in_core(points)
        if not is_beyond.any():
            break
        physical = np.where(is_beyond[:, None], (physical + stretch.center) / 2, physical)
        columns = table.evaluate([*physical.T, *normals.T, *parameters], list(jets))
    entries = narrowest(np.stack(columns[:-1], axis=1))
    rhs = narrowest(columns[-1] + equation.values[:count])
    for name, array in ("A coefficient", entries), ("The right-hand side", rhs[:, None]):
        if not np.isfinite(array).all():
            point = format_point(physical[np.argmin(np.isfinite(array).all(axis=1))])
            raise ProblemError(
                f"{name} is NaN or infinite at the point {point}. Multiply the singular factor "
                "away, give its limit there with Piecewise, or leave the point out."
            )
    if stretch is not None:
        entries = np.einsum("nw,wgn->ng", entries, chain)
    coefficients = np.zeros((count, len(problem.slots)), entries.dtype)
    for slot, column in zip(slots, entries.T, strict=True):
        coefficients[:, problem.slots.index(slot)] += column
    noise = np.broadcast_to(equation.noise[:count], count)
    source = np.full(count, index)
    return Collocation(problem.slots, points, normals, coefficients, rhs, noise, source)
