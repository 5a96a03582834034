"""Which picture suits a field: curves, a filled plane, a map, a globe or slices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ..arrays import Array
from ..errors import ProblemError
from ..extras import require
from ..geometry.points import as_count, lengths, tensor_grid, unit
from ..symbolic.names import shorthand
from .axes import (
    FLAT_LINES,
    draw_arrows,
    frame_axes,
    is_map_projection,
    is_solid,
    label,
    panels,
    space_ticks,
)
from .cells import fine_points
from .data import Shown
from .painting import Sheet, colour_bar, paint
from .protocols import FieldLike, PlotDomain
from .slices import View

_PARTS: dict[str, tuple[Callable[[Array], Array], str]] = {
    "real": (np.real, "Re {}"),
    "imag": (np.imag, "Im {}"),
    "abs": (np.abs, "|{}|"),
    "phase": (np.angle, "arg {}"),
}
_CURVE_POINTS, _GLOBE_LINES, _SLICE_LINES = 2001, 181, 57
_ARROWS_ACROSS = 22


@dataclass(frozen=True)
class Request:
    """The arguments of `Field.plot`, which describes them."""

    part: str | None
    resolution: int | None
    contours: int
    colorbar: bool
    style: dict[str, Any]
    data: bool = False

    def __post_init__(self) -> None:
        if self.part is not None and self.part not in _PARTS:
            raise ProblemError(f"part must be one of {', '.join(_PARTS)}, not {self.part!r}.")

    def lines(self, default: int) -> int:
        return default if self.resolution is None else max(as_count(self.resolution), 3)

    def real(self, values: Array) -> tuple[Array, str]:
        """The part of the values that is shown, and a template for its name."""
        if self.part is None and not np.iscomplexobj(values):
            return values, "{}"
        take, template = _PARTS[self.part or "real"]
        return take(values), template


def plot_fields(
    fields: Sequence[FieldLike],
    ax: Any,
    *,
    at: Any = None,
    part: str | None = None,
    globe: bool | None = None,
    resolution: int | None = None,
    contours: int = 0,
    colorbar: bool = True,
    data: bool = False,
    **style: Any,
) -> Any:
    """Curves share their axes; anything else gets a panel for each scalar or vector."""
    request = Request(part, resolution, contours, colorbar, style, data)
    view = View.at(fields[0].domain, {} if at is None else at, fine_points(fields[0].expansion))
    view = replace(view, materials=fields[0].materials)
    if view.dim == 1:
        (ax,) = panels(ax, 1, False)
        _draw_curves(ax, view, [entry for field in fields for entry in _entries(field)], request)
        return ax
    shown = [each for f in fields for each in ([f] if _is_vector(f) else _entries(f))]
    axes = panels(ax, len(shown), _needs_space(view, globe))
    for each, field in zip(axes, shown, strict=True):
        draw_filled(each, view, field.at, label(_name(field)), request, Shown.of(field, view, data))
    return axes[0] if len(axes) == 1 else np.array(axes)


def _is_vector(field: FieldLike) -> bool:
    return field.shape == (field.domain.dim,)


def _entries(field: FieldLike) -> list[FieldLike]:
    return [field.with_expression(e) for e in field.expression] if field.shape else [field]


def _name(field: FieldLike) -> Any:
    for unknown in field.unknowns if _is_vector(field) else ():
        # Written out, the gradient on a sphere fills several lines.
        if field.expression == field.domain.grad(unknown):
            return sp.Symbol(f"∇{unknown.name}")
    short = shorthand(field.expression)
    return sp.Tuple(*short) if field.shape else short


def _needs_space(view: View, globe: bool | None) -> bool:
    if globe and not view.spherical:
        raise ProblemError(f"globe=True is for a sphere or a part of one, not {view.domain}.")
    if view.spherical:
        return _facing(view.domain) is not None if globe is None else globe
    return view.domain.dim == view.dim == 3


def _facing(domain: PlotDomain) -> Array | None:
    """The direction from which all of a part of a sphere can be seen, if there is one."""
    directions = unit(domain.interior.sample(200) - domain.space.center)
    middle = unit(directions.mean(axis=0))
    return middle if (directions @ middle).min() > -0.05 else None


def _draw_curves(ax: Any, view: View, fields: Sequence[FieldLike], request: Request) -> None:
    if is_solid(ax):
        raise ProblemError("A curve needs plain axes, not axes in three dimensions.")
    count = request.lines(_CURVE_POINTS)
    mesh = _mesh(view, count)
    positions = np.union1d(mesh.vertices[:, 0], view.even_lines(count)[0])[:, None]
    for position in view.interfaces_on_a_line(mesh):
        ax.axvline(position, color="0.75", linewidth=0.6, zorder=0)
    names = []
    for field in fields:
        values = field(view.embed(positions))
        both = request.part is None and np.iscomplexobj(values)
        for part in ("real", "imag") if both else (request.part,):
            heights, template = replace(request, part=part).real(values)
            names.append(template.format(label(_name(field))))
            (curve,) = ax.plot(positions[:, 0], heights, **{"label": names[-1]} | request.style)
            if request.data and (shown := Shown.of(field, view, True)):
                dots = field.at(shown.points) if shown.values is None else shown.values
                dots, x = replace(request, part=part).real(dots)[0], view.project(shown.points)
                ax.scatter(x[:, 0], dots, s=9, color=curve.get_color(), alpha=0.6, linewidths=0)
    frame_axes(ax, view)
    space_ticks(ax)
    if len(names) == 1:
        ax.set_ylabel(names[0])
    else:
        ax.legend()


def _mesh(view: View, count: int, through: Array | None = None) -> Any:
    mesh = view.mesh(count, through)
    if not len(mesh.cells):
        raise ProblemError(f"The slice misses {view.domain}. Choose other values in at=.")
    return mesh


def draw_filled(
    ax: Any,
    view: View,
    function: Callable[[Array], Array],
    name: str,
    request: Request,
    shown: Shown | None = None,
) -> None:
    """A scalar function of the domain's points in colour; a vector's length, with arrows."""
    solid, through = is_solid(ax), None
    if view.dim > 2:
        through = _inner_point(view)
        held = [[axis] for axis in view.free] if solid else [view.free[2:]]
        views = [replace(view, fixed=view.fixed | {a: through[a] for a in axes}) for axes in held]
    else:
        views = [view]
    lines = FLAT_LINES if not solid else _GLOBE_LINES if view.spherical else _SLICE_LINES
    frame_axes(ax, views[0])
    sheets = []
    for each in views:
        mesh = _mesh(each, request.lines(lines), through)
        values, template = request.real(function(each.embed(mesh.vertices)))
        is_vector = values.ndim > 1
        sheets.append(Sheet(each, mesh, lengths(values) if is_vector else values))
    name = f"|{template.format(name)}|" if is_vector else template.format(name)
    defaults = {"cmap": _pale_colours()} if is_vector else {}
    if request.part == "phase":
        defaults = {"cmap": "twilight", "vmin": -np.pi, "vmax": np.pi}
    if view.details is not None and not {"norm", "vmin", "vmax"} & set(defaults | request.style):
        defaults |= _limits_without_spikes(sheets)
    seen = None
    if shown is not None and (probes := shown.probes(view)) is not None:
        seen = request.real(function(probes))[0]
        seen = lengths(seen) if is_vector else seen
    artist = paint(ax, sheets, name, request.contours, defaults | request.style, seen)
    if request.colorbar:
        colour_bar(ax, artist, request.style.get("label", name))
    if solid and view.spherical and (facing := _facing(view.domain)) is not None:
        lon, lat = view.project(view.domain.space.center + facing[None])[0]
        ax.view_init(elev=np.clip(lat, -60, 60), azim=lon if abs(lat) < 85 else -60)
    space_ticks(ax)
    if request.data and shown is not None:
        measured = None if shown.values is None else request.real(shown.values)[0]
        shown.draw(ax, views[0], measured, artist)
    if is_vector:
        _add_arrows(ax, views, lambda points: request.real(function(points))[0])


def _limits_without_spikes(sheets: Sequence[Sheet]) -> dict[str, Any]:
    """Colour limits that leave out the last thousandth of the area, if that would take most."""
    values = np.concatenate([sheet.values[sheet.cells].mean(axis=1) for sheet in sheets])
    corners = np.concatenate([sheet.mesh.vertices[sheet.cells] for sheet in sheets])
    if not len(values):
        return {}
    order = np.argsort(values)
    areas = np.cumsum(np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))[order])
    low, high = values[order][np.searchsorted(areas, areas[-1] * np.array([1e-3, 1 - 1e-3]))]
    return {"vmin": low, "vmax": high} if np.ptp(values) > 8 * (high - low) > 0 else {}


def _pale_colours() -> Any:
    """A colour map against all of which dark arrows can be seen."""
    shades = require("matplotlib").colormaps["YlGnBu"](np.linspace(0, 0.7, 256))
    return require("matplotlib.colors").ListedColormap(shades)


def _inner_point(view: View) -> Array:
    """Where slices cross: the centre, unless a slice through it would miss the domain."""
    domain, center = view.domain, view.domain.space.center
    if domain is domain.host:
        return center
    points = domain.interior.sample(500)
    offsets = abs(points - center) / domain.space.widths
    nearest = points[offsets.argmin(axis=0), range(domain.dim)]
    return np.where(offsets.min(axis=0) < 0.02, center, nearest)


def _add_arrows(ax: Any, views: Sequence[View], function: Callable[[Array], Array]) -> None:
    across = _ARROWS_ACROSS if len(views) == 1 else _ARROWS_ACROSS // 3
    points = np.vstack([_arrow_points(ax, view, across) for view in views])
    vectors = function(points)
    finite = np.isfinite(vectors).all(axis=1)
    points, vectors, sizes = points[finite], vectors[finite], lengths(vectors[finite])
    if sizes.any():
        # The longest tenth are cut to one length, lest a peak shrink all others to dots.
        capped = np.maximum(sizes, np.quantile(sizes[sizes > 0], 0.9))
        draw_arrows(ax, views[0], points, vectors / capped[:, None], 0.95 / across)


def _arrow_points(ax: Any, view: View, across: int) -> Array:
    if is_solid(ax):
        ax.computed_zorder = False  # or the coloured sheets would cover the arrows
    if view.spherical and is_solid(ax):
        # Matplotlib hides nothing, so arrows go on the near side alone.
        points = view.domain.interior.sample(across**2)
        eye = view.embed(np.array([[ax.azim, ax.elev]]))[0] - view.domain.space.center
        return points[unit(points - view.domain.space.center) @ unit(eye) > 0.15]
    corners = view.corners
    if view.spherical and not is_map_projection(ax):
        corners = np.clip(np.transpose([ax.get_xlim(), ax.get_ylim()]), *corners)
    widths = corners[1] - corners[0]
    shares = widths / widths.max() if ax.get_aspect() != "auto" else np.ones(2)
    counts = np.maximum(np.round(across * shares), 4)
    cells = tensor_grid([(np.arange(count) + 0.5) / count for count in counts])
    positions = corners[0] + cells * widths
    return view.embed(positions[view.contains(positions)])
