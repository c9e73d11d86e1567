"""Chern number, winding numbers, gaps and Hall conductivity of one plane in k.

On a mesh, the Chern number of the lower half of the zone is the sum of the Berry phases around the
plaquettes, which is always an integer (Fukui, Hatsugai and Suzuki 2005). An adaptive sampler
integrates the Berry curvature instead, and goes on splitting cells in which a gap might close.

The winding number of a gap (Rudner, Lindner, Berg and Levin 2013) is the degree of the map
(k, t) -> sum_a |phi_a(t)><phi_a(0)|, with all quasienergies in the Omega below that gap. Written
with the connection r between the modes, it is

    W = -(1 / 2 pi) int d^2k sum_(h a b) h Im(r^x_ab[h] r^y_ab[h]*).

Moving a mode by one zone changes that by its Chern number, so W(0) - W(Omega / 2) = C.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from floqmpi.floquet.blocks import from_lanes
from floqmpi.floquet.geometry import Geometry
from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.pockets import Pocket
from floqmpi.floquet.resonances import Resonance
from floqmpi.floquet.states import States
from floqmpi.observables.integral import Integral, integrate
from floqmpi.observables.integrand import ModeIntegrand, built
from floqmpi.observables.observable import Case
from floqmpi.outcome import Sums
from floqmpi.zone.mesh import Mesh
from floqmpi.zone.sampler import (
    ELECTRONS,
    FLOOR,
    Estimate,
    Inspection,
    Integrand,
    Values,
    packed,
    unpacked,
)
from floqmpi.zone.symmetry import find_group
from floqmpi.zone.tasks import Task, Work

GROUP = "topology"
QUANTUM = 1 / (2 * np.pi)
"""e^2 / h."""

_TRAVEL = 0.75  # steps between k-points, within which no slope may carry a band into an open gap
_NEAR_INTEGER = 0.2
_WINDING_ERROR = 0.05  # no more, so that `hall` cannot rest while a narrow cone is unresolved
_HALL = ("hall", "hall_commutator")


@dataclass(frozen=True, eq=False)
class Invariants:
    """What was found in a plane. Pairs are for the gaps at zero and at Omega / 2.

    Attributes
    ----------
    is_open
        Whether the points resolve each gap.
    integral
        Of the `winding` integrals, `hall` and `hall_commutator`.
    """

    chern: int
    chern_is_sure: bool
    gaps: np.ndarray
    is_open: np.ndarray
    integral: Integral[Plane]

    def windings(self) -> tuple[np.ndarray, np.ndarray, bool]:
        """The winding numbers, whether each can be trusted, and whether the Chern number can."""
        integrals = self.integral.estimate.values[GROUP, "winding"]
        resolved = self.is_open & (abs(integrals - integrals.round()) < _NEAR_INTEGER)
        winding = integrals.round().astype(int)
        if resolved[0] != resolved[1]:  # the better guess for the other gap
            winding = winding[resolved][0] + self.chern * (np.array([0, -1]) + resolved[1])
        agree = winding[0] - winding[1] == self.chern
        return winding, resolved & agree, bool(self.is_open.all() and agree and self.chern_is_sure)


def invariants(case: Case, states: States, height: float | None = None) -> Work[Invariants]:
    """Those of a layer, or of the plane of a bulk crystal whose third reduced k is `height`."""
    sampler = case.sampler
    assert sampler is not None
    if isinstance(sampler, Mesh):
        sampler = _Plaquettes(sampler.shape[:2], sampler.shift[:2], sampler.tolerance)
    integral = yield from integrate(sampler, built(partial(Plane, height=height), [case], states))
    estimate = integral.estimate
    crossed, gaps = _gaps(estimate.checks)
    if isinstance(sampler, Mesh):
        flux, largest = estimate.checks["flux"], estimate.checks["max/flux"]
        is_open = ~crossed & (estimate.checks["max/unresolved"] == 0)
        return Invariants(
            round(QUANTUM * float(flux)), bool(largest < np.pi / 2), gaps, is_open, integral
        )
    chern = float(estimate.values[GROUP, "winding"] @ [1, -1])
    is_sure = abs(chern - round(chern)) + estimate.errors[GROUP, "winding"].sum() < 0.5
    is_open = ~crossed & (estimate.values[GROUP, "unresolved"] < 0.5)
    return Invariants(round(chern), is_sure, gaps, is_open, integral)


class Plane(ModeIntegrand):
    """The densities over the first two reduced k, with the orientation of x and y."""

    name = GROUP

    def __init__(self, cases: Sequence[Case], states: States, height: float | None = None) -> None:
        super().__init__(states)
        sampler = cases[0].sampler
        assert sampler is not None
        self.height, self.tolerance, self.dimension = height, sampler.tolerance, 2
        symmetry = height is None and not isinstance(sampler, Mesh) and cases[0].symmetry
        reciprocal = 2 * np.pi * np.linalg.pinv(states.system.crystal.lattice).T
        handed = reciprocal if height is not None else reciprocal[:, :2]
        self.orientation = -1 if np.linalg.det(handed) < 0 else 1
        self.geometry = Geometry(states, reciprocal[:2])
        self.own_seconds = 1.5 * states.seconds
        if symmetry:  # a mirror or time reversal alone would turn the densities' sign
            group = find_group(states, symmetry)
            is_even = (np.linalg.det(group.on_k) > 0) != group.reverses
            self.symmetries = list(np.unique(group.on_k[is_even & group.cuts], axis=0))
            self.declared_symmetries = self.symmetries if group.is_declared else ()

    @property
    def has_inner_errors(self) -> bool:
        """A plane of a bulk crystal gives integers only."""
        return super().has_inner_errors and self.height is None

    @property
    def pockets(self) -> Sequence[Pocket]:
        return super().pockets if self.height is None else ()

    @property
    def edge_slopes(self) -> np.ndarray:
        return super().edge_slopes if self.height is None else np.zeros(1)

    @property
    def resonances(self) -> Sequence[Resonance]:
        """Under a step occupation they all lie in the two gaps, which are searched anyway."""
        return (
            () if self.height is not None or self.states.occupation.is_step else super().resonances
        )

    def zeros(self, sets: int) -> Sums:
        pairs = {name: np.zeros((sets, 2)) for name in ("winding", "unresolved")}
        return pairs | {name: np.zeros(sets) for name in _HALL}

    def no_checks(self) -> Sums:
        extremes = ("max/nearness", "max/below")  # each for both gaps, from either side
        return super().no_checks() | {name: np.full((2, 2), -np.inf) for name in extremes}

    def modes(self, k: np.ndarray) -> ModeBatch:
        return super().modes(k if self.height is None else np.insert(k, 2, self.height, axis=1))

    def check(self, checks: Sums, modes: ModeBatch, weights: np.ndarray) -> None:
        """Note the levels nearest to each gap, and how the number of levels below it varies.

        The quasienergies add up to Tr H^(0) but for whole Omega. Placed in the zone above a gap,
        their sum jumps by Omega wherever one of them crosses it.
        """
        super().check(checks, modes, weights)
        distance = self._distances(modes)
        if modes.frequency:
            harmonics = self.states.problem.harmonics.at(modes.phases)
            trace = np.einsum("baal->bl", harmonics[:, harmonics.shape[1] // 2]).real
            middles = self.states.system.fermi_energy - modes.frequency * np.array([0, 0.5])
            placed = distance[:, 0].sum(axis=2) + modes.energy.shape[1] * middles[:, None, None]
            below = np.round((placed - trace) / modes.frequency)
        else:
            below = np.isinf(distance[:, 0]).sum(axis=2)
        extremes = np.stack([below.max(axis=(1, 2)), -below.min(axis=(1, 2))], axis=1)
        checks["max/below"] = np.maximum(checks["max/below"], extremes)
        checks["max/nearness"] = np.maximum(checks["max/nearness"], -distance.min(axis=(2, 3, 4)))

    def electrons(self, modes: ModeBatch, weights: np.ndarray) -> np.ndarray:
        """The integers of a bulk crystal's planes do not depend on the filling."""
        return super().electrons(modes, weights) * (self.height is None)

    def add_modes(self, sums: Sums, modes: ModeBatch, weights: np.ndarray) -> None:
        steps = np.sqrt(weights.max(axis=1) / max(len(self.symmetries), 1))
        densities, slopes = self.densities(modes)
        for name, density in densities.items():
            sums[name] += weights @ density
        room = self.room(modes, slopes.sum(axis=0))
        sums["unresolved"] += np.einsum(
            "sk,skg->sg", weights > 0, 1.0 * (room < steps[:, None, None])
        )

    def densities(self, modes: ModeBatch) -> tuple[Values, np.ndarray]:
        """The integrands (k, ...), and the |slopes| along both directions, each like `energy`."""
        local, centre = self.geometry(modes), self.states.system.fermi_energy
        upper = modes.quasienergy(centre) >= centre
        zones = modes.zone(centre) + np.array([upper, 0 * upper])
        winding = local.twist + np.sum(zones * local.bare_curvature, axis=2)
        found = {
            "winding": -QUANTUM * np.moveaxis(winding, 0, 1),
            "hall": -(QUANTUM**2) * np.sum(modes.occupation * local.curvature, axis=1),
            "hall_commutator": QUANTUM**2 * np.sum(modes.occupation * local.commutator, axis=1),
        }
        count = len(modes.k)
        densities = {name: self.orientation * from_lanes(x)[:count] for name, x in found.items()}
        return densities, abs(local.slopes)

    def room(self, modes: ModeBatch, travel: np.ndarray) -> np.ndarray:
        """In how many steps of this `travel` each gap is sure to stay open, (k, gap)."""
        clearance = self._distances(modes).min(axis=1) - self.states.degeneracy
        steps = (clearance / (_TRAVEL * travel + 1e-200)).min(axis=2)
        return from_lanes(np.moveaxis(steps, 0, 1))[: len(modes.k)]

    def read(self, sums: Sums) -> Values:
        return {(GROUP, name): x for name, x in sums.items()}

    def scales(self, values: Values) -> Values:
        """An integer is sure well before it is known to the tolerance. A bulk has its own hall."""
        scales = {key: np.array(np.inf) for key in values}
        scales[GROUP, "winding"] = np.array(_WINDING_ERROR / self.tolerance)
        return scales | (hall_scales(values, QUANTUM) if self.height is None else {})

    def doubts(self, values: Values) -> np.ndarray:
        return values[GROUP, "unresolved"]

    def settled(self, checks: Sums) -> np.ndarray:
        crossed, gaps = _gaps(checks)
        return crossed | (gaps <= 2 * self.states.degeneracy)

    def _distances(self, modes: ModeBatch) -> np.ndarray:
        """How far each level lies above and below the middle of each gap: (gap, side, ...)."""
        centre, frequency = self.states.system.fermi_energy, modes.frequency
        excess = modes.quasienergy(centre) - centre
        if frequency:
            return np.array([[x, -x] for x in (excess, excess + frequency / 2)]) % frequency
        beyond = [np.where(excess >= 0, excess, np.inf), np.where(excess < 0, -excess, np.inf)]
        return np.array([beyond, np.full_like(beyond, np.inf)])


def hall_scales(values: Values, quantum: float) -> Values:
    """What the errors of both are judged against: their sizes, or a share of the quantum."""
    hall, commutator = (abs(values[GROUP, name]) for name in _HALL)
    scale = np.maximum(hall, FLOOR * max(quantum, hall.max()))
    return {(GROUP, _HALL[0]): scale, (GROUP, _HALL[1]): np.maximum(scale, commutator)}


def _gaps(checks: Sums) -> tuple[np.ndarray, np.ndarray]:
    """Whether a band crosses each gap, and its smallest width at the checked points."""
    crossed = checks["max/below"].sum(axis=1) > 0
    return crossed, np.where(crossed, 0, -checks["max/nearness"].sum(axis=1))


class _Plaquettes(Mesh):
    """A mesh that also sums the Berry phases around its plaquettes, among the checks."""

    def integrate(self, integrand: Integrand, inspect: Inspection | None = None) -> Work[Estimate]:
        """The units are tiles of the mesh, each solved with a rim of one point."""
        plane, shape = cast(Plane, integrand), np.array(self.shape)
        side = max(4, math.isqrt(plane.states.batch_size) // 4 * 4)
        tiles = -(-shape // side)

        def add(both: Sums, unit: int) -> None:
            corner = side * np.array(divmod(unit, tiles[1]))
            size = np.minimum(side, shape - corner) + 1
            index = corner + np.moveaxis(np.indices(size), 0, -1)
            modes = plane.modes((index.reshape(-1, 2) % shape + (self.shift or 0)) / shape)
            _add_tile(plane, both, modes, index, shape)

        def zeros() -> Sums:
            own = {"flux": np.zeros(()), "max/flux": np.zeros(()), "max/unresolved": np.zeros(2)}
            return packed(plane.zeros(2) | {ELECTRONS: np.zeros((2, 1))}, plane.no_checks() | own)

        sums, checks = unpacked((yield Task(plane.name, int(tiles.prod()), zeros, add)))
        electrons, both = sums.pop(ELECTRONS)[0], plane.read(sums)
        values = {key: x[0] for key, x in both.items()} | {ELECTRONS: electrons}
        errors = {key: abs(x[0] - x[1]) for key, x in both.items()}
        estimate = self.estimate(values, errors, checks | {"points": shape.prod()})
        return (yield from self.with_errors_of_sharp_features(plane, estimate))


def _add_tile(
    plane: Plane, both: Sums, modes: ModeBatch, index: np.ndarray, shape: np.ndarray
) -> None:
    """Set 0 is the whole mesh, and set 1 its even points."""

    def tiled(x: np.ndarray) -> np.ndarray:
        return from_lanes(x)[: len(modes.k)].reshape(*index.shape[:2], *x.shape[1:-1])

    inside = np.pad(np.ones(np.subtract(index.shape[:2], 1)), (0, 1)).ravel()
    even = inside * (index % 2 == 0).all(axis=-1).ravel()
    weights = np.array([inside / shape.prod(), even / ((shape + 1) // 2).prod()])
    sums, checks = unpacked(both)
    densities, slopes = plane.densities(modes)
    for name, density in densities.items():
        sums[name] += weights @ density
    sums[ELECTRONS] += plane.electrons(modes, weights)
    plane.check(checks, modes, inside)
    centre = plane.states.system.fermi_energy
    flux = _plaquettes(tiled(modes.vectors.sum(axis=1)), tiled(modes.quasienergy(centre)) < centre)
    room = plane.room(modes, np.tensordot(1 / shape, slopes, 1))
    checks["flux"] += plane.orientation * flux.sum()
    checks["max/flux"] = np.maximum(checks["max/flux"], abs(flux).max())
    checks["max/unresolved"] = np.maximum(checks["max/unresolved"], (room <= 1).any(axis=0))
    both.update(checks)


def _plaquettes(states: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The Berry phase of the chosen states (row, column, orbital, mode) around each plaquette."""
    order = np.argsort(~chosen, axis=-1, kind="stable")[..., : max(chosen.sum(axis=-1).max(), 1)]
    chosen = np.take_along_axis(chosen, order, -1)
    states = np.take_along_axis(states, order[:, :, None], -1) * chosen[:, :, None]

    def links(here: tuple, there: tuple) -> np.ndarray:
        overlap = np.einsum("rcia,rcib->rcab", states[here].conj(), states[there])
        unused = ~(chosen[here] & chosen[there])
        return np.linalg.det(overlap + unused[..., None] * np.eye(unused.shape[-1]))

    down, across = links(np.s_[:-1, :], np.s_[1:, :]), links(np.s_[:, :-1], np.s_[:, 1:])
    return -np.angle(down[:, :-1] * across[1:] * (down[:, 1:] * across[:-1]).conj())
