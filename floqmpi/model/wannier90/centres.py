"""Settle a run's centres and position matrix: repair what can be repaired, and name the rest."""

from __future__ import annotations

import numpy as np

from floqmpi.model.sparse import SparseBlocks
from floqmpi.model.wannier90 import position
from floqmpi.model.wannier90.decay import Hoppings
from floqmpi.model.wannier90.layers import VACUUM, layer_index
from floqmpi.model.wannier90.run import Run

_SAME_CENTRE = 0.02  # angstrom
_LEVEL = 0.1  # of b.x: nearer to the height 0 or c/2, the quadrupoles stay below a per cent
_LARGE_LOSS, _SMALL_LOSS = 0.25, 0.05
_FAR_FROM_ATOMS = 2.5  # angstrom


def settle_centres(run: Run, given: np.ndarray | None, keep_position: bool) -> np.ndarray | None:
    """The centres (N_b, 3), in the cells of the Hamiltonian. They leave the position matrix.

    Parameters
    ----------
    given
        The user's own, which stay as they are.
    """
    matrices, lattice = run.matrices, run.lattice
    centres = run.listed_centres if given is None else given
    if lattice is None:
        matrices.position = None
        return None
    if isinstance(matrices.hamiltonian, SparseBlocks):  # too large for the checks below
        return centres
    has_own = matrices.position is not None
    is_approximate = has_own and (matrices.is_early or position.has_finite_differences(matrices))
    if has_own:
        is_approximate |= _unwrap(run, lattice)
        centres = _from_position(run, lattice, given, is_approximate)
        if keep_position and is_approximate and not run.win.flag("transl_inv_full"):
            _judge_origin(run, lattice, centres)
    if centres is None:
        return None
    _undo_translation(run, lattice, centres)
    if given is not None:
        _check_not_reduced(run, lattice, given)
    if run.is_folded or not has_own or given is not None:
        is_wannier90s = bool(run.supercell or run.win.flag("translate_home_cell"))
        may_move = given is None and is_wannier90s
        centres = _fit_to_hoppings(run, lattice, centres, may_move, is_approximate)
    _compare_with_atoms(run, lattice, centres)
    return centres


def _open_axes(run: Run, lattice: np.ndarray) -> list[int]:
    single = run.supercell.grid == 1 if run.supercell else ~run.matrices.cells.any(axis=0)
    return position.open_axes(lattice, single & (np.arange(3) != run.flat_axis))


def _unwrap(run: Run, lattice: np.ndarray) -> bool:
    """Repair a layer whose height is at the branch cut; whether there was one."""
    supercell, matrices = run.supercell, run.matrices
    if supercell is None or matrices.is_early:
        return False
    raw, listed = _own_centres(run), run.listed_centres
    axes = _open_axes(run, lattice)
    if not [axis for axis in axes if position.unwrap(matrices, supercell, axis, run.win.first_k())]:
        return False
    # Without guiding centres the _centres.xyz has the same fault.
    if listed is not None and _apart(lattice, raw, listed).max() < _SAME_CENTRE:
        run.listed_centres = None
    run.notes.append(
        "Across the layer, the diagonal of the position matrix jumped between branches of a "
        "logarithm. It is put on one."
    )
    return True


def _own_centres(run: Run) -> np.ndarray:
    home = ~run.matrices.cells.any(axis=1)
    return position.diagonal(run.matrices)[home].sum(axis=0).real.T


def _apart(lattice: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Distances, whatever the cells."""
    reduced = (a - b) @ np.linalg.inv(lattice)
    return np.linalg.norm((reduced - np.rint(reduced)) @ lattice, axis=-1)


def _from_position(
    run: Run, lattice: np.ndarray, given: np.ndarray | None, is_approximate: bool
) -> np.ndarray:
    """Take the centres out of the position matrix, and check them against the others."""
    matrices, own, listed = run.matrices, _own_centres(run), run.listed_centres
    diagonal, xyz = position.diagonal(matrices), run.name("_centres.xyz")
    diagonal[~matrices.cells.any(axis=1)] = 0
    supercell = run.supercell if is_approximate else None
    if supercell and (noisy := position.noisy_orbitals(matrices, supercell)).any():
        other = listed if given is None else given
        is_known = other is not None and _apart(lattice, own, other)[noisy].max() > _SAME_CENTRE
        diagonal[..., noisy & is_known] = 0
        run.warnings.append(
            f"For {_orbitals(noisy)} the diagonal of the position matrix jumps between branches of "
            f"a logarithm, {'and is left out' if is_known else 'so their centres are wrong too'}. "
            "Run Wannier90 with the atoms near the origin."
        )
    if given is not None:
        if not matrices.is_early and (apart := _apart(lattice, own, given).max()) > _SAME_CENTRE:
            run.warnings.append(
                f"model.centres differ by up to {apart:.2g} angstrom from those of the position "
                "matrix, and replace them."
            )
        return given
    if matrices.is_early:
        problem = f"{run.name('_r.dat')} is of Wannier90 2, which draws the centres to the origin."
        if listed is None:
            run.warnings.append(f"{problem} Put {xyz} beside it, or use a later version.")
            return own
        run.notes.append(f"{problem} Those of {xyz} are used.")
        return listed
    if listed is None or (apart := _apart(lattice, own, listed).max()) < _SAME_CENTRE:
        return own
    hoppings = Hoppings(matrices, lattice, run.supercell if run.is_folded else None)
    is_better = is_approximate and hoppings.spread(listed) <= hoppings.spread(own)
    run.warnings.append(
        f"The centres of {xyz} and of the position matrix differ by up to {apart:.2g} angstrom: "
        "the files are of different runs, or the atoms are far from the origin. Those of "
        f"{xyz if is_better else 'the position matrix'} are used."
    )
    return listed if is_better else own


def _judge_origin(run: Run, lattice: np.ndarray, centres: np.ndarray) -> None:
    axes = [x for x in _open_axes(run, lattice) if layer_index(lattice, centres, x)[1] > VACUUM]
    for axis in axes:
        phases, middle = position.layer_phase(lattice, centres, axis)
        level, height = np.pi * round(middle / np.pi), middle / (2 * np.pi) % 1
        where = f"The layer lies at {height:.2f} of its cell along lattice vector {axis + 1}"
        if abs(middle - level) > _LEVEL:
            position.lower(run.matrices, lattice[axis], phases, middle)
            harm = "lost" if abs(np.cos(middle)) < 0.3 else "rescaled, but only roughly right"
            run.warnings.append(
                f"{where}. At that height Wannier90's position matrix across the layer is {harm}, "
                "and so is any response with a field or current across it. Run the DFT with the "
                "layer at 0 or 1/2."
            )
        elif np.cos(level) < 0:
            position.lower(run.matrices, lattice[axis], phases, level)
            run.notes.append(
                f"{where}, where Wannier90 gives the position matrix across it the wrong sign. "
                "That is undone."
            )
        if (loss := 1 - np.cos(phases - middle).mean()) > _LARGE_LOSS:
            run.warnings.append(
                f"The layer is so thick for the height of its cell that Wannier90 loses {loss:.0%} "
                "of the position matrix across it. For fields or currents across it, add vacuum."
            )
    if run.supercell is None:
        return
    flat = [] if run.flat_axis is None else [run.flat_axis]
    loss = position.origin_loss(run.supercell, centres, axes + flat)
    remark = (
        f"Wannier90's finite differences lose up to {min(loss, 1):.0%} of the position matrix "
        f"on this {run.grid_label} mesh, because the orbitals are not around the origin."
    )
    if loss > _LARGE_LOSS:
        run.warnings.append(
            f"{remark} Responses depend on that. Move the atoms there, or use a finer DFT mesh or "
            "transl_inv_full."
        )
    elif loss > _SMALL_LOSS:
        run.notes.append(remark)


def is_translated(run: Run) -> bool:
    """Whether Wannier90 moved the orbitals of H, and of no other file, into one cell."""
    win = run.win
    is_cut = win.flag("bands_plot") and "cut" in win.text("bands_plot_mode")
    return bool(is_cut or win.flag("transport"))


def _undo_translation(run: Run, lattice: np.ndarray, centres: np.ndarray) -> None:
    """That cell is the one around translation_centre_frac, or else around the atoms' mean."""
    if not (is_translated(run) and run.supercell and run.is_folded):
        return
    middle, inverse = run.win.vector("translation_centre_frac"), np.linalg.inv(lattice)
    if middle is None and run.atoms:
        middle = run.atoms.positions.mean(axis=0) @ inverse
    if middle is not None:
        run.supercell.relabel(run.matrices, np.floor(centres @ inverse - middle + 0.5).astype(int))
        run.notes.append(
            f"{run.name('.win')} asks for bands_plot_mode = cut or for transport, which moves the "
            "Hamiltonian's orbitals to other cells. They are moved back."
        )


def _fit_to_hoppings(
    run: Run, lattice: np.ndarray, centres: np.ndarray, may_move: bool, is_approximate: bool
) -> np.ndarray:
    supercell = run.supercell if run.is_folded else None
    steps = Hoppings(run.matrices, lattice, supercell).misplacement(centres)
    if not steps.any():
        return centres
    problem = (
        f"The hoppings do not decay with distance unless {_orbitals(steps.any(axis=1))} lie in "
        "other cells than their centres say"
    )
    has_own = run.matrices.position is not None and not run.matrices.is_early
    if not may_move or (has_own and not is_approximate):
        first = steps[steps.any(axis=1)][0].tolist()
        run.warnings.append(
            f"{problem}, the first by {first} lattice vectors. Were they moved into the home "
            "cell? They are used as they are."
        )
    elif has_own and supercell:
        supercell.relabel(run.matrices, -steps)
        run.warnings.append(
            f"{problem}, as after bands_plot_mode = cut or transport, which move them into one "
            f"home cell. They are moved back; keep the run's own {run.name('.win')} beside it."
        )
    else:
        run.warnings.append(
            f"{problem}, as after translate_home_cell. The centres are moved to those cells; "
            "write_tb = true leaves no doubt."
        )
        return centres + steps @ lattice
    return centres


def _check_not_reduced(run: Run, lattice: np.ndarray, given: np.ndarray) -> None:
    if abs(given).max() <= 1:
        hoppings = Hoppings(run.matrices, lattice, run.supercell if run.is_folded else None)
        if hoppings.spread(given @ lattice) < 0.8 * hoppings.spread(given):
            run.warnings.append(
                "model.centres are taken as Cartesian, in angstrom, but would fit the hoppings "
                "better as reduced coordinates."
            )


def _compare_with_atoms(run: Run, lattice: np.ndarray, centres: np.ndarray) -> None:
    """Centres in the vacuum are the mean of several branches of the logarithm."""
    for axis in _open_axes(run, lattice) if run.atoms else ():
        assert run.atoms is not None
        heights = (centres[:, None] - run.atoms.positions) @ np.linalg.inv(lattice)[:, axis]
        gaps = abs(heights - np.rint(heights)).min(axis=1) * np.linalg.norm(lattice[axis])
        if gaps.max() > _FAR_FROM_ATOMS:
            run.warnings.append(
                f"The centres of {_orbitals(gaps > _FAR_FROM_ATOMS)} lie in the vacuum, up to "
                f"{gaps.max():.2g} angstrom from the height of any atom. Run Wannier90 with "
                "guiding_centres = true, or with the layer at the origin."
            )


def _orbitals(which: np.ndarray | np.bool_) -> str:
    numbers = (np.flatnonzero(which) + 1).tolist()
    return "the orbitals " + ", ".join(map(str, numbers[:8])) + ", ..." * (len(numbers) > 8)
