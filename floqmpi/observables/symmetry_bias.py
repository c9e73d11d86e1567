"""What imposing a declared symmetry changes in the values, if the model has it only roughly.

With the group, one k-point and the group's average of its tensor stand for a whole orbit. Without
it, each point of the orbit gives its own tensor. The two are compared on a sample of orbits, which
grows until it shows the change to be above the tolerance or below it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from floqmpi.observables.integrand import ModeIntegrand
from floqmpi.zone.sampler import Estimate, Sample, Values, largest_share
from floqmpi.zone.samples import sample_sums
from floqmpi.zone.tasks import Work

_REPLICAS = 4
_GROWTH = 4  # of the sample from one round to the next
_MOST_SHARE = 0.5  # of the summed points, for the last round
_CHEAP_SECONDS = 0.1  # that the last round may take, however few points were summed
_STANDARD_ERRORS = 2  # that the size of a change includes
_SIGNIFICANT = 3  # times its standard error: a change that a larger sample would not remove


class SymmetryBias(NamedTuple):
    """The size of the change in each quantity, and the k-points that measuring it took.

    Unless `is_resolved`, the sample's scatter is most of that size, which then likely overstates.
    """

    sizes: Values
    is_resolved: bool
    points: int


def symmetry_bias(
    integrand: ModeIntegrand, estimate: Estimate, tolerance: float
) -> Work[SymmetryBias]:
    """That of an integrand with `declared_symmetries`."""
    plain, group = integrand.without_symmetry(), np.array(integrand.declared_symmetries)
    budget = max(_MOST_SHARE * estimate.points, _CHEAP_SECONDS / plain.seconds)
    most = max(int(budget / len(group) / _REPLICAS), 1)
    counts, points = [most], 0
    while counts[0] > 2 * _GROWTH:
        counts.insert(0, counts[0] // _GROWTH)
    for count in counts:
        sample = estimate.sample(count, _REPLICAS)
        orbits = Sample(
            np.einsum("gij,rnj->rngi", group, sample.k).reshape(_REPLICAS, -1, group.shape[1]),
            sample.weights.repeat(len(group), axis=1) / len(group),
        )
        imposed = yield from sample_sums(integrand, sample, "declared symmetry")
        own = yield from sample_sums(plain, orbits, "declared symmetry")
        points += sample.weights.size + orbits.weights.size
        means = {key: (x - imposed[key]).mean(axis=0) for key, x in own.items()}
        noise = {
            key: (x - imposed[key]).std(axis=0, ddof=1) / _REPLICAS**0.5 for key, x in own.items()
        }
        sizes = {key: np.hypot(abs(x), _STANDARD_ERRORS * noise[key]) for key, x in means.items()}
        scales = integrand.scales({key: x + means[key] for key, x in estimate.values.items()})
        is_resolved = _norm(means, scales) > _SIGNIFICANT * _norm(noise, scales)
        if is_resolved or largest_share(sizes, scales) < tolerance / 2:
            break
    return SymmetryBias(sizes, is_resolved, points)


def _norm(values: Values, scales: Values) -> float:
    """All entries in quadrature, each relative to its scale."""
    return float(np.sqrt(sum(np.sum(abs(x / scales[key]) ** 2) for key, x in values.items())))
