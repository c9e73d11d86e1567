"""The responses of a system of many bands, one k-point at a time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from floqmpi.engine.accuracy import Accuracy, energy_span, magnification, most_pole_bytes
from floqmpi.engine.grid import Grid
from floqmpi.engine.poles import NotSeparable, Pole, separate
from floqmpi.errors import InputError
from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.states import States
from floqmpi.large import operators
from floqmpi.large.operators import AtOneK
from floqmpi.large.poles import gather as gather_poles
from floqmpi.theory.expression import ZERO, Operator, Trace
from floqmpi.theory.formulas import Output, Recipe
from floqmpi.theory.frequencies import Factor, Frequency

_FEW = 3  # frequencies, up to which a plain sum is the faster
_CHUNK = 2**15  # poles that are worth a call
_ALL = slice(None)


class _Column(NamedTuple):
    """Sums that an output gains, times a weight: one, one for each w, or one for each node."""

    output: Output
    weight: Factor
    is_looped: bool
    damping: Fraction | None  # poles are read at w + i damping eta


class _Plan(NamedTuple):
    """What to sum for one response. Poles are by their frequency, without damping, and order."""

    traces: dict[_Column, list[Trace]]
    poles: dict[tuple[Frequency, int], dict[_Column, list[Trace]]]
    operators: set[Operator]


def _parts(roots: Iterable[Operator]) -> set[Operator]:
    found, waiting = set[Operator](), list(roots)
    while waiting:
        if (x := waiting.pop()) not in found:
            found.add(x)
            waiting += x.operands
    return found


@lru_cache(maxsize=32)
def _plan(recipe: Recipe, gather: bool) -> _Plan:
    """Poles are gathered where their residues are products of matrices, as at first order."""
    traces = recipe.traces()
    listed = {out: [Pole(trace, Frequency(), 0) for trace in own] for out, own in traces.items()}
    try:
        listed = separate(traces) if gather else listed
    except NotSeparable:
        return _plan(recipe, False)
    plan = _Plan({}, {}, set())
    for output, poles in listed.items():
        for (weight, left, right, n), z, order in poles:
            if ZERO in (left, right):
                continue
            plan.operators.update((left, right))
            damping = z.damping / z.slope if order else None
            column = _Column(output, Factor(1, weight.powers), left.varies or right.varies, damping)
            undamped = Frequency(z.slope, z.offset, z.drive), order
            table = plan.poles.setdefault(undamped, {}) if order else plan.traces
            number = Factor(weight.number / float(z.slope) ** order)
            table.setdefault(column, []).append(Trace(number, left, right, n))
    plan.operators.update(_parts(plan.operators))
    is_known = all(x.kind in operators.KINDS for x in plan.operators)
    return plan if is_known or not gather else _plan(recipe, False)


class LargeEvaluator:
    """An `engine.evaluator.Evaluator` for batches of one lane."""

    def __init__(
        self,
        states: States,
        recipes: list[Recipe],
        omegas: list[np.ndarray],
        eta: float | Sequence[float],
        gather: bool = True,
        occupations: int = 1,
        tolerance: float | None = None,
    ) -> None:
        self.states, self.recipes, self.omegas = states, recipes, omegas
        self.etas, self.occupations = np.atleast_1d(eta).tolist(), occupations
        self._frequency = states.driven.frequency
        if tolerance is not None:
            tolerance /= magnification(states, recipes, omegas, min(map(abs, self.etas)))
        accuracy = max(Accuracy(), Accuracy.of(tolerance))  # the finer grid costs nothing
        self._density = accuracy.finer(states.problem.precision.level).density
        self._span = energy_span(states)
        self._plans, self._grids = [], []
        for recipe, omega in zip(recipes, omegas, strict=True):
            plan = _plan(recipe, gather and len(omega) * len(self.etas) > _FEW)
            grid = self._grid(plan, omega)
            is_large = 16 * grid.size * sum(map(len, plan.poles.values())) > most_pole_bytes(states)
            self._plans.append(_plan(recipe, False) if is_large else plan)
            self._grids.append(grid)
        self.gathers = any(plan.poles for plan in self._plans)
        self._operators = set[Operator]().union(*(plan.operators for plan in self._plans))
        self.is_able = all(x.kind in operators.KINDS for x in self._operators)
        # A response whose sums do not depend on the broadening has them once.
        self._passes = [
            len(self.etas) if any(operators.needs(x).eta for x in plan.operators) else 1
            for plan in self._plans
        ]
        self.size, self._places = 0, dict[tuple[int, int, _Column], slice]()
        for r, plan in enumerate(self._plans):
            for e in range(self._passes[r]):
                for column in dict.fromkeys(
                    x for y in (plan.traces, *plan.poles.values()) for x in y
                ):
                    count = len(omegas[r]) if column.is_looped else 1
                    count = count if column.damping is None else self._grids[r].size
                    self._places[r, e, column] = slice(self.size, self.size + count)
                    self.size += count

    def _place(self, z: Frequency) -> tuple[float, float]:
        """A transition of energy Delta is a pole at w = scale * Delta + offset."""
        scale = 1 / float(z.slope)
        return scale, -scale * z.value(np.zeros(1), self._frequency, 0)[0].real

    def _grid(self, plan: _Plan, omega: np.ndarray) -> Grid:
        centre, window = (omega.min() + omega.max()) / 2, np.ptp(omega) / 2
        largest = self._span + self.states.cutoff * self._frequency
        places = (self._place(z) for z, _ in plan.poles)
        extent = max((abs(a) * largest + abs(b - centre) for a, b in places), default=0)
        damping = min(
            (abs(float(x.damping or 1)) for y in plan.poles.values() for x in y), default=1
        )
        return Grid(
            centre, window, extent, min(map(abs, self.etas)) * float(damping), self._density
        )

    @property
    def memory(self) -> int:
        """Bytes that the operators of one k-point take."""
        one = 16 * operators.time_count(self.states) * self.states.system.crystal.bands**2
        return min(operators.kept_bytes(self.states), 2 * one * len(self._operators)) + 8 * one

    @property
    def seconds(self) -> float:
        """A rough time per k-point, from the count of products."""
        size, count = self.states.system.crystal.bands, operators.time_count(self.states)
        small, product = 3e-5 + 8e-9 * count * size**2, 1.5e-10 * count * size**3
        total = 0.0
        for plan, omega, passes in zip(self._plans, self.omegas, self._passes, strict=True):
            for x in plan.operators:
                state, eta = operators.needs(x)
                runs = len(omega) ** x.varies * self.occupations**state * passes**eta
                total += runs * (small + product * (x.kind in ("rotate", "bracket")) * 1.5)
            traces = sum(len(y) * len(omega) ** x.is_looped for x, y in plan.traces.items())
            poles = sum(8 + 4 * len(y) for table in plan.poles.values() for y in table.values())
            total += self.occupations * passes * small * (traces / 4 + poles / 4)
        return total

    def zeros(self, *shape: int) -> np.ndarray:
        """Sums (*shape, size) over no point."""
        return np.zeros((*shape, self.size), complex)

    def accumulate(
        self,
        batch: ModeBatch,
        weights: np.ndarray,
        sums: np.ndarray,
        occupations: np.ndarray | Sequence[ModeBatch] | None = None,
    ) -> None:
        """Add a batch to `sums`, ([occupation,] set, size), with the `weights` (set, k)."""
        for k in np.flatnonzero(weights.any(axis=0)):
            rows = self._rows(batch, int(k), [batch] if occupations is None else occupations)
            for own, row in zip([sums] if sums.ndim == 2 else sums, rows, strict=True):
                for which in np.flatnonzero(weights[:, k]):
                    own[which] += weights[which, k] * row

    def at_each_k(self, batch: ModeBatch) -> np.ndarray:
        """The sums of each k-point alone, (k, size)."""
        return np.array([next(self._rows(batch, k, [batch])) for k in range(len(batch.k))])

    def _rows(self, batch: ModeBatch, k: int, filled: Any) -> Iterator[np.ndarray]:
        """The sums of one k-point, for each state."""
        if self.gathers and not np.ptp(batch.energy[k]) <= self._span:
            raise InputError("solver: it must give the copy of each mode that is centred on n = 0")
        arrays = (
            batch.phases,
            batch.energy,
            batch.zone(self.states.system.fermi_energy),
            batch.vectors,
        )
        at = AtOneK(self.states, *(x[k, ..., 0] for x in arrays))
        for at.filling, state in enumerate(filled, 1):
            at.occupation = (state.occupation if isinstance(state, ModeBatch) else state)[k, :, 0]
            if isinstance(state, ModeBatch) and state.density is not None:
                gradient = state.equilibrium_gradient
                at.densities = [
                    state.density[k, ..., 0],
                    *(() if gradient is None else gradient[k, ..., 0]),
                ]
            row = np.zeros(self.size, complex)
            for r, passes in enumerate(self._passes):
                for e, at.eta in enumerate(self.etas[:passes]):
                    self._add_traces(at, r, e, row)
                    self._add_poles(at, r, e, row)
            yield row

    def _add_traces(self, at: AtOneK, r: int, e: int, row: np.ndarray) -> None:
        traces = self._plans[r].traces
        looped = {column: own for column, own in traces.items() if column.is_looped}
        for w, at.omega in enumerate(self.omegas[r] if looped else self.omegas[r][:1]):
            for column, own in (looped if w else traces).items():
                row[self._places[r, e, column]][w] = sum(x.weight.number * at.trace(x) for x in own)
            at.forget_frequency()

    def _add_poles(self, at: AtOneK, r: int, e: int, row: np.ndarray) -> None:
        """The pole (h, a, b) of Tr(A R C)^(n) has the residue A_ba[n - h] C_ab[h]."""
        cutoff, elements = self.states.cutoff, at.gap.size
        for (z, order), table in self._plans[r].poles.items():
            (scale, offset), step = self._place(z), -(-_CHUNK // elements)
            for first in range(-cutoff, cutoff + 1, step):
                some = range(first, min(first + step, cutoff + 1))
                residues = np.zeros((len(table), len(some), *at.gap.shape), complex)
                for own, traces in zip(residues, table.values(), strict=True):
                    for weight, left, right, n in traces:
                        a, c = at.harmonics(left), at.harmonics(right)
                        for h, i, j in operators.overlap(len(a), len(c), n):
                            if h in some:
                                own[h - first] += weight.number * a[i].T * c[j]
                flat = residues.reshape(len(table), -1)
                used = np.flatnonzero(flat.any(axis=0))
                x = scale * at.delta(np.array(some)).ravel()[used] + offset
                shares = gather_poles(self._grids[r], x, np.ascontiguousarray(flat.T[used]), order)
                for column, nodes in zip(table, shares.T, strict=True):
                    row[self._places[r, e, column]] += nodes

    def read(
        self, r: int, sums: np.ndarray, broadening: int = 0, at: slice | np.ndarray = _ALL
    ) -> dict[Output, np.ndarray]:
        """Each output of response r as (..., w), from sums (..., size); `at` picks some w."""
        omega, eta, sets = self.omegas[r][at], self.etas[broadening], sums.shape[:-1]
        found: dict[Output, np.ndarray] = defaultdict(
            lambda: np.zeros((*sets, len(omega)), complex)
        )
        for (response, e, column), place in self._places.items():
            if (response, e) == (r, broadening if self._passes[r] > 1 else 0):
                values = sums[..., place][..., at if column.is_looped else _ALL]
                if column.damping is not None:
                    z, nodes = omega + 1j * float(column.damping) * eta, values.shape[-1]
                    values = (
                        self._grids[r].spectra(values.reshape(-1, nodes), z).reshape(*sets, len(z))
                    )
                found[column.output] += column.weight.value(omega, self._frequency, eta) * values
        return found
