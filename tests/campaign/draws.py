"""Random requests at the scales of a laboratory: model, drive, state, observable and mesh.

Bands are about 4 wide. Probes and rates go down to 1e-4 of that, the pump's amplitude to 1e-3, and
the Fermi energy and the temperature to 1e-4 of it from a band's edge.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from systems import random_crystal

from floqmpi import Bath, Drive, Floquet, Ramp, Relaxation, builtin
from floqmpi.observables.conductivity import Conductivity
from floqmpi.observables.current import Current
from floqmpi.observables.observable import Case, Observable
from floqmpi.observables.topology import Topology
from floqmpi.theory.request import Broadening, Probe, Response
from floqmpi.zone.adaptive import Adaptive
from floqmpi.zone.mesh import Mesh

WIDTH = 4.0
SIDES = {1: (64, 8192), 2: (24, 256), 3: (12, 48)}


@dataclass(frozen=True)
class Draw:
    """One request, and its description in words."""

    observable: Observable
    case: Case
    words: str


def decades(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def choice(rng, **weights):
    return rng.choice(list(weights), p=np.divide([*weights.values()], sum(weights.values())))


def draw_crystal(rng, dimension):
    """Mostly an insulator without symmetry, with one full band."""
    kind = choice(rng, insulator=6, overlapping=1, symmetric=2 * (dimension < 3))
    if kind == "symmetric":
        mass = decades(rng, 0.03, 0.7)
        return builtin("ssh") if dimension == 1 else builtin("graphene", mass=mass), kind
    bands, position = 2 + (rng.random() < 0.2), rng.random() < 0.15
    gap = rng.uniform(2.5, 4) if kind == "insulator" else 0.5
    return random_crystal(rng.integers(2**31), dimension, bands, position, gap), kind


def band_edge(crystal, band, sign):
    """The least sign * energy of a band, by a search that shares nothing with floqmpi's."""
    dimension = len(crystal.lattice)
    k = np.random.default_rng(0).random((2000, dimension))

    def height(x):
        return sign * crystal.energies(np.atleast_2d(x))[:, band]

    starts = k[np.argsort(height(k))[:3]]
    options = {"xatol": 1e-6, "fatol": 1e-9}
    found = (
        minimize(lambda x: height(x)[0], x, method="Nelder-Mead", options=options) for x in starts
    )
    return sign * min(each.fun for each in found)


def draw_fermi_energy(rng, crystal, temperature):
    top, bottom = band_edge(crystal, 0, -1), band_edge(crystal, 1, 1)
    kind = choice(rng, undoped=4, electrons=2, holes=2, metal=1)
    depth = WIDTH * (0.1 if kind == "metal" else decades(rng, 1e-4, 1e-2))
    depth -= temperature * rng.uniform(0, 6) * (rng.random() < 0.5)
    levels = {"undoped": (top + bottom) / 2, "holes": top - depth}
    return levels.get(kind, bottom + depth), kind


def draw_drive(rng, dimension):
    if rng.random() < 0.3:
        return None
    light = rng.normal(size=dimension) + 1j * rng.normal(size=dimension)
    light = light / np.linalg.norm(light) if dimension > 1 else [1.0]
    return Drive(decades(rng, 1e-3, 0.7), decades(rng, 0.4, 10), light)


def draw_observable(rng, dimension, drive, relaxation, width):
    """Narrow lines in two and three dimensions get only low probes, below all transitions."""
    two_rates = bool(relaxation and relaxation.has_two_rates)
    kind = choice(
        rng,
        linear=5,
        second=3 * (not two_rates),
        third=0.5 * (not two_rates and dimension == 1),
        current=2 * bool(drive),
        hall=1 * (dimension == 2),
    )
    if kind == "current":
        return Current((0, 1, 2, 3, 5)), kind
    if kind == "hall":
        return Topology(dimension), kind
    is_low = rng.random() < 0.5 or width < WIDTH * {1: 0, 2: 0.005, 3: 0.03}[dimension]
    highest = WIDTH * decades(rng, 1e-4, 3e-2) if is_low else rng.uniform(2, 6)
    omega = np.linspace(0, highest, 1 + rng.choice([1, 3, 24]))[1:]
    probes = {"linear": [1], "second": [1, int(rng.choice([1, -1]))], "third": [1, 1, 1]}[kind]
    harmonics = (-1, 0, 1) if drive and rng.random() < 0.3 else (0,)
    response = Response(tuple(Probe(x) for x in probes), omega, harmonics=harmonics)
    dark = ["r"] * bool(drive and rng.random() < 0.25)
    words = f"{probes} at {len(omega)} up to {highest:.2g}, n {harmonics}{', dark' * bool(dark)}"
    return Conductivity({"r": response}, dark), words


def draw(seed):
    """The request with this number."""
    rng = np.random.default_rng([17, seed])
    dimension = int(rng.choice([1, 2, 3], p=[0.6, 0.32, 0.08]))
    crystal, model = draw_crystal(rng, dimension)
    drive = draw_drive(rng, dimension)
    temperature = WIDTH * decades(rng, 1e-4, 1e-2) * (rng.random() < 0.6)
    fermi_energy, doping = draw_fermi_energy(rng, crystal, temperature)
    width = WIDTH * decades(rng, 1e-4, 0.06)
    state = choice(rng, quench=2, bath=3, ramp=0.5, mean_energy=0.5, one_rate=3, two_rates=1.5)
    system = Floquet(crystal, drive, fermi_energy=fermi_energy)
    if state == "one_rate":
        system = replace(system, relaxation=Relaxation(width, temperature=temperature))
    elif state == "two_rates":
        rates = Relaxation(None, width / decades(rng, 1.5, 50), width, temperature)
        system = replace(system, relaxation=rates)
    else:
        rules = {"bath": Bath(temperature), "ramp": Ramp(2)}
        system = replace(system, occupation=rules.get(state, str(state)))
    observable, asked = draw_observable(rng, dimension, drive, system.relaxation, width)
    if rng.random() < 0.7:
        tolerance = float(rng.choice([1e-2, 1e-3] if dimension == 1 else [3e-2, 1e-2]))
        sampler = Adaptive(dimension, tolerance)
    else:
        tolerance = 1e-2 if rng.random() < 0.5 else None
        sampler = Mesh((2 * round(decades(rng, *SIDES[dimension]) / 2),) * dimension)
    broadening = None if system.relaxation else Broadening(width)
    pump = f"A {drive.amplitude:.2g} at {drive.frequency:.2g}" if drive else "static"
    words = (
        f"{dimension}D {model} of {crystal.bands}, {doping}, {pump}, {state}, T {temperature:.1g}, "
        f"width {width:.1g}; {asked}; {getattr(sampler, 'shape', 'auto')}, tolerance {tolerance}"
    )
    return Draw(observable, Case(replace(system, tolerance=tolerance), sampler, broadening), words)
