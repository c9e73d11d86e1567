"""What a sample of a Wannier model's bands tells: Kramers pairs, and how many are filled."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from floqmpi import limits
from floqmpi.model.crystal import Crystal
from floqmpi.model.sparse import SparseBlocks, spread

ROUNDING = 1e-4
"""In eV: what the six decimals of an _hr.dat can add up to."""
WIDEST_SPLITTING = 1e-2
"""In eV. If all bands come in pairs closer than this, they are taken for Kramers pairs."""
SAMPLES = 128
_FEW_BANDS = 128  # for which all samples take about half a second
MARGIN = 2
"""The largest splitting may lie between the samples."""


def choose_degeneracy(cells: np.ndarray, hamiltonian: Any) -> tuple[float, str | None]:
    """The width of a degenerate group in eV, and a note if Kramers pairs have widened it."""
    blocks, splitting = SparseBlocks.of(hamiltonian), 0.0
    if blocks.size % 2 or blocks.size > limits.BANDS:
        return ROUNDING, None
    for energies in sampled_bands(cells, blocks):
        splitting = max(splitting, float((energies[1::2] - energies[::2]).max()))
        if splitting > WIDEST_SPLITTING:
            return ROUNDING, None
    width = float(f"{MARGIN * splitting:.1e}")
    if width <= ROUNDING:
        return ROUNDING, None
    return width, (
        f"All bands come in pairs split by at most {1e3 * splitting:.2g} meV. They count as "
        f"Kramers pairs, with degeneracy: {width:g} eV; set a smaller one if the splitting is real."
    )


def has_kramers_pairs(levels: np.ndarray) -> bool:
    """Whether the ascending levels (..., N_b), at k that time reversal keeps, come in pairs.

    The highest pairs of a fit are often split, so three quarters of them will do.
    """
    if levels.shape[-1] % 2:
        return False
    return bool(np.quantile(np.diff(levels)[..., ::2], 0.75) < WIDEST_SPLITTING)


def describe_filling(crystal: Crystal, fermi_energy: float) -> str:
    """A note on where the Fermi energy lies, since the zero of a file's energies is arbitrary."""
    bands = sampled_bands(crystal.cells, crystal.hamiltonian)
    filled = np.array([np.sum(energies < fermi_energy) for energies in bands])
    count = f"{filled.min()} to {filled.max()}" if np.ptp(filled) else f"{filled[0]}"
    return f"With fermi_energy: {fermi_energy:g} eV, {count} of {crystal.bands} bands are filled."


def sampled_bands(cells: np.ndarray, hamiltonian: Any) -> Iterator[np.ndarray]:
    """The energies (N_b,) at random k. A large cell has narrow bands, and gets fewer k."""
    blocks = SparseBlocks.of(hamiltonian)
    count = int(np.clip(SAMPLES * (_FEW_BANDS / blocks.size) ** 3, 4, SAMPLES))
    k = np.random.default_rng(0).random((count, cells.shape[1]))
    for phases in np.split(np.exp(2j * np.pi * k @ cells.T), range(1, count, 16)):
        yield from np.linalg.eigvalsh(spread(phases @ blocks.values, blocks.places, blocks.size))
