"""The ranks that work on one point, and how they do its tasks.

A task goes in rounds. The units still to do are cut into one slice a worker, and each adds from its
slice until the round's time is up. The sums are then reduced and saved with the list of units in
them. No rank waits long for a slow one, and a checkpoint does not depend on the number of ranks.
"""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from floqmpi.errors import JobError
from floqmpi.job.dealing import Deal, Regroup
from floqmpi.job.progress import Progress
from floqmpi.job.signals import StopRequest
from floqmpi.outcome import Sums
from floqmpi.parallel.ranks import Ranks
from floqmpi.storage.files import writing
from floqmpi.storage.points import PointStore
from floqmpi.storage.record import read_record, write_record
from floqmpi.zone.tasks import T, Task, Work

_log = logging.getLogger(__name__)

FIRST_ROUND = 1.0
"""Seconds. Rounds double from here, so a fault shows early and a long run loses little to them."""

LONGEST_ROUND = 60.0
"""Seconds between the checkpoints of a long run."""

BATCH_SECONDS = 0.2
"""How often a rank looks at the clock and for a signal."""


@dataclass(frozen=True, eq=False)
class Team:
    """The ranks that share a point. All of them call each method.

    Attributes
    ----------
    worker
        The ranks that share this rank's eigenproblems, and so do the same units. That is this
        rank alone, unless SLEPc spreads a problem over several.
    place, workers
        Which of how many workers that is.
    """

    ranks: Ranks
    worker: Ranks
    place: int
    workers: int
    store: PointStore
    progress: Progress
    stop: StopRequest
    deal: Deal

    @contextmanager
    def step(self) -> Iterator[None]:
        """A block of physics, in which only the ranks of a worker speak to each other.

        If it raises on one worker, it raises on the whole team.
        """
        with self.ranks.together(), self.worker.guard():
            yield

    @property
    def solver_comm(self) -> Any:
        """The communicator over which SLEPc spreads a problem; None if this rank works alone."""
        return self.worker.comm if self.worker.size > 1 else None

    def tell(self, message: str) -> None:
        """Log a line once for the team."""
        if self.ranks.root:
            _log.info(message)

    def drive(self, work: Work[T], key: str, stage: str = "") -> T:
        """Do a computation's tasks, and give its result on every rank.

        The key names its checkpoints, and the stage tells them from those of another computation
        of that point. A restart goes through the tasks again, and finds the sums of those that
        ended after the first second.
        """
        due, sums = time.monotonic() + FIRST_ROUND, None
        for number in count():
            ends, start = [], time.monotonic()
            with self.step():
                try:
                    task = work.send(sums)  # type: ignore[arg-type]
                except StopIteration as end:
                    ends.append(end.value)
            if ends:
                break
            self.deal.unsaved += time.monotonic() - start
            path = self.store.checkpoint(
                key, " ".join(filter(None, [str(number), stage, task.name]))
            )
            sums = self.ranks.broadcast(self._sum(task, path, due))
        return ends[0]

    def _sum(self, task: Task, path: Path, due: float) -> Sums:
        """The sums over all units on the root, saved to `path` once the time is `due`."""
        with self.ranks.together():
            self.stop.check()
            sums, done = task.zeros(), np.zeros(task.units, bool)
            if self.ranks.root:
                sums, done = self._resume(path, task.name, sums, done)
        self._check_alike(_form(_arrays(sums, done)))
        done = self.ranks.broadcast(done)
        seconds = FIRST_ROUND
        while not done.all():
            sums, regroup = self._round(task, sums, done, seconds)
            with self.ranks.together():
                if regroup or time.monotonic() > due or not done.all():
                    self.stop.advanced = True
                    if self.ranks.root:
                        _save(path, sums, done, durable=seconds > FIRST_ROUND)
                if not done.all():
                    self.stop.check()
            if regroup:
                raise Regroup
            seconds = min(2 * seconds, LONGEST_ROUND)
        return sums

    def _check_alike(self, form: dict[str, tuple[int, ...]]) -> None:
        """Each rank builds the sum for itself, and they must not mix units that differ."""
        roots = self.ranks.broadcast(form)
        with self.ranks.together():
            if form != roots:
                raise JobError("The ranks cut the mesh differently. Do all run the same floqmpi?")

    def _resume(
        self, path: Path, name: str, sums: Sums, done: np.ndarray
    ) -> tuple[Sums, np.ndarray]:
        """The state in the checkpoint if it is sound, else the one given."""
        if not path.exists():
            return sums, done
        _, arrays = read_record(path) or (None, {})
        if _form(arrays) != _form(_arrays(sums, done)):
            self.progress.note(f"The checkpoint {path} is damaged or outdated; computing it anew.")
            return sums, done
        following = f"{int(path.name.partition('-')[0]) + 1}-*"
        if not any(path.parent.glob(following)):
            self.progress.note(f"Resuming {name} at {arrays['done'].mean():.0%}.")
        return {each: arrays[f"sums/{each}"] for each in sums}, arrays["done"]

    def _round(self, task: Task, sums: Sums, done: np.ndarray, limit: float) -> tuple[Sums, bool]:
        """Add units for `limit` seconds, and mark those of all workers as done.

        Returns
        -------
        tuple
            The sums on the root, and whether to leave the rest to a larger team.
        """
        slices = np.array_split(np.flatnonzero(~done), self.workers)
        before = done.mean()

        def report(share: float) -> None:
            self.progress.update(task.name, before + (1 - before) * share)

        with self.step():
            own = self._add(task, sums, slices[self.place], limit, report)
            if not self.worker.root:
                sums = task.zeros()
        said = self.ranks.share((self.place, own, self.deal.regroup_wanted()))
        for place, added, _ in said:
            done[slices[place][:added]] = True
        self.ranks.reduce(sums)
        return sums if self.ranks.root else task.zeros(), any(wanted for *_, wanted in said)

    def _add(
        self,
        task: Task,
        sums: Sums,
        units: np.ndarray,
        limit: float,
        report: Callable[[float], None],
    ) -> int:
        """Add the first of the units, as many as there is time for, and count them."""
        start, added, batch = time.monotonic(), 0, 1
        while batch and added < len(units):
            overdue = time.monotonic() + 2 * BATCH_SECONDS
            for unit in units[added : added + batch].tolist():
                task.add(sums, unit)
                added += 1
                if self.worker.size == 1 and time.monotonic() > overdue:
                    break  # the ranks of a larger worker cannot each go by their own clock
            report(added / len(units))
            elapsed = time.monotonic() - start
            # Units that happened to be quick must not lead to a batch that takes very long.
            batch = min(1 + int(BATCH_SECONDS * added / max(elapsed, 1e-6)), 8 * added)
            enough = elapsed > limit or self.stop.due or self.deal.regroup_wanted()
            batch = self.worker.broadcast(0 if enough else batch)
        return added


def _arrays(sums: Sums, done: np.ndarray) -> dict[str, np.ndarray]:
    return {f"sums/{name}": np.asarray(each) for name, each in sums.items()} | {"done": done}


def _form(arrays: dict[str, np.ndarray]) -> dict[str, tuple[int, ...]]:
    return {name: array.shape for name, array in arrays.items()}


def _save(path: Path, sums: Sums, done: np.ndarray, *, durable: bool) -> None:
    with writing(path):
        path.parent.mkdir(exist_ok=True)
    write_record(path, {}, _arrays(sums, done), durable=durable)
