"""The keys that define the driven crystal and its state."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    SerializationInfo,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from floqmpi import limits
from floqmpi.config import models
from floqmpi.config.drives import DriveSettings
from floqmpi.config.occupation import OccupationSettings, default_occupation
from floqmpi.errors import InputError
from floqmpi.floquet.definition import TOLERANCES
from floqmpi.floquet.fermi_level import FermiLevel, fermi_level
from floqmpi.floquet.occupations.table import as_occupation
from floqmpi.floquet.relaxation.rates import Relaxation
from floqmpi.floquet.solvers import SOLVERS, build_solver
from floqmpi.floquet.system import Floquet
from floqmpi.model.crystal import Crystal
from floqmpi.model.cuts import original_cells
from floqmpi.parsing import fields, quantities
from floqmpi.parsing.fields import (
    AUTO,
    Count,
    Energies,
    Real,
    Section,
    Text,
    Whole,
    one_of,
)
from floqmpi.parsing.swept import Choice, Swept, series
from floqmpi.theory.request import Response
from floqmpi.units import Units
from floqmpi.zone.sampler import LARGE_ERROR


def _read_densities(value: object) -> Swept:
    """Each as its number and its unit, since only the model knows in how many dimensions."""
    given = series(value)
    if len({x.unit for x in given if x.number}) > 1:
        raise InputError("give every density in the same unit")
    unit = max(x.unit for x in given)
    return Swept.of((x.number for x in given), isinstance(value, list | Mapping), unit=unit)


def _write_densities(sweep: Swept, info: SerializationInfo) -> Any:
    if info.context == fields.FOR_KEY:
        return sweep.unit
    written = [f"{x!r} {sweep.unit}" if sweep.unit else x for x in sweep.values]
    return written if sweep.is_axis else written[0]


Densities = Annotated[Swept, PlainValidator(_read_densities), PlainSerializer(_write_densities)]


class RelaxationSettings(Section):
    """The `relaxation` section."""

    shorthand = "rate"
    rate: Annotated[fields.Rates, fields.POSITIVE] | None = None
    population: Annotated[fields.Rates, fields.POSITIVE] | None = None
    coherence: Annotated[fields.Rates, fields.POSITIVE] | None = None
    temperature: Annotated[Energies, fields.NOT_NEGATIVE] = fields.fixed(0.0)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        self.build(lambda sweep: sweep.values[0])
        return self

    def check(self, response: Response) -> None:
        """Refuse a response that some point of the sweep cannot give."""
        sweeps = self.rate, self.population, self.coherence
        rates = [x for sweep in sweeps if sweep for x in sweep.values]
        Relaxation(*((rates[0],) if self.rate else (None, min(rates), max(rates)))).check(response)

    def build(self, at: Choice) -> Relaxation:
        """The rates at one point."""
        return Relaxation(**{key: at(sweep) for key, sweep in self if sweep is not None})


class Solver(Section):
    """The solver's name and, for SLEPc, its PETSc options and the ranks that share one problem."""

    shorthand = "name"
    name: Annotated[str, one_of(*sorted(SOLVERS))] = "auto"
    options: Text = ""
    ranks: Count = 1

    @model_validator(mode="after")
    def _is_slepc(self) -> Self:
        if self.name != "slepc" and (self.options or self.ranks > 1):
            raise InputError("options and ranks need name: slepc")
        return self


class SystemSettings(Section):
    """The keys that make a `Floquet` system."""

    model: models.Model
    drive: DriveSettings | None = None
    occupation: OccupationSettings = Field(default_factory=default_occupation)
    relaxation: RelaxationSettings | None = None
    fermi_energy: Energies = fields.fixed(0.0)
    filling: Annotated[fields.Ratios, fields.POSITIVE] | None = None
    bulk_filling: Annotated[fields.Ratios, fields.POSITIVE] | None = None
    density: Densities | None = None
    tolerance: Annotated[fields.Fraction, Field(ge=TOLERANCES[0], le=TOLERANCES[1])] | None = None
    sidebands: Annotated[Annotated[Whole, Field(ge=0, le=limits.SIDEBANDS)] | None, AUTO] = None
    sideband_tolerance: Annotated[Annotated[Real, Field(ge=1e-22, lt=1)] | None, AUTO] = None
    degeneracy: Annotated[
        Annotated[float, fields.measured(quantities.energy), fields.NOT_NEGATIVE] | None, AUTO
    ] = None
    solver: Solver = Field(default_factory=Solver)

    @model_validator(mode="after")
    def _has_one_state(self) -> Self:
        if self.relaxation and "occupation" in self.model_fields_set:
            raise InputError("occupation: relaxation decides the state, so leave this key out")
        if self.filling and self.bulk_filling:
            raise InputError("bulk_filling: it stands in place of filling, so give only one")
        if self._filling_key and (self.fermi_energy.is_axis or self.fermi_energy.values[0]):
            raise InputError(
                f"{self._filling_key}: it sets the Fermi energy, so leave out fermi_energy"
            )
        return self

    @property
    def _filling_key(self) -> str:
        """The key that gives the number of electrons; empty if `fermi_energy` does."""
        return "filling" if self.filling else "bulk_filling" if self.bulk_filling else ""

    @model_serializer(mode="wrap")
    def _without_the_unused_default(self, dump: SerializerFunctionWrapHandler) -> Any:
        return {
            key: x for key, x in dump(self).items() if key != "occupation" or not self.relaxation
        }

    def system(self, at: Choice, crystal: Crystal, units: Units, comm: Any = None) -> Floquet:
        """The system at one point. SLEPc spreads its problems over the communicator `comm`."""
        occupation = self.occupation.build(at)
        relaxation = self.relaxation.build(at) if self.relaxation else None
        return Floquet(
            crystal,
            self.drive.build(at, crystal, units) if self.drive else None,
            occupation,
            self.fermi_level(at, crystal, units).energy,
            self.sidebands,
            build_solver(self.solver.name, self.solver.options, comm),
            self.sideband_tolerance,
            self.degeneracy,
            self.tolerance,
            relaxation,
        )

    def fermi_level(self, at: Choice, crystal: Crystal, units: Units) -> FermiLevel:
        """`density` adds electrons to those that a filling or `fermi_energy` gives.

        They count every spin: a model without it holds `units.spin` electrons in each state.
        """
        if not (self._filling_key or self.density):
            return FermiLevel(float(at(self.fermi_energy)))
        state = self.relaxation.build(at) if self.relaxation else self.occupation.build(at)
        temperature = (state if self.relaxation else as_occupation(state)).temperature
        with fields.naming("density" if self.density else self._filling_key):
            filling, added = None, 0.0
            if self.filling:
                filling = at(self.filling) / units.spin
            elif self.bulk_filling:
                filling = at(self.bulk_filling) * original_cells(crystal) / units.spin
            if self.density:
                given = quantities.Quantity(at(self.density), self.density.unit)
                density = quantities.density(given, units, len(crystal.lattice))
                added = density * crystal.volume / units.spin
            energy, tolerance = at(self.fermi_energy), self.tolerance or LARGE_ERROR
            return fermi_level(crystal, temperature, filling, energy, added, tolerance)
