"""Bad shapes and places are refused by name."""

import numpy as np
import pytest
import sympy as sp

from msnpde import Ball, Box, Points, Polygon, ProblemError, Region, Sphere

x, y, z, w = sp.symbols("x y z w")
SQUARE, DISC, SPHERE = Box({x: (-1, 1), y: (-1, 1)}), Ball((x, y)), Sphere((x, y, z))
RING = Box({x: (0, 1)}, periodic=x)

MISTAKES = [
    (lambda: Box([(0, 1)]), "takes a dict"),
    (lambda: Box({"x": (0, 1)}), "sympy symbols"),
    (lambda: Box({x: (1, 0)}), "reversed"),
    (lambda: Box({x: (0, np.nan)}), "real"),
    (lambda: Box({x: (0, 1)}, periodic=y), "must list symbols"),
    (lambda: Ball((x, x)), "repeat a name"),
    (lambda: Ball((x, y), radius=0), "must be positive"),
    (lambda: Ball((x, y), center=(0, 0, 0)), "must be 2 numbers"),
    (lambda: Ball((x, y, z, w)), "up to 3 coordinates"),
    (lambda: Sphere((x, y)), "three coordinates"),
    (lambda: SPHERE.from_lonlat(0, 120), r"order is \(lon, lat\)"),
    (lambda: Polygon((x, y), [(0, 0), (1, 0), (0, 0)]), "3 distinct vertices"),
    (lambda: Polygon((x, y), [(0, 0), (1, 1), (2, 2)]), "on one line"),
    (lambda: Polygon((x, y), [(0, 0), (2, 0), (2, 2), (1, 0), (0, 2)]), "self-crossing"),
    (lambda: Region(x > 0, SQUARE), "first argument"),
    (lambda: Region(SQUARE, x + y), "not a condition"),
    (lambda: Region(SQUARE, x == 0), "Python value False"),
    (lambda: Region(SQUARE, sp.Eq(x, 0)), "encloses no region"),
    (lambda: Region(SQUARE, x > z), "not a coordinate"),
    (lambda: Region(SQUARE, sp.Symbol("x", real=True) > 0), "other assumptions"),
    (lambda: Region(SQUARE, sp.Function("u")(x, y) > 0), "holds the unknown"),
    (lambda: Region(SQUARE, x >= 1), "is empty"),
    (lambda: Region(SPHERE, z > 1), "is empty"),
    (lambda: DISC - DISC, "is empty"),
    (lambda: Ball((x, y), radius=0.5) - DISC, "is empty"),
    (lambda: DISC & Ball((x, y), (2, 0)), "is empty"),
    (lambda: DISC - Ball((y, x)), "same order"),
    (lambda: Ball((x, y, z)) - SPHERE, "mixes a solid with a surface"),
    (lambda: RING | Box({x: (0, 2)}, periodic=x), "disagree on the period"),
    (lambda: SQUARE.face(x, 0.5), "no face at"),
    (lambda: RING.face(x, 0), "periodic"),
    (lambda: SQUARE.interior | SQUARE.boundary, "Cannot join"),
    (lambda: SQUARE.interior.sample(0), "positive whole number"),
    (lambda: SQUARE.boundary.where(x > 1).sample(5), "selects nothing"),
    (lambda: SPHERE.boundary.sample(5), "has no boundary"),
    (lambda: SQUARE.quadrature(SQUARE.interior.where(x > 2), 8), "selects nothing"),
    (lambda: SQUARE.quadrature(SQUARE.interior.where(sp.Eq(x, 0)), 8), "no extent"),
    (lambda: Points([(0, 0), (1, 0)], [(1, 0)]), "one for each point"),
    (lambda: Points([(0, 0), (1, 0)], [(1, 0), (0, 0)]), "is zero"),
    (lambda: SQUARE.div(x), "needs a vector"),
    (lambda: SQUARE.grad(sp.Function("u")), "needs its arguments"),
    (lambda: RING.curl(x), "2 or 3 dimensions"),
]


@pytest.mark.parametrize(("mistake", "message"), MISTAKES, ids=[text for _, text in MISTAKES])
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(ProblemError, match=message):
        mistake()
