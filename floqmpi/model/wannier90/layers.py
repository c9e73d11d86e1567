"""Find the lattice vector along which a layer has its vacuum, and drop that vector."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from floqmpi.errors import InputError
from floqmpi.model.sparse import SparseBlocks
from floqmpi.model.wannier90.blocks import Gathering

VACUUM = 5.0
"""In angstrom: a gap between the centres that is wider than any van der Waals gap."""
ORDINALS = ("first", "second", "third")

_BULK_COUPLING = 0.05  # eV: well below the 0.3 eV between the layers of graphite
_NO_COUPLING = 5e-3  # eV: what the tails of Wannier functions leave across a vacuum
_NEGLIGIBLE = 0.01  # the same, relative to the hoppings within a layer


@dataclass(frozen=True, eq=False)
class Model:
    """The arrays of a `Crystal`, before they are checked and copied into one."""

    lattice: np.ndarray
    centres: np.ndarray
    cells: np.ndarray
    hamiltonian: Any
    position: Any


class Stacking(NamedTuple):
    """A model seen as layers that are stacked along one lattice vector.

    Attributes
    ----------
    layer_index : (N_b,) int
        The layer in which each centre lies.
    coupling
        The largest hopping between different layers, in eV.
    """

    axis: int
    layer_index: np.ndarray
    has_vacuum: bool
    coupling: float


def layer_index(lattice: np.ndarray, centres: np.ndarray, axis: int) -> tuple[np.ndarray, float]:
    """Which copy of a layer across this axis each centre is in, and the width of the vacuum."""
    normal = np.linalg.inv(lattice)[:, axis]
    levels = np.sort(centres @ normal % 1)
    gaps = np.diff(levels, append=levels[0] + 1)
    index = np.floor(centres @ normal - levels[gaps.argmax()] - gaps.max() / 2).astype(int)
    return index - index[0], float(gaps.max() / np.linalg.norm(normal))


def as_layer(
    model: Model, wanted: bool | None, flat_axis: int | None, has_lattice: bool, notes: list[str]
) -> tuple[Model, int | None]:
    """The model as a layer and the lattice vector that it lost; or the bulk model and None.

    Either way, centres are joined where the boundary of the cell has split a layer or a wire.

    Parameters
    ----------
    wanted
        None makes it a layer if a vacuum lies along the third vector, and nothing hops across.
    flat_axis
        The lattice vector that the files or the user gave as zero, if there is one.
    notes
        What was done is added to this list.
    """
    stackings = [_stacking(model, axis, has_lattice) for axis in range(3)]
    # The weakest coupling decides, and between negligible ones the vacuum and then the last axis.
    negligible = min(_NEGLIGIBLE * max(each.coupling for each in stackings), _BULK_COUPLING)
    best = min(stackings[::-1], key=lambda x: (max(x.coupling, negligible), not x.has_vacuum))
    if flat_axis is not None:
        best, wanted = stackings[flat_axis]._replace(coupling=0.0), True
    vector = f"{ORDINALS[best.axis]} lattice vector"
    if wanted is None and best.has_vacuum and best.coupling < _NO_COUPLING:
        # Along another vector, a layer would renumber the entries of k, a cut and a supercell.
        wanted = best.axis == 2
        choice = "`layer: false` keeps it" if wanted else "`layer: true` gives sheet values"
        notes.append(f"Nothing hops along the {vector}; {choice}.")
    centres = model.centres
    for each in stackings:
        is_single_cell = each.has_vacuum and not model.cells[:, each.axis].any()
        if is_single_cell or (wanted and each.axis == best.axis):
            centres = centres - np.outer(each.layer_index, model.lattice[each.axis])
    if not wanted:
        return replace(model, centres=centres), None
    if best.coupling > _BULK_COUPLING:
        raise InputError(
            f"this is no layer: it has hoppings of {best.coupling:.2g} eV or more along each "
            "lattice vector; a bulk crystal needs a mesh with three entries"
        )
    notes.append("The model is a layer, and results are sheet values.")
    if best.axis != 2:
        notes.append(
            f"Its vacuum lies along the {vector}. The mesh, k and cuts count the other two in "
            "their order, and x, y and z stay those of the files."
        )
    if best.coupling:
        notes.append(
            f"Hoppings of up to {best.coupling:.2g} eV between layers are taken at "
            f"k{best.axis + 1} = 0."
        )
    return _without_axis(replace(model, centres=centres), best.axis), best.axis


def _stacking(model: Model, axis: int, has_lattice: bool) -> Stacking:
    index, vacuum = layer_index(model.lattice, model.centres, axis)
    coupling = 0.0
    # With one DFT point along the axis, R is 0 throughout and tells nothing.
    if model.cells[:, axis].any():
        blocks = SparseBlocks.of(model.hamiltonian)
        i, j = np.divmod(blocks.places, blocks.size)
        coupling = max(
            abs(values[step + index[j] - index[i] != 0]).max(initial=0)
            for step, values in zip(model.cells[:, axis], blocks.values, strict=True)
        )
    return Stacking(axis, index, vacuum > VACUUM or not has_lattice, float(coupling))


def _without_axis(model: Model, axis: int) -> Model:
    """The matrices summed over the cells along the axis, which is their value at k = 0."""
    gather = Gathering(np.delete(model.cells, axis, axis=1), len(model.centres), None)

    def summed(blocks: Any) -> Any:
        if isinstance(blocks, SparseBlocks):
            return replace(blocks, values=gather(blocks.values))
        return None if blocks is None else gather(blocks)

    lattice = np.delete(model.lattice, axis, axis=0)
    matrices = summed(model.hamiltonian), summed(model.position)
    return Model(lattice, model.centres, gather.cells, *matrices)
