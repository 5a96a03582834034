"""Eigenvalues against published and exact ones."""

import numpy as np
import pytest
import sympy as sp
from scipy.special import jn_zeros, jnp_zeros

import msnpde as msn
from msnpde import Condition

x, y, z, lam = sp.symbols("x y z lam")
u, w = sp.Function("u")(x, y), sp.Function("w")(x)
DISC, UNIT_SQUARE = msn.Ball((x, y), radius=1), msn.Box({x: (0, 1), y: (0, 1)})
STRING = msn.Box({x: (0, sp.pi)})


def membrane(domain, boundary=lambda e: e):
    unknown = sp.Function("u")(*domain.coords)
    return [
        Condition(sp.Eq(-domain.laplacian(unknown), lam * unknown), domain.interior),
        Condition(boundary(unknown), domain.boundary),
    ]


@pytest.fixture(scope="module")
def drum():
    return msn.eigs(DISC, membrane(DISC), lam, tol=1e-9)


def test_disc(drum):
    second, third = 14.681970642123895, 26.374616427163392
    published = [5.783185962946783, second, second, third, third, 30.471262343662087]
    assert drum.values == pytest.approx(published, rel=1e-9)
    assert drum.values.dtype == float
    assert drum.report.converged


def test_modes_are_orthonormal_solutions(drum):
    nodes, weights = DISC.quadrature(None, 40)
    values = np.array([mode(nodes.array) for mode in drum.modes])
    assert (values * weights) @ values.T == pytest.approx(np.eye(6), abs=1e-8)
    for value, mode in zip(drum.values, drum.modes, strict=True):
        assert np.abs(mode[DISC.laplacian(u) + value * u](nodes.array)).max() < 1e-5


@pytest.mark.slow
def test_clamped_plate():
    conditions = [
        Condition(
            sp.Eq(UNIT_SQUARE.laplacian(UNIT_SQUARE.laplacian(u)), lam * u), UNIT_SQUARE.interior
        ),
        Condition([u, UNIT_SQUARE.dn(u)], UNIT_SQUARE.boundary),
    ]
    found = msn.eigs(UNIT_SQUARE, conditions, lam, k=1)
    assert found.values == pytest.approx([1294.93397959], rel=1e-7)


def test_sphere_keeps_multiplicities_with_the_shift_on_an_eigenvalue():
    sphere = msn.Sphere((x, y, z))
    found = msn.eigs(sphere, membrane_without_edge(sphere), lam, k=16, tol=1e-9)
    assert found.values == pytest.approx(
        [n * (n + 1) for n in range(4) for _ in range(2 * n + 1)], abs=1e-9
    )


def membrane_without_edge(domain):
    unknown = sp.Function("u")(*domain.coords)
    return [Condition(sp.Eq(-domain.laplacian(unknown), lam * unknown), domain.interior)]


def test_orr_sommerfeld():
    channel, flow = msn.Box({x: (-1, 1)}), 1 - x**2
    vorticity = w.diff(x, 2) - w
    viscous = (vorticity.diff(x, 2) - vorticity) / (sp.I * 10_000)
    conditions = [
        Condition(sp.Eq((flow - lam) * vorticity - flow.diff(x, 2) * w, viscous), channel.interior),
        Condition([w, w.diff(x)], channel.boundary),
    ]
    found = msn.eigs(channel, conditions, lam, k=1, near=0.24, tol=1e-8)
    assert abs(found.values[0] - (0.2375264888204682 + 0.0037396706229799j)) < 1e-8


@pytest.mark.slow
def test_a_series_on_the_l_shape_warns_and_its_estimate_is_honest():
    shape = msn.Polygon((x, y), [(0, 0), (0, -1), (1, -1), (1, 1), (-1, 1), (-1, 0)])
    with pytest.warns(msn.AccuracyWarning, match="estimated relative error"):
        found = msn.eigs(shape, membrane(shape), lam, k=1, method="dense")
    assert not found.report.converged
    assert abs(found.values[0] / 9.6397238440219 - 1) < min(found.report.error_estimate, 0.05)


def test_steklov():
    conditions = [
        Condition(DISC.laplacian(u), DISC.interior),
        Condition(sp.Eq(DISC.dn(u), lam * u), DISC.boundary),
    ]
    assert msn.eigs(DISC, conditions, lam, k=5).values == pytest.approx([0, 1, 1, 2, 2], abs=1e-7)


def test_neumann_disc():
    found = msn.eigs(DISC, membrane(DISC, DISC.dn), lam, k=3)
    assert found.values == pytest.approx([0, *[jnp_zeros(1, 1)[0] ** 2] * 2], abs=1e-6)


@pytest.mark.parametrize("near", [9, 9 + 1e-13, 8.7])
def test_nearest_come_first(near):
    found = msn.eigs(STRING, membrane(STRING), lam, k=3, near=near, tol=1e-10)
    assert found.values == pytest.approx([9, 4, 16], rel=1e-10)


def test_generalised_with_a_variable_density():
    line = msn.Box({x: (1, sp.E)})
    conditions = [
        Condition(sp.Eq(-w.diff(x, 2), lam * w / x**2), line.interior),
        Condition(w, line.boundary),
    ]
    exact = 0.25 + (np.pi * np.arange(1, 5)) ** 2
    assert msn.eigs(line, conditions, lam, k=4, tol=1e-9).values == pytest.approx(exact, rel=1e-9)


def test_not_self_adjoint_with_complex_pairs():
    ring = msn.Box({x: (0, 2 * sp.pi)}, periodic=(x,))
    equation = sp.Eq(3 * w.diff(x) - w.diff(x, 2), lam * w)
    found = msn.eigs(ring, [Condition(equation, ring.interior)], lam, k=5)
    assert sorted(found.values, key=np.imag) == pytest.approx(
        [n * n + 3j * n for n in range(-2, 3)], abs=1e-8
    )


def test_stokes_system():
    v, p = sp.Function("v")(x, y), sp.Function("p")(x, y)
    flow = sp.Matrix([u, v])
    conditions = [
        Condition(sp.Eq(DISC.grad(p) - DISC.laplacian(flow), lam * flow), DISC.interior),
        Condition(DISC.div(flow), DISC.interior),
        Condition(flow, DISC.boundary),
        Condition(p, [(0, 0)]),
    ]
    assert msn.eigs(DISC, conditions, lam, k=1).values == pytest.approx(
        jn_zeros(1, 1) ** 2, rel=1e-6
    )


@pytest.mark.parametrize("length", [1e-6, 1e6])
def test_scale_does_not_matter(length):
    line = msn.Box({x: (0, length)})
    found = msn.eigs(line, membrane(line), lam, k=3, tol=1e-9)
    assert found.values == pytest.approx((np.pi * np.arange(1, 4) / length) ** 2, rel=1e-9, abs=0)


def test_many_values_and_none_is_spurious():
    found = msn.eigs(STRING, membrane(STRING), lam, k=40)
    assert found.values == pytest.approx(np.arange(1, 41) ** 2, rel=1e-6)


def test_too_few_points_return_only_what_passes_the_check():
    with pytest.warns(msn.AccuracyWarning) as caught:
        found = msn.eigs(STRING, membrane(STRING), lam, k=14, points=14)
    assert "passed the check at fresh points" in str(caught[0].message)
    assert found.values == pytest.approx(
        np.arange(1, len(found) + 1) ** 2, rel=min(found.report.error_estimate, 0.1)
    )


@pytest.mark.parametrize(
    ("equation", "options", "message"),
    [
        (w.diff(x, 2) + w, {}, "No condition multiplies an unknown by the eigenvalue"),
        (w.diff(x, 2) + lam * w - 1, {}, "inhomogeneous"),
        (w.diff(x, 2) + lam**2 * w, {}, "nonlinear in the eigenvalue"),
        (w.diff(x, 2) + lam * w**2, {}, "nonlinear in the unknowns"),
        (w.diff(x, 2) + lam * w, {"k": 0}, "k must be a positive whole number"),
        (w.diff(x, 2) + lam * w, {"near": "0"}, "near must be one finite number"),
        (w.diff(x, 2) + lam * w, {"method": "local", "s": 4}, 'eigs has no method="local"'),
    ],
)
def test_refusals(equation, options, message):
    conditions = [Condition(equation, STRING.interior), Condition(w, STRING.boundary)]
    with pytest.raises(msn.ProblemError, match=message):
        msn.eigs(STRING, conditions, lam, **options)
