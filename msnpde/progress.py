"""A progress bar that shows only on long work, and only to a person."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

Announce = Callable[[str], None]

_DELAY_SECONDS = 2.0
_REFRESH_SECONDS = 0.5


class _Stderr:
    """sys.stderr, which may be None, closed, or a logger's stand-in with little but `write`."""

    def __init__(self) -> None:
        self._stream = sys.stderr
        self.encoding = getattr(self._stream, "encoding", None)

    def _try(self, method: str, *arguments: str) -> Any:
        with suppress(AttributeError, OSError, TypeError, ValueError):
            return getattr(self._stream, method)(*arguments)
        return None

    def write(self, text: str) -> None:
        self._try("write", text)

    def flush(self) -> None:
        self._try("flush")

    def isatty(self) -> bool:
        return bool(self._try("isatty"))

    def columns(self) -> int | None:
        """The width that a bar may take, if this is a terminal."""
        with suppress(OSError, TypeError, ValueError):
            return max(os.get_terminal_size(self._try("fileno")).columns - 1, 0) or None
        return None


@contextmanager
def progress_bar(title: str, wanted: bool | None) -> Iterator[Announce]:
    """Yield a function to call with the name of each stage as it starts.

    With `wanted` None the bar shows in terminals and notebooks, but not when piped.
    """
    with _bar(title, wanted, None, "{desc}: stage {n}") as bar:

        def announce(stage: str) -> None:
            if bar is not None:
                bar.set_postfix_str(stage, refresh=False)
                bar.update()

        yield announce


class Clock:
    """A bar in simulated time. Calling it announces a run, which begins at the start again."""

    def __init__(self, bar: Any, name: str, start: float, end: float) -> None:
        self._bar, self._name, self._start, self._end = bar, name, start, end
        self._runs = 0

    def __call__(self, stage: str) -> None:
        self._runs += 1
        if self._bar is not None:
            self._bar.set_postfix_str(f"run {self._runs}, {stage}", refresh=False)
        self.reach(0.0)

    def reach(self, share: float) -> None:
        """The run has covered this share of the time. The bar redraws itself."""
        if self._bar is not None:
            time = self._start + share * (self._end - self._start)
            self._bar.desc = f"msnpde: {self._name} = {time:.4g} of {self._end:g}"
            self._bar.n = min(share, 1.0)
            self._bar.last_print_n = 0


@contextmanager
def time_bar(wanted: bool | None, name: str, start: float, end: float) -> Iterator[Clock]:
    """As `progress_bar`, for a time of this name."""
    with _bar("msnpde", wanted, 1, "{desc} {percentage:3.0f}%|{bar}|") as bar:
        yield Clock(bar, name, start, end)


@contextmanager
def _bar(title: str, wanted: bool | None, total: int | None, layout: str) -> Iterator[Any]:
    stream = _Stderr()
    if wanted is None:
        wanted = "ipykernel" in sys.modules or stream.isatty()
    if not wanted:
        yield None
        return
    from tqdm import tqdm

    bar = tqdm(
        desc=title,
        total=total,
        file=stream,
        ncols=stream.columns(),
        delay=_DELAY_SECONDS,
        leave=False,
        miniters=0,
        bar_format=layout + " [{elapsed}{postfix}]",
    )
    finished = threading.Event()

    def keep_time() -> None:
        # One stage may last minutes, and nothing else would redraw the bar meanwhile.
        while not finished.wait(_REFRESH_SECONDS):
            bar.update(0)

    clock = threading.Thread(target=keep_time, daemon=True)
    clock.start()
    try:
        yield bar
    finally:
        finished.set()
        clock.join()
        bar.close()
