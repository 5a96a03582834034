"""The scikit-learn estimator."""

import numpy as np
import pytest
from sklearn.utils.estimator_checks import check_estimator

from msnpde.sklearn import SobolevRegressor


# One check regresses on the labels of the irises, and a few of those are rightly called outliers.
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The other data miss:msnpde.AccuracyWarning")
def test_scikit_learns_own_checks():
    check_estimator(SobolevRegressor(), on_skip=None)


@pytest.mark.slow
def test_bands_hold_new_targets_and_outliers_are_listed():
    rng = np.random.default_rng(0)
    X = rng.random((1150, 2)) * [1, 1000]
    y = np.column_stack([np.sin(4 * X[:, 0]), X[:, 1]]) + rng.normal(size=(1150, 2)) * [0.1, 5]
    y[11, 0] = 30
    model = SobolevRegressor(robust=True).fit(X[:150], y[:150])
    mean, std = model.predict(X[150:], return_std=True)
    assert model.outliers_.tolist() == [11]
    assert model.noise_ == pytest.approx([0.1, 5], rel=0.15)
    assert np.mean(abs(mean - y[150:]) < 1.96 * std, axis=0) == pytest.approx(0.94, abs=0.04)
