"""`bath`: each sideband is filled as a reservoir would fill it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

import numpy as np

from floqmpi.errors import InputError
from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.occupations.base import Overlap
from floqmpi.floquet.solvers import SidebandProblem
from floqmpi.model import checks
from floqmpi.model.driven import DrivenCrystal
from floqmpi.parsing.fields import NOT_NEGATIVE, Energies


@dataclass(frozen=True)
class Bath(Overlap):
    """f = sum_n W^n n_F(eps + n Omega): weak coupling to a wide-band reservoir."""

    keys: ClassVar[Mapping[str, Any]] = {"temperature": Annotated[Energies, NOT_NEGATIVE]}
    keeps_symmetry = keeps_delays = keeps_time_reversal = True
    becomes_thermal = True
    temperature: float = field()

    def __post_init__(self) -> None:
        checks.store(self, temperature=checks.real("temperature", self.temperature))
        if self.temperature < 0:
            raise InputError(f"temperature must be zero or positive, not {self.temperature}")

    def step_energies(self, fermi_energy: float, driven: DrivenCrystal) -> tuple[float, ...]:
        """The first sidebands too. A pocket of a higher one has a weight of order A^4."""
        return tuple(fermi_energy + n * driven.frequency for n in (-1, 0, 1))

    def levels(self, batch: ModeBatch, problem: SidebandProblem) -> tuple[np.ndarray, np.ndarray]:
        sidebands = batch.energy[:, None] + batch.frequency * batch.sidebands
        return sidebands[:, :, None], batch.vectors
