"""What a user asks of the response: probes, frequencies, components and broadening."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

AXES = "xyz"
MAX_ORDER = 6
MAX_ORDER_OF_TERMS = 4
PHOTOCURRENTS = ("drude", "berry_dipole", "injection", "shift", "gyration", "fermi_surface")


@dataclass(frozen=True, order=True)
class Probe:
    """A probe field at the frequency slope * w + offset + drive * Omega."""

    slope: float = 1.0
    offset: float = 0.0
    drive: float = 0.0


@dataclass(frozen=True)
class Broadening:
    """How the denominators are kept off the real axis.

    `adiabatic` makes every probe frequency w + i eta, so a sum of two carries 2 i eta. `rate` puts
    one i eta in every denominator: relaxation towards the unperturbed state.
    """

    eta: float
    kind: Literal["adiabatic", "rate"] = "adiabatic"


@dataclass(frozen=True, eq=False)
class Response:
    """One conductivity tensor along a line of probe frequencies.

    Attributes
    ----------
    probes
        One per order.
    omega : (N_w,) float
        The values of w.
    components
        Such as "xyy", the current's direction first. None means all.
    terms
        Also give the words of e and i, and the Drude weight.
    photocurrents
        Also give the parts of the DC current; for the probes (w, -w).
    photons
        If positive, also split the total by photon number, from -photons to photons.
    times
        If positive, also give sigma(t) at so many times in a period.
    """

    probes: tuple[Probe, ...]
    omega: np.ndarray
    components: tuple[str, ...] | None = None
    harmonics: tuple[int, ...] = (0,)
    terms: bool = False
    photocurrents: bool = False
    photons: int = 0
    times: int = 0

    @property
    def order(self) -> int:
        """The power of the field."""
        return len(self.probes)

    @property
    def words(self) -> list[str]:
        """The names of the terms, last interaction first."""
        return ["".join(word) for word in product("ei", repeat=self.order)]

    def labels(self, dimension: int) -> tuple[str, ...]:
        """The components to compute in a space of so many dimensions."""
        every = product(AXES[:dimension], repeat=self.order + 1)
        return self.components or tuple("".join(axes) for axes in every)
