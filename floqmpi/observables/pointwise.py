"""What the observables share that keep each k-point apart."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from floqmpi.floquet import blocks
from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.states import States
from floqmpi.kernels.lanes import MOST_LANES
from floqmpi.observables.observable import Case, Effort
from floqmpi.outcome import Sums
from floqmpi.zone.sampler import packed, unpacked
from floqmpi.zone.tasks import Task, Work

_UNIT_SECONDS, _LONGEST_UNIT = 0.03, 0.5
_SETUP_POINTS = 4  # about as many k-points are solved to choose N_s and to size the arrays


@lru_cache(maxsize=2)  # a run asks for the size, the effort and then the result
def first_states(case: Case, margin: int) -> States:
    """The case's states, before any k-point has tested their assumptions."""
    return States(case.system, margin)


def batch_size(states: States, seconds: float) -> int:
    """How many k-points of so many seconds each make a unit of work."""
    is_slow = blocks.width(states.driven) == 1 and MOST_LANES * seconds > _LONGEST_UNIT
    lanes = 1 if is_slow else MOST_LANES
    return min(states.batch_size, lanes * math.ceil(_UNIT_SECONDS / seconds / lanes))


def modes_memory(states: States, least_points: int = 1) -> float:
    """The bytes that it takes to solve, fill and check a batch of at least so many k-points.

    The numbers of copies of the modes are fitted to the peaks of cells of 60 to 1000 bands. Under a
    drive they are also held at sampled times, and multiplied by H with twice the sidebands.
    """
    once, for_each_point = (4, 4) if states.driven.is_static else (20, 12)
    elements = states.system.crystal.bands**2 * (2 * states.sidebands + 1)
    return 16 * elements * (once + for_each_point * max(states.batch_size, least_points))


def pointwise_effort(states: States, points: int, seconds: float = 0.0) -> Effort:
    """The effort for the modes at so many k-points, and so many further seconds at each."""
    return Effort((points + _SETUP_POINTS) * (states.seconds + seconds), modes_memory(states))


def verified(states: States, task: Callable[[States], Task]) -> Work[tuple[States, Sums]]:
    """The sums of a task, done again with better states while its checks refute them."""
    while True:
        sums = yield task(states)
        better = states.revised(unpacked(sums)[1])
        if better is None:
            return states, sums
        states = better


def tabulate(
    name: str,
    states: States,
    k: np.ndarray,
    function: Callable[[States, ModeBatch], dict[str, np.ndarray]],
) -> Work[tuple[dict[str, np.ndarray], tuple[str, ...]]]:
    """The arrays (k, ...) that a function of the filled modes gives at reduced k, and warnings."""

    def add(states: States, step: int, both: Sums, unit: int) -> None:
        rows = slice(unit * step, (unit + 1) * step)
        (table, checks), modes = unpacked(both), states.batch(k[rows])
        for label, x in function(states, modes).items():
            table[label][rows] = x
        states.check(checks, modes, np.ones(len(modes.k)))
        both.update(checks)

    def task(states: States) -> Task:
        step, sample = batch_size(states, states.seconds), function(states, states.batch(k[:1]))

        def zeros() -> Sums:
            table = {
                label: np.zeros((len(k), *x.shape[1:]), x.dtype) for label, x in sample.items()
            }
            return packed(table, states.no_checks())

        return Task(name, -(-len(k) // step), zeros, partial(add, states, step))

    states, both = yield from verified(states, task)
    table, checks = unpacked(both)
    return table, states.warnings(checks)
