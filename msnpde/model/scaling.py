"""The sizes of things, so that units and the size of the domain do not matter."""

import numpy as np

from ..arrays import Array
from ..geometry import Domain, Sphere
from .collocation import Collocation


def frame(domain: Domain) -> tuple[Array, Array]:
    """The centre of the domain's host, and its half-width on each axis."""
    host = domain.host
    if isinstance(host, Sphere):
        return np.array(host.center, dtype=float), np.full(3, float(host.radius))
    return (host.lower + host.upper) / 2, (host.upper - host.lower) / 2


def slot_sizes(rows: Collocation, rates: Array, sizes: Array) -> Array:
    """Each slot's size, for unknowns of these `sizes` that vary at `rates` along each axis.

    `rates` is (d,), or (n, d) for a result with one row per point.
    """
    return np.exp(np.log(rates) @ rows.orders.T) * sizes[rows.owners]


def aspect_of_points(domain: Domain, rows: Collocation) -> tuple[float, ...]:
    """For points that the user gave: a grid's own counts, or else the domain's shape."""
    counts = np.array([len(np.unique(x)) for x in rows.points.T], dtype=float)
    if counts.prod() <= 4 * len(rows) and counts.min() > 1:
        return tuple((counts / counts.min()).tolist())
    widths = domain.space.widths
    # Widths this far apart are in different units, and say nothing about the data.
    return (1.0,) * domain.dim if widths.max() > 50 * widths.min() else domain.default_aspect


class Balance:
    """How large each term of each equation is, per unit of its unknown."""

    def __init__(self, rows: Collocation, domain: Domain) -> None:
        self._count = count = int(rows.owners.max()) + 1
        if count == 1:
            return
        terms = np.abs(rows.coefficients) * slot_sizes(rows, 1 / frame(domain)[1], np.ones(count))
        terms = terms @ np.eye(count)[rows.owners]
        equations = [rows.source == source for source in np.unique(rows.source)]
        self._terms = np.array([terms[own].mean(axis=0) for own in equations])
        self._is_alone = (np.count_nonzero(self._terms, axis=1) == 1)[:, None]
        self._data = np.array([np.abs(rows.rhs[own]).max() for own in equations])

    def expected_sizes(self) -> Array:
        """The sizes that the data call for, before any solve."""
        if self._count == 1:
            return np.ones(1)
        alone = (self._terms > 0) & self._is_alone
        own = (self._data[:, None] / np.where(alone, self._terms, np.inf)).max(axis=0)
        while True:
            sizes = own
            for _ in range(self._count + 1):
                sizes = np.maximum(own, self._implied(sizes))
            if sizes.all():
                return sizes
            own[np.argmin(sizes)] = sizes.max() or 1.0

    def reference_sizes(self, measured: Array) -> Array:
        """What errors are relative to: an unknown that vanishes borrows from its neighbours."""
        sizes = measured
        if self._count > 1:
            # From above, so that two which both vanish do not borrow from each other alone.
            natural, is_open = measured, ~self._are_evident(measured)
            for _ in range(self._count - 1):
                upper = self._balancing(natural).max(axis=0)
                is_raised = is_open & (upper > 100 * natural)
                natural, is_open = np.where(is_raised, upper, natural), is_open & ~is_raised
            for _ in range(self._count):
                natural = np.minimum(natural, np.maximum(measured, self._implied(natural)))
            sizes = np.maximum(measured, self._implied(natural) / 100)
        return np.where(sizes > 0, sizes, sizes.max() or 1.0)

    def _are_evident(self, measured: Array) -> Array:
        """Those with data of their own, and their neighbours that count in all their equations.

        Without these, a coefficient that is only rounding could inflate all unknowns together.
        """
        holds = self._terms > 0
        given = (holds & self._is_alone & (self._data > 0)[:, None]).any(axis=0)
        anchors = given if given.any() else measured == measured.max()
        is_near = holds[holds[:, anchors].any(axis=1)].any(axis=0)
        return np.asarray(
            given | (is_near & (self._balancing(measured).max(axis=0) < 100 * measured))
        )

    def _balancing(self, sizes: Array) -> Array:
        """(equations, unknowns): the size at which each balances the rest, or 0 if it has none."""
        others = self._data[:, None] + (self._terms * sizes) @ (1 - np.eye(self._count))
        coupled = (self._terms > 0) & ~self._is_alone
        return np.divide(others, self._terms, out=np.zeros(others.shape), where=coupled)

    def _implied(self, sizes: Array) -> Array:
        """The least size at which each unknown balances the rest of one of its equations."""
        ratios = self._balancing(sizes)
        return np.where(ratios.any(axis=0), np.where(ratios > 0, ratios, np.inf).min(axis=0), 0.0)
