"""Published boundary value problems and fits, with `tol=` alone and with `points=` alone."""

import numpy as np
import pytest
import sympy as sp
from scipy.interpolate import RBFInterpolator

import msnpde as msn
from benchmarks import known_solutions as known
from benchmarks.known_solutions import LINE, SMOOTH, SPHERE, SQUARE, franke, x, y, z
from msnpde import Condition

UNIT_SQUARE = msn.Box({x: (0, 1), y: (0, 1)})
u, w = sp.Function("u")(x, y), sp.Function("w")(x)


def everywhere(case):
    (exact,) = case.exact.values()
    points = case.domain.interior.sample(2000)
    return case.domain, case.conditions, lambda sol: np.abs(sol(points) - exact(*points.T)).max()


def at(point, value, domain, equation, *boundary):
    conditions = [Condition(equation, domain.interior), Condition(list(boundary), domain.boundary)]
    return domain, conditions, lambda sol: abs(sol(*point) - value)


def plate():
    bending = UNIT_SQUARE.laplacian(UNIT_SQUARE.laplacian(u))
    return at((0.5, 0.5), 0.001265319087, UNIT_SQUARE, bending - 1, u, UNIT_SQUARE.dn(u))


# Each has its builder, the absolute error to reach, a tolerance, and a number of points.
PROBLEMS = {
    "Trefethen p13": (
        lambda: everywhere(
            known.ode(known.second, (sp.exp(4 * x) - x * sp.sinh(4) - sp.cosh(4)) / 16)
        ),
        1e-12,
        1e-12,
        30,
    ),
    "Trefethen p38": (
        lambda: at((0,), 0.04451996200665695, LINE, w.diff(x, 4) - sp.exp(x), w, w.diff(x)),
        1e-11,
        1e-11,
        30,
    ),
    "Cash T4": (lambda: everywhere(known.layer(sp.Rational(1, 100))), 1e-9, 1e-9, 100),
    "Torsion": (
        lambda: at((0, 0), 0.2946854131260553, SQUARE, SQUARE.laplacian(u) + 1, u),
        1e-8,
        1e-8,
        400,
    ),
    "Trefethen p16": (
        lambda: at(
            (2**-0.5,) * 2,
            0.320715945,
            SQUARE,
            SQUARE.laplacian(u) - 10 * sp.sin(8 * x * (y - 1)),
            u,
        ),
        2e-8,
        2e-8,
        1600,
    ),
    "Mitchell analytic": (
        lambda: everywhere(known.poisson(UNIT_SQUARE, (16 * x * (1 - x) * y * (1 - y)) ** 10)),
        1e-11,
        1e-11,
        1200,
    ),
    "Clamped plate": (plate, 1e-7 * 0.001265319087, 1e-7, 1600),
    "Holed disc": (lambda: everywhere(known.poisson(known.HOLED_DISC, SMOOTH)), 1e-10, 1e-10, 500),
    "Sphere": (
        lambda: everywhere(known.screened(SPHERE, sp.exp(x) * sp.sin(3 * y + 2 * z))),
        1e-10,
        1e-10,
        600,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("option", ["tol", "points"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_reaches_its_figure(name, option):
    build, figure, tol, points = PROBLEMS[name]
    domain, conditions, error = build()
    assert (
        error(msn.solve(domain, conditions, **{option: tol if option == "tol" else points}))
        < figure
    )


def test_torsion_converges_with_no_options():
    domain, conditions, _ = PROBLEMS["Torsion"][0]()
    assert msn.solve(domain, conditions).report.converged


@pytest.mark.slow
def test_franke_with_gradients():
    rng, function = np.random.default_rng(0), sp.lambdify((x, y), franke())
    points, checks = rng.random((400, 2)), rng.uniform(0.05, 0.95, (3000, 2))
    slopes = np.transpose(sp.lambdify((x, y), list(SQUARE.grad(franke())))(*points.T))
    fitted = msn.fit(points, function(*points.T), slopes)
    assert np.abs(fitted(checks) - function(*checks.T)).max() < 3e-5


def test_noisy_franke_is_smoothed_as_well_as_by_the_best_rbf():
    rng, function = np.random.default_rng(0), sp.lambdify((x, y), franke())
    points, checks = rng.random((1000, 2)), rng.random((3000, 2))
    values = function(*points.T) + 0.01 * rng.standard_normal(1000)

    def rms(fitted):
        return np.sqrt(np.mean((fitted(checks) - function(*checks.T)) ** 2))

    ours = msn.fit(points, values, noise="auto")
    theirs = min(rms(RBFInterpolator(points, values, smoothing=s)) for s in np.logspace(-3, -1, 7))
    assert rms(ours) < min(0.005, 1.1 * theirs)
    assert ours.report.noise[0] == pytest.approx(0.01, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("edge_points", "repeated"), [(30, 0), (90, 0), (30, 0.1), (90, 0.1)])
def test_random_points_with_dense_edges_and_duplicates(edge_points, repeated):
    rng, line = np.random.default_rng(1), np.linspace(-1, 1, edge_points)
    edges = [
        np.column_stack([line, 0 * line + side])[:, ::turn] for side in (-1, 1) for turn in (1, -1)
    ]
    places = [rng.uniform(-1, 1, (800, 2)), np.vstack(edges)]
    inside, outside = (np.vstack([p, p[: int(repeated * len(p))]]) for p in places)
    conditions = [Condition(SQUARE.laplacian(u - SMOOTH), inside), Condition(u - SMOOTH, outside)]
    solution = msn.solve(SQUARE, conditions)
    assert np.abs(solution[u - SMOOTH](SQUARE.interior.sample(3000))).max() < 1e-7
