"""The rows of a mesh in each piece's own coordinates, weighted for least squares.

Each row is divided by what a unit wiggle of the unknowns would leave in it, and then weighted so
that the sum of squares is the energy of the error.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....bases import Slot
from ....bases.cells.legendre import index_table
from ....bases.cells.series import Sites
from ....bases.multi_indices import multi_indices
from ....symbolic.sides import Far
from ..leaf import LeafRows
from .layout import CellRows, Layout
from .moments import Moments
from .stiffness import remoteness, stiffness

# A wiggle's wavenumber is this share of degree / width. With 1, errors at corners were 15 times
# as large.
_WIGGLE = 0.2
_INTERIOR = 0.14
# With the edges 10 or 100 times as heavy as this makes them, slow modes were damped.
_INERTIA = 0.16


@dataclass(frozen=True, eq=False)
class WeightedRows:
    """
    Attributes
    ----------
    leaves : list of LeafRows
        In the order of elimination.
    weights : array
        The factor of each of the problem's rows.
    emphasis : array
        The part of each entry's factor that is for the stiffness of its material.
    units : (pieces, unknowns) array
        The factor of each piece's coefficients.
    energies : array
        About the length of a piece's weighted residuals, if it has an error of 1.
    """

    leaves: list[LeafRows]
    weights: Array
    emphasis: Array
    units: Array
    energies: Array
    moments: Moments


def weighted_rows(layout: Layout, rows: CellRows, sizes: Array) -> WeightedRows:
    """`sizes` are those of the unknowns."""
    partition, entries, dim = layout.partition, layout.entries, layout.partition.atlas.dim
    indices = index_table(dim, layout.orders.highest)[:, :dim]
    pieces, terms = layout.nodes.pieces[entries.sites], _terms(layout, rows)
    terms *= ((2 / partition.widths[:, None]) ** indices).prod(axis=2)[pieces, None]
    wiggles = np.maximum(_WIGGLE / 2 * partition.degrees, 0.5)[:, None] ** (2 * indices.sum(axis=1))
    squares = np.einsum("ius,is->iu", (terms * terms.conj()).real, wiggles[pieces])
    units = _units(layout, squares, sizes[: terms.shape[1]])
    scales = np.sqrt(np.einsum("iu,iu->i", squares, units[pieces] ** 2))
    shares, energies = _shares(layout)
    shares = shares[entries.sites]
    joins, emphasis = (
        slice(entries.singles, None),
        _emphasis(rows, squares * units[pieces] ** 2, pieces),
    )
    emphasis = emphasis * remoteness(layout)
    if rows.inertia is not None:
        emphasis = emphasis * _in_time(layout, rows.inertia, shares)
    for array in scales, shares:
        array[joins] = np.tile(array[joins].reshape(2, -1).max(axis=0), 2)
    weights = np.divide(shares, scales, out=np.zeros(len(scales)), where=scales > 0) * emphasis
    terms *= (weights[:, None] * units[pieces])[:, :, None]
    moments = Moments.of(layout, weights)
    own = np.where(entries.of_rows < 0, 0, weights[entries.of_rows])
    return WeightedRows(_by_piece(layout, terms, moments), own, emphasis, units, energies, moments)


def _in_time(layout: Layout, inertia: Array, shares: Array) -> Array:
    """Where the time derivative prevails, residuals weigh as in L², and the edges keep up."""
    entries, nodes, partition = layout.entries, layout.nodes, layout.partition
    own = entries.of_rows[inertia > 0]
    sites, atlas = entries.sites[own], partition.atlas
    volumes = (
        atlas.volumes(partition.charts[nodes.pieces[sites]], nodes.local[sites])
        / atlas.scales[: atlas.dim].prod()
    )
    factors = np.hypot(
        1, _INERTIA * np.sqrt(nodes.weights[sites] * volumes * inertia[inertia > 0]) / shares[own]
    )
    largest = np.ones(len(partition))
    np.maximum.at(largest, nodes.pieces[sites], factors)
    found = largest[nodes.pieces[entries.sites]]
    found[own] = factors
    found[entries.singles :] = np.tile(found[entries.singles :].reshape(2, -1).max(axis=0), 2)
    return found


def _emphasis(rows: CellRows, squares: Array, pieces: Array) -> Array:
    """A row between two materials is as stiff as the side on which it is cheaper to meet."""
    if (factors := stiffness(rows)) is None:
        return np.ones(len(pieces))
    joins, totals = slice(rows.layout.entries.singles, None), squares.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        found = np.sqrt((squares * factors[pieces] ** 2).sum(axis=1) / totals)
        scales = np.sqrt(totals[joins]).reshape(2, -1)
        costs = np.fmin(*(found[joins].reshape(2, -1) / scales)) * scales.max(axis=0)
    found[joins] = np.tile(costs, 2)
    return np.nan_to_num(found, nan=1.0)


def _terms(layout: Layout, rows: CellRows) -> Array:
    """(entries, unknowns, derivatives by the chart's coordinates)."""
    orders, tips, joins = layout.orders, len(layout.samples.tips), len(layout.samples.near)
    indices = multi_indices(layout.partition.atlas.dim, orders.highest)
    shape = len(layout.entries.sites), layout.problem.field_count, len(indices)
    terms, first = np.zeros(shape, rows.coefficients.dtype), 0

    def add(sites: Sites, chosen: Array, slots: Sequence[Slot], factors: Array) -> None:
        nonlocal first
        _chain(terms[first : first + len(chosen)], layout, sites, chosen, slots, factors)
        first += len(chosen)

    def add_equation(index: int, side: int) -> None:
        chosen = (layout.sites_of, layout.partners_of)[side][index]
        own = [
            k
            for k, (unknown, derivative) in enumerate(rows.slots)
            if unknown < shape[1] and isinstance(derivative, Far) == side
        ]
        slots = [(rows.slots[k][0], tuple(rows.slots[k][1])) for k in own]
        assert chosen is not None
        add(layout.own, chosen, slots, rows.coefficients[layout.row_ranges[index], own])

    singles, pairs = layout.local_equations
    for index in singles:
        add_equation(index, 0)
    for unknown in orders.held_at_tips if tips else ():
        terms[first : first + tips, unknown, indices.index((1, 0))] = 1
        first += tips
    for side, sign in enumerate((1, -1)):
        for index in pairs:
            add_equation(index, side)
        for unknown, order in layout.jumps:
            derivatives, factors = layout.normal_derivatives(order)
            chosen = tips + side * joins + np.arange(joins)
            add(layout.others, chosen, [(unknown, each) for each in derivatives], sign * factors)
    return terms


def _chain(
    out: Array, layout: Layout, sites: Sites, chosen: Array, slots: Sequence[Slot], factors: Array
) -> None:
    atlas, orders = layout.partition.atlas, layout.orders
    local, physical = (multi_indices(d, orders.highest) for d in (atlas.dim, len(atlas.origin)))
    curved = np.flatnonzero(atlas.is_curved(sites.charts[chosen]))
    positions = np.searchsorted(sites.curved, chosen[curved])
    on_curved = np.zeros((*out.shape[1:], len(curved)), out.dtype)
    for (unknown, derivative), column in zip(slots, factors.T, strict=True):
        if not column.any():
            continue
        if not atlas.is_spherical:
            out[:, unknown, local.index(derivative)] = column / (atlas.scales**derivative).prod()
        if len(curved):
            count = len(multi_indices(atlas.dim, sum(derivative)))
            chain = sites.chain_rule(orders.highest, int(orders.powers[unknown]))
            on_curved[unknown, :count] += (
                column[curved] * chain[physical.index(derivative), :count][:, positions]
            )
    # What has cancelled, as the mixed derivative of a Laplacian does, need not be tabulated.
    sizes = np.abs(on_curved)
    on_curved[sizes < 1e-15 * sizes.max(axis=1, keepdims=True)] = 0
    out[curved] = on_curved.transpose(2, 0, 1)


def _units(layout: Layout, squares: Array, sizes: Array) -> Array:
    """A pressure is as large, on each piece, as it takes to balance the rest of its equations."""
    count, is_rough = len(layout.partition), layout.orders.powers[: len(sizes)] > 0
    units = np.tile(sizes, (count, 1))
    sites = layout.entries.sites
    inner = np.flatnonzero(sites < len(layout.samples.interior))
    others = squares[inner][:, ~is_rough] @ sizes[~is_rough] ** 2
    for unknown in np.flatnonzero(is_rough):
        own = (squares[inner, unknown] > 0) & (others > 0)
        pieces = layout.own.pieces[sites[inner[own]]]
        logs = np.bincount(pieces, np.log(others[own] / squares[inner[own], unknown]) / 2, count)
        seen = np.bincount(pieces, minlength=count)
        units[seen > 0, unknown] = np.exp(logs[seen > 0] / seen[seen > 0])
    return units


def _shares(layout: Layout) -> tuple[Array, Array]:
    """The weight of each site, and the `energies` of the pieces."""
    partition, nodes, count = layout.partition, layout.nodes, len(layout.samples.interior)
    widths, least = partition.widths, partition.widths.min(axis=1)
    factors = least ** (1 - layout.orders.of_unknowns.max() / 2)
    energies = np.sqrt(widths.prod(axis=1)) / least * factors
    inner, outer = nodes.pieces[:count], nodes.pieces[count:]
    across = np.linalg.norm(nodes.normals[count:] / widths[outer], axis=1)
    shares = np.concatenate(
        [
            np.sqrt(nodes.weights[:count])
            * (_INTERIOR * np.sqrt(partition.degrees) * factors / least)[inner],
            np.where(
                (across > 0) | (nodes.weights[count:] > 0),
                np.sqrt(nodes.weights[count:] * across) * factors[outer],
                energies[outer],
            ),
        ]
    )
    return shares, energies


def _by_piece(layout: Layout, terms: Array, moments: Moments) -> list[LeafRows]:
    partition, entries, interior = layout.partition, layout.entries, layout.samples.interior
    sites = entries.sites[entries.order]
    points, terms = (
        np.vstack([layout.own.scaled, layout.others.scaled])[sites],
        terms[entries.order],
    )
    roots = np.sqrt(layout.nodes.weights[sites])
    counts = np.bincount(interior.pieces, minlength=len(partition))
    lines = np.rint(counts ** (1 / partition.atlas.dim)).astype(int) * partition.is_whole
    columns = partition.degrees, layout.tested_counts.T, counts, lines
    ordered = (column[layout.elimination.order].tolist() for column in columns)
    starts, boosts = entries.starts.tolist(), moments.weights[entries.order]
    facets = (
        np.argsort(entries.order)[moments.facets[:, :1]] + moments.facets - moments.facets[:, :1]
    )
    facets = facets[np.argsort(facets[:, 0])]
    bounds = np.searchsorted(facets[:, 0], starts)
    ranges = np.split(
        facets - entries.starts[:-1, None].repeat(np.diff(bounds), axis=0), bounds[1:-1]
    )
    return [
        LeafRows(
            degree,
            layout.orders.highest,
            points[first:last],
            terms[first:last],
            tuple(filter(None, tested)),
            roots[first : first + count * any(tested)],
            grid * any(tested),
            boosts[first:last],
            own,
        )
        for first, last, own, degree, tested, count, grid in zip(
            starts, starts[1:], ranges, *ordered, strict=False
        )
    ]
