"""The files that complete an _hr.dat: the cell in the .win, and the _centres.xyz."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import constants

from floqmpi import limits
from floqmpi.errors import InputError
from floqmpi.model.wannier90.lines import fortran_number
from floqmpi.spelling import quote
from floqmpi.text import read_text

_BOHR = constants.value("Bohr radius") / constants.angstrom
_ANGSTROMS = {"ang": 1.0, "angstrom": 1.0, "angstroms": 1.0, "bohr": _BOHR}


@dataclass(frozen=True, eq=False)
class Win:
    """What floqmpi needs of a .win file.

    Attributes
    ----------
    lattice : (3, 3) float
        In angstrom.
    translated
        The _centres.xyz holds centres moved into the home cell, unlike the Hamiltonian's.
    """

    lattice: np.ndarray
    translated: bool


def read_win(path: Path, bands: int) -> Win:
    """Read a .win file that should describe so many Wannier functions."""
    lines = [
        re.sub(r"[=:,]", " ", re.split(r"[!#]", line)[0]).lower().split()
        for line in read_text(path, limits.MODEL_FILE_BYTES).split("\n")
    ]
    translated = False
    for number, words in enumerate(lines, 1):
        if words[:1] == ["num_wann"] and words[1:] and fortran_number(words[1]) != bands:
            raise InputError(f"{path}, line {number}: the Hamiltonian has num_wann = {bands}")
        if words[:1] == ["translate_home_cell"]:
            translated = "".join(words[1:]).lstrip(".").startswith("t")
    return Win(_cell(path, lines), translated)


def read_centres(path: Path, bands: int) -> np.ndarray:
    """The centres (N_b, 3) in angstrom: the entries X of a _centres.xyz."""
    lines = read_text(path, limits.MODEL_FILE_BYTES).rstrip().split("\n")
    entries = [(n, line.split()) for n, line in enumerate(lines, 1) if n > 2 and line.strip()]
    centres = [_vector(path, n, words[1:]) for n, words in entries if words[0].upper() == "X"]
    if len(centres) != bands:
        raise InputError(
            f"{path}, line {len(lines)}: the file ends after {len(centres)} centres (lines that "
            f"start with X), but the Hamiltonian has {bands} Wannier functions"
        )
    if lines[0].strip().isdecimal() and int(lines[0]) > len(entries):
        raise InputError(f"{path}, line {len(lines)}: the file ends before the count on line 1")
    return np.array(centres)


def _cell(path: Path, lines: list[list[str]]) -> np.ndarray:
    begin, end = (
        [n for n, words in enumerate(lines, 1) if "".join(words) == f"{edge}unit_cell_cart"]
        for edge in ("begin", "end")
    )
    if not begin:
        raise InputError(f"{path} has no block unit_cell_cart")
    if len(begin) > 1 or len(end) != 1:
        raise InputError(f"{path}, line {begin[-1]}: unit_cell_cart must begin and end once")
    rows = [(n, lines[n - 1]) for n in range(begin[0] + 1, end[0]) if lines[n - 1]]
    scale = 1.0
    if rows and rows[0][1][0].isalpha():
        number, words = rows.pop(0)
        unit = " ".join(words)
        if unit not in _ANGSTROMS:
            raise InputError(f"{path}, line {number}: expected bohr or ang, not {quote(unit)}")
        scale = _ANGSTROMS[unit]
    if len(rows) != 3:
        raise InputError(f"{path}, line {begin[0]}: unit_cell_cart needs three vectors")
    return scale * np.array([_vector(path, number, words) for number, words in rows])


def _vector(path: Path, line: int, words: list[str]) -> list[float | None]:
    vector = [fortran_number(word) for word in words]
    if len(vector) != 3 or None in vector:
        raise InputError(f"{path}, line {line}: expected x y z, not {quote(' '.join(words))}")
    return vector
