"""Runs by transforms, against exact solutions."""

import numpy as np
import pytest
import sympy as sp
from sympy import pi

import msnpde as msn
from msnpde import Condition
from msnpde.model.time.ivp import declare_in_time
from msnpde.model.time.mirrors import mirrors_of

x, y, z, t = sp.symbols("x y z t")
RING = msn.Box({x: (0, 2 * pi)}, periodic=x)
TORUS = msn.Box({x: (0, 2 * pi), y: (-1, 2 * pi - 1)}, periodic=(x, y))
CHANNEL = msn.Box({y: (-1, 1), x: (0, 2 * pi)}, periodic=x)
SQUARE = msn.Box({x: (0, 1), y: (0, 1)})
GLOBE = msn.Sphere((x, y, z), radius=2, center=(0, 0, 1))
WAVY = sp.sin(x + t) * sp.cos(y + 1) + t
K = np.arange(1, 400)[:, None]


def unknowns(domain, names):
    return [sp.Function(name)(*domain.coords, t) for name in names]


def assert_close(run, miss, tol=1e-6, shares=(0, 0.37, 1)):
    assert run.report.method == "grid"
    points = run.domain.interior.sample(100)
    for share in shares:
        assert np.abs(run.at(share * run.times[-1])[miss](points)).max() < tol


def value(e):
    return e


@pytest.mark.slow
@pytest.mark.parametrize(
    ("domain", "operator", "exact", "boundary"),
    [
        (TORUS, lambda e: e.diff(t, 2) - TORUS.laplacian(e) + sp.sin(e), WAVY, []),
        (TORUS, lambda e: (2 + sp.cos(y)) * e.diff(t) - TORUS.laplacian(e), WAVY, []),
        (CHANNEL, lambda e: e.diff(t, 2) - CHANNEL.laplacian(e), WAVY, [CHANNEL.dn]),
        (
            CHANNEL,
            lambda e: e.diff(t) + (1 - y**2) * e.diff(x) - sp.I * CHANNEL.laplacian(e) / 9,
            WAVY,
            [value],
        ),
        (
            CHANNEL,
            lambda e: CHANNEL.laplacian(e.diff(t) - CHANNEL.laplacian(e)),
            WAVY,
            [value, CHANNEL.dn],
        ),
        (GLOBE, lambda e: e.diff(t) - GLOBE.laplacian(e) + x * e**2, x * z * sp.cos(t) / 4 + y, []),
    ],
    ids=["sine-Gordon", "changing mass", "wave", "complex shear", "stream function", "sphere"],
)
def test_forced_equations(domain, operator, exact, boundary):
    (u,) = unknowns(domain, "u")
    conditions = [Condition(operator(u) - operator(exact), domain.interior)]
    conditions += [Condition(b(u - exact), domain.boundary) for b in boundary]
    initial = {u: exact} | ({u.diff(t): exact.diff(t)} if operator(u).has(u.diff(t, 2)) else {})
    assert_close(msn.evolve(domain, conditions, initial, (t, 0, 1)), u - exact)


@pytest.mark.slow
def test_a_flow_between_moving_walls_has_its_pressure():
    u, v, p = unknowns(CHANNEL, "uvp")
    flow, decay = sp.Matrix([v, u]), sp.exp(-t / 5)
    exact = decay * sp.Matrix([-sp.sin(x) * sp.cos(y), sp.cos(x) * sp.sin(y)])
    pressure = -(sp.cos(2 * x) + sp.cos(2 * y)) * decay**2 / 4
    forces = CHANNEL.grad(flow) * flow + CHANNEL.grad(p) - CHANNEL.laplacian(flow) / 10
    conditions = [
        Condition([*(flow.diff(t) + forces), CHANNEL.div(flow)], CHANNEL.interior),
        Condition(flow - exact, CHANNEL.boundary),
        Condition(p - pressure, [(0.3, 0.2)]),
    ]
    run = msn.evolve(CHANNEL, conditions, {v: exact[0], u: exact[1]}, (t, 0, 1))
    assert_close(run, [*(flow - exact), p - pressure])


@pytest.mark.slow
def test_a_beltrami_flow_in_three_dimensions_leaves_its_pressure_free():
    cube = msn.Box(dict.fromkeys((x, y, z), (0, 2 * pi)), periodic=(x, y, z))
    *parts, p = unknowns(cube, "uvwp")
    flow = sp.Matrix(parts)
    exact = sp.exp(-t) * sp.Matrix(
        [sp.sin(z) + sp.cos(y), sp.sin(x) + sp.cos(z), sp.sin(y) + sp.cos(x)]
    )
    momentum = flow.diff(t) + cube.grad(flow) * flow + cube.grad(p) - cube.laplacian(flow)
    conditions = [Condition([*momentum, cube.div(flow)], cube.interior)]
    start = dict(zip(parts, exact, strict=True))
    with pytest.warns(msn.NonUniqueWarning):
        run = msn.evolve(cube, conditions, start, (t, 0, 0.5), keep=[0.5], degree=4)
    assert_close(run, [*(flow - exact), (p + exact.dot(exact) / 2).diff(x)], shares=[1])


@pytest.mark.slow
def test_an_unknown_that_hangs_on_a_nonlinear_term():
    (u, mu), exact = unknowns(RING, "um"), sp.sin(x + t) / 2
    potential = exact**3 - exact.diff(x, 2)

    def operator(e, m):
        return e.diff(t) - m.diff(x, 2) + e * m

    equations = [operator(u, mu) - operator(exact, potential), mu - u**3 + u.diff(x, 2)]
    run = msn.evolve(RING, [Condition(equations, RING.interior)], {u: exact}, (t, 0, 1))
    assert_close(run, [u - exact, mu - potential])


def test_too_few_eigenvectors():
    u, v = unknowns(RING, "uv")
    equations = [u.diff(t) - u.diff(x, 2), v.diff(t) - v.diff(x, 2) - u]
    run = msn.evolve(
        RING, [Condition(equations, RING.interior)], {u: 1 + sp.sin(x), v: 0}, (t, 0, 1)
    )
    assert_close(run, v - t * (1 + sp.exp(-t) * sp.sin(x)))


def test_harmonics_beyond_an_empty_tail_are_found():
    (u,), wave = unknowns(RING, "u"), sp.sin(20 * x)
    run = msn.evolve(RING, [Condition(u.diff(t) + u**3, RING.interior)], {u: wave}, (t, 0, 0.1))
    assert_close(run, u - wave / sp.sqrt(1 + 2 * t * wave**2))


def test_a_source_with_no_zero_mean_is_warned_of():
    u, v = unknowns(RING, "uv")
    conditions = [
        Condition([u.diff(t) + v.diff(x), v.diff(x, 2) - u], RING.interior),
        Condition(v, [0]),
    ]
    with pytest.warns(msn.AccuracyWarning):
        msn.evolve(RING, conditions, {u: 1 + sp.sin(x)}, (t, 0, 1))


def kernel(offsets, time):
    return (0.5 + (np.cos(K * offsets) * np.exp(-K * K * time)).sum(axis=0)) / np.pi


@pytest.mark.slow
def test_a_top_hat_keeps_its_mass_whether_a_formula_or_a_function():
    (u,), points = unknowns(RING, "u"), np.linspace(0, 6, 20)
    terms = np.sin(0.7 * K) / K * np.cos(K * (points - 2)) * np.exp(-K * K / 10)
    heat = [Condition(u.diff(t) - u.diff(x, 2), RING.interior)]
    for hat in sp.Piecewise((1, abs(x - 2) < 0.7), (0, True)), lambda x: 1.0 * (abs(x - 2) < 0.7):
        run = msn.evolve(RING, heat, {u: hat}, (t, 0, 1), keep=[0.1], tol=1e-9)
        assert run.at(0.1)(points) == pytest.approx((0.7 + 2 * terms.sum(axis=0)) / np.pi, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "at_centre"),
    [
        (sp.DiracDelta(2 * x - 6) * sp.DiracDelta(y - 2), kernel(0, 0.1)[0] ** 2 / 2),
        (sp.Heaviside(1 - (x - 3) ** 2 - (y - 2) ** 2), 1 - np.exp(-2.5)),
    ],
    ids=["delta", "disc"],
)
def test_rough_starts_on_a_torus(start, at_centre):
    (u,) = unknowns(TORUS, "u")
    heat = [Condition(u.diff(t) - TORUS.laplacian(u), TORUS.interior)]
    run = msn.evolve(TORUS, heat, {u: start}, (t, 0, 0.1), keep=[0.1], degree=20)
    assert run.at(0.1)(3, 2) == pytest.approx(at_centre, abs=1e-7)


@pytest.mark.slow
def test_a_delta_start_between_walls():
    line = msn.Box({x: (-1, 1)})
    (p,) = unknowns(line, "p")
    drift = p.diff(t) - ((0.02 + 0.13 * x) * p).diff(x) - 0.05 * p.diff(x, 2)
    conditions = [Condition(drift, line.interior), Condition(p, line.boundary)]
    run = msn.evolve(line, conditions, {p: sp.DiracDelta(x)}, (t, 0, 15), keep=[15])
    assert run.at(15)(0) == pytest.approx(0.352615, abs=1e-6)


def test_allen_cahn_on_a_square_by_its_mirror_images():
    (u,) = unknowns(SQUARE, "u")
    equation = u.diff(t) - 0.02 * SQUARE.laplacian(u) - u + u**3
    conditions = [Condition(equation, SQUARE.interior), Condition(u, SQUARE.boundary)]
    run = msn.evolve(SQUARE, conditions, {u: sp.sin(pi * x) * sp.sin(pi * y) / 2}, (t, 0, 5))
    assert run.at(5)(0.5, 0.5) == pytest.approx(0.9265345, abs=1e-6)


def test_rounding_does_not_break_a_mirror():
    """Both the mean and the longest cosine would grow, and the wall would not hold them."""
    rod = msn.Box({x: (0, pi)})
    (u,) = unknowns(rod, "u")
    equation = u.diff(t) - u.diff(x, 2) - 0.9 * (u - 5) + (u - 5) ** 3
    conditions = [Condition(equation, rod.interior), Condition(u - 5, rod.boundary)]
    run = msn.evolve(rod, conditions, {u: 5 + sp.sin(x) + sp.sin(2 * x)}, (t, 0, 150), keep=[150])
    assert_close(run, u - 5, shares=[1])


def test_a_slight_drift_is_no_mirror():
    (u,), exact = unknowns(SQUARE, "u"), sp.sin(pi * x) * sp.sin(pi * y) * sp.exp(-t)

    def operator(e):
        return e.diff(t) - SQUARE.laplacian(e) + e.diff(x) / 1000

    conditions = [Condition(operator(u - exact), SQUARE.interior), Condition(u, SQUARE.boundary)]
    assert_close(msn.evolve(SQUARE, conditions, {u: exact}, (t, 0, 1)), u - exact)


@pytest.mark.slow
def test_the_estimate_grows_with_an_error_that_is_magnified():
    """Errors grow as exp(6t), about an exact solution that does not."""
    (u,), exact = unknowns(RING, "u"), 2 + sp.sin(x + 3 * t)
    equation = (u - exact).diff(t) - (u - exact).diff(x, 2) - 6 * sp.sin(u - exact)
    with pytest.warns(msn.AccuracyWarning):
        run = msn.evolve(
            RING, [Condition(equation, RING.interior)], {u: exact}, (t, 0, 8), tol=1e-3
        )
    for time in 1, 3, 5, 8:
        now = run.at(time)
        assert abs(now[u - exact](1.0)) < 6 * now.report.error_estimate
    assert run.at(1).report.converged


def test_a_run_on_changing_modes_restarts_and_is_saved(tmp_path):
    (u,) = unknowns(RING, "u")
    potential = 1.2 + sp.exp(-t) * sp.cos(x)
    exact = -2 * potential.diff(x) / potential
    conditions = [Condition(u.diff(t) + u * u.diff(x) - u.diff(x, 2), RING.interior)]
    msn.evolve(RING, conditions, {u: exact}, (t, 0, 3)).save(tmp_path / "run.msn")
    run = msn.load(tmp_path / "run.msn")
    assert len(run.at(3).coefficients) < len(run.at(0).coefficients)
    assert_close(run, u - exact)
    later = msn.evolve(RING, conditions, run.at(3), (t, 3, 4), keep=[4])
    assert later.at(4)[[u - exact, (u - exact).diff(t)]](1.0) == pytest.approx([0, 0], abs=1e-6)


def test_a_flow_from_rest_whose_pressure_and_cross_flow_vanish():
    u, v, p = unknowns(CHANNEL, "uvp")
    flow = sp.Matrix([v, u])
    momentum = flow.diff(t) + CHANNEL.grad(p) - CHANNEL.laplacian(flow) - sp.Matrix([0, 2])
    conditions = [
        Condition([*momentum, CHANNEL.div(flow)], CHANNEL.interior),
        Condition(flow, CHANNEL.boundary),
        Condition(p, [(0, 0)]),
    ]
    run = msn.evolve(CHANNEL, conditions, {u: 0, v: 0}, (t, 0, 10), keep=[10])
    assert_close(run, [u - 1 + y**2, v, p], shares=[1])
    assert run.report.modes < 3000


def test_a_narrow_source_is_no_mirror():
    (u,), spot = unknowns(SQUARE, "u"), sp.exp(-1e8 * ((x - 0.3) ** 2 + (y - 0.6) ** 2))

    def count(source):
        heat = Condition(u.diff(t) - SQUARE.laplacian(u) - source, SQUARE.interior)
        conditions = [heat, Condition(SQUARE.dn(u), SQUARE.boundary)]
        return len(mirrors_of(declare_in_time(SQUARE, conditions, {u: 0}, (t, 0, 1))))

    assert [count(sp.cos(pi * x)), count(sp.sin(pi * x)), count(spot)] == [2, 1, 0]


@pytest.mark.slow
def test_a_cube_is_quenched():
    z = sp.Symbol("z")
    cube, odd = msn.Box({x: (0, 1), y: (0, 1), z: (0, 1)}), np.arange(1, 99, 2)
    (u,) = unknowns(cube, "u")
    heat = [
        Condition(u.diff(t) - cube.laplacian(u), cube.interior),
        Condition(u - 20, cube.boundary),
    ]
    run = msn.evolve(cube, heat, {u: 100}, (t, 0, 0.1), tol=1e-4, keep=[0.1])
    slab = 4 / np.pi * (-1) ** (odd // 2) / odd @ np.exp(-0.1 * (np.pi * odd) ** 2)
    assert run.at(0.1)(0.5, 0.5, 0.5) == pytest.approx(20 + 80 * slab**3, abs=1e-2)


@pytest.mark.slow
def test_a_plucked_string_keeps_its_kink():
    string = msn.Box({x: (0, 1)})
    (u,) = unknowns(string, "u")
    wave = [Condition(u.diff(t, 2) - u.diff(x, 2), string.interior), Condition(u, string.boundary)]
    start = {u: sp.Min(x / 0.3, (1 - x) / 0.7), u.diff(t): 0}
    assert msn.evolve(string, wave, start, (t, 0, 1), tol=1e-2).at(1)(0.7) == pytest.approx(
        -1, abs=1e-2
    )
