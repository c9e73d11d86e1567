"""Which orbitals belong to one site, such as an atom or the middle of a bond."""

from __future__ import annotations

from itertools import product

import numpy as np

from floqmpi.model.crystal import Crystal

FITTED_RADIUS = 0.3
"""In angstrom: how far apart the Wannier functions of one atom lie. The bond of H2 is 0.74."""

_FITTED_FRACTION, _EXACT_FRACTION = 0.1, 1e-3  # of the original cell's shortest lattice vector


def site_radius(crystal: Crystal) -> float:
    """Orbitals closer than this share a site. A fitted model is known by its `degeneracy`."""
    lattice = crystal.tilings[0].lattice if crystal.tilings else crystal.lattice
    length = float(np.linalg.norm(lattice, axis=1).min())
    if crystal.degeneracy is None:
        return _EXACT_FRACTION * length
    return min(FITTED_RADIUS, _FITTED_FRACTION * length)


def sites(crystal: Crystal) -> tuple[np.ndarray, np.ndarray]:
    """The site of each orbital (N_b,), and its cell (N_b, p) as seen from the site's first orbital.

    Sites are numbered in the order of their first orbitals. Spinors come in pairs, so sites that
    hold an odd number of them are joined at up to four times the usual distance.
    """
    from scipy.sparse import coo_array, csgraph

    size, radius = crystal.bands, site_radius(crystal)
    reduced = crystal.centres @ np.linalg.pinv(crystal.lattice)
    in_home_cell = crystal.centres - np.floor(reduced) @ crystal.lattice
    links, open_orbitals = np.zeros((2, 0), int), np.arange(size)
    for factor in (1, 2, 3, 4) if crystal.spinors else (1,):
        pairs = _close_pairs(in_home_cell[open_orbitals], crystal.lattice, factor * radius)
        links = np.hstack([links, open_orbitals[pairs]])
        graph = coo_array((np.ones(links.shape[1]), tuple(links)), shape=(size, size))
        group = csgraph.connected_components(graph, directed=False)[1]
        open_orbitals = np.flatnonzero(np.bincount(group)[group] % 2)
    first = np.unique(group, return_index=True)[1][group]
    return np.unique(first, return_inverse=True)[1], np.rint(reduced - reduced[first]).astype(int)


def _close_pairs(centres: np.ndarray, lattice: np.ndarray, radius: float) -> np.ndarray:
    """The indices (2, N) of the centres that are so close, also across the boundary of the cell."""
    from scipy.spatial import KDTree

    tree, pairs = KDTree(centres), []
    for step in product((-1, 0, 1), repeat=len(lattice)):
        if step >= (0,) * len(step):
            image = KDTree(centres + np.array(step) @ lattice)
            found = tree.sparse_distance_matrix(image, radius, output_type="ndarray")
            pairs.append(np.array([found["i"], found["j"]]))
    return np.hstack(pairs)
