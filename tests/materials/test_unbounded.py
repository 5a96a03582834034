"""Domains that reach to infinity."""

import numpy as np
import pytest
import sympy as sp
from scipy.special import erfc, k0

import msnpde as msn
from msnpde import Condition

x, y, z, a, lam = sp.symbols("x y z a lam")
f, u, w = sp.Function("f")(x), sp.Function("u")(x, y), sp.Function("w")(x, y, z)
ALL = (-sp.oo, sp.oo)
RAY, LINE, PLANE = msn.Box({x: (0, sp.oo)}), msn.Box({x: ALL}), msn.Box({x: ALL, y: ALL})
DISC, FAR = msn.Ball((x, y)), np.array([0.3, 2, 7, 1e3])


def held(domain, equation, unknown, *more):
    return [Condition(equation, domain.interior), Condition(unknown, domain.boundary), *more]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e4])
def test_a_ray_in_any_unit(unit):
    conditions = [
        Condition(unit**2 * f.diff(x, 2) + 2 * x * f.diff(x), RAY.interior),
        Condition(f - 1, RAY.face(x, 0)),
        Condition(f, RAY.face(x, sp.oo)),
    ]
    sol = msn.solve(RAY, conditions, tol=1e-9)
    assert sol(FAR * unit) == pytest.approx(erfc(FAR), abs=1e-9)
    assert sol.integrate() == pytest.approx(unit / np.sqrt(np.pi))
    assert sol[f.diff(x)](2 * unit) * unit == pytest.approx(-2 / np.sqrt(np.pi) * np.exp(-4))
    assert np.isnan(sol(-unit)) and abs(sol(np.inf)) < 1e-9


def test_blasius_less_its_growth_and_a_beam_on_a_foundation():
    conditions = [
        Condition(f.diff(x, 3) + (f + x) * f.diff(x, 2) / 2, RAY.interior),
        Condition([f, f.diff(x) + 1], RAY.face(x, 0)),
        Condition(f.diff(x), RAY.face(x, sp.oo)),
    ]
    sol = msn.solve(RAY, conditions, guess=sp.exp(-x) - 1)
    assert [sol[f.diff(x, 2)](0), sol(np.inf)] == pytest.approx([0.332057336, -1.7207876], rel=1e-5)
    beam = held(LINE, f.diff(x, 4) + 4 * f - sp.DiracDelta(x - 30), f)
    assert msn.solve(LINE, beam)(31) == pytest.approx((np.cos(1) + np.sin(1)) / (8 * np.e))


def test_the_oscillator_and_hydrogen():
    found = msn.eigs(LINE, held(LINE, f.diff(x, 2) + (lam - x**2) * f, f), lam, k=4)
    assert found.values == pytest.approx([1, 3, 5, 7])
    assert found.modes[0](0) == pytest.approx(np.pi**-0.25)
    found = msn.eigs(RAY, held(RAY, f.diff(x, 2) + (lam + 2 / x) * f, f), lam, k=2, near=-1.1)
    assert found.values == pytest.approx([-1, -0.25])


def test_a_half_strip():
    strip = msn.Box({x: (0, sp.oo), y: (0, 1)})
    conditions = [
        Condition(strip.laplacian(u), strip.interior),
        Condition(u - 1, strip.face(x, 0)),
        Condition(u, strip.face(y, 0) | strip.face(y, 1) | strip.face(x, sp.oo)),
    ]
    exact = 2 / np.pi * np.arctan(np.sin(0.3 * np.pi) / np.sinh(np.pi * FAR[:3]))
    assert msn.solve(strip, conditions)(FAR[:3], 0.3) == pytest.approx(exact, abs=1e-6)


@pytest.mark.slow
def test_two_wires_in_open_air(tmp_path):
    wires = [msn.Ball((x, y), (side, 0), 0.5) for side in (-1, 1)]
    air = PLANE - wires[0] - wires[1]
    conditions = [Condition(air.laplacian(u), air.interior), Condition(air.dn(u), PLANE.boundary)]
    conditions += [Condition(u - k, wire.boundary) for k, wire in enumerate(wires)]
    sol = msn.solve(air, conditions, tol=1e-8)
    capacitance = np.pi / np.arccosh(2)
    assert sol[air.dn(u)].integrate(wires[1].boundary) == pytest.approx(capacitance, rel=1e-7)
    assert sol[air.grad(u).dot(air.grad(u))].integrate() == pytest.approx(capacitance, rel=1e-7)
    sol.save(tmp_path / "wires.msn")
    again = msn.load(tmp_path / "wires.msn")
    assert again.domain == air and again(1e9, 3) == sol(1e9, 3) == pytest.approx(0.5)


@pytest.mark.slow
def test_screening_outside_a_disc():
    outside = PLANE - DISC
    conditions = [
        Condition(outside.laplacian(u) - u, outside.interior),
        Condition(u - 1, DISC.boundary),
        Condition(u, PLANE.boundary),
    ]
    assert msn.solve(outside, conditions)(FAR[1:], 0) == pytest.approx(
        k0(FAR[1:]) / k0(1), abs=1e-6
    )


@pytest.mark.slow
def test_charges_above_a_layer():
    k = msn.piecewise({msn.Box({x: ALL, y: (-sp.oo, 0)}): 3}, otherwise=1)
    charges = (sp.DiracDelta(x - 1) - sp.DiracDelta(x + 1)) * sp.DiracDelta(y - 1)
    sol = msn.solve(PLANE, held(PLANE, PLANE.div(k * PLANE.grad(u)) + charges, u), tol=1e-5)
    assert sol(2, -1) == pytest.approx(np.log(13 / 5) / (8 * np.pi), abs=1e-5)


@pytest.mark.slow
def test_a_charge_in_space():
    space = msn.Box(dict.fromkeys((x, y, z), ALL))
    charge = sp.DiracDelta(x) * sp.DiracDelta(y) * sp.DiracDelta(z)
    sol = msn.solve(space, held(space, space.laplacian(w) + charge, w), tol=1e-3)
    assert sol(FAR, 0, 0) == pytest.approx(1 / (4 * np.pi * FAR), abs=1e-6)


def test_what_does_not_settle_is_refused():
    outside = PLANE - DISC
    with pytest.raises(msn.ProblemError, match=r"oscillate for ever.*absorbing layer"):
        msn.solve(outside, held(outside, outside.laplacian(u) + 9 * u + 1 / x**2, u))
    for far in u - x, outside.dn(u) - 1:
        with pytest.raises(msn.ProblemError, match="growth at infinity"):
            msn.solve(
                outside,
                [
                    Condition(outside.laplacian(u), outside.interior),
                    Condition(far, outside.boundary),
                ],
            )
    with pytest.raises(msn.ProblemError, match=r"unbounded domain.*only cells"):
        msn.solve(RAY, held(RAY, f.diff(x, 2) - f, f), method="dense")


@pytest.mark.slow
def test_a_hot_patch_on_the_edge_of_a_half_plane():
    half = msn.Box({x: ALL, y: (0, sp.oo)})
    conditions = [
        Condition(half.laplacian(u), half.interior),
        Condition(u - sp.Piecewise((1, abs(x) < 1), (0, True)), half.face(y, 0)),
        Condition(u, half.boundary.where(y > 0)),
    ]
    found = msn.solve(half, conditions)(0 * FAR, FAR)
    assert found == pytest.approx(2 / np.pi * np.arctan(1 / FAR), abs=1e-6)


def levels(potential, **options):
    equation = Condition(f.diff(x, 2) + (lam - potential) * f, LINE.interior)
    return msn.eigs(LINE, [equation, Condition(f, LINE.boundary)], lam, **options)


@pytest.mark.slow
def test_morses_potential_overflows_far_out_and_has_its_levels():
    found = levels(25 * (sp.exp(-2 * x) - 2 * sp.exp(-x)), k=3, near=-25)
    assert found.values == pytest.approx(-((4.5 - np.arange(3)) ** 2))


@pytest.mark.slow
def test_more_levels_than_a_well_binds_are_warned_of():
    with pytest.warns(msn.AccuracyWarning, match="not bound"):
        found = levels(-2 * sp.sech(x) ** 2, k=2, near=-1)
    assert found.values[0] == pytest.approx(-1)


@pytest.mark.slow
def test_thomas_and_fermis_atom():
    """The tables of the Thomas-Fermi function give 0.424008 at x = 1."""
    conditions = [
        Condition(sp.sqrt(x) * f.diff(x, 2) - abs(f) ** 1.5, RAY.interior),
        Condition(f - 1, RAY.face(x, 0)),
        Condition(f, RAY.face(x, sp.oo)),
    ]
    sol = msn.solve(RAY, conditions, guess={f: 1 / (1 + x)}, tol=1e-5)
    assert sol(1) == pytest.approx(0.424008, abs=1e-5)


@pytest.mark.slow
def test_a_net_charge_in_the_plane_is_given_up_early():
    charge = Condition(PLANE.laplacian(u) + sp.exp(-(x**2) - y**2), PLANE.interior)
    with pytest.warns(msn.AccuracyWarning, match="net charge"):
        sol = msn.solve(PLANE, [charge, Condition(u, PLANE.boundary)], tol=1e-4)
    assert sol.report.modes < 100_000
