"""What any run offers: events in time, backward runs, kept times, files and pictures."""

import tracemalloc
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import meshio
import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from msnpde import Condition
from msnpde.model.time.ivp import declare_in_time

x, t, lam = sp.symbols("x t lam")
u = sp.Function("u")(x, t)
ROD = msn.Box({x: (0, sp.pi)})
HEAT = u.diff(t) - u.diff(x, 2)
ERF = np.sqrt(np.pi)


def insulated(source):
    return [Condition(HEAT - source, ROD.interior), Condition(ROD.dn(u), ROD.boundary)]


def cooling(**options):
    conditions = [Condition(HEAT, ROD.interior), Condition(u, ROD.boundary)]
    return msn.evolve(ROD, conditions, {u: sp.sin(x)}, (t, 0, 1), **options)


@pytest.fixture(scope="module")
def run():
    return cooling()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "area"),
    [
        (sp.exp(-(((t - 0.6137) / 1e-5) ** 2)), 1e-5 * ERF),
        (1 / sp.cosh((t - 0.31) / 1e-4) ** 2, 2e-4),
        (sp.Piecewise((1, abs(t - 0.77) < 1e-7), (0, True)), 2e-7),
        (sp.Max(0, 1 - ((t - 0.4) / 1e-5) ** 2), 4e-5 / 3),
        (sp.Piecewise((1, sp.Mod(t + 0.1, 0.3) < 1e-6), (0, True)), 3e-6),
        (3 * sp.DiracDelta(2 * t - 1) + sp.DiracDelta(t), 2.5),
        (msn.known("q", lambda t: np.exp(-(((t - 0.43) / 1e-4) ** 2)), [t]), 1e-4 * ERF),
        (msn.known("q", lambda t: 1.0 * (abs(t - 0.43) < 1e-4), [t]), 2e-4),
        (sp.sech((t - 0.31) / 1e-4) ** 2, 2e-4),
        (sp.exp(-abs(t - 0.5) / 1e-5), 2e-5),
        (sp.exp((t - 1) / 1e-4), 1e-4),
        (sp.exp(-t / 2e-7) - sp.exp(-t / 1e-7), 1e-7),
        (sp.Heaviside(t - 0.5) * (t - 0.5) * sp.exp(-(t - 0.5) / 1e-5), 1e-10),
    ],
    ids=[
        "Gaussian",
        "cosh",
        "box",
        "cap",
        "train",
        "impulses",
        "known pulse",
        "known box",
        "sech",
        "cusp",
        "at the end",
        "surge",
        "switched surge",
    ],
)
def test_no_pulse_is_stepped_over(source, area):
    found = msn.evolve(ROD, insulated(source), {u: 0}, (t, 0, 1), points=6, method="dense")
    assert found.at(1)(1.0) == pytest.approx(area, rel=1e-6, abs=0)


def test_steps_end_at_breaks_and_a_plain_wave_has_no_events():
    def surveyed(source):
        return declare_in_time(ROD, insulated(source), {u: 0}, (t, 0, 1)).survey

    found = surveyed(sp.floor(3 * t) + sp.sign(t - 0.1) * x + sp.Min(t, 0.9))
    assert found.breaks == pytest.approx([0.1, 1 / 3, 2 / 3, 0.9], abs=1e-14)
    calm = surveyed(sp.sin(200 * t + x) ** 2 * sp.exp(-t))
    assert len(calm.breaks) == 0
    assert (calm.marks < 0.1).all()


def test_an_impulse_sets_a_string_going():
    wave = u.diff(t, 2) - u.diff(x, 2) - sp.DiracDelta(t - 0.5) * sp.sin(x)
    conditions = [Condition(wave, ROD.interior), Condition(u, ROD.boundary)]
    found = msn.evolve(ROD, conditions, {u: 0, u.diff(t): 0}, (t, 0, 2))
    assert found.at(0.5)(1.0) == pytest.approx(0, abs=1e-9)
    assert found.at(2)(1.0) == pytest.approx(np.sin(1.5) * np.sin(1), abs=1e-6)


def test_a_backward_run():
    exact = sp.sin(x + 2 * t) * (1 + t)

    def operator(e):
        return e.diff(t, 2) - e.diff(t) / 3 - e.diff(x, 2)

    conditions = [Condition(operator(u - exact), ROD.interior), Condition(u - exact, ROD.boundary)]
    found = msn.evolve(ROD, conditions, {u: exact, u.diff(t): exact.diff(t)}, (t, 1, 0))
    assert found.times[[0, -1]].tolist() == [1, 0]
    misses = found.at(0.2)[[u - exact, (u - exact).diff(t)]](1.0)
    assert misses == pytest.approx([0, 0], abs=1e-5)


def test_only_the_kept_times_are_there():
    found = cooling(keep=[0.7, 0.25])
    assert found.times.tolist() == [0.25, 0.7]
    assert found.at(0.7)[[u, u.diff(t)]](np.pi / 2) == pytest.approx(
        [np.exp(-0.7), -np.exp(-0.7)], abs=1e-5
    )
    with pytest.raises(msn.ProblemError, match="one of the times that were kept"):
        found.at(0.5)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_steps():
    peaks = []
    for steps in 2, 40, 200:
        tracemalloc.start()
        cooling(keep=[1], steps=steps, points=40)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 100_000


@pytest.mark.parametrize("keep", [None, [0.1, 1]])
def test_ctrl_c_keeps_the_run_so_far(keep, monkeypatch):
    def reach(self, share):
        if share > 0.5:
            raise KeyboardInterrupt

    monkeypatch.setattr("msnpde.progress.Clock.reach", reach)
    with pytest.raises(KeyboardInterrupt) as caught:
        cooling(keep=keep)
    found = caught.value.trajectory
    assert 0.5 < found.times[-1] < 1
    assert not found.report.converged
    for time in 0.1, found.times[-1]:
        assert found.at(time)(np.pi / 2) == pytest.approx(np.exp(-time), abs=1e-4)


def test_the_bar_counts_simulated_time(capsys, monkeypatch):
    monkeypatch.setattr("msnpde.progress._DELAY_SECONDS", 0)
    with msn.progress.time_bar(True, "t", 4, 2) as clock:
        clock("first")
        clock.reach(0.25)
        clock._bar.refresh()
    assert "t = 3.5 of 2  25%" in capsys.readouterr().err


def test_xarray_has_a_time_axis(run):
    array = run.to_xarray(11, times=[0, 0.5])
    assert array.dims == ("t", "x")
    assert abs(array - np.exp(-array.t) * np.sin(array.x)).max() < 1e-6


def test_a_paraview_series(run, tmp_path):
    run.to_vtk(tmp_path / "a & b.pvd", 9, times=[0, 0.5, 1])
    entries = list(ElementTree.parse(tmp_path / "a & b.pvd").iter("DataSet"))
    assert [float(entry.get("timestep")) for entry in entries] == [0, 0.5, 1]
    mesh = meshio.read(tmp_path / entries[1].get("file"))
    assert mesh.point_data["u"] == pytest.approx(np.exp(-0.5) * np.sin(mesh.points[:, 0]), abs=1e-6)
    with pytest.raises(msn.ProblemError, match=r"must end in \.pvd"):
        run.to_vtk(tmp_path / "run.vtu")


def test_an_animation_keeps_its_scale(run, tmp_path):
    plt.switch_backend("agg")
    run.animate(times=[0, 1]).save(tmp_path / "run.gif", writer="pillow", dpi=30)
    (ax,) = plt.gcf().axes
    assert ax.lines[0].get_ydata().max() == pytest.approx(np.exp(-1), abs=1e-5)
    assert ax.get_ylim()[1] > 1
    plt.close("all")


@pytest.mark.parametrize("options", [{}, {"keep": [0.5]}])
def test_a_saved_run_is_the_same(options, tmp_path):
    conditions = [Condition(u.diff(t) + u.diff(x, 2), ROD.interior), Condition(u, ROD.boundary)]
    found = msn.evolve(ROD, conditions, {u: sp.sin(x)}, (t, 1, 0), **options)
    found.save(tmp_path / "run.msn")
    loaded = msn.load(tmp_path / "run.msn")
    assert (repr(loaded), loaded.unknowns) == (repr(found), (u,))
    assert loaded.at(0.5)[u.diff(t)](1.0) == found.at(0.5)[u.diff(t)](1.0)
    assert loaded.at(0.5).report == found.at(0.5).report
    (tmp_path / "cut.msn").write_bytes((tmp_path / "run.msn").read_bytes()[:-40])
    with pytest.raises(msn.ProblemError, match="truncated or corrupted"):
        msn.load(tmp_path / "cut.msn")


def test_saved_eigenpairs_are_the_same(tmp_path):
    v = sp.Function("v")(x)
    conditions = [Condition(v.diff(x, 2) + lam * v, ROD.interior), Condition(v, ROD.boundary)]
    found = msn.eigs(ROD, conditions, lam, k=2)
    found.save(tmp_path / "modes.msn")
    loaded = msn.load(tmp_path / "modes.msn")
    assert repr(loaded) == repr(found)
    assert loaded.modes[1][v](1.0) == found.modes[1](1.0)


def test_galerkin_projects_a_top_hat_and_a_delta():
    start = sp.Heaviside(x - 1) + sp.DiracDelta(x - 2)
    found = msn.evolve(
        ROD, insulated(0), {u: start}, (t, 0, 3), keep=[3], points=40, method="dense"
    )
    assert found.at(3).integrate() == pytest.approx(np.pi, abs=2e-3)


def test_the_estimate_holds_the_error_of_a_sampled_start():
    y = sp.Symbol("y")
    disc, v = msn.Ball((x, y)), sp.Function("v")(x, y, t)
    heat = [
        Condition(v.diff(t) - disc.laplacian(v), disc.interior),
        Condition(disc.dn(v), disc.boundary),
    ]
    with pytest.warns(msn.AccuracyWarning):
        found = msn.evolve(disc, heat, {v: sp.Heaviside(0.16 - x**2 - y**2)}, (t, 0, 3), points=80)
    assert abs(found.at(3)(0, 0) - 0.16) < found.at(3).report.error_estimate
    with pytest.raises(msn.ProblemError, match="DiracDelta, which needs a Box"):
        msn.evolve(disc, heat, {v: sp.DiracDelta(x) * sp.DiracDelta(y)}, (t, 0, 1), method="dense")
