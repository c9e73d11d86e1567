"""What an integrand and a sampler of the Brillouin zone know of each other."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from floqmpi.floquet.pockets import Pocket
from floqmpi.floquet.resonances import Resonance
from floqmpi.outcome import Sums
from floqmpi.zone.tasks import Work

Values = dict[Any, np.ndarray]
"""The quantities that are integrated, under keys of the integrand's own."""

ELECTRONS = "electrons"
"""If this is among the sums, an integrand adds the number of electrons to it, (set, case)."""

TRANSITIONS = "transitions"
"""Likewise for the `transitions_below` each of its resonances, (set, resonance)."""

LARGE_ERROR = 0.01
"""The relative error that earns a warning, unless the user has named a tolerance."""

FLOOR = 0.02
"""The share of the largest total, in the same part of the spectrum, below which no scale falls."""

INNER_SHARE = 0.1
"""The part of the tolerance that the integrand's inner errors may always take.

Errors of different origin are independent, and each is overstated, so they add in quadrature.
"""


STILL_VALID = 2
"""An inspection of a sum holds until the sum has so many times the points."""

_VANISHING = 1e-9  # of a scale


class Integrand(Protocol):
    """A function of k that keeps several weighted sums at once, each called a set.

    Attributes
    ----------
    dimension
        How many entries k has.
    key
        Equal for two integrands of one system whose sums may be added to each other.
    batch_size
        How many k-points make a unit of work.
    seconds
        A rough time for one k-point.
    is_smooth
        Whether it is known to have no step, kink or narrow ring.
    symmetries
        A group of integer matrices on reduced k. A sum over one point of each orbit, with the
        weight of the whole orbit, reads as the sum over all.
    case_count
        How many fillings of the same modes it sums at once. If several, they are the first axis of
        each quantity.
    pockets
        The small regions outside which some part of it vanishes, so that points must be put there.
    edge_slopes, temperatures
        For each case, the steepest slope at its Fermi surface in reduced k, or 0; and T.
    resonances
        The thin surfaces near which alone some part of it is large.
    """

    name: str
    dimension: int
    is_smooth: bool
    symmetries: Sequence[np.ndarray]

    @property
    def key(self) -> Hashable: ...

    @property
    def batch_size(self) -> int: ...

    @property
    def seconds(self) -> float: ...

    @property
    def case_count(self) -> int: ...

    @property
    def pockets(self) -> Sequence[Pocket]: ...

    @property
    def edge_slopes(self) -> np.ndarray: ...

    @property
    def temperatures(self) -> np.ndarray: ...

    @property
    def resonances(self) -> Sequence[Resonance]: ...

    def zeros(self, sets: int) -> Sums:
        """The sums over no point. The set is the first axis of each."""

    def warmed(self, temperature: float) -> Integrand:
        """The same integrand at a temperature that is higher by so much."""

    def no_checks(self) -> Sums:
        """What is known of the integrand's assumptions before any point."""

    def add(self, sums: Sums, checks: Sums, k: np.ndarray, weights: np.ndarray) -> None:
        """Add the reduced k (k, p) with their weights (set, k), which are shares of the zone."""

    def read(self, sums: Sums) -> Values:
        """The quantities of each set, (set, ...). They are linear in the sums."""

    def scales(self, values: Values) -> Values:
        """What the error of each entry of one set's quantities is judged against."""

    def doubts(self, values: Values) -> np.ndarray:
        """For each set and each question, how many points are too far apart to answer it."""

    def settled(self, checks: Sums) -> np.ndarray:
        """Which of those questions are answered anyway."""

    def is_refuted(self, checks: Sums) -> bool:
        """Whether an assumption has failed, so that further points would be wasted."""


class Sample(NamedTuple):
    """Reduced k (replica, point, p) and weights (replica, point). Each replica covers the zone."""

    k: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True, eq=False)
class Estimate:
    """The mean of an integrand over the zone.

    Attributes
    ----------
    points
        How many were evaluated, discarded ones included.
    electrons
        The number per cell that the points hold, (case,).
    sample
        Takes a count and a number of replicas, and gives so many points, spread as the summed were.
    share_in_doubt
        How much of a pocket the points may have missed, beyond what the `errors` hold.
    surface_errors
        What a sharp Fermi surface adds to the `errors`, in quadrature. Empty if nothing.
    resonance_errors
        What the points may have missed of the resonances, likewise. Empty if nothing.
    density
        Where they went: their number in each box of a grid over the zone. None for an even spread.
    """

    values: Values
    errors: Values
    checks: Sums
    points: int
    electrons: np.ndarray
    sample: Callable[[int, int], Sample]
    share_in_doubt: Callable[[Pocket], float]
    surface_errors: Values = field(default_factory=dict)
    resonance_errors: Values = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    density: np.ndarray | None = None


Inspection = Callable[[Estimate], Work[Values | None]]
"""Gives the errors that more k-points cannot reduce, or None if the sum is to be given up."""


class Sampler(Protocol):
    """Chooses the k-points and their weights, and estimates the error that they leave."""

    @property
    def tolerance(self) -> float:
        """The relative error above which a result counts as unconverged."""

    @property
    def size(self) -> int:
        """About how many points it takes without symmetry."""

    def keeps(self, symmetry: np.ndarray) -> bool:
        """Whether it can make use of this matrix on reduced k."""

    @property
    def advice(self) -> str:
        """How the user gets more k-points."""

    def integrate(self, integrand: Integrand, inspect: Inspection | None = None) -> Work[Estimate]:
        """The mean over the zone. A long sum shows its estimate to `inspect` on the way."""

    def complaint(self, errors: str) -> str:
        """What to say of the listed errors, which are above the tolerance."""


def worst(errors: np.ndarray, scale: np.ndarray | float) -> float:
    """The largest relative error."""
    return float(np.max(errors / scale, initial=0))


def unless_missed(scale: np.ndarray, value: np.ndarray, missed: np.ndarray) -> np.ndarray:
    """The scale of a quantity, given the size of a part that its sum is known to lack.

    A quantity that vanishes everywhere passes for one that symmetry forbids, and gets a scale far
    above rounding. If it vanishes only because its whole source was missed, that part is its scale.
    """
    is_lost = abs(value).max(initial=0) < _VANISHING * np.min(scale) < missed.max(initial=0)
    return np.minimum(scale, missed.max()) if is_lost else scale


def largest_share(errors: Values, scales: Values) -> float:
    """The largest relative error of any quantity."""
    return max((worst(x, scales[key]) for key, x in errors.items()), default=0.0)


def packed(sums: Sums, checks: Sums) -> Sums:
    """Both as the sums of one task."""
    return {f"sets/{name}": x for name, x in sums.items()} | checks


def unpacked(both: Sums, sets: slice = slice(None)) -> tuple[Sums, Sums]:
    """Views of some sets of the sums, and the checks."""
    sums = {name[5:]: x[sets] for name, x in both.items() if name.startswith("sets/")}
    return sums, {name: x for name, x in both.items() if not name.startswith("sets/")}


def merged(first: Sums, second: Sums) -> Sums:
    """The sums over the points of both."""
    return {
        name: np.maximum(x, second[name]) if name.startswith("max/") else x + second[name]
        for name, x in first.items()
    }
