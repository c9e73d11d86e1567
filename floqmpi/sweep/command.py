"""`floqmpi sweep`: the workflow started from anywhere, or a preview of it."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from floqmpi import shipped
from floqmpi.errors import InputError
from floqmpi.sweep import preview, slurm
from floqmpi.sweep.invocation import PYTHON, options_of
from floqmpi.sweep.layout import Layout
from floqmpi.sweep.plan import Survey, make_plan

if TYPE_CHECKING:
    from floqmpi.config import Config


def run_sweep(
    config: Path,
    output: Path,
    cores: int | None = None,
    profile: str | None = None,
    dry_run: bool = False,
    arguments: Sequence[str] = (),
) -> int:
    """Compute the config's missing points through Snakemake, collect them and draw them.

    Unless this is a dry run, the process becomes Snakemake's, and so takes its signals.

    Parameters
    ----------
    cores
        How many to use; without a profile, by default all.
    profile
        "slurm", or the folder or name of any Snakemake profile.
    arguments
        Further arguments for Snakemake.
    """
    from floqmpi.config import load

    checked, layout = load(config), Layout(output.absolute())
    layout.check()
    if cores is None and profile is None:
        cores = os.cpu_count() if sys.platform == "darwin" else len(os.sched_getaffinity(0))
    words = [*_own_arguments(config, layout, cores, profile), *arguments]
    options = options_of(words)
    on_slurm = options.executor == "slurm"
    if dry_run:
        _preview(checked, layout, None if on_slurm else options.cores or 1)
    else:
        status = _status_arguments() if on_slurm and not options.dryrun else []
        os.execv(sys.executable, [*PYTHON, "snakemake", *status, *words])
    return 0


def _own_arguments(
    config: Path, layout: Layout, cores: int | None, profile: str | None
) -> list[str]:
    """Snakemake's arguments. The last takes one value, so that a target may follow."""
    words = ["--config", f"source={config.absolute()}", f"output={layout.output}"]
    words += ["--quiet", "host", "reason"]
    # The workflow has a lock of its own, which unlike Snakemake's does not outlive a killed sweep.
    words += ["--nolock", "--rerun-incomplete", "--keep-going"]
    if cores is not None:
        words += ["--cores", str(cores)]
    if profile == "slurm":
        words += ["--profile", str(shipped.folder("slurm"))]
    elif profile is not None:
        words += ["--profile", str(Path(profile).absolute()) if Path(profile).exists() else profile]
    snakefile = shipped.folder("workflow") / "Snakefile"
    return [*words, "--snakefile", str(snakefile), "--directory", str(layout.folder)]


def _status_arguments() -> list[str]:
    cluster = slurm.settings()
    if cluster is None:
        raise InputError(
            "--profile: no SLURM controller answers here. Start the sweep on a login node, or "
            "without the profile."
        )
    return [] if slurm.has_accounting(cluster) else ["--slurm-status-command", "squeue"]


def _preview(config: Config, layout: Layout, cores: int | None) -> None:
    survey = Survey.of(config, layout)
    plan = make_plan(survey, cores)
    print(*preview.point_lines(survey), *preview.summary_lines(survey, plan), sep="\n")
    if cores is None:
        print(preview.request_line(plan))
