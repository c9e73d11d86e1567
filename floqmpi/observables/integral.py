"""Observables that are integrals over the zone: their sums, error bars and warnings.

An error bar has up to four parts, in quadrature: the sampler's own estimate, the measured
`inner_error`, and the shares of any resonance and of any Fermi pocket that the k-points do not
resolve. The bias of a declared symmetry is stored beside the bar, since the user holds that the
real crystal has the symmetry.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce
from typing import Generic

import numpy as np

from floqmpi.errors import InputError
from floqmpi.floquet.pockets import UNSEEN_CARRIERS
from floqmpi.floquet.states import States
from floqmpi.observables import accuracy
from floqmpi.observables.effort import effort_of_integral
from floqmpi.observables.inner_error import InnerError
from floqmpi.observables.integrand import AnyIntegrand, ModeIntegrand, built
from floqmpi.observables.observable import Case, Effort, Observable
from floqmpi.observables.pocket_error import pocket_errors
from floqmpi.observables.pointwise import first_states
from floqmpi.observables.symmetry_bias import SymmetryBias, symmetry_bias
from floqmpi.outcome import Group, Outcome
from floqmpi.zone.sampler import (
    INNER_SHARE,
    Estimate,
    Sampler,
    Values,
    largest_share,
    unless_missed,
    worst,
)
from floqmpi.zone.tasks import Work

_ERRORS_LISTED = 5
_ROUNDING = 1e-10  # of a value's scale: the least error bar, unless the tolerance is as small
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

        names = "values", "errors", "resonance_errors"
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
    integrand, estimate = integral.integrand, integral.estimate
    states = integrand.states_by_case[integral.case]
    warnings = [*states.warnings(estimate.checks, has_error_bars=True), *estimate.warnings]
    warnings += [*integrand.warnings, *integral.warnings]
    parts = {
        integral.sampler.complaint("{}"): estimate.errors,
        _inner_complaint(states): integral.inner_errors,
        _resonance_complaint(integral.sampler): estimate.resonance_errors,
    }
    pockets, unseen, *_ = integrand.pockets_by_case[integral.case]
    if unseen > UNSEEN_CARRIERS:
        warnings.append(
            f"{integrand.name}: the search for Fermi pockets ran out of k-points, so up to about "
            f"{unseen:.0e} carriers per cell may be missing from the values and their error bars."
        )
    if missed := {x: share for x in pockets if (share := estimate.share_in_doubt(x))}:
        errors, points = yield from pocket_errors(integrand, integral.case, missed)
        integral = replace(integral, check_points=integral.check_points + points)
        parts[_pocket_complaint(sum(x.carriers for x in missed), integral.sampler)] = {
            key: x.reshape(estimate.errors[key].shape) for key, x in errors.items()
        }
    groups = {}
    for name, group in declared.items():
        groups[name] = _with_data(name, group, integral, list(parts.values()))
        warnings += _error_warnings(name, groups[name], parts, integral.sampler.tolerance)
        warnings += _bias_warning(name, group, integral)
    groups[accuracy.NAME] = accuracy.group(
        states,
        estimate,
        symmetries=len(integrand.symmetries),
        case=integral.case,
        inner_error=largest_share(integral.inner_errors, integral.scales),
        check_points=integral.check_points,
    )
    return Outcome(groups, tuple(warnings), integrand.notes)


def _with_data(name: str, group: Group, integral: Integral, errors: list[Values]) -> Group:
    """The `errors` are the sampler's, the inner one, and then the parts that were missed."""
    variables, least = {}, min(_ROUNDING, INNER_SHARE * integral.sampler.tolerance)
    for label, variable in group.variables.items():
        key = name, label
        value, scale = integral.estimate.values[key], integral.scales[key]
        if not np.isfinite(value).all():
            raise InputError(f"{name}: the result overflows; is the broadening too small?")
        rounding = np.full(value.shape, least) * np.minimum(scale, abs(value).max())
        error = np.asarray(reduce(np.hypot, (part[key] for part in errors if part), rounding))
        missed = reduce(np.hypot, (part[key] for part in errors[2:] if part), 0 * rounding)
        scale = unless_missed(scale, value, missed)
        variables[label] = replace(variable, data=value, scale=scale)
        variables[f"{label}_error"] = replace(
            variable, data=error, description=f"estimated error of {label}"
        )
        if integral.bias:
            variables[f"{label}_symmetry_bias"] = replace(
                variable,
                data=np.asarray(integral.bias.sizes[key]),
                description=f"estimated size of the change of {label} by the declared symmetry",
            )
    return replace(group, variables=variables)


def relative_errors(group: Group) -> dict[str, float]:
    """The largest error of each variable that has error bars, relative to its scale."""
    return {
        name: worst(group.variables[f"{name}_error"].data, variable.scale)
        for name, variable in group.variables.items()
        if variable.scale is not None and f"{name}_error" in group.variables
    }


def _error_warnings(
    name: str, group: Group, parts: dict[str, Values], tolerance: float
) -> list[str]:
    """Name the variables whose errors are above the tolerance, under each part that matters.

    The keys of `parts` are the messages, with {} in place of the variables.
    """
    large = {x: error for x, error in relative_errors(group).items() if error > tolerance}
    found = []
    for message, part in parts.items():
        sizes = {
            x: worst(part[name, x], np.asarray(group.variables[x].scale)) for x in large if part
        }
        own = {x: size for x, size in sizes.items() if size > min(tolerance, large[x] / 2.01)}
        found += [f"{name}: {message.format(_listed(own))}"] * bool(own)
    return found or [f"{name}: rounding alone leaves {_listed(large)}."] * bool(large)


def _bias_warning(name: str, group: Group, integral: Integral) -> list[str]:
    if not integral.bias:
        return []
    sizes, values = integral.bias.sizes, integral.estimate.values
    shares = {
        key[1]: worst(sizes[key], unless_missed(integral.scales[key], values[key], sizes[key]))
        for key in ((name, label) for label in group.variables)
    }
    large = {label: x for label, x in shares.items() if x > integral.sampler.tolerance}
    extent = "changes" if integral.bias.is_resolved else "may change"
    return [
        f"{name}: the model is far from the declared symmetry, and imposing that {extent} "
        f"{_listed(large)}; see {next(iter(large), '')}_symmetry_bias. A magnet can lose its Hall "
        "effect so. `symmetry: true` gives the model's own values."
    ] * bool(large)


def _listed(shares: dict[str, float]) -> str:
    first = list(shares.items())[:_ERRORS_LISTED]
    more = f" and {len(shares) - len(first)} more" if len(shares) > len(first) else ""
    return ", ".join(f"{name} ({100 * share:.3g}%)" for name, share in first) + more


def _inner_complaint(states: States) -> str:
    if states.system.sidebands is not None:
        return (
            f"N_s = {states.sidebands} sidebands are too few, and leave an error in {{}}. Use more "
            "sidebands, or sidebands: auto."
        )
    return (
        "more sidebands, shorter time steps and a finer grid of poles no longer reduce the error "
        "of {}. Low probe frequencies and rates magnify it, so raise those or the tolerance."
    )


def _resonance_complaint(sampler: Sampler) -> str:
    return (
        "the pump is resonant where too few k-points lie, and that leaves an error in {}. "
        f"{sampler.advice} Faster relaxation or a stronger pump widens such a resonance."
    )


def _pocket_complaint(carriers: float, sampler: Sampler) -> str:
    return (
        f"too few k-points lie in the pockets at the Fermi energy, whose filling is {carriers:.2g} "
        f"carriers per cell, and that leaves an error in {{}}. {sampler.advice}"
    )
