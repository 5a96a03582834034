"""The sites at which each of a problem's equations has its rows."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ....arrays import Array
from ....bases.cells.series import Sites
from ....errors import ProblemError, format_point
from ....geometry import Place, Points, Resolution
from ....geometry.materials.arrangement import Crossings
from ....model.collocation import nodes_of
from ....model.equation import Contact, Equation, Over
from ....model.problem import Problem
from ....results.cell_quadrature import CellRule, rule_on
from ....symbolic.numeric import vectorise
from ..mesh.breaks import wall_places
from ..mesh.discs import PROBED_RINGS
from ..mesh.samples import Nodes, Samples
from ..orders import Orders

NEAR_A_POLE = 1e-3
"""Within this share of the domain's size, errors in what is unbounded there do not count."""
# Of the quadrature in the interior, and on a boundary, where fluxes are singular at corners.
_ORDERS = (20, 48)


class Placement:
    """Sites are in the interior, on walls, on both sides of interfaces, and then wherever needed.

    Attributes
    ----------
    samples : Samples
        Its joins are those within one material.
    sites_of, partners_of : list of array
        For each equation. Its `Far` slots are taken at the partners, if it has any.
    measures_of : dict
        For each integral, the physical weights of its sites.
    probed : list of int
        The charts at whose poles a slope is asked for.
    """

    def __init__(self, problem: Problem, orders: Orders, samples: Samples) -> None:
        self._problem, self._orders, self._partition = problem, orders, samples.partition
        materials = samples.partition.materials
        is_contact = materials[samples.near.pieces] != materials[samples.far.pieces]
        near, far = samples.near[is_contact], samples.far[is_contact]
        if problem.parts is not None:
            interior = self._in_own_material(samples.interior)
            samples = replace(
                samples,
                interior=interior,
                near=samples.near[~is_contact],
                far=samples.far[~is_contact],
            )
        self.samples = samples
        self.nodes = Nodes.join(
            [samples.interior, samples.walls, near, replace(far, normals=-far.normals)]
        )
        self._walls = len(samples.interior) + np.arange(len(samples.walls))
        self._contacts = np.arange(len(self.nodes) - 2 * len(near), len(self.nodes))
        self.points, self.normals = self._physical(self.nodes, len(samples.interior))
        self.measures_of: dict[int, Array] = {}
        self.probed: list[int] = []
        self._rules: dict[Place, tuple[CellRule, Array]] = {}
        found = [self._place(index, each) for index, each in enumerate(problem.equations)]
        self.sites_of, self.partners_of = map(list, zip(*found, strict=True))

    def _in_own_material(self, nodes: Nodes) -> Nodes:
        """A curved piece is sampled within a polygon, which strays over its edges a little."""
        partition = self._partition
        in_sheet = partition.charts < partition.atlas.sheet_count
        rows, kept = (
            np.flatnonzero((in_sheet & ~partition.is_whole)[nodes.pieces]),
            np.ones(len(nodes), bool),
        )
        points = partition.atlas.physical(partition.charts[nodes.pieces[rows]], nodes.local[rows])
        assert partition.classify is not None
        kept[rows] = partition.classify(points) == partition.materials[nodes.pieces[rows]]
        is_thin = np.bincount(nodes.pieces, kept) < 0.7 * np.bincount(nodes.pieces)
        return nodes[kept | is_thin[nodes.pieces]]

    def _physical(self, nodes: Nodes, inner: int) -> tuple[Array, Array]:
        """Points, and normals after the `inner` ones. Data are read no nearer to a pole than
        rounding allows."""
        atlas, charts, local = (
            self._partition.atlas,
            self._partition.charts[nodes.pieces],
            nodes.local,
        )
        if len(atlas.poles):
            offsets = np.abs(atlas.poles) + np.abs(atlas.origin / atlas.scales).max()
            rounding = 2e-13 * (offsets + atlas.is_spherical) + self._orders.blur
            least = np.append([-np.inf] * atlas.sheet_count, np.log(rounding / atlas.radii + 1e-35))
            local = np.column_stack([np.maximum(local[:, 0], least[charts]), local[:, 1]])
        points, edges = atlas.physical(charts, local), slice(inner, None)
        normals = np.full(points.shape, np.nan)
        normals[edges] = atlas.normals(charts[edges], nodes.local[edges], nodes.normals[edges])
        return points, normals

    def _added(self, nodes: Nodes, points: Array, normals: Array | None) -> Array:
        self.nodes, self.points = Nodes.join([self.nodes, nodes]), np.vstack([self.points, points])
        self.normals = np.vstack([self.normals, points * np.nan if normals is None else normals])
        return np.arange(len(self.nodes) - len(nodes), len(self.nodes))

    def _added_sites(self, sites: Sites, points: Array, normals: Array | None) -> Array:
        return self._added(
            Nodes.inner(sites.pieces, sites.local, np.zeros(len(sites))), points, normals
        )

    @cached_property
    def lives(self) -> Array | None:
        """(unknowns, pieces), unless all live everywhere."""
        problem, witnesses = self._problem, self._partition.witnesses
        if problem.parts is None or witnesses is None or not problem.parts.confined.any():
            return None
        fields = problem.parts.living(witnesses)
        fields = fields.repeat(problem.field_count // len(fields), axis=0)
        return np.vstack([fields, np.ones((problem.scalar_count, len(witnesses)), bool)])

    def _alive(self, equation: Equation, sites: Array) -> Array:
        if self.lives is None:
            return np.ones(len(sites), bool)
        lives = self.lives[sorted(equation.unknowns)]
        return np.count_nonzero(~lives[:, self.nodes.pieces[sites]], axis=0) == 0

    def _place(self, index: int, equation: Equation) -> tuple[Array, Array | None]:
        place = equation.place
        if isinstance(place, Contact):
            return self._on_interfaces(place)
        if isinstance(place, Over):
            return self._on_quadrature(index, equation, place.place)
        sites = np.empty(0, int)
        if isinstance(place, Place):
            sites = self._on_walls(index) if place.is_boundary else self._within(place)
            if (
                place.is_boundary
                and len(sites)
                and not len(sites := sites[self._alive(equation, sites)])
            ):
                if equation.is_optional:
                    return sites, None
                raise ProblemError(
                    f"{self._problem.describe(index)} is set only where its unknowns have no "
                    "equation. Move it to the boundary of their part, or to its interface."
                )
        if not (len(sites) or equation.is_optional):
            # What has no extent is a point, or a line in space.
            sites = self._at_points(equation, nodes_of(self._problem, equation, Resolution(400)))
        return self._linked(index, equation, sites) if equation.link else (sites, None)

    def _on_walls(self, index: int) -> Array:
        return self._walls[self.samples.holds[:, list(wall_places(self._problem)).index(index)]]

    def _within(self, place: Place) -> Array:
        domain, pieces = self._problem.domain, self.samples.interior.pieces
        if (witnesses := self._partition.witnesses) is not None:
            return np.flatnonzero(place.selects(domain, witnesses, None)[pieces])
        return np.flatnonzero(place.selects(domain, self.points[: len(pieces)], None))

    @cached_property
    def _crossings(self) -> Crossings:
        """At the sites on interfaces, each seen from its own side."""
        own, witnesses = self._contacts, self._partition.witnesses
        assert witnesses is not None
        near = witnesses[self.nodes.pieces[own]]
        return Crossings(
            self.points[own], self.normals[own], near, np.roll(near, len(own) // 2, axis=0)
        )

    def _on_interfaces(self, place: Contact) -> tuple[Array, Array]:
        half = len(self._contacts) // 2
        rows = np.arange(half if place.is_symmetric else 2 * half)
        rows = rows[place.selects(self._crossings[rows])] if half else rows
        return self._contacts[rows], np.roll(self._contacts, half)[rows]

    def _on_quadrature(
        self, index: int, equation: Equation, place: Place
    ) -> tuple[Array, Array | None]:
        if place not in self._rules:
            rule = rule_on(self._problem.domain, self._partition, place, _ORDERS[place.is_boundary])
            self._rules[place] = rule, self._added_sites(rule.sites, rule.points, rule.normals)
        rule, sites = self._rules[place]
        self.measures_of[index] = rule.weights * (
            twin.stretch.measures(rule.points, rule.normals) if (twin := self._problem.twin) else 1
        )
        if not equation.is_two_sided:
            return sites, None
        beyond = Sites.beside(self._partition, rule.points, np.asarray(rule.normals))
        return sites, self._added_sites(beyond, rule.points, rule.normals)

    def _at_points(self, equation: Equation, given: Points) -> Array:
        partition, problem, points = self._partition, self._problem, given.array
        charts, local = partition.atlas.local(points)
        in_disc, materials = charts >= partition.atlas.sheet_count, None
        if self._orders.powers.any():
            local[in_disc, 0] = np.maximum(local[in_disc, 0], math.log(NEAR_A_POLE))
        if (
            equation.table.order
            and (at_pole := in_disc & (local[:, 0] < PROBED_RINGS[-2] + 1)).any()
        ):
            self.probed += charts[at_pole].tolist()
            local[at_pole, 0] = PROBED_RINGS[-2] + 1
            local[at_pole, 1] = partition.atlas.angles[
                charts[at_pole] - partition.atlas.sheet_count
            ]
        if problem.parts is not None and self.lives is not None:
            share = problem.field_count // problem.parts.field_count
            witnesses = problem.parts.where_all_live(
                {j // share for j in equation.unknowns}, points
            )
            materials = problem.parts.materials(np.where(np.isnan(witnesses), points, witnesses))
        sites = Sites.find(partition, charts, local, materials)
        if given.normals is not None and not in_disc.any():
            sites = Sites.beside(partition, points, -given.normals)
        return self._added_sites(sites, points, given.normals)

    def _linked(self, index: int, equation: Equation, sites: Array) -> tuple[Array, Array]:
        """Copies of the sites, and their images. Both ends are sampled, since neither's pieces
        need match the other's."""
        partition, domain = self._partition, self._problem.domain
        function = vectorise(equation.link, domain.coords)

        def image(points: Array) -> Array:
            return np.column_stack(function(*points.T)).astype(float)

        points, normals, near = self.points[sites], self.normals[sites], self.nodes[sites]
        images = image(points)
        if not (is_inside := domain.contains(images)).all():
            raise ProblemError(
                f"In {self._problem.describe(index)}: a value is taken at "
                f"{format_point(images[is_inside.argmin()])}, which is outside the domain. Check "
                "the point in subs(...), or narrow the place with .where(...)."
            )
        found = Sites.find(partition, *partition.atlas.local(images))
        far = replace(near, pieces=found.pieces, local=found.local)
        if equation.is_interior:
            return sites, self._added(far, images, None)
        if domain.space.dim > 1 and isinstance(place := equation.place, Place):
            others = np.setdiff1d(self._walls, sites)
            inverse = np.linalg.lstsq(_affine(images - images[0]), points, rcond=1e-9)[0]
            sources = _affine(self.points[others] - images[0]) @ inverse
            kept = np.abs(image(sources) - self.points[others]).max(axis=1) < domain.space.step
            sources, others = sources[kept], others[kept]
            own = normals[KDTree(points).query(sources)[1]]
            kept = place.selects(domain, sources, own) & (domain.body.sides(sources, own) == 1)
            back, others = (
                Sites.find(partition, *partition.atlas.local(sources[kept])),
                others[kept],
            )
            near = Nodes.join(
                [near, replace(self.nodes[others], pieces=back.pieces, local=back.local)]
            )
            far, images = (
                Nodes.join([far, self.nodes[others]]),
                np.vstack([images, self.points[others]]),
            )
            points, normals = np.vstack([points, sources[kept]]), np.vstack([normals, own[kept]])
        near, far = (replace(each, facets=np.full(len(each), -1)) for each in (near, far))
        return self._added(near, points, normals), self._added(far, images, normals)


def _affine(points: Array) -> Array:
    return np.column_stack([points, np.ones(len(points))])
