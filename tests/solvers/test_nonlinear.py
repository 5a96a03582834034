"""Newton's method, against published and exact solutions."""

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from msnpde import Condition

x, y, z = sp.symbols("x y z")
w = sp.Function("w")(x)
LINE = msn.Box({x: (0, 1)})
HOLED_DISC = msn.Ball((x, y), radius=1) - msn.Ball((x, y), center=(0.3, 0), radius=0.3)


def bratu(factor):
    return [
        Condition(w.diff(x, 2) + factor * sp.exp(w), LINE.interior),
        Condition(w, LINE.boundary),
    ]


def error(solution, expression):
    return np.abs(solution[expression](solution.domain.interior.sample(500))).max()


@pytest.mark.parametrize(
    ("guess", "middle"),
    [
        (None, 0.1405392144004718),
        ({w: 0}, 0.1405392144004718),
        ({w: 16 * x * (1 - x)}, 4.091467246189260),
    ],
)
def test_both_branches_of_bratu(guess, middle):
    solution = msn.solve(LINE, bratu(1), guess=guess, tol=1e-10)
    assert solution(0.5) == pytest.approx(middle, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"points": 40}])
def test_bratu_without_a_solution_reports_failure(options):
    with pytest.raises(msn.ProblemError, match=r"did not converge. The residual history is \d"):
        msn.solve(LINE, bratu(4), **options)


def test_continuation_stays_on_the_upper_branch():
    solution = {w: 16 * x * (1 - x)}
    for factor in 1, 2, 3:
        solution = msn.solve(LINE, bratu(factor), guess=solution, tol=1e-9)
    theta = sp.nsolve(x - sp.sqrt(6) * sp.cosh(x / 4), 7)
    assert solution(0.5) == pytest.approx(float(2 * sp.log(sp.cosh(theta / 4))), abs=1e-8)


def test_kovasznay():
    box = msn.Box({x: (-0.5, 1), y: (-0.5, 1.5)})
    u, v, p = (sp.Function(name)(x, y) for name in "uvp")
    flow, k = sp.Matrix([u, v]), 20 - sp.sqrt(400 + 4 * sp.pi**2)
    wave = sp.exp(k * x) * sp.Matrix(
        [-sp.cos(2 * sp.pi * y), k / (2 * sp.pi) * sp.sin(2 * sp.pi * y)]
    )
    exact, pressure = sp.Matrix([1, 0]) + wave, (1 - sp.exp(2 * k * x)) / 2
    conditions = [
        Condition(box.grad(flow) * flow + box.grad(p) - box.laplacian(flow) / 40, box.interior),
        Condition(box.div(flow), box.interior),
        Condition(sp.Eq(flow, exact), box.boundary),
        Condition(sp.Eq(p, pressure), [(0, 0.5)]),
    ]
    solution = msn.solve(box, conditions, tol=1e-7)
    assert error(solution, [*(flow - exact), p - pressure]) < 1e-7


def test_minimal_surface_on_a_shape():
    u, scherk = sp.Function("u")(x, y), sp.log(sp.cos(0.8 * y) / sp.cos(0.8 * x)) / 0.8
    slope = HOLED_DISC.grad(u)
    conditions = [
        Condition(HOLED_DISC.div(slope / sp.sqrt(1 + slope.dot(slope))), HOLED_DISC.interior),
        Condition(sp.Eq(u, scherk), HOLED_DISC.boundary),
    ]
    assert error(msn.solve(HOLED_DISC, conditions, tol=1e-8), u - scherk) < 1e-8


def test_radiation_at_a_boundary():
    exact = 1 + sp.sin(x)

    def loss(e):
        return e.diff(x) + e**4

    conditions = [
        Condition(sp.Eq(w.diff(x, 2), -sp.sin(x)), LINE.interior),
        Condition(sp.Eq(w, 1), LINE.face(x, 0)),
        Condition(sp.Eq(loss(w), loss(exact)), LINE.face(x, 1)),
    ]
    assert error(msn.solve(LINE, conditions, guess={w: 1}, tol=1e-10), w - exact) < 1e-10


def test_on_the_sphere():
    sphere, u, exact = msn.Sphere((x, y, z)), sp.Function("u")(x, y, z), sp.sin(x + z)

    def operator(e):
        return e + e**3 - sphere.laplacian(e)

    solution = msn.solve(
        sphere, [Condition(operator(u) - operator(exact), sphere.interior)], tol=1e-9
    )
    assert error(solution, u - exact) < 1e-9


@pytest.mark.parametrize("term", [lambda e: sp.I * e**2, lambda e: abs(e) ** 2 * e])
def test_complex_terms_with_and_without_a_complex_derivative(term):
    exact = sp.exp(2 * sp.I * x) * (1 + x)
    source = term(exact) - exact.diff(x, 2)
    conditions = [
        Condition(sp.Eq(term(w) - w.diff(x, 2), source), LINE.interior),
        Condition(sp.Eq(w, exact), LINE.boundary),
    ]
    assert error(msn.solve(LINE, conditions, tol=1e-9), w - exact) < 1e-8


def test_a_steep_front():
    line, exact = msn.Box({x: (-1, 1)}), sp.tanh(15 * x)
    conditions = [
        Condition(w.diff(x, 2) / 450 + w - w**3 - (w - exact) * 2, line.interior),
        Condition(sp.Eq(w, exact), line.boundary),
    ]
    assert error(msn.solve(line, conditions, tol=1e-8), w - exact) < 1e-7


def test_the_norm_is_that_of_the_solution_and_not_of_the_step():
    # With so few points the answer is far from unique, so any trace of the guess would show.
    answers = [
        msn.solve(LINE, bratu(1), points=6, s=4, degree=30, guess={w: guess}).coefficients
        for guess in (0, sp.sin(9 * sp.pi * x) / 5)
    ]
    assert answers[0] == pytest.approx(answers[1], abs=1e-9)


@pytest.mark.parametrize(
    ("guess", "message"),
    [
        ({sp.Function("q")(x): 0}, "not among the unknowns"),
        ({w: y}, "stray symbol y"),
        ({w: "x"}, "Give a number, a sympy expression or a Solution"),
        ({w: 1 / (x - x * x)}, "NaN or infinite at the point"),
    ],
)
def test_bad_guesses(guess, message):
    with pytest.raises(msn.ProblemError, match=message):
        msn.solve(LINE, bratu(1), guess=guess)
