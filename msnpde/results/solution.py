"""The answer to a problem: a function that can be called, differentiated and integrated."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from numbers import Number
from typing import Any

import sympy as sp

from ..arrays import Array
from ..bases import Series
from ..bases.expansion import Expansion
from ..bases.stacked import Stacked
from ..errors import ProblemError
from ..geometry import Domain, Place
from ..plotting.cells import plot_cells
from ..plotting.diagnostics import plot_coefficients, plot_residuals
from ..plotting.fields import plot_fields
from .evaluation import cells_of, stretched_in
from .exports import to_dataset, write_vtk
from .field import Field
from .instant import Instant
from .measured import Measured, in_own_names
from .modes import filtered, in_modes, mode_factors
from .report import Report
from .storage.files import write_solution


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The unknowns of a solved problem, as functions on its domain.

    With one unknown, the solution stands for that unknown's field: call it, integrate it, plot
    it. With several, pictures and exports hold them all; for anything else pick a field first:
    ``sol[p]``, ``sol[sp.Matrix([u, v])]``.

    Attributes
    ----------
    domain : Domain
    unknowns : tuple of sympy functions
        Ordered by name; those of a fit, as its columns are.
    report : Report
    instant : Instant or None
        For a solution from `Trajectory.at`, its `.symbol` and `.time`.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x = sp.symbols("x")
    >>> u, rod = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> conditions = [msn.Condition(u.diff(x, 2) + 2, rod.interior), msn.Condition(u, rod.boundary)]
    >>> sol = msn.solve(rod, conditions)
    >>> print(f"{sol(0.5):.4f} {sol[u.diff(x)](0):.4f} {sol.integrate():.4f}")
    0.2500 1.0000 0.1667
    """

    domain: Domain
    unknowns: tuple[sp.Expr, ...]
    expansion: Expansion
    report: Report
    instant: Instant | None = None
    measured: Measured | None = None

    @property
    def coefficients(self) -> Array:
        """A flat copy: one unknown after another, as in the columns of `System.matrix`."""
        return self.expansion.coefficients.flatten()

    @property
    def scalars(self) -> dict[sp.Symbol, Any]:
        """The number that was found for each symbol in `scalars=`."""
        return dict(self.report.scalars)

    def __getitem__(self, expression: Any) -> Field:
        """Any sympy expression, or matrix, in the unknowns, their derivatives and coordinates.

        Parameters
        ----------
        expression : sympy expression, Matrix or list

        Returns
        -------
        Field
        """
        if isinstance(expression, list | tuple | sp.MatrixBase | sp.MatrixExpr):
            expression = sp.ImmutableMatrix(expression)
        elif isinstance(expression, Number):
            expression = sp.S.One * expression
        elif not isinstance(expression, sp.Expr):
            raise ProblemError(
                f"Index a solution with a sympy expression, such as sol[{self.unknowns[0]}], not "
                f"{expression!r}. Its unknowns are in sol.unknowns."
            )
        if self.report.scalars:
            expression = expression.subs(self.report.scalars)
        unknowns, expansion, instant = self.unknowns, self.expansion, self.instant
        if self.measured is not None and len(unknowns) == 1:
            expression = in_own_names(expression, unknowns[0])
        if instant is not None and instant.symbol in expression.free_symbols:
            expression = instant.frozen(expression, unknowns)
            unknowns += instant.rate_unknowns(unknowns)
            expansion = instant.beside(expansion)
        accuracy = self.report.error_estimate
        return Field(self.domain, unknowns, expansion, expression, accuracy, self.measured)

    # Without this, Python would iterate for ever through sol[0], sol[1], ...
    __iter__ = None

    @property
    def _fields(self) -> list[Field]:
        return [self[unknown] for unknown in self.unknowns]

    @cached_property
    def _only_field(self) -> Field:
        if len(self.unknowns) > 1:
            raise ProblemError(
                f"This solution has the unknowns {', '.join(map(str, self.unknowns))}. "
                f"Pick one, as in sol[{self.unknowns[0]}]."
            )
        return self[self.unknowns[0]]

    @cached_property
    def _called_field(self) -> Field:
        """A fit to several columns answers with as many."""
        return self[self.unknowns] if isinstance(self.expansion, Stacked) else self._only_field

    def __call__(self, *coordinates: Any, extrapolate: bool = False) -> Any:
        """Values at points.

        Parameters
        ----------
        *coordinates : array_like or Points
            One array for each coordinate, broadcast together; or one (n, d) array; or `Points`,
            whose normals serve an expression that uses `dn` or `normal`.
        extrapolate : bool
            Whether to give values outside the domain too, in place of NaN.

        Returns
        -------
        ndarray or scalar
        """
        return self._called_field(*coordinates, extrapolate=extrapolate)

    def std(self, *coordinates: Any, extrapolate: bool = False) -> Any:
        """The standard deviation of a fit's error at points; see `Field.std`.

        Parameters
        ----------
        *coordinates : array_like or Points
        extrapolate : bool
            Both as in a call.

        Returns
        -------
        ndarray or scalar
        """
        return self._called_field.std(*coordinates, extrapolate=extrapolate)

    def partial(self, axis: int) -> Field:
        """The derivative along the domain's coordinate with this index.

        Parameters
        ----------
        axis : int

        Returns
        -------
        Field
        """
        return self._only_field.partial(axis)

    def integrate(self, place: Place | None = None) -> Any:
        """The integral over the domain, or over a place.

        Parameters
        ----------
        place : Place, optional
            By default the interior.

        Returns
        -------
        scalar
        """
        return self._only_field.integrate(place)

    def filtered(self, multiplier: Callable[[Array], Any]) -> "Solution":
        """The solution with each coefficient times `multiplier(λ)`. The report is not redone.

        Parameters
        ----------
        multiplier : callable
            From the array of the modes' frequencies λ to one factor for each.

        Returns
        -------
        Solution

        Examples
        --------
        >>> import sympy as sp
        >>> import msnpde as msn
        >>> x, y, z = sp.symbols("x y z")
        >>> u, globe = sp.Function("u")(x, y, z), msn.Sphere((x, y, z))
        >>> sol = msn.solve(globe, [msn.Condition(u - 2 - z, globe.interior)], points=100)
        >>> mean = sol.filtered(lambda frequency: frequency == 0)
        >>> print(f"{mean(0, 0, 1):.4f}")
        2.0000
        """
        expansion, instant = filtered(self.expansion, self.domain, multiplier), self.instant
        if instant is not None:
            assert isinstance(expansion, Series)
            instant = replace(
                instant, rates=instant.rates * mode_factors(expansion.basis, multiplier)
            )
        return replace(self, expansion=expansion, instant=instant, measured=None)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw each unknown, as curves on one axes or in a panel of its own; see `Field.plot`.

        Parameters
        ----------
        ax : matplotlib axes, or one for each panel, optional
        **options
            As for `Field.plot`.

        Returns
        -------
        matplotlib axes, or an array of them
        """
        return plot_fields(self._fields, ax, **options)

    def plot_residual(self, conditions: Any, ax: Any = None, **style: Any) -> Any:
        """Show where conditions are missed, and by how much, on a logarithmic scale.

        A sampled place is checked at fresh points, and points of your own where they lie.

        Parameters
        ----------
        conditions : Condition or list of them
            An `Eq`, or an expression that should be zero, is checked in the interior.
        ax : matplotlib axes, optional
            One for each condition; in one dimension they all share one.
        **style
            For matplotlib's markers.

        Returns
        -------
        matplotlib axes, or an array of them
        """
        return plot_residuals(self, conditions, ax, style)

    def plot_coefficients(self, ax: Any = None, **style: Any) -> Any:
        """Show each coefficient's size against its λ. Those of a resolved solution fall fast.

        Parameters
        ----------
        ax : matplotlib axes, optional
        **style
            For matplotlib's markers.

        Returns
        -------
        matplotlib axes
        """
        modes = cells_of(self.expansion) or in_modes(self.expansion, self.domain)
        return plot_coefficients(replace(self, expansion=modes), ax, style)

    def plot_cells(
        self, ax: Any = None, *, at: Any = None, colorbar: bool = True, **style: Any
    ) -> Any:
        """Show the cells of a local solution, coloured by their degree.

        Parameters
        ----------
        ax : matplotlib axes, optional
        at : dict, optional
            For a solid, the slice, as ``{z: 0.5}``. By default it goes through the centre.
        colorbar : bool, default True
        **style
            For matplotlib's polygons, such as `cmap`.

        Returns
        -------
        matplotlib axes
        """
        domain = far.twin.domain if (far := stretched_in(self.expansion)) else self.domain
        shown = replace(self, domain=domain, expansion=cells_of(self.expansion) or self.expansion)
        return plot_cells(shown, ax, at, colorbar, style)

    def to_xarray(self, grid: Any = None, *, name: str | None = None) -> Any:
        """A `DataArray` for one unknown, a `Dataset` for several; see `Field.to_xarray`.

        Parameters
        ----------
        grid : int or dict, optional
        name : str, optional

        Returns
        -------
        xarray.DataArray or xarray.Dataset
        """
        if len(self.unknowns) == 1 or name is not None:
            return self._only_field.to_xarray(grid, name=name)
        return to_dataset(self._fields, grid)

    def to_vtk(
        self, path: str | os.PathLike[str], resolution: int | None = None, name: str | None = None
    ) -> None:
        """Write each unknown as an array of one file; see `Field.to_vtk`.

        Parameters
        ----------
        path : str or Path
        resolution : int, optional
        name : str, optional
        """
        write_vtk(self._fields if name is None else [self._only_field], path, resolution, name)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the solution, with its domain and report, to exactly this path; see `load`.

        The file appears whole or not at all, and holds no code.

        Parameters
        ----------
        path : str or Path

        Raises
        ------
        ProblemError
            If the basis or the domain needs Python code of your own, as `known` does.
        """
        write_solution(
            path,
            self.domain,
            self.unknowns,
            self.expansion,
            self.report,
            self.instant,
            self.measured,
        )

    @property
    def _heading(self) -> str:
        return f"Solution for {', '.join(map(str, self.unknowns))} on {self.domain}"

    def __repr__(self) -> str:
        return f"{self._heading}\n{self.report}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._heading)}</p>{self.report._repr_html_()}"
