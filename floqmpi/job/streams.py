"""Groups that may not fit in memory, written box by box as the ranks compute them.

Each finished box also goes to a journal, from which a job that was stopped copies it again.
"""

from __future__ import annotations

import math
from dataclasses import replace

from floqmpi.job.team import Team
from floqmpi.outcome import Group, Outcome
from floqmpi.storage.files import SCRATCH
from floqmpi.storage.journal import Journal, read_index
from floqmpi.storage.record import Arrays
from floqmpi.storage.slabs import SLAB_BYTES, extent, indices, slabs
from floqmpi.storage.writer import Entry, Node, Piece, write_file

# A box is the most that a stop loses on each rank, and the ranks wait for each other after each.
_MOST_POINTS = 4096
_BOX_SECONDS = 0.25


def write_streams(outcome: Outcome, key: str, team: Team) -> Outcome:
    """Write the streamed groups of the point with this key, and empty them in its outcome."""
    streamed = {name: group for name, group in outcome.groups.items() if group.streamed}
    if not streamed:
        return outcome
    # The root's boxes hold for all, since the estimates behind them may differ between processors.
    sizes = team.ranks.broadcast({name: _box_size(group) for name, group in streamed.items()})
    boxes = [(name, box) for name in streamed for box in slabs(_shape(streamed[name]), sizes[name])]
    journal = _open_journal(key, team, " and ".join(streamed), len(boxes))
    # The writer deals a task to each rank in turn, and those of one worker need the same box.
    places = team.ranks.share(team.place)
    tasks = [first + place for first in range(0, len(boxes), team.workers) for place in places]

    def arrays_of(number: int) -> Arrays:
        """A box from the journal, or else computed. Only the worker's root needs the arrays."""
        name, box = boxes[number]
        saved = journal.read(number, f"{name} {box}") if team.worker.root else None
        if team.worker.broadcast(saved is not None):
            return saved or {}
        stream = streamed[name].stream
        assert stream is not None
        with team.worker.guard():
            arrays = stream(indices(box))
        if team.worker.root and len(boxes) > 1:
            journal.append(number, f"{name} {box}", arrays)
            team.stop.advanced = True
        return arrays

    def make(number: int) -> Piece:
        with team.worker.together():
            team.stop.check()
        if number >= len(boxes):
            return {}
        name, box = boxes[number]
        team.progress.update(name, number / len(boxes))
        return {
            f"{name}/{label}": (box, x.reshape(extent(box) + x.shape[1:]))
            for label, x in arrays_of(number).items()
            if team.worker.root
        }

    layout = {"/": Node()} | {name: _node(group) for name, group in streamed.items()}
    with write_file(team.store.streams(key), SCRATCH, layout, team.ranks) as writer:
        writer.fill(tasks, make)
    emptied = {name: _emptied(group) for name, group in streamed.items()}
    return replace(outcome, groups=outcome.groups | emptied)


def _open_journal(key: str, team: Team, name: str, boxes: int) -> Journal:
    folder = team.store.checkpoint(key, "boxes")
    with team.ranks.together():
        index = read_index(folder) if team.ranks.root else {}
        if index:
            team.progress.note(f"Resuming {name} at {min(len(index) / boxes, 1):.0%}.")
            team.store.drop_draft_streams(key)
    return Journal(folder, team.ranks.broadcast(index))


def _shape(group: Group) -> tuple[int, ...]:
    return tuple(len(group.coords[dim].data) for dim in group.streamed)


def _box_size(group: Group) -> int:
    """The points in a box. The number of ranks does not enter, so a restart may have any."""
    total = sum(variable.data.nbytes for variable in group.variables.values())
    by_memory = SLAB_BYTES * math.prod(_shape(group)) // total
    by_time = _BOX_SECONDS / group.stream_seconds if group.stream_seconds else math.inf
    return int(min(by_memory, by_time, _MOST_POINTS))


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
