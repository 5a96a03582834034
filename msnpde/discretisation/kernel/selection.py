"""The choice of a kernel's order, its length along each axis, and the noise."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import lsq_linear

from ...arrays import Array
from ...bases.kernel.expansion import Kernel
from ...bases.kernel.matern import ORDERS
from ...parallel import serial_blas
from .likelihood import JITTER, Likelihood
from .samples import Samples

# Bounds on the logarithms of stretches, of nuggets, and of the kernel's variance.
_STRETCHES, _NUGGETS, _VARIANCES = (-8.0, 14.0), (-30.0, 7.0), (-80.0, 25.0)
# The logarithms of the axes' lengths differ by about this much, unless the data show more.
_USUAL_ANISOTROPY = 0.7
# A length beyond this many spreads of the points only costs digits.
_LONGEST = 10.0
# Steps of a search: how many, and the longest in the logarithm of a stretch and of anything else.
_MOST_STEPS, _LONGEST_STEPS = 25, (1.0, 3.0)
# A rough start is followed up if its cost for each datum is within this of the best.
_PROMISING = 0.1
# A fall of the cost for each datum, from one order to the next, that shows another peak.
_ANOTHER_PEAK = 0.3
# The weight of leave-one-out errors beside the likelihood. From 0 to 1 were tried.
_SAY = 0.5
# And that of errors across gaps. Along a track the likelihood favours too steep an order for them.
# Each steeper order must also lower those errors by a share, since it risks more where it fails.
_SAY_OF_GAPS, _PRICE_OF_AN_ORDER = 4.0, 0.05
# Data that the search did not see may disagree at close range, as tracks do where they cross, and
# a steep kernel would soar to meet them. So there is a nugget of this share of the typical miss.
_PRECAUTION = 0.1
# Changes of the log likelihood: where a search ends, and what makes exact data count as scattered.
_SETTLED, _SIGNIFICANT = 0.05, 2.0


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian process for the samples, in their units.

    Attributes
    ----------
    stretch : array
        The spread of the points along each axis, over the kernel's length.
    nuggets : array
        For each of the samples' groups, its variance about the smooth function over `variance`.
    cost : float
        −log of its posterior probability, up to a constant.
    misses : array
        The errors of leaving out single data from a neighbourhood; NaN for those not tried.
    gain : float
        By what factor a nugget on exact data improved those predictions.
    gap_error : float
        The rms error of leaving out groups of neighbours, where that is tried.
    """

    order: float
    stretch: Array
    nuggets: Array
    variance: float
    cost: float = math.inf
    misses: Array | None = None
    gain: float = 1.0
    gap_error: float = 1.0

    def kernel(self, samples: Samples) -> Kernel:
        plain = samples.kernel.embedding
        embedding = replace(plain, lengths=plain.lengths / self.stretch)
        return replace(samples.kernel, embedding=embedding, order=self.order)

    def row_nuggets(self, samples: Samples) -> Array:
        estimated = np.append(self.nuggets, 0)[samples.groups] * samples.gains**2
        return np.where(samples.groups < 0, samples.noise**2 / self.variance, estimated)


def choose_prior(samples: Samples, always_scattered: bool = False) -> Prior:
    """The most likely one. Exact data get a nugget only if it is shown to predict them better."""
    with serial_blas():
        search = _Search(samples)
        best = search.with_scatter()
        if always_scattered or not search.is_exact.any():
            return best
        exact = replace(best, nuggets=best.nuggets * ~search.is_exact)
        if best.nuggets[search.is_exact].max() > JITTER:
            exact = search.without_scatter(best)
    gain = search.error(exact) / max(search.error(best), 1e-300)
    if math.isinf(exact.cost) or (best.cost < exact.cost - _SIGNIFICANT and gain > 1):
        return search.with_precaution(replace(best, gain=gain))
    return search.with_precaution(exact)


class _Search:
    """The likelihood has several peaks: what is detail to one is noise to another."""

    def __init__(self, samples: Samples) -> None:
        self._samples, self._likelihood = samples, Likelihood(samples)
        used, embedding = self._likelihood.used, samples.kernel.embedding
        groups = np.arange(samples.groups.max() + 1)
        self._patterns = (samples.groups[used, None] == groups) * samples.gains[used, None] ** 2
        self._known = np.where(samples.groups < 0, samples.noise**2, 0)[used]
        self._axes = 0 * embedding.axes if embedding.spherical else embedding.axes
        self._dim = int(self._axes.max()) + 1
        self.is_exact = np.array(
            [not samples.noise[samples.groups == g].any() for g in groups], bool
        )
        has_slopes = len(samples.kernel.directions) > 0
        self._orders = [order for order in ORDERS if order > has_slopes]
        self._most_variance = math.inf

    def error(self, prior: Prior) -> float:
        """The rms miss of the values or, without any, of the slopes."""
        if prior.misses is None:
            return math.inf
        misses = (prior.misses / self._samples.gains)[: self._samples.kernel.sites.valued or None]
        misses = misses[np.isfinite(misses)]
        return float(np.sqrt(np.mean(misses**2))) if len(misses) else math.inf

    def _rank(self, prior: Prior) -> float:
        """Real data are not Gaussian, so between orders their predictions have a say too."""
        logs = np.log(np.maximum([self.error(prior), prior.gap_error], 1e-300))
        if prior.gap_error != 1:
            noise = prior.variance * prior.nuggets.sum() + self._known.mean()
            reducible = max(1 - 2 * noise / max(prior.gap_error**2, 1e-300), 0)
            logs[1] += _PRICE_OF_AN_ORDER * ORDERS.index(prior.order) * reducible
        return prior.cost + len(self._known) * float(logs @ [_SAY, _SAY_OF_GAPS])

    def with_scatter(self) -> Prior:
        """Down the orders from the steepest, and up them from the roughest."""
        samples, free = self._samples, np.ones(len(self.is_exact), bool)
        variance = float(np.var(samples.data / samples.gains)) or 1.0

        def start(order: float, length: float, nugget: float) -> Prior:
            stretch = np.full(self._dim, 1 / (length * math.sqrt(self._dim)))
            return Prior(order, stretch, nugget * free, variance)

        dim = 2 if samples.kernel.embedding.spherical else self._dim
        lengths = np.geomspace(min(2.5 * len(samples) ** (-1 / dim), 0.7), 2, 3)
        tried = [self._scored(start(math.inf, length, 0.01))[0] for length in lengths]
        first = min(tried, key=lambda prior: prior.cost)
        found = [self._polish(first, free)]
        if first is not tried[0] and len(samples) < 500:
            found.append(self._polish(tried[0], free))
        best = self._walk(min(found, key=lambda prior: prior.cost), free, -1)
        if best.order > self._orders[0]:
            rough = self._polish(start(self._orders[0], 1.5, 1e-4), free, best.cost)
            if rough.cost < best.cost + _PROMISING * len(self._known):
                best = min(best, self._walk(rough, free, 1), key=self._rank)
        return best

    def without_scatter(self, scattered: Prior) -> Prior:
        """Dropping a nugget calls for a rougher order, perhaps far rougher."""
        # With a variance that is large enough, the jitter would be a nugget in disguise.
        level = scattered.variance * scattered.nuggets[self.is_exact].max()
        self._most_variance = max(level / (100 * JITTER), 2 * scattered.variance)
        start, free = replace(scattered, nuggets=scattered.nuggets * ~self.is_exact), ~self.is_exact
        orders = [order for order in self._orders if order <= start.order]
        tried = [self._scored(replace(start, order=order))[0] for order in orders]
        first = self._polish(min(tried, key=lambda prior: prior.cost), free)
        steeper = self._walk(first, free, 1) if first.order < start.order else first
        return self._walk(first, free, -1) if steeper is first else steeper

    def with_precaution(self, prior: Prior) -> Prior:
        samples = self._samples
        if len(self._known) == len(samples) or prior.order < 1 or prior.misses is None:
            return prior
        nuggets = prior.nuggets.copy()
        for group in np.flatnonzero(self.is_exact):
            misses = (prior.misses / samples.gains)[samples.groups == group]
            if len(misses := misses[np.isfinite(misses)]):
                least = (_PRECAUTION * np.median(misses)) ** 2 / prior.variance
                nuggets[group] = max(nuggets[group], least if least > JITTER else 0)
        return replace(prior, nuggets=nuggets)

    def _walk(self, best: Prior, free: Array, step: int) -> Prior:
        """From order to order, for as long as that does better."""
        index, last = self._orders.index(best.order) + step, best
        for order in self._orders[index::step] if index >= 0 else ():
            # A rougher kernel needs a longer length for the same data.
            nuggets = np.where(free, np.maximum(last.nuggets, JITTER), 0)
            start = replace(last, order=order, stretch=last.stretch * 1.4**step, nuggets=nuggets)
            found = self._polish(start, free, last.cost)
            if not (found.cost < last.cost or self._rank(found) < self._rank(last)):
                break
            if step < 0 and found.cost < last.cost - _ANOTHER_PEAK * len(self._known):
                # The orders passed so far took its detail for noise, and get another turn.
                best = min(best, self._walk(found, free, 1), key=self._rank)
            best, last = min(best, found, key=self._rank), found
        return best

    def _polish(self, start: Prior, free: Array, to_beat: float = math.inf) -> Prior:
        """The most likely prior of the same order, by Newton steps within a trust region.

        Only the nuggets that are `free` may change. It gives up if `to_beat` is out of reach.
        """
        dim, count = self._dim, len(self._known)
        lower, upper = np.transpose([_STRETCHES] * dim + [_NUGGETS] * len(free) + [_VARIANCES])
        radii = np.repeat(_LONGEST_STEPS, [dim, len(free) + 1])
        moving = np.r_[np.ones(dim, bool), free, True]
        best, slope, curvature = self._scored(start)
        trust, settled = 1.0, _SETTLED * (1 + count / 100)
        for _ in range(_MOST_STEPS if math.isfinite(best.cost) else 0):
            logs = np.log(np.maximum([*best.stretch, *best.nuggets, best.variance], 1e-300))
            below = np.clip(lower - logs, -trust * radii, -1e-9)
            above = np.clip(upper - logs, 1e-9, trust * radii)
            if not self._known.any():
                below[-1], above[-1] = -np.inf, np.inf  # the likelihood finds the variance itself
            step = _newton_step(slope, curvature, below, above, moving)
            promised = -step @ (slope + curvature @ step / 2)
            if promised < settled or best.cost - 20 * promised > to_beat + _PROMISING * count:
                break
            stretch, nuggets, variance = np.split(np.exp(logs + np.clip(step, -50, 50)), [dim, -1])
            found = self._scored(Prior(start.order, stretch, nuggets * free, float(variance[0])))
            gained = best.cost - found[0].cost
            trust = min(2 * trust, 1) if gained > promised / 4 else abs(step / radii)[:-1].max() / 3
            if gained > 0:
                best, slope, curvature = found
            if trust < 0.01:
                break
        return best

    def _scored(self, prior: Prior) -> tuple[Prior, Array, Array]:
        """With its cost, and two derivatives of that by the logarithms of its parameters."""
        dim, size = self._dim, self._dim + len(prior.nuggets) + 1
        nuggets = np.column_stack([self._patterns * prior.nuggets, self._known / prior.variance])
        variance = prior.variance if self._known.any() else None
        found = self._likelihood(prior.order, prior.stretch[self._axes], nuggets, variance)
        if found is None or found.variance > self._most_variance:
            return replace(prior, cost=math.inf, misses=None), np.zeros(size), np.eye(size)
        # Coordinates share their axis's stretch, and known noise is a share of the variance.
        chain = np.eye(size)[[*self._axes, *range(dim, size), -1]]
        chain[-2] *= -1
        slope, curvature = found.slope @ chain, chain.T @ found.curvature @ chain
        penalty, by_stretch, bending = _length_penalty(np.log(prior.stretch))
        slope[:dim] += by_stretch
        curvature[:dim, :dim] += bending
        misses = np.full(len(self._samples), np.nan, np.float32)
        misses[self._likelihood.used] = np.minimum(found.misses, 1e30)
        scored = replace(prior, variance=found.variance, cost=found.cost + penalty, misses=misses)
        return replace(scored, gap_error=found.gap_error), slope, curvature


def _newton_step(
    slope: Array, curvature: Array, below: Array, above: Array, moving: Array
) -> Array:
    """The minimum of a quadratic within bounds, in the parameters that are `moving`."""
    values, vectors = np.linalg.eigh(curvature[np.ix_(moving, moving)])
    roots = np.sqrt(np.maximum(values, 1e-6))
    step, bounds = np.zeros(len(slope)), (below[moving], above[moving])
    target = -(slope[moving] @ vectors) / roots
    step[moving] = lsq_linear((vectors * roots).T, target, bounds, "bvls").x
    return step


def _length_penalty(logs: Array) -> tuple[float, Array, Array]:
    """−log of Cauchy's law for the stretches about their mean, its gradient, and a curvature."""
    centring = (np.eye(len(logs)) - 1 / len(logs)) / _USUAL_ANISOTROPY
    apart = centring @ logs
    curvature = centring * (2 / (1 + apart**2)) @ centring
    slope, shortest = curvature @ logs, logs.argmax()
    beyond = min(logs[shortest] + math.log(_LONGEST), 0)
    slope[shortest] += 2 * beyond
    curvature[shortest, shortest] += 2 * (beyond < 0)
    return float(np.log1p(apart**2).sum() + beyond**2), slope, curvature
