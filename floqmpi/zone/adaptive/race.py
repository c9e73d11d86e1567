"""Uniform meshes and adaptive cells in a race, which the first to reach the tolerance wins.

Meshes are best for a smooth integrand that is spread over the zone. Cells are best where the error
sits in a small part of it: at a Dirac cone, a resonance or a Fermi surface. Which of the two holds
shows only on the way, so the one that looks worse keeps a small share of the work.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from floqmpi.outcome import Sums
from floqmpi.zone.adaptive.cells import Cells
from floqmpi.zone.adaptive.meshes import Meshes
from floqmpi.zone.electrons import WithElectrons, widest_spacing, without_electrons
from floqmpi.zone.resonance_error import resonance_parts
from floqmpi.zone.sampler import (
    ELECTRONS,
    INNER_SHARE,
    STILL_VALID,
    Estimate,
    Inspection,
    Integrand,
    merged,
    worst,
)
from floqmpi.zone.tasks import Work

DEFAULT_TOLERANCE = 1e-2
DEFAULT_POINTS = 10**7

_FOLLOWER = 0.25  # of the leader's work
_HEAD_START = 1.5  # of the meshes, in first rounds of cells
_CONCENTRATED = 0.25  # the spread of the error below which cells lead
_FAR_AHEAD = 5  # the ratio of the errors at which meshes are given up
_LEEWAY = 2  # in errors, between two results that agree
_OVER_LASTING = 1.5  # the error to settle for, over that which no splitting removes
_EXPONENTIAL = 0.3  # the decay below which meshes are left alone
_TYPICAL_POINTS = {1: 1e3, 2: 5e4, 3: 5e5}  # at the default tolerance
_FIRST_INSPECTION, _INSPECTION_GROWTH = 2.0, 6  # in estimated seconds of work, and as a factor
_MISSED, _SLIGHT = (
    0.7,
    0.05,
)  # of the target: for all unresolved resonances, and for a slight one
_OVER_MISSED = 0.9  # the most of the target that the cells leave to those
_LAST_MESH = 0.3  # of the points that are left
_WITHIN_REACH = 4  # times their present side: meshes go on if they then resolve the pockets
_READ_SECONDS = 5e-9  # for each byte of a set's sums, or of its values

Method = Meshes | Cells


@dataclass(frozen=True)
class Adaptive:
    """A `Sampler` that refines until each error is within the tolerance, or the points run out."""

    dimension: int
    tolerance: float = DEFAULT_TOLERANCE
    max_points: int = DEFAULT_POINTS
    advice = "Raise mesh.max_points."

    @property
    def size(self) -> int:
        guess = _TYPICAL_POINTS[self.dimension] * (DEFAULT_TOLERANCE / self.tolerance) ** 0.4
        return int(min(guess, self.max_points))

    def keeps(self, symmetry: np.ndarray) -> bool:
        return True

    def complaint(self, errors: str) -> str:
        return (
            f"the tolerance was missed; with a budget of {self.max_points:,} k-points the "
            f"error came to {errors}. Raise mesh.max_points or the tolerance, or widen the lines."
        )

    def integrate(self, integrand: Integrand, inspect: Inspection | None = None) -> Work[Estimate]:
        race = _Race(self, cast(Integrand, WithElectrons(integrand, with_transitions=True)))
        yield from race.run(inspect)
        return race.estimate()


class _Race:
    def __init__(self, sampler: Adaptive, integrand: Integrand) -> None:
        self.sampler, self.integrand = sampler, integrand
        self.target = (1 - INNER_SHARE**2) ** 0.5 * sampler.tolerance  # rounding may take the rest
        self.meshes, self.checks = Meshes(integrand), integrand.no_checks()

    def run(self, inspect: Inspection | None) -> Work[None]:
        while not self.meshes.is_ready:
            self._note((yield from self.meshes.refine()))
        flat, inspected = self.meshes.flat, 0
        self.cells, self.inner = Cells(flat, self.sampler.max_points), np.zeros(flat.size)
        parts = yield from resonance_parts(self.integrand, [*self.integrand.resonances])
        self.parts = np.reshape([flat.vector_of(x) for x in parts], (-1, flat.size))
        while not self.integrand.is_refuted(self.checks):
            best, scale = self._best()
            # No value is refined further than the errors allow that no k-point will remove.
            floor = _OVER_LASTING * np.hypot(self.inner, self._out_of_reach)
            scale = np.maximum(scale, np.maximum(self._attainable(scale), floor) / self.target)
            error = np.hypot(self._error(best, scale), self._beside_own_error(best))
            is_done = worst(error, scale) <= self.target and not self._has_doubts(best)
            due = max(_INSPECTION_GROWTH * inspected, _FIRST_INSPECTION / self.integrand.seconds)
            if inspect and self._points > (STILL_VALID * inspected if is_done else due):
                # The sum can still be refined, so its own errors take no room from the inner ones.
                so_far = self.estimate()
                none = {key: 0 * x for key, x in so_far.errors.items()}
                errors = yield from inspect(replace(so_far, errors=none, resonance_errors={}))
                if errors is None:
                    return
                self.inner, inspected = flat.vector_of(errors), self._points
            elif is_done or not (step := self._next_step(best, scale)):
                return
            else:
                self._note((yield from step))

    def estimate(self) -> Estimate:
        best, scale = self._best()
        flat, cells = self.meshes.flat, self.cells
        values, errors = flat.values(best.value), flat.values(self._error(best, scale))
        index = np.indices(cells.density.shape).reshape(cells.density.ndim, -1)
        group = [*self.integrand.symmetries] or [np.eye(len(index), dtype=int)]
        images = [cells.density[tuple(g @ index % len(cells.density))] for g in group]
        density = np.mean(images, axis=0) + self.meshes.points / cells.density.size
        return Estimate(
            without_electrons(values),
            without_electrons(errors),
            self.checks,
            self._points,
            values[ELECTRONS],
            sample=best.sample,
            share_in_doubt=lambda x: 0.0 if best is cells else x.share_in_doubt(self.meshes.shape),
            resonance_errors=without_electrons(flat.values(self._missed(best))),
            warnings=tuple(f"{self.integrand.name}: {x}" for x in self._warnings(best, scale)),
            density=density.reshape(cells.density.shape),
        )

    def _warnings(self, best: Method, scale: np.ndarray) -> Iterator[str]:
        if self._is_coarse(best):
            yield (
                "the Fermi surface is not resolved within the budget, so the error bars may be too "
                "small. Raise mesh.max_points."
            )
        if worst(self._out_of_reach, scale) > self.target:
            shares = (self.cells.resonances_in_doubt[:, None] * self.parts / scale).max(axis=1)
            needed = self.cells.points_to_resolve[largest := int(np.argmax(shares))]
            cost = (
                f"takes about {needed:.0e} k-points" if np.isfinite(needed) else "is beyond reach"
            )
            yield (
                f"refining stopped at {self._points:,} k-points, since resolving the pump's "
                f"resonance with {self.integrand.resonances[largest].photons} photons {cost}."
            )
        if worst(self._attainable(scale), scale) > self.target:
            k = ", ".join(f"{x:.4f}" for x in self.cells.singularity(scale))
            yield (
                f"the integrand is singular at k = ({k}), as where two bands or modes of unequal "
                "filling touch. More k-points will not help, and a value that misses the tolerance "
                "may not be finite."
            )

    def _attainable(self, scale: np.ndarray) -> np.ndarray:
        if not self.cells.is_ready:
            return np.zeros(len(scale))
        return _OVER_LASTING * self.cells.lasting_error(scale)

    def _missed(self, method: Method) -> np.ndarray:
        """What a method may have missed of the resonances."""
        return method.resonances_in_doubt @ self.parts

    def _beside_own_error(self, method: Method) -> np.ndarray:
        """The inner error and the missed resonances, which take their share of the tolerance."""
        return np.hypot(self.inner, self._missed(method))

    @property
    def _out_of_reach(self) -> np.ndarray:
        """The part of the resonances that neither method can resolve within the budget."""
        if not (self.cells.is_ready and len(self.parts)):
            return np.zeros(self.parts.shape[1])
        left, dimension = self.sampler.max_points - self._points, self.integrand.dimension
        side = (_LAST_MESH * left * max(len(self.integrand.symmetries), 1)) ** (1 / dimension)
        finest = (max(round(side), self.meshes.shape[0]),) * dimension
        by_meshes = [x.share_in_doubt(finest) for x in self.integrand.resonances]
        by_cells = self.cells.resonances_in_doubt * (self.cells.points_to_resolve > left)
        return np.minimum(by_meshes, by_cells) @ self.parts

    def _at_resonances(self, scale: np.ndarray) -> np.ndarray:
        """The cells to split for the resonances that take too much of the tolerance, if any do.

        The resonances that cost least are served first, until the others take little enough. None
        is served while the cells' own error is far larger, since the values' scales may change.
        """
        cells, left = self.cells, self.sampler.max_points - self._points
        missed = cells.resonances_in_doubt[:, None] * self.parts / (self.target * scale)
        own = worst(cells.error(scale), self.target * scale)
        costs, served = cells.points_to_resolve, []
        for i in np.argsort(costs):
            share = missed[i, missed.sum(axis=0) > _MISSED].max(initial=0)
            if costs[i] <= left and share > max(_SLIGHT, (own - 1) / 3):
                served.append(i)
                missed[i] = 0
        return cells.too_large[:, served].any(axis=1) & cells.can_split

    @property
    def _points(self) -> int:
        return self.meshes.points + self.cells.points

    @property
    def _questions(self) -> np.ndarray:
        """Those that are open. One that a tenth of the budget has not answered is given up."""
        return ~self.integrand.settled(self.checks) & (self._points < self.sampler.max_points / 10)

    def _is_coarse(self, method: Method) -> bool:
        return bool(method.spacing_at_steps > widest_spacing(self.sampler.tolerance))

    def _has_doubts(self, method: Method) -> bool:
        is_open = bool(method.doubts[self._questions].any())
        return method.misses_pockets or self._is_coarse(method) or is_open

    def _note(self, checks: Sums) -> None:
        self.checks = merged(self.checks, checks)

    def _best(self) -> tuple[Method, np.ndarray]:
        """The one with fewer doubts, or else the smaller error, and the scale of its values."""
        ready: list[Method] = [self.meshes, self.cells] if self.cells.is_ready else [self.meshes]
        scales = [self.meshes.flat.scale(each.value, self._missed(each)) for each in ready]
        common, open_ = np.minimum.reduce(scales), ~self.integrand.settled(self.checks)
        ranks = [
            (
                x.misses_pockets,
                x.doubts[open_].sum() + self._is_coarse(x),
                worst(np.hypot(x.error(common), self._missed(x)), common),
            )
            for x in ready
        ]
        best = ranks.index(min(ranks))
        return ready[best], scales[best]

    def _error(self, best: Method, scale: np.ndarray) -> np.ndarray:
        return np.maximum(best.error(scale), self._disagreement(scale))

    def _disagreement(self, scale: np.ndarray) -> np.ndarray:
        """How far the two lie apart beyond what their errors allow, as if one missed a feature."""
        if not self.cells.is_ready or self.meshes.misses_pockets:
            return np.zeros(len(scale))
        allowed = _LEEWAY * sum(x.error(scale) + self._missed(x) for x in (self.meshes, self.cells))
        has_settled = worst(self.meshes.error(scale), scale) <= self.target
        return has_settled * (abs(self.meshes.value - self.cells.value) - allowed)

    def _next_step(self, best: Method, scale: np.ndarray) -> Work[Sums] | None:
        """The refinement whose turn it is, or else that of the best, if the budget allows."""
        meshes, cells = self.meshes, self.cells
        is_disputed = worst(self._disagreement(scale), scale) > self.target
        marked = None
        if cells.is_ready:
            target = worst(cells.error(scale), scale) / 2 if is_disputed else self.target
            marked = self._at_resonances(scale)
            if not marked.any():
                taken = self._beside_own_error(cells) / (self.target * scale)
                taken = np.minimum(taken, _OVER_MISSED)
                left = scale * np.sqrt(1 - taken**2)
                marked = cells.marked(left, target, self._questions, self._is_coarse(cells))
        points = {meshes: meshes.next_points, cells: cells.points_for(marked)}
        if is_disputed:
            is_turn_of_cells = cells.points < meshes.points
        else:
            is_turn_of_cells = self._is_turn_of_cells(scale, points[cells])
        for method in (cells if is_turn_of_cells else meshes, best):
            if 0 < points[method] <= self.sampler.max_points - self._points:
                return cells.refine(marked, scale) if method is cells else meshes.refine()
        return None

    def _is_turn_of_cells(self, scale: np.ndarray, points: int) -> bool:
        meshes, cells = self.meshes, self.cells
        if meshes.misses_pockets and not meshes.would_resolve(_WITHIN_REACH * meshes.side):
            return True
        errors = meshes.error(scale) / scale
        missed = worst(self._missed(meshes), scale)
        doubtful = self._has_doubts(meshes) or missed > _MISSED * self.target
        if meshes.decay(scale)[errors > self.target].max(initial=0) < _EXPONENTIAL and not doubtful:
            return False
        work = self._cost_of_cells * (cells.points + points)
        if not cells.is_ready:
            return _HEAD_START * work < meshes.points + meshes.next_points
        lead = errors.max() / (worst(cells.error(scale), scale) + 1e-300)
        is_concentrated = cells.spread(scale) < min(_CONCENTRATED, 1 / self._cost_of_cells)
        if is_concentrated or lead > 1 or doubtful:
            return (is_concentrated and lead > _FAR_AHEAD) or _FOLLOWER * work < meshes.points
        return work < _FOLLOWER * (meshes.points + meshes.next_points)

    @property
    def _cost_of_cells(self) -> float:
        """Of a point in a cell over one in a mesh, since each cell's sums are read twice."""
        size = 16 * self.meshes.flat.size + sum(x.nbytes for x in self.integrand.zeros(1).values())
        return 1 + 2 * _READ_SECONDS * size / (len(self.cells.nodes) * self.integrand.seconds)
