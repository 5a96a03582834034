"""Fits to measured data, beside SciPy's thin plate and scikit-learn's Matérn process.

    python -m benchmarks.measured_fits [--folder FOLDER] [--splits 5]

FOLDER holds three files that are not part of msnpde; see `measured_data`. Each figure is a median
over the splits, but for the coverage, which is of all held-out values together.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.interpolate import RBFInterpolator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import msnpde as msn

from .measured_data import from_folder, from_packages

MOST_DENSE, NEIGHBOURS = 5000, 60


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def _scaling(points):
    """The axes of a map share a unit. Other columns are standardised."""
    scale = points.std(axis=0) if points.shape[1] > 2 else points.std(axis=0).max()
    return lambda others: (others - points.mean(axis=0)) / scale


def thin_plate(points, values):
    """With the smoothing that best predicts a fifth of the data from the rest."""
    scaled, near = _scaling(points), NEIGHBOURS if len(points) > MOST_DENSE else None
    tested = np.arange(len(points)) // (50 if near else 1) % (20 if near else 5) == 2

    def plate(own, smoothing):
        return RBFInterpolator(scaled(points[own]), values[own], near, smoothing)

    def error(smoothing):
        return rms(plate(~tested, smoothing)(scaled(points[tested])) - values[tested])

    best = plate(slice(None), min(np.logspace(-7, 2, 10), key=error))
    return lambda others: best(scaled(others))


def matern_process(points, values):
    """Of order 3/2, with noise, and beyond two dimensions with a length for each."""
    scaled, dim = _scaling(points), points.shape[1]
    kernel = ConstantKernel() * Matern(np.ones(dim) if dim > 2 else 0.3) + WhiteKernel(0.1)
    process = GaussianProcessRegressor(kernel, normalize_y=True).fit(scaled(points), values)
    return lambda others: process.predict(scaled(others))


def default(points, values):
    return msn.fit(points, values, progress=False)


def auto(points, values):
    return msn.fit(points, values, noise="auto", progress=False)


def trial(method, points, values, others, truth):
    """The rms error, the CPU time of the fit, and the share of the truth in our 95% bands."""
    if method is matern_process and len(points) > MOST_DENSE:
        return np.nan, np.nan, np.nan
    start = time.process_time()
    fitted = method(points, values)
    seconds = time.process_time() - start
    if not isinstance(fitted, msn.Solution):
        return rms(fitted(others) - truth), seconds, np.nan
    errors = fitted(others, extrapolate=True) - truth
    band = 1.96 * np.hypot(fitted.std(others, extrapolate=True), sum(fitted.report.noise))
    return rms(errors), seconds, np.mean(abs(errors) <= band)


def main(folder, splits):
    warnings.simplefilter("ignore")
    sets = (from_folder(folder) if folder else {}) | from_packages()
    print(
        "| Data | n | rms: plate, process | default, auto | Ratio to the better peer "
        "| In 95% bands | Seconds: process, default, auto |\n" + "|---" * 7 + "|"
    )
    for name, measured in sets.items():
        count = len(measured.split(0)[0])
        # The process takes minutes on a few thousand data, and is not run on more.
        seeds = range(splits if count < 2000 else 1 if count <= MOST_DENSE else min(splits, 3))
        methods = thin_plate, matern_process, default, auto
        found = np.array([[trial(m, *measured.split(seed)) for m in methods] for seed in seeds])
        errors, seconds, _ = np.median(found, axis=0).T
        ratios = np.median(found[:, 2:, 0] / np.nanmin(found[:, :2, 0], axis=1)[:, None], axis=0)
        cells = [errors[:2], errors[2:], ratios, 100 * found[:, 2:, 2].mean(axis=0), seconds[1:]]
        texts = [", ".join(f"{x:.3g}".replace("nan", "–") for x in cell) for cell in cells]
        print(f"| {name} | {count:,} | {' | '.join(texts)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--splits", type=int, default=5)
    main(**vars(parser.parse_args()))
