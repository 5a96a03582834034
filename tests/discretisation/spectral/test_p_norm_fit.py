"""Fits of least Lᵖ norm, against linear programming and a general optimiser."""

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import null_space
from scipy.optimize import linprog, minimize

import msnpde as msn
from examples import kink

x, y, z = sp.symbols("x y z")
POINTS = np.array([0.3, 1.1, 1.5, 2.9, 4.0, 4.4, 5.6])
VALUES, DEGREE, S = abs(POINTS - 3), 12, 2


def least_norm(rows, on_grid, p):
    """Of on_grid @ a, among all a with rows @ a = VALUES."""
    start = on_grid @ np.linalg.lstsq(rows, VALUES, rcond=None)[0]
    free, count = on_grid @ null_space(rows), len(start)
    if 1 < p < np.inf:
        return minimize(lambda t: np.mean(abs(start + free @ t) ** p) ** (1 / p), 0 * free[0]).fun
    bounds = np.eye(count) if p == 1 else np.ones((count, 1))
    cost = np.append(0 * free[0], np.full(bounds.shape[1], 1 / bounds.shape[1]))
    sides = np.block([[free, -bounds], [-free, -bounds]])
    return linprog(cost, sides, np.append(-start, start), bounds=(None, None)).fun


@pytest.mark.slow
@pytest.mark.parametrize("p", [1, 1.5, 4, np.inf])
@pytest.mark.parametrize("periodic", [True, False])
def test_the_norm_is_least(periodic, p):
    box, k = msn.Box({x: (0, 2 * sp.pi)}, periodic=[x] * periodic), np.arange(DEGREE + 1)
    angles = (np.arange(400) + 0.5) * np.pi / 400
    grid = 2 * angles if periodic else np.pi * (1 + np.cos(angles))

    def modes(t, s):
        if periodic:
            return np.hstack([wave(np.outer(t, k)) * (1 + k) ** s for wave in (np.cos, np.sin)])
        return np.cos(np.outer(np.arccos(t / np.pi - 1), k)) * (1 + k) ** s

    sol = msn.fit(POINTS, VALUES, domain=box, p=p, s=S, degree=DEGREE)
    assert sol(POINTS) == pytest.approx(VALUES, abs=1e-12)
    found = np.linalg.norm(sol.filtered(lambda k: (1 + k) ** S)(grid), p) / 400 ** (1 / p)
    assert found == pytest.approx(least_norm(modes(POINTS, 0), modes(grid, S), p), rel=0.01)


@pytest.mark.parametrize("domain", [msn.Sphere((x, y, z)), msn.Box({x: (0, 1), y: (0, 2)}, [y])])
def test_complex_values_and_gradients_are_met_with_less_norm_than_under_p_2(domain):
    points, factor = domain.interior.sample(8), 1 + 2j
    values, slopes = factor * points[:, 0] ** 2, np.zeros(points.shape, complex)
    slopes[:, 0] = 2 * factor * points[:, 0]
    fits = [msn.fit(points, values, slopes, domain=domain, s=3, degree=7, p=p) for p in (16, 2)]
    assert max(fits[0].report.residuals) < 1e-10
    grid = domain.interior.sample(2000)
    peaks = [abs(fit.filtered(lambda k: (1 + k) ** 3)(grid)).max() for fit in fits]
    assert peaks[0] < 0.9 * peaks[1]


def test_p_1_rings_less_beside_a_kink():
    errors = kink.main()
    assert errors[1] < errors[2] / 5
