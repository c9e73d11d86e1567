"""Observables that are integrals over the zone: their sums, error bars and warnings.

`integrate` sums until the assumptions and the inner accuracies hold. `outcome_of` then gathers the
parts of the error bars.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Generic

import numpy as np

from floqmpi.floquet.states import States
from floqmpi.observables import accuracy
from floqmpi.observables.effort import effort_of_integral
from floqmpi.observables.error_bars import ErrorBars
from floqmpi.observables.inner_error import InnerError, inner_complaint
from floqmpi.observables.integrand import AnyIntegrand, ErrorPart, ModeIntegrand, built
from floqmpi.observables.observable import Case, Effort, Observable
from floqmpi.observables.pocket_error import pocket_errors
from floqmpi.observables.pointwise import first_states
from floqmpi.observables.symmetry_bias import SymmetryBias, symmetry_bias
from floqmpi.outcome import Group, Outcome
from floqmpi.zone.sampler import (
    Estimate,
    Sampler,
    Values,
    largest_share,
)
from floqmpi.zone.tasks import Work

_SHARP_SURFACE = (
    "not converged in the mesh; the Fermi surface is sharper than it resolves, and that leaves an "
    "error in {}. Use mesh: auto, a finer mesh or a temperature."
)
_RESONANT = "the pump is resonant where too few k-points lie, and that leaves an error in {}."
_WIDEN = "`relaxation` or a stronger pump widens such a resonance."
_MEMORY_WITH_FINER = 2.5  # the integrand, and the finer one that measures its inner error


class ZoneIntegral(Observable):
    """An observable whose variables are the quantities of one integrand. Each gets an error bar."""

    @property
    def margin(self) -> int:
        """How many more sidebands than usual it needs."""
        return 0

    @property
    def names(self) -> tuple[str, ...]:
        return accuracy.NEW_NAMES

    @abstractmethod
    def integrand(self, case: Case, states: States) -> ModeIntegrand:
        """The integrand for these states of the case's system."""

    def shared_integrand(self, cases: Sequence[Case], states: States) -> ModeIntegrand:
        """One integrand for several cases, if it `shares_work`. The states are the first case's."""
        (case,) = cases
        return self.integrand(case, states)

    def line_width(self, case: Case) -> float:
        """The width in energy of the integrand's resonances, which `mesh: auto` has to resolve."""
        return np.inf

    def effort(self, case: Case) -> Effort:
        integrand = first_integrand(self, case)
        memory = integrand.memory * (_MEMORY_WITH_FINER if integrand.has_inner_errors else 1)
        return effort_of_integral(case, integrand, integrand.states, memory, self.line_width(case))

    def compute(self, case: Case) -> Work[Outcome]:
        assert case.sampler is not None
        integral = yield from integrate(case.sampler, first_integrand(self, case))
        return (yield from outcome_of(self.declare(case), integral))


@lru_cache(maxsize=2)  # a run asks for the effort, and then for the result
def first_integrand(observable: ZoneIntegral, case: Case) -> ModeIntegrand:
    """The integrand of the case's states, before any k-point has tested their assumptions."""
    return built(observable.shared_integrand, [case], first_states(case, observable.margin))


@dataclass(frozen=True, eq=False)
class Integral(Generic[AnyIntegrand]):
    """A finished sum, with what was measured of its accuracy.

    Attributes
    ----------
    integrand
        The one that was summed in the end.
    inner_errors
        Empty if there are none, or if the `warnings` say why they are unknown.
    check_points
        How many k-points the measurements evaluated, beside the sum's own.
    case
        Which of the integrand's cases the quantities are of, once `of_case` has picked one.
    """

    sampler: Sampler
    integrand: AnyIntegrand
    estimate: Estimate
    scales: Values
    inner_errors: Values = field(default_factory=dict)
    bias: SymmetryBias | None = None
    check_points: int = 0
    warnings: tuple[str, ...] = ()
    case: int = 0

    def of_case(self, case: int, checks: Values) -> Integral[AnyIntegrand]:
        """The part of one case, where the quantities have the case as their first axis."""

        def own(values: Values) -> Values:
            return {key: x[case] for key, x in values.items()}

        names = "values", "errors", "surface_errors", "resonance_errors"
        parts: dict = {name: own(getattr(self.estimate, name)) for name in names}
        return replace(
            self,
            estimate=replace(self.estimate, checks=checks, **parts),
            scales=own(self.scales),
            inner_errors=own(self.inner_errors),
            bias=self.bias and self.bias._replace(sizes=own(self.bias.sizes)),
            case=case,
        )


def integrate(sampler: Sampler, integrand: AnyIntegrand) -> Work[Integral[AnyIntegrand]]:
    """Sum, and sum again while the points refute an assumption or the inner error is too large."""
    discarded = check_points = 0
    while True:
        inner = InnerError(integrand, sampler.tolerance)
        estimate = yield from sampler.integrate(integrand, inner)
        if states := integrand.better_states(estimate.checks):
            better: AnyIntegrand | None = integrand.with_states(states)
        else:
            errors = None if inner.better else (yield from inner(estimate))
            better = inner.better
        check_points += inner.points
        if better is None:
            break
        integrand, discarded = better, discarded + estimate.points
    bias = None
    if integrand.declared_symmetries:
        bias = yield from symmetry_bias(integrand, estimate, sampler.tolerance)
        check_points += bias.points
    unmeasured = (
        f"{integrand.name}: the error bars leave out the error from N_s and the time steps, since "
        f"finer ones to compare with were refused ({inner.failure})."
    )
    estimate = replace(estimate, points=estimate.points + discarded)
    scales, warnings = integrand.scales(estimate.values), (unmeasured,) * bool(inner.failure)
    return Integral(
        sampler, integrand, estimate, scales, errors or {}, bias, check_points, warnings
    )


def outcome_of(declared: dict[str, Group], integral: Integral) -> Work[Outcome]:
    """The declared groups with their values and errors, the group `accuracy`, and warnings."""
    integrand, estimate, sampler = integral.integrand, integral.estimate, integral.sampler
    states = integrand.states_by_case[integral.case]
    pockets = yield from pocket_errors(integrand, integral.case, estimate, sampler.tolerance)
    bars = ErrorBars(
        estimate.values,
        integral.scales,
        sampler.tolerance,
        measured=[
            ErrorPart(estimate.errors, sampler.complaint("{}")),
            ErrorPart(estimate.surface_errors, _SHARP_SURFACE),
            ErrorPart(integral.inner_errors, inner_complaint(states)),
        ],
        missed=[
            ErrorPart(estimate.resonance_errors, f"{_RESONANT} {sampler.advice} {_WIDEN}"),
            ErrorPart(pockets.errors, f"{pockets.complaint} {sampler.advice}"),
            *integrand.further_errors(estimate, integral.case),
        ],
        bias=integral.bias,
    )
    warnings = [*states.warnings(estimate.checks, has_error_bars=True), *estimate.warnings]
    warnings += [*integrand.warnings, *integral.warnings, *pockets.warnings]
    groups = {name: bars.filled(name, group) for name, group in declared.items()}
    warnings += [line for name, group in declared.items() for line in bars.warnings(name, group)]
    groups[accuracy.NAME] = accuracy.group(
        states,
        estimate,
        symmetries=len(integrand.symmetries),
        case=integral.case,
        inner_error=largest_share(integral.inner_errors, integral.scales),
        missed_error=bars.largest_missed(declared),
        check_points=integral.check_points + pockets.points,
    )
    return Outcome(groups, tuple(warnings), (*integrand.notes, *states.search_notes))
