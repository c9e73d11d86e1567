"""The fast solver of the sideband problem.

The blocks of the sideband matrix depend only on m - n, so in time it is one N_b x N_b equation.
Its solution over a period gives all modes at once,

    U(T) phi(0) = exp(-i eps T) phi(0),      phi(t) = exp(i eps t) U(t) phi(0),

and their sidebands are the Fourier transform of 2 N_s + 1 or more samples. The work is
O(N_s N_b^3), there is one copy of each mode, and the modes are orthonormal at every t.
"""

from __future__ import annotations

import math

import numpy as np

from floqmpi.kernels.bloch import Table
from floqmpi.kernels.jacobi import diagonalise
from floqmpi.kernels.jit import lanes
from floqmpi.kernels.series import dagger, product
from floqmpi.kernels.taylor import propagate, unwind
from floqmpi.model.driven import HAMILTONIAN, DrivenCrystal

_STEP_ERROR = 1e-13
_MAX_ORDER = 28
DEGENERATE = 1e-10
"""Quasienergies closer than this many Omega are equal, as far as a solver can tell."""
CENTRING = 0.5 + 1e-3 * math.sqrt(2)
"""Off one half, so that rounding does not decide where a resonant mode is centred."""


class Propagator:
    """Solves for the modes of one driven crystal, keeping `sidebands` on each side."""

    def __init__(self, driven: DrivenCrystal, sidebands: int) -> None:
        self.frequency, self.sidebands = driven.frequency, sidebands
        self.period = 2 * np.pi / self.frequency
        self.centre, radius = driven.energy_bounds
        pieces = driven.pieces(HAMILTONIAN)
        parts = np.concatenate([piece.values for piece in pieces])
        self.table = Table.of(parts)
        self.steady = len(pieces[0].values) // 2  # the part that is constant in time
        harmonics = np.concatenate([piece.harmonics for piece in pieces])
        windows = np.concatenate([[piece.window] * len(piece.values) for piece in pieces])
        norms = np.linalg.norm(abs(parts).sum(axis=1), 2, axis=(1, 2))
        norms[self.steady] = max(radius - norms[harmonics != 0].sum(), 0)

        self.count = _smooth_count(2 * sidebands + 1, driven.has_steps)
        refinement, order = self._plan(norms, harmonics)
        times = np.arange(self.count * refinement + 1) / (self.count * refinement)
        edges = np.union1d(times, windows)
        start, length = edges[:-1, None], np.diff(edges)[:, None]
        middle = start + length / 2
        on = (windows[:, 0] < middle) & (middle < windows[:, 1])
        first = -1j * self.period * length * on * np.exp(-2j * np.pi * harmonics * start)
        self.weights = first[:, None] * _exponential(-2j * np.pi * harmonics * length, order)
        self.sampled = np.full(len(start), -1)
        self.sampled[np.searchsorted(edges, times[:-1:refinement])] = np.arange(self.count)

    def _plan(self, norms: np.ndarray, harmonics: np.ndarray) -> tuple[int, int]:
        """The cheapest number of steps per sample, with the order that it needs.

        The series of y' = sum_b |H_b| exp(|h_b| Omega t) y bounds that of U term by term.
        """
        plans: list[tuple[int, int, int]] = []
        refinement = 1
        while len(plans) < 4:
            step = 1 / (self.count * refinement)
            growth = _exponential(2 * np.pi * step * abs(harmonics)[None], _MAX_ORDER)[0]
            generator = self.period * step * growth @ norms
            terms = [1.0]
            while len(terms) <= _MAX_ORDER and (len(terms) < 3 or terms[-1] > _STEP_ERROR):
                terms.append(generator[: len(terms)] @ terms[::-1] / len(terms))
            if terms[-1] <= _STEP_ERROR:
                order = max(len(terms) - 2, 2)
                plans.append((refinement * order * (order + 6), refinement, order))
            refinement += 1 + refinement // 4
        return min(plans)[1:]

    def __call__(self, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `energy` and `vectors` of a `Frame`, given exp(ik.R)."""
        parts = self.table.at(phases)
        blocks, _, size = parts.shape[:3]
        diagonal = np.arange(size)
        parts[:, self.steady, diagonal, diagonal] -= self.centre
        samples = lanes(blocks, self.count, size, size)
        whole, action = lanes(blocks, 1, size, size), lanes(blocks, 1, size, size)
        scratch = lanes(3, self.weights.shape[1] + 1, size, size)
        propagate(parts, self.weights, self.sampled, samples, whole, action, scratch)

        values, start = diagonalise(whole)
        action = product(dagger(start), product(action, start))
        mean = action[:, 0, diagonal, diagonal].real
        equal = abs(values[:, :, None] - values[:, None]) < 2 * np.pi * DEGENERATE
        if np.count_nonzero(equal) > values.size:
            # Any mixture of these is a mode. Those of definite mean energy are the compact ones.
            mean, rotation = diagonalise(action * equal[:, None])
            mean, start = mean.real, product(start, rotation)
        turns = -np.angle(values) / (2 * np.pi)
        turns += np.floor(mean / (2 * np.pi) - turns + CENTRING)

        unwind(samples, start, np.exp(2j * np.pi / self.count * turns), scratch)
        return self.centre + self.frequency * turns, self._transform(samples)

    def _transform(self, samples: np.ndarray) -> np.ndarray:
        """phi^(n), the mean of phi(t) exp(i n Omega t)."""
        n = np.arange(-self.sidebands, self.sidebands + 1)
        if self.count > 64:
            return np.take(np.fft.ifft(samples, axis=1), n, axis=1)
        waves = np.exp(2j * np.pi / self.count * np.outer(n, np.arange(self.count))) / self.count
        flat = waves @ samples.reshape(len(samples), self.count, -1)
        return flat.reshape(len(samples), len(n), *samples.shape[2:])


def _smooth_count(least: int, kinked: bool) -> int:
    """How many samples to take; more where kinks in phi(t) make the aliases fall slowly."""
    count = 4 * least if kinked else least
    return count if count <= 64 else 16 * math.ceil(count / 16)


def _exponential(x: np.ndarray, order: int) -> np.ndarray:
    """x^m / m! for m < order, along a new middle axis."""
    factors = x[:, None] / np.maximum(np.arange(order), 1)[:, None]
    factors[:, 0] = 1
    return np.cumprod(factors, axis=1)
