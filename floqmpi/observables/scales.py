"""What the error of an entry of a tensor is judged against.

Each entry counts for itself, so that a large value cannot hide a wrong small one. Only where it is
tiny beside the total does a floor take over, since no relative error suits a zero.
"""

from __future__ import annotations

import numpy as np

from floqmpi.floquet.states import States

_LINE_WIDTHS = 5
_NOISE, _VANISHING = 1e-7, 1e-10  # of the natural size


def envelope(sizes: np.ndarray, omega: np.ndarray, width: float) -> np.ndarray:
    """The largest of sizes(w') exp(-|w - w'| / 5 width) at each w, along the last axis.

    It bridges the zeros of a spectrum, and falls off faster than any line.
    """
    order = np.argsort(omega)
    x = (omega[order] - omega.min()) / (_LINE_WIDTHS * width)
    logarithm = np.log(sizes[..., order] + 1e-300)
    below = np.maximum.accumulate(logarithm + x, axis=-1) - x
    above = np.maximum.accumulate((logarithm - x)[..., ::-1], axis=-1)[..., ::-1] + x
    return np.exp(np.maximum(below, above))[..., np.argsort(order)]


def noise(total: np.ndarray, states: States, order: int) -> float:
    """The least scale of a current of this order in the fields.

    The cell and the bands' width give it a natural size. A total that is nowhere above rounding is
    forbidden by symmetry, and is judged against that size.
    """
    crystal, energy = states.system.crystal, states.driven.energy_bounds[1] or 1.0
    length = np.linalg.norm(crystal.lattice, axis=1).min()
    natural = float(length ** (order + 1) / energy ** (order - 1) / crystal.volume)
    return natural * (1 if abs(total).max() < _VANISHING * natural else _NOISE)
