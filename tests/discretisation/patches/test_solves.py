"""Local solves, against exact solutions."""

import pickle

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from benchmarks.known_solutions import (
    CASES,
    CUBE,
    DISC,
    HOLED_DISC,
    LINE,
    SMOOTH,
    SMOOTH_3D,
    SPHERE,
    SQUARE,
    Case,
    manufactured,
    poisson,
    second,
    value,
    x,
    y,
)
from benchmarks.local_scale import mitchell_peak, neumann_hole

u = sp.Function("u")(x, y)


def solve(case, **options):
    return msn.solve(case.domain, case.conditions, method="local", **options)


def check(case, bound, **options):
    """The error is within `bound`, and its estimate is neither much too low nor useless."""
    solution = solve(case, **options)
    error, estimate = case.error(solution), solution.report.error_estimate
    assert solution.report.method == "local"
    assert error < bound
    assert error / 5 < estimate < max(1e4 * error, 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "points", "bound"),
    [
        ("square, variable diffusion", 1000, 1e-5),
        ("square, biharmonic", 1000, 1e-5),
        ("holed disc, Robin", 1000, 1e-5),
        ("holed disc, wave, k = 15", 1800, 1e-3),
        ("periodic channel", 800, 1e-5),
        ("20 × 1 channel", 1500, 1e-6),
        ("tiny box far away", 600, 1e-6),
        ("heat in space-time", 600, 1e-6),
        ("elasticity in SI units", 400, 1e-8),
        ("Stokes, square", 400, 1e-5),
        ("sphere", 1200, 1e-4),
        ("ball", 1200, 1e-5),
    ],
)
def test_each_kind_of_problem(name, points, bound):
    check(CASES[name](), bound, points=points)


@pytest.mark.slow
@pytest.mark.parametrize("tol", [1e-4, 1e-9])
@pytest.mark.parametrize(
    "name", ["1-D Runge", "1-D layer, ε = 1e-2", "1-D narrow source", "1-D beam", "1-D periodic"]
)
def test_refinement_reaches_the_tolerance(name, tol):
    case = CASES[name]()
    solution = solve(case, tol=tol)
    assert solution.report.converged
    assert case.error(solution) < 2 * tol


@pytest.mark.slow
def test_error_falls_at_a_high_power_of_the_spacing():
    case = neumann_hole()
    coarse, fine = (case.error(solve(case, points=count)) for count in (600, 2400))
    assert fine < min(coarse / 2**10, 1e-9)


@pytest.mark.slow
def test_axes_in_different_units():
    box = msn.Box({x: (0, 1e5), y: (0, 1e-3)})
    exact = SMOOTH.subs({x: x / 1e5, y: y * 1e3}, simultaneous=True)
    case = manufactured(box, lambda e: 1e10 * second(e) + 1e-6 * e.diff(y, 2), exact, value)
    check(case, 1e-8, points=800)


def test_complex_data_for_a_real_operator():
    check(poisson(SQUARE, sp.exp(sp.I * (2 * x + y))), 1e-8, points=600)


def test_the_answer_behaves_like_any_solution(tmp_path):
    exact = sp.exp(x) * sp.cos(2 * y)
    solution, points = solve(poisson(SQUARE, exact), points=1000), SQUARE.interior.sample(50)
    mixed = sp.lambdify((x, y), exact.diff(x, y))(*points.T)
    np.testing.assert_allclose(solution[u.diff(x, y)](points), mixed, atol=1e-8)
    assert solution.integrate() == pytest.approx(2 * np.sinh(1) * np.sin(2), abs=1e-10)
    assert np.isnan(solution(1.5, 0))
    solution.save(tmp_path / "u.msn")
    for copy in pickle.loads(pickle.dumps(solution)), msn.load(tmp_path / "u.msn"):
        np.testing.assert_array_equal(copy(points), solution(points))


def on_cloud(case, points):
    return Case(
        case.domain,
        [msn.Condition(case.conditions[0].equation, points), *case.conditions[1:]],
        case.exact,
    )


def grid(*axes):
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))


def polar(radii, angles):
    return radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


class TestOwnClouds:
    @pytest.mark.slow
    def test_random_points_with_duplicates_and_values(self):
        points = np.random.default_rng(0).uniform(-1, 1, (1500, 2))
        points = np.vstack([points, points[:400]])
        case, laplacian = poisson(SQUARE, SMOOTH), SQUARE.laplacian
        source = sp.lambdify((x, y), laplacian(SMOOTH))(*points.T)
        case.conditions[0] = msn.Condition(laplacian(u), points, source)
        check(case, 1e-5)

    @pytest.mark.slow
    def test_a_grid(self):
        check(on_cloud(poisson(SQUARE, SMOOTH), grid(*[np.linspace(-1, 1, 40)] * 2)), 1e-4)

    @pytest.mark.slow
    def test_rings(self):
        points = polar(*grid(np.linspace(0.02, 1, 24), np.arange(64) * np.pi / 32).T)
        check(on_cloud(poisson(DISC, SMOOTH), points), 1e-5)

    @pytest.mark.slow
    def test_a_jump_in_density(self):
        rng = np.random.default_rng(1)
        points = np.vstack([rng.uniform(-1, 1, (1200, 2)), 0.4 * rng.random((1200, 2))])
        check(on_cloud(poisson(SQUARE, SMOOTH), points), 1e-4)

    @pytest.mark.slow
    def test_points_graded_toward_a_tiny_hole(self):
        rng, ring = np.random.default_rng(2), DISC - msn.Ball((x, y), center=(0, 0), radius=0.02)
        points = polar(0.02 ** rng.random(3500), 2 * np.pi * rng.random(3500))
        check(on_cloud(poisson(ring, sp.log(x**2 + y**2) + x), points), 1e-4)

    @pytest.mark.slow
    def test_mitchells_peak(self):
        rng = np.random.default_rng(4)
        points = np.vstack([rng.random((2000, 2)), rng.normal(0.5, 0.08, (5000, 2))])
        case = on_cloud(mitchell_peak(), points)
        assert case.error(solve(case)) < 1e-5

    @pytest.mark.slow
    def test_a_gap_in_the_cloud_is_not_hidden(self):
        points = np.random.default_rng(3).uniform(-1, 1, (1500, 2))
        bump = sp.cos(x + y) + sp.exp(-25 * (x**2 + y**2))
        with pytest.warns(msn.AccuracyWarning):
            solve(on_cloud(poisson(SQUARE, bump), points[np.hypot(*points.T) > 0.5]), tol=1e-4)


class TestWarnings:
    @pytest.mark.slow
    @pytest.mark.parametrize(
        "case",
        [
            manufactured(SQUARE, SQUARE.laplacian, sp.exp(x * y), SQUARE.dn),
            manufactured(SQUARE, SQUARE.laplacian, sp.exp(x * y)),
            manufactured(SQUARE, lambda e: SQUARE.laplacian(e) + sp.pi**2 / 2 * e, x * y, value),
            manufactured(SPHERE, SPHERE.laplacian, SMOOTH_3D),
        ],
        ids=["free constant", "no boundary condition", "resonance", "closed surface"],
    )
    def test_open_solutions(self, case):
        with pytest.warns(msn.NonUniqueWarning):
            assert not solve(case, points=600).report.unique

    def test_a_small_hole_without_its_condition(self):
        case = manufactured(HOLED_DISC, HOLED_DISC.laplacian, x * y)
        case.conditions.append(msn.Condition(u - x * y, DISC.boundary))
        with pytest.warns(msn.NonUniqueWarning):
            solve(case, points=500)

    @pytest.mark.parametrize("inner", [[], [SQUARE.interior.where(x < 0.8)]])
    def test_a_part_of_the_domain_without_an_equation(self, inner):
        conditions = [msn.Condition(SQUARE.laplacian(u), place) for place in inner]
        conditions.append(msn.Condition(u - x, SQUARE.boundary))
        with pytest.warns(msn.NonUniqueWarning):
            msn.solve(SQUARE, conditions, method="local", points=300)

    def test_one_value_pins_a_free_constant(self):
        case = manufactured(SQUARE, SQUARE.laplacian, sp.exp(x * y), SQUARE.dn)
        case.conditions.append(msn.Condition(u, [[0.5, 0.0]], 1.0))
        check(case, 1e-7, points=800)

    def test_near_resonance_is_unique(self):
        check(CASES["1-D near resonance"](), 1e-6, points=400)

    @pytest.mark.parametrize("points", [1, 5, 30])
    def test_too_few_points(self, points):
        with pytest.warns(msn.AccuracyWarning, match="no correct digit"):
            solve(poisson(HOLED_DISC, SMOOTH), points=points)

    def test_a_singular_solution(self):
        case = CASES["re-entrant corner"]()
        with pytest.warns(msn.AccuracyWarning):
            solution = solve(case, points=1500, tol=1e-6)
        assert case.error(solution) < 5 * solution.report.error_estimate


@pytest.mark.parametrize("domain", [SQUARE, CUBE])
def test_too_many_points_are_refused_before_they_are_sampled(domain):
    with pytest.raises(msn.TooLargeError, match="GB"):
        solve(poisson(domain, x), points=10**11)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dtype": np.float32}, "double precision"),
        ({"degree": 1}, "from 2 to 100"),
        ({"degree": "separation"}, "total degree"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(msn.ProblemError, match=cause):
        solve(manufactured(LINE, second, x, value), **options)


def test_a_degree_and_a_norm_of_ones_own():
    solution = solve(case := poisson(SQUARE, x**5 * y**3), points=500, degree=8, s=4)
    assert solution.expansion.degree == 8
    assert case.error(solution) < 1e-5
