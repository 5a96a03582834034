"""One small solution of each kind, with the exact formulas of its unknowns."""

from functools import cache

import matplotlib
import numpy as np
import pytest
import sympy as sp

import msnpde as msn

matplotlib.use("agg")

x, y, z = sp.symbols("x y z")
SQUARE = msn.Box({x: (-1, 1), y: (-1, 1)})
HOLED = msn.Ball((x, y)) - msn.Ball((x, y), center=(0.3, 0), radius=0.3)
SPHERE = msn.Sphere((x, y, z), radius=2, center=(1, 0, 0))
PLANE, SPACE = x**2 * y + x + 2, x * y + z + 2


def manufactured(domain, *formulas, unknowns=None, points=200, **options):
    """The solution of u − Δu = f that equals each formula."""
    unknowns = unknowns or [sp.Function(name)(*domain.coords) for name in "uv"[: len(formulas)]]
    conditions = []
    for unknown, formula in zip(unknowns, formulas, strict=True):
        error = unknown - formula
        conditions.append(msn.Condition(error - domain.laplacian(error), domain.interior))
        if domain is not SPHERE:
            conditions.append(msn.Condition(error, domain.boundary))
    return msn.solve(domain, conditions, points=points, **options), formulas


def with_assumptions():
    r, t = sp.Symbol("r", positive=True), sp.Dummy("θ", real=True)
    unknown = sp.Function("φ'", real=True)(r, t)
    return manufactured(msn.Box({r: (1, 2), t: (0, 1)}), r * t, unknowns=[unknown])


def fitted(dim, **options):
    points = np.random.default_rng(0).random((120, dim))
    gradients = np.ones_like(points)
    sol = msn.fit(points, points.sum(axis=1), gradients, **options)
    return sol, (sum(sol.domain.coords),)


def eigenmode():
    string, u, value = msn.Box({x: (0, sp.pi)}), sp.Function("u")(x), sp.Symbol("lambda")
    conditions = [
        msn.Condition(u.diff(x, 2) + value * u, string.interior),
        msn.Condition(u, string.boundary),
    ]
    mode = msn.eigs(string, conditions, value, k=1).modes[0]
    return mode, (np.sign(mode(1)) * sp.sqrt(2 / sp.pi) * sp.sin(x),)


WAVY = sp.sqrt(x**2 + y**2) < 0.8 + sp.cos(3 * sp.atan2(y, x)) / 10
KINDS = {
    "line": lambda: manufactured(msn.Box({x: (0, 2)}), sp.exp(x), points=30),
    "complex": lambda: manufactured(msn.Box({x: (0, 2)}), sp.exp(3 * sp.I * x), points=30),
    "square": lambda: manufactured(SQUARE, PLANE),
    "float32": lambda: manufactured(SQUARE, PLANE, dtype=np.float32),
    "periodic": lambda: manufactured(msn.Box({x: (0, 2 * sp.pi), y: (0, 1)}, x), y * sp.sin(x)),
    "holed": lambda: manufactured(HOLED, PLANE),
    "polygon": lambda: manufactured(msn.Polygon((x, y), [(0, 0), (2, 0), (1, 0.5), (0, 2)]), PLANE),
    "region": lambda: manufactured(msn.Region(SQUARE, WAVY & ~(y > sp.Abs(x) + 0.5)), PLANE),
    "union": lambda: manufactured((SQUARE | msn.Ball((x, y), (1, 0), 0.5)) & SQUARE, PLANE),
    "system": lambda: manufactured(SQUARE, PLANE, x * y),
    "ball": lambda: manufactured(msn.Ball((x, y, z)), SPACE),
    "sphere": lambda: manufactured(SPHERE, SPACE),
    "filtered": lambda: (case("sphere")[0].filtered(lambda n: n == 0), (sp.Integer(2),)),
    "cap": lambda: manufactured(msn.Region(SPHERE, z > 1), SPACE),
    "assumptions": with_assumptions,
    "fit": lambda: fitted(2),
    "fit in 4-D": lambda: fitted(4),
    "local fit": lambda: fitted(1, method="local"),
    "local": lambda: manufactured(HOLED, PLANE, points=800, method="local"),
    "local sphere": lambda: manufactured(SPHERE, SPACE, points=800, method="local"),
    "eigenmode": eigenmode,
}


@cache
def case(kind):
    return KINDS[kind]()


@pytest.fixture
def solved():
    """A function from the name of a kind to its solution."""
    return lambda kind: case(kind)[0]


@pytest.fixture(params=KINDS)
def every_kind(request):
    """A solution, and the formula of each of its unknowns."""
    return case(request.param)
