"""The nodes on which poles are gathered, and the spectra that they give."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from floqmpi.errors import InputError
from floqmpi.kernels.spread import SPLINE, SUPPORT

_MARGIN = 4.8  # empty nodes at each end, per density: the inverse spline filter dies out in them
_MOST_KEPT = 2**22  # entries of a matrix that reads many columns at once
_CHEBYSHEV = chebpts1(20)
_TO_SERIES = np.linalg.inv(chebvander(_CHEBYSHEV, len(_CHEBYSHEV) - 1))
_FAR = 2.4  # half-lengths of a stretch of frequencies, from its centre


@dataclass(frozen=True)
class Grid:
    """Nodes x that are dense for |x - centre| <= `window`, and thin out up to `extent`.

    With y = x - centre, the node number is

        u = middle + coarse y + fine (sqrt((y + edge)^2 + blur^2) - sqrt((y - edge)^2 + blur^2)).

    There are then `density` nodes in the distance to the nearest w + i `width`. At a density of 10,
    1 / (w + i width - x) is interpolated to about 1e-10 of its peak, and its square to 1e-8.
    """

    centre: float
    window: float
    extent: float
    width: float
    density: float = 10.0

    @cached_property
    def map(self) -> dict[str, float]:
        """The constants of u; the blur is that which needs the fewest nodes."""
        step = self.width / self.density
        blur = max((2 * self.extent * self.width**2) ** (1 / 3), 2 * self.width)
        edge, fine, coarse = self.window + blur, 0.6 / step, self.density * self.width / blur**2
        middle = math.ceil(coarse * self.extent + 2 * fine * edge + _MARGIN * self.density)
        return {"edge": edge, "blur": blur, "fine": fine, "coarse": coarse, "middle": middle}

    @property
    def size(self) -> int:
        """The number of nodes."""
        return 2 * int(self.map["middle"]) + 1

    @cached_property
    def nodes(self) -> np.ndarray:
        """x at each node. Newton's steps rise to it, as u is concave for y > 0."""
        edge, blur, fine, coarse, middle = self.map.values()
        target, y = np.arange(middle + 1), np.zeros(int(middle) + 1)
        for _ in range(100):
            left, right = np.hypot(y + edge, blur), np.hypot(y - edge, blur)
            miss = target - coarse * y - 4 * fine * edge * y / (left + right)
            y += miss / (coarse + fine * ((y + edge) / left - (y - edge) / right))
            if abs(miss).max() < 1e-7:
                return self.centre + np.concatenate([-y[:0:-1], y])
        raise InputError(
            f"broadening: {self.width:g} is too small beside the bands for their poles to be "
            "gathered. Raise it, or ask for no more than three frequencies."
        )

    @cached_property
    def _blur(self) -> np.ndarray:
        """The Fourier transform of the spline at the nodes."""
        length = 64 * math.ceil(self.size / 64)
        angle = 2 * np.pi * np.arange(length) / length
        return np.cos(np.outer(angle, np.arange(SUPPORT) - SUPPORT // 2 + 1)) @ SPLINE[0, :, 0]

    def residues(self, spread: np.ndarray) -> np.ndarray:
        """The residues of simple poles at the nodes that stand for all poles, (column, node).

        Spreading with a spline blurs; this is the inverse of that blur.
        """
        return np.fft.ifft(np.fft.fft(spread, len(self._blur)) / self._blur)[:, : self.size]

    def spectra(self, spread: np.ndarray, z: np.ndarray) -> np.ndarray:
        """The sum of residue / (z - x) over all poles, (column, z), for z of equal Im z."""
        return _reader(self, z.astype(complex).tobytes())(spread)


class _Reader:
    """Reads at some z: from scratch at first, and by one kept matrix once that pays."""

    def __init__(self, grid: Grid, z: bytes) -> None:
        self._grid, self._z, self._spent = grid, np.frombuffer(z, complex), 0

    @cached_property
    def _matrix(self) -> np.ndarray:
        """1 / (z - x) with the blur undone on its side, which is the same: (z, node)."""
        parts = np.array_split(self._z[:, None], 16)  # to save memory
        return np.concatenate([self._grid.residues(1 / (z - self._grid.nodes)) for z in parts])

    def __call__(self, spread: np.ndarray) -> np.ndarray:
        grid, z = self._grid, self._z
        self._spent += len(spread) + 50  # in columns
        if len(z) * grid.size <= _MOST_KEPT and self._spent >= len(z):
            return spread @ self._matrix.T
        order = np.argsort(z.real)
        found = np.empty((len(z), len(spread)), complex)
        found[order] = _pole_sums(grid.nodes, grid.residues(spread).T, z[order])
        return found.T


_reader = lru_cache(maxsize=4)(_Reader)


def _pole_sums(nodes: np.ndarray, residues: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Halve the ascending z again and again. Poles far from a stretch are smooth along it, so
    they are summed at a few Chebyshev points and interpolated, to about 1e-13."""
    centre, radius = (z[0] + z[-1]) / 2, (z[-1] - z[0]).real / 2
    if len(z) <= 3 * len(_CHEBYSHEV) or not radius:
        return (1 / (z[:, None] - nodes)) @ residues
    near = slice(*np.searchsorted(nodes, centre.real + radius * np.array([-_FAR, _FAR])))
    halves = [_pole_sums(nodes[near], residues[near], half) for half in np.array_split(z, 2)]
    points = centre + radius * _CHEBYSHEV[:, None]
    far = sum((1 / (points - nodes[x])) @ residues[x] for x in np.s_[: near.start, near.stop :])
    angle = np.arccos(np.clip((z - centre).real / radius, -1, 1))
    return np.concatenate(halves) + np.cos(np.outer(angle, range(len(points)))) @ _TO_SERIES @ far
