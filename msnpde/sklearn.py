"""`fit` as a scikit-learn estimator. It needs the extra ``msnpde[sklearn]``."""

from typing import Any

import numpy as np

from .api.fit import fit
from .extras import require

require("sklearn")

from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["SobolevRegressor"]


class SobolevRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Regression by minimum Sobolev norm, with the norm and the noise chosen from the data.

    Features need no scaling: each gets a length of its own.

    Parameters
    ----------
    noise : "auto", float or None
        The standard deviation of the targets' errors. With None they are interpolated.
    robust, p, domain, s, degree, method
        As for `msnpde.fit`. Any `p` but 2 needs ``noise=None``.

    Attributes
    ----------
    solution_ : Solution
        The fitted function, which can also be differentiated, integrated, plotted and saved.
    noise_ : ndarray, shape (n_targets,)
        The noise level that was given or estimated.
    outliers_ : ndarray of int
        The samples that ``robust=True`` set aside.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    Examples
    --------
    >>> import numpy as np
    >>> from msnpde.sklearn import SobolevRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.random((100, 2))
    >>> y = np.sin(3 * X[:, 0]) + 0.01 * rng.standard_normal(100)
    >>> print(f"{SobolevRegressor().fit(X, y).predict([[0.5, 0.5]])[0]:.1f}")
    1.0
    """

    def __init__(
        self,
        noise: Any = "auto",
        *,
        robust: bool = False,
        p: float = 2,
        domain: Any = None,
        s: float | None = None,
        degree: int | None = None,
        method: str = "auto",
    ) -> None:
        self.noise = noise
        self.robust = robust
        self.p = p
        self.domain = domain
        self.s = s
        self.degree = degree
        self.method = method

    def fit(self, X: Any, y: Any) -> "SobolevRegressor":
        """Fit to samples `X` of shape (n, d), and targets `y` of shape (n,) or (n, k)."""
        X, y = validate_data(self, X, y, multi_output=True, y_numeric=True, dtype=np.float64)
        self.solution_ = fit(X, y, progress=False, **self.get_params(deep=False))
        report, self._target_shape = self.solution_.report, y.shape[1:]
        self.noise_ = np.array(report.noise or [0.0] * len(self.solution_.unknowns))
        self.outliers_ = np.array(report.outliers, int)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The fit at `X` and, if asked, the standard deviation of a new target about it.

        That includes the noise, as it does for a `GaussianProcessRegressor` with a `WhiteKernel`.
        """
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, dtype=np.float64)
        shape = len(X), *self._target_shape
        mean = self.solution_(X, extrapolate=True).reshape(shape)
        if not return_std:
            return mean
        return mean, np.hypot(self.solution_.std(X, extrapolate=True).reshape(shape), self.noise_)
