"""What any stepper hands its steps to, and which keeps all of them or only some times."""

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...bases import Expansion
from ...memory import require_memory
from .path import Path, Segment, values_of, with_coefficients

# Pieces are stacked in lots of this size, so that no copy of the whole run is ever made.
_BYTES_PER_SEGMENT = 2**26
_NO_NODES = np.empty(0)

AtTime = Callable[[float], Array]


class Recorder:
    """Records one run.

    Parameters
    ----------
    keep : array or None
        The times to keep, in order. None keeps all.
    probe_times, probe_points : arrays
        Where values are noted, by which two runs can be compared whatever they keep.

    Attributes
    ----------
    probes : list of (unknowns, points) arrays
        One for each of `probe_times` that was passed.
    reached : float
        The end of the last piece.
    """

    def __init__(self, keep: Array | None, probe_times: Array, probe_points: Array) -> None:
        self._keep, self.probe_times, self.probe_points = keep, probe_times, probe_points
        self.probes: list[Array] = []
        self.reached = -np.inf
        self._kept = 0
        self._segments: list[Segment] = []
        self._pending: list[Segment] = []
        self._latest: Callable[[], Segment] | None = None

    @property
    def keeps_all(self) -> bool:
        return self._keep is None

    def add(self, form: Expansion, start: float, end: float, nodes: Array, values: Array) -> None:
        """One polynomial: `values` is (nodes, unknowns, modes), as in a `Segment`."""
        piece = Segment(form, np.array([[start, end]]), nodes, values[None])
        if self.keeps_all:
            self._store(piece)
        else:
            self._latest = lambda: _snapshot(form, end, *piece.at(end))
        self.visit(form, end, lambda time: piece.at(time)[0], lambda time: piece.at(time)[1])

    def due(self, end: float) -> tuple[list[float], list[float]]:
        """The times up to `end` that are yet to be kept, and those yet to be probed."""
        keep = np.empty(0) if self._keep is None else self._keep[self._kept :]
        probes = self.probe_times[len(self.probes) :]
        return keep[keep <= end].tolist(), probes[probes <= end].tolist()

    def visit(self, form: Expansion, end: float, values: AtTime, rates: AtTime) -> None:
        """Take the coefficients that are due. Unless all is kept, this may stand for `add`."""
        while (time := self._next_kept()) <= end:
            self._store(_snapshot(form, time, values(time), rates(time)))
            self._kept += 1
        while (time := self._next_probe()) <= end:
            self.probes.append(values_of(with_coefficients(form, values(time)), self.probe_points))
        self.reached = end

    def close(
        self, form: Expansion, time: float, values: Array, rates: Callable[[], Array]
    ) -> None:
        """After a visit, note the latest state, in case the run is cut short."""
        self._latest = lambda: _snapshot(form, time, values, rates())

    def _next_kept(self) -> float:
        keep = self._keep
        return np.inf if keep is None or self._kept == len(keep) else float(keep[self._kept])

    def _next_probe(self) -> float:
        done = len(self.probes)
        return np.inf if done == len(self.probe_times) else float(self.probe_times[done])

    def _store(self, piece: Segment) -> None:
        if self._pending:
            first = self._pending[0]
            is_full = len(self._pending) * first.values.nbytes > _BYTES_PER_SEGMENT
            if is_full:
                cure = "Keep fewer times, with keep=."
                require_memory(4.0 * _BYTES_PER_SEGMENT, "The rest of the run", cure)
            if is_full or first.form is not piece.form or first.nodes is not piece.nodes:
                self._flush()
        self._pending.append(piece)

    def _flush(self) -> None:
        if pieces := self._pending:
            spans = np.concatenate([piece.spans for piece in pieces])
            values = np.concatenate([piece.values for piece in pieces])
            self._segments.append(Segment(pieces[0].form, spans, pieces[0].nodes, values))
            self._pending = []

    def path(self, is_cut_short: bool = False) -> Path:
        """All that was kept. A run that was cut short keeps its last state too."""
        self._flush()
        segments = list(self._segments)
        if is_cut_short and self._latest is not None:
            last = self._latest()
            if not segments or segments[-1].spans[-1, 1] < last.spans[0, 1]:
                segments.append(last)
        return Path(tuple(segments))


def _snapshot(form: Expansion, time: float, values: Array, rates: Array) -> Segment:
    return Segment(form, np.array([[time, time]]), _NO_NODES, np.array([[values, rates]]))
