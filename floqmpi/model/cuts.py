"""Ribbons, slabs and supercells of any crystal, and on-site terms added to them."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from floqmpi.errors import InputError
from floqmpi.model import checks
from floqmpi.model.crystal import Crystal
from floqmpi.model.sites import site_radius, sites
from floqmpi.model.sparse import SparseBlocks, refuse_beyond_limits
from floqmpi.model.tiling import Tiling, determinant

EDGE = 0.2
"""The part of the width that counts as each edge."""
_LONGEST = 32  # steps of a lattice direction


def cut(
    crystal: Crystal,
    cells: int,
    along: ArrayLike | None = None,
    keep: ArrayLike | None = None,
    *,
    termination: float | None = None,
    top: float | None = None,
) -> Crystal:
    """A ribbon or slab: so many cells side by side, with one periodic direction fewer.

    The orbitals keep their Cartesian positions, so light and probes act across the cut too. The
    position matrix and the modulations are cut as the Hamiltonian is.

    Parameters
    ----------
    along
        The lattice vector, counted from 0, along which the cells are stacked. With `keep` it may
        be left out, or be any direction (p,) in whole lattice vectors.
    keep : (p - 1, p) int
        The directions that stay periodic, in whole lattice vectors. The edges then run through
        the widest gap between the planes of orbitals. Without it they follow the cell as given.
    termination
        The height at which the crystal is cleaved, in spacings of the lattice planes from the
        origin. For `along` alone, that is the reduced coordinate along that vector. The cut holds
        the sites from there to `cells` further up, so its two surfaces would fit together.
    top
        In place of `termination` for the upper surface, which then lies at `cells` + `top`.

    Examples
    --------
    >>> from floqmpi.model.builtin import builtin
    >>> zigzag = cut(builtin("graphene"), 20, along=1)
    >>> armchair = cut(builtin("graphene"), 20, keep=[1, 1])
    >>> zigzag.bands, armchair.lattice.shape
    (40, (1, 2))
    """
    periodic, count = len(crystal.lattice), int(checks.array("cells", cells, int, ()))
    if periodic == 1:
        raise InputError("a chain cannot be cut, since no periodic direction would be left")
    if count < 1:
        raise InputError(f"cells must be positive, not {count}")
    vectors = _cut_vectors(periodic, along, keep)
    normal = np.linalg.pinv(vectors @ crystal.lattice)[:, -1]
    if termination is not None:
        return _tiled(crystal, _cleaved(crystal, vectors, normal, count, termination, top))
    if top is not None:
        raise InputError("top needs termination, the height of the other surface")
    layers = np.zeros(crystal.bands, int) if keep is None else _layers(crystal.centres @ normal)
    shifts = -np.outer(layers, vectors[-1])
    if crystal.degeneracy is not None:  # Wannier90 may leave Kramers partners in different cells
        site, cell_in_site = sites(crystal)
        shifts = shifts[np.unique(site, return_index=True)[1]][site] - cell_in_site
    vectors[-1] *= count
    return _tiled(crystal, Tiling(crystal.lattice, vectors, shifts, periodic - 1, normal))


def _cleaved(
    crystal: Crystal,
    vectors: np.ndarray,
    normal: np.ndarray,
    count: int,
    termination: float,
    top: float | None,
) -> Tiling:
    """The tiling of a cut whose surfaces lie at given heights."""
    periodic = len(vectors)
    step = _cut_vectors(periodic, None, vectors[:-1])[-1]  # to the next lattice plane
    planes_per_cell = round(1 / (step @ crystal.lattice @ normal))
    step, planes_per_cell = step * np.sign(planes_per_cell), abs(planes_per_cell)
    heights = planes_per_cell * crystal.centres @ normal
    bottom = _between_sites(crystal, "termination", termination, heights, planes_per_cell * normal)
    layers = np.floor(heights - bottom).astype(int)
    shifts, vectors = -np.outer(layers, step), vectors.copy()
    if top is None:
        vectors[-1] *= count
        return Tiling(crystal.lattice, vectors, shifts, periodic - 1, normal)
    top = _between_sites(crystal, "top", top, heights, planes_per_cell * normal)
    vectors[-1] *= count + max(0, math.ceil((top - bottom) / planes_per_cell))
    tiling = Tiling(crystal.lattice, vectors, shifts, periodic - 1, normal)
    refuse_beyond_limits(tiling.count * crystal.bands, 0)
    planes = planes_per_cell * tiling.copies @ crystal.lattice @ normal
    is_kept = (planes[:, None] + heights - layers).ravel() < count * planes_per_cell + top
    if not is_kept.any():
        raise InputError("no site lies between termination and cells + top")
    return replace(tiling, kept=None if is_kept.all() else np.flatnonzero(is_kept))


def _between_sites(
    crystal: Crystal, name: str, given: float, heights: np.ndarray, gradient: np.ndarray
) -> float:
    """The height of a surface, checked to pass through no site. Heights are centres @ gradient."""
    height, margin = checks.real(name, given), site_radius(crystal) * np.linalg.norm(gradient) / 2
    site, cell_in_site = sites(crystal)
    joined = heights - cell_in_site @ crystal.lattice @ gradient

    def is_free(level: float) -> bool:
        lowest, highest = (np.floor(joined - level + x) for x in (-margin, margin))
        first = lowest[np.unique(site, return_index=True)[1]][site]
        return bool(np.all((lowest == first) & (highest == first)))

    if is_free(height):
        return height
    ordered = np.sort(heights % 1)
    gaps = np.diff(ordered, append=ordered[0] + 1)
    middles = (ordered + gaps / 2)[np.argsort(-gaps)[:12]] % 1
    choices = ", ".join(f"{x:.3g}" for x in sorted(filter(is_free, middles))) or "none"
    raise InputError(
        f"{name}: the height {height:g} passes through a site; the gaps between the planes of "
        f"sites have their middles at: {choices}"
    )


def _cut_vectors(periodic: int, along: Any, keep: Any) -> np.ndarray:
    """The vectors that stay periodic, and last the one along which cells are stacked."""
    unit = np.eye(periodic, dtype=int)
    if along is not None and not _is_list(along):
        if along not in range(periodic):
            raise InputError(
                f"along must be a lattice vector from 0 to {periodic - 1}, not {along}"
            )
        keep = np.delete(unit, int(along), axis=0) if keep is None else keep
        along = unit[int(along)]
    if keep is None:
        raise InputError(
            "needs along, the number of a lattice vector, or keep, the directions that stay "
            "periodic, such as keep: [1, 1]"
        )
    rows = keep if _has_rows(keep) else [keep]
    kept = checks.array("keep", rows, int, (periodic - 1, periodic))
    minors = np.array([determinant(np.vstack([kept, axis])) for axis in unit])
    if not minors.any() or abs(minors).max() > _LONGEST:
        raise InputError(f"keep needs independent directions of at most {_LONGEST} steps")
    if along is None:  # the shortest step to the next plane of lattice points
        most = int(abs(minors).max())
        steps = np.array(list(product(range(most, -most - 1, -1), repeat=periodic)))
        steps = steps[abs(steps @ minors) == np.gcd.reduce(minors)]
        along = steps[np.argmin(abs(steps).sum(axis=1))]
    stacked = checks.array("along", along, int, (periodic,))
    if not stacked @ minors:
        raise InputError("along must lead out of the directions of keep")
    return np.vstack([kept, stacked])


def _layers(heights: np.ndarray) -> np.ndarray:
    """The layer of each orbital, if layers of unit height meet in the widest gap between them."""
    ordered = np.sort(heights % 1)
    gaps = np.diff(ordered, append=ordered[0] + 1)
    widest = np.argmax(gaps > gaps.max() - 1e-9)
    layers = np.floor(heights - ordered[widest] - gaps[widest] / 2).astype(int)
    return layers - layers[0]


def supercell(crystal: Crystal, size: ArrayLike) -> Crystal:
    """The same crystal with a larger cell.

    Parameters
    ----------
    size : (p,) or (p, p) int
        How often each lattice vector is repeated, or the new vectors as rows in terms of the old.
    """
    periodic = len(crystal.lattice)
    if _has_rows(size):
        vectors = checks.array("size", size, int, (periodic, periodic))
    else:
        vectors = np.diag(checks.array("size", size, int, (periodic,)))
    if not determinant(vectors):
        raise InputError("size must give linearly independent lattice vectors")
    return _tiled(
        crystal, Tiling(crystal.lattice, vectors, np.zeros((crystal.bands, periodic), int))
    )


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0  # type: ignore[arg-type]


def _has_rows(value: Any) -> bool:
    return _is_list(value) and any(map(_is_list, value))


def _tiled(crystal: Crystal, tiling: Tiling) -> Crystal:
    refuse_beyond_limits(tiling.count * crystal.bands, 0)
    lattice = tiling.vectors @ crystal.lattice
    centres = crystal.centres + (tiling.copies[:, None] + tiling.shifts) @ crystal.lattice
    matrices = [x for x in (crystal.hamiltonian, crystal.position) if x is not None]
    cells, hamiltonian, *position = tiling.tile(crystal.cells, *matrices)
    return Crystal(
        lattice if tiling.cut is None else np.delete(lattice, tiling.cut, axis=0),
        np.concatenate(centres)[slice(None) if tiling.kept is None else tiling.kept],
        cells,
        hamiltonian,
        position[0] if position else None,
        tuple(term.tiled(tiling) for term in crystal.modulations),
        crystal.degeneracy,
        crystal.point_group if tiling.cut is None else None,
        (*crystal.tilings, tiling),
        crystal.spinors,
    )


def original_cells(crystal: Crystal) -> int:
    """How many copies of the original cell a cut or a supercell holds."""
    if any(tiling.kept is not None for tiling in crystal.tilings):
        raise InputError("with this `top` the cut holds no whole number of cells; give filling")
    return math.prod(tiling.count for tiling in crystal.tilings)


def add_onsite(
    crystal: Crystal, potential: Any = None, disorder: float = 0.0, seed: int = 0
) -> Crystal:
    """The crystal with further on-site energies.

    Parameters
    ----------
    potential
        An energy for each orbital, or a function that gives them from the centres (N_b, d).
    disorder
        W. Each site gets an energy drawn evenly from -W/2 to W/2, which its orbitals share.
    seed
        That of the random energies.
    """
    energies = np.zeros(crystal.bands)
    if potential is not None:
        given = potential(crystal.centres.copy()) if callable(potential) else potential
        energies += checks.array("potential", given, float, (crystal.bands,))
    if checks.real("disorder", disorder):
        if checks.array("seed", seed, int, ()) < 0:
            raise InputError(f"seed must be zero or positive, not {seed}")
        site = sites(crystal)[0]
        energies += disorder * (np.random.default_rng(int(seed)).random(site.max() + 1) - 0.5)[site]
    blocks, diagonal = SparseBlocks.of(crystal.hamiltonian), np.arange(crystal.bands)
    places = np.union1d(blocks.places, diagonal * (crystal.bands + 1))
    if crystal.cells.any(axis=1).all():
        raise InputError("cells lacks R = 0, which on-site energies need")
    values, home = blocks.on(places).copy(), np.argmin(crystal.cells.any(axis=1))
    values[home, np.searchsorted(places, diagonal * (crystal.bands + 1))] += energies
    hamiltonian = SparseBlocks(crystal.bands, places, values).compact()
    return replace(crystal, hamiltonian=hamiltonian, point_group=None)


def edges(crystal: Crystal) -> np.ndarray | None:
    """Which orbitals (2, N_b) lie in the first and the last fifth of the width.

    A crystal that was not cut has edges if, outside the span of its lattice, it is wider than
    one and a half of its shortest lattice vector. Otherwise the answer is None.
    """
    normals = [tiling.normal for tiling in crystal.tilings if tiling.normal is not None]
    if normals:
        depth = crystal.centres @ normals[-1]
    else:
        outside = (
            crystal.centres - crystal.centres @ np.linalg.pinv(crystal.lattice) @ crystal.lattice
        )
        normal = np.linalg.svd(outside - outside.mean(axis=0), full_matrices=False)[2][0]
        depth = outside @ normal * np.sign(normal[np.argmax(abs(normal))])
        if np.ptp(depth) <= 1.5 * np.linalg.norm(crystal.lattice, axis=1).min():
            return None
    inwards = np.array([depth - depth.min(), depth.max() - depth])
    return inwards <= (EDGE + 1e-9) * np.ptp(depth) if np.ptp(depth) > 1e-9 else None
