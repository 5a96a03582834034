"""When a run takes more modes, and when fewer."""

from dataclasses import dataclass, field

import numpy as np

from ....arrays import Array
from ....estimation.estimate import StopReason
from ..grids.grid import TAIL, Grid, tail_start, tails
from ..grids.projection import degrees_for
from ..layout import Layout

_GROWTH = {1: 1.4, 2: 1.3, 3: 1.22}
# A run has at least this many times the degrees of the last, with which it is compared. The first
# leaves room for that.
_AHEAD, _ROOM = 1.1, 1.25
# Up to this many modes, refinement needs no promise of success.
_MODEST = {1: 700, 2: 20_000, 3: 50_000}
# Modes times steps, for the rest of a run: about half a minute on a line, and half an hour else.
_MOST_WORK = {1: 1e8, 2: 3e9, 3: 3e9}


def is_plateau(grid: Grid, fields: Array, sizes: Array) -> bool:
    """Whether the largest tail is no lower than the modes well before it."""
    axis = int(tails(grid, fields, sizes).argmax())
    profile, degree = grid.profiles(fields)[axis] / sizes[:, None], grid.degrees[axis]
    width = degree + 1 - tail_start(degree)
    own = profile[profile[:, -width:].sum(axis=1).argmax()]
    return bool(degree > 16 and own[degree // 2 : -width].mean() < 3 * own[-width:].mean())


@dataclass
class Policy:
    """For one run.

    Attributes
    ----------
    least, fixed : arrays
        The degrees that the data need at all times, and any that the user gave.
    earlier : list of (time, degrees), or None
        What the run before took from each time on.
    taken : list
        The same for this one.
    stop : StopReason or None
        Why it has been refused modes, if it has.
    """

    layout: Layout
    fields: int
    span: float
    least: Array
    fixed: Array | None
    earlier: list[tuple[float, Array]] | None
    taken: list[tuple[float, Array]] = field(default_factory=list)
    stop: StopReason | None = None

    @property
    def _dim(self) -> int:
        return self.layout.problem.domain.space.dim

    def floor(self, time: float) -> Array:
        """Above those of the run before, now and for a while, so that few changes are needed."""
        if self.earlier is None:
            return self._capped(self.least)
        if self.fixed is not None:
            return self.fixed
        starts = [start for start, _ in self.earlier]
        first, last = np.searchsorted(starts, [time, time + self.span / 10], "right")
        before = np.max([degrees for _, degrees in self.earlier[max(first - 1, 0) : last]], axis=0)
        return np.maximum(self.least, np.ceil(_AHEAD * before).astype(int) + 1)

    def first(self, wanted: Array, time: float) -> Array:
        degrees = np.maximum(self.floor(time), self._capped(np.ceil(wanted / TAIL).astype(int) + 2))
        while (
            self.fixed is None and not self._allows(degrees) and (degrees > self.floor(time)).any()
        ):
            degrees = np.maximum(self.floor(time), degrees * 9 // 10)
        return degrees

    def _capped(self, degrees: Array) -> Array:
        if self.fixed is None:
            return degrees
        return np.minimum(degrees, self.fixed if self.earlier else (self.fixed / _ROOM).astype(int))

    def _allows(self, degrees: Array) -> bool:
        return self.layout.allows(degrees * (1 if self.earlier else _ROOM), self.fields)

    def is_modest(self, grid: Grid) -> bool:
        return grid.blocks * grid.depth < _MODEST[self._dim] / (1 if self.earlier else 2)

    def is_cheap(self, grid: Grid) -> bool:
        """Whether the blocks of a channel take a fraction of a second to diagonalise."""
        return grid.depth < 200 and grid.blocks * (self.fields * grid.depth) ** 3 < 2e8

    def refined(self, grid: Grid, axes: Array, steps_left: float) -> Array | None:
        """More in these directions, if that may be had."""
        degrees, growth = np.array(grid.degrees), _GROWTH[self._dim]
        more = self._capped(np.where(axes, np.ceil(growth * degrees).astype(int) + 2, degrees))
        work = steps_left * grid.blocks * grid.depth * self.fields * growth ** (1 + self._dim)
        is_dear = work > _MOST_WORK[self._dim] and not self.is_modest(grid)
        if self.fixed is not None and (more <= degrees).all():
            self.stop = StopReason.DEGREE
        elif self.fixed is None and (is_dear or not self._allows(more)):
            self.stop = StopReason.COST
        else:
            return more
        return None

    def adjusted(
        self, grid: Grid, fields: Array, allowed: Array | None, time: float
    ) -> Array | None:
        """Other degrees, if the floor has risen or far fewer would leave the `allowed` tails."""
        degrees, floor = np.array(grid.degrees), self.floor(time)
        if (floor > 1.04 * degrees).any():
            return np.maximum(floor, degrees)
        if allowed is None:
            return None
        needed = np.ceil(1.15 / TAIL * degrees_for(grid, fields, allowed)).astype(int) + 2
        fewer = np.minimum(np.maximum(needed, floor), degrees)
        saving = ((degrees + 1) / (fewer + 1)).prod() ** (self._dim / len(degrees))
        return fewer if saving > 1.8 else None
