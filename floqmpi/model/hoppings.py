"""Crystals and modulations from on-site energies and a list of hoppings."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from floqmpi.errors import InputError
from floqmpi.model import checks
from floqmpi.model.crystal import Crystal
from floqmpi.model.drive import Modulation
from floqmpi.spelling import quote

Hopping = tuple[int, int, Sequence[int], complex]
"""(i, j, R, t) with t = <i,0|H|j,R>. Its conjugate is added."""


def tight_binding(
    lattice: ArrayLike,
    orbitals: ArrayLike,
    onsite: ArrayLike | None,
    hoppings: Iterable[Hopping],
) -> Crystal:
    """H = sum_i onsite_i |i,0><i,0| + sum (t |i,0><j,R| + h.c.), repeated over the lattice.

    Parameters
    ----------
    lattice : (p, d) float
        Lattice vectors as rows.
    orbitals : (N_b, p) float
        Orbital positions in reduced coordinates.
    onsite : (N_b,) float, or None for zeros
    hoppings
        Tuples (i, j, R, t), with orbitals counted from 0. List each bond in one direction only.
    """
    vectors = checks.lattice(lattice)
    reduced = checks.array("orbitals", orbitals, float, ("N_b", len(vectors)))
    cells, blocks = _blocks(len(reduced), len(vectors), onsite, hoppings)
    return Crystal(vectors, reduced @ vectors, cells, blocks)


def modulation(
    crystal: Crystal,
    onsite: ArrayLike | None = None,
    hoppings: Iterable[Hopping] = (),
    *,
    harmonic: int = 1,
    phase: float = 0.0,
    window: tuple[float, float] = (0.0, 1.0),
) -> Modulation:
    """A periodic change of a crystal's on-site energies and hoppings.

    The terms, written as for `tight_binding`, are added to the Hamiltonian with the factor
    amplitude * cos(harmonic * Omega t - phase) while t/T is in `window`.
    """
    cells, blocks = _blocks(crystal.bands, len(crystal.lattice), onsite, hoppings)
    return Modulation(cells, blocks, harmonic, phase, window)


def _blocks(
    bands: int, periodic: int, onsite: ArrayLike | None, hoppings: Iterable[Hopping]
) -> tuple[np.ndarray, np.ndarray]:
    """The cells (N_R, p), in ascending order, and the Hermitian blocks (N_R, N_b, N_b)."""
    home = (0,) * periodic
    elements: dict[tuple[tuple[int, ...], int, int], complex] = {}
    for number, hopping in enumerate(hoppings):
        name = f"hoppings[{number}]"
        i, j, cell, t = _checked(name, hopping, bands, periodic)
        if i == j and cell == home:
            raise InputError(f"{name} joins an orbital to itself; put that energy in onsite")
        if (cell, i, j) in elements:
            raise InputError(
                f"{name} repeats an earlier hopping or its conjugate; list each bond once, "
                "since the conjugate is added"
            )
        elements[cell, i, j] = t
        elements[tuple(-step for step in cell), j, i] = t.conjugate()

    cells = sorted({home, *(cell for cell, _, _ in elements)})
    rows = {cell: row for row, cell in enumerate(cells)}
    checks.band_count(bands, len(cells))
    blocks = np.zeros((len(cells), bands, bands), complex)
    if onsite is not None:
        energies = checks.array("onsite", onsite, complex, (bands,))
        if energies.imag.any():
            raise InputError("onsite must be real, or the model is not Hermitian")
        blocks[rows[home]] = np.diag(energies)
    for (cell, i, j), t in elements.items():
        blocks[rows[cell], i, j] = t
    return np.array(cells), blocks


def _checked(
    name: str, hopping: Hopping, bands: int, periodic: int
) -> tuple[int, int, tuple[int, ...], complex]:
    if not isinstance(hopping, list | tuple) or len(hopping) != 4:
        raise InputError(f"{name} must be (i, j, R, t), not {quote(hopping)}")
    i, j, cell, t = hopping
    for key, orbital in (("i", i), ("j", j)):
        if orbital not in range(bands):
            raise InputError(
                f"{name}.{key} must be an orbital from 0 to {bands - 1}, not {quote(orbital)}"
            )
    steps = checks.array(f"{name}.R", cell, int, (periodic,)).tolist()
    return int(i), int(j), tuple(steps), complex(checks.array(f"{name}.t", t, complex, ()))
