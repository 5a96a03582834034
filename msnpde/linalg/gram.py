"""The kernel form of the minimum-norm solve (Golomb and Weinberger)."""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from ..arrays import Array
from ..errors import AccuracyWarning, ProblemError, warn
from . import lapack
from .factors import Factors

MODES_PER_BLOCK = 512

_TOO_STEEP = (
    'The norm is too steep for method="kernel": the Gram matrix squares the condition number, '
    'and is singular to working precision. Lower s, or use method="dense".'
)


class GramFactors(Factors):
    """A Cholesky factorisation of V W⁻² Vᴴ, summed over blocks of modes: V is never whole.

    `columns(block)` returns those columns of V.
    """

    def __init__(self, columns: Callable[[slice], Array], weights: Array) -> None:
        self._columns = columns
        self._inverse_weights = weights.min() / weights
        starts = range(0, len(weights), MODES_PER_BLOCK)
        self._blocks = [slice(start, start + MODES_PER_BLOCK) for start in starts]
        gram = None
        for block in reversed(self._blocks):  # the small terms first, or they would be lost
            part = self._weighted(block).T
            if gram is None:
                gram = np.zeros((part.shape[1],) * 2, part.dtype, order="F")
            name = "herk" if np.iscomplexobj(part) else "syrk"
            update = scipy.linalg.get_blas_funcs(name, [part])
            gram = update(1.0, part, beta=1.0, c=gram, trans=2, overwrite_c=True)
        assert gram is not None
        norms = np.sqrt(gram.diagonal().real.astype(float))
        self.row_scale = np.divide(1, norms, out=np.zeros(len(gram)), where=norms > 0)
        gram *= self.row_scale
        gram *= self.row_scale[:, None]
        np.fill_diagonal(gram, 1)
        if lapack.checked("potrf", gram.dtype, b"U", len(gram), gram):
            raise ProblemError(_TOO_STEEP)
        condition = scipy.linalg.get_lapack_funcs("pocon", [gram])
        if condition(gram, 1.0)[0] < 10 * np.finfo(gram.dtype).eps:
            warn(_TOO_STEEP, AccuracyWarning)
        self.triangle, self.order = gram, np.arange(len(gram))

    def _weighted(self, block: slice) -> Array:
        part = self._columns(block)
        part *= self._inverse_weights[block].astype(part.real.dtype)
        return part

    def _expand(self, whitened: Array) -> Array:
        multipliers = self._substitute(b"N", whitened.conj()) * self.row_scale[:, None]
        parts = [self._weighted(block).T @ multipliers for block in self._blocks]
        return np.vstack(parts).conj() * self._inverse_weights[:, None]
