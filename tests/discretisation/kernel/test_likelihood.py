"""The likelihood's gradient, against finite differences."""

import numpy as np
import pytest

from msnpde.api.fit_input import read_columns
from msnpde.discretisation.kernel.likelihood import Likelihood
from msnpde.discretisation.kernel.samples import Samples
from msnpde.geometry import Resolution
from msnpde.model.collocation import collocate


@pytest.mark.parametrize("order", [1.5, 2.5, np.inf])
def test_gradient_with_complex_values_and_slopes(order):
    rng = np.random.default_rng(0)
    data = rng.random((15, 2)), rng.normal(size=15) + 1j * rng.random(15), rng.normal(size=(15, 2))
    problem = read_columns(*data, None, None)[0].problem()
    likelihood = Likelihood(Samples.of(problem.domain, collocate(problem, Resolution(1))))

    def at(logs):
        stretch, (nugget, variance) = np.split(np.exp(logs), 2)
        return likelihood(order, stretch, np.full((45, 1), nugget), variance)

    logs = np.array([0.3, -0.4, -3, 0.5])
    slope = [(at(logs + step).cost - at(logs - step).cost) / 2e-5 for step in 1e-5 * np.eye(4)]
    assert at(logs).slope == pytest.approx(slope, rel=1e-5)
