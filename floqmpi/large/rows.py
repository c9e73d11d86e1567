"""The sparse sideband matrix of a very large cell, of which each rank builds only its own rows."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from floqmpi import limits
from floqmpi.errors import InputError
from floqmpi.floquet.truncation import scattered
from floqmpi.model.driven import HAMILTONIAN, DrivenCrystal
from floqmpi.model.pieces import cleaned, harmonics

_PROBED = 64  # harmonics of a step drive, from which the rest are extrapolated


class Margin(NamedTuple):
    """The sidebands to keep beyond the bands, and the weight that is then lost for each unit of
    weight on the outermost."""

    sidebands: int
    spill: float


def margin(driven: DrivenCrystal, tolerance: float, given: int | None) -> Margin:
    """The least margin that leaves out no more weight than the tolerance, unless one is given.

    Sideband m from the bands has an amplitude of at most about
    c_m = sum_h |H^(h)| c_(m - h) / (m Omega).
    """
    if driven.is_static:  # a drive of amplitude 0 still folds the bands into its zone
        return Margin(int(driven.frequency > 0), 0.0)
    rows, norms = driven.places // driven.crystal.bands, np.zeros(limits.SIDEBANDS)
    for phases in driven.phases(scattered(4, len(driven.crystal.lattice))):
        series = harmonics(
            driven.pieces_at(HAMILTONIAN, phases), _PROBED if driven.has_steps else len(norms)
        )
        own = [np.bincount(rows, abs(x)).max() for x in series[len(series) // 2 + 1 :]]
        norms[: len(own)] = np.maximum(norms[: len(own)], own)
    h = np.arange(1, len(norms) + 1)
    longest = h[norms > 0].max(initial=0)
    if driven.has_steps:
        norms[_PROBED:] = (norms * h)[_PROBED // 2 :].max() / h[_PROBED:]
    amplitudes = np.append(1.0, 0 * norms)
    for m in h:
        amplitudes[m] = min(norms[:m] @ amplitudes[m - 1 :: -1] / (m * driven.frequency), 1.0)
        if (
            m > longest + (given or 0)
            and amplitudes[m - longest : m + 1].max() ** 2 < 1e-4 * tolerance
        ):
            break
    beyond = np.append(np.cumsum(amplitudes[::-1] ** 2)[::-1][1:], 0)
    kept = max(int(np.argmax(beyond < tolerance)), 1) if given is None else given
    return Margin(kept, float(min(beyond[kept] / max(amplitudes[kept] ** 2, 1e-300), len(h))))


def window(driven: DrivenCrystal, phases: np.ndarray, target: float, beyond: int) -> np.ndarray:
    """The sidebands n for which target + n Omega lies in the bands, and so many beyond them."""
    if not driven.frequency:
        return np.zeros(1, int)
    size, (mean,) = driven.crystal.bands, harmonics(driven.pieces_at(HAMILTONIAN, phases), 0)
    ends = _spectrum(sparse.csr_array((mean, np.divmod(driven.places, size)), (size, size)))
    centre, radius = driven.energy_bounds
    ends = np.clip(ends, centre - radius, centre + radius)
    first, last = (round((level - target) / driven.frequency) for level in ends)
    return np.arange(first - beyond, last + beyond + 1)


def _spectrum(matrix: sparse.csr_array) -> np.ndarray:
    """Bounds on the lowest and the highest eigenvalue, within two per cent of the norm."""
    norm = float(abs(matrix).sum(axis=1).max()) or 1.0
    start = np.exp(1j * np.arange(matrix.shape[0]) ** 2.0)
    offset = 2 * norm * sparse.eye_array(matrix.shape[0])
    low, high = (
        sign * (eigsh(offset + sign * matrix, 1, v0=start, tol=3e-3)[0][0] - 2 * norm)
        for sign in (-1, 1)
    )
    return np.array([low - 0.01 * norm, high + 0.01 * norm])


def sideband_rows(
    driven: DrivenCrystal, phases: np.ndarray, sidebands: np.ndarray, orbitals: range
) -> sparse.csr_array:
    """The rows of H^(m - n) - m Omega delta_mn that belong to some orbitals.

    Rows and columns run over (orbital, sideband), so that neighbours in a ribbon stay close.
    """
    size, count = driven.crystal.bands, len(sidebands)
    series = cleaned(harmonics(driven.pieces_at(HAMILTONIAN, phases), count - 1))
    elements = int(np.count_nonzero(series)) * count
    if elements > 4 * limits.MATRIX_ELEMENTS:
        raise InputError(
            f"bands.near: {count} sidebands of {size:,} orbitals make a matrix of about "
            f"{elements:.1e} elements; the limit is {4 * limits.MATRIX_ELEMENTS:.1e}. Take a "
            "smaller cell, or a larger sideband_tolerance."
        )
    own = slice(*np.searchsorted(driven.places, [orbitals.start * size, orbitals.stop * size]))
    i, j = np.divmod(driven.places[own] - orbitals.start * size, size)
    local = np.arange(len(orbitals) * count)
    parts = [(local, local + orbitals.start * count, -driven.frequency * sidebands[local % count])]
    for h, values in enumerate(series[:, own], -(len(series) // 2)):
        m, used = np.arange(max(h, 0), min(count + h, count)), np.flatnonzero(values)
        rows, columns = i[used, None] * count + m, j[used, None] * count + m - h
        parts.append((rows.ravel(), columns.ravel(), values[used].repeat(len(m))))
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values.astype(complex), (rows, columns)), (len(local), size * count))


def share(size: int, rank: int, ranks: int) -> range:
    """The orbitals of one rank."""
    return range(math.ceil(size * rank / ranks), math.ceil(size * (rank + 1) / ranks))
