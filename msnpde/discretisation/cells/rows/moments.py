"""Extra weight on the lowest moments of the residuals over each facet.

Plain least squares lets a little flux leak at every facet, and the leaks add up: a channel loses
mass, and a beam is too stiff. With these weights it is all but conservative.
"""

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....parallel import kernel
from .layout import Layout

# Of 1 to 100, 5 to 20 were best: Cook's membrane had a fiftieth of the error that it had with 1.
_BOOST = 8.0


@kernel
def boost(vectors: Array, moments: Array, facets: Array) -> None:
    """In place, for each row of `vectors`. `facets` are ranges of its columns."""
    for k in range(len(facets)):
        own = moments[facets[k, 0] : facets[k, 1]]
        for row in range(len(vectors)):
            vector = vectors[row, facets[k, 0] : facets[k, 1]]
            first = second = vector[0] * 0
            for i in range(len(own)):
                first += own[i, 0] * vector[i]
                second += own[i, 1] * vector[i]
            for i in range(len(own)):
                vector[i] += first * own[i, 0] + second * own[i, 1]


@dataclass(frozen=True, eq=False)
class Moments:
    """`weights` are (entries, 2): orthogonal on each of the `facets`, which are ranges."""

    weights: Array
    facets: Array

    @classmethod
    def of(cls, layout: Layout, row_weights: Array) -> "Moments":
        entries, nodes, partition = layout.entries, layout.nodes, layout.partition
        # Both sides of a join take the near side's.
        sites, dim = entries.sites[entries.rows], partition.atlas.dim
        facets, pieces, measures = nodes.facets[sites], nodes.pieces[sites], nodes.weights[sites]
        is_first = (np.diff(facets, prepend=-2) != 0) | (np.diff(sites, prepend=-2) != 1)
        starts = np.flatnonzero(is_first)
        counts = np.diff(starts, append=len(sites))
        is_boosted = (facets[starts] >= 0) & (counts > 2)
        # Along a ray from a pole, the rows' own weights are already those of the chart.
        is_ray = (partition.charts[pieces] >= partition.atlas.sheet_count) & (
            np.abs(nodes.normals[sites, 0]) < 0.7
        )
        first = np.where(
            is_ray, np.sqrt(measures), measures / np.where(row_weights > 0, row_weights, np.inf)
        )
        first *= is_boosted.repeat(counts)

        def dot(a: Array, b: Array) -> Array:
            return np.add.reduceat(a * b, starts).repeat(counts)

        def unit(vector: Array) -> Array:
            return vector / np.sqrt(np.maximum(dot(vector, vector), 1e-300))

        found = [unit(first), 0 * first]
        if dim == 2:
            offsets = nodes.local[sites] - nodes.local[sites[starts]].repeat(counts, axis=0)
            second = found[0] * np.hypot(*offsets.T)
            found[1] = unit(second - dot(second, found[0]) * found[0])
        ranges = np.column_stack([starts, starts + counts])[is_boosted]
        return cls(np.column_stack(found) * np.sqrt(_BOOST - 1), ranges)

    def boosted(self, data: Array) -> Array:
        """Columns with one datum for each row."""
        vectors = data.T.copy()
        boost(vectors, self.weights, self.facets[self.facets[:, 1] <= len(data)])
        return vectors.T
