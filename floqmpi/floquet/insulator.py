"""Whether the occupation is one constant for each band, over the whole Brillouin zone.

That needs a step occupation and a gap at each of its steps. The search for a closed gap does not
use the mesh, so that one system has one formula on every mesh and on every rank. It is no proof:
it extrapolates the bands from their slopes and curvatures. So it also says how wide it takes the
gap to be, and `States.check` holds every point that is summed to that.
"""

from __future__ import annotations

import numpy as np

from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.occupations.base import Occupation
from floqmpi.floquet.occupations.thermal import Thermal
from floqmpi.floquet.partition import Partition, first_shape, sorted_bands
from floqmpi.floquet.solvers import SidebandProblem

_BUDGET = 60_000
_SECONDS = 4.0  # by estimate, where many bands make each point costly
# How often a cell may be halved. Under a drive, a narrow gap is better left to the velocity gauge.
_STATIC_DEPTH, _DRIVEN_DEPTH = 6, 2


class _NoGap(Exception):
    """Ends the search at the first batch of k-points that shows a level on a step, or past it."""


def least_clearance(problem: SidebandProblem, rule: Occupation, fermi_energy: float) -> float:
    """A distance that every level keeps from a step of f; zero if there may be none.

    Halve every cell in which a band could come half way to a step, until none is left.
    """
    budget = _BUDGET if problem.lanes > 1 else int(min(_BUDGET, _SECONDS / problem.seconds))
    if first_shape(problem).prod(dtype=float) > budget:
        return 0.0
    fillings = set[float]()

    def clearance(modes: ModeBatch) -> np.ndarray:
        batch = rule.fill(modes, problem, fermi_energy)
        fillings.update(np.unique(batch.occupation.sum(axis=1).round(6)))
        found = rule.clearance(batch, fermi_energy) - problem.precision.degeneracy
        if len(fillings) > 1 or found.min() <= 0:
            raise _NoGap
        return found

    try:
        cells = Partition(problem, budget, lambda k: sorted_bands(problem, k, clearance, True))
        deepest = _STATIC_DEPTH if isinstance(rule, Thermal) else _DRIVEN_DEPTH
        while len(
            near := np.flatnonzero(
                (cells.energy <= np.maximum(2 * cells.rise, cells.reach)).any(axis=1)
            )
        ):
            if len(near) > cells.affordable or cells.depth[near].max() == deepest:
                return 0.0
            cells.split(near)
    except _NoGap:
        return 0.0
    return float(cells.energy.min()) / 4
