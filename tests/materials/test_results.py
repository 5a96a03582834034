"""Files and pictures of solutions with materials, and the published problems that are quick."""

import pickle

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from benchmarks.material_problems import PROBLEMS
from benchmarks.materials import coverage
from msnpde import Condition

x, y, z, a = sp.symbols("x y z a")
u, v = sp.Function("u")(x, y), sp.Function("v")(x, y)
DISC, CORE = msn.Ball((x, y)), msn.Ball((x, y), radius=0.5)
K = msn.piecewise({CORE: 4}, 1)


@pytest.fixture(scope="module")
def sol():
    conditions = [
        Condition(DISC.div(K * DISC.grad(u)) + a, DISC.interior),
        Condition(DISC.laplacian(v) + 1, CORE.interior),
        Condition(u, DISC.boundary),
        Condition(v, CORE.boundary),
        Condition(u.subs({x: 0, y: 0}) - 13 / 64),
    ]
    return msn.solve(DISC, conditions, scalars=[a])


def test_a_file_keeps_materials_parts_and_scalars(sol, tmp_path):
    sol.save(tmp_path / "core.msn")
    radii = np.array([0.2, 0.5 - 1e-9, 0.5, 0.5 + 1e-9, 0.8])
    for again in msn.load(tmp_path / "core.msn"), pickle.loads(pickle.dumps(sol)):
        assert again.scalars == sol.scalars == pytest.approx({a: 1})
        flux, own = again[[K * (0.6 * u.diff(x) + 0.8 * u.diff(y)), v]](0.6 * radii, 0.8 * radii).T
        assert again[K * u.diff(x)](0.6 * radii, 0.8 * radii) == pytest.approx(-0.3 * radii)
        assert own[:3] == pytest.approx([0.0525, 0, 0], abs=1e-8) and np.isnan(own[-1])
        assert flux[0] == pytest.approx(-0.1)


def test_a_file_keeps_the_singular_part_of_a_point_load(tmp_path):
    load = sp.DiracDelta(x) * sp.DiracDelta(y)
    conditions = [
        Condition(DISC.laplacian(DISC.laplacian(u)) - load, DISC.interior),
        Condition([u, DISC.dn(u)], DISC.boundary),
    ]
    msn.solve(DISC, conditions).save(tmp_path / "plate.msn")
    assert msn.load(tmp_path / "plate.msn")(0, 0) == pytest.approx(1 / (16 * np.pi))


def test_no_triangle_of_a_picture_spans_an_interface(sol):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    ax = sol[K].plot(resolution=40)
    painted, drawn = ax.collections[0], np.vstack(ax.collections[1].get_segments())
    assert not np.ptp(painted.get_array()[painted._triangulation.triangles], axis=1).any()
    assert set(np.hypot(*drawn.T).round(3)) == {0.5, 1}
    pyplot.close(ax.figure)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *list(PROBLEMS)[:6],
        "Inclusion, contrast 1e+06",
        "Kellogg",
        "Point source",
        "Gaussian, width 1e-05",
    ],
)
def test_each_reaches_its_figure(name):
    problem = PROBLEMS[name]()
    assert np.less(problem.errors(problem.solve()), problem.reach).all()


@pytest.mark.slow
def test_standard_errors_cover_the_truth():
    assert coverage(20, 0.01) >= 0.8
