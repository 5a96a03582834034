"""Each mistake gets an error that names its cause and its cure."""

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from msnpde import Condition, memory

x, y, z, k = sp.symbols("x y z k")
f = sp.Function("u")
u, BOX, SPHERE = f(x, y), msn.Box({x: (-1, 1), y: (-1, 1)}), msn.Sphere((x, y, z))
POINTS = np.random.default_rng(0).uniform(-1, 1, (9, 2))
EDGE = Condition(u, BOX.boundary)


def inside(equation, place=BOX.interior, **options):
    return msn.solve(BOX, [Condition(equation, place), EDGE], **{"points": 50} | options)


MISTAKES = {
    r"Write sp.Eq\(u, 0\) in place of u == 0": lambda: Condition(u == 0, BOX.boundary),
    "already collapsed this Eq to True": lambda: Condition(sp.Eq(u, u), BOX.boundary),
    "already collapsed this Eq to False": lambda: Condition(sp.Eq(u, u + 1), BOX.boundary),
    "an inequality": lambda: Condition(u > 0, BOX.boundary),
    "The unknown u has no arguments. Call it": lambda: Condition(f, BOX.boundary),
    r"u\(\) has no arguments. Write u\(x, y\)": lambda: inside(f() + u),
    "stray symbol k .* Substitute a number": lambda: inside(BOX.laplacian(u) + k * u),
    "name of a coordinate but other assumptions": lambda: inside(u - sp.Symbol("x", real=True)),
    r"in another order .* Write u\(x, y\)": lambda: inside(f(y, x).diff(x)),
    "only ever taken at a fixed or shifted point": lambda: inside(sp.Function("g")(0, y)),
    "holds no unknown": lambda: inside(x + y),
    "DiracDelta, which only cells": lambda: inside(BOX.laplacian(u) - sp.DiracDelta(x), s=2),
    r"1 of 2 points lie outside the domain, the first at \(2, 0\)": lambda: inside(
        u, [(0, 0), (2, 0)]
    ),
    "off the sphere": lambda: msn.solve(SPHERE, [Condition(f(x, y, z), [(0, 0, 1.1)])]),
    r"NaN or infinity: row 1 is \(nan, 0\)": lambda: Condition(u, [(0, 0), (np.nan, 0)]),
    r"coefficient is NaN or infinite at the point \(0, 0.5\)": lambda: inside(
        u.diff(x) / x, [(0, 0.5)]
    ),
    "right-hand side is NaN or infinite at the point": lambda: inside(u - sp.log(x)),
    "values hold NaN or infinity, first in row 2": lambda: Condition(u, POINTS[:3], [0, 1, np.inf]),
    r"values has shape \(4,\), but the points call for \(9,\)": lambda: Condition(
        u, POINTS, np.ones(4)
    ),
    "picks this place's points itself": lambda: Condition(u, BOX.boundary, np.ones(4)),
    "Both an Eq and values=": lambda: Condition(sp.Eq(u, 1), POINTS, np.ones(9)),
    "look transposed: pass their .T": lambda: inside(u, POINTS.T),
    r"\(2, 9\).* look transposed": lambda: msn.fit(POINTS.T, np.ones(9)),
    "gradients have shape .* look transposed": lambda: msn.fit(POINTS, gradients=POINTS.T),
    "There are no conditions": lambda: msn.solve(BOX, []),
    r"Wrap each equation as Condition": lambda: msn.solve(BOX, [sp.Eq(u, 0)]),
    "first argument must be a domain": lambda: msn.solve([EDGE], BOX),
    "The place is a whole domain": lambda: Condition(u, BOX),
    "are reversed": lambda: msn.Box({x: (1, 0)}),
    "have no normals": lambda: inside(BOX.dn(u), POINTS),
    "nothing to fit": lambda: msn.fit(POINTS),
    "Every value is missing": lambda: msn.fit(POINTS, np.full(9, np.nan)),
    "must be numbers": lambda: msn.fit(POINTS, ["a"] * 9),
    'noise must be "auto" or a standard deviation': lambda: msn.fit(POINTS, np.ones(9), noise=-1),
    "tol must be a positive number": lambda: inside(u, tol=0),
    "points must be a positive whole number": lambda: inside(u, points=2.5),
    "method must be one of 'auto', 'dense'": lambda: inside(u, method="fast"),
    "Both s= and mask=": lambda: inside(u, s=2, mask=np.exp),
    "mask must be positive": lambda: inside(u, mask=lambda lam: -lam - 1),
    r"derivative of k\(x, y\) is needed": lambda: inside(
        BOX.div(msn.known("k", np.hypot, (x, y)) * BOX.grad(u))
    ),
    "Give one value per row": lambda: msn.assemble(BOX, [EDGE], points=20, s=2).solve([1, 2]),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes(message):
    with pytest.raises(msn.ProblemError, match=message):
        MISTAKES[message]()


@pytest.mark.parametrize(
    "options",
    [
        {"points": 10**6, "method": "dense"},
        {"points": 10**10},
        {"degree": 10**5},
        {"points": 10**6, "s": 4},
    ],
)
def test_too_large_says_the_size_and_the_cure(options):
    with pytest.raises(msn.TooLargeError, match=r"needs about [\d,.]+ GB .* available. Use fewer"):
        inside(BOX.laplacian(u) - 1, **options)


def test_the_limit_of_a_container_is_read(tmp_path):
    (tmp_path / "memory.max").write_text("123456789\n")
    assert memory._container_limit(tmp_path) == 123456789
    (tmp_path / "memory.max").write_text("max\n")
    assert memory._container_limit(tmp_path) == np.inf
