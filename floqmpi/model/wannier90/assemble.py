"""Make a `Crystal` of the files of a Wannier90 run, or of the two runs of a spin-polarised one."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from floqmpi.errors import InputError
from floqmpi.model import checks
from floqmpi.model.crystal import Crystal
from floqmpi.model.wannier90.blocks import Gathering, make_hermitian
from floqmpi.model.wannier90.centres import settle_centres
from floqmpi.model.wannier90.layers import Model, as_layer
from floqmpi.model.wannier90.matrices import HERMITIAN_TOLERANCE
from floqmpi.model.wannier90.run import Run, lattices_differ
from floqmpi.model.wannier90.shifts import choose_moves
from floqmpi.model.wannier90.spin import join_spins, spin_channel
from floqmpi.model.wannier90.survey import choose_degeneracy

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Reading:
    """A crystal and what there is to say about it. It can be pickled.

    Attributes
    ----------
    notes, warnings
        How the files were read, and why results from them may be wrong.
    degeneracy_note
        Any remark on the crystal's `degeneracy`.
    has_lattice
        False if a cube stands in for a lattice that the files lack.
    vacuum_axis
        The files' lattice vector, counted from 0, that a layer has lost.
    """

    crystal: Crystal
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    degeneracy_note: str | None
    has_lattice: bool
    vacuum_axis: int | None


def read_wannier90(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    position_matrix: bool | None = None,
    layer: bool = False,
    *,
    lattice: ArrayLike | None = None,
    centres: ArrayLike | None = None,
    use_ws_distance: bool | None = None,
) -> Crystal:
    """Read a Wannier90 model, in eV and angstrom.

    The files used and any repairs are logged at the level INFO. What may make results wrong is
    issued as a `UserWarning`.

    Parameters
    ----------
    path
        SEED_tb.dat or SEED_hr.dat. The other files of the run are used if they lie beside it.
        For a spin-polarised calculation, a list of the two files of spin up and spin down.
    position_matrix
        Whether to keep more of <i,0|r|j,R> than the centres. By default, if the files have it.
        Its Hermitian part is used.
    layer
        Drop the lattice vector along the vacuum, so that results are sheet values. A zero vector
        implies it.
    lattice, centres : (3, 3) and (N_b, 3) float
        Cartesian rows in angstrom, in place of those of the files.
    use_ws_distance
        Whether to apply Wigner-Seitz shifts. By default, unless the files say not to.

    Raises
    ------
    InputError
        For a missing, truncated or inconsistent file, naming the line.
    """
    files = Path(path) if isinstance(path, str | os.PathLike) else list(map(Path, path))
    found = read_run(files, position_matrix, layer, lattice, centres, use_ws_distance)
    for note in filter(None, [*found.notes, found.degeneracy_note]):
        _log.info(note)
    for warning in found.warnings:
        warnings.warn(warning, stacklevel=2)
    return found.crystal


def read_run(
    path: Path | Sequence[Path],
    position_matrix: bool | None = None,
    layer: bool | None = False,
    lattice: ArrayLike | None = None,
    centres: ArrayLike | None = None,
    use_ws_distance: bool | None = None,
    needs_geometry: bool = True,
) -> Reading:
    """Like `read_wannier90`, and the one place where a model's files are read.

    With `layer` None, the files decide. Unless it `needs_geometry`, a missing lattice is a cube
    and missing centres are zero, which does for the energies of the undriven crystal.
    """
    paths = [path] if isinstance(path, Path) else list(path)
    if len(paths) not in (1, 2) or len({each.resolve() for each in paths}) < len(paths):
        raise InputError("name one file, or two different ones for spin up and spin down")
    vectors = None if lattice is None else _lattice(lattice)
    runs = [Run(each, vectors, use_xyz=centres is None) for each in paths]
    if len(runs) == 2:
        position_matrix = _check_spin_pair(runs[0], runs[1], position_matrix)
    models = [
        _bulk_model(run, given, position_matrix, use_ws_distance, needs_geometry)
        for run, given in zip(runs, _centres_of_each(runs, centres), strict=True)
    ]
    model = join_spins(models.pop(0), models.pop()) if len(runs) == 2 else models.pop()
    first, notes = runs[0], _notes(runs)
    point_group = first.atoms.point_group(model.lattice) if first.atoms else None
    has_lattice = first.lattice is not None
    model, vacuum_axis = as_layer(model, layer, first.flat_axis, has_lattice, notes)
    degeneracy, remark = choose_degeneracy(model.cells, model.hamiltonian)
    crystal = Crystal(
        **vars(model),
        degeneracy=degeneracy,
        point_group=point_group,
        spinors=bool(first.win.flag("spinors")),
    )
    problems = dict.fromkeys(warning for run in runs for warning in run.warnings)
    return Reading(crystal, tuple(notes), tuple(problems), remark, has_lattice, vacuum_axis)


def _bulk_model(
    run: Run,
    given_centres: np.ndarray | None,
    position_matrix: bool | None,
    use_ws_distance: bool | None,
    needs_geometry: bool,
) -> Model:
    """The model of one run on all three lattice vectors, with its repairs and shifts."""
    if position_matrix and run.matrices.position is None:
        raise InputError(f"position_matrix: there is none without {run.name('_r.dat')}")
    centres = settle_centres(run, given_centres, position_matrix is not False)
    if centres is None and needs_geometry:
        raise InputError(_what_is_missing(run))
    if position_matrix is False:
        run.matrices.position = None
    matrices = _shifted(run, centres, use_ws_distance, given_centres is not None)
    if centres is None:
        run.notes.append("Without the lattice or the centres, only the energies have a meaning.")
        centres = np.zeros((run.matrices.bands, 3))
    elif matrices[-1] is None:
        run.notes.append("Of the position operator, only the centres are used.")
    return Model(np.eye(3) if run.lattice is None else run.lattice, centres, *matrices)


def _check_spin_pair(up: Run, down: Run, position_matrix: bool | None) -> bool | None:
    """Refuse two runs that are not the spins of one crystal. Give `position_matrix` for both."""
    names = f"{up.path.name} and {down.path.name}"
    for run in (up, down):
        if run.win.flag("spinors"):
            raise InputError(f"{run.win.path} says spinors = true, so that run has both spins")
    if (up.lattice is None) != (down.lattice is None):
        raise InputError(_what_is_missing(up if up.lattice is None else down))
    if not (up.lattice is None or down.lattice is None) and lattices_differ(
        up.lattice, down.lattice
    ):
        raise InputError(f"{names} have different lattices, so they are no pair of spins")
    if position_matrix is None and (up.matrices.position is None) != (
        down.matrices.position is None
    ):
        up.warnings.append(f"Only one of {names} has a position matrix, so it is left out.")
        return False
    return position_matrix


def _centres_of_each(runs: list[Run], centres: ArrayLike | None) -> list[Any]:
    """The user's centres for each run. Two spins may share one list."""
    if centres is None:
        return [None] * len(runs)
    counts, rows = [run.matrices.bands for run in runs], _rows("centres", centres, "N_b")
    if set(counts) == {len(rows)}:
        return [rows] * len(runs)
    return np.split(_rows("centres", centres, sum(counts)), counts[:-1])


def _notes(runs: list[Run]) -> list[str]:
    notes = [f"Read {', '.join(x.name for x in run.used)} in {run.path.parent}." for run in runs]
    if len(runs) == 2:
        notes.append(
            f"The model has both spins: its first {runs[0].matrices.bands} orbitals are those of "
            f"{runs[0].path.name}."
        )
    elif (channel := spin_channel(runs[0].path)) and channel.pair:
        notes.append(
            f"This file {'is' if channel.is_certain else 'may be'} one spin of a spin-polarised "
            f"run. For both, name {channel.pair[0]} and {channel.pair[1]} in a list."
        )
    return notes + list(dict.fromkeys(note for run in runs for note in run.notes))


def _rows(name: str, values: ArrayLike, count: int | str) -> np.ndarray:
    """Vectors in space, from ones with two or three components."""
    rows = checks.array(name, values, float, (count, "d"))
    if rows.shape[1] not in (2, 3):
        raise InputError(f"{name} must have rows of x, y and z, in angstrom")
    return np.pad(rows, [(0, 0), (0, 3 - rows.shape[1])])


def _lattice(values: ArrayLike) -> np.ndarray:
    rows = _rows("lattice", values, "p")
    if len(rows) not in (2, 3):
        raise InputError("lattice needs three vectors, or two for a layer")
    return rows


def _what_is_missing(run: Run) -> str:
    if run.lattice is None:
        state = "has no block unit_cell_cart" if run.win.path else "is missing"
        return (
            f"an _hr.dat has no lattice, and {run.name('.win')} {state}; give `lattice` and "
            "`centres` with the model, Cartesian and in angstrom. Only undriven bands need neither"
        )
    return (
        f"the response depends on the Wannier centres, and {run.name('_centres.xyz')} is missing; "
        "give `centres` with the model, Cartesian and in angstrom, or run Wannier90 again with "
        "write_tb = true"
    )


def _shifted(
    run: Run, centres: np.ndarray | None, use_ws_distance: bool | None, trust_file: bool
) -> tuple[np.ndarray, Any, np.ndarray | None]:
    """The cells, H and r with their shifts, and Hermitian. The file's own blocks are let go."""
    matrices = run.matrices
    if matrices.is_sparse:
        if use_ws_distance:
            raise InputError("use_ws_distance: a file in the sparse format has no DFT mesh")
        run.notes.append("The file is in WannierTools' sparse format, and is used as it stands.")
        return matrices.cells, matrices.hamiltonian, None
    moves = choose_moves(run, centres, use_ws_distance, trust_file)
    gather = Gathering(matrices.cells, matrices.bands, moves)
    hamiltonian = gather(matrices.hamiltonian)
    if (defect := make_hermitian(hamiltonian)) > HERMITIAN_TOLERANCE:
        matrices.check_hermitian()
        raise InputError(
            f"with the shifts of {run.name('_wsvec.dat')} the Hamiltonian is not Hermitian, by "
            f"{defect:.2g} eV. Without that file they are rebuilt from the centres"
        )
    matrices.hamiltonian = matrices.hamiltonian[:0].copy()
    if matrices.position is None:
        return gather.cells, hamiltonian, None
    position, matrices.position = gather(matrices.position), None
    if (defect := make_hermitian(position)) > 1e-6:
        run.notes.append(
            f"The position matrix differs from its adjoint by up to {defect:.2g} angstrom; "
            "its Hermitian part is used."
        )
    return gather.cells, hamiltonian, position
