"""Responses that are summed together with a second crystal's, on the same k-points.

Both kinds exist because a small number is best not found as a difference of two large sums, each
with its own error: the pump's change of a spectrum, and the Drude weight of a few carriers.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.pockets import Pockets, pockets_of
from floqmpi.floquet.relaxation.steady import SteadyState
from floqmpi.floquet.states import States
from floqmpi.floquet.system import Floquet
from floqmpi.observables import tensors
from floqmpi.observables.integrand import ErrorPart
from floqmpi.observables.observable import Case
from floqmpi.observables.responses import Responses, frequency_sums
from floqmpi.outcome import Sums
from floqmpi.theory.request import Probe, Response
from floqmpi.zone.mesh import Mesh
from floqmpi.zone.sampler import Estimate, Values

_SECOND = ", second"  # ends the names of the second crystal's sums and checks
_FAINT = 1e-7  # of the amplitude: a pump whose second-order effects are below rounding
_IN_THE_EDGE = 100  # k-points within a warm Fermi edge, from which their errors show a sliver
_LEAST_CHANGE = 1e-7  # of the total's scale; rounding and the pole grid leave about 1e-9


class _Paired(Responses):
    """Keeps the sums and checks of the `second` responses beside its own."""

    second: Responses

    def _pair_with(self, second: Responses) -> None:
        self.second = second
        self.own_seconds += second.seconds
        self.memory += second.memory

    @property
    def key(self) -> Hashable:
        return super().key, self.second.key

    @property
    def has_inner_errors(self) -> bool:
        return super().has_inner_errors or self.second.has_inner_errors

    def zeros(self, sets: int) -> Sums:
        return super().zeros(sets) | _of_second(self.second.zeros(sets))

    def no_checks(self) -> Sums:
        return super().no_checks() | _of_second(self.second.no_checks())

    def better_states(self, checks: Sums) -> States | None:
        if self.second.better_states(self._seconds_part(checks)) and self.states.trusts_gaps:
            return self.states.distrusting_gaps()
        return super().better_states(checks)

    def _seconds_part(self, both: Sums) -> Sums:
        """Views of the second crystal's sums or checks, under its own names."""
        return {name.removesuffix(_SECOND): x for name, x in both.items() if name.endswith(_SECOND)}


def _of_second(sums: Sums) -> Sums:
    return {name + _SECOND: x for name, x in sums.items()}


class PumpedAndDark(_Paired):
    """Adds `dark`, the total without the drive, and `change`, total - dark, to some responses.

    The errors of the two cancel in the change, as far as their integrands are alike at each k. The
    formulas for a response differ by total derivatives, so under `mesh: auto` the dark crystal
    takes the pumped one's formula. On a fixed mesh it keeps its own, and equals an undriven run.
    """

    def __init__(
        self,
        responses: dict[str, Response],
        cases: Sequence[Case],
        states: States,
        drop_derivatives: bool,
        dark: Collection[str],
    ) -> None:
        super().__init__(responses, cases, states, drop_derivatives)
        drive = states.system.drive
        assert drive is not None
        totals = {name: _total_at(responses[name], drive.frequency) for name in dark}
        unlit = states.alike(replace(cases[0].system, drive=None))
        if not isinstance(cases[0].sampler, Mesh):
            rule = states.occupation
            if not (isinstance(rule, SteadyState) and rule.is_smooth):
                drop_derivatives = self.is_constant
            elif not unlit.constant_occupation:  # only a driven state has this formula
                faint = replace(drive, amplitude=_FAINT * drive.amplitude)
                unlit = states.alike(replace(cases[0].system, drive=faint, sidebands=None))
        cases = [replace(x, system=replace(x.system, drive=unlit.system.drive)) for x in cases]
        self._pair_with(Responses(totals, cases, unlit, drop_derivatives, like=self))
        self.is_smooth &= self.second.is_smooth

    @cached_property
    def pockets_by_case(self) -> list[Pockets]:
        """A pump that moves the bands may empty a pocket of the dark crystal."""
        pairs = zip(pockets_of(self.states_by_case), self.second.pockets_by_case, strict=True)
        if self.states.occupation.follows_undriven_bands:
            return [pumped for pumped, _ in pairs]
        return [pumped._replace(found=[*pumped.found, *dark.found]) for pumped, dark in pairs]

    def further_errors(self, estimate: Estimate, case: int) -> list[ErrorPart]:
        """A pump that moves a cold Fermi surface changes f in a sliver, which may hold no point.

        The errors of the two crystals then do not cancel, so the change gets the total's.
        """
        states, slope = self.states_by_case[case], self.edge_slopes[case]
        in_the_edge = estimate.points * states.occupation.temperature / (slope or 1)
        if states.occupation.follows_undriven_bands or not slope or in_the_edge > _IN_THE_EDGE:
            return []
        sizes = {(x, "change"): estimate.errors[x, "total"] for x in self.second.responses}
        complaint = (
            "the pump moves a cold Fermi surface, perhaps by less than the k-points are apart, and "
            "that leaves an error in {}. Give the state a temperature."
        )
        return [ErrorPart(sizes, complaint)]

    def add(self, sums: Sums, checks: Sums, k: np.ndarray, weights: np.ndarray) -> None:
        super().add(sums, checks, k, weights)
        self.second.add(self._seconds_part(sums), self._seconds_part(checks), k, weights)

    def read(self, sums: Sums) -> Values:
        values = super().read(sums)
        for (name, _), total in self.second.read(self._seconds_part(sums)).items():
            dark = total * (np.array(self.responses[name].harmonics) == 0)[:, None]
            values[name, "dark"], values[name, "change"] = dark, values[name, "total"] - dark
        return values

    def scales(self, values: Values) -> Values:
        """The change is judged as a spectrum of its own."""
        scales = super().scales(values)
        for name in self.second.responses:
            response, each = self.responses[name], []
            for i, case in enumerate(self.cases):
                change, least = values[name, "change"][i], _LEAST_CHANGE * scales[name, "total"][i]
                own = tensors.scales(response, {"total": change}, frequency_sums(response, case), 0)
                each.append(np.maximum(own["total"], least))
            scales[name, "change"] = np.array(each)
        return scales


def _total_at(response: Response, frequency: float) -> Response:
    """The total alone, with a number for each Omega among the probes' frequencies."""
    probes = tuple(Probe(p.slope, p.offset + p.drive * frequency) for p in response.probes)
    return Response(probes, response.omega, response.components, response.harmonics)


class LightlyDoped(_Paired):
    """A static crystal as an insulator, plus its carriers.

    A response is linear in f. In a metal's formula the full bands give a large integrand, over each
    probe frequency, whose integral vanishes; a few carriers would drown in its error. So the full
    bands take an insulator's formula, and only f - f_insulator takes the metal's. The sum differs
    from the metal's formula by a total derivative.

    Parameters
    ----------
    insulator
        The states that fill the bands up to a gap, with a constant occupation.
    """

    def __init__(
        self,
        responses: dict[str, Response],
        cases: Sequence[Case],
        states: States,
        insulator: States,
    ) -> None:
        super().__init__(responses, cases, states, drop_derivatives=False)
        undoped = [replace(case, system=cast(Floquet, insulator.system)) for case in cases]
        self._pair_with(Responses(responses, undoped, insulator, drop_derivatives=True, like=self))

    @staticmethod
    def insulator(states: States, middle: float) -> States | None:
        """The cold states with their Fermi energy in the `middle` of a gap, if that gap is sure."""
        system = replace(states.system, fermi_energy=middle)
        if system.relaxation:
            system = replace(system, relaxation=replace(system.relaxation, temperature=0.0))
        found = states.refilled(replace(system, occupation="quench")).shifted(0)
        return found if found.constant_occupation else None

    def check(self, checks: Sums, modes: ModeBatch, weights: np.ndarray) -> None:
        super().check(checks, modes, weights)
        self.second.check(self._seconds_part(checks), self.second.states.fill(modes), weights)

    def add_modes(self, sums: Sums, modes: ModeBatch, weights: np.ndarray) -> None:
        full = self.second.states.fill(modes)
        self.second.add_modes(self._seconds_part(sums), full, weights)
        carriers = self.occupations(modes) - full.occupation
        if carriers.any():
            self.accumulate(sums, modes, weights, carriers)

    def read(self, sums: Sums) -> Values:
        of_full_bands = self.second.read(self._seconds_part(sums))
        return {key: x + of_full_bands[key] for key, x in super().read(sums).items()}
