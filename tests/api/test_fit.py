"""Data as users hold them, with and without noise."""

import copy

import numpy as np
import pandas as pd
import pytest
import sympy as sp

import msnpde as msn

RNG = np.random.default_rng(0)
POINTS = RNG.permutation(np.indices((9, 9)).reshape(2, -1).T)[:50].astype(float)
VALUES = POINTS[:, 0] ** 2 - 3 * POINTS[:, 1]
CHECKS = RNG.uniform(1, 7, (30, 2))


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


FORMS = {
    "lists": lambda a: a.tolist(),
    "integers": lambda a: a.astype(int),
    "single precision": lambda a: a.astype(np.float32),
    "pandas": lambda a: pd.DataFrame(a) if a.ndim > 1 else pd.Series(a, index=range(99, 149)),
    "pandas, nullable": lambda a: pd.DataFrame(a).astype("Int64"),
    "masked": np.ma.masked_invalid,
    "read-only": read_only,
    "strided": lambda a: np.repeat(a, 2, axis=0)[::2],
    "by column": np.asfortranarray,
    "big-endian": lambda a: a.astype(">f8"),
    "a column": lambda a: a.reshape(len(a), -1),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result_and_is_not_modified(form):
    given = FORMS[form](POINTS), FORMS[form](VALUES)
    before = copy.deepcopy(given)
    assert (msn.fit(*given)(CHECKS) == msn.fit(POINTS, VALUES)(CHECKS)).all()
    assert all(map(np.array_equal, given, before))


@pytest.mark.parametrize(
    "hide",
    [
        lambda v, gone: np.where(gone, np.nan, v),
        lambda v, gone: np.ma.array(np.where(gone, 1e9, v), mask=gone),
        lambda v, gone: pd.Series(v, dtype="Float64").mask(gone),
    ],
)
def test_missing_values_are_left_out(hide):
    gone, box = np.arange(50) % 7 == 0, msn.Box(dict.fromkeys(sp.symbols("x y"), (0, 8)))
    found = msn.fit(POINTS, hide(VALUES, gone), domain=box)
    assert (found(CHECKS) == msn.fit(POINTS[~gone], VALUES[~gone], domain=box)(CHECKS)).all()


def test_one_point():
    assert msn.fit([[1, 2]], [5])(1, 2) == pytest.approx(5)
    line = msn.fit([2.0], [5], [3])
    assert (line(2), line.partial(0)(2)) == pytest.approx((5, 3))


def test_repeated_points():
    twice = msn.fit(np.vstack([POINTS, POINTS[:20]]), np.append(VALUES, VALUES[:20]))
    assert twice(CHECKS) == pytest.approx(CHECKS[:, 0] ** 2 - 3 * CHECKS[:, 1], abs=1e-4)


@pytest.mark.slow
def test_gradients_on_a_sphere_lose_their_radial_part():
    sphere = msn.Sphere(sp.symbols("x y z"))
    points = np.vstack([(0, 0, 1), sphere.interior.sample(80)])
    found = msn.fit(
        points, points[:, 0] * points[:, 2], points[:, ::-1] * [1, 0, 1] + 7 * points, domain=sphere
    )
    assert found(0.6, 0, 0.8) == pytest.approx(0.48, abs=1e-7)


def test_cross_validation_is_that_of_refitting():
    line, box = np.sort(RNG.random(14)), msn.Box({sp.Symbol("x"): (0, 1)})
    options = {"domain": box, "s": 3, "degree": 60}
    misses = [
        msn.fit(rest := np.delete(line, i), np.exp(rest), **options)(line[i]) - np.exp(line[i])
        for i in range(14)
    ]
    reported = msn.fit(line, np.exp(line), **options).report.cross_validation
    assert reported == pytest.approx(np.sqrt(np.mean(np.square(misses))), rel=1e-6)


def test_rough_data_get_a_gentler_norm():
    line, checks = np.linspace(-1, 1, 60), np.linspace(-1, 1, 999)
    assert np.abs(msn.fit(line, np.abs(line) ** 1.5)(checks) - np.abs(checks) ** 1.5).max() < 3e-3


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["auto", (0.01, 0.2), {"values": "auto", "gradients": 0.2}])
def test_values_and_gradients_have_their_own_noise(noise):
    rng = np.random.default_rng(1)
    line, checks = rng.random(200), np.linspace(0.05, 0.95, 200)
    values, slopes = (
        np.sin(5 * line) + rng.normal(0, 0.01, 200),
        5 * np.cos(5 * line) + rng.normal(0, 0.2, 200),
    )
    found = msn.fit(line, values, slopes, noise=noise)
    assert found.report.noise == pytest.approx((0.01, 0.2), rel=0.2)
    assert np.abs(found(checks) - np.sin(5 * checks)).max() < 0.005


def test_noisy_measurements_share_a_solve_with_an_exact_equation():
    x, rng = sp.Symbol("x"), np.random.default_rng(2)
    u, line, sensors = sp.Function("u")(x), msn.Box({x: (0, 3)}), rng.uniform(0, 3, 40)
    readings = np.sin(2 * sensors) + rng.normal(0, 0.05, 40)
    conditions = [
        msn.Condition(u.diff(x, 2) + 4 * u, line.interior),
        msn.Condition(u, sensors, readings, noise=0.05),
    ]
    found, checks = msn.solve(line, conditions), np.linspace(0, 3, 50)
    waves = np.column_stack([np.sin(2 * sensors), np.cos(2 * sensors)])
    a, b = np.linalg.lstsq(waves, readings, rcond=None)[0]
    assert found(checks) == pytest.approx(a * np.sin(2 * checks) + b * np.cos(2 * checks), abs=2e-3)
    assert np.abs(found(checks) - np.sin(2 * checks)).max() < 0.03
