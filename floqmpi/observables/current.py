"""`current`: the current that the pump drives by itself, and the power that it loses.

    J^(n) = -sum_k Tr(v rho0)^(n),      J(t) = sum_n J^(n) exp(-i n Omega t).

n = 0 is the photocurrent to all orders in the pump, and n > 1 are its high harmonics.

The pump works at the rate E.J + Tr(rho0 dM/dt), with M its modulations. That is the mean of
Tr(rho0 (dH0/dt + i[H, H0])), where H0 is H without E.a, and between modes the bracket is i Delta
times H0. It vanishes unless something relaxes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from floqmpi.errors import InputError
from floqmpi.floquet import blocks
from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.operators import OperatorSeries
from floqmpi.floquet.states import States
from floqmpi.model.crystal import Crystal
from floqmpi.model.driven import BlochMatrix
from floqmpi.observables.integral import ZoneIntegral
from floqmpi.observables.integrand import ModeIntegrand
from floqmpi.observables.observable import Case
from floqmpi.observables.scales import noise
from floqmpi.outcome import Group, Sums, Variable, blank
from floqmpi.parsing.fields import Section, flag
from floqmpi.parsing.requests import Harmonics
from floqmpi.theory.expression import matrix, rotate
from floqmpi.theory.request import AXES
from floqmpi.zone.sampler import FLOOR, Values

_TOTAL, _POWER = ("current", "total"), ("current", "absorbed_power")


class CurrentSettings(Section):
    """The `current` section."""

    shorthand = "harmonics"
    harmonics: Harmonics = Field(default_factory=lambda: list(range(8)))


def _switched(value: object) -> object:
    """`true` stands for the default harmonics. A number is a harmonic, even 0 or 1."""
    is_word = isinstance(value, bool) or (isinstance(value, str) and value.isalpha())
    return ({} if flag(value) else None) if is_word else value


@dataclass(frozen=True, eq=False)
class Current(ZoneIntegral):
    """The pump's own current at some harmonics."""

    harmonics: tuple[int, ...]

    key = "current"
    Asked = Annotated[CurrentSettings | None, BeforeValidator(_switched)]

    @classmethod
    def from_config(cls, settings: Any, crystal: Crystal) -> Current:
        if settings.drive is None:
            raise InputError("current: this is the current of the drive, but there is no drive")
        return cls(tuple(settings.current.harmonics))

    @property
    def names(self) -> tuple[str, ...]:
        return (*super().names, "absorbed_power")

    @property
    def margin(self) -> int:
        return max(map(abs, self.harmonics))

    def declare(self, case: Case) -> dict[str, Group]:
        periodic, dimension = case.system.crystal.lattice.shape
        data = blank(dimension, len(self.harmonics), dtype=complex)
        unit = {"charge": 1, "energy": 1, "length": 1 - periodic}
        variables = {"total": Variable(("component", "harmonic"), data, "pump's current", **unit)}
        if case.system.relaxation:
            variables["absorbed_power"] = Variable(
                (), blank(), "power taken from the pump", energy=2, length=-periodic, extensive=True
            )
        coords = {
            "component": Variable(("component",), np.array([*AXES[:dimension]]), "direction"),
            "harmonic": Variable(("harmonic",), np.array(self.harmonics), "n of J at n Omega"),
        }
        return {self.key: Group(variables, coords)}

    def integrand(self, case: Case, states: States) -> CurrentIntegrand:
        return CurrentIntegrand(case, states, self.harmonics)


class CurrentIntegrand(ModeIntegrand):
    """The harmonics of the current, and the power."""

    name = "current"
    inner_floor = 0.01  # harmonics fall by decades

    def __init__(self, case: Case, states: States, harmonics: tuple[int, ...]) -> None:
        super().__init__(states)
        self.harmonics, self.own_seconds = np.array(harmonics), states.seconds
        labels = tuple(AXES[: states.driven.dimension])
        (self.projection,) = self.use_symmetry(case, [(labels, harmonics)])
        self.series = OperatorSeries(states.driven, 2 * states.sidebands + 2)

    def modes(self, k: np.ndarray) -> ModeBatch:
        return self.states.batch(k, probed=False)

    def zeros(self, sets: int) -> Sums:
        shape = sets, len(self.projection.summed), len(self.harmonics)
        return {"current": np.zeros(shape, complex), "power": np.zeros(sets)}

    def add_modes(self, sums: Sums, modes: ModeBatch, weights: np.ndarray) -> None:
        weights = weights / self.states.system.crystal.volume
        highest, cutoff = int(abs(self.harmonics).max()), self.states.cutoff

        def summed(x: np.ndarray) -> np.ndarray:
            return weights @ blocks.from_lanes(x)[: len(modes.k)]

        for i, label in enumerate(self.projection.summed):
            velocity = self.series.formulas.velocity(AXES.index(label))
            if modes.density is None:
                v = self.series.between_modes(velocity, modes, highest)
                trace = np.einsum("khaal,kal->khl", v, modes.occupation)
            else:
                v = self.series.between_modes(velocity, modes, cutoff)
                trace = np.einsum("khaal->khl", blocks.product(v, modes.density, highest))
            sums["current"][:, i] -= summed(trace[:, highest + self.harmonics])
        if modes.density is not None:
            cutoff = modes.density.shape[1] // 2
            bare = self.series.between_modes(rotate(matrix(BlochMatrix("bare"))), modes, cutoff)
            rate = 1j * modes.transitions(cutoff) * bare
            sums["power"] += summed(np.einsum("khabl,khabl->kl", rate, modes.density.conj()).real)

    def read(self, sums: Sums) -> Values:
        values = {_TOTAL: self.projection(sums["current"][..., None])[..., 0]}
        return values | ({_POWER: sums["power"]} if self.states.system.relaxation else {})

    def scales(self, values: Values) -> Values:
        """Harmonics fall by decades, so each is judged beside its neighbours and those above."""
        sizes, n = abs(values[_TOTAL]), abs(self.harmonics)
        beside = np.max(sizes.max(axis=0) * (n >= n[:, None] - 2), axis=1)
        least = noise(sizes, self.states, 0)
        scales = {_TOTAL: np.maximum(sizes, np.maximum(FLOOR * beside, least))}
        if _POWER in values:
            driven = self.states.driven
            least = 1e-12 * driven.energy_bounds[1] * driven.frequency / driven.crystal.volume
            scales[_POWER] = np.maximum(abs(values[_POWER]), least)
        return scales
