"""Opening a file, whichever kind of result it holds."""

import os
from typing import Any

from .eigenpairs import Eigenpairs
from .solution import Solution
from .storage.archive import read_archive
from .storage.eigenpair_records import build_eigenpairs
from .storage.files import as_damage, build_solution
from .storage.run_records import build_run
from .storage.writing import as_path
from .time.trajectory import Trajectory


def load(path: str | os.PathLike[str]) -> Any:
    """What `save` wrote. Nothing in the file is run as code.

    Its symbols and unknowns equal those it was solved with, so ``sol[u.diff(x)]`` takes your own.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    Solution, Trajectory or Eigenpairs

    Raises
    ------
    ProblemError
        If the file is truncated or corrupted, is of another kind, or has a newer format.
    OSError
        If it cannot be opened.

    Examples
    --------
    >>> import tempfile
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x = sp.symbols("x")
    >>> u, rod = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> conditions = [msn.Condition(u.diff(x, 2) + 2, rod.interior), msn.Condition(u, rod.boundary)]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     msn.solve(rod, conditions).save(f"{folder}/rod.msn")
    ...     sol = msn.load(f"{folder}/rod.msn")
    >>> print(f"{sol[u](0.5):.4f}")
    0.2500
    """
    file = as_path(path)
    manifest, arrays = read_archive(file)
    with as_damage(file):
        if "trajectory" in manifest:
            return Trajectory(*build_run(manifest, arrays))
        if "eigenpairs" in manifest:
            values, modes, report = build_eigenpairs(manifest, arrays)
            return Eigenpairs(values, tuple(Solution(*mode) for mode in modes), report)
        return Solution(*build_solution(manifest, arrays))
