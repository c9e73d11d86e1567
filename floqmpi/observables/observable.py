"""What an observable declares. Ranks, checkpoints, convergence, costs and storage follow."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from floqmpi.errors import InputError
from floqmpi.floquet.system import Floquet
from floqmpi.model.crystal import Crystal
from floqmpi.outcome import Group, Outcome
from floqmpi.theory.request import Broadening
from floqmpi.units import Units
from floqmpi.zone.sampler import Sampler
from floqmpi.zone.symmetry import Symmetry
from floqmpi.zone.tasks import Work


@dataclass(frozen=True, eq=False)
class Case:
    """The physics at one point of a sweep. What the config does not give is None.

    If the Fermi level was sought, `electrons` is the number per cell that it should give, and the
    `warnings` say if that search did not converge.
    """

    system: Floquet
    sampler: Sampler | None = None
    broadening: Broadening | None = None
    symmetry: bool | Symmetry = True
    electrons: float | None = None
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if relaxation := self.system.relaxation:
            if self.broadening not in (None, relaxation.broadening):
                raise InputError("broadening: relaxation sets the widths, so leave this out")
            object.__setattr__(self, "broadening", relaxation.broadening)


class Effort(NamedTuple):
    """The seconds on one core and the bytes of working memory, good to a factor of a few.

    Attributes
    ----------
    further_seconds, further_memory
        What each further case adds to `compute_together`, if the observable `shares_work`.
    spread_memory
        More bytes, of which each of the ranks that share an eigenproblem holds only its part.
    """

    seconds: float
    memory: float = 0.0
    further_seconds: float = 0.0
    further_memory: float = 0.0
    spread_memory: float = 0.0


class Observable(ABC):
    """Something that a config may ask for, as it asks for it at all its points.

    Attributes
    ----------
    key
        Its key in the config.
    Asked, unasked
        The type of that key's value, and its default, which must be false.
    needs_mesh, needs_geometry
        Whether it depends on the config's `mesh`, and even without a drive on the lattice and the
        orbitals' centres.
    shares_work
        Whether `compute_together` costs less than its cases one by one.
    """

    key: ClassVar[str]
    Asked: ClassVar[Any]
    unasked: ClassVar[Any] = None
    needs_mesh: ClassVar[bool] = True
    needs_geometry: ClassVar[bool] = True
    shares_work: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def from_config(cls, settings: Any, crystal: Crystal) -> Observable:
        """What a whole config's `settings` ask of it, or an `InputError` that names the key."""

    @classmethod
    def k_entries(cls, asked: Any) -> int | None:
        """How many entries its own k-points have, if it names any. Two ask for a layer."""
        return None

    @property
    def groups(self) -> tuple[str, ...]:
        """The names of its groups."""
        return (self.key,)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of its dimensions and variables, which a sweep axis must not take."""
        return ()

    @abstractmethod
    def declare(self, case: Case) -> dict[str, Group]:
        """Its groups, with coordinates, units and `blank` data of about the final shapes."""

    @abstractmethod
    def effort(self, case: Case) -> Effort:
        """What `compute` will take."""

    @abstractmethod
    def compute(self, case: Case) -> Work[Outcome]:
        """Its groups with their data, and its warnings."""

    def compute_together(self, cases: Sequence[Case]) -> Work[list[Outcome]]:
        """The same for cases that have the same modes. If it `shares_work`, for less."""
        outcomes = []
        for case in cases:
            outcomes.append((yield from self.compute(case)))
        return outcomes

    def in_si(self, outcome: Outcome, case: Case, units: Units) -> Outcome:
        """The outcome with whatever SI output adds to it."""
        return outcome
