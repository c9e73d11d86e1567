"""Symmetries that the user declares, and that the model may have only roughly."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from floqmpi.errors import InputError
from floqmpi.model import checks
from floqmpi.model.crystal import Crystal
from floqmpi.zone.symmetry.distance import Distance, Yardstick
from floqmpi.zone.symmetry.lattice import Operation, as_integers, grown
from floqmpi.zone.symmetry.magnetism import (
    EXCHANGE,
    MOST_BANDS,
    kramers_splitting,
    magnetic_group,
    possible_rotations,
)


@dataclass(frozen=True, eq=False)
class Symmetry:
    """Symmetries to impose on the results, besides those that the model has exactly.

    Attributes
    ----------
    generators : (N, d, d) float, or "atoms"
        Cartesian rotations and mirrors of the undriven crystal; or the point group of its atoms.
        Of that group a magnet keeps its magnetic group.
    time_reversal
        Whether the undriven crystal has it. By default it is used where it is exact, and with
        "atoms" unless the crystal is a magnet.
    """

    generators: np.ndarray | Literal["atoms"] | None = None
    time_reversal: bool | None = None

    def __post_init__(self) -> None:
        given = self.generators
        if isinstance(given, str) and given == "atoms":
            return
        if given is not None and len(given):
            checks.store(self, generators=checks.array("generators", given, float, ("N", "d", "d")))
        else:
            checks.store(self, generators=None)

    def operations(self, crystal: Crystal) -> list[Operation]:
        """The generators on this crystal's lattice.

        Raises
        ------
        InputError
            If they do not fit it.
        """
        lattice, dimension = crystal.lattice, crystal.lattice.shape[1]
        if isinstance(self.generators, str):
            if crystal.point_group is None:
                raise InputError(
                    "symmetry: atoms needs a Wannier90 model with the atoms in its .win, and "
                    "without a cut, a potential or disorder; give symmetry.generators"
                )
            return possible_rotations(crystal)
        found = []
        for number, rotation in enumerate(() if self.generators is None else self.generators):
            key = f"symmetry.generators[{number}]"
            if len(rotation) == 2 == len(lattice) and dimension == 3 and not lattice[:, 2].any():
                rotation = np.block([[rotation, np.zeros((2, 1))], [np.array([0, 0, 1])]])
            if len(rotation) != dimension:
                raise InputError(f"{key}: this model needs a {dimension} by {dimension} matrix")
            if abs(rotation @ rotation.T - np.eye(dimension)).max() > 0.01:
                raise InputError(
                    f"{key}: this is no rotation or mirror; give it on Cartesian axes, not on the "
                    "lattice vectors, and to three digits or more"
                )
            if (matrix := as_integers(lattice, rotation)) is None:
                raise InputError(f"{key}: this does not map the model's lattice onto itself")
            found.append(Operation(matrix))
        return found


class Declared(NamedTuple):
    """The group of the declared and the exact operations, and how far the crystal is from it.

    Attributes
    ----------
    magnetic
        If the crystal is a magnet, the operations that keep its order.
    """

    operations: list[Operation]
    distance: Distance
    magnetic: list[Operation] | None


def declared_group(
    request: Symmetry, crystal: Crystal, fermi_energy: float, exact: list[Operation]
) -> Declared:
    """What a request means for a crystal with these exact operations."""
    measure, wanted = Yardstick(crystal, fermi_energy), request.operations(crystal)
    reversal = Operation(np.eye(crystal.lattice.shape[1], dtype=int), reverses=True)
    is_atoms, magnetic = isinstance(request.generators, str), None
    # The search is costly, and each integral measures what given generators change anyway.
    is_fitted = crystal.degeneracy is not None and crystal.bands <= MOST_BANDS
    if is_atoms or (is_fitted and kramers_splitting(crystal, fermi_energy) > EXCHANGE):
        magnetic = magnetic_group(crystal, fermi_energy, exact)
    if is_atoms and magnetic:
        wanted = [x for x in magnetic if not (x.reverses and request.time_reversal is False)]
    elif is_atoms and request.time_reversal is None and not measure(reversal).matters(crystal):
        wanted.append(reversal)
    wanted += [reversal] * bool(request.time_reversal)
    group, generators = grown(exact, wanted, lambda _: True)
    distances = [Distance(0.0, 0.0), *map(measure, generators)]
    return Declared(group, Distance(*map(max, zip(*distances, strict=True))), magnetic)
