"""An expression in a solution's unknowns, as a function on its domain."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp

from ..arrays import Array, as_numbers, as_points
from ..bases.expansion import Expansion
from ..errors import ProblemError
from ..geometry import Domain, Place, normal_symbols
from ..geometry.materials.integrals import Integral
from ..plotting.fields import plot_fields
from ..symbolic import check_symbols, find_unknowns
from .evaluation import Evaluation
from .exports import to_data_array, write_vtk
from .integration import integrated, sampled
from .measured import Measured


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """What ``sol[expression]`` gives. Call it, integrate it or plot it.

    A matrix expression adds its own axes after those of the points; a vector adds one.

    Attributes
    ----------
    domain : Domain
    expression : sympy expression or Matrix
    shape : tuple of int

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x = sp.symbols("x")
    >>> u, rod = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> conditions = [msn.Condition(u.diff(x, 2) + 2, rod.interior), msn.Condition(u, rod.boundary)]
    >>> energy = msn.solve(rod, conditions)[u.diff(x) ** 2]
    >>> print(f"{energy(0.25):.4f} {energy.integrate():.4f}")
    0.2500 0.3333
    """

    domain: Domain
    unknowns: tuple[sp.Expr, ...]
    expansion: Expansion
    expression: Any
    accuracy: float
    """The solution's relative error, beyond which integrals are not refined."""
    measured: Measured | None = None

    def __post_init__(self) -> None:
        for stranger in set(find_unknowns(self._entries, self.domain.coords)) - set(self.unknowns):
            raise ProblemError(
                f"{stranger} is not among this solution's unknowns, which are "
                f"{', '.join(map(str, self.unknowns))}."
            )
        for entry in self._entries:
            check_symbols(entry, self._variables)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the value at one point."""
        if not isinstance(self.expression, sp.MatrixBase):
            return ()
        return (len(self.expression),) if 1 in self.expression.shape else self.expression.shape

    @property
    def materials(self) -> Callable[[Array], Array] | None:
        """What gives each of some points the number of its material, if there are several."""
        return self._evaluation.materials

    @property
    def _entries(self) -> tuple[sp.Expr, ...]:
        return tuple(self.expression) if self.shape else (self.expression,)

    @property
    def _variables(self) -> tuple[sp.Symbol, ...]:
        return (*self.domain.coords, *normal_symbols(self.domain.coords))

    @cached_property
    def _evaluation(self) -> Evaluation:
        integrals = sp.Tuple(*self._entries).atoms(Integral)
        numbers = {
            i: sp.S.One * self.with_expression(i.integrand).integrate(i.place) for i in integrals
        }
        entries = tuple(entry.xreplace(numbers) for entry in self._entries)
        return Evaluation(self.domain, self.unknowns, self.expansion, entries)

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
        return self._where_wanted(self.at, coordinates, extrapolate)

    def std(self, *coordinates: Any, extrapolate: bool = False) -> Any:
        """The standard deviation of a fit's error, for an expression linear in the unknowns.

        A new measurement differs from the fit by this and by its own noise, `report.noise`. It is
        infinite for a derivative that the data are too rough to have.

        Parameters
        ----------
        *coordinates : array_like or Points
        extrapolate : bool
            Both as in a call.

        Returns
        -------
        ndarray or scalar
        """
        if (measured := self.measured) is None:
            raise ProblemError(
                "std needs the data of a fit, and this solution has none: it is not from fit, or "
                "was filtered, or was saved with a norm or method of your own. See "
                "report.error_estimate, or fit again."
            )

        def at(points: Array, normals: Array | None) -> Array:
            arguments = [*points.T, *self._evaluation.normals(points, normals).T]
            found = [
                measured.std(e, self.unknowns, self._variables, arguments) for e in self._entries
            ]
            return np.stack(found, axis=1).reshape(len(points), *self.shape)

        return self._where_wanted(at, coordinates, extrapolate)

    def _where_wanted(
        self, at: Callable[..., Array], coordinates: tuple[Any, ...], extrapolate: bool
    ) -> Any:
        points, normals, shape = self._read_points(coordinates)
        wanted = np.isfinite(points).all(axis=1) if extrapolate else self.domain.contains(points)
        if wanted.all():
            values = at(points, normals)
        else:
            found = at(points[wanted], None if normals is None else normals[wanted])
            values = np.full((len(points), *self.shape), np.nan, found.dtype)
            values[wanted] = found
        return values.reshape(shape + self.shape)[()]

    def _read_points(self, given: tuple[Any, ...]) -> tuple[Array, Array | None, tuple[int, ...]]:
        dim = self.domain.dim
        if len(given) == 1 and hasattr(given[0], "in_dimension"):
            own = given[0].in_dimension(dim)
            return own.array, own.normals, (len(own),)
        arrays = [as_numbers(array, "coordinates") for array in given]
        if len(arrays) == 1 and (dim > 1 or arrays[0].shape[1:] == (1,)):
            array = arrays[0]
            flat = array.reshape(-1, dim) if array.shape[-1:] == (dim,) else array
            return as_points(flat, dim, finite=False), None, array.shape[:-1]
        if len(arrays) != dim:
            raise ProblemError(
                f"Got {len(arrays)} coordinates, but the domain has {self.domain.coords}. "
                f"Give one array for each, or one (n, {dim}) array."
            )
        try:
            stacked = np.stack(np.broadcast_arrays(*arrays), axis=-1)
        except ValueError:
            shapes = ", ".join(str(array.shape) for array in arrays)
            raise ProblemError(
                f"The coordinates have shapes {shapes}, which do not broadcast. "
                "For a grid, pass x[:, None] and y."
            ) from None
        return as_points(stacked.reshape(-1, dim), dim, finite=False), None, stacked.shape[:-1]

    def at(self, points: Array, normals: Array | None = None) -> Array:
        """Values at clean (n, d) points, with no check that they lie in the domain.

        Parameters
        ----------
        points : ndarray, shape (n, d)
        normals : ndarray, shape (n, d), optional

        Returns
        -------
        ndarray, shape (n, *shape)
        """
        return self._evaluation.at(points, normals).reshape(len(points), *self.shape)

    def partial(self, axis: int) -> "Field":
        """The derivative along the domain's coordinate with this index.

        Parameters
        ----------
        axis : int

        Returns
        -------
        Field
        """
        return self.with_expression(self.expression.diff(self.domain.coords[axis]))

    def with_expression(self, expression: Any) -> "Field":
        """Another expression in the same unknowns.

        Parameters
        ----------
        expression : sympy expression or ImmutableMatrix

        Returns
        -------
        Field
        """
        return replace(self, expression=expression)

    def integrate(self, place: Place | None = None) -> Any:
        """The integral over the domain, or over a place such as a piece of the boundary.

        Gauss rules of growing order are used until two agree to the solution's accuracy.

        Parameters
        ----------
        place : Place, optional
            By default the interior.

        Returns
        -------
        scalar, or ndarray for a vector or matrix

        Warns
        -----
        AccuracyWarning
            If the rules do not agree, as for an integrand with a jump.
        """
        if place is not None and not isinstance(place, Place):
            raise ProblemError(
                "integrate takes a place, such as domain.interior or hole.boundary, not "
                f"a {type(place).__name__}."
            )
        rule = partial(sampled, self._evaluation, self.shape, place)
        return integrated(rule, self.accuracy, self.measured is not None, self.expression)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the field with matplotlib, in the picture that suits it.

        That is a curve in one dimension, a filled plane in two, three slices in three, and a map
        or a globe on a sphere. A vector is shown as its length with arrows, and any other matrix
        as one panel for each entry.

        Parameters
        ----------
        ax : matplotlib axes, or one for each panel, optional
            By default a new figure is made.
        at : dict, optional
            Coordinates to hold: ``{z: 0.5}`` gives a plane, ``{y: 0, z: 0.5}`` a curve.
        part : {"real", "imag", "abs", "phase"}, optional
            Of complex values a curve shows both parts by default, and a plane the real one.
        globe : bool, optional
            On a sphere: a globe, or a map. By default a globe if all can be seen from one side.
        resolution : int, optional
            The number of samples along each axis.
        contours : int, optional
            About how many level lines to add to a plane or a map.
        colorbar : bool, default True
        data : bool, default False
            Whether to show the data of a fit, as dots.
        **style
            For matplotlib: `cmap`, `vmin`, `vmax`, `norm`, or a curve's `color` and `label`.

        Returns
        -------
        The axes, or an array of them if there are several panels.
        """
        return plot_fields([self], ax, **options)

    def to_xarray(self, grid: Any = None, *, name: str | None = None) -> Any:
        """The values on a grid, as an `xarray.DataArray` with NaN outside the domain.

        Its dimensions are the coordinates, or `lon` and `lat` in degrees on a sphere, and then
        `component` for a vector or `row` and `column` for a matrix.

        Parameters
        ----------
        grid : int or dict, optional
            The number of values on each axis, or for some axes their number or the values
            themselves: ``{x: 50, y: [0, 0.5]}``.
        name : str, optional

        Returns
        -------
        xarray.DataArray
        """
        return to_data_array(self, grid, name)

    def to_vtk(
        self, path: str | os.PathLike[str], resolution: int | None = None, name: str | None = None
    ) -> None:
        """Write the values on a mesh of the domain, for ParaView or VisIt.

        Parameters
        ----------
        path : str or Path
            Ends in .vtu, or in .vtk for the old format.
        resolution : int, optional
            About how many mesh lines there are along each axis.
        name : str, optional
            Of the array in the file. Complex values give two, `name_real` and `name_imag`.
        """
        write_vtk([self], path, resolution, name)

    def __repr__(self) -> str:
        return f"Field({self.expression} on {self.domain})"
