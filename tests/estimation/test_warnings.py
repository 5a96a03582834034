"""Never a wrong answer without a warning."""

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from benchmarks.calibration import TOLERANCES, measure
from benchmarks.known_solutions import CASES, DISC, LINE, SMOOTH, SPHERE, SQUARE, poisson, x, y, z
from msnpde import Condition, memory

u, w, on_sphere = sp.Function("u")(x, y), sp.Function("w")(x), sp.Function("u")(x, y, z)
QUICK_CALIBRATION = [
    "1-D Runge", "1-D Airy", "1-D layer, ε = 1e-4", "1-D narrow source", "1-D near resonance",
    "1-D square root", "square, Neumann", "square, biharmonic",
    "periodic channel", "holed disc, Robin", "annulus, log r", "sphere", "Stokes, square",
]  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("name", QUICK_CALIBRATION)
def test_no_silent_miss(name):
    case = CASES[name]()
    assert not any(measure(case, tol).is_silent_miss for tol in TOLERANCES[:2])


OPEN = {
    "no boundary condition": (SQUARE, [Condition(SQUARE.laplacian(u) - 1, SQUARE.interior)]),
    "one face left out": (
        SQUARE,
        [
            Condition(SQUARE.laplacian(u) - 1, SQUARE.interior),
            Condition(u, SQUARE.boundary.where(x < 1)),
        ],
    ),
    "one end left out": (
        LINE,
        [Condition(w.diff(x, 2) - 1, LINE.interior), Condition(w, LINE.face(x, 1))],
    ),
    "a plate with one condition": (
        DISC,
        [
            Condition(DISC.laplacian(DISC.laplacian(u)) - 1, DISC.interior),
            Condition(u, DISC.boundary),
        ],
    ),
    "pure Neumann": (
        DISC,
        [Condition(DISC.laplacian(u) - x, DISC.interior), Condition(DISC.dn(u), DISC.boundary)],
    ),
    "no gauge on the sphere": (
        SPHERE,
        [Condition(SPHERE.laplacian(on_sphere) - z, SPHERE.interior)],
    ),
    "resonance": (
        LINE,
        [Condition(w.diff(x, 2) + sp.pi**2 * w - 1, LINE.interior), Condition(w, LINE.boundary)],
    ),
}


@pytest.mark.filterwarnings("ignore::msnpde.AccuracyWarning")
@pytest.mark.parametrize("options", [{"tol": 1e-3}, {"points": 200}])
@pytest.mark.parametrize("name", OPEN)
def test_an_open_problem_warns_and_says_how_to_pin_it(name, options):
    with pytest.warns(msn.NonUniqueWarning, match=r"missing boundary condition.*pin one value"):
        assert not msn.solve(*OPEN[name], **options).report.unique


@pytest.mark.parametrize("options", [{}, {"points": 300}, {"points": 300, "s": 6}])
@pytest.mark.parametrize("screening", [0, 12])
@pytest.mark.parametrize(
    "hole",
    [
        msn.Ball((x, y), (0.3, 0), 0.3),
        msn.Ball((x, y), (-0.3, 0.1), 0.02),
        msn.Box({x: (0, 0.4), y: (-0.1, 0.1)}),
    ],
)
def test_a_hole_without_a_condition_warns(hole, screening, options):
    plate = DISC - hole
    conditions = [
        Condition(plate.laplacian(u) - screening * (u - x), plate.interior),
        Condition(u - x, DISC.boundary),
    ]
    with pytest.warns(msn.NonUniqueWarning, match="missing boundary condition"):
        msn.solve(plate, conditions, **options)
    assert msn.solve(plate, [*conditions, Condition(u - x, hole.boundary)], **options).report.unique


def test_a_gauge_pins_pure_neumann_data():
    exact = sp.exp(x) * sp.cos(2 * y)
    conditions = [
        Condition(DISC.laplacian(u - exact), DISC.interior),
        Condition(DISC.dn(u - exact), DISC.boundary),
        Condition(u, [(0, 0)], values=1),
    ]
    assert (
        np.abs(msn.solve(DISC, conditions, tol=1e-9)[u - exact](DISC.interior.sample(300))).max()
        < 1e-8
    )


@pytest.mark.filterwarnings("ignore::msnpde.NonUniqueWarning")
@pytest.mark.parametrize("gauge", [[], [Condition(u, [(0, 0)])]])
def test_an_incompatible_neumann_problem_names_a_condition(gauge):
    conditions = [
        Condition(SQUARE.laplacian(u) - 1, SQUARE.interior),
        Condition(SQUARE.dn(u), SQUARE.boundary),
    ]
    with pytest.warns(msn.AccuracyWarning, match=r"worst in conditions\[\d\] \(.*\), near \("):
        assert not msn.solve(SQUARE, conditions + gauge, points=200).report.converged


def test_two_values_at_one_point():
    with pytest.warns(
        msn.AccuracyWarning, match=r"conditions\[0\].* two different values at the point \(0.5\)"
    ):
        assert msn.fit([0, 0.5, 0.5, 1], [0, 1, 3, 0])(0.5) == pytest.approx(2)


def test_too_few_fixed_points_leave_no_digit():
    case = poisson(SQUARE, sp.sin(25 * x) * sp.cos(20 * y))
    with pytest.warns(msn.AccuracyWarning, match="no correct digit.*Use more points"):
        msn.solve(SQUARE, case.conditions, points=60)


def test_fixed_points_report_an_honest_estimate_and_warn_only_if_asked():
    case = poisson(SQUARE, SMOOTH)
    solution = msn.solve(SQUARE, case.conditions, points=120)
    assert case.error(solution) < solution.report.error_estimate < 1000 * case.error(solution)
    with pytest.warns(msn.AccuracyWarning, match="above tol=1e-12"):
        msn.solve(SQUARE, case.conditions, points=120, tol=1e-12)


@pytest.mark.slow
def test_a_jump_stops_the_refinement_and_is_located():
    case = CASES["1-D jump in the source"]()
    with pytest.warns(
        msn.AccuracyWarning, match=r"above tol=1e-10: convergence is too slow.*near \(0\.(29|30?)"
    ):
        solution = msn.solve(LINE, case.conditions, tol=1e-10, method="dense")
    assert not solution.report.converged
    assert case.error(solution) < 10 * solution.report.error_estimate


def test_rounding_stops_the_refinement():
    case = CASES["1-D exponential"]()
    with pytest.warns(msn.AccuracyWarning, match="rounding errors allow no more"):
        assert case.error(msn.solve(LINE, case.conditions, tol=1e-18)) < 1e-13


def test_the_memory_limit_stops_the_refinement(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2e6)
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    case = poisson(SQUARE, sp.sin(12 * x * y))
    with pytest.warns(msn.AccuracyWarning, match="would not fit in memory"):
        assert not msn.solve(SQUARE, case.conditions, tol=1e-10).report.converged


def test_a_fit_warns_of_an_outlier_and_names_it():
    points = np.random.default_rng(0).random((300, 2))
    values = np.sin(3 * points[:, 0]) * points[:, 1]
    points[17], values[17] = (0.5, 0.25), 1.2
    with pytest.warns(msn.AccuracyWarning, match=r"near \(0\.5, 0\.25\).*noise"):
        msn.fit(points, values)


def test_a_fit_warns_of_noise_that_was_not_declared():
    rng = np.random.default_rng(0)
    with pytest.warns(msn.AccuracyWarning, match='noise="auto"'):
        msn.fit(rng.random((200, 2)), rng.standard_normal(200))


def test_warnings_point_at_the_callers_line():
    with pytest.warns(msn.NonUniqueWarning) as caught:
        msn.solve(*OPEN["one end left out"])
    assert caught[0].filename == __file__
