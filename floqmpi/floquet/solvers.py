"""The solvers of the sideband problem, behind one interface, and the check of their answers."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from floqmpi.errors import InputError
from floqmpi.floquet import blocks
from floqmpi.floquet.blocks import AnyTable, eigh, from_lanes, product, to_lanes
from floqmpi.floquet.dense import solve_dense
from floqmpi.floquet.extrapolation import Extrapolation, seconds_for_many_bands
from floqmpi.floquet.modes import ModeBatch, orbital_sum
from floqmpi.floquet.propagator import Propagator
from floqmpi.kernels.lanes import MOST_LANES
from floqmpi.kernels.taylor import STEP_ERROR
from floqmpi.model import checks
from floqmpi.model.crystal import Crystal
from floqmpi.model.driven import HAMILTONIAN, BlochMatrix, DrivenCrystal

Solver = Callable[[np.ndarray, float, int], tuple[np.ndarray, np.ndarray]]
"""Takes H^(-M..M), shaped (k, 2M + 1, N_b, N_b), then Omega and N_s. Gives the copy of each mode
that is centred on sideband 0: energies (k, mode) and vectors (k, 2 N_s + 1, orbital, mode)."""

SOLVERS = ("auto", "propagator", "dense", "slepc")
_LEAST_WEIGHT, _LEAST_STEP_ERROR = 1e-30, 1e-16  # rounding is as large
_BATCH_BYTES = 2**19
_LARGE_BATCH_BYTES = 2**24  # beyond which many bands go one k-point at a time


def build_solver(name: str, options: str = "", comm: Any = None) -> str | Solver:
    """The `Solver` of a name; the name itself for the propagator, which needs no matrix.

    SLEPc takes PETSc `options`, and spreads each matrix over the communicator `comm`.
    """
    if name == "slepc":
        from floqmpi.floquet.slepc import SlepcSolver

        return SlepcSolver(options, comm)
    return solve_dense if name == "dense" else name


class Precision(NamedTuple):
    """How finely the modes, and the operators between them, are resolved."""

    weight: float  # that a mode may hold beyond N_s
    step: float  # the error in one step of the propagator
    degeneracy: float  # modes closer than this are one group
    cutoff: int = 0  # the highest harmonic of an operator
    tolerance: float | None = None  # the user's, from which the first choice of all was made
    level: int = 0  # how often `finer` has tightened that choice

    @property
    def tightening(self) -> float:
        """By what factor the errors that are allowed have fallen since the first choice."""
        return 0.01**self.level

    def finer(self, cutoff: int) -> Precision:
        """The next level, with a higher cutoff. Its errors are about a hundred times smaller."""
        return self._replace(
            weight=max(1e-4 * self.weight, _LEAST_WEIGHT),
            step=max(1e-2 * self.step, _LEAST_STEP_ERROR),
            cutoff=cutoff,
            level=self.level + 1,
        )


class SidebandProblem:
    """sum_n H^(m - n) phi^(n) - m Omega phi^(m) = eps phi^(m) for |m| <= N_s, with its solver."""

    def __init__(
        self, driven: DrivenCrystal, sidebands: int, solver: str | Solver, precision: Precision
    ) -> None:
        self.driven, self.sidebands = driven, 0 if driven.is_static else sidebands
        self.precision, self.lanes = precision, blocks.width(driven)
        self.harmonics = blocks.table(driven, HAMILTONIAN, 2 * self.sidebands + 2)
        self.solve: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
        if driven.is_static:
            self.solve = lambda phases: eigh(self.harmonics.at(phases))
            return
        built = build_solver(solver) if isinstance(solver, str) else solver
        if isinstance(built, str):
            method = Extrapolation if self.lanes == 1 else Propagator
            self.solve = method(driven, sidebands, precision.step)
        else:
            self.solve = partial(self._by_matrix, built)

    def modes(self, k: np.ndarray) -> ModeBatch:
        """The modes at reduced k, not yet filled."""
        phases = to_lanes(self.driven.phases(k), self.lanes)
        energy, vectors = self.solve(phases)
        unfilled = np.full_like(energy, np.nan)
        return ModeBatch(k, phases, self.driven.frequency, energy, vectors, unfilled)

    def batch_size(self, elements: int = 0) -> int:
        """How many k-points suit the processor's cache, if filling takes `elements` for each."""
        own = self.driven.crystal.bands**2 * (2 * self.sidebands + 1) + len(self.driven.cells)
        if self.lanes == 1 and 16 * MOST_LANES * max(own, elements) > _LARGE_BATCH_BYTES:
            return 1
        return MOST_LANES * max(1, min(512, _BATCH_BYTES // (16 * MOST_LANES * max(own, elements))))

    @property
    def seconds(self) -> float:
        """A rough time for the propagator, or for the static bands, at one k-point."""
        size, count = self.driven.crystal.bands, 2 * self.sidebands + 1
        if self.lanes == 1:
            return seconds_for_many_bands(self.driven, self.sidebands)
        return 1e-6 + (1e-8 if self.driven.is_static else 1e-7 * count) * size**2 * (size + 2)

    @cached_property
    def undriven(self) -> AnyTable:
        """H without the drive."""
        return blocks.undriven_table(self.driven)

    @cached_property
    def gradient(self) -> list[AnyTable]:
        """dH/dk along each Cartesian axis."""
        matrices = (BlochMatrix("hamiltonian", 0, (b,)) for b in range(self.driven.dimension))
        return [blocks.table(self.driven, x, 2 * self.sidebands) for x in matrices]

    def _by_matrix(self, solver: Solver, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        harmonics = from_lanes(self.harmonics.at(phases))
        answer = solver(harmonics, self.driven.frequency, self.sidebands)
        energy, vectors = _checked(answer, len(harmonics), self.sidebands, harmonics.shape[-1])
        return to_lanes(energy, self.lanes), to_lanes(vectors, self.lanes)

    def lost_weight(self, batch: ModeBatch) -> np.ndarray:
        """The weight that the worst mode at each k lacks, (block, lane).

        The residual r of the uncut equation belongs on sideband n with the amplitude
        r^(n) / (n Omega). This sees any fault of a mode, not only the cut.
        """
        phases, energy, vectors = batch.phases, batch.energy, batch.vectors
        if self.driven.is_static:
            return np.zeros_like(energy[:, 0])
        residual = product(self.harmonics.at(phases), vectors)
        cutoff = residual.shape[1] // 2
        n = np.arange(-cutoff, cutoff + 1)
        kept = slice(cutoff - self.sidebands, cutoff + self.sidebands + 1)
        level = energy[:, None] + self.driven.frequency * n[kept, None, None]
        residual[:, kept] -= level[:, :, None] * vectors
        stiffness = (self.driven.frequency * np.maximum(abs(n), 1)) ** -2.0
        return np.einsum("bnml,n->bml", orbital_sum(residual), stiffness).max(axis=1)


def default_degeneracy(
    crystal: Crystal, amplitude: float = 0.0, given: float | None = None
) -> float:
    """The distance in energy within which modes form one group, unless the user has `given` one."""
    scale = max(crystal.energy_scale, abs(amplitude)) or 1.0
    widths = given, crystal.degeneracy, 1e-8 * scale
    return max(next(x for x in widths if x is not None), 1e-12 * scale)


@lru_cache(maxsize=2)
def undriven_problem(crystal: Crystal) -> SidebandProblem:
    """The bands without any drive, which the points of a sweep share with their crystal."""
    precision = Precision(0.0, STEP_ERROR, default_degeneracy(crystal))
    return SidebandProblem(DrivenCrystal(crystal, None), 0, "auto", precision)


def _checked(answer: Any, count: int, sidebands: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """A solver's answer, which may be a user's: kernels trust the shapes that they are given."""
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise InputError("solver: the function must return energies and vectors")
    energy = checks.array("solver: the energies", answer[0], float, (count, size))
    shape = (count, 2 * sidebands + 1, size, size)
    vectors = checks.array("solver: the vectors", answer[1], complex, shape)
    columns = vectors.reshape(count, -1, size)
    defect = abs(columns.conj().swapaxes(1, 2) @ columns - np.eye(size)).max()
    # What the cut at N_s takes from the norm is judged by `lost_weight`.
    if defect > 1e-8 + 4 * np.sum(abs(vectors[:, [0, -1]]) ** 2, axis=(1, 2)).max():
        raise InputError(f"solver: the vectors must be orthonormal, but are off by {defect:.1e}")
    return energy, vectors
