"""Refusals of problems whose solutions do not settle at infinity."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..errors import ProblemError
from ..geometry import Place, Resolution
from .problem import Problem

ADVICE = (
    "An unbounded domain is for solutions that settle to a constant. If this one oscillates for "
    "ever, as a radiated wave does, use a bounded domain with an absorbing layer, such as "
    "msnpde_operators.pml. If it grows, as the potential of a net charge in the plane does, solve "
    "for what is left without that growth."
)
# As R / r, two distances at which data must agree.
_FAR = (1e-5, 1e-8)


def require_settling(problem: Problem, times: Sequence[float] = ()) -> None:
    """With a parameter only the data at infinity are checked, and only if it is given a value."""
    if problem.twin is None or len(times) < problem.parameter_count:
        return
    domain, stretch = problem.domain, problem.twin.stretch
    nodes = domain.nodes(domain.boundary, Resolution(100), corners=False)
    nodes = nodes[stretch.is_at_infinity(nodes.array)]
    for index, equation in enumerate(problem.equations):
        place, table = equation.place, equation.table
        if not isinstance(place, Place) or not table.linear or (times and not place.is_boundary):
            continue
        table = problem.without_sources(table)
        normals = np.asarray(nodes.normals)
        own = np.flatnonzero(
            place.selects(domain, nodes.array, normals if place.is_boundary else None)
        )
        if not len(own):
            continue
        drawn = [nodes.array[own] - k * stretch.radii.min() * normals[own] for k in _FAR]
        far = [stretch.physical(each) for each in drawn]
        rows = [table.evaluate([*points.T, *normals[own].T, *times]) for points in far]
        if place.is_boundary and _grows(
            rows, [any(orders) for _, orders in table.slots], equation.values
        ):
            raise ProblemError(f"{problem.describe(index)} asks for growth at infinity. {ADVICE}")
        if not place.is_boundary and _oscillates(problem, index, rows[0], far[0] - stretch.center):
            raise ProblemError(
                f"The solutions of {problem.describe(index)} oscillate for ever. {ADVICE}"
            )


def _grows(rows: list[list[Array]], are_slopes: list[bool], values: Array) -> bool:
    """Whether the data have no limit, or are left to slopes alone, which vanish."""
    data = [abs(own[-1] + values) for own in rows]
    weights = [
        sum(abs(c) for c, is_slope in zip(own, are_slopes, strict=False) if not is_slope)
        + 0 * data[0]
        for own in rows
    ]
    with np.errstate(all="ignore"):
        near, far = (d / w for d, w in zip(data, weights, strict=True))
    is_stranded = (weights[1] == 0) & (data[1] > 0.1 * data[0]) & (data[1] > 0)
    return bool(
        is_stranded.any()
        or (
            np.nanmax(np.nan_to_num(far, posinf=0)) > 1.2 * np.nanmax(np.nan_to_num(near, posinf=0))
        )
    )


def _oscillates(problem: Problem, index: int, coefficients: list[Array], offsets: Array) -> bool:
    """Whether waves travel outward undamped. A bounded axis may forbid them, so none is allowed."""
    assert problem.twin is not None
    table = problem.equations[index].table
    is_confined = np.isfinite(problem.twin.original.limits).all(axis=0).any()
    if is_confined or len(problem.equations[index].unknowns) > 1:
        return False
    for row, offset in enumerate(offsets):
        symbol, distance = np.zeros(table.order + 1, complex), np.linalg.norm(offset)
        for (_, orders), coefficient in zip(table.slots, coefficients, strict=False):
            symbol[table.order - sum(orders)] += (
                coefficient[row] * ((1j * offset / distance) ** orders).prod()
            )
        phases = np.roots(np.nan_to_num(symbol)) * distance
        if table.order > 1 and ((abs(phases.real) > 300) & (abs(phases.imag) < 3)).any():
            return True
    return False
