"""The kernel form of the minimum-norm solve (Golomb and Weinberger)."""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from ..arrays import Array
from ..errors import AccuracyWarning, ProblemError, warn
from . import lapack
from .factors import Factors

MODES_PER_BLOCK = 512

# Rounding moves the eigenvalues of an n × n Gram matrix by less than this many times √n ε.
_DAMPING = 8.0
# An eigenvalue within this many ε of zero has no correct digit.
_SINGULAR = 10.0

_TOO_STEEP = (
    'The Gram matrix of method="kernel" squares the condition number, and is singular to working '
    "precision: s is too large (the mask too steep) for these points, or some rows depend on the "
    'others. Lower s, or use method="dense".'
)


class GramFactors(Factors):
    """A Cholesky factorisation of V W⁻² Vᴴ, summed over blocks of modes: V is never whole.

    Parameters
    ----------
    columns : callable
        `columns(block)` returns those columns of V, which go by increasing weight.
    weights : (m,) array
    damped : bool
        Give up on what lies below the rounding error of the Gram matrix, rather than refuse.
    last : (n,) bool array
        Rows that will be smoothed. They are ordered after all others, and may be dependent.
    """

    def __init__(
        self, columns: Callable[[slice], Array], weights: Array, damped: bool, last: Array
    ) -> None:
        self._columns = columns
        self._inverse_weights = weights.min() / weights
        starts = range(0, len(weights), MODES_PER_BLOCK)
        self._blocks = [slice(start, start + MODES_PER_BLOCK) for start in starts]
        self.order = np.argsort(last, kind="stable")
        self.triangle = gram = self._accumulate()
        count, eps = len(gram), float(np.finfo(gram.dtype).eps)

        norms = np.sqrt(gram.diagonal().real.astype(float))
        scale = np.divide(1, norms, out=np.zeros(count), where=norms > 0)
        self.row_scale = scale[np.argsort(self.order)]
        gram *= scale
        gram *= scale[:, None]
        strict = 0 if damped else count - int(last.sum())
        np.fill_diagonal(gram, 1 + _DAMPING * np.sqrt(count) * eps * (np.arange(count) >= strict))

        if lapack.checked("potrf", gram.dtype, b"U", count, gram):
            raise ProblemError(_TOO_STEEP)
        if strict and _least_eigenvalue(gram[:strict, :strict]) < _SINGULAR * eps:
            warn(_TOO_STEEP, AccuracyWarning)

    def _weighted(self, block: slice) -> Array:
        """These columns of V W⁻¹, as rows."""
        part = self._columns(block)[self.order]
        part *= self._inverse_weights[block].astype(part.real.dtype)
        return part.T

    def _accumulate(self) -> Array:
        """The upper triangle of the Gram matrix's transpose."""
        # The small terms come first, or they would be lost.
        parts = map(self._weighted, reversed(self._blocks))
        first = next(parts)
        update = scipy.linalg.get_blas_funcs("herk" if np.iscomplexobj(first) else "syrk", [first])
        gram = update(1.0, first, trans=2)
        for part in parts:
            gram = update(1.0, part, beta=1.0, c=gram, trans=2, overwrite_c=True)
        return gram

    def _expand(self, whitened: Array) -> Array:
        multipliers = self._substitute(b"N", np.asfortranarray(whitened.conj()))
        multipliers *= self.row_scale[self.order, None]
        parts = [self._weighted(block) @ multipliers for block in self._blocks]
        return np.vstack(parts).conj() * self._inverse_weights[:, None]


def _least_eigenvalue(triangle: Array) -> float:
    """An estimate, for the matrix with this Cholesky factor."""
    reciprocal_condition = scipy.linalg.get_lapack_funcs("pocon", [triangle])
    return float(reciprocal_condition(triangle, 1.0)[0])
