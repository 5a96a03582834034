"""The code in the README and the manual runs, and their links lead somewhere."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import msnpde

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [*filter(code_of, PAGES)], ids=lambda page: page.name)
def test_code_runs_and_its_assertions_hold(page, tmp_path, monkeypatch):
    plt.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in code_of(page):
        exec(compile(block, page.name, "exec"), namespace)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, _, anchor in re.findall(
        r"\]\(([\w./-]+)(#([\w-]+))?\)", page.read_text(encoding="utf-8")
    ):
        assert (page.parent / file).exists(), file
        if anchor:
            text = (page.parent / file).read_text(encoding="utf-8")
            assert anchor in [
                h.lower().replace(" ", "-") for h in re.findall(r"^#+ (.*)", text, re.M)
            ]


def test_the_reference_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in msnpde.__all__ if f"`{name}" not in text] == []
