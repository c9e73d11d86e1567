"""The periodic solution of d rho/dt = -i[H, rho] - Gamma (rho - rho_eq).

With one rate it is rho0 = i gamma R_(i gamma) rho_eq. With two it comes from the `Liouvillian`.

A response needs D rho0, and so D rho_eq. That is given where rho_eq is smooth in k on the scale
that the rates set anyway: across a gap, or at a temperature not far below the rates. In a cold
metal it is not, and responses move the derivative off the state, by parts.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.fft import next_fast_len

from floqmpi.errors import InputError
from floqmpi.floquet.insulator import least_clearance
from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.occupations.base import Occupation, fermi
from floqmpi.floquet.occupations.thermal import Thermal
from floqmpi.floquet.relaxation.liouvillian import Liouvillian, populations
from floqmpi.floquet.relaxation.rates import Relaxation
from floqmpi.floquet.relaxation.times import Times, adjoint, as_series, times
from floqmpi.floquet.relaxation.undriven import Bands, Undriven
from floqmpi.floquet.solvers import SidebandProblem, undriven_problem
from floqmpi.floquet.truncation import narrowest_gap
from floqmpi.model.crystal import Crystal

MOST_BANDS_WITH_TWO_RATES = 16
_MOST_SAMPLES = 1024  # of rho_eq in a period, beyond those that the modes need
_MOST_HARMONICS = 32  # of the undriven bands' projectors
_SINGULAR_ERROR = 1e-3  # that so many harmonics leave where bands touch

_undriven = lru_cache(maxsize=2)(Undriven)


@lru_cache(maxsize=512)
def _dark_clearance(crystal: Crystal, fermi_energy: float) -> float:
    return least_clearance(undriven_problem(crystal), Thermal(0.0), fermi_energy)


class SteadyState(Occupation):
    """The state under `relaxation`, for one driven crystal and one Fermi energy.

    Parameters
    ----------
    trust
        Whether a gap that the search finds may be relied on.
    warming
        Is added to the temperature of rho_eq, and changes no formula.

    Attributes
    ----------
    is_smooth
        Whether batches carry the `equilibrium_gradient`.
    """

    keeps_symmetry = keeps_delays = follows_undriven_bands = True

    def __init__(
        self,
        relaxation: Relaxation,
        problem: SidebandProblem,
        fermi_energy: float,
        trust: bool,
        warming: float = 0.0,
    ) -> None:
        self.relaxation, self.problem, self.fermi_energy = relaxation, problem, fermi_energy
        self.temperature, self.undriven = relaxation.temperature, _undriven(problem.driven)
        bands, slowest = problem.driven.crystal.bands, min(relaxation.rates)
        if relaxation.has_two_rates and bands > MOST_BANDS_WITH_TWO_RATES:
            raise InputError(
                f"relaxation: under a drive, two rates work for up to {MOST_BANDS_WITH_TWO_RATES} "
                f"bands, and this model has {bands}; use one rate"
            )
        self.gap = _dark_clearance(problem.driven.crystal, fermi_energy) if trust else 0.0
        self.is_smooth = self.gap > 0 or np.pi * self.temperature >= slowest / 2
        # A cold Fermi sea has steps in time, but their sum over k is as smooth as the rates.
        width = np.pi * self.temperature + 2 * self.gap + (0 if self.is_smooth else slowest)
        self.temperature += warming
        precision = problem.precision
        self._error = min(100 * precision.weight, 1e-3)
        self._is_rough = (precision.tolerance or 0) >= _SINGULAR_ERROR
        self._allowance = 1.5**precision.level  # by which each level raises the caps
        self._wanted_samples = self.undriven.harmonics(width, self._error)
        extra = min(self._wanted_samples, _MOST_SAMPLES * self._allowance)
        # In steps, so that neighbouring Fermi energies share their samples.
        least = self.cutoff + problem.precision.cutoff + 1 + 8 * math.ceil(extra / 8)
        self._count = next_fast_len(max(least, 2 * self.cutoff + 1))
        decay = np.ptp(relaxation.rates) * 2 * np.pi / problem.driven.frequency
        is_large = decay * bands**2 > 2**13 or self.elements > 2**20 * min(self._allowance**2, 4)
        if relaxation.has_two_rates and is_large:
            raise InputError(
                "relaxation: the drive's frequency is too low beside these bands and rates for the "
                "Floquet problem of two rates to fit in memory; use one rate"
            )

    @cached_property
    def _projector_harmonics(self) -> float:
        """How many harmonics Gamma(t) has; an error is the square of one that is left out."""
        if not self.relaxation.has_two_rates or self.undriven.path.is_static:
            return 0
        gap = narrowest_gap(self.problem.driven.crystal, self.problem.precision.degeneracy)
        return self.undriven.harmonics(gap / 2, (100 * self._error) ** 0.5)

    @property
    def cutoff(self) -> int:
        """The highest harmonic of the density matrix."""
        most = _MOST_HARMONICS * self._allowance / (2 if self._is_rough else 1)
        return self.problem.precision.cutoff + math.ceil(min(self._projector_harmonics, most))

    @property
    def elements(self) -> int:
        size, driven = self.problem.driven.crystal.bands, self.problem.driven
        if not self.relaxation.has_two_rates:
            return self._count * size**2 // 2
        span = 2 * driven.energy_bounds[1] / driven.frequency
        damping = np.pi * max(self.relaxation.rates) / driven.frequency
        elements = (self.cutoff + span + 2 * damping) * size**4 / 2
        return round(max(min(elements, 256), elements / 3))  # a small batch costs more per point

    def seconds(self, problem: SidebandProblem) -> float:
        size = problem.driven.crystal.bands
        if self.relaxation.has_two_rates:
            return self.elements * (5e-7 + 1e-8 * size**2)
        return self._count * size**2 * (6e-8 + 5e-9 * min(size, 30 + size / 8))

    def fill(self, batch: ModeBatch, problem: SidebandProblem, fermi_energy: float) -> ModeBatch:
        filled = self.fill_unprobed(batch, problem, fermi_energy)
        if not self.is_smooth:
            return filled
        bands = self._bands(batch)
        slopes = self._divided_differences(
            bands, fermi(bands.energy - fermi_energy, self.temperature)
        )
        each = [as_series(bands.between_modes(slopes * v), self.cutoff) for v in bands.velocities]
        return replace(filled, equilibrium_gradient=np.stack(each, axis=1))

    def fill_unprobed(
        self, batch: ModeBatch, problem: SidebandProblem, fermi_energy: float
    ) -> ModeBatch:
        bands = self._bands(batch)
        f = fermi(bands.energy - fermi_energy, self.temperature)
        in_time = times(bands.states * f[:, :, None], adjoint(bands.states))
        equilibrium = as_series(in_time, self.cutoff)
        rate = self.relaxation.rates[0]
        if self.relaxation.has_two_rates:
            density = self.liouvillian(batch).steady(rate * equilibrium, self.cutoff)
        else:
            density = equilibrium * (rate / (rate + 1j * batch.transitions(self.cutoff)))
        occupation = np.einsum("baal->bal", density[:, self.cutoff]).real.copy()
        return replace(batch, occupation=occupation, density=density)

    def _bands(self, batch: ModeBatch) -> Bands:
        at = Times(self._count)
        return batch.once(("bands", at), lambda: self.undriven.bands(batch, at))

    def _divided_differences(self, bands: Bands, f: np.ndarray) -> np.ndarray:
        """(f_n - f_m) / (E_n - E_m), which turns D H0 into D n_F(H0)."""
        gaps = bands.gaps
        close = abs(gaps) <= 1e-5 * self.temperature
        ratio = (f[:, :, :, None] - f[:, :, None]) / np.where(close, 1, gaps)
        if not self.temperature:
            return ratio
        slope = f * (f - 1) / (2 * self.temperature)
        return np.where(close, slope[:, :, :, None] + slope[:, :, None], ratio)

    def liouvillian(self, batch: ModeBatch) -> Liouvillian:
        """Its solutions at the points of a batch. They do not depend on the Fermi energy."""

        def rows(at: Times, turns: np.ndarray) -> np.ndarray:
            bands = self.undriven.bands(batch, at)
            turned = replace(bands, states=bands.states * turns[:, :, :, None])
            return populations(turned, self.problem.precision.degeneracy)

        def solve() -> Liouvillian:
            # By parts, a response joins two solutions, which may lie twice as far apart.
            span = np.ptp(batch.energy, axis=1).max() / batch.frequency * (2 - self.is_smooth)
            harmonics = self.cutoff + math.ceil(span)
            return Liouvillian(batch, rows, self.relaxation.rates, harmonics, self._error)

        return batch.once(("liouvillian", self.relaxation.rates, self.is_smooth), solve)

    def clearance(self, batch: ModeBatch, fermi_energy: float) -> np.ndarray:
        return abs(self._bands(batch).energy - fermi_energy)

    def pocket_shifts(self) -> np.ndarray | None:
        """rho_eq is that of k + A(t), so each sampled time has the pockets at -A(t)."""
        driven = self.problem.driven
        if not driven.light:
            return None
        potential = driven.potential(2 * np.pi * np.arange(self._count) / self._count)
        return -potential @ driven.crystal.lattice.T / (2 * np.pi)

    def resolution_warnings(self) -> tuple[str, ...]:
        found = []
        if self._projector_harmonics > 2 * _MOST_HARMONICS and not self._is_rough:
            found.append(
                "relaxation: two rates are singular where bands touch, and light carries some "
                "k-points past such a place. The result is good to about 1e-3. Accept that with "
                "`tolerance: 1e-3`, or use one rate."
            )
        if self._wanted_samples > 4 * _MOST_SAMPLES:
            found.append(
                "relaxation: the light sweeps the bands through the Fermi energy faster than "
                f"{self._count} times in a period resolve. Raise the temperature."
            )
        return tuple(found)
