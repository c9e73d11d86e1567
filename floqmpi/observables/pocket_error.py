"""What a Fermi pocket adds to each value, if too few of the summed k-points fell into it.

Such a sum may lack all of the pocket, and no comparison of its own points can tell. So points
inside the pocket are summed twice: as they are, and with the Fermi energy moved until the pocket is
empty. The difference is the pocket's share of the value. An occupation of the user's own need not
follow the Fermi energy, so there the whole integrand in the pocket counts.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from floqmpi.floquet.pockets import Pocket
from floqmpi.observables.integrand import ModeIntegrand
from floqmpi.zone.sampler import Sample, Values
from floqmpi.zone.samples import quasi_random, sample_sums
from floqmpi.zone.tasks import Work

_POINTS = 16  # in each of two replicas, or one for each lane if that is fewer than 8
_MARGIN = 1.5  # for so small a sample


def pocket_errors(
    integrand: ModeIntegrand, case: int, pockets: Mapping[Pocket, float]
) -> Work[tuple[Values, int]]:
    """The errors of one case's quantities from some pockets, and the k-points that this took.

    With each pocket comes the share of it that is in doubt.
    """
    states, errors, points = integrand.states_by_case[case], dict[object, np.ndarray](), 0
    filled = integrand.with_states(states, case)
    for sign in (-1, 1):  # electrons, then holes
        if not (own := {x: share for x, share in pockets.items() if sign * x.emptying_shift > 0}):
            continue
        sample = _sample(own, _POINTS if states.problem.lanes > 1 else 2)
        part = yield from sample_sums(filled, sample, "Fermi pockets")
        if states.occupation.becomes_thermal or states.occupation.follows_undriven_bands:
            shift = sign * max(abs(x.emptying_shift) for x in own)
            emptied = integrand.with_states(states.shifted(shift), case)
            background = yield from sample_sums(emptied, sample, "Fermi pockets")
            part = {key: x - background[key] for key, x in part.items()}
        for key, x in part.items():
            errors[key] = errors.get(key, 0) + _MARGIN * abs(x).max(axis=0)
        points += 2 * sample.weights.size
    return errors, points


def _sample(in_doubt: Mapping[Pocket, float], count: int) -> Sample:
    """Points drawn in proportion to the carriers, each from some place that the pocket visits."""
    pockets = list(in_doubt)
    carriers = np.concatenate([in_doubt[x] * x.shares * x.occupations for x in pockets])
    draws = (np.arange(2 * count) + 0.5) / (2 * count)
    chosen = np.searchsorted(np.cumsum(carriers), draws * carriers.sum())
    owners = np.repeat(np.arange(len(pockets)), [len(x.k) for x in pockets])[chosen]
    k = np.concatenate([x.k for x in pockets])[chosen]
    weights = carriers.sum() / count / np.concatenate([x.occupations for x in pockets])[chosen]
    for i, (owner, draw) in enumerate(zip(owners, quasi_random(2 * count, 1)[:, 0], strict=True)):
        places = pockets[owner].places
        k[i] += places[int(draw * len(places))]
        weights[i] *= len(places)
    return Sample(k.reshape(count, 2, -1).swapaxes(0, 1), weights.reshape(count, 2).T)
