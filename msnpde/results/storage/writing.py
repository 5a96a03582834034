"""Files that appear whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...errors import ProblemError


def as_path(path: Any) -> Path:
    """A user's file name, checked."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise ProblemError(f"The path must be a file name or a Path, not {path!r:.60}.")
    return Path(path)


def _check_replaceable(path: Path, target: Path) -> None:
    """A rename would replace even what could not be written to."""
    if target.is_dir():
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    if target.exists() and not target.is_file():
        raise ProblemError(f"{path} is a device or a pipe. Give the name of a plain file.")
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES), str(path))


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` once it is complete."""
    target = Path(os.path.realpath(path))
    _check_replaceable(path, target)
    draft = target.with_name(f".msnpde-{secrets.token_hex(8)}.tmp")
    try:
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("rb+") as stream:
            os.fsync(stream.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as cause:
        if cause.errno is None:
            raise
        # The user knows nothing of the draft, so the error names their own file.
        raise OSError(cause.errno, cause.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
