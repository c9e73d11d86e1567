"""Where the adaptive cells lie, and the first ones: smaller around each small Fermi pocket."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from floqmpi.floquet.pockets import Pocket, least_points_inside
from floqmpi.zone.adaptive.domain import cube_corners, mapped
from floqmpi.zone.sampler import Integrand

_FIRST_CELLS = {1: 16, 2: 12, 3: 8}
_WIDEST = 2  # times a pocket's least width; a cell's nodes are then under half that width apart
# Times its greatest width. The edge must cross many cells, or their rules may agree by chance.
_WIDEST_AT_A_STEP = {1: 0.5, 2: 0.35, 3: 0.6}


class Boxes(NamedTuple):
    """Cubes within the patches.

    Attributes
    ----------
    patch, corner
        In which patch each lies, and where it starts.
    depth, level
        How often it was halved in all, and how often other than to close in on a pocket.
    """

    patch: np.ndarray
    corner: np.ndarray
    depth: np.ndarray
    level: np.ndarray

    def only(self, which: np.ndarray | slice) -> Boxes:
        return Boxes(*(x[which] for x in self))

    def joined(self, other: Boxes) -> Boxes:
        return Boxes(*map(np.concatenate, zip(self, other, strict=True)))

    def halved(self, levels: int = 1) -> Boxes:
        steps = cube_corners(self.corner.shape[1])
        patch, corner, depth, level = (x.repeat(len(steps), axis=0) for x in self)
        corner = corner + np.tile(steps, (len(self.patch), 1)) / 2.0 ** (depth + 1)[:, None]
        return Boxes(patch, corner, depth + 1, level + levels)

    def placed(self, patches: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """k (box, node, p) at places in the unit cube, and each box's volume as it is there."""
        side = 0.5 ** self.depth[:, None]
        k, stretch = mapped(patches[self.patch], self.corner[:, None] + side[..., None] * nodes)
        return k, stretch * side ** nodes.shape[-1]


def first_boxes(patches: np.ndarray, integrand: Integrand, nodes: int, max_points: int) -> Boxes:
    """Boxes of so many nodes each, which tile the patches and resolve every pocket.

    The inside of a small resonant ring counts as a pocket, so that some nodes lie on either side.

    If that takes more than `max_points`, so do the boxes that are given, and none is evaluated.
    """
    count, dimension = len(patches), integrand.dimension
    boxes = Boxes(np.arange(count), np.zeros((count, dimension)), *np.zeros((2, count), int))
    while len(boxes.patch) < _FIRST_CELLS[dimension]:
        boxes = boxes.halved()
    group = np.array([*integrand.symmetries] or [np.eye(dimension)])
    enclosed = [x for resonance in integrand.resonances for x in resonance.enclosed]
    for pocket in sorted([*integrand.pockets, *enclosed], key=lambda x: x.volume):
        even = (pocket.volume * nodes / least_points_inside(dimension)) ** (1 / dimension)
        side, done = min(even, _WIDEST * pocket.extent.min()), boxes.only(slice(0))
        if pocket.is_cold and pocket not in enclosed:
            side = min(side, _WIDEST_AT_A_STEP[dimension] * pocket.extent.max())
        images = _Images(pocket, group, side)
        while len(boxes.patch) and nodes * (len(done.patch) + len(boxes.patch)) <= max_points:
            corners, volumes = boxes.placed(patches, cube_corners(dimension))
            is_split = volumes.mean(axis=1) > side**dimension
            is_split[is_split] = images.may_touch(corners[is_split])
            done, boxes = done.joined(boxes.only(~is_split)), boxes.only(is_split).halved(levels=0)
        boxes = done.joined(boxes)
    return boxes


class _Images:
    """A pocket wherever light or the group takes it, with a margin of a third of a box's `side`."""

    def __init__(self, pocket: Pocket, group: np.ndarray, side: float) -> None:
        self._pocket, self._group, self._step = pocket, group, side / 3
        self._axes = pocket.sizes[0] < 1  # the bands disperse along these
        self._margin = 1.5 * self._step + np.median(pocket.sizes[:, self._axes]) / 2

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        pocket = self._pocket
        k = self._thinned(pocket.k[pocket.occupations > 1e-2 * pocket.occupations.max()])
        k = self._thinned((k[:, None] + pocket.places).reshape(-1, k.shape[1]))
        images = np.einsum("gij,nj->gni", self._group, k).reshape(-1, k.shape[1])
        return KDTree(images * self._axes % 1 % 1, boxsize=1)  # % 1 of a tiny negative number is 1

    def _thinned(self, k: np.ndarray) -> np.ndarray:
        return k[np.unique(np.round(2 * k / self._step), axis=0, return_index=True)[1]]

    def may_touch(self, corners: np.ndarray) -> np.ndarray:
        """Which of the boxes with these corners, (box, corner, p), come near it."""
        if not len(corners):
            return np.zeros(0, bool)
        low, high = corners.min(axis=1) * self._axes, corners.max(axis=1) * self._axes
        distance = self._tree.query((low + high) / 2, p=np.inf)[0]
        return distance <= (high - low).max(axis=1) / 2 + self._margin
