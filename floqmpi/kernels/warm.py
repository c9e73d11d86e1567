"""Compile the kernels once, into a cache that many ranks and unlike processors can share.

Numba's own cache races when processes compile at once, and misses a change in a function that a
kernel calls. So each processor and each state of the sources has its own folder, filled under a
lock.
"""

from __future__ import annotations

import contextlib
import fcntl
import functools
import hashlib
import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from importlib import import_module, metadata
from pathlib import Path

_MODULES = ("bloch", "series", "jacobi", "taylor", "machine")
_NOTICE = "Compiling the kernels for this machine. This happens once."


def _processor() -> str:
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return platform.machine()


@functools.cache
def cache_folder() -> Path:
    """The first writable of $FLOQMPI_CACHE, the user's cache and the temporary folder."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    state = [(str(path), path.stat().st_mtime_ns) for path in sources]
    state += [(metadata.version("numba"), 0), (sys.version, 0), (_processor(), 0)]
    name = hashlib.sha256(repr(state).encode()).hexdigest()[:16]
    user = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "floqmpi"
    for root in filter(None, [os.environ.get("FLOQMPI_CACHE"), str(user)]):
        folder = Path(root) / name
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return Path(tempfile.mkdtemp(prefix="floqmpi-"))


def is_warm() -> bool:
    """Whether `warm` will only have to load."""
    return (cache_folder() / "complete").exists()


@contextlib.contextmanager
def _only_writer() -> Iterator[None]:
    if is_warm():
        yield
        return
    with (cache_folder() / "lock").open("w") as lock:
        with contextlib.suppress(OSError):  # some cluster file systems have no locks
            fcntl.flock(lock, fcntl.LOCK_EX)
        if not is_warm():
            print(_NOTICE, file=sys.stderr, flush=True)
        yield
        (cache_folder() / "complete").touch()


@functools.cache
def warm() -> None:
    """Compile every kernel, or load it from the cache."""
    for module in _MODULES:
        import_module(f"floqmpi.kernels.{module}")
    with _only_writer():
        import_module("floqmpi.kernels.jit").compile_all(cache_folder())
