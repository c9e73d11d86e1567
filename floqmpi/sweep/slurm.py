"""What a job asks of SLURM, and how its ranks start there."""

from __future__ import annotations

import math
import shutil
import subprocess

from floqmpi.sweep.jobs import Job

DEFAULT_RANKS = 4
"""Ranks per job, when the config names no number."""

_SNAKEMAKE_MB = 400  # every job runs under two Snakemake processes of its own
_START_MINUTES = 10  # imports from a shared disk, and compiling the kernels for a new processor


def memory_mb(job: Job, attempt: int) -> int:
    """Megabytes to request per rank: the estimate with a margin, doubled at each retry."""
    return math.ceil(1.5 * job.memory / 1e6 + _SNAKEMAKE_MB / job.ranks) * 2 ** (attempt - 1)


def minutes(job: Job, attempt: int) -> int:
    """Minutes to request: the estimate with a margin, doubled at each retry."""
    return math.ceil(3 * job.seconds / 60 / job.ranks + _START_MINUTES) * 2 ** (attempt - 1)


def process_interface(library: str) -> str:
    """The value of `srun --mpi` through which the ranks of an MPI library find each other."""
    return "pmix" if library.startswith("Open MPI") else "pmi2"


def ask(*command: str) -> str | None:
    """The answer of a SLURM command; None if it is missing, fails or stays silent."""
    if shutil.which(command[0]) is None:
        return None
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=20, stdin=subprocess.DEVNULL
        )
    except subprocess.TimeoutExpired:
        return None
    return None if done.returncode else done.stdout + done.stderr


def settings() -> dict[str, str] | None:
    """The configuration of the cluster; None if no controller answers."""
    answer = ask("scontrol", "show", "config")
    if answer is None:
        return None
    pairs = (line.split("=", 1) for line in answer.splitlines() if "=" in line)
    return {key.strip(): value.strip() for key, value in pairs}


def has_accounting(cluster: dict[str, str]) -> bool:
    """Whether `sacct` knows of jobs. Snakemake waits for ever on one that does not."""
    return cluster.get("AccountingStorageType", "").endswith("slurmdbd")
