"""Equilibrium: what the other occupations become without a drive."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.occupations.base import THERMAL_WIDTHS, Occupation, fermi
from floqmpi.floquet.solvers import SidebandProblem


@dataclass(frozen=True)
class Thermal(Occupation):
    """f = n_F of the energy."""

    keeps_symmetry = keeps_delays = keeps_time_reversal = True
    becomes_thermal = is_step = follows_undriven_bands = True
    temperature: float

    def fill(self, batch: ModeBatch, problem: SidebandProblem, fermi_energy: float) -> ModeBatch:
        return replace(batch, occupation=fermi(batch.energy - fermi_energy, self.temperature))

    def fill_many(
        self, batch: ModeBatch, problem: SidebandProblem, fermi_energies: np.ndarray
    ) -> np.ndarray:
        return fermi(batch.energy - fermi_energies[:, None, None, None], self.temperature)

    def clearance(self, batch: ModeBatch, fermi_energy: float) -> np.ndarray:
        return abs(batch.energy - fermi_energy) - THERMAL_WIDTHS * self.temperature
