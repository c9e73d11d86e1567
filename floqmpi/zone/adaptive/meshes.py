"""Ever finer uniform meshes, which converge exponentially on a smooth integrand."""

from __future__ import annotations

import math

import numpy as np

from floqmpi.outcome import Sums
from floqmpi.zone.adaptive.flat import Flat
from floqmpi.zone.electrons import UNRESOLVED
from floqmpi.zone.mesh import Points, off_symmetry_side, summation
from floqmpi.zone.sampler import Integrand, Sample, unpacked
from floqmpi.zone.samples import shifted_meshes
from floqmpi.zone.tasks import Work

_GROWTH = 1.6  # of the number of points, from one mesh to the next
_FIRST_SIDE = {1: 11, 2: 5, 3: 5}
_KEPT = 5
_SLOWEST = 0.8  # decay; a step's error falls by about 0.7
_MANY_SOURCES = 1.8  # independent directions among the four changes


class Meshes:
    """The last few meshes of a growing sequence, and the error that their changes imply.

    No side is a multiple of 2 or 3, so that no mesh but at Gamma shares points with another or
    lands on a point of high symmetry.

    Attributes
    ----------
    doubts
        Which of the integrand's questions the last mesh leaves open.
    shape, misses_pockets
        The last mesh's shape, and whether some Fermi pocket is too small for it.
    """

    flat: Flat
    doubts: np.ndarray
    shape: tuple[int, ...]
    misses_pockets: bool

    def __init__(self, integrand: Integrand) -> None:
        self.integrand, self.points = integrand, 0
        self.side = _FIRST_SIDE[integrand.dimension]
        self._results: list[np.ndarray] = []

    @property
    def value(self) -> np.ndarray:
        """That of the last mesh."""
        return self._results[-1]

    @property
    def is_ready(self) -> bool:
        """Whether there are enough meshes for an error."""
        return len(self._results) == _KEPT

    @property
    def spacing_at_steps(self) -> float:
        """That of the last mesh if it leaves a step of the occupation unresolved, and else 0."""
        changes = abs(np.diff([each[-1] for each in self._results[-3:]]))
        return (changes.max() > UNRESOLVED) / self.shape[0]

    @property
    def next_points(self) -> int:
        """About how many points the next mesh takes."""
        return self.side**self.integrand.dimension // max(len(self.integrand.symmetries), 1)

    def would_resolve(self, side: int) -> bool:
        """Whether a mesh with so many points along each axis resolves every Fermi pocket."""
        shape = (side,) * self.integrand.dimension
        return all(pocket.is_resolved_by(shape) for pocket in self.integrand.pockets)

    @property
    def resonances_in_doubt(self) -> np.ndarray:
        """The share of each resonance that the last mesh may have missed."""
        return np.array([x.share_in_doubt(self.shape) for x in self.integrand.resonances])

    def sample(self, count: int, replicas: int) -> Sample:
        """So many points in each replica, spread evenly."""
        return shifted_meshes(self.shape, count, replicas)

    def refine(self) -> Work[Sums]:
        """Sum over the next mesh, and give its checks."""
        integrand, dimension = self.integrand, self.integrand.dimension
        points = Points((self.side,) * dimension, symmetries=integrand.symmetries)
        sums, checks = unpacked((yield summation(integrand, [points])))
        values = integrand.read(sums)
        self.flat = Flat(integrand, values)
        self._results = [*self._results, self.flat.vectors(values)[0]][-_KEPT:]
        self.doubts = integrand.doubts(values)[0] > 0
        self.points += int(checks["points"])
        self.shape = points.shape
        self.misses_pockets = not self.would_resolve(self.side)
        self.side = off_symmetry_side(math.ceil(0.97 * self.side * _GROWTH ** (1 / dimension)))
        return checks

    def decay(self, scale: np.ndarray) -> np.ndarray:
        """By what factor the changes of each entry's quantity fall from mesh to mesh."""
        return self._judged(scale)[0]

    def error(self, scale: np.ndarray) -> np.ndarray:
        """The last change, or an earlier one shrunk by the decay, since meshes agree by chance.

        Changes that go on falling by a factor q add up to q / (1 - q) of the last.
        """
        decay, is_trusted = self._judged(scale)
        oldest, *others = abs(np.diff(self._results, axis=0))
        change = np.where(is_trusted, 0, oldest)
        for each in others:
            change = np.maximum(decay * change, each)
        return change * np.clip(2.5 * decay / (1 - decay), np.where(is_trusted, 0.5, 1.5), 3)

    def _judged(self, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The decay, and whether its latest steps can be trusted.

        The changes that a step causes are at random, and may fall twice by chance. That is no
        danger without steps, nor if they come from many sources, so that they point in different
        directions. Otherwise the slowest of all steps counts.
        """
        starts = self.flat.starts
        changes = np.diff(self._results, axis=0) / scale
        products = np.add.reduceat((changes[:, None] * changes.conj()).real, starts[:-1], axis=2)
        sizes = np.sqrt(np.einsum("iiq->iq", products)) + 1e-100
        cosines = products / sizes[:, None] / sizes
        sources = len(sizes) ** 2 / (np.sum(cosines**2, axis=(0, 1)) + 1e-100)
        is_trusted = self.integrand.is_smooth | (sources > _MANY_SOURCES)
        latest = np.maximum(sizes[-1] / sizes[-2], np.sqrt(sizes[-1] / sizes[-3]))
        decay = np.where(is_trusted, latest, np.max(sizes[1:] / sizes[:-1], axis=0))
        return np.minimum(decay, _SLOWEST).repeat(np.diff(starts)), is_trusted.repeat(
            np.diff(starts)
        )
