"""A solution on cells, as the arrays that it is made of."""

from dataclasses import fields

import numpy as np

from ...arrays import Array
from ...bases.cells.atlas import TWIST_TERMS, Atlas
from ...bases.cells.outlines import BEND_POINTS, Outlines
from ...bases.cells.partition import CHOICE, LEAF, Partition
from ...bases.cells.series import CellSeries
from ...geometry import Domain
from ...geometry.materials.classes import Materials
from .archive import checked_array, require

_HIGHEST_DEGREE = 200
_OWN = ("charts", "boxes", "degrees", "is_whole", "nodes", "cuts", "segments")


def describe_cells(series: CellSeries) -> dict[str, Array]:
    partition = series.basis
    arrays = {name: getattr(partition, name) for name in _OWN}
    arrays |= {f"atlas_{f.name}": getattr(partition.atlas, f.name) for f in fields(Atlas)}
    arrays |= {f"edge_{f.name}": getattr(partition.outlines, f.name) for f in fields(Outlines)}
    optional = {"witnesses": partition.witnesses, "lives": series.lives}
    arrays |= {name: array for name, array in optional.items() if array is not None}
    return arrays | {"coefficients": series.coefficients, "powers": series.powers}


def build_cells(
    arrays: dict[str, Array], domain: Domain, unknowns: int, materials: Materials | None = None
) -> CellSeries:
    """The compiled kernels check no bounds, so every shape and index is checked here."""

    def read(
        name: str, kind: type, *shape: int | None, within: tuple[int, int] | None = None
    ) -> Array:
        array = checked_array(
            arrays, name, "iu" if kind is np.int64 else np.dtype(kind).kind, shape
        )
        require(np.isfinite(array).all(), name)
        require(within is None or ((array >= within[0]) & (array < within[1])).all(), name)
        return np.ascontiguousarray(array, kind)

    dim, sheets = domain.space.dim, 1 + domain.space.spherical
    discs = len(radii := read("atlas_radii", float, None if dim == 2 else 0))
    atlas = Atlas(
        read("atlas_origin", float, domain.dim),
        read("atlas_scales", float, domain.dim),
        read("atlas_frame", float, 3 * domain.space.spherical, 3),
        read("atlas_periods", float, 2, domain.dim),
        read("atlas_poles", complex, discs),
        radii,
        read("atlas_angles", float, discs),
        read("atlas_sheets", np.int64, discs, within=(0, sheets)),
        read("atlas_cores", float, discs) if "atlas_cores" in arrays else 0 * radii,
        read("atlas_twists", float, discs, TWIST_TERMS)
        if "atlas_twists" in arrays
        else np.zeros((discs, TWIST_TERMS)),
    )
    count = len(degrees := read("degrees", np.int64, None, within=(0, _HIGHEST_DEGREE)))
    edges = len(pieces := read("edge_pieces", np.int64, None, within=(0, count)))
    bends = read("edge_bends", complex, None, len(BEND_POINTS))
    bend_of = read("edge_bend_of", np.int64, edges, within=(-1, len(bends)))
    outlines = Outlines(
        pieces,
        read("edge_is_wall", bool, edges),
        read("edge_ends", complex, edges, 2),
        bend_of,
        bends,
    )
    nodes, segments = (
        read("nodes", np.int64, None, 5),
        read("segments", float, None if dim == 2 else 0, 4),
    )
    partition = Partition(
        atlas,
        read("charts", np.int64, count, within=(0, sheets + discs)),
        read("boxes", float, count, 2, dim),
        degrees,
        read("is_whole", bool, count),
        nodes,
        read("cuts", float, len(nodes)),
        segments,
        outlines,
        materials,
        None if materials is None else read("witnesses", float, count, domain.dim),
    )
    require(
        dim <= 3 and count and (partition.widths > 0).all() and (atlas.scales > 0).all(), "cells"
    )
    require(len(nodes) >= sheets + discs and _is_forest(nodes, dim, count, len(segments)), "nodes")
    coefficients = checked_array(
        arrays, "coefficients", "fc", (unknowns, int(partition.offsets[-1]))
    )
    powers = read("powers", np.int64, unknowns, within=(0, 3))
    lives = read("lives", bool, unknowns, count) if "lives" in arrays else None
    return CellSeries(
        partition, coefficients.astype(np.result_type(coefficients, float)), powers, lives
    )


def _is_forest(nodes: Array, dim: int, pieces: int, segments: int) -> bool:
    """Whether every walk leads to later nodes, and ends at a piece."""
    kinds, first, second, start, stop = nodes.T

    def is_later(links: Array) -> Array:
        return (links > np.arange(len(nodes))) & (links < len(nodes))

    is_leaf = (kinds == LEAF) & (first >= -1) & (first < pieces)
    is_split = (kinds >= 0) & (kinds < dim) & is_later(first) & is_later(second)
    is_linked = (second == -1) | (
        is_later(second) & (kinds[second.clip(0, len(nodes) - 1)] == CHOICE)
    )
    is_choice = (
        (kinds == CHOICE)
        & is_later(first)
        & is_linked
        & (start >= 0)
        & (start < stop)
        & (stop <= segments)
    )
    return bool((is_leaf | is_split | is_choice).all())
