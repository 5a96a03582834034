"""The linear part of a problem, as one small system for each wavenumber.

Across a channel, each equation is tested against the polynomials that meet the wall conditions of
the unknown that it is paired with. That is Galerkin's method, which has no spurious eigenvalues
where the tau method has them, as in flows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...arrays import Array, narrowest
from ...linalg.time import pencils
from ...linalg.time.block_maps import components, real_phases
from ...memory import require_memory
from ..protocol import Unsuited
from .grids.box_grid import BoxGrid
from .grids.grid import Grid


@dataclass(frozen=True, eq=False)
class Term:
    """In equation `row`, `factor` times a derivative of a field or, if `is_rate`, of its rate.

    `factor` is a number, or values at a channel's nodes. With a `side`, `row` counts the walls'.
    """

    row: int
    field: int
    orders: tuple[int, ...]
    factor: Array | complex
    is_rate: bool = False
    side: int = 0


class Pencil:
    """Unknowns are the fields' coefficients; inputs are the rows' and then the walls' data.

    Attributes
    ----------
    units, input_units : arrays
        The blocks are for unknowns divided by `units`, and inputs times `input_units`.
    """

    def __init__(self, grid: Grid, terms: Sequence[Term], fields: int, rate: float) -> None:
        """`rate` is a typical one in time, at which the fields' units are matched."""
        self.grid, self._fields, self.size = grid, fields, fields * grid.depth
        self._wall = grid.wall if isinstance(grid, BoxGrid) else None
        self._inner, edges = [t for t in terms if not t.side], [t for t in terms if t.side]
        self.wall_rows = 1 + max((term.row for term in edges), default=-1)
        require_memory(
            48.0 * grid.blocks * self.size**2 + 200.0 * fields * np.prod(grid.shape, dtype=float),
            f"A transform solve with {grid.blocks * self.size:,} coefficients",
            "Use fewer points, or a lower degree.",
        )
        self._paired = self._pairing(edges)
        self._across = [self._matrix_across(term) for term in self._inner]
        self._walls, self._mix = self._wall_matrices(edges)
        self._links = self._patterns()
        phases = real_phases(*self._links)
        rows, columns = self._equilibrate(rate)
        self.units = columns.repeat(grid.depth) * phases[: self.size]
        self._rows = (self._paired[:, None] * grid.depth + np.arange(grid.depth)).ravel()
        self.input_units = np.ones(self.size + self.wall_rows, complex)
        self.input_units[self._rows] = rows.repeat(grid.depth) / phases[: self.size]
        self._wall_phases = phases[self.size :]
        if self.wall_rows:
            # A row and its mirror image have the same size and, if they are mixed, the same phase.
            sizes = np.abs(self._walls * self.units).max(axis=(0, 2))
            self._wall_units = 1 / (np.where(sizes > 0, sizes, 1) * self._wall_phases)

    def _order_across(self, term: Term) -> int:
        return 0 if self._wall is None else term.orders[self._wall]

    def _pairing(self, edges: Sequence[Term]) -> Array:
        """The row of each field: the one that holds its rate, or else its highest derivative."""
        scores, orders = np.zeros((2, self._fields, self._fields))
        for term in self._inner:
            at, across = (term.field, term.row), self._order_across(term)
            scores[at] = max(
                scores[at], 1000 * term.is_rate + 1 + 10 * across**2 + sum(term.orders)
            )
            orders[at] = max(orders[at], across)
        rows = linear_sum_assignment(scores, maximize=True)[1]
        counts = [len({t.row for t in edges if t.field == j}) for j in range(self._fields)]
        excess = counts - orders[range(self._fields), rows]
        if excess.min() <= -2 and excess.max() >= 2 and counts[excess.argmin()] == 0:
            # A stream function has all the conditions, and so tests its vorticity's equation.
            pair = [excess.argmin(), excess.argmax()]
            rows[pair] = rows[pair[::-1]]
        if orders.max() >= 2 and {term.side for term in edges} != {-1, 1}:
            raise Unsuited
        return rows

    def _matrix_across(self, term: Term) -> Array:
        if not isinstance(self.grid, BoxGrid) or self._wall is None:
            return np.full((1, 1), term.factor)
        return self.grid.across.operator(term.factor, self._order_across(term))

    def _wall_matrices(self, edges: Sequence[Term]) -> tuple[Array, Array]:
        """The conditions, and what mixes those that mirror each other into even and odd ones."""
        grid, mix = self.grid, np.eye(self.wall_rows)
        walls: Array = np.zeros((grid.blocks, self.wall_rows, self._fields, grid.depth), complex)
        for term in edges:
            assert isinstance(grid, BoxGrid)
            values = term.factor * grid.across.at_wall(term.side, self._order_across(term))
            walls[:, term.row, term.field] += np.outer(grid.symbol(term.orders), values)
        walls = walls.reshape(grid.blocks, self.wall_rows, self.size)
        sizes, free = np.abs(walls), set(range(self.wall_rows))
        for a in range(self.wall_rows):
            for b in sorted(free - {a}) if a in free else ():
                if np.allclose(sizes[:, a], sizes[:, b], 1e-13, 0):
                    mix[np.ix_([a, b], [a, b])], free = [[1, 1], [1, -1]], free - {a, b}
                    break
        mixed = mix @ walls
        return np.where(np.abs(mixed) > 1e-13 * (np.abs(mix) @ sizes), mixed, 0), mix

    def _own(self, term: Term) -> tuple[slice, slice]:
        depth, row = self.grid.depth, int(np.flatnonzero(self._paired == term.row)[0])
        return slice(row * depth, (row + 1) * depth), slice(
            term.field * depth, (term.field + 1) * depth
        )

    def _patterns(self) -> Array:
        """Where entries have a real part, and where an imaginary one. Walls' rows come last."""
        links = np.zeros((2, *[self.size + self.wall_rows] * 2), bool)
        for term, matrix in zip(self._inner, self._across, strict=True):
            matrix = matrix * (1j if self.grid.symbol(term.orders).imag.any() else 1)
            links[:, *self._own(term)] |= np.array([matrix.real != 0, matrix.imag != 0])
        links[:, self.size :, : self.size] = [self._walls.real.any(0), self._walls.imag.any(0)]
        return links

    def _equilibrate(self, rate: float) -> tuple[Array, Array]:
        """Scales that bring the terms nearest to 1 for the longest waves, whatever the units."""
        count, sizes = self._fields, np.zeros((self._fields, self._fields))
        for term, matrix in zip(self._inner, self._across, strict=True):
            along, low = np.abs(self.grid.symbol(term.orders)), self._order_across(term) + 1
            size = along[along > 0].min() * np.abs(matrix[:low, :low]).max()
            sizes[self._own(term)[0].start // self.grid.depth, term.field] += (
                size * rate**term.is_rate
            )
        i, j = np.nonzero(sizes)
        design = np.hstack([np.eye(count)[i], np.eye(count)[j]])
        logs = np.linalg.lstsq(design, -np.log2(sizes[i, j]), rcond=None)[0]
        return 2 ** logs[:count].round(), 2 ** logs[count:].round()

    def parts(self) -> Iterator[tuple[Array, Array, Array, Array, Array]]:
        """Each independent part: its unknowns, its inputs, and its M, L and F."""
        links = self._links[0] | self._links[1]
        # All of a field's even modes go together, as do its odd ones.
        chain = np.flatnonzero(np.arange(self.size) % self.grid.depth < self.grid.depth - 2)
        links[chain, chain + 2] = True
        for members in components(links):
            own, edges = members[members < self.size], members[members >= self.size] - self.size
            if not 0 <= len(edges) < len(own):
                raise Unsuited
            mass, stiffness = (self._assemble(own, is_rate) for is_rate in (True, False))
            if not len(edges):
                yield own, self._rows[own], mass, stiffness, np.eye(len(own))[None]
                continue
            walls = self._walls[:, edges][:, :, own] * self.units[own]
            walls = narrowest(walls * self._wall_units[edges, None])
            walls = walls[:1] if (walls == walls[0]).all() else walls
            tests, count = _tests(walls, own // self.grid.depth), len(edges)
            sources = np.flatnonzero(self._mix[edges].any(axis=0))
            self.input_units[self.size + sources] = 1
            data = self._mix[np.ix_(edges, sources)] * self._wall_units[edges, None]
            inputs = np.zeros((len(tests), len(own), len(own) + len(sources)), complex)
            inputs[:, :-count, : len(own)], inputs[:, -count:, len(own) :] = tests, data
            walls = np.broadcast_to(walls, (len(stiffness), *walls.shape[1:]))
            mass = np.pad(tests @ mass, ((0, 0), (0, count), (0, 0)))
            tested = tests @ stiffness
            # No test sees the gradient of a pressure's last polynomial, but for rounding.
            is_seen = np.abs(tested).max(axis=1) > 1e-12 * np.abs(stiffness).max(axis=1)
            stiffness = np.concatenate([tested * is_seen[:, None], walls], axis=1)
            yield own, np.append(self._rows[own], self.size + sources), mass, stiffness, inputs

    def _assemble(self, own: Array, is_rate: bool) -> Array:
        symbols, matrices = [np.zeros(self.grid.blocks)], [np.zeros((len(own), len(own)))]
        for term, across in zip(self._inner, self._across, strict=True):
            if term.is_rate == is_rate:
                whole, symbol = (
                    np.zeros((self.size, self.size), complex),
                    self.grid.symbol(term.orders),
                )
                whole[self._own(term)] = across * (1j if symbol.imag.any() else 1)
                scales = np.outer(self.input_units[self._rows[own]], self.units[own])
                symbols.append(symbol.real + symbol.imag)
                matrices.append(whole[np.ix_(own, own)] * scales)
        factors = np.array(symbols).T
        factors = factors[:1] if is_rate and (factors == factors[0]).all() else factors
        return np.tensordot(factors, narrowest(np.array(matrices)), 1)


def _tests(walls: Array, fields: Array) -> Array:
    """Orthonormal rows that meet the conditions, and mix no fields that those keep apart."""
    count, height, width = walls.shape
    links = np.zeros((width + height,) * 2, bool)
    links[:width, :width], links[width:, :width] = fields[:, None] == fields, walls.any(axis=0)
    found = []
    for members in components(links):
        own, rows = members[members < width], members[members >= width] - width
        if len(rows) >= len(own):
            raise Unsuited
        part = walls[:, rows][:, :, own]
        q, r = np.linalg.qr(pencils.adjoint(part * pencils.scales_of(part, 2)), "complete")
        if np.abs(np.diagonal(r, axis1=1, axis2=2)).min(initial=1) < 1e-10:
            raise Unsuited
        found.append(np.zeros((count, len(own) - len(rows), width), walls.dtype))
        found[-1][:, :, own] = pencils.adjoint(q[:, :, len(rows) :])
    return np.concatenate(found, axis=1)
