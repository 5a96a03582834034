"""Linear problems on shapes, against exact solutions and with the library's own norms."""

from functools import reduce
from operator import sub

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from msnpde import Ball, Box, Condition, Polygon, Region

x, y, z = SPACE = sp.symbols("x y z")
PLANE = (x, y)
u, v = (sp.Function(name)(x, y) for name in "uv")
r, angle = sp.sqrt(x**2 + y**2), sp.atan2(y, x)
SQUARE, CUBE = (Box(dict.fromkeys(coords, (-1, 1))) for coords in (PLANE, SPACE))
DISC, HOLE, SPHERE = Ball(PLANE), Ball(PLANE, (0.3, 0), 0.3), msn.Sphere(SPACE)
HOLED = DISC - HOLE
PEERS = sp.exp(x) * sp.sin(4 * x * y + 2 * y) + 1 / (3 + x**2 + y)
GENTLE = sp.exp(x) * sp.sin(2 * y + 1) + x * y**2
SOLID = sp.exp(x) * sp.sin(2 * y + z) + 1 / (4 + x + z)


def value(e):
    return e


def robin(e):
    return e + DISC.dn(e)


def solve_for(domain, exact, rules, **options):
    """Solve operator(u) = operator(exact) at each place."""
    unknown = sp.Function("u")(*domain.coords)
    conditions = [Condition(sp.Eq(rule(unknown), rule(exact)), place) for rule, place in rules]
    return msn.solve(domain, conditions, **options)


def poisson(domain, exact, boundary=None, **options):
    rules = [(domain.laplacian, domain.interior), *(boundary or [(value, domain.boundary)])]
    return solve_for(domain, exact, rules, **options)


def error(sol, exact, unknown=None):
    domain = sol.domain
    points = np.vstack([domain.interior.sample(1000), domain.boundary.sample(300)])
    return np.abs(sol[(unknown or sp.Function("u")(*domain.coords)) - exact](points)).max()


@pytest.mark.parametrize("rule", [value, DISC.dn, robin], ids=["Dirichlet", "Neumann", "Robin"])
def test_the_holed_disc(rule):
    sol = poisson(HOLED, PEERS, [(value, DISC.boundary), (rule, HOLE.boundary)], points=1000)
    assert error(sol, PEERS) < 1e-10


@pytest.mark.parametrize("options", [{"points": 1000}, {"tol": 1e-9}], ids=str)
def test_a_five_armed_star_with_a_hole(options):
    outline = r < 0.75 + 0.2 * sp.cos(5 * angle)
    star = Region(SQUARE, outline & ((x - 0.1) ** 2 + y**2 > 0.04))
    assert error(poisson(star, PEERS, **options), PEERS) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("domain", [Ball(SPACE), CUBE - Ball(SPACE, radius=0.5)], ids=str)
def test_poisson_in_three_dimensions(domain):
    sol = poisson(domain, SOLID, points=1500)
    assert error(sol, SOLID) < 1e-6 and sol.report.rows <= 4000


@pytest.mark.parametrize("zone", [z > 0.5, abs(z) < 0.5], ids=["cap", "belt"])
def test_laplace_beltrami(zone):
    exact = sp.exp(x) * sp.sin(3 * y + 2 * z)
    assert error(poisson(Region(SPHERE, zone), exact, tol=1e-8), exact) < 1e-8


def test_the_divergence_theorem():
    sol = poisson(HOLED, PEERS, points=600)
    fluxes = [sol[HOLED.dn(u)].integrate(part.boundary) for part in (HOLED, DISC, HOLE)]
    assert sol[HOLED.laplacian(u)].integrate() == pytest.approx(fluxes[0], abs=1e-9)
    assert fluxes[1] + fluxes[2] == pytest.approx(fluxes[0], abs=1e-9)
    assert sol[HOLED.laplacian(PEERS)].integrate() == pytest.approx(fluxes[0], abs=1e-9)


def test_heat_flows_through_a_pipe_wall():
    bore = Ball(PLANE, radius=0.6)
    sol = poisson(DISC - bore, sp.log(r), [(value, DISC.boundary), (DISC.dn, bore.boundary)])
    assert error(sol, sp.log(r)) < 1e-6
    assert sol[DISC.dn(u)].integrate(DISC.boundary) == pytest.approx(2 * np.pi, rel=1e-6)


HOLES = [Ball(PLANE, (0.45 * i - 0.6, 0.4 * j - 0.65), 0.1) for i in range(4) for j in range(4)]
SHAPES = {
    "L": Polygon(PLANE, [(-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)]),
    "sharp triangle": Polygon(PLANE, [(-1, 0), (1, -0.1), (0.9, 0.2)]),
    "lens": Ball(PLANE, (0.5, 0)) & Ball(PLANE, (-0.5, 0)),
    "crescent": DISC - Ball(PLANE, (0.5, 0), 0.5),
    "notch": SQUARE - Ball(PLANE, (1, 0.2), 0.5),
    "step": Region(SQUARE, y < sp.Piecewise((0, x < 0), (0.5, True))),
    "sixteen holes": reduce(sub, HOLES, SQUARE),
    "pinhole": DISC - Ball(PLANE, (0.2, 0.1), 1e-4),
    "thin ring": DISC - Ball(PLANE, radius=0.95),
    "slender ellipse": Region(SQUARE, x**2 + 400 * y**2 < 1),
}


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"points": 400, "tol": 1e-6}, {}], ids=str)
@pytest.mark.parametrize("name", SHAPES)
def test_mixed_conditions_on_other_shapes(name, options):
    edge = SHAPES[name].boundary
    rules = [(value, edge.where(x < 0.1)), (robin, edge.where(x >= 0.1))]
    assert error(poisson(SHAPES[name], GENTLE, rules, **options), GENTLE) < 1e-6


def test_a_long_channel_has_nodes_across_it():
    channel = Box({x: (0, 100), y: (0, 1)}) - Ball(PLANE, (20, 0.5), 0.2)
    exact = GENTLE.subs(x, x / 50)
    assert error(poisson(channel, exact, points=400), exact) < 1e-9


@pytest.mark.slow
def test_a_cylinder_with_an_insulated_side():
    can = Region(CUBE, x**2 + y**2 < 0.5)
    rules = [(value, CUBE.face(z, -1) | CUBE.face(z, 1)), (can.dn, can.boundary.where(z**2 < 1))]
    assert error(poisson(can, SOLID, rules), SOLID) < 1e-5


def test_an_oblique_derivative():
    def oblique(e):
        return robin(e) + DISC.grad(e).dot([-DISC.normal[1], DISC.normal[0]]) / 2

    assert error(poisson(HOLED, GENTLE, [(oblique, HOLED.boundary)], points=300), GENTLE) < 1e-9


def test_a_plate_with_two_conditions_on_each_edge():
    def shear(e):
        return DISC.dn(DISC.laplacian(e))

    rules = [
        (lambda e: DISC.laplacian(DISC.laplacian(e)), HOLED.interior),
        (value, DISC.boundary),
        (DISC.dn, DISC.boundary),
        (lambda e: sp.Matrix([DISC.dn(DISC.dn(e)), shear(e)]), HOLE.boundary),
    ]
    assert error(solve_for(HOLED, GENTLE, rules, points=300), GENTLE) < 1e-7


def test_a_gauge_fixes_the_constant_of_a_neumann_problem():
    rules = [(DISC.dn, SHAPES["L"].boundary), (value, [(-0.5, 0.3)])]
    assert error(poisson(SHAPES["L"], GENTLE, rules, points=300), GENTLE) < 1e-8


def test_a_cloud_of_ones_own():
    cloud = np.random.default_rng(0).uniform(-1, 1, (400, 2))
    rim = np.exp(2j * np.pi * np.arange(70) / 70).view(float).reshape(-1, 2)
    rules = [(DISC.laplacian, cloud[DISC.contains(cloud)]), (robin, msn.Points(rim, 3 * rim))]
    assert error(solve_for(DISC, GENTLE, rules), GENTLE) < 1e-8


@pytest.mark.parametrize(("width", "far"), [(1e-6, 0), (1e6, 0), (1, 10_000), (1e3, 5_000_000)])
@pytest.mark.parametrize("implicit", [False, True], ids=["balls", "inequality"])
def test_scale_and_position_cost_no_accuracy(width, far, implicit):
    hole = Ball(PLANE, (far + 0.3 * width, far), 0.3 * width)
    outer = Ball(PLANE, (far, far), width)
    if implicit:
        box = Box(dict.fromkeys(PLANE, (far - 2 * width, far + 2 * width)))
        outer = Region(box, (x - far) ** 2 + (y - far) ** 2 < width**2)
    scale = sp.nsimplify(width)
    exact = sp.cos((x - far) / scale) * sp.sin(2 * (y - far) / scale + 1)
    rules = [(value, outer.boundary), (DISC.dn, hole.boundary)]
    sol = poisson(outer - hole, exact, rules, points=300)
    # Far from the origin the data themselves are rounded, with the coordinates.
    assert error(sol, exact) < 1e-10 + 200 * np.spacing(far / width)
    assert sol[sp.S.One].integrate() == pytest.approx(0.91 * np.pi * width**2, rel=1e-10)


def test_coupled_unknowns_of_very_different_size():
    small, large = 1e-9 * GENTLE, 1e9 * sp.cos(x + y)

    def system(a, b):
        return sp.Matrix([DISC.laplacian(a) + 1e-18 * b, DISC.laplacian(b) - 1e18 * a.diff(x)])

    conditions = [
        Condition(sp.Eq(system(u, v), system(small, large)), HOLED.interior),
        Condition(sp.Eq(sp.Matrix([u, v]), sp.Matrix([small, large])), HOLED.boundary),
    ]
    sol = msn.solve(HOLED, conditions, points=300)
    assert error(sol, small, u) < 1e-9 * 1e-9 and error(sol, large, v) < 1e-9 * 1e9


def test_complex_coefficients_and_data():
    exact = sp.exp(sp.I * (2 * x + y))
    rules = [
        (lambda e: DISC.laplacian(e) + (2 + sp.I * x) * e, HOLED.interior),
        (lambda e: DISC.dn(e) - 2j * e, HOLED.boundary),
    ]
    sol = solve_for(HOLED, exact, rules, tol=1e-9)
    assert error(sol, exact) < 1e-9
    assert sol[u / exact].integrate() == pytest.approx(0.91 * np.pi, abs=1e-9)


def test_known_coefficients_from_a_function_and_from_a_solution():
    first = msn.known("k", poisson(HOLED, 2 + x * y, points=100), PLANE)
    source = sp.lambdify(PLANE, DISC.div((2 + x * y) * DISC.grad(GENTLE)))
    conditions = [
        Condition(DISC.div(first * DISC.grad(u)) - msn.known("f", source, PLANE), HOLED.interior),
        Condition(sp.Eq(u, GENTLE), HOLED.boundary),
    ]
    assert error(msn.solve(HOLED, conditions, points=300), GENTLE) < 1e-8


def test_a_region_given_by_a_python_function():
    blob = Region(SQUARE, msn.known("level", lambda x, y: np.hypot(x, 2 * y), PLANE) < 0.9)
    sol = poisson(blob, GENTLE, [(robin, blob.boundary)], points=200)
    assert error(sol, GENTLE) < 1e-8
    assert sol[sp.S.One].integrate() == pytest.approx(0.405 * np.pi, rel=1e-9)


def with_condition(equation, place):
    conditions = [Condition(DISC.laplacian(u), HOLED.interior), Condition(equation, place)]
    return msn.solve(HOLED, conditions, points=50)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Region(SQUARE, x**2 + y**2 > 3), "is empty"),
        (lambda: DISC - SQUARE, "is empty"),
        (lambda: Polygon(PLANE, [(0, 0), (1, 1), (1, 0), (0, 1)]), "self-crossing"),
        (lambda: with_condition(u, HOLED.boundary.where(x > 2)), "selects nothing"),
        (lambda: with_condition(u, Ball(PLANE, radius=2).boundary), "no part of the boundary"),
        (lambda: with_condition(DISC.dn(u), [(1, 0), (0, 1)]), "no normals"),
        (lambda: with_condition(DISC.dn(u), HOLED.interior), "no normals"),
        (
            lambda: with_condition(u - msn.known("k", np.hypot, PLANE).diff(x), HOLED.boundary),
            "derivative of k",
        ),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(msn.ProblemError, match=message):
        mistake()
