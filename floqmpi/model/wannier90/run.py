"""The files of one Wannier90 run, and the lattice, mesh and atoms that they agree on."""

from __future__ import annotations

import os
import re
from itertools import product
from pathlib import Path

import numpy as np

from floqmpi.errors import InputError
from floqmpi.model import checks
from floqmpi.model.wannier90.layers import ORDINALS
from floqmpi.model.wannier90.matrices import add_r, read_matrices
from floqmpi.model.wannier90.paoflow import block_mesh, has_paoflows_title
from floqmpi.model.wannier90.sparse_hr import is_sparse, read_sparse
from floqmpi.model.wannier90.supercell import Supercell, possible_grids
from floqmpi.model.wannier90.win import Atoms, Win, read_xyz

_PACKED = ("", ".gz", ".bz2", ".xz")
_SUFFIX = r"(\.gz|\.bz2|\.xz)?$"
# WIEN2k puts up or dn after the ending of each file of one spin, and PAOFLOW _0 or _1.
_HAMILTONIAN = re.compile(r"(?:(?:_tb|_hr)?\.dat(up|dn|_[01])?)?" + _SUFFIX, re.IGNORECASE)
_SAME_LATTICE = 1e-3


def beside(path: Path, ending: str) -> Path:
    """The file of the same run with this ending: plain or compressed, or else in capitals."""
    found = _HAMILTONIAN.search(path.name)
    assert found is not None
    seed, spin = path.name[: found.start()], found[1] or ""
    endings = [ending + spin, ending.upper() + spin]
    if ending == ".win":  # both spins may share one
        endings.append(ending)
    options = [path.with_name(seed + end + suffix) for end, suffix in product(endings, _PACKED)]
    return next(filter(os.path.lexists, options), options[0])


class Run:
    """What the files of one seed name hold, and what there is to say about them.

    Attributes
    ----------
    lattice : (3, 3) float, optional
        A layer's missing vector is replaced by a long one, and `flat_axis` is its number.
    listed_centres : (N_b, 3) float, optional
        Those of the _centres.xyz.
    supercell
        That of the DFT mesh, where it is known.
    is_folded
        The file's R fill the supercell once, as the Wigner-Seitz cell that Wannier90 lists does.
    block_mesh : (3,) int, optional
        The DFT mesh, if the file's R are a block in PAOFLOW's layout.
    """

    def __init__(self, path: Path, lattice: np.ndarray | None, use_xyz: bool) -> None:
        if re.search(
            r"(\.win|\.xyz|_r\.dat|_wsvec\.dat)(up|dn)?" + _SUFFIX, path.name, re.IGNORECASE
        ):
            raise InputError(f"name the _tb.dat or _hr.dat file, not {path.name}")
        self.path, self.used = path, [path]
        self.notes: list[str] = []
        self.warnings: list[str] = []
        if is_sparse(path):
            own, self.matrices = None, read_sparse(path)
        else:
            own, self.matrices = read_matrices(path)
            if self.matrices.position is None and (r_file := self.use("_r.dat")):
                add_r(r_file, self.matrices)
        self.win = self._read_win(own, is_needed=own is None and lattice is None)
        self._settle_lattice(own, lattice)
        self.listed_centres: np.ndarray | None = None
        self.atoms: Atoms | None = None
        if use_xyz:
            self._read_xyz()
        self.supercell: Supercell | None = None
        self.is_folded = False
        self.block_mesh = block_mesh(self.matrices, self._is_wannier90s())
        self.grids = [] if self.matrices.is_sparse else possible_grids(self.matrices)
        if self.lattice is not None:
            self.atoms = self.win.atoms(self.lattice) or self.atoms
            self._find_supercell(self.lattice)

    def use(self, ending: str) -> Path | None:
        """The run's file with this ending, if it is there."""
        if not os.path.lexists(path := beside(self.path, ending)):
            return None
        self.used.append(path)
        return path

    def name(self, ending: str) -> str:
        return beside(self.path, ending).name

    def _is_wannier90s(self) -> bool:
        """Whether the title, the shifts or the mesh show that Wannier90 wrote the file."""
        lengths, mesh = np.ptp(self.matrices.cells, axis=0) + 1, self.win.vector("mp_grid")
        return (
            "written on" in self.matrices.title
            or os.path.lexists(beside(self.path, "_wsvec.dat"))
            or (mesh is not None and np.array_equal(mesh, lengths))
        )

    def _read_win(self, own: np.ndarray | None, is_needed: bool) -> Win:
        """A .win that the model can do without is set aside if it does not fit."""
        try:
            win = Win(self.use(".win"))
            win.check_bands(self.matrices.bands)
            lattice = win.lattice()
            win.atoms(np.eye(3)), win.vector("mp_grid"), win.first_k()
            if own is not None and lattice is not None and lattices_differ(lattice, own):
                raise InputError(f"{win.path} has another lattice than {self.path.name}")
        except InputError as error:
            if is_needed:
                raise
            self.used.pop()
            self.warnings.append(f"{error}. That file is left out; is it of another run?")
            return Win()
        return win

    def _settle_lattice(self, own: np.ndarray | None, given: np.ndarray | None) -> None:
        lattice = self.win.lattice() if own is None else own
        has_hoppings = abs(self.matrices.cells).max(axis=0) > 0
        if given is not None:
            if len(given) == 2:
                unused = [axis for axis in (2, 1, 0) if not has_hoppings[axis]]
                given = np.insert(given, unused[0] if unused else 2, 0, axis=0)
            if lattice is not None and lattices_differ(lattice, given):
                self.warnings.append("model.lattice differs from the files' own, and replaces it.")
                self.win = Win() if self.win.lattice() is not None else self.win
            lattice = given
        self.flat_axis: int | None = None
        if lattice is not None and not lattice.any(axis=1).all():
            self.flat_axis = axis = int(lattice.any(axis=1).argmin())
            if has_hoppings[axis] and not has_hoppings.all():
                raise InputError(
                    f"the {ORDINALS[axis]} lattice vector is zero, but the vacuum of "
                    f"{self.path.name} lies along the {ORDINALS[has_hoppings.argmin()]}"
                )
            plane = checks.lattice(np.delete(lattice, axis, axis=0))
            normal = np.cross(*plane)
            lattice = np.insert(plane, axis, 1e3 * normal / np.linalg.norm(normal), axis=0)
        self.lattice = None if lattice is None else checks.lattice(lattice)

    def _read_xyz(self) -> None:
        try:
            if path := self.use("_centres.xyz"):
                self.listed_centres, self.atoms = read_xyz(path, self.matrices.bands)
        except InputError as error:
            if self.matrices.position is None:
                raise
            self.used.pop()
            self.warnings.append(f"{error}. That file is left out; is it of another run?")

    def _find_supercell(self, lattice: np.ndarray) -> None:
        cells, stated = self.matrices.cells, self.win.vector("mp_grid")
        if self.block_mesh is not None:
            self.supercell, self.is_folded = Supercell(lattice, self.block_mesh), True
            return
        options = [Supercell(lattice, grid) for grid in self.grids]
        fitting = [each for each in options if each.has_as_wigner_seitz(cells)]
        lengths = np.ptp(cells, axis=0) + 1
        # One cell alone is rather a model made by hand than a run at Gamma.
        if fitting and (len(cells) > 1 or stated is not None):
            self.supercell = min(fitting, key=lambda each: bool(np.any(each.grid != stated)))
            self.is_folded = True
            if stated is not None and not np.array_equal(self.supercell.grid, stated):
                self.warnings.append(
                    f"{self.name('.win')} has another mp_grid than the {self.grid_label} of "
                    f"{self.path.name}; is it of another run?"
                )
        elif 1 < len(cells) == lengths.prod() and has_paoflows_title(self.matrices) and options:
            # The block of an odd mesh, which is a Wigner-Seitz cell only on orthogonal axes.
            self.block_mesh = lengths
            self.supercell, self.is_folded = Supercell(lattice, lengths), True
        elif options and self.matrices.degeneracies.max() > 1:
            self.warnings.append(
                f"The vectors R of {self.path.name} are no Wigner-Seitz cell of this lattice. "
                "Check the lattice vectors and their order."
            )
        elif stated is not None and stated.min() >= 1 and stated.prod() <= len(cells):
            self.supercell = Supercell(lattice, stated.astype(int))

    @property
    def grid_label(self) -> str:
        """The DFT mesh, such as 6x6x1."""
        return "x".join(map(str, self.supercell.grid if self.supercell else self.grids[0]))


def lattices_differ(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether by more than a few digits explain. A vector that is zero in `b` does not count."""
    given = b.any(axis=1)
    return bool(abs(a - b)[given].max(initial=0) > _SAME_LATTICE * abs(a[given]).max(initial=0))
