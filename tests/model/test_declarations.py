"""Equations written the way people write them."""

import pickle
from contextlib import nullcontext

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from benchmarks.known_solutions import LINE, SPHERE, SQUARE, x, y, z
from msnpde import Condition

u, w = sp.Function("u")(x, y), sp.Function("w")(x)
EXACT = sp.sin(2 * x + y) * sp.exp(y)


def error(solution, expression):
    return np.abs(solution[expression](solution.domain.interior.sample(500))).max()


def solve_for(equation, **options):
    conditions = [Condition(equation, SQUARE.interior), Condition(sp.Eq(u, EXACT), SQUARE.boundary)]
    return msn.solve(SQUARE, conditions, tol=1e-9, **options)


FORMS = {
    "divergence form": lambda e: SQUARE.div((2 + x * y) * SQUARE.grad(e)),
    "unexpanded product": lambda e: (
        (1 + x**2) * (3 * (e.diff(x, 2) + e.diff(y, 2)) - (e + x) * y**2)
    ),
    "unevaluated derivatives": lambda e: (
        sp.Derivative(sp.exp(x) * sp.Derivative(e, x), x) + sp.Derivative(e, y, y)
    ),
    "piecewise": lambda e: (
        sp.Piecewise((1, x < 0), (2 + x, True)) * SQUARE.laplacian(e) - abs(y) * e
    ),
    "special functions": lambda e: (
        sp.gamma(x + 3) * SQUARE.laplacian(e) + sp.erf(y) * e.diff(x) - sp.besselj(0, x) * e
    ),
    "a function that SciPy lacks": lambda e: SQUARE.laplacian(e) - sp.elliptic_k(x / 2) * e,
    "complex": lambda e: SQUARE.laplacian(e) + (3 + 2j) * e,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMS)
def test_forms(name):
    jumps = pytest.warns(msn.AccuracyWarning, match="leading coefficient")
    with jumps if name == "piecewise" else nullcontext():
        sol = solve_for(sp.Eq(FORMS[name](u), FORMS[name](EXACT)))
    assert error(sol, u - EXACT) < 1e-8


def test_terms_on_both_sides():
    equation = sp.Eq(u.diff(x, 2) - EXACT, -u.diff(y, 2) - u + SQUARE.laplacian(EXACT))
    assert error(solve_for(equation), u - EXACT) < 1e-8


def test_a_continuous_piecewise_coefficient_may_be_differentiated():
    def operator(e):
        return SQUARE.div(sp.Piecewise((1, x < 0.25), (0.75 + x, True)) * SQUARE.grad(e))

    assert error(solve_for(operator(u) - operator(EXACT)), u - EXACT) < 1e-8


def test_known_functions_and_earlier_solutions():
    factor = msn.known("k", np.hypot, (x, y))
    first = solve_for(SQUARE.laplacian(u - EXACT) - factor * u + sp.sqrt(x**2 + y**2) * EXACT)
    earlier = msn.known("earlier", first, (x, y))
    assert error(solve_for(SQUARE.laplacian(u - earlier)), u - EXACT) < 1e-7
    assert pickle.loads(pickle.dumps(first[factor * x]))(0.3, 0.4) == pytest.approx(0.15)


def test_four_dimensions():
    coords = sp.symbols("a b c d")
    box = msn.Box(dict.fromkeys(coords, (0, 1)))
    v, exact = sp.Function("v")(*coords), sp.exp(sum(coords) / 3)
    conditions = [
        Condition(box.laplacian(v - exact), box.interior),
        Condition(v - exact, box.boundary),
    ]
    assert error(msn.solve(box, conditions, points=256), v - exact) < 1e-4


def test_a_box_with_one_long_axis_needs_no_lucky_number_of_points():
    box, v = msn.Box({x: (0, 1), y: (0, 2), z: (0, 1)}), sp.Function("v")(x, y, z)
    conditions = [
        Condition(box.laplacian(v) + sp.sin(4 * y), box.interior),
        Condition(v, box.boundary),
    ]
    # Summed from the double sine series.
    for points in 400, 800:
        assert msn.solve(box, conditions, points=points)(0.5, 0.4, 0.5) == pytest.approx(
            0.038196, rel=0.02
        )


def test_filtered_scales_each_degree():
    v = sp.Function("v")(x, y, z)
    solution = msn.solve(SPHERE, [Condition(v - (1 + z + x * y), SPHERE.interior)], points=100)
    assert (
        error(solution.filtered(lambda degree: degree * (degree + 1)), v - 2 * z - 6 * x * y) < 1e-9
    )


def test_a_system_reuses_its_factors(monkeypatch):
    conditions = [Condition(w.diff(x, 2), LINE.interior), Condition(w, LINE.boundary)]
    system = msn.assemble(LINE, conditions, points=30, s=6)
    assert system.matrix.shape == (len(system.rhs), len(system.weights))
    assert system.solve()(0.3) == 0
    monkeypatch.setattr("msnpde.discretisation.spectral.system.OrthogonalFactors", None)
    for rate in 1, 2j:
        place = system.points[:, 0]
        solution = system.solve(np.exp(rate * place) * np.where(np.abs(place) < 1, rate**2, 1))
        assert solution(0.3) == pytest.approx(np.exp(rate * 0.3), abs=1e-7)


def test_single_precision():
    conditions = [
        Condition((w - sp.exp(x)).diff(x, 2), LINE.interior),
        Condition(w - sp.exp(x), LINE.boundary),
    ]
    assert msn.assemble(LINE, conditions, points=20, dtype=np.float32).matrix.dtype == np.float32
    assert error(msn.solve(LINE, conditions, tol=1e-4, dtype=np.float32), w - sp.exp(x)) < 1e-4
