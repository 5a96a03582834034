"""Users' data, in whatever form they hold it, as clean arrays of our own."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import ProblemError, format_point

Array = NDArray[Any]


def as_numbers(data: Any, name: str) -> Array:
    """A float64 or complex128 copy of `data`; masked and missing entries become NaN."""
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, as_numbers(data.data, name))
    try:
        array = np.asarray(data)
        if array.dtype.kind == "O":
            if hasattr(data, "isna"):
                array = np.where(np.asarray(data.isna()), np.nan, array)
            array = np.where(np.equal(array, np.array(None)), np.nan, array)
            array = narrowest(array.astype(complex))
        if array.dtype.kind not in "biufc":
            raise TypeError(f"they have type {array.dtype}")
    except (TypeError, ValueError) as cause:
        raise ProblemError(
            f"{name} must be numbers in a regular array ({cause}). Convert them to floats."
        ) from None
    return np.array(array, dtype=complex if array.dtype.kind == "c" else float, order="C")


def as_points(data: Any, dim: int | None, name: str = "points", *, finite: bool = True) -> Array:
    """An (n, dim) float64 copy of `data`.

    A flat array is n points in one dimension and one point in more. With `dim` None, the
    dimension is read from the data.
    """
    points = as_numbers(data, name)
    if points.dtype.kind == "c":
        raise ProblemError(f"{name} are complex. Give real coordinates, one column for each.")
    if points.ndim <= 1 and dim in (None, 1):
        points = points.reshape(-1, 1)
    elif points.shape == (dim,):
        points = points.reshape(1, -1)
    if points.ndim != 2 or dim not in (None, points.shape[1]):
        transposed = points.ndim == 2 and points.shape[0] == dim
        cure = "They look transposed: pass their .T." if transposed else "Give one row per point."
        raise ProblemError(f"{name} have shape {points.shape}, not (n, {dim or 'd'}). {cure}")
    if finite and not np.isfinite(points).all():
        row = int(np.argmin(np.isfinite(points).all(axis=1)))
        raise ProblemError(
            f"{name} hold NaN or infinity: row {row} is {format_point(points[row])}. "
            "Remove or correct that row."
        )
    return points


def narrowest(array: Array) -> Array:
    """`array` in double precision, and complex only if it has an imaginary part."""
    if np.iscomplexobj(array) and array.imag.any():
        return array.astype(complex, copy=False)
    return np.asarray(array.real, dtype=float)


def as_complex(pairs: Array) -> Array:
    return pairs[..., 0] + 1j * pairs[..., 1]


def as_pairs(numbers: Array) -> Array:
    return np.stack([numbers.real, numbers.imag], axis=-1)
