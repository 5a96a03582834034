"""A solution on cells is saved, exported and drawn like any other."""

import io
import pickle
import zipfile
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import meshio
import numpy as np
import pytest

import msnpde as msn
from benchmarks.known_solutions import CASES
from benchmarks.rough_problems import hot_edge, hot_edge_series, layer, motz, u, x

DATA = Path(__file__).parent / "data"
KINDS = ["1-D Runge", "holed disc, wave, k = 15", "Stokes, square", "polar cap", "sphere", "ball"]


@cache
def solved(name):
    case = CASES[name]()
    return msn.solve(case.domain, case.conditions, method="local", tol=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("name", KINDS)
def test_saving_pickling_and_drawing(name, tmp_path):
    sol = solved(name)
    sol.save(tmp_path / "u.msn")
    points, last = sol.domain.interior.sample(100), sol.unknowns[0]
    for copy in msn.load(tmp_path / "u.msn"), pickle.loads(pickle.dumps(sol)):
        np.testing.assert_array_equal(copy[last.diff(x)](points), sol[last.diff(x)](points))
        assert repr(copy.report) == repr(sol.report)
    ax = copy.plot_cells()
    assert ax.collections or ax.patches
    assert len(copy.plot_coefficients().lines) == len(sol.unknowns)
    plt.close("all")


def test_the_first_file_of_cells_still_opens():
    sol = msn.load(DATA / "cells.msn")
    points = np.array([[0.5, 0.5], [0.01, 0.02], [0.9, 0.3]])
    assert sol(points) == pytest.approx(hot_edge_series(*points.T), abs=1e-4)
    assert sol.integrate() == pytest.approx(0.25, abs=1e-4)
    assert sorted(sol.report.singular_points) == [(0, 0), (0, 1)]


def test_the_first_files_of_materials_and_of_a_run_still_open():
    sol = msn.load(DATA / "materials.msn")  # a slit along the flow, and k = 3 beyond x = ½
    assert sol(np.array([[-0.5, 0.6], [0.75, 0]])) == pytest.approx([0.3, 0.95], abs=1e-3)
    now = msn.load(DATA / "open_run.msn").at(0.5)  # exp(−x − t), which a decay of 2 gives
    assert [now(3), *now.scalars.values()] == pytest.approx([np.exp(-3.5), 2], abs=1e-3)


@pytest.mark.parametrize("member", ["nodes", "degrees", "charts", "edge_pieces", "edge_bend_of"])
@pytest.mark.parametrize("wrong", [-7, 10**6])
def test_an_index_out_of_range_is_refused(member, wrong, tmp_path):
    with (
        zipfile.ZipFile(DATA / "cells.msn") as old,
        zipfile.ZipFile(tmp_path / "u.msn", "w") as new,
    ):
        for name in old.namelist():
            data = old.read(name)
            if name == f"{member}.npy":
                array, stream = np.load(io.BytesIO(data)), io.BytesIO()
                array.flat[1] = wrong
                np.save(stream, array)
                data = stream.getvalue()
            new.writestr(name, data)
    with pytest.raises(msn.ProblemError, match="corrupted"):
        msn.load(tmp_path / "u.msn")


@pytest.mark.slow
def test_pictures_and_meshes_resolve_a_thin_layer(tmp_path):
    sol = layer().solve(tol=1e-2)
    positions = sol.plot(at={sol.domain.coords[1]: 0.1}).lines[0].get_xdata()
    assert np.count_nonzero(positions > 0.998) > 4
    sol.to_vtk(tmp_path / "u.vtu")
    assert (
        len(np.unique((points := meshio.read(tmp_path / "u.vtu").points[:, 0])[points > 0.995])) > 4
    )
    plt.close("all")


def test_values_and_slopes_at_the_singular_point_itself():
    sol = motz().solve(tol=1e-6)
    assert sol(0, 0) == pytest.approx(0, abs=1e-4)
    assert np.isfinite(sol[u.diff(x)](0, 0))
    assert 0 <= hot_edge().solve(tol=1e-3)(0, 0) <= 1


def test_a_series_has_no_cells_to_draw():
    with pytest.raises(msn.ProblemError, match="no cells"):
        msn.fit([0, 1, 2], [0, 1, 4], s=2).plot_cells()
