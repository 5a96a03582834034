"""xarray and VTK, read back; and the extras that they need."""

import math
import pickle
import subprocess
import sys

import meshio
import numpy as np
import pytest
import sympy as sp
import xarray

import msnpde as msn

x, y, z = sp.symbols("x y z")
u, v = (sp.Function(name)(x, y) for name in "uv")


def test_xarray_holds_the_values_and_leaves_holes_empty(solved):
    array = solved("holed").to_xarray({x: 21, "y": [-0.55, 0.05]})
    assert (array.name, array.dims, array.shape) == ("u", ("x", "y"), (21, 2))
    inside = (np.hypot(array.x, array.y) < 1) & (np.hypot(array.x - 0.3, array.y) > 0.3)
    exact = (array.x**2 * array.y + array.x + 2).where(inside)
    np.testing.assert_allclose(array, exact, atol=1e-5)


def test_xarray_on_a_sphere_is_in_degrees(solved):
    array = solved("sphere").to_xarray()
    assert array.lat.units == "degrees_north"
    lon, lat = np.radians(array.lon), np.radians(array.lat)
    exact = (1 + 2 * np.cos(lon) * np.cos(lat)) * 2 * np.sin(lon) * np.cos(lat) + 2 * np.sin(lat)
    np.testing.assert_allclose(array, exact + 2, atol=1e-6)


def test_xarray_of_systems_vectors_and_periodic_axes(solved, tmp_path):
    dataset = solved("system").to_xarray(9)
    np.testing.assert_allclose(dataset.v, dataset.x * dataset.y, atol=1e-6)
    dataset.to_netcdf(tmp_path / "a.nc")
    assert solved("system")[[u, v]].to_xarray(5).dims == ("x", "y", "component")
    assert solved("system")[sp.hessian(u, (x, y))].to_xarray(5).shape == (5, 5, 2, 2)
    np.testing.assert_allclose(solved("periodic").to_xarray(4).x, np.pi / 2 * np.arange(4))
    assert solved("fit in 4-D").to_xarray(3, name="energy").name == "energy"


def measure(mesh):
    corners = mesh.points[mesh.cells[0].data]
    edges = corners[:, 1:] - corners[:, :1]
    volumes = np.sqrt(abs(np.linalg.det(edges @ edges.swapaxes(1, 2))))
    return volumes.sum() / math.factorial(edges.shape[1])


@pytest.mark.parametrize(
    ("kind", "suffix", "size", "tolerance"),
    [
        ("line", "vtu", 2, 1e-12),
        ("holed", "vtu", 0.91 * np.pi, 1e-3),
        ("local", "vtk", 0.91 * np.pi, 1e-3),
        ("polygon", "vtk", 1.5, 1e-3),
        ("ball", "vtu", 4 * np.pi / 3, 1e-2),
        ("sphere", "vtu", 16 * np.pi, 1e-3),
        ("cap", "vtu", 4 * np.pi, 1e-3),
    ],
)
def test_vtk_fills_the_domain_with_its_values(solved, tmp_path, kind, suffix, size, tolerance):
    sol = solved(kind)
    sol.to_vtk(tmp_path / f"a.{suffix}")
    mesh = meshio.read(tmp_path / f"a.{suffix}")
    assert measure(mesh) == pytest.approx(size, rel=tolerance)
    expected = sol(mesh.points[:, : sol.domain.dim])
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(mesh.point_data["u"].ravel(), expected, atol=1e-9)


def test_the_mesh_of_a_sphere_is_closed(solved, tmp_path):
    solved("sphere").to_vtk(tmp_path / "a.vtu", resolution=20)
    mesh = meshio.read(tmp_path / "a.vtu")
    assert len(mesh.points) - len(mesh.cells[0].data) / 2 == 2  # Euler


def test_vtk_of_systems_vectors_and_complex_values(solved, tmp_path):
    def written(source, **options):
        source.to_vtk(tmp_path / "a.vtu", resolution=6, **options)
        mesh = meshio.read(tmp_path / "a.vtu")
        return mesh.points.T, mesh.point_data

    assert list(written(solved("system"))[1]) == ["u", "v"]
    assert list(written(solved("assumptions"))[1]) == ["φ"]
    (xs, ys, zs), data = written(solved("system")[[v.diff(x), v.diff(y)]], name='a <"flux')
    np.testing.assert_allclose(data["a_flux"].T, [ys, xs, zs], atol=1e-5)
    (xs, _, _), data = written(solved("complex"))
    np.testing.assert_allclose(data["u_real"] + 1j * data["u_imag"], np.exp(3j * xs), atol=1e-8)


def test_unknowns_of_like_names_stay_apart():
    line = msn.Box({x: (0, 1)})
    first, second = sp.Function("u")(x), sp.Function("u'")(x)
    sol = msn.solve(line, [msn.Condition([first - 1, second - 2], line.interior)], points=10)
    dataset = sol.to_xarray(3)
    np.testing.assert_allclose([dataset.u, dataset.u_], [[1] * 3, [2] * 3], atol=1e-6)


def test_refusals(solved, tmp_path):
    for action, message in [
        (lambda: solved("square").to_vtk(tmp_path / "a.txt"), r"\.vtu"),
        (lambda: solved("fit in 4-D").to_vtk(tmp_path / "a.vtu"), "to_xarray"),
        (lambda: solved("system").to_vtk(tmp_path / "a.vtu", name="w"), "Pick one"),
        (lambda: solved("square").to_xarray({z: 3}), "axes are"),
        (lambda: solved("square").to_xarray({x: [[0, 1]]}), "flat array"),
        (lambda: solved("square").to_xarray(0), "whole number"),
    ]:
        with pytest.raises(msn.ProblemError, match=message):
            action()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("package", "extra", "action"),
    [
        ("matplotlib", "plot", lambda sol: sol.plot()),
        ("matplotlib", "plot", lambda sol: sol.domain.plot()),
        ("xarray", "xarray", lambda sol: sol.to_xarray()),
        ("meshio", "vtk", lambda sol: sol.to_vtk("a.vtu")),
    ],
)
def test_a_missing_extra_gives_the_install_command(solved, monkeypatch, package, extra, action):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=rf'pip install "msnpde\[{extra}\]"'):
        action(solved("square"))


@pytest.mark.slow
def test_a_new_process_needs_no_extra_to_use_a_pickled_solution(solved):
    script = (
        "import pickle, sys; sol = pickle.load(sys.stdin.buffer); sol.domain._repr_html_();"
        "assert not {'matplotlib', 'xarray', 'meshio', 'dask', 'pandas'} & set(sys.modules);"
        "print(sol(0.2, 0.1))"
    )
    command, sent = [sys.executable, "-c", script], pickle.dumps(solved("region"))
    output = subprocess.run(command, input=sent, capture_output=True, check=True)
    assert float(output.stdout) == pytest.approx(2.204, abs=1e-4)


def plane(*names):
    points = np.random.default_rng(0).random((60, 2))
    box = msn.Box({sp.Symbol(name): (0, 1) for name in names})
    return msn.fit(points, points @ [1, 2], domain=box)


@pytest.mark.parametrize(
    ("names", "dims"),
    [
        ((r"\theta", "x/L"), ("theta", "x_L")),
        (("x/L", "x_L"), ("x_L_", "x_L")),
        (("x'", "x"), ("x_", "x")),
        (("real", "$"), ("real_", "axis")),
        (("x_{1}", "depth (m)"), ("x_{1}", "depth (m)")),
        (("component", "u"), ("component", "u")),
    ],
)
def test_any_coordinates_go_to_netcdf(names, dims, tmp_path):
    sol = plane(*names)
    (first, second), (unknown,) = sol.domain.coords, sol.unknowns
    assert sol.to_xarray({names[0]: 2, dims[1]: 3}).shape == (2, 3)
    sol[[unknown, first]].to_xarray({first: 3, second: [0.25]}).to_netcdf(tmp_path / "a.nc")
    array = xarray.load_dataarray(tmp_path / "a.nc")
    assert array.dims[:2] == dims
    assert tuple(array[dim].attrs.get("long_name", dim) for dim in dims) == names
    np.testing.assert_allclose(array[:, 0, 0], [0.5, 1, 1.5], atol=1e-4)


def test_greek_coordinates_keep_their_names():
    assert plane("θ", "ρ").to_xarray(2).dims == ("θ", "ρ")


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp1253"])
@pytest.mark.parametrize("suffix", ["vtu", "vtk"])
def test_vtk_names_in_any_locale(solved, tmp_path, monkeypatch, suffix, encoding):
    def local_open(file, mode="r", *args, _open=open, **options):
        return _open(file, mode, *args, **({} if "b" in mode else {"encoding": encoding}) | options)

    sol, path = solved("assumptions"), tmp_path / f"a.{suffix}"
    for name, expected in (None, "φ"), ("ψé", "ψé"):
        with monkeypatch.context() as patch:
            patch.setattr("builtins.open", local_open)
            sol.to_vtk(path, resolution=4, name=name)
        assert list(meshio.read(path).point_data) == [expected]
