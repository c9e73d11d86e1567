"""What Wannier90's finite differences do to the position matrix, and what of it can be undone.

With the vectors b between neighbours of the DFT mesh, and weights for which sum w b b = 1, it
writes i sum_b w b <i,0|exp(-ib.(r - R))|j,R> off the diagonal. A dipole d that sits at x gives

    F(x) d,      F(x) = sum_b w b b cos(b.x),

and its quadrupole leaks in with sin(b.x). So the matrix is right only near the origin. Across a
layer, where the mesh has one point, b = 2 pi / c: at the height c/2 the sign is wrong and nothing
else, and at c/4 nothing is left. On the diagonal it writes -sum_b w b Im log M(k, b), whose
branch at the height c/2 is a matter of rounding at each k.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from floqmpi.model.lattices import reduction
from floqmpi.model.wannier90.layers import layer_index
from floqmpi.model.wannier90.matrices import Matrices
from floqmpi.model.wannier90.supercell import Supercell

_NOISE = 0.05
_RECOVERABLE = 0.3


def has_finite_differences(matrices: Matrices) -> bool:
    """That formula is not Hermitian, unlike a matrix made by hand or free of the origin."""
    position = matrices.position
    assert position is not None
    return any(
        other is not None
        and abs(position[row] - position[other].conj().swapaxes(1, 2)).max() > 1e-5
        for row, other in matrices.partners()
    )


def diagonal(matrices: Matrices) -> np.ndarray:
    """<i,0|r|i,R>, as a view (N_R, 3, N_b) that can be written to."""
    assert matrices.position is not None
    return np.einsum("raii->rai", matrices.position)


def noisy_orbitals(matrices: Matrices, supercell: Supercell) -> np.ndarray:
    """Whose diagonal jumps between branches, (N_b,) bool. A jump is of the supercell's size."""
    lengths = supercell.grid * np.linalg.norm(supercell.lattice, axis=1)
    scatter = np.linalg.norm(diagonal(matrices)[matrices.cells.any(axis=1)], axis=(0, 1))
    return scatter > _NOISE * lengths.max()


def open_axes(lattice: np.ndarray, single: np.ndarray) -> list[int]:
    """Of the axes with a `single` k-point, those at right angles to the rest: b is along them."""
    units = lattice / np.linalg.norm(lattice, axis=1, keepdims=True)
    return np.flatnonzero(single & (abs(units @ units.T).sum(axis=1) < 1.001)).tolist()


def unwrap(matrices: Matrices, supercell: Supercell, axis: int, first_k: np.ndarray) -> bool:
    """Put the diagonal along an open axis on one branch. Whether it was on several.

    The height at each k of the mesh is the mean of two logarithms, for b and -b, and so is known
    up to c/2. Most are off by a whole c or not at all, which tells the layer from the vacuum.
    """
    vector, cells, elements = supercell.lattice[axis], matrices.cells, diagonal(matrices)
    along = np.einsum("rai,a->ri", elements, vector / (vector @ vector))
    classes, shape = supercell.classes(cells), (*supercell.grid, -1)
    twist = np.exp(2j * np.pi * cells @ first_k)[:, None]
    folded = np.zeros((supercell.grid.prod(), matrices.bands), complex)
    np.add.at(folded, classes, along * twist)
    heights = np.fft.ifftn(folded.reshape(shape), axes=(0, 1, 2), norm="forward").real
    middle = np.angle(np.exp(2j * np.pi * heights).mean(axis=(0, 1, 2))) / (2 * np.pi)
    ripple = (heights - middle + 0.25) % 0.5 - 0.25
    if np.ptp(heights, axis=(0, 1, 2)).max() < 0.25 or abs(ripple).max() > 0.1:
        return False
    middle -= layer_index(supercell.lattice, np.outer(middle, vector), axis)[0]
    folded = np.fft.fftn(middle + ripple, axes=(0, 1, 2), norm="forward").reshape(folded.shape)
    vectors = cells @ supercell.lattice
    nearest = np.linalg.norm(vectors, axis=1) < supercell.shortest(vectors) + 1e-3
    shares = nearest / np.maximum(np.bincount(classes, nearest), 1)[classes]
    elements += (shares[:, None] * folded[classes] / twist - along)[:, None] * vector[:, None]
    return True


def layer_phase(lattice: np.ndarray, centres: np.ndarray, axis: int) -> tuple[np.ndarray, float]:
    """b.x of each centre, in one copy of the layer, and of the layer's middle."""
    phases = (
        2
        * np.pi
        * (centres @ np.linalg.inv(lattice)[:, axis] - layer_index(lattice, centres, axis)[0])
    )
    return phases, float(phases.max() + phases.min()) / 2


def lower(matrices: Matrices, vector: np.ndarray, phases: np.ndarray, middle: float) -> None:
    """Make the component along an open axis what it is when the phase `middle` is at the origin."""
    position, pairs = matrices.position, (phases[:, None] + phases) / 2
    assert position is not None
    is_left = abs(np.cos(pairs)) > _RECOVERABLE
    factor = np.where(is_left, np.cos(pairs - middle) / np.where(is_left, np.cos(pairs), 1), 0)
    if abs(np.sin(middle)) < 1e-9:
        factor[:] = np.cos(middle)
    if not matrices.is_early:
        np.fill_diagonal(factor, 1)
    unit = vector / np.linalg.norm(vector)
    for block in position:
        block += unit[:, None, None] * ((factor - 1) * np.tensordot(unit, block, 1))


def origin_loss(supercell: Supercell, centres: np.ndarray, skipped: list[int]) -> float:
    """The share of a dipole that is lost because the origin is not amid the centres.

    It is the mean over the orbitals of F(x - mean x) - F(x), in the worst direction but those of
    the `skipped` axes.
    """
    lattice = supercell.lattice
    vectors, weights = _stencil(supercell)
    for axis in np.flatnonzero(supercell.grid == 1).tolist():
        centres = centres - np.outer(layer_index(lattice, centres, axis)[0], lattice[axis])
    best, found = (np.cos(x @ vectors.T).mean(axis=0) for x in (centres - centres.mean(0), centres))
    weights = weights * (abs(vectors @ lattice[skipped].T) < 0.1).all(axis=1)
    return float(np.linalg.eigvalsh((weights * (best - found) * vectors.T) @ vectors)[-1])


def _stencil(supercell: Supercell) -> tuple[np.ndarray, np.ndarray]:
    """b and w: the nearest shells that each add something, until sum w b b = 1.

    That is always reached, since the steps b b span all six symmetric matrices.
    """
    mesh = 2 * np.pi * np.linalg.inv(supercell.lattice).T / supercell.grid[:, None]
    steps = np.array([each for each in product(range(-3, 4), repeat=3) if any(each)])
    vectors = steps @ reduction(mesh) @ mesh
    lengths = np.linalg.norm(vectors, axis=1)
    order = np.argsort(lengths)
    ends = np.flatnonzero(np.diff(lengths[order]) > 1e-4 * lengths.min()) + 1
    shells: list[np.ndarray] = []
    for shell in np.split(vectors[order], ends):
        moments = np.array([(each.T @ each).ravel() for each in [*shells, shell]]).T
        if np.linalg.matrix_rank(moments / np.linalg.norm(moments, axis=0), 1e-4) > len(shells):
            shells.append(shell)
            weights = np.linalg.lstsq(moments, np.eye(3).ravel(), rcond=None)[0]
            if abs(moments @ weights - np.eye(3).ravel()).max() < 1e-3:
                break
    return np.concatenate(shells), weights.repeat([len(each) for each in shells])
