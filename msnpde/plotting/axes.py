"""Axes for a view, and the dots, arrows and outlines on them."""

import re
from typing import Any

import numpy as np
import sympy as sp

from ..arrays import Array
from ..errors import ProblemError
from ..extras import require
from ..geometry.protocol import slits_of
from .mesh import Mesh
from .protocols import PlotDomain
from .slices import View

INK = "0.15"
FLAT_LINES = 161
_LONGEST_LABEL = 48
# Beyond this ratio of sides, a box is drawn to fill the axes and not to scale.
MOST_OBLONG = 8


def label(expression: Any) -> str:
    """An expression as matplotlib's mathematics, or as plain text where that cannot set it."""
    text = " ".join(str(expression).split())
    # A table's column, such as air_temperature_c, is no formula with subscripts.
    is_words = isinstance(expression, sp.Symbol) and re.search(r"_.*_|_[a-z]{4}|^\w{8,}_| ", text)
    if len(text) <= _LONGEST_LABEL and not is_words:
        formula = f"${sp.latex(expression)}$"
        try:
            require("matplotlib.mathtext").MathTextParser("path").parse(formula)
        except ValueError:
            pass
        else:
            return formula
    text = text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
    return text.replace("$", r"\$")


def panels(given: Any, count: int, solid: bool) -> list[Any]:
    """`count` axes: the user's, or those of a new figure, in three dimensions if `solid`."""
    if given is not None:
        axes = list(np.ravel(given))
        if len(axes) != count or not all(hasattr(ax, "set_xlabel") for ax in axes):
            raise ProblemError(f"ax= must be {count} matplotlib axes here, not {given!r:.80}.")
        return axes
    columns = count if count <= 3 else 2 if count == 4 else 3
    rows = -(-count // columns)
    size = None if count == 1 else (5 * columns, 3.8 * rows)
    layout = "constrained" if solid else "compressed"
    figure = require("matplotlib.pyplot").figure(figsize=size, layout=layout)
    projection = "3d" if solid else None
    return [figure.add_subplot(rows, columns, n + 1, projection=projection) for n in range(count)]


def is_solid(ax: Any) -> bool:
    """Whether these are axes in three dimensions."""
    return bool(ax.name == "3d")


def is_map_projection(ax: Any) -> bool:
    return ax.name in ("aitoff", "hammer", "lambert", "mollweide")


def on_axes(ax: Any, view: View, positions: Array) -> Array:
    """Positions of a view, as the axes want them."""
    if is_solid(ax):
        return view.embed(positions)
    return np.radians(positions) if view.spherical and is_map_projection(ax) else positions


def frame_axes(ax: Any, view: View) -> None:
    """Set the labels, limits and proportions, and name a slice in the title."""
    if is_solid(ax):
        _frame_solid(ax, view.domain)
        return
    held = [f"{label(view.domain.coords[axis])} = {at:.4g}" for axis, at in view.fixed.items()]
    if held:
        ax.set_title(", ".join(held))
    names = ["longitude (°)", "latitude (°)"] if view.spherical else map(label, view.symbols)
    ax.set(**dict(zip(("xlabel", "ylabel"), names, strict=False)))
    if view.dim == 1 or is_map_projection(ax):
        return
    widths, fills = view.widths, view.domain is view.domain.host
    margin = 0 if fills or view.spherical else 0.02 * widths * ~view.periodic
    set_limits(ax, view, margin)
    if widths.max() <= MOST_OBLONG * widths.min():
        ax.set_aspect("equal")
    if view.spherical:
        _frame_map(ax, view)


def space_ticks(ax: Any) -> None:
    """Thin out the ticks of the horizontal axis if their labels are long.

    Matplotlib leaves room for about four digits, and map coordinates have six or more.
    """
    locator = ax.xaxis.get_major_locator()
    if is_solid(ax) or not isinstance(locator, require("matplotlib.ticker").AutoLocator):
        return
    ax.apply_aspect()
    digits = max(map(len, ax.xaxis.get_major_formatter().format_ticks(locator())), default=0)
    if digits > 4:
        # The tick space counts labels of three times the font's size; a digit has 0.64 of it.
        room = 3 * ax.xaxis.get_tick_space() / (0.64 * digits + 1.5)
        steps = [1, 2, 2.5, 5, 10] if room >= 5 else [1, 2, 2.5, 3, 4, 5, 6, 8, 10]
        locator.set_params(nbins=float(np.clip(room, 1, 9)), steps=steps, min_n_ticks=1)


def _frame_map(ax: Any, view: View) -> None:
    """The whole sphere, unless the domain is a small part of it."""
    if (np.ptp(view.extent, axis=0) < view.widths / 3).all():
        corners = _around(view.extent)
        ax.set(xlim=corners[:, 0], ylim=corners[:, 1])
    else:
        ax.set(xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))


def _around(points: Array) -> Array:
    """The corners of a cube that holds the points, with room to spare."""
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    return middle + np.array([[-0.6], [0.6]]) * np.ptp(points, axis=0).max()


def set_limits(ax: Any, view: View, margin: Array | float) -> None:
    limits = view.corners + np.array([[-1], [1]]) * margin
    ax.set(**dict(zip(("xlim", "ylim"), limits.T, strict=False)))


def _frame_solid(ax: Any, domain: PlotDomain) -> None:
    if domain.dim != 3:
        raise ProblemError(f"Axes in three dimensions cannot show {domain}. Give plain axes.")
    space, corners = domain.space, domain.space.corners
    if space.spherical:
        close = _around(domain.interior.sample(200))
        corners = close if np.ptp(close[:, 0]) < space.widths[0] else corners
    for name, coord, ends in zip("xyz", domain.coords, corners.T, strict=True):
        ax.set(**{f"{name}label": label(coord), f"{name}lim": ends})
    ax.set_box_aspect(np.maximum(space.widths / space.size, 1 / MOST_OBLONG), zoom=0.9)
    # The lowest tick of each axis would collide with the highest of its neighbour.
    ax.locator_params(nbins=4, prune="lower")


def draw_outline(ax: Any, view: View, mesh: Mesh | None = None) -> None:
    """The boundary of a plane view on flat axes, from its `mesh` if there is one already."""
    mesh = view.mesh(FLAT_LINES) if mesh is None else mesh
    ends = on_axes(ax, view, mesh.vertices)[view.outline(mesh)]
    lines = require("matplotlib.collections").LineCollection
    ax.add_collection(lines(ends, colors=INK, linewidths=0.9, capstyle="round"), autolim=False)
    if not view.fixed and len(cuts := slit_lines(view.domain)):
        ax.add_collection(lines(cuts, colors=INK, linewidths=1.4), autolim=False)


def slit_lines(domain: PlotDomain) -> Array:
    """The (n, 2, 2) ends of the stretches of slit that lie in the domain."""
    found = [np.empty((0, 2, 2))]
    for slit in slits_of(domain):
        for start, end in slit.segments(domain.space):
            points = np.linspace(start, end, 1025)
            inside = domain.contains((points[1:] + points[:-1]) / 2)
            changes = np.flatnonzero(np.diff(inside, prepend=False, append=False))
            found.append(points[changes].reshape(-1, 2, 2))
    return np.concatenate(found)


def draw_dots(ax: Any, view: View, points: Array, **style: Any) -> Any:
    """A marker at each of the domain's `points`."""
    if is_solid(ax):
        return ax.scatter(*points.T, **style)
    positions = on_axes(ax, view, view.project(points))
    return ax.scatter(positions[:, 0], positions[:, 1] if view.dim > 1 else 0 * positions, **style)


def draw_arrows(ax: Any, view: View, points: Array, vectors: Array, length: float) -> None:
    """Arrows from the domain's `points`; a unit vector is `length` of the view's longest side."""
    if is_solid(ax):
        size = length * np.ptp([ax.get_xlim(), ax.get_ylim(), ax.get_zlim()], axis=1).max()
        ax.quiver(*points.T, *vectors.T, length=size, color=INK, linewidth=0.7)
        return
    padding = ((0, 0), (0, 2 - view.dim))
    starts = np.pad(on_axes(ax, view, view.project(points)), padding)
    along = np.pad(view.directions(points, vectors), padding)
    widths = view.widths
    scale = widths.max() / widths[0] if ax.get_aspect() == 1 else 1.0
    style = {"width": 0.003 * scale, "color": INK, "angles": "uv" if view.spherical else "xy"}
    ax.quiver(*starts.T, *along.T, scale=1 / (length * scale), scale_units="width", **style)


def whole_view(domain: PlotDomain) -> View:
    """The view in which scattered points are shown: beyond three dimensions, the first two."""
    hidden = range(2, domain.dim) if domain.dim > 3 else ()
    return View(domain, dict.fromkeys(hidden, np.nan))
