"""How far a crystal is from a symmetry, in what does not depend on the choice of its orbitals.

Wannier functions are often less symmetric than the bands they span, so no U is sought. What is
compared at k and gk are the energies, and the matrix elements that responses are made of,

    G_XY = sum_(filled i, empty j) X_ij Y_ji,

for X and Y among the velocity v_e = D_e H and its derivative D_e v_e, along random directions e.
Im G_vv holds the Berry curvature, and G_v,Dv the shift vector. They tell inversion from time
reversal, which the energies cannot.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from floqmpi.model.crystal import Crystal
from floqmpi.zone.symmetry.lattice import Operation, basis, cartesian
from floqmpi.zone.symmetry.samples import bloch

FITTED = 0.1
"""Sound Wannier90 models of hBN, Si and GaAs miss their symmetries by 1 to 9% in G."""
_TYPED = 0.02  # for a model whose numbers were typed with three digits


class Distance(NamedTuple):
    """Root mean squares over random k of what an operation changes.

    Attributes
    ----------
    energy
        Of the bands, those near the Fermi energy counting most, in the model's unit.
    elements
        Of the optical matrix elements, relative to their size.
    """

    energy: float
    elements: float

    def matters(self, crystal: Crystal, broadening: float | None = None) -> bool:
        """Whether it is more than a fit to ab initio bands, or typed digits, would leave.

        Those of a fit are known by the `degeneracy` that their rounding needs.
        """
        allowed = _TYPED if crystal.degeneracy is None else FITTED
        return self.elements > allowed or self.energy > (broadening or np.inf)

    def is_within(self, allowed: Distance) -> bool:
        """Whether neither measure exceeds the allowed one."""
        return self.energy <= allowed.energy and self.elements <= allowed.elements


class Yardstick:
    """Measures the distance of one crystal, with one Fermi energy, from operations.

    With a `window`, only the bands within about that energy of the Fermi energy count. It is
    widened where it would not reach across a gap.
    """

    def __init__(self, crystal: Crystal, fermi_energy: float, window: float = np.inf) -> None:
        self.crystal, self.fermi_energy = crystal, fermi_energy
        full, random = basis(crystal.lattice), np.random.default_rng(0)
        count = int(np.clip(400 // crystal.bands, 2, 12))
        self._k = 2 * np.pi * random.random((count, len(full))) @ np.linalg.inv(full).T
        self._directions = np.linalg.qr(random.normal(size=(count, len(full), len(full))))[0]
        self._step = 1e-3 / np.linalg.norm(crystal.lattice, axis=1).min()
        self._window, self._images = window, dict[tuple, tuple[np.ndarray, np.ndarray]]()
        if window < np.inf:
            levels = crystal.energies(self._k @ crystal.lattice.T / (2 * np.pi)) - fermi_energy
            edges = (abs(levels[side]).min() for side in (levels < 0, levels >= 0) if side.any())
            self._window = max(window, 1.5 * max(edges))
        self._identity = Operation(np.eye(len(full), dtype=int))
        self._energies, self._elements = self._image(self._identity)
        filled = self._filling(self._energies)
        self._nearness = filled * (1 - filled) + 1e-30

    def __call__(self, operation: Operation) -> Distance:
        energies, elements = self._image(operation)
        energy = np.sqrt(np.average((energies - self._energies) ** 2, weights=self._nearness))
        return Distance(float(energy), self._size(elements - self._elements))

    def changes(self, operation: Operation) -> tuple[float, float]:
        """By how much the operation changes G + TG, and G - TG, where T is time reversal."""
        own, own_reversed, image, image_reversed = (
            self._image(each._replace(reverses=each.reverses != reverse))[1]
            for each in (self._identity, operation)
            for reverse in (False, True)
        )
        direct, reversed_ = image - own, image_reversed - own_reversed
        return self._size(direct + reversed_), self._size(direct - reversed_)

    def _size(self, change: np.ndarray) -> float:
        """The root mean square of a change of G, relative to G."""
        sizes = np.einsum("kxx->x", self._elements).real.reshape(2, -1) / len(change)
        sizes = np.sqrt(sizes.mean(axis=1)).repeat(sizes.shape[1]) + 1e-100
        return float(np.sqrt(np.mean(abs(change / np.outer(sizes, sizes)) ** 2)))

    def _image(self, operation: Operation) -> tuple[np.ndarray, np.ndarray]:
        """The energies and G at the images of the random k and directions."""
        if operation.key not in self._images:
            (rotation,) = cartesian(self.crystal.lattice, [operation])
            k, directions = (operation.sign * x @ rotation.T for x in (self._k, self._directions))
            self._images[operation.key] = self._invariants(k, directions, operation.reverses)
        return self._images[operation.key]

    def _filling(self, energies: np.ndarray) -> np.ndarray:
        """A soft step among the bands, so that no level crosses it for a small change."""
        level = np.clip(self.fermi_energy, energies.min(), energies.max())
        return 0.5 - 0.5 * np.tanh((energies - level) / (np.ptp(energies) / 8 or 1))

    def _invariants(
        self, k: np.ndarray, directions: np.ndarray, conjugate: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The energies (k, band) and G (k, X, Y)."""
        crystal, step = self.crystal, self._step
        points = k[:, None, None] + step * directions[:, :, None] * np.array([[-1], [0], [1]])
        shape, flat = (*points.shape[:3], crystal.bands, -1), points.reshape(-1, k.shape[1])
        h = bloch(crystal, crystal.cells, crystal.hamiltonian, flat).reshape(shape)
        below, middle, above = np.moveaxis(h, 2, 0)
        first, second = (above - below) / (2 * step), (above + below - 2 * middle) / step**2
        if crystal.position is not None:
            a = bloch(crystal, crystal.cells, crystal.position, flat)
            along = directions.reshape(-1, k.shape[1]).repeat(3, axis=0)
            a = np.moveaxis(np.einsum("sa,saij->sij", along, a).reshape(shape), 2, 0)
            velocity = first + _bracket(middle, a[1])
            second += _bracket(middle, (a[2] - a[0]) / (2 * step))
            first, second = velocity, second + _bracket(first + velocity, a[1])
        energies, vectors = np.linalg.eigh(middle[:, 0])
        operators = np.concatenate([first, second], axis=1)
        operators = vectors.conj().swapaxes(1, 2)[:, None] @ operators @ vectors[:, None]
        filled = self._filling(energies)
        near = np.exp(-(((energies - self.fermi_energy) / self._window) ** 2))
        weights = (near * filled)[:, :, None] * (near * (1 - filled))[:, None]
        weighted = operators * np.sqrt(weights)[:, None]
        weighted = weighted.reshape(*operators.shape[:2], -1)
        elements = weighted @ weighted.conj().swapaxes(1, 2)
        return energies, elements.conj() if conjugate else elements


def _bracket(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """i[x, y] of Hermitian matrices."""
    product = 1j * x @ y
    return product + product.conj().swapaxes(-1, -2)
