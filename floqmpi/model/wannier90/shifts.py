"""Which Wigner-Seitz shifts a run gets: those of its file, rebuilt ones, or none."""

from __future__ import annotations

import numpy as np

from floqmpi.errors import InputError
from floqmpi.model.sites import FITTED_RADIUS
from floqmpi.model.wannier90 import wsvec
from floqmpi.model.wannier90.blocks import Moves
from floqmpi.model.wannier90.centres import is_translated
from floqmpi.model.wannier90.lines import fortran_number
from floqmpi.model.wannier90.run import Run
from floqmpi.model.wannier90.survey import has_kramers_pairs

_TIE = 1e-5  # angstrom: Wannier90's default for ws_distance_tol
_WIDEST_TIE = 0.02  # angstrom: well below the differences between a crystal's distinct bonds
_LONGER = 0.1  # angstrom


def choose_moves(
    run: Run, centres: np.ndarray | None, wanted: bool | None, trust_file: bool
) -> Moves | None:
    """The moves; None to read the file as it stands.

    Parameters
    ----------
    wanted
        The user's use_ws_distance, which comes before that of the files.
    trust_file
        The centres may be rough, so a _wsvec.dat is not judged by them.
    """
    if run.block_mesh is not None and not wanted:
        run.notes.append(
            "The vectors R fill a block of cells, as PAOFLOW writes a mesh of "
            f"{'x'.join(map(str, run.block_mesh))} points, so they are used as they stand. If the "
            "file is of that mesh, use_ws_distance: true moves each hopping to its shortest bond."
        )
        return None
    name, stated = run.name("_wsvec.dat"), run.win.flag("use_ws_distance")
    path = run.use("_wsvec.dat") if wanted is not False else None
    flags = wsvec.read_flags(path) if path else {}
    is_applied = flags.get("write_ndegen_applied") or run.win.flag("write_ndegen_applied")
    if is_applied and run.matrices.degeneracies.max() == 1:
        run.notes.append("Wannier90 has already applied the degeneracies and any shifts.")
        return None
    if wanted is None and stated is False and flags.get("use_ws_distance"):
        run.warnings.append(
            f"{name} holds shifts, but {run.name('.win')} says use_ws_distance = false, so they "
            "are left out. Set model.use_ws_distance to choose."
        )
    is_off = flags.get("use_ws_distance") is False
    if wanted is False or (wanted is None and (stated is False or is_off)):
        run.notes.append("With use_ws_distance false, there are no Wigner-Seitz shifts.")
        return None
    can_rebuild = run.is_folded and centres is not None
    if not path or is_off:
        return _rebuilt(run, centres, f"There is no {name}" + " with shifts" * is_off, wanted)
    if can_rebuild and is_translated(run):
        return _rebuilt(run, centres, f"{name} is not of those cells", wanted)
    moves = wsvec.read_moves(path, run.matrices)
    if not (can_rebuild and moves.shifts.any()):
        return moves
    assert run.supercell is not None
    assert centres is not None
    grid = run.supercell.grid
    if not (moves.shifts % grid.astype(np.int32)).any():
        if trust_file or _are_shortest(run, centres, moves, np.ones(3, bool)):
            return moves
        if _are_shortest(run, centres, moves, grid > 1):
            return _rebuilt(run, centres, f"{name} has the layer cut by the cell", wanted)
    run.warnings.append(f"{name} does not fit the Hamiltonian and centres; is it of another run?")
    return _rebuilt(run, centres, "That file is left out", wanted)


def _rebuilt(run: Run, centres: np.ndarray | None, why: str, wanted: bool | None) -> Moves | None:
    supercell, cells = run.supercell, run.matrices.cells
    if supercell and run.is_folded and centres is not None:
        offset = run.win.first_k() * supercell.grid
        if abs(offset - np.rint(offset)).max() > 1e-3:
            run.notes.append(f"{why}, and a DFT mesh without Gamma allows no shifts.")
            return None
        run.notes.append(
            f"{why}, so the Wigner-Seitz shifts of the {run.grid_label} mesh are rebuilt from the "
            "centres. use_ws_distance: false reads the file as it stands."
        )
        tie = abs(fortran_number(run.win.text("ws_distance_tol")) or _TIE)
        levels_at_gamma = np.linalg.eigvalsh(run.matrices.hamiltonian.sum(axis=0))
        if run.win.flag("spinors") or has_kramers_pairs(levels_at_gamma):
            centres, error = _shared_centres(centres, supercell.lattice)
            tie = max(tie, min(error, _WIDEST_TIE))
        return supercell.moves(cells, centres, tie)
    if wanted:
        raise InputError(
            f"use_ws_distance: {why[0].lower()}{why[1:]}, and the shifts can be rebuilt only with "
            "a lattice and centres, where the vectors R are a Wigner-Seitz cell"
        )
    if centres is None and run.grids and len(cells) > 1:
        run.warnings.append(
            f"{why}, and the shifts cannot be rebuilt without the lattice and the centres. Between "
            f"the points of the {run.grid_label} DFT mesh, bands can be off by tenths of an eV."
        )
    else:
        run.notes.append(f"{why}, and the vectors R are used as they stand.")
    return None


def _shared_centres(centres: np.ndarray, lattice: np.ndarray) -> tuple[np.ndarray, float]:
    """The centres with each spin partner moved to their mean, and the error of the centres.

    Time reversal gives both partners one centre, so their distance is an error of the fit. If it
    decided between bonds of equal length, the two would get different shifts. That splits the
    Kramers pairs of GaAs by up to 0.13 eV between the points of its DFT mesh.
    """
    from scipy.sparse.csgraph import connected_components

    offsets = centres - centres[:, None]
    offsets -= np.rint(offsets @ np.linalg.inv(lattice)) @ lattice
    distances = np.linalg.norm(offsets, axis=-1)
    to_nearest = np.sort(distances)[:, 1:2]
    error = min(2 * to_nearest[to_nearest < FITTED_RADIUS].max(initial=0), FITTED_RADIUS)
    site = connected_components(distances <= error, directed=False)[1]
    return centres + offsets.mean(axis=1, where=(site == site[:, None])[..., None]), float(error)


def _are_shortest(run: Run, centres: np.ndarray, moves: Moves, axes: np.ndarray) -> bool:
    """Whether a sample of the moves ends at the shortest bonds, but for steps along other axes."""
    supercell, stride = run.supercell, 1 + len(moves.slots) // 50_000
    assert supercell is not None
    lattice = supercell.lattice
    bonds = supercell.bonds(run.matrices.cells, centres, moves.slots[::stride])
    bonds += moves.shifts[::stride] @ lattice
    bonds -= (np.rint(bonds @ np.linalg.inv(lattice)) * ~axes) @ lattice
    return bool((np.linalg.norm(bonds, axis=1) < supercell.shortest(bonds) + _LONGER).all())
