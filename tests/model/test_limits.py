"""Requests that cannot be met are refused before any work."""

import numpy as np
import pytest
import sympy as sp

import msnpde as msn

x, t, lam = sp.symbols("x t lam")
LINE, u = msn.Box({x: (0, 1)}), sp.Function("u")(x)
STEADY = [msn.Condition(u.diff(x, 2) + 1, LINE.interior), msn.Condition(u, LINE.boundary)]


def heat(**options):
    w = sp.Function("w")(x, t)
    equation = msn.Condition(w.diff(t) - w.diff(x, 2), LINE.interior)
    conditions = [equation, msn.Condition(w, LINE.boundary)]
    return msn.evolve(LINE, conditions, {w: sp.sin(sp.pi * x)}, (t, 0, 1), **options)


@pytest.mark.parametrize(
    ("call", "meant"),
    [
        (lambda: msn.fit([0, 1, 2], [0, 1, 4], smoothing=1), "noise="),
        (lambda: msn.solve(LINE, STEADY, rtol=1e-3), "tol="),
        (lambda: msn.solve(LINE, STEADY, gues=0), "guess="),
        (lambda: msn.assemble(LINE, STEADY, point=9), "points="),
        (lambda: msn.eigs(LINE, STEADY, lam, sigma=3), "near="),
        (lambda: heat(dt=0.1), "steps="),
    ],
)
@pytest.mark.parametrize("kind", [msn.ProblemError, TypeError])
def test_an_unknown_keyword_names_the_right_one(call, meant, kind):
    with pytest.raises(kind, match=f"Did you mean {meant}"):
        call()


def test_a_billion_steps():
    with pytest.raises(msn.ProblemError, match="limit of 10,000,000"):
        heat(steps=10**9)


def test_steps_that_would_not_fit():
    with pytest.raises(msn.TooLargeError, match="9,000,000 steps"):
        heat(steps=9_000_000, points=5000)


@pytest.mark.slow
@pytest.mark.parametrize("dim", [12, 20, 100])
@pytest.mark.parametrize("options", [{}, {"points": 200}])
def test_the_nodes_of_a_box_of_many_dimensions(dim, options):
    coords = sp.symbols(f"x:{dim}")
    box, w = msn.Box(dict.fromkeys(coords, (0, 1))), sp.Function("w")(*coords)
    conditions = [msn.Condition(box.laplacian(w) + 1, box.interior), msn.Condition(w, box.boundary)]
    with pytest.raises(msn.TooLargeError, match=f"{dim} dimensions.*your own points"):
        msn.solve(box, conditions, **options)


def test_a_fit_in_many_dimensions_works_but_has_no_integral():
    points = np.random.default_rng(0).random((60, 20))
    sol = msn.fit(points, points.sum(axis=1))
    assert sol(points) == pytest.approx(points.sum(axis=1))
    with pytest.raises(msn.TooLargeError, match="20 dimensions"):
        sol.integrate()
