"""The plan of a sweep: the jobs that are still needed, and how they run."""

from __future__ import annotations

import hashlib
import json
import os
import shlex
import shutil
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from floqmpi.errors import InputError, RunError
from floqmpi.parallel import launch
from floqmpi.storage.files import SCRATCH, replacing, writing
from floqmpi.sweep import inputs, requests, slurm
from floqmpi.sweep.jobs import Job, group, split_leg
from floqmpi.sweep.layout import Layout
from floqmpi.sweep.options import Options
from floqmpi.sweep.queues import Queue
from floqmpi.sweep.requests import Limits

if TYPE_CHECKING:
    from floqmpi.config import Config
    from floqmpi.job.cost import Cost

_COLLECT_SECONDS_PER_POINT = 0.02
_COLLECT_BYTES_PER_SECOND = 2e7


@dataclass(frozen=True)
class Submission:
    """How the jobs go to SLURM.

    Attributes
    ----------
    launcher
        What starts a job's ranks; empty if each has one.
    accounts, limits
        Those of each rule.
    slurm_conf
        The user's SLURM_CONF, which Snakemake removes from a job's environment.
    """

    launcher: list[str]
    accounts: dict[str, str | None]
    partition: str | None
    limits: dict[str, Limits]
    slurm_conf: str | None


@dataclass(frozen=True)
class Plan:
    """What the rules and the jobs need to know. It is made once, and read again by every job.

    Attributes
    ----------
    digest
        A hash of everything that decides the result file.
    inputs
        The model's files as they were.
    jobs
        The jobs that compute points, by their first and last index.
    collection
        The job that collects them.
    """

    output: str
    digest: str
    inputs: inputs.Stamps
    jobs: dict[str, Job]
    collection: Job
    submission: Submission | None = None

    def job(self, name: str) -> Job:
        """The job that a leg belongs to, or with the name "collect" the collection."""
        return self.collection if name == "collect" else self.jobs[split_leg(name)[0]]

    @classmethod
    def read(cls, path: Path) -> Plan:
        """The plan in a file. A `RunError` says so if it is missing or damaged."""
        try:
            content = json.loads(path.read_text())
            content["jobs"] = {name: Job(**job) for name, job in content["jobs"].items()}
            content["collection"] = Job(**content["collection"])
            if given := content["submission"]:
                limits = {rule: Limits(**each) for rule, each in given["limits"].items()}
                content["submission"] = Submission(**given | {"limits": limits})
            return cls(**content)
        except (OSError, ValueError, TypeError, KeyError, AttributeError):
            raise RunError(f"{path} is gone or damaged. Sweep again to go on.") from None


@dataclass(frozen=True)
class Survey:
    """The cost of every point of a config, and the indices of those still to compute.

    Attributes
    ----------
    reading
        The bytes that it took to read the config and its model.
    """

    config: Config
    keys: list[str]
    costs: list[Cost]
    missing: list[int]
    reading: int

    @classmethod
    def of(cls, config: Config, layout: Layout, reading: int) -> Survey:
        from floqmpi.job.cost import estimate_all
        from floqmpi.storage.points import PointStore

        points, store = config.points(), PointStore(layout.parts)
        keys, finished = [point.key for point in points], store.finished()
        missing = [i for i, key in enumerate(keys) if key not in finished or not store.has(key)]
        return cls(config, keys, estimate_all(points), missing, reading)

    @property
    def disk(self) -> int:
        """Bytes in the result."""
        return sum(cost.disk for cost in self.costs)


def make_plan(survey: Survey, layout: Layout, options: Options) -> Plan:
    """Plan the missing points for SLURM, or else for the cores that Snakemake was given."""
    import h5py

    config, settings = survey.config, survey.config.cluster
    if options.on_slurm:
        ranks = settings.ranks or (requests.DEFAULT_RANKS if launch.library() else 1)
        at_once = 1
    else:
        ranks = min(settings.ranks or options.cores, options.cores) if launch.mpiexec() else 1
        at_once = options.cores // ranks
    costs = {index: survey.costs[index] for index in survey.missing}
    families = {index: config.point(index).family for index in survey.missing}
    jobs = {
        name: replace(job, memory=max(job.memory, survey.reading))
        for name, job in group(costs, ranks, settings.job_minutes, at_once, families).items()
    }
    collection = Job(
        ranks if h5py.get_config().mpi else 1,
        _COLLECT_SECONDS_PER_POINT * len(survey.keys) + survey.disk / _COLLECT_BYTES_PER_SECOND,
        max(survey.reading, *(cost.memory for cost in survey.costs)),
    )
    by_rule = {"compute": list(jobs.values()), "collect": [collection]}
    return Plan(
        output=str(layout.output),
        digest=hashlib.sha256(json.dumps([config.resolved, survey.keys]).encode()).hexdigest(),
        inputs=inputs.stamps(config.resolved),
        jobs=jobs,
        collection=collection,
        submission=_submission(config, ranks, by_rule, options) if options.on_slurm else None,
    )


def _submission(
    config: Config, ranks: int, by_rule: dict[str, list[Job]], options: Options
) -> Submission:
    settings, limits, accounts = config.cluster, {}, {}
    for rule, jobs in by_rule.items():
        partition = options.resource(rule, "slurm_partition", settings.partition)
        account = options.resource(rule, "slurm_account", settings.account)
        queue = Queue.find(partition, account, options.qos(rule))
        nodes = options.resource(rule, "nodes") or ""
        limits[rule] = Limits.of(queue, jobs, int(nodes) if nodes.isdigit() else None)
        # Given no account, Snakemake guesses one from past jobs, and its limits may be others.
        accounts[rule] = settings.account or (queue.account if queue and not account else None)
    launcher = _launcher(settings.launcher) if ranks > 1 else []
    conf = os.environ.get("SLURM_CONF")
    return Submission(launcher, accounts, settings.partition, limits, conf)


def _launcher(given: str | None) -> list[str]:
    if launch.library() is None:
        raise InputError(f"cluster.ranks: no MPI library is installed. {launch.HOW_TO_GET_MPI}")
    try:
        words = shlex.split(given or "")
    except ValueError as error:
        raise InputError(f"cluster.launcher: {error}") from None
    if words == ["mpiexec"] and (own := launch.mpiexec()):
        return own[:1]  # the one that belongs to the library
    return words or ["srun", f"--mpi={slurm.process_interface()}", "--kill-on-bad-exit"]


def adopt(plan: Plan, survey: Survey, layout: Layout) -> None:
    """Write the plan for the jobs to read, and drop every marker that no longer tells the truth.

    An earlier plan stays if it has already led to this very result.
    """
    from floqmpi.job.activity import Manifest
    from floqmpi.storage.points import PointStore

    with writing(layout.folder):
        layout.folder.mkdir(exist_ok=True)
        if not plan.jobs and (earlier := _fulfilled(layout)) and earlier.digest == plan.digest:
            if not layout.figures.is_dir():
                layout.drawn.unlink(missing_ok=True)
            plan = replace(plan, jobs=earlier.jobs)
        else:
            for marker in layout.existing_markers():
                marker.unlink(missing_ok=True)
    store = PointStore(layout.parts)
    with suppress(OSError, RunError):
        if set(Manifest.read(store).keys).isdisjoint(survey.keys):
            shutil.rmtree(store.activity)  # those core-hours went to other physics
    Manifest.of(survey.config, survey.keys).write(store)
    with replacing(layout.plan, SCRATCH) as draft:
        draft.write_text(json.dumps(asdict(plan)))


def _fulfilled(layout: Layout) -> Plan | None:
    """The plan on disk, if it was collected and nothing has replaced the result since."""
    try:
        untouched = layout.output.stat().st_mtime_ns <= layout.collected.stat().st_mtime_ns
        return Plan.read(layout.plan) if untouched else None
    except (FileNotFoundError, RunError):
        return None
