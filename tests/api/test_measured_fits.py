"""Fits to rough, noisy and uneven data, against the functions behind them and against peers."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from matplotlib.cbook import get_sample_data
from scipy.interpolate import RBFInterpolator

import msnpde as msn

DATA = Path(__file__).parents[3] / "shared" / "data"
CHECKS = np.random.default_rng(9).uniform(0.05, 0.95, (1000, 2))
x, y, z = sp.symbols("x y z")


def cloud(count, dim=2, seed=0):
    return np.random.default_rng(seed).random((count, dim))


def normal(shape, seed=1):
    return np.random.default_rng(seed).normal(size=shape)


def rms(errors):
    return np.sqrt(np.mean(abs(errors) ** 2))


def bumps(points):
    return np.sin(7 * points[:, 0]) * np.cos(7 * points[:, 1])


def terrain(points):
    """Rough at all scales."""
    lengths = np.geomspace(3, 300, 100)
    directions = normal((points.shape[1], 100))
    waves = lengths * directions / np.linalg.norm(directions, axis=0)
    return np.cos(points @ waves + lengths**2) @ lengths**-0.7


def warned(*data, **options):
    """The fit, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return msn.fit(*data, **options), " ".join(str(each.message) for each in caught)


def covered(sol, points, truth):
    band = 1.96 * np.hypot(sol.std(points, extrapolate=True), sum(sol.report.noise))
    return np.mean(abs(sol(points, extrapolate=True) - truth) <= band)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [None, "auto"])
def test_real_terrain_is_fitted_as_well_as_by_a_thin_plate(noise):
    heights = get_sample_data("jacksboro_fault_dem.npz")["elevation"].astype(float)
    cells = np.random.default_rng(0).permutation(heights.size)[:1500]
    points, values = np.transpose(np.unravel_index(cells, heights.shape)), heights.flat[cells]
    sol = warned(points[:500], values[:500], noise=noise)[0]
    plate = RBFInterpolator(points[:500], values[:500])
    assert rms(sol(points[500:]) - values[500:]) < 1.05 * rms(plate(points[500:]) - values[500:])
    assert 0.9 < covered(sol, points[500:], values[500:]) < 0.98
    if noise is None:
        np.testing.assert_allclose(sol(points[:500]), values[:500], rtol=1e-9)


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the weather stations of fatiando/verde")
@pytest.mark.parametrize("noise", [None, "auto"])
def test_weather_stations(noise):
    table = pd.read_csv(DATA / "texas-wind.csv").sample(frac=1, random_state=0)
    points, values = table[["longitude", "latitude"]].to_numpy(), table.air_temperature_c.to_numpy()
    sol, plate = (
        warned(points[:130], values[:130], noise=noise)[0],
        RBFInterpolator(points[:130], values[:130]),
    )
    errors = [rms(each - values[130:]) for each in (sol(points[130:]), plate(points[130:]))]
    assert errors[0] < 1.1 * errors[1]


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the flight lines of fatiando/verde")
def test_flight_lines_get_an_order_that_suits_their_gaps():
    table = pd.read_csv(DATA / "rio-magnetic.csv.xz").to_numpy()[:2500, :3].astype(float)
    held = np.arange(2500) // 10 % 7 == 3
    known, others = table[~held], table[held]
    sol = warned(known[:, :2], known[:, 2], noise="auto")[0]
    plate = RBFInterpolator(known[:, :2], known[:, 2], 60, 1e-9)
    errors = [rms(each(others[:, :2]) - others[:, 2]) for each in (sol, plate)]
    assert errors[0] < 1.1 * errors[1]


@pytest.mark.slow
def test_tracks_with_a_gap_stay_in_range_and_are_interpolated():
    along, across = np.meshgrid(np.linspace(0, 1, 130), [0, 0.05, 0.1, 0.15, 0.85, 0.9, 0.95, 1])
    points = np.column_stack([along.ravel(), across.ravel()]) + 1e-3 * normal((1040, 2))
    values = terrain(points) + 0.01 * normal(1040)
    sol = warned(points, values, method="local")[0]
    assert sol.report.method == "local"
    np.testing.assert_allclose(sol(points), values, atol=1e-9)
    assert abs(sol(CHECKS) - values.mean()).max() < 1.2 * abs(values - values.mean()).max()
    assert sol.std(0.5, 0.5) > 2 * sol.std(0.5, 0.075) > 0
    # No seam between patches: across the gap, steps are as the derivative says.
    line = np.linspace(0.2, 0.8, 2001)
    slopes = sol.partial(1)(0.37, (line[1:] + line[:-1]) / 2)
    assert abs(np.diff(sol(0.37, line)) / 3e-4 - slopes).max() < 1e-3 * abs(slopes).max()


@pytest.mark.slow
def test_rough_data_on_a_sphere_and_around_a_period():
    globe = msn.Sphere((x, y, z), 6371, (100, 0, 0))
    units = normal((900, 3)) / np.linalg.norm(normal((900, 3)), axis=1, keepdims=True)
    points, values = 6371 * units + [100, 0, 0], terrain(units / 3)
    sol = msn.fit(points[:300], values[:300], domain=globe, noise="auto")
    plate = RBFInterpolator(units[:300], values[:300], kernel="linear")
    assert rms(sol(points[300:]) - values[300:]) < 1.1 * rms(plate(units[300:]) - values[300:])
    assert 0.9 < covered(sol, points[300:], values[300:]) < 0.98

    angles = 6 * cloud(100, 1)
    ring = msn.Box({x: (0, 2 * sp.pi)}, periodic=[x])
    sol = msn.fit(angles, np.sin(angles) + 0.05 * normal((100, 1)), domain=ring, noise=0.05)
    assert sol(6.15) == pytest.approx(np.sin(6.15), abs=0.04) == sol(6.15 - 2 * np.pi)


@pytest.mark.slow
@pytest.mark.parametrize("count", [10, 19, 150])
def test_noise_is_warned_of_whatever_the_origin_and_the_count(count):
    points = cloud(count, 1)
    values = 5 * points + 0.5 * normal((count, 1))
    (cold, first), (warm, second) = warned(points, values), warned(points, values + 273.15)
    assert 'noise="auto"' in first and first == second
    assert warm(CHECKS[:, :1], extrapolate=True) - 273.15 == pytest.approx(
        cold(CHECKS[:, :1], extrapolate=True), abs=1e-4
    )
    assert rms(cold(points) - values[:, 0]) < 1e-9


def test_a_series_is_judged_by_the_spread_too():
    assert "no correct digit" in warned(cloud(50), 273.15 + normal(50), method="dense")[1]


def test_a_conflict_does_not_hide_a_fit_with_no_digit():
    points = cloud(60)
    text = warned(np.vstack([points, points[:1]]), normal(61))[1]
    assert "contradict" in text and "no correct digit" in text


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_fast_waves_are_not_taken_for_noise(seed):
    def waves(points):
        return np.sin(points @ [14, 9]) + np.cos(points @ [-5, 11]) / 2

    points = cloud(100, seed=seed)
    sol = msn.fit(points, waves(points) + 0.2 * normal(100, seed), noise="auto")
    assert rms(sol(CHECKS) - waves(CHECKS)) < 0.35


def test_seasons_on_a_trend_are_not_taken_for_noise():
    def level(years):
        return years + years**2 / 80 + 3 * np.sin(2 * np.pi * years)

    years, checks = 44 * cloud(600, 1), np.linspace(1, 43, 999)[:, None]
    values = (level(years) + 0.3 * normal((600, 1)))[:, 0]
    plates = (RBFInterpolator(years, values, smoothing=s) for s in (1e-3, 1e-2, 1e-1))
    best = min(rms(plate(checks) - level(checks[:, 0])) for plate in plates)
    assert rms(msn.fit(years, values, noise="auto")(checks) - level(checks[:, 0])) < 1.1 * best


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1, 10, 1e-4])
def test_the_unit_of_a_column_does_not_matter(scale):
    sol = msn.fit(cloud(200) * [1, scale], bumps(cloud(200)))
    assert rms(sol(CHECKS * [1, scale]) - bumps(CHECKS)) < 3e-7


def test_idle_columns_do_no_harm():
    checks = 0.05 + 0.9 * cloud(500, 6, seed=1)
    assert rms(msn.fit(cloud(200, 6), bumps(cloud(200, 6)))(checks) - bumps(checks)) < 1e-5


@pytest.mark.slow
def test_a_mistyped_value_is_named_and_can_be_set_aside():
    points, values = cloud(200), bumps(cloud(200)) + 0.02 * normal(200)
    values[17] += 10
    text = warned(points, values, noise="auto")[1]
    assert f"({points[17, 0]:.6g}," in text and "robust=True" in text and "auto" not in text
    values[[3, 90, 91]] = np.nan, -4e4, values[91] + 0.4
    for noise in "auto", 0.02:
        sol = msn.fit(points, values, noise=noise, robust=True)
        assert sol.report.outliers == (17, 90, 91)
        assert rms(sol(CHECKS) - bumps(CHECKS)) < 0.015


def test_a_fifth_of_the_data_may_be_wrong():
    points = cloud(100, 1)
    values = np.sin(6 * points[:, 0]) + 0.03 * normal(100) + 3 * (np.arange(100) < 20)
    assert msn.fit(points, values, noise="auto", robust=True).report.outliers == tuple(range(20))


@pytest.mark.slow
def test_robust_finds_a_wrong_gradient_and_spares_clean_data():
    points = cloud(40)
    values, slopes = np.exp(points @ [1, -1]), np.exp(points @ [1, -1])[:, None] * [1, -1]
    assert msn.fit(points, values, robust=True).report.outliers == ()
    slopes[2, 1], slopes[7, 1] = np.nan, 9
    sol = msn.fit(points, values, slopes, robust=True)
    assert sol.report.outliers == (7,)
    assert rms(sol(CHECKS) - np.exp(CHECKS @ [1, -1])) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("count", [40, 100])
def test_forces_that_agree_to_four_digits_do_no_harm_and_are_warned_of(count):
    def energy(points):
        return (1 - np.exp(0.6 - 2 * points[:, 0])) ** 2 + np.cos(points @ [1, 3])

    points = cloud(count)
    slopes = np.column_stack([energy(points + step).imag * 1e20 for step in 1e-20j * np.eye(2)])
    sol, text = warned(points, energy(points), slopes + 1e-4 * normal(slopes.shape))
    alone = msn.fit(points, energy(points))
    assert rms(sol(CHECKS) - energy(CHECKS)) <= rms(alone(CHECKS) - energy(CHECKS))
    assert "conditions[1]" in text
    assert float(text.partition("to about ")[2].split()[0][:-1]) == pytest.approx(1e-4, rel=0.5)


def test_a_missing_value_needs_no_noise_level():
    points, values, levels = cloud(30, 1), cloud(30, 1)[:, 0], np.full(30, 0.01)
    values[4] = levels[4] = np.nan
    assert msn.fit(points, values, noise=levels)(0.5) == pytest.approx(0.5, abs=0.01)
    levels[5] = np.nan
    with pytest.raises(msn.ProblemError, match="noise must be"):
        msn.fit(points, values, noise=levels)


@pytest.mark.parametrize(
    ("message", "options"),
    [
        ("from_lonlat", {"domain": msn.Sphere((x, y, z))}),
        ("robust must be True or False", {"robust": "yes"}),
        ("p must be a number from 1", {"p": 0.5}),
        ("p must be a number from 1", {"p": np.nan}),
        ("takes no noise", {"p": 1, "noise": 0.1}),
        ("Leave method=", {"p": 1, "method": "local"}),
        ("Raise degree", {"p": 1, "degree": 1}),
    ],
)
def test_refusals(message, options):
    with pytest.raises(msn.ProblemError, match=message):
        msn.fit(cloud(9), np.ones(9), **options)


def test_columns_are_unknowns_and_tables_name_them():
    points = pd.DataFrame(cloud(80), columns=["east (m)", "north"])
    values = pd.DataFrame({"rain": points.north + 0.05 * normal(80), "height": points.north**2})
    values.loc[5, "rain"] = np.nan
    sol = msn.fit(points, values, noise=[0.05, 0])
    coords = sp.Symbol("east (m)"), sp.Symbol("north")
    assert sol.unknowns == (sp.Function("rain")(*coords), sp.Function("height")(*coords))
    assert sol(0.4, 0.5) == pytest.approx([0.5, 0.25], abs=0.02)
    assert sol[sol.unknowns[1].diff(coords[1])](0.4, 0.5) == pytest.approx(1, abs=1e-6)
    assert sol.std(CHECKS).shape == (1000, 2)
    assert sol.report.noise == pytest.approx((0.05, 0))


def test_a_named_fit_still_answers_to_u_x_and_y():
    table = pd.DataFrame(cloud(12), columns=["lon", "lat"]).eval("depth = lon - 2 * lat")
    sol = msn.fit(table[["lon", "lat"]], table.depth)
    assert str(sol.unknowns[0]) == "depth(lon, lat)"
    assert sol[x * sp.Function("u")(x, y).diff(y)](0.5, 0.4) == pytest.approx(-1, abs=1e-3)


@pytest.mark.slow
def test_columns_with_gradients():
    slopes = np.array([[1.0, 2], [3, -1], [0, 1]])
    sol = msn.fit(cloud(8), cloud(8) @ slopes.T, np.tile(slopes, (8, 1, 1)))
    assert sol(0.5, 0.5) == pytest.approx([1.5, 1, 0.5], abs=1e-4)


@pytest.fixture(scope="module")
def smoothed():
    return msn.fit(cloud(300), bumps(cloud(300)) + 0.05 * normal(300), noise="auto")


@pytest.mark.slow
def test_error_bars_of_linear_fields(smoothed):
    (u,) = smoothed.unknowns
    error = u - sp.sin(7 * x) * sp.cos(7 * y)
    for field in map(
        smoothed.__getitem__, [error, x * error.diff(y), smoothed.domain.laplacian(error)]
    ):
        assert 0.6 < rms(field(CHECKS) / field.std(CHECKS)) < 1.4
    assert smoothed[3 * u + x].std(CHECKS) == pytest.approx(3 * smoothed.std(CHECKS))
    assert smoothed[smoothed.domain.grad(u)].std(CHECKS).shape == (1000, 2)
    assert np.isnan(smoothed.std(5, 5))
    with pytest.raises(msn.ProblemError, match="linear"):
        smoothed[u**2].std(0.5, 0.5)
    with pytest.raises(msn.ProblemError, match="std needs the data of a fit"):
        smoothed.filtered(lambda _: 2).std(0.5, 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"s": 6}, {"method": "local"}])
def test_error_bars_of_a_series(options):
    sol = msn.fit(cloud(200), bumps(cloud(200)), **options)
    errors, bars = abs(sol(CHECKS) - bumps(CHECKS)), sol.std(CHECKS)
    assert np.mean(errors < 1.96 * bars) > 0.88
    assert np.median(bars) < 20 * np.median(errors)


@pytest.mark.slow
def test_a_kernel_fit_does_what_a_series_does(smoothed):
    assert smoothed.report.method == "kernel" and smoothed.coefficients.ndim == 1
    nodes, weights = smoothed.domain.quadrature(None, 60)
    assert smoothed.integrate() == pytest.approx(weights @ smoothed(nodes), abs=1e-4)
    assert smoothed.filtered(lambda _: 2)(CHECKS) == pytest.approx(2 * smoothed(CHECKS))
    low, high = (smoothed.filtered(f)(CHECKS) for f in (lambda k: k < 4, lambda k: k >= 4))
    assert low + high == pytest.approx(smoothed(CHECKS), abs=1e-6)

    line, u, points = msn.Box({x: (0, 1)}), sp.Function("u")(x), cloud(60, 1)
    fitted = msn.fit(points, points**2 + 1e-3 * normal((60, 1)), domain=line, noise="auto")
    source = msn.known("f", fitted, [x]).diff(x)
    conditions = [msn.Condition(u**3 + u - source, line.interior)]
    assert msn.solve(line, conditions, guess=fitted, tol=1e-4)(0.5) == pytest.approx(
        0.6823, abs=0.01
    )


def test_filters_on_a_sphere_see_the_degrees_of_a_kernel_fit():
    globe = msn.Sphere((x, y, z))
    points = globe.interior.sample(100)
    values = points[:, 0] + points[:, 1] * points[:, 2] + 1e-3 * normal(100)
    radial = msn.fit(points, values, domain=globe, noise="auto").filtered(lambda degree: degree + 1)
    assert radial(points) == pytest.approx(
        2 * points[:, 0] + 3 * points[:, 1] * points[:, 2], abs=0.02
    )
