"""The named equations with piecewise coefficients, against closed forms."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

import msnpde as msn
import msnpde_operators as op
from msnpde import Condition

x, y = sp.symbols("x y")
u, v, p = (sp.Function(name)(x, y) for name in "uvp")
f = sp.Function("f")(x)
LINE = msn.Box({x: (0, 2)})
DISC, CORE = msn.Ball((x, y), radius=2), msn.Ball((x, y), radius=1)


def step(first, second):
    return msn.piecewise({msn.Box({x: (0, 1)}): first}, otherwise=second)


def inclusion(inner, outer):
    return msn.piecewise({CORE: inner}, otherwise=outer)


def test_a_bar_of_two_metals():
    metals = {"young": step(200, 70), "poisson_ratio": step(0.3, 0.35), "plane": "stress"}
    conditions = [
        Condition(op.elasticity(LINE, f, **metals), LINE.interior),
        Condition(f, LINE.face(x, 0)),
        Condition(op.traction(LINE, op.elastic_stress(LINE, f, **metals), 14), LINE.face(x, 2)),
    ]
    assert msn.solve(LINE, conditions, tol=1e-9)([1, 2]) == pytest.approx([0.07, 0.27], abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("young", "ratio"), [(10, 0.2), (1, 0.45)])
def test_lames_inclusion(young, ratio):
    (inner, _), (bulk, shear) = (
        (e / (2 * (1 + n) * (1 - 2 * n)), e / (2 * (1 + n))) for e, n in ((young, ratio), (1, 0.3))
    )
    # The radial displacement is (a + b) r within, and a r + b / r beyond.
    a, b = np.linalg.solve([[2, 0.5], [inner - bulk, inner + shear]], [2, 0])
    equation = op.elasticity(DISC, [u, v], inclusion(young, 1), inclusion(ratio, 0.3))
    wall = Condition(op.dirichlet(DISC, [u, v], [x, y]), DISC.boundary)
    sol = msn.solve(DISC, [Condition(equation, DISC.interior), wall], tol=1e-6)
    assert sol[u]([(0.5, 0), (1.5, 0)]) == pytest.approx([(a + b) / 2, 1.5 * a + b / 1.5], abs=2e-6)


@pytest.mark.parametrize("equation", [op.stokes, op.navier_stokes])
def test_couette_flow_in_two_layers(equation):
    channel = msn.Box({x: (0, 1), y: (0, 2)}, periodic=x)
    viscosity = sp.Piecewise((1, y < 1), (4, True))
    conditions = [
        Condition(equation(channel, [u, v], p, viscosity), channel.interior),
        Condition(op.dirichlet(channel, [u, v], [y / 2, 0]), channel.boundary),
        Condition(p, [(0.5, 0.5)]),
    ]
    sol = msn.solve(channel, conditions, tol=1e-7)
    assert sol[u]([(0.3, 0.5), (0.3, 1.5)]) == pytest.approx([0.4, 0.9], abs=1e-7)


def test_convection_through_two_layers():
    equation = op.convection_diffusion(LINE, f, 1, step(1, 0.5))
    ends = Condition(sp.Eq(f, x / 2), LINE.boundary)
    sol = msn.solve(LINE, [Condition(equation, LINE.interior), ends], tol=1e-9)
    assert sol(1) == pytest.approx((np.e - 1) / (np.e**3 - 1), abs=1e-9)


def test_a_well_with_two_effective_masses():
    energy = sp.Symbol("E")
    equation = op.schrodinger(LINE, f, 0, energy, mass=step(0.5, 2))
    found = msn.eigs(
        LINE, [Condition(equation, LINE.interior), Condition(f, LINE.boundary)], energy, k=1
    )
    k = brentq(lambda k: 2 / np.tan(k) + 1 / np.tan(2 * k), 0.5, 1.5)
    assert found.values[0] == pytest.approx(k**2, rel=1e-6)


def test_sound_through_a_slab():
    line, slab = msn.Box({x: (-1, 2)}), msn.Box({x: (0, 1)})
    k, density = (msn.piecewise({slab: a}, otherwise=b) for a, b in ((2, 3), (5, 1)))
    conditions = [
        Condition(op.helmholtz(line, f, k, density=density), line.interior),
        Condition(op.impedance(line, f, k, incident=sp.exp(3 * sp.I * x)), line.boundary),
    ]
    ratio = (5 / 2) / (1 / 3)
    passed = 1 / (np.cos(2) - 0.5j * (ratio + 1 / ratio) * np.sin(2))
    assert msn.solve(line, conditions, tol=1e-9)(1) == pytest.approx(passed, abs=1e-8)


@pytest.mark.parametrize("rigidity", [step(2, 1), 2 - sp.Heaviside(x - 1)])
def test_a_stepped_cantilever(rigidity):
    conditions = [
        Condition(op.biharmonic(LINE, f, rigidity=rigidity), LINE.interior),
        Condition(op.clamped(LINE, f), LINE.face(x, 0)),
        Condition(op.free_edge(LINE, f, 0.3, force=1, rigidity=rigidity), LINE.face(x, 2)),
    ]
    assert msn.solve(LINE, conditions, tol=1e-9)(2) == pytest.approx(7 / 6 + 1 / 3, abs=1e-8)


@pytest.mark.slow
def test_a_stepped_round_plate():
    r, (a, b, c), nu = sp.Symbol("r"), sp.symbols("a b c"), sp.Rational(3, 10)
    inner, outer = r**3 / (16 * 8) + a * r, r**3 / 16 + b * r + c / r  # the slopes
    within, beyond = (d * (s.diff(r) + nu * s / r) for d, s in ((8, inner), (1, outer)))
    known = sp.solve([(inner - outer).subs(r, 1), (within - beyond).subs(r, 1), beyond.subs(r, 2)])
    sag = -(sp.integrate(inner, (r, 0, 1)) + sp.integrate(outer, (r, 1, 2))).subs(known)
    plate = {"rigidity": inclusion(8, 1), "poisson_ratio": 0.3}
    conditions = [
        Condition(op.biharmonic(DISC, u, 1, **plate), DISC.interior),
        Condition(op.simply_supported(DISC, u, **plate), DISC.boundary),
    ]
    assert msn.solve(DISC, conditions, tol=1e-4)(0, 0) == pytest.approx(float(sag), rel=1e-4)


def test_materials_that_are_refused():
    with pytest.raises(msn.ProblemError, match="poisson_ratio= as well"):
        op.biharmonic(DISC, u, rigidity=inclusion(8, 1))
    with pytest.raises(msn.ProblemError, match=r"not 0\.6"):
        op.elasticity(DISC, [u, v], 1, inclusion(0.6, 0.3))
