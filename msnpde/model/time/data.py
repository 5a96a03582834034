"""The switches, pulses and spots of one equation's data, as time goes by."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from ...arrays import Array
from ...geometry import Domain, Place, Points, Resolution
from ...linalg import roots
from ...symbolic.branches import KINDS, switches
from ...symbolic.known import Known
from ...symbolic.numeric import vectorise
from ..collocation import first_count, nodes_of
from ..problem import Equation, Problem
from ..sources.extremes import may_be_steep
from ..sources.features import Feature, candidates, features_of
from . import events
from .events import resolution_of

# In widths from a pulse's centre. A step that ends at the first of these feels any long tail.
_MARKS = np.array([-16.0, -8, -4, -2, 0])
_AFTER_A_START = np.array([4.0, 32.0])
_SITES = 6
# A Python function is sampled this often at a few points, and less often at many.
_DENSE_SAMPLES, _SAMPLES_AT_MANY, _MANY = 2**17 + 1, 2**12 + 1, 128
_MOST_BURSTS = 500


def _coincide(point: Array, other: Array, domain: Domain) -> bool:
    return np.allclose(point, other, 0, 1e-7 * domain.space.size, equal_nan=True)


class DataInTime:
    """The parts of one equation that hold time and no unknown. Events are (times, are breaks)."""

    def __init__(
        self, problem: Problem, equation: Equation, symbol: sp.Symbol, start: float, end: float
    ) -> None:
        self._domain = problem.domain
        self._jets, self._symbol, self._span = equation.table.jets, symbol, (start, end)
        if not isinstance(equation.place, Place | Points):
            equation = replace(equation, place=problem.domain.interior)
        nodes = nodes_of(problem, equation, Resolution(max(first_count(problem.domain), _MANY)))
        points = problem.twin.stretch.physical(nodes.array) if problem.twin else nodes.array
        normals = 0 * nodes.array if nodes.normals is None else nodes.normals
        self._sites = np.random.default_rng(0).permutation(
            np.hstack([np.nan_to_num(points, posinf=1e30, neginf=-1e30), normals])
        )

    def _is_given(self, part: sp.Basic) -> bool:
        return part.has(self._symbol) and part.free_symbols <= set(self._jets.variables)

    def _is_uniform(self, part: sp.Basic) -> bool:
        return part.free_symbols == {self._symbol}

    def _sites_for(self, part: sp.Basic) -> Array:
        return self._sites[: 1 if self._is_uniform(part) else _SITES]

    def _curve(self, part: sp.Expr, site: Array, direction: int = 1) -> roots.Curve:
        function = vectorise((part,), self._jets.variables)
        return lambda times: function(*site, np.clip(direction * times, *self._span))[0]

    def _landmarks(self, part: sp.Expr, site: Array) -> Array:
        """The zeros and the extremes of all arguments within."""
        found = [np.empty(0)]
        for argument in set(events.inner_arguments(part, self._symbol)) - {self._symbol}:
            curve = self._curve(argument, site)
            found += [roots.zeros(curve, *self._span), roots.extremes(curve, *self._span)]
        return np.unique(np.concatenate(found))

    def switches(self) -> Iterator[tuple[Array, bool]]:
        """A switch that moves through space breaks nothing, but steps must not leap over it."""
        for switch in filter(self._is_given, switches(self._jets.expression)):
            for site in self._sites_for(switch):
                near = self._landmarks(switch, site)
                # A sawtooth is at its extremes on either side of its jumps.
                near = (near[:, None] + np.array([-2, 0, 2]) * resolution_of(*self._span)).ravel()
                found = roots.zeros(self._curve(switch, site), *self._span, near)
                if self._is_uniform(switch):
                    yield found, True
                else:
                    yield np.append(found, (found[1:] + found[:-1]) / 2), False

    @cached_property
    def _nodes(self) -> dict[sp.Expr, Array]:
        """The functions and powers that may be steep, with the sites of their spots."""
        nodes = {
            node
            for node in filter(self._is_given, self._jets.expression.atoms(sp.Function, sp.Pow))
            if isinstance(node, sp.Expr) and not isinstance(node, Known | sp.sin | sp.cos)
        }
        for node in [each for each in nodes if isinstance(each, sp.exp)]:
            # Where the rest of the exponent underflows, a pulse in it would not show.
            own = filter(self._is_uniform, sp.Add.make_args(node.exp))
            nodes.update(sp.exp(sp.Add(*own)).atoms(sp.exp))
        return {node: self._spots(node) for node in sp.ordered(nodes)}

    def _at(self, node: sp.Expr, time: float) -> sp.Expr:
        return node.xreplace({self._symbol: sp.Float(time)})

    def _spots(self, node: sp.Expr) -> Array:
        """The sites at which its arguments are special at all times."""
        domain, sites = self._domain, [self._sites[:0]]
        is_plain = node.free_symbols <= {self._symbol, *domain.coords} and not node.has(Known)
        if is_plain and may_be_steep(node) and not (self._is_uniform(node) or node.has(*KINDS)):
            times = self._span[0] + np.ptp(self._span) * np.array([0.382, 0.854])
            early, late = (candidates(self._at(node, time), domain)[:_SITES] for time in times)
            for centre in early:
                if any(_coincide(centre, other, domain) for other in late):
                    sites.append(site := self._sites[:1].copy())
                    np.copyto(site[0, : domain.dim], centre, where=~np.isnan(centre))
        return np.vstack(sites)

    def _steep_nodes(self) -> Iterator[tuple[sp.Expr, Array]]:
        """Each with a site at which to follow it."""
        for node, spots in self._nodes.items():
            yield from ((node, site) for site in (*self._sites_for(node), *spots))

    def features(self) -> Iterator[Feature]:
        """Of each spot, as it is when it is highest."""
        for node, spots in self._nodes.items():
            for site in spots:
                times = np.append(np.linspace(*self._span, 5)[::-1], self._landmarks(node, site))
                heights = np.nan_to_num(abs(self._curve(node, site)(times)), posinf=0)
                for each in features_of(self._at(node, times[heights.argmax()]), self._domain):
                    centre = np.where(np.isinf(each.widths), np.nan, each.center)
                    own = np.where(np.isinf(each.widths), np.nan, site[: len(centre)])
                    if _coincide(centre, own, self._domain):
                        yield each

    def pulses(self) -> Iterator[tuple[Array, bool]]:
        for node, site in self._steep_nodes():
            centres = np.append(self._landmarks(node, site), self._span[1])
            if self._span[0] < 0 < self._span[1]:
                centres = np.append(centres, 0.0)
            yield self._marks(self._curve(node, site), centres), False

    def transients(self, starts: Array) -> Iterator[Array]:
        """Marks for what fades soon after these times. In reverse, that is a pulse after a lull."""
        (low, high), gap = self._span, resolution_of(*self._span)
        for node, site in self._steep_nodes():
            if not isinstance(node, (*KINDS, sp.Piecewise)):
                backward = self._curve(node, site, -1)
                found = events.pulses(backward, -starts - gap, -high, -low)
                yield self._about(found * [-1, 1], _AFTER_A_START)

    def _marks(self, curve: roots.Curve, centres: Array) -> Array:
        return self._about(events.pulses(curve, centres, *self._span), _MARKS)

    def _about(self, pulses: Array, offsets: Array) -> Array:
        """Times so many widths from the centres. They are rounded, so that no two are close."""
        # What is briefer still is a jump, and has its break.
        centres, widths = pulses[pulses[:, 1] > 2.0**-42 * np.ptp(self._span)].T[:, :, None]
        start, unit = self._span[0], widths / 4
        return (start + np.round((centres - start) / unit + 4 * offsets) * unit).ravel()

    def bursts(self) -> Iterator[tuple[Array, bool]]:
        """Of Python functions, which can only be sampled."""
        for call in filter(self._is_given, self._jets.expression.atoms(Known)):
            sites = self._sites_for(call)
            if not self._is_uniform(call):
                function, many = vectorise((call,), self._jets.variables), self._sites[:_MANY]
                values = function(*many.T[:, :, None], np.linspace(*self._span, _SAMPLES_AT_MANY))
                liveliest = np.argsort(-np.nan_to_num(np.abs(np.diff(values[0], 2))).max(axis=1))
                sites = np.vstack([sites[:2], many[liveliest[:2]]])
            for site in sites:
                curve = self._curve(call, site)
                centres, are_jumps = _steepest(curve, *self._span)
                yield centres[are_jumps], True
                yield self._marks(curve, centres[~are_jumps]), False


def _steepest(curve: roots.Curve, start: float, end: float) -> tuple[Array, Array]:
    """Where a curve changes fastest, each within its neighbourhood, and whether by a jump."""
    grid = np.linspace(start, end, _DENSE_SAMPLES)
    values = np.nan_to_num(curve(grid))
    changes = np.pad(np.abs(np.diff(values)), 1)
    own = changes[1:-1]
    # Faster than anything that takes a hundredth of the time to cross the curve's range.
    is_fast = own > min(100 * np.ptp(np.abs(values)) / len(grid) or np.inf, 20 * np.median(own))
    is_peak = is_fast & (own > changes[:-2]) & (own >= changes[2:])
    peaks = np.flatnonzero(is_peak & (own > 1e-12 * np.abs(values).max()))
    peaks = peaks[np.argsort(-own[peaks])[:_MOST_BURSTS]]
    left, right, last = grid[peaks], grid[peaks + 1], own[peaks]
    for _ in range(11 if len(peaks) else 0):
        tried = left[:, None] + (right - left)[:, None] * np.linspace(0, 1, 17)
        steps = np.abs(np.diff(np.nan_to_num(curve(tried)), axis=1))
        best, last = steps.argmax(axis=1), steps.max(axis=1)
        left, right = (tried[range(len(best)), best + k] for k in (0, 1))
    return right, last > 0.1 * own[peaks]
