"""What an integral will cost, above all under `mesh: auto`, where the k-points are not known yet.

The constants are fitted to adaptive runs of insulators and metals in one to three dimensions, with
broadenings from 0.3% to 8% of the half bandwidth. benchmarks/estimates.py checks them.
"""

from __future__ import annotations

import math

import numpy as np

from floqmpi.floquet.states import States
from floqmpi.floquet.truncation import scattered
from floqmpi.limits import FEW_BANDS
from floqmpi.observables.observable import Case, Effort
from floqmpi.observables.pointwise import modes_memory
from floqmpi.zone.adaptive import DEFAULT_TOLERANCE, Adaptive
from floqmpi.zone.sampler import Integrand

SEARCH_POINTS = 40
"""The least work, in k-points, of the searches for gaps and pockets and of the checks of a sum."""

_READING_SECONDS_PER_BYTE = 2e-7  # of the sums, from which values and their errors are read
_FIRST_POINTS = 100  # of the first meshes, which every adaptive sum takes
_POINTS_PER_WIDTH = 5
_FERMI_SURFACE_POINTS = {1: 1e5, 2: 6e6, 3: 1e7}  # at the default tolerance, without symmetry

# Adaptive cells are placed, and their sums are read and their errors kept, one by one.
_CELL_SECONDS, _CELL_SECONDS_PER_BYTE = 1.5e-6, 1e-11  # for each k-point; the bytes are the sums'
_CELL_BYTES, _CELL_BYTES_PER_POINT = 2**27, 40

# What each further Fermi energy or broadening repeats of the work on the modes, and of the rest.
_MODES_REPEATED, _REST_REPEATED = 0.05, 0.6
_COPIES_OF_SUMS = 16


def effort_of_integral(
    case: Case, integrand: Integrand, states: States, memory: float, line_width: float
) -> Effort:
    """The effort for an integrand of these states that itself works in so many bytes."""
    assert case.sampler is not None
    symmetries = max(len(integrand.symmetries), 1)
    points, own_seconds = case.sampler.size / symmetries, integrand.seconds - states.seconds
    sums = sum(each.nbytes for each in integrand.zeros(1).values())
    memory += modes_memory(states)
    if isinstance(case.sampler, Adaptive):
        needed = _points_for_sharp_features(case.sampler, states, line_width)
        points = min(max(points, needed / symmetries, _FIRST_POINTS), case.sampler.max_points)
        own_seconds += _CELL_SECONDS + _CELL_SECONDS_PER_BYTE * sums
        memory += _CELL_BYTES + _CELL_BYTES_PER_POINT * points
    reading = _READING_SECONDS_PER_BYTE * sums
    repeated = _MODES_REPEATED * states.seconds + _REST_REPEATED * own_seconds
    return Effort(
        seconds=points * (states.seconds + own_seconds) + SEARCH_POINTS * states.seconds + reading,
        memory=memory,
        further_seconds=points * repeated + reading,
        further_memory=_COPIES_OF_SUMS * sums,
    )


def _points_for_sharp_features(sampler: Adaptive, states: States, line_width: float) -> float:
    """The k-points of the whole zone that resolve the lines, and any Fermi surface.

    A feature of width w in bands of half width W needs about W / w points along each direction, and
    its error then falls exponentially. A Fermi surface has the width pi T. When it is colder than
    the points resolve, it is a step, whose error falls as a power of their number.
    """

    def resolving(width: float) -> float:
        digits = max(math.log(sampler.tolerance) / math.log(DEFAULT_TOLERANCE), 0.5)
        side = _POINTS_PER_WIDTH * digits * states.driven.energy_bounds[1] / width
        return min(side, 1e12) ** sampler.dimension

    if not _has_fermi_surface(states):
        return resolving(line_width)
    surface = _FERMI_SURFACE_POINTS[sampler.dimension]
    surface *= (DEFAULT_TOLERANCE / sampler.tolerance) ** 0.5
    if temperature := states.occupation.temperature:
        surface = min(surface, resolving(math.pi * temperature))
    return max(resolving(line_width), surface)


def _has_fermi_surface(states: States) -> bool:
    """Whether the undriven crystal is a metal, or a step in the filling may cross the modes."""
    # A copy is asked, since states that were asked this go on to rely on the answer.
    if states.occupation.is_step:
        return not states.refilled(states.system).constant_occupation
    crystal = states.system.crystal
    k = scattered(64 if crystal.bands <= FEW_BANDS else 8, len(crystal.lattice))
    return bool(np.ptp(np.sum(crystal.energies(k) < states.system.fermi_energy, axis=1)))
