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


@pytest.mark.slow
@pytest.mark.parametrize("page", [*filter(code_of, PAGES[1:])], ids=lambda page: page.name)
def test_code_runs_and_its_assertions_hold(page, tmp_path, monkeypatch):
    plt.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in code_of(page):
        exec(compile(block, page.name, "exec"), namespace)
    plt.close("all")


def prose_of(page):
    text = page.read_text(encoding="utf-8")
    return re.sub(r"^```.*?^```", "", text, flags=re.S | re.M)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", prose_of(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors_of(target), (file, anchor)


def test_the_reference_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in msnpde.__all__ if f"`{name}" not in text] == []


def test_the_architecture_names_every_module():
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    named = set(re.findall(r"[`/](\w+)`", text)) | {"__init__"}
    assert [path for path in (ROOT / "msnpde").rglob("*.py") if path.stem not in named] == []


def test_the_gallery_names_every_example():
    text = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    scripts = (ROOT / "examples").glob("*.py")
    assert [path.name for path in scripts if f"examples/{path.name}" not in text] == []


def test_the_readme_prints_what_it_says(capsys):
    (block,) = code_of(ROOT / "README.md")
    exec(block, {})
    assert float(capsys.readouterr().out) == pytest.approx(float(block.split()[-1]), abs=1e-7)
