"""Rows against sympy's own differentiation of the basis functions."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import eval_legendre

import msnpde as msn
from msnpde.bases import Axis, Harmonics, Series, TensorBasis

COORDS = sp.symbols("x y z w")
x, y, z, _ = COORDS
QUICK = settings(max_examples=12, derandomize=True, deadline=None, database=None)


def operators(coords, highest):
    """Lists of (outer coefficient, inner coefficient, the variables to differentiate by)."""
    first, last = coords[0], coords[-1]
    factors = st.sampled_from([sp.S.One, -2.5 + first * last, sp.exp(first / 4), sp.cos(last)])
    variables = st.lists(st.sampled_from(coords), max_size=highest)
    return st.lists(st.tuples(factors, factors, variables), min_size=1, max_size=3)


def applied(terms, function):
    return sum(a * (sp.Derivative(b * function, *by) if by else b * function) for a, b, by in terms)


def assert_rows(domain, terms, points, degree, mode_of, picks):
    u = sp.Function("u")(*domain.coords)
    conditions = [msn.Condition(applied(terms, u), points), msn.Condition(u, points[:1])]
    system = msn.assemble(domain, conditions, degree=degree, s=2)
    matrix = system.matrix[: len(points)]
    for column in (pick % matrix.shape[1] for pick in picks):
        exact = sp.lambdify(domain.coords, applied(terms, mode_of(column)).doit())(*points.T)
        assert matrix[:, column] == pytest.approx(
            exact + 0 * points[:, 0], abs=1e-11 * np.abs(matrix).max() + 1e-12
        )


@pytest.mark.slow
@pytest.mark.parametrize("dim", [1, 2, 3, 4])
@QUICK
@given(data=st.data())
def test_chebyshev_and_fourier_rows(dim, data):
    coords, degree = COORDS[:dim], 6 - dim
    lower = np.array(data.draw(st.lists(st.integers(-3, 3), min_size=dim, max_size=dim)))
    upper = lower + data.draw(st.lists(st.integers(1, 4), min_size=dim, max_size=dim))
    periodic = data.draw(st.lists(st.sampled_from(coords), unique=True))
    box = msn.Box(dict(zip(coords, zip(lower, upper, strict=True), strict=True)), periodic)
    points = np.vstack([lower, upper, box.interior.sample(3)])
    sizes = [2 * degree + 1 if c in periodic else degree + 1 for c in coords]

    def mode(column):
        product = sp.S.One
        for c, k, a, b in zip(coords, np.unravel_index(column, sizes), lower, upper, strict=True):
            t, k = (2 * c - int(a + b)) / int(b - a), int(k)
            wave = (sp.cos if k % 2 or not k else sp.sin)((k + 1) // 2 * sp.pi * t)
            product *= wave if c in periodic else sp.chebyshevt(k, t)
        return product

    picks = data.draw(st.lists(st.integers(0, 10**4), min_size=2, max_size=2))
    assert_rows(box, data.draw(operators(coords, 4)), points, degree, mode, picks)


@cache
def harmonic(column):
    n = int(np.sqrt(column))
    m, t, (a, b) = column - n * (n + 1), sp.Dummy(), sp.symbols("a b", real=True)
    radius = sp.sqrt(x**2 + y**2 + z**2)
    around = (sp.re if m >= 0 else sp.im)(sp.expand((a + sp.I * b) ** abs(m))).subs({a: x, b: y})
    norm = sp.sqrt(
        (2 if m else 1) * (2 * n + 1) * sp.factorial(n - abs(m)) / sp.factorial(n + abs(m))
    )
    return norm * sp.legendre(n, t).diff(t, abs(m)).subs(t, z / radius) * around / radius ** abs(m)


@pytest.mark.slow
@QUICK
@given(
    operators((x, y, z), 4),
    st.lists(st.integers(1, 15), min_size=1, max_size=1),
    st.sampled_from([1, 2]),
)
def test_harmonic_rows_also_at_the_poles(terms, picks, radius):
    sphere = msn.Sphere((x, y, z), radius)
    points = np.vstack([(0, 0, radius), (0, 0, -radius), sphere.interior.sample(3)])
    assert_rows(sphere, terms, points, 3, harmonic, picks)


def test_harmonics_are_stable_to_degree_300():
    basis, sphere = Harmonics((0, 0, 0), 1.0, 300), msn.Sphere((x, y, z))
    points = np.vstack([(0, 0, 1), (1e-9, 0, -1), sphere.interior.sample(4)])
    top = basis.eigenvalues == 300
    values = basis.derivative(points, (0, 0, 0))[:, top]
    assert values @ values.T / 601 == pytest.approx(
        eval_legendre(300, points @ points.T), abs=1e-10
    )
    laplacian = sum(basis.derivative(points, tuple(2 * row)) for row in np.eye(3, dtype=int))[
        :, top
    ]
    assert laplacian / (300 * 301) == pytest.approx(-values, abs=1e-9)


def test_high_derivatives_at_the_ends():
    basis = TensorBasis.up_to_degree([Axis(-1, 1)], [200])
    k, exact = np.arange(201.0), 1.0
    for order in range(1, 7):
        exact = exact * (k**2 - (order - 1) ** 2) / (2 * order - 1)
        found = basis.derivative(np.array([[1.0], [-1.0]]), (order,))
        assert found == pytest.approx(np.array([exact, exact * (-1) ** (k + order)]), rel=1e-12)


@pytest.mark.parametrize(
    "basis",
    [
        TensorBasis.smoothest((Axis(0, 1), Axis(0, 2, True), Axis(-1, 1)), 300, (1, 1, 1)),
        Harmonics((0, 0, 0), 1.0, 12),
    ],
)
def test_evaluation_agrees_with_the_rows(basis):
    rng = np.random.default_rng(0)
    points, coefficients = (
        rng.random((5000, 3)),
        rng.standard_normal((1, len(basis.eigenvalues))) * (1 + 2j),
    )
    found = Series(basis, coefficients).derivatives(points, [(0, (1, 0, 2))])[0]
    assert found == pytest.approx(basis.derivative(points, (1, 0, 2)) @ coefficients[0], rel=1e-9)
