"""What a Fermi pocket adds to each value, if too few of the summed k-points fell into it.

Such a sum may lack all of the pocket, and no comparison of its own points can tell. So points
inside the pocket are summed twice: as they are, and with the Fermi energy moved until the pocket is
empty. The difference is the pocket's share of the value.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from floqmpi.floquet.pockets import LARGEST_POCKET, UNSEEN_CARRIERS, Pocket
from floqmpi.floquet.states import States
from floqmpi.observables.integrand import ModeIntegrand
from floqmpi.zone.sampler import Estimate, Sample, Values
from floqmpi.zone.samples import quasi_random, sample_sums
from floqmpi.zone.tasks import Work

_POINTS = 16  # in each of two replicas; many bands get one
_LOST_MARGIN = 10  # times the weight that the cut at N_s takes from the count
_MARGIN = 1.5  # for so small a sample


class PocketErrors(NamedTuple):
    """The errors from one case's pockets, what to say if they are large, and what to say anyway."""

    errors: Values
    complaint: str
    warnings: list[str]
    points: int


def pocket_errors(
    integrand: ModeIntegrand, case: int, estimate: Estimate, tolerance: float
) -> Work[PocketErrors]:
    """Measure the pockets that the k-points do not resolve, or whose carriers they miscount."""
    states, pockets = integrand.states_by_case[case], integrand.pockets_by_case[case]
    miscount = _miscount(integrand, case, estimate)
    least = miscount if miscount > tolerance / 2 else 0.0
    in_doubt = {x: max(estimate.share_in_doubt(x), least) for x in pockets.found}
    in_doubt = {x: share for x, share in in_doubt.items() if share}
    warnings = []
    if pockets.unseen > UNSEEN_CARRIERS:
        warnings.append(
            f"the search for Fermi pockets ran out of k-points, so up to about "
            f"{pockets.unseen:.0e} carriers per cell may be missing from the values and their bars."
        )
    if miscount > tolerance and not pockets.found:
        warnings.append(
            f"the k-points hold {miscount:.0%} more or fewer carriers than `density` or `filling` "
            "asks for, and the error bars leave that out."
        )
    errors, points = dict[object, np.ndarray](), 0
    if in_doubt and not (
        states.occupation.becomes_thermal or states.occupation.follows_undriven_bands
    ):
        warnings.append(
            "the bands have small Fermi pockets that the k-points do not resolve. Where "
            "an occupation of your own puts its carriers is unknown, so the bars may lack them."
        )
    else:
        for sign in (-1, 1):  # electrons, then holes
            if own := {x: share for x, share in in_doubt.items() if sign * x.emptying_shift > 0}:
                sample = _sample(own, _POINTS if states.problem.lanes > 1 else 1)
                emptied = states.shifted(sign * max(abs(x.emptying_shift) for x in own))
                for key, x in (yield from _part(integrand, case, emptied, sample)).items():
                    errors[key] = errors.get(key, 0) + x.reshape(estimate.errors[key].shape)
                points += 2 * sample.weights.size
    complaint = (
        "too few k-points lie in the pockets at the Fermi energy, whose filling is "
        f"{sum(x.carriers for x in in_doubt):.2g} carriers per cell, and that leaves an error in "
        "{}."
    )
    return PocketErrors(errors, complaint, [f"{integrand.name}: {x}" for x in warnings], points)


def _miscount(integrand: ModeIntegrand, case: int, estimate: Estimate) -> float:
    """By what share the summed carriers differ from a light doping that was asked for."""
    states, asked = integrand.states_by_case[case], integrand.cases[case].electrons
    if asked is None or not states.occupation.follows_undriven_bands:
        return 0.0
    doping = abs(asked - round(asked))
    if not 0 < doping < LARGEST_POCKET:
        return 0.0
    carriers = max(doping, sum(x.carriers for x in integrand.pockets_by_case[case].found))
    lost = _LOST_MARGIN * states.system.crystal.bands * states.truncation(estimate.checks) + 1e-14
    return max(abs(estimate.electrons[case] - asked) - lost, 0) / carriers


def _part(integrand: ModeIntegrand, case: int, emptied: States, sample: Sample) -> Work[Values]:
    """The size of what the carriers at the sample's points add to each quantity."""
    sums = []
    for states in (integrand.states_by_case[case], emptied):
        sums.append(
            (yield from sample_sums(integrand.with_states(states, case), sample, "pockets"))
        )
    return {key: _MARGIN * abs(x - sums[1][key]).max(axis=0) for key, x in sums[0].items()}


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
