"""Every public name has an example, and every example in a docstring runs."""

import doctest
import importlib
import inspect
import pkgutil

import pytest

import msnpde
import msnpde_operators

PACKAGES = (msnpde, msnpde_operators)


def examples():
    for package in PACKAGES:
        members = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        for name in (package.__name__, *(member.name for member in members)):
            # With no globals, an example must make its own imports, as a reader's would.
            found = doctest.DocTestFinder().find(importlib.import_module(name), globs={})
            yield from (test for test in found if test.examples)


@pytest.mark.parametrize("test", list(examples()), ids=lambda test: test.name)
def test_example_runs(test, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    assert not runner.run(test, out=report.append).failed, "".join(report)


@pytest.mark.parametrize(
    ("package", "name"), [(p.__name__, name) for p in PACKAGES for name in p.__all__]
)
def test_public_name_has_an_example(package, name):
    text = inspect.cleandoc(getattr(importlib.import_module(package), name).__doc__ or "")
    assert ">>> " in text.partition("\nExamples\n--------\n")[2]
