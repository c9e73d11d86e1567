"""Cells that are halved where their error is large.

A cell that is split is taken out of running totals. Its values are kept for that while those of all
cells take little memory. After that it is evaluated again.
"""

from __future__ import annotations

import numpy as np

from floqmpi.outcome import Sums
from floqmpi.zone.adaptive.boxes import Boxes, first_boxes
from floqmpi.zone.adaptive.domain import patches
from floqmpi.zone.adaptive.flat import Flat
from floqmpi.zone.adaptive.rules import rule
from floqmpi.zone.electrons import UNRESOLVED
from floqmpi.zone.sampler import TRANSITIONS, Sample
from floqmpi.zone.samples import quasi_random
from floqmpi.zone.tasks import Task, Work

DENSITY_SHAPE = {1: (512,), 2: (96, 96), 3: (24, 24, 24)}
_BINS = 512  # of neighbouring values, for each of which a cell keeps its error
_DEEPEST = {1: 40, 2: 22, 3: 14}  # levels
_MARKED = 0.4  # of the squared error, is split in a round
_LEAST_GROWTH = 0.02  # of the cells, are split in a round
_MARGIN = 1.5  # of the error, added if one cell holds it all
_MARGIN_ON_A_LINE = 3  # a step's error is seen in one cell alone there, and halving it costs little
_INHERITED = 0.15  # of a rough parent's error
_STEPS_AT_ONCE = 16
# In widths of a resonance, the spacing at which a cell sees it: two or more nodes are then inside.
_NODES_APART = {1: 2, 2: 8, 3: 16}
_CALL_BYTES, _CALL_CELLS = 2**25, 32
_KEPT_BYTES = 2**26
_OWN = ("value", "difference", "errors", "doubts", "stepped", "crossed", "density", "kept")


class Cells:
    """The cells of the part of the zone that no symmetry relates.

    A cell's error is the difference of its two rules. That overstates it where the integrand is
    smooth, but such cells soon stop mattering.

    Attributes
    ----------
    value
        The sum of the fine rule over all cells.
    density
        How many points were evaluated in each box of a grid over the zone.
    """

    misses_pockets = False

    def __init__(self, flat: Flat, max_points: int) -> None:
        self.flat, self.integrand = flat, flat.integrand
        dimension = self.integrand.dimension
        self.nodes, self.weights = rule(dimension)
        self.patches = patches(dimension, self.integrand.symmetries)
        self.value, self._difference = np.zeros((2, flat.size), complex)
        self.density = np.zeros(DENSITY_SHAPE[dimension])
        self.points = 0
        self.boxes = first_boxes(self.patches, self.integrand, len(self.nodes), max_points)
        regular = np.arange(0, flat.size, -(-flat.size // _BINS))
        self._bins = np.union1d(regular, flat.starts[:-1] if len(flat.starts) < _BINS else 0)
        self._widths = np.diff(self._bins, append=flat.size)
        self._errors = np.zeros((0, len(self._bins)), np.float32)
        self._kept = np.zeros((0, 2, flat.size), complex)  # each cell's value and difference
        self._stepped = np.zeros(0, bool)  # which cells hold a step of the occupation
        self._crossed = np.zeros((0, len(self.integrand.resonances)), bool)  # by each resonance
        self._spacings = np.zeros(0)  # of each cell's nodes
        self._doubts = np.zeros((0, len(self.integrand.settled(self.integrand.no_checks()))), bool)

    @property
    def is_ready(self) -> bool:
        """Whether the first cells have been evaluated."""
        return bool(self.points)

    @property
    def doubts(self) -> np.ndarray:
        """Which of the integrand's questions some cell leaves open that may still be split."""
        return self._doubts[self.can_split].any(axis=0)

    @property
    def spacing_at_steps(self) -> float:
        """The typical one of the points in the largest cells that hold a step; 0 without any.

        Around a small pocket it is measured as if the pocket's first cells were ordinary ones.
        """
        if not (coarsest := self._coarsest_steps).any():
            return 0.0
        magnified = self._spacings * 2.0 ** (self.boxes.depth - self.boxes.level)
        return float(magnified[coarsest].mean())

    @property
    def resonances_in_doubt(self) -> np.ndarray:
        """The share of each resonance that lies in cells too large to see it."""
        areas = self._spacings[:, None] ** (self.integrand.dimension - 1) * self._crossed
        whole = areas.sum(axis=0)
        return np.where(whole > 0, np.sum(areas * self.too_large, axis=0) / (whole + 1e-300), 1)

    @property
    def too_large(self) -> np.ndarray:
        """The cells that each resonance crosses between their nodes, (cell, resonance)."""
        return self._crossed & (self._coarseness > 1)

    @property
    def points_to_resolve(self) -> np.ndarray:
        """About how many more points each resonance needs; infinitely many if none can help."""
        dimension, too_large = self.integrand.dimension, self.too_large
        cells = self._coarseness ** (dimension - 1) + np.log2(self._coarseness + 1)
        points = 2**dimension * len(self.nodes) * np.sum(cells * too_large, axis=0)
        return np.where((too_large & self.can_split[:, None]).any(axis=0), points, np.inf)

    @property
    def _coarseness(self) -> np.ndarray:
        """The spacing of each cell's nodes over the spacing that each resonance needs."""
        widths = np.array([x.width for x in self.integrand.resonances])
        return self._spacings[:, None] / (_NODES_APART[self.integrand.dimension] * widths)

    def error(self, scale: np.ndarray) -> np.ndarray:
        """The cells' errors add up at random, unless they share a sign."""
        scatter = _scatter(self._errors / self._typical(scale))
        error = np.maximum(scatter.repeat(self._widths) * scale, abs(self._difference))
        return error * (_MARGIN_ON_A_LINE if self.integrand.dimension == 1 else 1)

    def lasting_error(self, scale: np.ndarray) -> np.ndarray:
        """That of the cells which are too small to split. Only a singularity makes it large."""
        errors = self._errors[~self.can_split] / self._typical(scale)
        return np.maximum(_scatter(errors), errors.sum(axis=0)).repeat(self._widths) * scale

    def singularity(self, scale: np.ndarray) -> np.ndarray:
        """The k of the cell that has most of the `lasting_error`."""
        errors = (self._errors / self._typical(scale)).max(axis=1) * ~self.can_split
        centre = np.full((1, self.integrand.dimension), 0.5)
        return self._placed(self.boxes.only(errors.argmax(keepdims=True)), centre)[0][0, 0]

    def spread(self, scale: np.ndarray) -> float:
        """The share of the zone that holds the error, from 0 to 1.

        It is the share of a uniform mesh's points that would do as well, if placed best.
        """
        squares = np.sum((self._errors / self._typical(scale)) ** 2, axis=1)
        volumes = self._shares(self.boxes)
        return float(np.sqrt(volumes * squares).sum() ** 2 / (squares.sum() + 1e-300))

    def sample(self, count: int, replicas: int) -> Sample:
        """So many points in each replica, with each cell as likely to get one as any other."""
        cells, dimension = len(self.boxes.patch), self.integrand.dimension
        offsets = quasi_random(replicas, 1)
        boxes = self.boxes.only(((np.arange(count) + offsets) * cells / count).astype(int).ravel())
        k, shares = self._placed(boxes, quasi_random(count * replicas, dimension)[:, None])
        return Sample(k.reshape(replicas, count, -1), shares.reshape(replicas, -1) * cells / count)

    def marked(
        self, scale: np.ndarray, tolerance: float, questions: np.ndarray, at_steps: bool
    ) -> np.ndarray:
        """The cells to split: those that hold most of the excess error, or leave questions open.

        If a cell at a step is of the first kind, or if `at_steps`, some of the largest cells at
        steps are split in its place. They are chosen without regard to their values.
        """
        marked = np.zeros(len(self._stepped), bool)
        errors = np.maximum.reduceat(self.error(scale) / scale, self._bins)
        excess = errors > tolerance
        squares = np.sum((self._errors[:, excess] / self._typical(scale)[excess]) ** 2, axis=1)
        ranked = np.sort(squares[self.can_split])[::-1]
        if ranked.any():
            enough = np.searchsorted(
                np.cumsum(ranked),
                min(_MARKED, 1.1 - (tolerance / errors.max()) ** 2) * ranked.sum(),
            )
            least = ranked[max(enough, int(_LEAST_GROWTH * len(ranked)))]
            # A round threshold treats equal cells alike, whatever the order of their sums.
            marked |= squares > 2 ** (np.floor(4 * np.log2(least + 1e-300)) / 4 - 1e-3)
        at_steps |= bool(marked[self._stepped].any())
        marked &= ~self._stepped
        if at_steps:
            largest = np.flatnonzero(self._coarsest_steps)
            shuffled = largest[np.argsort(largest * 0.5 * 5**0.5 % 1)]
            marked[shuffled[: _STEPS_AT_ONCE + self._stepped.sum() // 8]] = True
        return (marked | self._doubts[:, questions].any(axis=1)) & self.can_split

    def points_for(self, marked: np.ndarray | None) -> int:
        """The most points that `refine` would take."""
        family = 2**self.integrand.dimension + (not self._kept.size)
        return len(self.nodes) * (
            len(self.boxes.patch) if marked is None else family * int(marked.sum())
        )

    def refine(self, marked: np.ndarray | None, scale: np.ndarray) -> Work[Sums]:
        """Split the marked cells or, with None, evaluate the first ones. Give the checks."""
        if marked is None:
            split, others, children = np.zeros(0, int), np.zeros(0, int), self.boxes
        else:
            split, others = np.flatnonzero(marked), np.flatnonzero(~marked)
            children = self.boxes.only(split).halved()
        is_small = 32 * self.flat.size * (len(others) + len(children.patch)) <= _KEPT_BYTES
        sums = yield self._task(split, children, scale, is_small and bool(self._kept.shape[2]))
        value, difference, errors, doubts, stepped, crossed, density, kept = (
            sums[f"cells/{x}"] for x in _OWN
        )
        self.value, self._difference = self.value + value, self._difference + difference
        self.boxes = self.boxes.only(others).joined(children)
        self._errors = np.concatenate([self._errors[others], errors])
        self._doubts = np.concatenate([self._doubts[others], doubts > 0])
        self._stepped = np.concatenate([self._stepped[others], stepped > 0])
        self._crossed = np.concatenate([self._crossed[others], crossed > 0])
        self._kept = np.concatenate([self._kept[others, :, : kept.shape[2]], kept])
        shares = self._shares(children) / max(len(self.integrand.symmetries), 1)
        spacings = (shares / len(self.nodes)) ** (1 / self.integrand.dimension)
        self._spacings = np.concatenate([self._spacings[others], spacings])
        self.density += density
        self.points += int(density.sum())
        return {name: x for name, x in sums.items() if not name.startswith("cells/")}

    @property
    def can_split(self) -> np.ndarray:
        """Which cells are large enough to be halved."""
        return self.boxes.level < _DEEPEST[self.integrand.dimension]

    @property
    def _coarsest_steps(self) -> np.ndarray:
        levels = np.where(self._stepped & self.can_split, self.boxes.level, np.inf)
        return self._stepped & (self.boxes.level == levels.min())

    def _typical(self, scale: np.ndarray) -> np.ndarray:
        """The geometric mean of the scales in each bin."""
        return np.exp(np.add.reduceat(np.log(scale), self._bins) / self._widths)

    def _shares(self, boxes: Boxes) -> np.ndarray:
        """About what share of the zone each cell and its images have."""
        return self._placed(boxes, np.full((1, self.integrand.dimension), 0.5))[1][:, 0]

    def _placed(self, boxes: Boxes, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """k (cell, node, p), and the share of the zone that each cell would have as it is there."""
        k, shares = boxes.placed(self.patches, nodes)
        return k, shares * max(len(self.integrand.symmetries), 1)

    def _task(self, split: np.ndarray, children: Boxes, scale: np.ndarray, keep: bool) -> Task:
        count, family = len(children.patch), 2**self.integrand.dimension
        cells_per_unit = min(_CALL_CELLS, 4 * self.integrand.batch_size // len(self.nodes))
        step = family * max(cells_per_unit // family, 1)
        typical = self._typical(scale)

        def zeros() -> Sums:
            own = (
                *np.zeros((2, self.flat.size), complex),
                np.zeros((count, len(self._bins)), np.float32),
                np.zeros((count, self._doubts.shape[1])),
                np.zeros(count),
                np.zeros((count, self._crossed.shape[1])),
                np.zeros_like(self.density),
                np.zeros((count, 2, self.flat.size * keep), complex),
            )
            named = {f"cells/{name}": x for name, x in zip(_OWN, own, strict=True)}
            return named | self.integrand.no_checks()

        def add(sums: Sums, unit: int) -> None:
            rows = slice(unit * step, (unit + 1) * step)
            new, sums["cells/doubts"][rows] = self._evaluated(children.only(rows), sums)
            errors = abs(new[:, 1]) / scale
            if len(own := split[rows.start // family : rows.stop // family]):
                parents = self.boxes.only(own)
                old = self._kept[own] if self._kept.size else self._evaluated(parents, sums)[0]
                change = new[:, 0].reshape(len(own), family, -1).sum(axis=1) - old[:, 0]
                missed = _missed(
                    change / scale, old[:, 1] / scale, errors.reshape(len(own), family, -1)
                )
                errors = np.maximum(errors, missed.repeat(family, axis=0))
                sums["cells/value"] -= old[:, 0].sum(axis=0)
                sums["cells/difference"] -= old[:, 1].sum(axis=0)
            sums["cells/value"] += new[:, 0].sum(axis=0)
            sums["cells/difference"] += new[:, 1].sum(axis=0)
            sums["cells/errors"][rows] = np.maximum.reduceat(errors, self._bins, axis=1) * typical
            steps = abs(new[:, 1]) / self._shares(children.only(rows))[:, None]
            sums["cells/stepped"][rows] = steps[:, -1] > UNRESOLVED
            sums["cells/crossed"][rows] = steps[:, self.flat.place(TRANSITIONS)] > UNRESOLVED
            sums["cells/kept"][rows] = new[..., : self.flat.size * keep]

        return Task(self.integrand.name, -(-count // step), zeros, add)

    def _evaluated(self, boxes: Boxes, sums: Sums) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's value and the difference of its rules, (cell, 2, entry), and its doubts."""
        integrand, shape = self.integrand, self.density.shape
        k, shares = self._placed(boxes, self.nodes)
        step = max(_CALL_BYTES // sum(x.nbytes for x in integrand.zeros(2).values()), 1)
        vectors, doubts = [], []
        for start in range(0, len(k), step):
            points, weights = _merged(
                k[start : start + step], shares[start : start + step, None] * self.weights
            )
            np.add.at(
                sums["cells/density"], tuple((np.round(points * shape).astype(int) % shape).T), 1
            )
            each = integrand.zeros(len(weights))
            integrand.add(each, sums, points, weights)
            values = integrand.read(each)
            vectors.append(self.flat.vectors(values))
            doubts.append(integrand.doubts(values)[::2])
        both = np.concatenate(vectors).reshape(len(k), 2, -1)
        both[:, 1] = both[:, 0] - both[:, 1]
        return both, np.concatenate(doubts)


def _scatter(errors: np.ndarray) -> np.ndarray:
    """Errors (cell, bin) in quadrature. The fewer cells hold them, the wider is the margin."""
    total = np.sum(errors**2, axis=0)
    fewness = np.sqrt(np.sum(errors**4, axis=0)) / (total + 1e-150)
    return (1 + _MARGIN * fewness) * np.sqrt(total)


def _merged(k: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct k of cells (cell, node, p) that touch, and their weights in each rule."""
    flat = k.reshape(-1, k.shape[2])
    _, firsts, places = np.unique(flat.round(14), axis=0, return_index=True, return_inverse=True)
    places = np.argsort(np.argsort(firsts))[places].reshape(len(k), 1, -1)  # in their old order
    spread = np.zeros((*weights.shape[:2], len(firsts)))
    np.put_along_axis(spread, places, weights, 2)
    return flat[np.sort(firsts)], spread.reshape(-1, len(firsts))


def _missed(change: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The least error of a new cell, whose rules may agree by chance or miss a narrow feature.

    Parameters
    ----------
    change, before : (parent, entry)
        The change from a parent to its children, and the difference of the parent's rules. Where
        the first is not far the smaller, the integrand is rough. Where they are parallel, one
        feature such as a step causes all errors, and one chance can make them all seem small.
    after : (parent, child, entry)
        The sizes of the differences of the children's rules.
    """
    moved, size = (np.linalg.norm(x, axis=1) + 1e-100 for x in (change, before))
    parallel = (np.sum(change * before.conj(), axis=1).real / moved / size) ** 2
    left = np.hypot(moved, np.linalg.norm(after, axis=(1, 2))) / size
    shares = np.minimum(moved / size, 1), np.minimum(4 * left, 1) ** 2 * parallel**4
    return _INHERITED * np.maximum(
        shares[0][:, None] * abs(change), shares[1][:, None] * abs(before)
    )
