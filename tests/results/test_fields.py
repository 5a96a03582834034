"""How solutions and fields are called and integrated."""

import numpy as np
import pandas as pd
import pytest
import sympy as sp

import msnpde as msn

x, y, z = sp.symbols("x y z")
u, v = (sp.Function(name)(x, y) for name in "uv")


def exact(xs, ys):
    return xs**2 * ys + xs + 2


def test_coordinates_broadcast_and_points_keep_their_shape(solved):
    sol, (xs, ys) = solved("square"), np.random.default_rng(0).uniform(-1, 1, (2, 6))
    points = np.column_stack([xs, ys])
    assert isinstance(sol(0.5, 1), float)
    for values, expected in [
        (sol([0.5, 1]), exact(0.5, 1)),
        (sol(xs, 0), exact(xs, 0)),
        (sol(xs[:, None], ys), exact(xs[:, None], ys)),
        (sol(points), exact(xs, ys)),
        (sol(pd.DataFrame(points)), exact(xs, ys)),
        (sol(msn.Points(points)), exact(xs, ys)),
        (sol(points.reshape(2, 3, 2)), exact(xs, ys).reshape(2, 3)),
        (sol(np.empty((0, 2))), np.empty(0)),
    ]:
        assert np.shape(values) == np.shape(expected)
        np.testing.assert_allclose(values, expected, atol=1e-6)


def test_one_dimension_takes_flat_arrays_and_columns(solved):
    xs = np.linspace(0, 2, 5)
    np.testing.assert_allclose([solved("line")(xs), solved("line")(xs[:, None])], [np.exp(xs)] * 2)


def test_outside_is_nan_unless_extrapolated(solved):
    sol = solved("holed")
    assert np.isnan(sol([0.3, 2, np.nan, 1], 0)).tolist() == [True, True, True, False]
    assert sol(0.3, 0, extrapolate=True) == pytest.approx(2.3, abs=1e-4)
    assert solved("periodic")(1 + 4 * np.pi, 0.5) == pytest.approx(np.sin(1) / 2, abs=1e-6)


def test_matrices_add_their_axes_last(solved):
    sol = solved("system")
    np.testing.assert_allclose(sol[[u, v]]([0.5], [1]), [[2.75, 0.5]], atol=1e-6)
    np.testing.assert_allclose(sol[sp.hessian(u, (x, y))](0.5, 1), [[2, 1], [1, 0]], atol=1e-4)
    assert np.isnan(sol[[u, v]](3, 3)).tolist() == [True, True]


def test_integrals_over_the_domain_and_its_places(solved):
    sol = solved("square")
    square = sol.domain
    assert sol.integrate() == pytest.approx(8)
    assert sol.integrate(square.interior.where(x > 0)) == pytest.approx(5)
    assert sol[square.dn(u)].integrate(square.face(y, 1)) == pytest.approx(2 / 3, abs=1e-5)
    assert sol[[1, x**2]].integrate() == pytest.approx([4, 4 / 3])
    assert solved("sphere").integrate() == pytest.approx(32 * np.pi)


def test_normals_come_with_the_points(solved):
    sol = solved("square")
    points = msn.Points([(1, 0.5)], normals=[(2, 0)])
    assert sol[sol.domain.dn(u)](points) == pytest.approx([2], abs=1e-5)


@pytest.mark.parametrize(
    ("kind", "action", "message"),
    [
        ("system", lambda sol: sol(0, 0), "Pick one"),
        ("system", lambda sol: sol.integrate(), "Pick one"),
        ("square", lambda sol: sol["u"], "sympy expression"),
        ("square", lambda sol: sol[v], "not among"),
        ("square", lambda sol: sol[u * z], "z"),
        ("square", lambda sol: sol(0, 0, 0), "Got 3 coordinates"),
        ("square", lambda sol: sol(np.zeros((2, 5))), "transposed"),
        ("square", lambda sol: sol([0, 1], [0, 0.5, 1]), "broadcast"),
        ("square", lambda sol: sol("a", 0), "numbers"),
        ("square", lambda sol: sol(1j, 0), "complex"),
        ("square", lambda sol: sol[sol.domain.dn(u)](1, 0), "no normals"),
        ("square", lambda sol: sol.integrate(sol.domain), "takes a place"),
        ("square", lambda sol: sol.filtered(lambda n: n[:2]), "one finite number"),
        ("local", lambda sol: sol.filtered(np.exp), "no global modes"),
    ],
)
def test_refusals(solved, kind, action, message):
    with pytest.raises(msn.ProblemError, match=message):
        action(solved(kind))
