"""The points at which a mesh's equations are sampled, whatever its dimension."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ....arrays import Array
from ....bases.cells.partition import Partition
from ....geometry.quadrature.gauss import ragged_gauss


@dataclass(frozen=True, eq=False)
class Nodes:
    """Points of pieces, with quadrature weights and unit normals, all in the charts' terms.

    On walls and joins, those of one facet stand together and share a number in `facets`.
    """

    pieces: Array
    local: Array
    weights: Array
    normals: Array
    facets: Array

    @classmethod
    def inner(cls, pieces: Array, local: Array, weights: Array) -> "Nodes":
        return cls(pieces, local, weights, np.zeros_like(local), np.full(len(pieces), -1))

    @classmethod
    def join(cls, parts: Sequence["Nodes"]) -> "Nodes":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.pieces)

    def __getitem__(self, rows: Array | slice) -> "Nodes":
        return Nodes(*(array[rows] for array in vars(self).values()))


def line_counts(partition: Partition, least: Array, density: float) -> Array:
    """For each piece, `least` lines of points, or more if it is large."""
    return np.maximum(least, np.ceil(density * partition.extents.max(axis=1)).astype(int))


def in_boxes(partition: Partition, pieces: Array, counts: Array) -> Nodes:
    """Gauss grids with these numbers of lines, in the boxes of these pieces."""
    owner, nodes, weights = ragged_gauss(counts, partition.atlas.dim)
    boxes, widths = partition.boxes[pieces], partition.widths[pieces]
    local = boxes[owner, 0] + widths[owner] * nodes
    return Nodes.inner(pieces[owner], local, weights * widths.prod(axis=1)[owner])


@dataclass(frozen=True, eq=False)
class Samples:
    """
    Attributes
    ----------
    interior : Nodes
        Those of a piece stand together. On a whole piece they are a Gauss grid.
    holds : (walls, conditions) array
        Which of the boundary's equations hold at each wall node.
    near, far : Nodes
        The two sides of the joins between pieces. Both normals point from near to far.
    tips : Nodes
        On the innermost edges of discs.
    """

    partition: Partition
    interior: Nodes
    walls: Nodes
    holds: Array
    near: Nodes
    far: Nodes
    tips: Nodes


class Mesh(Protocol):
    """Pieces that can be refined. It is immutable."""

    @property
    def partition(self) -> Partition: ...

    @property
    def at_singularity(self) -> Array:
        """Which pieces touch a point or an edge at which solutions are apt to be singular."""

    def samples(self, density: float, is_exact: bool = False) -> Samples:
        """With at least `density` lines of interior points to a unit length of a sheet.

        If `is_exact`, those of cut pieces in the plane integrate products of modes, at some cost.
        """

    def refined(self, degrees: Array, splits: Array) -> "Mesh":
        """With these degrees, and each piece split splits[piece, axis] times along each axis.

        Splits beyond the first go to those of its parts that are still at a singularity.
        """
