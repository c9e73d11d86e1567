"""`spectral`: the spectral function along a path and its occupied part, as photoemission sees them.

Averaged over a period, and with each level given the half width eta,

    A(k, E)     = -Im sum_(a, n) <phi_a^(n)|phi_a^(n)>       / (E - eps_a - n Omega + i eta) / pi,
    A_occ(k, E) = -Im sum_(a, n) <(rho0 phi_a)^(n)|phi_a^(n)> / (E - eps_a - n Omega + i eta) / pi.

Where rho0 is diagonal in the modes, the second is the first with each mode weighted by its f.
Matrix elements of the probe and the dressing of the outgoing electron (Volkov states) are left out.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from floqmpi.floquet import blocks
from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.states import States
from floqmpi.model.crystal import Crystal
from floqmpi.observables.bands import Bands
from floqmpi.observables.observable import Case, Effort, Observable
from floqmpi.observables.pointwise import first_states, pointwise_effort, tabulate
from floqmpi.outcome import Group, Outcome, Variable, blank
from floqmpi.parsing import fields, quantities
from floqmpi.parsing.paths import PathSettings
from floqmpi.parsing.swept import series
from floqmpi.zone.tasks import Work

_TERM_SECONDS = 1e-8  # for one level at one energy; see benchmarks/estimates.py
_TERMS_AT_ONCE = 2**16
"""How many pairs of a level and an energy are held at a time: 1 MB, which a cache holds."""


def _energies(value: object, info: ValidationInfo) -> list[float]:
    units = fields.context_of(info).units
    return sorted({quantities.energy(given, units) for given in series(value)})


class SpectralSettings(PathSettings):
    """The `spectral` section."""

    energy: Annotated[list[float], PlainValidator(_energies)]
    width: Annotated[float, fields.measured(quantities.width), fields.POSITIVE]


@dataclass(frozen=True, eq=False)
class Spectral(Observable):
    """The spectral function at the k-points of `path`, with lines of the half width `width`."""

    path: Bands
    energy: np.ndarray
    width: float

    key = "spectral"
    Asked = SpectralSettings | None
    needs_mesh = False

    @classmethod
    def k_entries(cls, asked: SpectralSettings) -> int:
        return asked.entries

    @classmethod
    def from_config(cls, settings: Any, crystal: Crystal) -> Spectral:
        asked = settings.spectral
        with fields.naming("spectral.path"):
            path = Bands(asked.corners(crystal.lattice), asked.num, breaks=asked.breaks)
        return cls(path, np.array(asked.energy), asked.width)

    @property
    def names(self) -> tuple[str, ...]:
        return "energy", "occupied"

    def declare(self, case: Case) -> dict[str, Group]:
        dims, data = ("k", "energy"), blank(len(self.path.along), len(self.energy))
        variables = {
            "occupied": Variable(dims, data, "occupied part of the spectral function", energy=-1),
            "total": Variable(dims, data, "spectral function", energy=-1),
        }
        coords = {
            "k": Variable(("k",), self.path.along, "distance along the path, in segments"),
            "energy": Variable(("energy",), self.energy, "energy", energy=1),
        }
        return {self.key: Group(variables, coords)}

    def effort(self, case: Case) -> Effort:
        states = first_states(case, 0)
        lines = case.system.crystal.bands * (2 * states.sidebands + 1) * len(self.energy)
        return pointwise_effort(states, len(self.path.along), _TERM_SECONDS * lines)

    def compute(self, case: Case) -> Work[Outcome]:
        at = partial(_spectra, self.energy + 1j * self.width)
        found, warnings = yield from tabulate(self.key, first_states(case, 0), self.path.k, at)
        group = self.declare(case)[self.key]
        group.variables.update({x: replace(group.variables[x], data=found[x]) for x in found})
        if len(self.energy) > 1 and np.diff(self.energy).max() > 2 * self.width:
            warnings += ("spectral: lines this narrow fall between the energies; give more.",)
        return Outcome({self.key: group}, warnings)


def _spectra(z: np.ndarray, states: States, modes: ModeBatch) -> dict[str, np.ndarray]:
    """Both spectra, (k, energy), at the complex energies z."""
    filled = modes.weight * modes.occupation[:, None]
    if modes.density is not None:
        moved = blocks.product(modes.vectors, modes.density, states.sidebands)
        filled = np.sum(moved.conj() * modes.vectors, axis=2)
    levels = modes.energy[:, None] + modes.frequency * modes.sidebands
    each = (blocks.from_lanes(x)[: len(modes.k)] for x in (levels, filled, modes.weight))
    spectra = np.zeros((len(modes.k), 2, len(z)))
    for spectrum, level, occupied, total in zip(spectra, *each, strict=True):
        weights = np.array([occupied.ravel(), total.ravel()])
        step = max(_TERMS_AT_ONCE // level.size, 1)
        for start in range(0, len(z), step):
            poles = 1 / (z[start : start + step] - level.reshape(-1, 1))
            spectrum[:, start : start + step] = -np.imag(weights @ poles) / np.pi
    return {"occupied": spectra[:, 0], "total": spectra[:, 1]}
