"""The eigenpairs of a large matrix that are nearest a target, with none missed.

One shift will not do. Seen from the middle of a gap, the levels at the edge of a band in a wide
ribbon are too close to tell apart, and a Krylov space holds one vector of a degenerate level. So
the shift marches outwards. At each stop a rough solve tells how far the nearest unknown level is,
which clears that stretch of the spectrum. A level is computed once it stands out from there.
"""

from __future__ import annotations

import numpy as np

from floqmpi.errors import RunError
from floqmpi.large.inverses import Inverse

_ROUGH, _DISTINCT, _TIGHT = 3e-2, 1e-3, 1e-10  # relative residuals of the inverse
_RESIDUAL = 1e-9  # of the energy scale; nothing worse is returned
_OFFSET = 1e-5 * np.pi  # of that scale: on an eigenvalue the shifted matrix is singular
_STOPS = 60
_NOT_CONVERGED = "bands.near: the eigensolver did not converge; check any options of `solver`"


def nearest(
    inverse: Inverse, rows: range, target: float, count: int, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues (count,), ascending, and the `rows` of their vectors (row, count)."""
    values, vectors = np.zeros(0), np.zeros((len(rows), 0), complex, order="F")
    shift, slack = target + _OFFSET * scale, _RESIDUAL * scale
    cleared = np.array([target - shift, shift - target])  # below and above, of unknown levels
    side, is_new, short = 1, True, np.zeros(2)
    inverse.factorise(shift)
    for stop in range(_STOPS + 4 * count):
        start = _start(rows, stop)
        distance, error = _probe(inverse, vectors, start)
        clear = distance * (1 - min(3 * error, 0.1))
        reached = np.array([target - shift, shift - target]) + clear
        short[reached > cleared], cleared = 0.02 * distance, np.maximum(cleared, reached)
        order = np.argsort(abs(values - target), kind="stable")[:count]
        enough = abs(values[order[-1]] - target) - slack if len(order) == count else np.inf
        if cleared.min() >= enough:
            kept = order[np.argsort(values[order], kind="stable")]
            return values[kept], vectors[:, kept]
        is_needed = cleared[side] < enough and (is_new or cleared[side] <= cleared.min() + slack)
        if is_needed and error < _DISTINCT:
            missing = count - int(np.sum(abs(values - target) <= cleared.min()))
            found = inverse.largest(
                max(missing // 2, 0) + 1, vectors, start, _TIGHT, 3 if stop else 1
            )
            new, columns = _verified(inverse, found, vectors, slack)
            if len(new):
                values, is_new = np.concatenate([values, new]), False
                vectors = np.concatenate([vectors.T, columns.T]).T
                continue
        # Stay a little short of the next level, even if its place is certain.
        side, is_new = int(np.argmin(cleared)), True
        shift = target + (2 * side - 1) * (cleared[side] - short[side])
        inverse.factorise(shift)
    raise RunError("bands.near: the eigenvalues did not converge; try another `near` or `count`")


def _start(rows: range, seed: int) -> np.ndarray:
    """A random vector that does not depend on how the rows are shared."""
    generator = np.random.PCG64(seed).advance(rows.start)
    return np.exp(2j * np.pi * np.random.Generator(generator).random(len(rows)))


def _probe(inverse: Inverse, known: np.ndarray, start: np.ndarray) -> tuple[float, float]:
    """About how far the nearest unknown level is from the shift, and the relative error of that."""
    found = inverse.largest(1, known, start, _ROUGH, 100)
    if not found.shape[1]:
        raise RunError(_NOT_CONVERGED)
    x = _beside(inverse, known, found[:, 0])
    y = _beside(inverse, known, inverse.solve(x))
    norm, mean, square = inverse.total(np.array([np.vdot(x, x), np.vdot(x, y), np.vdot(y, y)])).real
    error = float(np.sqrt(max(1 - mean**2 / (norm * square), 0)))
    if not error < 10 * _ROUGH:  # a level could then lie in the stretch that is taken for clear
        raise RunError(_NOT_CONVERGED)
    return float(np.sqrt(norm / square)), error


def _beside(inverse: Inverse, known: np.ndarray, x: np.ndarray) -> np.ndarray:
    return x - known @ inverse.total(x.conj().T @ known).conj().T


def _verified(
    inverse: Inverse, found: np.ndarray, known: np.ndarray, worst: float
) -> tuple[np.ndarray, np.ndarray]:
    """The true eigenpairs in the span of the vectors, orthonormal and beside the known."""
    if not found.shape[1]:
        return np.zeros(0), found
    found = _beside(inverse, known, found)
    norms, turn = np.linalg.eigh(inverse.total(found.conj().T @ found))
    found = found @ (turn[:, norms > 1e-4] / np.sqrt(norms[norms > 1e-4]))
    images = np.array([inverse.times(x) for x in found.T]).reshape(found.T.shape).T
    values, turn = np.linalg.eigh(inverse.total(found.conj().T @ images))
    found, images = found @ turn, images @ turn
    good = inverse.total(np.sum(abs(images - found * values) ** 2, axis=0)) < worst**2
    return values[good], found[:, good]
