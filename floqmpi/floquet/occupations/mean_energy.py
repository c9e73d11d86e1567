"""`mean_energy`: the modes are filled in the order of their energy, averaged over a period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.occupations.base import ByMode, fermi
from floqmpi.floquet.solvers import SidebandProblem


@dataclass(frozen=True)
class MeanEnergy(ByMode):
    """f = 1 where eps + sum_n n Omega W^n is below the Fermi energy."""

    keeps_symmetry = keeps_delays = keeps_time_reversal = True
    becomes_thermal = True

    @staticmethod
    def band_energy(batch: ModeBatch) -> np.ndarray:
        return batch.energy + batch.frequency * np.sum(batch.sidebands * batch.weight, axis=1)

    def fill_many(
        self, batch: ModeBatch, problem: SidebandProblem, fermi_energies: np.ndarray
    ) -> np.ndarray:
        return fermi(
            self.band_energy(batch) - fermi_energies[:, None, None, None], self.temperature
        )
