"""The integrand of all responses, for all cases that can share modes and matrix elements."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from floqmpi.engine import steady
from floqmpi.errors import InputError
from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.states import States
from floqmpi.large.choice import sized_evaluator
from floqmpi.observables import tensors
from floqmpi.observables.integrand import ModeIntegrand
from floqmpi.observables.observable import Case
from floqmpi.observables.scales import noise
from floqmpi.outcome import Sums
from floqmpi.theory.formulas import Recipe
from floqmpi.theory.operators import Operators
from floqmpi.theory.recursion import LengthGauge
from floqmpi.theory.request import MAX_ORDER_OF_TERMS, Broadening, Response
from floqmpi.zone.sampler import Values
from floqmpi.zone.symmetry import Projection, obeys_onsager, time_reversed

_CHECKED = 3  # of the fillings of a driven family, for each check costs a part of a solution


def recipe(states: States, response: Response, broadening: Broadening, constant: bool) -> Recipe:
    """The formulas for a response of this system."""
    if states.system.relaxation:
        states.system.relaxation.check(response)
    else:
        check_order(response, broadening.kind)
    driven, adiabatic = states.driven, broadening.kind == "adiabatic"
    ops = Operators(driven.crystal.position is not None, driven.has_dipole)
    gauge = LengthGauge(ops, adiabatic, sharp=states.degeneracy <= broadening.eta / 100)
    labels = response.labels(driven.dimension)
    asked = response.harmonics, response.terms, response.photocurrents, response.photons
    return steady.for_state(Recipe(gauge, constant, response.probes, labels, *asked), states)


def evaluator_for(
    states: States,
    recipes: list[Recipe],
    responses: Iterable[Response],
    etas: list[float],
    fillings: int = 1,
    gather: bool = True,
) -> Any:
    """The `Evaluator`, or what stands in for it with many bands or two relaxation rates."""
    omegas, tolerance = [each.omega for each in responses], states.system.tolerance
    usual = partial(
        sized_evaluator,
        states,
        omegas=omegas,
        eta=etas,
        gather=gather,
        occupations=fillings,
        tolerance=tolerance,
    )
    return steady.evaluator_for(states, recipes, omegas, usual, gather)


def check_order(response: Response, kind: str) -> None:
    """Refuse an order that a kind of broadening lacks."""
    if kind == "rate" and response.order > MAX_ORDER_OF_TERMS:
        raise InputError(f"broadening: a rate works up to order {MAX_ORDER_OF_TERMS}")


def broadening_of(case: Case) -> Broadening:
    """That of a case with responses."""
    assert case.broadening is not None
    return case.broadening


def frequency_sums(response: Response, case: Case) -> list:
    """z1, z1 + z2, ... at each omega."""
    frequency, width = (
        case.system.drive.frequency if case.system.drive else 0.0,
        broadening_of(case),
    )
    return tensors.frequency_sums(response, frequency, width.eta, width.kind == "adiabatic")


def filling_of(case: Case) -> tuple:
    """What decides the state of given modes."""
    return (case.system.occupation, case.system.relaxation), case.system.fermi_energy


class Responses(ModeIntegrand):
    """Its quantities have the case as their first axis, after the set.

    Parameters
    ----------
    cases
        They have the same modes and recipes, and differ in their filling and broadening.
    states
        Those of any one of them.
    drop_derivatives
        Whether to leave out the derivatives of an occupation that is constant.
    like
        Responses of these names that are summed on the same k-points, and whose symmetry holds.
    """

    name = "responses"

    def __init__(
        self,
        responses: dict[str, Response],
        cases: Sequence[Case],
        states: States,
        drop_derivatives: bool,
        like: Responses | None = None,
    ) -> None:
        self.fillings = {filling_of(case): states.refilled(case.system) for case in cases}
        self._states = list(self.fillings.values())
        super().__init__(self._states[0])
        self.responses, self.cases = responses, cases
        self.states_by_case = [self.fillings[filling_of(case)] for case in cases]
        etas = list(dict.fromkeys(broadening_of(case).eta for case in cases))
        rows = {filling: i for i, filling in enumerate(self.fillings)}
        self._rows = np.array([rows[filling_of(case)] for case in cases])
        self._etas = np.array([etas.index(broadening_of(case).eta) for case in cases])
        self._latest: tuple[ModeBatch, np.ndarray | list[ModeBatch]] | None = None

        constant = drop_derivatives and all(x.constant_occupation for x in self._states)
        self.is_constant, self.is_smooth = constant, constant and self.states.driven.is_static
        by_energy = np.argsort([x.system.fermi_energy for x in self._states], kind="stable")
        count = len(rows) if constant or self.states.driven.is_static else min(len(rows), _CHECKED)
        self._checked = by_energy[np.linspace(0, len(rows) - 1, count).round().astype(int)].tolist()

        sharpest = min(cases, key=lambda case: broadening_of(case).eta)
        recipes = [
            recipe(self.states, r, broadening_of(sharpest), constant) for r in responses.values()
        ]
        self.projections: dict[str, Projection] = (
            {name: like.projections[name] for name in responses}
            if like
            else self._cut_zone(sharpest, recipes)
        )
        projections = list(self.projections.values())
        recipes = [replace(r, labels=p.summed) for r, p in zip(recipes, projections, strict=True)]
        # Time reversal turns the retarded response into the advanced one, which has -eta.
        self._advanced = 0 if projections[0].reverse is None else len(etas)
        etas += [-eta for eta in etas[: self._advanced]]
        self.evaluator = evaluator_for(self.states, recipes, responses.values(), etas, len(rows))
        self.own_seconds = self.evaluator.seconds
        self.memory = self.evaluator.memory + 4 * 16 * self.evaluator.size * len(rows)

    def _cut_zone(self, case: Case, recipes: list[Recipe]) -> dict[str, Projection]:
        onsager = all(obeys_onsager(self.states, r) for r in self.responses.values())
        relaxation = self.states.system.relaxation
        advanced = not (relaxation and relaxation.has_two_rates)
        wanted = [(r.labels, r.harmonics) for r in recipes]
        projections = self.use_symmetry(case, wanted, onsager, advanced)
        return dict(zip(self.responses, projections, strict=True))

    @property
    def key(self) -> Hashable:
        return super().key, *self.responses, *self.evaluator.recipes

    @property
    def has_inner_errors(self) -> bool:
        return super().has_inner_errors or self.evaluator.gathers

    def zeros(self, sets: int) -> Sums:
        return {"rows": self.evaluator.zeros(sets, len(self._states))}

    def no_checks(self) -> Sums:
        """Those of each checked filling, along a first axis."""
        count = len(self._checked)
        return {name: np.array([x] * count) for name, x in super().no_checks().items()}

    def modes(self, k: np.ndarray) -> ModeBatch:
        return self.states.batch(k) if len(self._states) == 1 else self.states.solve(k)

    def check(self, checks: Sums, modes: ModeBatch, weights: np.ndarray) -> None:
        for i, row in enumerate(self._checked):
            states, own = self._states[row], self._own(checks, i)
            states.check(own, modes if len(self._states) == 1 else states.fill(modes), weights)
            for name, x in own.items():
                checks[name][i] = x

    def add_modes(self, sums: Sums, modes: ModeBatch, weights: np.ndarray) -> None:
        filled = None if len(self._states) == 1 else self._filled(modes)
        self.accumulate(sums, modes, weights, filled)

    def accumulate(
        self,
        sums: Sums,
        modes: ModeBatch,
        weights: np.ndarray,
        filled: np.ndarray | list[ModeBatch] | None,
    ) -> None:
        """Add the modes under each filling: f, or filled batches, or None for the modes' own."""
        weights, rows = weights / self.states.system.crystal.volume, sums["rows"].swapaxes(0, 1)
        own = rows if rows.flags.c_contiguous else np.zeros(rows.shape, complex)
        if isinstance(filled, list) and any(each.vectors is not modes.vectors for each in filled):
            for row, each in zip(own, filled, strict=True):  # each has turned degenerate modes
                self.evaluator.accumulate(each, weights, row)
        else:
            self.evaluator.accumulate(modes, weights, own, filled)
        if own is not rows:
            rows += own

    def occupations(self, modes: ModeBatch) -> np.ndarray:
        filled = [modes] if len(self._states) == 1 else self._filled(modes)
        return (
            filled if isinstance(filled, np.ndarray) else np.array([x.occupation for x in filled])
        )

    def electrons(self, modes: ModeBatch, weights: np.ndarray) -> np.ndarray:
        return super().electrons(modes, weights)[:, self._rows]

    def read(self, sums: Sums) -> Values:
        values: Values = {}
        for i in np.unique(self._etas):
            places = np.flatnonzero(self._etas == i)
            rows = sums["rows"] if len(self.cases) == 1 else sums["rows"][:, self._rows[places]]
            for key, x in self._tensors(rows.reshape(-1, rows.shape[2]), i).items():
                if key not in values:
                    values[key] = np.empty((len(rows), len(self.cases), *x.shape[1:]), complex)
                values[key][:, places] = x.reshape(*rows.shape[:2], *x.shape[1:])
        return values

    def scales(self, values: Values) -> Values:
        scales: Values = {}
        for name, response in self.responses.items():
            own = {label: x for (group, label), x in values.items() if group == name}
            each = []
            for i, case in enumerate(self.cases):
                least = noise(own["total"][i], self.states, response.order)
                one = {label: x[i] for label, x in own.items()}
                each.append(tensors.scales(response, one, frequency_sums(response, case), least))
            scales |= {(name, label): np.array([x[label] for x in each]) for label in own}
        return scales

    def better_states(self, checks: Sums) -> States | None:
        better = (
            self._states[row].revised(self._own(checks, i)) for i, row in enumerate(self._checked)
        )
        return max(filter(None, better), key=lambda x: (x.sidebands, x.cutoff), default=None)

    def checks_of(self, place: int, checks: Sums) -> Sums:
        """The checks of the checked filling that is nearest to the case at this place."""
        states = self._states[self._rows[place]]
        energies = np.array([self._states[row].system.fermi_energy for row in self._checked])
        own = np.array(self._checked) == self._rows[place]
        nearest = np.argmin(abs(energies - states.system.fermi_energy) - own)
        return self._own(checks, int(nearest))

    def _own(self, checks: Sums, i: int) -> Sums:
        return {name: np.array(checks[name][i]) for name in self.states.no_checks()}

    def _filled(self, modes: ModeBatch) -> np.ndarray | list[ModeBatch]:
        """All fillings of the modes, at once where they differ in the Fermi energy alone."""
        if self._latest is None or self._latest[0] is not modes:
            rules, energies = zip(*self.fillings, strict=True)
            many = (
                self.states.fill_many(modes, np.array(energies)) if len(set(rules)) == 1 else None
            )
            self._latest = modes, [x.fill(modes) for x in self._states] if many is None else many
        return self._latest[1]

    def _tensors(self, rows: np.ndarray, broadening: int) -> Values:
        values: Values = {}
        for r, (name, response) in enumerate(self.responses.items()):
            own, indices = (
                self.evaluator.recipes[r],
                sorted({broadening, broadening + self._advanced}),
            )
            named, *advanced = (
                tensors.summed(own, response, self.evaluator.read(r, rows, i)) for i in indices
            )
            for key, x in named.items():
                back = (time_reversed(key, response.order, each[key]) for each in advanced)
                named[key] = self.projections[name](x, *back)
            values |= {(name, key): x for key, x in tensors.stored(response, named).items()}
        return values
