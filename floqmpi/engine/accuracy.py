"""How fine the grid of poles must be, and what may be left out, for a relative tolerance."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from floqmpi.floquet.states import States
from floqmpi.model.driven import HAMILTONIAN
from floqmpi.theory.formulas import Recipe
from floqmpi.theory.frequencies import Frequency

MAX_POLE_BYTES = 80 * 2**20
"""Beyond this, a response is summed frequency by frequency."""


class Accuracy(NamedTuple):
    """The floors are those of `kernels.instructions.Numbers`, and the density that of `Grid`."""

    density: float = 10.0
    pole_floor: float = 1e-26
    pair_floor: float = 1e-22

    @classmethod
    def of(cls, tolerance: float | None, faintest: float = 1.0, growth: float = 1.0) -> Accuracy:
        """Each error gets a twentieth of the tolerance, even after its `magnification` by `growth`.

        A spline misses a simple pole by 1e-10 (10 / density)^8 or exp(-pi density), and the peak of
        a double one by 1e-8 (10 / density)^7. What is left out must be small beside the `faintest`
        part of a response, too.
        """
        if tolerance is None:
            return cls()
        share = min(tolerance, 1e-2) / 20
        simple = max(10 * (1e-10 * growth / share) ** (1 / 8), math.log(growth / share) / math.pi)
        density = min(max(simple, 10 * (1e-8 / share) ** (1 / 7)), 12.0)
        floor = (share * min(faintest, 1 / growth, 0.1)) ** 2
        return cls(density, max(floor, cls().pole_floor), max(floor, cls().pair_floor))

    def finer(self, level: int) -> Accuracy:
        """For states that were tightened so often. Each level divides a pole's error by 15."""
        floors = (x * 1e-4**level for x in (self.pole_floor, self.pair_floor))
        return Accuracy(self.density * 1.4**level, *floors)


def most_pole_bytes(states: States) -> float:
    """`MAX_POLE_BYTES`, with room for the first finer level, which measures the grid's error."""
    return MAX_POLE_BYTES * (2.5 if states.problem.precision.level else 1)


def energy_span(states: States) -> float:
    """The most by which the energies of two modes differ, and so how far the grid must reach.

    A mode's energy is within Omega / 2 of its mean energy, which H bounds.
    """
    return 2 * states.driven.energy_bounds[1] * (1 + 1e-9) + 2 * states.driven.frequency


def magnification(
    states: States, recipes: list[Recipe], omegas: list[np.ndarray], eta: float
) -> float:
    """How much an error in the poles may grow in a response.

    Unless f is constant, a response is a sum of poles over z1 z2 ..., and at low frequencies the
    poles may cancel to that order.
    """
    driven, largest = states.driven, 1.0
    for recipe, omega in zip(recipes, omegas, strict=True):
        z = [Frequency.of((p,), 1).value(omega, driven.frequency, eta) for p in recipe.probes]
        ratios = driven.energy_bounds[1] / np.abs(z)
        largest = max(largest, 0 if recipe.constant else ratios.prod(axis=0).max() / 5)
    return float(largest)


def faintest(states: States, recipes: list[Recipe]) -> float:
    """How far below the undriven response a harmonic, or what the drive alone allows, may lie."""
    driven = states.driven
    if driven.is_static:
        return 1.0
    series = abs(driven.series(HAMILTONIAN, states.cutoff))
    coupling = np.delete(series, len(series) // 2, 0).sum(axis=1).max(initial=0)
    highest = max([2, *(abs(n) for recipe in recipes for n in recipe.harmonics)])
    return min(1.0, coupling / max(driven.frequency, series.max())) ** highest
