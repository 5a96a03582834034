"""The shape of the source tree: no import circle between files, and no crowded folder."""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = {"msnpde": ROOT / "msnpde", "msnpde_operators": ROOT / "operators"}
MOST_MODULES = 15


def import_graph(name, folder):
    """For each module, those that it imports anywhere: in functions and for typing too."""
    files = {}
    for path in sorted(folder.rglob("*.py")):
        parts = (name, *path.relative_to(folder).with_suffix("").parts)
        files[".".join(parts).removesuffix(".__init__")] = path, ".".join(parts[:-1])
    graph = {}
    for module, (path, package) in files.items():
        targets = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                targets |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), package)
                members = (f"{source}.{alias.name}" for alias in node.names)
                targets |= {member if member in files else source for member in members}
        graph[module] = sorted(targets & files.keys())
    return graph


def circles(graph):
    """Enough circles that none is left when one import of each is cut."""
    graph, found = {module: list(targets) for module, targets in graph.items()}, []
    while True:
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            circle = error.args[1][::-1]
            found.append(" -> ".join(circle))
            graph[circle[0]].remove(circle[1])
        else:
            return found


@pytest.mark.slow
@pytest.mark.parametrize("name", PACKAGES)
def test_no_import_circle(name):
    graph = import_graph(name, PACKAGES[name])
    assert graph[name], "the package's own imports were not found"
    found = circles(graph)
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    "source",
    [
        "def f():\n    from .a import x",
        "if TYPE_CHECKING:\n    from . import a",
        "import toy.a",
    ],
)
def test_a_hidden_circle_is_found(tmp_path, source):
    for name, text in {"__init__": "", "a": "from .b import f", "b": source}.items():
        (tmp_path / f"{name}.py").write_text(text)
    assert len(circles(import_graph("toy", tmp_path))) == 1


@pytest.mark.parametrize("name", PACKAGES)
def test_no_crowded_folder(name):
    modules = (path for path in PACKAGES[name].rglob("*.py") if path.stem != "__init__")
    counts = Counter(str(path.parent.relative_to(ROOT)) for path in modules)
    assert not {folder: count for folder, count in counts.items() if count > MOST_MODULES}
