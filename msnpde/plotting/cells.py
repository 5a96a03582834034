"""The picture of a solution's cells, and the places at which other pictures must look closely."""

from typing import Any

import numpy as np

from ..arrays import Array, as_pairs
from ..bases import Expansion
from ..bases.cells.outlines import BEND_POINTS
from ..bases.cells.partition import Partition
from ..bases.cells.series import CellSeries
from ..errors import ProblemError
from ..extras import require
from .axes import FLAT_LINES, INK, draw_outline, frame_axes, is_solid, on_axes, panels
from .painting import colour_bar
from .protocols import SolutionLike
from .slices import View

_ACROSS_A_PIECE = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
# The log(r / radius) down to which pictures follow a disc.
_INNERMOST = -8.0


def fine_points(expansion: Expansion) -> Array | None:
    """A few points along the diagonal of each cell; None for any other expansion."""
    expansion = getattr(expansion, "smooth", expansion)
    if not isinstance(expansion, CellSeries):
        return None
    partition = expansion.basis
    local = partition.boxes[:, :1] + partition.widths[:, None] * _ACROSS_A_PIECE[:, None]
    in_disc = partition.charts >= partition.atlas.sheet_count
    shown = ~in_disc | (partition.boxes[:, 0, 0] > _INNERMOST)
    charts = partition.charts[shown].repeat(len(_ACROSS_A_PIECE))
    points = partition.atlas.physical(charts, local[shown].reshape(len(charts), -1))
    return points.reshape(-1, len(_ACROSS_A_PIECE), points.shape[1])


def plot_cells(
    solution: SolutionLike, ax: Any, at: Any, colorbar: bool, style: dict[str, Any]
) -> Any:
    """See `Solution.plot_cells`."""
    if not isinstance(solution.expansion, CellSeries):
        raise ProblemError(
            'This solution has no cells. Solve with method="local", on sampled places.'
        )
    partition, domain = solution.expansion.basis, solution.domain
    if at is None and partition.atlas.dim == 3:
        at = {domain.coords[2]: domain.space.center[2] + 1e-6 * domain.space.widths[2]}
    view = View.at(domain, {} if at is None else at)
    (ax,) = panels(ax, 1, False)
    if is_solid(ax) or (view.fixed and partition.atlas.dim == 2):
        raise ProblemError("Cells are drawn on plain axes, and only those of a solid in slices.")
    frame_axes(ax, view)
    if view.dim == 1:
        pieces, boxes = _boxes(partition, view)
        ax.bar(
            boxes[:, 0, 0],
            partition.degrees[pieces],
            np.ptp(boxes, axis=1)[:, 0],
            align="edge",
            **{"edgecolor": INK} | style,
        )
        ax.set_ylabel("degree")
        return ax
    pieces, faces, lines = (
        _plane(partition, view) if partition.atlas.dim == 2 else _slice(partition, view)
    )
    collections, degrees = require("matplotlib.collections"), partition.degrees[pieces]
    colours = require("matplotlib").colormaps["YlGnBu"](
        np.linspace(0.05, 0.75, np.ptp(degrees) + 1)
    )
    defaults = {"cmap": require("matplotlib.colors").ListedColormap(colours), "antialiased": False}
    defaults |= {"clim": (degrees.min() - 0.5, degrees.max() + 0.5), "edgecolors": "none"}
    filled = collections.PolyCollection(
        _on_axes(ax, view, faces), array=degrees, **defaults | style
    )
    ax.add_collection(filled, autolim=False)
    ax.add_collection(
        collections.LineCollection(_on_axes(ax, view, lines), colors=INK, linewidths=0.35),
        autolim=False,
    )
    draw_outline(ax, view, view.mesh(FLAT_LINES))
    if colorbar:
        colour_bar(ax, filled, "degree")
        filled.colorbar.locator = require("matplotlib.ticker").MaxNLocator(integer=True)
    return ax


def _on_axes(ax: Any, view: View, shapes: Array) -> Array:
    return on_axes(ax, view, shapes.reshape(-1, 2)).reshape(shapes.shape)


def _boxes(partition: Partition, view: View) -> tuple[Array, Array]:
    """The pieces that a slice meets, and their (n, 2, free axes) corners."""
    boxes, met = (
        partition.atlas.origin + partition.atlas.scales * partition.boxes,
        np.ones(len(partition), bool),
    )
    for axis, value in view.fixed.items():
        met &= (boxes[:, 0, axis] <= value) & (value <= boxes[:, 1, axis])
    if not met.any():
        raise ProblemError(f"The slice misses {view.domain}. Choose other values in at=.")
    return np.flatnonzero(met), boxes[met][:, :, view.free]


def _slice(partition: Partition, view: View) -> tuple[Array, Array, Array]:
    pieces, boxes = _boxes(partition, view)
    corners = np.stack([boxes[:, [0, 1, 1, 0, 0], 0], boxes[:, [0, 0, 1, 1, 0], 1]], axis=2)
    return pieces, corners, corners


def _plane(partition: Partition, view: View) -> tuple[Array, Array, Array]:
    """Polygons with the piece of each, and the edges, but for those across a map's seam."""
    outlines = partition.outlines

    def positions(pieces: Array, local: Array) -> tuple[Array, Array]:
        charts = partition.charts[pieces].repeat(local.shape[1])
        points = partition.atlas.physical(charts, as_pairs(local.ravel()))
        found = (view.project(points) if view.spherical else points).reshape(*local.shape, 2)
        kept = (np.ptp(found[:, :, 0], axis=1) < 180) | (not view.spherical)
        return pieces[kept], found[kept]

    owners = outlines.pieces[outlines.quadrilaterals[0][:, 0]]
    grid = outlines.blend(np.arange(len(owners)), BEND_POINTS, BEND_POINTS)[0]
    if view.spherical:
        corners = grid[:, :-1, :-1], grid[:, 1:, :-1], grid[:, 1:, 1:], grid[:, :-1, 1:]
        rims, owners = (
            np.stack(corners, axis=3).reshape(-1, 4),
            owners.repeat((len(BEND_POINTS) - 1) ** 2),
        )
    else:
        rims = np.hstack([grid[:, :, 0], grid[:, -1], grid[:, ::-1, -1], grid[:, 0, ::-1]])
    edges = outlines.at(np.arange(len(outlines.pieces)), BEND_POINTS)[0]
    chords = np.stack([edges[:, :-1], edges[:, 1:]], axis=2).reshape(-1, 2)
    return *positions(owners, rims), positions(
        outlines.pieces.repeat(len(BEND_POINTS) - 1), chords
    )[1]
