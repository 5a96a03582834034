"""Data that the others contradict."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from ...bases.kernel.neighbourhoods import needs_patches
from .samples import Samples
from .selection import choose_prior
from .solver import solve_kernel

_MOST_ROUNDS, _MOST_LOCAL_ROUNDS = 9, 4
_FEWEST_DATA, _NEIGHBOURS = 8, 20
_MEDIAN_OF_NORMAL = 0.6745
# Many outliers inflate the first fit's misses, so at first all beyond this many deviations are set
# aside, for as long as that lowers the median miss to this share.
_SUSPECT, _PROGRESS = 1.5, 0.85
# The nugget of a datum that is set aside: it has no pull, yet is still predicted.
_ASIDE = 1e3
# Exact data can be predicted so well that any miss stands out. Below this share of their spread,
# it is no blunder.
_NEGLIGIBLE = 1e-3


def find_outliers(samples: Samples) -> Array:
    """Which are missed by far more than is usual, both overall and around them.

    Each round fits without those found so far and judges all anew. So one outlier can neither
    hide another for long, nor cast lasting blame on its neighbours.
    """
    count, aside = len(samples), np.zeros(len(samples), bool)
    if count < _FEWEST_DATA:
        return aside
    is_local = needs_patches(samples.kernel.sites)
    # The largest of so many normal errors, and a margin.
    limit = max(math.sqrt(2 * math.log(count)) + 1.5, 4.5)
    # A level that is given would force the first fit through the outliers.
    judged = replace(samples, noise=np.full(count, np.nan))
    is_trimming, before = True, np.inf
    for left in range(_MOST_LOCAL_ROUNDS if is_local else _MOST_ROUNDS)[::-1]:
        prior = choose_prior(judged[~aside], always_scattered=True)
        kernel, nuggets = prior.kernel(judged), prior.row_nuggets(judged)
        added = _ASIDE * aside * samples.gains**2
        solved = solve_kernel(judged, kernel, nuggets + added, is_local)
        variances = np.maximum(1 / solved.precisions - added, nuggets + 1e-12 * samples.gains**2)
        scores = np.nan_to_num(abs(solved.misses) / np.sqrt(variances))
        found, median = np.zeros(count, bool), np.nanmedian(abs(solved.misses) / samples.gains)
        is_trimming, before = is_trimming and left > 1 and median < _PROGRESS * before, median
        for source in np.unique(samples.source):
            own = np.flatnonzero(samples.source == source)
            found[own] = _stand_out(
                scores[own], kernel.sites.positions[own], _SUSPECT if is_trimming else limit
            )
        spread = abs(samples.data / samples.gains)[~found].max()
        found &= abs(solved.misses) > _NEGLIGIBLE * spread * samples.gains
        found &= ~(abs(solved.misses) < limit * samples.noise)
        if (found == aside).all() and not (is_trimming and found.any()):
            break
        aside, judged = found, judged if is_trimming else samples
    return aside


def _stand_out(scores: Array, positions: Array, limit: float) -> Array:
    """Rough places have large scores throughout, and are not to be smoothed away."""
    found = scores > limit * np.median(scores) / _MEDIAN_OF_NORMAL
    if found.any() and len(scores) > _NEIGHBOURS:
        around = scores[KDTree(positions).query(positions[found], _NEIGHBOURS + 1)[1]]
        usual = np.quantile(around, 0.4, axis=1) / _MEDIAN_OF_NORMAL
        found[found] = scores[found] > limit * usual
    return found
