"""Solids and fluids against exact solutions. The pipe and the cylinders are among the examples."""

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
import msnpde_operators as op

x, y, z = sp.symbols("x y z")
SPHERE = msn.Sphere((x, y, z), radius=2)
TWIST = sp.Matrix([-y * z, x * z, 0])  # free of divergence, and −∇·(2ε) = (l² + l − 2)/R² = 1 of it


def unknowns(domain):
    motion = sp.Matrix([sp.Function(name)(*domain.coords) for name in "uvw"[: domain.dim]])
    return motion, sp.Function("p")(*domain.coords)


def largest(sol, expression):
    return np.abs(sol[expression](sol.domain.interior.sample(200))).max()


def test_a_rod_hangs_under_its_own_weight():
    rod = msn.Box({x: (0, 2)})
    u = sp.Function("u")(x)
    stress = op.elastic_stress(rod, u, 5, 0.3, plane="stress")
    conditions = [
        msn.Condition(op.elasticity(rod, u, 5, 0.3, 3, plane="stress"), rod.interior),
        msn.Condition(op.dirichlet(rod, u), rod.face(x, 0)),
        msn.Condition(op.traction(rod, stress), rod.face(x, 2)),
    ]
    assert largest(msn.solve(rod, conditions, points=20), u - 3 * x * (4 - x) / 10) < 1e-10


@pytest.mark.parametrize(("coords", "points"), [((x, y), 64), ((x, y, z), 125)])
def test_a_pulled_block_narrows_by_poissons_ratio(coords, points):
    block = msn.Box(dict.fromkeys(coords, (-1, 1)))
    u, _ = unknowns(block)
    exact = sp.Matrix([x, -0.3 * y, -0.3 * z][: block.dim]) * 2 / 5
    stress = op.elastic_stress(block, u, 5, 0.3, plane="stress")
    pull = [2 * block.normal[0], 0, 0][: block.dim]
    conditions = [
        msn.Condition(op.elasticity(block, u, 5, 0.3, plane="stress"), block.interior),
        msn.Condition(op.dirichlet(block, u, exact), block.boundary.where(sp.Eq(x**2, 1))),
        msn.Condition(op.traction(block, stress, pull), block.boundary.where(x**2 < 1)),
    ]
    assert largest(msn.solve(block, conditions, points=points), u - exact) < 1e-6


def test_a_membrane_twists_on_a_cap():
    cap = msn.Region(SPHERE, z > 1)
    u, _ = unknowns(cap)
    conditions = [
        msn.Condition(op.elasticity(cap, u, 2.6, 0.3, TWIST, plane="stress"), cap.interior),
        msn.Condition(op.dirichlet(cap, u, TWIST), cap.boundary),
    ]
    assert largest(msn.solve(cap, conditions, points=100), u - TWIST) < 1e-6


def test_a_membrane_resists_stretching_as_its_harmonics_say():
    stretch, at = SPHERE.grad(x * z), {x: 1.2, y: 0.96, z: 1.28}
    left = op.elasticity(SPHERE, stretch, 2.6, 0.3, plane="stress").lhs
    stiffness = ((6 / 7 + 2) * 6 - 2) / 4  # ((λ + 2μ) l(l + 1) − 2μ) / R²
    assert (left - stiffness * stretch).xreplace(at).norm() < 1e-12


def test_a_material_that_varies_balances_the_divergence_of_its_stress():
    plate, motion = msn.Box({x: (0, 1), y: (0, 1)}), [x**2 * y, x * y**3]
    young, at = 1 + x + y**2, {x: 0.3, y: 0.6}
    solid = op.elasticity(plate, motion, young, 0.3).lhs
    assert (solid + plate.div(op.elastic_stress(plate, motion, young, 0.3))).subs(at).norm() < 1e-12
    fluid = op.stokes(plate, motion, x * y, young).lhs[:2, :]
    assert (fluid + plate.div(op.fluid_stress(plate, motion, x * y, young))).subs(at).norm() < 1e-12


def test_poiseuille_flow_takes_its_pressure_from_the_outlet():
    channel = msn.Box({x: (0, 2), y: (-1, 1)})
    u, p = unknowns(channel)
    exact = sp.Matrix([1 - y**2, 0])
    outlet = op.traction(channel, op.fluid_stress(channel, u, p, 3), [0, -6 * y], pressure=5)
    conditions = [
        msn.Condition(op.stokes(channel, u, p, 3), channel.interior),
        msn.Condition(op.dirichlet(channel, u, exact), channel.boundary.where(x < 2)),
        msn.Condition(outlet, channel.face(x, 2)),
    ]
    sol = msn.solve(channel, conditions, points=100)
    assert largest(sol, u - exact) < 1e-7
    assert largest(sol, p - (17 - 6 * x)) < 1e-5


def test_stokes_flow_in_a_ball():
    ball = msn.Ball((x, y, z))
    u, p = unknowns(ball)
    exact = sp.Matrix([y**2, z**2, x**2])
    conditions = [
        msn.Condition(op.stokes(ball, u, p), ball.interior),
        msn.Condition(op.dirichlet(ball, u, exact), ball.boundary),
        msn.Condition(p, [(0, 0, 0)]),
    ]
    sol = msn.solve(ball, conditions, points=150)
    assert largest(sol, u - exact) < 1e-6
    assert largest(sol, p - 2 * (x + y + z)) < 1e-5


def test_stokes_flow_on_the_sphere():
    u, p = unknowns(SPHERE)
    force = 4 * TWIST + sp.Matrix([0, 0, 1])
    conditions = [
        msn.Condition(op.stokes(SPHERE, u, p, 3, force, drag=1), SPHERE.interior),
        msn.Condition(p, [(0, 0, 2), (0, 0, -2)], [2, -2]),
    ]
    sol = msn.solve(SPHERE, conditions, points=104)
    assert largest(sol, sp.Matrix([*(u - TWIST), p - z])) < 1e-7


def test_kovasznays_flow_meets_navier_stokes():
    box = msn.Box({x: (-0.5, 1), y: (-0.5, 1.5)})
    rate = 20 - sp.sqrt(400 + 4 * sp.pi**2)
    decay, angle = sp.exp(rate * x), 2 * sp.pi * y
    flow = [1 - decay * sp.cos(angle), rate / (2 * sp.pi) * decay * sp.sin(angle)]
    equation = op.navier_stokes(box, flow, 1 - decay**2, sp.Rational(1, 20), density=2)
    assert equation.lhs.subs({x: 0.3, y: 0.2}).evalf().norm() < 1e-12


def test_a_turning_fluid_is_held_in_by_its_pressure():
    disc = msn.Ball((x, y))
    u, p = unknowns(disc)
    conditions = [
        msn.Condition(op.navier_stokes(disc, u, p, density=3), disc.interior),
        msn.Condition(op.dirichlet(disc, u, [-y, x]), disc.boundary),
        msn.Condition(p, [(0, 0)]),
    ]
    assert largest(msn.solve(disc, conditions, points=80), p - 1.5 * (x**2 + y**2)) < 1e-6
