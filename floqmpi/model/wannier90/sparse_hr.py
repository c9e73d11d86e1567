"""WannierTools' sparse _hr.dat, which lists only the elements that are not zero.

After its title come the number of elements and the number of orbitals, each on a line of its own.
Most files then give the number of vectors R, and some their degeneracies too. Each further line is
`R1 R2 R3 i j Re(H) Im(H)`, in any order. An element that is listed twice is the sum of its lines.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from floqmpi.errors import InputError
from floqmpi.model.sparse import SparseBlocks, refuse_beyond_limits
from floqmpi.model.wannier90.lines import Lines
from floqmpi.model.wannier90.matrices import HERMITIAN_TOLERANCE, Matrices, check_orbitals


def is_sparse(path: Path) -> bool:
    """Whether the file is in this format."""
    lines = Lines(path)
    heading = lines.positive_rows()
    if [len(row) for row in heading[:3]] not in ([1, 1], [1, 1, 1]) or len(lines.peek()) != 7:
        return False
    first, second, *rest = (number for row in heading for number in row)
    if 1 < len(rest) <= rest[0]:  # too few degeneracies for that many vectors R
        return False
    if len(rest) < second:
        return True
    # The heading also reads as Wannier90's, with `first` orbitals and `second` degeneracies.
    # Then the file has first^2 * second further lines.
    return sum(len(text) for text, _ in lines.rest()) == first != first**2 * second


def read_sparse(path: Path) -> Matrices:
    """The Hamiltonian, Hermitian. It is held as `SparseBlocks` if the dense array is large."""
    try:
        return _read(Lines(path))
    except InputError as error:
        raise InputError(
            f"{error}. By its heading, the file is in WannierTools' sparse format: the number of "
            "elements, and then the number of orbitals"
        ) from None


def _read(lines: Lines) -> Matrices:
    count, bands, *rest = (number for row in lines.positive_rows() for number in row)
    refuse_beyond_limits(bands, count)
    pieces = lines.tables(count, 7, "R1 R2 R3 i j Re(H) Im(H)", whole=5)
    table, numbers = map(np.concatenate, zip(*pieces, strict=True))
    lines.finish()
    labels, values = table[:, :5].astype(int), table[:, 5] + 1j * table[:, 6]
    check_orbitals(lines, labels, numbers, bands)
    values /= _degeneracies(lines, labels[:, :3], rest[1 : 1 + rest[0]] if rest else [])

    # In ascending order and with all their opposites, -R is R backwards.
    listed = np.vstack([labels[:, :3], -labels[:, :3], [0, 0, 0]])
    cells, rows = np.unique(listed, axis=0, return_inverse=True)
    rows, i, j = rows.ravel()[:count], labels[:, 3] - 1, labels[:, 4] - 1
    places, columns = np.unique([i * bands + j, j * bands + i], return_inverse=True)
    refuse_beyond_limits(bands, len(cells) * len(places))
    own, transposed = columns.reshape(2, count)
    summed = np.zeros((len(cells), len(places)), complex)
    np.add.at(summed, (rows, own), values)
    direct, mirrored = summed[rows, own], summed[-1 - rows, transposed].conj()
    if (defect := abs(direct - mirrored)).max() > HERMITIAN_TOLERANCE:
        raise lines.error(
            f"the Hamiltonian is not Hermitian: this element differs by {defect.max():.2g} eV from "
            "the conjugate of the element (j, i) at -R",
            numbers[defect.argmax()],
        )
    mean = (direct + mirrored) / 2
    summed[rows, own], summed[-1 - rows, transposed] = mean, mean.conj()
    hamiltonian = SparseBlocks(bands, places, summed).compact()
    return Matrices(lines.path, cells, np.ones(len(cells), int), hamiltonian, is_sparse=True)


def _degeneracies(lines: Lines, cells: np.ndarray, listed: list[int]) -> np.ndarray:
    """The degeneracy of each line's R. They are listed in the order in which the R first occur."""
    if max(listed, default=1) == 1:
        return np.ones(len(cells))
    _, first_line, row = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    if len(first_line) != len(listed):
        raise lines.error(
            f"there are {len(listed)} degeneracies for {len(first_line)} vectors R, so it is "
            "unknown which belongs to which"
        )
    return np.array(listed)[first_line.argsort().argsort()][row.ravel()]
