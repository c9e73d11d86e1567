"""Where the pump is resonant with a transition, found before any k-point is summed.

On the surface E_b(k) - E_a(k) = m Omega, a point in one dimension and a ring in two, the pump mixes
two bands and lifts electrons from one to the other. With a Rabi gap V and a dephasing rate gamma,
it does so over a width

    w = (V + gamma) / |grad (E_b - E_a)|,

and V falls as the m-th power of the amplitude. A value gains a part in proportion to w, but a
k-point at a distance x sees only (w / x)^2 of the mixing. So a narrow resonance is missed as a
small Fermi pocket is, although under a weak pump it may be all of the pump's effect.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from floqmpi.floquet.blocks import from_lanes
from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.partition import Partition, sorted_bands
from floqmpi.floquet.pockets import (
    THERMAL_REACH,
    Pocket,
    least_points_inside,
    search_budget,
    search_levels,
)
from floqmpi.floquet.solvers import SidebandProblem
from floqmpi.floquet.states import States

_ORDERS = 8  # the lowest photon numbers that occur; the width falls steeply with each
_LINES = 8  # across the resonance of each photon number, on which it is measured
_HALVINGS = 25  # of a line, which find a width down to about 1e-9 of the zone
_WIDEST = 0.02  # of the zone: any sum resolves a wider resonance
_SEARCH_SHARE = 0.1  # of the budget for Fermi pockets


@dataclass(frozen=True, eq=False)
class Resonance:
    """All places at which a number of `photons` bridge a full and an empty band.

    Attributes
    ----------
    pairs : (2, pair) int
        The lower and the upper band of each transition, counted in ascending order.
    k, across : (line, p)
        Points on it, and a step of its width there, across it along the steepest reduced axis.
    areas : (line,)
        The part of the surface that each line stands for, in reduced k.
    enclosed
        The small regions that it surrounds.
    """

    photons: int
    pairs: np.ndarray
    k: np.ndarray
    across: np.ndarray
    areas: np.ndarray
    enclosed: Sequence[Pocket]

    @property
    def widths(self) -> np.ndarray:
        """w on each line."""
        return self.across.sum(axis=1)

    @property
    def width(self) -> float:
        """The typical w, with each place counted by its part in the values."""
        return float(self.areas @ self.widths**2 / (self.areas @ self.widths))

    def share_in_doubt(self, shape: Sequence[int]) -> float:
        """How much of it a uniform mesh may miss, unseen by halving the mesh."""
        inside = np.pi * self.areas @ self.widths * np.prod(shape, dtype=float)
        return float(inside < least_points_inside(len(shape))) / max(inside, 1) ** 0.5

    def transitions_below(self, batch: ModeBatch) -> np.ndarray:
        """How many transitions at each k take less than its photons. That steps where it lies."""
        energy = np.sort(from_lanes(batch.energy)[: len(batch.k)], axis=1)
        gaps = energy[:, self.pairs[1]] - energy[:, self.pairs[0]]
        return np.sum(gaps < self.photons * batch.frequency, axis=1)


def resonances_of(states: Sequence[States]) -> list[Resonance]:
    """The narrow resonances of some fillings of the same modes."""
    first, relaxation = states[0], states[0].system.relaxation
    if first.problem.lanes == 1 or not (problem := first.searchable_problem):
        return []
    margins = [THERMAL_REACH * each.occupation.temperature for each in states]
    levels = np.array([each.system.fermi_energy for each in states])
    window = float(np.min(levels - margins)), float(np.max(levels + margins))
    return _search(problem, window, relaxation.rates[1] if relaxation else 0.0)


@lru_cache(maxsize=2)
def _search(
    problem: SidebandProblem, window: tuple[float, float], dephasing: float
) -> list[Resonance]:
    """The resonances between bands that reach below and above a `window` of Fermi energies."""
    frequency, pairs = problem.driven.frequency, np.zeros((2, 0), int)

    def transitions(k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nonlocal pairs
        energy, gradient = sorted_bands(problem, k)
        if not pairs.size:  # the first cells decide
            is_pair = (energy.min(axis=0) < window[1])[:, None] & (energy.max(axis=0) > window[0])
            pairs = np.array(np.nonzero(np.triu(is_pair, 1)))
        lower, upper = pairs
        return energy[:, upper] - energy[:, lower], gradient[:, upper] - gradient[:, lower]

    cells = Partition(problem, int(_SEARCH_SHARE * search_budget(problem)), transitions)
    if not pairs.size or not cells.dimension:
        return []
    lowest = max(int(np.ceil((cells.energy - cells.reach).min() / frequency)), 1)
    orders = range(lowest, lowest + _ORDERS + 2)
    enclosed = search_levels(cells, tuple(m * frequency for m in orders), 0.0)
    lines = {m: own for m in orders if len((own := _lines(cells, m * frequency))[0])}
    lines = dict(list(lines.items())[:_ORDERS])
    if not lines:
        return []
    centres, steps, slopes, pair, areas = map(np.concatenate, zip(*lines.values(), strict=True))
    photons = np.concatenate([[m] * len(own[0]) for m, own in lines.items()])
    k, gaps = _bisected(problem, centres, steps, pairs[:, pair], photons * frequency)
    across = abs(steps) * ((gaps + dephasing) / slopes)[:, None]
    found = []
    for m in lines:
        own = (photons == m) & (across.sum(axis=1) > 0)
        each = Resonance(m, pairs, k[own], across[own], areas[own], enclosed[m * frequency].found)
        found += [each] * bool(own.any() and each.width < _WIDEST)
    return found


def _lines(cells: Partition, energy: float) -> tuple[np.ndarray, ...]:
    """A few lines along which a transition rises through an energy, drawn evenly from all.

    Returns
    -------
    tuple
        For each line its middle, the step from there to its upper end, the rise over that step, the
        index of the transition, and the area that it stands for.
    """
    cell, pair = np.nonzero(abs(cells.energy - energy) < abs(cells.steepest) / 2)
    slope, axis = cells.steepest[cell, pair], cells.steepest_axis[cell, pair]
    steps = cells.sizes[cell] * np.eye(len(cells.shape))[axis]
    areas = cells.volume[cell] / steps.sum(axis=1)
    middles = cells.k[cell] + steps * ((energy - cells.energy[cell, pair]) / slope)[:, None]
    chosen = np.arange(len(cell))
    if len(cell) > _LINES:
        chosen = np.searchsorted(np.cumsum(areas), (np.arange(_LINES) + 0.5) / _LINES * areas.sum())
        areas = np.full(len(cell), areas.sum() / _LINES)
    return tuple(
        x[chosen] for x in (middles, steps * np.sign(slope)[:, None], abs(slope), pair, areas)
    )


def _bisected(
    problem: SidebandProblem,
    k: np.ndarray,
    steps: np.ndarray,
    pairs: np.ndarray,
    energy: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The point on each line where the detuning changes sign, and the Rabi gap that it jumps by.

    Each mode is the copy that is centred on its own band, so the detuning is the gap between the
    two modes' quasienergies, with a sign. The gap is NaN on a line that misses the resonance.
    """

    def detuning(at: np.ndarray, lines: np.ndarray) -> np.ndarray:
        levels = np.sort(from_lanes(problem.modes(at).energy)[: len(at)], axis=1)
        lower, upper = levels[np.arange(len(at)), pairs[:, lines]]
        return upper - lower - energy[lines]

    k, every = k.copy(), np.arange(len(k))
    ends = np.array([detuning(k + side * steps, every) for side in (-1, 1)])
    is_crossed = (ends[0] < 0) & (ends[1] > 0)
    active, slopes = np.flatnonzero(is_crossed), np.ptp(ends, axis=0) / 2
    for halving in range(1, _HALVINGS + 1):
        if not len(active):
            break
        middle = detuning(k[active], active)
        ends[(middle > 0).astype(int), active] = middle
        k[active] -= np.sign(middle)[:, None] * steps[active] / 2**halving
        active = active[abs(ends[:, active]).min(axis=0) < 8 * slopes[active] / 2**halving]
    gaps = abs(ends).min(axis=0)
    gaps[active] = 0  # narrower than the last halving
    return k, np.where(is_crossed, gaps, np.nan)
