"""What a point will cost: the one estimate behind refusals, dry runs and requests to SLURM."""

from __future__ import annotations

import logging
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
from floqmpi.errors import InputError
from floqmpi.limits import RELATIVE_COST
from floqmpi.observables.observable import Case, Observable
from floqmpi.parallel import memory
from floqmpi.parallel.environment import ranks_on_node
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
    """

    seconds: float
    memory: int
    disk: int


def of_case(observables: Iterable[Observable], case: Case) -> Cost:
    """The cost of some observables. This chooses N_s, which takes some milliseconds."""
    seconds, working, held, disk = _SETUP_SECONDS, 0.0, 0, 2**10
    for observable in observables:
        for group in observable.declare(case).values():
            size = sum(x.data.nbytes for x in group.variables.values())
            size += size // 2 * observable.needs_mesh  # the error bars
            held, disk = held + size * (not group.streamed), disk + size
        effort = observable.effort(case)
        seconds, working = seconds + effort.seconds, max(working, effort.memory)
    # Collecting holds a box of points a few times over.
    return Cost(seconds, int(_INTERPRETER_BYTES + 3 * SLAB_BYTES + _COPIES * held + working), disk)


def estimate(point: Point) -> Cost:
    """The cost of one point."""
    return of_case(point.observables, point.case())


def family_size(members: Sequence[Point]) -> int:
    """How many of these points, which share their modes, to compute together."""
    with suppress(InputError):  # it will fail alone, and say why
        cost = estimate(members[0])
        own = cost.memory - _INTERPRETER_BYTES - 3 * SLAB_BYTES
        if len({point.broadening for point in members}) == len(members):  # they share sums too
            own = min(own, _COPIES * cost.disk)
        return int(np.clip(_FAMILY_BYTES // own, 1, _MOST_RELATIVES))
    return 1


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
    """Refuse a run that cannot end, judged by its first and its last point."""
    costs = []
    for index in {0, config.size - 1}:
        with suppress(InputError):  # that point will fail alone, and say why
            costs.append(estimate(config.point(index)))
    if costs:
        check_disk(config.size * sum(cost.disk for cost in costs) // len(costs), folder)
        alone = config.families + RELATIVE_COST * (config.size - config.families)
        check_time(alone * sum(cost.seconds for cost in costs) / len(costs), ranks)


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
        except InputError as error:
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
