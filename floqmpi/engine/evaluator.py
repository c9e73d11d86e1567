"""The responses of one system as a function of k, for several weights, states and broadenings."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property, lru_cache

import numpy as np

from floqmpi.engine import memory
from floqmpi.engine.accuracy import Accuracy, energy_span, faintest, magnification, most_pole_bytes
from floqmpi.engine.assembly import Assembly
from floqmpi.engine.chains import Chains
from floqmpi.engine.layout import Layout
from floqmpi.engine.orbitals import between_orbitals
from floqmpi.engine.poles import NotSeparable, Pole, separate
from floqmpi.engine.program import EACH_BROADENING, EACH_STATE, LOOP, Program, Several
from floqmpi.engine.times import TimeDomain
from floqmpi.errors import InputError
from floqmpi.floquet.modes import ModeBatch
from floqmpi.floquet.states import States
from floqmpi.kernels import machine, sets
from floqmpi.kernels.instructions import Code, Numbers
from floqmpi.kernels.jit import lanes
from floqmpi.kernels.lanes import MOST_LANES, WIDTH
from floqmpi.kernels.matrices import Hoppings
from floqmpi.theory.expression import Trace
from floqmpi.theory.formulas import Output, Recipe
from floqmpi.theory.frequencies import Frequency

_FEW = 3  # frequencies, up to which a plain sum is the faster
_CHAIN_COST = 0.25  # in frequencies, for each band and squared harmonic
_COINCIDENT = 1e-7  # of eta: closer poles lose more to rounding than by being merged
_UNRESOLVED = 1.0  # of eta: the photocurrents take bands that are closer as one group
_MOST_SAMPLED = 48  # the cutoff beyond which products by FFT are the faster
_ALL = slice(None)


class _Method(IntEnum):
    """How a response gets its frequencies."""

    ONE_BY_ONE = 0
    PAIRS = 1  # gathered poles, from no more than pairs of transitions
    CHAINS = 2
    ROUGH_CHAINS = 3


@lru_cache(maxsize=32)
def _traces(recipe: Recipe) -> dict[Output, list[Trace]]:
    return recipe.traces()


@lru_cache(maxsize=32)
def _poles(recipe: Recipe, method: _Method) -> dict[Output, list[Pole]] | None:
    traces = _traces(recipe)
    if method == _Method.ONE_BY_ONE:
        return {out: [Pole(trace, Frequency(), 0) for trace in own] for out, own in traces.items()}
    try:
        chains = Chains(_is_halved(recipe), rough=method == _Method.ROUGH_CHAINS)
        return separate(traces, None if method == _Method.PAIRS else chains)
    except NotSeparable:
        return None


def _method(recipe: Recipe, frequencies: float, states: States, rough: bool) -> _Method:
    """The fastest for so many frequencies. Sums over transitions grow with the cutoff."""
    pairs = max(_FEW, states.cutoff // 16) if len(recipe.probes) > 1 else _FEW
    chains = 4 * _FEW + _CHAIN_COST * states.system.crystal.bands * (2 * states.cutoff + 1) ** 2
    options: dict[_Method, float] = {_Method.PAIRS: pairs}
    options |= {_Method.ROUGH_CHAINS: chains / 2} if rough else {_Method.CHAINS: chains}
    for method, least in options.items():
        if frequencies > least and _poles(recipe, method):
            return method
    return _Method.ONE_BY_ONE


def _is_halved(recipe: Recipe) -> bool:
    mirrored = all(-n in recipe.harmonics for n in recipe.harmonics)
    return mirrored and not any(probe.offset or probe.drive for probe in recipe.probes)


@lru_cache(maxsize=32)
def _assembly(
    recipes: tuple[Recipe, ...],
    methods: tuple[_Method, ...],
    sampled: bool,
    static: bool,
    several: Several,
) -> Assembly:
    """Kept, because the points of a sweep differ in their numbers only."""
    poles = [_poles(*both) or {} for both in zip(recipes, methods, strict=True)]
    if sampled or static:  # or else the state between orbitals would need more harmonics
        poles = between_orbitals(poles)
    if sampled:
        rewrite = TimeDomain().trace
        poles = [
            {out: [p._replace(trace=rewrite(p.trace)) for p in own] for out, own in each.items()}
            for each in poles
        ]
    return Assembly(Program(poles, [_is_halved(recipe) for recipe in recipes], several))


class Evaluator:
    """Adds k-points to rows of `size` complex sums, which are linear, and reads spectra from those.

    Parameters
    ----------
    eta
        One broadening, or several that share all work that does not depend on them. A negative
        one gives the advanced response.
    gather
        Whether to gather poles, for every response that separates into them, has more than a few
        frequencies, and is not so finely broadened that its grid is too large.
    occupations
        How many states of the same modes `accumulate` will be given.
    tolerance
        The relative accuracy wanted. None is about 1e-9.
    """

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
        self.states, self.recipes, self.occupations = states, recipes, occupations
        self.etas, self._accuracy = np.atleast_1d(eta).tolist(), Accuracy()
        frequency, bands = states.driven.frequency, states.system.crystal.bands
        self._span = energy_span(states)
        repeats = gather * len(self.etas) * min(bands / occupations, 1)
        growth = magnification(states, recipes, omegas, min(map(abs, self.etas)))
        precision = states.problem.precision
        rough = tolerance is not None and tolerance * precision.tightening >= 1e-4 * growth
        methods = [
            _method(x, repeats * len(w), states, rough)
            for x, w in zip(recipes, omegas, strict=True)
        ]
        if tolerance is not None:  # a triple pole needs a finer grid
            share = 1 / 30 if max(methods, default=0) > _Method.PAIRS else 1
            self._accuracy = Accuracy.of(share * tolerance, faintest(states, recipes), growth)
        self._accuracy = self._accuracy.finer(precision.level)
        self._sampled = 0 < states.cutoff <= _MOST_SAMPLED and not states.driven.has_steps
        largest = self._span + states.cutoff * frequency
        several = Several(occupations > 1, len(self.etas) > 1, len(set(map(abs, self.etas))) > 1)
        while True:
            plan = tuple(recipes), tuple(methods), self._sampled, not states.cutoff, several
            numbers = omegas, self.etas, frequency, largest, self._accuracy.density
            self._layout = layout = Layout(_assembly(*plan), *numbers)
            sizes = [layout.table_size(i) for i in range(len(layout.program.tables))]
            if 16 * sum(sizes) <= most_pole_bytes(states):
                break
            methods[layout.program.tables[int(np.argmax(sizes))].response] = _Method.ONE_BY_ONE
        self.size, self.gathers = layout.size, bool(sizes)
        self._layered = occupations > min(bands, 8) and not self.gathers

    @property
    def memory(self) -> int:
        """Bytes that the operators of one block take."""
        harmonics = 2 * max(self.states.cutoff, memory.orbital_cutoff(self.states)) + 1
        slots, size = self._layout.assembly.slots + 20, self.states.system.crystal.bands
        return 16 * MOST_LANES * (slots * harmonics * size**2 + 2 * self._layout.traces)

    @property
    def seconds(self) -> float:
        """A rough time per k-point, from the count of products."""
        size, harmonics = self.states.system.crystal.bands, 2 * self.states.cutoff + 1
        product = 1e-8 + 2e-10 * size**3 * harmonics * min(harmonics, 60)
        sampled = 2e-8 + 4e-10 * size**2 * (size + 4) * harmonics
        costs = {
            "bracket": sampled if self._sampled else 1.5 * product,
            "rotate": product,
            "sampled bracket": 1.5 * sampled,
            "sampled rotate": 2 * sampled,
            "split": 1.5e-9 * size**2 * (size + 4) * harmonics**2,
            "chain": 2.5e-10 * size**4 * harmonics**3,
        }
        small, total = 1e-8 + 4e-10 * size**2 * harmonics * min(size + 1, 9), 0.0
        passes = min(self.occupations, size) if self._layered else self.occupations
        for s, section in enumerate(self._layout.program.sections):
            runs = passes ** (s >= EACH_STATE) * len(self.etas) ** (s >= EACH_BROADENING)
            runs *= len(self._layout.omegas[s - LOOP]) if s >= LOOP else 1
            for kind, _, operands, _ in section.steps:
                total += runs * costs.get(kind, small * max(1, len(operands) / 2) / 4)
        return total

    @cached_property
    def _machine(self) -> tuple[Code, Hoppings, Numbers, machine.Memory]:
        states, layout, eta = self.states, self._layout, float(min(map(abs, self.etas)))
        hoppings = memory.hoppings(
            states, list(layout.assembly.matrices), self._accuracy.pole_floor**0.5
        )
        highest = int(hoppings.matrices["cutoff"].max(initial=0))
        numbers = Numbers(
            frequency=float(states.driven.frequency),
            eta=eta,
            degeneracy=float(states.degeneracy),
            coincident=_COINCIDENT * eta,
            unresolved=_UNRESOLVED if states.system.degeneracy is None else 0.0,
            pole_floor=self._accuracy.pole_floor,
            pair_floor=self._accuracy.pair_floor,
            cutoff=states.cutoff,
            orbital_cutoff=min(
                memory.orbital_cutoff(states), highest if self._sampled else 2 * highest
            ),
        )
        sizes = layout.traces, numbers.orbital_cutoff, self._sampled
        return layout.code(), hoppings, numbers, memory.allocate(states, layout.assembly, *sizes)

    def zeros(self, *shape: int) -> np.ndarray:
        """Sums (*shape, size), aligned with the cache lines, which makes adding to them faster."""
        count = math.prod(shape) * self.size
        sums = lanes(-(-count // WIDTH)).ravel()[:count].reshape(*shape, self.size)
        sums[:] = 0
        return sums

    def accumulate(
        self,
        batch: ModeBatch,
        weights: np.ndarray,
        sums: np.ndarray,
        occupations: np.ndarray | Sequence[ModeBatch] | None = None,
    ) -> None:
        """Add a batch to `sums`, (set, size), with the `weights` (set, k). Zeros cost nothing.

        With `occupations`, the sums are (occupation, set, size). Those are an array of several like
        `batch.occupation`, or batches of the same modes, which may hold densities.
        """
        padded = np.zeros((len(weights), len(batch.energy) * WIDTH))
        padded[:, : len(batch.k)] = weights
        by_block = padded.reshape(len(weights), -1, WIDTH).swapaxes(0, 1)
        self._run(batch, [batch] if occupations is None else occupations, by_block, 0, sums)

    def at_each_k(self, batch: ModeBatch) -> np.ndarray:
        """The sums of each k-point alone, (k, size)."""
        sums = np.zeros((len(batch.energy) * WIDTH, self.size), complex)
        self._run(batch, [batch], np.tile(np.eye(WIDTH), (len(batch.energy), 1, 1)), WIDTH, sums)
        return sums[: len(batch.k)]

    def read(
        self, r: int, sums: np.ndarray, broadening: int = 0, at: slice | np.ndarray = _ALL
    ) -> dict[Output, np.ndarray]:
        """Each output of response r as (..., w), from sums (..., size); `at` picks some w."""
        return self._layout.read(r, sums, broadening, at)

    def _run(
        self,
        batch: ModeBatch,
        filled: np.ndarray | Sequence[ModeBatch],
        weights: np.ndarray,
        stride: int,
        sums: np.ndarray,
    ) -> None:
        code, hoppings, numbers, workspace = self._machine
        densities = np.zeros((0,) * 7, complex)
        if not isinstance(filled, np.ndarray):
            if filled[0].density is not None:
                densities = np.array([_densities(x, self.states.cutoff) for x in filled])
            filled = np.array([x.occupation for x in filled])
        rows = len(filled) * weights.shape[1] + stride * (len(weights) - 1)
        self._check(batch, filled, densities, rows, sums)
        layered = self._layered and not len(densities)
        order = np.argsort(-filled.sum(axis=0), axis=1) if layered else np.zeros((0, 0, 0), int)
        blocks = machine.Blocks(
            phases=batch.phases,
            energy=batch.energy,
            zone=batch.zone(self.states.system.fermi_energy),
            vectors=batch.vectors,
            occupations=np.ascontiguousarray(filled, float),
            densities=np.ascontiguousarray(densities),
            order=np.ascontiguousarray(order),
            weights=np.ascontiguousarray(weights),
            stride=stride,
        )
        columns = max(self._layout.traces, workspace.poles.residues.shape[1])
        targets = sets.allocate(len(filled) * weights.shape[1], columns)
        flat = sums.reshape(rows, self.size).view(float)
        machine.run(code, hoppings, numbers, blocks, workspace, targets, flat)

    def _check(
        self, batch: ModeBatch, f: np.ndarray, densities: np.ndarray, rows: int, sums: np.ndarray
    ) -> None:
        """The kernels check no index, and the grid of poles ends."""
        if batch.energy.shape[-1] != WIDTH:
            raise ValueError(f"the modes must come in blocks of {WIDTH} lanes")
        if f.shape[1:] != batch.energy.shape or (len(f) > 1 and self.occupations == 1):
            raise ValueError(f"occupations of the shape {f.shape} were not announced")
        if sums.size != rows * self.size or sums.dtype != complex or not sums.flags.c_contiguous:
            raise ValueError(f"sums must be {rows} contiguous rows of {self.size} complex numbers")
        if self._layout.assembly.densities > densities.shape[2]:
            raise ValueError("the formulas need density matrices that the modes lack")
        if self.gathers and not np.ptp(batch.energy) <= self._span:
            raise InputError("solver: it must give the copy of each mode that is centred on n = 0")


def _densities(batch: ModeBatch, cutoff: int) -> np.ndarray:
    """rho0 and any equilibrium gradients, (block, which, h, a, b, lane), up to the cutoff."""
    assert batch.density is not None
    both = batch.density[:, None]
    if batch.equilibrium_gradient is not None:
        both = np.concatenate([both, batch.equilibrium_gradient], axis=1)
    beyond = max(both.shape[2] // 2 - cutoff, 0)
    return both[:, :, beyond : both.shape[2] - beyond]
