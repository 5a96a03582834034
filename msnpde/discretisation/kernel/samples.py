"""The rows of a fit as values and slopes, in units that do not depend on the user's."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...bases.kernel.embedding import Embedding
from ...bases.kernel.expansion import Kernel
from ...bases.patches.cover import distinct
from ...geometry import Domain
from ...model.collocation import Collocation


@dataclass(frozen=True, eq=False)
class Samples:
    """Distinct data in the order given, values first. Row i of the fit is the datum `copy_of[i]`.

    Attributes
    ----------
    kernel : Kernel
        Their points and directions, with each axis in units of the points' spread along it.
    data, noise : array
        In units of `unit`, and the values less `level`. Noise is NaN where it is to be estimated.
    source : array
        Each datum's equation.
    """

    kernel: Kernel
    data: Array
    noise: Array
    source: Array
    level: complex
    unit: float
    copy_of: Array

    @classmethod
    def of(cls, domain: Domain, rows: Collocation) -> "Samples":
        """Each row is a plain value or a slope, values first. Exact repeats are averaged."""
        # Repeated measurements stay apart: their scatter is what shows the noise.
        apart = np.where(rows.noise == 0, -1, np.arange(len(rows)))
        first, copy_of = distinct(np.column_stack([rows.points, apart, rows.source]))
        first, copy_of = np.sort(first), np.argsort(np.argsort(first))[copy_of]
        data = np.zeros(len(first), rows.rhs.dtype)
        np.add.at(data, copy_of, rows.rhs)
        data /= np.bincount(copy_of)
        own = rows[first]
        is_value = own.coefficients[:, 0] != 0
        directions = own.coefficients[~is_value].real @ own.orders
        kernel = Kernel(_embedding(domain, own.points), 0.5, own.points, directions)
        level = np.median(data[is_value].real) if is_value.any() else 0.0
        data -= level * is_value
        sizes = np.abs(data)
        sizes[~is_value] /= np.linalg.norm(kernel.sites.directions, axis=1)
        unit = float(sizes.max()) or 1.0
        return cls(kernel, data / unit, own.noise / unit, own.source, level, unit, copy_of)

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, kept: Array) -> "Samples":
        """Those that a mask keeps, each as a row of its own."""
        valued = self.kernel.sites.valued
        points, directions = self.kernel.points[kept], self.kernel.directions[kept[valued:]]
        kernel = replace(self.kernel, points=points, directions=directions)
        own = self.data[kept], self.noise[kept], self.source[kept]
        return Samples(kernel, *own, self.level, self.unit, np.arange(len(points)))

    @property
    def measured(self) -> Array:
        """The data in the user's units."""
        return self.unit * self.data + self.level * (
            np.arange(len(self)) < self.kernel.sites.valued
        )

    @cached_property
    def rows(self) -> Array:
        """For each datum, a row of the fit that holds it."""
        rows = np.empty(len(self), int)
        rows[self.copy_of] = np.arange(len(self.copy_of))
        return rows

    @cached_property
    def gains(self) -> Array:
        """The size of each datum, for a function of size 1 that varies over the points' spread."""
        sites = self.kernel.sites
        return np.append(np.ones(sites.valued), np.linalg.norm(sites.directions, axis=1))

    @cached_property
    def groups(self) -> Array:
        """Data that share an unknown noise level have the same number; the others have −1.

        An equation that is exact throughout has one too, for its scatter about a smooth function.
        """
        is_exact = np.bincount(self.source, self.noise != 0) == 0
        unknown = np.isnan(self.noise) | is_exact[self.source]
        groups = np.full(len(self), -1)
        groups[unknown] = np.unique(self.source[unknown], return_inverse=True)[1]
        return groups


def _embedding(domain: Domain, points: Array) -> Embedding:
    space, periods = domain.space, np.zeros(domain.dim)
    if space.spherical:
        plain = Embedding(space.center, np.ones(3), periods, True)
        spread = np.sqrt(plain.positions(points).var(axis=0).sum() / 2)
        return replace(plain, lengths=np.full(3, spread if spread > 1e-12 else 1.0))
    periods[list(space.periodic)] = space.widths[list(space.periodic)]
    spreads = np.where(np.ptp(points, axis=0) > space.rounding, points.std(axis=0), space.widths)
    return Embedding(points.mean(axis=0), spreads, periods)
