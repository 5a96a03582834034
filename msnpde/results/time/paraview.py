"""A ParaView series: one VTK file for each time, and a collection that lists them."""

from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

from ...arrays import Array
from ...errors import ProblemError
from ..storage.writing import as_path, atomically


def write_series(path: Any, times: Array, write_frame: Callable[[float, Any], None]) -> None:
    """The collection is written last, so that it never lists a file that is missing."""
    path = as_path(path)
    if path.suffix.lower() != ".pvd":
        raise ProblemError(
            f"The name {path.name!r} must end in .pvd. For one time, use run.at(t).to_vtk(...)."
        )
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    with atomically(path) as draft:
        for number, time in enumerate(sorted(times.tolist())):
            name = f"{path.stem}_{number:04d}.vtu"
            write_frame(time, path.with_name(name))
            ElementTree.SubElement(collection, "DataSet", timestep=repr(time), part="0", file=name)
        ElementTree.indent(root)
        ElementTree.ElementTree(root).write(draft, encoding="utf-8", xml_declaration=True)
