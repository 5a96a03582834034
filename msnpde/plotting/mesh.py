"""A grid of simplices, cut back to a set: a mesh for pictures and files, never for solving."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np

from ..arrays import Array
from ..geometry.points import tensor_grid

Membership = Callable[[Array], Array]

_BISECTIONS = 30


@dataclass(frozen=True, eq=False)
class Mesh:
    """Each row of `cells` holds the indices of the `vertices` of one simplex."""

    vertices: Array
    cells: Array

    def boundary_faces(self) -> Array:
        """The faces that belong to one cell only, as rows of indices."""
        cells, width = np.sort(self.cells, axis=1), self.cells.shape[1]
        faces = np.vstack([np.delete(cells, corner, axis=1) for corner in range(width)])
        keys = np.ravel_multi_index(tuple(faces.T), (len(self.vertices),) * (width - 1))
        _, first, counts = np.unique(keys, return_index=True, return_counts=True)
        return faces[first[counts == 1]]

    def merged(self, tolerance: Array | float) -> "Mesh":
        """Without unused vertices, with those that coincide made one, and without flat cells."""
        used, cells = np.unique(self.cells, return_inverse=True)
        # The offset keeps round numbers away from the edges of the bins.
        bins = np.floor((self.vertices[used] - self.vertices[0]) / tolerance + 0.382)
        _, first, index = np.unique(bins, axis=0, return_index=True, return_inverse=True)
        cells = index.ravel()[cells.reshape(self.cells.shape)]
        whole = np.diff(np.sort(cells, axis=1), axis=1).all(axis=1)
        return Mesh(self.vertices[used[first]], cells[whole])


def cut_grid(lines: list[Array], inside: Membership) -> Mesh:
    """The part of the grid on these `lines` that is `inside`, in cells of positive orientation."""
    vertices, cells = tensor_grid(lines), _grid_cells([len(line) for line in lines])
    held = inside(vertices)
    # With the inner corners first and each group in order, neighbours are split alike.
    cells = np.take_along_axis(cells, np.argsort(~held[cells], axis=1, kind="stable"), axis=1)
    counts, width = held[cells].sum(axis=1), cells.shape[1]
    pieces = [cells[counts == width]]
    for inner in range(1, width):
        cut = cells[counts == inner]
        edges = cut[:, :inner, None] * len(held) + cut[:, None, inner:]
        distinct, edge = np.unique(edges, return_inverse=True)
        crossings = len(vertices) + edge.reshape(edges.shape)
        corners = np.concatenate([cut[:, :inner, None], crossings], axis=2)
        pieces += [corners[:, rows, columns] for rows, columns in _staircases(inner, width)]
        start, end = np.divmod(distinct, len(held))
        vertices = np.vstack([vertices, _crossings(vertices[start], vertices[end], inside)])
    widths = np.array([line[-1] - line[0] for line in lines])
    return _oriented(Mesh(vertices, np.vstack(pieces)).merged(1e-9 * widths), widths, inside)


def _grid_cells(shape: list[int]) -> Array:
    """Each box of the grid as one simplex for each order of its axes."""
    index = np.arange(np.prod(shape)).reshape(shape)
    origins = index[(slice(-1),) * len(shape)].reshape(-1, 1)
    strides = np.array(index.strides) // index.itemsize
    return np.vstack([origins + np.cumsum([0, *steps]) for steps in permutations(strides)])


def _staircases(inner: int, width: int) -> Iterator[tuple[Array, Array]]:
    """What a cut leaves of a simplex is a product of two. Each monotone path is one piece of it."""
    for downs in combinations(range(1, width), inner - 1):
        rows = np.isin(np.arange(width), downs).cumsum()
        yield rows, np.arange(width) - rows


def _crossings(inner: Array, outer: Array, inside: Membership) -> Array:
    """The last point inside on each segment."""
    for _ in range(_BISECTIONS if len(inner) else 0):
        middle = (inner + outer) / 2
        held = inside(middle)[:, None]
        inner, outer = np.where(held, middle, inner), np.where(held, outer, middle)
    return inner


def _oriented(mesh: Mesh, widths: Array, inside: Membership) -> Mesh:
    corners = mesh.vertices[mesh.cells]
    volumes = np.linalg.det((corners[:, 1:] - corners[:, :1]) / widths)
    cells = mesh.cells.copy()
    cells[volumes < 0, :2] = cells[volumes < 0, 1::-1]
    # A cell in a notch has all its corners on the boundary. Slivers along a curve are kept.
    bulky = abs(volumes) > 0.9 * np.median(abs(volumes)) if len(cells) else volumes > 0
    bridging = bulky & ~inside(corners.mean(axis=1))
    return Mesh(mesh.vertices, cells[~bridging])
