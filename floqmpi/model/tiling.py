"""How a larger cell is made of copies of a smaller one, and what that does to its matrices."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from floqmpi.model.sparse import SparseBlocks, refuse_beyond_limits


@dataclass(frozen=True, eq=False)
class Tiling:
    """Orbital c N_b + i of the large cell is orbital i of the small cell at copies[c] + shifts[i].

    Attributes
    ----------
    lattice : (p, d) float
        The small cell's lattice vectors.
    vectors : (p, p) int
        The large cell's lattice vectors as rows, in terms of the small cell's.
    shifts : (N_b, p) int
    cut
        The row of `vectors` along which the large cell does not repeat, if there is one.
    normal : (d,) float
        The Cartesian direction across the cut.
    kept : (N,) int, optional
        The orbitals that a surface leaves, if it removes some. They are then numbered anew.
    """

    lattice: np.ndarray
    vectors: np.ndarray
    shifts: np.ndarray
    cut: int | None = None
    normal: np.ndarray | None = None
    kept: np.ndarray | None = None

    @cached_property
    def count(self) -> int:
        """How many copies there are."""
        return abs(determinant(self.vectors))

    @cached_property
    def copies(self) -> np.ndarray:
        """The lattice points (copy, p) inside the large cell, layer by layer across any cut.

        Row operations make `vectors` triangular. A box with that diagonal then holds one of each
        set of equivalent points, and the product of its first n sides is the greatest common
        divisor of the minors of the first n columns.
        """
        rows = range(len(self.vectors))
        products = [
            math.gcd(*(determinant(self.vectors[list(some), :n]) for some in combinations(rows, n)))
            for n in range(1, len(rows) + 1)
        ]
        box = np.indices(np.array(products) // [1, *products[:-1]]).reshape(len(rows), -1).T
        points, inside = box - self._locate(box)[0] @ self.vectors, self._locate(box)[1]
        layers = [] if self.cut is None else [inside[:, self.cut]]
        return points[np.lexsort([*inside.T[::-1], *layers])]

    def _locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The large cell of each lattice point, and its place in that, in steps of 1 / count."""
        inverse = np.rint(np.linalg.inv(self.vectors) * self.count).astype(int)
        return np.divmod(points @ inverse, self.count)

    def tile(self, cells: np.ndarray, *matrices: Any) -> tuple[Any, ...]:
        """The cells of the large crystal, and then each of the matrices <i,0|M|j,R> on them."""
        given = [SparseBlocks.of(blocks) for blocks in matrices]
        bands, places = len(self.shifts), np.unique(np.concatenate([x.places for x in given]))
        values = [x.on(places) for x in given]
        used = [x.any(axis=tuple(range(1, x.ndim - 1))) for x in values]
        row, place = np.nonzero(np.any(used, axis=0))
        refuse_beyond_limits(self.count * bands, self.count * len(row))
        i, j = np.divmod(places[place], bands)
        steps, step = np.unique(
            cells[row] + self.shifts[i] - self.shifts[j], axis=0, return_inverse=True
        )
        large, target, row_of = self._arrivals(steps)
        copy, element = np.nonzero(row_of[:, step.ravel()] >= 0)
        taken = copy, step.ravel()[element]
        index = row_of[taken], copy * bands + i[element], target[taken] * bands + j[element]
        size = self.count * bands
        if self.kept is not None:
            number, size = np.full(size, -1), len(self.kept)
            number[self.kept] = np.arange(size)
            inside = (number[index[1]] >= 0) & (number[index[2]] >= 0)
            index = index[0][inside], number[index[1][inside]], number[index[2][inside]]
            element = element[inside]
        tiled = (
            SparseBlocks.gather(len(large), size, index, x[row, ..., place][element])
            for x in values
        )
        return large, *(blocks.compact() for blocks in tiled)

    def _arrivals(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The large cells that the steps reach. Then for each (copy, step), the copy where it
        ends, and the row of its large cell: -1 beyond the cut."""
        shape, digits = (self.count, len(steps)), self.count ** np.arange(len(self.vectors))
        large, inside = self._locate((self.copies[:, None] + steps).reshape(-1, len(digits)))
        labels = self._locate(self.copies)[1] @ digits
        order = np.argsort(labels)
        target = order[np.searchsorted(labels[order], inside @ digits)]
        kept = np.ones(len(large), bool)
        if self.cut is not None:
            kept, large = large[:, self.cut] == 0, np.delete(large, self.cut, axis=1)
        home = np.zeros((1, large.shape[1]), int)
        cells, rows = np.unique(np.concatenate([home, large[kept]]), axis=0, return_inverse=True)
        row_of = np.full(len(large), -1)
        row_of[kept] = rows.ravel()[1:]
        return cells, target.reshape(shape), row_of.reshape(shape)


def determinant(matrix: np.ndarray) -> int:
    """That of a small matrix of integers."""
    return round(np.linalg.det(matrix))
