"""What all observables share that are integrals over the zone."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, Self, TypeVar

import numpy as np

from floqmpi.errors import InputError
from floqmpi.floquet.blocks import from_lanes
from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.states import States
from floqmpi.observables import accuracy
from floqmpi.observables.observable import Case, Effort, Observable
from floqmpi.observables.pointwise import batch_size, first_states
from floqmpi.outcome import Group, Outcome, Sums
from floqmpi.zone.sampler import ELECTRONS, Estimate, Sampler, Values, worst
from floqmpi.zone.symmetry import Projection, find_group
from floqmpi.zone.tasks import Work

_ERRORS_LISTED = 5
AnyIntegrand = TypeVar("AnyIntegrand", bound="ModeIntegrand")


class ModeIntegrand(ABC):
    """A `zone.sampler.Integrand` that is a function of the filled modes.

    Its quantities have the keys (group, variable).
    """

    name: str
    is_smooth = False
    symmetries: Sequence[np.ndarray] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    own_seconds = 0.0
    """A rough time for one k-point, beside that of its modes."""
    memory = 0.0
    """Bytes that it works in."""
    rebuild: Callable[[States], Any]
    """Makes it anew for other states. `built` sets this."""

    def __init__(self, states: States) -> None:
        self.states, self.dimension = states, len(states.system.crystal.lattice)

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
        return projections

    @property
    def key(self) -> Hashable:
        return self.name, self.states.sidebands, self.states.cutoff

    @property
    def seconds(self) -> float:
        return self.states.seconds + self.own_seconds

    @property
    def batch_size(self) -> int:
        return batch_size(self.states, self.seconds)

    def no_checks(self) -> Sums:
        return self.states.no_checks()

    def add(self, sums: Sums, checks: Sums, k: np.ndarray, weights: np.ndarray) -> None:
        step = self.states.batch_size
        for start in range(0, len(k), step):
            modes, own = self.modes(k[start : start + step]), weights[:, start : start + step]
            self.check(checks, modes, own.max(axis=0))
            self.add_modes(sums, modes, own)
            if ELECTRONS in sums and not self.is_smooth:
                sums[ELECTRONS] += own @ from_lanes(self.electrons(modes))[: len(modes.k)]

    def modes(self, k: np.ndarray) -> ModeBatch:
        """The filled modes at a sampler's k."""
        return self.states.batch(k)

    def electrons(self, modes: ModeBatch) -> np.ndarray:
        """Their number at each point of a batch, (block, lane)."""
        return modes.occupation.sum(axis=1)

    def check(self, checks: Sums, modes: ModeBatch, weights: np.ndarray) -> None:
        """Add what a batch says of the assumptions."""
        self.states.check(checks, modes, weights)

    def doubts(self, values: Values) -> np.ndarray:
        return np.zeros((len(next(iter(values.values()))), 0))

    def settled(self, checks: Sums) -> np.ndarray:
        return np.zeros(0, bool)

    def revised(self, checks: Sums) -> Self | None:
        """The integrand of better states, if the checks refute these."""
        better = self.states.revised(checks)
        return None if better is None else built(self.rebuild, better)

    def is_refuted(self, checks: Sums) -> bool:
        return self.revised(checks) is not None


class ZoneIntegral(Observable):
    """An observable whose variables are the quantities of one integrand. Each gets an error bar."""

    @property
    def margin(self) -> int:
        """How many more sidebands than usual it needs."""
        return 0

    @abstractmethod
    def integrand(self, case: Case, states: States) -> ModeIntegrand:
        """The integrand for these states of the case's system."""

    def effort(self, case: Case) -> Effort:
        assert case.sampler is not None
        integrand = first_integrand(self, case)
        points = case.sampler.size / max(len(integrand.symmetries), 1)
        return Effort(points * integrand.seconds, integrand.memory)

    def compute(self, case: Case) -> Work[Outcome]:
        assert case.sampler is not None
        integrand, estimate = yield from integrate(case.sampler, first_integrand(self, case))
        return outcome_of(self.declare(case), case.sampler, integrand, estimate)


@lru_cache(maxsize=2)  # a run asks for the effort, and then for the result
def first_integrand(observable: ZoneIntegral, case: Case) -> ModeIntegrand:
    """That of the case's states, before any k-point has tested their assumptions."""
    return built(partial(observable.integrand, case), first_states(case, observable.margin))


def built(build: Callable[[States], AnyIntegrand], states: States) -> AnyIntegrand:
    """The integrand of these states, which knows how to make that of others."""
    integrand = build(states)
    integrand.rebuild = build
    return integrand


def integrate(sampler: Sampler, integrand: AnyIntegrand) -> Work[tuple[AnyIntegrand, Estimate]]:
    """Integrate, and do so again with better states while the summed points refute them."""
    discarded = 0
    while True:
        estimate = yield from sampler.integrate(integrand)
        better = integrand.revised(estimate.checks)
        if better is None:
            return integrand, replace(estimate, points=estimate.points + discarded)
        integrand, discarded = better, discarded + estimate.points


def outcome_of(
    declared: dict[str, Group],
    sampler: Sampler,
    integrand: ModeIntegrand,
    estimate: Estimate,
    member: tuple[States, Values] | None = None,
) -> Outcome:
    """The declared groups with their values and errors, the group `accuracy`, and warnings.

    Where the integrand serves several cases, `member` holds the states and scales of this one.
    """
    states, scales = member or (integrand.states, integrand.scales(estimate.values))
    groups, warnings = (
        {},
        [*states.warnings(estimate.checks), *estimate.warnings, *integrand.warnings],
    )
    for name, group in declared.items():
        variables = {}
        for label, variable in group.variables.items():
            key = name, label
            if not np.isfinite(estimate.values[key]).all():
                raise InputError(f"{name}: the result overflows; is the broadening too small?")
            variables[label] = replace(variable, data=estimate.values[key], scale=scales[key])
            variables[f"{label}_error"] = replace(
                variable, data=estimate.errors[key], description=f"estimated error of {label}"
            )
        groups[name] = replace(group, variables=variables)
        warnings += error_warnings(name, groups[name], sampler)
    groups[accuracy.NAME] = accuracy.group(states, estimate, len(integrand.symmetries))
    return Outcome(groups, tuple(warnings), integrand.notes)


def relative_errors(group: Group) -> dict[str, float]:
    """The largest error of each variable that has error bars, relative to its scale."""
    return {
        name: worst(group.variables[f"{name}_error"].data, variable.scale)
        for name, variable in group.variables.items()
        if variable.scale is not None and f"{name}_error" in group.variables
    }


def error_warnings(name: str, group: Group, sampler: Sampler) -> list[str]:
    """Name the variables whose errors are above the sampler's tolerance."""
    large = [(x, error) for x, error in relative_errors(group).items() if error > sampler.tolerance]
    listed = ", ".join(f"{x} ({100 * error:.3g}%)" for x, error in large[:_ERRORS_LISTED])
    more = f" and {len(large) - _ERRORS_LISTED} more" if len(large) > _ERRORS_LISTED else ""
    return [f"{name}: {sampler.complaint(listed + more)}"] if large else []
