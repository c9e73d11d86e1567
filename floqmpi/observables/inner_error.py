"""The error that is not the mesh's: from N_s, the harmonics kept, the time steps, the pole grid.

Each of these is first chosen from the tolerance. But a response divides by the probe frequencies
and by the rates, and may be a small difference of large parts, so no choice is safe beforehand.
Their effect is therefore measured. A sample of the k-points is summed twice, the second time with
all of them tightened, and the change of the values goes into the error bars. If that change is too
large, the sample also finds how much tighter the whole sum must be.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Generic

import numpy as np

from floqmpi.errors import InputError
from floqmpi.floquet.states import States
from floqmpi.observables.integrand import AnyIntegrand, ModeIntegrand
from floqmpi.zone.sampler import INNER_SHARE, STILL_VALID, Estimate, Sample, Values, largest_share
from floqmpi.zone.samples import sample_sums
from floqmpi.zone.tasks import Work

_SAMPLED = 1 / 128  # of the summed points in each replica; both sums then add about 5% to the time
# A small sum gets a larger share, up to so many points and so much time in each replica.
_CHEAP_SHARE, _CHEAP_POINTS, _CHEAP_SECONDS = 1 / 8, 128, 0.005
# The bar is this times the sum of the two replicas' changes. It covers the error that the finer sum
# has itself, which is half of the coarser one's at worst, and the scatter of so small a sample.
_MARGIN = 1.5
_MOST_SHARE = 0.3  # of the tolerance, if the mesh's error leaves that much
_CONFIRMING = (
    4  # times the sample, if the error is up to so many times too large: it may be scatter
)
_MOST_LEVEL = 8
_MOST_SIDEBANDS = 10  # times the first choice, and so many more
_LEAST_GAIN = 1.4  # of a level that still helps; under a step drive the error only halves
_WORTH_SUMMING_AGAIN = 3  # the least gain, if the tolerance is out of reach


class InnerError(Generic[AnyIntegrand]):
    """Measures the inner error of an integrand's sum.

    Attributes
    ----------
    better
        The integrand to sum instead, once one was found to be needed.
    points
        How many k-points the measurements have evaluated.
    failure
        Why no measurement was possible, if none was.
    """

    def __init__(self, integrand: AnyIntegrand, tolerance: float) -> None:
        self.integrand, self.tolerance = integrand, tolerance
        self.better: AnyIntegrand | None = None
        self.points, self.failure, self._can_improve = 0, "", True
        self._latest: tuple[int, Values] = 0, {}  # after how many summed points, and the errors
        self._versions: dict[Hashable, ModeIntegrand] = {}
        self._sums: dict[Hashable, Values] = {}

    def __call__(self, estimate: Estimate) -> Work[Values | None]:
        """The inner errors of an estimate; None if it is to be given up for a `better` one."""
        if not self.integrand.has_inner_errors or self.failure:
            return {}
        then, errors = self._latest
        is_recent = estimate.points <= STILL_VALID * then
        if is_recent and not (self._can_improve and self._excess(errors, estimate) > 1):
            return errors
        lanes, seconds = self.integrand.states.problem.lanes, self.integrand.seconds
        cheap = min(_CHEAP_SECONDS / seconds, _CHEAP_SHARE * estimate.points, _CHEAP_POINTS)
        count = math.ceil(max(lanes / 2, cheap, _SAMPLED * estimate.points))
        for size in (count, _CONFIRMING * count):
            sample, self._sums = estimate.sample(size, 2), {}
            try:
                errors = yield from self._measure(self.integrand, sample)
            except InputError as refusal:
                self.failure = str(refusal)
                return {}
            excess = self._excess(errors, estimate)
            if not 1 < excess < _CONFIRMING:
                break
        if self._can_improve and excess > 1:
            scales = self._scales(estimate)
            yield from self._tighten(sample, scales, largest_share(errors, scales))
        self._latest = estimate.points, errors
        return None if self.better else errors

    def _scales(self, estimate: Estimate) -> Values:
        scales, floor = self.integrand.scales(estimate.values), self.integrand.inner_floor
        return {key: np.clip(abs(estimate.values[key]), floor * x, x) for key, x in scales.items()}

    def _excess(self, errors: Values, estimate: Estimate) -> float:
        """The inner errors over the room that the estimate's own errors leave in the tolerance."""
        room = {}
        for key, scale in self._scales(estimate).items():
            taken = np.hypot(estimate.errors[key], estimate.resonance_errors.get(key, 0))
            left = np.sqrt(np.maximum(1 - (taken / scale / self.tolerance) ** 2, 0))
            room[key] = np.clip(left, INNER_SHARE, _MOST_SHARE) * scale * self.tolerance
        return largest_share(errors, room)

    def _tighten(self, sample: Sample, scales: Values, error: float) -> Work[None]:
        """Raise the level until the error is small enough, or has twice in a row not fallen."""
        candidate, least, stalls = self.integrand, error / _WORTH_SUMMING_AGAIN, 0
        most_sidebands = _MOST_SIDEBANDS * (candidate.states.first_sidebands + 1)
        while error > INNER_SHARE * self.tolerance and stalls < 2:
            states = candidate.states.finer()
            if states.problem.precision.level > _MOST_LEVEL or states.sidebands > most_sidebands:
                break
            try:
                candidate, before = candidate.with_states(states), error
                error = largest_share((yield from self._measure(candidate, sample)), scales)
            except InputError:  # such as for lack of memory; the levels so far still stand
                break
            stalls = stalls + 1 if _LEAST_GAIN * error > before else 0
            if error < max(least, INNER_SHARE * self.tolerance):
                self.better, least = candidate, error / _LEAST_GAIN
        self._can_improve = False

    def _measure(self, integrand: ModeIntegrand, sample: Sample) -> Work[Values]:
        states = integrand.states.comparable()
        coarse = integrand if states is integrand.states else integrand.with_states(states)
        if coarse.key not in self._versions:
            self._versions = {coarse.key: integrand.with_states(states.finer(keep_given=False))}
        for each in (coarse, fine := self._versions[coarse.key]):
            if each.key not in self._sums:
                self._sums[each.key] = yield from sample_sums(each, sample, "inner error")
                self.points += sample.weights.size
        before, after = self._sums[coarse.key], self._sums[fine.key]
        return {key: _MARGIN * abs(x - before[key]).sum(axis=0) for key, x in after.items()}


def inner_complaint(states: States) -> str:
    """What to say of inner errors that stay too large, with {} in place of the variables."""
    if states.system.sidebands is not None:
        return (
            f"N_s = {states.sidebands} sidebands are too few, and leave an error in {{}}. Use more "
            "sidebands, or sidebands: auto."
        )
    return (
        "more sidebands, shorter time steps and a finer grid of poles no longer reduce the error "
        "of {}. Low probe frequencies and rates magnify it, so raise those or the tolerance."
    )
