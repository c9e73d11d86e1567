"""`quench`: the drive is switched on suddenly, in the ground state."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from floqmpi.floquet.blocks import dagger, eigh, product
from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.occupations.base import Overlap
from floqmpi.floquet.solvers import SidebandProblem

_PHOTONS = 5  # a gap of so many is far above the pump
_FEW_CARRIERS = 1e-6  # per cell


@dataclass(frozen=True)
class Quench(Overlap):
    """f = sum_n <phi^(n)|P|phi^(n)>, with P the projector on the undriven ground state.

    That is the weight on each mode, averaged over the phase at which the drive starts.
    """

    keeps_symmetry = keeps_delays = keeps_time_reversal = True
    becomes_thermal = follows_undriven_bands = True

    def levels(self, batch: ModeBatch, problem: SidebandProblem) -> tuple[np.ndarray, np.ndarray]:
        energy, states = eigh(problem.undriven.at(batch.phases))
        return energy[:, None, :, None], product(dagger(states), batch.vectors)

    def symptoms(self, batch: ModeBatch) -> np.ndarray:
        """The carriers that are excited, and those of them across a gap far above the pump."""
        filled = batch.occupation > 0.5 + 1e-9
        top = np.where(filled, batch.energy, -np.inf).max(axis=1)
        gap = np.where(filled, np.inf, batch.energy).min(axis=1) - top
        # Where bands touch at the Fermi energy, they are half filled without any drive.
        carriers = np.minimum(batch.occupation, 1 - batch.occupation).sum(axis=1) / 2
        carriers *= np.isfinite(gap)
        return np.array([carriers, carriers * (gap > _PHOTONS * batch.frequency)])

    def warnings(self, symptoms: np.ndarray) -> tuple[str, ...]:
        carriers, off_resonance = symptoms
        if off_resonance < max(carriers / 4, _FEW_CARRIERS):
            return ()
        return (
            f"occupation: quench switches the pump on at once, which lifts {off_resonance:.1e} "
            f"electrons per cell across gaps of more than {_PHOTONS} photons. A real pulse does "
            "not. Use {kind: ramp, cycles: 6}, a bath, or relaxation.",
        )
