"""What an occupation provides, and the parts that several of them share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from floqmpi.floquet.blocks import dagger, diagonalise, product
from floqmpi.floquet.modes import ModeBatch, orbital_sum
from floqmpi.floquet.propagator import DEGENERATE
from floqmpi.floquet.solvers import SidebandProblem
from floqmpi.model.driven import DrivenCrystal

_FLAGS = (
    *("keeps_symmetry", "keeps_delays", "keeps_time_reversal"),
    *("becomes_thermal", "is_step", "follows_undriven_bands"),
)
AT_THE_EDGE = 1e-9
THERMAL_WIDTHS = 30
"""So many times the temperature from the Fermi energy, n_F is 0 or 1."""


def fermi(excess: np.ndarray, temperature: float = 0.0) -> np.ndarray:
    """n_F of the energy above the Fermi energy. A state at that energy is half filled."""
    if temperature:
        return 0.5 - 0.5 * np.tanh(excess / (2 * temperature))
    return (excess < -AT_THE_EDGE) + 0.5 * (abs(excess) <= AT_THE_EDGE)


class Occupation(ABC):
    """A rule that fills the modes. A frozen dataclass, whose fields are its config keys.

    The flags allow shortcuts, each of which gives a wrong number for a rule that lacks the
    property. So a flag is true only in a class that sets it itself, and is never inherited.
    """

    keys: ClassVar[Mapping[str, Any]] = {}
    """The type in a config of each field."""
    keeps_symmetry: ClassVar[bool] = False
    """Whether the state has the rotations and mirrors of the driven crystal."""
    keeps_delays: ClassVar[bool] = False
    """Whether it also has the symmetries that come with a shift in time."""
    keeps_time_reversal: ClassVar[bool] = False
    """Whether it also has the symmetries that reverse time."""
    becomes_thermal: ClassVar[bool] = False
    """Whether f is n_F of the energy once the amplitude is zero."""
    is_step: ClassVar[bool] = False
    """Whether f is 0 or 1 but near certain energies, so that a `clearance` can be positive."""
    follows_undriven_bands: ClassVar[bool] = False
    """Whether its Fermi surface is the undriven crystal's. If not, `band_energy` locates it."""
    temperature: float = 0.0
    gap: float = 0.0
    """A `clearance` that the rule itself relies on."""

    def __init_subclass__(cls) -> None:
        for flag in _FLAGS:
            setattr(cls, flag, vars(cls).get(flag, False))

    @property
    def elements(self) -> int:
        """About how many complex numbers `fill` holds for a k-point, if more than the modes."""
        return 0

    def seconds(self, problem: SidebandProblem) -> float:
        """A rough time for `fill` at one k-point, if it matters beside that of the modes."""
        return 0.0

    @abstractmethod
    def fill(self, batch: ModeBatch, problem: SidebandProblem, fermi_energy: float) -> ModeBatch:
        """The batch with its `occupation`, and its `density` if that is not diagonal."""

    def fill_unprobed(
        self, batch: ModeBatch, problem: SidebandProblem, fermi_energy: float
    ) -> ModeBatch:
        """The same without whatever only the response to a probe needs."""
        return self.fill(batch, problem, fermi_energy)

    def fill_many(
        self, batch: ModeBatch, problem: SidebandProblem, fermi_energies: np.ndarray
    ) -> np.ndarray | None:
        """f as (Fermi energy, block, mode, lane); None if each needs a `fill` of its own."""
        return None

    def is_thermal_without_drive(self, frequency: float) -> bool:
        """Whether `Thermal` may stand in at zero amplitude. A frequency of 0 means no drive."""
        return self.becomes_thermal

    @staticmethod
    def band_energy(batch: ModeBatch) -> np.ndarray:
        """The energy of each mode that decides its f, like `batch.energy`."""
        return batch.energy

    def step_energies(self, fermi_energy: float, driven: DrivenCrystal) -> tuple[float, ...]:
        """The values of `band_energy` at which f steps, so that Fermi pockets are sought there."""
        return (fermi_energy,)

    def pocket_shifts(self) -> np.ndarray | None:
        """The reduced vectors (copy, p) by which the state has moved each pocket, if it has."""
        return None

    def clearance(self, batch: ModeBatch, fermi_energy: float) -> np.ndarray:
        """How far each level may move before its f changes."""
        return np.zeros_like(batch.energy)

    def symptoms(self, batch: ModeBatch) -> np.ndarray | None:
        """Two numbers at each point, (2, block, lane), whose means `warnings` judges."""
        return None

    def warnings(self, symptoms: np.ndarray) -> tuple[str, ...]:
        """Why this state may not be the one that the user means."""
        return ()

    def resolution_warnings(self) -> tuple[str, ...]:
        """What a cap on the work leaves unresolved, for results that have no error bar."""
        return ()


class ByMode(Occupation):
    """f follows from each mode alone, so one Fermi energy is a case of many."""

    def fill(self, batch: ModeBatch, problem: SidebandProblem, fermi_energy: float) -> ModeBatch:
        only = np.array([fermi_energy])
        return replace(batch, occupation=self.fill_many(batch, problem, only)[0])

    @abstractmethod
    def fill_many(
        self, batch: ModeBatch, problem: SidebandProblem, fermi_energies: np.ndarray
    ) -> np.ndarray:
        """f as (Fermi energy, block, mode, lane)."""


class Overlap(Occupation):
    """f_a = sum_j n_F(e_j) |c_ja|^2: the modes inherit the filling of some levels e_j."""

    @abstractmethod
    def levels(self, batch: ModeBatch, problem: SidebandProblem) -> tuple[np.ndarray, np.ndarray]:
        """e and c. The latter is (block, n, i, mode, lane) with j = (n, i); e broadcasts to it."""

    def fill(self, batch: ModeBatch, problem: SidebandProblem, fermi_energy: float) -> ModeBatch:
        """Degenerate modes turn, so that the density matrix is diagonal among them too."""
        energy, amplitude = self.levels(batch, problem)
        overlap = amplitude * np.sqrt(fermi(energy - fermi_energy, self.temperature))
        equal = _degenerate_pairs(batch)
        if not equal.any():
            return replace(batch, occupation=orbital_sum(overlap).sum(axis=1))
        equal |= np.eye(equal.shape[1], dtype=bool)[..., None]
        occupation, rotation = diagonalise(product(dagger(overlap), overlap, 0) * equal[:, None])
        return replace(
            batch, occupation=occupation.real.copy(), vectors=product(batch.vectors, rotation)
        )

    def fill_many(
        self, batch: ModeBatch, problem: SidebandProblem, fermi_energies: np.ndarray
    ) -> np.ndarray | None:
        energy, amplitude = self.levels(batch, problem)
        if _has_coherences(batch, energy, amplitude):
            return None
        shared = tuple(axis for axis in (1, 2) if energy.shape[axis] == 1)
        weight = (amplitude.real**2 + amplitude.imag**2).sum(axis=shared, keepdims=True)
        shape = (len(weight), -1, *weight.shape[3:])
        energy = np.broadcast_to(energy, weight.shape).reshape(shape)
        return filled_levels(energy, weight.reshape(shape), fermi_energies, self.temperature)


def _degenerate_pairs(batch: ModeBatch) -> np.ndarray:
    """Which two different modes have one energy, (block, a, b, lane)."""
    equal = abs(batch.energy[:, :, None] - batch.energy[:, None]) < DEGENERATE * batch.frequency
    return equal & ~np.eye(equal.shape[1], dtype=bool)[..., None]


def _has_coherences(batch: ModeBatch, energy: np.ndarray, amplitude: np.ndarray) -> bool:
    """Whether a filling of the levels can mix degenerate modes. Any generic one tells."""
    equal = _degenerate_pairs(batch)
    if not equal.any():
        return False
    generic = product(dagger(amplitude), amplitude * np.cos(energy / batch.frequency), 0)
    return bool(abs(generic[:, 0][equal]).max() > 1e-9)


def filled_levels(
    energy: np.ndarray, weight: np.ndarray, fermi_energies: np.ndarray, temperature: float
) -> np.ndarray:
    """sum_j weight_j n_F(energy_j) over axis 1, with the Fermi energies as a new first axis.

    Each level is put at the first Fermi energy that fills it, and a running sum does the rest.
    Only at the Fermi energies near a level, where n_F is neither 0 nor 1, is there more to do.
    """
    order = np.argsort(fermi_energies)
    ascending, count = fermi_energies[order], len(order)
    shape = energy.shape[:1] + energy.shape[2:]
    modes = energy[:, 0].size
    owner = np.broadcast_to(np.arange(modes).reshape(shape)[:, None], energy.shape)
    kept = weight > 1e-16
    owner, energy, weight = owner[kept], energy[kept], weight[kept]
    width = THERMAL_WIDTHS * temperature or AT_THE_EDGE
    first, full = (np.searchsorted(ascending, energy + side * width) for side in (-1, 1))
    total = np.bincount(full * modes + owner, weight, (count + 1) * modes).reshape(-1, modes)
    for row in range(1, count):  # several times faster than cumsum along a first axis
        total[row] += total[row - 1]
    near = first < full
    if near.any():
        owner, energy, weight, full = owner[near], energy[near], weight[near], full[near]
        for row, fermi_energy in enumerate(ascending):
            partial = weight * fermi(energy - fermi_energy, temperature) * (row < full)
            total[row] += np.bincount(owner, partial, modes)
    return total[np.argsort(order)].reshape(count, *shape)
