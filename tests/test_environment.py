"""Machines that are not as ours: their memory, their disks and their standard error."""

import errno
import io
import runpy
import sys
from types import SimpleNamespace

import numba
import psutil
import pytest
from numba.core import caching

import msnpde as msn
from msnpde import memory, progress

KERNEL = "from msnpde.parallel import kernel\n@kernel\ndef scaled(x):\n    return {} * x\n"


@pytest.mark.parametrize("gigabytes", [2, 500])
def test_memory_is_what_the_system_reports(gigabytes, monkeypatch):
    free = gigabytes * 1e9
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=free))
    monkeypatch.setattr(memory, "_container_limit", lambda: float("inf"))
    monkeypatch.setitem(sys.modules, "resource", None)  # as on Windows
    memory.require_memory(0.8 * free, "This", "")
    with pytest.raises(msn.TooLargeError, match=f"only {0.9 * gigabytes:.1f} GB"):
        memory.require_memory(free, "This", "")


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Loads a kernel as a new process would, with its cache in tmp_path."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "source.py").write_text(KERNEL.format(2))
    return lambda: runpy.run_path(str(tmp_path / "source.py"), run_name=__name__)["scaled"]


def full_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_full_disk_at_the_cache(fresh_kernel, monkeypatch):
    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full_disk)
    assert fresh_kernel()(3) == 6


def test_a_half_written_cache_does_not_revive_older_code(fresh_kernel, tmp_path, monkeypatch):
    assert fresh_kernel()(3) == 6
    (tmp_path / "source.py").write_text(KERNEL.format(10))
    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", full_disk)
    assert [fresh_kernel()(3), fresh_kernel()(3)] == [30, 30]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", ["emptied", "cut", "overwritten", "unreadable"])
def test_a_damaged_cache(fresh_kernel, tmp_path, suffix, damage):
    fresh_kernel()(3)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    if damage == "unreadable":
        file.unlink()
        file.mkdir()
    else:
        file.write_bytes({"emptied": b"", "cut": file.read_bytes()[:60]}.get(damage, b"\0" * 99))
    assert fresh_kernel()(3) == 6
    again = fresh_kernel()
    assert again(3) == 6
    assert bool(again.stats.cache_hits) == (damage != "unreadable")


def closed():
    stream = io.StringIO()
    stream.close()
    return stream


STREAMS = {
    "None": lambda: None,
    "closed": closed,
    "only write": lambda: SimpleNamespace(write=len),
    "full": lambda: SimpleNamespace(write=full_disk, flush=full_disk, isatty=lambda: True),
    "bytes": io.BytesIO,
}


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize("wanted", [None, True])
@pytest.mark.parametrize("stream", STREAMS)
def test_any_standard_error_serves(stream, wanted, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", STREAMS[stream]())
    assert msn.fit([0, 1, 2], [1, 3, 5], progress=wanted)(1) == pytest.approx(3)
