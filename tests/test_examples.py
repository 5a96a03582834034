"""The examples' numbers, against values that msnpde did not compute."""

import os
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq
from scipy.special import eval_legendre, ive, jn_zeros, jv, yv

from examples import (
    bratu_branches,
    demo,
    drum_modes,
    field_from_sensors,
    geomagnetic_fit,
    heat_on_sphere,
    plate_with_holes,
    potential_energy_surface,
)

DATA = Path(__file__).parents[2] / "shared" / "data"
SWARM = Path(os.environ.get("MSNPDE_SWARM_FILE", DATA / "swarm_virtual_observatories.dat"))


def flows_by_laurent_series(width, height, pipes, terms=9):
    """Least squares in harmonic functions, with poles in the holes and in their mirror images."""
    circle, edge = np.exp(2j * np.pi * np.arange(80) / 80), np.cos(np.linspace(0, np.pi, 150))
    rims = np.concatenate([complex(*center) + radius * circle for center, radius, _ in pipes])
    sides = [width + 1j * height * edge, width * edge + 1j * height]
    sides = np.concatenate([*sides, -sides[0], -sides[1]])
    normals = np.repeat([1, 1j, -1, -1j], len(edge))

    def columns(pole, radius, powers):
        on_rims, on_sides = ((z[:, None] - pole) / radius for z in (rims, sides))
        slopes = powers * on_sides ** (powers - 1) * normals[:, None] / radius
        both = np.vstack([on_rims**powers, slopes])
        return np.hstack([both.real, both.imag])

    poles = [
        (complex(mirrored_x, mirrored_y), radius)
        for (x, y), radius, _ in pipes
        for mirrored_x in (x, 2 * width - x, -2 * width - x)
        for mirrored_y in (y, 2 * height - y, -2 * height - y)
    ]
    sources = [np.r_[np.log(rims - pole), normals / (sides - pole)].real for pole, _ in poles]
    series = [columns(pole, radius, -np.arange(1, terms)) for pole, radius in poles]
    matrix = np.column_stack([*sources, *series, columns(0, width, np.arange(2 * terms))])
    wanted = np.r_[np.repeat([pipe[2] for pipe in pipes], len(circle)), np.zeros(len(sides))]
    weights = np.linalg.lstsq(matrix, wanted, rcond=None)[0]
    assert abs(matrix @ weights - wanted).max() < 1e-4
    return -2 * np.pi * weights[: len(poles) : 9]


@pytest.mark.slow
def test_plate_with_holes(tmp_path):
    example = plate_with_holes
    expected = flows_by_laurent_series(example.HALF_WIDTH, example.HALF_HEIGHT, example.PIPES)
    assert example.main(tmp_path / "plate.png") == pytest.approx(expected, abs=1e-4)
    assert (tmp_path / "plate.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_potential_energy_surface():
    example = potential_energy_surface
    coords, surface = (example.x, example.y), example.MULLER_BROWN
    slope = [surface.diff(coord) for coord in coords]
    low, high = (
        surface.subs(dict(zip(coords, sp.nsolve(slope, coords, guess), strict=True)))
        for guess in (example.REACTANT, example.TRANSITION_STATE)
    )
    with_forces, without = (abs(barrier - float(high - low)) for barrier in example.main())
    assert with_forces < 0.01
    assert with_forces < without / 10


@pytest.mark.slow
def test_demo(capsys):
    assert np.less(demo.main(), [1e-7, 1e-10, 1e-4]).all()
    assert capsys.readouterr().out.count(" ms") == 3


@pytest.mark.slow
def test_drum_modes():
    whole, holed = drum_modes.main()
    assert whole == pytest.approx([*jn_zeros(0, 1), *jn_zeros(1, 1), *jn_zeros(1, 1)], rel=1e-6)
    roots = [
        brentq(lambda k, n=n: jv(n, k) * yv(n, k / 5) - jv(n, k / 5) * yv(n, k), 3, 5)
        for n in (0, 1, 1)
    ]
    assert holed == pytest.approx(roots, rel=1e-6)


def test_heat_on_sphere():
    n = np.arange(12)
    amplitudes = (2 * n + 1) * np.sqrt(np.pi / 8) * ive(n + 0.5, 4)
    pole = amplitudes * np.exp(-n * (n + 1)) @ eval_legendre(n, 1)
    assert heat_on_sphere.main() == pytest.approx((pole, 4 * np.pi * amplitudes[0]), abs=1e-6)


def test_bratu_branches():
    for (branch, factor), middle in bratu_branches.main().items():
        bracket = (0, 4.7) if branch == "lower" else (4.7, 20)
        theta = brentq(
            lambda s, f=factor: s - np.sqrt(2 * f) * np.cosh(s / 4), *bracket, xtol=1e-14
        )
        assert middle == pytest.approx(2 * np.log(np.cosh(theta / 4)), abs=1e-9)


def test_field_from_sensors():
    with_pde, without = field_from_sensors.main()
    assert with_pde < 2 * field_from_sensors.NOISE
    assert with_pde < without / 10


@pytest.mark.skipif(not SWARM.is_file(), reason="set MSNPDE_SWARM_FILE to the Swarm table")
def test_geomagnetic_fit():
    error, size = geomagnetic_fit.main(SWARM)
    assert size == pytest.approx(28_216, abs=1)
    assert error < 10


def test_geomagnetic_fit_on_a_dipole(tmp_path):
    rng = np.random.default_rng(0)
    theta, phi = np.arccos(rng.uniform(-1, 1, 60)), rng.uniform(-np.pi, np.pi, 60)
    # V = 3e4 sin θ cos φ / r²
    field = [2 * np.sin(theta) * np.cos(phi), -np.cos(theta) * np.cos(phi), np.sin(phi)]
    table = np.column_stack([[2015] * 60, *np.degrees([theta, phi]), [1] * 60, *field])
    table[:, 4:] *= 3e4
    table[0, 4] = table[1, 6] = geomagnetic_fit.MISSING
    np.savetxt(tmp_path / "dipole.dat", table, header="a dipole", comments="%")
    error, size = geomagnetic_fit.main(tmp_path / "dipole.dat")
    assert error < 1e-4 * size
