"""Made-up models in the likeness of real ones, and the files that other codes write of them."""

from itertools import product

import numpy as np

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# (L_a)_bc = -i epsilon_abc, on px, py and pz.
ANGULAR_MOMENTUM = -1j * np.cross(np.eye(3)[:, None], np.eye(3))


def p_shell(soc, exchange=(0, 0, 0), periodic=3):
    """{R: H} of three p orbitals with spin on a cubic or square lattice."""
    onsite = soc * sum(map(np.kron, ANGULAR_MOMENTUM, PAULI))
    blocks = {(0, 0, 0): onsite + np.kron(np.eye(3), np.tensordot(exchange, PAULI, 1))}
    for cell in product((-1, 0, 1), repeat=3):
        if (square := np.dot(cell, cell)) in (1, 2) and not any(cell[periodic:]):
            bond = (2 * np.outer(cell, cell) / square - 0.4 * np.eye(3)) / square**2
            blocks[cell] = np.kron(bond, np.eye(2)) + 0j
    return blocks


def with_noise(blocks, size, seed=0):
    """With the random Hermitian error of a fit, which keeps no symmetry."""
    rng = np.random.default_rng(seed)
    noise = {cell: rng.normal(0, size / 2, (*h.shape, 2)) @ [1, 1j] for cell, h in blocks.items()}
    return {
        cell: h + noise[cell] + noise[tuple(-x for x in cell)].conj().T
        for cell, h in blocks.items()
    }


def energies(blocks, k):
    """The bands, by a plain sum."""
    phases = np.exp(2j * np.pi * np.array(k) @ np.array(list(blocks)).T)
    return np.linalg.eigvalsh(np.tensordot(phases, np.array(list(blocks.values())), 1))


def element_lines(blocks, skip_zeros=False):
    return [
        f"{cell[0]} {cell[1]} {cell[2]} {i + 1} {j + 1} {h[i, j].real:.6f} {h[i, j].imag:.6f}"
        for cell, h in (blocks.items() if isinstance(blocks, dict) else blocks)
        for j, i in np.ndindex(h.shape)
        if h[i, j] or not skip_zeros
    ]


def write_run(seed, blocks, lattice=None, centres=None, atoms=(), win="", title="made up", end=""):
    """SEED_hr.dat, with a .win if there is a lattice and a _centres.xyz if there are centres."""

    def rows(vectors, label=""):
        return [f"{label} {x:.8f} {y:.8f} {z:.8f}" for x, y, z in vectors]

    def write(ending, *lines):
        path = seed.with_name(seed.name + ending + end)
        path.parent.mkdir(exist_ok=True)
        path.write_text("\n".join(map(str, lines)) + "\n")
        return path

    bands = len(next(iter(blocks.values())))
    if lattice is not None:
        cell = ["begin unit_cell_cart", *rows(lattice), "end unit_cell_cart"]
        sites = ["begin atoms_cart", *rows(atoms, "Fe"), "end atoms_cart"] * bool(len(atoms))
        write(".win", win, *cell, *sites)
    if centres is not None:
        write("_centres.xyz", bands, "centres", *rows(centres, "X"))
    return write("_hr.dat", title, bands, len(blocks), "1 " * len(blocks), *element_lines(blocks))
