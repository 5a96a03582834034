"""Corners, layers and flows, at `tol=` alone, against published values."""

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from benchmarks.known_solutions import CASES
from benchmarks.rough_problems import L_SHAPE, PROBLEMS, UNIT, cavity, hot_edge, motz, u, x, y

QUICK = ["L-shape, load", "Motz", "Hot edge", "Cook", "Free edge", "Layer", "Wavy drum"]


@pytest.mark.slow
@pytest.mark.parametrize("name", QUICK)
def test_each_reaches_its_figure(name):
    problem = PROBLEMS[name]()
    assert all(np.array(problem.errors(problem.solve())) < problem.reach)


@pytest.mark.slow
def test_the_first_eigenvalues_of_the_l_shape():
    problem, lam = PROBLEMS["L-shape, eigenvalue"](), sp.Symbol("lam")
    found = msn.eigs(problem.domain, problem.conditions, lam, k=3, tol=1e-6)
    assert found.values == pytest.approx([9.6397238440219, 15.19725192, 2 * np.pi**2], rel=1e-6)
    assert found.modes[0][u**2].integrate() == pytest.approx(1, abs=1e-7)


@pytest.mark.slow
def test_the_cavity_with_no_guess():
    problem = cavity(100)
    sol = problem.solve(tol=1e-3)
    assert problem.errors(sol)[0] < 1e-3
    assert sorted(sol.report.singular_points) == [(0, 1), (1, 1)]


def test_a_jump_is_a_singular_point_and_a_bounded_power_is_none():
    assert sorted(hot_edge().solve(tol=1e-4).report.singular_points) == [(0, 0), (0, 1)]
    assert motz().solve(tol=1e-4).report.singular_points == ()


@pytest.mark.slow
def test_motzs_stress_intensity_and_the_flux_up_to_the_tip():
    problem = motz()
    sol, box, r = problem.solve(), problem.domain, 1e-8
    assert sol(r, 0) / np.sqrt(r) == pytest.approx(401.1624537452, rel=1e-5)
    flux = sol[box.dn(u)]
    leaving, entering = flux.integrate(box.face(y, 0).where(x < 0)), flux.integrate(box.face(x, 1))
    assert leaving == pytest.approx(-entering, rel=1e-8)
    assert sol[u.diff(x) ** 2 + u.diff(y) ** 2].integrate() == pytest.approx(
        500 * entering, rel=1e-8
    )


def test_integrals_over_places_that_the_cells_do_not_follow():
    conditions = [
        msn.Condition(UNIT.laplacian(u), UNIT.interior),
        msn.Condition(u - x * y, UNIT.boundary),
    ]
    sol = msn.solve(UNIT, conditions, method="local", tol=1e-9)
    assert sol.integrate(UNIT.face(x, 1).where(y < 0.37)) == pytest.approx(0.37**2 / 2, abs=1e-9)
    assert sol.integrate(UNIT.interior.where(x + y < 1)) == pytest.approx(1 / 24, abs=1e-8)


@pytest.mark.slow
def test_the_plate_of_the_readme_to_ten_digits():
    """Green's identity with the harmonic function log r checks the fluxes."""
    plate = msn.Box({x: (-1, 1), y: (-1, 1)}) - msn.Ball((x, y), center=(0.3, 0), radius=0.3)
    equation = msn.Condition(sp.Eq(-plate.laplacian(u), sp.exp(x * y)), plate.interior)
    sol = msn.solve(plate, [equation, msn.Condition(u, plate.boundary)], tol=1e-10)
    harmonic = sp.log((x - 0.3) ** 2 + y**2) + 1
    load = sol[harmonic * sp.exp(x * y)].integrate()
    assert sol[harmonic * plate.dn(u)].integrate(plate.boundary) == pytest.approx(-load, rel=1e-9)


@pytest.mark.slow
def test_a_tolerance_out_of_reach_gives_a_warning_and_an_honest_estimate():
    problem = hot_edge()
    with pytest.warns(msn.AccuracyWarning):
        sol = problem.solve(tol=1e-12, method="local", points=4000)
    assert problem.errors(sol)[0] < 3 * sol.report.error_estimate < 1e-3


@pytest.mark.slow
def test_a_clamped_plate_with_a_re_entrant_corner():
    load = L_SHAPE.laplacian(L_SHAPE.laplacian(u)) - 1
    clamps = msn.Condition([u, L_SHAPE.dn(u)], L_SHAPE.boundary)
    sol = msn.solve(L_SHAPE, [msn.Condition(load, L_SHAPE.interior), clamps], tol=1e-4)
    # By NGSolve's Hellan–Herrmann–Johnson elements of order 9, with 14 layers of grading.
    assert sol(-0.3, 0.3) == pytest.approx(0.00366033, rel=1e-4)


def test_rounding_near_a_resonance_is_not_hidden():
    case = CASES["1-D near resonance"]()
    with pytest.warns(msn.AccuracyWarning):
        sol = msn.solve(case.domain, case.conditions, tol=1e-11, method="local")
    assert case.error(sol) < 3 * sol.report.error_estimate
