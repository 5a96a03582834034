"""The picture of a domain: the points of its places, and their normals."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..geometry.places import Place
from ..geometry.points import Points, lengths
from ..geometry.protocol import slits_of
from ..geometry.sampling.spec import Resolution
from .axes import (
    draw_arrows,
    draw_dots,
    draw_outline,
    frame_axes,
    is_solid,
    panels,
    set_limits,
    whole_view,
)
from .protocols import PlotDomain
from .slices import View


def plot_domain(
    domain: PlotDomain, ax: Any, places: Sequence[Any] | None, points: int | None, normals: bool
) -> Any:
    """See `Domain.plot`."""
    view = whole_view(domain)
    resolution = Resolution({1: 30, 2: 400}.get(view.dim, 200) if points is None else points)
    if places is None:
        bounded = len(domain.node_set(resolution).boundary) > 0
        places = [domain.interior, domain.boundary][: 1 + bounded]
    (ax,) = panels(ax, 1, view.dim == 3)
    frame_axes(ax, view)
    if view.dim == 2 and not view.fixed and not is_solid(ax):
        draw_outline(ax, view)
    for index, place in enumerate(places if isinstance(places, list | tuple) else [places]):
        # A condition stands for its place, if it has one.
        if (place := getattr(place, "place", place)) is None:
            continue
        found, smooth = _nodes(domain, place, resolution)
        name = str(place if isinstance(place, Place) else found)
        draw_dots(ax, view, found.array, s=9, color=f"C{index}", label=name[:40], zorder=3)
        if normals and smooth is not None and smooth.normals is not None:
            draw_arrows(ax, view, smooth.array, smooth.normals, 0.04 if view.dim < 3 else 0.08)
    _make_room(ax, view)
    return ax


def _nodes(domain: PlotDomain, place: Any, resolution: Resolution) -> tuple[Points, Points | None]:
    """All the points of a place, and those that are no corners."""
    if not isinstance(place, Place):
        own = (place if isinstance(place, Points) else Points(place)).in_dimension(domain.dim)
        return own, own
    if (faces := _face_nodes(domain, place, resolution)) is None:
        return _solid_nodes(domain, place, resolution)
    nodes = domain.node_set(resolution)
    chosen = place.selects(domain, nodes.boundary, nodes.normals)
    points = np.vstack([nodes.boundary[chosen], faces[0]])
    normals = np.vstack([nodes.normals[chosen], faces[1]])
    smooth = lengths(normals) > 0
    return Points(points), Points(points[smooth], normals[smooth])


def _face_nodes(
    domain: PlotDomain, place: Place, resolution: Resolution
) -> tuple[Array, Array] | None:
    """Points and normals on those faces of slits that belong to the place, if any do."""
    found, spacing = [], domain.space.size / resolution.count**0.5
    for slit in slits_of(domain) if place.is_boundary else ():
        length = lengths(np.diff(slit.segments(domain.space), axis=1)).sum()
        points, normals = slit.within(domain.body, 3 + int(length / spacing))
        for face in normals, -normals:
            if (chosen := place.selects(domain, points, face)).any():
                found.append((points[chosen], face[chosen]))
    return (np.vstack([p for p, _ in found]), np.vstack([n for _, n in found])) if found else None


def _solid_nodes(
    domain: PlotDomain, place: Place, resolution: Resolution
) -> tuple[Points, Points | None]:
    found = domain.nodes(place, resolution, corners=True)
    if not place.is_boundary or found.normals is not None:
        return found, found
    nodes = domain.node_set(resolution)
    smooth = place.selects(domain, nodes.boundary, nodes.normals) & (lengths(nodes.normals) > 0)
    return found, Points(nodes.boundary[smooth], nodes.normals[smooth]) if smooth.any() else None


def _make_room(ax: Any, view: View) -> None:
    """For the normals, and for a legend above the picture."""
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    if view.fixed:
        ax.set_title("")
    if view.dim == 1:
        ax.set(yticks=[], ylim=(-1, 1), box_aspect=0.15)
    if not view.spherical and not is_solid(ax):
        set_limits(ax, view, 0.07 * (view.widths.max() if ax.get_aspect() == 1 else view.widths))
