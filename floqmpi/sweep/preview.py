"""What a sweep would do, in words."""

from __future__ import annotations

from collections.abc import Iterator

from rich.filesize import decimal

from floqmpi.sweep import requests
from floqmpi.sweep.plan import Plan, Survey


def point_lines(survey: Survey) -> Iterator[str]:
    """A line for each point: its index, its values, and its cost unless it is finished."""
    missing = set(survey.missing)
    for point, cost in zip(survey.config.points(), survey.costs, strict=True):
        state = f"{cost.seconds:.2g} core-seconds" if point.index in missing else "finished"
        yield f"{point.index:6d}  {point.label}: {state}"


def summary_lines(survey: Survey, plan: Plan) -> Iterator[str]:
    """How the input was read, how much is left to do, and its estimated cost."""
    yield from survey.config.notes
    counts = f"{len(survey.missing)} of {_some(len(survey.keys), 'point')} to compute"
    jobs = list(plan.jobs.values())
    if not jobs:
        yield f"{counts}."
        return
    yield f"{counts}, in {_some(len(jobs), 'job')} of {_some(jobs[0].ranks, 'rank')}."
    yield (
        f"Estimated: {sum(job.seconds for job in jobs) / 3600:,.4f} core-hours, "
        f"{decimal(max(job.memory for job in jobs))} of memory per rank, "
        f"{decimal(2 * survey.disk)} of disk (half of it the result)."
    )
    if plan.submission:
        limits = plan.submission.limits["compute"]
        minutes = max(requests.minutes(job, 1, limits) for job in jobs)
        memory = max(requests.memory_mb(job, 1, limits) for job in jobs)
        yield f"A job asks SLURM for up to {minutes} minutes and {memory} MB per rank."
        if minutes == limits.minutes:
            yield "That is the time limit here. A job that needs more goes on in another."


def _some(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
