"""The arguments of `fit`, checked and turned into one problem for each column of values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ..arrays import Array, as_numbers, as_points
from ..errors import ProblemError
from ..geometry import Box, Domain, Points, Sphere, normal_symbols
from ..model.condition import Condition
from ..model.problem import Problem, declare
from ..results.measured import default_coords

_MARGIN = 0.1


@dataclass(frozen=True, eq=False)
class Column:
    """One unknown's data: `values` is (n,) and `gradients` (n, d), with NaN for what is missing."""

    domain: Domain
    unknown: sp.Expr
    points: Array
    values: Array | None
    gradients: Array | None
    noise: tuple[Any, Any]

    def problem(self) -> Problem:
        domain, u, points, conditions = self.domain, self.unknown, self.points, []
        if self.values is not None:
            conditions.append(
                Condition(u, points, np.ma.masked_invalid(self.values), self.noise[0])
            )
        if self.gradients is not None and isinstance(domain.host, Sphere):
            conditions += _tangential(domain.host, u, points, self.gradients, self.noise[1])
        elif self.gradients is not None:
            slopes = np.ma.masked_invalid(self.gradients)
            conditions.append(Condition(domain.grad(u), points, slopes, self.noise[1]))
        return declare(domain, conditions, is_fit=True)

    def without(self, values: Array, gradients: Array) -> "Column":
        """With the data that these masks of the points mark taken as not measured."""
        found = self
        if self.values is not None:
            found = replace(found, values=np.where(values, np.nan, self.values))
        if self.gradients is not None:
            found = replace(found, gradients=np.where(gradients[:, None], np.nan, self.gradients))
        return found


def read_columns(
    points: Any, values: Any, gradients: Any, domain: Domain | None, noise: Any
) -> list[Column]:
    """See `fit`."""
    if values is None and gradients is None:
        raise ProblemError("There is nothing to fit. Give values, gradients or both.")
    array = as_points(points, _dimension(points, values, gradients, domain))
    count, dim = array.shape
    if not count:
        raise ProblemError("There are no points. Give at least one.")
    domain = _bounding_box(array, _names(points, dim)) if domain is None else domain
    heights = None if values is None else as_numbers(values, "values")
    slopes = None if gradients is None else as_numbers(gradients, "gradients")
    width = 1
    if heights is not None and heights.ndim == 2 and len(heights) == count:
        width = max(heights.shape[1], 1)
    elif heights is None and slopes is not None and slopes.ndim == 3 and len(slopes) == count:
        width = max(slopes.shape[1], 1) if slopes.shape[2] == dim else 1
    if heights is not None:
        heights = _measured(heights, "values", (count, width))
    if slopes is not None:
        shape = (count, dim) if width == 1 else (count, width, dim)
        slopes = _measured(slopes, "gradients", shape).reshape(count, width, dim)
    names = _names(values, width) or (["u"] if width == 1 else [f"u{k + 1}" for k in range(width)])
    levels = _noise_levels(noise, slopes is None and width == 2)
    return [
        Column(
            domain,
            sp.Function(name)(*domain.coords),
            array,
            None if heights is None else heights[:, k],
            None if slopes is None else slopes[:, k],
            (_level_of(k, levels[0], heights), _level_of(k, levels[1], slopes)),
        )
        for k, name in enumerate(names)
    ]


def _names(data: Any, count: int) -> list[str] | None:
    """Those of a DataFrame's columns or of a Series, if they are distinct strings."""
    names: list[Any] = (
        list(data.columns) if hasattr(data, "columns") else [getattr(data, "name", None)]
    )
    is_named = all(isinstance(name, str) and name for name in names)
    return names if is_named and len(names) == len(set(names)) == count else None


def _dimension(points: Any, values: Any, gradients: Any, domain: Domain | None) -> int | None:
    """The dimension, where the shape of the points alone would mislead."""
    shape = as_numbers(points, "points").shape
    if domain is not None:
        if not isinstance(domain, Domain):
            raise ProblemError(f"domain must be a Box, Sphere or shape, not {domain!r:.60}.")
        if isinstance(domain.host, Sphere) and shape[-1:] == (2,):
            hint = ", or their .T if they are transposed" if shape[0] == 3 else ""
            raise ProblemError(
                f"points have shape {shape}, but on a sphere they are (n, 3). For longitudes and "
                f"latitudes in degrees, pass sphere.from_lonlat(lon, lat){hint}."
            )
        return domain.dim
    if values is None:
        count = len(np.atleast_1d(as_numbers(gradients, "gradients")))
    else:
        heights = as_numbers(values, "values")
        count = (
            len(heights) if heights.ndim == 2 and heights.shape[:1] == shape[:1] else heights.size
        )
    if len(shape) == 1 and count == 1 and values is not None:
        return shape[0]  # one flat point
    if len(shape) == 2 and shape[0] != count == shape[1] > 1 and shape[0] < shape[1]:
        return shape[0]  # transposed, which `as_points` will say
    return None


def _bounding_box(points: Array, names: list[str] | None) -> Box:
    coords = default_coords(points.shape[1]) if names is None else tuple(map(sp.Symbol, names))
    lower, upper = points.min(axis=0), points.max(axis=0)
    flat = np.maximum((upper - lower).max() or 1.0, 1e-6 * np.abs(upper))
    margin = np.where(upper > lower, _MARGIN * (upper - lower), flat / 2)
    return Box(dict(zip(coords, zip(lower - margin, upper + margin, strict=True), strict=True)))


def _noise_levels(noise: Any, has_two_columns: bool) -> tuple[Any, Any]:
    """For the values, and for the gradients. Without those, a pair may be for two columns."""
    if isinstance(noise, Mapping):
        if not set(noise) <= {"values", "gradients"}:
            raise ProblemError(f'noise may have the keys "values" and "gradients": {list(noise)}.')
        return noise.get("values"), noise.get("gradients")
    is_a_pair = isinstance(noise, tuple) and len(noise) == 2
    return noise if is_a_pair and not has_two_columns else (noise, noise)


def _level_of(column: int, noise: Any, data: Array | None) -> Any:
    """One column's part of the levels of all `data`. That of a missing datum is ignored."""
    if noise is None or isinstance(noise, str) or data is None:
        return noise
    levels, (count, width) = as_numbers(noise, "noise"), data.shape[:2]
    if width > 1 and levels.shape == (width,):
        levels = levels[column]
    elif width > 1 and levels.shape[:2] == (count, width):
        levels = levels[:, column]
    missing = np.isnan(data[:, column])
    if levels.shape in ((count,), (count, 1)):
        missing = missing.reshape(count, -1).all(axis=1).reshape(levels.shape)
    return np.where(missing, 0, levels) if levels.shape == missing.shape else levels


def _measured(array: Array, name: str, shape: tuple[int, ...]) -> Array:
    if array.squeeze().shape != tuple(n for n in shape if n > 1):
        wanted = shape if shape[1] > 1 else shape[:1]
        is_turned = array.shape == shape[::-1] or (array.ndim == 2 and array.shape[1] == shape[0])
        cure = "They look transposed." if is_turned else "Give one per point."
        raise ProblemError(f"{name} have shape {array.shape}, but should have {wanted}. {cure}")
    array = array.reshape(shape)
    if np.isinf(array).any():
        raise ProblemError(
            f"{name} hold infinity in row {np.argwhere(np.isinf(array))[0, 0]}. "
            "Correct it, or put NaN for what was not measured."
        )
    return array


def _tangential(
    sphere: Sphere, u: sp.Expr, points: Array, gradients: Array, noise: Any
) -> list[Condition]:
    """The gradients as derivatives along two orthonormal tangents: east and north."""
    radial = points - np.array(sphere.center, dtype=float)
    east = np.cross([0.0, 0.0, 1.0], radial)
    east[np.abs(east).max(axis=1) < 1e-8 * sphere.radius] = 0.0, 1.0, 0.0
    along = sum(n * u.diff(x) for n, x in zip(normal_symbols(sphere.coords), u.args, strict=True))
    conditions = []
    for tangent in east, np.cross(radial, east):
        place = Points(points, normals=tangent)
        slopes = (gradients * place.normals).sum(axis=1)
        conditions.append(Condition(along, place, np.ma.masked_invalid(slopes), noise))
    return conditions
