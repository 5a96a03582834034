"""Every pair of classical conditions, on a beam and on a plate."""

from itertools import combinations_with_replacement, product

import numpy as np
import pytest
import sympy as sp

import msnpde as msn

x, y = sp.symbols("x y")
# The derivatives that vanish: deflection, slope, moment and shear.
ENDS = {"clamped": (0, 1), "pinned": (0, 2), "guided": (1, 3), "free": (2, 3)}
LOOSE = [{"free"}, {"guided"}, {"free", "guided"}, {"free", "pinned"}]


def beam(left, right):
    w, span = sp.Function("w")(x), msn.Box({x: (0, 2)})
    held = [(k, at) for at, end in ((0, left), (2, right)) for k in ENDS[end]]
    conditions = [msn.Condition(w.diff(x, k), span.face(x, at)) for k, at in held]
    return span, [msn.Condition(w.diff(x, 4) - 3, span.interior), *conditions], held


@pytest.mark.parametrize("options", [{"tol": 1e-10}, {"points": 200}])
@pytest.mark.parametrize("ends", [e for e in product(ENDS, ENDS) if set(e) not in LOOSE], ids=str)
def test_a_uniform_load_on_a_beam(ends, options):
    span, conditions, held = beam(*ends)
    constants = sp.symbols("c:4")
    quartic = x**4 / 8 + sum(c * x**k for k, c in enumerate(constants))
    quartic = quartic.subs(sp.solve([quartic.diff(x, k).subs(x, at) for k, at in held], constants))
    points = np.linspace(0, 2, 41)
    exact = sp.lambdify(x, quartic)(points)
    found = msn.solve(span, conditions, **options)(points)
    assert abs(found - exact).max() < 1e-10 * abs(exact).max()


@pytest.mark.filterwarnings("ignore::msnpde.AccuracyWarning")
@pytest.mark.parametrize("ends", [e for e in product(ENDS, ENDS) if set(e) in LOOSE], ids=str)
def test_a_beam_that_can_move_freely(ends):
    with pytest.warns(msn.NonUniqueWarning):
        msn.solve(*beam(*ends)[:2], points=30)


@pytest.mark.slow
@pytest.mark.parametrize("edges", [*combinations_with_replacement(ENDS, 2)], ids=str)
def test_a_plate_with_two_simply_supported_edges(edges):
    """Lévy's solution for a load sin πy."""
    plate, w, nu = msn.Box({x: (0, 1), y: (0, 1)}), sp.Function("w")(x, y), 0.3

    def held(e, across, along, end):
        moment = e.diff(across, 2) + nu * e.diff(along, 2)
        shear = e.diff(across, 3) + (2 - nu) * e.diff(across, along, along)
        return [(e, e.diff(across), moment, shear)[k] for k in ENDS[end]]

    a, b, c, d = constants = sp.symbols("c:4")
    profile = (a + b * x) * sp.cosh(np.pi * x) + (c + d * x) * sp.sinh(np.pi * x) + np.pi**-4
    exact = profile * sp.sin(np.pi * y)
    rules = [e.subs({x: at, y: 0.5}) for at in (0, 1) for e in held(exact, x, y, edges[at])]
    exact = sp.lambdify((x, y), exact.subs(sp.solve(rules, constants)))
    load = plate.laplacian(plate.laplacian(w)) - sp.sin(sp.pi * y)
    conditions = [msn.Condition(load, plate.interior)]
    for at in 0, 1:
        conditions.append(msn.Condition(held(w, x, y, edges[at]), plate.face(x, at)))
        conditions.append(msn.Condition(held(w, y, x, "pinned"), plate.face(y, at)))
    points = np.random.default_rng(0).random((100, 2))
    found = msn.solve(plate, conditions, tol=1e-8)(points)
    assert abs(found - exact(*points.T)).max() < 1e-8 * abs(found).max()
