"""Third-harmonic generation in the quantum well as a plain NumPy sum, to be timed and compared.

It is the velocity gauge, as a careful user would write it: a dense eigh for the modes, operators
sampled in time, and all frequencies in one array.
"""

from functools import cache
from itertools import combinations, product

import numpy as np

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
AMPLITUDE, FREQUENCY, SIDEBANDS, TIMES = 0.35, 2.5, 6, 20


def hamiltonian(k: np.ndarray, axes: tuple[int, ...] = ()) -> np.ndarray:
    """The undriven H, differentiated along the axes."""
    vector = np.zeros(3) if axes else np.array([0.2, 0, -0.6])
    for b in (0, 1):
        if set(axes) <= {b}:
            vector[b] += np.sin(k[b] + len(axes) * np.pi / 2)
            vector[2] += 0.4 * np.cos(k[b] + len(axes) * np.pi / 2)
    return np.tensordot(vector, PAULI, 1)


def modes(k: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Quasienergies, phi(t) and the quench occupation."""
    n = np.arange(-SIDEBANDS, SIDEBANDS + 1)
    static, coupling = hamiltonian(k), abs(n[:, None] - n) == 1
    matrix = np.kron(np.eye(len(n)), static) + np.kron(coupling, AMPLITUDE / 2 * PAULI[2])
    values, vectors = np.linalg.eigh(matrix - np.diag(FREQUENCY * n.repeat(2)))
    zone = abs(values) < FREQUENCY / 2
    vectors = vectors[:, zone].reshape(len(n), 2, 2)
    ground = np.linalg.eigh(static)[1][:, 0]
    in_time = np.tensordot(np.exp(-2j * np.pi * np.outer(np.arange(TIMES), n) / TIMES), vectors, 1)
    return values[zone], in_time, np.sum(abs(ground.conj() @ vectors) ** 2, axis=0)


def splits(axes: tuple[int, ...]) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Every subset of the fields, with the rest."""
    places = range(len(axes))
    subsets = [chosen for size in range(len(axes) + 1) for chosen in combinations(places, size)]
    return [
        (tuple(axes[i] for i in chosen), tuple(axes[i] for i in places if i not in chosen))
        for chosen in subsets
    ]


def third_harmonic(k: np.ndarray, z: np.ndarray, harmonics: tuple[int, ...]) -> np.ndarray:
    """The integrand at one Cartesian k: (component, harmonic, omega)."""
    energy, phi, occupation = modes(k)
    h = np.fft.fftfreq(TIMES, 1 / TIMES)[:, None, None]
    delta = energy[:, None] - energy + h * FREQUENCY

    @cache
    def vertex(axes: tuple[int, ...]) -> np.ndarray:
        return phi.conj().swapaxes(1, 2) @ hamiltonian(k, axes) @ phi

    @cache
    def rho(axes: tuple[int, ...]) -> np.ndarray:
        if not axes:
            return np.diag(occupation) * np.ones((1, TIMES, 1, 1))
        pairs = splits(axes)[1:]
        source = sum(
            pairs.count((own, rest)) * (vertex(own) @ rho(rest) - rho(rest) @ vertex(own))
            for own, rest in set(pairs)
        )
        resolved = np.fft.fft(source, axis=1) / (len(axes) * z[:, None, None, None] - delta)
        return np.fft.ifft(resolved, axis=1)

    @cache
    def current(a: int, axes: tuple[int, ...]) -> np.ndarray:
        pairs = splits(axes)
        in_time = sum(
            pairs.count((own, rest)) * np.einsum("tba,wtab->wt", vertex((a, *own)), rho(rest))
            for own, rest in set(pairs)
        )
        return -np.fft.ifft(in_time, axis=1).T[list(harmonics)] / (6 * (1j * z) ** 3)

    return np.array([current(a, tuple(sorted(axes))) for a, *axes in product((0, 1), repeat=4)])
