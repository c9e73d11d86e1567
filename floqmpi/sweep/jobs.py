"""Grouping the points of a sweep into jobs."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from floqmpi.job.cost import Cost


@dataclass(frozen=True)
class Job:
    """One MPI job, with its estimated core-seconds and bytes per rank, and its points."""

    ranks: int
    seconds: float
    memory: int
    points: list[int] = field(default_factory=list)


def leg_name(job: str, leg: int) -> str:
    """A job that meets its time limit goes on in further legs: 0-9, 0-9.2, 0-9.3 and so on."""
    return job if leg == 1 else f"{job}.{leg}"


def split_leg(name: str) -> tuple[str, int]:
    """The job and the number of a leg."""
    job, _, leg = name.partition(".")
    return job, int(leg or 1)


def group(
    costs: dict[int, Cost],
    ranks: int,
    minutes: float,
    at_once: int = 1,
    families: Mapping[int, Hashable] | None = None,
) -> dict[str, Job]:
    """Cut the points into runs of about equal cost that take up to about `minutes` each.

    Parameters
    ----------
    costs
        The points to compute, by ascending index.
    at_once
        How many jobs run side by side. The number of jobs is a multiple of it, so that none idles.
    families
        What is equal for points that share work. They stay in one job.

    Returns
    -------
    dict
        The jobs, each named by its first and last point, such as "0-399".
    """
    from floqmpi.job.cost import of_family  # late, since Snakemake reads this file in every job

    related = defaultdict(list)
    for index in costs:
        related[families[index] if families else index].append(index)
    totals = [of_family([costs[index] for index in members]) for members in related.values()]
    whole = sum(seconds for seconds, _ in totals)
    share = whole / (max(1, math.ceil(whole / (60 * minutes * ranks * at_once))) * at_once)
    runs, before = defaultdict[int, list[Job]](list), 0.0
    for members, (seconds, memory) in zip(related.values(), totals, strict=True):
        number = int((before + seconds / 2) / share) if share else 0
        runs[number].append(Job(ranks, seconds, memory, members))
        before += seconds
    jobs = [
        Job(
            ranks,
            sum(family.seconds for family in run),
            max(family.memory for family in run),
            sorted(index for family in run for index in family.points),
        )
        for run in runs.values()
    ]
    return {f"{job.points[0]}-{job.points[-1]}": job for job in jobs}
