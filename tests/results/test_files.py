"""Saving, loading and pickling."""

import io
import json
import os
import pickle
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from msnpde.results.storage.trees import from_tree, to_tree

x, y, z = sp.symbols("x y z")
DATA = Path(__file__).parent / "data"


def assert_same(copy, sol):
    points = sol.domain.interior.sample(20)
    assert (copy.domain, copy.unknowns) == (sol.domain, sol.unknowns)
    assert repr(copy.report) == repr(sol.report)
    assert copy.coefficients.dtype == sol.coefficients.dtype
    for unknown in sol.unknowns:
        both = [unknown, unknown.diff(sol.domain.coords[0])]
        np.testing.assert_array_equal(copy[both](points), sol[both](points))


def test_every_kind_comes_back_from_a_file(every_kind, tmp_path):
    sol, formulas = every_kind
    sol.save(tmp_path / "solution")
    assert os.listdir(tmp_path) == ["solution"]
    loaded = msn.load(str(tmp_path / "solution"))
    assert_same(loaded, sol)
    points = sol.domain.interior.sample(20)
    for unknown, formula in zip(sol.unknowns, formulas, strict=True):
        assert abs(loaded[unknown - formula](points)).max() < 1e-2
    loaded.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "solution").read_bytes()


def test_every_kind_pickles_after_it_was_called(every_kind):
    sol = every_kind[0]
    last, points = sol.unknowns[-1], sol.domain.interior.sample(20)
    field = sol[[abs(last), sol.domain.laplacian(last)]]
    values = field(points)
    if len(sol.unknowns) == 1:
        sol(points)
    assert_same(pickle.loads(pickle.dumps(sol)), sol)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(field))(points), values)


@pytest.mark.parametrize(
    ("name", "formula", "point", "outside", "tolerance"),
    [
        ("tensor", sp.sin(x) * y + sp.I * sp.cos(2 * x) * y**2, (1, 0.7), (3, 0.5), 1e-9),
        ("harmonics", x * y + z + y * z + (x - 1) * z, (1.96, 1.28, 1.2), (1, 0, -2), 1e-9),
        ("patches", sp.exp(x) * sp.sin(y), (0.3, 0.4), (0.8, 0.8), 1e-6),
    ],
)
def test_files_of_format_1_stay_readable(name, formula, point, outside, tolerance):
    sol = msn.load(DATA / f"{name}.msn")
    u = sp.Function("u")(*sol.domain.coords)
    exact = complex(formula.subs(dict(zip(sol.domain.coords, point, strict=True))))
    assert sol(*point) == pytest.approx(exact, abs=tolerance)
    assert abs(sol[u - formula](sol.domain.interior.sample(200))).max() < 100 * tolerance
    assert np.isnan(sol(*outside))


@pytest.mark.parametrize("name", ["powers", "multipoles"])
def test_singular_modes_of_format_1_stay_readable(name):
    sol = msn.load(DATA / f"{name}.msn")
    u, squared = sol.unknowns[0], (x - 0.4) ** 2 + sum(c**2 for c in sol.domain.coords[1:])
    exact = (
        sp.log(squared) + y / squared if name == "powers" else (1 + y / squared) / sp.sqrt(squared)
    )
    assert abs(sol[u - exact](sol.domain.interior.sample(200))).max() < 1e-3


def test_places_of_the_original_domain_serve_a_loaded_solution(solved, tmp_path):
    solved("holed").save(tmp_path / "a")
    hole = msn.Ball((x, y), center=(0.3, 0), radius=0.3)
    assert msn.load(tmp_path / "a")[1].integrate(hole.boundary) == pytest.approx(0.6 * np.pi)


@pytest.mark.parametrize(
    "expression",
    [
        sp.Max(x, y, 0.1) - sp.Min(x, sp.pi) / 3 < sp.E,
        sp.Piecewise((x, x > 0), (sp.besselj(0, y), True)) >= sp.Float("0.1", 40),
        sp.Xor(x > 0, y > 0) | ~((x > 1) & (sp.Heaviside(y) <= sp.Mod(x, 2))),
        sp.Abs(x) ** sp.Rational(2, 3) + sp.floor(y) * sp.exp(-x) < 1e-300,
    ],
)
def test_inequalities_survive_json(expression):
    assert from_tree(json.loads(json.dumps(to_tree(expression)))) == expression


def test_a_report_may_hold_infinity(solved, tmp_path):
    sol = solved("line")
    report = replace(sol.report, error_estimate=np.inf, residuals=(np.float32(1), np.nan))
    replace(sol, report=report).save(tmp_path / "a")
    assert repr(msn.load(tmp_path / "a").report) == repr(report)


def test_a_basis_of_ones_own_cannot_be_saved(tmp_path):
    class Monomials(msn.Basis):
        def __init__(self, degree):
            self.eigenvalues = np.arange(degree + 1.0)

        def derivative(self, points, orders):
            slopes = np.polynomial.polynomial.polyder(np.eye(len(self.eigenvalues)), orders[0])
            return np.polynomial.polynomial.polyval(points[:, 0], slopes).T

    points = np.linspace(-1, 1, 5)
    with pytest.raises(msn.ProblemError, match=r"Monomials.*no Python code"):
        msn.fit(points, points, basis=Monomials, degree=6).save(tmp_path / "a")


def test_python_code_cannot_be_saved(solved, tmp_path):
    sol = solved("square")
    region = msn.Region(sol.domain, msn.known("depth", np.hypot, (x, y)) < 1)
    with pytest.raises(msn.ProblemError, match=r"depth\(x, y\).*no Python code"):
        replace(sol, domain=region).save(tmp_path / "a")
    assert not os.listdir(tmp_path)


def test_a_failed_save_leaves_the_old_file(solved, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "kept").write_text("old")
    monkeypatch.setattr(np.lib.format, "write_array", full_disk)
    with pytest.raises(OSError, match=r"No space.*kept"):
        solved("line").save(tmp_path / "kept")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")
def test_saving_keeps_links_modes_and_pipes(solved, tmp_path):
    target, link, pipe = tmp_path / "target", tmp_path / "link", tmp_path / "pipe"
    target.touch(0o600)
    link.symlink_to(target)
    solved("line").save(link)
    assert link.is_symlink()
    assert target.stat().st_mode & 0o777 == 0o600
    assert msn.load(target)(1) == pytest.approx(np.e)
    os.mkfifo(pipe)
    with pytest.raises(msn.ProblemError, match="pipe"):
        solved("line").save(pipe)


def test_bad_paths_are_named(solved, tmp_path):
    for verb in solved("line").save, msn.load:
        with pytest.raises(FileNotFoundError, match="absent"):
            verb(tmp_path / "absent" / "a")
        with pytest.raises(OSError, match=tmp_path.name):
            verb(tmp_path)
        with pytest.raises(msn.ProblemError, match="file name"):
            verb(3)


def test_damage_is_refused_or_harmless(tmp_path):
    whole, path = (DATA / "harmonics.msn").read_bytes(), tmp_path / "damaged"
    coefficients = msn.load(DATA / "harmonics.msn").coefficients
    for at in range(0, len(whole), 13):
        path.write_bytes(whole[:at])
        with pytest.raises(msn.ProblemError, match="truncated"):
            msn.load(path)
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :])
        try:
            np.testing.assert_array_equal(msn.load(path).coefficients, coefficients)
        except msn.ProblemError as error:
            assert "damaged" in str(error)


def test_foreign_files_are_refused(solved, tmp_path):
    np.savez(tmp_path / "arrays.npz", coefficients=np.ones(3))
    (tmp_path / "pickle").write_bytes(pickle.dumps(solved("line")))
    (tmp_path / "text").write_text("x, y\n1, 2\n")
    for path in tmp_path.iterdir():
        with pytest.raises(msn.ProblemError, match="not an msnpde solution"):
            msn.load(path)


def rewritten(path, name, edit=lambda manifest: None, **arrays):
    """A fixture as another program would pack it: compressed, reordered, with a byte-order mark."""
    with zipfile.ZipFile(DATA / f"{name}.msn") as archive:
        members = {name: archive.read(name) for name in reversed(archive.namelist())}
    manifest = json.loads(members["msnpde.json"])
    edit(manifest)
    members["msnpde.json"] = json.dumps(manifest, indent=1).encode("utf-8-sig")
    for key, array in arrays.items():
        np.save(stream := io.BytesIO(), array)
        members[f"{key}.npy"] = stream.getvalue()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for key, content in members.items():
            archive.writestr(key, content)
    return path


def test_a_repacked_file_is_read(tmp_path):
    sol = msn.load(DATA / "harmonics.msn")
    swapped = sol.coefficients[None].astype(">f8")
    assert_same(msn.load(rewritten(tmp_path / "a", "harmonics", coefficients=swapped)), sol)


def test_a_newer_file_asks_for_an_upgrade(tmp_path):
    with pytest.raises(msn.ProblemError, match=r"version 3.*newer.*Upgrade"):
        msn.load(rewritten(tmp_path / "a", "tensor", lambda manifest: manifest.update(version=3)))


@pytest.mark.parametrize(
    ("name", "arrays"),
    [
        ("tensor", {"coefficients": np.ones((1, 3))}),
        ("tensor", {"indices": np.array([[-1, 0]]), "coefficients": np.ones((1, 1))}),
        ("tensor", {"coefficients": np.array([{}], dtype=object)}),
        ("harmonics", {"coefficients": np.ones((2, 4))}),
        ("patches", {"radii": np.ones(1)}),
    ],
)
def test_arrays_that_do_not_fit_are_refused(name, arrays, tmp_path):
    with pytest.raises(msn.ProblemError, match="corrupted"):
        msn.load(rewritten(tmp_path / "a", name, **arrays))


def positions(node, path=()):
    children = node.items() if isinstance(node, dict) else enumerate(node)
    for key, child in children:
        yield (*path, key)
        if isinstance(child, dict | list):
            yield from positions(child, (*path, key))


@pytest.mark.parametrize("name", ["tensor", "harmonics", "patches"])
def test_text_in_a_file_is_never_run(name, tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    with zipfile.ZipFile(DATA / f"{name}.msn") as archive:
        everywhere = list(positions(json.loads(archive.read("msnpde.json"))))
    for *parents, last in everywhere:

        def edit(node, parents=parents, last=last):
            for key in parents:
                node = node[key]
            node[last] = code

        try:
            sol = msn.load(rewritten(tmp_path / "a", name, edit))
        except msn.ProblemError:
            continue
        sol(sol.domain.space.center)
    assert not (tmp_path / "ran").exists()


def constant(coord, **keywords):
    line, unknown = msn.Box({coord: (0, 1)}), sp.Function("u", **keywords)(coord)
    return msn.solve(line, [msn.Condition(unknown - 2, line.interior)], points=8)


@pytest.mark.parametrize(
    "keywords",
    [
        {"nargs": 1},
        {"nargs": (2, 1), "real": True},
        {"nargs": None},
        {"nargs": np.int64(1)},
        {"is_real": True},
        {"latex_name": r"\psi", "spin": 0.5},
    ],
    ids=str,
)
def test_an_unknown_comes_back_with_its_keywords(keywords, tmp_path):
    sol = constant(sp.Symbol("x", radial=True), **keywords)
    sol.save(tmp_path / "a")
    assert_same(msn.load(tmp_path / "a"), sol)


@pytest.mark.parametrize("keywords", [{"unit": sp.pi}, {"_hidden": 1}], ids=str)
def test_what_would_not_load_is_not_saved(keywords, tmp_path):
    with pytest.raises(msn.ProblemError, match=r"Cannot save the unknown u\(x\)"):
        constant(x, **keywords).save(tmp_path / "a")
    assert not os.listdir(tmp_path)


def test_nargs_as_the_first_release_wrote_it():
    sol = msn.load(DATA / "nargs.msn")
    assert sol[sp.Function("u", nargs=1)(x)](0.5) == pytest.approx(np.exp(0.5))


@pytest.mark.parametrize("keyword", ["_imp_", "__class__", "eval", "name", "nargs", "is_Add"])
def test_a_file_cannot_replace_the_attributes_of_an_unknown(keyword, tmp_path):
    def edit(manifest):
        manifest["unknowns"][0]["assumptions"][keyword] = "text"

    with pytest.raises(msn.ProblemError, match="corrupted"):
        msn.load(rewritten(tmp_path / "a", "tensor", edit))


def zipped_on_a_mac(path, *folders):
    with zipfile.ZipFile(DATA / "patches.msn") as old, zipfile.ZipFile(path, "w") as new:
        for folder in folders:
            new.writestr(f"{folder}.DS_Store", b"\0\0\0\1Bud1")
            for name in old.namelist():
                new.writestr(f"__MACOSX/{folder}._{name}", b"\0\5\26\7")
                new.writestr(f"{folder}._{name}", b"\0\5\26\7")
                new.writestr(folder + name, old.read(name))
    return path


@pytest.mark.parametrize("folder", ["", "./", "my plate/", "runs\\plate\\"])
def test_an_archive_that_was_zipped_again(folder, tmp_path):
    assert_same(msn.load(zipped_on_a_mac(tmp_path / "a", folder)), msn.load(DATA / "patches.msn"))


def test_two_solutions_in_one_archive(tmp_path):
    with pytest.raises(msn.ProblemError, match="2 solutions, in first, second"):
        msn.load(zipped_on_a_mac(tmp_path / "a", "first/", "second/"))
