"""Find the files of one Wannier90 run and make a `Crystal` of them."""

from __future__ import annotations

import logging
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from floqmpi.errors import InputError
from floqmpi.model import checks
from floqmpi.model.crystal import Crystal
from floqmpi.model.wannier90 import geometry, matrices
from floqmpi.model.wannier90.blocks import as_layer, gathered, unshifted
from floqmpi.model.wannier90.lines import Lines
from floqmpi.model.wannier90.matrices import Matrices
from floqmpi.model.wannier90.survey import choose_degeneracy

HERMITIAN_TOLERANCE = 1e-4
"""In eV. More than rounding can explain."""

_log = logging.getLogger(__name__)


def read_wannier90(
    path: str | os.PathLike[str], position_matrix: bool | None = None, layer: bool = False
) -> Crystal:
    """Read a Wannier90 model, in eV and angstrom. The files used are logged at the level INFO.

    Parameters
    ----------
    path
        SEED_tb.dat; or SEED_hr.dat, with SEED.win and SEED_r.dat or SEED_centres.xyz beside it.
        SEED_wsvec.dat is applied if it is there.
    position_matrix
        Whether to keep more of <i,0|r|j,R> than the centres. By default, if the files have it.
        Its Hermitian part is used.
    layer
        Drop the third lattice vector, so that results are sheet values. A zero vector implies it.

    Raises
    ------
    InputError
        For a missing, truncated or inconsistent file, naming the line.
    """
    crystal, notes, remark = read_with_notes(Path(path), position_matrix, layer)
    for note in filter(None, [*notes, remark]):
        _log.info(note)
    return crystal


def read_with_notes(
    path: Path, position_matrix: bool | None, layer: bool
) -> tuple[Crystal, tuple[str, ...], str | None]:
    """Like `read_wannier90`, but return the notes on the files and any on the degeneracy."""
    run = _Run(path)
    lattice, given, centres = run.read()
    has_position = given.blocks.shape[1] > 1
    if position_matrix and not has_position:
        raise InputError(f"position_matrix: there is none without {run.beside('_r.dat')}")
    cells, blocks = run.shifted(given)
    notes = [f"Read {', '.join(file.name for file in run.used)} in {path.parent}."]
    if (wsvec := run.beside("_wsvec.dat")) not in run.used:
        notes[0] += f" There is no {wsvec.name}."

    blocks, defect = _hermitian_part(cells, blocks)
    if centres is None:
        centres = _take_centres(cells, blocks)
    if not has_position or position_matrix is False:
        blocks = blocks[:, :1]
        notes.append("Of the position operator, only the Wannier centres are used.")
    elif defect > 1e-6:
        notes.append(
            f"The position matrix differs from its adjoint by up to {defect:.2g} angstrom; "
            "its Hermitian part is used."
        )
    if layer or not lattice[2].any():
        checks.lattice(lattice if lattice[2].any() else lattice[:2])
        centres, cells, blocks, coupling = as_layer(lattice, centres, cells, blocks)
        lattice = lattice[:2]
        notes.append("The model is a layer, and results are sheet values.")
        if coupling:
            notes.append(f"Hoppings of up to {coupling:.2g} eV between layers are taken at k3 = 0.")
    position = blocks[:, 1:] if blocks.shape[1] > 1 else None
    crystal = Crystal(lattice, centres, cells, blocks[:, 0], position)
    degeneracy, remark = choose_degeneracy(crystal)
    return replace(crystal, degeneracy=degeneracy), tuple(notes), remark


class _Run:
    """The files that share a seed name, and which of them have been used."""

    def __init__(self, path: Path) -> None:
        if re.search(r"(\.win|\.xyz|_r\.dat|_wsvec\.dat)$", path.name, re.IGNORECASE):
            raise InputError(f"name the _tb.dat or _hr.dat file, not {path.name}")
        self.lines = Lines(path)
        self.seed = re.sub(r"(_tb|_hr)?\.dat$", "", path.name, flags=re.IGNORECASE)
        self.used = [path]

    def beside(self, ending: str) -> Path:
        """The run's file with this ending, in lower case or else in capitals."""
        usual, capitals = (
            self.lines.path.with_name(self.seed + e) for e in (ending, ending.upper())
        )
        return capitals if capitals.exists() and not usual.exists() else usual

    def use(self, ending: str) -> Path | None:
        path = self.beside(ending)
        if not os.path.lexists(path):
            return None
        self.used.append(path)
        return path

    def read(self) -> tuple[np.ndarray, Matrices, np.ndarray | None]:
        """The lattice, the matrices, and the centres unless the matrices hold them."""
        if len(self.lines.peek()) != 1:
            return *matrices.read_tb(self.lines), None
        given = matrices.read_hr(self.lines)
        bands = given.blocks.shape[-1]
        if not (win_file := self.use(".win")):
            raise InputError(f"an _hr.dat has no lattice, and {self.beside('.win')} is missing")
        win = geometry.read_win(win_file, bands)
        if r_file := self.use("_r.dat"):
            return win.lattice, matrices.add_r(r_file, given), None
        if win.translated:
            raise InputError(
                f"{win_file} sets translate_home_cell, so its centres do not belong to the "
                "Hamiltonian's cells; run Wannier90 again with write_tb = true"
            )
        if not (centres_file := self.use("_centres.xyz")):
            raise InputError(
                f"the response depends on the Wannier centres, and {self.beside('_centres.xyz')} "
                "is missing; run Wannier90 again with write_tb = true"
            )
        return win.lattice, given, geometry.read_centres(centres_file, bands)

    def shifted(self, given: Matrices) -> tuple[np.ndarray, np.ndarray]:
        """The cells and blocks, divided by the degeneracies and with any _wsvec.dat applied."""
        bands = given.blocks.shape[-1]
        blocks = given.blocks / given.degeneracies[:, None, None, None]
        slots, targets = unshifted(given.cells, bands)
        if wsvec := self.use("_wsvec.dat"):
            shifts, slots = matrices.read_wsvec(wsvec, given)
            targets = targets[slots] + shifts
        cells, blocks = gathered(blocks, slots, targets)

        defect = np.abs(blocks[:, 0] - checks.adjoint(cells, blocks[:, 0]))
        if defect.max() > HERMITIAN_TOLERANCE:
            row, i, j = np.unravel_index(defect.argmax(), defect.shape)
            pair = _is_element(slots, targets, bands, i, j, cells[row])
            pair |= _is_element(slots, targets, bands, j, i, -cells[row])
            first, *others = np.sort(given.positions.ravel()[slots[pair]]).tolist()
            partner = f" on line {self.lines.number(others[-1])}" if others else ""
            raise self.lines.error(
                f"the Hamiltonian{f', with {wsvec.name},' if wsvec else ''} is not Hermitian: this "
                f"element differs by {defect.max():.2g} eV from its partner's conjugate{partner}",
                first,
            )
        return cells, blocks


def _is_element(
    slots: np.ndarray, targets: np.ndarray, bands: int, i: np.intp, j: np.intp, cell: np.ndarray
) -> np.ndarray:
    return (slots % bands**2 == i * bands + j) & (targets == cell).all(axis=1)


def _hermitian_part(cells: np.ndarray, blocks: np.ndarray) -> tuple[np.ndarray, float]:
    """The Hermitian part, and the most by which the position matrix differed from its adjoint."""
    mirrored = checks.adjoint(cells, blocks)
    return (blocks + mirrored) / 2, float(np.abs(blocks - mirrored)[:, 1:].max(initial=0))


def _take_centres(cells: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Remove the diagonal of r at R = 0 from the blocks, and return it as centres (N_b, 3)."""
    home, orbitals = (~cells.any(axis=1)).argmax(), np.arange(blocks.shape[-1])
    centres = blocks[home, 1:, orbitals, orbitals].real
    blocks[home, 1:, orbitals, orbitals] = 0
    return centres
