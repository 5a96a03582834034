"""A progress bar that shows only on long work, and only to a person."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Announce = Callable[[str], None]

_DELAY_SECONDS = 2.0
_REFRESH_SECONDS = 0.5


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(title: str, wanted: bool | None, total: int | None = None) -> Iterator[Announce]:
    """Yield a function to call with the name of each stage as it starts.

    With `wanted` None the bar shows in terminals and notebooks, but not when piped.
    """
    if not (_someone_is_watching() if wanted is None else wanted):
        yield lambda stage: None
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}|" if total else "{desc}: stage {n}"
    bar = tqdm(
        desc=title,
        total=total,
        delay=_DELAY_SECONDS,
        leave=False,
        miniters=0,
        bar_format=layout + " [{elapsed}{postfix}]",
    )
    finished = threading.Event()

    def announce(stage: str) -> None:
        bar.set_postfix_str(stage, refresh=False)
        bar.update()

    def keep_time() -> None:
        # One LAPACK call may last minutes, and nothing else would redraw the bar meanwhile.
        while not finished.wait(_REFRESH_SECONDS):
            bar.update(0)

    clock = threading.Thread(target=keep_time, daemon=True)
    clock.start()
    try:
        yield announce
    finally:
        finished.set()
        clock.join()
        bar.close()
