"""What the errors of several unknowns are relative to."""

import numpy as np
import pytest
import sympy as sp

from msnpde import Box
from msnpde.model.collocation import Collocation
from msnpde.model.scaling import Balance


def balance(terms, data):
    count, width = np.shape(terms)
    slots, nowhere = tuple((j, (0,)) for j in range(width)), np.zeros((count, 1))
    rows = Collocation(
        slots, nowhere, nowhere, np.array(terms), np.array(data), nowhere[:, 0], np.arange(count)
    )
    return Balance(rows, Box({sp.Symbol("x"): (0, 1)}))


# In u, w, p and T: two momenta, continuity, heat with a horizontal slope of rounding, and a wall.
CONVECTION = [[1, 0, 1, 0], [0, 1, 1, 1], [1, 1, 0, 0], [1e-15, 1, 0, 1], [0, 0, 0, 1.0]]


@pytest.mark.parametrize("wall", [0.0, 1.0])
def test_a_coefficient_of_rounding_inflates_nothing(wall):
    assert balance(CONVECTION, [0, 0, 0, 0, wall]).reference_sizes(np.ones(4)) == pytest.approx(1)


def test_a_fluid_at_rest_is_judged_by_its_buoyancy():
    sizes = balance(CONVECTION, [0, 0, 0, 0, 1.0]).reference_sizes(np.array([1e-17, 1e-17, 1, 1]))
    assert (sizes[:2] > 1e-3).all() and (sizes < 2).all()
