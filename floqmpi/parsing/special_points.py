"""The usual names of k-points, recognised from a lattice in any basis and orientation.

They are those of Setyawan and Curtarolo, Comput. Mater. Sci. 49, 299 (2010), and come from ASE. ASE
chooses freely among points that the lattice makes equivalent, but a crystal or its drive tells them
apart. So for the lattices in which users expect X along x, or K in one valley, this file fixes that
choice.
"""

from __future__ import annotations

from itertools import combinations, product

import numpy as np

from floqmpi.errors import InputError
from floqmpi.model.lattices import reduction

_TOLERANCE = 2e-3
"""Lengths and cosines this close are equal: people type 0.866 for sqrt(3)/2."""

# Each point as a combination of the axes that its lattice's function below returns. The points of
# one lattice bound one wedge of the zone, so that the lines between them are the usual ones.
_POINTS: dict[str, dict[str, tuple[float, ...]]] = {
    "one-dimensional": {"X": (1 / 2,)},
    "rectangular": {"X": (1 / 2, 0), "Y": (0, 1 / 2), "M": (1 / 2, 1 / 2), "S": (1 / 2, 1 / 2)},
    "hexagonal": {
        **{"M": (1 / 2, 0), "K": (1 / 3, 1 / 3), "K'": (2 / 3, -1 / 3)},
        **{"A": (0, 0, 1 / 2), "L": (1 / 2, 0, 1 / 2), "H": (1 / 3, 1 / 3, 1 / 2)},
    },
    "simple cubic": {
        **{"X": (1 / 2, 0, 0), "Y": (0, 1 / 2, 0), "Z": (0, 0, 1 / 2)},
        **{"M": (1 / 2, 1 / 2, 0), "R": (1 / 2, 1 / 2, 1 / 2)},
    },
    "tetragonal": {
        **{"X": (1 / 2, 0, 0), "Y": (0, 1 / 2, 0), "Z": (0, 0, 1 / 2), "M": (1 / 2, 1 / 2, 0)},
        **{"R": (1 / 2, 0, 1 / 2), "A": (1 / 2, 1 / 2, 1 / 2)},
    },
    "orthorhombic": {
        **{"X": (1 / 2, 0, 0), "Y": (0, 1 / 2, 0), "Z": (0, 0, 1 / 2), "S": (1 / 2, 1 / 2, 0)},
        **{"U": (1 / 2, 0, 1 / 2), "T": (0, 1 / 2, 1 / 2), "R": (1 / 2, 1 / 2, 1 / 2)},
    },
    "face-centred cubic": {
        **{"X": (1 / 2, 0, 0), "L": (1 / 4, 1 / 4, 1 / 4), "W": (1 / 2, 1 / 4, 0)},
        **{"K": (3 / 8, 3 / 8, 0), "U": (1 / 2, 1 / 8, 1 / 8)},
    },
    "body-centred cubic": {"H": (1 / 2, 0, 0), "N": (1 / 4, 1 / 4, 0), "P": (1 / 4, 1 / 4, 1 / 4)},
}


def recognise(lattice: np.ndarray) -> tuple[str, dict[str, np.ndarray]]:
    """The kind of a lattice (vectors as rows), and its named points in reduced coordinates."""
    if (found := _Reciprocal(lattice).classify()) is None:
        return _from_ase(lattice)
    kind, axes = found
    points = {"Γ": np.zeros(len(lattice))}
    for name, weights in _POINTS.get(kind, {}).items():
        if len(weights) <= len(axes):
            points[name] = np.array(weights) @ np.array(axes[: len(weights)])
    return kind, points


def _from_ase(lattice: np.ndarray) -> tuple[str, dict[str, np.ndarray]]:
    from ase.cell import Cell

    periodic = len(lattice)
    lattice = lattice / np.linalg.det(lattice @ lattice.T) ** (0.5 / periodic)
    # Reduced k depend only on lengths and angles. A layer goes into the xy plane, as ASE needs.
    short = reduction(lattice) @ lattice
    cell = Cell(np.pad(np.linalg.cholesky(short @ short.T), (0, 3 - periodic)))
    try:
        bravais = cell.get_bravais_lattice(eps=_TOLERANCE, pbc=cell.mask())
        standard = _in_own_basis(bravais.tocell()[:periodic], lattice)
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"the k-points of this lattice cannot be named ({error}); give them under `points`"
        ) from None
    points = {
        "Γ" if name == "G" else name: np.linalg.solve(standard, k[:periodic])
        for name, k in bravais.get_special_points().items()
    }
    if bravais.name == "BCT":  # whose Σ ASE writes as S
        points |= {name.replace("S", "Σ"): k for name, k in points.items()}
    return bravais.longname, points


def _in_own_basis(standard: np.ndarray, lattice: np.ndarray) -> np.ndarray:
    """The integer matrix that gives lattice vectors with the lengths and angles of `standard`.

    ASE's own matrix can give the supplementary angle for an oblique lattice, and need not be the
    identity for a model that is in the standard cell already.
    """
    steps, wanted = np.array(_short_vectors(lattice, reach=4)), standard @ standard.T
    metric = lattice @ lattice.T
    allowed = 3 * _TOLERANCE * np.maximum(np.sqrt(np.outer(*[wanted.diagonal()] * 2)), 1)
    squares = np.einsum("si,ij,sj->s", steps, metric, steps)
    options = [steps[abs(squares - wanted[i, i]) < allowed[i, i]] for i in range(len(wanted))]
    for matrix in map(np.array, product(*options)):
        if (abs(matrix @ metric @ matrix.T - wanted) < allowed).all():
            return matrix
    raise ValueError("ASE's standard cell does not fit it")


def _short_vectors(basis: np.ndarray, reach: int) -> list[np.ndarray]:
    """The vectors within so many steps of a reduced basis, as whole numbers in the given one.

    They come in the order of preference among equals: the basis's own first vectors lead.
    """
    steps = np.array([n for n in product(range(-reach, reach + 1), repeat=len(basis)) if any(n)])
    every = (steps @ reduction(basis)).tolist()
    every.sort(key=lambda n: (sum(x < 0 for x in n), sum(map(abs, n)), [-x for x in n]))
    return [np.array(n) for n in every]


class _Reciprocal:
    """The short vectors of a reciprocal lattice, as whole numbers in the model's own basis."""

    def __init__(self, lattice: np.ndarray) -> None:
        self.basis = np.linalg.pinv(lattice).T
        self.vectors = _short_vectors(self.basis, reach=2)

    def classify(self) -> tuple[str, list[np.ndarray]] | None:
        """The kind of lattice and its axes, if it is among those of the table."""
        axes: list[np.ndarray] = []
        while len(axes) < len(self.basis):
            free = [n for n in self.vectors if np.linalg.matrix_rank([*axes, n]) > len(axes)]
            axes.append(self._shortest(free)[0])
        if len(axes) == 1:
            return "one-dimensional", axes
        if self._is_orthogonal(axes):
            return self._orthogonal(self._by_direction(axes))
        return self._centred_cubic() or self._hexagonal(axes)

    def _orthogonal(self, axes: list[np.ndarray]) -> tuple[str, list[np.ndarray]]:
        if len(axes) == 2:
            return "rectangular", axes
        equal = [
            pair for pair in combinations(range(3), 2) if self._is_equal(*(axes[i] for i in pair))
        ]
        if len(equal) == 1:
            return "tetragonal", [axes[i] for i in (*equal[0], 3 - sum(equal[0]))]
        return "simple cubic" if equal else "orthorhombic", axes

    def _centred_cubic(self) -> tuple[str, list[np.ndarray]] | None:
        """The axes are those of the second shell, which point along the edges of the cube."""
        first = self._shortest(self.vectors)
        second = self._shortest([n for n in self.vectors if not self._is_equal(n, first[0])])
        axes = [n for n in second if max(n @ self.basis, key=abs) > 0]
        kind = {8: "face-centred cubic", 12: "body-centred cubic"}.get(len(first))
        ratio = self._length(second[0]) / self._length(first[0])
        expected = np.sqrt(4 / 3 if len(first) == 8 else 2)
        if (
            kind
            and len(axes) == 3
            and abs(ratio - expected) < _TOLERANCE
            and self._is_orthogonal(axes)
        ):
            return kind, self._by_direction(axes)
        return None

    def _hexagonal(self, axes: list[np.ndarray]) -> tuple[str, list[np.ndarray]] | None:
        """Two axes at 60 degrees, and in a bulk crystal a third across them."""
        for i, j in combinations(range(len(axes)), 2):
            one, two, across = axes[i], axes[j], [n for k, n in enumerate(axes) if k not in (i, j)]
            upright = all(self._is_orthogonal([n, other]) for n in across for other in (one, two))
            cosine = self._cosine(one, two)
            if upright and self._is_equal(one, two) and abs(abs(cosine) - 0.5) < _TOLERANCE:
                return "hexagonal", [one, two if cosine > 0 else one + two, *across]
        return None

    def _by_direction(self, axes: list[np.ndarray]) -> list[np.ndarray]:
        """The one most along x first, then the one most along y."""
        left, ordered = list(axes), []
        for direction in range(len(axes)):
            along = [abs(n @ self.basis)[direction] / self._length(n) for n in left]
            ordered.append(left.pop(int(np.argmax(np.round(along, 3)))))
        return ordered

    def _shortest(self, vectors: list[np.ndarray]) -> list[np.ndarray]:
        least = min(vectors, key=self._length)
        return [n for n in vectors if self._is_equal(n, least)]

    def _length(self, n: np.ndarray) -> float:
        return float(np.linalg.norm(n @ self.basis))

    def _cosine(self, n: np.ndarray, m: np.ndarray) -> float:
        return float((n @ self.basis) @ (m @ self.basis)) / (self._length(n) * self._length(m))

    def _is_equal(self, n: np.ndarray, m: np.ndarray) -> bool:
        return abs(self._length(n) / self._length(m) - 1) < _TOLERANCE

    def _is_orthogonal(self, axes: list[np.ndarray]) -> bool:
        return all(abs(self._cosine(*pair)) < _TOLERANCE for pair in combinations(axes, 2))
