"""The built-in models against their Hamiltonians as the literature prints them."""

import numpy as np
import pytest

from floqmpi.errors import InputError
from floqmpi.model.builtin import builtin

SX, SY, SZ = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def bloch(crystal, k, cells=None, blocks=None):
    """H_ij at the Cartesian k, with the orbital positions in the phase."""
    cells = crystal.cells if cells is None else cells
    blocks = crystal.hamiltonian if blocks is None else blocks
    bonds = (cells @ crystal.lattice)[:, None, None] + crystal.centres - crystal.centres[:, None]
    return np.sum(blocks * np.exp(1j * bonds @ k), axis=0)


def test_chain_is_the_papers():
    k = 0.83
    expected = (2 + np.cos(k)) * SX + np.sin(k) * SY + SZ
    np.testing.assert_allclose(bloch(builtin("ssh"), [k]), expected, atol=1e-15)


def test_quantum_well_is_the_papers():
    kx, ky, M, B = 0.83, -2.1, 0.7, 0.3
    mass = M - 4 * B + 2 * B * np.cos(kx) + 2 * B * np.cos(ky)
    expected = (0.2 + np.sin(kx)) * SX + np.sin(ky) * SY + mass * SZ
    well = builtin("quantum_well", M=M, B=B)
    np.testing.assert_allclose(bloch(well, [kx, ky]), expected, atol=1e-15)


@pytest.mark.parametrize("name", ["ssh", "quantum_well"])
def test_the_papers_models_modulate_sigma_z(name):
    (term,) = builtin(name).modulations
    assert (term.harmonic, term.phase, term.window) == (1, 0, (0, 1))
    assert not term.cells.any()
    np.testing.assert_array_equal(term.matrix, [SZ])


def test_graphene_has_its_dirac_point_and_bond_length():
    graphene = builtin("graphene", t=2.7, mass=0.1, a=2.46)
    top = np.hypot(3 * 2.7, 0.1)
    energies = graphene.energies([[0, 0], [1 / 3, 2 / 3]])
    np.testing.assert_allclose(energies, [[-top, top], [-0.1, 0.1]], atol=1e-14)
    assert np.linalg.norm(np.diff(graphene.centres, axis=0)) == pytest.approx(2.46 / np.sqrt(3))


def test_haldane_gap_closes_in_one_valley_at_the_critical_mass():
    critical = 3 * np.sqrt(3) * 0.1 * np.sin(0.9)
    energies = builtin("haldane", phi=0.9, mass=critical).energies([[1 / 3, 2 / 3], [2 / 3, 1 / 3]])
    np.testing.assert_allclose(np.sort(np.diff(energies).ravel()), [0, 4 * critical], atol=1e-14)


def test_rudner_steps_follow_the_four_bonds_clockwise():
    crystal, k = builtin("rudner"), np.array([0.4, -1.1])
    bonds = [(1, 0), (0, -1), (-1, 0), (0, 1)]
    for n, (step, bond) in enumerate(zip(crystal.modulations, bonds, strict=True)):
        assert step.harmonic == 0
        assert step.window == pytest.approx((n / 5, (n + 1) / 5))
        hopping = bloch(crystal, k, step.cells, step.matrix)[0, 1]
        assert hopping == pytest.approx(-np.exp(1j * k @ bond))


def test_slips_get_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'graphene'"):
        builtin("graphen")
    with pytest.raises(InputError, match="did you mean 'mass'"):
        builtin("graphene", mas=1)
    with pytest.raises(InputError, match="mass must be finite"):
        builtin("graphene", mass=np.nan)
