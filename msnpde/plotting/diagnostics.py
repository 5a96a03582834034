"""Pictures of how good a solution is: its residuals, and the decay of its coefficients."""

from typing import Any

import numpy as np
import sympy as sp

from ..arrays import Array
from ..bases import Expansion, Series
from ..bases.cells.legendre import index_table
from ..bases.cells.series import CellSeries
from ..bases.patches.partition_of_unity import Patchwork
from ..bases.patches.patch import patch_basis
from ..bases.stacked import Stacked
from ..errors import ProblemError
from ..extras import require
from ..geometry.places import Place
from ..geometry.points import Points
from ..geometry.sampling.spec import Resolution
from ..symbolic.names import shorthand
from .axes import draw_dots, draw_outline, frame_axes, is_solid, label, panels, whole_view
from .painting import colour_bar
from .protocols import SolutionLike

_CHECK_POINTS = {1: 1000, 2: 12_000, 3: 4000}
_DECADES = 5


def plot_residuals(solution: SolutionLike, conditions: Any, ax: Any, style: dict[str, Any]) -> Any:
    """See `Solution.plot_residual`."""
    listed = list(conditions) if isinstance(conditions, list | tuple) else [conditions]
    listed = [each for each in listed if getattr(each, "place", True) is not None]
    if not listed:
        raise ProblemError(
            "There is no condition with a place to plot. Give one, or a list of them."
        )
    found = [_residual(solution, condition) for condition in listed]
    view = whole_view(solution.domain)
    axes = panels(ax, 1 if view.dim == 1 else len(found), view.dim == 3)
    for index, (points, sizes, name) in enumerate(found):
        own = axes[0 if view.dim == 1 else index]
        frame_axes(own, view)
        # An exact zero has no place on a logarithmic scale.
        sizes = np.maximum(sizes, sizes[sizes > 0].min(initial=np.inf) if sizes.any() else 1e-17)
        if view.dim == 1:
            own.semilogy(points[:, 0], sizes, ".", **{"markersize": 4, "label": name} | style)
            own.set_ylabel("|residual|")
            own.legend()
        else:
            _draw_sizes(own, solution, points, sizes, style)
            own.set_title(name)
    return axes[0] if len(axes) == 1 else np.array(axes)


def _residual(solution: SolutionLike, condition: Any) -> tuple[Array, Array, str]:
    """Points, the size of the residual at each, and the name of their place."""
    domain, values = solution.domain, np.zeros((1, 1))
    if isinstance(condition, sp.Eq):
        place, expressions = domain.interior, [condition.lhs - condition.rhs]
    elif hasattr(condition, "per_row"):
        place, expressions = condition.place, list(condition.expressions)
    else:
        place, expressions = domain.interior, [solution[condition].expression]
    if isinstance(place, Place):
        count = _CHECK_POINTS.get(domain.space.dim, 4000)
        resolution = Resolution(count, clustered=False, fresh=True)
        points = domain.nodes(place, resolution, corners=False)
    else:
        points = place.in_dimension(domain.dim)
    if hasattr(condition, "per_row"):
        values = condition.per_row(len(points) if isinstance(place, Points) else None)[0]
    field = solution[expressions[0] if len(expressions) == 1 else expressions]
    misses = field.at(points.array, points.normals).reshape(len(points), -1) - values
    sizes = np.fmax.reduce(abs(misses), axis=1)
    return points.array[np.isfinite(sizes)], sizes[np.isfinite(sizes)], str(place)[:48]


def _draw_sizes(
    ax: Any, solution: SolutionLike, points: Array, sizes: Array, style: dict[str, Any]
) -> None:
    view, top = whole_view(solution.domain), sizes.max(initial=1e-300)
    if view.dim == 2 and not view.fixed and not is_solid(ax):
        draw_outline(ax, view)
    style = dict(style)
    limits = style.pop("vmin", top / 10**_DECADES), style.pop("vmax", top)
    defaults = {"norm": require("matplotlib.colors").LogNorm(*limits), "cmap": "magma_r"}
    defaults |= {"s": 9 if len(points) > 2000 else 20, "linewidths": 0, "zorder": 3}
    # The largest are drawn last, so that nothing hides them.
    order = np.argsort(sizes)
    dots = draw_dots(ax, view, points[order], c=sizes[order], **defaults | style)
    colour_bar(ax, dots, "|residual|")


def plot_coefficients(solution: SolutionLike, ax: Any, style: dict[str, Any]) -> Any:
    """See `Solution.plot_coefficients`."""
    expansion = solution.expansion
    parts = expansion.parts if isinstance(expansion, Stacked) else (expansion,)
    spectra = [spectrum for part in parts for spectrum in _spectra(part)]
    name = (
        "largest |coefficient| of any piece"
        if isinstance(expansion, Patchwork | CellSeries)
        else "|coefficient|"
    )
    (ax,) = panels(ax, 1, False)
    for unknown, (eigenvalues, own) in zip(solution.unknowns, spectra, strict=True):
        # What symmetry or rounding leaves at nothing would stretch the scale.
        shown = own > 1e-20 * own.max()
        defaults = {"markersize": 3, "label": label(shorthand(unknown))}
        ax.plot(eigenvalues[shown], own[shown], ".", **defaults | style)
    ax.set(
        xlabel="λ", ylabel=name, yscale="log" if any(own.any() for _, own in spectra) else "linear"
    )
    if len(solution.unknowns) > 1:
        ax.legend()
    return ax


def _spectra(expansion: Expansion) -> list[tuple[Array, Array]]:
    """For each unknown, the modes' λ and the sizes of their coefficients."""
    if isinstance(expansion, Patchwork):
        eigenvalues = patch_basis(expansion.chart.dim, int(expansion.degree)).eigenvalues
        return [(eigenvalues, own) for own in abs(expansion.coefficients).max(axis=1)]
    if isinstance(expansion, CellSeries):
        offsets, dim = expansion.basis.offsets, expansion.basis.atlas.dim
        eigenvalues = index_table(dim, int(expansion.basis.degrees.max())).sum(axis=1)
        modes = np.arange(offsets[-1]) - offsets[:-1].repeat(np.diff(offsets))
        sizes = np.zeros((len(expansion.coefficients), len(eigenvalues)))
        np.maximum.at(sizes.T, modes, abs(expansion.coefficients).T)
        return [(eigenvalues, own) for own in sizes]
    assert isinstance(expansion, Series), "any other kind is projected on modes first"
    return [(expansion.basis.eigenvalues, own) for own in abs(expansion.coefficients)]
