"""How close two bands of a Wannier model must be to count as degenerate."""

from __future__ import annotations

import numpy as np

from floqmpi.model.crystal import Crystal

ROUNDING = 1e-4
"""In eV: what the six decimals of an _hr.dat can add up to."""
WIDEST_SPLITTING = 1e-2
"""In eV. If all bands come in pairs closer than this, they are taken for Kramers pairs."""
SAMPLES = 128
MARGIN = 2
"""The largest splitting may lie between the samples."""


def choose_degeneracy(crystal: Crystal) -> tuple[float, str | None]:
    """The width of a degenerate group in eV, and a note if Kramers pairs have widened it."""
    if crystal.bands % 2:
        return ROUNDING, None
    k = np.random.default_rng(0).random((SAMPLES, len(crystal.lattice)))
    # One k-point rules out most models.
    if _splitting(crystal, k[:1]) > WIDEST_SPLITTING:
        return ROUNDING, None
    splitting = _splitting(crystal, k)
    width = float(f"{MARGIN * splitting:.1e}")
    if splitting > WIDEST_SPLITTING or width <= ROUNDING:
        return ROUNDING, None
    return width, (
        f"All bands come in pairs split by at most {1e3 * splitting:.2g} meV. They count as "
        f"Kramers pairs, with degeneracy: {width:g} eV; set a smaller one if the splitting is real."
    )


def _splitting(crystal: Crystal, k: np.ndarray) -> float:
    energies = crystal.energies(k)
    return float((energies[:, 1::2] - energies[:, ::2]).max())
