"""The tensors that a response stores: their labels, their values and their scales."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import accumulate

import numpy as np

from floqmpi.observables.scales import envelope
from floqmpi.outcome import Group, Variable, blank
from floqmpi.theory.formulas import Output, Recipe
from floqmpi.theory.request import PHOTOCURRENTS, Response
from floqmpi.zone.sampler import FLOOR

_TRANSITIONS = ("first", "last")
_SPECTRUM = ("component", "harmonic", "omega")
_MEANINGS = {
    "total": "conductivity",
    "drude_weight": "W in the all-intraband term -(-i)^N W / (z1 (z1 + z2) ...)",
    "drude": "nonlinear Drude current",
    "berry_dipole": "Berry curvature dipole current",
    "injection": "injection current",
    "shift": "shift current",
    "gyration": "gyration current",
    "fermi_surface": "intrinsic Fermi-surface current",
}

Tensors = dict[str, np.ndarray]


def unit(order: int, periodic: int) -> dict[str, int]:
    """The exponents of a conductivity's unit."""
    return {"charge": order + 1, "energy": 1 - order, "length": order + 1 - periodic}


def declared(response: Response, periodic: int, dimension: int, dark: bool = False) -> Group:
    """The response's group, without data. With `dark`, it has the undriven crystal's too."""
    harmonic = "n of the current at the sum of the probe frequencies + n Omega"
    axes: dict[str, tuple] = {
        "component": (response.labels(dimension), "current, then each field"),
        "harmonic": (response.harmonics, harmonic),
        "omega": (response.omega, "probe frequency w"),
    }
    if response.times:
        axes["time"] = _times(response), "t / T"
    if response.photons:
        axes["transition"] = _TRANSITIONS, "which one counts"
        axes["photon"] = range(response.photons + 1), "j; the last holds all higher j too"
    coords = {
        dim: Variable((dim,), np.array(values), text, energy=int(dim == "omega"))
        for dim, (values, text) in axes.items()
    }
    variables = {}

    def declare(name: str, dims: tuple[str, ...], meaning: str) -> None:
        data = blank(*(len(coords[dim].data) for dim in dims), dtype=complex)
        powers: dict = unit(response.order, periodic) | ({} if "omega" in dims else {"energy": 1})
        variables[name] = Variable(dims, data, meaning, **powers)

    terms = [*response.words, "drude_weight"] if response.terms else []
    for name in ("total", *terms, *PHOTOCURRENTS * response.photocurrents):
        dims = _SPECTRUM[:2] if name == "drude_weight" else _SPECTRUM
        meaning = _MEANINGS.get(name, f"term {name} of the conductivity")
        declare(name, dims, meaning)
        if response.times and name not in PHOTOCURRENTS:
            declare(f"{name}_in_time", ("component", "time", *dims[2:]), f"{meaning} at each time")
    if response.photons:
        meaning = "conductivity by the photon number of one transition"
        declare("total_by_photon", ("transition", "photon", *_SPECTRUM), meaning)
    if dark:
        declare("dark", _SPECTRUM, "conductivity without the drive")
        declare("change", _SPECTRUM, "conductivity, pumped minus dark")
    return Group(variables, coords, kind="response")


def summed(recipe: Recipe, response: Response, found: Mapping[Output, np.ndarray]) -> Tensors:
    """Each quantity as (set, component, harmonic, omega), given its outputs as (set, omega)."""

    def tensor(name: str) -> np.ndarray:
        outputs = [
            Output.of(name, x, recipe.probes, n) for x in recipe.labels for n in recipe.harmonics
        ]
        stacked = np.stack([found[output] for output in outputs], axis=1)
        return stacked.reshape(len(stacked), len(recipe.labels), len(recipe.harmonics), -1)

    total = sum(map(tensor, recipe.words)) if recipe.total_from_words else tensor("total")
    named: dict = {"total": total}
    if recipe.terms:
        named |= {word: tensor(word) for word in response.words}
        if recipe.word_from_total:
            named[recipe.word_from_total] = total - sum(named[word] for word in response.words)
        named["drude_weight"] = tensor("drude_weight")
    if recipe.photocurrents:
        named |= {name: tensor(name) for name in PHOTOCURRENTS}
    photons = [f"{end} {j}" for end in _TRANSITIONS for j in range(1, recipe.photons + 1)]
    return named | {name: tensor(name) for name in photons}


def stored(response: Response, named: Tensors) -> Tensors:
    """The `declared` variables of each set, from the `summed` quantities."""
    found = {name: x for name, x in named.items() if not name.startswith(_TRANSITIONS)}
    if response.terms:
        found["drude_weight"] = found["drude_weight"][..., 0]
    if response.times:
        waves = np.exp(-2j * np.pi * np.outer(response.harmonics, _times(response)))
        periodic = {name: x for name, x in found.items() if name not in PHOTOCURRENTS}
        for name, x in periodic.items():
            found[f"{name}_in_time"] = np.einsum("scn...,nt->sct...", x, waves)
    if response.photons:
        numbers = range(1, response.photons + 1)
        parts = np.array([[named[f"{end} {j}"] for j in numbers] for end in _TRANSITIONS])
        rest = named["total"] - parts.sum(axis=1, keepdims=True)
        found["total_by_photon"] = np.moveaxis(np.concatenate([rest, parts], axis=1), 2, 0)
    return found


def frequency_sums(response: Response, frequency: float, eta: float, adiabatic: bool) -> list:
    """z1, z1 + z2, ... at each omega, under a drive of this frequency."""
    probes = (p.slope * response.omega + p.offset + p.drive * frequency for p in response.probes)
    return [z + 1j * eta * (m if adiabatic else 1) for m, z in enumerate(accumulate(probes), 1)]


def scales(response: Response, values: Tensors, sums: list, noise: float) -> Tensors:
    """The size of each entry in its own part of the spectrum, or else the floor there.

    The floor of a Drude weight is the weight whose term would typically be the total's floor.
    `sums` are the `frequency_sums`.
    """
    omega, eta = response.omega, float(sums[0][0].imag)
    largest = envelope(abs(values["total"]).max(axis=(0, 1)), omega, eta)
    floor = np.maximum(FLOOR * largest, noise)
    least_weight = np.median(floor * abs(np.prod(sums, axis=0)))
    found = {}
    for name, x in values.items():
        sizes = abs(x).max(axis=1, keepdims=True) if name.endswith("_in_time") else abs(x)
        if name.startswith("drude_weight"):
            found[name] = np.maximum(sizes, max(least_weight, FLOOR * sizes.max()))
        else:
            found[name] = np.maximum(envelope(sizes, omega, eta), floor)
    return found


def _times(response: Response) -> np.ndarray:
    return np.arange(response.times) / response.times
