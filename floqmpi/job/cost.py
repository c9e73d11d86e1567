"""What a point will cost: the one estimate behind refusals, dry runs and requests to SLURM."""

from __future__ import annotations

import logging
import random
import shutil
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np
from rich.filesize import decimal

from floqmpi.config import Config, Point
from floqmpi.errors import InputError, RunError
from floqmpi.observables.observable import Case, Observable
from floqmpi.parallel import memory
from floqmpi.parallel.environment import ranks_on_node
from floqmpi.parallel.ranks import explain
from floqmpi.storage.slabs import SLAB_BYTES

_log = logging.getLogger(__name__)

_INTERPRETER_BYTES = 300 * 2**20
"""Python with NumPy, Numba, HDF5 and MPI loaded."""

_SETUP_SECONDS = 0.03
"""Choosing N_s and saving the point, whatever the mesh."""

_COPIES = 8
"""Of a point's arrays, held at once as sums, values, errors and scales."""

_FAMILY_BYTES = 2**28
_MOST_RELATIVES = 256
_YEAR = 365 * 86400
_WORTH_TELLING = 60  # seconds
_SAMPLES = 16
_LARGE_SWEEP = 100  # points
_REFUSALS = (InputError, RunError, MemoryError)


@dataclass(frozen=True)
class Cost:
    """Estimates, good to a factor of a few.

    Attributes
    ----------
    seconds
        On one core.
    memory
        Bytes on each rank.
    disk
        Bytes in the result. The finished point takes as many again.
    further_seconds, further_memory
        What the point adds to a family whose first member is paid for.
    """

    seconds: float
    memory: int
    disk: int
    further_seconds: float = 0.0
    further_memory: int = 0


def of_case(observables: Iterable[Observable], case: Case, solver_ranks: int = 1) -> Cost:
    """The cost of some observables. This chooses N_s, which takes some milliseconds.

    So many `solver_ranks` share each eigenproblem.
    """
    seconds, further_seconds, working, further_memory = _SETUP_SECONDS, _SETUP_SECONDS, 0.0, 0.0
    held, disk = 0, 2**10
    for observable in observables:
        own = 0
        for group in observable.declare(case).values():
            size = sum(x.data.nbytes for x in group.variables.values())
            size += size // 2 * observable.needs_mesh  # the error bars
            own, disk = own + size * (not group.streamed), disk + size
        effort = observable.effort(case)
        seconds, held = seconds + effort.seconds, held + own
        working = max(working, effort.memory + effort.spread_memory / solver_ranks)
        further_seconds += effort.further_seconds if observable.shares_work else effort.seconds
        further_memory += observable.shares_work * (effort.further_memory + _COPIES * own)
    # Collecting holds a box of points a few times over.
    memory = _INTERPRETER_BYTES + 3 * SLAB_BYTES + _COPIES * held + working
    return Cost(seconds, int(memory), disk, further_seconds, int(further_memory))


def estimate(point: Point) -> Cost:
    """The cost of one point."""
    return of_case(point.observables, point.case(), point.solver.ranks)


def family_size(members: Sequence[Point]) -> int:
    """How many of these points, which share their modes, to compute together."""
    for point in (members[0], members[len(members) // 2], members[-1]):
        with suppress(*_REFUSALS):  # that point will fail alone, and say why
            cost = estimate(point)
            each = cost.further_memory
            if len({point.broadening for point in members}) == len(members):  # they share sums too
                each = min(each, _COPIES * cost.disk)
            room = min(_FAMILY_BYTES, memory.per_rank() - cost.memory)
            return int(np.clip(1 + room // max(each, 1), 1, _MOST_RELATIVES))
    return 1


def of_family(members: Sequence[Cost]) -> tuple[float, int]:
    """The seconds and the bytes for points that share their modes, if computed by one team."""
    first, *others = members
    further = sum(cost.further_memory for cost in others)
    groups = min(max(further / _FAMILY_BYTES, len(members) / _MOST_RELATIVES, 1), len(members))
    seconds = first.seconds + sum(cost.further_seconds for cost in others)
    seconds += (groups - 1) * (first.seconds - first.further_seconds)
    return seconds, max(cost.memory for cost in members) + min(further, _FAMILY_BYTES)


def check_memory(cost: Cost) -> None:
    """Refuse what this rank cannot hold."""
    if cost.memory > (available := memory.per_rank()):
        by_ulimit = available < memory.on_node() // ranks_on_node()
        cure = "raise `ulimit -v` or `ulimit -d`" if by_ulimit else "start fewer ranks on a node"
        raise InputError(
            f"This needs about {decimal(cost.memory)} of memory on each rank, and each has "
            f"{decimal(available)}. Ask for fewer bands, frequencies, components or harmonics, or "
            f"{cure}."
        )


def check_disk(size: int, folder: Path) -> None:
    """Refuse a result of so many bytes that its folder cannot hold."""
    disk = shutil.disk_usage(folder)
    if size > SLAB_BYTES and disk.total and size > disk.free:
        raise InputError(
            f"The result would take about {decimal(size)}, and as much again until it is whole, "
            f"but the disk of {folder} has {decimal(disk.free)} of space. Ask for fewer points, "
            "frequencies, components or harmonics."
        )


def check_time(seconds: float, ranks: int) -> None:
    """Refuse so many core-seconds if nobody would wait for them, and tell of a long wait."""
    if seconds / ranks > _YEAR:
        raise InputError(
            f"This would take about {seconds / _YEAR:.2g} core-years, too long a time for {ranks} "
            f"rank{'s' * (ranks > 1)}. Use a coarser mesh or `mesh: auto`, or fewer points."
        )
    if seconds / ranks > _WORTH_TELLING:
        _log.info("This may take about %s.", timedelta(seconds=round(seconds / ranks)))


def check_run(config: Config, folder: Path, ranks: int) -> None:
    """Refuse a run that cannot end, or that would mostly fail, judged by a few of its points."""
    if not (costs := check_points(config)):
        return
    check_disk(config.size * sum(cost.disk for cost in costs) // len(costs), folder)
    seconds = [of_family([cost] * (config.size // config.families))[0] for cost in costs]
    check_time(config.families * sum(seconds) / len(costs), ranks)


def check_points(config: Config) -> list[Cost]:
    """The costs of a few points. A large sweep is refused if most of its points would be.

    Otherwise a range that runs far past a limit would take hours to fail, point by point.
    """
    costs, refusals = [], []

    def try_point(index: int) -> None:
        try:
            costs.append(estimate(config.point(index)))
        except _REFUSALS as error:  # in a small sweep that point will fail alone, and say why
            refusals.append((config.point(index), error))

    for index in sorted({0, config.size - 1}):
        try_point(index)
    if refusals and config.size > _LARGE_SWEEP:
        for index in random.Random(0).sample(range(1, config.size - 1), _SAMPLES - 2):
            try_point(index)
        if len(refusals) > len(costs):
            point, error = min(refusals, key=lambda refusal: refusal[0].index)
            raise InputError(
                f"Most of the {config.size:,} points would fail, as do {len(refusals)} of the "
                f"{_SAMPLES} that were tried. Narrow the sweep. At {point.label}: {explain(error)}"
            )
    return costs


def estimate_all(points: Sequence[Point]) -> list[Cost]:
    """The cost of each point. In a large sweep, that of the nearest of a sample on the same mesh.

    Raises
    ------
    InputError
        If all of the sample on some mesh are refused. One refused point will fail alone.
    """
    on_mesh = defaultdict(list)
    for place, point in enumerate(points):
        on_mesh[point.mesh].append(place)
    costs: dict[int, Cost] = {}
    for places in on_mesh.values():
        own = [points[place] for place in places]
        sample = _sample(own)
        where = _coordinates(own)
        distances = np.linalg.norm(where[:, None] - where[list(sample)], axis=-1)
        known = list(sample.values())
        costs |= {place: known[i] for place, i in zip(places, distances.argmin(1), strict=True)}
    return [costs[place] for place in range(len(points))]


def _sample(points: list[Point]) -> dict[int, Cost]:
    """The costs of points that lie far apart, by their place in the list."""
    where = _coordinates(points)
    distance = np.full(len(points), np.inf)
    sample, refusals = {}, []
    for _ in range(min(_SAMPLES, len(points))):
        place = int(distance.argmax())
        distance = np.minimum(distance, np.linalg.norm(where - where[place], axis=1))
        try:
            sample[place] = estimate(points[place])
        except _REFUSALS as error:
            refusals.append(error)
    if not sample:
        raise refusals[0]
    return sample


def _coordinates(points: list[Point]) -> np.ndarray:
    """Where each point lies along each axis, from 0 to 1."""
    where = np.zeros((len(points), len(points[0].values)))
    for axis, name in enumerate(points[0].values):
        order = np.unique([point.values[name] for point in points], return_inverse=True)[1]
        where[:, axis] = order / max(order.max(), 1)
    return where
