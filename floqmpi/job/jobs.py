"""What one MPI job does, from the config to its files. All ranks call these."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from floqmpi import config as configs
from floqmpi import sharing
from floqmpi.errors import InputError, RunError
from floqmpi.job import cost
from floqmpi.job.activity import Manifest
from floqmpi.job.collect import collect
from floqmpi.job.compute import Method, compile_once, compute
from floqmpi.job.failures import describe
from floqmpi.job.point import evaluate
from floqmpi.job.workspace import check_output, followed, workspace
from floqmpi.model.sparse import SparseBlocks
from floqmpi.parallel.ranks import Ranks
from floqmpi.storage.points import PointStore

if TYPE_CHECKING:
    from floqmpi.config import Config, Point
    from floqmpi.job.converge import Goal

_log = logging.getLogger(__name__)

Source = Path | str | Mapping[str, Any]


def read_config(source: Source, world: Ranks) -> Config:
    """The config on every rank, or its error on every rank. Only the root parses model files."""
    read: list[Any] = []
    with world.together():
        if world.root:
            with sharing.recording(read):
                config = configs.load(source)
    read = world.broadcast(read)
    with world.together():
        if not world.root:
            with sharing.replaying(read):
                config = configs.load(source)
    if world.size == 1 or read:
        return config
    with world.together():
        own = SparseBlocks.of(config.point(0).crystal.hamiltonian).values
    roots = world.broadcast(own)
    with world.together():
        if own.shape != roots.shape or abs(own - roots).max() > 1e-10 * abs(roots).max():
            raise InputError(
                "model: the ranks have built different models. Give its random numbers a seed."
            )
    return config


def config_of(manifest: Manifest, world: Ranks) -> Config:
    """The config that a run or a sweep started with."""
    config = read_config(manifest.config, world)
    config.warnings = tuple(manifest.warnings)
    return config


def run(
    config: Config, output: Path, world: Ranks, goal: Goal | None = None, deadline: float = math.inf
) -> list[str]:
    """Compute all points, refined towards a goal if there is one; write them; give the warnings."""
    output = followed(output)
    with world.together():
        if world.root:
            check_output(output)
    compile_once(world)
    with world.together():
        if world.root:
            cost.check_run(config, output.parent, world.size)
    points = _keyed(config.points(), world)
    method: Method = evaluate
    if goal:
        goal.check(config)
        points, method = [(goal.key(key), point) for key, point in points], goal.refine
    with workspace(output, world) as store:
        with world.together():
            if world.root:
                if math.isfinite(deadline):
                    _check_same_model(config, [key for key, _ in points], store)
                with suppress(RunError):  # only onlookers need it
                    Manifest.of(config, [key for key, _ in points]).write(store)
                for note in config.notes:
                    _log.info(note)
        failures = compute(dict(points), store, world, method, deadline)
        if all(isinstance(failures.get(key), InputError) for key, _ in points):
            raise InputError(describe(points, {key: str(each) for key, each in failures.items()}))
        return collect(config, points, store, output, world)


def _check_same_model(config: Config, keys: list[str], store: PointStore) -> None:
    """Refuse a requeued job that cannot use what it saved, since it might queue again for ever."""
    if os.environ.get("SLURM_RESTART_COUNT", "0") == "0":
        return
    try:
        earlier = Manifest.read(store)
    except RunError:
        return
    if earlier.config == config.resolved and earlier.keys != keys:
        raise RunError(
            "The model is not the one that this job had before it queued again. Either a file that "
            "it reads has changed, or its random numbers need a seed."
        )


def _keyed(points: Sequence[Point], world: Ranks) -> list[tuple[str, Point]]:
    """The points with the root's keys, for those of a config that holds a function are random."""
    with world.together():
        keys = [point.key for point in points] if world.root else []
    return list(zip(world.broadcast(keys), points, strict=True))
