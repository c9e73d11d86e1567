"""Whether a fitted model is a magnet, and which operations its magnetic order keeps.

Split the optical matrix elements G of `distance.py` into a part that is even under time reversal T
and a part that is odd, which holds the Hall and Kerr response. A symmetry g of a magnet keeps the
odd part, and a symmetry gT turns its sign. This test is relative to the odd part itself, so it
works however weak the spin-orbit coupling is. It needs no spin operator, which the files lack.

Only the bands near the Fermi energy count. Disentanglement often breaks time reversal in those far
above it. Energies are in eV.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from floqmpi.model.crystal import Crystal
from floqmpi.model.sites import sites
from floqmpi.model.sparse import SparseBlocks
from floqmpi.zone.symmetry.distance import FITTED, Distance, Yardstick
from floqmpi.zone.symmetry.lattice import TYPED, Operation, as_integers, grown, holohedry

EXCHANGE = 5e-3
"""The least splitting of Kramers pairs that counts, since fits leave up to a few meV."""

MOST_BANDS = 128
"""Beyond this size the search takes over a few seconds, so only `symmetry: atoms` makes it."""

# The occupied states make a magnet, and a frozen window reaches an eV or so above them.
_BELOW, _ABOVE = 3.0, 1.0
_WINDOW = 2.0
# The odd part, relative to the matrix elements: what six decimals leave, and what even a very good
# fit may leave.
_ROUNDING, _GOOD_FIT = 1e-4, 2e-3
_SAME_BANDS = 0.05  # sound fits miss the symmetry of their bands by up to 0.035 eV
# By how much of itself a symmetry may change the odd part: always, and at most. A quarter turn
# changes it by that much if the magnetisation is 2 or 10 degrees off its axis.
_LEAST_CHANGE, _MOST_CHANGE = 0.05, 0.25
# The least spin-orbit coupling that counts: in eV, and in units of the largest imaginary hopping.
_SPIN_ORBIT, _ABOVE_HOPPINGS = 1e-3, 3


def possible_rotations(crystal: Crystal) -> list[Operation]:
    """The point group of the atoms as far as the lattice keeps it, or else that of the lattice."""
    if crystal.point_group is None:
        return list(map(Operation, holohedry(crystal.lattice, TYPED)))
    matrices = (as_integers(crystal.lattice, each) for each in crystal.point_group)
    return [Operation(each) for each in matrices if each is not None]


def magnetic_group(
    crystal: Crystal, fermi_energy: float, exact: list[Operation]
) -> list[Operation] | None:
    """The rotations and mirrors, with or without T, that keep the magnetic order.

    They include the `exact` operations. The answer is None if the model is no magnet: if time
    reversal holds about as well as the rotations do, and what breaks it has no symmetry of its own.
    """
    dimension, measure = crystal.lattice.shape[1], Yardstick(crystal, fermi_energy, _WINDOW)
    reversal = Operation(np.eye(dimension, dtype=int), reverses=True)
    splitting, odd = kramers_splitting(crystal, fermi_energy), measure(reversal).elements
    has_exchange = splitting > EXCHANGE and has_spinors(crystal)
    if not has_exchange and odd < (_ROUNDING if splitting > EXCHANGE else _GOOD_FIT):
        return None
    nearly_kept = [Distance(0.0, 0.0)]  # by how much each rotation misses: the error of the fit

    def keeps_order(operation: Operation, allowed: float) -> bool:
        even_change, odd_change = measure.changes(operation)
        if even_change < FITTED:
            nearly_kept.append(Distance(measure(operation).energy, even_change))
        # Without spin-orbit coupling the charge does not feel the order, and nothing is odd.
        return even_change < FITTED and (odd_change < allowed or odd < _ROUNDING)

    rotations = possible_rotations(crystal)
    candidates = [*rotations, *(each._replace(reverses=True) for each in rotations)]
    group = grown(exact, candidates, lambda x: keeps_order(x, _MOST_CHANGE * odd))[0]
    has_order = any(_turns_k(crystal, each) for each in group)
    error = Distance(*np.max(nearly_kept, axis=0))
    has_exchange = has_exchange and splitting > 3 * error.energy
    if not (has_exchange or has_order):
        # A rough fit has the rotations of its bands only roughly in G, and so it has T.
        of_bands = (
            x for x in rotations if _turns_k(crystal, x) and measure(x).energy < _SAME_BANDS
        )
        roughness = min((measure.changes(each)[0] for each in of_bands), default=0.0)
        if odd < max(roughness, min(FITTED, 2 * error.elements + _GOOD_FIT)):
            return None
    # The operation that holds best shows the error of the fit. One that is far worse is broken.
    moving_k = (each for each in group if not _maps_k_to(crystal, each, 1))
    best = min((measure.changes(each)[1] for each in moving_k), default=0.0)
    return grown(exact, group, lambda x: keeps_order(x, max(_LEAST_CHANGE * odd, 4 * best)))[0]


def _turns_k(crystal: Crystal, operation: Operation) -> bool:
    """Whether it is neither k -> k nor k -> -k, which keep or turn even the odd part of noise."""
    return not (_maps_k_to(crystal, operation, 1) or _maps_k_to(crystal, operation, -1))


def _maps_k_to(crystal: Crystal, operation: Operation, sign: int) -> bool:
    """Whether the rotation takes each k to sign * k, as the mirror in a layer's own plane does."""
    periodic = len(crystal.lattice)
    return np.array_equal(operation.matrix[:periodic, :periodic], sign * np.eye(periodic))


def has_spinors(crystal: Crystal) -> bool:
    """Whether the files say so, or the model has an on-site spin-orbit coupling.

    Wannier functions without spin are real, and so is their H. The term L.S is imaginary between
    the orbitals of one site, whereas complex phases or noise would show in the hoppings too.
    """
    if crystal.spinors or crystal.bands % 2:
        return crystal.spinors
    blocks, (site, cell_in_site) = SparseBlocks.of(crystal.hamiltonian), sites(crystal)
    i, j = np.divmod(blocks.places, blocks.size)
    is_one_site, own_cell = site[i] == site[j], cell_in_site[i] - cell_in_site[j]
    onsite = hopping = 0.0
    for cell, values in zip(crystal.cells, blocks.values, strict=True):
        is_onsite = is_one_site & (own_cell == cell).all(axis=1)
        onsite = abs(values[is_onsite].imag).max(initial=onsite)
        hopping = abs(values[~is_onsite].imag).max(initial=hopping)
    return bool(onsite > max(_SPIN_ORBIT, _ABOVE_HOPPINGS * hopping))


def kramers_splitting(crystal: Crystal, fermi_energy: float) -> float:
    """How far the pairs of levels near the Fermi energy are split, where k and -k are one point.

    It is the mean over those k, or the largest splitting at Gamma if that is less. Gamma lies on
    the DFT mesh, whereas interpolation alone can split the pairs elsewhere by tens of meV.
    """
    if crystal.bands % 2:
        return np.inf
    k = list(product((0, 0.5), repeat=len(crystal.lattice)))
    pairs = crystal.energies(k).reshape(len(k), -1, 2) - fermi_energy
    splitting = pairs[..., 1] - pairs[..., 0]
    outside = np.maximum(pairs[..., 0] - _ABOVE, -_BELOW - pairs[..., 1])
    is_near = outside <= (0.0 if outside.min() <= 0 else outside.min() + _BELOW)
    # Degenerate orbitals of one spin look like pairs at Gamma, so at least four are taken there.
    at_gamma = splitting[0, np.argsort(outside[0])[: max(4, is_near[0].sum())]]
    return float(min(splitting[is_near].mean(), at_gamma.max()))
