"""The data of a fit, in its pictures."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ProblemError
from .axes import INK, draw_dots, is_solid
from .protocols import FieldLike
from .slices import View

_MOST_PROBES, _FEWEST_PROBES = 5000, 10
# A slice shows the data that lie within this share of the domain's width from it.
_NEAR_A_SLICE = 0.05


@dataclass(frozen=True, eq=False)
class Shown:
    """Where a fit has data and, if the field is one of its unknowns, what was measured."""

    points: Array
    values: Array | None

    @classmethod
    def of(cls, field: FieldLike, view: View, is_required: bool) -> "Shown | None":
        if (measured := field.measured) is None:
            if is_required:
                raise ProblemError("data=True shows the data of a fit, and this solution has none.")
            return None
        held = list(view.fixed)
        offsets = abs(measured.points[:, held] - list(view.fixed.values()))
        kept = (offsets <= _NEAR_A_SLICE * view.domain.space.widths[held]).all(axis=1)
        if field.expression in field.unknowns:
            values = measured.values[:, field.unknowns.index(field.expression)]
            if np.isfinite(values).any():
                kept &= np.isfinite(values)
                return cls(measured.points[kept], values[kept])
        return cls(measured.points[kept], None)

    def probes(self, view: View) -> Array | None:
        """Points of the view at which the field sets the scale of colours, if there are enough."""
        if len(self.points) < _FEWEST_PROBES:
            return None
        chosen = np.arange(0, len(self.points), 1 + len(self.points) // _MOST_PROBES)
        if self.values is not None:
            chosen = np.append(chosen, [self.values.real.argmin(), self.values.real.argmax()])
        points = self.points[chosen]
        points[:, list(view.fixed)] = list(view.fixed.values())
        return points

    def draw(self, ax: Any, view: View, values: Array | None, painted: Any) -> None:
        """Dots in the colours of the `painted` sheet, so that a misfit shows as a contrast."""
        size = float(np.clip(6000 / max(len(self.points), 1), 0.3, 22))
        style: dict[str, Any] = {"color": INK, "linewidths": 0, "s": size / 3}
        # Small dots are all rim, and without one they would vanish.
        if values is not None and size > 4:
            style = {"c": values, "norm": painted.norm, "cmap": painted.cmap, "s": size}
            style |= {"edgecolors": INK, "linewidths": 0.4}
        kept = np.ones(len(self.points), bool)
        if is_solid(ax):
            ax.computed_zorder = False  # or the coloured sheets would cover the dots
            if view.spherical:
                centre = view.domain.space.center
                eye = view.embed(np.array([[ax.azim, ax.elev]]))[0] - centre
                kept = (self.points - centre) @ eye > 0
        if values is not None and "c" in style:
            style["c"] = values[kept]
        draw_dots(ax, view, self.points[kept], zorder=3, rasterized=size < 4, **style)
