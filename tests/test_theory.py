"""The theorems at work, and the options that state them: s, mask, degree, dtype, kernel, basis."""

import math
import tracemalloc

import numpy as np
import pytest
import scipy.linalg
import sympy as sp
from numpy.polynomial import chebyshev
from scipy.interpolate import barycentric_interpolate

import msnpde as msn
from examples import legendre_basis

x, y, z = sp.symbols("x y z")
u, v = sp.Function("u")(x), sp.Function("v")(x, y)
INTERVAL = msn.Box({x: (-1, 1)})
CIRCLE = msn.Box({x: (0, 2 * np.pi)}, periodic=[x])
SQUARE = msn.Box({x: (-1, 1), y: (-1, 1)})
SPHERE = msn.Sphere((x, y, z))
FINE = np.linspace(-1, 1, 801)
RUNGE = 1 / (1 + 25 * x**2)
SMOOTH = sp.exp(x) * sp.sin(2 * y + x * y)

# A handful of data says too little for the error estimate to vouch for a digit.
few_data = pytest.mark.filterwarnings("ignore::msnpde.AccuracyWarning")


def hermite(target, points):
    return [msn.Condition(sp.Eq(u.diff(x, k), target.diff(x, k)), points) for k in (0, 1)]


def scattered_birkhoff():
    """Values at some points, and one oblique derivative at others."""
    oblique = (v - SMOOTH).diff(x) + 2 * (v - SMOOTH).diff(y)
    return [
        msn.Condition(v - SMOOTH, SQUARE.interior.sample(40, seed=1)),
        msn.Condition(oblique, SQUARE.interior.sample(25, seed=2)),
    ]


def dirichlet(target, shift=0):
    return [
        msn.Condition(SQUARE.laplacian(v - target) + shift * (v - target), SQUARE.interior),
        msn.Condition(v - target, SQUARE.boundary),
    ]


def largest(field, points):
    return np.abs(field(points)).max()


def assert_same_coefficients(first, second, tolerance):
    scale = np.abs(second.coefficients).max()
    np.testing.assert_allclose(first.coefficients, second.coefficients, 0, tolerance * scale)


class TestMinimumNorm:
    def test_matches_the_pseudoinverse_of_numpys_chebyshev_matrix(self):
        points, degree, s = np.linspace(-0.9, 1, 12), 40, 3
        slopes = chebyshev.chebval(points, chebyshev.chebder(np.eye(degree + 1))).T
        matrix = np.vstack([chebyshev.chebvander(points, degree), slopes])
        weights = (1.0 + np.arange(degree + 1)) ** s
        expected = np.linalg.pinv(matrix / weights) @ np.tile(np.exp(points), 2) / weights
        solution = msn.solve(INTERVAL, hermite(sp.exp(x), points), s=s, degree=degree)
        np.testing.assert_allclose(solution.coefficients, expected, atol=1e-12)

    @pytest.mark.parametrize("method", ["dense", "kernel"])
    def test_no_perturbation_that_keeps_the_constraints_lowers_the_norm(self, method):
        system = msn.assemble(SQUARE, scattered_birkhoff(), s=3, degree=14, method=method)
        best, weights = system.solve().coefficients, system.weights
        np.testing.assert_allclose(system.matrix @ best, system.rhs, atol=1e-8)
        free = scipy.linalg.null_space(system.matrix / weights)
        assert free.shape[1] == 15**2 - 65
        # The norm is stationary along every free direction, and so it is least.
        least = np.linalg.norm(weights * best)
        assert np.abs(free.T @ (weights * best)).max() < 1e-10 * least
        for step in (free @ np.random.default_rng(0).normal(size=(free.shape[1], 20))).T:
            assert np.linalg.norm(weights * best + 1e-3 * step) > least

    def test_the_norm_grows_with_the_data_but_stays_below_that_of_the_target(self):
        weights = (1.0 + np.arange(201)) ** 3
        bound = np.linalg.norm(weights * chebyshev.chebinterpolate(sp.lambdify(x, RUNGE), 200))
        norms = []
        for count in 17, 33, 65:  # nested sets
            solution = msn.solve(
                INTERVAL, hermite(RUNGE, np.linspace(-1, 1, count)), s=3, degree=200
            )
            norms.append(np.linalg.norm(weights * solution.coefficients))
        assert norms[0] < norms[1] < norms[2] < bound < 1.001 * norms[2]

    def test_a_mask_is_the_reciprocal_of_the_weights(self):
        conditions, options = scattered_birkhoff(), {"degree": 14}
        by_s = msn.solve(SQUARE, conditions, s=4, **options)
        by_mask = msn.solve(SQUARE, conditions, mask=lambda lam: (1 + lam) ** -4, **options)
        assert_same_coefficients(by_mask, by_s, 1e-11)
        heat = msn.assemble(SQUARE, conditions, mask=lambda lam: np.exp(-lam), **options)
        np.testing.assert_allclose(heat.weights, np.exp(np.indices((15, 15)).sum(0).ravel()))


class TestConvergence:
    @few_data
    def test_where_the_points_become_dense_and_only_there(self):
        target, errors = 1 / (1 + 25 * (x + 0.5) ** 2) + sp.sin(9 * x), []
        for count in 10, 20, 40:
            conditions = hermite(target, np.linspace(-1, 0, count))
            miss = msn.solve(INTERVAL, conditions, s=4, degree="separation")[u - target]
            errors.append(largest(miss, FINE[FINE <= 0]))
            assert largest(miss, FINE[FINE > 0.5]) > 0.1
        assert errors[0] > 8 * errors[1] > 64 * errors[2]
        assert errors[2] < 1e-5

    def test_on_equispaced_runge_data_where_polynomial_interpolation_diverges(self):
        runge, ours, classical = sp.lambdify(x, RUNGE), [], []
        for count in 21, 41, 81:
            points = np.linspace(-1, 1, count)
            fit = msn.fit(points, runge(points), domain=INTERVAL, s=6, degree="separation")
            ours.append(np.abs(fit(FINE) - runge(FINE)).max())
            polynomial = barycentric_interpolate(points, runge(points), FINE)
            classical.append(np.abs(polynomial - runge(FINE)).max())
        assert ours[0] > 10 * ours[1] > 100 * ours[2]
        assert ours[2] < 1e-6
        assert 10 < classical[0] < classical[1] < classical[2]

    @few_data
    @pytest.mark.parametrize("method", ["auto", "dense", "kernel"])
    def test_a_birkhoff_problem_that_no_quadratic_solves(self, method):
        # Every quadratic with p(-1) = p(1) has p'(0) = 0.
        conditions = [msn.Condition(u, [-1.0, 1.0], 0), msn.Condition(u.diff(x), [0.0], 1)]
        square = msn.assemble(INTERVAL, conditions, s=2, degree=2)
        assert np.linalg.matrix_rank(square.matrix) == 2
        assert np.linalg.matrix_rank(np.column_stack([square.matrix, square.rhs])) == 3
        solution = msn.solve(INTERVAL, conditions, s=2, degree=8, method=method)
        found = solution(-1.0), solution(1.0), solution[u.diff(x)](0.0)
        np.testing.assert_allclose(found, [0, 0, 1], atol=1e-13)


@few_data
class TestSeparationRule:
    @staticmethod
    def modes(domain, conditions):
        return len(msn.assemble(domain, conditions, s=2, degree="separation").weights)

    def test_on_an_interval_of_any_length(self):
        degree = math.ceil(2 * math.pi / math.asin(0.1))
        conditions = hermite(RUNGE, np.linspace(3, 7, 21))
        assert self.modes(msn.Box({x: (3, 7)}), conditions) == degree + 1

    def test_interlaced_values_and_slopes_count_apart(self):
        points = np.cos(np.linspace(0, np.pi, 21))
        conditions = [msn.Condition(u, points[::2], 1), msn.Condition(u.diff(x), points[1::2])]
        assert self.modes(INTERVAL, conditions) == 20 + 1

    def test_data_of_one_kind_count_together(self):
        points = np.cos(np.linspace(0, np.pi, 7))
        assert self.modes(INTERVAL, [msn.Condition(u, [p], 1) for p in points]) == 12 + 1

    @pytest.mark.parametrize("seam", [0.0, -2e-16, 2 * np.pi, 2 * np.pi - 1e-15])
    def test_the_seam_of_a_periodic_axis_is_one_point(self, seam):
        points = np.append(np.arange(10) * np.pi / 5, seam)
        assert self.modes(CIRCLE, [msn.Condition(u, points, 1)]) == 2 * 10 + 1

    def test_on_the_sphere_distance_is_along_great_circles_and_a_pole_is_one_point(self):
        points = SPHERE.from_lonlat(np.arange(0, 360, 45)[:, None], [-90, 0, 90])
        condition = msn.Condition(sp.Function("w")(x, y, z), points, 1)
        assert self.modes(SPHERE, [condition]) == (8 + 1) ** 2

    def test_points_that_nearly_coincide_are_refused(self):
        with pytest.raises(msn.TooLargeError, match="lower degree"):
            self.modes(SQUARE, [msn.Condition(v, [[0, 0], [1e-9, 0], [0.5, 0.5]], 1)])


class TestKernelForm:
    @pytest.mark.parametrize("degree", [14, 40])  # one block of modes, and several
    def test_agrees_with_the_dense_form(self, degree):
        kernel, dense = (
            msn.solve(SQUARE, scattered_birkhoff(), s=3, degree=degree, method=method)
            for method in ("kernel", "dense")
        )
        assert (kernel.report.method, dense.report.method) == ("kernel", "dense")
        assert_same_coefficients(kernel, dense, 1e-8)
        assert kernel.report.cross_validation == pytest.approx(dense.report.cross_validation, 1e-5)

    def test_is_a_sum_of_translates_of_the_kernel(self):
        # For b(λ) = q^(λ/2) the series Σ b² φ φ on the circle is geometric.
        q, points, between = 0.5, np.arange(12) ** 1.2 / 4, np.linspace(0, 6, 50)

        def kernel(a):
            return (1 / (1 - q * np.exp(1j * np.subtract.outer(a, points)))).real

        values = np.exp(np.sin(points))
        options = {"mask": lambda lam: q ** (lam / 2), "degree": 60, "method": "kernel"}
        fit = msn.fit(points, values, domain=CIRCLE, **options)
        expected = kernel(between) @ np.linalg.solve(kernel(points), values)
        np.testing.assert_allclose(fit(between), expected, atol=1e-11)

    def test_agrees_on_the_sphere(self):
        points = SPHERE.interior.sample(60)
        data = points, np.exp(points[:, 0]), np.exp(points[:, :1]) * [1, 0, 0]
        kernel, dense = (
            msn.fit(*data, domain=SPHERE, s=3, degree=25, method=m) for m in ("kernel", "dense")
        )
        assert_same_coefficients(kernel, dense, 1e-9)

    @pytest.mark.parametrize("shift", [1, 1 + 3 * sp.I * x])  # real rows, and complex ones
    def test_agrees_on_complex_data(self, shift):
        wave = sp.exp(sp.I * (2 * x + y))
        kernel, dense = (
            msn.solve(SQUARE, dirichlet(wave, shift), points=200, s=4, degree=24, method=method)
            for method in ("kernel", "dense")
        )
        assert_same_coefficients(kernel, dense, 1e-7)
        assert largest(kernel[v - wave], SQUARE.interior.sample(200)) < 1e-3

    def test_agrees_on_noisy_and_repeated_rows_before_exact_ones(self):
        points = np.tile(np.linspace(-0.9, 0.9, 30), 2)
        noisy = np.sin(2 * points) + np.random.default_rng(0).normal(0, 0.01, 60)
        conditions = [msn.Condition(u, points, noisy, 0.01), *hermite(sp.sin(2 * x), [-1.0, 1.0])]
        kernel, dense = (
            msn.solve(INTERVAL, conditions, s=3, degree=60, method=m) for m in ("kernel", "dense")
        )
        assert_same_coefficients(kernel, dense, 1e-6)
        assert largest(kernel[u - sp.sin(2 * x)], FINE) < 0.01

    def test_chooses_a_norm_that_it_can_factor(self):
        solution = msn.solve(SQUARE, dirichlet(SMOOTH), tol=1e-9, method="kernel")
        assert largest(solution[v - SMOOTH], SQUARE.interior.sample(200)) < 1e-8
        points = np.linspace(-1, 1, 100)
        fit = msn.fit(points, np.exp(points), method="kernel")
        assert np.abs(fit(FINE) - np.exp(FINE)).max() < 1e-6

    def test_is_right_or_says_that_s_is_too_large(self):
        conditions, refused = hermite(RUNGE, np.linspace(-1, 1, 41)), []
        for s in np.arange(2, 12.5, 0.5):
            options = {"s": s, "degree": "separation"}
            try:
                kernel = msn.solve(INTERVAL, conditions, method="kernel", **options)
            except (msn.ProblemError, msn.AccuracyWarning) as complaint:
                assert "s is too large" in str(complaint)
                refused.append(s)
            else:
                assert_same_coefficients(kernel, msn.solve(INTERVAL, conditions, **options), 1e-6)
        assert 3 < refused[0] < 6
        assert refused == list(np.arange(refused[0], 12.5, 0.5))

    def test_never_holds_the_whole_matrix(self):
        points = SQUARE.interior.sample(300)
        options = {"domain": SQUARE, "s": 2, "method": "kernel"}
        msn.fit(points, np.exp(points[:, 0]), degree=30, **options)  # loads the compiled code
        tracemalloc.start()
        try:
            report = msn.fit(points, np.exp(points[:, 0]), degree=150, **options).report
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        assert peak < 8 * report.rows * report.modes / 3


class TestSinglePrecision:
    @pytest.mark.parametrize("method", ["auto", "dense"])
    def test_rows_and_factors_are_single(self, method):
        conditions = hermite(sp.exp(x), np.linspace(-1, 1, 101))
        errors = {}
        for dtype in np.float32, np.float64:
            options = {"s": 5, "degree": "separation", "dtype": dtype, "method": method}
            system = msn.assemble(INTERVAL, conditions, **options)
            assert system.matrix.dtype == dtype
            errors[dtype] = largest(system.solve()[u - sp.exp(x)], FINE)
        assert errors[np.float64] < 1e-8 < errors[np.float32] < 2e-5

    @pytest.mark.parametrize(("method", "bound"), [("auto", 2e-5), ("kernel", 1e-3)])
    def test_a_complex_pde(self, method, bound):
        conditions = dirichlet(SMOOTH, sp.I)
        system = msn.assemble(SQUARE, conditions, points=200, dtype=np.float32, method=method)
        assert system.matrix.dtype == np.complex64
        assert largest(system.solve()[v - SMOOTH], SQUARE.interior.sample(200)) < bound


class Cosines(msn.Basis):
    """The eigenfunctions of -d²/dx² on [-1, 1] with flat ends, roughest first."""

    def __init__(self, degree):
        self.eigenvalues = np.arange(degree, -1.0, -1)

    def derivative(self, points, orders):
        rates = np.pi / 2 * self.eigenvalues
        return rates ** orders[0] * np.cos(rates * (points + 1) + orders[0] * np.pi / 2)


class TestOwnBasis:
    def test_the_legendre_example(self, capsys):
        assert legendre_basis.main() < 1e-9
        assert "4 blocks by symmetry" in capsys.readouterr().out

    def test_the_coefficients_are_those_of_the_basis(self):
        target = sp.legendre(2, x) * sp.legendre(1, y) * sp.sqrt(15)
        options = {"points": 100, "degree": 5, "s": 2, "basis": legendre_basis.Legendre}
        expected = np.zeros((6, 6))
        expected[2, 1] = 1
        solution = msn.solve(SQUARE, dirichlet(target), **options)
        np.testing.assert_allclose(solution.coefficients, expected.ravel(), atol=1e-10)

    @pytest.mark.parametrize(
        "options",
        [{}, {"s": 8, "points": 40}, {"method": "kernel"}, {"dtype": np.float32, "tol": 1e-4}],
    )
    def test_eigenfunctions_bring_their_boundary_condition(self, options):
        target = sp.exp(sp.sin(sp.pi * x / 2))
        condition = msn.Condition((u - target) - (u - target).diff(x, 2), INTERVAL.interior)
        solution = msn.solve(INTERVAL, [condition], basis=Cosines, **options)
        tolerance = options.get("tol", 1e-6)
        assert largest(solution[u - target], FINE) < tolerance
        assert solution.integrate() == pytest.approx(
            float(sp.Integral(target, (x, -1, 1))), tolerance
        )

    @pytest.mark.parametrize("basis", [lambda degree: np.eye(degree), Cosines(5)])
    def test_what_is_no_family_of_bases_is_refused(self, basis):
        with pytest.raises(msn.ProblemError, match="basis"):
            msn.solve(INTERVAL, hermite(RUNGE, FINE[::40]), basis=basis)
