"""The linear response of a steady state with two rates, T1 and T2.

Let R be the resolvent of the `Liouvillian`, at a real frequency. The probe's D changes the equation
of motion by the vertex

    V X = -i[u, X] + (gamma_2 - gamma_1) (D Pi) X,      D Pi = G Pi - Pi G,

where G X = -i[g, X] turns the undriven bands: g_nm = i (D H0)_nm / (E_m - E_n). Then

    D rho0 = i R_0 (gamma_1 D rho_eq + V rho0),      sigma = -Tr(v R_w iD rho0).

In a cold metal D is moved off rho0, by parts. With r = V / (the difference of two poles), and V0
the rest of V, between poles that coincide,

    sigma = i Tr(Dv R rho0) - Tr(v R V R rho0),      R V R = R r - r R + R^2 V0.

Either way each k gives poles whose residues do not depend on w.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from scipy import fft

from floqmpi.engine.accuracy import most_pole_bytes
from floqmpi.engine.multipoles import Multipoles
from floqmpi.floquet.blocks import from_lanes
from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.operators import OperatorSeries
from floqmpi.floquet.relaxation.liouvillian import as_vectors, commutator, populations
from floqmpi.floquet.relaxation.steady import SteadyState
from floqmpi.floquet.relaxation.times import at_times
from floqmpi.floquet.states import States
from floqmpi.kernels.stacked import matmul
from floqmpi.theory.expression import Operator
from floqmpi.theory.formulas import Output, Recipe

_FEW = 4  # frequencies, up to which a plain sum is the faster
_COINCIDENT = 1e-6  # of the slower rate
_ALL = slice(None)


class TwoRates:
    """Stands in for an `Evaluator`, for responses of first order."""

    def __init__(
        self,
        states: States,
        recipes: list[Recipe],
        omegas: list[np.ndarray],
        gather: bool = True,
    ) -> None:
        assert isinstance(states.occupation, SteadyState)
        self.states, self.steady, self.recipes = states, states.occupation, recipes
        self.rates, driven = self.steady.relaxation.rates, states.driven
        self._series = OperatorSeries(driven, 2 * states.sidebands + 2)
        self._outputs = [
            [Output.of("total", x, r.probes, n) for x in r.labels for n in r.harmonics]
            for r in recipes
        ]
        self._omegas = [
            r.probes[0].slope * w + r.probes[0].offset + r.probes[0].drive * driven.frequency
            for r, w in zip(recipes, omegas, strict=True)
        ]
        radius = driven.energy_bounds[1] + (self.steady.cutoff + 4) * driven.frequency
        extent = 16 * (radius + 4 * max(self.rates))
        self._cells: list[Multipoles | None] = []
        sizes, tightening = [], states.problem.precision.tightening
        error = max(0.1 * (states.system.tolerance or 1e-6) * tightening, 1e-16)
        for omega, outputs in zip(self._omegas, self._outputs, strict=True):
            cells = Multipoles(omega, self.rates, extent, error)
            fits = 16 * cells.cells * cells.moments * len(outputs) <= most_pole_bytes(states)
            self._cells.append(cells if gather and fits and len(omega) > _FEW else None)
            sizes.append(
                len(outputs) * (cells.cells * cells.moments if self._cells[-1] else len(omega))
            )
        self._starts = np.cumsum([0, *sizes])
        self.size, self.gathers = sum(sizes), any(self._cells)

    @property
    def memory(self) -> int:
        """Bytes that one batch takes."""
        return 1500 * self.states.batch_size * self.steady.elements

    @property
    def seconds(self) -> float:
        """A rough time per k-point."""
        size = self.states.system.crystal.bands
        looped = sum(len(w) for w, x in zip(self._omegas, self._cells, strict=True) if not x)
        return self.steady.elements * (5e-7 + 3e-9 * size**2 + 6e-8 * looped / size**2)

    def zeros(self, *shape: int) -> np.ndarray:
        """Sums (*shape, size) over no point."""
        return np.zeros((*shape, self.size), complex)

    def accumulate(
        self,
        batch: ModeBatch,
        weights: np.ndarray,
        sums: np.ndarray,
        occupations: Sequence[ModeBatch] | None = None,
    ) -> None:
        """Add a batch to `sums`, (set, size), with the `weights` (set, k).

        With `occupations`, fillings of the same modes, the sums are (occupation, set, size).
        """
        factors = _Factors(self.steady, self._series, batch)
        rows = sums.reshape(-1, len(weights), self.size)
        assert np.may_share_memory(rows, sums)
        for filled, sets in zip(occupations or [batch], rows, strict=True):
            factors.fill(filled)
            for r, order, poles, residues in self._poles(factors, len(batch.k)):
                own, cells = sets[:, self._starts[r] : self._starts[r + 1]], self._cells[r]
                if not cells:
                    own += weights @ _summed(poles, residues, order, self._omegas[r])
                    continue
                for row, weight in zip(own, weights, strict=True):
                    moments = row.reshape(cells.cells, cells.moments, -1)
                    cells.add(poles, residues, order, weight, moments)

    def at_each_k(self, batch: ModeBatch) -> np.ndarray:
        """The sums of each k-point alone, (k, size)."""
        sums = np.zeros((len(batch.k), self.size), complex)
        self.accumulate(batch, np.eye(len(batch.k)), sums)
        return sums

    def read(
        self, r: int, sums: np.ndarray, broadening: int = 0, at: slice | np.ndarray = _ALL
    ) -> dict[Output, np.ndarray]:
        """Each output of response r as (..., w), from sums (..., size); `at` picks some w."""
        own, cells = sums[..., self._starts[r] : self._starts[r + 1]], self._cells[r]
        if cells:
            spectra = cells.spectra(
                own.reshape(*own.shape[:-1], cells.cells, cells.moments, -1), at
            )
        else:
            spectra = own.reshape(*own.shape[:-1], -1, len(self._omegas[r]))[..., at]
        return {output: spectra[..., i, :] for i, output in enumerate(self._outputs[r])}

    def _poles(self, factors: _Factors, count: int) -> list[tuple[int, int, Any, Any]]:
        """For each response and each order of pole: poles (k, pole), residues (k, pole, output)."""
        everywhere = factors.solutions.poles
        h, found = np.arange(everywhere.shape[1]), []
        poles = from_lanes(everywhere)[:count].reshape(count, -1)
        for r, outputs in enumerate(self._outputs):
            shape = (*everywhere.shape[:3], len(outputs), everywhere.shape[-1])
            residues = np.zeros((2 - self.steady.is_smooth, *shape), complex)
            for i, (_, a, ((_, b),), n) in enumerate(outputs):
                for order, left, right in factors.of(a, b):
                    residues[order - 1, :, :, :, i] += (
                        left[:, (n - h) % len(h), 0] * right[:, :, :, 0]
                    )
            for order, own in enumerate(residues, 1):
                found.append((r, order, poles, from_lanes(own)[:count].reshape(*poles.shape, -1)))
        return found


class _Factors:
    """The two sides of each residue in one batch, as harmonics of a row and of a column."""

    def __init__(self, steady: SteadyState, series: OperatorSeries, batch: ModeBatch) -> None:
        self.steady, self.series, self.batch = steady, series, batch
        self.solutions = solutions = steady.liouvillian(batch)
        self.bands = steady.undriven.bands(batch, solutions.times)
        rows = populations(self.bands, steady.problem.precision.degeneracy)
        self.projector = matmul(rows.swapaxes(2, 3), rows)
        self._known: dict[tuple[str, Hashable], Any] = {}

    def fill(self, filled: ModeBatch) -> None:
        """Go on with this filling of the modes."""
        assert filled.density is not None
        self.filled, self.density = filled, self.solutions.sampled(filled.density)
        of_the_state = self._gradient.__name__, self._by_parts.__name__
        self._known = {key: x for key, x in self._known.items() if key[0] not in of_the_state}

    def of(self, a: int, b: int) -> list[tuple[int, np.ndarray, np.ndarray]]:
        """The order of each pole of sigma_ab, with the left and right sides of its residue."""
        formulas = self.series.formulas
        left = self._once(self._measure, formulas.velocity(a))
        if self.steady.is_smooth:
            return [(1, left, self._once(self._gradient, b))]
        (state, moved, level), apart = self._once(self._by_parts, b), self._once(self._split, b)[0]
        dressed = fft.ifft(matmul(fft.fft(left, axis=1), apart), axis=1)
        mass = self._once(self._measure, formulas.derivative(formulas.velocity(a), b))
        return [(1, 1j * mass + dressed, state), (1, left, -moved), (2, left, -level)]

    def _once(self, method: Callable[[Any], Any], argument: Hashable) -> Any:
        key = method.__name__, argument
        if key not in self._known:
            self._known[key] = method(argument)
        return self._known[key]

    def _sample(self, x: Operator) -> np.ndarray:
        cutoff = self.steady.problem.precision.cutoff
        return at_times(self.series.between_modes(x, self.batch, cutoff), self.solutions.times)

    def _measure(self, x: Operator) -> np.ndarray:
        """Tr(X Q)."""
        row = as_vectors(self._once(self._sample, x)).swapaxes(2, 3)
        return fft.ifft(matmul(row, self.solutions.right), axis=1, overwrite_x=True)

    def _vertex(self, b: int) -> np.ndarray:
        """V at each time."""
        bands, (population, coherence) = self.bands, self.steady.relaxation.rates
        together = abs(bands.gaps) < self.steady.problem.precision.degeneracy
        factor = 1j * (population - coherence) / np.where(together, np.inf, bands.gaps)
        half = matmul(commutator(bands.between_modes(bands.velocities[b] * factor)), self.projector)
        vertex = commutator(self._once(self._sample, self.series.formulas.coupling(b)))
        vertex += half
        vertex += half.swapaxes(2, 3)  # -Pi G, as G is antisymmetric
        return vertex

    def _gradient(self, b: int) -> np.ndarray:
        """-iD rho0."""
        assert self.filled.equilibrium_gradient is not None
        source = matmul(self._once(self._vertex, b), self.density)
        relaxing = self.solutions.sampled(self.filled.equilibrium_gradient[:, b])
        source += self.steady.relaxation.rates[0] * relaxing
        return self.solutions.expand(-source) / self.solutions.poles

    def _split(self, b: int) -> tuple[np.ndarray, np.ndarray]:
        """r(t) and V0(t), between the solutions."""
        solutions = self.solutions
        vertex = solutions.expand(matmul(self._vertex(b), solutions.right))
        difference = solutions.poles - solutions.poles[:, :1].swapaxes(2, 3)
        coincide = abs(difference) < _COINCIDENT * min(self.steady.relaxation.rates)
        apart = vertex / np.where(coincide, np.inf, difference)
        return fft.fft(apart, axis=1), fft.fft(vertex * coincide, axis=1)

    def _by_parts(self, b: int) -> list[np.ndarray]:
        """rho0, r rho0 and V0 rho0."""
        state = matmul(self.solutions.left, self.density)
        parts = state, *(matmul(x, state) for x in self._once(self._split, b))
        return [fft.ifft(x, axis=1) for x in parts]


def _summed(poles: np.ndarray, residues: np.ndarray, order: int, omega: np.ndarray) -> np.ndarray:
    """The spectra of each k-point, flat as (k, output and w)."""
    spectra = np.empty((len(poles), residues.shape[2], len(omega)), complex)
    step = max(2**18 // poles.size, 1)
    for some in (slice(i, i + step) for i in range(0, len(omega), step)):
        resolvent = 1 / (omega[some] - poles[..., None])
        spectra[..., some] = residues.swapaxes(1, 2) @ (resolvent if order == 1 else resolvent**2)
    return spectra.reshape(len(poles), -1)
