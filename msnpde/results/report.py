"""What a solve did, and how far its answer can be trusted."""

from dataclasses import dataclass, field
from html import escape

import sympy as sp

from ..errors import format_point


@dataclass(frozen=True, repr=False)
class Report:
    """What a solve did, and how far its answer can be trusted. It prints as a short table.

    Attributes
    ----------
    converged : bool
        Whether `error_estimate` is within the tolerance.
    error_estimate : float
        Relative to the solution's size, in the max norm; the worst of all unknowns.
    residuals : tuple of float
        For each condition, its largest residual at the solve's points and at check points,
        relative to the size of its terms.
    rows, modes : int
        The size of the last system.
    method : str
        "dense", "grid", "kernel" or "local".
    blocks : int
        Into how many independent systems symmetry split it.
    unique : bool
        False if the conditions were found to have more than one solution.
    cross_validation : float or None
        For a fit, the rms error with which a value is predicted from all other data.
    noise : tuple of float
        For each condition, the rms noise level that was given or estimated; empty if none was.
    outliers : tuple of int
        The indices of the points whose data ``fit(..., robust=True)`` set aside.
    singular_points : tuple of points
        Where the solution is unbounded or has no limit. The estimate holds beyond a thousandth
        of the domain's size from them.
    scalars, standard_errors : dict
        The numbers that were found for `scalars=`, and what the noise in measurements leaves
        uncertain in each; the latter is empty if there were none.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x = sp.symbols("x")
    >>> u, rod = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> conditions = [msn.Condition(u.diff(x, 2) + 2, rod.interior), msn.Condition(u, rod.boundary)]
    >>> report = msn.solve(rod, conditions, tol=1e-8).report
    >>> print(report.converged, report.unique, report.error_estimate < 1e-8)
    True True True
    """

    converged: bool
    error_estimate: float
    residuals: tuple[float, ...]
    rows: int
    modes: int
    method: str = "dense"
    blocks: int = 1
    unique: bool = True
    cross_validation: float | None = None
    noise: tuple[float, ...] = ()
    outliers: tuple[int, ...] = ()
    singular_points: tuple[tuple[float, ...], ...] = ()
    scalars: dict[sp.Symbol, complex] = field(default_factory=dict, hash=False)
    standard_errors: dict[sp.Symbol, float] = field(default_factory=dict, hash=False)

    def _lines(self) -> list[tuple[str, str]]:
        split = f", in {self.blocks} blocks by symmetry" if self.blocks > 1 else ""
        lines = [
            ("converged", "yes" if self.converged else "no"),
            ("error estimate", f"{self.error_estimate:.1e}"),
            ("residuals", "  ".join(f"{residual:.1e}" for residual in self.residuals)),
            ("rows × modes", f"{self.rows:,} × {self.modes:,}"),
            ("method", self.method + split),
        ]
        if not self.unique:
            lines.append(("unique", "no"))
        if self.cross_validation is not None:
            lines.append(("cross-validation", f"{self.cross_validation:.1e}"))
        if self.noise:
            lines.append(("noise", "  ".join(f"{level:.2g}" for level in self.noise)))
        if self.singular_points:
            shown = "  ".join(map(format_point, self.singular_points[:4]))
            lines.append(("singular points", shown + "  …" * (len(self.singular_points) > 4)))
        if self.outliers:
            lines.append(("outliers", f"{len(self.outliers):,}"))
        for scalar, value in self.scalars.items():
            error = self.standard_errors.get(scalar)
            lines.append(
                (scalar.name, f"{value:.10g}" if error is None else f"{value:.6g} ± {error:.2g}")
            )
        return lines

    def __repr__(self) -> str:
        return "\n".join(f"{name:<18}{text}" for name, text in self._lines())

    def _repr_html_(self) -> str:
        rows = (f"<tr><th>{name}</th><td>{escape(text)}</td></tr>" for name, text in self._lines())
        return f"<table>{''.join(rows)}</table>"
