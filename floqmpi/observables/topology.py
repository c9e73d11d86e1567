"""`topology`: Chern and winding numbers, gaps and the DC Hall conductivity.

A layer has one of each. A bulk crystal has them for each plane of constant third reduced k, and its
Hall conductivity is a vector.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from floqmpi.errors import InputError
from floqmpi.floquet.blocks import from_lanes
from floqmpi.floquet.geometry import Geometry
from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.states import States
from floqmpi.model.crystal import Crystal
from floqmpi.observables import accuracy
from floqmpi.observables.effort import SEARCH_POINTS
from floqmpi.observables.integral import Integral, integrate, outcome_of
from floqmpi.observables.integrand import ModeIntegrand, built
from floqmpi.observables.invariants import (
    GROUP,
    QUANTUM,
    Invariants,
    hall_scales,
    invariants,
)
from floqmpi.observables.observable import Case, Effort, Observable
from floqmpi.observables.pointwise import first_states, modes_memory
from floqmpi.outcome import Group, Outcome, Sums, Variable, blank
from floqmpi.parsing.fields import Flag
from floqmpi.zone.mesh import Mesh
from floqmpi.zone.sampler import Sampler, Values, worst
from floqmpi.zone.tasks import Work

_PLANES = 24  # where no mesh says how many
_TILE = 25  # k-points of a fixed mesh that are solved at once: 4 x 4 plaquettes with their rim
_COMPONENTS = ("yz", "zx", "xy")
_HALL = {
    "hall": "DC Hall conductivity, from the Berry curvature",
    "hall_commutator": "what the Kubo sum has beyond hall, since the positions do not commute",
}


@dataclass(frozen=True, eq=False)
class Topology(Observable):
    """That of a crystal with two or three lattice vectors."""

    periodic: int

    key = GROUP
    Asked = Flag
    unasked = False

    @classmethod
    def from_config(cls, settings: Any, crystal: Crystal) -> Topology:
        if len(crystal.lattice) < 2:
            raise InputError("topology: needs a model with 2 or 3 lattice vectors, not 1")
        sizes = settings.mesh.size.values if settings.mesh.size else ()
        if len({mesh[2:] for mesh in sizes}) > 1 and len(crystal.lattice) == 3:
            raise InputError("topology: the meshes of a sweep need the same number of planes")
        return cls(len(crystal.lattice))

    @property
    def names(self) -> tuple[str, ...]:
        return ("hall_commutator", *accuracy.NEW_NAMES)

    def declare(self, case: Case) -> dict[str, Group]:
        is_bulk = self.periodic == 3
        coords = {}
        if is_bulk:
            coords["k3"] = Variable(("k3",), _heights(_sampler(case)), "reduced momentum 3")
            coords["component"] = Variable(("component",), np.array(_COMPONENTS), "of hall")

        def planar(description: str, dtype: type = int, **more: Any) -> Variable:
            data = blank(len(coords["k3"].data), dtype=dtype) if is_bulk else blank(dtype=dtype)
            return Variable(("k3",) * is_bulk, data, description, **more)

        variables = {
            "chern": planar("Chern number of the lower half of the zone", scale=1.0),
            "chern_resolved": planar("1 if the k-points resolve it"),
        }
        for name in list(_HALL)[: 1 + (case.system.crystal.position is not None)]:
            dims, data = ("component",) * is_bulk, blank(*(3,) * is_bulk)
            variables[name] = Variable(dims, data, _HALL[name], charge=2, length=-is_bulk)
        for gap in _gap_names(case):
            variables |= {
                f"gap_{gap}": planar("smallest at the k-points; 0 if crossed", float, energy=1),
                f"winding_{gap}": planar("winding number of the gap", scale=1.0),
                f"gap_{gap}_resolved": planar("1 if open and resolved"),
            }
        return {self.key: Group(variables, coords)}

    def effort(self, case: Case) -> Effort:
        passes = 1 if self.periodic == 2 else 3
        states = first_states(case, 0)
        memory = modes_memory(states, _TILE if isinstance(case.sampler, Mesh) else 1)
        return Effort(states.seconds * (2.5 * passes * _sampler(case).size + SEARCH_POINTS), memory)

    def compute(self, case: Case) -> Work[Outcome]:
        sampler, states = _sampler(case), first_states(case, 0)
        if isinstance(sampler, Mesh) and min(sampler.shape[:2]) < 2:
            raise InputError("topology needs a two-dimensional mesh, such as [64, 64]")
        group = self.declare(case)[self.key]
        hall = Group({x: group.variables[x] for x in _HALL if x in group.variables})
        integral: Integral
        if self.periodic == 2:
            planes = [(yield from invariants(case, states))]
            integral = planes[0].integral
        else:
            integral = yield from integrate(sampler, built(_HallVector, [case], states))
            planes = []
            for height in _heights(sampler):
                planes.append((yield from invariants(case, integral.integrand.states, height)))
            points = integral.estimate.points + sum(x.integral.estimate.points for x in planes)
            integral = replace(integral, estimate=replace(integral.estimate, points=points))
        outcome = yield from outcome_of({self.key: hall}, integral)
        variables = group.variables | outcome.groups[self.key].variables
        rows = [_integers(plane, _gap_names(case)) for plane in planes]
        for name in rows[0]:
            data = np.reshape([row[name] for row in rows], variables[name].data.shape)
            variables[name] = replace(variables[name], data=data)
        warnings = _doubts(variables, _gap_names(case)) + _commutator_warning(variables, sampler)
        groups = outcome.groups | {self.key: replace(group, variables=variables)}
        return accuracy.joined(Outcome({}, warnings), replace(outcome, groups=groups))


class _HallVector(ModeIntegrand):
    """sigma_yz, sigma_zx and sigma_xy of a bulk crystal."""

    name = "hall"

    def __init__(self, cases: Sequence[Case], states: States) -> None:
        super().__init__(states)
        (self.projection,) = self.use_symmetry(cases[0], [(_COMPONENTS, (0,))], onsager=True)
        # The tensor is antisymmetric, so each summed component is one of the three, or zero.
        signs = [[(x == y) - (x == y[::-1]) for y in _COMPONENTS] for x in self.projection.summed]
        needed = np.flatnonzero(np.any(signs, axis=0))
        self.signs = np.array(signs)[:, needed]
        self.geometries = [Geometry(states, np.eye(3)[[(i + 1) % 3, (i + 2) % 3]]) for i in needed]
        self.own_seconds = 1.5 * len(needed) * states.seconds

    def zeros(self, sets: int) -> Sums:
        return {name: np.zeros((sets, len(self.geometries))) for name in _HALL}

    def add_modes(self, sums: Sums, modes: ModeBatch, weights: np.ndarray) -> None:
        for i, geometry in enumerate(self.geometries):
            local = geometry(modes)
            for name, x in zip(_HALL, (-local.curvature, local.commutator), strict=True):
                density = from_lanes(np.sum(modes.occupation * x, axis=1))[: len(modes.k)]
                sums[name][:, i] += weights @ density / self.states.system.crystal.volume

    def read(self, sums: Sums) -> Values:
        tensors = {name: (x @ self.signs.T)[..., None, None] for name, x in sums.items()}
        return {(GROUP, name): self.projection(x)[..., 0, 0].real for name, x in tensors.items()}

    def scales(self, values: Values) -> Values:
        quantum = QUANTUM / self.states.system.crystal.volume ** (1 / 3)
        return hall_scales(values, quantum)


def _sampler(case: Case) -> Sampler:
    assert case.sampler is not None
    return case.sampler


def _heights(sampler: Sampler) -> np.ndarray:
    if not isinstance(sampler, Mesh):
        return np.arange(_PLANES) / _PLANES
    return (
        np.arange(sampler.shape[2]) + (sampler.shift[2] if sampler.shift else 0)
    ) / sampler.shape[2]


def _gap_names(case: Case) -> tuple[str, ...]:
    return ("zero", "pi") if case.system.drive else ("zero",)


def _integers(plane: Invariants, gaps: tuple[str, ...]) -> dict[str, float]:
    winding, resolved, trusted = plane.windings()
    found = {"chern": plane.chern, "chern_resolved": int(trusted)}
    for i, gap in enumerate(gaps):
        found[f"gap_{gap}"], found[f"winding_{gap}"] = plane.gaps[i], winding[i]
        found[f"gap_{gap}_resolved"] = int(resolved[i])
    return dict(found)


def _doubts(variables: dict[str, Variable], gaps: tuple[str, ...]) -> tuple[str, ...]:
    doubtful = [f"gap_{x}" for x in gaps if not variables[f"gap_{x}_resolved"].data.all()]
    trusted = variables["chern_resolved"].data
    if not doubtful and trusted.all():
        return ()
    where = f" in {np.sum(trusted == 0)} of {trusted.size} planes" if trusted.ndim else ""
    return (
        f"topology: {' and '.join(doubtful) or 'a gap'} may be closed, or too narrow for "
        f"this mesh, so the integers are not to be trusted{where}.",
    )


def _commutator_warning(variables: dict[str, Variable], sampler: Sampler) -> tuple[str, ...]:
    if "hall_commutator" not in variables:
        return ()
    share = worst(abs(variables["hall_commutator"].data), np.array(variables["hall"].scale))
    return (
        "topology: the components of the position matrix do not commute, so a response's Hall part "
        f"at omega = 0 differs from hall by {100 * share:.3g}%. The difference, hall_commutator, "
        "stands for the bands outside the model.",
    ) * bool(share > sampler.tolerance)
