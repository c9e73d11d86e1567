"""All that some points of a config ask for."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from floqmpi.config import Point
from floqmpi.errors import InputError
from floqmpi.job import cost
from floqmpi.job.streams import write_streams
from floqmpi.job.team import Team
from floqmpi.observables.accuracy import joined
from floqmpi.observables.observable import Case, Observable
from floqmpi.outcome import Outcome
from floqmpi.zone.tasks import Work


def evaluate(key: str, point: Point, team: Team) -> Outcome:
    """The results of one point, beginning from what `share_work` has kept for it."""
    with team.step():
        case = point.case(team.solver_comm)
        cost.check_memory(cost.of_case(point.observables, case, team.worker.size))
        shared = team.store.load_shared(key) if team.ranks.root else None
    if team.ranks.broadcast(shared is None):
        (outcome,) = team.drive(computation(point.observables, [case]), key)
    else:
        rest = [each for each in point.observables if not each.shares_work]
        (own,) = team.drive(computation(rest, [case]), key, stage="own")
        outcome = joined(shared or Outcome({}), own)
    return write_streams(outcome, key, team)


def share_work(family: Mapping[str, Point], team: Team) -> None:
    """Compute what the points of a family can share, and keep each point's part of it.

    A point that asks for nothing else is then finished. A point whose settings are refused is left
    out, and says why when it is evaluated alone.
    """
    store, observables = team.store, next(iter(family.values())).observables
    with team.ranks.together():
        wanted = [key for key in family if team.ranks.root and store.load_shared(key) is None]
    wanted, cases = team.ranks.broadcast(wanted), {}
    with team.step():
        for key in wanted:
            with suppress(InputError):
                cases[key] = family[key].case(team.solver_comm)
        if len(cases) > 1:
            cost.check_memory(
                cost.of_case(observables, next(iter(cases.values())), team.worker.size)
            )
    if len(cases) < 2:
        return
    sharing = [each for each in observables if each.shares_work]
    outcomes = team.drive(computation(sharing, [*cases.values()]), _family_key(cases))
    keep = store.save if len(sharing) == len(observables) else store.save_shared
    with team.ranks.together():
        if team.ranks.root:
            for key, outcome in zip(cases, outcomes, strict=True):
                keep(key, outcome)
            store.drop_checkpoints(_family_key(cases))
    team.stop.advanced = True


def computation(observables: Iterable[Observable], cases: Sequence[Case]) -> Work[list[Outcome]]:
    """The outcome of all the observables for each case."""
    columns = []
    for observable in observables:
        columns.append((yield from observable.compute_together(cases)))
    columns.append([Outcome({}, case.warnings) for case in cases])
    return [joined(*(column[i] for column in columns)) for i in range(len(cases))]


def _family_key(keys: Iterable[str]) -> str:
    """What names the checkpoints of points that are computed together."""
    return hashlib.sha256(" ".join(keys).encode()).hexdigest()[:32]
