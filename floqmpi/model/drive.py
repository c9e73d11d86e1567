"""Periodic drives: light, and modulations of the Hamiltonian's matrix elements."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Modulation:
    """A term amplitude * cos(harmonic * Omega t - phase) * M, on while t/T is in `window`.

    A step of a step drive is `harmonic=0` with a window.

    Attributes
    ----------
    cells : (N_R, p) int
        With each R, -R is listed too.
    matrix : (N_R, N_b, N_b) complex
        <i,0|M|j,R>; Hermitian.
    """

    cells: np.ndarray
    matrix: np.ndarray
    harmonic: int = 1
    phase: float = 0.0
    window: tuple[float, float] = (0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Drive:
    """A drive of angular frequency Omega.

    Light enters as k -> k + A(t), A(t) = amplitude * Re sum_m p_m exp(-i m Omega t). With neither
    light nor modulations, the drive is the crystal's own modulation.

    Attributes
    ----------
    polarization : (d,) complex, or a mapping from the harmonic m >= 1 to one
        p_m, used as given. A single vector is the harmonic 1.
    """

    amplitude: float
    frequency: float
    polarization: np.ndarray | Mapping[int, np.ndarray] | None = None
    modulations: tuple[Modulation, ...] = ()

    @property
    def light(self) -> dict[int, np.ndarray]:
        """The vectors p_m by harmonic m; empty without light."""
        if self.polarization is None:
            return {}
        tones = self.polarization
        if not isinstance(tones, Mapping):
            tones = {1: tones}
        return {m: np.asarray(p, complex) for m, p in tones.items()}
