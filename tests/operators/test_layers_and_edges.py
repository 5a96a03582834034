"""Absorbing layers and the free edges of plates, against closed forms."""

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
import msnpde_operators as op
from msnpde import Condition

x, y, z = sp.symbols("x y z")
f, u = sp.Function("f")(x), sp.Function("u")(x, y)
LINE = msn.Box({x: (0, 2)})


@pytest.mark.parametrize("reflection", [1e-2, 1e-5])
def test_a_layer_reflects_what_was_asked(reflection):
    conditions = [
        Condition(op.pml(LINE, f, 5, {x: (-sp.oo, 1.5)}, reflection=reflection), LINE.interior),
        Condition(op.impedance(LINE, f, 5, incident=sp.exp(5 * sp.I * x)), LINE.face(x, 0)),
        Condition(f, LINE.face(x, 2)),
    ]
    assert abs(msn.solve(LINE, conditions, tol=1e-9)(0) - 1) == pytest.approx(reflection, rel=1e-3)


def test_a_stretched_plane_wave_solves_the_layer_in_space():
    box, inner = (msn.Box(dict.fromkeys((x, y, z), (-a, a))) for a in (2, 1))
    w, direction = sp.Function("w")(x, y, z), np.array([2, 3, 6])
    stretched = [x + sp.I * (x - 1) ** 3, y + sp.I * (y + 1) ** 3, z]
    left = op.pml(box, w, 7, inner, strength=3).lhs.subs(w, sp.exp(sp.I * (direction @ stretched)))
    assert abs(left.doit().subs({x: 1.3, y: -1.2, z: 0.5}).evalf()) < 1e-10


def test_the_strength_follows_the_least_wavenumber_in_the_layer():
    k = sp.Piecewise((1, x < 1), (5, True))
    found, given = (
        op.pml(LINE, f, k, {x: (0, 1.5)}, **o).lhs
        for o in ({"reflection": np.exp(-5)}, {"strength": 3})
    )
    assert abs((found - given).subs(f, x**2).doit().subs(x, 1.8).evalf()) < 1e-10


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((5, LINE), {}, "no layer"),
        ((5, {y: (0, 1)}), {}, "inner must be"),
        ((5, {x: (1, 0)}), {}, "rising"),
        ((5, {x: (0, 1)}), {"reflection": 2}, "between 0 and 1"),
        ((5, {x: (0, 1)}), {"strength": -1}, "positive"),
        ((z, {x: (0, 1)}), {}, "Give strength="),
    ],
)
def test_layers_that_are_refused(arguments, options, message):
    with pytest.raises(msn.ProblemError, match=message):
        op.pml(LINE, f, *arguments, **options)


def test_the_force_on_a_round_edge():
    # For w = r² cos 2θ on a disc of radius R, Kirchhoff's force is 4 D (1 − ν) cos 2θ / R.
    disc = msn.Ball((x, y), radius=2)
    edge = op.free_edge(disc, x**2 - y**2, 0.25, rigidity=3, curvature=0.5).lhs
    values = edge.subs(dict(zip(disc.normal, (np.cos(0.3), np.sin(0.3)), strict=True)))
    assert list(map(float, values)) == pytest.approx(np.array([-4.5, 4.5]) * np.cos(0.6))


def test_a_plate_with_two_free_edges():
    # Lévy's solution for the load sin x: w = (1 + a cosh y + b y sinh y) sin x.
    plate, (a, b), nu = msn.Box({x: (0, sp.pi), y: (-1, 1)}), sp.symbols("a b"), 0.3
    g = 1 + a * sp.cosh(y) + b * y * sp.sinh(y)
    edge = [g.diff(y, 2) - nu * g, g.diff(y, 3) - (2 - nu) * g.diff(y)]
    sag = float(g.subs(sp.solve([e.subs(y, 1.0) for e in edge])).subs(y, 1)) / 2
    conditions = [
        Condition(op.biharmonic(plate, u, sp.sin(x), rigidity=2), plate.interior),
        Condition(op.simply_supported(plate, u, nu), plate.face(x, 0) | plate.face(x, sp.pi)),
        Condition(op.free_edge(plate, u, nu, rigidity=2), plate.face(y, -1) | plate.face(y, 1)),
    ]
    assert msn.solve(plate, conditions, tol=1e-7)(np.pi / 2, 1) == pytest.approx(sag, rel=1e-6)


def test_a_tapered_beam():
    assert sp.expand(op.biharmonic(LINE, x**3, rigidity=1 + x**2).lhs) == 36 * x
