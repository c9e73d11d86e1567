"""`ramp`: the drive is switched on smoothly, in the ground state.

From t = -NT to 0, A(t) and the modulations carry the factor

    s = sin^2(pi (t + NT) / 2NT) = (1 + cos x) / 2,      x = Omega t / 2N.

H is periodic in x as well as in Omega t, so it is a Fourier series whose harmonics h + p / 2N are
fractions, and the propagator's Taylor steps take it as they take any other. With a position
matrix, the field -d(sA)/dt has the further part (Omega / 4N) sin(x) A(t).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated, Any, ClassVar

import numpy as np

from floqmpi import limits
from floqmpi.errors import InputError
from floqmpi.floquet.blocks import dagger, diagonalise, eigh, product
from floqmpi.floquet.extrapolation import through_ramp
from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.occupations.base import Overlap
from floqmpi.floquet.operators import resized
from floqmpi.floquet.propagator import Passage
from floqmpi.floquet.solvers import SidebandProblem
from floqmpi.model import checks
from floqmpi.model.driven import HAMILTONIAN, BlochMatrix, DrivenCrystal
from floqmpi.parsing.fields import POSITIVE, Wholes

_MOST_CYCLES = 10_000
_MOST_BYTES = 2**30
_SAME_MULTIPLIER = 1e-5


@dataclass(frozen=True)
class Ramp(Overlap):
    """f is the weight on each mode once the drive has risen as sin^2 over so many `cycles`."""

    keys: ClassVar[Mapping[str, Any]] = {"cycles": Annotated[Wholes, POSITIVE]}
    keeps_symmetry = becomes_thermal = follows_undriven_bands = True
    cycles: int

    def __post_init__(self) -> None:
        checks.store(self, cycles=checks.array("cycles", self.cycles, int, ()).item())
        if not 1 <= self.cycles <= _MOST_CYCLES:
            raise InputError(f"cycles must be from 1 to {_MOST_CYCLES}, not {self.cycles}")

    def seconds(self, problem: SidebandProblem) -> float:
        return (self.cycles + 1) * problem.seconds / 2

    def levels(self, batch: ModeBatch, problem: SidebandProblem) -> tuple[np.ndarray, np.ndarray]:
        energy, states = eigh(problem.undriven.at(batch.phases))
        driven, error = problem.driven, problem.precision.step
        at_the_end = batch.vectors.sum(axis=1, keepdims=True)
        if problem.lanes == 1:
            if driven.has_steps:  # `_mended` has no form for many bands, and 1e-3 would be left
                raise InputError(
                    f"occupation: a ramp of steps works up to {limits.FEW_BANDS} bands"
                )
            passage = through_ramp(driven, batch.phases, self.cycles, error)
        else:
            passage = _passage(driven, self.cycles, error)(batch.phases)
            at_the_end = _mended(at_the_end, _period(driven, error)(batch.phases))
        return energy[:, None, :, None], product(dagger(product(passage, states)), at_the_end)


def _mended(modes: np.ndarray, period: np.ndarray) -> np.ndarray:
    """phi(0) without the error of its cut series: each mode put into its eigenspace of U(T).

    Elsewhere that error enters squared, being averaged over time. At a step it falls as 1/N_s.
    """
    multipliers, exact = diagonalise(period)
    overlap = product(dagger(exact), modes)
    own = np.take_along_axis(multipliers, abs(overlap[:, 0]).argmax(axis=1), 1)
    overlap *= (abs(multipliers[:, :, None] - own[:, None]) < _SAME_MULTIPLIER)[:, None]
    return product(exact, overlap / np.linalg.norm(overlap, axis=2, keepdims=True))


@lru_cache(maxsize=2)
def _period(driven: DrivenCrystal, error: float) -> Passage:
    """The way through one period of the full drive."""
    pieces = driven.pieces(HAMILTONIAN)
    harmonics = np.concatenate([piece.harmonics for piece in pieces])
    windows = np.concatenate([[piece.window] * len(piece.values) for piece in pieces])
    return Passage(driven, np.concatenate([x.values for x in pieces]), harmonics, windows, 1, error)


@lru_cache(maxsize=2)
def _passage(driven: DrivenCrystal, cycles: int, error: float) -> Passage:
    """The way through the ramp, from samples of H at 2P + 1 values of x."""
    assert driven.drive
    highest = _degree(driven, error)
    full = driven.pieces(HAMILTONIAN)
    cutoff = max(len(piece.values) for piece in full) // 2 + max(driven.light, default=0)
    shape = (2 * highest + 1, len(full), 2 * cutoff + 1, *full[0].values.shape[1:])
    if 16 * math.prod(shape) > _MOST_BYTES:
        raise InputError("occupation: a ramp of this model at this amplitude needs too much memory")
    samples = np.zeros(shape, complex)
    for j, x in enumerate(2 * np.pi * np.arange(highest + 1) / len(samples)):
        amplitude = driven.amplitude * (1 + math.cos(x)) / 2
        weaker = DrivenCrystal(driven.crystal, replace(driven.drive, amplitude=amplitude))
        for w, piece in enumerate(weaker.pieces(HAMILTONIAN)):
            samples[j, w] = samples[-j, w] = resized(piece.values, cutoff, 0)
        if driven.has_dipole:
            field = (
                driven.frequency / (4 * cycles) * math.sin(x) * _along_light(driven, weaker, cutoff)
            )
            samples[j, 0] += field
            samples[-j, 0] -= field
    parts = np.fft.fftshift(np.fft.ifft(samples, axis=0), axes=0)
    p, window, h = np.indices(shape[:3]).reshape(3, -1)
    harmonics = h - cutoff + (p - highest) / (2 * cycles)
    windows = np.array([piece.window for piece in full])[window]
    return Passage(driven, parts.reshape(-1, *shape[3:]), harmonics, windows, cycles, error)


def _degree(driven: DrivenCrystal, error: float) -> int:
    """P. The phase exp(i s A.d) along a bond has the Bessel functions J_p(A.d / 2) as harmonics."""
    strongest = abs(driven.amplitude) * sum(np.linalg.norm(p) for p in driven.light.values())
    argument = strongest * np.linalg.norm(driven.bonds, axis=-1).max() / 4
    degree = 0
    while argument and degree * math.log(argument) - math.lgamma(degree + 1) > math.log(error):
        degree += 1
    return degree + 1


def _along_light(driven: DrivenCrystal, weaker: DrivenCrystal, cutoff: int) -> np.ndarray:
    """The harmonics of A(t).a(k + s A(t)), with A at its full strength."""
    matrices = (BlochMatrix("position", b) for b in range(driven.dimension))
    position = np.array([resized(weaker.series(x, cutoff), 2 * cutoff, 0) for x in matrices])
    total = np.zeros_like(position[0])
    for m, vector in driven.light.items():
        for shift, wave in ((m, vector), (-m, vector.conj())):
            total += np.roll(np.tensordot(driven.amplitude / 2 * wave, position, 1), shift, 0)
    return resized(total, cutoff, 0)
