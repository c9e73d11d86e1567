"""A driven crystal with its modes filled: what every response is computed from."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property

from numpy.typing import ArrayLike

from floqmpi.floquet.definition import System
from floqmpi.floquet.modes import Modes
from floqmpi.floquet.states import States
from floqmpi.model import checks
from floqmpi.threads import one_thread


@dataclass(frozen=True, eq=False)
class Floquet(System):
    """A crystal in the state rho(t) = sum_a f_a |phi_a(t)><phi_a(t)| of its Floquet modes.

    Parameters
    ----------
    crystal
    drive
        None for a static crystal.
    occupation
        "quench", "ideal", "mean_energy", a `Bath`, a `Ramp`, or a function that takes `Modes` and
        returns f in the shape of their `quasienergy`.
    fermi_energy
        Also the centre of the quasienergy zone.
    sidebands
        N_s. By default the least for which a mode loses no more than `sideband_tolerance`.
    solver
        "auto", "propagator", "dense" or "slepc".
    sideband_tolerance
        The weight that a mode may hold beyond N_s: by default 1e-12, or 1e-7 for a step drive.
    degeneracy
        Modes closer in energy than this form a group, inside which r^e has no elements. By
        default the crystal's own, or else 1e-8 of the largest hopping or on-site energy.
    tolerance
        The relative error that responses may have. N_s, the harmonics kept in operators and the
        steps of the propagator are first chosen from it, and tightened if a sum shows the need.
    relaxation
        Makes the state the periodic steady one, in place of an occupation and a broadening.
    """

    @one_thread()
    def modes(self, k: ArrayLike) -> Modes:
        """The modes and their occupations at the reduced wave vectors k, (N_k, p)."""
        k = checks.array("k", k, float, ("N_k", len(self.crystal.lattice)))
        states, batch, found = self._states.verified(k)
        for warning in states.lost_weight_warning(float(found["max/lost"])):
            warnings.warn(warning, stacklevel=2)
        return states.modes(batch)

    @property
    def sideband_count(self) -> int:
        """The N_s to start with. A sum raises it, if its k-points need more."""
        return self._states.sidebands

    @cached_property
    def _states(self) -> States:
        return States(self)
