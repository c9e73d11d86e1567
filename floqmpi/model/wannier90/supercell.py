"""The supercell of the DFT mesh, in which Wannier functions repeat.

A mesh of N1 x N2 x N3 points fixes H(R) only up to vectors T of that supercell. Wannier90 lists
the R of its Wigner-Seitz cell. Between the points of the mesh the bands are best if each element
sits at those R + T where its own bond R + T + tau_j - tau_i is shortest.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from floqmpi.model.lattices import reduction
from floqmpi.model.wannier90.blocks import Moves
from floqmpi.model.wannier90.matrices import Matrices

_NEIGHBOURS = np.array(list(product((-1, 0, 1), repeat=3)))
_PIECE = 2**14


def possible_grids(matrices: Matrices) -> list[np.ndarray]:
    """The meshes for which the file's R, each shared by its degeneracy, fill the supercell once."""
    cells, degeneracies = matrices.cells, matrices.degeneracies
    points = round(np.sum(1 / degeneracies))
    divisors = [n for n in range(1, points + 1) if points % n == 0]
    spans = np.ptp(cells, axis=0) + 1
    found = []
    for first, second in product(divisors, divisors):
        grid = np.array([first, second, points // (first * second)])
        if grid.prod() == points and (grid <= spans).all():
            classes = np.ravel_multi_index(tuple(cells.T), tuple(grid), mode="wrap")
            members = np.bincount(classes, minlength=points)
            if members.all() and (members[classes] == degeneracies).all():
                found.append(grid)
    return found


@dataclass(frozen=True, eq=False)
class Supercell:
    """The lattice (3, 3) in angstrom, and the points (3,) of the DFT mesh along each axis."""

    lattice: np.ndarray
    grid: np.ndarray

    def classes(self, cells: np.ndarray) -> np.ndarray:
        """One number for all cells that differ by a vector of the supercell."""
        return np.ravel_multi_index(tuple(np.moveaxis(cells, -1, 0)), tuple(self.grid), mode="wrap")

    def shortest(self, bonds: np.ndarray) -> np.ndarray:
        """The length of the shortest image of each Cartesian bond (..., 3)."""
        return np.sqrt(self._images(bonds)[1].min(axis=-1))

    def has_as_wigner_seitz(self, cells: np.ndarray) -> bool:
        """Whether no cell has a nearer image, beyond what a lattice of few digits explains."""
        vectors = cells @ self.lattice
        return bool(
            (np.linalg.norm(vectors, axis=1) <= 1.002 * self.shortest(vectors) + 1e-6).all()
        )

    def moves(self, cells: np.ndarray, centres: np.ndarray, tolerance: float) -> Moves:
        """Each element to its shortest bonds; lengths within the tolerance count as equal."""
        size, slots, shifts = len(cells) * len(centres) ** 2, [], []
        for start in range(0, size, _PIECE):
            own = np.arange(start, min(start + _PIECE, size), dtype=np.int32)
            nearest, squares = self._images(self.bonds(cells, centres, own))
            limit = (np.sqrt(squares.min(axis=1, keepdims=True)) + tolerance) ** 2
            element, image = np.nonzero(squares < limit)
            slots.append(own[element])
            shifts.append(((nearest[element] + _NEIGHBOURS[image]) @ self._steps).astype(np.int32))
        return Moves(np.concatenate(slots), np.concatenate(shifts))

    def bonds(self, cells: np.ndarray, centres: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """R + tau_j - tau_i for flat indices into (N_R, N_b, N_b)."""
        row, i, j = np.unravel_index(slots, (len(cells), len(centres), len(centres)))
        return (cells @ self.lattice)[row] + centres[j] - centres[i]

    def relabel(self, matrices: Matrices, steps: np.ndarray) -> None:
        """Make H that of orbitals which lie `steps` (N_b, 3) cells further on."""
        cells, shares = matrices.cells, matrices.degeneracies
        row_of = np.zeros(self.grid.prod(), int)
        row_of[self.classes(cells)] = np.arange(len(cells))
        whole = matrices.hamiltonian * shares[:, None, None]
        i, j = np.indices(whole.shape[1:])
        for row, cell in enumerate(cells):
            source = row_of[self.classes(cell + steps[j] - steps[i])]
            matrices.hamiltonian[row] = whole[source, i, j] / shares[row]

    @cached_property
    def _steps(self) -> np.ndarray:
        """Short vectors that span the supercell, in cells: their neighbours hold any nearest."""
        return reduction(self.grid[:, None] * self.lattice) * self.grid

    def _images(self, bonds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whole steps to near the origin, and the squared lengths at the neighbours of that."""
        vectors = self._steps @ self.lattice
        nearest = -np.rint(bonds @ np.linalg.inv(vectors))
        near, around = bonds + nearest @ vectors, _NEIGHBOURS @ vectors
        squares = near @ (2 * around.T)
        squares += np.sum(around**2, axis=1)
        squares += np.sum(near**2, axis=-1, keepdims=True)
        return nearest, np.maximum(squares, 0, out=squares)
