"""What each narrow resonance adds to the values, and so what a sum that misses it is off by.

Across a resonance of width w the integrand is a background plus a line of about Lorentzian shape.
With x = w tan(theta), evenly spaced theta integrate such a line, and two points far outside it give
the background.
"""

from __future__ import annotations

import numpy as np

from floqmpi.floquet.resonances import Resonance
from floqmpi.zone.sampler import Integrand, Sample, Values
from floqmpi.zone.samples import sample_sums
from floqmpi.zone.tasks import Work

_NODES, _OUTSIDE = 8, 12.0  # across the line, and the background's distance in widths
_MARGIN = 1.6  # for the few lines, and for a bath's line shape, of which the rule gives 2/3


def resonance_parts(integrand: Integrand, resonances: list[Resonance]) -> Work[list[Values]]:
    """For each resonance, the size of its part in each quantity.

    The lines are split between two replicas, so that opposite signs seldom cancel by chance.
    """
    if not resonances:
        return []
    x = np.tan(np.pi * ((np.arange(_NODES) + 0.5) / _NODES - 0.5))
    weights = np.pi / _NODES * (1 + x**2)
    x, weights = np.append(x, [-_OUTSIDE, _OUTSIDE]), np.append(weights, [-weights.sum() / 2] * 2)
    lines = max((len(each.k) + 1) // 2 for each in resonances)
    k = np.zeros((2 * len(resonances), lines, len(x), integrand.dimension))
    shares = np.zeros(k.shape[:3])
    for i, each in enumerate(resonances):
        for replica in (0, 1):
            own = slice(replica, None, 2)
            place = 2 * i + replica, slice(len(each.k[own]))
            k[place] = each.k[own, None] + x[:, None] * each.across[own, None]
            shares[place] = np.outer((each.areas * each.widths)[own], weights)
    sample = Sample(k.reshape(len(k), -1, integrand.dimension), shares.reshape(len(k), -1))
    found = yield from sample_sums(integrand, sample, "resonances")
    return [
        {key: _MARGIN * abs(x[2 * i : 2 * i + 2]).sum(axis=0) for key, x in found.items()}
        for i in range(len(resonances))
    ]
