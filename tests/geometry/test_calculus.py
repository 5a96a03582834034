"""Vector calculus in the plane, in space and on the sphere."""

import pytest
import sympy as sp

from msnpde import Ball, Box, Region, Sphere

x, y, z = sp.symbols("x y z")
DISC, CUBE = Ball((x, y)), Box(dict.fromkeys((x, y, z), (0, 1)))
SPHERE = Sphere((x, y, z), radius=3, center=(1, 0, 0))
ON_SPHERE = {x: 2, y: 2, z: -2}
surfaces = pytest.mark.parametrize("domain", [SPHERE, Region(SPHERE, z < 0)], ids=["all", "half"])


def test_in_the_plane():
    assert DISC.grad(x**2 * y) == sp.Matrix([2 * x * y, x**2])
    assert DISC.grad([x * y, y]) == sp.Matrix([[y, x], [0, 1]])
    assert DISC.div(sp.Matrix([[x, x * y], [0, y**2]])) == sp.Matrix([1 + x, 2 * y])
    assert DISC.curl([-y, x]) == 2
    assert DISC.curl(x * y) == sp.Matrix([x, -y])
    assert DISC.laplacian([x**3, x * y]) == sp.Matrix([6 * x, 0])
    assert DISC.dn(x + 2 * y) == DISC.normal.dot([1, 2])


def test_the_curl_in_space():
    assert CUBE.curl([2 * z, 3 * x, y]) == sp.Matrix([1, 2, 3])


@surfaces
def test_a_harmonic_is_an_eigenfunction(domain):
    harmonic = (x - 1) * y * z
    expected = (-sp.Rational(12, 9) * harmonic).subs(ON_SPHERE)
    assert domain.laplacian(harmonic).subs(ON_SPHERE) == expected
    assert domain.div(domain.grad(harmonic)).subs(ON_SPHERE) == expected


@surfaces
def test_only_values_on_the_sphere_matter(domain):
    vanishing = sp.exp(y) * ((x - 1) ** 2 + y**2 + z**2 - 9)
    assert domain.grad(vanishing).subs(ON_SPHERE).is_zero_matrix
    assert domain.laplacian(vanishing).subs(ON_SPHERE) == 0


def test_the_spheres_curvature_and_vorticity():
    assert SPHERE.div(SPHERE.normal).subs(ON_SPHERE) == sp.Rational(2, 3)
    vorticity = SPHERE.curl([-y, x - 1, 0]).dot(SPHERE.normal)
    assert vorticity.subs(ON_SPHERE) == 2 * SPHERE.normal[2].subs(ON_SPHERE)


def test_a_formula_can_be_put_in_place_of_the_unknown():
    u = sp.Function("u")(x, y, z)
    assert SPHERE.laplacian(u).subs(u, x * z**2).doit() == SPHERE.laplacian(x * z**2)
