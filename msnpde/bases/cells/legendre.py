"""Products of Legendre polynomials of a total degree, on the cube [-1, 1]^d."""

import math
from functools import cache

import numpy as np

from ...arrays import Array
from ...parallel import kernel
from ..multi_indices import multi_indices


@cache
def index_table(dim: int, degree: int) -> Array:
    """The same as rows of three columns, as the kernels take them."""
    return np.pad(np.array(multi_indices(dim, degree), np.int64), [(0, 0), (0, 3 - dim)])


@kernel
def tabulate(points: Array, degree: int, top: int) -> Array:
    """[axis, order, k, i]: derivatives of the orthonormal polynomial k at points[i, axis]."""
    count, dim = points.shape
    tables = np.zeros((3, top + 1, degree + 1, count))
    tables[:, 0, 0] = 1.0
    x = np.empty(count)
    for axis in range(dim):
        x[:] = points[:, axis]
        for order in range(top + 1):
            table, lower = tables[axis, order], tables[axis, max(order - 1, 0)]
            for k in range(1, degree + 1):
                ahead = math.sqrt(4.0 * k * k - 1) / k
                behind = (k - 1) / k * math.sqrt((2 * k + 1) / (2 * k - 3)) if k > 1 else 0.0
                new, last, before, under = (
                    table[k],
                    table[k - 1],
                    table[max(k - 2, 0)],
                    lower[k - 1],
                )
                for i in range(count):
                    new[i] = ahead * (x[i] * last[i] + order * under[i]) - behind * before[i]
    return tables


@kernel
def sum_modes(
    out: Array,
    coefficients: Array,
    functions: Array,
    orders: Array,
    points: Array,
    pieces: Array,
    starts: Array,
    offsets: Array,
    degrees: Array,
    modes: Array,
) -> None:
    """out[r, i]: the derivative orders[r] of coefficients[functions[r]] at points[i].

    The points from starts[g] to starts[g + 1] lie in pieces[g], whose modes start at its offset.
    """
    for group in range(len(pieces)):
        piece = pieces[group]
        for first in range(starts[group], starts[group + 1], 512):
            last = min(first + 512, starts[group + 1])
            tables = tabulate(points[first:last], degrees[piece], orders.max())
            for request in range(len(functions)):
                own = coefficients[functions[request], offsets[piece] : offsets[piece + 1]]
                a, b, c = orders[request, 0], orders[request, 1], orders[request, 2]
                total = out[request, first:last]
                total[:] = 0.0
                for mode in range(len(own)):
                    i, j, k = modes[mode, 0], modes[mode, 1], modes[mode, 2]
                    if i >= a and j >= b and k >= c:
                        x, y, z, weight = (
                            tables[0, a, i],
                            tables[1, b, j],
                            tables[2, c, k],
                            own[mode],
                        )
                        for n in range(last - first):
                            total[n] += weight * x[n] * y[n] * z[n]
