"""Mirror symmetries of the rows, each of which splits a system into an even and an odd block."""

from itertools import product

import numpy as np

from ...arrays import Array
from ...bases import Basis
from ...geometry import Box, Domain
from ...linalg import Block, Reflection, RowIndex, split
from ...model.collocation import Collocation
from ...model.duplicates import MergedRows


def symmetric_blocks(domain: Domain, merged: MergedRows, basis: Basis, splits: bool) -> list[Block]:
    """The independent blocks of the distinct rows; only one, unless it `splits`."""
    rows, points, reflections = merged.distinct, merged.points, []
    if splits and not rows.noise.any():
        for axis in range(domain.dim):
            mirrored = points.copy()
            mirrored[:, axis] = _mirror(domain, axis, points[:, axis])
            reflections += _reflection(merged.index, mirrored, merged.features, rows, basis, axis)
    return split(reflections, len(rows), (int(rows.owners.max()) + 1) * len(basis.eigenvalues))


def _mirror(domain: Domain, axis: int, x: Array) -> Array:
    host = domain.host
    if isinstance(host, Box) and host.coords[axis] in host.periodic:
        return np.where(np.abs(x) > 1 - 1e-14, x, -x)  # the two ends are one point
    return -x


def _reflection(
    index: RowIndex, mirrored: Array, features: Array, rows: Collocation, basis: Basis, axis: int
) -> list[Reflection]:
    """The reflection in `axis`, if the rows have it. A vector's component may change sign."""
    parities = basis.parities(axis)
    unknowns = int(rows.owners.max()) + 1
    if parities is None or unknowns > 6:
        return []
    for others in product((1, -1), repeat=unknowns - 1):
        turns = np.array((1, *others))
        flips = turns[rows.owners] * (-1) ** rows.orders[:, axis]
        partners, signs = index.find(mirrored, features * flips)
        if (partners >= 0).all() and (partners[partners] == np.arange(len(partners))).all():
            return [Reflection(partners, signs, np.outer(turns, parities).ravel())]
    return []
