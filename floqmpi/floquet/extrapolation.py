"""The propagator for many bands, one k-point at a time.

As in `propagator`, the modes are the eigenvectors of U(T), carried through the period. Here U comes
from the midpoint rule, y_(m+1) = y_(m-1) - 2i h H(t_m) y_m, whose error after an even number of
steps is a series in h^2. Extrapolating from 2, 4, ... 2j steps gives the order 2j for j^2 + 1
products with H, half as many as a Taylor series takes. H may be sparse, and each extrapolation
estimates the error of the one before, so no bound on H has to be tight.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise

import numpy as np

from floqmpi.errors import InputError
from floqmpi.floquet import sampled
from floqmpi.floquet.propagator import CENTRING, DEGENERATE
from floqmpi.model.driven import HAMILTONIAN, DrivenCrystal
from floqmpi.model.pieces import ALWAYS, Piece

_MOST_BYTES = 2**31  # of the modes at one k-point
_LEVELS = 10
_SHORTEST = 1e-9  # of a period
_LONGEST = 2.5  # the phase of a step, beyond which more levels cost more than more steps
_ESTIMATE_SHARE = 1e4  # the estimate is that of the last level but one, and of the worst element


class Extrapolation:
    """Solves for the modes of one driven crystal, keeping `sidebands` on each side."""

    def __init__(self, driven: DrivenCrystal, sidebands: int, error: float) -> None:
        self.driven, self.sidebands = driven, sidebands
        self.pattern = sampled.Pattern(driven.places, driven.crystal.bands)
        self.error = error
        # Kinks in phi(t) make its aliases fall slowly.
        self.count = sampled.enough_times((2 * sidebands + 1) * (4 if driven.has_steps else 1))
        if 16 * self.count * driven.crystal.bands**2 > _MOST_BYTES:
            raise InputError(
                f"drive: {sidebands} sidebands of {driven.crystal.bands} bands exceed the memory."
                " Raise the frequency or the sideband_tolerance, or take a smaller cell."
            )

    def __call__(self, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `energy` and `vectors` of a `ModeBatch`, given exp(ik.R)."""
        energies, vectors = zip(*map(self._solve, phases[..., 0]), strict=True)
        return np.array(energies)[..., None], np.array(vectors)[..., None]

    def _solve(self, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        hamiltonian = partial(_summed, self.driven.pieces_at(HAMILTONIAN, phases))
        period = _Period(self.driven, hamiltonian, self.pattern, self.error)
        times, size = np.arange(self.count) / self.count, self.pattern.size
        samples = np.empty((self.count, size, size), complex)
        whole = np.eye(size, dtype=complex)
        for n, (start, stop) in enumerate(pairwise([*times, 1.0])):
            samples[n] = whole
            whole = period.advance(whole, start, stop)
        turns, start = _unitary_eigenpairs(whole)

        mean, groups = np.zeros(size), _equal_groups(turns)
        actions = [np.zeros((len(group), len(group)), complex) for group in groups]
        for sample, time in zip(samples, times, strict=True):
            sample[:] = sample @ start
            moved = self.pattern.times(period.at(np.array([time]), time)[0], sample) / self.count
            mean += (
                np.einsum("ix,ix->x", sample.view(float), moved.view(float)).reshape(-1, 2).sum(1)
            )
            for action, group in zip(actions, groups, strict=True):
                action += sample[:, group].conj().T @ moved[:, group]
        # Degenerate modes mix freely. Those of definite mean energy are the compact ones.
        for action, group in zip(actions, groups, strict=True):
            mean[group], rotation = np.linalg.eigh(action)
            samples[:, :, group] = samples[:, :, group] @ rotation
        turns += np.floor(mean / (2 * np.pi) - turns + CENTRING)
        samples *= np.exp(2j * np.pi * np.outer(times, turns))[:, None]
        energy = period.centre + self.driven.frequency * turns
        return energy, sampled.to_harmonics(samples, self.sidebands)


def seconds_for_many_bands(driven: DrivenCrystal, sidebands: int) -> float:
    """A rough time for the modes of one k-point, with their filling and their checks."""
    size, places = driven.crystal.bands, len(driven.places)
    static = 3e-4 + 2e-7 * size**2 + 1e-9 * size**3 + 3e-9 * places * len(driven.cells)
    if driven.is_static:
        return static
    count = (2 * sidebands + 1) * (4 if driven.has_steps else 1)
    # The bound on H is loose where each orbital has many hoppings, of unlike phases.
    phase = 2 * np.pi * driven.energy_bounds[1] / driven.frequency / (places / size / 4 + 1) ** 0.5
    product = 2e-5 + 2e-9 * size**2 + size * min(1.2e-9 * places, 1.7e-10 * size**2)
    return 6 * static + (15 * count + 30 * phase) * product + 8e-10 * count * size**3


def through_ramp(
    driven: DrivenCrystal, phases: np.ndarray, cycles: int, error: float
) -> np.ndarray:
    """U, but for a phase, over the cycles in which the drive rises as sin^2.

    It is (block, 1, i, j, lane), given exp(ik.R).
    """

    def hamiltonian(one: np.ndarray, cycle: int, times: np.ndarray, within: float) -> np.ndarray:
        x = np.pi * (cycle + times) / cycles
        strength, rate = (1 - np.cos(x)) / 2, driven.frequency / (4 * cycles) * np.sin(x)
        return driven.ramped_at(one, 2 * np.pi * times, within, strength, rate)

    pattern, found = sampled.Pattern(driven.places, driven.crystal.bands), []
    for one in phases[..., 0]:
        whole = np.eye(pattern.size, dtype=complex)
        for cycle in range(cycles):
            period = _Period(driven, partial(hamiltonian, one, cycle), pattern, error)
            for start, stop in pairwise(np.linspace(0, 1, 5)):
                whole = period.advance(whole, start, stop)
        found.append(whole)
    return np.array(found)[:, None, :, :, None]


def _summed(pieces: list[Piece], times: np.ndarray, within: float) -> np.ndarray:
    """The values (t, place) of the pieces that are on at the time `within`."""
    on = (piece for piece in pieces if piece.window[0] <= within < piece.window[1])
    first, *rest = (np.exp(-2j * np.pi * np.outer(times, x.harmonics)) @ x.values for x in on)
    return sum(rest, first)


class _Period:
    """The evolution at one k, with t in periods. `hamiltonian` is a function like `_summed`."""

    def __init__(
        self,
        driven: DrivenCrystal,
        hamiltonian: Callable[[np.ndarray, float], np.ndarray],
        pattern: sampled.Pattern,
        error: float,
    ) -> None:
        self.hamiltonian, self.pattern = hamiltonian, pattern
        self.tolerance = min(_ESTIMATE_SHARE * error, max(1e-5, error))
        self.length, self.centre = 2 * np.pi / driven.frequency, driven.energy_bounds[0]
        self.diagonal = np.flatnonzero(driven.places % (pattern.size + 1) == 0)
        self.jumps = np.unique([ALWAYS, *(each.window for each in driven.modulations)])
        self.rates = [self._norm((start + stop) / 2) for start, stop in pairwise(self.jumps)]

    def at(self, times: np.ndarray, within: float, scale: complex = 1) -> np.ndarray:
        """T (H - centre) times a scale, (t, place)."""
        values = self.hamiltonian(times, within)
        values[:, self.diagonal] -= self.centre
        values *= scale * self.length
        return values

    def _norm(self, time: float) -> float:
        """A rough norm, by the power method. It only proposes the length of the steps."""
        values = self.at(np.array([time]), time)[0]
        x, norm = np.exp(1j * np.arange(self.pattern.size) ** 2.0), 0.0
        for _ in range(6):
            x = self.pattern.times(values, x / (np.linalg.norm(x) or 1))
            norm = float(np.linalg.norm(x))
        return norm

    def advance(self, y: np.ndarray, start: float, stop: float) -> np.ndarray:
        """U(stop, start) y, in steps that straddle no jump of H."""
        inside = self.jumps[(start < self.jumps) & (self.jumps < stop)]
        for first, last in pairwise([start, *inside, stop]):
            rate = self.rates[np.searchsorted(self.jumps, first, "right") - 1]
            steps = max(math.ceil(rate * (last - first) / _LONGEST), 1)
            for begin, end in pairwise(np.linspace(first, last, steps + 1)):
                y = self._step(y, begin, end)
        return y

    def _step(self, y: np.ndarray, start: float, stop: float) -> np.ndarray:
        span, middle = stop - start, (start + stop) / 2
        slope = self.pattern.times(self.at(np.array([start]), middle, -1j * span)[0], y)
        ends = np.empty((_LEVELS, *y.shape), complex)
        for level in range(_LEVELS):
            steps = 2 * level + 2
            times = start + span * np.arange(1, steps) / steps
            before, now = y, y + slope * (1 / steps)
            for values in self.at(times, middle, -2j * span / steps):
                after = self.pattern.times(values, now)
                after += before
                before, now = now, after
            ends[level] = now
            if level:
                weights = _weights(level + 1)
                change = sampled.mixed(weights[1:], ends[: level + 1]).view(float)
                if max(change.max(), -change.min()) <= self.tolerance:
                    return sampled.mixed(weights[:1], ends[: level + 1])[0]
        if span < _SHORTEST:
            raise InputError("drive: the time steps do not converge; is the amplitude too high?")
        return self._step(self._step(y, start, middle), middle, stop)


@cache
def _weights(levels: int) -> np.ndarray:
    """Those that extrapolate to h = 0, and their difference from those without the first level."""

    def lagrange(first: int) -> list[float]:
        used = range(first, levels + 1)
        return [math.prod(j**2 / (j**2 - i**2) for i in used if i != j) for j in used]

    return np.array([lagrange(1), np.array(lagrange(1)) - [0, *lagrange(2)]], complex)


def _unitary_eigenpairs(unitary: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The turns x of the eigenvalues exp(-2 pi i x), and orthonormal eigenvectors.

    With W = U exp(2 pi i s), the Cayley transform i (W - 1) / (W + 1) is Hermitian, and has the
    eigenvalues tan(pi (x - s)). The shift s only has to keep its pole away from all of them.
    """
    size, shift = len(unitary), 0.0
    while True:
        shift += math.sqrt(2) - 1
        inverse = np.linalg.inv(np.exp(2j * np.pi * shift) * unitary + np.eye(size))
        if np.linalg.norm(inverse) < 8 * size:
            tangents, vectors = np.linalg.eigh(1j * (inverse.conj().T - inverse))
            return shift + np.arctan(tangents) / np.pi, vectors


def _equal_groups(turns: np.ndarray) -> list[np.ndarray]:
    """The sets of two or more that are equal, among ascending turns."""
    groups = np.split(np.arange(len(turns)), np.flatnonzero(np.diff(turns) > DEGENERATE) + 1)
    return [group for group in groups if len(group) > 1]
