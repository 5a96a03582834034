"""The examples with materials, against values that msnpde did not compute."""

import numpy as np
import pytest
from scipy.special import ellipk, j1

from examples import (
    capacitor_in_air,
    composite_wall,
    conductivity_from_sensors,
    cracked_plate,
    photonic_bands,
    quenched_composite,
)


@pytest.mark.slow
def test_the_wall_lies_between_its_two_networks_of_resistances():
    plain, bridged = composite_wall.main()
    rest, shares, layers = (
        1 / 8 + 1 / 25 + 0.1 / 0.8,
        np.array([11, 1]) / 12,
        np.array([0.035, 0.13]),
    )
    assert plain == pytest.approx(25 / (rest + 0.1 / 0.035))
    assert shares @ (25 / (rest + 0.1 / layers)) < bridged < 25 / (rest + 0.1 / (shares @ layers))


@pytest.mark.slow
def test_the_crack_has_isidas_factor():
    assert cracked_plate.main() == pytest.approx(1.334, abs=1e-3)


@pytest.mark.slow
def test_the_strips_have_the_capacitance_of_their_conformal_map():
    assert capacitor_in_air.main() == pytest.approx(ellipk(15 / 16) / ellipk(1 / 16), rel=1e-5)


@pytest.mark.slow
def test_the_band_gap_is_that_of_plane_waves():
    waves = 2 * np.pi * (np.indices((25, 25)).reshape(2, -1).T - 12)
    gaps = 0.2 * np.linalg.norm(waves[:, None] - waves, axis=2) + 1e-30
    permittivity = np.eye(len(waves)) + 7.9 * 0.04 * np.pi * 2 * j1(gaps) / gaps

    def band(phases, number):
        lengths = np.linalg.norm(waves + phases, axis=1)
        squares = np.linalg.eigvalsh(lengths[:, None] * np.linalg.inv(permittivity) * lengths)
        return np.sqrt(squares[number]) / (2 * np.pi)

    exact = band([np.pi, np.pi], 0), band([np.pi, 0], 1)
    assert photonic_bands.main(steps=1) == pytest.approx(exact, rel=2e-4)


def test_the_core_is_found_within_its_error():
    found, error = conductivity_from_sensors.main()
    assert abs(found - 0.3) < 3 * error < 0.01


@pytest.mark.slow
def test_the_quenched_core_agrees_with_finite_elements():
    assert quenched_composite.main() == pytest.approx(0.194242, abs=1e-4)
