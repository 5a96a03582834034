"""The solve for all pieces' free functions: corrected semi-normal equations (Björck, 1987)."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from ...arrays import Array
from ...linalg.sparse.multifrontal import RIDGE
from .factors import Factors
from .rows.layout import Entries
from .rows.moments import Moments

# Singular values, of columns of length 1. Below the first, the normal equations keep too few
# digits, and QR takes over. Below the second they are rounding errors.
_ILL_CONDITIONED, _ZERO = 2e-6, 2e-11
# The six rigid motions of a body, and one to spare.
_MOST_NULL_VECTORS = 7
# A function is taken for a null vector if it costs this much less than others do, and if the
# residual grows by less than the second factor without it.
_GAP, _UNDETERMINED = 1e-3, 30.0
_SOFTER = 100.0
_MOST_CORRECTIONS = 8


class LeastSquares:
    """Of many solutions it finds the least. The first data help to decide if there are many.

    `softness` is by how much the grading of the mesh alone may have lowered singular values.
    `may_be_free` says which of some soft functions, given as coefficients, have the shape of null
    vectors. `gauges` is the number of rows outside it that may fix what it leaves free, and so many
    of them are `spare`: no scalar needs them.
    """

    def __init__(
        self,
        factors: Factors,
        entries: Entries,
        moments: Moments,
        softness: float,
        may_be_free: Callable[[Array], Array],
        gauges: int = 0,
        spare: int = 0,
    ) -> None:
        self._softness = softness
        self._factors, self._rows = factors, entries.rows[entries.order]
        self._moments, count = moments, len(self._rows)
        self._sum = scipy.sparse.csc_array((np.ones(count), self._rows, np.arange(count + 1)))
        self.row_count, self._null = self._sum.shape[0], np.empty((factors.size, 0), factors.dtype)
        self._suspects: tuple[Array, Array, Array] | None = None
        self._least = self._softest(1, 1)[0][0] if factors.eliminate(by_qr=False) else 0.0
        self.is_by_qr = not self._least > _ILL_CONDITIONED
        if self.is_by_qr:
            factors.eliminate(by_qr=True)
            values, vectors = self._softest(min(_MOST_NULL_VECTORS, factors.size), 2)
            self._suspects = vectors, *self._are_soft(values, vectors, may_be_free)
            self._least = values[0]
        self.soft = self._null
        if gauges:
            self._leave_free(gauges, spare, may_be_free)

    def _leave_free(self, gauges: int, spare: int, may_be_free: Callable[[Array], Array]) -> None:
        """`soft` gets the functions that cost least. Those that cost nothing are left out here."""
        count = min(gauges + _MOST_NULL_VECTORS, 40, self._factors.size)
        (values, vectors), self._suspects = self._softest(count, 3), None
        self._null = vectors[:, is_soft := self._are_soft(values, vectors, may_be_free)[1]]
        # One that is not free by nature would let the scalars drift, to soak up errors.
        gaps = np.flatnonzero(values[1:] > _SOFTER * values[:-1]) + 1
        last = np.flatnonzero(is_soft).max(initial=-1) + 1
        self.soft = vectors[:, : max(spare, last, *gaps[gaps <= gauges])]
        self._least = values[~is_soft].min(initial=values[-1])

    def _are_soft(
        self, values: Array, vectors: Array, may_be_free: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        """Which singular values are rounding errors, and which may be those of the mesh."""
        is_zero = values < max(_ZERO * self._softness, 4 * RIDGE)
        is_soft = ~is_zero & (values < min(_ILL_CONDITIONED * self._softness, _GAP * values[-1]))
        if is_soft.any():
            is_soft[is_soft] = may_be_free(self._functions(vectors[:, is_soft]))
        return is_zero, is_zero | is_soft

    def _functions(self, free: Array) -> Array:
        """The coefficients of these combinations of the free functions."""
        none = np.zeros((len(self._rows), free.shape[1]), free.dtype)
        return self._factors.coefficients(none, np.ascontiguousarray(free))

    def soft_solutions(self) -> tuple[Array, Array]:
        """The coefficients of the `soft` functions, and their residuals."""
        rows = self._factors.rows_of_free(np.ascontiguousarray(self.soft))
        return self._functions(self.soft), -(self._sum @ rows)

    @property
    def is_unique(self) -> bool:
        return not self._null.size

    @property
    def rounding_error(self) -> float:
        """What the rounding of the data may become, as it does near a resonance."""
        return (
            np.finfo(float).eps * self._softness / self._least
            if self.is_unique or self.soft.size
            else 0.0
        )

    def _softest(self, count: int, steps: int) -> tuple[Array, Array]:
        """The least singular values, rising, and their vectors, by inverse iteration."""
        factors = self._factors
        vectors = (
            np.random.default_rng(0).standard_normal((factors.size, count)).astype(factors.dtype)
        )
        for _ in range(steps):
            vectors = np.linalg.qr(factors.inverse_gram(vectors))[0]
        images = self._sum @ factors.rows_of_free(vectors)
        _, values, turn = np.linalg.svd(np.linalg.qr(images, "r"))
        return values[::-1], vectors @ turn[::-1].conj().T

    def solve(self, data: Array) -> tuple[Array, Array]:
        """The coefficients and the residuals, for one datum per row in each column."""
        factors, own = self._factors, data[self._rows]
        target = self._target(data, own)
        if self._suspects is not None:
            self._find_null_space(target)
        free, residuals = self._corrected(target)
        return factors.coefficients(own, free), residuals

    def coefficients(self, data: Array, accuracy: float) -> Array:
        """Those of `solve`, to about this relative accuracy, in half the time if that allows."""
        if self._suspects is not None or self._contraction > accuracy:
            return self.solve(data)[0]
        own = data[self._rows]
        return self._factors.coefficients(own, self._correction(self._target(data, own)))

    def _target(self, data: Array, own: Array) -> Array:
        return self._moments.boosted(data - self._sum @ self._factors.rows_of_particular(own))

    @property
    def _contraction(self) -> float:
        """The share of the error that one correction leaves."""
        return min(1e-15 / max(self._least, 1e-8) ** 2, 1.0)

    def _correction(self, residuals: Array) -> Array:
        gradient = self._determined(self._factors.gradient(residuals[self._rows]))
        return self._determined(self._factors.inverse_gram(gradient))

    def _find_null_space(self, target: Array) -> None:
        assert self._suspects is not None
        (vectors, is_zero, is_soft), self._suspects = self._suspects, None
        self._null = vectors[:, is_zero]
        if (is_soft > is_zero).any():
            least = np.linalg.norm(self._corrected(target)[1])
            self._null = vectors[:, is_soft]
            if np.linalg.norm(self._corrected(target)[1]) > _UNDETERMINED * least:
                self._null = vectors[:, is_zero]

    def _determined(self, vectors: Array) -> Array:
        return (
            vectors - self._null @ (self._null.conj().T @ vectors) if self._null.size else vectors
        )

    def _corrected(self, target: Array) -> tuple[Array, Array]:
        factors, residuals, last = self._factors, target, np.inf
        free = np.zeros((factors.size, target.shape[1]), factors.dtype)
        for _ in range(_MOST_CORRECTIONS):
            free += (step := self._correction(residuals))
            residuals = target - self._sum @ factors.rows_of_free(free)
            size = np.abs(step).max(initial=0) / (np.abs(free).max(initial=0) or 1)
            if size * self._contraction < 1e-15 or size > last / 2:
                break
            last = size
        return free, residuals
