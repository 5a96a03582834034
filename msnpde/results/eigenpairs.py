"""The answer to an eigenvalue problem."""

import os
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .report import Report
from .solution import Solution
from .storage.eigenpair_records import write_eigenpairs


@dataclass(frozen=True, eq=False, repr=False)
class Eigenpairs:
    """What `eigs` returns.

    Attributes
    ----------
    values : (k,) array
        Nearest first, each as often as its multiplicity. Real if the problem and all of them are.
    modes : tuple of Solution
        One for each value, with ∫|u|² = 1. The modes of a multiple value are orthogonal.
    report : Report
        Its estimate is the worst relative error of any value or mode.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x = sp.symbols("x")
    >>> u, string, lam = sp.Function("u")(x), msn.Box({x: (0, sp.pi)}), sp.Symbol("lambda")
    >>> conditions = [
    ...     msn.Condition(sp.Eq(-u.diff(x, 2), lam * u), string.interior),
    ...     msn.Condition(u, string.boundary),
    ... ]
    >>> found = msn.eigs(string, conditions, lam, k=3)
    >>> found.values.round(4).tolist()
    [1.0, 4.0, 9.0]
    >>> print(f"{found.modes[0][u**2].integrate():.4f}")
    1.0000
    """

    values: Array
    modes: tuple[Solution, ...]
    report: Report

    def __len__(self) -> int:
        return len(self.values)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the values, the modes and the report to exactly this path; see `load`.

        Parameters
        ----------
        path : str or Path
        """
        modes = [(mode.domain, mode.unknowns, mode.expansion, mode.report) for mode in self.modes]
        write_eigenpairs(path, self.values, modes, self.report)

    def __repr__(self) -> str:
        return f"Eigenvalues {np.array2string(self.values, precision=10)}\n{self.report}"

    def _repr_html_(self) -> str:
        rows = (f"<tr><th>{n}</th><td>{v:.12g}</td></tr>" for n, v in enumerate(self.values))
        heading = "<tr><th>mode</th><th>eigenvalue</th></tr>"
        return f"<table>{heading}{''.join(rows)}</table>{self.report._repr_html_()}"
