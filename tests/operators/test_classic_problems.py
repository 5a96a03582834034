"""The examples that use the named equations, against their closed forms."""

import numpy as np
import pytest

from examples import helmholtz_impedance, stokes_flow, thick_pipe


@pytest.mark.slow
def test_couette_flow():
    error, torque = stokes_flow.main()
    inner, outer = stokes_flow.INNER**2, stokes_flow.OUTER**2
    assert error < 1e-7
    assert torque == pytest.approx(-4 * np.pi * inner * outer / (outer - inner), rel=1e-6)


def test_lames_pipe():
    error, hoop = thick_pipe.main()
    inner, outer = thick_pipe.INNER**2, thick_pipe.OUTER**2
    assert error < 1e-7
    assert hoop == pytest.approx(thick_pipe.PRESSURE * (outer + inner) / (outer - inner), rel=1e-6)


def test_a_plane_wave_through_impedance_boundaries():
    assert helmholtz_impedance.main() < 1e-7
