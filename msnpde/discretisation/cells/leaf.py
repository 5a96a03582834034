"""The local problem of one piece, and those of many as block diagonal matrices.

An equation of order m is met exactly against the polynomials of degree p − m. That leaves a
particular solution and a few free functions, which all other rows settle. Elimination with pivots
in the Sobolev norm's scale finds both, and keeps them smooth.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import accumulate
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from ...arrays import Array
from ...bases.cells.legendre import index_table, tabulate
from ...executors import spread
from ...geometry.quadrature.gauss import gauss_grid
from ...linalg.sparse.blocks import BlockDiagonal
from ...parallel import kernel, serial_blas, thread_count
from .rows.moments import boost

# Relative pivots below which a tested equation, or a free function, depends on those before it.
_DEPENDENT_TEST, _DEPENDENT_FUNCTION = 1e-11, 1e-12
# Leaves whose rows differ by less than this are factored once.
_CONGRUENT = 2e-12
_FINGERPRINT_WEIGHTS = np.random.default_rng(0).standard_normal((2, 2 * 8191))


class LeafRows(NamedTuple):
    """
    Attributes
    ----------
    points : (rows, d) array
        In the piece's box, as [-1, 1]^d.
    terms : (rows, unknowns, derivatives) array
        Each row's weighted coefficients.
    tested : tuple of int
        For the equations that come first, each at all interior points, how many tests it takes.
    roots : array
        The square roots of those points' weights. On a Gauss grid, its number of `lines` is enough.
    moments, facets : arrays
        As in `Moments`.
    """

    degree: int
    order: int
    points: Array
    terms: Array
    tested: tuple[int, ...]
    roots: Array
    lines: int
    moments: Array
    facets: Array

    def key(self) -> tuple[Any, ...]:
        """Equal for congruent pieces under an equation with constant coefficients."""
        parts = _fingerprint(
            self.points.ravel(),
            self.moments.ravel(),
            self.terms.ravel().view(float),
            _FINGERPRINT_WEIGHTS,
        )
        return (
            self.degree,
            self.terms.shape,
            self.terms.dtype,
            self.tested,
            *(round(x / _CONGRUENT) for x in parts),
        )


class Leaf(NamedTuple):
    """Transposes of: the tests; coefficients from tested data, and from the free functions' own;
    and the rows on all coefficients, and, boosted and orthonormal, on the free functions."""

    tests: list[Array]
    particular: Array
    null: Array
    rows: Array
    free_rows: Array


@kernel
def _fingerprint(
    points: Array, moments: Array, terms: Array, weights: Array
) -> tuple[float, float]:
    first, second, period = 0.0, 0.0, weights.shape[1] // 2
    for values, shift in ((points, 0), (moments, 2053), (terms, 4099)):
        for start in range(0, len(values), period):
            own, turn = values[start : start + period], (shift + start // period * 37) % period
            for i in range(len(own)):
                first += weights[0, turn + i] * own[i]
                second += weights[1, turn + i] * own[i]
    return first, second


@kernel
def _matrix(points: Array, terms: Array, degree: int, orders: Array, modes: Array) -> Array:
    """The transpose of the rows: one unknown's modes after another."""
    count, unknowns = len(points), terms.shape[1]
    tables = tabulate(points, degree, orders.max())
    matrix = np.zeros((unknowns * len(modes), count), terms.dtype)
    for unknown in range(unknowns):
        for term in range(len(orders)):
            factors = terms[:, unknown, term].copy()
            first, last = 0, count
            while first < last and factors[first] == 0:
                first += 1
            while first < last and factors[last - 1] == 0:
                last -= 1
            if first < last:
                a, b, c, factors = (
                    orders[term, 0],
                    orders[term, 1],
                    orders[term, 2],
                    factors[first:last],
                )
                for mode in range(len(modes)):
                    i, j, k = modes[mode, 0], modes[mode, 1], modes[mode, 2]
                    if i >= a and j >= b and k >= c:
                        x, y, z = (
                            tables[0, a, i, first:],
                            tables[1, b, j, first:],
                            tables[2, c, k, first:],
                        )
                        out = matrix[unknown * len(modes) + mode, first:last]
                        for n in range(last - first):
                            out[n] += factors[n] * (x[n] * y[n] * z[n])
    return matrix


@cache
def _lapack(dtype: np.dtype) -> Any:
    names = "getrf", "getrs", "geqrf", "orgqr", "trtri"
    return SimpleNamespace(**dict(zip(names, get_lapack_funcs(names, dtype=dtype), strict=True)))


def _independent(
    factor: Callable[[Array], tuple], rows: Array, cutoff: float
) -> tuple[Array, tuple]:
    """The rows that do not depend on those before them, and the factors of their transpose."""
    kept, largest = np.arange(min(rows.shape)), np.abs(rows).max()
    factors = factor(rows[: len(kept)].T)
    while not (is_clear := np.abs(factors[0].diagonal()) > cutoff * largest).all():
        kept = kept[is_clear]
        if not len(kept):
            break
        factors = factor(rows[kept].T)
    return kept, factors


def _eliminate(constraints: Array, scales: Array) -> tuple[Array, Array]:
    """The transposes of a right inverse and of a null space, for modes of these `scales`."""
    (total, modes), dtype = constraints.shape, constraints.dtype
    lapack, particular, kept = _lapack(dtype), np.zeros((total, modes), dtype), np.arange(0)
    if total:
        constraints *= scales
        kept, (packed, swaps, _) = _independent(lapack.getrf, constraints, _DEPENDENT_TEST)
    if not (rank := len(kept)):
        return particular, np.diag(scales).astype(dtype)
    order = _swapped(swaps, modes)
    rhs = np.zeros((modes, rank), dtype)
    np.fill_diagonal(rhs, 1)
    rhs[rank:] = -constraints.T[order[rank:]][:, kept]
    solved = lapack.getrs(packed[:rank], np.arange(rank), rhs.T, trans=1, overwrite_b=1)[0].T
    found = np.zeros((modes, modes), dtype)
    found[:, order[:rank]], found[np.arange(rank, modes), order[rank:]] = solved, 1
    found *= scales
    particular[kept] = found[:rank]
    return particular, found[rank:]


@kernel
def _swapped(swaps: Array, count: int) -> Array:
    order = np.arange(count)
    for i in range(len(swaps)):
        order[i], order[swaps[i]] = order[swaps[i]], order[i]
    return order


def sampled_modes(points: Array, roots: Array, degree: int, count: int) -> Array:
    """Weighted values of the first `count` modes, as rows."""
    modes = index_table(points.shape[1], degree)
    return _matrix(points, roots.reshape(-1, 1, 1), degree, modes[:1], modes[:count])


@lru_cache(maxsize=128)
def _gauss_tests(dim: int, lines: int, degree: int, count: int, dtype: np.dtype) -> Array:
    nodes, weights = gauss_grid(lines, dim)
    return sampled_modes(2 * nodes - 1, np.sqrt(weights), degree, count).astype(dtype)


@lru_cache(maxsize=128)
def _sobolev_scales(dim: int, degree: int, unknowns: int) -> Array:
    return np.tile((1.0 + index_table(dim, degree).sum(axis=1)) ** -2, unknowns)


def factor_leaf(leaf: LeafRows) -> Leaf:
    dim, dtype, count = leaf.points.shape[1], leaf.terms.dtype, max(leaf.tested, default=0)
    if leaf.lines:
        tests = _gauss_tests(dim, leaf.lines, leaf.degree, count, dtype)
    else:
        values = sampled_modes(leaf.points[: len(leaf.roots)], leaf.roots, leaf.degree, count)
        real = _lapack(values.dtype)
        if count:
            values = real.orgqr(*real.geqrf(values.T, overwrite_a=1)[:2], overwrite_a=1)[0].T
        tests = values.astype(dtype, copy=False)
    orders, modes = index_table(dim, leaf.order), index_table(dim, leaf.degree)
    matrix = _matrix(leaf.points, leaf.terms, leaf.degree, orders, modes)
    samples, constraints = tests.shape[1], np.empty((sum(leaf.tested), len(matrix)), dtype)
    for k, (last, own) in enumerate(zip(accumulate(leaf.tested), leaf.tested, strict=True)):
        np.matmul(
            tests[:own],
            matrix[:, k * samples : (k + 1) * samples].T,
            constraints[last - own : last],
        )
    particular, null = _eliminate(
        constraints, _sobolev_scales(dim, leaf.degree, leaf.terms.shape[1])
    )
    free = null @ matrix
    boost(free, leaf.moments, leaf.facets)
    if len(null):
        kept, (packed, *_) = _independent(_lapack(dtype).geqrf, free, _DEPENDENT_FUNCTION)
        null, free = null[kept], free[kept]
    if len(null):
        inverse = np.triu(_lapack(dtype).trtri(packed[: len(null)])[0]).T
        null, free = inverse @ null, inverse @ free
    return Leaf([tests[:own] for own in leaf.tested], particular, null, matrix, free)


def factor_leaves(
    rows: Sequence[LeafRows], known: dict[Any, Leaf], executor: Any = None
) -> list[Leaf]:
    """`known` has the leaves of an earlier call, and is left with those of this one."""
    keys = [leaf.key() for leaf in rows]
    distinct = dict(zip(keys, rows, strict=True))
    for key in known.keys() - distinct.keys():
        del known[key]
    new = sorted(distinct.keys() - known.keys(), key=lambda key: (-key[0], key[-1]))
    size = max(1, min(len(new) // (4 * thread_count()), 64))
    batches = [range(first, min(first + size, len(new))) for first in range(0, len(new), size)]
    known.update(
        zip(new, spread(factor_leaf, lambda k: distinct[new[k]], batches, executor), strict=True)
    )
    return [known[key] for key in keys]


@dataclass(frozen=True, eq=False)
class Leaves:
    """Vectors hold one piece's rows, coefficients or free functions after another's."""

    leaves: list[Leaf]
    tests: BlockDiagonal
    particular: BlockDiagonal
    null: BlockDiagonal
    rows: BlockDiagonal
    free_rows: BlockDiagonal

    @classmethod
    def of(cls, leaves: list[Leaf], dtype: np.dtype) -> "Leaves":
        starts = np.cumsum([0, *(leaf.rows.shape[1] for leaf in leaves)]).tolist()
        tops = [
            start + k * tests.shape[1]
            for leaf, start in zip(leaves, starts, strict=False)
            for k, tests in enumerate(leaf.tests)
        ]
        tests = [block for leaf in leaves for block in leaf.tests]
        others = (BlockDiagonal([leaf[k] for leaf in leaves], dtype) for k in range(1, 5))  # type: ignore[misc]
        return cls(leaves, BlockDiagonal(tests, dtype, np.array([*tops, starts[-1]])), *others)

    def sizes(self) -> list[int]:
        return [len(leaf.null) for leaf in self.leaves]

    def particular_solution(self, data: Array) -> Array:
        return self.particular.times(self.tests.times(data, adjoint=True))

    def rows_of_particular(self, data: Array) -> Array:
        with serial_blas():
            return self.rows.times(self.particular_solution(data))

    def rows_of_free(self, free: Array) -> Array:
        with serial_blas():
            return self.free_rows.times(free)

    def gradient(self, residuals: Array) -> Array:
        with serial_blas():
            return self.free_rows.times(residuals, adjoint=True)

    def coefficients(self, data: Array, free: Array) -> Array:
        with serial_blas():
            return self.particular_solution(data) + self.null.times(free)
