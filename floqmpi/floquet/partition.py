"""The Brillouin zone as cells of unequal size, with the bands and their slopes at each centre.

Within a cell of sides h_a, a band is E + sum_a x_a s_a + (1/2) sum_ab x_a x_b c_ab, with |x_a| up
to 1/2. The slopes s_a = h_a dE/dk_a come with the eigenvectors. The curvatures c_ab come from the
slopes of the cell's siblings, the other halves of the cell that it was split from. Both say which
energies the band may reach in the cell, so a search splits only the cells that may hold what it
looks for, and arrives at a feature of any size in a logarithmic number of steps.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from floqmpi.floquet.blocks import from_lanes
from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.solvers import SidebandProblem

_FIRST_CELLS = {0: 1, 1: 64, 2: 24, 3: 12}  # along each axis, by the number of dispersive axes
_LEAST_POINTS = {0: 0, 1: 200, 2: 1500, 3: 6000}
_PER_WAVE = 3  # and at least so many for each wave of the longest strong hopping
_STRONG = 0.02  # of the largest hopping
_OFF_SYMMETRY = np.array([0.0137, 0.0291, 0.0419])  # in cells: degenerate bands have no slope
_DEEPEST = 30  # halvings; rounding hides the curvature of a smaller cell
_FIRST_SECONDS = 1.0
_LIKELY = 0.4  # of the reach: the most by which a parabola's vertex lies below its cell's centre
_LEAST_SPLIT = 8  # cells in a round, enough for the 2^3 that meet at a corner


class Partition:
    """Cells that tile the zone, and can be halved within a budget.

    Parameters
    ----------
    problem
        Gives the modes.
    budget
        How many k-points `split` may evaluate in all.
    bands
        Gives the energies (k, band) at reduced k and their gradients (k, band, p), by default
        the `sorted_bands`. Any smooth functions of k may count as bands.

    Attributes
    ----------
    k : (cell, p)
        The reduced k of each centre.
    depth : (cell,) int
        How often each cell was halved.
    volume : (cell,)
        The share of the zone in each cell.
    energy : (cell, band)
        At the centre.
    steepest, steepest_axis : (cell, band)
        The s_a of largest size, and its a.
    rise : (cell, band)
        sum_a |s_a| / 2: how far the slope alone carries the band, from the centre to a corner.
    bend : (cell, band)
        sum_ab |c_ab| / 8: the same for the curvature.
    mean, width : (cell, band)
        Those of an even spread of energies with the band's mean and variance in the cell.
    """

    def __init__(
        self,
        problem: SidebandProblem,
        budget: int,
        bands: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]] | None = None,
    ) -> None:
        self.problem, self.budget = problem, budget
        self._bands = bands or partial(sorted_bands, problem)
        self.dispersive = np.asarray(problem.driven.cells.any(axis=0))
        self.dimension, self.shape = int(self.dispersive.sum()), first_shape(problem)
        parents = (self.shape + 1) // 2
        self._sides = np.array(list(product(*((-1, 1) if x else (0,) for x in self.dispersive))))
        self._origin = _OFF_SYMMETRY[: len(parents)] / self.shape
        centres = self._origin + (np.indices(parents).reshape(len(parents), -1).T + 0.5) / parents
        self._store(self._halves(centres, np.full(len(centres), -1)))

    @property
    def reach(self) -> np.ndarray:
        """How far from `energy` each band may come in its cell, with a margin."""
        return 1.2 * self.rise + 1.5 * self.bend

    @property
    def sizes(self) -> np.ndarray:
        """The sides of each cell in reduced k, (cell, p)."""
        return np.where(self.dispersive, 0.5 ** self.depth[:, None] / self.shape, 1)

    @property
    def first_cell(self) -> np.ndarray:
        """The flat index of the first, undivided cell that each cell lies in."""
        index = np.floor((self.k - self._origin) * self.shape).astype(int)
        return np.ravel_multi_index(tuple(index.T), self.shape, mode="wrap")

    @property
    def can_split(self) -> np.ndarray:
        """Which cells are large enough to be halved."""
        return (self.depth < _DEEPEST) & (self.dimension > 0)

    @property
    def affordable(self) -> int:
        """How many more cells the budget can split."""
        return self.budget // len(self._sides)

    def split(self, cells: np.ndarray) -> None:
        """Halve the cells with these indices along each dispersive axis."""
        kept = np.ones(len(self.k), bool)
        kept[cells] = False
        new = self._halves(self.k[cells], self.depth[cells])
        self.budget -= len(new[0])
        self._store([np.concatenate([x[kept], y]) for x, y in zip(self._columns, new, strict=True)])

    def search(self, distance: Callable[[], np.ndarray]) -> float:
        """Split every cell that may hold what is sought, as far as the budget goes.

        `distance` gives for each cell how far its centre is from what is sought, in units of its
        `reach`. A cell is undecided below 1. If the budget does not suffice for all, each round
        takes the nearest cells, which descends to the most promising places, and the largest ones.

        Returns
        -------
        float
            The volume of the largest cell that is left, and likely to hold what is sought.
        """
        while True:
            distances = np.where(self.can_split, distance(), np.inf)
            undecided = np.flatnonzero(distances < 1)
            count = max(self.affordable // 16, _LEAST_SPLIT)
            if not len(undecided) or self.affordable < min(2 * count, len(undecided)):
                return float(self.volume[distances < _LIKELY].max(initial=0))
            nearest = undecided[np.argsort(distances[undecided], kind="stable")]
            largest = nearest[np.lexsort([self.depth[nearest], distances[nearest] >= _LIKELY])]
            self.split(np.union1d(nearest[:count], largest[:count]))

    def _store(self, columns: list[np.ndarray]) -> None:
        self._columns = columns
        self.k, self.depth, self.energy, self.rise, self.bend, self.mean, self.width = columns[:7]
        self.steepest, self.steepest_axis = columns[7:]
        self.volume = 0.5 ** (self.depth * self.dimension) / self.shape.prod()

    def _halves(self, centres: np.ndarray, depth: np.ndarray) -> list[np.ndarray]:
        """The attributes of the halves of some cells."""
        family = len(self._sides)
        sizes = 0.5 ** (depth[:, None] + 1.0) / self.shape
        k = (centres[:, None] + sizes[:, None] * self._sides / 2).reshape(-1, len(self.shape))
        energy, gradient = self._bands(k)
        slope = gradient * sizes.repeat(family, axis=0)[:, None]
        siblings = slope.reshape(len(centres), family, *slope.shape[1:])
        curvature = np.einsum("sa,csnb->cnab", 2 * self._sides / family, siblings)
        curvature = curvature.repeat(family, axis=0)
        variance = np.sum(slope**2, axis=2) + np.sum(curvature**2, axis=(2, 3)) / 40
        axis = abs(slope).argmax(axis=2)
        return [
            k,
            depth.repeat(family) + 1,
            energy,
            abs(slope).sum(axis=2) / 2,
            abs(curvature).sum(axis=(2, 3)) / 8,
            energy + np.einsum("cnaa->cn", curvature) / 24,
            np.sqrt(variance),
            np.take_along_axis(slope, axis[..., None], 2)[..., 0],
            axis.astype(np.int8),
        ]


def least_search_points(problem: SidebandProblem) -> int:
    """The budget that follows a few features down to any size."""
    return _LEAST_POINTS[int(np.sum(problem.driven.cells.any(axis=0)))]


def first_shape(problem: SidebandProblem) -> np.ndarray:
    """The first cells along each axis: enough to follow the bands, and fewer for costly bands.

    Their number is even, and no hopping's range is a multiple of half of it.
    """
    driven = problem.driven
    dimension = int(np.sum(driven.cells.any(axis=0)))
    affordable = (_FIRST_SECONDS / problem.seconds) ** (1 / max(dimension, 1))
    least = max(6, min(_FIRST_CELLS[dimension], round(affordable)))
    strength = driven.strengths * driven.cells.any(axis=1)
    ranges = abs(driven.cells[strength > _STRONG * strength.max()]).max(axis=0, initial=0)
    counts = []
    for along, longest in zip(driven.cells.T, ranges, strict=True):
        count = 2 * math.ceil(max(least, _PER_WAVE * int(longest)) / 2)
        while (2 * along[along != 0] % count == 0).any():
            count += 2
        counts.append(count if along.any() else 1)
    return np.array(counts)


def slopes(problem: SidebandProblem, batch: ModeBatch) -> np.ndarray:
    """d eps / dk along each reduced direction, (p, block, mode, lane)."""
    rotated = [batch.rotate(table.at(batch.phases), 0)[:, 0] for table in problem.gradient]
    cartesian = np.einsum("xbaal->xbal", np.array(rotated)).real
    return np.tensordot(2 * np.pi * np.linalg.pinv(problem.driven.crystal.lattice).T, cartesian, 1)


def sorted_bands(
    problem: SidebandProblem,
    k: np.ndarray,
    energy_of: Callable[[ModeBatch], np.ndarray] = lambda batch: batch.energy,
    in_order_of_modes: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The `energy_of` the modes, (k, band), and the modes' reduced gradients, (k, band, p).

    The bands ascend in that energy, or else in the modes' own.
    """
    parts = []
    for some in np.array_split(k, math.ceil(len(k) / problem.batch_size())):
        batch = problem.modes(some)
        arrays = batch.energy, energy_of(batch), np.moveaxis(slopes(problem, batch), 0, 2)
        parts.append([from_lanes(x)[: len(some)] for x in arrays])
    own, energy, gradient = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(own if in_order_of_modes else energy, axis=1)
    return np.take_along_axis(energy, order, 1), np.take_along_axis(gradient, order[..., None], 1)
