"""Gather poles on a grid, so that the loop over k never sees a probe frequency.

The trace Tr(A R_z^q C) is a sum of poles c / (z - Delta)^q. Each residue c is shared among the
eight nodes around Delta with the weights of a B-spline, or of its slope for q = 2. Any smooth
function of Delta can later be summed over the poles from the nodes alone. A spline is smooth
across nodes, so poles that nearly coincide cancel on the grid as they do exactly.
"""

from __future__ import annotations

from math import comb, factorial
from typing import Any, NamedTuple

import numpy as np

from floqmpi.kernels.algebra import measure
from floqmpi.kernels.jit import compiled, lanes
from floqmpi.kernels.lanes import WIDTH, add_scaled, any_of, fill, floor, load, sqrt, store, where

SUPPORT = 8
_NEGLIGIBLE = 1e-26  # |C|^2, relative to the largest


def _spline() -> np.ndarray:
    """[q - 1, m, p]: the coefficient of x^p in the weight of the node m, for a pole at 3 + x."""
    degree = SUPPORT - 1
    table = np.zeros((2, SUPPORT, SUPPORT))
    for m, p in np.ndindex(SUPPORT, SUPPORT):
        powers = (
            (-1) ** i * comb(SUPPORT, i) * (degree - m - i) ** (degree - p)
            for i in range(SUPPORT - m)
        )
        table[0, m, p] = comb(degree, p) * sum(powers) / factorial(degree)
    table[1, :, :-1] = table[0, :, 1:] * np.arange(1, SUPPORT)
    return table


SPLINE = _spline()


class Scratch(NamedTuple):
    """Room for the residues of one transition."""

    residues: np.ndarray  # (column, lane)
    by_lane: np.ndarray  # their real and imaginary parts: (lane, 2 column)
    weights: np.ndarray  # (node, lane), then the first node
    sizes: np.ndarray  # (h, a, b, lane)


def scratch(columns: int, reach: int, size: int) -> Scratch:
    """For sheets of so many columns."""
    return Scratch(
        lanes(columns),
        np.zeros((WIDTH, 2 * columns)),
        lanes(SUPPORT + 1, dtype=float),
        lanes(2 * reach + 1, size, size, dtype=float),
    )


@compiled
def _locate(delta: Any, power: int, grid: np.ndarray, share: float, weights: np.ndarray) -> None:
    """The nodes and weights of a pole. `response.grid.Grid` explains the map from x to u."""
    scale, offset, edge, blur, fine, coarse, middle = grid[:7]
    x = scale * delta + offset
    left, right = sqrt((x + edge) * (x + edge) + blur**2), sqrt((x - edge) * (x - edge) + blur**2)
    u = middle + coarse * x + (4 * fine * edge) * x / (left + right)
    u = where(u > SUPPORT, where(u < 2 * middle - SUPPORT, u, 2 * middle - SUPPORT), SUPPORT)
    factor = fill(share)
    if power == 2:
        factor *= coarse + fine * ((x + edge) / left - (x - edge) / right)  # du/dx
    fraction = u - floor(u)
    for m in range(SUPPORT):
        weight = fill(SPLINE[power - 1, m, SUPPORT - 1])
        for p in range(SUPPORT - 2, -1, -1):
            weight = weight * fraction + SPLINE[power - 1, m, p]
        store(weights, (m,), factor * weight)
    store(weights, (SUPPORT,), floor(u) - (SUPPORT // 2 - 1))


@compiled
def _residues(
    work: np.ndarray,
    reach: np.ndarray,
    terms: np.ndarray,  # A, n, C, coefficient, column; by column
    scalars: np.ndarray,
    h: int,
    a: int,
    b: int,
    residues: np.ndarray,
) -> None:
    centre, total = work.shape[1] // 2, fill(0j)
    for row in range(len(terms)):
        left, back, right = terms[row, 0], terms[row, 1] - h, terms[row, 2]
        if abs(back) <= reach[left] and abs(h) <= reach[right]:
            product = load(work, (left, centre + back, b, a)) * load(
                work, (right, centre + h, a, b)
            )
            total += scalars[terms[row, 3]] * product
        if row + 1 == len(terms) or terms[row + 1, 4] != terms[row, 4]:
            store(residues, (terms[row, 4],), total)
            total = fill(0j)


@compiled
def _deposit(sheet: np.ndarray, width: int, fixed: bool, room: Scratch) -> None:
    """Add weight times residue to the nodes. A `fixed` pole is the same in all lanes."""
    residues, by_lane, weights = room.residues, room.by_lane, room.weights
    for column in range(width // 2):
        if fixed:
            for lane in range(1, WIDTH):
                residues[column, 0] += residues[column, lane]
        for lane in range(WIDTH):
            by_lane[lane, 2 * column] = residues[column, lane].real
            by_lane[lane, 2 * column + 1] = residues[column, lane].imag
    for lane in range(1 if fixed else WIDTH):
        first = np.int64(weights[SUPPORT, lane])
        for m in range(SUPPORT):
            weight = weights[m, lane]
            for i in range(0, width, WIDTH):
                add_scaled(sheet, ((first + m) * width + i,), by_lane, (lane, i), weight)


@compiled
def spread(
    work: np.ndarray,
    reach: np.ndarray,
    terms: np.ndarray,
    sources: np.ndarray,  # the distinct C
    scalars: np.ndarray,
    power: int,
    halved: bool,
    grid: np.ndarray,
    energy: np.ndarray,
    frequency: float,
    most: int,
    sheet: np.ndarray,  # node by node, the real and imaginary parts of each column
    width: int,
    room: Scratch,
) -> None:
    """Add the poles of the `terms` to a sheet; if `halved`, only one of each pair at +-Delta."""
    live = False
    for row in range(len(terms)):
        live |= reach[terms[row, 0]] >= 0
    if not live:
        return
    least = _NEGLIGIBLE * measure(work, reach, sources, most, room.sizes)
    for a in range(work.shape[2]):
        for b in range(a if halved else 0, work.shape[2]):
            for h in range(0 if halved and a == b else -most, most + 1):
                if not any_of(load(room.sizes, (len(room.sizes) // 2 + h, a, b)) > least):
                    continue
                for column in range(width // 2):
                    store(room.residues, (column,), fill(0j))
                _residues(work, reach, terms, scalars, h, a, b, room.residues)
                delta = load(energy, (a,)) - load(energy, (b,)) - h * frequency
                share = 0.5 if halved and a == b and h == 0 else 1.0
                _locate(delta, power, grid, share, room.weights)
                _deposit(sheet, width, a == b, room)
