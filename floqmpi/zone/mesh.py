"""The uniform mesh, whose error is the change from the mesh of half the size."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast

import numpy as np

from floqmpi.outcome import Sums
from floqmpi.zone.electrons import WithElectrons, without_electrons
from floqmpi.zone.resonance_error import resonance_parts
from floqmpi.zone.sampler import (
    ELECTRONS,
    LARGE_ERROR,
    Estimate,
    Inspection,
    Integrand,
    Values,
    largest_share,
    merged,
    packed,
    unpacked,
)
from floqmpi.zone.samples import shifted_meshes
from floqmpi.zone.tasks import Task, Work

_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)
_OFF_MESH = np.sqrt([2.0, 3.0, 5.0]) % 1 / 2  # in steps
_SUSPECT = 1e-12  # a change this small is either convergence, or the same points twice
_LONG_SECONDS = 20.0  # by estimate: a sum whose coarse mesh is inspected before the rest is begun
_SHARP = 0.2  # steps: a Fermi edge so wide leaves exp(-2 pi^2 0.2) = 2% of a cold one's error
_DIVISORS = {1: (3, 5, 7), 2: (3,), 3: (3,)}  # on a line, two Fermi points alone decide each error
_WARMED = 0.15  # steps: the width that the edge is given, which leaves 5%
_STEP_MARGIN, _SLIVER_MARGIN = 2.0, 1.2  # together they cover 98 in 100 normal errors
_FORBIDDEN = 1e-6  # of its scale: a value that symmetry makes zero


@dataclass(frozen=True, eq=False)
class Points:
    """k = (i + shift) / shape, or only those with an odd index i.

    One point stands for each orbit of the `symmetries`.
    """

    shape: tuple[int, ...]
    shift: Sequence[float] | np.ndarray | float = 0.0
    symmetries: Sequence[np.ndarray] = ()
    odd: bool = False

    @property
    def size(self) -> int:
        """The number of points in the whole mesh."""
        return math.prod(self.shape)

    def between(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The reduced k among the mesh's points start <= n < stop, and their shares of the zone."""
        flat = np.arange(start, min(stop, self.size))
        index = np.array(np.unravel_index(flat, self.shape))
        if self.odd:
            kept = (index & 1).any(axis=0)
            flat, index = flat[kept], index[:, kept]
        fixed = np.zeros(len(flat))
        for symmetry in self.symmetries:
            matrix, offset = (x.round().astype(int) for x in self._on_indices(symmetry))
            image = np.ravel_multi_index(tuple(matrix @ index + offset), self.shape, mode="wrap")
            # The point of least scrambled number stands for its orbit, so all units keep as many.
            kept = flat.astype(np.uint64) * _SCRAMBLE <= image.astype(np.uint64) * _SCRAMBLE
            flat, index, fixed = flat[kept], index[:, kept], (fixed + (image == flat))[kept]
        orbit = max(len(self.symmetries), 1) / np.maximum(fixed, 1)
        return (index.T + self.shift) / self.shape, orbit / self.size

    def is_kept_by(self, symmetry: np.ndarray) -> bool:
        """Whether a matrix on reduced k maps the mesh onto itself."""
        return all(abs(x - x.round()).max() < 1e-9 for x in self._on_indices(symmetry))

    def _on_indices(self, symmetry: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sizes = np.array(self.shape)[:, None]
        matrix, shift = symmetry * sizes / sizes.T, (np.zeros(len(sizes)) + self.shift)[:, None]
        return matrix, matrix @ shift - shift


def off_symmetry_side(least: int) -> int:
    """The next number with neither factor: the side of a mesh that misses K, M and the like."""
    return next(n for n in range(max(least, 1), least + 6) if math.gcd(n, 6) == 1)


def summation(integrand: Integrand, sets: Sequence[Points]) -> Task:
    """The task of one sum for each of the sets of points."""
    steps = [integrand.batch_size * max(len(each.symmetries), 1) for each in sets]
    firsts = np.cumsum(
        [0, *(-(-each.size // step) for each, step in zip(sets, steps, strict=True))]
    )

    def add(both: Sums, unit: int) -> None:
        i = int(np.searchsorted(firsts, unit, side="right")) - 1
        start = (unit - firsts[i]) * steps[i]
        k, weights = sets[i].between(start, start + steps[i])
        if len(k):
            sums, checks = unpacked(both, slice(i, i + 1))
            integrand.add(sums, checks, k, weights[None])
            both.update(checks)
            both["points"] += len(k)

    def zeros() -> Sums:
        return packed(integrand.zeros(len(sets)), integrand.no_checks() | {"points": np.zeros(())})

    return Task(integrand.name, int(firsts[-1]), zeros, add)


@dataclass(frozen=True, eq=False)
class Mesh:
    """A `Sampler` of so many points along each reciprocal vector, `shift` steps off Gamma."""

    shape: tuple[int, ...]
    shift: tuple[float, ...] = ()
    tolerance: float = LARGE_ERROR
    _known: dict[Hashable, Values] | None = field(default=None, repr=False)
    advice = "Use mesh: auto, or a finer mesh."

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def points(self) -> Points:
        """All its points."""
        return Points(self.shape, self.shift or 0.0)

    @property
    def _coarse(self) -> Points:
        """The even indices, or the nearest thing where a size is odd or the mesh is shifted."""
        return replace(self.points, shape=tuple((n + 1) // 2 for n in self.shape))

    @property
    def _is_nested(self) -> bool:
        return not any(self.shift) and all(n == 1 or n % 2 == 0 for n in self.shape)

    def remembering(self) -> Mesh:
        """The same mesh, which keeps what it integrates so that `doubled` adds only new points."""
        return replace(self, _known={})

    def doubled(self) -> Mesh:
        """The next mesh. A direction with one point, as across a stack of layers, keeps it."""
        return replace(self, shape=tuple(n if n == 1 else 2 * n for n in self.shape))

    def keeps(self, symmetry: np.ndarray) -> bool:
        return self.points.is_kept_by(symmetry) and self._coarse.is_kept_by(symmetry)

    def complaint(self, errors: str) -> str:
        return f"not converged in the mesh; halving it changes {errors}. Use a finer mesh."

    def integrate(self, integrand: Integrand, inspect: Inspection | None = None) -> Work[Estimate]:
        integrand = cast(Integrand, WithElectrons(integrand))
        known = self._known if self._known is not None else {}
        coarse, earlier = known.get((integrand.key, self._coarse.shape)), None
        sets = [replace(self.points, odd=self._is_nested), self._coarse]
        sets = [replace(each, symmetries=integrand.symmetries) for each in sets]
        seconds = self.size * integrand.seconds / max(len(integrand.symmetries), 1)
        if inspect and not coarse and seconds > _LONG_SECONDS:
            sums, earlier = unpacked((yield summation(integrand, sets[1:])))
            coarse = {key: x[0] for key, x in integrand.read(sums).items()}
            early = self.estimate(coarse, {key: 0 * abs(x) for key, x in coarse.items()}, earlier)
            if integrand.is_refuted(earlier) or (yield from inspect(early)) is None:
                return early
        sums, checks = unpacked((yield summation(integrand, sets[: 1 if coarse else 2])))
        checks, found = merged(checks, earlier) if earlier else checks, integrand.read(sums)
        coarse = coarse or {key: x[1] for key, x in found.items()}
        share = self._is_nested * self._coarse.size / self.size
        values = {key: x[0] + share * coarse[key] for key, x in found.items()}
        known[integrand.key, self.shape] = values
        estimate = self.estimate(values, {k: abs(x - coarse[k]) for k, x in values.items()}, checks)
        if integrand.is_refuted(checks):
            return estimate
        estimate = yield from self._with_unseen_errors(integrand, estimate, coarse)
        return (yield from self.with_errors_of_sharp_features(integrand, estimate))

    def with_errors_of_sharp_features(
        self, integrand: Integrand, estimate: Estimate
    ) -> Work[Estimate]:
        """The estimate, with what halving may not show of Fermi surfaces and resonances."""
        estimate = yield from self._with_errors_of_steps(integrand, estimate)
        return (yield from self._with_resonance_errors(integrand, estimate))

    def _with_errors_of_steps(self, integrand: Integrand, estimate: Estimate) -> Work[Estimate]:
        """At a Fermi surface sharper than the mesh, add what smoothing that surface changes.

        The error there is random, so two meshes often agree by chance. They always do about a
        sliver between two surfaces, if it holds no point. So a mesh of a third of the size is
        summed cold, and warmed until it resolves the surface. All else cancels in the difference.
        """
        slopes = integrand.edge_slopes
        is_sharp = integrand.temperatures * max(self.shape) < _SHARP * slopes
        if not is_sharp.any():
            return estimate
        widened = {key: _STEP_MARGIN * x for key, x in estimate.errors.items()}
        points, slope = estimate.points, slopes[is_sharp].max()
        for divisor in _DIVISORS[len(self.shape)]:
            coarser = replace(
                self.points, shape=tuple(off_symmetry_side(n // divisor) for n in self.shape)
            )
            if all(coarser.is_kept_by(x) for x in integrand.symmetries):
                coarser = replace(coarser, symmetries=integrand.symmetries)
            found = []
            for each in (integrand, integrand.warmed(_WARMED * slope / max(coarser.shape))):
                sums, checks = unpacked((yield summation(each, [coarser])))
                found.append(each.read(sums))
                points += int(checks["points"])
            for key, x in widened.items():
                smoothing = abs(found[0][key][0] - found[1][key][0]) * 3 / divisor
                widened[key] = np.maximum(x, _SLIVER_MARGIN * smoothing)
        errors = {}
        for key, x in widened.items():
            by_case = is_sharp.reshape(-1, *[1] * (x.ndim - 1)) if len(is_sharp) > 1 else True
            errors[key] = by_case * np.sqrt(x**2 - estimate.errors[key] ** 2)
        return replace(estimate, surface_errors=errors, points=points)

    def _with_resonance_errors(self, integrand: Integrand, estimate: Estimate) -> Work[Estimate]:
        """The estimate, with the part of each resonance that too few points fall into."""
        in_doubt = {
            x: share for x in integrand.resonances if (share := x.share_in_doubt(self.shape))
        }
        parts = yield from resonance_parts(integrand, [*in_doubt])
        errors = {
            key: np.tensordot([*in_doubt.values()], [x[key] for x in parts], 1)
            for key in (estimate.values if in_doubt else ())
        }
        return replace(estimate, resonance_errors=errors)

    def estimate(self, values: Values, errors: Values, checks: Sums) -> Estimate:
        """What this mesh says of its own sum. The values hold the `ELECTRONS` too."""
        return Estimate(
            without_electrons(values),
            without_electrons(errors),
            checks,
            int(checks["points"]),
            values[ELECTRONS],
            sample=partial(shifted_meshes, self.shape),
            share_in_doubt=lambda pocket: pocket.share_in_doubt(self.shape),
        )

    def _with_unseen_errors(
        self, integrand: Integrand, estimate: Estimate, coarse: Values
    ) -> Work[Estimate]:
        """Where halving can show no error, add the change from moving the coarse mesh.

        That is so along a direction with one point. It is also so if the integrand repeats within
        the zone, as in a cell larger than it need be, so that the odd points equal the even ones.
        """
        scales, thin = integrand.scales(estimate.values), np.array(self.shape) == 1
        size = largest_share({key: abs(x) for key, x in estimate.values.items()}, scales)
        is_suspect = largest_share(estimate.errors, scales) < _SUSPECT and size > _FORBIDDEN
        if not (is_suspect or thin.any()):
            return estimate
        shift = self._coarse.shift + _OFF_MESH[: len(thin)] * (thin | is_suspect)
        sums, checks = unpacked((yield summation(integrand, [Points(self._coarse.shape, shift)])))
        changes = {key: abs(x[0] - coarse[key]) for key, x in integrand.read(sums).items()}
        matters = largest_share(changes, scales) > self.tolerance
        warning = "mesh: the result depends on a direction that has one k-point. Give it more."
        return replace(
            estimate,
            errors={key: x + changes[key] for key, x in estimate.errors.items()},
            points=estimate.points + int(checks["points"]),
            warnings=(warning,) if matters and thin.any() else (),
        )
