"""Kernels and their derivatives, against SciPy's Bessel functions and finite differences."""

import numpy as np
import pytest
from scipy.special import gamma, kv

from msnpde.bases.kernel.bumps import Bumps
from msnpde.bases.kernel.embedding import Embedding
from msnpde.bases.kernel.expansion import Kernel, KernelSum
from msnpde.bases.kernel.kriging import Kriging
from msnpde.bases.kernel.matern import ORDERS, Matern
from msnpde.bases.kernel.neighbourhoods import Patches
from msnpde.bases.kernel.sites import Sites

LENGTHS = np.array([0.4, 0.7, 0.5])
EMBEDDINGS = {
    "box": Embedding(np.full(3, 0.1), LENGTHS, np.zeros(3)),
    "periodic": Embedding(np.zeros(3), LENGTHS, np.array([1.0, 0, 2])),
    "sphere": Embedding(np.full(3, -0.2), np.full(3, 0.3), np.zeros(3), True),
}


@pytest.mark.parametrize("order", ORDERS[:-1])
def test_matern_kernels(order):
    distances = np.geomspace(1e-9, 20, 500)
    r = np.sqrt(2 * order) * distances
    exact = 2 ** (1 - order) / gamma(order) * r**order * kv(order, r)
    np.testing.assert_allclose(Matern(order, distances)[0], exact, rtol=2e-13)


@pytest.mark.slow
@pytest.mark.parametrize("order", [1.0, 2.5, np.inf])
@pytest.mark.parametrize("space", EMBEDDINGS)
def test_each_derivative_is_that_of_the_one_before(space, order):
    rng = np.random.default_rng(0)
    count = 40 if space == "periodic" else 300
    kernel = Kernel(EMBEDDINGS[space], order, rng.random((count, 3)), rng.normal(size=(20, 3)))
    patches, centres = Patches.of(kernel.sites, True), kernel.sites.positions
    bumps = Bumps(centres, rng.normal(size=count), rng.normal(size=centres.shape))
    weights, constants = rng.normal(size=len(patches.members)), rng.normal(size=len(patches))
    function = KernelSum(kernel, patches, weights, constants, bumps)
    points, steps = kernel.points[:30] + rng.normal(0, 0.02, (30, 3)), np.eye(3, dtype=int)
    for orders, axis in ((0, 0, 0), 0), ((1, 0, 0), 2), ((1, 0, 1), 0):
        ahead, behind = (
            function.derivatives(points + h * steps[axis], [(0, orders)]) for h in (1e-7, -1e-7)
        )
        found = function.derivatives(points, [(0, tuple(orders + steps[axis]))])
        assert abs(found - (ahead - behind) / 2e-7).max() < 1e-5 * abs(found).max()


def test_kriging_is_that_of_the_bordered_system():
    rng = np.random.default_rng(0)
    positions, data, nuggets = rng.random((150, 2)), rng.normal(size=150), np.full(150, 0.01)
    matrix = np.exp(-np.linalg.norm(positions[:, None] - positions, axis=2)) + np.diag(nuggets)
    inverse = np.linalg.inv(np.block([[matrix, np.ones((150, 1))], [np.ones(150), 0]]))
    kriging = Kriging(Sites(positions, positions[:0]).gram(0.5), nuggets, 150)
    assert np.append(*kriging.solve(data)) == pytest.approx(inverse[:, :150] @ data)
    assert kriging.precisions == pytest.approx(inverse.diagonal()[:150])
    np.testing.assert_allclose(kriging.inverse(), inverse[:150, :150], atol=1e-8)
