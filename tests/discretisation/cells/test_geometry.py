"""Cells on every kind of domain, wherever it lies and however large it is."""

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from benchmarks.known_solutions import CASES, poisson, screened, value, x, y, z

u, SMOOTH = sp.Function("u")(x, y), sp.exp(x) * sp.sin(2 * y + 1)
SQUARE, SPHERE = msn.Box({x: (-1, 1), y: (-1, 1)}), msn.Sphere((x, y, z), 2, (1, 0, 0))
L_CORNERS = np.array([(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)])
L_INTEGRAL = 0.214075802


def disc(a, b, radius):
    return msn.Ball((x, y), (a, b), radius)


def check(case, tol):
    sol = msn.solve(case.domain, case.conditions, method="local", tol=tol)
    assert case.error(sol) < 3 * tol
    return sol


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_moving_turning_and_scaling_a_shape_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    size, angle = (1e-6, 1, 1e6)[seed % 3], 10.0 ** rng.uniform(-15, -1)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    shape = msn.Polygon((x, y), size * (L_CORNERS @ turn + 10.0 ** rng.uniform(-15, 1, 2)))
    conditions = [
        msn.Condition(shape.laplacian(u) + 1, shape.interior),
        msn.Condition(u, shape.boundary),
    ]
    assert msn.solve(shape, conditions).integrate() / size**4 == pytest.approx(L_INTEGRAL, rel=1e-6)


PLANE_SHAPES = {
    "a hole near a wall": (SQUARE - disc(0.699, 0, 0.3), 4 - 0.09 * np.pi),
    "a hole that touches": (SQUARE - disc(0.7, 0, 0.3), 4 - 0.09 * np.pi),
    "a tiny hole": (SQUARE - disc(0.1, 0.2, 1e-5), 4 - 1e-10 * np.pi),
    "a bite": (SQUARE - disc(1, 1, 0.5), 4 - np.pi / 16),
    "a lens": (disc(0.5, 0, 1) & disc(-0.5, 0, 1), 2 * np.pi / 3 - np.sqrt(3) / 2),
    "two parts": (disc(-0.6, 0, 0.5) | disc(0.6, 0, 0.5), np.pi / 2),
    "a half ellipse": (msn.Region(SQUARE, (x**2 + 4 * y**2 < 1) & (y > 0)), np.pi / 4),
    "a thin ring": (disc(0, 0, 1) - disc(0, 0, 0.98), np.pi * (1 - 0.98**2)),
    "two boxes": (SQUARE | msn.Box({x: (1, 2), y: (-1, 0)}), 5),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PLANE_SHAPES)
def test_plane_shapes(name):
    shape, area = PLANE_SHAPES[name]
    sol = check(poisson(shape, SMOOTH), 1e-6)
    assert sol[1].integrate() == pytest.approx(area, rel=1e-10)
    flux = sol[shape.normal[0] * x].integrate(shape.boundary)
    assert flux == pytest.approx(area, rel=1e-9)


@pytest.mark.slow
def test_a_thin_gap_parts_a_cell():
    """The angle about the gap's end jumps by a full turn across it."""
    slot = msn.Polygon((x, y), [(0, 0), (2, 1 - 1e-4), (2, 1 + 1e-4)])
    shape, angle = SQUARE - slot, sp.atan2(x - 2 * y, -2 * x - y)
    sol = check(poisson(shape, angle * sp.sqrt(x**2 + y**2) ** 2), 1e-6)
    assert len(sol.expansion.basis) < 300


@pytest.mark.slow
def test_a_corner_between_curved_walls():
    """A Möbius map takes the lens, whose angle is 2π/3, to a wedge."""
    top, point = np.sqrt(3) / 2, x + sp.I * y
    real, imaginary = sp.fraction(sp.together((top + sp.I * point) / (top - sp.I * point)))
    ratio = sp.expand(real * imaginary.subs(sp.I, -sp.I))
    exact = sp.atan2(ratio.coeff(sp.I), ratio.subs(sp.I, 0))
    lens = PLANE_SHAPES["a lens"][0]
    conditions = [msn.Condition(lens.laplacian(u), lens.interior)]
    conditions += [
        msn.Condition(u - s * sp.pi / 3, lens.boundary.where(s * x > 0)) for s in (1, -1)
    ]
    sol, points = msn.solve(lens, conditions, tol=1e-8), lens.interior.sample(500)
    assert abs(sol(points) - sp.lambdify((x, y), exact)(*points.T)).max() < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("center", [(0.3, 0.2), (0.9, 0.1), (1, 1)])
def test_holes_in_a_periodic_cell(center):
    shape = msn.Box({x: (-1, 1), y: (-1, 1)}, periodic=(x, y)) - disc(*center, 0.3)
    check(poisson(shape, sp.exp(sp.sin(sp.pi * x)) * sp.cos(sp.pi * y)), 1e-6)


@pytest.mark.slow
def test_an_octant_of_a_sphere():
    octant, w = msn.Region(SPHERE, (x > 1) & (y > 0) & (z > 0)), sp.Function("u")(x, y, z)
    lam = sp.Symbol("lam")
    conditions = [
        msn.Condition(octant.laplacian(w) + lam * w, octant.interior),
        msn.Condition(w, octant.boundary),
    ]
    found = msn.eigs(octant, conditions, lam, k=1, method="local")
    assert found.values[0] == pytest.approx(3 * 4 / 2**2, rel=1e-6)
    assert found.modes[0][1].integrate() == pytest.approx(2 * np.pi, rel=1e-9)


@pytest.mark.slow
def test_a_sphere_with_a_hole():
    shape = SPHERE - msn.Ball((x, y, z), (3, 0, 0), 1)
    check(screened(shape, sp.exp(y / 2) * sp.sin(z + x), value), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("tilt", [0, 1e-12, 1e-6, 1e-2, 0.4])
def test_a_solid_whose_wall_grazes_the_boxes(tilt):
    shape = msn.Region(msn.Box(dict.fromkeys((x, y, z), (0, 1))), z < 0.7 + tilt * (x - y / 2))
    check(poisson(shape, sp.exp(x / 2) * sp.sin(y + z)), 1e-4)


@pytest.mark.slow
def test_a_solid_with_a_hole():
    check(CASES["cube less a ball"](), 1e-3)


@pytest.mark.slow
def test_two_intervals_and_a_jump_in_the_source():
    line, w = msn.Box({x: (0, 3)}) - msn.Box({x: (1, 2)}), sp.Function("u")(x)
    source = sp.Piecewise((2, x < 0.3), (0, True))
    conditions = [
        msn.Condition(w.diff(x, 2) + source, line.interior),
        msn.Condition(w - x, line.boundary),
    ]
    sol = msn.solve(line, conditions, tol=1e-12)
    assert sol([0.3, 2.5]) == pytest.approx([0.3 + 0.09 * 0.7, 2.5], abs=1e-12)


@pytest.mark.slow
def test_a_contact_that_is_shorter_than_any_probe():
    box = msn.Box({x: (-1, 1), y: (0, 1)})
    floor, width = box.face(y, 0), 1e-4
    conditions = [
        msn.Condition(box.laplacian(u), box.interior),
        msn.Condition(box.dn(u) - 1, floor.where(abs(x - 0.2) <= width)),
        msn.Condition(
            box.dn(u), floor.where(abs(x - 0.2) > width) | box.face(x, 1) | box.face(x, -1)
        ),
        msn.Condition(u, box.face(y, 1)),
    ]
    sol = msn.solve(box, conditions)
    assert sol.integrate(floor) == pytest.approx(2 * width, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("start", [0.0, 0.4])
@pytest.mark.parametrize("turned", [False, True])
def test_a_square_wave_that_jumps_on_a_periodic_seam(start, turned):
    a, b = (y, x) if turned else (x, y)
    box = msn.Box({x: (0, 2), y: (0, 2)}, periodic=[a])
    wave = sp.Piecewise((1, (a > start) & (a < start + 1)), (-1, True))
    conditions = [
        msn.Condition(box.laplacian(u), box.interior),
        msn.Condition(u - wave, box.face(b, 0)),
        msn.Condition(u, box.face(b, 2)),
    ]
    along, across = np.random.default_rng(0).uniform(0.05, 1.95, (2, 200))
    k = np.arange(1, 400, 2)[:, None] * np.pi
    decay = (np.exp(-k * across) - np.exp(k * (across - 4))) / (1 - np.exp(-4 * k))
    exact = (4 / k * np.sin(k * (along - start)) * decay).sum(axis=0)
    found = msn.solve(box, conditions, tol=1e-8)(*(along, across)[:: -1 if turned else 1])
    assert abs(found - exact).max() < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("shape", [SQUARE, SQUARE - disc(0.3, 0, 0.3)], ids=["square", "holed"])
def test_many_points_are_given_about_so_many_modes(shape):
    case = poisson(shape, SMOOTH)
    sol = msn.solve(shape, case.conditions, method="local", points=90_000)
    assert sol.report.modes == pytest.approx(90_000, rel=0.25)
    assert case.error(sol) < min(3 * sol.report.error_estimate, 1e-9)
