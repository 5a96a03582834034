"""All of a time-dependent problem that is the same for its runs, whatever their resolution."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ....arrays import Array
from ....bases import Axis
from ....model.options import Options
from ....model.time.ivp import InitialValueProblem
from ....model.time.mirrors import Mirror, mirrors_of, unfolded
from ...protocol import Unsuited
from ..grids.box_grid import BoxGrid
from ..grids.grid import Grid
from ..grids.sphere_grid import SphereGrid
from ..layout import Layout
from ..modes import Eigenmodes, IllConditioned
from ..pencil import Pencil, Term
from .explicit import Explicit, Formulas
from .lines import Lines
from .sources import Data
from .splitting import Splitting

# Up to this many coefficients, implicit steps with dense factors take seconds.
_DENSE = 1500


class Setup:
    """Raises `Unsuited`."""

    def __init__(
        self, ivp: InitialValueProblem, options: Options, mirrors: Sequence[Mirror] = ()
    ) -> None:
        ivp, self._mirrors = unfolded(ivp, mirrors) if mirrors else ivp, mirrors
        self.ivp, self.layout = ivp, Layout.of(ivp.problem, ivp.count, options, ivp.is_complex)
        self.fixed = self.layout.given_degrees(options)
        self._split(is_cautious=False)
        is_stiff = any(sum(orders) > 1 for _, orders in self.splitting.slots.values())
        self.data = Data(self.splitting, max(options.tol * 1e-3, 1e-14))
        if ivp.problem.domain.dim == 1 and is_stiff and self.data.is_smooth and self.fixed is None:
            raise Unsuited  # on a line, Newton's method is the cheaper way with such terms
        self.least = self.data.least_degrees(self._formulas, max(options.tol, 1e-13))
        self._refuse_ill_posed()

    @classmethod
    def best(cls, ivp: InitialValueProblem, options: Options) -> "Setup":
        """Walls become mirrors where they can, but one axis is better bounded than kinked."""
        is_free = options.points is None and options.degree is None and options.method == "auto"
        mirrors, kinked = mirrors_of(ivp) if is_free else [], None
        if mirrors:
            with suppress(Unsuited):
                kinked = cls(ivp, options, mirrors)
                if kinked.data.is_smooth or len(mirrors) > 1:
                    return kinked
        try:
            bounded = cls(ivp, options)
        except Unsuited:
            if kinked is None:
                raise
            return kinked
        # A wave carries its kinks about, and so gains nothing from modes that crowd at the walls.
        return bounded if kinked is None or bounded.data.is_smooth or ivp.is_diffusive else kinked

    def _split(self, is_cautious: bool) -> None:
        self.splitting = Splitting(self.ivp, self.layout, is_cautious)
        self._formulas = Formulas(self.splitting) if self.splitting.explicit else None

    @property
    def is_linear(self) -> bool:
        """Whether nothing is explicit."""
        return self._formulas is None

    def may_be_dense(self, grid: Grid) -> bool:
        return len(grid.basis.eigenvalues) * self.ivp.count <= _DENSE

    def _refuse_ill_posed(self) -> None:
        """Where ever shorter waves grow ever faster, no resolution is the right one."""
        probe, growths = self.layout.probe, list[float]()
        if self.layout.wall_axis is not None:
            return
        for shrink in 1e-4, 5e-5:
            if isinstance(probe, BoxGrid):
                axes = [Axis(0.0, (a.upper - a.lower) * shrink, True) for a in probe.axes]
                grid: Grid = BoxGrid(axes, [2] * len(axes), probe.is_complex)
            else:
                grid = SphereGrid(
                    np.zeros(3), self.ivp.problem.domain.space.size * shrink, 2, False
                )
            rate = 1 / self.ivp.span
            try:
                rates = Eigenmodes(
                    Pencil(grid, self.splitting.terms(grid), self.splitting.fields, rate), rate
                ).rates
            except Unsuited:
                return
            growths.append(float(np.max(rates.real - 1e-6 * np.abs(rates), initial=0)) / rate)
        is_stiff = any(sum(orders) > 1 for _, orders in self.splitting.slots.values())
        if growths[1] > 1.5 * growths[0] and growths[1] > 100 and not is_stiff:
            raise Unsuited

    def _stabilisers(self, explicit: Explicit, fields: Array, time: float) -> list[Term]:
        assert self._formulas is not None
        times = [time + 1e-9 * self.ivp.span, time + (self.ivp.end - time) / 10]
        return explicit.stabilisers(times, fields[self._formulas.fields])

    def lines(self, grid: Grid, fields: Array, time: float) -> Lines:
        """For a run that has these fields at this time."""
        formulas, stabilisers = self._formulas, []
        if formulas is not None and any(sum(orders) > 1 for _, orders in formulas.slots):
            stabilisers = self._stabilisers(Explicit(formulas, grid), fields, time)
        try:
            return Lines(self.splitting, formulas, self.data, grid, stabilisers, self._mirrors)
        except IllConditioned:
            if self.splitting.is_cautious:
                raise
        self._split(is_cautious=True)
        return self.lines(grid, fields, time)

    def has_drifted(self, lines: Lines, fields: Array, time: float) -> bool:
        """Whether the stiff explicit terms have moved far from what stabilises them."""
        if self._formulas is None or not any(sum(orders) > 1 for _, orders in self._formulas.slots):
            return False
        old, new = (
            {(term.row, term.field, term.orders): np.asarray(term.factor) for term in terms}
            for terms in (lines.stabilisers, self._stabilisers(lines.explicit, fields, time))
        )
        return any(np.abs(new[key] - old.get(key, 0)) > np.abs(new[key]) / 4 for key in new)
