"""The undriven crystal: a tight-binding Hamiltonian with orbital positions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from floqmpi.model.drive import Modulation


@dataclass(frozen=True, eq=False)
class Crystal:
    """H_ij(k) = sum_R <i,0|H|j,R> exp(ik.(R + tau_j - tau_i)).

    The crystal repeats along p lattice vectors in a space of d >= p dimensions, so a layer can
    still respond to a field across it.

    Attributes
    ----------
    lattice : (p, d) float
        Lattice vectors as rows.
    centres : (N_b, d) float
        Cartesian orbital positions tau.
    cells : (N_R, p) int
        The vectors R in reduced coordinates. With each R, -R is listed too.
    hamiltonian : (N_R, N_b, N_b) complex
        <i,0|H|j,R>.
    position : (N_R, d, N_b, N_b) complex, optional
        <i,0|r|j,R> less the centres; Hermitian.
    modulations
        The model's own drive, used by a `Drive` that names neither light nor modulations.
    """

    lattice: np.ndarray
    centres: np.ndarray
    cells: np.ndarray
    hamiltonian: np.ndarray
    position: np.ndarray | None = None
    modulations: tuple[Modulation, ...] = ()

    @property
    def bands(self) -> int:
        """N_b, the number of orbitals in a cell."""
        return len(self.centres)

    @property
    def volume(self) -> float:
        """Length, area or volume of the cell."""
        return float(np.sqrt(np.linalg.det(self.lattice @ self.lattice.T)))
