"""Refining a point's sidebands, then its mesh, until its results hold still."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from floqmpi import limits
from floqmpi.config import Config, Point
from floqmpi.errors import InputError
from floqmpi.floquet.definition import TOLERANCES
from floqmpi.job import cost
from floqmpi.job.point import computation
from floqmpi.job.streams import write_streams
from floqmpi.job.team import Team
from floqmpi.observables import accuracy
from floqmpi.observables.error_bars import relative_errors
from floqmpi.observables.observable import Case, Observable
from floqmpi.outcome import Group, Outcome, Variable
from floqmpi.parsing.meshes import label as mesh_label
from floqmpi.zone.adaptive import Adaptive
from floqmpi.zone.mesh import Mesh
from floqmpi.zone.sampler import Estimate, Inspection, Integrand, worst
from floqmpi.zone.tasks import Work

_MAX_MESH = {1: 65536, 2: 2048, 3: 256}
_LEAST_MESH = 8
_SIDEBAND_TRIALS = 6
_SHARE = 0.25
"""The part of the tolerance that the sidebands may use up, or a direction with one point."""


@dataclass(frozen=True)
class Goal:
    """The error to reach, and the budget for it.

    Attributes
    ----------
    tolerance
        Relative to the scale of each value.
    max_mesh
        The most k-points along a direction. None chooses by the crystal's dimension.
    core_hours
        No step is begun that is estimated to cost more.
    """

    tolerance: float
    max_mesh: int | None = None
    core_hours: float | None = None

    def __post_init__(self) -> None:
        if not 0 < self.tolerance < 1:
            raise InputError(f"--tolerance must lie between 0 and 1, not {self.tolerance}.")
        if self.core_hours is not None and not self.core_hours > 0:
            raise InputError(f"--core-hours must be positive, not {self.core_hours}.")

    def check(self, config: Config) -> None:
        """Refuse a config that leaves nothing to refine."""
        point = config.points()[0]
        if "mesh" in config.axes:
            raise InputError("mesh: converge refines the mesh itself. Give the one to start from.")
        if not any(each.needs_mesh for each in point.observables):
            raise InputError("There is nothing to converge: ask for an integral, like `responses`.")
        if point.mesh and 4 * max(start := _start(point.mesh)) > self.largest(start):
            raise InputError(
                f"mesh: an error estimate needs two doublings of {mesh_label(start)}, which go "
                f"beyond {self.largest(start)}. Start from a coarser mesh, or raise --max-mesh."
            )

    def key(self, key: str) -> str:
        """The key of a point that is refined towards this goal."""
        return hashlib.sha256(f"{key} {self}".encode()).hexdigest()[:32]

    def largest(self, mesh: tuple[int, ...]) -> int:
        """The most k-points along a direction."""
        return self.max_mesh or _MAX_MESH[len(mesh)]

    def refine(self, key: str, point: Point, team: Team) -> Outcome:
        """A point's results at the end of its refinement, with the group `convergence`."""
        with team.step():
            case = point.case(team.solver_comm)
            cost.check_memory(cost.of_case(point.observables, case, team.worker.size))
        if isinstance(case.sampler, Adaptive):
            work = self._adaptively(point.observables, case, case.sampler)
            return write_streams(team.drive(work, key), key, team)
        note = (lambda _: None) if point.values else team.progress.note
        refinement = _Refinement(self, point.observables, note)
        outcome = write_streams(team.drive(refinement.run(case), key), key, team)
        if refinement.error <= self.tolerance:
            team.tell(refinement.verdict + (f" (at {point.label})" if point.values else ""))
        return outcome

    def _adaptively(
        self, observables: Sequence[Observable], case: Case, sampler: Adaptive
    ) -> Work[Outcome]:
        """Under `mesh: auto` the goal is just the tolerance, and a budget of k-points."""
        system = replace(case.system, tolerance=float(np.clip(self.tolerance, *TOLERANCES)))
        case = replace(case, system=system, sampler=replace(sampler, tolerance=self.tolerance))
        budgets = [sampler.max_points, (self.max_mesh or math.inf) ** sampler.dimension]
        if self.core_hours:
            # The difference between budgets of one and two k-points leaves out the set-up.
            tiny = (replace(case, sampler=replace(sampler, max_points=n)) for n in (1, 2))
            one, two = (sum(x.effort(y).seconds for x in observables if x.needs_mesh) for y in tiny)
            budgets.append(3600 * self.core_hours / (two - one))
        watched = _WatchedAdaptive(sampler.dimension, self.tolerance, int(min(budgets)))
        (outcome,) = yield from computation(observables, [replace(case, sampler=watched)])
        errors = [x for group in outcome.groups.values() for x in relative_errors(group).values()]
        error = _largest(errors)
        converged = error <= self.tolerance and not watched.warnings
        budget = ("mesh.max_points", "--max-mesh", "--core-hours")[int(np.argmin(budgets))]
        verdict = (
            f"Not converged: {budget} allows {watched.max_points:,} k-points. The error is "
            f"{'at least ' * bool(watched.warnings)}{error:.1e}, and the tolerance is "
            f"{self.tolerance:g}."
        )
        summary = Group(self.summary(error, converged))
        warnings = () if converged else (verdict,)
        return accuracy.joined(Outcome({"convergence": summary}, warnings), outcome)

    def summary(self, error: float, converged: bool) -> dict[str, Variable]:
        """The variables that say whether the goal was met."""
        return {
            "tolerance": Variable((), np.array(self.tolerance), "relative error asked for"),
            "error": Variable((), np.array(error), "estimated relative error of the result"),
            "converged": Variable((), np.array(converged), "1 if it holds"),
        }


@dataclass(frozen=True)
class _WatchedAdaptive(Adaptive):
    """Keeps the warnings of its integrals, each of which says that an error bar may not hold."""

    warnings: list[str] = field(default_factory=list, compare=False)

    def integrate(self, integrand: Integrand, inspect: Inspection | None = None) -> Work[Estimate]:
        estimate = yield from super().integrate(integrand, inspect)
        self.warnings.extend(estimate.warnings)
        return estimate


@dataclass
class _Refinement:
    """The steps taken for one point, and why any of them ended early."""

    goal: Goal
    observables: Sequence[Observable]
    note: Callable[[str], None]
    sidebands: dict[int, float] = field(default_factory=dict)
    meshes: dict[int, dict[str, float]] = field(default_factory=dict)
    ends: list[str] = field(default_factory=list)
    missed: float = (
        0.0  # the last mesh's error from pockets and resonances that it does not resolve
    )
    points: int = 0
    verdict: str = ""

    @property
    def sideband_error(self) -> float:
        return [0.0, *self.sidebands.values()][-1]

    @property
    def mesh_errors(self) -> dict[str, float]:
        unresolved = {"Fermi pockets and resonances": self.missed} if self.missed else {}
        return error_after(list(self.meshes.values())) | unresolved

    @property
    def error(self) -> float:
        return self.sideband_error + max(self.mesh_errors.values())

    def run(self, case: Case) -> Work[Outcome]:
        mesh = _mesh_of(case).remembering()
        case = replace(case, sampler=replace(mesh, shape=_start(mesh.shape)))
        case, outcome = yield from self._fill_thin_directions(case, (yield from self._level(case)))
        case, outcome = yield from self._refine_sidebands(case, outcome)
        case, outcome = yield from self._refine_mesh(case, outcome)
        self.verdict = self._verdict(_mesh_of(case), outcome)
        warnings = (self.verdict,) * (self.error > self.goal.tolerance)
        spent = outcome.groups[accuracy.NAME].variables
        spent["k_points"] = replace(spent["k_points"], data=np.array(self.points))
        others = yield from computation([x for x in self.observables if not x.needs_mesh], [case])
        return accuracy.joined(Outcome({"convergence": self._group()}, warnings), outcome, *others)

    def _level(self, case: Case) -> Work[Outcome]:
        (outcome,) = yield from computation([x for x in self.observables if x.needs_mesh], [case])
        self.points += _count(outcome, "k_points")
        return outcome

    def _fill_thin_directions(self, case: Case, outcome: Outcome) -> Work[tuple[Case, Outcome]]:
        """A direction with one point keeps it, unless more points there change the result."""
        mesh = _mesh_of(case)
        if 1 in mesh.shape:
            shape = tuple(_LEAST_MESH - 1 if n == 1 else n for n in mesh.shape)
            thick = replace(case, sampler=replace(mesh, shape=shape))
            other = yield from self._level(thick)
            if max(changes(outcome, other).values()) > _SHARE * self.goal.tolerance:
                return thick, other
        return case, outcome

    def _refine_sidebands(self, case: Case, outcome: Outcome) -> Work[tuple[Case, Outcome]]:
        """Find the first N_s that doubling hardly changes.

        Twice the change bounds the error even of a step drive, where it may fall only as 1/N_s.
        """
        while case.system.drive is not None:
            count = _count(outcome, "sidebands")
            if 2 * count > limits.SIDEBANDS:
                self.sidebands[count] = math.inf
                self.ends.append(f"the limit of {limits.SIDEBANDS} sidebands")
                break
            finer = replace(case, system=replace(case.system, sidebands=max(2 * count, 2)))
            other = yield from self._level(finer)
            self.sidebands[count] = error = 2 * max(changes(outcome, other).values())
            self.note(f"N_s = {count}: error {error:.1e}")
            if error <= _SHARE * self.goal.tolerance:
                break
            if len(self.sidebands) == _SIDEBAND_TRIALS or not self._affords(2, finer):
                self.ends.append(f"the budget for sidebands, at N_s = {count}")
                break
            case, outcome = finer, other
        return case, outcome

    def _refine_mesh(self, case: Case, outcome: Outcome) -> Work[tuple[Case, Outcome]]:
        goal = self.goal
        target = goal.tolerance - min(self.sideband_error, _SHARE * goal.tolerance)
        while True:
            mesh = _mesh_of(case).doubled()
            case, coarse = replace(case, sampler=mesh), outcome
            outcome = yield from self._level(case)
            self.meshes[max(mesh.shape)] = found = changes(coarse, outcome)
            self.missed = float(outcome.groups[accuracy.NAME].variables["missed_error"].data)
            most = max(found, key=found.__getitem__)
            self.note(f"{mesh_label(mesh.shape)}: {most} changed by {found[most]:.1e}")
            if max(self.mesh_errors.values()) > target:
                if 2 * max(mesh.shape) > goal.largest(mesh.shape):
                    self.ends.append(f"--max-mesh {goal.largest(mesh.shape)}")
                elif not self._affords(2 ** len(mesh.shape), case):
                    self.ends.append(f"--core-hours {goal.core_hours:g}")
                else:
                    continue
            return case, outcome

    def _affords(self, times: float, case: Case) -> bool:
        """Whether the budget allows so many times the work of this case."""
        seconds = (x.effort(case).seconds for x in self.observables if x.needs_mesh)
        return self.goal.core_hours is None or times * sum(seconds) <= 3600 * self.goal.core_hours

    def _verdict(self, mesh: Mesh, outcome: Outcome) -> str:
        where = f"on the mesh {mesh_label(mesh.shape)}"
        if self.sidebands:
            where += f" with N_s = {_count(outcome, 'sidebands')}"
        if self.error <= self.goal.tolerance:
            return f"Converged {where}: the estimated error is {self.error:.1e}."
        errors = self.mesh_errors | {"the sidebands": self.sideband_error}
        size = f"{self.error:.1e}" if math.isfinite(self.error) else "unknown"
        return (
            f"Not converged: the budget ended {where} ({'; '.join(self.ends)}). The error is "
            f"{size}, most of it in {max(errors, key=errors.__getitem__)}, and the tolerance is "
            f"{self.goal.tolerance:g}."
        )

    def _group(self) -> Group:
        def floats(dims: tuple[str, ...], values: object, description: str) -> Variable:
            return Variable(dims, np.array(values, float), description)

        steps = [list(x.values()) for x in self.meshes.values()]
        variables = {
            "mesh_error": floats(("level", "quantity"), steps, "relative change on refining"),
            "mesh_size": floats(("level",), [*self.meshes], "k-points along the finest direction"),
        } | self.goal.summary(self.error, self.error <= self.goal.tolerance)
        if tried := self.sidebands:
            variables["sidebands"] = floats(("trial",), [*tried], "N_s")
            variables["sideband_error"] = floats(
                ("trial",), [*tried.values()], "twice the relative change on doubling N_s"
            )
        names = Variable(
            ("quantity",), np.array([*next(iter(self.meshes.values()))]), "group/variable"
        )
        return Group(variables, {"quantity": names})


def changes(coarse: Outcome, fine: Outcome) -> dict[str, float]:
    """The largest relative change of each variable that has a scale, by labels like "shg/total".

    Where the mesh sets a variable's length, the entries that both meshes have are compared.
    """
    found = {}
    for name, group in fine.groups.items():
        for key, variable in group.variables.items():
            if variable.scale is not None:
                old, new = coarse.groups[name].variables[key].data, variable.data
                if old.shape != new.shape:
                    new = new[np.arange(len(old)) * len(new) // len(old)]
                found[f"{name}/{key}"] = _largest([worst(abs(new - old), variable.scale)])
    return found


def error_after(history: list[dict[str, float]]) -> dict[str, float]:
    """The error that each quantity may have after these changes, each from doubling the mesh.

    The last change bounds it if the error at least halves with each doubling. But two meshes may
    agree by chance, as they often do at a Fermi surface, so a change counts as no less than half of
    the one before.
    """
    if len(history) < 2:
        return dict.fromkeys(history[-1], math.inf)
    return {name: max(last, history[-2][name] / 2) for name, last in history[-1].items()}


def _largest(errors: Iterable[float]) -> float:
    """An error that is NaN counts as infinite, since no comparison would notice it."""
    return max(math.inf if math.isnan(error) else error for error in errors)


def _mesh_of(case: Case) -> Mesh:
    assert isinstance(case.sampler, Mesh)
    return case.sampler


def _count(outcome: Outcome, name: str) -> int:
    return int(outcome.groups[accuracy.NAME].variables[name].data)


def _start(mesh: tuple[int, ...]) -> tuple[int, ...]:
    """The mesh, doubled until it holds more than points of high symmetry."""
    if max(mesh) == 1:
        return (_LEAST_MESH,) * len(mesh)
    return mesh if max(mesh) >= _LEAST_MESH else _start(Mesh(mesh).doubled().shape)
