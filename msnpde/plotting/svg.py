"""A domain as a notebook shows it. This needs no plotting library."""

from html import escape

import numpy as np

from ..arrays import Array
from .axes import MOST_OBLONG, slit_lines
from .mesh import Mesh
from .protocols import PlotDomain
from .slices import View

_PIXELS, _LINES = 160, 65


def domain_html(domain: PlotDomain) -> str:
    """The domain's declaration and, if it has two dimensions, its silhouette."""
    view, text = View(domain), f"<code>{escape(repr(domain))}</code>"
    return f"<div>{_silhouette(view)}<br/>{text}</div>" if view.dim == 2 else text


def _silhouette(view: View) -> str:
    mesh, widths = view.mesh(_LINES), view.widths
    width, height = size = _PIXELS * np.maximum(widths / widths.max(), 1 / MOST_OBLONG)
    pixels = (mesh.vertices - view.corners[0]) / widths * size
    loops = (" ".join(f"{x:.1f},{height - y:.1f}" for x, y in pixels[n]) for n in _loops(mesh))
    path = "".join(f"M{loop}Z" for loop in loops)
    # The frame of a map shows which part of the sphere this is.
    frame = f'<path d="M0,0H{width:g}V{height:g}H0Z" fill="none"/>' if view.spherical else ""
    ends = (slit_lines(view.domain) - view.corners[0]) / widths * size
    cuts = "".join(f"M{a:.1f},{height - b:.1f}L{c:.1f},{height - d:.1f}" for (a, b), (c, d) in ends)
    frame += f'<path d="{cuts}" fill="none"/>' if cuts else ""
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width + 4:g}" height="{height + 4:g}" '
        f'viewBox="-2 -2 {width + 4:g} {height + 4:g}" stroke="currentColor">{frame}'
        f'<path d="{path}" fill="steelblue" fill-opacity="0.4" fill-rule="evenodd"/></svg>'
    )


def _loops(mesh: Mesh) -> list[Array]:
    """The boundary of a plane mesh as closed chains of vertices."""
    neighbours: dict[int, list[int]] = {}
    for start, end in mesh.boundary_faces().tolist():
        neighbours.setdefault(start, []).append(end)
        neighbours.setdefault(end, []).append(start)
    loops = []
    for first in neighbours:
        loop = [first]
        while neighbours[loop[-1]]:
            loop.append(neighbours[loop[-1]].pop())
            neighbours[loop[-1]].remove(loop[-2])
        if len(loop) > 1:
            loops.append(np.array(loop))
    return loops
