"""The kernel solve, on one patch or on many, with its leave-one-out predictions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...bases.kernel.expansion import Kernel, KernelSum
from ...bases.kernel.kriging import Kriging
from ...bases.kernel.neighbourhoods import Patches
from ...bases.kernel.sites import Sites
from ...bases.patches.patch import batches
from ...executors import spread
from ...memory import require_memory
from ...parallel import serial_blas
from .samples import Samples

_ROWS_FOR_BLAS_THREADS = 1500


@dataclass(frozen=True, eq=False)
class Solved:
    """The smooth function, in the user's units, and what is known of each sample, in theirs.

    Without a datum, the others would miss it by `misses`, with a variance of the kernel's over
    `precisions`. Both are NaN for a datum that no patch holds.
    """

    function: KernelSum
    nuggets: Array
    misses: Array
    precisions: Array


def solve_kernel(
    samples: Samples,
    kernel: Kernel,
    nuggets: Array,
    is_local: bool,
    executor: Any = None,
    announce: Callable[[str], None] = lambda stage: None,
) -> Solved:
    count = len(samples)
    require_memory(
        600.0 * count if is_local else 24.0 * count**2,
        f"A kernel fit to {count:,} data",
        "Thin the data, or fit the parts of the domain one by one.",
    )
    patches = Patches.of(kernel.sites, is_local)

    def job(leaf: int) -> tuple[float, Sites, Array, Array]:
        own = patches.members[patches.span(leaf)]
        return kernel.order, kernel.sites[own], nuggets[own], samples.data[own]

    if len(patches) == 1:
        with serial_blas(count < _ROWS_FOR_BLAS_THREADS):
            results = [_solve_patch(job(0))]
    else:
        announce(f"{len(patches):,} patches, fitting")
        size = len(patches.members) // len(patches)
        results = spread(_solve_patch, job, batches(len(patches), size), executor)
    misses, precisions = np.full(count, np.nan, samples.data.dtype), np.full(count, np.nan)
    for leaf, (weights, _, local) in enumerate(results):
        members = patches.members[patches.span(leaf)]
        own = patches.partition.leaves[leaf].owns(kernel.sites.positions[members])
        misses[members[own]], precisions[members[own]] = (weights / local)[own], local[own]
    weights = samples.unit * np.concatenate([result[0] for result in results])
    constants = samples.level + samples.unit * np.array([result[1] for result in results])
    return Solved(KernelSum(kernel, patches, weights, constants), nuggets, misses, precisions)


def _solve_patch(job: tuple[float, Sites, Array, Array]) -> tuple[Array, complex, Array]:
    order, sites, nuggets, data = job
    kriging = Kriging(sites.gram(order), nuggets, sites.valued)
    return *kriging.solve(data), kriging.precisions
