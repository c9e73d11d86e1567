"""What a job tells onlookers through its folder of points: what it is for, and what it is doing."""

from __future__ import annotations

import json
import math
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from floqmpi.errors import RunError
from floqmpi.storage.files import SCRATCH, replacing
from floqmpi.storage.points import PointStore

if TYPE_CHECKING:
    from floqmpi.config import Config
    from floqmpi.parallel.ranks import Ranks

_SLACK = 60  # seconds, for clocks that differ and file systems that lag


@dataclass(frozen=True)
class Manifest:
    """The config as it was when a run or a sweep started, and its points.

    Attributes
    ----------
    warnings
        The config's. Some are about how its file was typed, which `config` no longer shows.
    weights
        The k-points of each point's mesh, as a measure of its work.
    """

    config: dict[str, Any]
    warnings: list[str]
    keys: list[str]
    weights: list[int]
    started: float = field(default_factory=time.time)

    @classmethod
    def of(cls, config: Config, keys: Sequence[str]) -> Manifest:
        weights = [math.prod(point.mesh) for point in config.points()]
        return cls(config.resolved, list(config.warnings), list(keys), weights)

    @classmethod
    def read(cls, store: PointStore) -> Manifest:
        """The folder's manifest. A `RunError` says so if it is missing or damaged."""
        from pydantic import TypeAdapter

        with suppress(OSError, ValueError):
            manifest = TypeAdapter(cls).validate_python(json.loads(store.manifest.read_bytes()))
            if len(manifest.keys) == len(manifest.weights):
                return manifest
        raise RunError(
            f"{store.manifest} is gone or damaged. Start the run or the sweep again: it writes "
            "this file anew, and keeps the finished points."
        )

    def write(self, store: PointStore) -> None:
        store.create()
        with replacing(store.manifest, SCRATCH) as draft:
            draft.write_text(json.dumps(vars(self), default=repr))


@dataclass
class Report:
    """What one rank last said. Times are seconds, since 1970 where they are dates.

    Attributes
    ----------
    cores
        Those of the job if this is its root, else 0.
    running
        The keys of the points of the team whose root this is.
    share, whole
        How far they have come, and how long all of it would take, where that can be told.
    """

    cores: int = 0
    period: float = 1.0
    host: str = field(default_factory=socket.gethostname)
    process: int = field(default_factory=os.getpid)
    started: float = field(default_factory=time.time)
    written: float = 0.0
    ended: bool = False
    running: list[str] = field(default_factory=list)
    share: float = 0.0
    whole: float | None = None

    @property
    def alive(self) -> bool:
        """Whether the rank is still at work. One that was killed could not say that it ended."""
        import psutil

        if self.ended or time.time() > self.written + 3 * self.period + _SLACK:
            return False
        return self.host != socket.gethostname() or psutil.pid_exists(self.process)


def reports(store: PointStore) -> list[Report]:
    """Those of all jobs that have worked in the folder."""
    from pydantic import TypeAdapter

    found, reader = [], TypeAdapter(Report)
    for path in store.activity.glob("*.json"):
        with suppress(OSError, ValueError):
            found.append(reader.validate_json(path.read_bytes()))
    return found


@contextmanager
def reporting(store: PointStore, world: Ranks) -> Iterator[Report]:
    """This rank's report, which a thread writes now and then, however long a step takes."""
    # All ranks together write at most 50 files a second.
    report = Report(world.size if world.root else 0, period=max(1.0, world.size / 50))
    path, over = store.activity / f"{uuid.uuid4().hex}.json", threading.Event()

    def keep_writing() -> None:
        while not over.wait(report.period):
            _write(report, path)

    thread = threading.Thread(target=keep_writing, daemon=True)
    thread.start()
    try:
        yield report
    finally:
        over.set()
        thread.join()
        report.ended, report.running = True, []
        _write(report, path)


def _write(report: Report, path: Path) -> None:
    report.written = time.time()
    with suppress(OSError, RunError):  # onlookers must not stop the work
        if report.cores or report.running:
            path.parent.mkdir(exist_ok=True)
            with replacing(path, SCRATCH, durable=False) as draft:
                draft.write_text(json.dumps(asdict(report)))
        else:
            path.unlink(missing_ok=True)
