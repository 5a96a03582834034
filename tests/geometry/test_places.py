"""Pieces of interiors and boundaries: their samples and their integrals."""

import pickle

import numpy as np
import pytest
import sympy as sp
from numpy import pi
from scipy.spatial import KDTree

from msnpde import Ball, Box, Points, Polygon, Region, Sphere
from msnpde.geometry import Resolution

x, y, z = sp.symbols("x y z")
SQUARE, CUBE = Box({x: (-1, 1), y: (-1, 1)}), Box({x: (-1, 1), y: (-1, 1), z: (-1, 1)})
DISC, HOLE, BITE = Ball((x, y)), Ball((x, y), (0.3, 0), 0.3), Ball((x, y), (1, 1), 0.5)
PLATE, SPHERE, BALL = SQUARE - HOLE - BITE, Sphere((x, y, z), 2), Ball((x, y, z))
LINE, TUBE = Box({x: (0, 3)}), Box({x: (0, 2 * pi), y: (0, 1)}, periodic=x)
CAP, TRIANGLE = Region(SPHERE, z > 1), Polygon((x, y), [(0, 0), (4, 0), (0, 3)])

# A domain, a place, an integrand and its integral.
INTEGRALS = [
    (LINE, LINE.interior.where(x**2 > 4), x, 2.5),
    (LINE, LINE.face(x, 3), x, 3),
    (SQUARE, SQUARE.face(x, 1).where(y > 0.2), y, 0.48),
    (SQUARE, SQUARE.face(x, 1) | SQUARE.face(y, 1), x**2, 8 / 3),
    (SQUARE, SQUARE.interior.where(x + y > 1), x, 1 / 3),
    (SQUARE, SQUARE.interior.where(x**2 + y**2 < 1e-6), 1, 1e-6 * pi),
    (SQUARE, HOLE.interior, x, 0.027 * pi),
    (SQUARE, SQUARE.boundary.where(SQUARE.normal[0] > 0), x, 2),
    (TUBE, TUBE.interior, sp.sin(x) ** 2 * y, pi / 2),
    (TUBE, TUBE.boundary.where(x < 1), x * y, 0.5),
    (PLATE, HOLE.boundary, x, 0.18 * pi),
    (PLATE, BITE.boundary, 1, pi / 4),
    (PLATE, SQUARE.boundary, 1, 7),
    (PLATE, SQUARE.face(x, 1), y, -0.375),
    (DISC, DISC.boundary.where(x > 0.5), x, 3**0.5),
    (DISC, DISC.boundary.where(DISC.normal[0] > 0.5), x, 3**0.5),
    (DISC, DISC.boundary.where(abs(sp.atan2(y, x)) < 0.01), 1, 0.02),
    (DISC, DISC.interior.where((x > 0) & (y > 0)), x * y, 1 / 8),
    (TRIANGLE, TRIANGLE.boundary.where(sp.Eq(3 * x + 4 * y, 12)), x, 10),
    (SPHERE, SPHERE.interior, z**2, 64 * pi / 3),
    (CAP, CAP.boundary.where(x > 0), x, 6),
    (CUBE, CUBE.face(z, 1).where(x**2 + y**2 < 0.25), 1, pi / 4),
    (BALL, BALL.boundary.where(z > 0.5), z, 0.75 * pi),
]


@pytest.mark.slow
@pytest.mark.parametrize(("domain", "place", "integrand", "exact"), INTEGRALS, ids=str)
def test_integrals_over_pieces(domain, place, integrand, exact):
    points, weights = domain.quadrature(place, 24)
    values = sp.lambdify(domain.coords, integrand)(*points.array.T)
    assert (weights * values).sum() == pytest.approx(exact, rel=1e-10)


def test_a_periodic_box_has_no_faces_across_its_period():
    normals = TUBE.nodes(TUBE.boundary, Resolution(100), corners=True).normals
    assert not normals[:, 0].any()


@pytest.mark.parametrize(
    "place",
    [PLATE.interior, PLATE.boundary, DISC.boundary.where(y > 0.9), CAP.interior, BALL.boundary],
    ids=str,
)
def test_samples_are_counted_seeded_and_spread(place):
    points = place.sample(150, seed=3)
    assert points.shape == (150, place.domain.dim) and place.domain.contains(points).all()
    np.testing.assert_array_equal(points, place.sample(150, seed=3))
    assert not np.array_equal(points, place.sample(150, seed=4))
    gaps = KDTree(points).query(points, k=2)[0][:, 1]
    assert gaps.min() > 0.2 * np.median(gaps)


def test_a_piece_between_the_nodes_still_gets_one():
    piece = DISC.boundary.where((abs(y - 0.3) < 1e-5) & (x > 0))
    nodes = DISC.nodes(piece, Resolution(50), corners=False)
    np.testing.assert_allclose(nodes.array, [[0.91**0.5, 0.3]], atol=1e-5)
    np.testing.assert_allclose(nodes.normals, nodes.array, atol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("place", "corner"),
    [(TRIANGLE.boundary.where(x >= 4), (4, 0)), (CUBE.boundary.where(x + y + z >= 3), (1, 1, 1))],
    ids=["triangle", "cube"],
)
def test_a_corner_can_be_a_place(place, corner):
    np.testing.assert_allclose(place.sample(1), [corner], atol=1e-12)


def test_a_piece_and_its_complement_share_out_the_boundary():
    def count(place):
        return len(PLATE.nodes(place, Resolution(200), corners=True))

    assert count(PLATE.boundary.where(x > 0)) + count(PLATE.boundary.where(x <= 0)) == count(
        PLATE.boundary
    )
    assert count(SQUARE.boundary | HOLE.boundary | BITE.boundary) == count(PLATE.boundary)


def test_a_place_survives_pickling():
    place = PLATE.boundary.where(x > 0) | SQUARE.face(x, -1)
    assert pickle.loads(pickle.dumps(place)) == place


def test_own_normals_are_scaled_to_unit_length():
    np.testing.assert_allclose(Points([(0, 1)], [(3, 4)]).normals, [(0.6, 0.8)])


def test_longitudes_and_latitudes():
    points = Sphere((x, y, z), 2, (1, 0, 0)).from_lonlat([0, 90, 0], [0, 0, -90])
    np.testing.assert_allclose(points, [(3, 0, 0), (1, 2, 0), (1, 0, -2)], atol=1e-15)
