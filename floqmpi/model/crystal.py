"""The undriven crystal: a tight-binding Hamiltonian with orbital positions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from floqmpi.errors import InputError
from floqmpi.model import checks
from floqmpi.model.drive import Drive, Modulation
from floqmpi.model.sparse import SparseBlocks, refuse_all_bands, refuse_beyond_limits, spread
from floqmpi.model.tiling import Tiling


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
        <i,0|H|j,R>. A very large cell holds this and the other matrices as `SparseBlocks`.
    position : (N_R, d, N_b, N_b) complex, optional
        <i,0|r|j,R> less the centres; Hermitian.
    modulations
        The model's own drive, used by a `Drive` that names neither light nor modulations.
    degeneracy : float, optional
        The model's own default for that argument of `Floquet`: how far rounding splits its bands.
    point_group : (N_g, d, d) float, optional
        The Cartesian rotations and mirrors of its atoms, which the matrices may have only roughly.
    tilings
        How `cut` and `supercell` made it from a smaller cell.
    spinors
        The orbitals are known to be spinors, so bands without Kramers pairs show a magnet.

    Raises
    ------
    InputError
        For a wrong shape, a value that is not finite, or a matrix that is not Hermitian.
    """

    lattice: np.ndarray
    centres: np.ndarray
    cells: np.ndarray
    hamiltonian: np.ndarray
    position: np.ndarray | None = None
    modulations: tuple[Modulation, ...] = ()
    degeneracy: float | None = None
    point_group: np.ndarray | None = None
    tilings: tuple[Tiling, ...] = ()
    spinors: bool = False

    def __post_init__(self) -> None:
        lattice = checks.lattice(self.lattice)
        periodic, dimension = lattice.shape
        centres = checks.array("centres", self.centres, float, ("N_b", dimension))
        bands = len(centres)
        refuse_beyond_limits(bands, 0)
        cells = checks.array("cells", self.cells, int, ("N_R", periodic))
        shape: checks.Shape = (len(cells), bands, bands)
        hamiltonian = checks.hermitian("hamiltonian", cells, self.hamiltonian, shape)
        checks.store(self, lattice=lattice, centres=centres, cells=cells, hamiltonian=hamiltonian)
        if self.position is not None:
            shape = (len(cells), dimension, bands, bands)
            checks.store(self, position=checks.hermitian("position", cells, self.position, shape))
        checks.store(self, modulations=checks.several("modulations", self.modulations, Modulation))
        self._check_modulations(self.modulations)
        if self.degeneracy is not None and checks.real("degeneracy", self.degeneracy) < 0:
            raise InputError("degeneracy must be zero or positive")
        if self.point_group is not None:
            group = checks.rotations("point_group", self.point_group, dimension)
            checks.store(self, point_group=group)

    @property
    def bands(self) -> int:
        """N_b, the number of orbitals in a cell."""
        return len(self.centres)

    @property
    def volume(self) -> float:
        """Length, area or volume of the cell."""
        return float(np.sqrt(np.linalg.det(self.lattice @ self.lattice.T)))

    @property
    def energy_scale(self) -> float:
        """The largest hopping or on-site energy, in magnitude."""
        return float(abs(SparseBlocks.of(self.hamiltonian).values).max(initial=0))

    def energies(self, k: ArrayLike) -> np.ndarray:
        """The bands (N_k, N_b), ascending, at the reduced wave vectors k (N_k, p)."""
        k = checks.array("k", k, float, ("N_k", len(self.lattice)))
        phases = np.exp(2j * np.pi * k @ self.cells.T)
        refuse_all_bands(self.bands)
        blocks = SparseBlocks.of(self.hamiltonian)
        return np.linalg.eigvalsh(spread(phases @ blocks.values, blocks.places, self.bands))

    def check_drive(self, drive: Drive) -> None:
        """Raise an `InputError` unless the drive can act on this crystal."""
        if not (drive.light or drive.modulations or self.modulations):
            raise InputError(
                "this model has no modulation of its own, so its drive needs a polarization "
                "(light), modulations or steps"
            )
        dimension = self.lattice.shape[1]
        for vector in drive.light.values():
            if len(vector) != dimension:
                raise InputError(
                    f"polarization needs {dimension} components for this model, not {len(vector)}"
                )
        self._check_modulations(drive.modulations)

    def _check_modulations(self, modulations: tuple[Modulation, ...]) -> None:
        for term in modulations:
            size, periodic = term.matrix.shape[1], term.cells.shape[1]
            if (size, periodic) != (self.bands, len(self.lattice)):
                raise InputError(
                    f"a modulation of {size} orbitals and {periodic} lattice vectors does not fit "
                    f"a crystal of {self.bands} and {len(self.lattice)}"
                )
