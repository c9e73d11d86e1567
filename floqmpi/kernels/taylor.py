"""The propagator over one period, i dU/dt = H(t) U, in Taylor steps.

With H(t) = sum_b g_b(t) H_b and s the fraction of a step, expand -i dt H = sum_m G_m s^m and
U = sum_l U_l s^l. Then (l + 1) U_(l+1) = sum_m G_m U_(l-m).
"""

from __future__ import annotations

import numpy as np

from floqmpi.kernels.jit import compiled, kernel
from floqmpi.kernels.lanes import fill, load, store
from floqmpi.kernels.series import adjoint, convolve


@compiled
def _expand(parts: np.ndarray, weights: np.ndarray, generator: np.ndarray) -> None:
    """G_m = sum_b weights[m, b] H_b, two elements at a time."""
    elements = parts.shape[1] ** 2
    for m in range(len(weights)):
        for e in range(0, elements, 2):
            e1 = min(e + 1, elements - 1)
            s0, s1 = fill(0j), fill(0j)
            for b in range(len(parts)):
                s0 += weights[m, b] * load(parts, (b, 0, e))
                s1 += weights[m, b] * load(parts, (b, 0, e1))
            store(generator, (m, 0, e), s0)
            store(generator, (m, 0, e1), s1)


@compiled
def _advance(generator: np.ndarray, terms: np.ndarray, order: int) -> None:
    """Take terms[0] = U to the end of the step."""
    for n in range(1, order + 1):
        convolve(generator, np.int64(0), terms, n - 1, n, 1 / n + 0j, terms, n)
    for e in range(terms.shape[1] ** 2):
        total = fill(0j)
        for n in range(order, -1, -1):
            total += load(terms, (n, 0, e))
        store(terms, (0, 0, e), total)


@kernel("c5 c3 i1 c5 c5 c5 c5")
def propagate(
    parts: np.ndarray,  # H_b: (block, b, a, a', lane)
    weights: np.ndarray,  # of H_b in G_m: (step, m, b)
    sampled: np.ndarray,  # the sample that each step starts at, or -1
    samples: np.ndarray,  # out, U at the sampled times: (block, t, a, a', lane)
    period: np.ndarray,  # out, U(T): (block, 1, a, a', lane)
    mean: np.ndarray,  # out, the integral of U^dagger H U over the period, like `period`
    scratch: np.ndarray,  # (3, order + 1, a, a', lane)
) -> None:
    """Propagate each block from U(0) = 1."""
    generator, terms, spare = scratch[0], scratch[1], scratch[2]
    size, zero, one = parts.shape[2], np.int64(0), np.int64(1)
    for block in range(len(parts)):
        for e in range(size * size):
            store(terms, (0, 0, e), fill(0j if e % (size + 1) else 1 + 0j))
            store(mean, (block, 0, 0, e), fill(0j))
        for step in range(len(weights)):
            if sampled[step] >= 0:
                for e in range(size * size):
                    store(samples, (block, sampled[step], 0, e), load(terms, (0, 0, e)))
            adjoint(terms[:1], zero, zero, spare[:1])
            _expand(parts[block], weights[step], generator)
            _advance(generator, terms, weights.shape[1])
            convolve(spare, zero, terms, one, one, 1j, spare, one)  # U_1 = -i dt H U
            for e in range(size * size):
                store(mean, (block, 0, 0, e), load(mean, (block, 0, 0, e)) + load(spare, (1, 0, e)))
        for e in range(size * size):
            store(period, (block, 0, 0, e), load(terms, (0, 0, e)))


@kernel("c5 c5 c3 c5")
def unwind(samples: np.ndarray, start: np.ndarray, turn: np.ndarray, scratch: np.ndarray) -> None:
    """Replace each U(t_s) by phi(t_s) = U(t_s) phi(0) turn^s, with turn = exp(i eps dt)."""
    size, zero, one = samples.shape[2], np.int64(0), np.int64(1)
    for block in range(len(samples)):
        for t in range(samples.shape[1]):
            convolve(samples[block], t, start[block], zero, one, 1 + 0j, scratch[0], zero)
            for e in range(size * size):
                store(samples, (block, t, 0, e), load(scratch, (0, 0, 0, e)))
        for mode in range(size):
            phase = fill(1 + 0j)
            for t in range(samples.shape[1]):
                for a in range(size):
                    store(samples, (block, t, a, mode), phase * load(samples, (block, t, a, mode)))
                phase *= load(turn, (block, mode))
