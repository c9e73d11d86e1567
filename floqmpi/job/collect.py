"""Collecting the parts of a config's points into one result."""

from __future__ import annotations

import json
import logging
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from floqmpi.errors import InputError, RunError
from floqmpi.job.failures import describe
from floqmpi.outcome import Group, Outcome
from floqmpi.parallel.ranks import Ranks
from floqmpi.storage.files import numbered_names
from floqmpi.storage.notices import digest, one_line, stored
from floqmpi.storage.points import PointStore
from floqmpi.storage.provenance import FORMAT_VERSION, model_group, versions
from floqmpi.storage.results import PARTIAL_RESULT, RESULT
from floqmpi.storage.slabs import Slab
from floqmpi.storage.stack import Stack
from floqmpi.storage.writer import Entry, Node, write_file

if TYPE_CHECKING:
    from floqmpi.config import Config, Point

_log = logging.getLogger(__name__)

_NOTES_SHOWN = 3
_PARTIAL_NAMES = 10  # how many of the numbered names are searched for outdated partial results


def collect(
    config: Config,
    points: Sequence[tuple[str, Point]],
    store: PointStore,
    output: Path,
    ranks: Ranks,
) -> list[str]:
    """Write the result of all the config's points, given with their keys. Collective.

    Returns
    -------
    list of str
        The warnings that the result holds.

    Raises
    ------
    RunError
        If points lack a sound part. The others then go to `OUT.partial.h5`, or to
        `OUT.partial-2.h5` if another file has that name.
    """
    lacking = store.lacking([key for key, _ in points], ranks)
    if not lacking:
        warnings = _write(config, points, store, output, ranks, gaps=set())
        if ranks.root:
            _remove_partial_results(output)
        return warnings
    reasons = {key: store.failure(key) or "It has not been computed." for key in lacking}
    message = describe(points, reasons)
    if any(key not in lacking for key, _ in points):
        partial_output = _write_partial(config, points, store, output, ranks, lacking)
        message += (
            f"\nThe other points are in {partial_output}, and the same command computes only "
            "those that failed."
        )
    raise RunError(message)


def collect_finished(
    config: Config, keys: Sequence[str], store: PointStore, output: Path, ranks: Ranks
) -> Path:
    """Write the points that are finished so far beside the output, and name that file."""
    lacking = store.lacking(keys, ranks)
    if lacking.issuperset(keys):
        raise InputError(f"No point of {output} is finished yet.")
    if not lacking:
        raise InputError(f"All points are finished. They are in {output}, or about to be.")
    points = list(zip(keys, config.points(), strict=True))
    return _write_partial(config, points, store, output, ranks, lacking)


def announce(output: Path, warnings: Sequence[str]) -> None:
    """Tell the user of a finished result."""
    for line in digest(warnings):
        _log.warning("Warning: %s", line)
    _log.info("Wrote %s", output)


def _partial_of(output: Path) -> Path:
    return output.with_suffix(".partial.h5")


def _remove_partial_results(output: Path) -> None:
    for path in islice(numbered_names(_partial_of(output)), _PARTIAL_NAMES):
        if PARTIAL_RESULT.matches(path):
            path.unlink(missing_ok=True)


def _write_partial(
    config: Config,
    points: Sequence[tuple[str, Point]],
    store: PointStore,
    output: Path,
    ranks: Ranks,
    gaps: set[str],
) -> Path:
    """Write a result with gaps beside the output, under a name that is free, and give the name."""
    with ranks.together():
        path = PARTIAL_RESULT.free_name(_partial_of(output)) if ranks.root else output
    path = ranks.broadcast(path)
    _write(config, points, store, path, ranks, gaps)
    return path


def _write(
    config: Config,
    points: Sequence[tuple[str, Point]],
    store: PointStore,
    output: Path,
    ranks: Ranks,
    gaps: set[str],
) -> list[str]:
    def load(place: int) -> Outcome | None:
        key, point = points[place]
        return None if key in gaps else point.present(store.load(key))

    def load_box(place: int, name: str, box: Slab) -> Group | None:
        key = points[place][0]
        return None if key in gaps else store.load_box(key, name, box)

    axes = {name: len(values) for name, values in config.axes.items()}
    results = Stack(axes, load, config.output.convert, ranks)
    models = _models(config, [point for _, point in points], ranks)
    failed = store.failed() if gaps else set()
    said = {
        place: (f"It {'failed' if key in failed else 'is not finished'}, and is NaN.",)
        for place, (key, _) in enumerate(points)
        if key in gaps
    }
    labels = [point.label for _, point in points]
    warnings = [
        *map(one_line, config.warnings),
        *stored(said | dict(sorted(results.warnings.items())), labels),
    ]
    root = _root(config, warnings, [*config.notes, *results.notes], len(said))
    layout = {"/": root} | results.layout | models.layout
    tasks = results.tasks() + models.tasks() + results.stream_tasks(load_box)
    for note in results.notes[:_NOTES_SHOWN] if ranks.root else ():
        _log.info(note)
    with write_file(output, PARTIAL_RESULT if gaps else RESULT, layout, ranks) as writer:
        writer.fill(tasks, lambda task: task())
    return warnings


def _models(config: Config, points: list[Point], ranks: Ranks) -> Stack:
    """The crystals, along those axes that change them."""
    places = np.arange(len(points)).reshape([len(values) for values in config.axes.values()])
    chosen = places[tuple(slice(None) if name in config.model_axes else 0 for name in config.axes)]
    axes = {name: len(values) for name, values in config.axes.items() if name in config.model_axes}

    def stacked(listed: list[str]) -> Stack:
        def load(place: int) -> Outcome:
            return Outcome({"model": model_group(points[chosen.flat[place]].crystal, listed)})

        return Stack(axes, load, config.output.convert, ranks)

    # If one crystal is so large that it lists the elements of a matrix, all of them must.
    stack = stacked([])
    names = stack.layout["model"].entries
    listed = [name for name in names if f"{name}_row" in names]
    return stacked(listed) if axes and listed else stack


def _root(config: Config, warnings: list[str], notes: list[str], failed: int) -> Node:
    entries = {}
    for name, values in config.axes.items():
        data = np.asarray(values)
        attrs = {"units": config.axis_units[name], "long_name": name}
        entries[name] = Entry((name,), data.dtype, attrs, data)
    described = {
        "format_version": FORMAT_VERSION,
        "config": json.dumps(config.resolved, default=repr),
        "versions": versions(),
        "sweep_axes": " ".join(config.axes),
        "notes": "\n".join(map(one_line, notes)),
        "warnings": "\n".join(warnings),
        "failed_points": failed,
    }
    return Node({name: len(values) for name, values in config.axes.items()}, entries, described)
