"""Point, line and narrow sources, and slits, against Green's functions."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq
from scipy.special import jv

import msnpde as msn
from msnpde import Condition

x, y, z, lam = sp.symbols("x y z lam")
f, u, v, p = sp.Function("f")(x), *(sp.Function(name)(x, y) for name in "uvp")
w = sp.Function("w")(x, y, z)
UNIT, DISC, BALL = msn.Box({x: (0, 1)}), msn.Ball((x, y)), msn.Ball((x, y, z))
R = sp.sqrt(x**2 + y**2)


def delta(*point):
    return sp.Mul(*(sp.DiracDelta(c - a) for c, a in zip((x, y, z), point, strict=False)))


def off(field, exact):
    points = field.domain.interior.sample(400)
    values = sp.lambdify(field.domain.coords, exact)(*points.T)
    return np.abs(field(points) - values).max() / np.abs(values).max()


def held(domain, equation, unknown, data=0, **options):
    conditions = [Condition(equation, domain.interior), Condition(unknown - data, domain.boundary)]
    return msn.solve(domain, conditions, **options)


def test_loads_springs_and_moments_on_a_line():
    assert held(UNIT, f.diff(x, 2) + 3 * sp.DiracDelta(2 * x - 0.6), f)(0.3) == pytest.approx(0.315)
    assert held(UNIT, f.diff(x, 2) - 4 * delta(0.5) * f + 2, f)(0.5) == pytest.approx(1 / 8)
    pinned = sp.Matrix([f, f.diff(x, 2)]), sp.zeros(2, 1)
    assert held(UNIT, f.diff(x, 4) - delta(0.5), *pinned)(0.5) == pytest.approx(1 / 48)
    couple = sp.SingularityFunction(x, 0.5, -2)
    assert held(UNIT, f.diff(x, 4) - couple, *pinned)(0.25) == pytest.approx(1 / 128)


def test_the_bound_state_of_a_delta_well():
    line = msn.Box({x: (-20, 20)})
    conditions = [
        Condition(f.diff(x, 2) + (2 * delta(0) + lam) * f, line.interior),
        Condition(f, line.boundary),
    ]
    assert msn.eigs(line, conditions, lam, k=1, near=-2).values[0] == pytest.approx(-1)


def test_a_source_in_an_anisotropic_medium_is_reported():
    exact = -sp.log(2 * x**2 - 2 * x * y + 3 * y**2) / (4 * sp.pi * sp.sqrt(5))
    sol = held(DISC, DISC.div(sp.Matrix([[3, 1], [1, 2]]) * DISC.grad(u)) + delta(0, 0), u, exact)
    assert off(sol, exact) < 1e-6
    assert sol.report.singular_points == ((0, 0),)


def test_a_source_where_two_materials_meet():
    k = sp.Piecewise((9, y > 0), (1, True))
    assert (
        off(held(DISC, DISC.div(k * DISC.grad(u)) + delta(0, 0), u), -sp.log(R) / (10 * sp.pi))
        < 1e-6
    )


@pytest.mark.slow
def test_a_stokeslet():
    flow = sp.Matrix([u, v])
    exact = sp.Matrix([x**2 / R**2 - sp.log(R), x * y / R**2]) / (4 * sp.pi)
    equations = [
        *(DISC.laplacian(flow) - DISC.grad(p) + sp.Matrix([delta(0, 0), 0])),
        DISC.div(flow),
    ]
    conditions = [
        Condition(equations, DISC.interior),
        Condition(flow - exact, DISC.boundary),
        Condition(p, [(0, 0.5)]),
    ]
    sol = msn.solve(DISC, conditions, tol=1e-5)
    assert off(sol[u], exact[0]) < 1e-5
    assert sol[p](0.5, 0) == pytest.approx(1 / np.pi, rel=1e-4)


def test_a_point_flux_on_a_wall():
    half = DISC & msn.Box({x: (-1, 1), y: (0, 1)})
    conditions = [
        Condition(half.laplacian(u), half.interior),
        Condition(half.dn(u) - sp.DiracDelta(2 * x), half.boundary.where(sp.Eq(y, 0))),
        Condition(u, DISC.boundary),
    ]
    assert off(msn.solve(half, conditions), -sp.log(R) / (2 * sp.pi)) < 1e-6


def test_a_source_on_a_sphere_and_at_the_corner_of_a_torus():
    globe = msn.Sphere((x, y, z))
    equation = globe.laplacian(w) + delta(0, 0, 1) - delta(0, 0, -1)
    sol = msn.solve(globe, [Condition(equation, globe.interior), Condition(w, [(1, 0, 0)])])
    assert off(sol, sp.atanh(z) / (2 * sp.pi)) < 1e-6
    torus = msn.Box({x: (0, 1), y: (0, 1)}, periodic=(x, y))
    sol = msn.solve(torus, [Condition(u - torus.laplacian(u) - delta(0, 0), torus.interior)])
    assert sol.integrate() == pytest.approx(1, rel=1e-6)


@pytest.mark.slow
def test_point_loads_on_plates():
    clamped = sp.Matrix([u, DISC.dn(u)]), sp.zeros(2, 1)
    sol = held(DISC, DISC.laplacian(DISC.laplacian(u)) - delta(0.3, 0.4), *clamped, tol=1e-9)
    assert sol(0.3, 0.4) == pytest.approx(0.75**2 / (16 * np.pi), rel=1e-9)
    # An orthotropic plate, by Navier's series.
    square, k = msn.Box({x: (0, 1), y: (0, 1)}), np.arange(1, 4000, 2.0) ** 2
    equation = u.diff(x, 4) + u.diff(x, 2, y, 2) + 2 * u.diff(y, 4) - delta(0.5, 0.5)
    exact = 4 / np.pi**4 * (1 / (k[:, None] ** 2 + k[:, None] * k + 2 * k**2)).sum()
    pinned = sp.Matrix([u, square.dn(square.dn(u))]), sp.zeros(2, 1)
    assert held(square, equation, *pinned, tol=1e-5)(0.5, 0.5) == pytest.approx(exact, rel=1e-5)


def test_sources_in_space():
    near, image = (sp.sqrt((x - a) ** 2 + y**2 + z**2) for a in (0.2, 5))
    sol = held(BALL, BALL.laplacian(w) + delta(0.2, 0, 0), w, tol=1e-8)
    assert off(sol, (1 / near - 5 / image) / (4 * sp.pi)) < 1e-8
    assert sol.report.singular_points == ((0.2, 0, 0),)
    r = sp.sqrt(x**2 + y**2 + z**2)
    sol = held(BALL, 2 * BALL.laplacian(w) + 8 * w + delta(0, 0, 0), w)
    assert off(sol, sp.sin(2 - 2 * r) / (8 * sp.pi * sp.sin(2) * r)) < 1e-6
    cube, wire = (
        msn.Box(dict.fromkeys((x, y, z), (-1, 1))),
        -sp.log((x - 0.11) ** 2 + y**2) / (4 * sp.pi),
    )
    assert off(held(cube, cube.laplacian(w) + delta(0.11, 0), w, wire), wire) < 1e-6


@pytest.mark.slow
def test_kelvins_point_force():
    motion, r = (
        sp.Matrix([sp.Function(name)(x, y, z) for name in "abc"]),
        sp.sqrt(x**2 + y**2 + z**2),
    )
    exact = (2 * sp.Matrix([0, 0, 1]) / r + sp.Matrix([x, y, z]) * z / r**3) / (12 * sp.pi)
    equation = (
        BALL.laplacian(motion) + 2 * BALL.grad(BALL.div(motion)) + sp.Matrix([0, 0, delta(0, 0, 0)])
    )
    assert off(held(BALL, equation, motion, exact)[motion[2]], exact[2]) < 1e-6


@pytest.mark.slow
def test_narrow_features_are_found_from_their_formulas():
    pulse = sp.exp(-(((x - 0.37) / 1e-6) ** 2)) / (1e-6 * sp.sqrt(sp.pi))
    assert held(UNIT, f.diff(x, 2) + pulse, f)(0.5) == pytest.approx(0.185)
    peak = 1e-5 / sp.pi / ((x - 0.37) ** 2 + 1e-10)
    assert held(UNIT, f.diff(x, 2) + peak, f)(0.5) == pytest.approx(0.185, rel=1e-3)
    green = -np.log(0.3) / (2 * np.pi)
    heater = sp.Piecewise((1e6 / sp.pi, (x - 0.3) ** 2 + y**2 < 1e-6), (0, True))
    spot = sp.exp(-1e8 * (x - 0.3) ** 2) * sp.exp(-1e8 * y**2) * 1e8 / sp.pi
    for load in heater, spot:
        assert held(DISC, DISC.laplacian(u) + load, u)(0, 0) == pytest.approx(green, rel=1e-5)


def test_bad_sources_name_the_cause():
    cases = {"outside the domain": delta(2, 0), "lies outside": sp.DiracDelta(x - 3)}
    cases |= {"dipole": delta(0, 0).diff(x), "no meaning": sp.DiracDelta(x) ** 2}
    cases["no fixed point"] = sp.DiracDelta(x**2 - 0.1) * sp.DiracDelta(y)
    for message, load in cases.items():
        with pytest.raises(msn.ProblemError, match=message):
            held(DISC, DISC.laplacian(u) + load, u)


def test_a_slit_parts_its_faces():
    slit = msn.Slit((x, y), [(-2, 0), (0, 0)])
    cut, exact = DISC - slit, sp.sqrt(R) * sp.sin(sp.atan2(y, x) / 2)
    conditions = [
        Condition(cut.laplacian(u), cut.interior),
        Condition(cut.dn(u), slit.boundary),
        Condition(u - exact, DISC.boundary),
    ]
    sol = msn.solve(cut, conditions)
    assert off(sol, exact) < 1e-6
    faces = msn.Points([(-0.25, 0), (-0.25, 0)], normals=[(0, -1), (0, 1)])
    assert sol(faces) == pytest.approx([0.5, -0.5])
    assert sol[u * cut.normal[1]].integrate(slit.boundary) == pytest.approx(-4 / 3)


@pytest.mark.slow
def test_slits_that_cross_and_bend():
    cut = DISC - msn.Slit((x, y), [(1, 0), (0, 0), (0, 1)]) - msn.Slit((x, y), [(0, 0), (0.8, 0.8)])
    conditions = [Condition(cut.laplacian(u) + lam * u, cut.interior), Condition(u, cut.boundary)]
    first = msn.eigs(cut, conditions, lam, k=1).values[0]
    assert first == pytest.approx(brentq(lambda k: jv(2 / 3, k), 2, 4) ** 2, rel=1e-6)
    with pytest.raises(msn.ProblemError, match=r"slit.*only cells"):
        msn.eigs(cut, conditions, lam, k=1, method="dense")
