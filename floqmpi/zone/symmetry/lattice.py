"""Rotations and mirrors as integer matrices, in which products and comparisons are exact.

The basis B is the lattice, completed by unit vectors across a layer or a chain. The Cartesian
rotation g is the matrix E = B g B^-1, whose first block acts on reduced k.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from floqmpi.model.lattices import reduction

TYPED = 2e-3
"""How far from whole numbers E may be, for a lattice or a rotation typed with three digits."""


class Operation(NamedTuple):
    """k -> gk and t -> t + delay T; or, if it `reverses` time, k -> -gk and t -> delay T - t."""

    matrix: np.ndarray
    reverses: bool = False
    delay: float = 0.0

    @property
    def key(self) -> tuple[bytes, bool]:
        """What tells two operations apart; the delay follows from it."""
        return self.matrix.tobytes(), self.reverses

    @property
    def sign(self) -> int:
        return -1 if self.reverses else 1

    def after(self, other: Operation) -> Operation:
        delay = (self.delay + self.sign * other.delay) % 1
        return Operation(self.matrix @ other.matrix, self.reverses != other.reverses, delay)


def generated(generators: Iterable[Operation], dimension: int) -> list[Operation]:
    """All products of the generators, the identity first."""
    group = [Operation(np.eye(dimension, dtype=int))]
    known, needed = {group[0].key}, []
    for generator in generators:
        if generator.key in known:
            continue
        needed.append(generator)
        for element in group:  # which grows meanwhile
            for new in (each.after(element) for each in needed):
                if new.key not in known:
                    known.add(new.key)
                    group.append(new)
    return group


def grown(
    group: list[Operation], candidates: list[Operation], holds: Callable[[Operation], bool]
) -> tuple[list[Operation], list[Operation]]:
    """The group with every candidate that holds, and the generators that this added to it.

    Few candidates are tested: products of those that hold need no test, and neither do their
    products with one that failed. Those of the highest order go first, and T alone last.
    """
    dimension, generators = len(group[0].matrix), []
    decided = {each.key for each in group}
    for each in sorted(candidates, key=lambda x: -len(generated([Operation(x.matrix)], dimension))):
        if each.key in decided:
            continue
        if holds(each):
            generators.append(each)
            group = generated([*group, each], dimension)
            decided.update(known.key for known in group)
        else:
            decided.update(each.after(known).key for known in group)
    return group, generators


def basis(lattice: np.ndarray) -> np.ndarray:
    """B."""
    across = np.linalg.svd(lattice)[2][len(lattice) :]
    return np.concatenate([lattice, across * np.linalg.norm(lattice, axis=1).min()])


def cartesian(lattice: np.ndarray, operations: list[Operation]) -> np.ndarray:
    """g for each operation, (N, d, d)."""
    full = basis(lattice)
    return np.linalg.inv(full) @ np.array([each.matrix for each in operations]) @ full


def as_integers(lattice: np.ndarray, rotation: np.ndarray) -> np.ndarray | None:
    """E for a Cartesian matrix; None unless that is a rotation or mirror of the lattice."""
    full, candidates = basis(lattice), holohedry(lattice, TYPED)
    misses = abs(np.linalg.inv(full) @ candidates @ full - rotation).max(axis=(1, 2))
    return candidates[misses.argmin()] if misses.min() < 2 * TYPED else None


def holohedry(lattice: np.ndarray, tolerance: float) -> np.ndarray:
    """The point group of the lattice, (N, d, d), where lengths may differ by the tolerance."""
    return _holohedry(lattice.tobytes(), lattice.shape, tolerance)


@lru_cache(maxsize=8)
def _holohedry(numbers: bytes, shape: tuple[int, int], tolerance: float) -> np.ndarray:
    lattice, (periodic, dimension) = np.frombuffer(numbers).reshape(shape), shape
    change = reduction(lattice)
    metric = change @ lattice @ (change @ lattice).T
    close = tolerance * np.sqrt(np.outer(metric.diagonal(), metric.diagonal()))
    steps = np.array(list(product(range(-2, 3), repeat=periodic)))
    lengths = np.einsum("si,ij,sj->s", steps, metric, steps)
    images = [steps[abs(lengths - metric[i, i]) < close[i, i]] for i in range(periodic)]
    along = np.array(list(product(*images)))
    along = along[(abs(along @ metric @ along.swapaxes(1, 2) - metric) < close).all(axis=(1, 2))]
    along = np.rint(np.linalg.inv(change) @ along @ change)
    one = np.eye(dimension - periodic)
    across = [
        one[list(order)] * signs
        for order in permutations(range(len(one)))
        for signs in product((1, -1), repeat=len(one))
    ]
    found = np.zeros((len(along), len(across), dimension, dimension), int)
    found[..., :periodic, :periodic], found[..., periodic:, periodic:] = along[:, None], across
    return found.reshape(-1, dimension, dimension)
