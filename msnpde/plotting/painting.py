"""Coloured triangles, on flat axes or in space."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ProblemError
from ..extras import require
from .axes import INK, draw_outline, is_map_projection, is_solid, on_axes
from .mesh import Mesh
from .slices import View


@dataclass(frozen=True, eq=False)
class Sheet:
    """A view of two dimensions, with a real value at each vertex of its mesh."""

    view: View
    mesh: Mesh
    values: Array

    @property
    def cells(self) -> Array:
        """The triangles that have a value at each corner."""
        return self.mesh.cells[np.isfinite(self.values)[self.mesh.cells].all(axis=1)]


def paint(
    ax: Any,
    sheets: Sequence[Sheet],
    name: str,
    contours: int,
    style: dict[str, Any],
    seen: Array | None = None,
) -> Any:
    """Fill the sheets with colour, and return the artist. Flat axes take one sheet.

    The scale is that of the values `seen` where there are data, if any are given.
    """
    values = np.concatenate([sheet.values[sheet.cells].ravel() for sheet in sheets])
    if not len(values):
        raise ProblemError(f"{name} has no finite values to draw. Check the expression.")
    if seen is not None and np.isfinite(seen).any():
        values = seen[np.isfinite(seen)]
    style = {"rasterized": True} | _colours(values, dict(style))
    if is_solid(ax):
        return _paint_in_space(ax, sheets, style)
    return _paint_flat(ax, sheets[0], contours, style)


def colour_bar(ax: Any, artist: Any, name: str) -> None:
    """A bar that is about as tall as the picture, whatever its proportions."""
    if is_solid(ax):
        place = {"shrink": 0.7, "pad": 0.1}
    elif ax.get_aspect() == "auto":
        place = {"pad": 0.03}
    else:
        tallness = 0.5 if is_map_projection(ax) else ax.get_data_ratio()
        place = {"fraction": 0.046, "pad": 0.04, "aspect": 20 * np.clip(tallness, 0.25, 1)}
    ax.figure.colorbar(artist, ax=ax, label=name, **place)


def _colours(values: Array, style: dict[str, Any]) -> dict[str, Any]:
    """`style` with a colour map and a norm. Both signs get a scale that is even about 0."""
    if style.get("norm") is not None:
        return style
    low, high = values.min(), values.max()
    signed = min(-low, high) > 0.2 * max(-low, high) and not {"vmin", "vmax"} & set(style)
    if signed:
        low, high = -max(-low, high), max(-low, high)
    elif high - low <= 1e-10 * abs(high):
        # A constant's rounding errors are not worth a whole scale of colours.
        low, high = low - (0.05 * abs(low) or 1), high + (0.05 * abs(high) or 1)
    limits = style.pop("vmin", low), style.pop("vmax", high)
    norm = require("matplotlib.colors").Normalize(*limits)
    return {"cmap": "RdBu_r" if signed else None} | style | {"norm": norm}


def _paint_flat(ax: Any, sheet: Sheet, contours: int, style: dict[str, Any]) -> Any:
    view, mesh = sheet.view, sheet.mesh
    positions = on_axes(ax, view, mesh.vertices)
    triangles = require("matplotlib.tri").Triangulation(*positions.T, sheet.cells)
    values = np.where(np.isfinite(sheet.values), sheet.values, sheet.values[sheet.cells[0, 0]])
    artist = ax.tripcolor(triangles, values, **{"shading": "gouraud"} | style)
    if contours:
        lines = {"colors": INK, "linewidths": 0.4, "alpha": 0.5}
        ax.tricontour(triangles, values, contours, **lines)
    draw_outline(ax, view, mesh)
    return artist


def _cell_values(sheet: Sheet, cells: Array) -> Array:
    """The mean over each cell; but across a jump, as of a phase, a value that does occur."""
    at_corners, finite = sheet.values[cells], sheet.values[np.isfinite(sheet.values)]
    jumps = np.ptp(at_corners, axis=1) > (np.ptp(finite) / 2 if len(finite) else 0)
    return np.where(jumps, np.median(at_corners, axis=1), at_corners.mean(axis=1))


def _paint_in_space(ax: Any, sheets: Sequence[Sheet], style: dict[str, Any]) -> Any:
    # Matplotlib sorts by depth only within one collection. So all sheets go into one, and their
    # outlines too, as flat triangles with inked edges.
    corners, values, inks = [], [], []
    ink = require("matplotlib.colors").to_rgba("0.45")
    for sheet in sheets:
        outline = sheet.view.outline(sheet.mesh)[:, [0, 1, 1]]
        for cells, edge in (sheet.cells, (0, 0, 0, 0)), (outline, ink):
            corners.append(sheet.view.embed(sheet.mesh.vertices)[cells])
            values.append(_cell_values(sheet, cells))
            inks.append(np.tile(edge, (len(cells), 1)))
    defaults = {"antialiased": False, "linewidths": 1.4, "edgecolors": np.vstack(inks)}
    surfaces = require("mpl_toolkits.mplot3d.art3d").Poly3DCollection
    artist = surfaces(np.vstack(corners), array=np.concatenate(values), **defaults | style)
    ax.add_collection3d(artist)
    return artist
