"""From k-points to filled modes: the solver, its truncation and the occupation together.

Three choices are made before a sum starts: N_s, the cutoff of operators, and whether f is constant.
`check` tests each on the points that are summed, and `revised` mends any that failed. What the
truncation does to a value shows only in that value, so integrals also compare with `finer` states.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from floqmpi import limits
from floqmpi.floquet import evidence
from floqmpi.floquet.definition import System
from floqmpi.floquet.extrapolation import Extrapolation
from floqmpi.floquet.insulator import least_clearance
from floqmpi.floquet.modes import ModeBatch, Modes
from floqmpi.floquet.occupations.base import THERMAL_WIDTHS, Occupation
from floqmpi.floquet.occupations.table import as_occupation
from floqmpi.floquet.occupations.thermal import Thermal
from floqmpi.floquet.partition import least_search_points
from floqmpi.floquet.propagator import Propagator
from floqmpi.floquet.relaxation.steady import SteadyState
from floqmpi.floquet.solvers import Precision, SidebandProblem, default_degeneracy, undriven_problem
from floqmpi.floquet.truncation import survey
from floqmpi.kernels.taylor import STEP_ERROR
from floqmpi.model.driven import DrivenCrystal
from floqmpi.outcome import Sums

_SEARCH_SECONDS = 30.0  # by estimate, for a search of the driven modes of many bands
_ROUNDS = 5  # of raising N_s or the cutoff; after them the user is warned
# Shares of the system's `tolerance`, for the weight beyond N_s and for a step of the propagator.
_WEIGHT_SHARE, _STEP_SHARE = 1e-5, 1e-4


class States:
    """Solves for the filled modes of a system, a batch of k-points at a time.

    Attributes
    ----------
    tolerance
        The weight that a mode may hold beyond N_s.
    degeneracy
        Modes closer in energy than this are one group.
    trusts_gaps
        Whether a gap that the search finds may be relied on; false once a summed point refuted one.
    """

    def __init__(self, system: System, margin: int = 0) -> None:
        self.system = system
        self.driven = driven = DrivenCrystal(system.crystal, system.drive)
        precision, sidebands = _precision(system, driven), 0
        self.tolerance, self.degeneracy = precision.weight, precision.degeneracy
        self.trusts_gaps, self._rounds = True, 0
        self._fermi_shift = self._warming = 0.0
        if not driven.is_static:
            needed, cutoff = survey(driven, precision)
            sidebands = needed + margin if system.sidebands is None else system.sidebands
            precision = precision._replace(cutoff=max(cutoff, sidebands) + margin)
        self.problem = self._first_problem = SidebandProblem(
            driven, sidebands, system.solver, precision
        )
        self._gaps: dict[tuple[Occupation, float], float] = {}  # shared by all copies

    @property
    def sidebands(self) -> int:
        """N_s, made larger by `margin` where it is chosen automatically."""
        return self.problem.sidebands

    @property
    def first_sidebands(self) -> int:
        """N_s before any revision."""
        return self._first_problem.sidebands

    @property
    def cutoff(self) -> int:
        """The highest harmonic to keep in operators between the modes."""
        return self.problem.precision.cutoff

    @property
    def batch_size(self) -> int:
        """How many k-points to take at once."""
        return self.problem.batch_size(self.occupation.elements)

    @property
    def seconds(self) -> float:
        """A rough time to solve and fill at one k-point."""
        size, count = self.system.crystal.bands, 2 * self.sidebands + 1
        filling = self.occupation.seconds(self.problem)
        if self.driven.is_static or self.system.solver in ("auto", "propagator"):
            return self.problem.seconds + filling
        return 3e-4 + 1e-9 * (size * count) ** 3 + filling

    @cached_property
    def occupation(self) -> Occupation:
        """The rule that fills the modes."""
        system, relaxation = self.system, self.system.relaxation
        if relaxation and not self.driven.is_static:
            options = self.trusts_gaps, self._warming
            return SteadyState(relaxation, self.problem, system.fermi_energy, *options)
        rule = Thermal(relaxation.temperature) if relaxation else as_occupation(system.occupation)
        if self.driven.is_static and rule.is_thermal_without_drive(self.driven.frequency):
            return Thermal(rule.temperature + self._warming)
        if self._warming and rule.becomes_thermal:
            rule = copy.copy(rule)  # it is frozen, and T need not be one of its fields
            object.__setattr__(rule, "temperature", rule.temperature + self._warming)
        return rule

    def solve(self, k: np.ndarray) -> ModeBatch:
        """The modes at reduced k, not yet filled."""
        return self.problem.modes(k)

    def fill(self, batch: ModeBatch) -> ModeBatch:
        """The modes from `solve` with their occupations. The given batch is left as it is."""
        return self.occupation.fill(batch, self.problem, self._filled_to)

    def fill_many(self, batch: ModeBatch, fermi_energies: np.ndarray) -> np.ndarray | None:
        """f of the modes from `solve`, as (Fermi energy, block, mode, lane).

        None where the state is more than an f of these very modes. Then use `refilled`.
        """
        energies = np.asarray(fermi_energies, float) + self._fermi_shift
        return self.occupation.fill_many(batch, self.problem, energies)

    def batch(self, k: np.ndarray, probed: bool = True) -> ModeBatch:
        """The filled modes at reduced k; unless `probed`, without what only responses need."""
        fill = self.occupation.fill if probed else self.occupation.fill_unprobed
        return fill(self.solve(k), self.problem, self._filled_to)

    @property
    def _filled_to(self) -> float:
        return self.system.fermi_energy + self._fermi_shift

    def batches(self, k: np.ndarray) -> Iterator[ModeBatch]:
        """The same for any number of k-points, a batch at a time."""
        return (self.batch(k[i : i + self.batch_size]) for i in range(0, len(k), self.batch_size))

    def refilled(self, system: System) -> States:
        """The same modes, under the occupation and Fermi energy of another system."""
        other = copy.copy(self)
        other.system = system
        for name in ("occupation", "_gap"):
            vars(other).pop(name, None)
        return other

    def finer(self, keep_given: bool = True) -> States:
        """These states with every inner accuracy tightened by one level.

        The weight of a sideband falls faster than exponentially, so a quarter more of them gain
        several digits. Under a step drive it falls as a power, so their number doubles.

        Parameters
        ----------
        keep_given
            Whether an N_s that the user has given stays as it is.
        """

        def raised(count: int) -> int:
            more = count if self.driven.has_steps else math.ceil(count / 4)
            return 0 if self.driven.is_static else count + more + 1

        stays = keep_given and self.system.sidebands is not None
        sidebands = self.sidebands if stays else raised(self.sidebands)
        cutoff = max(min(raised(self.cutoff) + 1, 2 * sidebands), self.cutoff)
        other, precision = self.refilled(self.system), self.problem.precision.finer(cutoff)
        other.problem = SidebandProblem(self.driven, sidebands, self.system.solver, precision)
        return other

    def warmed(self, temperature: float) -> States:
        """The same states at a temperature that is higher by so much."""
        other = self.refilled(self.system)
        other._warming = temperature
        return other

    def comparable(self) -> States:
        """States that can be compared with `finer` ones at single k-points. Nearly always these.

        At one k, light carries a cold Fermi sea in steps that no sampling in time resolves. Only
        its sum over k is as smooth as the rates. Warmed to the slower rate, it is so at each k.
        """
        rule = self.occupation
        if isinstance(rule, SteadyState) and not rule.is_smooth and self.driven.light:
            return self.warmed(min(rule.relaxation.rates) / np.pi)
        return self

    def shifted(self, shift: float) -> States:
        """The same formulas, with the modes filled to a Fermi energy that is higher by `shift`."""
        other = self.refilled(self.system)
        other._fermi_shift = shift
        return other

    def alike(self, system: System) -> States:
        """The states of another system, tightened, shifted and trusted as these are."""
        other = States(system)
        for _ in range(self.problem.precision.level):
            other = other.finer()
        other.trusts_gaps, other._fermi_shift = self.trusts_gaps, self._fermi_shift
        stays_cold = not self._warming or other.constant_occupation  # or its formula would change
        return other if stays_cold else other.warmed(self._warming)

    def distrusting_gaps(self) -> States:
        """The same states, with the formulas of a metal."""
        other = self.refilled(self.system)
        other.trusts_gaps = False
        return other

    def modes(self, batch: ModeBatch) -> Modes:
        """The modes as users see them."""
        return batch.modes(self.system.fermi_energy, self.system.crystal)

    @property
    def constant_occupation(self) -> bool:
        """Whether f is taken to be one constant for each band."""
        return self._gap > 0

    @property
    def searchable_problem(self) -> SidebandProblem | None:
        """The driven modes, unless so many bands make them too costly to search the zone."""
        first = self._first_problem
        seconds = first.seconds * least_search_points(first)
        if self.driven.is_static or (first.lanes == 1 and seconds > _SEARCH_SECONDS):
            return None
        return _by_propagator(first)

    @property
    def search_notes(self) -> tuple[str, ...]:
        """What the searches of the zone leave out for a driven crystal of many bands."""
        if self.driven.is_static or self.problem.lanes > 1:
            return ()
        is_searched = self.occupation.follows_undriven_bands or self.searchable_problem
        pockets = "" if is_searched else ", nor Fermi pockets that only the driven bands have"
        return (
            f"With over {limits.FEW_BANDS} bands, narrow resonances of the pump are not sought"
            f"{pockets}. The error bars hold only what the k-points show of them.",
        )

    @property
    def band_problem(self) -> SidebandProblem | None:
        """The problem whose bands locate the Fermi pockets; None if a gap rules them out."""
        rule = self.occupation
        if vars(self).get("_gap") or rule.gap > THERMAL_WIDTHS * rule.temperature:
            return None
        driven = None if rule.follows_undriven_bands else self.searchable_problem
        return driven or undriven_problem(self.system.crystal)

    @cached_property
    def _gap(self) -> float:
        if not (self.trusts_gaps and self.occupation.is_step):
            return 0.0
        key = self.occupation, self.system.fermi_energy
        if key not in self._gaps:
            self._gaps[key] = least_clearance(self._first_problem, *key)
        return self._gaps[key]

    def no_checks(self) -> Sums:
        """What `check` gives for no k-point."""
        return evidence.none()

    def check(self, checks: Sums, batch: ModeBatch, weights: np.ndarray) -> None:
        """Add to `checks` what filled modes, of the `weights` (k,), say of our assumptions."""
        checks["weight"] += weights.sum()
        fermi_energy, relied_on = self.system.fermi_energy, vars(self).get("_gap")
        if relied_on:
            filled = batch.occupation.sum(axis=1)
            extremes = [filled.max(), self.system.crystal.bands - filled.min()]
            evidence.at_least(checks, "max/filling", extremes)
        if gap := relied_on or self.occupation.gap:
            clearance = self.occupation.clearance(batch, fermi_energy).min() - self.degeneracy
            evidence.at_least(checks, "max/intrusion", gap - clearance)
        if not self.driven.is_static:
            evidence.add_truncation(checks, self.problem, batch, weights, fermi_energy)
        if (symptoms := self.occupation.symptoms(batch)) is not None:
            checks["symptoms"] += symptoms.reshape(2, -1)[:, : len(weights)] @ weights

    def truncation(self, checks: Sums) -> float:
        """The mean weight that the worst mode loses."""
        return float(evidence.mean(checks, "lost"))

    def revised(self, checks: Sums) -> States | None:
        """Better states to sum with again, if an assumption failed on the checked points."""
        spread = checks["max/filling"].sum() - self.system.crystal.bands
        is_metal = self.trusts_gaps and (spread > 1e-6 or checks["max/intrusion"] > 0)
        sidebands, cutoff = self.sidebands, self.cutoff
        if self._rounds < _ROUNDS:
            aim, slack = self.tolerance, 30 if self.system.tolerance else 100
            if self.system.sidebands is None:
                needed = evidence.raised(sidebands, evidence.mode_loss(checks), aim, slack)
                sidebands = min(needed, limits.SIDEBANDS)
            wider = evidence.raised(cutoff, evidence.share(checks, "power"), aim, 10 * slack)
            wider = min(wider, 2 * sidebands)
            cutoff = max(wider, math.ceil(cutoff * sidebands / max(self.sidebands, 1)), cutoff)
        is_cut = (sidebands, cutoff) != (self.sidebands, self.cutoff)
        if not (is_metal or is_cut):
            return None
        better = self.distrusting_gaps() if is_metal else self.refilled(self.system)
        if is_cut:
            better._rounds += 1
            precision = self.problem.precision._replace(cutoff=cutoff)
            better.problem = SidebandProblem(self.driven, sidebands, self.system.solver, precision)
        return better

    def verified(self, k: np.ndarray) -> tuple[States, ModeBatch, Sums]:
        """States that hold at a few k-points, with their batch and its checks."""
        batch, checks = self.batch(k), self.no_checks()
        self.check(checks, batch, np.ones(len(k)))
        better = self.revised(checks)
        return better.verified(k) if better else (self, batch, checks)

    def warnings(self, checks: Sums, has_error_bars: bool = False) -> tuple[str, ...]:
        """What the user must be told about the checked points.

        Error bars hold the effect of a cap on the work, so only other results are warned of one.
        """
        found = self.lost_weight_warning(evidence.mode_loss(checks))
        found += self.occupation.warnings(evidence.mean(checks, "symptoms"))
        if has_error_bars:
            return found
        beyond = evidence.share(checks, "power")
        if beyond > max(1000 * self.tolerance, 1e-9):
            found += (
                f"The velocity has a share of {beyond:.1e} beyond the {self.cutoff} harmonics that "
                "are kept, so the result is unconverged. Use a smaller sideband_tolerance.",
            )
        return found + self.occupation.resolution_warnings()

    def lost_weight_warning(self, lost_weight: float) -> tuple[str, ...]:
        """What to tell the user, if the mean `lost_weight` is large."""
        if lost_weight <= max(100 * self.tolerance, 1e-9):
            return ()
        cure = (
            "a smaller sideband_tolerance" if self.system.sidebands is None else "sidebands: auto"
        )
        return (
            f"N_s = {self.sidebands} sidebands are too few: the modes lose a weight of "
            f"{lost_weight:.1e}, so the result is unconverged. Use more sidebands, or {cure}.",
        )


@lru_cache(maxsize=2)
def _by_propagator(problem: SidebandProblem) -> SidebandProblem:
    """The same modes by the fastest solver, which each rank can run alone."""
    if isinstance(problem.solve, Propagator | Extrapolation):
        return problem
    return SidebandProblem(problem.driven, problem.sidebands, "propagator", problem.precision)


def _precision(system: System, driven: DrivenCrystal) -> Precision:
    weight, step = _WEIGHT_SHARE * system.tolerance if system.tolerance else 1e-12, STEP_ERROR
    if driven.has_steps:  # whose harmonics fall only as 1/h
        weight = max(weight, 1e-7)
    weight = system.sideband_tolerance or weight
    if system.tolerance and not driven.is_static:
        whole = min(_STEP_SHARE * system.tolerance, 0.01 * weight**0.5)
        step = max(whole / (1 + driven.energy_bounds[1] / driven.frequency), step)
    degeneracy = default_degeneracy(driven.crystal, driven.amplitude, system.degeneracy)
    return Precision(weight, step, degeneracy, tolerance=system.tolerance)
