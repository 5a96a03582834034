"""Narrow features that follow no axis: ridges and fronts.

Lines are drawn through the domain. Where an inner argument of a formula vanishes or is stationary
on one, the formula is probed at every scale.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from ...arrays import Array
from ...geometry import Domain
from ...geometry.points import lengths, unit
from ...symbolic.branches import Coords
from ...symbolic.numeric import Evaluator, vectorise, with_whole_exponents
from .extremes import argument_of, may_be_steep, wide_arguments
from .features import NARROW, SCALES, Feature, candidates, features_of, given_parts, half_widths

# Cells follow a plane ridge from the start if it is this wide, as a share of the domain. They need
# only see it, and so take it to be some times wider; of 1, 3 and 6, the most was quickest.
_FOLLOWED, _BLUR = 1e-3, 5.0
# Within so many widths of a spot, a line meets that spot and no ridge.
_SKIRT = 8.0
_LINES, _STATIONS, _MOST_CENTERS = 24, 257, 20
_ZOOMS, _MOST_BRACKETS = 19, 4000

Snap = Callable[[Array], Array]
"""Moves points onto the wall or the sphere that a polyline stands for."""


@dataclass(frozen=True, eq=False)
class Sections:
    """Cuts across features, each from a peak to a foot. `shares` are those of the whole domain."""

    peaks: Array
    feet: Array
    shares: Array

    def __len__(self) -> int:
        return len(self.shares)

    def __getitem__(self, rows: Array) -> "Sections":
        return Sections(self.peaks[rows], self.feet[rows], self.shares[rows])

    @classmethod
    def join(cls, parts: Sequence["Sections"], dim: int) -> "Sections":
        none = np.empty((0, dim))
        columns = zip((none, none, none[:, 0]), *(vars(p).values() for p in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def as_spots(self, blur: float = 1.0) -> tuple[Feature, ...]:
        widths = blur * lengths(self.feet - self.peaks)[:, None] / 2 + 0 * self.peaks
        return tuple(map(Feature, self.peaks, widths))


@lru_cache(maxsize=256)
def ridges_of(expression: sp.Expr, domain: Domain, lines: int = _LINES) -> Sections:
    """As about so many lines along each axis meet them."""
    space, found = domain.space, []
    factors = steep_factors(expression, domain.coords, 1 if space.spherical else 2)
    for factor, inner in factors.items() if space.dim <= 3 else ():
        polylines = _circles(domain) if space.spherical else _lines(factor, domain, lines)
        snap = space.place if space.spherical else np.asarray
        found.append(met(factor, inner, domain, polylines, snap))
    joined = Sections.join(found, domain.dim)
    for known in features_of(expression, domain) if len(joined) else ():
        if np.isfinite(known.widths).all():
            joined = joined[lengths((joined.peaks - known.center) / known.widths) > _SKIRT]
    return joined[domain.contains(joined.peaks)] if len(joined) else joined


@lru_cache(maxsize=256)
def spots_along(expression: sp.Expr, domain: Domain) -> tuple[Feature, ...]:
    """On the ridges of a plane domain that are wide enough to follow, a width or two apart."""
    shares = ridges_of(expression, domain).shares
    if domain.dim != 2 or not len(shares) or np.median(shares) < 2 * _FOLLOWED:
        return ()
    found = ridges_of(expression, domain, int(1 / np.median(shares)))
    return found[found.shares > _FOLLOWED].as_spots(_BLUR)


def steep_factors(expression: sp.Expr, coords: Coords, axes: int) -> dict[sp.Expr, list[sp.Expr]]:
    """Each with the functions and powers in it whose arguments vary along so many axes."""

    def counts(node: sp.Expr) -> bool:
        return may_be_steep(node) and len(argument_of(node, coords).free_symbols) >= axes

    found = {
        factor: list(sp.ordered(filter(counts, factor.atoms(sp.Function, sp.Pow))))
        for part in given_parts(with_whole_exponents(expression), coords)
        for factor in sp.Mul.make_args(part)
    }
    return {factor: inner for factor, inner in found.items() if inner}


def _lines(factor: sp.Expr, domain: Domain, count: int) -> Array:
    """Parted by rows of NaN. Some close in on each centre, about which a small ring may lie."""
    space, dim = domain.space, domain.dim
    steps = (np.arange(count)[:, None] + 0.41) * np.array([1 / count, 0.754878, 0.569840]) % 1
    even = np.append(np.linspace(0, 1, _STATIONS), np.nan)
    graded = np.append(np.sinh(np.linspace(-14, 14, _STATIONS)) / np.sinh(14), np.nan)
    centers = [c for c in candidates(factor, domain) if not np.isnan(c).any()][:_MOST_CENTERS]
    found = []
    for axis, along in enumerate(np.diag(space.widths)):
        starts = space.lower + space.widths * np.insert(steps[:, : dim - 1], axis, 0, axis=1)
        found.append(starts[:, None] + even[:, None] * along)
        found.append(np.reshape(centers, (-1, 1, dim)) + graded[:, None] * along)
    return np.concatenate(found).reshape(-1, dim)


def _circles(domain: Domain) -> Array:
    """Great circles of a sphere, parted by rows of NaN."""
    frames = np.linalg.qr(np.random.default_rng(0).standard_normal((_LINES, 3, 2)))[0]
    turns = np.append(np.linspace(0, 2 * np.pi, _STATIONS), np.nan)
    around = np.einsum("lak,ks->lsa", frames, [np.cos(turns), np.sin(turns)]).reshape(-1, 3)
    return domain.space.center + domain.space.size / 2 * around


def met(
    factor: sp.Expr, inner: list[sp.Expr], domain: Domain, polylines: Array, snap: Snap
) -> Sections:
    """The narrow features of a factor along polylines that are parted by rows of NaN."""
    arguments = wide_arguments(inner, domain.coords, polylines[~np.isnan(polylines[:, 0])])
    found = [probed(factor, domain, *turns(each, polylines, snap), snap) for each in arguments]
    joined = Sections.join(found, domain.dim)
    rounded = np.round((joined.peaks - domain.space.center) / domain.space.size, 7)
    return joined[np.unique(rounded, axis=0, return_index=True)[1]]


def turns(function: Evaluator, polylines: Array, snap: Snap) -> tuple[Array, Array]:
    """The points at which it vanishes or is stationary along them, and their directions there."""
    is_gap, found, ways = np.isnan(polylines[:, 0]), [], []
    with np.errstate(all="ignore"):
        values = function(*polylines[~is_gap].T)[0].real
    for height in np.abs, np.positive, np.negative:
        heights = np.full(len(polylines), np.inf)
        heights[~is_gap] = np.nan_to_num(height(values), nan=np.inf, posinf=np.inf)
        rows = np.flatnonzero((heights < np.roll(heights, 1)) & (heights <= np.roll(heights, -1)))
        rows = rows[:: len(rows) // _MOST_BRACKETS + 1]
        low, high = (polylines[np.where(is_gap[rows + k], rows, rows + k)] for k in (-1, 1))
        found.append(snap(_lowest(function, height, snap, low, high)))
        ways.append(unit(high - low))
    return np.vstack(found), np.vstack(ways)


def _lowest(function: Evaluator, height: np.ufunc, snap: Snap, low: Array, high: Array) -> Array:
    """A minimum between each pair of points."""
    shares, rows = np.linspace(0, 1, 9)[:, None], np.arange(len(low))
    for _ in range(_ZOOMS if len(low) else 0):
        tried = low[:, None] + shares * (high - low)[:, None]
        with np.errstate(all="ignore"):
            values = function(*snap(tried.reshape(-1, low.shape[1])).T)[0].real
        best = np.nan_to_num(height(values), nan=np.inf).reshape(len(low), -1).argmin(axis=1)
        low, high = (tried[rows, np.clip(best + k, 0, 8)] for k in (-1, 1))
    return (low + high) / 2


def probed(factor: sp.Expr, domain: Domain, points: Array, ways: Array, snap: Snap) -> Sections:
    """Those at which the factor makes half of its change within a narrow width."""
    space, evaluate = domain.space, vectorise((factor,), domain.coords)
    if not len(points):
        return Sections.join([], domain.dim)
    reaches = lengths(ways * space.widths)
    moves = np.einsum("n,na,s,k->nska", reaches, ways, SCALES, [-1.0, 1.0])
    with np.errstate(all="ignore"):
        probes = snap((points[:, None, None] + moves).reshape(-1, domain.dim))
        values = np.where(space.holds(probes), evaluate(*probes.T)[0], np.nan)
        values, here = values.reshape(moves.shape[:3]), evaluate(*points.T)[0]
        shares, changes = half_widths(values, here)
    own = np.isfinite(here) & (shares < NARROW) & (changes > 1e-12 * changes.max())
    if not own.any():
        return Sections.join([], domain.dim)
    steps = (2 * shares * reaches)[own, None] * ways[own]
    ahead, behind = (snap(points[own] + k * steps) for k in (1, -1))
    feet = np.where(domain.contains(ahead)[:, None], ahead, behind)
    return Sections(points[own], feet, 2 * shares[own])
