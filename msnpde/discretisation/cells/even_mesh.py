"""Meshes of even pieces with about a given number of modes, for `points=`."""

import math

import numpy as np

from .mesh.plane_mesh import PlaneMesh
from .mesh.samples import Mesh


def with_about(mesh: Mesh, modes: int, lowest: int) -> Mesh:
    """The mesh with its largest pieces halved, or its degree lowered, to about so many modes."""
    while True:
        partition = mesh.partition
        dim, count, degrees = partition.atlas.dim, len(partition), partition.degrees
        splits, room = np.zeros((count, dim), int), modes * count // partition.offsets[-1] - count
        if partition.offsets[-1] > 1.25 * modes and degrees[0] > lowest:
            mesh = mesh.refined(degrees - 1, splits)
            continue
        if room < max(1, count // 50):
            return mesh
        # What is smooth on a sheet is rougher in a log-polar chart.
        widths = (
            partition.extents * (1 + (partition.charts >= partition.atlas.sheet_count))[:, None]
        )
        sizes = widths.max(axis=1)
        chosen = np.argsort(-sizes, kind="stable")[
            : min(room, np.count_nonzero(sizes > 0.7 * sizes.max()))
        ]
        splits[chosen, widths[chosen].argmax(axis=1)] = 1
        mesh = mesh.refined(degrees, splits)


def lattices(mesh: PlaneMesh, modes: int) -> tuple[Mesh, Mesh]:
    """One with about so many modes, and one with about a sixteenth of them."""
    first, spacing = mesh.partition, mesh.partition.extents.max() / 2
    wanted = modes * len(first) / first.offsets[-1] - len(first)
    found: list[tuple[float, int]] = []
    while True:
        coarse = mesh.on_lattice(spacing)
        found.append((spacing, len(coarse.cells.pieces) - len(first)))
        if len(found) > 1 and found[-1][1] > wanted / 25:
            break
        spacing *= np.clip(math.sqrt(found[-1][1] / (wanted / 16)), 0.3, 0.7)
    # The count grows as a power of 1 / spacing, which the walls keep a little below 2.
    (wide, few), (narrow, more) = found[-2:]
    power = np.clip(math.log(more / max(few, 1)) / math.log(wide / narrow), 1.8, 2) / 2 + 1
    return mesh.on_lattice(narrow * (more / wanted) ** (1 / power)), coarse
