"""Asking SLURM about the cluster, and about the job that this process runs in."""

from __future__ import annotations

import logging
import math
import os
import re
import shutil
import subprocess
from collections.abc import Sequence

from floqmpi.errors import RunError
from floqmpi.parallel import launch

_log = logging.getLogger(__name__)

_LONGEST_POLL = 180  # seconds between two questions of Snakemake's to SLURM
_ALLOCATION = ("SLURM_NODELIST", "SLURM_NNODES", "SLURM_TASKS_PER_NODE")


def ask(*command: str, patience: float = 60) -> str | None:
    """The answer of a SLURM command; None if it is missing, fails or stays silent."""
    if shutil.which(command[0]) is None:
        return None
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=patience, stdin=subprocess.DEVNULL
        )
    except subprocess.TimeoutExpired:
        return None
    # Some versions give `srun --mpi=list` its answer on standard error.
    return None if done.returncode else done.stdout or done.stderr


def settings() -> dict[str, str] | None:
    """The configuration of the cluster; None if no controller answers."""
    answer = ask("scontrol", "show", "config", patience=20)
    if answer is None:
        return None
    pairs = (line.split("=", 1) for line in answer.splitlines() if "=" in line)
    return {key.strip(): value.strip() for key, value in pairs}


def has_accounting(cluster: dict[str, str]) -> bool:
    """Whether `sacct` knows of jobs. Snakemake waits for ever on one that does not."""
    return cluster.get("AccountingStorageType", "").endswith("slurmdbd")


def keeps_ended_jobs(cluster: dict[str, str]) -> bool:
    """Whether `squeue` shows a job that has ended for longer than Snakemake looks away."""
    return not 0 < int(cluster.get("MinJobAge", "0").split()[0]) <= _LONGEST_POLL


def process_interface(library: str | None = None) -> str:
    """The value of `srun --mpi` through which the ranks of an MPI library find each other."""
    if chosen := os.environ.get("SLURM_MPI_TYPE"):
        return chosen
    library = library or launch.library() or ""
    if library.startswith("Cray"):
        # Before the EX systems, Cray's SLURM needed no plugin for its MPI.
        return "cray_shasta" if offers("cray_shasta") else "none"
    return "pmix" if library.startswith("Open MPI") else "pmi2"


def offers(interface: str) -> bool:
    """Whether srun takes this value of `--mpi`."""
    return interface in re.findall(r"\w+", ask("srun", "--mpi=list") or "")


def minutes_of(span: str) -> float:
    """A time as SLURM prints it, [[days-]hours:]minutes:seconds. All else means no limit."""
    found = re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)", span.strip())
    if found is None:
        return math.inf
    days, hours, minutes, seconds = (int(each or 0) for each in found.groups())
    return 1440 * days + 60 * hours + minutes + seconds / 60


def table(*words: str, fields: Sequence[str]) -> list[dict[str, str]]:
    """The rows that `sacctmgr show WORDS` lists, each with these fields."""
    command = ["sacctmgr", "--noheader", "--parsable2", "show", *words]
    answer = ask(*command, f"format={','.join(fields)}", patience=20) or ""
    rows = (line.split("|") for line in answer.splitlines())
    return [dict(zip(fields, row, strict=True)) for row in rows if len(row) == len(fields)]


def own_job() -> str | None:
    """The name under which SLURM's commands know the job that this process runs in, if any.

    One task of an array has the array's own number, by which the commands would mean all tasks.
    """
    array, task = (os.environ.get(f"SLURM_ARRAY_{x}_ID") for x in ("JOB", "TASK"))
    return f"{array}_{task}" if array and task else os.environ.get("SLURM_JOB_ID")


def seconds_left() -> float:
    """Until the time limit of the job that this process runs in."""
    if not (job := own_job()):
        return math.inf
    answer = ask("squeue", "--noheader", "-j", job, "-o", "%L %A") or ""
    rows = [line.split() for line in answer.splitlines() if line.strip()]
    if len(rows) > 1:  # as in an array whose variables Snakemake has removed
        rows = [row for row in rows if row[-1] == os.environ.get("SLURM_JOB_ID")]
    if not rows:
        _log.warning(
            "Warning: squeue does not tell this job's time limit, so it cannot stop early."
        )
        return math.inf
    return 0.0 if rows[0][0] == "INVALID" else 60 * minutes_of(rows[0][0])  # INVALID is overtime


def requeue() -> None:
    """Have SLURM end the job that this process runs in, and start it again later."""
    if ask("scontrol", "requeue", own_job() or "") is None:
        raise RunError("SLURM does not queue this job again. Submit the same command to go on.")


def allocation(ranks: int) -> dict[str, str]:
    """The variables from which mpiexec learns the job's nodes. Snakemake has removed them."""
    answer = ask("srun", "--mpi=none", "--label", "-n", str(ranks), "printenv", *_ALLOCATION)
    values = re.findall(r"^ *0: (\S+)$", answer or "", re.MULTILINE)
    if len(values) != len(_ALLOCATION):
        raise RunError("srun does not tell this job's nodes, which `cluster.launcher` needs.")
    return dict(zip(_ALLOCATION, values, strict=True)) | {
        "SLURM_JOB_NODELIST": values[0],
        "SLURM_JOB_NUM_NODES": values[1],
        "SLURM_NTASKS": str(ranks),
    }
