"""One point of a sweep: everything needed to compute it."""

from __future__ import annotations

import hashlib
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

from floqmpi.config.study import Study
from floqmpi.config.system import Solver
from floqmpi.floquet.system import Floquet
from floqmpi.model.crystal import Crystal
from floqmpi.model.drive import Drive
from floqmpi.observables.observable import Case, Observable
from floqmpi.outcome import Outcome
from floqmpi.parsing import meshes
from floqmpi.parsing.swept import Choice, Swept
from floqmpi.theory.request import Broadening
from floqmpi.zone.adaptive import DEFAULT_POINTS, DEFAULT_TOLERANCE, Adaptive
from floqmpi.zone.mesh import Mesh
from floqmpi.zone.sampler import LARGE_ERROR, Sampler

CHANGE_THE_MODES = ("model", "drive", "mesh")


@dataclass(frozen=True, eq=False)
class Point:
    """One choice of every swept setting.

    Attributes
    ----------
    index
        Its place in `Config.points()`.
    values
        Its coordinate on each axis.
    """

    index: int
    values: dict[str, float | str]
    _study: Study = field(repr=False)
    _chosen: dict[Swept, Any] = field(repr=False)

    @cached_property
    def key(self) -> str:
        """A hash of all that decides this point's numbers, whichever sweep it is part of."""
        study = self._study
        values = {name: self._at(sweep) for name, sweep in study.sweepable.items()}
        settings = sorted((name, float(x) if type(x) is int else x) for name, x in values.items())
        text = repr((study.digest, study.source.fingerprint(self._at), settings))
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    @property
    def label(self) -> str:
        """The point as users know it, such as "amplitude=0.1, frequency=2.5"."""
        return ", ".join(
            f"{name}={value if isinstance(value, str) else format(value, '.8g')}"
            for name, value in self.values.items()
        )

    @property
    def crystal(self) -> Crystal:
        """The undriven model."""
        return self._study.source.crystal(self._at)

    @property
    def drive(self) -> Drive | None:
        """The drive; None for a static crystal."""
        drive = self._study.settings.drive
        return drive.build(self._at, self.crystal, self._study.units) if drive else None

    @property
    def family(self) -> Hashable:
        """Equal for the points of a sweep that have the same modes, and can share work."""
        if not any(each.shares_work for each in self.observables):
            return self.index
        swept = self._study.sweepable.items()
        return repr([self._at(x) for name, x in swept if name.startswith(CHANGE_THE_MODES)])

    @property
    def observables(self) -> tuple[Observable, ...]:
        """What the config asks for."""
        return self._study.observables

    @property
    def broadening(self) -> Broadening | None:
        """The broadening; None if the config has no responses and gives none."""
        given = self._study.settings.broadening
        return Broadening(self._at(given.eta), given.kind) if given else None

    @property
    def mesh(self) -> tuple[int, ...]:
        """Points along each reciprocal vector; empty if the mesh is adaptive, or there is none."""
        given = self._study.settings.mesh
        return (
            meshes.fitted(self._at(given.size), self._study.periodic)
            if given and given.size
            else ()
        )

    @property
    def solver(self) -> Solver:
        """The solver's `name`, PETSc `options` and `ranks` per problem."""
        return self._study.settings.solver

    def system(self, comm: Any = None) -> Floquet:
        """The driven crystal. SLEPc spreads its problems over the communicator `comm`."""
        return self._study.settings.system(self._at, self.crystal, self._study.units, comm)

    def case(self, comm: Any = None) -> Case:
        """All the physics of this point."""
        return _last_case(self) if comm is None else self._case(comm)

    def present(self, outcome: Outcome) -> Outcome:
        """This point's outcome, with what SI output adds to it."""
        for observable in self.observables if self._study.units.si else ():
            outcome = observable.in_si(outcome, self.case(), self._study.units)
        return outcome

    def _case(self, comm: Any = None) -> Case:
        study, mesh = self._study, self._study.settings.mesh
        sampler = (
            sampler_of(mesh, self._at, study.periodic, study.settings.tolerance) if mesh else None
        )
        _, electrons, warnings = study.settings.fermi_level(self._at, self.crystal, study.units)
        return Case(
            self.system(comm), sampler, self.broadening, study.symmetry, electrons, warnings
        )

    def _at(self, sweep: Swept) -> Any:
        return self._chosen.get(sweep, sweep.values[0])


def sampler_of(
    mesh: meshes.MeshSettings, at: Choice, periodic: int, tolerance: float | None
) -> Sampler:
    """What the `mesh` section describes at one point, for so many lattice vectors."""
    if mesh.size is None:
        return Adaptive(periodic, tolerance or DEFAULT_TOLERANCE, mesh.max_points or DEFAULT_POINTS)
    shape = meshes.fitted(at(mesh.size), periodic)
    return Mesh(shape, mesh.offsets(periodic), tolerance or LARGE_ERROR)


# The estimate of a point's cost prepares what its computation then uses.
_last_case = lru_cache(maxsize=1)(Point._case)
