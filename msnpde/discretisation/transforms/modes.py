"""The eigenmodes of the linear part, in which constraints and wall conditions are already met."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array, narrowest
from ...linalg.time import pencils
from ...linalg.time.block_maps import BlockMap, Part
from ..protocol import Unsuited
from .pencil import Pencil

# By how much eigenvectors may magnify rounding errors: without a second try, and at all.
_WELL_CONDITIONED, _USABLE = 1e6, 1e9
# What parts multiple eigenvalues, as a share of the slowest rate of interest.
_NUDGE = 0.1
_ENTRIES_AT_ONCE = 2**21


class IllConditioned(Unsuited):
    """The eigenvectors are nearly dependent, as strong advection makes them."""


class Eigenmodes:
    """y′ = rates × y + forcing(f) + coupling(y), and u = lift(y) + direct(f) + of_slopes(f′).

    `y` is (modes, blocks), where a block with fewer modes has spare ones that stay zero.

    Attributes
    ----------
    start : BlockMap
        Takes a state u to its y.
    coupling : BlockMap
        Undoes the nudge that a block gets if it has too few eigenvectors.
    floating : list of int
        The fields to which a constant can be added.
    """

    def __init__(self, pencil: Pencil, rate: float) -> None:
        self._grid, self._rate = pencil.grid, rate
        self.floating: list[int] = []
        names = "forcing", "lift", "direct", "of_slopes", "start", "coupling"
        parts: dict[str, list[Part]] = {name: [] for name in names}
        rates, total, blocks = [np.empty((0, pencil.grid.blocks))], 0, pencil.grid.blocks
        self._mean = int(np.abs(self._laplacian()).argmin())
        for own, inputs, *system in pencil.parts():
            groups = [(at, self._diagonal(own, at, found)) for at, found in self._reduce(*system)]
            count = max(maps["rates"].shape[1] for _, maps in groups)
            modes, total = np.arange(total, total + count), total + count
            places = {
                "rates": (modes, modes[:1]),
                "forcing": (modes, inputs),
                "lift": (own, modes),
                "direct": (own, inputs),
                "of_slopes": (own, inputs),
                "start": (modes, own),
                "coupling": (modes, modes),
            }
            for name, (rows, columns) in places.items():
                given = [(at, maps[name]) for at, maps in groups if maps[name].any()]
                dtype = np.result_type(float, *(matrices for _, matrices in given))
                stack = np.zeros((blocks, len(rows), len(columns)), dtype)
                for at, matrices in given:
                    stack[at, : matrices.shape[1], : matrices.shape[2]] = matrices
                if name == "rates":
                    rates.append(stack.reshape(blocks, count).T)
                elif given:
                    parts[name].append(Part(rows, columns, stack))
        self.rates = np.ascontiguousarray(np.vstack(rates), complex)
        ones, units, input_units = np.ones(total), pencil.units, pencil.input_units
        self.forcing = BlockMap(parts["forcing"], input_units, ones)
        self.lift = BlockMap(parts["lift"], ones, units)
        self.direct = BlockMap(parts["direct"], input_units, units)
        self.of_slopes = BlockMap(parts["of_slopes"], input_units, units)
        self.start = BlockMap(parts["start"], 1 / units, ones)
        self.coupling = BlockMap(parts["coupling"], ones, ones)

    def _laplacian(self) -> Array:
        doubled = 2 * np.eye(len(self._grid.coordinates), dtype=int)
        return np.sum([self._grid.symbol(tuple(orders)).real ** 2 for orders in doubled], axis=0)

    def _reduce(
        self, mass: Array, stiffness: Array, inputs: Array
    ) -> Iterator[tuple[Array, pencils.Reduction]]:
        """Blocks of one structure go together. That of the mean mostly has its own."""
        others = np.delete(np.arange(len(stiffness)), self._mean)
        lots = max(stiffness.size // _ENTRIES_AT_ONCE, 1)
        pending = [np.array([self._mean]), *np.array_split(others, lots)]
        inputs = narrowest(inputs)
        while pending:
            if not len(at := pending.pop()):
                continue
            try:
                yield (
                    at,
                    pencils.reduce(
                        *(a if len(a) == 1 else a[at] for a in (mass, stiffness, inputs))
                    ),
                )
            except pencils.UnlikeRanks as unlike:
                pending += [at[unlike.ranks == rank] for rank in np.unique(unlike.ranks)]
            except pencils.HighIndex:
                raise Unsuited from None

    def _diagonal(self, own: Array, at: Array, found: pencils.Reduction) -> dict[str, Array]:
        self._note_null_space(own, at, found.null)
        rates, vectors, covectors, growth = pencils.diagonalise(found.matrix)
        coupling = np.zeros((1, 0, 0))
        if (poor := np.flatnonzero(growth > _WELL_CONDITIONED)).size:
            size = found.matrix.shape[1]
            nudge = np.random.default_rng(0).standard_normal((size, size))
            nudge *= _NUDGE * self._rate / np.sqrt(size)
            second = pencils.diagonalise(found.matrix[poor] + nudge)
            better = second[3] < growth[poor] / 100
            rates, vectors, covectors = (
                each.astype(complex) for each in (rates, vectors, covectors)
            )
            for whole, part in zip((rates, vectors, covectors, growth), second, strict=True):
                whole[poor[better]] = part[better]
            poor, coupling = poor[better], np.zeros_like(vectors)
            coupling[poor] = -covectors[poor] @ nudge @ vectors[poor]
        if growth.max() > _USABLE:
            raise IllConditioned
        lift = found.lift @ vectors
        self._refuse_spurious_growth(own, rates, lift)
        return {
            "rates": rates[:, :, None],
            "forcing": covectors @ found.forcing,
            "lift": lift,
            "direct": found.direct,
            "of_slopes": found.of_slopes,
            "start": covectors @ found.start,
            "coupling": coupling,
        }

    def _note_null_space(self, own: Array, at: Array, null: Array) -> None:
        """Constants may be free, and so may a pressure's last polynomials, which then stay zero."""
        if not null.size:
            return
        fields, degrees = np.divmod(own, self._grid.depth)
        weights = (np.abs(np.linalg.qr(null).Q) ** 2).sum(axis=2)
        is_constant = (degrees == 0) & (at == self._mean)[:, None] & (weights > 1 - 1e-9)
        self.floating = sorted({*self.floating, *fields[is_constant.any(axis=0)].tolist()})
        if (weights * (~is_constant & (degrees <= self._grid.depth // 2))).max() > 0.01:
            raise Unsuited

    def _refuse_spurious_growth(self, own: Array, rates: Array, lift: Array) -> None:
        """Across a channel, no mode may grow that is among the fastest and is not resolved."""
        if self._grid.depth > 1 and rates.size:
            squares = np.abs(lift) ** 2
            rough = squares[:, own % self._grid.depth > 0.6 * self._grid.depth].sum(axis=1)
            fastest = np.abs(rates).max(axis=1, keepdims=True)
            grows = (rates.real > 3 * self._rate + 1e-12 * fastest) & (np.abs(rates) > fastest / 3)
            if (grows & (rough > 0.1 * squares.sum(axis=1)) & (fastest > 30 * self._rate)).any():
                raise IllConditioned
