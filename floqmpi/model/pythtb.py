"""Convert a model of PythTB 2. Only its public attributes are read, so it is never imported."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from floqmpi.errors import InputError
from floqmpi.model import checks
from floqmpi.model.crystal import Crystal
from floqmpi.spelling import quote


def is_pythtb(model: object) -> bool:
    """Whether an object is of one of PythTB's classes."""
    return any(kind.__module__.partition(".")[0] == "pythtb" for kind in type(model).__mro__)


def from_pythtb(model: Any) -> Crystal:
    """The `Crystal` of a `pythtb.TBModel`.

    Orbital i of a spinful model becomes the orbitals 2i (up) and 2i + 1 (down). A ribbon or slab
    keeps its full space, so it responds to fields across it.

    Raises
    ------
    InputError
        For a model with no periodic direction, or with parameters that have no value yet.
    """
    if not hasattr(model, "periodic_dirs") or not hasattr(model, "hoppings"):
        raise InputError(
            f"expected a TBModel of PythTB 2, which needs Python 3.12 or later, not {quote(model)}"
        )
    periodic, spins = list(model.periodic_dirs), model.nspin
    if not periodic:
        raise InputError("the PythTB model has no periodic direction")
    if unset := sorted({name for term in model.parameters for name in term["names"]}):
        raise InputError(
            f"the PythTB model has no value for {', '.join(unset)}; use its with_parameters()"
        )
    bands = checks.band_count(model.norb * spins)
    blocks: dict[tuple[int, ...], np.ndarray] = defaultdict(
        lambda: np.zeros((model.norb, spins, model.norb, spins), complex)
    )
    for i, energy in enumerate(model.onsite):
        blocks[(0,) * len(periodic)][i, :, i] += energy
    for hopping in model.hoppings:
        i, j = hopping["from_orbital"], hopping["to_orbital"]
        cell = np.array(hopping.get("lattice_vector", [0] * model.dim_r))[periodic]
        blocks[tuple(cell)][i, :, j] += hopping["amplitude"]
        blocks[tuple(-cell)][j, :, i] += np.conj(hopping["amplitude"]).T
    cells = sorted(blocks)
    return Crystal(
        lattice=model.lat_vecs[periodic],
        centres=np.repeat(model.orb_vecs @ model.lat_vecs, spins, axis=0),
        cells=np.array(cells),
        hamiltonian=np.array([blocks[cell].reshape(bands, bands) for cell in cells]),
    )
