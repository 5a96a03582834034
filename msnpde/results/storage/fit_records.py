"""Kernel sums, and the data and error bars of a fit, as the arguments that they are made from."""

import math
from typing import Any

import numpy as np

from ...arrays import Array
from ...bases.kernel.bumps import Bumps
from ...bases.kernel.embedding import Embedding
from ...bases.kernel.error_bars import ErrorBars
from ...bases.kernel.expansion import Kernel, KernelSum
from ...bases.kernel.matern import ORDERS
from ...bases.kernel.neighbourhoods import Patches
from ...bases.kernel.partition import Partition
from ...geometry import Domain
from ..measured import Measured
from .archive import Record, checked_array, require

Arrays = dict[str, Array]


def prefixed(prefix: str, arrays: Arrays) -> Arrays:
    return {prefix + name: array for name, array in arrays.items()}


def under(prefix: str, arrays: Arrays) -> Arrays:
    """The inverse of `prefixed`."""
    return {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}


def _finite(arrays: Arrays, name: str, kinds: str, *shape: int | None) -> Array:
    array = checked_array(arrays, name, kinds, shape)
    require(np.isfinite(array).all(), name)
    return array


def _describe_kernel(kernel: Kernel) -> tuple[Record, Arrays]:
    arrays = {name: getattr(kernel.embedding, name) for name in ("origin", "lengths", "periods")}
    record = {"order": "inf" if math.isinf(kernel.order) else kernel.order}
    return record, arrays | {"points": kernel.points, "directions": kernel.directions}


def _build_kernel(record: Record, arrays: Arrays, domain: Domain) -> Kernel:
    origin, lengths, periods = (
        _finite(arrays, name, "f", domain.dim) for name in ("origin", "lengths", "periods")
    )
    points, directions = (
        _finite(arrays, n, "f", None, domain.dim) for n in ("points", "directions")
    )
    order = float(record["order"])
    require(order in ORDERS and lengths.min() > 0 and len(points) >= len(directions), "kernels")
    embedding = Embedding(origin, lengths, periods, domain.space.spherical)
    return Kernel(embedding, order, points, directions)


def describe_kernel_sum(function: KernelSum) -> tuple[Record, Arrays]:
    record, arrays = _describe_kernel(function.kernel)
    patches, tree = function.patches, function.patches.partition
    arrays |= {"lower": tree.lower, "upper": tree.upper, "splits": tree.splits}
    arrays |= {"starts": patches.starts, "members": patches.members}
    arrays |= {"weights": function.weights, "constants": function.constants}
    if (bumps := function.bumps) is not None:
        arrays |= {"centres": bumps.centres, "heights": bumps.heights, "slopes": bumps.slopes}
    return {"kind": "kernel", "overlap": tree.overlap, "bumps": bumps is not None} | record, arrays


def build_kernel_sum(record: Record, arrays: Arrays, domain: Domain) -> KernelSum:
    kernel = _build_kernel(record, arrays, domain)
    width, overlap = len(kernel.embedding.axes), float(record["overlap"])
    lower, upper = (_finite(arrays, name, "f", width) for name in ("lower", "upper"))
    splits = checked_array(arrays, "splits", "i", (None,))
    require(splits.min() >= -1 and splits.max() < width and 0 < overlap <= 0.5, "splits")
    require((upper > lower)[splits[splits >= 0]].all(), "splits")
    tree = Partition(lower, upper, overlap, splits)
    starts = checked_array(arrays, "starts", "i", (len(tree.leaves) + 1,))
    members = checked_array(arrays, "members", "i", (int(starts[-1]),))
    require(starts[0] == 0 and np.diff(starts).min() > 0, "starts")
    rises = np.delete(np.diff(members), starts[1:-1] - 1) > 0
    require(members.min() >= 0 and members.max() < len(kernel.points) and rises.all(), "members")
    weights = checked_array(arrays, "weights", "fc", members.shape)
    constants = checked_array(arrays, "constants", weights.dtype.kind, (len(tree.leaves),))
    bumps = None
    if record["bumps"]:
        centres = _finite(arrays, "centres", "f", None, width)
        heights = checked_array(arrays, "heights", weights.dtype.kind, (max(len(centres), 1),))
        slopes = checked_array(arrays, "slopes", weights.dtype.kind, centres.shape)
        bumps = Bumps(centres, heights, slopes)
    return KernelSum(kernel, Patches(tree, starts, members), weights, constants, bumps)


def describe_measured(measured: Measured | None) -> tuple[list[Record], Arrays]:
    """Nothing, unless the error bars were made with the fit."""
    records: list[Record] = []
    if measured is None:
        return records, {}
    arrays = {"data_points": measured.points, "data_values": measured.values}
    for index, bars in enumerate(measured.error_bars):
        if not isinstance(bars, ErrorBars):
            return [], {}
        record, own = _describe_kernel(bars.kernel)
        records.append(record | {"scatter": float(bars.scatter), "data": bars.data is not None})
        own |= {} if bars.data is None else {"data": bars.data}
        arrays |= prefixed(f"bars{index}_", own | {"nuggets": bars.nuggets, "misses": bars.misses})
    return records, arrays


def build_measured(records: Any, arrays: Arrays, domain: Domain, unknowns: int) -> Measured:
    require(isinstance(records, list) and len(records) == unknowns, "error bars")
    points, bars = _finite(arrays, "data_points", "f", None, domain.dim), []
    for index, record in enumerate(records):
        kernel = _build_kernel(record, own := under(f"bars{index}_", arrays), domain)
        nuggets = _finite(own, "nuggets", "f", len(kernel.points))
        misses = checked_array(own, "misses", "f", nuggets.shape)
        require(nuggets.min() >= 0 and 0 <= record["scatter"] < math.inf, "nuggets")
        data = _finite(own, "data", "fc", len(nuggets)) if record["data"] else None
        bars.append(ErrorBars(kernel, nuggets, misses, float(record["scatter"]), data))
    values = checked_array(arrays, "data_values", "fc", (len(points), unknowns))
    return Measured(points, values, tuple(bars))
