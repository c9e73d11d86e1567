"""A model and an occupation for python_model.yaml."""

import numpy as np

import floqmpi


def build(bias: float = 0.0, interlayer: float = 0.4) -> floqmpi.Crystal:
    """Bernal bilayer graphene, in units of the hopping within a layer and the lattice constant."""
    lattice = [[1, 0], [1 / 2, np.sqrt(3) / 2]]
    orbitals = np.array([[0, 0], [1, 1], [1, 1], [2, 2]]) / 3
    onsite = bias / 2 * np.array([1, 1, -1, -1])
    hoppings = [(a, a + 1, cell, -1.0) for a in (0, 2) for cell in ((0, 0), (-1, 0), (0, -1))]
    return floqmpi.tight_binding(lattice, orbitals, onsite, [*hoppings, (1, 2, (0, 0), interlayer)])


def thermal(modes) -> np.ndarray:
    """A Fermi function of the quasienergy, as in a prethermal state under a fast drive."""
    temperature = 0.05
    return (1 - np.tanh(modes.quasienergy / (2 * temperature))) / 2
