"""Models and shortcuts that the engine's tests share."""

from dataclasses import replace
from itertools import product

import numpy as np

from floqmpi.floquet.system import Floquet
from floqmpi.model.builtin import builtin
from floqmpi.model.crystal import Crystal
from floqmpi.model.drive import Drive
from floqmpi.model.hoppings import modulation, tight_binding
from floqmpi.observables.conductivity import Conductivity
from floqmpi.observables.observable import Case
from floqmpi.theory.request import Broadening, Probe, Response
from floqmpi.zone.mesh import Mesh
from floqmpi.zone.tasks import work_alone

W, MINUS_W = Probe(), Probe(-1)


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def random_crystal(seed, dimension=2, bands=3, position=False, gap=0.0):
    """Nearest cells only, with no symmetry. `gap` lowers the first orbital and raises the rest."""
    rng = np.random.default_rng(seed)
    cells = np.array([r for r in product((-1, 0, 1), repeat=dimension) if np.abs(r).sum() <= 1])

    def hermitian(*shape):
        blocks = complex_normal(rng, len(cells), *shape) / np.sqrt(len(cells) * bands)
        return (blocks + blocks[::-1].conj().swapaxes(-1, -2)) / 2

    hamiltonian = hermitian(bands, bands)
    hamiltonian[len(cells) // 2] += gap / 2 * np.diag([-1] + [1] * (bands - 1))
    return Crystal(
        np.eye(dimension) + 0.1 * rng.normal(size=(dimension, dimension)),
        rng.uniform(0, 0.6, (bands, dimension)),
        cells,
        hamiltonian,
        0.2 * hermitian(dimension, bands, bands) if position else None,
    )


def doubled(crystal, seed=0):
    """Two copies of a crystal, the two copies of each orbital mixed by a random unitary."""
    rng, size = np.random.default_rng(seed), crystal.bands
    mixing = np.zeros((size, 2, size, 2), complex)
    for i in range(size):
        mixing[i, :, i] = np.linalg.qr(complex_normal(rng, 2, 2))[0]
    mixing = mixing.reshape(2 * size, -1)

    def twice(blocks):
        return None if blocks is None else mixing @ np.kron(blocks, np.eye(2)) @ mixing.conj().T

    return Crystal(
        crystal.lattice,
        crystal.centres.repeat(2, axis=0),
        crystal.cells,
        twice(crystal.hamiltonian),
        twice(crystal.position),
        tuple(replace(m, matrix=twice(m.matrix)) for m in crystal.modulations),
    )


def parabolic(dimension, bands=2):
    """A conduction band 1 + (2 pi (k - k0))^2 about a generic k0, and full bands up to -1."""
    axes, bottom = np.eye(dimension, dtype=int), np.array([0.2137, 0.6719, 0.4352])
    hoppings = [(0, 0, r, -np.exp(-2j * np.pi * bottom[:dimension] @ r)) for r in axes]
    hoppings += [(1, 1, r, 0.3) for r in axes]
    onsite = [1 + 2 * dimension, -1 - 0.6 * dimension, *(-6 - 0.1 * np.arange(bands - 2))]
    return tight_binding(axes, np.zeros((bands, dimension)), onsite, hoppings)


def chain(amplitude=0.3, **settings):
    return Floquet(builtin("ssh"), Drive(amplitude, 5.0), **settings)


def well(amplitude=0.35, frequency=2.5, M=0.2, **settings):
    return Floquet(builtin("quantum_well", M=M), Drive(amplitude, frequency), **settings)


def summed(job):
    sums = job.zeros()
    job.add(sums, 0, job.units)
    return job.finish(sums)


def data(group):
    return {name: variable.data for name, variable in group.variables.items()}


def computed(observable, system, mesh=(), broadening=None, symmetry=True):
    """The outcome of an observable, on a mesh of this shape or with this sampler."""
    sampler = Mesh(mesh) if isinstance(mesh, tuple) else mesh
    return work_alone(observable.compute(Case(system, sampler, broadening, symmetry)))


def outcome(system, probes, omega, mesh, eta=0.2, *, kind="adiabatic", options=None, **asked):
    options = dict(options or {})
    symmetry, response = options.pop("symmetry", True), Response(tuple(probes), omega, **asked)
    observable = Conductivity({"r": response}, **options)
    return computed(observable, system, mesh, eta and Broadening(eta, kind), symmetry)


def respond(*args, **kwargs):
    """The arrays of one response, by name."""
    return data(outcome(*args, **kwargs).groups["r"])


def values(found):
    return {name: x for name, x in found.items() if not name.endswith("_error")}


def difference(found, expected):
    """The largest difference of any quantity, relative to the largest total."""
    worst = max(abs(found[name] - x).max() for name, x in values(expected).items())
    return worst / abs(expected["total"]).max()


GRAPHENE, GAPPED = builtin("graphene"), builtin("graphene", mass=0.3)
PULSE = modulation(GAPPED, [1, -1], harmonic=0, window=(0.1, 0.4))
CUBIC = tight_binding(
    np.eye(3),
    [[0, 0, 0], [0.5, 0.5, 0.5]],
    [-0.5, 0.5],
    [(0, 1, -np.array(cell), 0.3) for cell in np.ndindex(2, 2, 2)]
    + [(0, 0, cell, 0.2) for cell in np.eye(3, dtype=int)],
)
FLAT = replace(
    GAPPED,
    lattice=np.pad(GAPPED.lattice, [(0, 0), (0, 1)]),
    centres=np.pad(GAPPED.centres, [(0, 0), (0, 1)]),
)
BUCKLED = replace(FLAT, centres=np.column_stack([GAPPED.centres, [0.0, 0.3]]))


def with_dipoles(crystal, vector):
    position = np.zeros((len(crystal.cells), 2, 2, 2), complex)
    position[~crystal.cells.any(axis=1)] = np.multiply.outer(vector, [[0, 1], [1, 0]])
    return replace(crystal, position=position)
