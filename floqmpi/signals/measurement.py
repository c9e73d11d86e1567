"""One response of a result, with what the result says about its probes, units and sample."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import constants

from floqmpi.config.models import is_wannier
from floqmpi.config.units import UnitSettings
from floqmpi.errors import InputError
from floqmpi.outcome import Variable
from floqmpi.parsing import fields, probes
from floqmpi.signals.uncertain import Uncertain
from floqmpi.spelling import choose
from floqmpi.theory.request import AXES, Probe
from floqmpi.units import Units


class Unavailable(InputError):
    """A signal does not follow from this response. The message says what it would need."""


def responses_of(tree: xr.DataTree) -> list[str]:
    """The names of the responses that a result holds."""
    asked = json.loads(tree.attrs["config"]).get("responses", {})
    return [name for name in asked if name in tree.children]


@dataclass(frozen=True, eq=False)
class Measurement:
    """A response's group, and the config and lattices (..., vector, axis) of its result."""

    data: xr.Dataset
    probes: tuple[Probe, ...]
    units: Units
    config: dict[str, Any]
    lattice: np.ndarray

    @classmethod
    def of(cls, tree: xr.DataTree, name: str | None) -> Measurement:
        """The response of that name, or the only one."""
        config = json.loads(tree.attrs["config"])
        responses = responses_of(tree)
        if name is None and len(responses) != 1:
            raise InputError(f"name a response; the result has {', '.join(responses) or 'none'}")
        name = choose(name or responses[0], responses, "response")
        section = UnitSettings.read(config["units"], fields.Context(Path(), Units()))
        units = section.build(is_wannier(config["model"]))
        return cls(
            tree.children[name].to_dataset(),
            tuple(probes.parse(text, units) for text in config["responses"][name]["probes"]),
            units,
            config,
            tree["model/lattice"].transpose(..., "vector", "axis").values,
        )

    def part(self, index: dict[str, int]) -> Measurement:
        """With these axes of the sweep held."""
        return replace(self, data=self.data.isel(index))

    @property
    def periodic(self) -> int:
        """The number of lattice vectors."""
        return self.lattice.shape[-2]

    @property
    def axes(self) -> str:
        """The directions of the model's space."""
        return AXES[: self.lattice.shape[-1]]

    @property
    def unit(self) -> str:
        """That of the stored conductivity."""
        return self.data["total"].attrs["units"]

    def frequency(self, probe: Probe) -> xr.DataArray:
        """That of a probe, in the model's unit of energy."""
        drive = self._setting("frequency", self.config["drive"]["frequency"]) if probe.drive else 0
        return probe.slope * self.data["omega"] + probe.offset + probe.drive * drive

    @property
    def growth(self) -> xr.DataArray | float:
        """eta: the probes grow as exp(eta t). Under relaxation they are steady."""
        given = self.config.get("broadening")
        return self._setting("broadening", given["eta"]) if given else 0.0

    def stored(self, name: str) -> Uncertain:
        """A variable of the response. If a file lacks `change`, the errors of its parts add."""
        if name != "change" or "change_error" in self.data:
            return Uncertain.stored(self.data, name)
        pumped, dark = self.stored("total"), self.stored("dark")
        return Uncertain(pumped.value - dark.value, pumped.error + dark.error)

    def conductivity(self, name: str = "total") -> Uncertain:
        """A stored conductivity, with the components that follow by swapping equal probes."""
        stored = self.stored(name)
        sources = {self._sorted(label): label for label in self.data["component"].values}
        every = [
            "".join(self.axes[i] for i in index)
            for index in np.ndindex((len(self.axes),) * (len(self.probes) + 1))
        ]
        known = [label for label in every if self._sorted(label) in sources]
        full = stored.sel(component=[sources[self._sorted(label)] for label in known])
        return Uncertain(*(x.assign_coords(component=known) for x in (full.value, full.error)))

    def homodyne(self, components: list[str], purpose: str, name: str = "total") -> Uncertain:
        """Those components of the harmonic 0."""
        tensor = self.conductivity(name)
        self.require(components, purpose)
        if 0 not in self.data["harmonic"]:
            raise Unavailable(f"{purpose} needs the harmonic 0")
        return tensor.sel(component=components, harmonic=0)

    def lacking(self, components: list[str]) -> list[str]:
        """Those that were not computed. None of them may be taken for zero."""
        stored = set(map(self._sorted, self.data["component"].values))
        return [label for label in components if self._sorted(label) not in stored]

    def require(self, components: list[str], purpose: str) -> None:
        """Raise `Unavailable` unless the response has these components."""
        if lacking := self.lacking(components):
            raise Unavailable(f"{purpose} needs the components {', '.join(lacking)} too")

    def to_si(self, purpose: str) -> float:
        """The size in SI of the stored conductivity's unit."""
        order = len(self.probes)
        if self.units.si:
            return 1.0
        if (order, self.periodic) == (1, 2):
            return constants.e**2 / constants.hbar
        if self.units.energy is None or self.units.length is None:
            raise Unavailable(
                f"{purpose} needs the model's units; run with, for example, "
                "units: {energy: eV, length: angstrom}"
            )
        one = Variable((), np.ones(()), "", order + 1, 1 - order, order + 1 - self.periodic)
        return float(replace(self.units, si=True, spin=1).convert(one)[0])

    def _setting(self, axis: str, written: Any) -> xr.DataArray | float:
        return self.data[axis] if isinstance(written, list) else written

    def _sorted(self, label: str) -> tuple[str, ...]:
        """The same for labels that differ by the order of equal probes."""
        pairs = sorted(zip(self.probes, label[1:], strict=True))
        return (label[0], *(axis for _, axis in pairs))
