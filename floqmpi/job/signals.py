"""A scheduler's request to stop, held until the work is at a place where it can be saved."""

from __future__ import annotations

import math
import signal
import threading
import time
from types import FrameType
from typing import Any

from floqmpi.errors import JobError

# SLURM sends SIGTERM at the time limit, and `sbatch --signal` is mostly used with SIGUSR1.
_SIGNALS = (signal.SIGTERM, signal.SIGUSR1)


class OutOfTime(JobError):
    """A job that has met its deadline, and saved more than it found."""


class StopRequest:
    """A block in which those signals are noted, and do not end the process.

    Parameters
    ----------
    deadline
        A time on the monotonic clock at which to stop unasked.

    Attributes
    ----------
    advanced
        Whether this job has saved new work, which a failed point is not. Until then the
        deadline does not count, so that a chain of jobs which each stop at theirs comes to an end.
    """

    def __init__(self, deadline: float = math.inf) -> None:
        self.signal: str | None = None
        self.advanced = False
        self._deadline = deadline
        self._handlers: dict[signal.Signals, Any] = {}

    def __enter__(self) -> StopRequest:
        if threading.current_thread() is threading.main_thread():
            self._handlers = {each: signal.signal(each, self._note) for each in _SIGNALS}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)

    @property
    def late(self) -> bool:
        """Whether the deadline has come."""
        return self.advanced and time.monotonic() > self._deadline

    @property
    def due(self) -> bool:
        """Whether to stop."""
        return self.signal is not None or self.late

    def check(self) -> None:
        """Raise a `JobError` if it is time to stop."""
        if self.signal:
            raise JobError(f"Stopped by {self.signal}. Run the same command to go on.")
        if self.late:
            raise OutOfTime("Stopped before the time limit.")

    def _note(self, number: int, _: FrameType | None) -> None:
        self.signal = signal.Signals(number).name
