"""Local fits, against the functions that their data came from."""

import numpy as np
import pytest
import sympy as sp
from scipy.interpolate import RBFInterpolator

import msnpde as msn
from benchmarks.local_scale import franke
from msnpde.api import dispatch


def smooth(points):
    return np.sin(5 * points[:, 0]) * np.exp(points[:, -1]) + np.cos(3 * points.sum(axis=1))


def slopes(points):
    steps = 1e-20j * np.eye(points.shape[1])
    return np.column_stack([smooth(points + step).imag * 1e20 for step in steps])


def cloud(count, dim=2):
    return np.random.default_rng(count).random((count, dim))


def inner(dim=2):
    return 0.05 + 0.9 * cloud(777, dim)


def fit(*data, **options):
    return msn.fit(*data, method="local", **options)


def error(solution, function=smooth, dim=2):
    return abs(solution(inner(dim)) - function(inner(dim))).max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dim", "count", "bound"), [(1, 300, 1e-10), (2, 1000, 1e-7), (3, 1200, 1e-2)]
)
def test_values(dim, count, bound):
    points = cloud(count, dim)
    solution = fit(points, smooth(points))
    assert error(solution, dim=dim) < min(bound, 30 * solution.report.error_estimate)
    np.testing.assert_allclose(solution(points), smooth(points), atol=1e-9)


@pytest.mark.slow
def test_franke_with_gradients_of_which_some_are_missing():
    points = cloud(400)
    gradients = np.column_stack([franke(points + s).imag * 1e20 for s in 1e-20j * np.eye(2)])
    gradients[::10, 0] = np.nan
    assert error(fit(points, franke(points), gradients), franke) < 1e-3


@pytest.mark.slow
def test_gradients_alone_give_the_function_up_to_a_constant():
    points = cloud(600)
    assert np.ptp(fit(points, gradients=slopes(points))(inner()) - smooth(inner())) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.02, "auto"])
def test_noise_is_averaged_out(noise):
    points = cloud(1200)
    values = smooth(points) + np.random.default_rng(0).normal(0, 0.02, 1200)
    solution = fit(points, values, noise=noise)
    assert np.std(solution(inner()) - smooth(inner())) < 0.007
    assert solution.report.noise[0] == pytest.approx(0.02, rel=0.15)


@pytest.mark.slow
def test_rough_data_are_fitted_about_as_well_as_by_a_thin_plate():
    rng, lengths = np.random.default_rng(0), np.geomspace(3, 300, 100)
    angles, phases = rng.uniform(0, 2 * np.pi, (2, 100))

    def terrain(points):
        return np.cos(points @ (lengths * [np.cos(angles), np.sin(angles)]) + phases) @ (
            1 / lengths
        )

    points = cloud(1200)
    ours, plate = fit(points, terrain(points)), RBFInterpolator(points, terrain(points))
    errors = [np.std(each(inner()) - terrain(inner())) for each in (ours, plate)]
    assert errors[0] < 3 * errors[1]


@pytest.mark.slow
def test_complex_values_with_duplicates_in_odd_units():
    points, scale, shift = np.vstack([cloud(900), cloud(900)[:200]]), [1e6, 1e-3], [3e6, 0]
    solution = fit(points * scale + shift, (1 + 2j) * 1e-9 * smooth(points))
    expected = (1 + 2j) * 1e-9 * smooth(inner())
    np.testing.assert_allclose(solution(inner() * scale + shift), expected, rtol=0, atol=1e-15)


@pytest.mark.slow
def test_on_a_sphere():
    points = np.random.default_rng(0).normal(size=(900, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    known, others, sphere = points[:700], points[700:], msn.Sphere(sp.symbols("x y z"))
    solution = fit(known, smooth(known), slopes(known), domain=sphere)
    np.testing.assert_allclose(solution(others), smooth(others), atol=1e-3)


def test_a_hole_in_the_data_is_bridged():
    points = cloud(1500)
    points = points[np.hypot(*(points - 0.5).T) > 0.2]
    assert error(fit(points, smooth(points))) < 1e-3


@pytest.mark.parametrize("count", [1, 2, 10])
def test_a_handful_of_points(count):
    points = cloud(count)
    np.testing.assert_allclose(fit(points, smooth(points))(points), smooth(points), atol=1e-10)


def test_contradictions_are_named():
    points = cloud(200)
    with pytest.warns(msn.AccuracyWarning, match="contradict"):
        fit(np.vstack([points, points[:1]]), np.append(smooth(points), 7))


def test_undeclared_noise_is_warned_of():
    with pytest.warns(msn.AccuracyWarning, match="noise="):
        fit(cloud(300), np.random.default_rng(0).normal(size=300))


def test_auto_goes_local_when_dense_is_too_large(monkeypatch):
    monkeypatch.setattr(dispatch, "_MOST_DENSE_ROWS", 1050)
    points = cloud(1100)
    solution = msn.fit(points, smooth(points))
    assert solution.report.method == "local"
    assert error(solution) < 1e-7
