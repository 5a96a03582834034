"""The nodes of a region: its boundary, layers that follow the boundary, and a lattice within."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ..csg.solid import Solid
from .boundary import BoundaryNodes, BoundarySampler, CurveSampler, EndpointSampler
from .boundary_3d import SurfaceSampler
from .coordinate_map import CoordinateMap
from .spec import NodeSet, Resolution
from .thinning import clearances, separated, strided

# The most points of a bounding box that are tried in order to fill a thin region.
_MOST_TRIED = 4_000_000


@dataclass(frozen=True)
class Style:
    """How nodes lie near a boundary. Lengths are in units of the interior spacing."""

    depths: tuple[float, ...]  # of the layers
    apart: float  # the least distance between nodes of the layers
    boundary_spacing: float
    halvings: int  # how often the first layer may move closer, to stay within a thin part

    @property
    def thickness(self) -> float:
        """The depth to which the layers stand in for the lattice."""
        return self.depths[-1] + 0.45


_UNIFORM = Style((0.85,), 0.65, 0.95, 1)
_CLUSTERED = Style((0.1, 0.6), 0.3, 1 / 1.3, 24)
_CLUSTERED_SOLID = Style((0.4,), 0.3, 1.0, 24)


@dataclass(frozen=True, eq=False)
class NodeGenerator:
    """Makes the nodes of one solid in one coordinate map, and keeps what all resolutions share."""

    solid: Solid
    mapping: CoordinateMap

    @cached_property
    def sampler(self) -> BoundarySampler:
        bounded = any(len(points) for points, _ in self.solid.boundary_samples.values())
        kinds = (EndpointSampler, CurveSampler, SurfaceSampler)
        return kinds[self.solid.space.dim - 1 if bounded else 0](self.solid, self.mapping)

    @cached_property
    def style(self) -> Style:
        if not self.mapping.clustered:
            return _UNIFORM
        return _CLUSTERED_SOLID if self.solid.space.dim == 3 else _CLUSTERED

    @cached_property
    def fraction(self) -> float:
        """The share of the space that the solid takes up, in even coordinates."""
        for tried in (1024, 1 << 13, 1 << 16, 1 << 20):
            hits = self.solid.inside(self.mapping.scatter(tried, np.random.default_rng(0))).sum()
            if hits > 400:
                break
        return max(int(hits), 1) / tried

    def _spacing(self, count: int) -> float:
        """The spacing at which the layers and the lattice hold `count` nodes between them."""
        dim, volume = self.solid.space.dim, self.fraction * self.solid.space.measure
        surplus = max(len(self.style.depths) - self.style.thickness, 0.0) * self.sampler.measure
        spacing = (volume / count) ** (1 / dim)
        for _ in range(12):
            spacing = ((volume + surplus * spacing) / count) ** (1 / dim)
        # In a thin solid the boundary would otherwise take far more nodes than the interior.
        return max(
            spacing, (self.sampler.measure / (2 * count)) ** (1 / (dim - 1)) if dim > 1 else 0
        )

    def node_set(self, resolution: Resolution) -> NodeSet:
        """The nodes, or the check points, at one resolution."""
        mapping, spacing = self.mapping, self._spacing(resolution.count)
        rng = resolution.generator()
        outer = self.sampler.nodes(
            self.style.boundary_spacing * spacing, rng if resolution.fresh else None
        )
        if resolution.fresh:
            interior = self._checks(outer, resolution.count, spacing, rng)
        else:
            interior = self._interior(outer, resolution.count, spacing, rng)
        boundary = mapping.reflected(
            np.concatenate([outer.points, outer.corners]),
            np.concatenate([outer.normals, np.full_like(outer.corners, np.nan)]),
        )
        dim = interior.shape[1]
        return NodeSet(interior, boundary[:, :dim], boundary[:, dim:])

    def _inside(self, even: Array) -> Array:
        # The nudge leaves any face that two parts of the solid share.
        nudge = self.solid.space.step * np.array([0.61, 0.37, 0.23])[: even.shape[1]]
        return self.solid.inside(self.mapping.actual(even) + nudge)

    def _first_layer(self, feet: Array, normals: Array, depths: Array) -> Array:
        """Points beneath the boundary. In a thin part they stay on their own side of its middle."""
        found, rows = np.full_like(feet, np.nan), np.arange(len(feet))
        for _ in range(self.style.halvings + 1):
            moves = depths[rows, None] * normals[rows]
            trials = np.concatenate([feet[rows] - moves, feet[rows] - 2 * moves])
            fits = self._inside(trials).reshape(2, -1).all(axis=0)
            found[rows[fits]] = trials[: len(rows)][fits]
            rows, depths = rows[~fits], depths / 2
            if not len(rows):
                break
        return found[~np.isnan(found[:, 0])]

    def _layers(self, outer: BoundaryNodes, outline: Array, spacing: float) -> Array:
        """Even coordinates of nodes at set depths below the boundary, the shallowest first."""
        mapping, style = self.mapping, self.style
        points, normals = self.sampler.footings(spacing, outer)
        feet = mapping.even(points)
        normals = mapping.even_normals(feet, normals)
        layers = [self._first_layer(feet, normals, np.full(len(feet), style.depths[0] * spacing))]
        if not mapping.clustered:
            layers[0] = layers[0][clearances(layers[0], outline, spacing) > 0.5 * spacing]
        for depth in style.depths[1:]:
            layer = feet - depth * spacing * normals
            deep = clearances(layer, outline, spacing) > 0.8 * depth * spacing
            layers.append(layer[deep & self._inside(layer)])
        even, margin = np.concatenate(layers), style.apart * spacing / 2
        # A node that would crowd its own mirror image moves onto the mirror.
        crowded = np.zeros(even.shape, dtype=bool)
        crowded[:, mapping.mirrors] = abs(even[:, mapping.mirrors]) < margin
        if crowded.any():
            even = np.where(crowded, 0, even)
            even = even[self._inside(even)]
        if mapping.space.spherical:
            even = mapping.even(mapping.actual(even))
        even = even[mapping.clear_of_planes(even, margin)]
        return even[separated(even, 2 * margin)]

    def _interior(
        self, outer: BoundaryNodes, count: int, spacing: float, rng: np.random.Generator
    ) -> Array:
        mapping = self.mapping
        outline = mapping.even(np.concatenate([outer.points, outer.corners]))
        layers = self._layers(outer, outline, spacing)
        layers = layers[strided(len(layers), int(0.85 * count / mapping.copies))]
        shell = mapping.reflected(mapping.actual(layers))
        wanted = (count - len(shell)) // mapping.copies
        core = self._core(np.concatenate([outline, layers]), wanted, spacing, rng)
        return np.concatenate([shell, mapping.reflected(mapping.actual(core))])

    def _core(self, taken: Array, wanted: int, spacing: float, rng: np.random.Generator) -> Array:
        """The `wanted` points of a lattice that are furthest from the nodes already `taken`."""
        mapping, space = self.mapping, self.solid.space
        volume = self.fraction * space.measure
        room = max(volume - self.sampler.measure * self.style.thickness * spacing, 0.15 * volume)
        step = 0.99 * (room / (mapping.copies * max(wanted, 1))) ** (1 / space.dim)
        finest = (space.measure / max(_MOST_TRIED, 20 * wanted * mapping.copies)) ** (1 / space.dim)
        for attempt in range(40):
            lattice = mapping.lattice(max(step, finest))
            lattice = lattice[self._inside(lattice)]
            gaps = clearances(lattice, taken, 2 * spacing) / min(step, spacing)
            enough, too_many = np.count_nonzero(gaps > 0.55), np.count_nonzero(gaps > 1.2)
            if enough < wanted and step > finest:
                step *= min(0.985, max(0.7, (enough / wanted) ** (1 / space.dim)))
            elif too_many > wanted > 0 and attempt < 4:
                step *= ((too_many + enough) / (2 * wanted)) ** (1 / space.dim)
            else:
                break
        # Chance settles ties, so that a surplus is dropped here and there.
        best = np.argsort(rng.uniform(0, 0.05, len(gaps)) - gaps)[:wanted]
        return lattice[np.sort(best)]

    def _checks(
        self, outer: BoundaryNodes, count: int, spacing: float, rng: np.random.Generator
    ) -> Array:
        """Check points: some just beneath the boundary, the rest all over the solid."""
        mapping = self.mapping
        feet = mapping.even(outer.points)
        depths = spacing * self.style.depths[0] * rng.uniform(0.3, 0.7, len(feet))
        layer = self._first_layer(feet, mapping.even_normals(feet, outer.normals), depths)
        layer = layer[strided(len(layer), count // (2 * mapping.copies))]
        shell = mapping.reflected(mapping.actual(layer))
        wanted = count - len(shell)
        tried = mapping.scatter(
            min(int(1.1 * (wanted + 8) / self.fraction), max(_MOST_TRIED, 20 * wanted)), rng
        )
        return np.concatenate([shell, tried[self.solid.inside(tried)][:wanted]])
