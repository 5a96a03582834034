"""`evolve` on cells, against exact solutions. Any warning is a failure."""

import tracemalloc

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_bvp
from scipy.special import erfc, exp1, j0, j1, jn_zeros

import msnpde as msn
from benchmarks.time_cells import long_run, slab_series
from msnpde import Box, Condition, evolve
from msnpde.linalg.time import laguerre

x, y, t = sp.symbols("x y t")
u, v = sp.Function("u")(x, t), sp.Function("v")(x, y, t)
ROD, POINTS = Box({x: (0, 1)}), np.linspace(0.01, 0.99, 57)


def heat(domain, unknown=u, k=1, source=0):
    return Condition(
        unknown.diff(t) - domain.div(k * domain.grad(unknown)) - source, domain.interior
    )


def test_a_step_is_stable_and_of_order_eight():
    def factor(z, length=laguerre.LENGTH):
        z = z[:, None] / length
        series = np.hstack([(z / (1 + z)) ** np.arange(8) / (1 + z), (z / (1 + z)) ** 8])
        return series @ laguerre.polynomials(length)[-1]

    for length in (*laguerre.LENGTHS, laguerre.LENGTH):
        assert abs(factor(1j * np.geomspace(0.1, 1e4, 900), length)).max() < 1 + 1e-12
    assert abs(factor(np.array([1e9]))) < 1e-7
    errors = abs(factor(z := np.array([0.2j, 0.4j])) - np.exp(-z))
    assert np.log2(errors[1] / errors[0]) == pytest.approx(9, abs=0.1)


@pytest.fixture(scope="module")
def slab():
    k = sp.Piecewise((1.14, x < 0.5), (0.01, True))
    return evolve(
        ROD, [heat(ROD, k=k), Condition(u - x, ROD.boundary)], {u: x}, (t, 0, 1), tol=1e-7
    )


@pytest.mark.slow
@pytest.mark.parametrize("time", [1e-3, 0.037, 1])
def test_two_materials_follow_their_series(slab, time):
    now = slab.at(time)
    error = abs(now(POINTS) - slab_series(POINTS, time)).max()
    assert error < now.report.error_estimate < 1e-7 and now.report.method == "local"


def test_a_time_within_the_first_layer_warns(slab):
    with pytest.warns(msn.AccuracyWarning, match="keep="):
        soon = slab.at(2e-6)
    assert abs(soon(0.5) - slab_series(np.array([0.5]), 2e-6)) < soon.report.error_estimate
    assert slab.at(0)(POINTS) == pytest.approx(POINTS)


@pytest.mark.slow
def test_a_kept_time_is_accurate_however_early():
    joint = ROD.interface(Box({x: (0, 0.5)}))
    conditions = [
        heat(ROD),
        Condition([msn.jump(ROD.dn(u)), msn.jump(u) - msn.inside(ROD.dn(u))], joint),
        Condition(u - x, ROD.boundary),
    ]
    run = evolve(ROD, conditions, {u: 0}, (t, 0, 5), keep=[1e-6, 5], tol=1e-4)
    assert run.at(1e-6)(0.999) == pytest.approx(erfc(0.5), abs=1e-4)
    assert run.at(5)(0.25) == pytest.approx(0.125, abs=1e-4)


@pytest.mark.slow
def test_a_half_line_is_heated_suddenly(tmp_path):
    half = Box({x: (0, sp.oo)})
    ends = [Condition(u - 1, half.face(x, 0)), Condition(u, half.face(x, sp.oo))]
    evolve(half, [heat(half), *ends], {u: 0}, (t, 0, 1), tol=1e-4).save(tmp_path / "run.msn")
    now = msn.load(tmp_path / "run.msn").at(0.25)
    assert now(5 * POINTS) == pytest.approx(erfc(5 * POINTS), abs=1e-4)
    assert now[u.diff(t)](0.5) == pytest.approx(2 * np.exp(-0.25) / np.sqrt(np.pi), abs=1e-2)


def test_a_wall_that_changes_costs_no_order():
    wave = sp.exp(-3 * x) * sp.cos(18 * t - 3 * x)
    conditions = [heat(ROD), Condition(u - wave, ROD.boundary)]
    run = evolve(ROD, conditions, {u: wave}, (t, 0, 1), method="local", tol=1e-8)
    exact = np.exp(-3 * POINTS) * np.cos(18 * 0.77 - 3 * POINTS)
    assert run.at(0.77)(POINTS) == pytest.approx(exact, abs=1e-8) and len(run.times) < 100


def test_a_scalar_follows_its_constraint(tmp_path):
    power = sp.Symbol("P")
    conditions = [
        heat(ROD, source=power),
        Condition(ROD.dn(u), ROD.boundary),
        Condition(ROD.integral(u) - sp.sin(t)),
    ]
    run = evolve(ROD, conditions, {u: sp.cos(sp.pi * x)}, (t, 0, 1), scalars=[power])
    run.save(tmp_path / "run.msn")
    for now in run.at(0.3), msn.load(tmp_path / "run.msn").at(0.3):
        assert now.scalars == {power: pytest.approx(np.cos(0.3), abs=1e-6)}
        assert now(0) == pytest.approx(np.sin(0.3) + np.exp(-0.3 * np.pi**2), abs=1e-6)


def test_an_integral_in_a_nonlinear_term():
    conditions = [heat(ROD, source=-(ROD.integral(u) ** 2)), Condition(ROD.dn(u), ROD.boundary)]
    run = evolve(ROD, conditions, {u: 1 + sp.cos(sp.pi * x)}, (t, 0, 1))
    assert run.at(1).integrate() == pytest.approx(0.5, abs=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("timing", "exact"),
    [
        (sp.Heaviside(t - 0.2), (0.8 / np.pi) ** 0.5),
        (sp.DiracDelta(t - 0.2), (3.2 * np.pi) ** -0.5),
    ],
)
def test_a_point_source_that_is_switched_on_or_flashes(timing, exact):
    line = Box({x: (-9, 9)})
    conditions = [heat(line, source=sp.DiracDelta(x) * timing), Condition(u, line.boundary)]
    run = evolve(line, conditions, {u: 0}, (t, 0, 1), tol=1e-4)
    assert run.at(1)(0) == pytest.approx(exact, abs=1e-4) and run.at(0.1)(0) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        sp.exp(-(((x - 0.3) / 1e-3) ** 2) - ((t - 0.6) / 1e-4) ** 2) / (1e-7 * np.pi),
        sp.exp(-(((x - 0.3) / 1e-4) ** 2) - 30 * t) * 30 / (1e-4 * np.pi**0.5),
        5 / (1 + ((x - 0.3) / 1e-4) ** 2 + ((t - 0.6) / 1e-4) ** 2) ** 6 / (1e-8 * np.pi),
        sp.DiracDelta(x - 0.3) * sp.DiracDelta(t - 0.5),
    ],
    ids=["flash", "fading", "with tails", "deltas"],
)
def test_a_narrow_source_whose_formula_holds_the_time(source):
    rod = Box({x: (0, 1)})
    conditions = [heat(rod, source=source), Condition(rod.dn(u), rod.boundary)]
    run = evolve(rod, conditions, {u: 0}, (t, 0, 1), tol=1e-4)
    assert run.at(1).integrate() == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "mass"), [(sp.Heaviside(1 - abs(x)), 2), (sp.Max(0, 1 - x**2), 4 / 3)]
)
def test_a_conductivity_that_grows_with_a_rough_start_keeps_its_heat(start, mass):
    line = Box({x: (-6, 6)})
    spread = Condition(u.diff(t) - line.div((0.5 + 2 * u) * line.grad(u)), line.interior)
    run = evolve(
        line, [spread, Condition(line.dn(u), line.boundary)], {u: start}, (t, 0, 1), tol=1e-4
    )
    assert run.at(1).integrate() == pytest.approx(mass, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("start", "mass"), [(sp.sign(x), 1), (abs(x), 2.5), (sp.floor(x), 0)])
def test_any_rough_start_between_insulated_ends(start, mass):
    line = Box({x: (-1, 2)})
    run = evolve(
        line, [heat(line), Condition(u.diff(x), line.boundary)], {u: start}, (t, 0, 1), tol=1e-4
    )
    assert run.at(1).integrate() == pytest.approx(mass, abs=1e-4)


@pytest.mark.slow
def test_a_flux_that_is_switched_off_in_a_nonlinear_rod():
    rod, inflow = Box({x: (0, 1)}), sp.Piecewise((1, t < 0.3), (0, True))
    conditions = [
        Condition(u.diff(t) - rod.div((1 + u) * rod.grad(u)), rod.interior),
        Condition((1 + u) * rod.dn(u) - inflow * (1 - x), rod.boundary),
    ]
    run = evolve(rod, conditions, {u: 0}, (t, 0, 1))
    assert run.at(1).integrate() == pytest.approx(0.3, abs=1e-6)


def test_a_pulse_is_split_where_a_string_thickens():
    string, pulse = Box({x: (-3, 2)}), sp.exp(-10 * (x + 1.5) ** 2)
    density = sp.Piecewise((1, x < 0), (4, True))
    wave = Condition(density * u.diff(t, 2) - u.diff(x, 2), string.interior)
    start = {u: pulse, u.diff(t): -pulse.diff(x)}
    end = evolve(string, [wave, Condition(u, string.boundary)], start, (t, 0, 3), tol=1e-4).at(3)
    assert end(np.array([-1.5, 0.75])) == pytest.approx([-1 / 3, 2 / 3], abs=1e-4)


@pytest.mark.slow
def test_cells_follow_a_front_and_coarsen_behind_it():
    line = Box({x: (-1, 3)})
    conditions = [
        Condition(u.diff(t) + u * u.diff(x) - u.diff(x, 2) / 20, line.interior),
        Condition(u - (3 - x) / 2, line.boundary),
    ]
    run = evolve(line, conditions, {u: 1 - sp.tanh(10 * x)}, (t, 0, 2), method="local", tol=1e-3)
    assert run.at(2)(1.5 + POINTS) == pytest.approx(1 - np.tanh(10 * POINTS - 5), abs=1e-3)
    modes = [run.at(time).coefficients.size for time in run.times[1:]]
    assert np.diff(modes).min() < 0 and modes[-1] < 2 * modes[0]


@pytest.mark.slow
def test_a_conductivity_that_depends_on_a_sudden_temperature():
    conditions = [heat(ROD, k=1 + 3 * u), Condition(u - (1 - x), ROD.boundary)]
    run = evolve(ROD, conditions, {u: 0}, (t, 0, 0.004), tol=1e-3)

    def similar(s, state):
        slope = state[1] / (1 + 3 * state[0])
        return [slope, -s * slope / 2]

    grid = np.linspace(0, 12, 200)
    guess = np.array([np.exp(-grid), -np.exp(-grid)])
    exact = solve_bvp(similar, lambda a, b: [a[0] - 1, b[0]], grid, guess, tol=1e-7).sol
    assert run.at(0.004)(POINTS / 2) == pytest.approx(exact(POINTS / 2 / 0.004**0.5)[0], abs=1e-3)


@pytest.mark.slow
def test_a_soliton_in_real_and_imaginary_parts():
    line = Box({x: (-15, 15)})
    equation = Condition(sp.I * u.diff(t) + u.diff(x, 2) + 2 * abs(u) ** 2 * u, line.interior)
    conditions = [equation, Condition(u, line.boundary)]
    run = evolve(line, conditions, {u: sp.sech(x)}, (t, 0, 1), tol=1e-3, method="local")
    assert run.at(1)(0) == pytest.approx(np.exp(1j), abs=1e-3)


@pytest.mark.slow
def test_a_disc_is_quenched():
    disc, k = msn.Ball((x, y), (0, 0), 1), jn_zeros(0, 80)
    run = evolve(disc, [heat(disc, v), Condition(v, disc.boundary)], {v: 1}, (t, 0, 0.2), tol=1e-3)
    for time in 0.01, 0.2:
        exact = j0(np.outer(POINTS, k)) @ (2 / k / j1(k) * np.exp(-k * k * time))
        assert run.at(time)(POINTS, 0 * POINTS) == pytest.approx(exact, abs=1e-3)


@pytest.mark.slow
def test_a_line_heater_in_the_plane():
    disc, heater = msn.Ball((x, y), (0, 0), 1), sp.DiracDelta(x - 0.1) * sp.DiracDelta(y)
    conditions = [heat(disc, v, source=heater), Condition(v, disc.boundary)]
    run = evolve(disc, conditions, {v: 0}, (t, 0, 0.01), tol=1e-4)
    assert run.at(0.01)(0.2, 0) == pytest.approx(exp1(0.25) / (4 * np.pi), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["heat", "wave", "rotation"])
def test_energy_does_not_grow_on_a_holed_shape(name):
    assert (energies := long_run(name, 40))[-1] > 0.9 and energies.max() < 1 + 1e-4


@pytest.mark.slow
def test_memory_does_not_grow_with_the_steps():
    k = sp.Piecewise((1, x < 0.5), (2, True))
    conditions, peaks = [heat(ROD, k=-k), Condition(u - x, ROD.boundary)], []
    for steps in 5, 20, 100:
        tracemalloc.start()
        run = evolve(ROD, conditions, {u: x}, (t, 3, 0), steps=steps, keep=[0], tol=1e-3)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert run.at(0)(0.5) == pytest.approx(2 / 3) and peaks[2] < 1.3 * peaks[1]
