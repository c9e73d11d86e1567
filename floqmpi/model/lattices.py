"""The shortest vectors that span a lattice."""

from __future__ import annotations

from itertools import product

import numpy as np

# A vector is replaced only by one whose square is this much shorter. So equal lengths that were
# typed with few digits stay as they are, and the reduction ends after finitely many steps.
_SHORTER = 0.998


def reduction(lattice: np.ndarray) -> np.ndarray:
    """The integer matrix U (p, p) for which the rows of U @ lattice are a Minkowski-reduced basis.

    No vector of that basis gets shorter by adding multiples of the others.
    """
    change = np.eye(len(lattice), dtype=int)
    neighbours = np.array(list(product((0, 1, -1), repeat=len(lattice) - 1)), int)
    is_reduced = len(lattice) == 1
    while not is_reduced:
        is_reduced = True
        for row, vector in enumerate(change):
            own, others = vector @ lattice, np.delete(change, row, axis=0)
            spanning = others @ lattice
            projections = np.rint(spanning @ own / np.sum(spanning**2, axis=1)).astype(int)
            trials = vector - np.vstack([np.diag(projections), neighbours]) @ others
            squares = np.sum((trials @ lattice) ** 2, axis=1)
            if squares.min() < _SHORTER * (own @ own):
                change[row], is_reduced = trials[squares.argmin()], False
    return change
