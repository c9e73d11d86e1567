"""`ideal`: the lower half of the quasienergy zone is full."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.occupations.base import AT_THE_EDGE, ByMode, fermi
from floqmpi.floquet.solvers import SidebandProblem
from floqmpi.model.driven import DrivenCrystal


@dataclass(frozen=True)
class Ideal(ByMode):
    """f = 1 in the lower half of the zone about the Fermi energy, and 0 in the upper."""

    keeps_symmetry = keeps_delays = keeps_time_reversal = True
    becomes_thermal = is_step = True

    def fill_many(
        self, batch: ModeBatch, problem: SidebandProblem, fermi_energies: np.ndarray
    ) -> np.ndarray:
        excess = batch.energy - fermi_energies[:, None, None, None]
        excess -= batch.frequency * np.rint(excess / batch.frequency)
        return np.where(abs(excess) >= batch.frequency / 2 - AT_THE_EDGE, 0.5, fermi(excess))

    def is_thermal_without_drive(self, frequency: float) -> bool:
        """The zone folds the bands at any amplitude."""
        return self.becomes_thermal and not frequency

    def step_energies(self, fermi_energy: float, driven: DrivenCrystal) -> tuple[float, ...]:
        """The centre and the edge of every zone that the bands reach."""
        (centre, radius), half = driven.energy_bounds, driven.frequency / 2
        low, high = (round((centre + x - fermi_energy) / half) for x in (-radius, radius))
        return tuple(fermi_energy + m * half for m in range(low, high + 1))

    def clearance(self, batch: ModeBatch, fermi_energy: float) -> np.ndarray:
        excess = abs(batch.quasienergy(fermi_energy) - fermi_energy)
        return np.minimum(excess, batch.frequency / 2 - excess)
