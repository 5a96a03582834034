"""Whether a problem's domain and places suit transforms, and which equations hold where."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...bases import Axis
from ...geometry import Box, Place, Points, Sphere
from ...model.options import Options
from ...model.problem import Problem
from ...model.time.walls import walls_of
from ..protocol import Unsuited
from .grids.box_grid import BoxGrid
from .grids.grid import Grid
from .grids.sphere_grid import SphereGrid

# The degrees at which data are first looked at, and the highest unasked, by dimension.
_PROBE_DEGREES = {1: 2048, 2: 106, 3: 21}
_MOST_DEGREES = {1: 16384, 2: 2048, 3: 256}
_MOST_DEGREE_ACROSS, _MOST_DEGREE_ON_SPHERE = 1100, 360
_MOST_MODES = 2**21
# Entries of the blocks of a channel, which are dense: about 2 GB while they are being made.
_MOST_ENTRIES = 4e7


@dataclass(frozen=True, eq=False)
class Layout:
    """Indices into a problem's equations.

    Attributes
    ----------
    interior : list
        As many as the unknowns.
    walls : list of (index, side)
        Side −1 is the lower wall of a channel, and 1 the upper.
    pins : list
        Those at one point, which may fix a free constant.
    probe : Grid
        A fine grid, on which to look at data.
    """

    problem: Problem
    interior: list[int]
    walls: list[tuple[int, int]]
    pins: list[int]
    probe: Grid

    @classmethod
    def of(cls, problem: Problem, count: int, options: Options, is_complex: bool) -> "Layout":
        """For `count` unknowns. Raises `Unsuited`."""
        own_space = options.norm_was_given or options.basis or isinstance(options.degree, str)
        is_plain = options.method == "auto" and options.matrix_type(False) == np.float64
        is_whole = not (
            problem.parts or problem.sources or problem.scalar_count or problem.needs_cells
        )
        if own_space or not (is_plain and is_whole) or problem.is_noisy:
            raise Unsuited
        domain, probe = problem.domain, _probe(problem, is_complex)
        interior, walls, pins = [], list[tuple[int, int]](), []
        for index, equation in enumerate(problem.equations):
            place = equation.place
            if place == domain.interior and not equation.uses_normal:
                interior.append(index)
            elif isinstance(place, Points) and len(place) == 1 and not equation.uses_normal:
                pins.append(index)
            elif isinstance(place, Place) and place.is_boundary and isinstance(domain, Box):
                if (own := walls_of(domain, place)) is None:
                    raise Unsuited
                walls += [(index, side) for _, side in sorted(own)]
            else:
                raise Unsuited
        if len(interior) != count or not all(problem.equations[k].table.linear for k in pins):
            raise Unsuited
        return cls(problem, interior, walls, pins, probe)

    @property
    def wall_axis(self) -> int | None:
        return self.probe.wall if isinstance(self.probe, BoxGrid) else None

    def normal(self, side: int) -> list[float]:
        return [float(side * (k == self.wall_axis)) for k in range(self.problem.domain.dim)]

    def on_wall(self, grid: Grid, side: int) -> list[Array]:
        """The coordinates of the grid's lines, where they meet a wall."""
        assert isinstance(grid, BoxGrid) and grid.wall is not None
        axis, found = grid.axes[grid.wall], list(grid.coordinates)
        found[grid.wall] = np.full([1] * len(grid.shape), axis.upper if side > 0 else axis.lower)
        return found

    @property
    def least_degrees(self) -> Array:
        """Those with which there is a tail to judge by, and room for the walls' conditions."""
        least = np.full(len(self.probe.degrees), 4)
        least[0] += 8 * (self.wall_axis is not None)
        return least

    def given_degrees(self, options: Options) -> Array | None:
        """Those that `degree=` or `points=` ask for. Points are spread evenly over the box."""
        probe, count = self.probe, len(self.probe.degrees)
        if options.degree is not None:
            found = np.full(count, int(options.degree))
        elif options.points is None:
            return None
        elif isinstance(probe, BoxGrid):
            axes = sorted(probe.axes, key=lambda axis: axis.periodic)
            widths = np.array([axis.upper - axis.lower for axis in axes])
            widths = widths if widths.max() < 50 * widths.min() else np.ones(count)
            lines = np.round(widths * (options.points / widths.prod()) ** (1 / count))
            found = ((lines - 1) // [1 + axis.periodic for axis in axes]).astype(int)
        else:
            found = np.array([round(options.points**0.5) - 1])
        if (found < self.least_degrees).any():
            raise Unsuited
        return found

    def allows(self, degrees: Sequence[int] | Array, fields: int) -> bool:
        """Whether these degrees may be taken unasked."""
        grid = self.probe.with_degrees([int(degree) for degree in degrees])
        most = (
            _MOST_DEGREE_ON_SPHERE if isinstance(grid, SphereGrid) else _MOST_DEGREES[len(degrees)]
        )
        is_small = grid.blocks * grid.depth <= _MOST_MODES and max(degrees) <= most
        entries = grid.blocks * (fields * grid.depth) ** 2
        return is_small and grid.depth <= _MOST_DEGREE_ACROSS and entries <= _MOST_ENTRIES


def _probe(problem: Problem, is_complex: bool) -> Grid:
    domain = problem.domain
    if type(domain) is Sphere:
        return SphereGrid(np.array(domain.center, float), domain.radius, 80, is_complex)
    if type(domain) is not Box or domain.dim > 3 or len(domain.periodic) < domain.dim - 1:
        raise Unsuited
    if not np.isfinite(domain.intervals).all():
        raise Unsuited
    axes = [Axis(low, high, x in domain.periodic) for x, (low, high) in domain.bounds.items()]
    degrees = [_PROBE_DEGREES[domain.dim]] * domain.dim
    if len(domain.periodic) < domain.dim:
        degrees[0] = min(2 * degrees[0], 300)
    return BoxGrid(axes, degrees, is_complex)
