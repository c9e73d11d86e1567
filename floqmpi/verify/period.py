"""One period of the drive, cut into steps of a Gauss-Legendre (implicit Runge-Kutta) integrator."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

STAGES = 16


def _tableau() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes in [0, 1], their weights, and the matrix that integrates from 0 to each node."""
    nodes, weights = legendre.leggauss(STAGES)
    lagrange = np.linalg.inv(legendre.legvander(nodes, STAGES - 1))
    integrals = legendre.legval(nodes, legendre.legint(lagrange, lbnd=-1)).T
    return (nodes + 1) / 2, weights / 2, integrals / 2


NODES, WEIGHTS, RUNNING = _tableau()


class Period:
    """The times in [0, T] at which everything is sampled. Arrays have time as their first axis.

    Parameters
    ----------
    frequency
        Omega.
    steps
        No step is longer than T / steps.
    switches
        The values of t / T at which H(t) jumps. No step straddles one.
    """

    def __init__(self, frequency: float, steps: int, switches: Iterable[float] = ()) -> None:
        self.frequency = frequency
        self.duration = 2 * np.pi / frequency
        pieces = [
            np.linspace(start, stop, int(np.ceil(steps * (stop - start))), endpoint=False)
            for start, stop in pairwise(sorted({0.0, 1.0, *switches}))
        ]
        edges = self.duration * np.concatenate([*pieces, [1.0]])
        self.widths = np.diff(edges)
        self.times = (edges[:-1, None] + np.outer(self.widths, NODES)).ravel()

    def harmonics(self, values: np.ndarray, numbers: Iterable[int]) -> np.ndarray:
        """The coefficients c_n in values(t) = sum_n c_n exp(-i n Omega t), along the first axis."""
        weights = np.outer(self.widths, WEIGHTS).ravel() / self.duration
        waves = np.exp(1j * self.frequency * np.outer(list(numbers), self.times))
        return np.tensordot(waves * weights, values, 1)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The average over the period."""
        return self.harmonics(values, [0])[0]

    def propagator(self, hamiltonian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Solve i dU/dt = H U from U(0) = 1. Returns U(t) and U(T)."""
        bands = hamiltonian.shape[-1]
        size = STAGES * bands
        current, history = np.eye(bands, dtype=complex), []
        for width, h in zip(
            self.widths, hamiltonian.reshape(-1, STAGES, bands, bands), strict=True
        ):
            coupling = np.einsum("rs,sij->risj", RUNNING, h).reshape(size, size)
            start = np.tile(current, (STAGES, 1))
            stages = np.linalg.solve(np.eye(size) + 1j * width * coupling, start).reshape(h.shape)
            current = current - 1j * width * np.tensordot(WEIGHTS, h @ stages, 1)
            history.append(stages)
        return np.concatenate(history), current

    def integrate(self, source: np.ndarray, z: complex) -> tuple[np.ndarray, np.ndarray]:
        """Solve dY/dt = i z Y + source from Y(0) = 0. Returns Y(t) and Y(T)."""
        pieces = source.reshape(len(self.widths), STAGES, -1)
        current, history = np.zeros(pieces.shape[-1], complex), []
        for width, piece in zip(self.widths, pieces, strict=True):
            turn = np.exp(1j * z * width * NODES)[:, None]
            gain = width * piece / turn
            history.append(turn * (current + RUNNING @ gain))
            current = np.exp(1j * z * width) * (current + WEIGHTS @ gain)
        return np.reshape(history, source.shape), current.reshape(source.shape[1:])
