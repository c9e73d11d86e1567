"""A user's own occupation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from floqmpi.errors import InputError
from floqmpi.floquet.blocks import to_lanes
from floqmpi.floquet.modes import ModeBatch, Modes
from floqmpi.floquet.occupations.base import Occupation
from floqmpi.floquet.solvers import SidebandProblem


@dataclass(frozen=True)
class Function(Occupation):
    """f from a function of `Modes`."""

    function: Callable[[Modes], np.ndarray]

    def fill(self, batch: ModeBatch, problem: SidebandProblem, fermi_energy: float) -> ModeBatch:
        modes = batch.modes(fermi_energy, problem.driven.crystal)
        shape, given = modes.quasienergy.shape, self.function(modes)
        try:
            given = np.asarray(given)
        except ValueError:
            given = np.array(None)
        if given.shape != shape:
            raise InputError(
                f"occupation: the function must return the shape {shape} of modes.quasienergy, "
                f"not {given.shape}"
            )
        if given.dtype.kind not in "biuf" or not np.all((given >= -1e-9) & (given <= 1 + 1e-9)):
            raise InputError("occupation: the function must return real numbers from 0 to 1")
        occupation = np.empty_like(batch.energy)
        np.put_along_axis(
            occupation,
            batch.order(fermi_energy),
            to_lanes(given.astype(float), occupation.shape[-1]),
            1,
        )
        return replace(batch, occupation=occupation)
