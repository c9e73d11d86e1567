"""Time the three sideband solvers over N_b and N_s, on one thread, and compare their answers.

    python benchmarks/solvers.py        # in the full stack, or SLEPc's column stays empty

Each case is a random modulated chain. Slowing its drive raises the N_s that is chosen for it.
"""

import time
from importlib.util import find_spec

import numpy as np
from threadpoolctl import threadpool_limits

from floqmpi.floquet.system import Floquet
from floqmpi.kernels.lanes import WIDTH
from floqmpi.model.crystal import Crystal
from floqmpi.model.drive import Drive, Modulation

FREQUENCIES = {2: (10, 1, 0.1, 0.01, 0.002), 8: (10, 1, 0.1, 0.02), 32: (10, 1, 0.4)}  # by N_b
LARGEST_DENSE = 1400  # rows; LAPACK takes many seconds for each larger matrix


def chain(bands: int) -> Crystal:
    rng = np.random.default_rng(bands)
    hop, onsite, driven = rng.normal(size=(3, bands, bands, 2)) @ [1, 1j] / np.sqrt(8 * bands)
    blocks = np.array([hop.conj().T, onsite + onsite.conj().T, hop])
    own = Modulation(np.array([[0]]), (driven + driven.conj().T)[None])
    return Crystal(np.eye(1), np.zeros((bands, 1)), np.c_[-1:2], blocks, modulations=(own,))


def measure(system: Floquet) -> tuple[float, np.ndarray]:
    """Seconds per k-point over at least half a second, and the first points' quasienergies."""
    _ = system.sideband_count  # the choice of N_s is not the solver's work
    count = WIDTH
    while True:
        k = (np.arange(count)[:, None] + 0.5) * np.sqrt(2) % 1
        start = time.process_time()
        energies = system.modes(k).quasienergy
        seconds = time.process_time() - start
        if seconds > 0.5 or count >= 4096:
            return seconds / count, energies[:WIDTH]
        count *= 4


def row(bands: int, frequency: float) -> str:
    crystal, drive = chain(bands), Drive(1.0, frequency)
    options = {"occupation": "ideal", "sideband_tolerance": 1e-16}
    sidebands = Floquet(crystal, drive, **options).sideband_count
    usable = {
        "propagator": True,
        "dense": bands * (2 * sidebands + 1) <= LARGEST_DENSE,
        "slepc": find_spec("slepc4py") is not None,
    }
    found = {
        name: measure(Floquet(crystal, drive, solver=name, **options))
        for name in usable
        if usable[name]
    }
    times = [f"{1e3 * found[name][0]:.3g}" if name in found else "" for name in usable]
    difference = np.ptp([energies for _, energies in found.values()], axis=0).max()
    fastest = min(found, key=lambda name: found[name][0])
    return f"| {bands} | {sidebands} | {' | '.join(times)} | {fastest} | {difference:.0e} |"


def main() -> None:
    print("Milliseconds per k-point, and the largest difference in quasienergy.\n")
    print("| N_b | N_s | propagator | dense | slepc | fastest | difference |")
    print("| --- " * 7 + "|")
    with threadpool_limits(1):
        for bands, frequencies in FREQUENCIES.items():
            for frequency in frequencies:
                print(row(bands, frequency), flush=True)


if __name__ == "__main__":
    main()
