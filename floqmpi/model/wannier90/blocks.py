"""Move matrix elements between cells: Wigner-Seitz shifts, and the reduction to a layer."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_BASE = 2**20


class Moves(NamedTuple):
    """Elements, as flat indices into (N_R, N_b, N_b), and the shifts T (N, 3) of their cells.

    An element that recurs is shared equally.
    """

    slots: np.ndarray
    shifts: np.ndarray


class Gathering:
    """Carries out moves, and adds up what meets.

    Attributes
    ----------
    cells
        The new cells. They ascend and hold 0 and each one's opposite, so that -R is R backwards.
    """

    def __init__(self, cells: np.ndarray, bands: int, moves: Moves | None) -> None:
        periodic, self._moves = cells.shape[1], moves
        digits = _BASE ** np.arange(periodic)[::-1]
        keys = cells @ digits
        if moves is not None:
            keys = keys[moves.slots // bands**2]
            for axis, digit in enumerate(digits):
                keys += digit * moves.shifts[:, axis].astype(int)
        distinct = np.unique(keys)
        distinct = np.unique(np.concatenate([distinct, -distinct, [0]]))
        self.cells = (distinct[:, None] + _BASE // 2 * digits.sum()) // digits % _BASE - _BASE // 2
        self._targets = np.searchsorted(distinct, keys)
        if moves is not None:
            self._targets = self._targets * bands**2 + moves.slots % bands**2
            self._shares = np.bincount(moves.slots).astype(np.int16)[moves.slots]

    def __call__(self, blocks: np.ndarray) -> np.ndarray:
        """The blocks (N_R, ..., N_b, N_b) on the new cells."""
        moved = np.zeros((len(self.cells), *blocks.shape[1:]), complex)
        if self._moves is None:
            for row, block in zip(self._targets, blocks, strict=True):
                moved[row] += block
            return moved
        size = blocks.shape[-1] ** 2
        old, new = (x.reshape(len(x), -1, size) for x in (blocks, moved))
        for start in range(0, len(self._targets), 2**16):
            piece = slice(start, start + 2**16)
            row, element = np.divmod(self._moves.slots[piece], size)
            values = old[row, :, element] / self._shares[piece, None]
            for component in range(new.shape[1]):
                places = (self._targets[piece] // size * new.shape[1] + component) * size + element
                np.add.at(moved.reshape(-1), places, values[:, component])
        return moved


def make_hermitian(blocks: np.ndarray) -> float:
    """Leave the Hermitian part of gathered blocks; give by how much their adjoint differed."""
    defect = 0.0
    for row in range(len(blocks) // 2 + 1):
        mirrored = blocks[-1 - row].conj().swapaxes(-1, -2)
        defect = max(defect, abs(blocks[row] - mirrored).max())
        blocks[row] = (blocks[row] + mirrored) / 2
        blocks[-1 - row] = blocks[row].conj().swapaxes(-1, -2)
    return float(defect)
