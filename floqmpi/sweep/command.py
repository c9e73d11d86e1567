"""`floqmpi sweep`: the workflow started from anywhere, or a preview of it."""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from floqmpi import shipped
from floqmpi.errors import InputError
from floqmpi.locks import sole_writer
from floqmpi.parallel import launch
from floqmpi.storage.folders import check_working_folder
from floqmpi.sweep import paths, preview, requests, slurm
from floqmpi.sweep.layout import Layout
from floqmpi.sweep.options import Options
from floqmpi.sweep.plan import Plan, Survey, adopt, make_plan

if TYPE_CHECKING:
    from floqmpi.config import Config

_log = logging.getLogger(__name__)

_CLUSTER_CORES = 10**6
"""More than any cluster gives, since there the queue decides how long a sweep takes."""


def run_sweep(
    config: Path, output: Path, cores: int | None, profile: str | None, arguments: Sequence[str]
) -> None:
    """Compute the config's missing points through Snakemake, collect them and draw them.

    Snakemake runs in this process, takes its signals, and ends it.

    Parameters
    ----------
    cores
        How many to use; without a profile, by default all.
    profile
        "slurm", or the folder or name of any Snakemake profile.
    arguments
        Further arguments for Snakemake.
    """
    from snakemake.cli import main

    from floqmpi.config import load

    checked, layout = load(config), Layout.of(output)
    words, options = _arguments(cores, profile, arguments)
    cluster = _controller() if options.on_slurm and not options.dry_run else None
    with planned(checked, layout, options) as plan:
        if cluster and _prefers_squeue(cluster, plan):
            words = ["--slurm-status-command", "squeue", *words]
        directory, way = paths.seat(layout.folder, options.remote)
        snakefile = shipped.folder("workflow") / "Snakefile"
        os.chdir(directory)
        own = ["--config", f"planned={way}", "--snakefile", str(snakefile)]
        sys.argv = ["snakemake", *own, *words]
        main(sys.argv[1:])


def preview_sweep(
    config: Path, output: Path, cores: int | None, profile: str | None, arguments: Sequence[str]
) -> list[str]:
    """What `run_sweep` would do, in lines of text."""
    from floqmpi.config import load
    from floqmpi.job.cost import check_points

    checked, layout = load(config), Layout.of(output)
    check_points(checked)
    if output.is_dir():
        raise InputError(f"{output} is a folder; the output is a file, such as result.h5")
    survey = Survey.of(checked, layout, requests.peak_bytes())
    plan = make_plan(survey, layout, _arguments(cores, profile, arguments)[1])
    return [*preview.point_lines(survey), *preview.summary_lines(survey, plan)]


@contextmanager
def planned(config: Config, layout: Layout, options: Options) -> Iterator[Plan]:
    """A block in which the sweep's plan is on disk, and nobody else writes its output."""
    from floqmpi.job.compute import compile_once
    from floqmpi.job.cost import check_run
    from floqmpi.job.workspace import check_output
    from floqmpi.parallel.ranks import Ranks

    reading = requests.peak_bytes()
    options.check()
    if options.remote:
        paths.check_installation()
    check_output(layout.output)
    check_working_folder(layout.folder)
    with sole_writer(layout.output):
        compile_once(Ranks())  # the estimates need some kernels, and the jobs the rest
        check_run(config, layout.output.parent, _CLUSTER_CORES if options.remote else options.cores)
        survey = Survey.of(config, layout, reading)
        plan = make_plan(survey, layout, options)
        for line in preview.summary_lines(survey, plan):
            _log.info(line)
        if not options.on_slurm and options.cores > 1:
            if launch.mpiexec() is None:
                _log.info("Each job has one rank. %s", launch.HOW_TO_GET_MPI)
            elif config.cluster.ranks != 1 and (reason := launch.refusal()):
                raise InputError(reason)
        adopt(plan, survey, layout)
        yield plan


def _arguments(
    cores: int | None, profile: str | None, further: Sequence[str]
) -> tuple[list[str], Options]:
    """Snakemake's arguments, and its reading of them."""
    if cores is None and profile is None:
        cores = os.cpu_count() if sys.platform == "darwin" else len(os.sched_getaffinity(0))
    words = ["--quiet", "host", "reason"]
    if cores is not None:
        words += ["--cores", str(cores)]
    if profile == "slurm":
        words += ["--profile", str(shipped.folder("slurm"))]
    elif profile is not None:
        words += ["--profile", str(Path(profile).absolute()) if Path(profile).exists() else profile]
    # Unlike Snakemake's lock, ours does not outlive a killed sweep.
    words += ["--nolock", "--rerun-incomplete", "--keep-going", *further]
    options = Options(words)
    if options.config or options.config_files:
        raise InputError("--config and --configfile: all settings go in the sweep's one config.")
    return words, options


def _controller() -> dict[str, str]:
    cluster = slurm.settings()
    if cluster is None:
        raise InputError(
            "--profile: no SLURM controller answers here. Start the sweep on a login node, or "
            "without the profile."
        )
    return cluster


def _prefers_squeue(cluster: dict[str, str], plan: Plan) -> bool:
    """Whether Snakemake should follow its jobs with squeue, and not with sacct.

    From sacct it learns of a job that has lost a node, and then shuns all that job's nodes for
    good. In a small partition too few are left.
    """
    assert plan.submission is not None
    crowded = any(each.crowded for each in plan.submission.limits.values())
    return not slurm.has_accounting(cluster) or (crowded and slurm.keeps_ended_jobs(cluster))
