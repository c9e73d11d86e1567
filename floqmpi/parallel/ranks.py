"""A communicator with the few collective operations that floqmpi needs."""

from __future__ import annotations

import math
import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from floqmpi.errors import InputError, RunError
from floqmpi.parallel import messages

if TYPE_CHECKING:
    from mpi4py import MPI

    from floqmpi.outcome import Sums

T = TypeVar("T")

LONGEST_NAP = 0.002
"""Seconds between two looks at a barrier. MPI's own waits spin, and starve ranks that work."""

PATIENCE = 5.0
"""Seconds that a rank which has failed waits for the others to fail too."""


class RankError(RuntimeError):
    """An unforeseen exception on some rank. The message is its traceback."""


class Ranks:
    """The processes that share a piece of work. Every method is collective.

    Parameters
    ----------
    comm
        Their communicator. None is one process, and needs no MPI library.
    """

    def __init__(self, comm: MPI.Intracomm | None = None) -> None:
        self.comm = comm
        self.rank = 0 if comm is None else comm.rank
        self.size = 1 if comm is None else comm.size
        self.root = self.rank == 0
        self.shared_error: Exception | None = None
        # Failed ranks meet apart, where no operation of those still working can match theirs.
        self._failures = None if comm is None else comm.Dup()

    def wait(self) -> None:
        """Sleep until every rank has come."""
        if self.size > 1:
            _meet(self.comm)

    def broadcast(self, value: T) -> T:
        """The root's value."""
        if self.comm is None or self.size == 1:
            return value
        self.wait()
        if not self.root:
            return messages.assemble(self.comm.bcast(None), self.comm.Bcast)
        head, pieces = messages.split(value)
        self.comm.bcast(head)
        for piece in pieces:
            self.comm.Bcast(piece)
        return value

    def share(self, value: T) -> list[T]:
        """The values of all ranks."""
        if self.comm is None:
            return [value]
        self.wait()
        return self.comm.allgather(value)

    def reduce(self, sums: Sums) -> None:
        """Combine the sums of all ranks into the root's."""
        if self.comm is None or self.size == 1:
            return
        from mpi4py import MPI

        self.wait()
        for name in sorted(sums):
            own = np.array(sums[name], order="C")
            operation = MPI.MAX if name.startswith("max/") else MPI.SUM
            self.comm.Reduce(MPI.IN_PLACE if self.root else own, own, operation)
            sums[name] = own

    def in_turn(self, value: T) -> Iterator[T]:
        """On the root, the values of all ranks, fetched one by one; nothing on the others."""
        self.wait()
        if self.root:
            yield value
        if self.comm is None:
            return
        if self.root:
            for source in range(1, self.size):
                receive = partial(self.comm.Recv, source=source)
                yield messages.assemble(self.comm.recv(source=source), receive)
        else:
            head, pieces = messages.split(value)
            _nap_until(self.comm.issend(head, dest=0))
            for piece in pieces:
                self.comm.Send(piece, dest=0)

    @contextmanager
    def split(self, team: int) -> Iterator[Ranks]:
        """The ranks that name the same team."""
        if self.comm is None:
            yield Ranks()
            return
        self.wait()
        comm: Any = self.comm.Split(team, self.rank)
        ranks = Ranks(comm)
        yield ranks
        ranks.close()
        comm.Free()

    def close(self) -> None:
        """Give back what was taken from MPI."""
        if self._failures is not None:
            self._failures.Free()

    @contextmanager
    def together(self) -> Iterator[None]:
        """A block without communication that, if it raises on one rank, raises on all.

        The exception is then `shared_error`, so a handler can tell that all ranks are in it.
        """
        error = None
        try:
            yield
        except Exception as caught:
            error = caught
        raised = self.share(error and _portable(error))
        first = next((each for each in raised if each), None)
        if first:
            self.shared_error = error if error and self.size == 1 else first
            raise self.shared_error

    @contextmanager
    def guard(self) -> Iterator[None]:
        """A block that aborts the job if it raises on some ranks only: the rest would hang."""
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            # Lower ranks lose patience first, so that one of them speaks for all that failed.
            patience = PATIENCE + math.log2(1 + self.rank)
            if self.comm is not None and not _meet(self._failures, patience):
                print(f"floqmpi: rank {self.rank}: {explain(error)}", file=sys.stderr, flush=True)
                time.sleep(0.1)  # for the launcher to pass the message on
                self.comm.Abort(1)
                os._exit(1)  # MPICH's abort may return before the launcher has acted
            raise


def explain(error: BaseException) -> str:
    """The message of an error meant for users; the traceback of any other."""
    if isinstance(error, InputError | RunError | RankError):
        return str(error)
    if isinstance(error, MemoryError):
        return (
            f"Out of memory{f' ({error})' if str(error) else ''}. Give each rank more, as with a "
            "larger `ulimit -v` or fewer ranks on a node, or ask for less."
        )
    return "".join(traceback.format_exception(error)).rstrip()


def _portable(error: Exception) -> Exception:
    """A copy that is sure to survive pickling."""
    if type(error).__module__.startswith("floqmpi.") and isinstance(error, RunError):
        return type(error)(str(error))
    if isinstance(error, MemoryError):
        return RunError(explain(error))
    kind = next((kind for kind in (InputError, RunError) if isinstance(error, kind)), RankError)
    return kind(explain(error))


def _meet(comm: Any, patience: float = math.inf) -> bool:
    return _nap_until(comm.Ibarrier(), patience)


def _nap_until(request: MPI.Request, patience: float = math.inf) -> bool:
    """Whether the request completes in time. Naps grow with the wait, so short ones stay short."""
    start = time.monotonic()
    while not request.Test():
        waited = time.monotonic() - start
        if waited > patience:
            return False
        time.sleep(min(waited / 8, LONGEST_NAP))
    return True
