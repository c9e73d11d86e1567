"""Time and k-points to an answer under `mesh: auto`, and what the points of a sweep share.

    python benchmarks/answers.py

Times are CPU times on one thread of whole `floqmpi.run` calls, with set-up and storage, once the
kernels are loaded.
"""

import logging
import time
import warnings
from pathlib import Path

import numpy as np
import xarray
import yaml

import floqmpi
from floqmpi.observables.scales import envelope
from floqmpi.zone.sampler import FLOOR

GRAPHENE = Path(__file__).parents[1] / "tests" / "reference" / "pumped" / "auto_graphene_bath.yaml"
SPECTRUM = {"r": {"probes": ["w"], "omega": {"start": 0.1, "stop": 6, "num": 400}}}
WELL = {"model": "quantum_well", "drive": {"amplitude": 0.35, "frequency": 2.5}}
SMOOTH = {
    "driven well": (WELL | {"broadening": 0.2}, 2),
    "gapped graphene": ({"model": {"name": "graphene", "parameters": {"mass": 0.5}}}, 2),
    "driven chain": ({"model": "ssh", "drive": {"amplitude": 0.3, "frequency": 5}}, 1),
}


def timed(config: dict, repeats: int = 2) -> tuple[float, xarray.DataTree]:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = floqmpi.run(config)
        times.append(time.process_time() - start)
    return min(times), result


def points(result: xarray.DataTree) -> int:
    return int(result["accuracy/k_points"])


def graphene() -> None:
    config = yaml.safe_load(GRAPHENE.read_text())
    exact = floqmpi.run(config | {"tolerance": 1e-3})["linear/total"]
    for mesh in ("auto", [768, 768], [1536, 1536]):
        seconds, result = timed(config | {"mesh": mesh}, repeats=1)
        error = float(abs(result["linear/total"] - exact).max() / abs(exact).max())
        print(f"Graphene on {mesh}: {points(result):,} points, {seconds:.2f} s, {error:.2%} off")


def smooth() -> None:
    """The least even mesh that has every value within 1e-4 of its scale, found by trial."""
    for name, (own, dimension) in SMOOTH.items():
        config = {"broadening": 0.1, "responses": SPECTRUM} | own
        adaptive = floqmpi.run(config | {"mesh": "auto", "tolerance": 1e-4})
        exact = floqmpi.run(config | {"mesh": "auto", "tolerance": 1e-7})["r/total"]
        sizes, omega = abs(exact.values), exact["omega"].values
        scale = envelope(np.maximum(sizes, FLOOR * sizes.max(axis=0)), omega, config["broadening"])
        for side in np.unique(2 * np.round(8 * 1.04 ** np.arange(99)).astype(int)):
            uniform = floqmpi.run(config | {"mesh": [side] * dimension, "tolerance": 1e-4})
            if (abs(uniform["r/total"] - exact) <= 1e-4 * scale).all():
                break
        ratio = points(adaptive) / points(uniform)
        print(f"{name} to 1e-4: {points(adaptive):,} points, {ratio:.1f} times those of {side}")


def shared() -> None:
    few = {"r": {"probes": ["w"], "omega": [0.0, 0.5, 1.0]}}
    one = WELL | {"mesh": [384, 384], "broadening": 0.05, "symmetry": False}
    energies = {"fermi_energy": {"start": -1, "stop": 1, "num": 200}}
    widths = {"broadening": {"start": 0.05, "stop": 0.5, "num": 10}}
    cases = {
        "200 Fermi energies, quench": (one | {"responses": few}, energies),
        "200 Fermi energies, bath": (
            one | {"responses": few, "occupation": {"kind": "bath", "temperature": 0.03}},
            energies,
        ),
        "10 broadenings of 400 frequencies": (one | {"responses": SPECTRUM}, widths),
    }
    for name, (config, axis) in cases.items():
        alone, together = (timed(config | more)[0] for more in ({}, axis))
        print(f"{name}: {together:.2f} s, {together / alone:.1f} times one")


if __name__ == "__main__":
    logging.getLogger("floqmpi").setLevel("WARNING")
    warnings.simplefilter("ignore")
    for benchmark in (graphene, smooth, shared):
        benchmark()
