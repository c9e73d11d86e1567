"""The group that a fitted model could be given without a change to its results."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from floqmpi.model.crystal import Crystal
from floqmpi.zone.symmetry.declared import Symmetry, declared_group
from floqmpi.zone.symmetry.distance import Distance, Yardstick
from floqmpi.zone.symmetry.lattice import Operation, cartesian, grown
from floqmpi.zone.symmetry.magnetism import (
    EXCHANGE,
    MOST_BANDS,
    has_spinors,
    kramers_splitting,
    magnetic_group,
    possible_rotations,
)

_MOST_BANDS_WITHOUT_ATOMS = MOST_BANDS // 2  # since every rotation of the lattice is tried


class Advice(NamedTuple):
    """A group, and the value of the key `symmetry` that declares it."""

    operations: list[Operation]
    value: str


def advised_group(
    crystal: Crystal, fermi_energy: float, exact: list[Operation], allowed: Distance
) -> Advice | None:
    """A group beyond the exact one that keeps any magnetic order, within the allowed distance."""
    if crystal.point_group is not None and crystal.bands <= MOST_BANDS:
        advice = _from_atoms(crystal, fermi_energy, exact, allowed)
    elif crystal.degeneracy is not None and crystal.bands <= _MOST_BANDS_WITHOUT_ATOMS:
        advice = _from_lattice(crystal, fermi_energy, exact, allowed)
    else:
        return None
    return advice if advice and len(advice.operations) > len(exact) else None


def _from_atoms(
    crystal: Crystal, fermi_energy: float, exact: list[Operation], allowed: Distance
) -> Advice | None:
    request, measure = Symmetry("atoms"), Yardstick(crystal, fermi_energy)
    if not has_spinors(crystal) or kramers_splitting(crystal, fermi_energy) < EXCHANGE:
        # Most fits fail on the generators, which spares the search for a magnetic group.
        for each in grown(exact, request.operations(crystal), lambda _: True)[1]:
            options = each, each._replace(reverses=True)
            if not any(measure(option).is_within(allowed) for option in options):
                return None
    found = declared_group(request, crystal, fermi_energy, exact)
    return Advice(found.operations, "atoms") if found.distance.is_within(allowed) else None


def _from_lattice(
    crystal: Crystal, fermi_energy: float, exact: list[Operation], allowed: Distance
) -> Advice | None:
    measure = Yardstick(crystal, fermi_energy)
    reversal = Operation(np.eye(crystal.lattice.shape[1], dtype=int), reverses=True)

    def is_close(operation: Operation) -> bool:
        return measure(operation).is_within(allowed)

    group, generators = grown(exact, [*possible_rotations(crystal), reversal], is_close)
    if not generators:
        return None
    if magnetic := magnetic_group(crystal, fermi_energy, exact):
        # The key has no way to write a rotation that holds only together with time reversal.
        group, generators = grown(exact, [x for x in magnetic if not x.reverses], is_close)
    spatial = [each for each in generators if not each.reverses]
    matrices = cartesian(crystal.lattice, spatial) if spatial else np.zeros(0)
    listed = str((np.round(matrices, 4) + 0.0).tolist()).replace(".0,", ",").replace(".0]", "]")
    reverses = ", time_reversal: true" * (len(spatial) < len(generators))
    return Advice(group, f"{{generators: {listed}{reverses}}}")
