"""The optional packages, imported on use."""

from importlib import import_module
from typing import Any

_EXTRAS = {"matplotlib": "plot", "xarray": "xarray", "meshio": "vtk", "sklearn": "sklearn"}
_DISTRIBUTIONS = {"sklearn": "scikit-learn"}


def require(module: str) -> Any:
    """The module or, if its package is not installed, an error that says how to get it."""
    package = module.partition(".")[0]
    try:
        import_module(package)
    except ImportError as cause:
        raise ImportError(
            f"This needs {package}, which could not be imported. Run "
            f"`pip install {_DISTRIBUTIONS.get(package, package)}`, "
            f'or `pip install "msnpde[{_EXTRAS[package]}]"`.',
            name=package,
        ) from cause
    return import_module(module)
