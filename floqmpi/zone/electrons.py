"""The number of electrons, which every sampler integrates beside the integrand's own quantities.

The result stores that number, so that it can be compared with the doping that was asked for.
It also shows an adaptive sampler where the occupation has steps, which need more than an error
estimate. Between two sheets of a Fermi surface lie slivers with no tails, and they may hold much of
a Hall conductivity. Refining only where a point hit a sliver would drop the hits and keep the
misses, and so end in a wrong value with a small error. Where the number of electrons is
unresolved, cells are therefore split level by level, and at least to a spacing that the tolerance
sets.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from floqmpi.outcome import Sums
from floqmpi.zone.sampler import ELECTRONS, TRANSITIONS, Integrand, Values

UNRESOLVED = 1e-4
"""The error of the mean number of electrons above which a cell or a mesh holds a step."""

_MEAN = "mean electrons"


def widest_spacing(tolerance: float) -> float:
    """The most by which the points at a step may lie apart, in reduced k."""
    return tolerance**0.5 / 6


class WithElectrons:
    """An integrand with some more quantities, none of which needs any accuracy.

    They are the `ELECTRONS` of each of its cases, the `TRANSITIONS` that locate its resonances if
    those are asked for, and last of all the mean of the electrons over the cases.
    """

    def __init__(self, integrand: Integrand, with_transitions: bool = False) -> None:
        self._integrand, self._counts = integrand, {ELECTRONS: integrand.case_count}
        if with_transitions and integrand.resonances:
            self._counts[TRANSITIONS] = len(integrand.resonances)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._integrand, name)

    def zeros(self, sets: int) -> Sums:
        counts = {name: np.zeros((sets, size)) for name, size in self._counts.items()}
        return self._integrand.zeros(sets) | counts

    def read(self, sums: Sums) -> Values:
        counts = {name: sums[name] for name in self._counts} | {_MEAN: sums[ELECTRONS].mean(axis=1)}
        return self._integrand.read(without_electrons(sums)) | counts

    def scales(self, values: Values) -> Values:
        unjudged = dict.fromkeys((*self._counts, _MEAN), np.array(np.inf))
        return self._integrand.scales(without_electrons(values)) | unjudged


def without_electrons(values: Values) -> Values:
    """The integrand's own quantities."""
    return {key: x for key, x in values.items() if key not in (ELECTRONS, TRANSITIONS, _MEAN)}
