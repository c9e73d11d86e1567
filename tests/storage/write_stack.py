"""Write a made-up sweep on the ranks of this job: `python write_stack.py FILE POINTS LENGTH`."""

import sys
import tracemalloc
from pathlib import Path

import numpy as np

from floqmpi.outcome import Group, Outcome, Variable
from floqmpi.parallel import launch
from floqmpi.storage.files import SCRATCH
from floqmpi.storage.stack import Stack
from floqmpi.storage.writer import Entry, Node, is_collective, write_file
from floqmpi.units import Units


def outcome(place, length):
    """Point 1 is a gap, and the others differ in their sidebands and steps."""
    if place == 1:
        return None
    sidebands = np.arange(-(place % 3), place % 3 + 1)
    variables = {
        "total": Variable(("omega",), np.arange(length) + 1j * place, "total", charge=2),
        "weight": Variable(("sideband",), 10.0 + sidebands, "weight", pads_with_zero=True),
        "steps": Variable(("level",), np.ones(1 + place % 2), "steps"),
        "chern": Variable((), np.array(place), "integer"),
    }
    coords = {"sideband": Variable(("sideband",), sidebands, "n")}
    return Outcome({"made_up": Group(variables, coords)})


def write(path, points, length, ranks):
    stack = Stack({"a": points}, lambda place: outcome(place, length), Units().convert, ranks)
    axis = Entry(("a",), np.dtype(float), {}, np.arange(points, dtype=float))
    with write_file(
        path, SCRATCH, {"/": Node({"a": points}, {"a": axis})} | stack.layout, ranks
    ) as writer:
        writer.fill(stack.tasks(), lambda task: task())


if __name__ == "__main__":
    with launch.job() as world:
        tracemalloc.start()
        write(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), world)
        peak = max(world.share(tracemalloc.get_traced_memory()[1]))
        if world.root:
            print(int(is_collective(world)), peak)
