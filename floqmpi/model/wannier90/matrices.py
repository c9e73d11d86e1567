"""The files that hold matrix elements: _tb.dat, _hr.dat, _r.dat and _wsvec.dat.

Every element is placed by the indices on its own line, so their order does not matter.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from floqmpi.errors import InputError
from floqmpi.model import checks
from floqmpi.model.wannier90.blocks import distinct_rows
from floqmpi.model.wannier90.lines import Lines


@dataclass(frozen=True, eq=False)
class Matrices:
    """A file's matrix elements, not yet divided by the degeneracies.

    Attributes
    ----------
    cells : (N_R, 3) int
    degeneracies : (N_R,) int
    blocks : (N_R, 1 or 4, N_b, N_b) complex
        H, and then x, y and z where they are known.
    positions : (N_R, N_b, N_b) int
        Where in the file each element of H stands, for `Lines.error`.
    """

    cells: np.ndarray
    degeneracies: np.ndarray
    blocks: np.ndarray
    positions: np.ndarray


@dataclass(frozen=True, eq=False)
class _Elements:
    """Lines `R1 R2 R3 i j values...`, and for each the position of the cursor that read it."""

    table: np.ndarray
    positions: np.ndarray


def read_tb(lines: Lines) -> tuple[np.ndarray, Matrices]:
    """The lattice (3, 3), and H and r, of a _tb.dat."""
    lattice = lines.table(3, 3, "a lattice vector")
    bands, degeneracies = _heading(lines)
    hamiltonian = _headed_blocks(lines, len(degeneracies), bands, 4, "i j Re(H) Im(H)")
    position = _headed_blocks(lines, len(degeneracies), bands, 8, "i j and Re, Im of x, y, z")
    lines.finish()
    matrices = _hamiltonian(lines, hamiltonian, bands, degeneracies)
    return lattice, _with_position(lines, position, matrices)


def read_hr(lines: Lines) -> Matrices:
    """The Hamiltonian of an _hr.dat."""
    bands, degeneracies = _heading(lines)
    elements = _rows(lines, len(degeneracies) * bands**2, 7, "R1 R2 R3 i j Re(H) Im(H)")
    lines.finish()
    return _hamiltonian(lines, elements, bands, degeneracies)


def add_r(path: Path, matrices: Matrices) -> Matrices:
    """The Hamiltonian together with the position matrix of an _r.dat."""
    lines = Lines(path)
    cells, _, bands, _ = matrices.blocks.shape
    if lines.count("the number of Wannier functions") != bands:
        raise lines.error(f"the Hamiltonian has {bands} Wannier functions, unlike this file")
    # Early versions of Wannier90 leave this line out.
    if len(lines.peek()) == 1 and lines.count("the number of vectors R") != cells:
        raise lines.error(f"the Hamiltonian has {cells} vectors R, unlike this file")
    elements = _rows(lines, cells * bands**2, 11, "R1 R2 R3 i j and Re, Im of x, y, z")
    lines.finish()
    return _with_position(lines, elements, matrices)


def read_wsvec(path: Path, matrices: Matrices) -> tuple[np.ndarray, np.ndarray]:
    """The shifts T (N, 3) of a _wsvec.dat, and each one's flat index into (N_R, N_b, N_b)."""
    lines = Lines(path)
    cells, _, bands, _ = matrices.blocks.shape
    labels, positions, counts, shifts = [], [], [], []
    for _ in range(cells * bands**2):
        positions.append(lines.position)
        labels.append(lines.integers(5, "R1 R2 R3 i j"))
        counts.append(lines.count("the number of shifts"))
        shifts += [lines.integers(3, "a shift T1 T2 T3") for _ in range(counts[-1])]
    lines.finish()
    slots = _slots(lines, _Elements(np.array(labels), np.array(positions)), matrices.cells, bands)
    return np.array(shifts), np.repeat(slots, counts)


def _heading(lines: Lines) -> tuple[int, np.ndarray]:
    """N_b, and the degeneracies, however many stand on a line."""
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
        if len(degeneracies) > cells or min(row) < 1:
            raise lines.error(f"expected {cells} positive degeneracies, one for each vector R")
    return bands, np.array(degeneracies)


def _rows(lines: Lines, rows: int, columns: int, what: str) -> _Elements:
    start = lines.position
    return _Elements(lines.table(rows, columns, what, whole=5), np.arange(start, start + rows))


def _headed_blocks(lines: Lines, cells: int, bands: int, columns: int, what: str) -> _Elements:
    """Blocks of N_b^2 lines, each after a line with its R."""
    tables, positions = [], []
    for _ in range(cells):
        cell = lines.integers(3, "a vector R")
        table = lines.table(bands**2, columns, what, whole=2)
        tables.append(np.hstack([np.tile(cell, (bands**2, 1)), table]))
        positions.append(np.arange(lines.position - bands**2, lines.position))
    return _Elements(np.concatenate(tables), np.concatenate(positions))


def _hamiltonian(
    lines: Lines, elements: _Elements, bands: int, degeneracies: np.ndarray
) -> Matrices:
    # The degeneracies belong to the vectors R in the order of their first lines.
    first, _ = distinct_rows(elements.table[:, :3])
    cells = elements.table[np.sort(first)[: len(degeneracies)], :3].astype(int)
    return Matrices(cells, degeneracies, *_placed(lines, elements, cells, bands))


def _with_position(lines: Lines, elements: _Elements, matrices: Matrices) -> Matrices:
    position, _ = _placed(lines, elements, matrices.cells, matrices.blocks.shape[-1])
    return replace(matrices, blocks=np.concatenate([matrices.blocks, position], axis=1))


def _placed(
    lines: Lines, elements: _Elements, cells: np.ndarray, bands: int
) -> tuple[np.ndarray, np.ndarray]:
    """The blocks (N_R, components, N_b, N_b), and their lines' positions (N_R, N_b, N_b)."""
    order = np.argsort(_slots(lines, elements, cells, bands))
    values = elements.table[order, 5::2] + 1j * elements.table[order, 6::2]
    shape = (len(cells), bands, bands)
    return np.moveaxis(values.reshape(*shape, -1), -1, 1), elements.positions[order].reshape(shape)


def _slots(lines: Lines, elements: _Elements, cells: np.ndarray, bands: int) -> np.ndarray:
    """Each line's flat index into (N_R, N_b, N_b), checked to name a new element."""
    labels = elements.table[:, :5].astype(int)

    def refuse(wrong: np.ndarray, problem: Callable[[list[int]], str]) -> None:
        if wrong.any():
            row = wrong.argmax()
            raise lines.error(problem(labels[row].tolist()), int(elements.positions[row]))

    orbitals = labels[:, 3:] - 1
    outside = (orbitals.min(axis=1) < 0) | (orbitals.max(axis=1) >= bands)
    refuse(outside, lambda row: f"orbitals count from 1 to {bands}, unlike {row[3:]}")
    known = {tuple(cell): row for row, cell in enumerate(cells.tolist())}
    first, which = distinct_rows(labels[:, :3])
    rows = np.array([known.get(tuple(cell), -1) for cell in labels[first, :3].tolist()])[which]
    refuse(
        rows < 0, lambda row: f"R = {row[:3]} is not among the Hamiltonian's {len(cells)} vectors"
    )
    slots = (rows * bands + orbitals[:, 0]) * bands + orbitals[:, 1]
    repeated = np.ones(len(slots), bool)
    repeated[np.unique(slots, return_index=True)[1]] = False
    refuse(repeated, lambda row: f"the element {row[3:]} of R = {row[:3]} comes twice")
    return slots
