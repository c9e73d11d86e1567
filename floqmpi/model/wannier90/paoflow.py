"""PAOFLOW's _hr.dat, whose vectors R fill a block of cells and no Wigner-Seitz cell.

Along an axis with an odd number N of DFT points, the block has N cells. With an even N it has
N + 1: the elements at R = N/2 and R = -N/2 are the same ones, and each face holds half of them. All
degeneracies are written as 1, so the heading looks like that of a mesh of N + 1 points. Early
versions wrote N cells for an even N too, and so left out one face.
"""

from __future__ import annotations

import numpy as np

from floqmpi.model.wannier90.matrices import Matrices

_ROUNDING = 1.5e-6  # eV: the last of six decimals


def has_paoflows_title(matrices: Matrices) -> bool:
    return "paoflow" in matrices.title.lower()


def block_mesh(matrices: Matrices, is_wannier90s: bool) -> np.ndarray | None:
    """The DFT mesh (3,) if the file is such a block with an even mesh along some axis, else None.

    The matrices get the form that Wannier90 would give them: both faces, and degeneracies that
    count the cells which share an element. Without PAOFLOW's title, equal faces tell the layout,
    unless the file `is_wannier90s`: symmetry can make the faces of an odd mesh equal too.
    """
    cells, has_title = matrices.cells, has_paoflows_title(matrices)
    if is_wannier90s and not has_title:
        return None
    lengths = np.ptp(cells, axis=0) + 1
    is_block = lengths.prod() == len(cells) and (abs(cells).max(axis=0) == lengths // 2).all()
    if matrices.is_sparse or matrices.degeneracies.max() > 1 or not is_block:
        return None
    if (lengths % 2 == 0).any():
        if not has_title or matrices.position is not None:
            return None
        for axis in np.flatnonzero(lengths % 2 == 0).tolist():
            _add_missing_face(matrices, axis)
        is_even = lengths % 2 == 0
    else:
        is_even = np.array([_has_equal_faces(matrices, axis, has_title) for axis in range(3)])
    if not is_even.any():
        return None
    mesh = np.where(is_even, lengths // 2 * 2, lengths)
    matrices.degeneracies = 2 ** np.sum(2 * abs(matrices.cells) == mesh, axis=1)
    return mesh


def _has_equal_faces(matrices: Matrices, axis: int, may_be_zero: bool) -> bool:
    cells, last = matrices.cells, matrices.cells[:, axis].max()
    order = np.lexsort(cells.T)
    lower, upper = (matrices.hamiltonian[order[cells[order, axis] == x]] for x in (-last, last))
    is_telling = may_be_zero or abs(upper).max() > 10 * _ROUNDING
    return bool(last > 0 and is_telling and abs(upper - lower).max() < _ROUNDING)


def _add_missing_face(matrices: Matrices, axis: int) -> None:
    distance = abs(matrices.cells[:, axis])
    face = np.flatnonzero(distance == distance.max())
    opposite = matrices.cells[face] * np.where(np.arange(3) == axis, -1, 1)
    matrices.hamiltonian[face] /= 2
    rows = np.concatenate([np.arange(len(distance)), face])
    matrices.cells = np.concatenate([matrices.cells, opposite])
    matrices.hamiltonian = matrices.hamiltonian[rows]
    matrices.numbers = None if matrices.numbers is None else matrices.numbers[rows]
