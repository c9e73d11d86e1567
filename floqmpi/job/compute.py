"""Computing points into a folder of parts, with every rank kept busy."""

from __future__ import annotations

import logging
import math
import shutil
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from floqmpi.config import Point
from floqmpi.errors import InputError, JobError, RunError
from floqmpi.job.activity import Report, reporting
from floqmpi.job.cost import family_size
from floqmpi.job.dealing import Deal, Regroup
from floqmpi.job.point import evaluate, share_work
from floqmpi.job.progress import Progress
from floqmpi.job.signals import StopRequest
from floqmpi.job.team import Team
from floqmpi.outcome import Outcome
from floqmpi.parallel.ranks import Ranks, explain
from floqmpi.storage.files import writing
from floqmpi.storage.points import PointStore

_log = logging.getLogger(__name__)

Family = dict[str, Point]
"""Points that share their modes, by key."""

Method = Callable[[str, Point, Team], Outcome]
"""What gives the results of a point, which comes with its key."""


def compute(
    points: Mapping[str, Point],
    store: PointStore,
    world: Ranks,
    method: Method = evaluate,
    deadline: float = math.inf,
) -> dict[str, Exception]:
    """Compute those of the points, given by key, that `store` lacks. Collective.

    Returns
    -------
    dict
        The errors of the points that failed, by key. They do not stop the others.

    Raises
    ------
    JobError
        If the job itself cannot go on, as after a signal or on a full disk. It is `OutOfTime`
        once the monotonic clock has passed the `deadline`.
    """
    failures: dict[str, Exception] = {}
    with world.together():
        if world.root:
            store.create()
    missing = store.lacking(list(points), world)
    if world.root and 0 < len(missing) < len(points):
        _log.info("%d of %d points are already computed.", len(points) - len(missing), len(points))
    if missing:
        compile_once(world)
    with world.together():
        # On the root alone, since a family's size may differ between unlike processors.
        keys = _families(points, missing, method is evaluate) if world.root else []
        if world.root:
            _sort_for_dealing(keys, points, store.failed())
    families = [{key: points[key] for key in family} for family in world.broadcast(keys)]
    teams = len(families)
    with StopRequest(deadline) as stop, reporting(store, world) as report:
        while families:
            teams = min(teams, len(families), _workers(families, world)[0])
            families = _deal(families, teams, store, world, method, stop, report, failures)
            teams = max(teams // 2, 1)
    return {key: error for each in world.share(failures) for key, error in each.items()}


def _families(points: Mapping[str, Point], missing: set[str], sharing: bool) -> list[list[str]]:
    """The keys of missing points that share work, in groups small enough to be held at once.

    Finished points count when the groups are cut, so that a restart finds the same groups, and with
    them their checkpoints.
    """
    related: dict[object, list[str]] = defaultdict(list)
    for key, point in points.items():
        related[point.family if sharing else key].append(key)
    groups = []
    for members in related.values():
        is_shared = len(members) > 1 and not missing.isdisjoint(members)
        size = family_size([points[key] for key in members]) if is_shared else 1
        groups += [members[i : i + size] for i in range(0, len(members), size)]
    return [own for group in groups if (own := [key for key in group if key in missing])]


def _sort_for_dealing(
    families: list[list[str]], points: Mapping[str, Point], failed: set[str]
) -> None:
    """Put the finest meshes first, and last the points that would probably only fail again.

    In the order of their hashes, cheap and dear families are shuffled.
    """
    families.sort(key=lambda x: (failed.issuperset(x), -math.prod(points[x[0]].mesh), min(x)))


def compile_once(world: Ranks) -> None:
    """Have the root compile the kernels while the other ranks sleep, unless they are cached."""
    with world.together():
        from floqmpi.kernels import warm

        if world.root and not warm.is_warm():
            warm.warm()


def _workers(families: list[Family], world: Ranks) -> tuple[int, int]:
    """How many workers the ranks make up, and which of them this rank belongs to."""
    solver = next(iter(families[0].values())).solver
    ranks = solver.ranks if solver.name == "slepc" else 1
    workers = max(world.size // ranks, 1)
    return workers, min(world.rank // ranks, workers - 1)


def _deal(
    families: list[Family],
    teams: int,
    store: PointStore,
    world: Ranks,
    method: Method,
    stop: StopRequest,
    report: Report,
    failures: dict[str, Exception],
) -> list[Family]:
    """Have so many teams work through the families, and return those left for larger teams."""
    workers, place = _workers(families, world)
    own = place * teams // workers
    mates = [each for each in range(workers) if each * teams // workers == own]
    left, stopped = [], None
    with (
        _scratch(store, world) as folder,
        world.split(place) as worker,
        world.split(own) as ranks,
        Progress(len(families) / teams, report, shown=world.root) as progress,
    ):
        deal = Deal(folder, len(families), own, teams)
        team = Team(ranks, worker, mates.index(place), len(mates), store, progress, stop, deal)
        try:
            for number in _claimed(deal, ranks):
                deal.begin()
                progress.begin(list(families[number]) if ranks.root else [])
                try:
                    failures |= _attempt(families[number], team, method)
                except Regroup:
                    left.append(number)
                progress.next_family()
        except JobError as error:
            if error is not ranks.shared_error:
                raise
            stopped = error
        with world.together():
            if stopped:
                raise stopped
    return [families[number] for number in sorted(set().union(*world.share(left)))]


@contextmanager
def _scratch(store: PointStore, world: Ranks) -> Iterator[Path]:
    """A folder of this job's own."""
    folder = store.folder / world.broadcast(f"claims-{uuid.uuid4().hex}")
    with world.together(), writing(folder):
        folder.mkdir(exist_ok=True)
    try:
        yield folder
    finally:
        if world.root:
            shutil.rmtree(folder, ignore_errors=True)


def _claimed(deal: Deal, ranks: Ranks) -> Iterator[int]:
    """The families that a team's root claims, on all its ranks."""
    claims = deal.claims()
    while True:
        with ranks.together():
            number = next(claims, None) if ranks.root else None
        if (number := ranks.broadcast(number)) is None:
            return
        yield number


def _attempt(family: Family, team: Team, method: Method) -> dict[str, Exception]:
    """Compute points and keep each as it ends; or keep, and return, the reason why it failed."""
    ranks, store, failures = team.ranks, team.store, {}
    if len(family) > 1:
        with ranks.together():
            team.stop.check()
        family = _unfinished(family, team)  # a smaller team may have begun on it
        # The fault may be that of one member, so after an error each point is computed alone.
        with _catching(ranks):
            if family:
                share_work(family, team)
        family = _unfinished(family, team)
    for key, point in family.items():
        with ranks.together():
            team.stop.check()
        team.deal.unsaved = 0.0
        with _catching(ranks) as errors:
            outcome = method(key, point, team)
        with ranks.together():
            if errors:
                failures[key] = _as_failure(errors[0])
                if ranks.root:
                    store.save_failure(key, str(failures[key]))
            else:
                if ranks.root:
                    store.save(key, outcome)
                team.stop.advanced = True
    return failures


def _unfinished(family: Family, team: Team) -> Family:
    lacking = team.store.lacking(list(family), team.ranks)
    return {key: point for key, point in family.items() if key in lacking}


@contextmanager
def _catching(ranks: Ranks) -> Iterator[list[Exception]]:
    """A block whose error is put into the list, if it is a point's and all ranks know of it."""
    errors: list[Exception] = []
    try:
        yield errors
    except Exception as error:
        if error is not ranks.shared_error or isinstance(error, JobError):
            raise
        errors.append(error)


def _as_failure(error: Exception) -> Exception:
    return (InputError if isinstance(error, InputError) else RunError)(explain(error))
