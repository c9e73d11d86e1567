"""The two runs of a spin-polarised calculation: how to recognise them, and how they make one model.

Without spin-orbit coupling, each spin has its own Wannier functions and its own files. Light flips
no spin, so the model is block diagonal, and one Fermi energy fills both blocks.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from floqmpi.errors import InputError
from floqmpi.model.sparse import SparseBlocks
from floqmpi.model.wannier90.layers import Model
from floqmpi.model.wannier90.run import beside, lattices_differ
from floqmpi.model.wannier90.win import Win

# A pattern finds the part of a name that tells the spin. Beside it are that part's spellings for
# spin up and for spin down.
_NAMES_OF_CODES = (
    (r"(?<=^wannier90\.)(up|dn)(?=_)", ["up"], ["dn"]),  # VASP 5
    (r"(?<=^wannier90\.)[12](?=_)", ["1"], ["2"]),  # VASP 6
    (r"(?<=\.dat)(up|dn)", ["up"], ["dn"]),  # WIEN2k
    (r"(?<=\.dat_)[01](?!\d)", ["0"], ["1"]),  # PAOFLOW
)
_NAMES_OF_FLEUR = (r"(?<=^WF)[12](?=_)", ["1"], ["2"])  # whose WF1 alone is of a non-magnetic run
# Quantum ESPRESSO leaves the names to the user. These may also mean something else, such as the two
# states of a ferroelectric.
_NAMES_OF_USERS = (
    (r"(?i)(up|dn|down|dwn|dw)(?![a-z])", ["up"], ["dn", "down", "dw", "dwn"]),
    (r"(?i)(?<=[._-])[ud](?=[._])", ["u"], ["d"]),
    (r"(?i)(?<![a-z])(maj|min)(?=ority|[^a-z]|$)", ["maj"], ["min"]),
    (r"(?i)(?:(?<=spin)|(?<=spin[._-])|(?<=\D\.))[12](?![\d.])", ["1"], ["2"]),
)


class SpinChannel(NamedTuple):
    """What shows that a file holds one spin only.

    Attributes
    ----------
    pair
        The files of spin up and of spin down, if the other one was found.
    is_certain
        The names are those that a code gives the spins, or a .win confirms what they suggest.
    """

    pair: tuple[Path, Path] | None
    is_certain: bool


def spin_channel(path: Path) -> SpinChannel | None:
    """Why this file may hold one spin of a spin-polarised run; None if nothing says so."""
    win = _win(path)
    if win.flag("spinors"):
        return None
    if pair := next(_pairs(path, (*_NAMES_OF_CODES, _NAMES_OF_FLEUR)), None):
        return SpinChannel(pair, is_certain=True)
    if pair := next(_pairs(path, _NAMES_OF_USERS), None):
        # Wannier90's default is spin = up.
        up, down = (_win(each).text("spin") for each in pair)
        return SpinChannel(pair, is_certain="down" in down and "down" not in up)
    if pair := _pair_by_win(path, win):
        return SpinChannel(pair, is_certain=False)
    is_named = any(re.search(pattern, path.name) for pattern, _, _ in _NAMES_OF_CODES)
    return SpinChannel(None, is_certain=False) if is_named or win.text("spin") else None


def _pair_by_win(path: Path, win: Win) -> tuple[Path, Path] | None:
    """The files (up, down) under any names, if a .win of the same lattice has the other spin."""
    if win.path is None or not win.path.name.endswith(".win"):
        return None
    ending, is_down = path.name.removeprefix(win.path.stem), "down" in win.text("spin")
    for each in sorted(path.parent.glob("*.win")):
        other = each.with_name(each.stem + ending)
        if not other.is_file() or ("down" in (its := _win(other)).text("spin")) == is_down:
            continue
        with suppress(InputError):
            a, b = win.lattice(), its.lattice()
            if a is not None and b is not None and not lattices_differ(a, b):
                return (other, path) if is_down else (path, other)
    return None


def _win(path: Path) -> Win:
    """A .win that cannot be read says nothing here. Reading the model reports it."""
    with suppress(InputError):
        return Win(beside(path, ".win"))
    return Win()


def _pairs(path: Path, names: tuple[tuple[str, list[str], list[str]], ...]) -> Iterator[Any]:
    """The files (up, down) that differ only by the spin in their names, or in their folders'."""
    for pattern, ups, downs in names:
        found = (re.search(pattern, name) for name in (path.name, path.parent.name))
        if (mark := next(filter(None, found), None)) is None:
            continue
        is_up = mark[0].lower() in ups
        for word in downs if is_up else ups:
            for spelling in dict.fromkeys([word, word.upper(), word.title()]):
                file, folder = (
                    re.sub(pattern, spelling, name) for name in (path.name, path.parent.name)
                )
                for other in (path.with_name(file), path.parent.parent / folder / file):
                    if other != path and other.is_file():
                        yield (path, other) if is_up else (other, path)


def join_spins(up: Model, down: Model) -> Model:
    """The model with the orbitals of spin up first, and then those of spin down."""
    cells, rows = np.unique(np.vstack([up.cells, down.cells]), axis=0, return_inverse=True)
    own_rows = np.split(rows.ravel(), [len(up.cells)])
    size = len(up.centres) + len(down.centres)

    def block_diagonal(*matrices: Any) -> Any:
        places, values = [], []
        for matrix, own, first in zip(matrices, own_rows, (0, len(up.centres)), strict=True):
            blocks = SparseBlocks.of(matrix)
            i, j = np.divmod(blocks.places, blocks.size)
            places.append((first + i) * size + first + j)
            values.append(np.zeros((len(cells), *blocks.values.shape[1:]), complex))
            values[-1][own] = blocks.values
        return SparseBlocks(size, np.concatenate(places), np.concatenate(values, axis=-1)).compact()

    has_position = up.position is not None and down.position is not None
    return Model(
        up.lattice,
        np.vstack([up.centres, down.centres]),
        cells,
        block_diagonal(up.hamiltonian, down.hamiltonian),
        block_diagonal(up.position, down.position) if has_position else None,
    )
