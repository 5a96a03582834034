"""What can be saved before factoring: repeated rows, and mirror symmetry."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...arrays import Array
from ...bases import Basis
from ...geometry import Box, Domain
from ...linalg import Block, Reflection, RowIndex, split
from ...model.collocation import Collocation
from ...model.scaling import frame, slot_sizes


@dataclass(frozen=True, eq=False)
class Structure:
    """The distinct rows, scaled to order 1, and the independent blocks that they form.

    Row i of the collocation is gains[i] × the distinct row copy_of[i].
    """

    distinct: Collocation
    copy_of: Array
    gains: Array
    blocks: list[Block]

    def reduce(self, rhs: Array) -> Array:
        """Right-hand sides, as columns, for the distinct rows. Repeats are averaged."""
        scaled = rhs / self.gains[:, None]
        if len(self.distinct) == len(rhs):
            return scaled
        total = np.zeros((len(self.distinct), rhs.shape[1]), scaled.dtype)
        np.add.at(total, self.copy_of, scaled)
        return total / np.bincount(self.copy_of)[:, None]


def find_structure(
    domain: Domain, rows: Collocation, basis: Basis, sizes: Array, use_symmetry: bool
) -> Structure:
    """`sizes` are those expected of the unknowns."""
    center, half_widths = frame(domain)
    units = slot_sizes(rows, 1 / half_widths, sizes)
    gains = np.abs(rows.coefficients) @ units
    gains[gains == 0] = 1
    points, features = (
        (rows.points - center) / half_widths,
        rows.coefficients * units / gains[:, None],
    )
    index = RowIndex(points, features)
    first, signs = index.find(points, features)
    # Repeated measurements stay apart: their scatter is what shows the noise.
    alone = (first < 0) | (rows.noise != 0) | (rows.noise[first] != 0) | (first[first] != first)
    first[alone], signs[alone] = np.flatnonzero(alone), 1
    kept, copy_of = np.unique(first, return_inverse=True)
    if len(kept) < len(rows):
        points, features = points[kept], features[kept]
        index = RowIndex(points, features)
    distinct = rows[kept]
    distinct.coefficients[:] /= gains[kept, None]
    reflections = []
    if use_symmetry and not rows.noise.any():
        for axis in range(domain.dim):
            mirrored = points.copy()
            mirrored[:, axis] = _mirror(domain, axis, points[:, axis])
            reflections += _reflection(index, mirrored, features, rows, basis, axis)
    blocks = split(reflections, len(kept), len(sizes) * len(basis.eigenvalues))
    return Structure(distinct, copy_of, gains * signs, blocks)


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
