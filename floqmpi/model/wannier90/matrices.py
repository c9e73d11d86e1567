"""The files that hold matrix elements: _tb.dat, _hr.dat and _r.dat.

Every element is placed by the indices on its own line, so their order does not matter.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from floqmpi.errors import InputError
from floqmpi.model import checks
from floqmpi.model.wannier90.lines import Lines

HERMITIAN_TOLERANCE = 1e-4
"""In eV. More than rounding can explain."""

Rows = Iterator[tuple[np.ndarray, np.ndarray]]
"""Pieces of a table `R1 R2 R3 i j values...`, each with the numbers of its lines."""


@dataclass(eq=False)
class Matrices:
    """A file's matrix elements, divided by the degeneracies. Repairs change them in place.

    Attributes
    ----------
    cells : (N_R, 3) int
    degeneracies : (N_R,) int
    hamiltonian : (N_R, N_b, N_b) complex
        As `SparseBlocks` if it is large and comes from a sparse file.
    numbers : (N_R, N_b, N_b) int, optional
        The line of each element of H.
    position : (N_R, 3, N_b, N_b) complex, optional
        With the centres on its diagonal at R = 0, until they are taken out.
    is_early
        The position matrix comes from an _r.dat without the count of R, as before Wannier90 3.
    is_sparse
        The file is in WannierTools' sparse format, so its R tell nothing of a DFT mesh.
    """

    path: Path
    cells: np.ndarray
    degeneracies: np.ndarray
    hamiltonian: Any
    numbers: np.ndarray | None = None
    position: np.ndarray | None = None
    is_early: bool = False
    is_sparse: bool = False
    title: str = ""

    @property
    def bands(self) -> int:
        return self.hamiltonian.shape[-1]

    def partners(self) -> Iterator[tuple[int, int | None]]:
        """The row of each R, with that of -R if the file has it."""
        rows = {tuple(cell): row for row, cell in enumerate(self.cells.tolist())}
        return enumerate(rows.get(tuple(cell)) for cell in (-self.cells).tolist())

    def check_hermitian(self) -> None:
        """Raise an `InputError` that names the lines of an element and its partner."""
        assert self.numbers is not None
        for row, other in self.partners():
            mirrored = 0 if other is None else self.hamiltonian[other].conj().T
            defect = abs(self.hamiltonian[row] - mirrored)
            if defect.max() > HERMITIAN_TOLERANCE:
                i, j = np.unravel_index(defect.argmax(), defect.shape)
                partner = "" if other is None else f" on line {self.numbers[other, j, i]}"
                raise InputError(
                    f"{self.path}, line {self.numbers[row, i, j]}: the Hamiltonian is not "
                    f"Hermitian: this element differs by {defect.max():.2g} eV from its "
                    f"partner's conjugate{partner}"
                )


def check_orbitals(lines: Lines, labels: np.ndarray, numbers: np.ndarray, bands: int) -> None:
    """Raise an `InputError` for the first of the rows `R1 R2 R3 i j` that names no orbital."""
    outside = ((labels[:, 3:] < 1) | (labels[:, 3:] > bands)).any(axis=1)
    if outside.any():
        problem = f"orbitals count from 1 to {bands}, unlike {labels[outside][0, 3:].tolist()}"
        raise lines.error(problem, numbers[outside][0])


class Slots:
    """Gives each line's flat index into (N_R, N_b, N_b), checked to name a new element.

    The vectors R that are not yet known take the free rows in the order of their first lines,
    which is the order of the degeneracies.
    """

    def __init__(self, lines: Lines, count: int, bands: int, cells: np.ndarray | None = None):
        self._lines, self._count, self._bands = lines, count, bands
        known = [] if cells is None else cells.tolist()
        self.rows = {tuple(cell): row for row, cell in enumerate(known)}
        self.numbers = np.zeros(count * bands**2, np.int32)

    def __call__(self, labels: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        labels, bands = labels.astype(int), self._bands
        check_orbitals(self._lines, labels, numbers, bands)
        starts = np.flatnonzero(np.append(True, np.diff(labels[:, :3], axis=0).any(axis=1)))
        cells = labels[starts, :3].tolist()
        rows = np.array([self.rows.setdefault(tuple(cell), len(self.rows)) for cell in cells])
        if rows[first := (rows >= self._count).argmax()] >= self._count:
            problem = f"R = {cells[first]} is not among the Hamiltonian's {self._count} vectors"
            raise self._lines.error(problem, numbers[starts[first]])
        rows = rows.repeat(np.diff(starts, append=len(labels)))
        slots = (rows * bands + labels[:, 3] - 1) * bands + labels[:, 4] - 1
        repeated = self.numbers[slots] > 0
        self.numbers[slots[::-1]] = numbers[::-1]
        if (repeated := repeated | (self.numbers[slots] != numbers)).any():
            label = labels[repeated][0].tolist()
            problem = f"the element {label[3:]} of R = {label[:3]} comes twice"
            raise self._lines.error(problem, numbers[repeated][0])
        return slots


def read_matrices(path: Path) -> tuple[np.ndarray | None, Matrices]:
    """The lattice, if it is a _tb.dat, and the matrices. Such a file may end after H."""
    lines = Lines(path)
    is_tb = len(lines.peek()) != 1
    lattice = lines.table(3, 3, "a lattice vector") if is_tb else None
    bands, degeneracies = _heading(lines)
    count = len(degeneracies)
    if is_tb:
        rows = _headed_blocks(lines, count, bands, 4, "i j Re(H) Im(H)")
    else:
        rows = _hr_rows(lines, count, bands, may_be_padded=degeneracies.max() == 1)
    slots = Slots(lines, count, bands)
    hamiltonian = _placed(rows, slots, degeneracies, 1, bands)[:, 0]
    cells, numbers = np.array(list(slots.rows)), slots.numbers.reshape(hamiltonian.shape)
    used = slice(len(cells))
    found = Matrices(
        path, cells, degeneracies[used], hamiltonian[used], numbers[used], title=lines.title
    )
    if is_tb and lines.peek():
        rows = _headed_blocks(lines, count, bands, 8, "i j and Re, Im of x, y, z")
        found.position = _placed(
            rows, Slots(lines, count, bands, found.cells), degeneracies, 3, bands
        )
    lines.finish()
    return lattice, found


def add_r(path: Path, matrices: Matrices) -> None:
    """Add the position matrix of an _r.dat."""
    lines, count, bands = Lines(path), len(matrices.cells), matrices.bands
    if lines.count("the number of Wannier functions") != bands:
        raise lines.error(f"the Hamiltonian has {bands} Wannier functions, unlike this file")
    matrices.is_early = len(lines.peek()) != 1
    if not matrices.is_early and lines.count("the number of vectors R") != count:
        raise lines.error(f"the Hamiltonian has {count} vectors R, unlike this file")
    rows = lines.tables(count * bands**2, 11, "R1 R2 R3 i j and Re, Im of x, y, z", whole=5)
    slots = Slots(lines, count, bands, matrices.cells)
    matrices.position = _placed(rows, slots, matrices.degeneracies, 3, bands)
    lines.finish()


def _heading(lines: Lines) -> tuple[int, np.ndarray]:
    """N_b, and the degeneracies, however many stand on a line.

    Fortran skips the rest of the last line, where some files have more than they need.
    """
    bands = lines.count("the number of Wannier functions")
    cells = lines.count("the number of vectors R")
    try:
        checks.band_count(bands, cells)
    except InputError as error:
        raise lines.error(str(error)) from None
    degeneracies: list[int] = []
    while len(degeneracies) < cells:
        row = lines.integers(len(lines.peek()) or 1, "degeneracies")
        degeneracies += row
        if min(row) < 1:
            raise lines.error(f"expected {cells} positive degeneracies, one for each vector R")
    return bands, np.array(degeneracies[:cells])


def _hr_rows(lines: Lines, cells: int, bands: int, may_be_padded: bool) -> Rows:
    """The lines of an _hr.dat, without any further blocks of zeros at R = 0.

    A program that fills fewer vectors R than it has room for writes such blocks.
    """
    has_home = False
    for _ in range(cells):
        pieces = list(lines.tables(bands**2, 7, "R1 R2 R3 i j Re(H) Im(H)", whole=5))
        is_home = not any(table[:, :3].any() for table, _ in pieces)
        is_zero = is_home and not any(table[:, 5:].any() for table, _ in pieces)
        if not (may_be_padded and has_home and is_zero):
            yield from pieces
        has_home |= is_home


def _headed_blocks(lines: Lines, cells: int, bands: int, columns: int, what: str) -> Rows:
    """Blocks of N_b^2 lines, each after a line with its R."""
    for _ in range(cells):
        cell = lines.integers(3, "a vector R")
        for table, numbers in lines.tables(bands**2, columns, what, whole=2):
            yield np.hstack([np.broadcast_to(cell, (len(table), 3)), table]), numbers


def _placed(
    rows: Rows, slots: Slots, degeneracies: np.ndarray, components: int, bands: int
) -> np.ndarray:
    """The blocks (N_R, components, N_b, N_b)."""
    blocks = np.zeros((len(degeneracies), components, bands**2), complex)
    for table, numbers in rows:
        row, element = np.divmod(slots(table[:, :5], numbers), bands**2)
        blocks[row, :, element] = table[:, 5::2] + 1j * table[:, 6::2]
    blocks /= degeneracies[:, None, None]
    return blocks.reshape(-1, components, bands, bands)
