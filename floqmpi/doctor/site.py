"""What the machine and its SLURM offer."""

from __future__ import annotations

import fcntl
import math
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from rich.filesize import decimal

from floqmpi.doctor.stack import Finding
from floqmpi.errors import InputError
from floqmpi.parallel import memory
from floqmpi.sweep import paths, queues, slurm


def examine(library: str | None) -> Iterator[Finding]:
    """Look at the memory, the working directory and SLURM, for ranks of this MPI library."""
    limited = memory.on_node() in memory.cgroup_limits(Path("/proc/self"))
    found = decimal(memory.on_node()) + ", set by a control group" * limited
    if by_ulimit := memory.process_limits():
        found += f"; ulimit leaves each process {decimal(min(by_ulimit))}"
    yield Finding("memory", found)
    yield from _locks()
    if shutil.which("sbatch") is None:
        yield Finding("SLURM", "none")
    elif (cluster := slurm.settings()) is None:
        yield Finding("SLURM", "installed, but no controller answers")
    else:
        yield _controller(cluster)
        yield from _launcher(library)
        yield from _account(cluster)
        yield _partition()
        yield from _jobs()


def _locks() -> Iterator[Finding]:
    if not os.access(".", os.W_OK):
        return
    try:
        with tempfile.TemporaryFile(dir=".") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        advice = (
            "floqmpi works without, but cannot refuse a second run on the same output. To open a "
            "result with other programs, export HDF5_USE_FILE_LOCKING=FALSE."
        )
        yield Finding("locks", "none in this folder", advice)


def _controller(cluster: dict[str, str]) -> Finding:
    accounting = slurm.has_accounting(cluster)
    found = f"{cluster.get('SLURM_VERSION')}, {'with' if accounting else 'without'} accounting"
    if accounting and slurm.ask("sacct", "--noheader", "--allocations") is None:
        advice = "`sacct` fails, so Snakemake would never see a job end. Use slurm/run.sbatch."
        return Finding("SLURM", found, advice, fault=True)
    if not accounting and not slurm.keeps_ended_jobs(cluster):
        advice = (
            f"It forgets a job after {cluster['MinJobAge']}, so Snakemake may miss its end and "
            "wait for ever. Use slurm/run.sbatch, or have MinJobAge raised to 300."
        )
        return Finding("SLURM", found, advice, fault=True)
    return Finding("SLURM", found)


def _launcher(library: str | None) -> Iterator[Finding]:
    if library is None:
        return
    interface = slurm.process_interface(library)
    if slurm.offers(interface):
        yield Finding("srun", f"ranks start with --mpi={interface}")
    else:
        advice = f"{library} needs it. Set SLURM_MPI_TYPE to another, or `cluster.launcher`."
        yield Finding("srun", f"lacks --mpi={interface}", advice, fault=True)


def _account(cluster: dict[str, str]) -> Iterator[Finding]:
    if accounts := sorted({row["Account"] for row in queues.associations()}):
        yield Finding("accounts", ", ".join(accounts))
    elif "associations" in cluster.get("AccountingStorageEnforce", "") and os.geteuid():
        advice = "This SLURM takes jobs only under an account. Ask its administrators for one."
        yield Finding("accounts", "none", advice, fault=True)


def _partition() -> Finding:
    queue = queues.Queue.find(None, None, None)
    if queue is None or not queue.nodes:
        return Finding("queue", "no default partition", "Set `cluster.partition`.")
    time = "no time limit" if math.isinf(queue.minutes) else f"{queue.minutes:.0f} minutes a job"
    if math.isfinite(queue.max_nodes):
        time += f", on at most {queue.max_nodes:.0f} of the nodes"
    cores, most = max(queue.nodes)
    return Finding("queue", f"{queue.name}: {time}; nodes of up to {cores} cores with {most:,} MB")


def _jobs() -> Iterator[Finding]:
    try:
        paths.check_installation()
    except InputError as error:
        yield Finding("jobs", "cannot start this installation", str(error), fault=True)
    if "SLURM_CONF" in os.environ and slurm.ask("env", "-u", "SLURM_CONF", "sinfo") is None:
        advice = "Snakemake removes it from jobs. Those of one rank fail; use slurm/run.sbatch."
        yield Finding("jobs", "need SLURM_CONF", advice, fault=True)
