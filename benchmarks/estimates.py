"""Each observable's estimated time and memory against a run.

    python benchmarks/estimates.py [PATTERN ...]

The estimates decide what a sweep asks of SLURM: three times the time, and one and a half times the
memory. Each case runs in a process of its own on one thread. The time is CPU time without the
imports and the loading of kernels, and the memory is the peak resident size. The exit status is 1
if a run exceeds the request that its estimate would lead to. Patterns such as "near*" choose cases.
"""

import fnmatch
import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

from floqmpi.threads import one_thread

HBN = str(Path(__file__).parents[1] / "examples" / "hbn_model_tb.dat")
OMEGA = {"start": 0.05, "stop": 6, "num": 400}
LINEAR = {"responses": {"r": {"probes": ["w"], "omega": OMEGA}}}
SHG = {"responses": {"r": {"probes": ["w", "w"], "omega": OMEGA, "terms": True}}}
THIRD = {"responses": {"r": {"probes": ["w"] * 3, "omega": OMEGA}}}
DC = {"responses": {"r": {"probes": ["w", "-w"], "omega": OMEGA, "photocurrents": True}}}
WIDTH = {"broadening": 0.05}
ONE_RATE = {"relaxation": {"rate": 0.05}}
TWO_RATES = {"relaxation": {"population": 0.02, "coherence": 0.05}}

LIGHT = {"drive": {"amplitude": 0.5, "frequency": 2.5, "polarization": "left"}}
FAST_LIGHT = {"drive": {"amplitude": 1, "frequency": 8, "polarization": "left"}}
WELL = {"model": "quantum_well", "drive": {"amplitude": 0.35, "frequency": 2.5}}
CHAIN = {"model": "ssh", "drive": {"amplitude": 0.3, "frequency": 5}}
METAL = {"model": "haldane", "fermi_energy": 1.0}
CUBIC = {
    "lattice": [[1, 0, 0], [0, 1.1, 0], [0, 0, 1.2]],
    "orbitals": [[0, 0, 0], [0.4, 0.3, 0.2]],
    "onsite": [-0.5, 0.5],
    "hoppings": [
        [0, 1, [0, 0, 0], 0.6],
        [0, 0, [1, 0, 0], -0.5],
        [1, 1, [0, 1, 0], 0.4],
        [0, 1, [0, 0, 1], "0.3j"],
        [1, 0, [1, 1, 0], 0.2],
    ],
}


def ribbon(cells: int) -> dict:
    return {"model": {"name": "graphene", "cut": {"along": 1, "cells": cells}}}


def flake(side: int) -> dict:
    return {"model": {"name": "graphene", "supercell": [side, side], "disorder": 0.5}}


def path(dimension: int, num: int, **more: object) -> dict:
    return {"path": [[0.3] * dimension, [0.4] * dimension], "num": num, **more}


def near(dimension: int, count: int = 6) -> dict:
    return {"bands": path(dimension, 2, near=0.1, count=count)}


def lines(dimension: int, num: int, energies: int) -> dict:
    energy = {"start": -3, "stop": 3, "num": energies}
    return {"spectral": path(dimension, num, energy=energy, width=0.01)}


CASES = {
    "responses: linear": WELL | WIDTH | LINEAR | {"mesh": [512, 512]},
    "responses: SHG": WELL | WIDTH | SHG | {"mesh": [256, 256]},
    "responses: third order": CHAIN | WIDTH | THIRD | {"mesh": [4096]},
    "responses: photocurrents": WELL | WIDTH | DC | {"mesh": [192, 192]},
    "responses: one rate": WELL | ONE_RATE | LINEAR | {"mesh": [192, 192]},
    "responses: two rates": WELL | TWO_RATES | LINEAR | {"mesh": [24, 24]},
    "responses: hBN": {"model": {"wannier90": HBN}} | LIGHT | WIDTH | SHG | {"mesh": [128, 128]},
    "responses: 200 bands": ribbon(100) | LIGHT | WIDTH | LINEAR | {"mesh": [8]},
    "responses: 40 Fermi energies": WELL
    | WIDTH
    | SHG
    | {"mesh": [64, 64], "fermi_energy": {"start": 0, "stop": 0.4, "num": 40}},
    "responses: dark": WELL
    | WIDTH
    | {"mesh": [256, 256], "responses": {"r": SHG["responses"]["r"] | {"dark": True}}},
    "responses: auto": WELL | WIDTH | LINEAR | {"mesh": "auto"},
    "responses: auto, narrow": WELL | LINEAR | {"mesh": "auto", "broadening": 0.01},
    "responses: auto, metal": METAL | WIDTH | LINEAR | {"mesh": "auto", "tolerance": 1e-3},
    "responses: auto, pumped metal": METAL
    | LIGHT
    | WIDTH
    | LINEAR
    | {"mesh": "auto", "occupation": "ideal"},
    "responses: auto, bulk metal": {"model": CUBIC, "fermi_energy": 1.0, "mesh": "auto"}
    | WIDTH
    | LINEAR,
    "current": WELL | ONE_RATE | {"current": True, "mesh": [256, 256]},
    "current: auto": WELL | ONE_RATE | {"current": True, "mesh": "auto", "tolerance": 1e-3},
    "current: auto, metal": METAL | LIGHT | ONE_RATE | {"current": True, "mesh": "auto"},
    "current: 200 bands": ribbon(100) | LIGHT | {"current": True, "mesh": [8]},
    "topology: 128 bands": flake(8) | LIGHT | {"topology": True, "mesh": [4, 4]},
    "topology": WELL | {"topology": True, "mesh": [384, 384]},
    "topology: auto, metal": METAL | {"topology": True, "mesh": "auto", "tolerance": 1e-4},
    "topology: auto, bulk metal": {"model": CUBIC, "fermi_energy": 1.0, "mesh": "auto"}
    | {"topology": True},
    "bands": WELL | {"bands": path(2, 100_000)},
    "bands: 400 bands": ribbon(200) | LIGHT | {"bands": path(1, 2)},
    "bands: 1000 bands, static": ribbon(500) | {"bands": path(1, 4)},
    "near: ribbon": ribbon(1000) | FAST_LIGHT | near(1),
    "near: supercell": flake(24) | FAST_LIGHT | near(2),
    "near: supercell, static": flake(150) | near(2, 20),
    "near: bulk supercell, static": {"model": CUBIC | {"supercell": [18] * 3, "disorder": 0.5}}
    | near(3),
    "spectral": WELL | lines(2, 2000, 2000),
    "spectral: 200 bands": ribbon(100) | LIGHT | lines(1, 2, 100_000),
    "maps": WELL | {"maps": {"mesh": [512, 512]}},
    "maps: integrands": WELL
    | WIDTH
    | SHG
    | {"mesh": [4, 4], "maps": {"mesh": [192, 192], "integrands": {"r": [0.5, 1.0]}}},
    "maps: 200 bands": ribbon(100) | LIGHT | {"maps": {"mesh": [4]}},
}


def measure(config: dict) -> tuple[float, float, int, int]:
    """The estimated and the measured seconds, and the estimated and the measured bytes."""
    from floqmpi.config import load
    from floqmpi.job import cost, jobs
    from floqmpi.parallel.ranks import Ranks
    from floqmpi.sweep.jobs import group
    from floqmpi.sweep.requests import peak_bytes

    with tempfile.TemporaryDirectory() as folder:
        small = WELL | WIDTH | SHG | {"mesh": [2, 2], "topology": True}
        jobs.run(load(small), Path(folder, "small.h5"), Ranks())
        checked, start = load(config), time.process_time()
        jobs.run(checked, Path(folder, "out.h5"), Ranks())
        seconds, peak = time.process_time() - start, peak_bytes()
    points = checked.points()
    families = {point.index: point.family for point in points}
    (job,) = group(dict(enumerate(cost.estimate_all(points))), 1, 1e9, 1, families).values()
    return job.seconds, seconds, job.memory, peak


def main(patterns: list[str]) -> int:
    print(
        "| Case | Estimated s | Run s | Run / estimate | Estimated MB | Run MB | Run / estimate |"
    )
    print("| --- " * 7 + "|")
    exceeded = False
    for name, config in CASES.items():
        if any(fnmatch.fnmatch(name, pattern) for pattern in patterns):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                estimate, seconds, memory, peak = pool.apply(measure, (config,))
            times = f"{estimate:.1f} | {seconds:.1f} | {seconds / estimate:.2f}"
            sizes = f"{memory / 1e6:.0f} | {peak / 1e6:.0f} | {peak / memory:.2f}"
            print(f"| {name} | {times} | {sizes} |", flush=True)
            exceeded |= seconds > 3 * estimate or peak > 1.5 * memory
    return int(exceeded)


if __name__ == "__main__":
    with one_thread(overrule=True):
        sys.exit(main(sys.argv[1:] or ["*"]))
