"""The container of a saved solution: a ZIP of one JSON manifest and plain arrays."""

import io
import json
import math
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import ProblemError
from .writing import atomically

FORMAT = 2
"""The highest version that is read. A file is written in the lowest that holds it."""
_MANIFEST = "msnpde.json"
_SIGNATURE = b"PK\x03\x04"


def write_archive(
    path: Path, manifest: dict[str, Any], arrays: dict[str, Array], version: int = 1
) -> None:
    """Members carry no date, so that one solution always gives the same bytes."""
    text = json.dumps({"format": "msnpde", "version": version} | manifest, allow_nan=False)
    with atomically(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MANIFEST), text)
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.ascontiguousarray(array), (1, 0), False)


def read_archive(path: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    """The manifest and the arrays. Each member is checked against its checksum."""
    with path.open("rb") as stream:
        start = stream.read(30 + len(_MANIFEST))
        try:
            if not _SIGNATURE.startswith(start[:4]):
                raise _foreign(path)
            with zipfile.ZipFile(stream) as archive:
                members = _members(path, archive)
                if not members and not start.endswith(_MANIFEST.encode()):
                    raise _foreign(path)
                manifest = json.loads(archive.read(members[_MANIFEST]))
                _check_version(path, manifest)
                return manifest, {
                    name.removesuffix(".npy"): _parse_array(archive.read(member))
                    for name, member in members.items()
                    if name.endswith(".npy")
                }
        except ProblemError:
            raise
        except Exception as cause:  # zipfile and NumPy report damage in a dozen kinds of error
            raise damaged(path, cause) from cause


def _members(path: Path, archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """The files beside the manifest, by name.

    Zipping again may put them in a folder, and macOS adds a hidden twin of each.
    """
    files = {PurePosixPath(each.filename.replace("\\", "/")): each for each in archive.infolist()}
    folders = [file.parent for file in files if file.name == _MANIFEST]
    if PurePosixPath() in folders:
        folders = [PurePosixPath()]
    if len(folders) > 1:
        raise ProblemError(
            f"{path} holds {len(folders)} solutions, in {', '.join(map(str, folders))[:200]}. "
            "Zip each folder on its own."
        )
    return {
        file.name: member
        for file, member in files.items()
        if file.parent in folders and not file.name.startswith(".")
    }


def _check_version(path: Path, manifest: Any) -> None:
    match manifest:
        case {"format": "msnpde", "version": int(version)} if version > FORMAT:
            raise ProblemError(
                f"{path} has format version {version}, which is newer than this msnpde reads "
                f"(up to {FORMAT}). Upgrade msnpde."
            )
        case {"format": "msnpde", "version": int(version)} if version > 0:
            return
    raise _foreign(path)


def _parse_array(data: bytes) -> Array:
    """Unlike numpy.load, this allocates no more than the file holds, whatever its header says."""
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "biufc" or math.prod(shape) * dtype.itemsize != len(data) - stream.tell():
        raise ValueError("an array is not what its header says")
    flat = np.frombuffer(data, dtype, offset=stream.tell())
    array = flat.reshape(shape, order="F" if by_column else "C")
    return array.astype(dtype.newbyteorder("="), order="C")


def _foreign(path: Path) -> ProblemError:
    return ProblemError(f"{path} is not an msnpde solution file. Give one that sol.save wrote.")


def damaged(path: Path, cause: Exception) -> ProblemError:
    """The refusal of a file that began as one of ours."""
    return ProblemError(
        f"{path} is truncated or corrupted ({type(cause).__name__}: {str(cause)[:200]}). "
        "Copy it again, or save the solution anew."
    )


def checked_array(
    arrays: dict[str, Array], name: str, kinds: str, shape: tuple[int | None, ...]
) -> Array:
    """A member, if its type is of one of these kinds; None in `shape` admits any size."""
    array = arrays[name]
    sizes = zip(array.shape, shape, strict=False)
    fits = array.ndim == len(shape) and all(wanted in (None, size) for size, wanted in sizes)
    require(fits and array.dtype.kind in kinds, name)
    return array


def require(holds: Any, name: str) -> None:
    """Refuse a file whose parts disagree."""
    if not holds:
        raise ValueError(f"its {name} do not fit the rest")


Record = dict[str, Any]
