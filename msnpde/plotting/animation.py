"""Pictures of fields at one time after another, on scales that stay put."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..extras import require
from ..geometry.points import lengths
from .axes import panels
from .fields import Request, _entries, _is_vector, _needs_space, plot_fields
from .protocols import FieldLike
from .slices import View

_POINTS_FOR_LIMITS = 1500


def animate(
    fields_at: Callable[[float], Sequence[FieldLike]],
    times: Array,
    name: str,
    interval: float,
    options: dict[str, Any],
) -> Any:
    """See `Trajectory.animate`. `name` is that of time."""
    animation, first = require("matplotlib.animation"), fields_at(times[0])
    view = View.at(first[0].domain, options.get("at") or {})
    request = Request(options.get("part"), None, 0, False, {})

    def shown(time: float) -> list[FieldLike]:
        whole = [[f] if _is_vector(f) and view.dim > 1 else _entries(f) for f in fields_at(time)]
        return [field for fields in whole for field in fields]

    points = view.domain.interior.sample(_POINTS_FOR_LIMITS)
    points[:, list(view.fixed)] = list(view.fixed.values())
    ranges = np.array([[_range(f(points), request) for f in shown(time)] for time in times])
    limits = np.column_stack([ranges[..., 0].min(axis=0), ranges[..., 1].max(axis=0)])
    if view.dim == 1:
        axes = panels(None, 1, False)
    else:
        axes = panels(None, len(limits), _needs_space(view, options.get("globe")))
    figure, has_bars = axes[0].figure, False

    def draw(time: float) -> None:
        nonlocal has_bars
        for ax in axes:
            ax.clear()
        if view.dim == 1:
            plot_fields(shown(time), axes[0], **options)
            low, high = limits[:, 0].min(), limits[:, 1].max()
            margin = 0.05 * (high - low or abs(high) or 1)
            axes[0].set_ylim(low - margin, high + margin)
        else:
            for ax, field, (low, high) in zip(axes, shown(time), limits, strict=True):
                own = _scale(low, high, options) | options
                own["colorbar"] = own.get("colorbar", True) and not has_bars
                plot_fields([field], ax, **own)
        has_bars = True
        figure.suptitle(f"{name} = {time:.4g}")

    draw(times[0])
    # Laid out once, so that the frames do not jitter.
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    return animation.FuncAnimation(figure, draw, frames=times.tolist(), interval=interval)


def _range(values: Array, request: Request) -> tuple[float, float]:
    if request.part is None and values.ndim == 1 and np.iscomplexobj(values):
        values = np.append(values.real, values.imag)
    values = request.real(values)[0]
    values = lengths(values) if values.ndim > 1 else values
    values = values[np.isfinite(values)]
    return (values.min(), values.max()) if len(values) else (0.0, 0.0)


def _scale(low: float, high: float, options: dict[str, Any]) -> dict[str, Any]:
    """As in a single picture, both signs get a scale that is even about 0."""
    if "norm" in options or options.get("part") == "phase":
        return {}
    if min(-low, high) > 0.2 * (top := max(-low, high)):
        return {"vmin": -top, "vmax": top, "cmap": "RdBu_r"}
    margin = 0 if high - low > 1e-10 * top else 0.05 * top or 1
    return {"vmin": low - margin, "vmax": high + margin}
