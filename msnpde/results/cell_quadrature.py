"""Quadrature on the pieces of a solution, which resolves what they do."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, as_pairs
from ..bases.cells.partition import Partition
from ..bases.cells.series import Sites
from ..geometry import Domain, Place
from ..geometry.materials.places import divided, has_interface, on_walls
from ..geometry.quadrature.gauss import ragged_gauss, unit_gauss

# Nearer to a pole than this log(r / radius), a high derivative may be nothing but amplified error.
_DEEP = -22.0
# Places are told by their points no nearer to a pole than this.
_ORDER_FOR_A_MEASURE, _SAME_MEASURE = 16, 1e-9
_SHALLOW = -14.0
_PROBES = (np.arange(12) + 0.4817) / 12


@dataclass(frozen=True, eq=False)
class CellRule:
    """Weights at sites, with their physical points and, on a boundary, normals."""

    sites: Sites
    weights: Array
    points: Array
    normals: Array | None

    @property
    def is_deep(self) -> Array:
        in_disc = self.sites.charts >= self.sites.partition.atlas.sheet_count
        return in_disc & (self.sites.local[:, 0] < _DEEP)


def rule_on(domain: Domain, partition: Partition, place: Place | None, order: int) -> CellRule:
    """`cell_rule` or, where there is none, the domain's own with its nodes found in the pieces."""
    if (rule := cell_rule(domain, partition, place, order)) is not None:
        return rule
    place = domain.interior if place is None else place
    if surfaces := getattr(partition.classify, "surfaces", ()):
        place = divided(place, surfaces)
    nodes, weights = domain.quadrature(place, order)
    if nodes.normals is None:
        sites = Sites.find(partition, *partition.atlas.local(nodes.array))
    else:
        sites = Sites.beside(partition, nodes.array, -nodes.normals)
    return CellRule(sites, weights, nodes.array, nodes.normals)


def cell_rule(
    domain: Domain, partition: Partition, place: Place | None, order: int
) -> CellRule | None:
    """As `Domain.quadrature`, or None if the place is not made of whole pieces or their sides."""
    place = domain.interior if place is None else place
    domain.check_place(place)
    counts, atlas = -(-order * (partition.degrees + 4) // 24), partition.atlas
    if atlas.dim == 2 and place.is_boundary:
        return _along_walls(domain, partition, place, counts)
    if atlas.dim != 2 and (has_interface(place) or not partition.is_whole.all()):
        return None
    if place.is_boundary:
        rule, groups = _on_faces(domain, partition, counts)
    else:
        rule, groups = (
            _in_strips(partition, counts) if atlas.dim == 2 else _in_boxes(partition, counts)
        )
    chosen = place.selects(domain, _shallow(rule.sites), rule.normals)
    if not chosen.any() or np.intersect1d(groups[chosen], groups[~chosen]).size:
        return None
    if place not in (domain.interior, domain.boundary) and not has_interface(place):
        # A thin cut, or a small hole, passes between the points.
        missed = (
            domain.quadrature(place, _ORDER_FOR_A_MEASURE)[1].sum() - rule.weights[chosen].sum()
        )
        if abs(missed) > _SAME_MEASURE * rule.weights.sum():
            return None
    return _rule(
        partition,
        rule.sites.pieces[chosen],
        rule.sites.local[chosen],
        rule.weights[chosen],
        None if rule.normals is None else rule.normals[chosen],
    )


def _rule(
    partition: Partition, pieces: Array, local: Array, weights: Array, normals: Array | None
) -> CellRule:
    sites = Sites(partition, pieces, local)
    return CellRule(sites, weights, partition.atlas.physical(sites.charts, local), normals)


def _shallow(sites: Sites) -> Array:
    """The physical points, moved out along their rays to where rounding does not blur them."""
    atlas, local = sites.partition.atlas, sites.local.copy()
    in_disc = sites.charts >= atlas.sheet_count
    local[in_disc, 0] = np.maximum(local[in_disc, 0], _SHALLOW)
    return atlas.physical(sites.charts, local)


def _in_boxes(partition: Partition, counts: Array) -> tuple[CellRule, Array]:
    pieces, nodes, weights = ragged_gauss(counts, partition.atlas.dim)
    local = partition.boxes[pieces, 0] + partition.widths[pieces] * nodes
    volumes = (partition.widths * partition.atlas.scales).prod(axis=1)
    return _rule(partition, pieces, local, weights * volumes[pieces], None), pieces


def _on_faces(domain: Domain, partition: Partition, counts: Array) -> tuple[CellRule, Array]:
    """On the faces of whole boxes that are walls; and a number for each face."""
    atlas, parts = partition.atlas, []
    for axis, direction in enumerate(np.eye(atlas.dim)):
        for side, normal in enumerate((-direction, direction)):
            beyond = partition.centers + normal * (partition.widths / 2 + 1e-9)
            own = np.flatnonzero(~domain.contains(atlas.physical(partition.charts, beyond)))
            number, nodes, weights = ragged_gauss(counts[own], atlas.dim - 1)
            pieces = own[number]
            local = partition.boxes[pieces, 0] + partition.widths[pieces] * np.insert(
                nodes, axis, side, axis=1
            )
            areas = np.delete(partition.widths * atlas.scales, axis, axis=1).prod(axis=1)[pieces]
            faces = 6 * pieces + 2 * axis + side
            parts.append((pieces, local, weights * areas, np.tile(normal, (len(pieces), 1)), faces))
    pieces, local, weights, normals, faces = map(np.concatenate, zip(*parts, strict=True))
    return _rule(partition, pieces, local, weights, normals), faces


def _in_strips(partition: Partition, counts: Array) -> tuple[CellRule, Array]:
    outlines, parts = partition.outlines, []
    owners = outlines.pieces[outlines.quadrilaterals[0][:, 0]]
    for count in np.unique(counts).tolist():
        chosen, (nodes, weights) = np.flatnonzero(counts[owners] == count), unit_gauss(count)
        points, jacobians = outlines.blend(chosen, nodes, nodes)
        weights = (jacobians * np.outer(weights, weights)).ravel()
        parts.append((owners[chosen].repeat(count**2), as_pairs(points.ravel()), weights))
    pieces, local, weights = map(np.concatenate, zip(*parts, strict=True))
    volumes = partition.atlas.volumes(partition.charts[pieces], local)
    return _rule(partition, pieces, local, weights * volumes, None), pieces


def _on_edges(partition: Partition, edges: Array, parameters: Array, weights: Array) -> CellRule:
    atlas, pieces = partition.atlas, partition.outlines.pieces[edges]
    points, velocities = (part[:, 0] for part in partition.outlines.at(edges, parameters[:, None]))
    charts, local = partition.charts[pieces], as_pairs(points)
    speeds = np.linalg.norm(atlas.push_forward(charts, local, as_pairs(velocities)), axis=1)
    normals = atlas.normals(charts, local, as_pairs(-1j * velocities))
    return _rule(partition, pieces, local, weights * speeds, normals)


def _along_walls(
    domain: Domain, partition: Partition, place: Place, counts: Array
) -> CellRule | None:
    is_inner = has_interface(place)
    if is_inner and (on_walls(place) or not _follows(domain, partition, place)):
        return None
    if not len(walls := np.flatnonzero(partition.outlines.is_wall != is_inner)):
        return None

    def selects(edges: Array, parameters: Array) -> Array:
        rule = _on_edges(partition, edges, parameters, parameters)
        points, in_disc = _shallow(rule.sites), rule.sites.charts >= partition.atlas.sheet_count
        if in_disc.any() and not is_inner:
            # Along a ray they have left a curved wall, but a step along the normal finds it again.
            points -= _signed_offsets(domain, points, rule.normals)
        return place.selects(domain, points, rule.normals)

    probes = np.concatenate([[1e-7], _PROBES, [1 - 1e-7]])
    chosen = selects(walls.repeat(len(probes)), np.tile(probes, len(walls))).reshape(len(walls), -1)
    rows, gaps = np.nonzero(chosen[:, 1:] != chosen[:, :-1])
    low, high = probes[gaps], probes[gaps + 1]
    for _ in range(45 if len(rows) else 0):
        is_before = selects(walls[rows], middle := (low + high) / 2) == chosen[rows, gaps]
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    # Along each wall, the stretches start and end in turn.
    starts, ends = np.flatnonzero(chosen[:, 0]), np.flatnonzero(chosen[:, -1])
    owners = np.concatenate([starts, rows, ends])
    if not len(owners):
        return None
    order = np.lexsort((stops := np.concatenate([0 * starts, low, 1 + 0 * ends]), owners))
    edges, (first, last) = walls[owners[order][::2]], stops[order].reshape(-1, 2).T
    stretch, nodes, weights = ragged_gauss(counts[partition.outlines.pieces[edges]] + 4)
    spans = (last - first)[stretch]
    return _on_edges(
        partition, edges[stretch], first[stretch] + spans * nodes[:, 0], spans * weights
    )


def _follows(domain: Domain, partition: Partition, place: Place) -> bool:
    """Whether pieces end all along a place on interfaces."""
    if partition.classify is None:
        return False
    nodes = domain.quadrature(place, 8)[0]
    move = domain.space.step * np.asarray(nodes.normals)
    return bool(
        (partition.classify(nodes.array - move) != partition.classify(nodes.array + move)).all()
    )


def _signed_offsets(domain: Domain, points: Array, normals: Array | None) -> Array:
    depths = domain.body.signed_distance(points)
    return -np.where(np.abs(depths) < 1e-7 * domain.space.size, depths, 0)[:, None] * normals
