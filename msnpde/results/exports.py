"""Fields sampled for other programs: xarray on a grid, VTK on a mesh."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, as_numbers
from ..errors import ProblemError
from ..extras import require
from ..geometry.points import as_count, tensor_grid
from ..plotting.cells import fine_points
from ..plotting.mesh import Mesh
from ..plotting.protocols import FieldLike
from ..plotting.slices import View
from ..symbolic.names import identifiers, shorthand
from .storage.writing import as_path, atomically

_GRID_LINES = {1: 1001, 2: 201, 3: 41}
_MESH_LINES = {1: 1001, 2: 101, 3: 25}
_SPHERE_LINES = 181
_GRID_POINTS = 200_000
_CELL_TYPES = {1: "line", 2: "triangle", 3: "tetra"}
_VTK_FORMATS = {".vtu": "vtu", ".vtk": "vtk"}
_UNSAFE_IN_VTK = re.compile(r'[\s"<>&\x00-\x1f]+')
# No ASCII punctuation first, no slash, apostrophe or control character, and no space last.
_NETCDF_NAME = re.compile(r"[\w\x80-\U0010ffff][^/'\x00-\x1f\x7f]*(?<! )")
_NETCDF_TYPES = (
    *("byte", "char", "short", "ushort", "int", "uint", "int64", "uint64"),
    *("float", "real", "double", "bool", "string"),
)


def to_data_array(field: FieldLike, grid: Any, name: str | None) -> Any:
    """See `Field.to_xarray`."""
    xarray, view = require("xarray"), View(field.domain)
    lines = _grid(view, grid)
    values = field(view.embed(tensor_grid(list(lines.values()))))
    values = values.reshape(*map(len, lines.values()), *field.shape)
    extra = [(), ("component",), ("row", "column")][len(field.shape)]
    extra = _distinct(extra, taken=lines)
    attrs = {"long_name": " ".join(str(shorthand(field.expression)).split())}
    name = name or identifiers([field.expression], lines)[0]
    array = xarray.DataArray(values, coords=lines, dims=(*lines, *extra), name=name, attrs=attrs)
    for dimension, symbol in zip(lines, view.symbols, strict=True):
        if dimension != symbol.name:
            array[dimension].attrs["long_name"] = symbol.name
    if view.spherical:
        array.lon.attrs["units"], array.lat.attrs["units"] = "degrees_east", "degrees_north"
    return array


def to_dataset(fields: Sequence[FieldLike], grid: Any) -> Any:
    """Several fields on one grid."""
    arrays = [to_data_array(field, grid, None) for field in fields]
    names = identifiers([field.expression for field in fields], arrays[0].dims)
    return require("xarray").Dataset(dict(zip(names, arrays, strict=True)))


def _distinct(names: Iterable[str], taken: Iterable[str]) -> tuple[str, ...]:
    found: list[str] = []
    for name in names:
        while name in (*found, *taken):
            name += "_"
        found.append(name)
    return tuple(found)


def _dimension_names(names: Sequence[str]) -> list[str]:
    r"""Names that netCDF takes stay as they are; \theta becomes theta, and x/L becomes x_L."""
    kept = {name for name in names if _is_netcdf_name(name)}
    found: list[str] = []
    for name in names:
        if name not in kept or name in found:
            plain = re.sub(r"\W+", "_", unicodedata.normalize("NFC", name)).strip("_") or "axis"
            (name,) = _distinct([plain], taken=(*kept, *found, *_NETCDF_TYPES))
        found.append(name)
    return found


def _is_netcdf_name(name: str) -> bool:
    is_normal = unicodedata.is_normalized("NFC", name)
    return is_normal and name not in _NETCDF_TYPES and bool(_NETCDF_NAME.fullmatch(name))


def _grid(view: View, grid: Any) -> dict[str, Array]:
    """The values on each axis. A periodic axis leaves out its upper end, which is its lower."""
    originals = [symbol.name for symbol in view.symbols]
    names = _dimension_names(originals)
    aliases = dict(zip((*originals, *view.symbols), names * 2, strict=True))
    default = _GRID_LINES.get(view.dim, max(int(_GRID_POINTS ** (1 / view.dim)), 2))
    if isinstance(grid, Mapping):
        keys = (key if key in aliases else getattr(key, "name", key) for key in grid)
        given = dict(zip((aliases.get(key, key) for key in keys), grid.values(), strict=True))
    else:
        given = {} if grid is None else dict.fromkeys(names, as_count(grid))
    if not set(given) <= set(names):
        raise ProblemError(f"grid has the keys {list(given)}, but the axes are {names}.")
    defaults = (
        [_SPHERE_LINES - 1, _SPHERE_LINES // 2 + 1] if view.spherical else [default] * view.dim
    )
    lines = {}
    for axis, name in enumerate(names):
        wanted = given.get(name, defaults[axis])
        if np.ndim(wanted) == 0:
            low, high = view.corners[:, axis]
            wanted = np.linspace(low, high, as_count(wanted), endpoint=not view.periodic[axis])
        lines[name] = as_numbers(wanted, f"The values of {name}")
        if lines[name].ndim != 1 or np.iscomplexobj(lines[name]):
            raise ProblemError(f"The grid for {name} must be a count, or a flat array of reals.")
    return lines


def write_vtk(fields: Sequence[FieldLike], path: Any, resolution: Any, name: str | None) -> None:
    """See `Field.to_vtk`."""
    meshio, view, path = require("meshio"), View(fields[0].domain), as_path(path)
    view = replace(view, details=fine_points(fields[0].expansion))
    if path.suffix.lower() not in _VTK_FORMATS:
        raise ProblemError(
            f"The name {path.name!r} must end in .vtu, or in .vtk for the old format."
        )
    if view.dim > 3:
        raise ProblemError(f"VTK holds up to 3 dimensions, not {view.dim}. Use to_xarray.")
    mesh = _embedded_mesh(view, resolution)
    data: dict[str, Array] = {}
    # meshio escapes nothing, and the old format ends a name at a space.
    names = [_UNSAFE_IN_VTK.sub("_", name)] if name else identifiers(f.expression for f in fields)
    if path.suffix.lower() == ".vtu":
        # meshio writes XML in the locale's encoding, so only ASCII is safe.
        names = [own.encode("ascii", "xmlcharrefreplace").decode() for own in names]
    for field, own in zip(fields, names, strict=True):
        values = _padded(field.at(mesh.vertices), field.domain.dim)
        if np.iscomplexobj(values):
            data |= {f"{own}_real": values.real.copy(), f"{own}_imag": values.imag.copy()}
        else:
            data[own] = values
    points = _padded(mesh.vertices, view.domain.dim)
    whole = meshio.Mesh(points, [(_CELL_TYPES[view.dim], mesh.cells)], point_data=data)
    with atomically(path) as draft:
        meshio.write(draft, whole, file_format=_VTK_FORMATS[path.suffix.lower()])


def _embedded_mesh(view: View, resolution: Any) -> Mesh:
    default = _SPHERE_LINES if view.spherical else _MESH_LINES[view.dim]
    mesh = view.mesh(default if resolution is None else max(as_count(resolution), 4))
    mesh = Mesh(view.embed(mesh.vertices), mesh.cells)
    # On a sphere this closes the seam and the poles.
    return mesh.merged(1e-9 * view.domain.space.size) if view.spherical else mesh


def _padded(values: Array, dim: int) -> Array:
    """VTK's vectors have three entries and its tensors nine, whatever the dimension."""
    if values.ndim == 1:
        return values
    if set(values.shape[1:]) == {dim}:
        values = np.pad(values, [(0, 0)] + [(0, 3 - dim)] * (values.ndim - 1))
    return values.reshape(len(values), -1)
