"""Small samples of the zone, on which two versions of an integrand are compared.

A sample is spread as the points of a sum were, so it meets every feature that the sum resolved. It
has several independent replicas, whose scatter shows how well it stands for the whole sum.
"""

from __future__ import annotations

import math

import numpy as np

from floqmpi.floquet.truncation import scattered
from floqmpi.outcome import Sums
from floqmpi.zone.sampler import Integrand, Sample, Values, packed, unpacked
from floqmpi.zone.tasks import Task, Work


def quasi_random(count: int, dimension: int) -> np.ndarray:
    """Points (count, dimension) that fill the unit cube evenly, and lie on no line of symmetry."""
    return scattered(count + 1, dimension)[1:]  # without Gamma


def shifted_meshes(proportions: tuple[int, ...], count: int, replicas: int) -> Sample:
    """Each replica is a uniform mesh of about `count` points, with a shift of its own.

    A uniform mesh keeps most of the cancellation between k-points that the whole sum has.
    """
    shape = np.ones(len(proportions), int)
    while shape.prod() < count:
        shape[np.argmax(np.array(proportions) / shape)] += 1 + shape.min() // 16
    index = np.indices(shape.tolist()).reshape(len(shape), -1).T
    k = (index + quasi_random(replicas, len(shape))[:, None]) / shape
    return Sample(k, np.full(k.shape[:2], 1 / len(index)))


def sample_sums(integrand: Integrand, sample: Sample, purpose: str) -> Work[Values]:
    """The integrand's quantities as each replica estimates them, (replica, ...)."""
    replicas, count = sample.weights.shape
    k, weights = sample.k.reshape(replicas * count, -1), sample.weights.ravel()
    step, used = integrand.batch_size, np.flatnonzero(weights)

    def add(both: Sums, unit: int) -> None:
        rows = used[unit * step : (unit + 1) * step]
        sums, checks = unpacked(both)
        integrand.add(sums, checks, k[rows], weights[rows] * (rows // count == own[:, None]))
        both.update(checks)

    def zeros() -> Sums:
        return packed(integrand.zeros(replicas), integrand.no_checks())

    own = np.arange(replicas)
    both = yield Task(f"{integrand.name}, {purpose}", math.ceil(len(used) / step), zeros, add)
    return integrand.read(unpacked(both)[0])
