"""A narrow feature of the data is resolved, or else it is warned of."""

from math import gamma

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from msnpde import Condition

x, y, z, t, lam = sp.symbols("x y z t lam")
f, u, w = sp.Function("f")(x), sp.Function("u")(x, y), sp.Function("w")(x, y, z)
DISC, R = msn.Ball((x, y)), sp.sqrt(x**2 + y**2)


def gaussian(offset, width):
    return sp.exp(-((offset / width) ** 2)) / (width * sp.sqrt(sp.pi))


def loaded(load, data=0, **options):
    equation = Condition(DISC.laplacian(u) + load, DISC.interior)
    return msn.solve(DISC, [equation, Condition(u - data, DISC.boundary)], **options)


@pytest.mark.parametrize("options", [{"method": "dense"}, {"points": 300}])
@pytest.mark.parametrize(
    "load",
    [
        gaussian(x - 0.3, 1e-4) * gaussian(y, 1e-4),
        sp.Piecewise((1e6, (x - 0.3) ** 2 + y**2 < 1e-6), (0, True)),
        gaussian(x - 0.3, 1e-6),
    ],
)
def test_what_a_series_cannot_see_is_warned_of(load, options):
    with pytest.warns(msn.AccuracyWarning, match=r"wide near \(0\.(3|29)"):
        assert not loaded(load + 1, **options).report.converged


@pytest.mark.parametrize(
    "load",
    [
        gaussian(R - 0.5, 1e-6),
        1e-20 * gaussian(R - 0.004, 1e-7),
        1 + 1e6 / sp.cosh(1e6 * (x + 2 * y - 0.3)) ** 2,
        1 + gaussian(y - x**3 - 0.1, 1e-6),
    ],
)
def test_a_ridge_that_is_too_thin_for_cells_is_warned_of(load):
    with pytest.warns(msn.AccuracyWarning, match="DiracDelta"):
        loaded(load)


SQUARE = ((x - 0.3) ** 2 + (y - 0.2) ** 2) / 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "mass"),
    [
        (sp.exp(-(SQUARE**3)), gamma(4 / 3)),
        (1 / (1 + SQUARE**2), np.pi / 2),
        (sp.exp(sp.expand(-SQUARE)), 1),
        (sp.exp(2e6 * (sp.sin(x + y + np.pi / 2 - 0.5) * sp.cos(x - y - 0.1) - 1)), 0.5),
    ],
)
def test_a_spot_is_found_however_its_argument_is_written(shape, mass):
    green = np.log(abs(1 + 0.5 * (0.3 - 0.2j)) / abs(0.8 + 0.2j)) / (2 * np.pi)
    sol = loaded(shape / (np.pi * 1e-6 * mass), tol=1e-3)
    assert sol(-0.5, 0) == pytest.approx(green, abs=1e-3)


@pytest.mark.slow
def test_a_spot_on_the_sphere_that_lies_on_no_axis():
    sphere, cosine = msn.Sphere((x, y, z)), 0.48 * x + 0.6 * y + 0.64 * z
    load = sp.exp((cosine - 1) / 1e-6) / (2 * np.pi * 1e-6)
    sol = msn.solve(sphere, [Condition(w - sphere.laplacian(w) - load, sphere.interior)], tol=1e-3)
    assert sol.integrate() == pytest.approx(1, abs=1e-3)


def test_an_exponent_that_sympy_has_split_does_not_overflow():
    line, exact = msn.Box({x: (0, 1)}), sp.exp((x - 1) / 1e-3) * sp.sin(x)
    equation = Condition(f.diff(x, 2) - exact.diff(x, 2), line.interior)
    sol = msn.solve(line, [equation, Condition(f - exact, line.boundary)])
    assert sol(0.999) == pytest.approx(np.sin(0.999) / np.e)


def test_a_ridge_too_faint_to_matter_is_not():
    assert loaded(1 + 1e-9 * gaussian(R - 0.5, 1e-6))(0, 0) == pytest.approx(0.25)


def test_a_small_ring_is_followed():
    sol = loaded(gaussian(R - 0.02, 0.004), tol=1e-3)
    assert sol(0.5, 0) == pytest.approx(0.02 * np.log(2), rel=2e-3)


def test_a_ridge_on_a_sphere_and_a_sheet_in_space():
    globe, ball = msn.Sphere((x, y, z)), msn.Ball((x, y, z))
    sheet = 1 + gaussian(x + y + z - 0.3, 1e-7)
    for domain, walls in (globe, []), (ball, [Condition(w - 1, ball.boundary)]):
        equation = Condition(domain.laplacian(w) - w + sheet, domain.interior)
        with pytest.warns(msn.AccuracyWarning, match="has not resolved"):
            msn.solve(domain, [equation, *walls], tol=1e-3)


def test_a_hot_spot_on_a_curved_wall():
    spot = 1 + sp.exp(-(((sp.atan2(y, x) - 1) / 1e-4) ** 2))
    assert loaded(0, spot)(0, 0) - 1 == pytest.approx(1e-4 / (2 * np.sqrt(np.pi)), abs=2e-6)
    with pytest.warns(msn.AccuracyWarning, match=r"conditions\[1\].*wide near \(0\.54"):
        loaded(0, spot, method="dense")


@pytest.mark.parametrize(
    "is_hot", [0.6 * x + 0.8 * y > np.cos(1e-3), (x > 0) & (y > 0.7992) & (y < 0.8004)]
)
def test_a_short_hot_stretch_of_wall(is_hot):
    data = sp.Piecewise((1, is_hot), (0, True))
    assert loaded(0, data)(0, 0) == pytest.approx(1e-3 / np.pi, abs=1e-6)
    with pytest.warns(msn.AccuracyWarning, match=r"conditions\[1\].*wide near"):
        loaded(0, data, points=300)


def test_a_narrow_well_that_a_series_steps_over():
    line = msn.Box({x: (0, 1)})
    equation = f.diff(x, 2) + (lam + gaussian(x - 0.37, 1e-6)) * f
    conditions = [Condition(equation, line.interior), Condition(f, line.boundary)]
    with pytest.warns(msn.AccuracyWarning, match="has not resolved"):
        msn.eigs(line, conditions, lam, k=1, method="dense")


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("keep", [None, [0.1]])
@pytest.mark.parametrize(
    "torch",
    [
        gaussian(x - 0.31 - t, 1e-9),
        sp.Piecewise((1e8, abs(x - 0.31 - t) < 1e-8), (0, True)),
    ],
)
def test_a_narrow_source_that_moves(torch, keep, order):
    line, g = msn.Box({x: (0, 1)}), sp.Function("g")(x, t)
    equation = Condition(g.diff(t, order) - g.diff(x, 2) - torch, line.interior)
    start = {g: sp.sin(sp.pi * x)} | ({g.diff(t): 0} if order == 2 else {})
    with pytest.warns(msn.AccuracyWarning, match="has not resolved"):
        run = msn.evolve(
            line, [equation, Condition(g, line.boundary)], start, (t, 0, 0.1), keep=keep
        )
    assert not run.at(0.1).report.converged
