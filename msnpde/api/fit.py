"""Fitting scattered values and gradients, with no sympy in sight."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..arrays import Array, as_numbers, as_points
from ..errors import ProblemError
from ..geometry import Box, Domain, Points, Sphere, normal_symbols
from ..model.condition import Condition
from ..model.options import Options
from ..model.problem import declare
from ..results import Solution
from .dispatch import solve_problem

_MARGIN = 0.1


def fit(
    points: Any,
    values: Any = None,
    gradients: Any = None,
    *,
    domain: Domain | None = None,
    noise: Any = None,
    **options: Any,
) -> Solution:
    """The smoothest function with these values and gradients (Birkhoff interpolation).

    Its smoothness is chosen by leave-one-out cross-validation, whose error is in the report.

    Parameters
    ----------
    points : (n, d) array_like
        A flat array will do in one dimension.
    values : (n,) array_like, optional
    gradients : (n, d) array_like, optional
        On a sphere the radial part is ignored. In both, NaN means "not measured".
    domain : Domain, optional
        By default the bounding box of the points, plus a margin of a tenth on each side.
    noise : scalar, array_like, "auto", or a pair of them, optional
        Standard deviations of the data. A tuple ``(values, gradients)``, or a dict with those
        keys, sets the two apart.
    **options
        As for `solve`.

    Returns
    -------
    Solution

    References
    ----------
    S. Chandrasekaran, C. H. Gorman and H. N. Mhaskar, Minimum Sobolev norm interpolation of
    derivative data, arXiv:1710.01419.

    Examples
    --------
    >>> import numpy as np, msnpde as msn
    >>> points = np.linspace(0, 3, 12)
    >>> sol = msn.fit(points, np.sin(points), np.cos(points))
    >>> print(f"{sol(1.0):.5f}")
    0.84147
    """
    checked = Options.read("fit", options, ["values", "gradients", "domain", "noise"])
    points = as_points(points, _dimension(points, values, gradients, domain))
    if not len(points):
        raise ProblemError("There are no points. Give at least one.")
    domain = _bounding_box(points) if domain is None else domain
    u = sp.Function("u")(*domain.coords)
    value_noise, gradient_noise = _noise_levels(noise)
    conditions = []
    if values is not None:
        measured = _measured(values, "values", (len(points), 1))[:, 0]
        conditions.append(Condition(u, points, measured, value_noise))
    if gradients is not None:
        slopes = _measured(gradients, "gradients", points.shape)
        if isinstance(domain.host, Sphere):
            conditions += _tangential(domain.host, u, points, slopes, gradient_noise)
        else:
            conditions.append(Condition(domain.grad(u), points, slopes, gradient_noise))
    if not conditions:
        raise ProblemError("There is nothing to fit. Give values, gradients or both.")
    return solve_problem(declare(domain, conditions, is_fit=True), checked)


def _dimension(points: Any, values: Any, gradients: Any, domain: Domain | None) -> int | None:
    """The dimension, where the shape of the points alone would mislead."""
    if domain is not None:
        if not isinstance(domain, Domain):
            raise ProblemError(f"domain must be a Box, Sphere or shape, not {domain!r:.60}.")
        return domain.dim
    shape = as_numbers(points, "points").shape
    if values is None:
        count = len(np.atleast_1d(as_numbers(gradients, "gradients")))
    else:
        count = as_numbers(values, "values").size
    if len(shape) == 1 and count == 1 and values is not None:
        return shape[0]  # one flat point
    if len(shape) == 2 and shape[0] != count == shape[1] > 1 and shape[0] < shape[1]:
        return shape[0]  # transposed, which `as_points` will say
    return None


def _bounding_box(points: Array) -> Box:
    dim = points.shape[1]
    coords = sp.symbols("x y z")[:dim] if dim <= 3 else sp.symbols(f"x1:{dim + 1}")
    lower, upper = points.min(axis=0), points.max(axis=0)
    flat = np.maximum((upper - lower).max() or 1.0, 1e-6 * np.abs(upper))
    margin = np.where(upper > lower, _MARGIN * (upper - lower), flat / 2)
    return Box(dict(zip(coords, zip(lower - margin, upper + margin, strict=True), strict=True)))


def _noise_levels(noise: Any) -> tuple[Any, Any]:
    if isinstance(noise, Mapping):
        if not set(noise) <= {"values", "gradients"}:
            raise ProblemError(f'noise may have the keys "values" and "gradients": {list(noise)}.')
        return noise.get("values"), noise.get("gradients")
    return noise if isinstance(noise, tuple) and len(noise) == 2 else (noise, noise)


def _measured(data: Any, name: str, shape: tuple[int, ...]) -> Array:
    """`data` in `shape`, masked where it is NaN."""
    array = as_numbers(data, name)
    if array.squeeze().shape != tuple(n for n in shape if n > 1):
        wanted = shape if shape[1] > 1 else shape[:1]
        cure = "They look transposed." if array.shape == shape[::-1] else "Give one per point."
        raise ProblemError(f"{name} have shape {array.shape}, but should have {wanted}. {cure}")
    array = array.reshape(shape)
    if np.isinf(array).any():
        raise ProblemError(
            f"{name} hold infinity in row {np.argwhere(np.isinf(array))[0, 0]}. "
            "Correct it, or put NaN for what was not measured."
        )
    return np.ma.masked_invalid(array)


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
        slopes = (np.ma.filled(gradients, np.nan) * place.normals).sum(axis=1)
        conditions.append(Condition(along, place, np.ma.masked_invalid(slopes), noise))
    return conditions
