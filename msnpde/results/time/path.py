"""Expansions through time, as piecewise polynomials. Time runs forward here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from ...arrays import Array, narrowest
from ...bases import Expansion
from ...linalg.time.lagrange import lagrange_weights


def with_coefficients(form: Expansion, coefficients: Array) -> Expansion:
    """An expansion of the same kind, on the same modes."""
    return cast(Expansion, replace(cast(Any, form), coefficients=coefficients))


@dataclass(frozen=True, eq=False)
class Segment:
    """Pieces of time on one set of modes.

    Attributes
    ----------
    form : Expansion
        Of any kind that has a field `coefficients`, whose own values do not matter.
    spans : (pieces, 2) array
        Where each piece begins and ends.
    nodes : array
        Shares of a piece, from 0 to 1. There are none if the pieces are snapshots, of no length.
    values : (pieces, nodes, unknowns, modes) array
        The coefficients at the nodes. A snapshot has two entries: its own, and their rates.
    """

    form: Expansion
    spans: Array
    nodes: Array
    values: Array

    def at(self, time: float) -> tuple[Array, Array]:
        """The coefficients and their rates. Where two pieces meet, the earlier one answers."""
        piece = min(int(np.searchsorted(self.spans[:, 1], time)), len(self.spans) - 1)
        own, (start, end) = self.values[piece], self.spans[piece]
        if not len(self.nodes):
            return own[0], own[1]
        share = min(max((time - start) / (end - start), 0.0), 1.0)
        values, slopes = np.tensordot(lagrange_weights(self.nodes, share), own - own[0], 1)
        return own[0] + values, slopes / (end - start)


@dataclass(frozen=True, eq=False)
class Path:
    """Segments in the order of time. The modes may change from one to the next."""

    segments: tuple[Segment, ...]

    @cached_property
    def times(self) -> Array:
        """The ends of all pieces."""
        return np.unique(np.concatenate([segment.spans for segment in self.segments]))

    @property
    def is_continuous(self) -> bool:
        """Whether it has all times, as opposed to snapshots."""
        return all(len(segment.nodes) for segment in self.segments)

    @cached_property
    def _ends(self) -> Array:
        return np.array([segment.spans[-1, 1] for segment in self.segments])

    def at(self, time: float) -> tuple[Expansion, Array]:
        """The expansion, and the rates of change of its coefficients."""
        segment = self.segments[min(int(np.searchsorted(self._ends, time)), len(self._ends) - 1)]
        values, rates = map(narrowest, segment.at(time))
        return with_coefficients(segment.form, values), rates

    def values(self, times: Sequence[float] | Array, points: Array) -> Array:
        """(times, unknowns, points)."""
        return np.array([values_of(self.at(time)[0], points) for time in times])


def values_of(expansion: Expansion, points: Array) -> Array:
    """(unknowns, points)."""
    value = (0,) * points.shape[1]
    return expansion.derivatives(points, [(j, value) for j in range(len(expansion.coefficients))])
