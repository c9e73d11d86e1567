"""`maps`: quasienergy, occupation, Berry curvature and the integrands of responses at each k."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

import numpy as np

from floqmpi.errors import InputError
from floqmpi.floquet.geometry import Geometry
from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.states import States
from floqmpi.model.crystal import Crystal
from floqmpi.observables import tensors
from floqmpi.observables.accuracy import k_coordinates
from floqmpi.observables.conductivity import Conductivity
from floqmpi.observables.observable import Case, Effort, Observable
from floqmpi.observables.pointwise import first_states, modes_memory, verified
from floqmpi.observables.responses import evaluator_for, recipe
from floqmpi.outcome import Group, Outcome, Sums, Variable, blank
from floqmpi.parsing import meshes
from floqmpi.parsing.fields import Section, naming
from floqmpi.parsing.requests import SWITCHED, Frequencies
from floqmpi.spelling import choose
from floqmpi.theory.request import Response
from floqmpi.zone.mesh import Points
from floqmpi.zone.tasks import Task, Work


class MapSettings(Section):
    """The `maps` section."""

    mesh: meshes.Mesh | None = None
    integrands: dict[str, Frequencies] = {}


@dataclass(frozen=True, eq=False)
class Maps(Observable):
    """Maps on a mesh through Gamma. The mean of an integrand over it is the response's total."""

    shape: tuple[int, ...]
    integrands: dict[str, Response]

    key = "maps"
    Asked = Annotated[MapSettings | None, SWITCHED]
    needs_mesh = False

    @classmethod
    def k_entries(cls, asked: MapSettings) -> int | None:
        return len(asked.mesh) if asked.mesh else None

    @classmethod
    def from_config(cls, settings: Any, crystal: Crystal) -> Maps:
        with naming("maps.mesh"):
            if not (shape := settings.maps.mesh or settings.single_mesh):
                raise InputError("this key is required unless the config has one single mesh")
            shape = meshes.fitted(shape, len(crystal.lattice))
        integrands = {}
        for key, omega in settings.maps.integrands.items():
            with naming("maps.integrands"):
                name = choose(key, settings.responses, "response")
            r = Conductivity.from_config(settings, crystal).responses[name]
            integrands[name] = Response(r.probes, np.array(omega), r.components, r.harmonics)
        return cls(shape, integrands)

    def declare(self, case: Case) -> dict[str, Group]:
        crystal, coords = case.system.crystal, k_coordinates(self.shape)
        mesh = (*coords,)
        coords["band"] = Variable(("band",), np.arange(crystal.bands), "by ascending quasienergy")
        by_band = partial(Variable, (*mesh, "band"), blank(*self.shape, crystal.bands))
        variables = {
            "quasienergy": by_band("quasienergy", energy=1),
            "occupation": by_band("occupation f"),
            "berry_curvature": by_band("xy component", length=2),
        }
        for name, response in self.integrands.items():
            own = tensors.declared(response, *crystal.lattice.shape)
            coords |= {
                f"{name}_{x}": replace(own.coords[x], dims=(f"{name}_{x}",)) for x in own.coords
            }
            total = own.variables["total"]
            variables[name] = replace(
                total,
                dims=(*mesh, *(f"{name}_{dim}" for dim in total.dims)),
                data=blank(*self.shape, *total.data.shape, dtype=complex),
                description=f"integrand of {name}",
            )
        return {self.key: Group(variables, coords, streamed=mesh)}

    def effort(self, case: Case) -> Effort:
        mapper = _Mapper(self, case, self._first_states(case))
        memory = modes_memory(mapper.states) + (mapper.evaluator.memory if self.integrands else 0)
        return Effort(Points(self.shape).size * mapper.seconds, memory)

    def compute(self, case: Case) -> Work[Outcome]:
        """The maps are too large to be made twice, so the states are checked beforehand."""
        states, warnings = self._first_states(case), tuple[str, ...]()
        if not states.driven.is_static:
            states, checks = yield from verified(states, self._checking)
            warnings = states.warnings(checks)
        mapper = _Mapper(self, case, states)
        group = replace(self.declare(case)[self.key], stream=mapper, stream_seconds=mapper.seconds)
        return Outcome({self.key: group}, warnings)

    def _first_states(self, case: Case) -> States:
        return first_states(case, Conductivity(self.integrands).margin)

    def _checking(self, states: States) -> Task:
        points, step = Points(self.shape), states.batch_size

        def add(checks: Sums, unit: int) -> None:
            k, weights = points.between(unit * step, (unit + 1) * step)
            states.check(checks, states.batch(k), weights)

        return Task("modes of the maps", -(-points.size // step), states.no_checks, add)


class _Mapper:
    """Gives the maps at rows of indices into their mesh."""

    def __init__(self, maps: Maps, case: Case, states: States) -> None:
        self.maps, self.states = maps, states
        self.geometry = Geometry(states, np.eye(2, states.driven.dimension))
        if responses := maps.integrands.values():
            assert case.broadening is not None
            recipes = [recipe(states, r, case.broadening, False) for r in responses]
            etas = [case.broadening.eta]
            self.evaluator = evaluator_for(states, recipes, responses, etas, gather=False)

    @property
    def seconds(self) -> float:
        """A rough time for one k-point."""
        return 4 * self.states.seconds + (self.evaluator.seconds if self.maps.integrands else 0)

    def __call__(self, indices: np.ndarray) -> dict[str, np.ndarray]:
        parts = [self._at(modes) for modes in self.states.batches(indices / self.maps.shape)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _at(self, modes: ModeBatch) -> dict[str, np.ndarray]:
        system = self.states.system
        by_mode = {
            "quasienergy": modes.quasienergy(system.fermi_energy),
            "occupation": modes.occupation,
            "berry_curvature": self.geometry(modes).curvature,
        }
        found = {name: modes.by_band(x, system.fermi_energy) for name, x in by_mode.items()}
        if not self.maps.integrands:
            return found
        per_k = self.evaluator.at_each_k(modes) / system.crystal.volume
        for r, (name, response) in enumerate(self.maps.integrands.items()):
            outputs = self.evaluator.read(r, per_k)
            found[name] = tensors.summed(self.evaluator.recipes[r], response, outputs)["total"]
        return found
