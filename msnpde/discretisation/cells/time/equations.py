"""The equations of a run at the sites of one mesh, applied to given unknowns and rates."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ....arrays import Array
from ....bases import Slot
from ....bases.cells.series import CellSeries
from ....model.time.ivp import InitialValueProblem
from ....symbolic.sides import Far
from ..rows.layout import CellRows, Layout
from ..rows.variables import table_at_sites

# Modes are tabulated at the sites if that takes fewer entries: a sum would be all overhead.
_MOST_TABULATED, _MOST_IF_ITERATED = 200_000, 4_000_000

Misfit = Callable[[Array, Array | None], Array]
"""(cases, rows) of one equation, from times and the (slots, cases, rows) jets of all, or None."""


class Equations:
    """Coefficients are (cases, unknowns, modes), of series like `form`."""

    def __init__(self, layout: Layout, ivp: InitialValueProblem, form: CellSeries) -> None:
        self._layout, self._ivp, self._form = layout, ivp, form
        most = _MOST_TABULATED if ivp.is_linear_time_invariant else _MOST_IF_ITERATED
        self._is_small = len(layout.own) * np.diff(layout.partition.offsets).max() < most
        self._matrices: dict[Slot, scipy.sparse.csr_array] = {}

    def _jets(self, coefficients: Array, slots: Sequence[Slot]) -> Array:
        """(slots, cases, sites)."""
        cases, count = coefficients.shape[:2]
        if self._is_small:
            return np.array([(self._modes(j, o) @ coefficients[:, j].T).T for j, o in slots])
        wanted = [(k * count + j, orders) for j, orders in slots for k in range(cases)]
        series = replace(self._form, coefficients=coefficients.reshape(cases * count, -1))
        return self._layout.own.derivatives(series, wanted).reshape(len(slots), cases, -1)

    def _modes(self, unknown: int, orders: tuple[int, ...]) -> scipy.sparse.csr_array:
        """(sites, modes): a derivative of each mode."""
        if (key := (self._form.power_of(unknown), orders)) not in self._matrices:
            offsets, own = self._layout.partition.offsets, self._layout.own
            counts = np.diff(offsets)
            ranks = np.arange(counts.max())
            units = 1.0 * (np.arange(offsets[-1]) - offsets[:-1].repeat(counts) == ranks[:, None])
            series = CellSeries(self._form.basis, units, np.array(key[:1]))
            values = own.derivatives(series, [(k, orders) for k in ranks.tolist()]).T
            exists = ranks < counts[own.pieces, None]
            columns, starts = (
                offsets[own.pieces, None] + ranks,
                np.append(0, counts[own.pieces].cumsum()),
            )
            parts = values[exists], columns[exists], starts
            self._matrices[key] = scipy.sparse.csr_array(parts, (len(own), offsets[-1]))
        return self._matrices[key]

    def values(self, coefficients: Array) -> Array:
        """(cases, unknowns, interior sites)."""
        found = self._jets(coefficients, self._ivp.problem.slots[: self._ivp.count])
        return found.swapaxes(0, 1)[:, :, : len(self._layout.samples.interior)]

    def _at_rows(
        self, rows: CellRows, coefficients: Array, chosen: Sequence[int], first: int
    ) -> Array:
        """(chosen slots, cases, rows). The coefficients begin with those of unknown `first`."""
        given = [rows.slots[k] for k in chosen]
        slots = list(dict.fromkeys((j - first, tuple(orders)) for j, orders in given))
        jets = dict(zip(slots, self._jets(coefficients, slots), strict=True))
        sides = rows.sites, rows.partners
        return np.array(
            [jets[j - first, tuple(o)].take(sides[isinstance(o, Far)], axis=1) for j, o in given]
        )

    @cached_property
    def _rate_slots(self) -> list[int]:
        used = {slot for e in self._ivp.problem.equations for slot in e.table.slots}
        pairs = enumerate(self._ivp.problem.slots)
        is_stretched = self._ivp.problem.twin is not None
        return [
            k for k, slot in pairs if slot[0] >= self._ivp.count and (slot in used or is_stretched)
        ]

    def inertia(self, rows: CellRows, rates: list[Array]) -> Array:
        """The terms of the rows that hold time derivatives, for these values of them."""
        chosen = self._rate_slots
        jets = self._at_rows(rows, np.concatenate(rates)[None], chosen, self._ivp.count)
        return np.einsum("ns,sn->n", rows.coefficients[:, chosen], jets[:, 0])

    def data(self, rows: CellRows, times: Array, known: list[Array] | None) -> Array:
        """(times, rows): what the rows must equal, for the equations to hold.

        `known` are the unknowns and their time derivatives, unless the rows are the equations.
        """
        if known is None:
            return -np.hstack([misfit(times, None) for misfit in self._misfits])
        jets = self._at_rows(rows, np.hstack(known), range(len(rows.slots)), 0)
        with np.errstate(all="ignore"):
            misfits = np.hstack([misfit(times, jets) for misfit in self._misfits])
            return np.einsum("ns,scn->cn", rows.coefficients, jets) - misfits

    @cached_property
    def _misfits(self) -> list[Misfit]:
        return [self._misfit(k) for k, sites in enumerate(self._layout.sites_of) if len(sites)]

    def _misfit(self, index: int) -> Misfit:
        layout, problem = self._layout, self._ivp.problem
        equation, sites, rows = (
            problem.equations[index],
            layout.sites_of[index],
            layout.row_ranges[index],
        )
        table, more = table_at_sites(layout, index, equation.table)
        points, normals, chain = layout.points[sites], layout.normals[sites], None
        if problem.twin is not None:
            chain = problem.twin.stretch.matrix(points, table.slots, problem.slots)
            points = problem.twin.stretch.physical(points)
        own = list(map(problem.slots.index, table.slots))

        def misfit(times: Array, jets: Array | None) -> Array:
            given: Any = [0.0] * len(own)
            if jets is not None:
                jets = jets[:, :, rows]
                given = jets[own] if chain is None else np.einsum("wgn,gcn->wcn", chain, jets)
            arguments = [*points.T, *normals.T, times[:, None], *more]
            return table.jets.evaluate(arguments, list(given)) - equation.values[: len(sites)]

        return misfit
