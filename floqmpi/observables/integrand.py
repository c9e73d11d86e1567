"""An integrand that is a function of the filled modes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.pockets import Pocket, Pockets, pockets_of
from floqmpi.floquet.resonances import Resonance, resonances_of
from floqmpi.floquet.states import States
from floqmpi.observables.observable import Case
from floqmpi.observables.pointwise import batch_size
from floqmpi.outcome import Sums
from floqmpi.zone.sampler import ELECTRONS, TRANSITIONS, Estimate, Values
from floqmpi.zone.symmetry import Projection, find_group

AnyIntegrand = TypeVar("AnyIntegrand", bound="ModeIntegrand")


class ErrorPart(NamedTuple):
    """Errors of one origin, and what to say if they are large, with {} for the variables."""

    sizes: Values
    complaint: str


class ModeIntegrand(ABC):
    """A `zone.sampler.Integrand` whose quantities have the keys (group, variable).

    It serves one case, or several that have the same modes. Make it with `built`.
    """

    name: str
    is_smooth = False
    symmetries: Sequence[np.ndarray] = ()
    declared_symmetries: Sequence[np.ndarray] = ()
    """The matrices on reduced k of a group that is imposed, though the model may lack it."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    own_seconds = 0.0
    """A rough time for one k-point, beside that of its modes."""
    memory = 0.0
    """Bytes that it works in."""
    inner_floor = 1.0
    """A value far below its scale is still held to its own size, down to this share of the scale.
    That holds for its inner errors only, which are cheap to reduce."""
    cases: Sequence[Case]
    _build: Callable[[Sequence[Case], States], Any]

    def __init__(self, states: States) -> None:
        self.states, self.dimension = states, len(states.system.crystal.lattice)
        self.states_by_case = [states]

    @abstractmethod
    def zeros(self, sets: int) -> Sums:
        """The sums over no point. The set is the first axis of each."""

    @abstractmethod
    def add_modes(self, sums: Sums, modes: ModeBatch, weights: np.ndarray) -> None:
        """Add the k-points of a batch with their weights, (set, k)."""

    @abstractmethod
    def read(self, sums: Sums) -> Values:
        """The quantities of each set, (set, ...)."""

    @abstractmethod
    def scales(self, values: Values) -> Values:
        """What the error of each entry is judged against."""

    def use_symmetry(
        self,
        case: Case,
        tensors: Sequence[tuple[tuple[str, ...], tuple[int, ...]]],
        onsager: bool = False,
        advanced: bool = False,
    ) -> list[Projection]:
        """Cut the zone where that saves work, for tensors of these components and harmonics.

        Sum the `summed` components of each projection that this gives, and apply it in `read`.
        With `onsager`, time reversal is used too, which transposes each tensor. If the integrand
        can give its `advanced` tensors, a projection with a `reverse` may ask for those.
        """
        assert case.sampler is not None
        width = case.broadening.eta if case.broadening else None
        found = find_group(self.states, case.symmetry, width, tensors)
        self.notes, self.warnings = found.notes, found.warnings
        group, projections = found.keeping(case.sampler.keeps).cheapest(tensors, onsager, advanced)
        self.symmetries = list(group.reduced)
        if group.is_declared:
            self.declared_symmetries = list(np.unique(group.on_k, axis=0))
        return projections

    @property
    def key(self) -> Hashable:
        return self.name, self.states.sidebands, self.states.problem.precision

    @property
    def seconds(self) -> float:
        return self.states.seconds + self.own_seconds

    @property
    def batch_size(self) -> int:
        return batch_size(self.states, self.seconds)

    @property
    def case_count(self) -> int:
        return len(self.states_by_case)

    @property
    def has_inner_errors(self) -> bool:
        """Whether anything but the k-points and rounding limits its accuracy."""
        return not self.states.driven.is_static

    @cached_property
    def pockets_by_case(self) -> list[Pockets]:
        """The Fermi pockets of each case."""
        return pockets_of(self.states_by_case)

    @property
    def pockets(self) -> Sequence[Pocket]:
        return list(dict.fromkeys(x for own in self.pockets_by_case for x in own.found))

    @property
    def edge_slopes(self) -> np.ndarray:
        return np.array([own.edge_slope for own in self.pockets_by_case])

    @property
    def temperatures(self) -> np.ndarray:
        return np.array([states.occupation.temperature for states in self.states_by_case])

    def warmed(self, temperature: float) -> Self:
        return self.with_states(self.states.warmed(temperature))

    def further_errors(self, estimate: Estimate, case: int) -> list[ErrorPart]:
        """What else the sum of one case may lack, for reasons that only this integrand knows."""
        return []

    @property
    def resonances(self) -> Sequence[Resonance]:
        return self._resonances

    @cached_property
    def _resonances(self) -> list[Resonance]:
        return resonances_of(self.states_by_case)

    def no_checks(self) -> Sums:
        return self.states.no_checks()

    def add(self, sums: Sums, checks: Sums, k: np.ndarray, weights: np.ndarray) -> None:
        step = self.states.batch_size
        for start in range(0, len(k), step):
            modes, own = self.modes(k[start : start + step]), weights[:, start : start + step]
            self.check(checks, modes, own.max(axis=0))
            self.add_modes(sums, modes, own)
            if ELECTRONS in sums:
                sums[ELECTRONS] += self.electrons(modes, own)
            for i, resonance in enumerate(self.resonances if TRANSITIONS in sums else ()):
                sums[TRANSITIONS][:, i] += own @ resonance.transitions_below(modes)

    def modes(self, k: np.ndarray) -> ModeBatch:
        """The filled modes at a sampler's k."""
        return self.states.batch(k)

    def occupations(self, modes: ModeBatch) -> np.ndarray:
        """f under each distinct filling, (filling, block, mode, lane)."""
        return modes.occupation[None]

    def electrons(self, modes: ModeBatch, weights: np.ndarray) -> np.ndarray:
        """The number that a batch holds with its weights, (set, case)."""
        f = self.occupations(modes)
        padded = np.zeros((len(weights), f.shape[1] * f.shape[3]))
        padded[:, : len(modes.k)] = weights
        by_mode = padded.reshape(len(weights), -1, 1, f.shape[3]).repeat(f.shape[2], axis=2)
        return by_mode.reshape(len(weights), -1) @ f.reshape(len(f), -1).T

    def check(self, checks: Sums, modes: ModeBatch, weights: np.ndarray) -> None:
        """Add what a batch says of the assumptions."""
        self.states.check(checks, modes, weights)

    def doubts(self, values: Values) -> np.ndarray:
        return np.zeros((len(next(iter(values.values()))), 0))

    def settled(self, checks: Sums) -> np.ndarray:
        return np.zeros(0, bool)

    def better_states(self, checks: Sums) -> States | None:
        """The states to sum with again, if the checks refute the present ones."""
        return self.states.revised(checks)

    def is_refuted(self, checks: Sums) -> bool:
        return self.better_states(checks) is not None

    def with_states(self, states: States, case: int | None = None) -> Self:
        """The same integrand of other states, for all its cases or for the one with this index."""
        return built(self._build, self.cases if case is None else [self.cases[case]], states)

    def without_symmetry(self) -> Self:
        """The same integrand, for which each k-point stands for itself alone."""
        return built(self._build, [replace(x, symmetry=False) for x in self.cases], self.states)


def built(
    build: Callable[[Sequence[Case], States], AnyIntegrand], cases: Sequence[Case], states: States
) -> AnyIntegrand:
    """The integrand of some cases and the states of the first, which can make its own variants."""
    integrand = build(cases, states)
    integrand._build, integrand.cases = build, cases
    return integrand
