"""Every key of a config, with its type and default. The observables bring their own."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, create_model, model_validator

from floqmpi.config import models
from floqmpi.config.cluster import Cluster
from floqmpi.config.symmetry import SymmetryKey
from floqmpi.config.system import SystemSettings
from floqmpi.config.units import UnitSettings
from floqmpi.errors import InputError
from floqmpi.observables.observable import Observable
from floqmpi.observables.table import OBSERVABLES
from floqmpi.parsing import fields
from floqmpi.parsing.fields import POSITIVE, Section, one_of
from floqmpi.parsing.meshes import MeshSettings
from floqmpi.units import Units


class BroadeningSettings(Section):
    """The `broadening` section."""

    shorthand = "eta"
    eta: Annotated[fields.Widths, POSITIVE, fields.named("broadening")]
    kind: Annotated[Literal["adiabatic", "rate"], one_of("adiabatic", "rate")] = "adiabatic"


class _Common(SystemSettings):
    """The keys that belong to no observable. Sweep axes come in their order."""

    broadening: BroadeningSettings | None = None
    mesh: MeshSettings | None = None
    symmetry: SymmetryKey = True
    units: UnitSettings = Field(default_factory=UnitSettings)
    cluster: Cluster = Field(default_factory=Cluster)

    @property
    def asked(self) -> dict[type[Observable], Any]:
        """The observables that the config asks for, each with the value of its key."""
        return {each: getattr(self, each.key) for each in OBSERVABLES if getattr(self, each.key)}

    @property
    def single_mesh(self) -> tuple[int, ...] | None:
        """The mesh, unless it is adaptive, swept or absent."""
        size = self.mesh and self.mesh.size
        return size.values[0] if size and not size.is_axis else None

    @model_validator(mode="after")
    def _has_what_it_needs(self) -> Self:
        if self.relaxation and self.broadening:
            raise InputError("broadening: relaxation sets the widths, so leave this key out")
        if not self.asked:
            *most, last = (each.key for each in OBSERVABLES)
            raise InputError(f"the config asks for nothing; add {', '.join(most)} or {last}")
        if self.mesh is None and (needy := [each.key for each in self.asked if each.needs_mesh]):
            raise InputError(f"mesh: this key is required for {' and '.join(needy)}")
        return self


if TYPE_CHECKING:
    Settings = _Common
else:
    Settings = create_model(
        "Settings", __base__=_Common, **{x.key: (x.Asked, x.unasked) for x in OBSERVABLES}
    )


def validate(content: Any, base: Path) -> tuple[Settings, Units]:
    """The settings of a config's plain content. The units come first, as other values use them."""
    content = fields.spelt(content, Settings.model_fields)
    section = UnitSettings.read(content.get("units", {}), fields.Context(base, Units()), ("units",))
    units = section.build(models.is_wannier(content.get("model")))
    settings = Settings.read(content, fields.Context(base, units))
    if isinstance(settings.model, models.WannierModel) and units.spin == 2:
        model = settings.model.for_two_spins()
        if len(model.wannier90) == 2:  # the model now has both spins itself
            section, units = section.model_copy(update={"spin": 1}), replace(units, spin=1)
        settings = settings.model_copy(update={"model": model, "units": section})
    return settings, units
