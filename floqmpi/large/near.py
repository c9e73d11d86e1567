"""The few modes near one quasienergy, in a cell too large for all of them."""

from __future__ import annotations

import logging
from contextlib import ExitStack
from functools import cached_property
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from floqmpi import limits
from floqmpi.errors import InputError
from floqmpi.floquet.slepc import HOW_TO_GET_SLEPC, SlepcSolver
from floqmpi.floquet.system import Floquet
from floqmpi.large import march, rows
from floqmpi.large.edges import by_edge
from floqmpi.large.inverses import Inverse, ScipyInverse, SlepcInverse
from floqmpi.model.cuts import edges
from floqmpi.model.driven import DrivenCrystal

_log = logging.getLogger(__name__)
_SMALLEST = 64  # bands: a Krylov space needs room
_CROSSOVER = 400  # bands, for 20 modes of a driven ribbon
_SHARE_WITH_MUMPS = 0.6  # of SuperLU's factors, since SLEPc's default orders the rows better


class Levels(NamedTuple):
    """The modes at one k, in ascending quasienergy."""

    quasienergy: np.ndarray  # (mode,), within Omega / 2 of the target
    sidebands: np.ndarray  # (n,)
    weight: np.ndarray  # (mode, n)
    edge_weight: np.ndarray  # (mode, edge)
    lost_weight: float  # by the worst mode, beyond the sidebands


def is_worth_it(system: Floquet, count: int) -> bool:
    """Whether to find just `count` modes from the sparse matrix, and not all by the propagator."""
    bands = system.crystal.bands
    if bands > limits.BANDS:
        return True
    if bands < max(_SMALLEST, 4 * count):
        return False
    if system.solver != "auto":
        return system.solver == "slepc" or isinstance(system.solver, SlepcSolver)
    driven = DrivenCrystal(system.crystal, system.drive)
    is_sparse = len(driven.places) < 16 * bands and not driven.has_steps
    return is_sparse and bands >= _CROSSOVER * (max(count, 20) / 20) ** 0.5


def factor_width(places: np.ndarray, bands: int) -> float:
    """About how many elements a row of the LU factors has, if the matrix has these `places`.

    That depends on the cross-section s of the cell: the most orbitals that lie equally many hops
    from its far end. A ribbon has s of order 1. For a block of N orbitals, s^2 / N is constant in
    two dimensions and grows as N^(1/3) in three, and so does the width of the factors.
    """
    bonds = sparse.csr_array((np.ones(len(places)), np.divmod(places, bands)), (bands, bands))
    _, component = csgraph.connected_components(bonds, directed=False)
    members = component == np.argmax(np.bincount(component))
    start = np.argmax(members)
    for _ in range(2):
        hops = np.where(members, csgraph.dijkstra(bonds, False, indices=start, unweighted=True), -1)
        start = np.argmax(hops)
    section = np.bincount(hops[members].astype(int)).max()
    width = 1.2 * len(places) / bands + 6 * (section - 1) ** 0.5 + 16 * section**2 / members.sum()
    return float(min(width, members.sum()))


class NearModes:
    """Finds the `count` modes whose quasienergies are nearest `target`.

    Within Omega / 2 of the target, the sideband matrix has one eigenvalue for each mode. SLEPc
    finds them if it is installed, on the ranks of the system's solver, and SciPy otherwise.

    Attributes
    ----------
    highest
        A bound on |n| for the sidebands at any k.
    """

    def __init__(self, system: Floquet, target: float, count: int) -> None:
        self.system, self.target, self.count = system, target, count
        self.driven = driven = DrivenCrystal(system.crystal, system.drive)
        least = 1e-7 if driven.has_steps else 1e-12
        self.tolerance = system.sideband_tolerance or max(least, 1e-3 * (system.tolerance or 0))
        self.edges = edges(system.crystal)
        if system.solver not in ("auto", "slepc") and not isinstance(system.solver, SlepcSolver):
            raise InputError(
                f"solver: beyond {limits.BANDS} bands, only auto and slepc can find the modes"
            )
        most = min(system.crystal.bands // 4, limits.NEAR_MODES)
        if count > most:
            raise InputError(f"bands.count: at most {most} modes of this cell, not {count}")
        centre, radius = driven.energy_bounds
        if abs(target - centre) > radius + limits.SIDEBANDS * max(driven.frequency, radius):
            raise InputError(f"bands.near: {target:g} is far from all bands")
        self.margin = rows.margin(driven, self.tolerance, system.sidebands)
        photons = (abs(target - centre) + radius) / driven.frequency + 1 if driven.frequency else 0
        self.highest = self.margin.sidebands + int(photons)

    @cached_property
    def slepc(self) -> SlepcSolver | None:
        """The solver, unless SciPy stands in for it."""
        if isinstance(self.system.solver, SlepcSolver):
            return self.system.solver
        try:
            return SlepcSolver()
        except InputError:
            if self.system.solver == "slepc":
                raise
        _log.info("SLEPc is not installed, so SciPy finds the modes. %s", HOW_TO_GET_SLEPC)
        return None

    def effort(self) -> tuple[float, float]:
        """Rough seconds for one k-point, and bytes. The LU factors take most of both.

        The constants are fitted to ribbons and to supercells in two and three dimensions, of up to
        45,000 orbitals; benchmarks/estimates.py checks them.
        """
        bands = self.driven.crystal.bands
        sidebands = max(2 * self.highest - 1, 1)  # at a typical k
        size, neighbours = bands * sidebands, len(self.driven.places) / bands
        in_factors = sidebands * factor_width(self.driven.places, bands)  # elements in a row
        if find_spec("slepc4py"):
            in_factors *= _SHARE_WITH_MUMPS
        solves = 150 + 14 * self.count
        seconds = 0.1 + size * (7e-10 * in_factors**2 + solves * (3e-9 * in_factors + 3e-7))
        vectors = 8 * self.count + 40
        return seconds, size * (30 * in_factors + 16 * (8 * sidebands * neighbours + vectors))

    def __call__(self, k: np.ndarray) -> Levels:
        """The modes at the reduced k, (p,). All ranks of the solver call this together."""
        driven, slepc = self.driven, self.slepc
        rank, ranks = (slepc.comm.rank, slepc.comm.size) if slepc else (0, 1)
        phases = driven.phases(k[None])[0]
        n = rows.window(driven, phases, self.target, self.margin.sidebands)
        n = slepc.comm.bcast(n) if slepc else n
        own = rows.share(driven.crystal.bands, rank, ranks)
        matrix = rows.sideband_rows(driven, phases, n, own)
        scale = driven.energy_bounds[1] + driven.frequency or 1.0
        with ExitStack() as owned:
            inverse: Inverse = ScipyInverse(matrix)
            if slepc:
                owned.enter_context(slepc.reporting())
                inverse = SlepcInverse(matrix, slepc, owned)
            numbers = range(own.start * len(n), own.stop * len(n))
            values, vectors = march.nearest(inverse, numbers, self.target, self.count, scale)
            vectors = vectors.reshape(len(own), len(n), -1).swapaxes(0, 1)
            on_edge = None if self.edges is None else self.edges[:, own.start : own.stop]
            weight, edge_weight = by_edge(vectors, on_edge, values[None] / scale, inverse.total)
        lost_weight = self.margin.spill * weight[:, [0, -1]].sum(axis=1).max()
        return Levels(values, n, weight, edge_weight, lost_weight)

    def warnings(self, lost_weight: float) -> tuple[str, ...]:
        """What to tell the user, given the largest `lost_weight`."""
        if lost_weight <= max(100 * self.tolerance, 1e-9):
            return ()
        cure = (
            "a smaller sideband_tolerance" if self.system.sidebands is None else "sidebands: auto"
        )
        return (
            f"The sidebands are too few: the modes lose a weight of {lost_weight:.1e}, so the "
            f"result is unconverged. Use more sidebands, or {cure}.",
        )
