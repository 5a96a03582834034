"""Every kind of shape: its measures, its nodes, its normals and what it contains."""

import pickle
from functools import reduce
from operator import sub

import numpy as np
import pytest
import sympy as sp
from numpy import pi, sqrt
from scipy.spatial import KDTree
from scipy.special import ellipe, gamma

from msnpde import Ball, Box, Polygon, Region, Sphere
from msnpde.geometry import Resolution

x, y, z = SPACE = sp.symbols("x y z")
PLANE = (x, y)
r, angle = sp.sqrt(x**2 + y**2), sp.atan2(y, x)
SQUARE, WIDE = (Box(dict.fromkeys(PLANE, (-a, a))) for a in (1, 3))
CUBE, SPHERE, DISC = Box(dict.fromkeys(SPACE, (-1, 1))), Sphere(SPACE), Ball(PLANE)
LEFT, RIGHT = Ball(PLANE, (-0.5, 0)), Ball(PLANE, (0.5, 0))
HOLED = DISC - Ball(PLANE, (0.3, 0), 0.3)
HOLES = [Ball(PLANE, (i / 2, j / 2), 0.1) for i in (-1, 0, 1) for j in (-1, 0, 1)]
STEP = sp.Piecewise((0, x < 0), (0.5, True))

# Each shape with its volume and the measure of its boundary, if that has a formula.
SHAPES = {
    "two intervals": (Box({x: (0, 3)}) - Ball(x, 1, 0.5), 2, 4),
    "holed disc": (HOLED, 0.91 * pi, 2.6 * pi),
    "ellipse": (Region(WIDE, x**2 / 3 + y**2 < 1), sqrt(3) * pi, 4 * sqrt(3) * ellipe(2 / 3)),
    "box less a box": (SQUARE - Box({x: (0, 1), y: (0, 1)}), 3, 8),
    "boxes side by side": (Box({x: (-1, 1), y: (-1, 0)}) | Box({x: (-1, 0), y: (0, 1)}), 3, 8),
    "triangle": (Polygon(PLANE, [(0, 0), (0, 3), (4, 0)]), 6, 12),
    "lens": (LEFT & RIGHT, 2 * pi / 3 - sqrt(3) / 2, 4 * pi / 3),
    "two discs": (LEFT | RIGHT, 4 * pi / 3 + sqrt(3) / 2, 8 * pi / 3),
    "hole through the edge": (SQUARE - Ball(PLANE, (1, 0), 0.5), 4 - pi / 8, 7 + pi / 2),
    "tangent circles": (DISC - Ball(PLANE, (0.3, 0.4), 0.5), 0.75 * pi, 3 * pi),
    "island in a hole": (
        (SQUARE - Ball(PLANE, radius=0.5)) | HOLES[4],
        4 - 0.24 * pi,
        8 + 1.2 * pi,
    ),
    "hole that misses": (DISC - Ball(PLANE, (0.9, 0.9), 0.05), pi, 2 * pi),
    "nine holes": (reduce(sub, HOLES, SQUARE), 4 - 0.09 * pi, 8 + 1.8 * pi),
    "pinhole": (SQUARE - Ball(PLANE, (0.2, 0.1), 1e-4), 4 - 1e-8 * pi, 8 + 2e-4 * pi),
    "thin ring": (DISC - Ball(PLANE, radius=0.98), 0.0396 * pi, 3.96 * pi),
    "diamond": (Region(WIDE, abs(x) + abs(y) < 1), 2, 4 * sqrt(2)),
    "superellipse": (
        Region(WIDE, abs(x) ** 2.5 + abs(y) ** 2.5 < 1),
        4 * gamma(1.4) ** 2 / gamma(1.8),
        None,
    ),
    "step": (Region(SQUARE, y < STEP), 2.5, 7),
    "slit disc": (Region(DISC, abs(angle) > 0.5), pi - 0.5, 2 * pi + 1),
    "arch": (Region(WIDE, (y < sp.sqrt(1 - x**2)) & (y > -1)), pi / 2 + 2, pi + 4),
    "cardioid": (Region(WIDE, r < 1 + sp.cos(angle)), 1.5 * pi, 8),
    "hole on a seam": (
        Box(SQUARE.bounds, periodic=x) - Ball(PLANE, (0.9, 0), 0.3),
        4 - 0.09 * pi,
        4 + 0.6 * pi,
    ),
    "cap": (Region(SPHERE, x + 2 * y + 2 * z > 1.5), pi, sqrt(3) * pi),
    "belt": (Region(SPHERE, abs(z) < 0.5), 2 * pi, 2 * sqrt(3) * pi),
    "cube less a ball": (CUBE - Ball(SPACE, radius=0.5), 8 - pi / 6, 24 + pi),
    "cube less a cube": (CUBE - Box(dict.fromkeys(SPACE, (0, 1))), 7, 24),
    "half ball": (Region(Ball(SPACE), z > 0), 2 * pi / 3, 3 * pi),
    "cylinder": (Region(CUBE, x**2 + y**2 < 0.64), 1.28 * pi, 4.48 * pi),
    "4-D box": (Box(dict.fromkeys(sp.symbols("a:d"), (0, 2))), 16, 64),
}
every_shape = pytest.mark.parametrize("name", SHAPES)


@pytest.mark.slow
@every_shape
def test_measures_and_the_divergence_theorem(name):
    domain, volume, surface = SHAPES[name]
    order = 24 if domain.space.dim < 3 else 16
    inner, inner_weights = domain.quadrature(domain.interior, order)
    outer, outer_weights = domain.quadrature(domain.boundary, order)
    # A cusp is followed only until its two sides meet to rounding.
    tolerance = 1e-7 if name == "cardioid" else 1e-10
    assert inner_weights.sum() == pytest.approx(volume, rel=tolerance)
    assert surface is None or outer_weights.sum() == pytest.approx(surface, rel=tolerance)

    last = inner.array[:, -1]
    divergence = np.exp(last) * (1 - last**2 - 2 * last if domain.space.spherical else 1)
    flux = np.exp(outer.array[:, -1]) * outer.normals[:, -1]
    assert inner_weights @ divergence == pytest.approx(outer_weights @ flux, abs=10 * tolerance)


@every_shape
@pytest.mark.parametrize("fresh", [False, True])
def test_nodes_lie_inside_and_normals_point_out(name, fresh):
    domain, resolution = SHAPES[name][0], Resolution(256, fresh=fresh)
    interior = domain.nodes(domain.interior, resolution, corners=True).array
    assert domain.contains(interior).all()
    assert domain.contains(domain.nodes(domain.boundary, resolution, corners=True).array).all()
    assert len(np.unique(interior, axis=0)) == len(interior)
    if domain.host is not domain:
        assert 0.9 * 256 <= len(interior) <= 256

    edge = domain.nodes(domain.boundary, resolution, corners=False)
    assert domain.contains(edge.array - 1e-8 * edge.normals).all()
    assert not domain.contains(edge.array + 1e-8 * edge.normals).any()


@pytest.mark.parametrize("name", ["holed disc", "triangle", "step", "belt", "half ball", "4-D box"])
def test_a_domain_that_has_been_used_survives_pickling(name):
    domain = SHAPES[name][0]
    points = domain.boundary.sample(7)
    copy = pickle.loads(pickle.dumps(domain))
    assert copy == domain and hash(copy) == hash(domain)
    np.testing.assert_array_equal(copy.boundary.sample(7), points)


def test_boundary_nodes_and_normals_are_exact():
    star = Region(WIDE, r < 1 + 0.3 * sp.cos(5 * angle))
    edge = star.nodes(star.boundary, Resolution(300), corners=False)
    turn = np.arctan2(edge.array[:, 1], edge.array[:, 0])
    radius, slope = 1 + 0.3 * np.cos(5 * turn), -1.5 * np.sin(5 * turn)
    normals = (radius - 1j * slope) * np.exp(1j * turn) / np.hypot(radius, slope)
    np.testing.assert_allclose(np.hypot(*edge.array.T), radius, atol=1e-14, rtol=0)
    np.testing.assert_allclose(edge.normals @ [1, 1j], normals, atol=1e-13, rtol=0)


@pytest.mark.parametrize("radius", [0.3, 1e-5])
def test_a_holes_normals_point_into_it_from_all_round(radius):
    hole = Ball(PLANE, (0.3, 0), radius)
    edge = (DISC - hole).nodes(hole.boundary, Resolution(100), corners=False)
    np.testing.assert_allclose(edge.array + radius * edge.normals - (0.3, 0), 0, atol=1e-15)
    assert len(edge) >= 12 and abs(edge.normals.mean(axis=0)).max() < 0.1


@pytest.mark.parametrize(("name", "corners"), [("triangle", 3), ("lens", 2), ("step", 6)])
def test_corners_take_values_but_no_normals(name, corners):
    domain = SHAPES[name][0]
    smooth, whole = (
        domain.nodes(domain.boundary, Resolution(100), corners=c) for c in (False, True)
    )
    assert len(whole) - len(smooth) == corners and whole.normals is None


@pytest.mark.parametrize("name", ["holed disc", "triangle", "cap", "half ball"])
def test_unclustered_nodes_are_evenly_spaced(name):
    domain, volume, _ = SHAPES[name]
    nodes = domain.node_set(Resolution(800, clustered=False))
    tree = KDTree(np.vstack([nodes.interior, nodes.boundary]))
    spacing = (volume / 800) ** (1 / domain.space.dim)
    assert tree.query(nodes.interior, k=2)[0][:, 1].min() > 0.4 * spacing
    assert tree.query(domain.interior.sample(2000))[0].max() < 1.3 * spacing


@pytest.mark.parametrize(
    ("name", "mirrors"), [("holed disc", (1,)), ("nine holes", (0, 1)), ("pinhole", ())]
)
def test_nodes_share_the_symmetry_of_the_shape(name, mirrors):
    domain = SHAPES[name][0]
    assert domain.body.mirrors == mirrors
    nodes = domain.node_set(Resolution(200))
    points = np.vstack([nodes.interior, nodes.boundary])
    for axis in mirrors:
        assert KDTree(points).query(points * (1 - 2 * np.eye(2)[axis]))[0].max() < 1e-15


@pytest.mark.parametrize(
    ("name", "corners"),
    [
        ("ellipse", [(-sqrt(3), -1), (sqrt(3), 1)]),
        ("lens", [(-0.5, -sqrt(0.75)), (0.5, sqrt(0.75))]),
        ("two discs", [(-1.5, -1), (1.5, 1)]),
        ("slit disc", [(-1, -1), (np.cos(0.5), 1)]),
    ],
)
def test_the_host_is_the_bounding_box(name, corners):
    np.testing.assert_allclose(SHAPES[name][0].space.corners, corners, atol=1e-11)


@pytest.mark.parametrize(
    ("name", "inside", "outside"),
    [
        (
            "holed disc",
            [(0, 0), (0.6, 0.8), (1 + 1e-15, 0)],
            [(0.3, 0), (1 + 1e-9, 0), (np.nan, 0)],
        ),
        ("box less a box", [(0, 0), (1, 0), (0, 0.5)], [(1, 0.5), (1, 1), (np.inf, 0)]),
        ("boxes side by side", [(-0.5, 0), (0.5, 0)], [(0.5, 1e-9)]),
        ("step", [(0, -0.5), (0, 0.25), (-1e-16, 0.25)], [(-1e-9, 0.25), (0, 0.500001)]),
        ("arch", [(1 + 1e-15, -0.5), (-1, 0)], [(1, 0.1), (1 + 1e-9, -0.5)]),
        ("hole on a seam", [(4, 0), (-0.8, 0)], [(-0.9, 0), (2.9, 0), (0, 1.1)]),
        ("belt", [(1, 0, 0), (0, sqrt(0.75), 0.5)], [(0, 0, 1), (0.5, 0, 0), (0, 0, 0)]),
    ],
)
def test_contains(name, inside, outside):
    assert SHAPES[name][0].contains(inside).all()
    assert not SHAPES[name][0].contains(outside).any()


def test_a_point_at_which_blocks_meet_inside_a_union_is_no_corner():
    below, above = (Box({x: (-1, 1), y: (-1, 1), z: side}) for side in [(-1, 0), (0, 1)])
    block = below | above | Box(dict.fromkeys(SPACE, (0, 0.5)))
    np.testing.assert_allclose(abs(block.node_set(Resolution(100)).boundary).max(axis=1), 1)
