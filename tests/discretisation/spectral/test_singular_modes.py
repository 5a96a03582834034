"""Problems whose solutions are singular in holes and at corners, as real ones are."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq
from scipy.special import j0, y0

import msnpde as msn
from benchmarks.known_solutions import (
    DISC,
    HOLED_DISC,
    SQUARE,
    poisson,
    torsion_series,
    x,
    y,
    z,
)
from msnpde import Condition
from msnpde.bases.multipoles import Multipoles
from msnpde.bases.powers import Powers

u = sp.Function("u")(x, y)


def derivatives_of(expression, coords, orders, points):
    derivative = expression.diff(*zip(coords, orders, strict=True))
    return sp.lambdify(coords, derivative)(*points.T)


@pytest.mark.slow
@pytest.mark.parametrize("orders", [(0, 0), (1, 0), (1, 1), (0, 2), (3, 1)])
def test_powers_agree_with_sympy(orders):
    terms = np.array([(-3, 2, 0, 0, 2), (0.75, 1, 0, 0, 1), (1, 1, 1, 1, 1), (2, 0, 1, 0, 3)])
    points = np.random.default_rng(0).uniform(0.5, 1, (5, 2))
    found = Powers(np.array([0.1, 0.2]), np.array([0.3, 0.4]), terms).apply(
        points, [orders], np.ones((5, 1))
    )
    plain, bar = ((x - 0.1 + i * (y - 0.2)) / (0.3 + 0.4 * i) for i in (sp.I, -sp.I))
    for column, (a, b, s, t, size) in zip(found.view(complex).T, terms, strict=True):
        term = size * plain**a * bar**b * (s * sp.log(plain) + t * sp.log(bar) if s else 1)
        assert column == pytest.approx(derivatives_of(term, (x, y), orders, points), rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("orders", [(0, 0), (0, 1), (2, 1)])
def test_powers_with_a_bounded_cut_agree_with_sympy(orders):
    points, plain = np.random.default_rng(0).uniform(-3, 1, (5, 2)), x + sp.I * y
    family = Powers(
        np.zeros(2), np.array([1.0, 0]), np.array([(0.75, 1, 0, 0, 2), (2, 0, 1, 0, 1)]), True
    )
    found = family.apply(points, [orders], np.ones((5, 1))).view(complex).sum(axis=1)
    ratio = plain / (1 + plain)
    term = 2 * ratio**0.75 * (x - sp.I * y) + ratio**2 * sp.log(ratio)
    assert found == pytest.approx(derivatives_of(term, (x, y), orders, points), rel=1e-10)


@pytest.mark.parametrize("orders", [(0, 0, 0), (0, 0, 1), (1, 1, 0), (2, 0, 1)])
def test_multipoles_agree_with_sympy(orders):
    points = np.random.default_rng(0).uniform(0.5, 1, (5, 3))
    found = Multipoles(np.zeros(3), 2.0, 2, np.array([1, 0.5])).apply(
        points, [orders], np.ones((5, 1))
    )
    r = sp.sqrt(x**2 + y**2 + z**2)
    known = {0: 2 / r, 2: 4 * sp.sqrt(3) * z / r**3, 9 + 4: sp.sqrt(15) * x * y / r**3}
    for column, term in known.items():
        assert found[:, column] == pytest.approx(derivatives_of(term, (x, y, z), orders, points))


def test_torsion_of_a_square_everywhere():
    conditions = [
        Condition(SQUARE.laplacian(u) + 1, SQUARE.interior),
        Condition(u, SQUARE.boundary),
    ]
    solution, points = msn.solve(SQUARE, conditions, tol=1e-9), 0.99 * SQUARE.interior.sample(500)
    assert solution(points) == pytest.approx(torsion_series(*points.T), abs=1e-9)
    assert solution.report.rows < 1000
    assert solution.report.blocks == 4
    assert solution(1, 1) == pytest.approx(0, abs=1e-10)


def test_torsion_of_a_hexagon():
    hexagon = msn.Polygon(
        (x, y), [(np.cos(k * np.pi / 3), np.sin(k * np.pi / 3)) for k in range(6)]
    )
    conditions = [
        Condition(hexagon.laplacian(u) + 2, hexagon.interior),
        Condition(u, hexagon.boundary),
    ]
    # The torsion constant of a regular hexagon of side 1, as handbooks give it.
    assert 2 * msn.solve(hexagon, conditions).integrate() == pytest.approx(1.0355, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("radius", [0.3, 0.01])
def test_capacitance_of_eccentric_cylinders(radius):
    wire = msn.Ball((x, y), center=(0.3, 0), radius=radius)
    gap = DISC - wire
    conditions = [
        Condition(gap.laplacian(u), gap.interior),
        Condition(u, DISC.boundary),
        Condition(u - 1, wire.boundary),
    ]
    charge = msn.solve(gap, conditions, tol=1e-9)[gap.dn(u)].integrate(wire.boundary)
    assert charge == pytest.approx(
        2 * np.pi / np.arccosh((1 + radius**2 - 0.09) / (2 * radius)), rel=1e-8
    )


@pytest.mark.slow
def test_mirror_images_of_a_hole():
    plate = SQUARE
    for side in 1, -1:
        plate -= msn.Ball((x, y), center=(side / 2, 0), radius=0.2)
    case = poisson(
        plate, sp.log((x - 0.52) ** 2 + y**2) + (y - 0.03) / ((x + 0.5) ** 2 + (y - 0.03) ** 2)
    )
    solution = msn.solve(plate, case.conditions, tol=1e-8)
    assert case.error(solution) < 1e-8
    assert solution.report.blocks == 4


@pytest.mark.slow
def test_a_hole_that_is_not_round():
    case = poisson(
        DISC - msn.Region(SQUARE, x**2 / 0.16 + y**2 / 0.04 < 1), sp.log((x - 0.15) ** 2 + y**2)
    )
    assert case.error(msn.solve(case.domain, case.conditions)) < 1e-6


def test_a_square_hole():
    frame = SQUARE - (core := msn.Box({x: (-0.5, 0.5), y: (-0.5, 0.5)}))
    conditions = [
        Condition(frame.laplacian(u), frame.interior),
        Condition(u, SQUARE.boundary),
        Condition(u - 1, core.boundary),
    ]
    solution = msn.solve(frame, conditions, tol=1e-4)
    # The known capacitance of a square coaxial line whose core is half as wide.
    assert -solution[frame.dn(u)].integrate(SQUARE.boundary) == pytest.approx(10.23409, rel=1e-4)


@pytest.mark.slow
def test_a_hole_in_space():
    shell = msn.Ball((x, y, z), radius=1) - msn.Ball((x, y, z), center=(0.3, 0, 0), radius=0.3)
    case = poisson(shell, 1 / sp.sqrt((x - 0.33) ** 2 + y**2 + z**2))
    assert case.error(msn.solve(shell, case.conditions)) < 1e-6


@pytest.mark.slow
def test_the_lowest_mode_of_an_annulus():
    ring, lam = DISC - msn.Ball((x, y), radius=0.2), sp.Symbol("lam")
    conditions = [
        Condition(ring.laplacian(u) + lam * u, ring.interior),
        Condition(u, ring.boundary),
    ]
    root = brentq(lambda k: j0(k) * y0(0.2 * k) - j0(0.2 * k) * y0(k), 3, 5)
    assert msn.eigs(ring, conditions, lam, k=1).values == pytest.approx([root**2], rel=1e-7)


@pytest.mark.slow
def test_heat_from_a_line_source_in_the_hole():
    t = sp.Symbol("t")
    w = sp.Function("w")(x, y, t)
    exact = sp.bessely(0, 2 * sp.sqrt((x - 0.3) ** 2 + y**2)) * sp.exp(-4 * t)
    conditions = [
        Condition(w.diff(t) - HOLED_DISC.laplacian(w), HOLED_DISC.interior),
        Condition(w - exact, HOLED_DISC.boundary),
    ]
    found = msn.evolve(HOLED_DISC, conditions, {w: exact}, (t, 0, 0.2))
    assert np.abs(found.at(0.13)[w - exact](HOLED_DISC.interior.sample(500))).max() < 1e-6


def test_the_system_holds_the_singular_modes_too():
    conditions = [
        Condition(SQUARE.laplacian(u) + 1, SQUARE.interior),
        Condition(u, SQUARE.boundary),
    ]
    system = msn.assemble(SQUARE, conditions, points=200)
    coefficients = msn.solve(SQUARE, conditions, points=200).coefficients
    assert system.matrix @ coefficients == pytest.approx(system.rhs, abs=1e-8)
    assert system.solve(2 * system.rhs)(0, 0) == pytest.approx(2 * 0.2946854131260553, abs=1e-8)
