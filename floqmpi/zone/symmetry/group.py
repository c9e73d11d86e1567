"""A group of symmetries: how it cuts the zone, and how it restores a tensor from what is left.

An operation (g, tau) turns harmonic n of any tensor at k into the one at its image,

    X^(n)(gk) = exp(i n Omega tau) g...g X^(n)(k).

Time reversal makes of a solution with the fields E(t) and the current J(t) one with E(-t) and
-J(-t). Fields that grew now decay, so every w + i eta becomes -w - i eta, and since all fields are
real that is the conjugate of w - i eta. Hence, for the total, each term and each photocurrent,

    sigma^(n)(-k; w, eta) = -conj sigma^(n)(k; w, -eta).

The retarded response at -k is the advanced one at k: the same poles with conjugate residues. At
first order and n = 0, conjugating the residue v^a_ij v^b_ji just swaps a and b. That is Onsager's
relation sigma_ab(-k) = sigma_ba(k), which needs no second broadening.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from floqmpi.theory.request import AXES
from floqmpi.zone.symmetry.distance import Distance

_BOTH_BROADENINGS = 1.3  # the work for eta and -eta, against that for one
_ZERO = 1e-11
_ROUGH_ZERO = 1e-4  # by which the axes of a lattice with few digits are turned


def time_reversed(name: str, order: int, advanced: np.ndarray) -> np.ndarray:
    """A quantity of a response at -k, from its value at k with the broadening -eta.

    The Drude weight W has no eta, and the sign that -(-i)^order W / (z1 ...) leaves it.
    """
    return advanced.conj() * (-((-1) ** order) if name == "drude_weight" else -1)


@dataclass(frozen=True, eq=False)
class Projection:
    """The mean over a group, from the components that are `summed` to those asked for.

    Attributes
    ----------
    direct, reverse : (harmonic, asked, summed) complex
        What the operations without and with time reversal give.
    """

    summed: tuple[str, ...]
    direct: np.ndarray
    reverse: np.ndarray | None

    def __call__(self, tensor: np.ndarray, reversed_tensor: np.ndarray | None = None) -> np.ndarray:
        """The tensor (..., component, harmonic, omega) of the whole zone, from the cut one's.

        Unless `reverse` is None, this needs the `time_reversed` tensor too.
        """
        whole = self.direct @ tensor.swapaxes(-3, -2)
        if self.reverse is not None:
            assert reversed_tensor is not None, "use the group without_reversal()"
            whole = whole + self.reverse @ reversed_tensor.swapaxes(-3, -2)
        return whole.swapaxes(-3, -2)


@dataclass(frozen=True, eq=False)
class SymmetryGroup:
    """The operations that a crystal, its drive and its state share. The identity is the first.

    Attributes
    ----------
    rotations : (N, d, d) float
        g, Cartesian.
    on_k : (N, p, p) int
        g on reduced k, or -g with time reversal.
    delays : (N,) float
        tau / T.
    reverses, cuts : (N,) bool
        Which reverse time, and which are used to cut the zone.
    distance
        How far the crystal is from the symmetries that the user declared; None without any.
    """

    rotations: np.ndarray
    on_k: np.ndarray
    delays: np.ndarray
    reverses: np.ndarray
    cuts: np.ndarray
    distance: Distance | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def is_declared(self) -> bool:
        """Whether the user asked for it, so that tensors must be projected even at no gain."""
        return self.distance is not None

    @cached_property
    def reduced(self) -> np.ndarray:
        """The distinct matrices on reduced k, (N, p, p): one point stands for each orbit."""
        return np.array(list({each.tobytes(): each for each in self.on_k[self.cuts]}.values()))

    def keeping(self, keeps: Callable[[np.ndarray], bool]) -> SymmetryGroup:
        """The subgroup whose matrices on reduced k pass a test, such as that they keep a mesh.

        The other operations of a declared group still symmetrise the tensors.
        """
        passed = {each.tobytes() for each in self.reduced if keeps(each)}
        kept = self.cuts & [each.tobytes() in passed for each in self.on_k]
        return replace(self, cuts=kept) if self.is_declared else self._only(kept)

    def without_reversal(self) -> SymmetryGroup:
        """The subgroup that keeps the direction of time, and with it any retarded response."""
        return self._only(~self.reverses)

    def projection(
        self, labels: tuple[str, ...], harmonics: tuple[int, ...] = (0,), onsager: bool = False
    ) -> Projection:
        """What to sum over the cut zone for the components `labels`, all of one rank.

        With `onsager`, the time-reversed tensor is the transposed one.
        """
        count, dimension = self.rotations.shape[:2]
        axes = np.array([[AXES.index(axis) for axis in label] for label in labels])
        rows = np.ones((count, len(labels), 1))
        for axis in axes.T:
            rows = rows[..., None] * self.rotations[:, axis, None]
            rows = rows.reshape(count, len(labels), -1)
        phases = np.exp(2j * np.pi * np.outer(harmonics, self.delays)) / count
        means = np.tensordot([phases * ~self.reverses, phases * self.reverses], rows, 1)
        if onsager:
            transposed = np.arange(dimension**2).reshape(dimension, -1).T.ravel()
            means = means[:1] + means[1:, ..., transposed]
        means[abs(means) < (_ROUGH_ZERO if self.is_declared else _ZERO)] = 0
        # Where every component is forbidden, one is summed all the same, to be multiplied by zero.
        needed = np.flatnonzero(means.any(axis=(0, 1, 2))) if means.any() else np.zeros(1, int)
        every = ["".join(each) for each in product(AXES[:dimension], repeat=axes.shape[1])]
        reverse = means[1][..., needed] if self.reverses.any() and not onsager else None
        return Projection(tuple(every[i] for i in needed), means[0][..., needed], reverse)

    def forbids(self, labels: tuple[str, ...], harmonics: tuple[int, ...]) -> bool:
        """Whether the mean over the group is zero for all of these components and harmonics."""
        mean = self.without_reversal().projection(labels, harmonics).direct
        return bool(abs(mean).max() < _ROUGH_ZERO)

    def cheapest(
        self,
        tensors: Sequence[tuple[tuple[str, ...], tuple[int, ...]]],
        onsager: bool = False,
        advanced: bool = False,
    ) -> tuple[SymmetryGroup, list[Projection]]:
        """The subgroup that leaves the least work for these components and harmonics.

        Fewer k-points may need more components. Those share most of their work, which grows about
        as the root of their number. Time reversal is open to tensors that obey `onsager`, or whose
        `advanced` values can be had. A declared group is never given up, as it changes the result.
        """
        options = [self.without_reversal()]
        if self.reverses.any() and (onsager or advanced):
            options = [self] if onsager else [*options, self]
        if not self.is_declared and len(self.delays) > 1:
            options.append(self._only(np.arange(len(self.delays)) == 0))
        plans = [(each, [each.projection(*x, onsager) for x in tensors]) for each in options]

        def work(plan: tuple[SymmetryGroup, list[Projection]]) -> float:
            group, projections = plan
            twice = 1 if projections[0].reverse is None else _BOTH_BROADENINGS
            return twice * sum(len(each.summed) for each in projections) ** 0.5 / len(group.reduced)

        return min(plans, key=work)

    def _only(self, kept: np.ndarray) -> SymmetryGroup:
        arrays = ("rotations", "on_k", "delays", "reverses", "cuts")
        return replace(self, **{name: getattr(self, name)[kept] for name in arrays})
