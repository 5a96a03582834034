"""Meshes of even pieces with about a given number of modes, for `points=`."""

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


def lattices(mesh: PlaneMesh, modes: int) -> tuple[Mesh, Mesh | None]:
    """One with about so many modes, and a far coarser one to compare with, if there is one."""
    first, spacing = mesh.partition, mesh.partition.extents.max()
    coarse = fine = mesh.on_lattice(spacing)
    least = len(fine.cells.pieces)
    wanted = max(modes * len(first) / first.offsets[-1] - least, least / 4)
    for goal, enough in (wanted / 16, 0.6), (wanted, 0.9):
        coarse = fine
        # The walls keep the count's growth a little below the square of 1 / spacing.
        while (count := len(fine.cells.pieces) - least) < enough * goal:
            spacing *= max((count / goal) ** (1 / 1.95), 0.2 if count > 100 else 0.5)
            fine = mesh.on_lattice(spacing)
    return fine, coarse if 5 * len(coarse.cells.pieces) < len(fine.cells.pieces) else None
