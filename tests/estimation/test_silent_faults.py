"""Wrong answers, and wrong warnings, that no residual shows."""

import re

import numpy as np
import pytest
import sympy as sp
from scipy.special import jn_zeros

import msnpde as msn
from benchmarks.trials.catalogue import trial_of
from benchmarks.trials.corners import pinned_plate
from benchmarks.trials.spectra import round_drum, string
from benchmarks.trials.trial import judge
from msnpde import Condition

x, y, z, lam = sp.symbols("x y z lam")
f, u = sp.Function("f")(x), sp.Function("u")(x, y)
LINE, BOX, DISC = msn.Box({x: (0, 1)}), msn.Box({x: (0, 1), y: (0, 1)}), msn.Ball((x, y))
L_SHAPE = msn.Polygon((x, y), [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)])


def on_own_points(domain, *walls, **options):
    equation = Condition(domain.laplacian(u) + 4, domain.interior.sample(400))
    held = [Condition(u + x**2 + y**2, wall.sample(60)) for wall in walls]
    return msn.solve(domain, [equation, *held], **options)


@pytest.mark.parametrize("radius", [0.05, 0.4, 0.85])
def test_a_hole_without_a_condition_among_own_points(radius):
    hole = msn.Ball((x, y), radius=radius)
    with pytest.warns(msn.NonUniqueWarning):
        on_own_points(DISC - hole, DISC.boundary)
    assert on_own_points(DISC - hole, DISC.boundary, hole.boundary).report.unique


def test_a_side_without_a_condition_among_own_points():
    sides = BOX.face(x, 0), BOX.face(x, 1), BOX.face(y, 0)
    with pytest.warns(msn.NonUniqueWarning):
        on_own_points(BOX, *sides)
    assert on_own_points(BOX, *sides, BOX.face(y, 1)).report.unique


def test_conditions_that_contradict_each_other_are_not_hidden_in_a_kink():
    conditions = [
        Condition(f.diff(x, 4) - 1, LINE.interior),
        Condition([f, f.diff(x)], LINE.boundary),
        Condition(f.diff(x, 2), LINE.face(x, 1)),
    ]
    with pytest.warns(msn.AccuracyWarning, match="data that disagree"):
        assert msn.solve(LINE, conditions, method="local", tol=1e-3).report.modes < 5000


@pytest.mark.parametrize("method", ["auto", "dense", "local"])
def test_a_pinned_value_is_no_sink(method):
    def insulated(load):
        equation = Condition(f.diff(x, 2) + load, LINE.interior)
        conditions = [equation, Condition(f.diff(x), LINE.boundary), Condition(f, [0.5])]
        return msn.solve(LINE, conditions, tol=1e-3, method=method)

    assert insulated(sp.cos(sp.pi * x))(0) == pytest.approx(np.pi**-2, rel=1e-3)
    with pytest.warns(msn.AccuracyWarning, match="data that disagree"):
        insulated(1)


def test_an_unbalanced_load_in_the_plane_is_given_up_early():
    conditions = [
        Condition(DISC.laplacian(u) + 1, DISC.interior),
        Condition(DISC.dn(u), DISC.boundary),
        Condition(u, [(0.3, 0)]),
    ]
    with pytest.warns(msn.AccuracyWarning, match="data that disagree"):
        assert msn.solve(DISC, conditions, method="local").report.modes < 50_000


@pytest.mark.parametrize(
    ("seed", "family"), [(167, pinned_plate), (494, pinned_plate), (586, round_drum), (815, string)]
)
def test_estimates_of_plates_and_of_eigenvalues_that_were_too_low(seed, family):
    result = judge(trial_of(seed, family))
    assert result.error < 2 * result.estimate < 2 * result.tol


@pytest.mark.parametrize("method", ["auto", "local"])
def test_a_rod_in_time_with_one_end_loose(method):
    t = sp.Symbol("t")
    g = sp.Function("g")(x, t)
    conditions = [Condition(g.diff(t) - g.diff(x, 2), LINE.interior), Condition(g, LINE.face(x, 0))]
    with pytest.warns(msn.NonUniqueWarning):
        msn.evolve(LINE, conditions, {g: sp.sin(2 * x)}, (t, 0, 0.01), tol=1e-3, method=method)


def test_a_resonance_that_the_load_does_not_excite():
    equation = Condition(DISC.laplacian(u) + jn_zeros(1, 1)[0] ** 2 * u + 1, DISC.interior)
    with pytest.warns(msn.NonUniqueWarning):
        msn.solve(DISC, [equation, Condition(u, DISC.boundary)], points=404)


@pytest.mark.parametrize("degree", [2, 3, 5])
@pytest.mark.parametrize("load", [2, sp.exp(-x), 2 + sp.sign(x - 0.99999)])
def test_no_warning_puts_a_small_error_above_a_larger_tolerance(load, degree, recwarn):
    conditions = [Condition(f.diff(x, 2) + load, LINE.interior), Condition(f, LINE.boundary)]
    msn.solve(LINE, conditions, degree=degree, method="dense")
    for each in recwarn:
        for error, tol in re.findall(r"error is (\S+), above tol=([\de.-]+\d)", str(each.message)):
            assert float(error) >= float(tol)


def test_a_singular_mode_that_is_nearer_is_found_or_named():
    equation = Condition(L_SHAPE.laplacian(u) + lam * u, L_SHAPE.interior)
    posed = L_SHAPE, [equation, Condition(u, L_SHAPE.boundary)], lam
    assert msn.eigs(*posed, k=1, near=45, tol=1e-3).values == pytest.approx([44.9485], rel=1e-3)
    with pytest.warns(msn.AccuracyWarning, match="about 44.9 is missing"):
        assert not msn.eigs(*posed, k=1, near=45, tol=1e-3, s=8).report.converged
    found = msn.eigs(*posed, k=1, near=20, tol=1e-3, s=8)
    assert found.values == pytest.approx([2 * np.pi**2], rel=1e-3)


@pytest.mark.filterwarnings("ignore::msnpde.AccuracyWarning")
@pytest.mark.parametrize("verb", ["eigs", "evolve", "solve in space"])
def test_a_missing_side_is_named_without_refinement(verb):
    t = sp.Symbol("t")
    domain = msn.Box({x: (0, 1), y: (0, 1), z: (0, 1)}) if verb == "solve in space" else BOX
    v = sp.Function("v")(*domain.coords, *[t] * (verb == "evolve"))
    term, run = {
        "eigs": (lam * v, lambda *given: msn.eigs(*given, lam, k=1)),
        "evolve": (1 - v.diff(t), lambda *given: msn.evolve(*given, {v: 0}, (t, 0, 0.1))),
        "solve in space": (1, msn.solve),
    }[verb]
    equation = Condition(domain.laplacian(v) + term, domain.interior)
    with pytest.warns(msn.NonUniqueWarning):
        found = run(domain, [equation, Condition(v, domain.boundary.where(y < 0.999))])
    assert found.report.modes < 2000


@pytest.mark.filterwarnings("ignore::msnpde.AccuracyWarning")
@pytest.mark.parametrize(("ends", "span"), [([], 0.1), ([1], 0.1), ([0], -0.1)])
def test_advection_needs_a_condition_where_it_enters(ends, span):
    t = sp.Symbol("t")
    v = sp.Function("v")(x, t)

    def run(ends):
        walls = [Condition(v - sp.sin(x - t), LINE.face(x, end)) for end in ends]
        equation = Condition(v.diff(t) + v.diff(x), LINE.interior)
        return msn.evolve(LINE, [equation, *walls], {v: sp.sin(x)}, (t, 0, span), tol=1e-3)

    with pytest.warns(msn.NonUniqueWarning):
        run(ends)
    assert run([int(span < 0)]).report.unique


def test_a_piece_apart_needs_a_value_of_its_own():
    pair = DISC | msn.Ball((x, y), (3, 0))
    near, far = pair.boundary.where(x < 1.5), pair.boundary.where(x > 1.5)
    conditions = [
        Condition(pair.laplacian(u), pair.interior),
        Condition(u - 1, near),
        Condition(pair.dn(u), far),
    ]
    with pytest.warns(msn.NonUniqueWarning):
        msn.solve(pair, conditions)
    assert msn.solve(pair, [*conditions, Condition(u - 1, [(3, 0)])]).report.unique


def test_a_point_that_cannot_hold_a_membrane_is_given_up_early():
    held = [Condition(u, DISC.boundary), Condition(u, [(0.1, 0.2)])]
    with pytest.warns(msn.AccuracyWarning, match="on 1 point"):
        sol = msn.solve(DISC, [Condition(DISC.laplacian(u) + 1, DISC.interior), *held])
    assert sol.report.modes < 10_000


def beam(length, held, load=0, swelling=0, modulus=1):
    """With no Poisson effect, so that beam theory holds away from the ends."""
    bar, motion = msn.Box({x: (0, length), y: (-0.5, 0.5)}), sp.Matrix([u, sp.Function("v")(x, y)])
    slopes = bar.grad(motion)
    stress = modulus * ((slopes + slopes.T) / 2 - swelling * sp.eye(2))
    conditions = [
        Condition(bar.div(stress) + sp.Matrix([0, load]), bar.interior),
        Condition(motion if held else stress * bar.normal, bar.face(x, 0)),
        Condition(stress * bar.normal, bar.boundary.where(x > 0)),
    ]
    return msn.solve(bar, conditions, tol=1e-4), motion[1]


@pytest.mark.slow
@pytest.mark.parametrize("length", [10, 40])
def test_the_bending_of_a_slender_cantilever_is_no_rigid_motion(length):
    sol, v = beam(length, True, load=1)
    timoshenko = 1.5 * length**4 + 1.2 * length**2
    assert sol[v](length, 0) == pytest.approx(timoshenko, rel=5e-4)


@pytest.mark.slow
def test_a_bimetal_strip_bends_and_only_a_loose_one_is_not_unique():
    layers = {"swelling": sp.Heaviside(y), "modulus": 1 + sp.Heaviside(y)}
    sol, v = beam(10, True, **layers)
    assert sol[v.diff(x, 2)](5, 0.1) == pytest.approx(-24 / (14 + 2 + 1 / 2), rel=1e-3)
    with pytest.warns(msn.NonUniqueWarning):
        beam(4, False, **layers)


@pytest.mark.filterwarnings("ignore::msnpde.AccuracyWarning")
def test_a_slight_imbalance_of_fluxes_is_not_hidden_in_a_layer():
    conditions = [
        Condition(f.diff(x, 2) + 1, LINE.interior),
        Condition(LINE.dn(f) + 0.505, LINE.boundary),
    ]
    with pytest.warns(msn.NonUniqueWarning):
        msn.solve(LINE, conditions, tol=1e-4, method="dense")


@pytest.mark.slow
def test_a_point_load_near_a_clamped_rim_is_judged_by_the_whole_deflection():
    load = sp.DiracDelta(x - 0.85) * sp.DiracDelta(y)
    bending = Condition(DISC.laplacian(DISC.laplacian(u)) - load, DISC.interior)
    sol = msn.solve(DISC, [bending, Condition([u, DISC.dn(u)], DISC.boundary)], tol=1e-4)
    points = DISC.interior.sample(2000)
    z = points @ [1, 1j]
    michell = (1 - abs(z) ** 2) * (1 - 0.85**2) / (16 * np.pi)
    michell += abs(z - 0.85) ** 2 * np.log(abs((z - 0.85) / (1 - 0.85 * z))) / (8 * np.pi)
    assert abs(sol(points) - michell).max() < 1e-4 * michell.max()
