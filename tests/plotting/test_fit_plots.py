"""Pictures of fits."""

from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import sympy as sp

import msnpde as msn

POINTS = np.random.default_rng(0).random((40, 2))


@pytest.fixture(autouse=True)
def _no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def test_colours_are_those_of_the_data_which_can_be_shown():
    values = np.exp(POINTS @ [1, 1])
    sol = msn.fit(POINTS, values, domain=msn.Box(dict.fromkeys(sp.symbols("x y"), (-1, 3))))
    sheet, *_, dots = sol.plot(data=True, resolution=20).collections
    assert sheet.get_clim() == pytest.approx((values.min(), values.max()))
    assert (dots.get_offsets() == POINTS).all() and (dots.get_array() == values).all()
    assert sol.plot(vmax=99, resolution=20).collections[0].get_clim()[1] == 99


def test_names_of_columns_are_set_as_words():
    points = pd.DataFrame(POINTS, columns=["east (m)", "x_1"])
    ax = msn.fit(points, pd.Series(POINTS[:, 0], name="air_temp_c"), degree=8).plot(resolution=10)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("east (m)", "$x_{1}$")
    assert ax.collections[0].colorbar.ax.get_ylabel() == "air_temp_c"


def test_a_curve_shows_its_data_and_its_spectrum():
    sol = msn.fit(POINTS[:, 0], POINTS @ [1, 0.1], noise="auto")
    dots = sol.plot(data=True).collections[0].get_offsets()
    assert np.array(dots) == pytest.approx(POINTS @ [[1, 1], [0, 0.1]])
    degrees, sizes = sol.plot_coefficients().lines[0].get_data()
    assert sizes[degrees == 1] == pytest.approx(0.6, abs=0.05)
    with pytest.raises(msn.ProblemError, match="has none"):
        sol.filtered(lambda k: k < 3).plot(data=True)


@pytest.mark.parametrize("size", [(8e4, 8e4), (6e4, 1.3e5), (3e4, 1.5e5), (1.6e5, 5e4)])
def test_six_digit_tick_labels_stay_apart(size):
    ax = msn.fit(POINTS * size + [512_000, 420_000], POINTS[:, 0], degree=8).plot(resolution=10)
    ax.figure.canvas.draw()
    low, high = ax.get_xlim()
    labels = [each for each in ax.get_xticklabels() if low <= each.get_position()[0] <= high]
    boxes = [each.get_window_extent() for each in labels]
    assert boxes and all(left.x1 + 4 < right.x0 for left, right in pairwise(boxes))
