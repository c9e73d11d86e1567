"""Groups that may not fit in memory, written box by box as the ranks compute them."""

from __future__ import annotations

import math
from dataclasses import replace

from floqmpi.job.team import Team
from floqmpi.outcome import Group, Outcome
from floqmpi.storage.files import SCRATCH
from floqmpi.storage.slabs import SLAB_BYTES, Slab, extent, indices, slabs
from floqmpi.storage.writer import Entry, Node, Piece, write_file

_POINTS_AT_ONCE = 4096


def write_streams(outcome: Outcome, key: str, team: Team) -> Outcome:
    """Write the streamed groups of the point with this key, and empty them in its outcome."""
    streamed = {name: group for name, group in outcome.groups.items() if group.streamed}
    if not streamed:
        return outcome
    boxes = [(name, box) for name, group in streamed.items() for box in _boxes(group, team.workers)]
    # The writer deals a task to each rank in turn, and those of one worker need the same box.
    places = team.ranks.share(team.place)
    tasks = [first + place for first in range(0, len(boxes), team.workers) for place in places]

    def make(number: int) -> Piece:
        team.stop.check()
        if number >= len(boxes):
            return {}
        name, box = boxes[number]
        team.progress.update(name, number / len(boxes))
        stream = streamed[name].stream
        assert stream is not None
        with team.worker.guard():
            arrays = stream(indices(box))
        return {
            f"{name}/{label}": (box, x.reshape(extent(box) + x.shape[1:]))
            for label, x in arrays.items()
            if team.worker.root
        }

    layout = {"/": Node()} | {name: _node(group) for name, group in streamed.items()}
    with write_file(team.store.streams(key), SCRATCH, layout, team.ranks) as writer:
        writer.fill(tasks, make)
    emptied = {name: _emptied(group) for name, group in streamed.items()}
    return replace(outcome, groups=outcome.groups | emptied)


def _boxes(group: Group, workers: int) -> list[Slab]:
    shape = tuple(len(group.coords[dim].data) for dim in group.streamed)
    each = sum(variable.data.nbytes for variable in group.variables.values()) // math.prod(shape)
    return slabs(shape, min(SLAB_BYTES // each, _POINTS_AT_ONCE, math.prod(shape) // workers))


def _emptied(group: Group) -> Group:
    nothing = (slice(0),) * len(group.streamed)
    variables = {name: replace(x, data=x.data[nothing]) for name, x in group.variables.items()}
    return replace(group, variables=variables, stream=None)


def _node(group: Group) -> Node:
    node = Node()
    for name, variable in group.variables.items():
        node.sizes.update(zip(variable.dims, variable.data.shape, strict=True))
        node.entries[name] = Entry(variable.dims, variable.data.dtype, {})
    return node
