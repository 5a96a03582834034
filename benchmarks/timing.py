"""Medians of side-by-side runs, and the machine that they ran on."""

import os
import platform
import statistics
import time
from collections.abc import Callable
from pathlib import Path


def medians(
    tasks: dict[str, Callable[[], object]], rounds: int, burst: int = 1
) -> dict[str, float]:
    """The median seconds of each task. They take turns, so that noise falls on all alike.

    One task's idle threads spin for a while, and slow the next. So a `burst` of several runs to a
    turn comes after a pause and an untimed run.
    """
    seconds = {name: [] for name in tasks}
    for _ in range(rounds):
        for name, task in tasks.items():
            if burst > 1:
                time.sleep(0.2)
                task()
            for _ in range(burst):
                start = time.perf_counter()
                task()
                seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(found) for name, found in seconds.items()}


def machine() -> str:
    name, info = platform.processor(), Path("/proc/cpuinfo")
    if info.exists():
        lines = [line for line in info.read_text().splitlines() if line.startswith("model name")]
        name = lines[0].partition(":")[2].strip() if lines else name
    return f"{name}, {os.cpu_count()} cores, Python {platform.python_version()}"
