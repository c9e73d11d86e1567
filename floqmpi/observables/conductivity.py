"""`responses`: the conductivity of any order, with its terms and photocurrents."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, cast

import numpy as np
from pydantic import Field

from floqmpi import limits
from floqmpi.engine.steady import kind_of_state
from floqmpi.errors import InputError
from floqmpi.floquet.occupations.thermal import Thermal
from floqmpi.floquet.pockets import pockets_of
from floqmpi.floquet.states import States
from floqmpi.floquet.system import Floquet
from floqmpi.model.crystal import Crystal
from floqmpi.observables import accuracy, tensors
from floqmpi.observables.integral import ZoneIntegral, first_integrand, integrate, outcome_of
from floqmpi.observables.integrand import built
from floqmpi.observables.observable import Case
from floqmpi.observables.paired import LightlyDoped, PumpedAndDark
from floqmpi.observables.pointwise import first_states
from floqmpi.observables.responses import (
    Responses,
    broadening_of,
    check_order,
    filling_of,
    frequency_sums,
    recipe,
)
from floqmpi.outcome import Group, Outcome
from floqmpi.parsing.fields import LISTED, Flag, Section, Whole, naming
from floqmpi.parsing.requests import Components, Expression, Frequencies, Harmonics
from floqmpi.theory.request import Response
from floqmpi.units import Units
from floqmpi.zone.mesh import Mesh
from floqmpi.zone.sampler import LARGE_ERROR
from floqmpi.zone.tasks import Work

_HARMONICS_IN_TIME = tuple(range(-4, 5))


class ResponseSettings(Section):
    """One entry of `responses`."""

    probes: Annotated[list[Expression], LISTED]
    omega: Frequencies
    components: Components = None
    harmonics: Harmonics | None = None
    terms: Flag = False
    photocurrents: Flag = False
    photons: Annotated[Whole, Field(ge=0, le=limits.HARMONIC)] = 0
    times: Annotated[Whole, Field(ge=0, le=limits.RANGE_VALUES)] = 0
    dark: Flag = False

    def build(self, dimension: int, driven: bool) -> Response:
        """The request, for a crystal in a space of so many dimensions."""
        if not driven and any(probe.drive for probe in self.probes):
            raise InputError("probes: Omega is the drive's frequency, but there is no drive")
        if not driven and self.dark:
            raise InputError("dark: there is no drive to leave out")
        response = Response(
            probes=tuple(self.probes),
            omega=np.array(self.omega),
            components=tuple(self.components) if self.components else None,
            harmonics=tuple(self.harmonics or (_HARMONICS_IN_TIME if self.times else (0,))),
            terms=self.terms,
            photocurrents=self.photocurrents,
            photons=self.photons,
            times=self.times,
        )
        response.labels(dimension)  # refuses components that do not fit
        return response


@dataclass(frozen=True, eq=False)
class Conductivity(ZoneIntegral):
    """Responses by name.

    Attributes
    ----------
    dark
        The names of those that are wanted without the drive too.
    drop_derivatives
        Whether to leave out the derivatives of an occupation that is constant.
    """

    responses: dict[str, Response]
    dark: Collection[str] = ()
    drop_derivatives: bool = True

    key = "responses"
    Asked = dict[str, ResponseSettings]
    unasked = {}
    shares_work = True

    @classmethod
    def from_config(cls, settings: Any, crystal: Crystal) -> Conductivity:
        if not (settings.broadening or settings.relaxation):
            raise InputError("broadening: this key is required for responses")
        responses = {}
        for name, asked in settings.responses.items():
            with naming(f"responses.{name}"):
                responses[name] = asked.build(crystal.lattice.shape[1], settings.drive is not None)
                if settings.relaxation:
                    settings.relaxation.check(responses[name])
            if settings.broadening:
                check_order(responses[name], settings.broadening.kind)
        return cls(responses, [name for name, asked in settings.responses.items() if asked.dark])

    @property
    def groups(self) -> tuple[str, ...]:
        return (*self.responses,)

    @property
    def names(self) -> tuple[str, ...]:
        return (*super().names, *("dark", "change") * bool(self.dark))

    @property
    def margin(self) -> int:
        return max([0, *(abs(n) - 1 for r in self.responses.values() for n in r.harmonics)])

    def line_width(self, case: Case) -> float:
        return broadening_of(case).eta

    def declare(self, case: Case) -> dict[str, Group]:
        periodic, dimension = case.system.crystal.lattice.shape
        return {
            name: tensors.declared(each, periodic, dimension, dark=name in self.dark)
            for name, each in self.responses.items()
        }

    def integrand(self, case: Case, states: States) -> Responses:
        return self.shared_integrand([case], states)

    def shared_integrand(self, cases: Sequence[Case], states: States) -> Responses:
        if self.dark:
            return PumpedAndDark(self.responses, cases, states, self.drop_derivatives, self.dark)
        if self.drop_derivatives and (insulator := _insulator_beneath(cases, states)):
            return LightlyDoped(self.responses, cases, states, insulator)
        return Responses(self.responses, cases, states, self.drop_derivatives)

    def compute(self, case: Case) -> Work[Outcome]:
        return (yield from self.compute_together([case]))[0]

    def compute_together(self, cases: Sequence[Case]) -> Work[list[Outcome]]:
        found: dict[Case, Outcome] = {}
        for family in self._families(cases):
            sampler = cases[0].sampler
            assert sampler is not None
            whole = yield from integrate(sampler, family)
            for i, case in enumerate(family.cases):
                one = whole.of_case(i, whole.integrand.checks_of(i, whole.estimate.checks))
                outcome = yield from outcome_of(self.declare(case), one)
                found[case] = accuracy.joined(
                    outcome, Outcome({}, self._time_warnings(case, outcome))
                )
        return [found[case] for case in cases]

    def in_si(self, outcome: Outcome, case: Case, units: Units) -> Outcome:
        """SI output brings chi2, and omega as a wavelength and in THz."""
        groups = dict(outcome.groups)
        for name, response in self.responses.items():
            variables = dict(groups[name].variables)
            if response.order == 2:
                drive = case.system.drive.frequency if case.system.drive else 0.0
                harmonics = drive * np.array(response.harmonics)[:, None]
                emitted = frequency_sums(response, case)[-1] + harmonics
                variables["chi2"] = units.chi2(variables["total"], emitted)
                error = units.chi2(variables["total_error"], emitted)
                variables["chi2_error"] = replace(
                    error, data=abs(error.data), description="estimated error of chi2"
                )
            coords = groups[name].coords | units.photon_coords(response.omega)
            groups[name] = replace(groups[name], variables=variables, coords=coords)
        return replace(outcome, groups=groups)

    def _families(self, cases: Sequence[Case]) -> Iterator[Responses]:
        """One integrand for all cases with the same formulas."""
        if len(cases) == 1:
            yield cast(Responses, first_integrand(self, cases[0]))
            return
        first = first_states(cases[0], self.margin)
        fillings = {filling_of(case): first.refilled(case.system) for case in cases}
        by_zone = any(each.photons for each in self.responses.values())
        unlit = States(_undriven(cases[0])) if self.dark else None
        alike: dict[Hashable, list[Case]] = {}
        for case in cases:
            states, response = fillings[filling_of(case)], next(iter(self.responses.values()))
            constant = self.drop_derivatives and states.constant_occupation
            formulas = recipe(states, response, broadening_of(case), constant)
            zone = case.system.fermi_energy * by_zone
            is_dark_constant = unlit and unlit.refilled(_undriven(case)).constant_occupation
            kind = type(states.occupation), kind_of_state(states), is_dark_constant
            alike.setdefault((formulas, kind, zone), []).append(case)
        for own in alike.values():
            yield built(self.shared_integrand, own, fillings[filling_of(own[0])])

    def _time_warnings(self, case: Case, outcome: Outcome) -> tuple[str, ...]:
        found, drive = [], case.system.drive
        for name, response in self.responses.items() if drive and drive.amplitude else ():
            sizes = abs(outcome.groups[name].variables["total"].data).max(axis=(0, 2))
            ends = [np.argmin(response.harmonics), np.argmax(response.harmonics)]
            if response.times and sizes[ends].max() > LARGE_ERROR * sizes.max():
                found.append(
                    f"{name}: sigma(t) is cut off at harmonics that are not small. Ask for more."
                )
        return tuple(found)


def _undriven(case: Case) -> Floquet:
    return replace(case.system, drive=None)


def _insulator_beneath(cases: Sequence[Case], states: States) -> States | None:
    """The undoped crystal, if these are adaptive sums of a static one with a few carriers."""
    is_thermal = isinstance(states.occupation, Thermal) and not states.constant_occupation
    if isinstance(cases[0].sampler, Mesh) or not is_thermal:
        return None
    for pockets in pockets_of([states.refilled(case.system) for case in cases]):
        if pockets.found and pockets.gap_middle is not None:
            return LightlyDoped.insulator(states, pockets.gap_middle)
    return None
