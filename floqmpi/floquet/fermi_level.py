"""The Fermi energy that holds a given number of electrons in the undriven crystal.

Electrons are counted from the nearest whole number N of full bands, as the carriers

    n = sum_(b > N) int dk n_F(E_b - mu),      p = sum_(b <= N) int dk (1 - n_F(E_b - mu)),

so that the lightest doping is known to the same relative accuracy as the heaviest. The integrals
are sums over the cells of a `Partition`, in each of which a band is spread evenly about its mean.
The cells whose count is least certain are halved until n - p holds still.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from floqmpi.errors import InputError
from floqmpi.floquet.partition import Partition
from floqmpi.floquet.pockets import UNSEEN_CARRIERS, search_budget
from floqmpi.floquet.solvers import undriven_problem
from floqmpi.model.crystal import Crystal

_CHEAP_ACCURACY = 1e-8  # of the carriers, which is sought while it takes few k-points
_SHARE = 0.2  # of the tolerance, which the count may use up
_MORE_POINTS = 12  # times the budget of a search, if the count needs them to reach that share
_GAP_ACCURACY = 1e-6  # of the gap, to which its edges are found
_COLD = 1000  # in a gap of so many temperatures, no carrier can be told from none
_SHAPE_ERROR = (
    0.03  # by which an even spread misses the count of a plane band, as a share of a cell
)


class FermiLevel(NamedTuple):
    """A Fermi energy, the electrons per cell that it should give, and any lack of convergence."""

    energy: float
    electrons: float | None = None
    warnings: tuple[str, ...] = ()


@lru_cache(maxsize=1024)
def fermi_level(
    crystal: Crystal,
    temperature: float,
    filling: float | None = None,
    fermi_energy: float = 0.0,
    added: float = 0.0,
    tolerance: float = 0.01,
) -> FermiLevel:
    """The Fermi energy for a number of electrons per cell; in a cold insulator, mid-gap.

    Parameters
    ----------
    filling, fermi_energy
        The electrons to start from: so many, or else those below this energy at zero temperature.
    added
        Further electrons, or holes if negative.
    tolerance
        The error of the number of carriers that earns a warning, relative to that number.
    """
    problem = undriven_problem(crystal)
    cells = Partition(problem, search_budget(problem))
    start = np.mean(np.sum(cells.energy < fermi_energy, axis=1)) if filling is None else filling
    full = int(np.clip(round(start + added * (filling is not None)), 0, crystal.bands))
    top, bottom, unsearched = _band_edges(cells, full)
    is_in_gap = top <= fermi_energy <= bottom
    if filling is not None or is_in_gap:
        added += 0 if filling is None else filling - full
        _check_filling(crystal, full + added)
    count = _Count(cells, full, temperature, added, None if filling or is_in_gap else fermi_energy)
    if not added and count.reference is None and bottom - top >= _COLD * temperature:
        level, error = (top + bottom) / 2, 0.0
    else:
        level, error = count.converged(_SHARE * tolerance)
    warnings = []
    if error > tolerance:
        warnings.append(
            "the search for the Fermi level ran out of k-points, so the number of carriers may be "
            f"{100 * error:.2g}% off what `density` or `filling` asks for. Give `fermi_energy`."
        )
    if unsearched > UNSEEN_CARRIERS and not added:
        warnings.append(
            "the search for the Fermi level ran out of k-points before it had found the edges of "
            f"the gap, near {top:.6g} and {bottom:.6g}. Give `fermi_energy`."
        )
    return FermiLevel(level, full + count.wanted(), tuple(warnings))


def _check_filling(crystal: Crystal, filling: float) -> None:
    if not 0 < filling < crystal.bands:
        raise InputError(
            f"{filling:g} electrons per cell do not fit; the model has {crystal.bands} bands"
        )


def _band_edges(cells: Partition, full: int) -> tuple[float, float, float]:
    """The top of the `full` lowest bands, the bottom of the rest, and `Partition.search`'s result.

    The search ends early if the two overlap.
    """

    def edges() -> tuple[float, float]:
        below, above = cells.energy[:, :full], cells.energy[:, full:]
        return float(below.max(initial=-np.inf)), float(above.min(initial=np.inf))

    span = np.ptp(cells.energy) or 1.0

    def distance_from_edges() -> np.ndarray:
        top, bottom = edges()
        distance = np.maximum(top - cells.energy, cells.energy - bottom)
        accuracy = max(_GAP_ACCURACY * min(bottom - top, span), 1e-10 * span)
        relative = (distance + accuracy) / (cells.reach + 1e-20 * span)
        return np.where(top <= bottom, relative.min(axis=1), np.inf)

    unsearched = cells.search(distance_from_edges)
    return *edges(), unsearched


class _Count:
    """Solves n - p = `added`, plus the n - p below the energy `reference` at zero temperature."""

    def __init__(
        self, cells: Partition, full: int, temperature: float, added: float, reference: float | None
    ) -> None:
        self.cells, self.full, self.temperature = cells, full, temperature
        self.added, self.reference = added, reference

    def converged(self, accuracy: float) -> tuple[float, float]:
        """The Fermi energy, and the estimated error of the number of carriers relative to it.

        Each round halves the cells that hold most of the uncertainty. The error is the largest of
        the last two rounds' changes, or a share of the uncertainty that is left.
        """
        cells, points = self.cells, search_budget(self.cells.problem)
        cells.budget, changes = (1 + _MORE_POINTS) * points, [np.inf] * 2
        level = float(cells.energy[:, self.full - 1].min())
        while True:
            level = self._solve(level)
            carriers = max(sum(self._carriers(level, self.temperature)), abs(self.added), 1e-300)
            doubt = self._uncertainty(level, self.temperature)
            if self.reference is not None:
                doubt += self._uncertainty(self.reference, 0.0)
            doubt *= cells.can_split / carriers
            error = min(max(max(changes[-2:]) / carriers, doubt.sum() / 100), doubt.sum())
            is_cheap = cells.budget > _MORE_POINTS * points
            order = np.argsort(-doubt, kind="stable")
            most = np.searchsorted(np.cumsum(doubt[order]), 0.7 * doubt.sum()) + 1
            if (
                error <= min(accuracy, _CHEAP_ACCURACY if is_cheap else 1)
                or most > cells.affordable
            ):
                return level, error
            cells.split(order[:most])
            electrons, holes = self._carriers(level, self.temperature)
            changes.append(abs(electrons - holes - self.wanted()))

    def wanted(self) -> float:
        """The n - p to be reached."""
        if self.reference is None:
            return self.added
        electrons, holes = self._carriers(self.reference, 0.0)
        return electrons - holes + self.added

    def _solve(self, guess: float) -> float:
        """The root of log(n / p), in which carriers that fall exponentially are nearly linear."""
        from scipy.optimize import brentq

        wanted, span = self.wanted(), np.ptp(self.cells.mean) + self.temperature or 1.0
        _check_filling(self.cells.problem.driven.crystal, self.full + wanted)

        @cache
        def imbalance(level: float) -> float:
            electrons, holes = self._carriers(level, self.temperature)
            too_many, too_few = electrons + max(-wanted, 0), holes + max(wanted, 0)
            return float(np.log(too_many + 1e-300) - np.log(too_few + 1e-300))

        # The imbalance rises from below zero to above it, so widening ends, and bisection too.
        step = 1e-6 * span * (-1 if imbalance(guess) > 0 else 1)
        while imbalance(guess + step) * step < 0:
            guess, step = guess + step, 8 * step
        return float(brentq(imbalance, guess, guess + step, xtol=1e-14 * span, maxiter=500))

    def _carriers(self, level: float, temperature: float) -> tuple[float, float]:
        """n and p."""
        cells, counts = self.cells, []
        for sign, bands in (1, np.s_[:, self.full :]), (-1, np.s_[:, : self.full]):
            excess, width = sign * (cells.mean[bands] - level), cells.width[bands]
            lowest = max(excess.min(initial=np.inf), 0)
            cell, band = np.nonzero(excess - width <= lowest + 40 * temperature)
            filled = _mean_occupation(excess[cell, band], width[cell, band], temperature)
            counts.append(float(cells.volume[cell] @ filled))
        return counts[0], counts[1]

    def _uncertainty(self, level: float, temperature: float) -> np.ndarray:
        """For each cell, the carriers that the curvature and the shape of its bands decide."""
        cells = self.cells
        distance, reach = abs(cells.energy - level), cells.reach
        if temperature:
            partial = np.exp(-np.maximum(distance - reach, 0) / temperature)
        else:
            partial = 1.0 * (distance < reach)
        smoothing = 2 * cells.rise + cells.bend + 4 * temperature + 1e-300
        shape = _SHAPE_ERROR * (cells.dimension > 1) * (2 * cells.rise / smoothing) ** 4
        return cells.volume * np.sum(partial * (cells.bend / smoothing + shape), axis=1)


def _mean_occupation(excess: np.ndarray, width: np.ndarray, temperature: float) -> np.ndarray:
    """n_F averaged over energies that are spread evenly over `width`, about `excess`."""
    if not temperature:
        return np.clip(0.5 - excess / (width + 1e-14), 0, 1)
    width, depth = np.maximum(width / temperature, 1e-4), abs(excess) / temperature
    tail = (np.logaddexp(0, width / 2 - depth) - np.logaddexp(0, -width / 2 - depth)) / width
    return np.where(excess > 0, tail, 1 - tail)
