"""Move matrix elements between cells: Wigner-Seitz shifts, and the reduction to a layer.

Blocks have the shape (N_R, components, N_b, N_b), with H as the first component.
"""

from __future__ import annotations

import numpy as np

from floqmpi.errors import InputError

LAYER_COUPLING = 0.05
"""In eV. A crystal with a stronger hopping between its layers is no stack of separate ones."""


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index and inverse of `np.unique(rows, axis=0)`, which is slow for millions."""
    order = np.lexsort(rows.T[::-1])
    is_new = np.append(True, np.diff(rows[order], axis=0).any(axis=1))
    which = np.empty(len(rows), int)
    which[order] = np.cumsum(is_new) - 1
    return order[is_new], which


def gathered(
    blocks: np.ndarray, slots: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Share each element equally among its target cells, and add up what meets.

    Parameters
    ----------
    slots : (N,) int
        Flat indices into (N_R, N_b, N_b); one that recurs is shared.
    targets : (N, p) int

    Returns
    -------
    cells, blocks
        The cells ascend, and include 0 and each one's opposite.
    """
    row, i, j = np.unravel_index(slots, (len(blocks), *blocks.shape[2:]))
    first, which = distinct_rows(targets)
    wanted = np.concatenate([targets[first], -targets[first], np.zeros_like(targets[:1])])
    cells, places = np.unique(wanted, axis=0, return_inverse=True)
    shares = blocks[row, :, i, j] / np.bincount(slots)[slots, None]
    moved = np.zeros((len(cells), *blocks.shape[2:], blocks.shape[1]), complex)
    np.add.at(moved, (places.ravel()[which], i, j), shares)
    return cells, np.moveaxis(moved, -1, 1)


def unshifted(cells: np.ndarray, bands: int) -> tuple[np.ndarray, np.ndarray]:
    """The slots and targets for `gathered` that leave every element in its cell."""
    return np.arange(len(cells) * bands**2), np.repeat(cells, bands**2, axis=0)


def as_layer(
    lattice: np.ndarray, centres: np.ndarray, cells: np.ndarray, blocks: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Reduce a cell that holds one layer to two dimensions, at k3 = 0.

    Returns
    -------
    centres
        Brought into one layer, where the cell's boundary had cut it.
    cells, blocks
        Summed over R3.
    coupling
        The largest hopping between different layers, which the sum has taken in.
    """
    coupling = 0.0
    if lattice[2].any():
        storey = _storeys(centres @ np.linalg.inv(lattice)[:, 2])
        centres = centres - storey[:, None] * lattice[2]
        # With k3 = 0 alone in the Wannier mesh, R3 is 0 throughout and tells nothing.
        if cells[:, 2].any():
            apart = cells[:, 2, None, None] + storey - storey[:, None] != 0
            coupling = float(np.abs(blocks[:, 0][apart]).max(initial=0))
    if coupling > LAYER_COUPLING:
        raise InputError(
            f"this is no layer: it has a hopping of {coupling:.2g} eV along its third lattice "
            "vector; a bulk crystal needs a mesh with three entries"
        )
    return centres, *gathered(blocks, *unshifted(cells[:, :2], len(centres))), coupling


def _storeys(heights: np.ndarray) -> np.ndarray:
    """For reduced heights, which copy of the layer each is in. The widest gap is the vacuum."""
    levels = np.sort(heights % 1)
    gaps = np.diff(levels, append=levels[0] + 1)
    vacuum = levels[gaps.argmax()] + gaps.max() / 2
    storey = np.floor(heights - vacuum).astype(int)
    return storey - storey[0]
