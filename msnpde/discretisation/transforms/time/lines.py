"""The method of lines at one resolution: y′ = λy + N(t, y) in the linear part's eigenmodes."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ....arrays import Array
from ....bases import Series
from ....linalg.time.block_maps import BlockMap
from ....model.collocation import Collocation, join, rows_at
from ....model.time.mirrors import Mirror
from ...protocol import Unsuited
from ..gauges import check_pins, constants
from ..grids.box_grid import BoxGrid, times_real
from ..grids.grid import Grid, tail_start
from ..modes import Eigenmodes
from ..pencil import Pencil, Term
from .explicit import Explicit, Formulas
from .sources import Data
from .splitting import Splitting

# An unknown depends on an equation's data if it gets this share of what any unknown gets.
_NEGLIGIBLE = 1e-11


class Lines:
    """States `y` are flat. Fields are (fields, depth, blocks).

    Attributes
    ----------
    window : (float, float)
        The times within which data are taken.
    """

    def __init__(
        self,
        splitting: Splitting,
        formulas: Formulas | None,
        data: Data,
        grid: Grid,
        stabilisers: Sequence[Term],
        mirrors: Sequence[Mirror],
    ) -> None:
        self.mirrors = mirrors
        self.splitting, self.grid, self.stabilisers = splitting, grid, stabilisers
        self._formulas, self._data, self._ivp = formulas, data, splitting.ivp
        self.window, rate = (self._ivp.start, self._ivp.end), 1 / self._ivp.span
        pencil = Pencil(grid, [*splitting.terms(grid), *stabilisers], splitting.fields, rate)
        self.modes = modes = Eigenmodes(pencil, rate)
        self.rates = modes.rates.ravel()
        self._shape = splitting.fields, grid.depth, grid.blocks
        self._inputs = pencil.size + pencil.wall_rows
        if not set(modes.floating) < set(range(self._ivp.count + 1)) or not self.rates.size:
            raise Unsuited
        self.is_unique = check_pins(self._pins(self._ivp.start), modes.floating)
        self.form = grid.series(np.zeros((self._ivp.count, *self._shape[1:]), complex))
        self._shapes = data.shapes(grid)
        self._pushes = self._each(modes.forcing, len(modes.rates))
        self._of_slopes = modes.of_slopes.restricted(None, data.changing(grid))
        self._known: tuple[float, Array, Array | None] | None = None
        self._used: BlockMap | None = None
        if formulas is not None:
            self._prepare_explicit(formulas)

    def _each(self, apply: BlockMap, rows: int) -> Array:
        found = [apply(shape).ravel() for shape in self._shapes]
        return np.reshape(found, (len(self._shapes), rows * self.grid.blocks))

    def _mask(self, members: Sequence[int], size: int) -> Array:
        """Of the entries of some fields, or of some rows."""
        entries = np.arange(size)
        return np.isin(entries // self.grid.depth, members) & (entries < np.prod(self._shape[:2]))

    def _prepare_explicit(self, formulas: Formulas) -> None:
        modes, depth = self.modes, self.grid.depth
        self.explicit = Explicit(formulas, self.grid)
        used = self._mask(formulas.fields, len(modes.lift.after))
        self._active = self._mask(formulas.rows, self._inputs)
        self._lift, self._used = (
            modes.lift.restricted(used, None),
            modes.direct.restricted(used, None),
        )
        self._forcing = modes.forcing.restricted(None, self._active)
        self._offsets = self._each(self._used, int(used.sum()))
        direct, of_slopes = (self._dependence(each) for each in (modes.direct, modes.of_slopes))
        slots = self.splitting.slots
        if any(field in modes.floating and not any(orders) for field, orders in slots.values()):
            raise Unsuited
        changing = self._data.changing(self.grid) | self._active
        if of_slopes[used][:, changing].any() or of_slopes[:, self._active].any():
            raise Unsuited
        # An unknown with no rate may hang on explicit terms, and others on it, but not in a circle.
        by_field = direct[used][:, self._active].reshape(len(formulas.fields), depth, -1, depth)
        hangs = np.asarray(by_field.any(axis=(1, 3)))
        needs = [
            [
                any(
                    slots[s][0] == j for s in self.splitting.explicit[row].free_symbols & set(slots)
                )
                for j in formulas.fields
            ]
            for row in formulas.rows
        ]
        self._sweeps, chain = 0, np.array(needs) @ hangs
        while np.linalg.matrix_power(chain, self._sweeps + 1).any():
            self._sweeps += 1
            if self._sweeps > len(chain):
                raise Unsuited
        self._fed = np.asarray(hangs.any(axis=1))
        self._feedback = self._used.restricted(self._fed.repeat(depth), self._active)
        self._is_felt = bool(direct[:, self._active].any())

    @staticmethod
    def _dependence(block_map: BlockMap) -> Array:
        sizes = block_map.largest()
        return sizes > _NEGLIGIBLE * sizes.max(axis=0)

    def _pins(self, time: float) -> Collocation | None:
        problem, pins = self._ivp.problem, self.splitting.layout.pins
        if not pins:
            return None
        rows = join([rows_at(problem, k, problem.equations[k].place, None, [time]) for k in pins])  # type: ignore[arg-type]
        if rows.coefficients[:, rows.owners >= self._ivp.count].any():
            raise Unsuited
        return rows

    def _clip(self, time: float) -> float:
        return min(max(time, self.window[0]), self.window[1])

    def _of_data(self, time: float) -> tuple[Array, Array | None]:
        """What the data add to N, and to the fields that explicit terms use."""
        if self._known is None or not (self._data.is_steady or self._known[0] == time):
            amplitudes = self._data.amplitudes(time)
            push = amplitudes @ self._pushes + 0j
            has_offset = self._used is not None and bool(self._used.parts)
            offset = amplitudes @ self._offsets + 0j if has_offset else None
            if self._data.has_sampled:
                inputs = self._data.sampled(self.grid, time)
                push += self.modes.forcing(inputs).ravel()
                if offset is not None and self._used is not None:
                    offset += self._used(inputs).ravel()
            self._known = time, push, offset
        return self._known[1:]

    def _explicit_terms(self, time: float, y: Array) -> Array:
        """Their part of the inputs, as (active inputs, blocks)."""
        base = self._lift(y.reshape(-1, self.grid.blocks)).reshape(-1, *self._shape[1:])
        if (offset := self._of_data(time)[1]) is not None:
            base += offset.reshape(base.shape)
        found = self._remainder(time, base)
        for _ in range(self._sweeps):
            fields = base.copy()
            fields[self._fed] += self._feedback(np.nan_to_num(found)).reshape(-1, *self._shape[1:])
            found = self._remainder(time, fields)
        return found

    def _remainder(self, time: float, fields: Array) -> Array:
        formulas, grid, found = self._formulas, self.grid, -self.explicit(time, fields)
        assert formulas is not None
        for term in self.stabilisers:
            own = fields[formulas.fields.index(term.field)]
            if isinstance(grid, BoxGrid) and grid.wall is not None:
                own = times_real(grid.across.derivative(term.orders[grid.wall]), own)
            found[formulas.rows.index(term.row)] += term.factor * grid.symbol(term.orders) * own
        return found.reshape(-1, grid.blocks)

    def data_forcing(self, time: float) -> Array:
        return self._of_data(self._clip(time))[0]

    def forcing(self, time: float, y: Array) -> Array:
        """N(t, y)."""
        time = self._clip(time)
        found = self._of_data(time)[0]
        if self._formulas is not None:
            terms = self._forcing(self._explicit_terms(time, y)).ravel()
            found = terms + found if len(self._shapes) or self._data.has_sampled else terms
        if self.modes.coupling.parts:
            found = found + self.modes.coupling(y.reshape(-1, self.grid.blocks)).ravel()
        return found

    def _data_inputs(self, time: float) -> Array:
        found = np.tensordot(self._data.amplitudes(time), self._shapes, 1)
        return found + self._data.sampled(self.grid, time) if self._data.has_sampled else found

    def fields(self, time: float, y: Array) -> Array:
        time, modes = self._clip(time), self.modes
        found = modes.lift(y.reshape(-1, self.grid.blocks))
        is_felt = self._formulas is not None and self._is_felt
        if modes.direct.parts and (is_felt or len(self._shapes) or self._data.has_sampled):
            inputs = self._data_inputs(time)
            if is_felt:
                inputs[self._active] += self._explicit_terms(time, y)
            found += modes.direct(inputs)
        if self._of_slopes.parts:
            slopes = self._data.slopes(self.grid, time, self._shapes)
            found += self._of_slopes(slopes[self._data.changing(self.grid)])
        return found.reshape(self._shape)

    def field_rates(self, time: float, y: Array, scale: float) -> tuple[Array, Array]:
        """Of the fields, and of the unknowns' series, which change little in a time of `scale`."""
        slope, nudge = self.rates * y + self.forcing(time, y), max(1e-5 * scale, 1e-13 * abs(time))
        ends = self._clip(time - nudge), self._clip(time + nudge)
        before, after = (self.fields(end, y + (end - time) * slope) for end in ends)
        change = (
            self.series(ends[1], after).coefficients - self.series(ends[0], before).coefficients
        )
        return (after - before) / (ends[1] - ends[0]), change / (ends[1] - ends[0])

    def stray(self, fields: Array) -> Array:
        """The part that is not real, or not its own mirror image."""
        grid, count = self.grid, self._ivp.count
        found = grid.stray(fields)
        for mirror in self.mirrors:
            assert isinstance(grid, BoxGrid)
            own, signs = fields - found, mirror.signs[[*range(count), *self.splitting.waves]]
            own[:count, 0, grid.mean] -= mirror.levels
            found = found + (own - signs[:, None, None] * grid.mirrored(own, mirror.axis)) / 2
        return found

    def state(self, fields: Array) -> Array:
        return self.modes.start(fields.reshape(-1, self.grid.blocks)).ravel()

    def series(self, time: float, fields: Array) -> Series:
        """The unknowns, with their constants fixed."""
        series, floating = self.grid.series(fields[: self._ivp.count]), self.modes.floating
        if (pins := self._pins(self._clip(time))) is not None:
            series.coefficients[floating, 0] += constants(pins, floating, series)
        return series

    @cached_property
    def mode_squares(self) -> Array:
        """(fields, modes): the mean square of each field in each eigenmode."""
        lift, depth = self.modes.lift, self.grid.depth
        found = np.zeros((self.splitting.fields, *self.modes.rates.shape))
        for part in lift.parts:
            for field in np.unique(part.rows // depth):
                own = np.abs(part.matrices[:, part.rows // depth == field]) ** 2
                found[field, part.columns] += (
                    own.sum(axis=1).T * abs(lift.after[field * depth]) ** 2
                )
        return found.reshape(len(found), -1)

    @cached_property
    def _finer(self) -> Explicit:
        assert self._formulas is not None
        degrees = [degree * 4 // 3 + 3 for degree in self.grid.degrees]
        return Explicit(self._formulas, self.grid.with_degrees(degrees))

    def hidden(self, time: float, fields: Array, tol: float) -> Array:
        """In which directions explicit terms hold far more beyond the modes than at their end.

        A solution of a few harmonics can have no tail, and yet drive the next one.
        """
        grid, found = self.grid, np.zeros(len(self.grid.degrees), bool)
        if self._formulas is None:
            return found
        finer, own, time = self._finer.grid, fields[self._formulas.fields], self._clip(time)
        values = self._finer.values(time, finer.resized(own, grid))
        kept = finer.plain(finer.resized(self.explicit(time, own), grid))
        missed, levels = np.abs(values - kept).reshape(len(values), -1).max(axis=1), 0.0
        profiles = finer.profiles(finer.coefficients(values))
        for axis, (profile, degree) in enumerate(zip(profiles, grid.degrees, strict=True)):
            end = profile[:, tail_start(degree) : degree + 1].sum(axis=1)
            level = 30 * end + tol * profile.sum(axis=1)
            found[axis], levels = (
                (profile[:, degree + 1 :].sum(axis=1) > level).any(),
                levels + level,
            )
        return found if found.any() else found | np.any(missed > levels)
