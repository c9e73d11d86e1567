"""What a sweep's jobs ask of SLURM."""

from __future__ import annotations

import math
import resource
import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from floqmpi.errors import InputError
from floqmpi.sweep.jobs import Job
from floqmpi.sweep.queues import Queue

DEFAULT_RANKS = 4
"""Ranks per job, when the config names no number."""

# A job runs under two Snakemake processes. Its first node, where they are, may hold just one rank.
_SNAKEMAKE_MB = 300
_START_MINUTES = 10  # imports from a shared disk, and compiling the kernels for a new processor


@dataclass(frozen=True)
class Limits:
    """The most that a rule's jobs can get, where that is known.

    Attributes
    ----------
    memory
        MiB for each rank. It is 0 on a cluster that does not hand out memory.
    crowded
        Whether a job may well span a large part of the partition.
    """

    minutes: int | None = None
    memory: int | None = None
    crowded: bool = False

    @classmethod
    def of(cls, queue: Queue | None, jobs: list[Job], nodes: int | None = None) -> Limits:
        """The limits of a queue for jobs of one size, which are refused if they cannot run.

        `nodes` is the number that the user wants each job to have, if any.
        """
        if queue is None or not jobs:
            return cls()
        ranks = jobs[0].ranks
        longest = min(queue.minutes, queue.core_minutes / ranks)
        minutes = None if math.isinf(longest) else max(int(longest), 1)
        if not queue.nodes:
            return cls(minutes)
        if nodes and nodes > (allowed := min(queue.max_nodes, len(queue.nodes))):
            raise InputError(
                f"nodes={nodes}: a job in the partition {queue.name} may have only {allowed:.0f}."
            )
        queue = replace(queue, max_nodes=nodes or queue.max_nodes)
        within = f" on {queue.max_nodes:.0f} of its nodes" * (queue.max_nodes < len(queue.nodes))
        if ranks > queue.cores:
            raise InputError(
                f"cluster.ranks: a job has {ranks} ranks, but the partition {queue.name} has "
                f"{queue.cores} cores for one job{within}."
            )
        crowded = len(queue.nodes) < 4 * ranks
        if all(memory <= 1 for _, memory in queue.nodes):  # SLURM's default for RealMemory
            return cls(minutes, 0, crowded)
        need, most = max(job.memory for job in jobs) / 2**20, queue.memory_for(ranks)
        if need > most:
            raise InputError(
                f"A rank needs about {need:,.0f} MB, but the partition {queue.name} has {most:,} "
                f"MB for each of {ranks}{within}. Lower `cluster.ranks`, or set "
                "`cluster.partition`."
            )
        return cls(minutes, most, crowded)


def memory_mb(job: Job, attempt: int, limits: Limits) -> int:
    """Megabytes to request per rank: the estimate with a margin, doubled at each retry."""
    return _doubled(1.5 * job.memory / 1e6 + _SNAKEMAKE_MB, attempt, limits.memory)


def minutes(job: Job, attempt: int, limits: Limits) -> int:
    """Minutes to request: the estimate with a margin, doubled at each retry."""
    return _doubled(3 * job.seconds / 60 / job.ranks + _START_MINUTES, attempt, limits.minutes)


def peak_bytes() -> int:
    """The most memory that this process has held, which tells what reading the model takes."""
    with suppress(OSError, IndexError):
        # Unlike the figure below, this one does not start at the size of the parent process.
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def _doubled(first: float, attempt: int, limit: int | None) -> int:
    wanted = math.ceil(first) * 2 ** (attempt - 1)
    return wanted if limit is None else min(wanted, limit)
