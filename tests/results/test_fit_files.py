"""Saved fits: kernel sums, columns and error bars."""

import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest

import msnpde as msn

FIXTURE = Path(__file__).parent / "data" / "kernel.msn"
POINTS = np.random.default_rng(0).random((260, 2))
NOISE = np.random.default_rng(1).normal(0, 0.003, 260)


def version(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("msnpde.json"))["version"]


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        (POINTS[:30, 0], {}, 1),
        (1j * POINTS[:, 0] + NOISE, {"noise": "auto", "method": "local"}, 2),
        (POINTS[:40] + NOISE[:40, None], {"noise": "auto"}, 2),
    ],
)
def test_a_fit_comes_back_with_its_error_bars(values, options, expected, tmp_path):
    sol = msn.fit(POINTS[: len(values)], values, **options)
    sol.save(tmp_path / "a")
    assert version(tmp_path / "a") == expected
    checks = 0.2 + 0.6 * POINTS[:20]
    for copy in msn.load(tmp_path / "a"), pickle.loads(pickle.dumps(sol)):
        assert (copy(checks) == sol(checks)).all() and (copy.std(checks) == sol.std(checks)).all()
        copy.save(tmp_path / "b")
        assert (tmp_path / "b").read_bytes() == (tmp_path / "a").read_bytes()


def test_a_file_of_format_2_stays_readable():
    """It has sin 3x + y with scatter and one blunder, on patches and as exact data; and xy."""
    sol = msn.load(FIXTURE)
    assert version(FIXTURE) == 2 and sol.report.outliers == (5,)
    assert sol(0.4, 0.7) == pytest.approx([np.sin(1.2) + 0.7, 0.28], abs=0.01)
    assert sol(POINTS[9])[0] == pytest.approx(np.sin(3 * POINTS[9, 0]) + POINTS[9, 1] + NOISE[9])
    assert sol.std(0.4, 0.7)[0] == pytest.approx(0.003, rel=0.5)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("part0_members", lambda a: a + 1000),
        ("part0_members", lambda a: a[::-1]),
        ("part0_splits", lambda a: a[:-1]),
        ("part0_splits", lambda a: np.append(a, -1)),
        ("part0_lengths", lambda a: 0 * a),
        ("part0_weights", lambda a: a[1:]),
        ("bars0_nuggets", lambda a: -1 - a),
    ],
)
def test_parts_that_disagree_are_refused(name, spoil, tmp_path):
    with zipfile.ZipFile(FIXTURE) as old, zipfile.ZipFile(tmp_path / "a", "w") as new:
        for member in old.namelist():
            data = old.read(member)
            if member == f"{name}.npy":
                np.save(stream := io.BytesIO(), spoil(np.load(io.BytesIO(data))))
                data = stream.getvalue()
            new.writestr(member, data)
    with pytest.raises(msn.ProblemError, match="corrupted"):
        msn.load(tmp_path / "a")
