"""What the Snakefile calls: from Snakemake's command line to the plan and each job's resources."""

from __future__ import annotations

import atexit
import logging
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from floqmpi.errors import InputError, RunError
from floqmpi.messages import messages_shown
from floqmpi.sweep import paths, requests
from floqmpi.sweep.command import planned
from floqmpi.sweep.jobs import Job, leg_name, split_leg
from floqmpi.sweep.layout import Layout
from floqmpi.sweep.options import Options
from floqmpi.sweep.plan import Plan
from floqmpi.sweep.work import planned_in

_log = logging.getLogger(__name__)

PYTHON = [sys.executable, "-P", "-m"]
"""Runs a module in this environment, active or not, and whatever the working directory holds."""


@dataclass(frozen=True)
class Sweep:
    """A planned sweep, in the terms that Snakemake's rules take."""

    layout: Layout
    plan: Plan
    options: Options

    def markers(self) -> list[Path]:
        """What shows that all points are computed. Only on SLURM may a job need several legs."""
        marker = self.layout.computed if self.plan.submission else self.layout.ended
        return [marker(name) for name in self.plan.jobs]

    def last_leg(self, compute: Any) -> Callable[[Any], str]:
        """An input function that has the checkpoint run leg after leg, until one ends in time."""

        def marker(wildcards: Any) -> str:
            leg = 1
            while Path(
                ended := compute.get(points=leg_name(wildcards.job, leg)).output[0]
            ).read_text():
                leg += 1
            return ended

        return marker

    def ranks(self, wildcards: Any) -> int:
        """The ranks of a job."""
        return self._job(wildcards).ranks

    def threads(self, wildcards: Any) -> int:
        """The cores that Snakemake keeps for a job. SLURM counts its ranks as tasks instead."""
        return 1 if self.plan.submission else self.ranks(wildcards)

    def resources(self, rule: str) -> dict[str, Any]:
        """A rule's resources, under the names of Snakemake's SLURM executor."""
        submission = self.plan.submission
        limits = submission.limits[rule] if submission else requests.Limits()

        def minutes(wildcards: Any, attempt: int) -> int:
            _, leg = split_leg(wildcards.get("points", ""))
            return requests.minutes(self._job(wildcards), attempt + min(leg - 1, 8), limits)

        def memory(wildcards: Any, attempt: int) -> int:
            return requests.memory_mb(self._job(wildcards), attempt, limits)

        found: dict[str, Any] = {"tasks": self.ranks, "runtime": minutes}
        # The executor prefers memory per core to the user's memory per node, if it gets both.
        if not self.options.overrides(rule).keys() & {"mem", "mem_mb", "mem_mib"}:
            found |= {"mem_mb_per_cpu": memory} if limits.memory != 0 else {"mem_mb": 0}
        if submission:
            # What is not named here keeps the value of --default-resources.
            account = submission.accounts[rule]
            named = {"slurm_account": account, "slurm_partition": submission.partition}
            found |= {name: value for name, value in named.items() if value}
            found["mpi"] = lambda wildcards: "floqmpi" if self.ranks(wildcards) > 1 else None
        return found

    def explain(self) -> None:
        """Repeat why jobs on a cluster failed, since their output does not reach the terminal."""
        if not self.options.remote:
            return
        started, reasons = self.layout.plan.stat().st_mtime, {}
        for file in sorted(self.layout.logs.glob("*.log")):
            _, found, reason = f"\n{file.read_text(errors='replace')}".rpartition("\nfloqmpi: ")
            if found and file.stat().st_mtime >= started:
                reasons[reason.partition("\nsrun: ")[0].strip()] = file
        for reason, file in reasons.items():
            _log.error("floqmpi: %s\n(from %s)", reason, file.resolve())

    def _job(self, wildcards: Any) -> Job:
        return self.plan.job(wildcards.get("points", "collect"))


def requested(workflow: Any) -> Sweep | None:
    """The sweep that Snakemake was started for; None if it was given no config."""
    held = ExitStack()
    atexit.register(held.close)
    held.enter_context(messages_shown())
    try:
        # Snakemake's own reading of --config takes a file name for YAML.
        options = Options(sys.argv[1:])
        given = dict(entry.partition("=")[::2] for entry in options.config)
        if "planned" in given:  # by `floqmpi sweep`
            folder = Path(given["planned"])
        elif given or workflow.configfiles:
            folder = _start(workflow, given, options, held)
        else:
            return None
        return Sweep(*planned_in(folder), options)
    except (InputError, RunError) as error:
        _stop(str(error))


def ask_for_config(_wildcards: Any) -> NoReturn:
    """Stands in for the files of a sweep when there is none."""
    _stop("Give Snakemake a config with --configfile, or the target `paper`.")


def _stop(message: str) -> NoReturn:
    _log.error("floqmpi: %s", message)
    os._exit(1)  # Snakemake would put a traceback on any exception


def _start(workflow: Any, given: dict[str, str], options: Options, held: ExitStack) -> Path:
    """Plan the sweep that Snakemake itself was asked for, unless this is one of its jobs."""
    sources = [*workflow.configfiles, *filter(None, [given.pop("source", None)])]
    if len(sources) != 1 or given.keys() - {"output"}:
        raise InputError(
            "A sweep reads one config file, and --config sets only its `output`. "
            "Put every other setting in that file."
        )
    source = Path(sources[0])
    output = given.get("output", f"results/{source.stem}.h5")
    layout, cure = Layout.of(Path(output)), "`floqmpi sweep` takes any name."
    if workflow.is_main_process:
        from floqmpi.config import load

        if {"{", "}"} & set(str(layout.folder)):
            raise InputError(f"{layout.output}: Snakemake reads braces as wildcards. {cure}")
        for path in (source.absolute(), layout.folder, Path.cwd()) if options.remote else ():
            paths.need_plain(path, cure)
        held.enter_context(planned(load(source), layout, options))
    return layout.folder
