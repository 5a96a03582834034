"""Initial value problems, against exact solutions."""

import pickle

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from msnpde import Condition

x, y, z, t = sp.symbols("x y z t")
w = sp.Function("w")(x, t)
LINE, SQUARE = msn.Box({x: (-1, 1)}), msn.Box({x: (-1, 1), y: (-1, 1)})
DISC, SPHERE = msn.Ball((x, y), radius=1), msn.Sphere((x, y, z))
HOLED_DISC = DISC - msn.Ball((x, y), center=(0.3, 0), radius=0.3)
COOLING = sp.exp(-4 * t) * sp.sin(2 * x + 1)


def value(e):
    return e


def heat(domain, diffusivity=1):
    return lambda e: e.diff(t) - diffusivity * domain.laplacian(e)


def follow(domain, operator, exact, end, *boundary, forced=False, **options):
    """The largest error at a few times. Unless `forced`, `exact` needs no source."""
    u = sp.Function("u")(*domain.coords, t)
    conditions = [Condition(operator(u) - (operator(exact) if forced else 0), domain.interior)]
    conditions += [Condition(b(u) - b(exact), domain.boundary) for b in boundary]
    initial = {u: exact} | ({u.diff(t): exact.diff(t)} if operator(u).has(u.diff(t, 2)) else {})
    return error(msn.evolve(domain, conditions, initial, (t, 0, end), **options), u - exact)


def error(trajectory, expression, shares=(0, 0.013, 0.37, 0.81, 1)):
    points, (start, end) = trajectory.domain.interior.sample(400), trajectory.times[[0, -1]]
    return max(
        np.abs(trajectory.at(start + s * (end - start))[expression](points)).max() for s in shares
    )


def rod(data=COOLING):
    return [Condition(heat(LINE)(w), LINE.interior), Condition(sp.Eq(w, data), LINE.boundary)]


@pytest.fixture(scope="module")
def cooling():
    return msn.evolve(LINE, rod(), {w: COOLING}, (t, 0, 1), tol=1e-10)


def test_sphere_heat():
    harmonic = x**6 - 15 * x**4 * z**2 + 15 * x**2 * z**4 - z**6
    assert (
        follow(SPHERE, heat(SPHERE, sp.Rational(1, 42)), sp.exp(-t) * harmonic, 1, tol=1e-8) < 1e-8
    )


@pytest.mark.slow
@pytest.mark.parametrize("boundary", [value, HOLED_DISC.dn])
def test_heat_on_the_holed_disc_with_moving_boundary_data(boundary):
    exact = sp.exp(x) * sp.sin(2 * y + x + 3 * t) + sp.cos(t * x)
    assert follow(HOLED_DISC, heat(HOLED_DISC), exact, 1, boundary, forced=True, tol=1e-7) < 1e-7


def test_burgers_against_cole_hopf():
    viscosity = sp.Rational(1, 20)
    potential = 1.05 + sp.exp(-viscosity * sp.pi**2 * t) * sp.cos(sp.pi * x)
    exact = -2 * viscosity * potential.diff(x) / potential
    assert follow(LINE, lambda e: heat(LINE, viscosity)(e) + e * e.diff(x), exact, 2, value) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("periods", [1, 10])
def test_drum(periods):
    root = 2.404825557695773
    exact = sp.besselj(0, root * sp.sqrt(x**2 + y**2)) * sp.cos(root * t)
    end = periods * 2 * np.pi / root
    assert follow(DISC, lambda e: e.diff(t, 2) - DISC.laplacian(e), exact, end, value) < 1e-6


def test_gaussian_over_the_poles():
    exact = sp.exp(10 * (x * sp.cos(t) + z * sp.sin(t) - 1))

    def carried(e):
        return e.diff(t) - z * e.diff(x) + x * e.diff(z)

    assert follow(SPHERE, carried, exact, 2 * np.pi, tol=1e-4) < 1e-4


def test_schrodinger():
    well = msn.Box({x: (-10, 10)}, periodic=(x,))
    exact = sp.exp(-(x**2) / 2 - sp.I * t / 2) * (1 + x * sp.exp(-sp.I * t))
    assert (
        follow(well, lambda e: 2j * e.diff(t) + e.diff(x, 2) - x**2 * e, exact, 3, tol=1e-8) < 1e-8
    )


def test_nonlinear_schrodinger_soliton():
    ring, exact = msn.Box({x: (-20, 20)}, periodic=(x,)), sp.exp(sp.I * t / 2) / sp.cosh(x)
    assert (
        follow(ring, lambda e: sp.I * e.diff(t) + e.diff(x, 2) / 2 + abs(e) ** 2 * e, exact, 2)
        < 1e-6
    )


def test_korteweg_de_vries_soliton():
    ring, exact = msn.Box({x: (-20, 20)}, periodic=(x,)), 1 / (1 + sp.cosh(x - t))
    assert follow(ring, lambda e: e.diff(t) + 6 * e * e.diff(x) + e.diff(x, 3), exact, 1) < 1e-6


def test_a_coefficient_that_changes():
    operator = heat(SQUARE, 2 + sp.sin(3 * t + x))
    assert follow(SQUARE, operator, sp.sin(x + t) * sp.exp(y), 1, value, forced=True) < 1e-6


@pytest.mark.slow
def test_a_damped_beam():
    def operator(e):
        return e.diff(t, 2) - e.diff(t, x, 2) / 10 + e.diff(x, 4)

    assert follow(LINE, operator, sp.sin(2 * x + 3 * t), 2, value, LINE.dn, forced=True) < 1e-6


def test_a_boundary_condition_with_a_rate():
    def mass(e):
        return e.diff(t) + LINE.dn(e)

    assert follow(LINE, heat(LINE), COOLING, 1, mass, tol=1e-8) < 1e-8


@pytest.mark.slow
def test_navier_stokes_needs_no_initial_pressure():
    u, v, p = (sp.Function(name)(x, y, t) for name in "uvp")
    flow, decay = sp.Matrix([u, v]), sp.exp(-t / 5)
    exact = decay * sp.Matrix([sp.cos(x) * sp.sin(y), -sp.sin(x) * sp.cos(y)])
    pressure = -(sp.cos(2 * x) + sp.cos(2 * y)) * decay**2 / 4
    momentum = (
        flow.diff(t) + SQUARE.grad(flow) * flow + SQUARE.grad(p) - SQUARE.laplacian(flow) / 10
    )
    conditions = [
        Condition([*momentum, SQUARE.div(flow)], SQUARE.interior),
        Condition(sp.Eq(flow, exact), SQUARE.boundary),
        Condition(sp.Eq(p, pressure), [(0.3, 0.2)]),
    ]
    found = msn.evolve(SQUARE, conditions, {u: exact[0], v: exact[1]}, (t, 0, 1))
    assert error(found, [*(flow - exact), p - pressure]) < 1e-6


def test_units_do_not_matter():
    wire = msn.Box({x: (0, 1e-6)})
    exact = 300 + 20 * sp.exp(-4e8 * t) * sp.sin(2e6 * x)
    assert follow(wire, heat(wire, 1e-4), exact, 1e-8, value, tol=1e-9) < 3e-7


def test_a_source_that_is_switched_on():
    box, on = msn.Box({x: (0, sp.pi)}), sp.Heaviside(t - 0.3)
    conditions = [
        Condition(sp.Eq(heat(box)(w), on * sp.sin(x)), box.interior),
        Condition(w, box.boundary),
    ]
    found = msn.evolve(box, conditions, {w: 0}, (t, 0, 1))
    assert error(found, w - on * (1 - sp.exp(0.3 - t)) * sp.sin(x)) < 1e-6


def test_own_points():
    inner = np.cos(np.linspace(0, np.pi, 90))
    conditions = [Condition(heat(LINE)(w), inner), Condition(sp.Eq(w, COOLING), [-1, 1])]
    assert error(msn.evolve(LINE, conditions, {w: COOLING}, (t, 0, 1)), w - COOLING) < 1e-6


def test_equal_steps_converge_at_fifth_order():
    errors = []
    for steps in 20, 40:
        found = msn.evolve(LINE, rod(), {w: COOLING}, (t, 0, 1), steps=steps, points=40)
        assert found.times == pytest.approx(np.linspace(0, 1, steps + 1))
        assert error(found, w - COOLING) < found.report.error_estimate
        errors.append(error(found, w - COOLING, [0.5, 1]))
    assert errors[0] / errors[1] > 2**4


def test_too_few_equal_steps_warn():
    with pytest.warns(msn.AccuracyWarning, match="above tol=1e-08"):
        msn.evolve(LINE, rod(), {w: COOLING}, (t, 0, 1), steps=5, tol=1e-8)


def test_a_snapshot_is_a_solution(cooling):
    snapshot, exact = cooling.at(0.4), COOLING.subs(t, 0.4)
    assert isinstance(snapshot, msn.Solution)
    assert snapshot.report.converged
    assert snapshot(0.2) == pytest.approx(float(exact.subs(x, 0.2)), abs=1e-10)
    assert snapshot.integrate() == pytest.approx(float(exact.integrate((x, -1, 1))), abs=1e-10)
    assert error(cooling, (w - COOLING).diff(x)) < 1e-9
    assert error(cooling, (w - COOLING).diff(t, x)) < 1e-6
    assert pickle.loads(pickle.dumps(cooling)).at(0.4)(0.2) == snapshot(0.2)


def test_a_saved_snapshot_keeps_its_time_and_its_rate(cooling, tmp_path):
    cooling.at(0.4).save(tmp_path / "snapshot")
    misses = msn.load(tmp_path / "snapshot")[[w - COOLING, (w - COOLING).diff(t)]](0.2)
    assert misses == pytest.approx([0, 0], abs=1e-7)


def test_a_snapshot_restarts_the_run(cooling):
    for initial in cooling.at(1), {w: cooling.at(1)}:
        assert error(msn.evolve(LINE, rod(), initial, (t, 1, 2), tol=1e-8), w - COOLING) < 1e-9


@pytest.mark.slow
def test_a_clash_at_the_start_warns_of_the_early_times_alone():
    found = msn.evolve(LINE, rod(0), {w: 1}, (t, 0, 1))
    rates = np.pi * (np.arange(12) + 0.5)
    series = sum(2 / k * np.sin(k) * sp.cos(k * x) * sp.exp(-k * k * t) for k in rates)
    assert error(found, w - series, [0.1, 1]) < 1e-6
    with pytest.warns(msn.AccuracyWarning, match="So soon after a rough start"):
        assert not found.at(1e-5).report.converged
    assert found.at(0.5).report.converged
    with pytest.warns(msn.AccuracyWarning, match="within 1e-06 from t = .* initial data are rough"):
        assert not msn.evolve(LINE, rod(0), {w: 1}, (t, 0, 1), method="dense").report.converged


def test_growth_on_the_scale_of_the_points_is_not_returned():
    conditions = [Condition(heat(LINE, -1)(w), LINE.interior), Condition(w, LINE.boundary)]
    for options in {}, {"points": 40}:
        with pytest.raises(
            msn.ProblemError, match="from a spurious mode or because the problem is ill"
        ):
            msn.evolve(LINE, conditions, {w: 1 - x**2}, (t, 0, 1), **options)


def test_true_growth_is_returned():
    ring, exact = msn.Box({x: (0, 2 * sp.pi)}, periodic=(x,)), sp.exp(19 * t) * sp.sin(x)
    assert follow(ring, lambda e: heat(ring)(e) - 20 * e, exact, 1) < 1e-6 * np.exp(19)


@pytest.mark.slow
def test_blow_up_is_reported_with_its_time():
    ring = msn.Box({x: (0, 1)}, periodic=(x,))
    with pytest.raises(msn.ProblemError, match=r"At t = (1|0\.9999\d*) .*blows up") as caught:
        msn.evolve(
            ring, [Condition(heat(ring)(w) - w**2, ring.interior)], {w: 1}, (t, 0, 2), tol=1e-4
        )
    assert caught.value.trajectory.at(0.5)(0.3) == pytest.approx(2, rel=1e-4)


@pytest.mark.filterwarnings("ignore::msnpde.AccuracyWarning")
def test_a_missing_boundary_condition_warns():
    with pytest.warns(msn.NonUniqueWarning, match="missing boundary condition"):
        msn.evolve(LINE, rod()[:1], {w: COOLING}, (t, 0, 0.1), points=30)


@pytest.mark.filterwarnings("ignore::msnpde.AccuracyWarning")
def test_a_hole_without_a_condition_warns():
    u = sp.Function("u")(x, y, t)
    conditions = [Condition(heat(DISC)(u), HOLED_DISC.interior), Condition(u - x, DISC.boundary)]
    with pytest.warns(msn.NonUniqueWarning, match="missing boundary condition"):
        msn.evolve(HOLED_DISC, conditions, {u: x}, (t, 0, 0.1), points=100)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": (0, 1)}, r"time must be \(t, start, end\)"),
        ({"time": (x, 0, 1)}, "a symbol that is no coordinate"),
        ({"time": (t, 1, 1)}, "two different times"),
        ({"keep": [0.5, 2]}, "keep must list times from t = 0 to t = 1"),
        ({"keep": []}, "keep must list times"),
        ({"initial": {}}, r"initial has no value for w\(x, t\)"),
        ({"initial": {w: 0, w.diff(t): 0}}, "initial has the key Derivative"),
        ({"initial": {w: y}}, "stray symbol y"),
        ({"equation": w.diff(t, 2) - w.diff(x, 2)}, "initial has no value for Derivative"),
        ({"equation": w.diff(t, 3) - w}, "of order 3 in t"),
        ({"equation": w.diff(x, 2)}, "No condition holds a derivative by t"),
        ({"equation": sp.Function("w")(t, x).diff(t)}, r"Write w\(x, t\)"),
        ({"equation": w.diff(t) - w.diff(x, 2) - sp.sqrt(0.5 - t)}, "at t = .* NaN or infinite"),
        ({"steps": 0}, "steps must be a positive whole number"),
        ({"method": "local", "s": 4}, 'evolve has no method="local"'),
        ({"dtype": np.float32}, "double precision"),
    ],
)
def test_refusals(change, message):
    arguments = {"equation": heat(LINE)(w), "initial": {w: 0}, "time": (t, 0, 1)} | change
    conditions = [Condition(arguments.pop("equation"), LINE.interior), Condition(w, LINE.boundary)]
    with pytest.raises(msn.ProblemError, match=message):
        msn.evolve(LINE, conditions, **arguments)


@pytest.mark.parametrize("time", [-0.1, 1.1, np.nan, [0, 1]])
def test_a_time_outside_the_run_is_refused(cooling, time):
    with pytest.raises(msn.ProblemError, match="one time from 0 to 1"):
        cooling.at(time)
