"""Integrals of a rough function against all modes, by nested adaptive quadrature.

On each panel the function is replaced by its projection on polynomials, which has the same
integrals against the modes. Where a panel holds a jump, that projection comes from its halves.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np

from ....arrays import Array
from .grid import Line
from .legendre import gauss, table

_NODES = 32
_VALUES_AT_ONCE = 2**21


@cache
def _matrices() -> tuple[Array, Array, Array, Array]:
    """Sample points; from values there to coefficients; from two halves; to weighted values."""
    # The ends are sampled, so that no jump hides beside them, but one on them does not count.
    samples = -np.cos(np.linspace(0, np.pi, _NODES)) * (1 - 1e-12)
    nodes, weights = gauss(_NODES)
    weighted = table(nodes, _NODES - 1) * weights[:, None]
    halves = [table((nodes + side) / 2, _NODES - 1).T @ weighted / 2 for side in (-1, 1)]
    return samples, np.linalg.inv(table(samples, _NODES - 1)), np.hstack(halves), weighted


def _apply(matrix: Array, stack: Array) -> Array:
    return (stack[:, :, 0] @ matrix.T)[:, :, None] if stack.shape[2] == 1 else matrix @ stack


class Integrals:
    """Of `function`, which takes one array of positions for each of the lines.

    Parameters
    ----------
    cuts : sequence of arrays
        For each line, where panels are to end: at known jumps and narrow peaks.
    deltas : mapping
        For a line on which the function holds a delta, its position.
    tol : float
        Relative to the function's mean magnitude.
    budget : int
        The values after which no panel is halved, as for noise that no halving would resolve.
    """

    def __init__(
        self,
        function: Callable[[Sequence[Array]], Array],
        lines: Sequence[Line],
        cuts: Sequence[Array],
        deltas: Mapping[int, float],
        tol: float,
        budget: int,
    ) -> None:
        self._function, self._lines, self._deltas = function, lines, deltas
        self._edges = [np.union1d(line.edges, own) for line, own in zip(lines, cuts, strict=True)]
        self._tol, self._left, self._size = tol, budget, [0.0] * len(lines)

    def all(self) -> Array:
        return self._inner(np.empty((1, 0)))[0]

    def _inner(self, outer: Array) -> Array:
        """(len(outer), modes): over the lines after those on which positions are given."""
        depth = outer.shape[1]
        line, edges = self._lines[depth], self._edges[depth]
        lot = max(_VALUES_AT_ONCE // (_NODES * len(edges) * (1 + 200 * self._is_outer(depth))), 1)
        if len(outer) > lot:
            return np.vstack([self._inner(outer[k : k + lot]) for k in range(0, len(outer), lot)])
        if depth in self._deltas:
            at = np.array([self._deltas[depth]])
            return line.contract(at, self._sample(outer, np.tile(at, (len(outer), 1))))
        lows, widths = edges[:-1], np.diff(edges)
        every = outer.repeat(len(lows), axis=0), *(np.tile(x, len(outer)) for x in (lows, widths))
        weighted = (
            _apply(_matrices()[3], self._panels(every[0], every[1], every[2]))
            * every[2][:, None, None]
        )
        nodes = lows[:, None] + widths[:, None] * (gauss(_NODES)[0] + 1) / 2
        return line.contract(nodes.ravel(), weighted.reshape(len(outer), nodes.size, -1))

    def _is_outer(self, depth: int) -> bool:
        return depth + 1 < len(self._lines)

    def _sample(self, outer: Array, positions: Array) -> Array:
        """(n, k, inner modes), at (n, k) positions on the next line."""
        if self._is_outer(outer.shape[1]):
            points = np.column_stack([outer.repeat(positions.shape[1], axis=0), positions.ravel()])
            return self._inner(points).reshape(*positions.shape, -1)
        self._left -= positions.size
        values = self._function([*outer.T[:, :, None], positions])
        return np.broadcast_to(values, positions.shape)[:, :, None]

    def _panels(self, outer: Array, lows: Array, widths: Array, level: int = 0) -> Array:
        """(panels, polynomials, inner modes): the projection on each panel."""
        (samples, analysis, join, _), depth = _matrices(), outer.shape[1]
        values = self._sample(outer, lows[:, None] + widths[:, None] * (samples + 1) / 2)
        found, shares = _apply(analysis, values), widths / np.ptp(self._edges[depth])
        means = np.abs(found[:, 0]).max(axis=1) * shares
        self._size[depth] = max(self._size[depth], means.max())
        tails = np.abs(found[:, -4:]).max(axis=(1, 2))
        # An inner integral's error is noise to the outer one, which must not chase it.
        allowed = self._tol * self._size[depth] * 30.0 ** (len(self._lines) - 1 - depth)
        is_rough = (tails * shares > allowed) & (tails > 1e-13 * np.abs(values).max(axis=(1, 2)))
        if is_rough.any() and level < 48 and self._left > 0:
            low, half = lows[is_rough], widths[is_rough] / 2
            starts = np.column_stack([low, low + half]).ravel()
            halves = self._panels(
                outer[is_rough].repeat(2, axis=0), starts, half.repeat(2), level + 1
            )
            found = found.astype(np.result_type(found, halves), copy=False)
            found[is_rough] = _apply(join, halves.reshape(len(low), 2 * _NODES, -1))
        return found
