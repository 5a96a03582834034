"""Which modes to use for a given set of rows."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Array
from ...bases import Axis, Basis, Harmonics, TensorBasis
from ...errors import ProblemError
from ...geometry import Box, Domain, Sphere
from ...memory import require_memory
from ...model.collocation import Collocation
from ...model.options import Options
from ...model.scaling import frame

MODES_PER_ROW = 1.7
_MODES_PER_ROW_ON_SPHERE = 2.4
_MODES_PER_DENSE_ROW = 1.3
_MOST_MODES_PER_ROW = 16
_FEWEST_MODES = 24
_SAME_POINT = 1e-13


def axes_of(box: Box) -> tuple[Axis, ...]:
    ends = zip(box.coords, box.lower.tolist(), box.upper.tolist(), strict=True)
    return tuple(Axis(lower, upper, symbol in box.periodic) for symbol, lower, upper in ends)


def choose_basis(
    domain: Domain,
    rows: Collocation,
    options: Options,
    aspect: Sequence[float] | None,
    richness: float = 1.0,
) -> Basis:
    """The basis that `options.degree` names or, without one, a basis rich enough for the rows."""
    host = domain.host
    if (degree := given_degree(domain, rows, options)) is None:
        count = _mode_count(domain, rows, richness)
        _require_room(count, rows)
        if options.basis is not None:
            return _smallest_with(options.basis, count, domain.dim)
        if isinstance(host, Sphere):
            return _harmonics(host, math.isqrt(count - 1))
        lines = tuple(len(np.unique(x)) for x in rows.points.T) if domain is host else ()
        lines = lines if domain.dim > 1 and math.prod(lines) < count else ()
        shares = tuple(aspect or domain.default_aspect)
        return TensorBasis.smoothest(axes_of(host), count, shares, lines)
    if options.basis is not None:
        return _checked(options.basis(degree))
    if isinstance(host, Sphere):
        _require_room((degree + 1) ** 2, rows)
        return _harmonics(host, degree)
    axes = axes_of(host)
    _require_room(math.prod(axis.size(degree) for axis in axes), rows)
    return TensorBasis.up_to_degree(axes, [degree] * len(axes))


def given_degree(domain: Domain, rows: Collocation, options: Options) -> int | None:
    if options.degree is None:
        return None
    return (
        _separation_degree(domain, rows) if options.degree == "separation" else int(options.degree)
    )


def _harmonics(sphere: Sphere, degree: int) -> Harmonics:
    return Harmonics(sphere.center, float(sphere.radius), degree)


def _require_room(modes: int, rows: Collocation) -> None:
    """A first, low bound, so that no index set is built for a hopeless case."""
    require_memory(
        float(modes) * max(len(rows) / 2, 200),
        f"A system of {len(rows):,} rows and {modes:,} modes",
        'Use fewer points, a lower degree, or method="local".',
    )


def _angles(domain: Domain, points: Array) -> Array:
    """Coordinates in which the modes oscillate evenly; on a sphere, unit vectors."""
    if isinstance(domain.host, Sphere):
        center, radius = frame(domain)
        return (points - center) / radius
    return np.stack([a.angle(x) for a, x in zip(axes_of(domain.host), points.T, strict=True)], 1)


def _mode_count(domain: Domain, rows: Collocation, richness: float) -> int:
    """Modes per unknown: a multiple of the rows, and enough for where the rows lie densest."""
    host, unknowns = domain.host, int(rows.owners.max()) + 1
    angles = _angles(domain, rows.points)
    if isinstance(host, Sphere):
        dim, volume, least = 2, 4 * math.pi, _MODES_PER_ROW_ON_SPHERE
    else:
        dim, least = domain.dim, MODES_PER_ROW
        volume = math.pi**dim * 2 ** len(host.periodic)
    count = least * len(rows)
    neighbours = 24 * unknowns
    if len(rows) > neighbours:
        probes = angles[(np.arange(32) * 0.6180339887 % 1 * len(angles)).astype(int)]
        squares = (angles**2).sum(1) - 2 * probes @ angles.T + (probes**2).sum(1)[:, None]
        radii = np.sort(np.partition(squares, neighbours, axis=1)[:, neighbours])
        ball = (math.pi * max(radii[12], 1e-12)) ** (dim / 2) / math.gamma(dim / 2 + 1)
        dense = least / MODES_PER_ROW * _MODES_PER_DENSE_ROW * neighbours * volume / ball
        count = min(max(count, dense), _MOST_MODES_PER_ROW * len(rows))
    # However few the rows, each derivative needs modes that it does not annihilate.
    order = int(rows.orders.sum(axis=1).max())
    return max(
        math.ceil(richness * count / unknowns), _FEWEST_MODES, math.comb(dim + order + 1, dim)
    )


def _separation_degree(domain: Domain, rows: Collocation) -> int:
    """⌈2π/η⌉, for η the least distance between two points at which the same derivatives are given.

    So interlaced values and slopes count apart, however the data are split into conditions.
    """
    sources, source = np.unique(rows.source, return_inverse=True)
    used = np.zeros((len(sources), len(rows.slots)), bool)
    np.logical_or.at(used, source, rows.coefficients != 0)
    kinds = np.unique(used, axis=0, return_inverse=True)[1].ravel()[source]
    separation = min(_separation(domain, rows.points[kinds == kind]) for kind in np.unique(kinds))
    return math.ceil(2 * math.pi / separation - 1e-9)


def _separation(domain: Domain, points: Array) -> float:
    """The least angle between two of the points, or π if they are all one."""
    from scipy.spatial import KDTree

    angles, on_sphere = _angles(domain, np.unique(points, axis=0)), isinstance(domain.host, Sphere)
    # A periodic axis closes at 2π; the others end at π, and so never reach round.
    period = None if on_sphere else 2 * math.pi
    angles = angles if period is None else angles % period
    # A pole or a seam is often listed several times, with different rounding errors.
    repeats = KDTree(angles, boxsize=period).query_pairs(_SAME_POINT, output_type="ndarray")
    angles = np.delete(angles, repeats[:, 1], axis=0)
    gap = float(KDTree(angles, boxsize=period).query(angles, k=2)[0][:, 1].min())
    return 2 * math.asin(min(gap / 2, 1)) if on_sphere else min(gap, math.pi)


def _smallest_with(family: Callable[[int], Basis], count: int, dim: int) -> Basis:
    degree, size = 4, 0
    while len((basis := _checked(family(degree))).eigenvalues) < count:
        if len(basis.eigenvalues) <= size:
            break  # the family has no more modes to give
        size = len(basis.eigenvalues)
        degree = max(degree + 1, int(degree * min(2, (count / size) ** (1 / dim))))
    return basis


def _checked(basis: Basis) -> Basis:
    if not isinstance(basis, Basis) or np.ndim(getattr(basis, "eigenvalues", 0)) != 1:
        raise ProblemError(
            "basis(degree) must return an instance of a subclass of msnpde.Basis, with a flat "
            "array .eigenvalues."
        )
    return basis
