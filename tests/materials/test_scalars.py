"""Scalars, integrals and values at other points."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import curve_fit

import msnpde as msn
from msnpde import Condition

x, y, z, a, b, lam = sp.symbols("x y z a b lam")
f, u = sp.Function("f")(x), sp.Function("u")(x, y)
LINE, SQUARE, DISC = msn.Box({x: (0, 1)}), msn.Box({x: (0, 1), y: (0, 1)}), msn.Ball((x, y))


def test_a_gauge_and_the_multiplier_that_balances_neumann_data():
    conditions = [
        Condition(DISC.laplacian(u) + a, DISC.interior),
        Condition(DISC.dn(u) - 1, DISC.boundary),
        Condition(DISC.integral(u)),
    ]
    sol = msn.solve(DISC, conditions, scalars=[a], tol=1e-9)
    assert sol.scalars == pytest.approx({a: -2})
    assert [sol(0, 0), sol[u - a](1, 0)] == pytest.approx([-0.25, 2.25], abs=1e-9)
    assert sol.unknowns == (u,)


def test_a_floating_electrode():
    hole = msn.Ball((x, y), radius=0.3)
    ring = DISC - hole
    conditions = [
        Condition(ring.laplacian(u), ring.interior),
        Condition(u - x, DISC.boundary),
        Condition(u - a, hole.boundary),
    ]
    for charge in 0, 2:
        flux = Condition(sp.Eq(ring.integral(ring.dn(u), hole.boundary), charge))
        found = msn.solve(ring, [*conditions, flux], scalars=[a]).scalars[a]
        assert found == pytest.approx(-charge * np.log(0.3) / (2 * np.pi), abs=1e-6)


def test_integrals_within_an_equation():
    ends = Condition(f, LINE.boundary)
    for total in LINE.integral(f), sp.Integral(f, (x, 0, 1)), sp.Integral(f.subs(x, a), (a, 0, 1)):
        sol = msn.solve(LINE, [Condition(f.diff(x, 2) + 1 - 12 * total, LINE.interior), ends])
        assert sol(0.5) == pytest.approx(1 / 16)
    assert sol[f - LINE.integral(f)](0.5) == pytest.approx(1 / 48)
    kirchhoff = (1 + 12 * LINE.integral(f.diff(x) ** 2)) * f.diff(x, 2) + 2
    assert msn.solve(LINE, [Condition(kirchhoff, LINE.interior), ends])(0.5) == pytest.approx(1 / 8)
    half = Condition(sp.Eq(sp.Integral(f, (x, 0, 0.5)), 1))
    sol = msn.solve(LINE, [Condition(f.diff(x, 2) + a, LINE.interior), ends, half], scalars=a)
    assert sol.scalars[a] == pytest.approx(24)


def test_conditions_on_several_points():
    equation = Condition(f.diff(x, 2) - 2, LINE.interior)
    three = Condition(f.subs(x, 1) - f.subs(x, 0.5) - f.diff(x).subs(x, 0.499))
    near = Condition(sp.Eq(f.subs(x, 0.3001), f.subs(x, 0.3)))
    start = Condition(f, LINE.face(x, 0))
    assert msn.solve(LINE, [equation, start, three])(1) == pytest.approx(1 - 0.496)
    assert msn.solve(LINE, [equation, start, near])(1) == pytest.approx(1 - 0.6001)


def test_a_value_at_a_point_that_moves():
    sol = msn.solve(
        LINE, [Condition(f.diff(x) - f.subs(x, 1 - x), LINE.interior), Condition(f - 1, [0.5])]
    )
    assert sol(1) == pytest.approx(np.cos(0.5) + np.sin(0.5))


def test_bloch_conditions_in_the_plane():
    phases = {x: 1.0, y: 0.4}
    conditions = [Condition(SQUARE.laplacian(u) + lam * u, SQUARE.interior)]
    for c, phase in phases.items():
        linked = [e.subs(c, 1) - sp.exp(sp.I * phase) * e for e in (u, u.diff(c))]
        conditions.append(Condition(linked, SQUARE.face(c, 0)))
    exact = sorted(
        (1 + 2 * np.pi * m) ** 2 + (0.4 + 2 * np.pi * n) ** 2 for m in (-1, 0) for n in (-1, 0)
    )
    assert msn.eigs(SQUARE, conditions, lam, k=3).values == pytest.approx(exact[:3], rel=1e-6)


def test_a_sector_whose_sides_are_linked():
    quarter = DISC & SQUARE
    turned = [u.func(a, x).diff(a, order).subs(a, 0) for order in (0, 1)]
    conditions = [
        Condition(quarter.laplacian(u), quarter.interior),
        Condition([u - turned[0], u.diff(y) + turned[1]], SQUARE.face(y, 0)),
        Condition(u - 1 - x * y * (x**2 - y**2), DISC.boundary),
    ]
    assert msn.solve(quarter, conditions)(0.6, 0.2) == pytest.approx(1 + 0.12 * 0.32)


def test_a_scalar_in_an_eigenproblem_and_in_space():
    mass = [Condition(f - a, LINE.face(x, 1)), Condition(f.diff(x).subs(x, 1) - lam * a)]
    rod = [Condition(f.diff(x, 2) + lam * f, LINE.interior), Condition(f, LINE.face(x, 0))]
    found = msn.eigs(LINE, rod + mass, lam, k=1, scalars=[a])
    assert found.values[0] == pytest.approx(0.8603335890193798**2)
    assert found.modes[0].scalars[a] == pytest.approx(found.modes[0](1))
    ball, w = msn.Ball((x, y, z)), sp.Function("w")(x, y, z)
    conditions = [
        Condition(ball.laplacian(w) + a, ball.interior),
        Condition(w, ball.boundary),
        Condition(ball.integral(w) - 1),
    ]
    assert msn.solve(ball, conditions, scalars=[a]).scalars[a] == pytest.approx(45 / (4 * np.pi))


def fin(seed, noise=0.01, **options):
    sensors = np.linspace(0.1, 1, 12)
    data = np.cosh(2 * (1 - sensors)) / np.cosh(2) + 0.01 * np.random.default_rng(seed).normal(
        size=12
    )
    conditions = [
        Condition(a * f.diff(x, 2) - f, LINE.interior),
        Condition(f - 1, LINE.face(x, 0)),
        Condition(f.diff(x), LINE.face(x, 1)),
        Condition(f, sensors, values=data, noise=noise),
    ]
    return msn.solve(LINE, conditions, scalars=[a], **options), sensors, data


@pytest.mark.parametrize("noise", [0.01, "auto"])
def test_an_estimate_and_its_standard_error_are_those_of_curve_fit(noise):
    sol, sensors, data = fin(0, noise)
    (best,), ((variance,),) = curve_fit(
        lambda s, k: np.cosh((1 - s) / k**0.5) / np.cosh(k**-0.5),
        sensors,
        data,
        [0.3],
        0.01 + 0 * data,
        noise != "auto",
    )
    assert sol.scalars[a] == pytest.approx(best, rel=1e-5)
    assert sol.report.standard_errors[a] == pytest.approx(variance**0.5, rel=1e-3)


def test_measurements_that_the_model_cannot_explain_are_warned_of():
    with pytest.warns(msn.AccuracyWarning, match="times their noise"):
        fin(0, 0.001)


def test_bad_scalars_name_the_cause():
    posed = [Condition(f.diff(x, 2) + a + b * x, LINE.interior), Condition(f, LINE.boundary)]
    cases = {
        "more scalars than constraints: 2 .* against 1": (
            [Condition(LINE.integral(f) - 1)],
            [a, b],
        ),
        "stray symbol b.*scalars=": ([], [a]),
        "No condition holds the scalar z": ([], [z, a, b]),
        "needs a place": ([Condition(f - a)], [a, b]),
        "outside the domain": ([Condition(f.subs(x, 2))], [a, b]),
        "symbols of their own": ([], [x]),
    }
    for message, (more, scalars) in cases.items():
        with pytest.raises(msn.ProblemError, match=message):
            msn.solve(LINE, posed + more, scalars=scalars)
    twice = [Condition(LINE.integral(f) - 1), Condition(2 * LINE.integral(f) - 2)]
    with pytest.warns(msn.NonUniqueWarning):
        msn.solve(LINE, posed + twice, scalars=[a, b])
