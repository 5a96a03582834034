"""How much memory there is, and the refusal of work that would not fit."""

from contextlib import suppress
from pathlib import Path

import psutil

from .errors import TooLargeError

# Less than this is not worth the time that it takes to look.
_ALWAYS_FITS = 2**25


def _physical() -> float:
    # A sandbox may hide the figures. Work is then tried, rather than refused on a guess.
    with suppress(OSError, psutil.Error):
        return psutil.virtual_memory().available
    return float("inf")


def _process_sizes() -> tuple[int, int]:
    """The address space and the resident memory that this process already uses."""
    with suppress(OSError, psutil.Error):
        sizes = psutil.Process().memory_info()
        return sizes.vms, sizes.rss
    return 0, 0


def _container_limit(root: Path = Path("/sys/fs/cgroup")) -> float:
    """The tightest limit of this process's control groups and their parents."""
    groups = ["/"]
    with suppress(OSError):
        groups += [
            line.split(":", 2)[2] for line in Path("/proc/self/cgroup").read_text().splitlines()
        ]
    limit = float("inf")
    for group in {folder for path in groups for folder in (Path(path), *Path(path).parents)}:
        inner = group.relative_to(group.anchor)
        for file in root / inner / "memory.max", root / "memory" / inner / "memory.limit_in_bytes":
            with suppress(OSError, ValueError):
                limit = min(limit, int(file.read_text()))
    return limit


def _address_space_limit() -> float:
    with suppress(ImportError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            return limit
    return float("inf")


def available_memory() -> float:
    """The bytes that this process can still take, by the machine, its container and ulimit."""
    address_space, resident = _process_sizes()
    return min(_physical(), _container_limit() - resident, _address_space_limit() - address_space)


def require_memory(needed: float, what: str, cure: str) -> None:
    """Raise `TooLargeError` unless `needed` bytes can be had."""
    if needed > _ALWAYS_FITS and needed > (available := 0.9 * available_memory()):
        raise TooLargeError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, but only "
            f"{max(available, 0) / 1e9:,.1f} GB is available. {cure}"
        )
