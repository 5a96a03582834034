"""Parametric curves and splines, against exact areas, lengths and solutions."""

import json
import pickle
import zipfile

import numpy as np
import pytest
import sympy as sp
from scipy.special import ellipe, gamma

import msnpde as msn

x, y, z, t = sp.symbols("x y z t")
u = sp.Function("u")(x, y)
c, s, pi = sp.cos(t), sp.sin(t), np.pi
ONCE = (t, 0, 2 * sp.pi)
CENTER = -0.1 + 0.1j


def curve(first, second, parameter=ONCE):
    return msn.Curve((x, y), (first, second), parameter)


def polar(radius):
    return curve(radius * c, radius * s)


def airfoil(angles):
    w = CENTER + (1 - CENTER) * np.exp(1j * angles)
    return np.column_stack([(w + 1 / w).real, (w + 1 / w).imag])


def measures(domain):
    return tuple(domain.quadrature(p, 24)[1].sum() for p in (domain.interior, domain.boundary))


def superellipse():
    return curve(sp.sign(c) * sp.sqrt(abs(c)), sp.sign(s) * sp.sqrt(abs(s)))


def scallop():
    return polar(msn.known("r", lambda t: 1 + abs(np.sin(t + 1)), (t,)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "corners", "area", "length"),
    [
        (lambda: curve(1000 + 2 * c, -s), 0, 2 * pi, 8 * ellipe(0.75)),
        (lambda: polar(1 + sp.cos(t - 1)), 1, 1.5 * pi, 8),
        (lambda: curve(c**3, s**3, (t, 0.3, 0.3 + 2 * pi)), 4, 3 * pi / 8, 6),
        (lambda: curve(1 - t**2, t - t**3, (t, -1, 1)), 1, 8 / 15, None),
        (lambda: curve(c, sp.Piecewise((s, t < sp.pi), (0, True))), 2, pi / 2, pi + 2),
        (lambda: polar(1 / (abs(c) + abs(s))), 4, 2, 4 * 2**0.5),
        (superellipse, 0, 4 * gamma(1.25) ** 2 / gamma(1.5), None),
        (scallop, 2, 1.5 * pi + 4, None),
    ],
)
def test_corners_are_found_and_measures_are_exact(make, corners, area, length):
    domain = make()
    found = measures(domain)
    assert len(domain.body.vertices) == corners
    assert found == pytest.approx((area, length or found[1]), rel=1e-9)


def test_points_and_normals_of_an_ellipse():
    ellipse = curve(2 * c, -s)
    assert np.allclose(ellipse.space.corners, [(-2, -1), (2, 1)], rtol=0, atol=1e-13)
    points = np.random.default_rng(0).uniform(-2.2, 2.2, (2000, 2))
    assert (ellipse.contains(points) == (points**2 @ [0.25, 1] < 1)).all()
    nodes = ellipse.quadrature(ellipse.boundary.where(y > 0), 12)[0]
    slopes = nodes.array * [0.25, 1]
    assert np.allclose(nodes.normals, slopes / np.hypot(*slopes.T)[:, None], rtol=0, atol=1e-10)
    assert np.allclose(ellipse.boundary.sample(40) ** 2 @ [0.25, 1], 1, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("angles", "corner", "error"),
    [
        (np.linspace(0, 2 * pi, 200), 0, 1e-11),
        (np.linspace(0, 2 * pi, 200, endpoint=False)[::-1], -1, 1e-11),
        (np.append(0, np.sort(np.random.default_rng(0).uniform(0, 2 * pi, 200))), 0, 1e-6),
    ],
)
def test_a_spline_follows_an_airfoil(angles, corner, error):
    wing = msn.Curve.through((x, y), airfoil(angles), corners=[corner])
    assert wing.contains(airfoil(angles)).all()
    assert abs(wing.body.signed_distance(airfoil(np.linspace(0, 2 * pi, 1777)))).max() < error


@pytest.mark.slow
def test_set_operations_and_periodic_boxes():
    disc, moved = curve(c, s), curve(1 + c, s)
    lens = 2 * pi / 3 - 3**0.5 / 2, 4 * pi / 3
    assert measures(disc & moved) == pytest.approx(lens, rel=1e-9)
    assert measures(msn.Ball((x, y)) | moved) == pytest.approx((2 * pi - lens[0], 8 * pi / 3))
    assert measures(msn.Region(disc, y > 0)) == pytest.approx((pi / 2, pi + 2), rel=1e-9)
    assert measures(disc & msn.Ball((x, y))) == pytest.approx((pi, 2 * pi), rel=1e-9)
    torus = msn.Box({x: (0, 3), y: (0, 3)}, periodic=(x, y))
    assert measures(torus - disc) == pytest.approx((9 - pi, 2 * pi), rel=1e-9)


def test_both_walls_of_a_cusp_belong_to_a_hole():
    hole = curve(c**3, s**3)
    plate, angles = msn.Ball((x, y), radius=2) - hole, np.geomspace(1e-7, 0.1, 30)
    points = np.column_stack([np.cos(angles) ** 3, np.sin(angles) ** 3])
    normals = -np.column_stack([np.sin(angles), np.cos(angles)])
    assert hole.boundary.selects(plate, points, normals).all()


def torsion(domain, **options):
    equation = msn.Condition(domain.laplacian(u) + 2, domain.interior)
    return msn.solve(domain, [equation, msn.Condition(u, domain.boundary)], **options)


@pytest.mark.parametrize("method", ["dense", "local"])
def test_torsion_of_an_ellipse(method):
    sol = torsion(curve(2 * c, s), method=method, tol=1e-9)
    assert 2 * sol.integrate() == pytest.approx(8 * pi / 5, rel=1e-9)


@pytest.mark.slow
def test_torsion_of_a_cardioid():
    sol = torsion(polar(1 - c), method="local", tol=1e-3)
    assert 2 * sol.integrate() == pytest.approx(17 * pi / 16, rel=1e-4)


def test_cells_on_a_shape_with_corners():
    domain = curve(1 - t**2, t - t**3, (t, -1, 1)) - msn.Ball((x, y), (1, 0.1), 0.3)
    exact = sp.exp(x) * sp.cos(y)
    conditions = [
        msn.Condition(domain.laplacian(u), domain.interior),
        msn.Condition(domain.dn(u - exact) + u - exact, domain.boundary),
    ]
    sol = msn.solve(domain, conditions, method="local", tol=1e-7)
    assert sol(0.4, 0.1) == pytest.approx(np.exp(0.4) * np.cos(0.1), abs=1e-7)


def test_curves_are_saved_and_pickled(tmp_path):
    spline = msn.Curve.through((x, y), [(0, 0), (2, 0), (2, 1), (1, 2), (0, 1)], corners=[0, 1])
    domain = spline - curve(1 + c / 4, 1 + sp.Max(s, -0.5) / 4)
    points = domain.interior.sample(30)
    sol = msn.fit(points, points[:, 0], domain=domain)
    sol.save(tmp_path / "curves.msn")
    assert msn.load(tmp_path / "curves.msn").domain == domain == pickle.loads(pickle.dumps(domain))
    with zipfile.ZipFile(tmp_path / "curves.msn") as archive:
        assert json.loads(archive.read("msnpde.json"))["version"] == 2
    assert repr(spline) == "Curve.through((x, y), 5 points, corners=[0, 1])"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: curve(c, s, (t, 0, 6.28)), "does not close"),
        (lambda: curve(c, s + sp.Piecewise((1, (t > 1) & (t < 2)), (0, True))), "jumps"),
        (lambda: curve(s, sp.sin(2 * t)), r"crosses itself near \(0, 0\)"),
        (lambda: polar(0.9 + c), "crosses itself"),
        (lambda: curve(sp.cos(3 * t) * c, sp.cos(3 * t) * s, (t, 0, sp.pi)), "crosses itself"),
        (lambda: curve(c, s, (t, 0, 4 * sp.pi)), "more than once"),
        (lambda: curve(c, 2 * c), "encloses nothing"),
        (lambda: curve(1, 2), "single point"),
        (lambda: curve(z * c, s), "holds z"),
        (lambda: curve(c, sp.sin(sp.Symbol("t", real=True))), "other assumptions"),
        (lambda: curve(sp.sqrt(c), s), "no finite real point"),
        (lambda: curve("cos(t)", "sin(t)"), "two sympy expressions"),
        (lambda: curve(c, s, (0, 1)), "parameter and range"),
        (lambda: msn.Curve((x, y, z), (c, s), ONCE), "two coordinates"),
        (lambda: msn.Curve.through((x, y), [(0, 0), (1, 0), (0, 0)]), "3 distinct"),
        (lambda: msn.Curve.through((x, y), [(0, 0), (1, 1), (1, 0), (0, 1)]), "crosses itself"),
        (lambda: msn.Curve.through((x, y), [(0, 0), (1, 0), (0, 1)], [3]), "indices"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(msn.ProblemError, match=message):
        make()
