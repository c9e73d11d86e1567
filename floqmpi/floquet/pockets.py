"""The Fermi pockets, found from the bands alone before any k-point is summed.

A pocket adds nothing to an integrand outside itself, so no error estimate can reveal one that all
k-points miss. The search halves every cell of a `Partition` in which a band may reach the Fermi
energy and is not yet nearly plane. The connected regions that hold carriers are then the pockets.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.occupations.base import THERMAL_WIDTHS, fermi
from floqmpi.floquet.partition import Partition, least_search_points, sorted_bands
from floqmpi.floquet.solvers import SidebandProblem
from floqmpi.floquet.states import States

UNSEEN_CARRIERS = 1e-6
"""Per cell. A search that ends before it has ruled out so many says so."""

LARGEST_POCKET = 0.05
"""Of the zone. Any mesh sees a larger Fermi sea."""

THERMAL_REACH = 10
"""Within so many temperatures of the Fermi energy, or of its edge, a band has its carriers."""

_PLANE = 0.15  # a band's bend over its rise, below which it is plane: a pocket is then 5 cells wide
_LEAST_ACROSS = 3  # points of a mesh along each axis of a pocket that it resolves
# A further pocket of a band is sought until it would have a thousandth of the band's Fermi surface.
_LEAST_SHARE = {0: 0.0, 1: 0.0, 2: 1e-6, 3: 3e-5}
_MOST_POINTS, _SECONDS = 30_000, 2.0


@dataclass(frozen=True, eq=False)
class Pocket:
    """A connected region of the zone in which one band holds electrons, or holes.

    Attributes
    ----------
    k, sizes : (point, p)
        The reduced wave vectors and the sides of cells that cover it.
    occupations : (point,)
        The number of carriers in each cell's state.
    emptying_shift
        A change of the Fermi energy that removes its carriers: negative for electrons.
    shifts : (time, p)
        Under relaxation, light carries the pocket by these reduced vectors during a period.
    """

    k: np.ndarray
    sizes: np.ndarray
    occupations: np.ndarray
    emptying_shift: float
    shifts: np.ndarray | None = None

    @cached_property
    def shares(self) -> np.ndarray:
        """The share of the zone in each of its cells."""
        return self.sizes.prod(axis=1)

    @property
    def carriers(self) -> float:
        """Their number per cell of the crystal."""
        return float(self.shares @ self.occupations)

    @property
    def volume(self) -> float:
        """The share of the zone that it fills; a warm pocket, at its highest occupation."""
        return self.carriers / self.occupations.max()

    @property
    def is_cold(self) -> bool:
        """Whether its edge is a step, to the cells that cover it."""
        return bool(self.occupations.min() > 0.99)

    @cached_property
    def extent(self) -> np.ndarray:
        """Its width along each reduced axis: 1 if it runs through the zone, as a cylinder does."""
        core = self.occupations > 0.2 * self.occupations.max()
        offsets = (self.k[core] - self.k[np.argmax(self.occupations)] + 0.5) % 1 - 0.5
        half = self.sizes[core] / 2
        widths = (offsets + half).max(axis=0) - (offsets - half).min(axis=0)
        return np.where(widths > 0.9, 1.0, widths)

    @cached_property
    def places(self) -> np.ndarray:
        """Those of the `shifts` that lie half a pocket apart, or else a single zero vector."""
        if self.shifts is None:
            return np.zeros((1, self.k.shape[1]))
        steps = np.round(2 * self.shifts / self.extent)
        return self.shifts[np.unique(steps, axis=0, return_index=True)[1]]

    def is_resolved_by(self, shape: Sequence[int]) -> bool:
        """Whether enough points of a uniform mesh fall into it, in all and along each axis."""
        return not self.share_in_doubt(shape)

    def share_in_doubt(self, shape: Sequence[int]) -> float:
        """How much of it a uniform mesh may miss, or count in excess, unseen by halving the mesh.

        The number of points inside scatters by at most its root, until the mesh resolves it.
        """
        axes = self.extent < 1 if (self.extent < 1).any() else self.extent > 0
        counts, swept = np.array(shape)[axes], max(len(self.places) / 2, 1)
        inside = np.prod(counts, dtype=float) * self.volume * swept
        if (counts * self.extent[axes]).min() * swept < _LEAST_ACROSS:
            return 1.0
        return float(inside < least_points_inside(int(axes.sum()))) / max(inside, 1) ** 0.5


def least_points_inside(dimension: int) -> float:
    """How many k-points resolve a pocket: about six across, so that half of them still see it."""
    return 1.5 * 4.0**dimension


class Pockets(NamedTuple):
    """The pockets of one state.

    Attributes
    ----------
    unseen
        The carriers per cell that the search has not ruled out.
    gap_middle
        An energy between the nearly full bands and the nearly empty ones, if they seem apart.
    edge_slope
        The steepest slope of a band at the Fermi surface, in reduced k; 0 without a surface.
    """

    found: list[Pocket]
    unseen: float = 0.0
    gap_middle: float | None = None
    edge_slope: float = 0.0


def pockets_of(states: Sequence[States]) -> list[Pockets]:
    """The pockets of several fillings of the same modes. One search serves each temperature."""
    searches: dict[tuple, dict[States, tuple[float, ...]]] = {}
    for each in states:
        if problem := each.band_problem:
            rule, level = each.occupation, each.system.fermi_energy
            is_driven = problem.driven.drive is not None or each.driven.is_static
            own = searches.setdefault((problem, rule.band_energy, rule.temperature), {})
            own[each] = rule.step_energies(level, each.driven) if is_driven else (level,)
    found = {}
    for search, own in searches.items():
        at = _search(*search, tuple(sorted({x for each in own.values() for x in each})))
        for each, energies in own.items():
            pockets = [x for energy in energies for x in at[energy].found]
            if pockets and (shifts := each.occupation.pocket_shifts()) is not None:
                pockets = [replace(x, shifts=shifts) for x in pockets]
            slope = max(at[energy].edge_slope for energy in energies)
            found[each] = at[energies[0]]._replace(found=pockets, edge_slope=slope)
    return [found.get(each, Pockets([])) for each in states]


def search_budget(problem: SidebandProblem) -> int:
    """The k-points for one search."""
    return int(np.clip(_SECONDS / problem.seconds, least_search_points(problem), _MOST_POINTS))


@lru_cache(maxsize=4)
def _search(
    problem: SidebandProblem,
    energy_of: Callable[[ModeBatch], np.ndarray],
    temperature: float,
    energies: tuple[float, ...],
) -> dict[float, Pockets]:
    bands = partial(sorted_bands, problem, energy_of=energy_of)
    return search_levels(Partition(problem, search_budget(problem), bands), energies, temperature)


def search_levels(
    cells: Partition, energies: tuple[float, ...], temperature: float
) -> dict[float, Pockets]:
    """Refine the cells, and give the pockets of their bands at each of the ascending energies."""
    levels = np.array(energies)
    resolution = 1e-8 * np.ptp(cells.energy) + cells.problem.precision.degeneracy

    def distance_if_undecided() -> np.ndarray:
        is_curved = cells.bend > _PLANE * (cells.rise + temperature) + resolution
        distances, reach = np.full(len(cells.k), np.inf), cells.reach
        for band in np.flatnonzero(is_curved.any(axis=0)).tolist():
            own = np.flatnonzero(is_curved[:, band])
            distances[own] = np.minimum(
                distances[own], _distance_if_near(cells, reach, band, own, levels, temperature)
            )
        return distances

    unseen = cells.search(distance_if_undecided)
    regions = _Regions(cells, temperature)
    if unseen and all(regions.carrier_volume(level) > 100 * unseen for level in energies):
        unseen = 0.0
    return {
        x: Pockets(regions.pockets(x), unseen, regions.gap_middle(x), regions.edge_slope(x))
        for x in energies
    }


def _distance_if_near(
    cells: Partition,
    reach: np.ndarray,
    band: int,
    own: np.ndarray,
    levels: np.ndarray,
    temperature: float,
) -> np.ndarray:
    """How far a band is from the ascending levels in the cells `own`, in units of its reach.

    It is infinite where a cell would hold too few carriers to matter beside the band's others.
    """
    everywhere, volume = cells.energy[:, band], cells.volume
    energy = everywhere[own]
    reach = reach[own, band] + THERMAL_REACH * temperature
    # A level just outside the band still fills the band's edge thermally.
    tail = (THERMAL_WIDTHS - THERMAL_REACH) * temperature
    levels = levels + np.clip(everywhere.min() - levels, 0, tail)
    levels = levels - np.clip(levels - everywhere.max(), 0, tail)
    first, last = np.searchsorted(levels, energy - reach), np.searchsorted(levels, energy + reach)
    if not (is_near := first < last).any():
        return np.full(len(own), np.inf)
    ends = np.array([first, last - 1]).clip(0, len(levels) - 1)
    below = np.cumsum(np.bincount(np.searchsorted(levels, everywhere), volume, len(levels)))
    carriers = np.minimum(below, 1 - below)[ends].min(axis=0)
    matters = volume[own] > _LEAST_SHARE[cells.dimension] * carriers
    distance = energy - np.clip(energy, *levels[ends])
    return np.where(is_near & matters, abs(distance) / reach, np.inf)


class _Regions:
    """Groups the cells that hold carriers into connected regions.

    Two cells count as connected if the first, undivided cells that they lie in touch.
    """

    def __init__(self, cells: Partition, temperature: float) -> None:
        self.cells, self.temperature = cells, temperature
        self.volume, self.first_cell = cells.volume, cells.first_cell
        self.sizes = cells.sizes
        self.lowest, self.highest = cells.energy.min(axis=0), cells.energy.max(axis=0)
        index = np.arange(cells.shape.prod()).reshape(cells.shape)
        steps = product((-1, 0, 1), repeat=index.ndim)
        self.neighbours = np.array([np.roll(index, x, range(index.ndim)).ravel() for x in steps]).T

    def pockets(self, level: float) -> list[Pocket]:
        """The small regions of electrons and of holes, in any band."""
        tail = THERMAL_WIDTHS * self.temperature
        bands = np.flatnonzero(
            (self.lowest - tail < level) & (level < self.highest + tail)
        ).tolist()
        return [x for band in bands for sign in (1, -1) for x in self._of_band(band, sign, level)]

    def gap_middle(self, level: float) -> float | None:
        """That of the gap between bands which is nearest to the level, if there is any."""
        middles = ((self.highest[:-1] + self.lowest[1:]) / 2)[self.highest[:-1] < self.lowest[1:]]
        return float(middles[np.argmin(abs(middles - level))]) if len(middles) else None

    def edge_slope(self, level: float) -> float:
        """The steepest slope at which a band crosses the level; 0 if none does."""
        cells, degeneracy = self.cells, self.cells.problem.precision.degeneracy
        bands = (self.lowest + degeneracy < level) & (level < self.highest - degeneracy)
        cell, band = np.nonzero(abs(cells.energy[:, bands] - level) <= cells.rise[:, bands])
        slopes = abs(cells.steepest[:, bands][cell, band]) / self.sizes[cell].min(axis=1)
        return float(slopes.max(initial=0))

    def carrier_volume(self, level: float) -> float:
        """The largest share of the zone over which the carriers of one band are spread."""
        excess, reach = self.cells.energy - level, THERMAL_REACH * self.temperature
        electrons, holes = (self.volume @ (sign * excess < reach) for sign in (1, -1))
        return float(np.minimum(electrons, holes).max())

    def _of_band(self, band: int, sign: int, level: float) -> list[Pocket]:
        excess = sign * (self.cells.energy[:, band] - level)
        lowest = excess.min() + self.cells.problem.precision.degeneracy
        if lowest >= THERMAL_WIDTHS * self.temperature:
            return []
        inside = np.flatnonzero(excess < max(lowest, 0) + THERMAL_REACH * self.temperature)
        occupations = fermi(excess[inside], self.temperature)
        labels = self._labels(self.first_cell[inside])
        found = []
        for label in np.flatnonzero(np.bincount(labels, occupations)):
            own = inside[labels == label]
            shift = sign * (min(excess[own].min(), 0) - 3 * self.temperature)
            pocket = Pocket(self.cells.k[own], self.sizes[own], occupations[labels == label], shift)
            found += [pocket] * bool(pocket.volume < LARGEST_POCKET)
        return found

    def _labels(self, first_cells: np.ndarray) -> np.ndarray:
        """For each of these first cells, the least index among all that it is connected to."""
        members, none = np.unique(first_cells), len(self.neighbours)
        labels, neighbours = np.full(none, none), self.neighbours[members]
        labels[members] = members
        while True:
            least = labels[labels[neighbours].min(axis=1)]
            if (least == labels[members]).all():
                return labels[first_cells]
            np.minimum.at(labels, labels[members], least)
            labels[members] = np.minimum(labels[members], least)
