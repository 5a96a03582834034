"""The solve against extended precision, and its short cuts against the plain solve."""

import mpmath
import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from benchmarks.known_solutions import CASES, LINE, SMOOTH, SQUARE, x, y
from msnpde import Condition
from msnpde.linalg import OrthogonalFactors


def test_agrees_with_mpmath_at_s_12():
    u, points = sp.Function("u")(x), np.linspace(-1, 1, 12)
    target = 1 / (1 + 4 * x**2 + x)
    conditions = [Condition(u - target, points), Condition((u - target).diff(x), points)]
    system = msn.assemble(LINE, conditions, s=12, degree=59)
    assert system.weights == pytest.approx((1.0 + np.arange(60)) ** 12)
    with mpmath.workdps(120):
        inverse = mpmath.diag([mpmath.mpf(k) ** -12 for k in range(1, 61)])
        scaled = mpmath.matrix(system.matrix.tolist()) * inverse
        exact = (
            inverse
            * scaled.T
            * mpmath.lu_solve(scaled * scaled.T, mpmath.matrix(system.rhs.tolist()))
        )
    assert system.solve().coefficients == pytest.approx(
        np.array(exact.tolist(), float)[:, 0], abs=1e-12
    )


@pytest.mark.parametrize("dtype", [np.float64, np.complex128, np.float32])
@pytest.mark.parametrize("damped", [False, True])
def test_agrees_with_the_pseudoinverse_despite_dependent_rows(dtype, damped):
    rng, weights = np.random.default_rng(0), np.linspace(1, 5, 50)
    matrix = rng.standard_normal((20, 50)) + (
        1j * rng.standard_normal((20, 50)) if dtype == np.complex128 else 0
    )
    matrix = np.vstack([matrix, matrix[:3] - matrix[3:6], np.zeros(50)])
    rhs = matrix @ rng.standard_normal((50, 2))
    found = OrthogonalFactors(matrix.astype(dtype), weights, damped).solve(rhs)
    exact = np.linalg.pinv(matrix / weights, 1e-10) @ rhs / weights[:, None]
    assert found == pytest.approx(exact, abs=1e3 * float(np.finfo(dtype).eps))


@pytest.mark.parametrize(
    ("name", "blocks"),
    [
        ("square, Neumann", 4),
        ("holed disc, Robin", 2),
        ("sphere", 8),
        ("torus", 4),
        ("elasticity in SI units", 4),
        ("square, variable diffusion", 1),
    ],
)
def test_symmetry_changes_nothing(name, blocks):
    case = CASES[name]()
    split, whole = (
        msn.solve(case.domain, case.conditions, points=300, s=6, method=m)
        for m in ("auto", "dense")
    )
    assert (split.report.blocks, whole.report.blocks) == (blocks, 1)
    assert split.coefficients == pytest.approx(
        whole.coefficients, abs=1e-9 * np.abs(whole.coefficients).max()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"s": 2, "degree": "separation"},
        {"s": 10, "degree": "separation"},
        {"mask": lambda lam: np.exp(-lam / 4), "degree": 70},
    ],
)
def test_a_grid_gives_the_dense_answer(options):
    points = np.stack(
        np.meshgrid(np.linspace(-1, 1, 22), np.linspace(-0.9, 1, 24)), axis=-1
    ).reshape(-1, 2)
    values, *slopes = sp.lambdify((x, y), [SMOOTH, *SQUARE.grad(SMOOTH)])(*points.T)
    fast, dense = (
        msn.fit(points, values, np.transpose(slopes), domain=SQUARE, method=m, **options)
        for m in ("auto", "dense")
    )
    assert (fast.report.method, dense.report.method) == ("grid", "dense")
    assert fast(0.97 * points) == pytest.approx(dense(0.97 * points), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("lines", [(70, 40), (14, 12, 13)])
def test_a_large_grid_with_default_options(lines):
    def function(p):
        return np.exp(p[:, 0]) * np.sin(2 * p[:, 1] + p[:, -1])

    points = np.stack(np.meshgrid(*(np.linspace(0, 1, n) for n in lines)), axis=-1).reshape(
        -1, len(lines)
    )
    fitted, checks = (
        msn.fit(points, function(points)),
        np.random.default_rng(0).random((500, len(lines))),
    )
    assert fitted.report.method == "grid"
    assert np.abs(fitted(checks) - function(checks)).max() < min(
        1e-6, 10 * fitted.report.error_estimate
    )
