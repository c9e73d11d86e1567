"""`bands`: quasienergies, occupations and sideband weights along a path."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from floqmpi.floquet.blocks import from_lanes
from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.states import States
from floqmpi.large.edges import by_edge
from floqmpi.model.crystal import Crystal
from floqmpi.model.cuts import edges
from floqmpi.observables.observable import Case, Effort, Observable
from floqmpi.observables.pointwise import first_states, pointwise_effort, tabulate
from floqmpi.outcome import Group, Outcome, Sums, Variable, blank
from floqmpi.parsing import quantities
from floqmpi.parsing.fields import Count, measured, naming
from floqmpi.parsing.paths import PathSettings
from floqmpi.zone.tasks import Task, Work

if TYPE_CHECKING:
    from floqmpi.large.near import NearModes

_COUNT = 20


class BandSettings(PathSettings):
    """The `bands` section. With `near` or `count`, only some of the modes are wanted."""

    near: Annotated[float, measured(quantities.energy)] | None = None
    count: Count | None = None


@dataclass(frozen=True, eq=False)
class Bands(Observable):
    """The bands between reduced `corners`, at `num` points a segment, ends included.

    With a `count`, only so many: those nearest the quasienergy `near`, or else the Fermi energy.
    The path jumps from each corner in `breaks` to the next, with no points between them.
    """

    corners: np.ndarray
    num: int
    near: float | None = None
    count: int | None = None
    breaks: tuple[int, ...] = ()

    key = "bands"
    Asked = BandSettings | None
    needs_mesh = False
    needs_geometry = False

    @classmethod
    def k_entries(cls, asked: PathSettings) -> int:
        return asked.entries

    @classmethod
    def from_config(cls, settings: Any, crystal: Crystal) -> Bands:
        asked = settings.bands
        count = asked.count or (None if asked.near is None else _COUNT)
        with naming("bands.path"):
            return cls(asked.corners(crystal.lattice), asked.num, asked.near, count, asked.breaks)

    @property
    def names(self) -> tuple[str, ...]:
        return "edge", "edge_weight"

    @property
    def along(self) -> np.ndarray:
        """The distance of each k along the path, in segments."""
        every = np.arange((len(self.corners) - 1) * (self.num - 1) + 1) / (self.num - 1)
        return every[(every % 1 == 0) | ~np.isin(every // 1, self.breaks)]

    @property
    def k(self) -> np.ndarray:
        """The reduced k, (k, p)."""
        corners = np.arange(len(self.corners))
        return np.stack([np.interp(self.along, corners, x) for x in self.corners.T], axis=1)

    def centre(self, case: Case) -> float:
        """That of the zone in which the quasienergies are given."""
        return case.system.fermi_energy if self.near is None else self.near

    def declare(self, case: Case) -> dict[str, Group]:
        system, dims, few = case.system, ("k", "band"), _few(self, case)
        shape = len(self.along), min(self.count or system.crystal.bands, system.crystal.bands)
        sidebands = few.highest if few else first_states(case, 0).sidebands
        variables = {
            "quasienergy": Variable(dims, blank(*shape), "quasienergy", energy=1),
            "occupation": Variable(dims, blank(*shape), "occupation f"),
            "weight": Variable(
                (*dims, "sideband"),
                blank(*shape, 2 * sidebands + 1),
                "sideband weight W^n",
                pads_with_zero=True,
            ),
        }
        coords = {
            "k": Variable(("k",), self.along, "distance along the path, in segments"),
            "band": Variable(("band",), np.arange(shape[1]), "by ascending quasienergy"),
        }
        if self.count:  # most occupations need all modes
            del variables["occupation"]
        if edges(system.crystal) is not None:
            variables["edge_weight"] = Variable(
                (*dims, "edge"), blank(*shape, 2), "weight on the edge"
            )
            coords["edge"] = Variable(("edge",), np.arange(2), "first and last fifth of the width")
        if system.drive:
            width = np.array(system.drive.frequency)
            variables["zone_width"] = Variable((), width, "Omega", energy=1)
        return {self.key: Group(variables, coords)}

    def effort(self, case: Case) -> Effort:
        if few := _few(self, case):
            seconds, memory = few.effort()
            return Effort(len(self.along) * seconds, spread_memory=memory)
        return pointwise_effort(first_states(case, 0), len(self.along))

    def compute(self, case: Case) -> Work[Outcome]:
        few = _few(self, case)
        found, warnings = yield from self._of_few(few) if few else self._of_all(case)
        group, highest = self.declare(case)[self.key], found["weight"].shape[2] // 2
        for name in found.keys() & group.variables.keys():
            group.variables[name] = replace(group.variables[name], data=found[name])
        sidebands = np.arange(-highest, highest + 1)
        group.coords["sideband"] = Variable(("sideband",), sidebands, "n, at eps + n Omega")
        return Outcome({self.key: group}, warnings)

    def _of_all(self, case: Case) -> Work[tuple[Sums, tuple[str, ...]]]:
        at = partial(_at, self.centre(case), self.count, edges(case.system.crystal))
        found, warnings = yield from tabulate(self.key, first_states(case, 0), self.k, at)
        # Each mode comes as its copy about sideband 0, which lies so many zones off the first.
        zones, centred = found.pop("zone").astype(int), found["weight"]
        highest = centred.shape[2] // 2 + abs(zones).max()
        places = highest + zones[..., None] + np.arange(centred.shape[2]) - centred.shape[2] // 2
        found["weight"] = np.zeros((*zones.shape, 2 * highest + 1))
        np.put_along_axis(found["weight"], places, centred, 2)
        return found, warnings

    def _of_few(self, few: NearModes) -> Work[tuple[Sums, tuple[str, ...]]]:
        k, shape = self.k, (len(self.along), few.count)
        shapes = {"quasienergy": (), "weight": (2 * few.highest + 1,), "edge_weight": (2,)}

        def zeros() -> Sums:
            table = {name: np.zeros(shape + more) for name, more in shapes.items()}
            return table | {"lost": np.zeros(len(k))}

        def add(table: Sums, i: int) -> None:
            levels = few(k[i])
            table["quasienergy"][i], table["edge_weight"][i] = (
                levels.quasienergy,
                levels.edge_weight,
            )
            table["weight"][i][:, few.highest + levels.sidebands] = levels.weight
            table["lost"][i] = levels.lost_weight

        found = yield Task(self.key, len(k), zeros, add)
        return found, few.warnings(found["lost"].max())


@lru_cache(maxsize=2)  # a run asks for the size, the effort and then the result
def _few(bands: Bands, case: Case) -> NearModes | None:
    """What finds the wanted modes alone, if that is the faster way."""
    if bands.count is None:
        return None
    from floqmpi.large.near import NearModes, is_worth_it

    is_few = is_worth_it(case.system, bands.count)
    return NearModes(case.system, bands.centre(case), bands.count) if is_few else None


def _at(
    centre: float, count: int | None, on_edge: np.ndarray | None, states: States, modes: ModeBatch
) -> dict[str, np.ndarray]:
    def by_k(x: np.ndarray) -> np.ndarray:
        return from_lanes(x)[: len(modes.k)]

    found = {
        "quasienergy": by_k(modes.quasienergy(centre)),
        "occupation": by_k(modes.occupation),
        "zone": by_k(modes.zone(centre)),
        "weight": by_k(modes.weight).swapaxes(1, 2),
    }
    if on_edge is not None:
        scale = states.driven.energy_bounds[1] or 1.0
        labels = np.stack([by_k(modes.energy) / scale, found["occupation"]], axis=1)
        each = (by_edge(x, on_edge, y) for x, y in zip(by_k(modes.vectors), labels, strict=True))
        found["weight"], found["edge_weight"] = map(np.array, zip(*each, strict=True))
    points, energy = np.arange(len(modes.k))[:, None], found["quasienergy"]
    kept = np.sort(np.argsort(abs(energy - centre), kind="stable")[:, :count])
    order = kept[points, np.argsort(energy[points, kept], kind="stable")]
    return {name: x[points, order] for name, x in found.items()}
