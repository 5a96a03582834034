"""Given functions as series, which can always be differentiated."""

from dataclasses import dataclass, replace

import numpy as np

from ...bases import Expansion, Series
from ...geometry import Resolution
from ...model.collocation import Collocation
from ...model.initial_data import State
from ...model.options import Options
from ..sobolev_weights import NormChoice
from .system import MinimumNormSystem
from .weight_selection import best_norm

_GUESS_COUNT = {1: 120, 2: 600, 3: 600}
_FEWEST_CHECKS = 3000
# Data that the steepest norm misses by more than this may be rough, and suit a gentler one.
_ROUGH = 1e-3


@dataclass(frozen=True, eq=False)
class _Interpolant:
    series: Series
    score: float


def as_first_guess(state: State, seed: int) -> Expansion:
    """For a local method, which needs only something to linearise about."""
    resolution = Resolution(_GUESS_COUNT[state.domain.space.dim], seed)
    return state.as_constant() or interpolate(state, resolution)


def interpolate(state: State, resolution: Resolution) -> Series:
    domain = state.domain
    dense = replace(resolution, count=max(resolution.count, _FEWEST_CHECKS), fresh=True)
    nodes = domain.node_set(resolution)
    points = np.concatenate([nodes.interior, nodes.boundary])
    checks = domain.nodes(domain.interior, dense, corners=True).array
    values, expected = state.values(points), state.values(checks)
    rows = Collocation.of_values(points)
    # An imaginary part or a velocity may be nothing but rounding errors.
    sizes = np.abs(expected).max(axis=1, keepdims=True)
    sizes = np.maximum(sizes, 1e-8 * sizes.max() or 1.0)

    def attempt(index: int) -> _Interpolant:
        system = MinimumNormSystem(domain, rows, Options(), NormChoice(index), resolution.aspect)
        series = system.solve(values.T)
        return _Interpolant(series, float((np.abs(series.values(checks) - expected) / sizes).max()))

    first = attempt(0)
    return (first if first.score < _ROUGH else best_norm(attempt, 0, first, 2)).series
