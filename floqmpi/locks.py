"""The one file lock: for an output, whether `run` or `sweep` makes it, and for the kernel cache."""

from __future__ import annotations

import fcntl
import math
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from floqmpi.errors import InputError

_OUTPUT_PATIENCE = 3.0
"""Seconds. The ranks of a job that was killed may outlive its launcher for a moment."""


@contextmanager
def locked(path: Path, patience: float = math.inf) -> Iterator[None]:
    """Hold a lock that the system drops when the process ends, however it does.

    Where the file system has no locks, everyone is let in. That wastes work but damages nothing,
    since every file is written under a name of its own and renamed when whole.

    Raises
    ------
    TimeoutError
        If another holds it for more than `patience` seconds.
    """
    deadline = time.monotonic() + patience
    while (descriptor := _acquire(path)) is None:
        if time.monotonic() > deadline:
            raise TimeoutError(f"{path} is locked")
        time.sleep(0.05)
    try:
        yield
    finally:
        with suppress(OSError):
            if not path.stat().st_size:  # a lock is empty, so anything else is somebody's file
                path.unlink()
        os.close(descriptor)


@contextmanager
def sole_writer(output: Path) -> Iterator[None]:
    """Keep every other run and sweep away from an output, whose folder must exist."""
    file = output.resolve()
    lock = file.with_name(f".{file.name}.lock")
    with ExitStack() as held:
        try:
            held.enter_context(locked(lock, _OUTPUT_PATIENCE))
        except TimeoutError:
            raise InputError(
                f"Another run is writing {output}, or a sweep is. Wait for it, or choose another "
                "output."
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot write the output {output}, for its lock {lock.name} cannot be made: "
                f"{error.strerror}."
            ) from error
        yield


def _acquire(path: Path) -> int | None:
    """The descriptor that holds the lock; None if another has it."""
    descriptor = os.open(path, os.O_CREAT | os.O_WRONLY, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The last holder removes the file, perhaps after it was opened here.
        if os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor
    except (BlockingIOError, FileNotFoundError):
        pass
    except OSError:  # no locks here
        return descriptor
    os.close(descriptor)
    return None
