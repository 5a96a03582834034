"""Holding BLAS to one thread, from any thread, and giving the user's limits back.

threadpoolctl finds the libraries, but its limiter does not serve. From version 3.8 it lets only
one Python thread resize OpenBLAS's shared pool, the first to try, and ignores the others without
a word. Here the first thread in lowers the limit and the last one out restores it, and these are
seldom the same. So we call OpenBLAS's own function, which also leaves that privilege to the user.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

from threadpoolctl import ThreadpoolController

_OPENBLAS_AFFIXES = tuple(product(("", "scipy_"), ("", "64_", "_64")))


@dataclass(frozen=True, eq=False)
class _Library:
    """A BLAS. Its limit is `shared` by the process, or else each thread has its own."""

    get_threads: Callable[[], int | None]
    set_threads: Callable[[int], Any]
    shared: bool

    @classmethod
    def of(cls, controller: Any) -> "_Library":
        api, layer = controller.internal_api, getattr(controller, "threading_layer", None)
        if api == "openblas" and layer != "openmp":
            for prefix, suffix in _OPENBLAS_AFFIXES:
                names = (f"{prefix}openblas_{verb}_num_threads{suffix}" for verb in ("get", "set"))
                getter, setter = (getattr(controller.dynlib, name, None) for name in names)
                if getter and setter:
                    return cls(getter, setter, shared=True)
        # Where an older threadpoolctl sets these for the process, the thread that lowered the
        # limit still restores it.
        per_thread = api == "mkl" or (api, layer) == ("openblas", "openmp")
        return cls(controller.get_num_threads, controller.set_num_threads, not per_thread)


@cache
def _libraries() -> list[_Library]:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found)

    return list(map(_Library.of, ThreadpoolController().select(user_api="blas").lib_controllers))


_Limits = list[tuple[_Library, int]]


def _restore(limits: _Limits) -> None:
    while limits:
        library, count = limits[-1]
        library.set_threads(count)
        limits.pop()


class _Holders:
    """The threads that want serial BLAS, and the limits that were lowered for them."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.shared: _Limits = []
        self.by_thread: dict[int, _Limits] = {}

    def enter(self) -> None:
        libraries = _libraries()
        with self.lock:
            own = self.by_thread[threading.get_ident()] = []
            for library in libraries:
                if (count := library.get_threads() or 1) > 1:
                    # The newest count wins, should the user have set one meanwhile.
                    (self.shared if library.shared else own).insert(0, (library, count))
                    library.set_threads(1)

    def leave(self) -> None:
        with self.lock:
            _restore(self.by_thread.pop(threading.get_ident(), []))
            if not self.by_thread:
                _restore(self.shared)

    def after_fork(self) -> None:
        """Only the thread that forked lives on, so the others will never leave."""
        self.lock, survivor = threading.Lock(), threading.get_ident()
        self.by_thread = {key: own for key, own in self.by_thread.items() if key == survivor}
        if not self.by_thread:
            _restore(self.shared)


_holders = _Holders()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_holders.after_fork)


def in_serial_blas() -> bool:
    """Whether this thread is inside `serial_blas`."""
    return threading.get_ident() in _holders.by_thread


@contextmanager
def serial_blas(wanted: bool = True) -> Iterator[None]:
    """Hold BLAS to one thread. On small matrices NumPy's and SciPy's pools stall each other."""
    if not wanted or in_serial_blas():
        yield
        return
    try:
        _holders.enter()
        yield
    finally:
        _holders.leave()
