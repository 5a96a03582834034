"""What a row depends on besides its point: its materials, a curvature, the density of a source."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from ....arrays import Array
from ....errors import ProblemError, format_point
from ....geometry.materials.classes import Materials
from ....model.functionals import SHARE
from ....model.sources.deltas import Source
from ....symbolic import TermTable
from ....symbolic.branches import witness_symbols
from ....symbolic.distributions import CURVATURE
from ..mesh.discs import SOURCE_RING
from .layout import Layout


@lru_cache(maxsize=256)
def _extended(
    table: TermTable, materials: Materials | None, extra: tuple[sp.Symbol, ...]
) -> TermTable:
    """With its switches read at a witness, and those of the `extra` variables that it holds."""
    if materials is not None:
        coefficients = tuple(map(materials.sided, table.coefficients))
        jets = replace(table.jets, expression=materials.sided(table.jets.expression))
        table = TermTable(jets, coefficients, materials.sided(table.rhs), table.linear)
    held = sp.Tuple(*table.coefficients, table.rhs, table.jets.expression).free_symbols
    variables = (*table.jets.variables, *(symbol for symbol in extra if symbol in held))
    return replace(table, jets=replace(table.jets, variables=variables))


def table_at_sites(layout: Layout, index: int, table: TermTable) -> tuple[TermTable, Sequence[Any]]:
    """An equation's table for its sites, and the values of the variables that this adds."""
    problem, coords = layout.problem, layout.problem.domain.coords
    if not (problem.parts or problem.sources or problem.scalar_count):
        return table, ()
    sites, partners, placement = layout.sites_of[index], layout.partners_of[index], layout.placement
    near, far = (witness_symbols(coords, side) for side in (0, 1))
    sources = {source.symbol: source for source in problem.sources}

    def values(symbol: sp.Symbol) -> Any:
        if symbol in near or symbol in far:
            own, axis = (
                (sites, near.index(symbol)) if symbol in near else (partners, far.index(symbol))
            )
            return layout.witnesses[own, axis]
        if symbol == SHARE:
            return 1 / placement.measures_of[index].sum()
        if symbol in sources:
            return _density(layout, sources[symbol], sites)
        assert problem.parts is not None
        return problem.parts.arrangement.curvatures(layout.points[sites], layout.normals[sites])

    materials = problem.parts.materials if problem.parts else None
    extended = _extended(table, materials, (*near, *far, CURVATURE, SHARE, *sources))
    return extended, [
        values(symbol) for symbol in extended.jets.variables[len(table.jets.variables) :]
    ]


def _density(layout: Layout, source: Source, sites: Array) -> Array:
    """Of a unit source, spread over a ring far within its disc or else as a narrow Gaussian.

    In a disc it is a polynomial in log r, and so is the solution: no operator's own singular
    function need be known.
    """
    partition, nodes, domain = layout.partition, layout.nodes[sites], layout.problem.domain
    atlas, charts = partition.atlas, partition.charts[nodes.pieces]
    measures, discs = _measures(layout, sites, source.is_on_wall), layout.discs_at(source.center)
    if len(discs):
        along = 2 * (nodes.local[:, 0] - partition.depths[charts]) / SOURCE_RING - 1
        is_within = np.isin(charts, discs) & (along < 1)
        shape = np.where(is_within, (1 - along**2) ** 2 * nodes.weights / measures, 0)
        total = shape @ measures
    else:
        gaps = np.nan_to_num(layout.points[sites] - source.center)
        for axis in domain.space.periodic:
            period = domain.space.widths[axis]
            gaps[:, axis] -= period * np.round(gaps[:, axis] / period)
        widths = layout.orders.source_width * atlas.scales
        shape = np.exp(-((gaps / widths) ** 2).sum(axis=1))
        total = (
            shape @ measures
            if source.is_a_point
            else (np.pi**0.5 * widths)[~np.isnan(source.center)].prod()
        )
    if not total > 0:
        raise ProblemError(
            f"The source at {format_point(source.center)} lies outside the place of its condition. "
            "Move it in, or leave it out."
        )
    return shape / total


def _measures(layout: Layout, sites: Array, is_on_wall: bool) -> Array:
    """The physical weights of sites in the interior, or on walls."""
    atlas, nodes = layout.partition.atlas, layout.nodes[sites]
    charts = layout.partition.charts[nodes.pieces]
    if is_on_wall and atlas.dim == 2:
        tangents = atlas.push_forward(charts, nodes.local, nodes.normals[:, ::-1] * [1, -1])
        return nodes.weights * np.linalg.norm(tangents, axis=1)
    slopes = np.linalg.norm(nodes.normals / atlas.scales, axis=1) if is_on_wall else 1
    return nodes.weights * atlas.volumes(charts, nodes.local) * slopes
