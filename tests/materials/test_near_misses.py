"""Declarations that look like simpler ones, and must not be solved as those."""

import numpy as np
import pytest
import sympy as sp
from scipy.special import erfc

import msnpde as msn
import msnpde_operators as op
from msnpde import Box, Condition, ProblemError

x, y, t = sp.symbols("x y t")
u, w = sp.Function("u")(x), sp.Function("w")(x, y, t)
LINE, HALF = Box({x: (-3, 0)}), Box({x: (0, sp.oo)})
DECAY = [Condition(u.diff(x, 2) - u, HALF.interior), Condition(u, HALF.face(x, sp.oo))]


def test_integrals_over_places_with_one_hash_differ():
    wide, narrow = (LINE.integral(u, LINE.interior.where(x > end)) for end in (-2, -1))
    conditions = [Condition(u.diff(x), LINE.interior), Condition(wide - narrow - 5)]
    assert msn.solve(LINE, conditions)(-1) == pytest.approx(5)
    assert wide == LINE.integral(u, LINE.interior.where(x > -2))


def test_an_integral_over_a_part_of_a_half_line():
    sol = msn.solve(HALF, [*DECAY, Condition(sp.Integral(u, (x, 0, 5)) - 1)])
    assert sol(0) == pytest.approx(1 / (1 - np.exp(-5)), abs=1e-6)


def test_limits_and_links_that_cannot_be_met_are_refused():
    with pytest.raises(ProblemError, match="reaches beyond the domain"):
        msn.solve(
            LINE, [Condition(u.diff(x), LINE.interior), Condition(sp.Integral(u, (x, -6, 0)))]
        )
    with pytest.raises(ProblemError, match="moves along an unbounded axis"):
        msn.solve(HALF, [Condition(u.diff(x, 2) - u.subs(x, x / 2), HALF.interior), DECAY[1]])
    with pytest.raises(ProblemError, match="finite thickness"):
        op.pml(HALF, u, 5, {x: (0, 1)})
    v = sp.Function("v")(x, t)
    growing = [Condition(v.diff(t) - v.diff(x, 2), HALF.interior), Condition(v - x, HALF.boundary)]
    with pytest.raises(ProblemError, match="growth at infinity"):
        msn.evolve(HALF, growing, {v: 0}, (t, 0, 1))


def test_a_thin_cut_counts_in_an_integral_on_cells():
    conditions = [Condition(u.diff(x, 2), LINE.interior), Condition(u - 1, LINE.boundary)]
    sol = msn.solve(LINE, conditions, method="local")
    assert sol.integrate(LINE.interior.where(x < -1e-3)) == pytest.approx(2.999, abs=1e-9)


def test_a_mirror_keeps_the_value_of_its_wall():
    layer = Box({x: (0, 1), y: (0, 1)}, periodic=x)
    heat = [
        Condition(w.diff(t) - layer.laplacian(w), layer.interior),
        Condition(w - 1, layer.boundary),
    ]
    now = msn.evolve(layer, heat, {w: 0}, (t, 0, 0.01), keep=[0.01]).at(0.01)
    assert now(0.3, 0.1) == pytest.approx(erfc(0.5), abs=1e-6)
    assert now[layer.integral(w)](0, 0) == pytest.approx(0.4 / np.sqrt(np.pi), abs=1e-6)


def test_a_shape_repeats_in_initial_data_as_in_a_coefficient():
    ring, v = Box({x: (0, 1)}, periodic=x), sp.Function("v")(x, t)
    start = {v: msn.piecewise({Box({x: (-0.1, 0.1)}): 1})}
    heat = [Condition(v.diff(t) - v.diff(x, 2), ring.interior)]
    assert msn.evolve(ring, heat, start, (t, 0, 1), tol=1e-3).at(1)(0.5) == pytest.approx(
        0.2, abs=1e-3
    )


def test_a_pair_of_noise_levels_is_for_two_columns():
    points = np.linspace(0, 1, 30)
    values = np.random.default_rng(0).normal(np.column_stack([points, points**2]), [0.1, 0.5])
    paired, listed = (msn.fit(points, values, noise=kind([0.1, 0.5])) for kind in (tuple, list))
    assert paired(0.4) == pytest.approx(listed(0.4))


def test_a_list_of_expressions_takes_a_matrix_of_values():
    found = Condition([u, u.diff(x)], LINE.boundary, values=sp.Matrix([0, 1]))
    assert found.expressions == (u, u.diff(x) - 1)


def test_a_degree_that_cells_cannot_take_is_refused_by_every_verb():
    v = sp.Function("v")(x, t)
    heat = [Condition(v.diff(t) - v.diff(x, 2), LINE.interior), Condition(v, LINE.boundary)]
    with pytest.raises(ProblemError, match="degree="):
        msn.evolve(LINE, heat, {v: 0}, (t, 0, 1), method="local", degree=1)


@pytest.mark.slow
def test_a_jump_that_moves_is_not_dropped():
    v, rod = sp.Function("v")(x, t), Box({x: (0, 1)})

    def run(flux_slope):
        conditions = [
            Condition(v.diff(t) - flux_slope, rod.interior),
            Condition(v - x, rod.boundary),
        ]
        return msn.evolve(rod, conditions, {v: x}, (t, 0, 0.01), tol=1e-2)

    for test in x < 0.3 + t / 5, v < 0.5:
        k = sp.Piecewise((1, test), (2, True))
        with pytest.raises(ProblemError, match="that surface moves"):
            run(sp.Derivative(k * v.diff(x), x))
        with pytest.warns(msn.AccuracyWarning, match="that surface moves"):
            run(rod.div(k * rod.grad(v)))
    kinked = sp.Piecewise((1, v < 2), (v - 1, True))
    assert run(rod.div(kinked * rod.grad(v))).at(0.01)(0.5) == pytest.approx(0.5)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["side by side", "inscribed", "nested", "holes"])
def test_circles_that_touch_on_an_axis_do_as_they_do_when_turned(layout):
    def value(turn):
        def at(point):
            return (point * turn).real, (point * turn).imag

        def disc(center, radius):
            return msn.Ball((x, y), at(center), radius)

        v = sp.Function("v")(x, y)
        plate = msn.Polygon((x, y), [at((1 + 1j) * 1j**k) for k in range(4)])
        pair = {disc(-0.3, 0.3): 10, disc(0.3, 0.3): 10}
        inserts = {
            "side by side": pair,
            "inscribed": {disc(0, 1): 10},
            "nested": {disc(-0.25, 0.25): 0.2, disc(0, 0.5): 10},
        }.get(layout)
        k = msn.piecewise(inserts, 1) if inserts else 1
        for hole in () if inserts else pair:
            plate -= hole
        load = Condition(plate.div(k * plate.grad(v)) + 1, plate.interior)
        return msn.solve(plate, [load, Condition(v, plate.boundary)], tol=1e-4)(*at(0.45 + 0.3j))

    assert value(1 + 0j) == pytest.approx(value(np.exp(0.4j)), abs=3e-5)


@pytest.mark.slow
def test_an_interface_that_crosses_itself():
    """Where cos πx + cos πy > 0 is a diamond, whose corners are crossings of the curve."""
    v, plate = sp.Function("v")(x, y), Box({x: (-1, 1), y: (-1, 1)})

    def value(test):
        k = sp.Piecewise((10, test), (1, True))
        load = Condition(plate.div(k * plate.grad(v)) + 1, plate.interior)
        return msn.solve(plate, [load, Condition(v, plate.boundary)], tol=1e-4)(0.45, 0.33)

    waves = sp.cos(sp.pi * x) + sp.cos(sp.pi * y)
    assert value(waves > 0) == pytest.approx(value(abs(x) + abs(y) < 1), abs=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "thickness"), [(2, 1e-2), (2, 1e-5), (3, 0.05), (3, 0.2)])
def test_a_shell_with_one_material_on_both_sides(dim, thickness):
    coords = sp.symbols("x y z")[:dim]
    ball, v, square = msn.Ball(coords), sp.Function("v")(*coords), sum(c**2 for c in coords)
    inner, outer = 0.3, (0.3**0.5 + thickness) ** 2
    k = sp.Piecewise((thickness, (square > inner) & (square < outer)), (1, True))
    load = Condition(ball.div(k * ball.grad(v)) + 2 * dim, ball.interior)
    sol = msn.solve(ball, [load, Condition(v, ball.boundary)])
    directions = np.random.default_rng(0).standard_normal((300, dim))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    for own in inner - 1e-6, inner, outer, outer + 1e-6:
        exact = 1 - own + (1 / thickness - 1) * np.clip(outer - own, 0, outer - inner)
        assert sol(own**0.5 * directions) == pytest.approx(exact, abs=1e-6)


@pytest.mark.slow
def test_a_pole_of_the_source_is_a_singular_point():
    v, disc = sp.Function("v")(x, y), msn.Ball((x, y))
    load = Condition(disc.laplacian(v) + 1 / sp.sqrt(x**2 + y**2), disc.interior)
    sol = msn.solve(disc, [load, Condition(v, disc.boundary)])
    assert sol([(0.1, 0), (0, 1e-4)]) == pytest.approx([0.9, 0.9999], abs=1e-6)
    assert sol.report.modes < 10_000
