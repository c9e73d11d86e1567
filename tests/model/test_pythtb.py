"""Converted models against PythTB's own Hamiltonian."""

import numpy as np
import pytest

from floqmpi.config import load
from floqmpi.errors import InputError
from floqmpi.model.pythtb import from_pythtb

pythtb = pytest.importorskip("pythtb")
IS_VERSION_2 = hasattr(pythtb, "TBModel")
needs_version_2 = pytest.mark.skipif(not IS_VERSION_2, reason="PythTB 2 needs Python 3.12")


def random_model(spinful):
    rng = np.random.default_rng(3)
    lattice = pythtb.Lattice([[1, 0.1], [0.4, 1.2]], rng.random((3, 2)), periodic_dirs=[0, 1])
    model = pythtb.TBModel(lattice, spinful=spinful)
    shape = (2, 2) if spinful else ()
    for i in range(3):
        model.set_onsite(list(rng.normal(size=4)) if spinful else rng.normal(), i)
    for i, j, cell in [(0, 1, [0, 0]), (1, 2, [1, 0]), (2, 0, [-1, 2]), (1, 1, [0, 1])]:
        model.set_hop(rng.normal(size=shape) + 1j * rng.normal(size=shape), i, j, cell)
    return model


@needs_version_2
@pytest.mark.parametrize("spinful", [False, True])
def test_hamiltonian_is_pythtbs_with_its_phases(spinful):
    model, reduced = random_model(spinful), np.array([0.13, 0.71])
    crystal = from_pythtb(model)
    k = 2 * np.pi * np.linalg.solve(crystal.lattice, reduced)
    bonds = (crystal.cells @ crystal.lattice)[:, None, None] + crystal.centres
    phases = np.exp(1j * (bonds - crystal.centres[:, None]) @ k)
    expected = model.hamiltonian([reduced], flatten_spin_axis=True)[0]
    np.testing.assert_allclose((crystal.hamiltonian * phases).sum(axis=0), expected, atol=1e-13)


@needs_version_2
def test_a_ribbon_keeps_its_width():
    ribbon = random_model(False).cut_piece(4, 0)
    crystal = from_pythtb(ribbon)
    assert crystal.lattice.tolist() == [[0.4, 1.2]]
    np.testing.assert_allclose(crystal.centres, ribbon.get_orb_vecs(cartesian=True))
    expected = np.linalg.eigvalsh(ribbon.hamiltonian([[0.3]]))
    np.testing.assert_allclose(crystal.energies([[0.3]]), expected, atol=1e-13)


@needs_version_2
def test_symbolic_parameters_need_values():
    model = random_model(False)
    model.set_hop("t", 0, 2, [0, 0])
    with pytest.raises(InputError, match="no value for t"):
        from_pythtb(model)
    expected = np.linalg.eigvalsh(model.hamiltonian([[0.1, 0.2]], t=0.7))
    energies = from_pythtb(model.with_parameters(t=0.7)).energies([[0.1, 0.2]])
    np.testing.assert_allclose(energies, expected, atol=1e-13)


@needs_version_2
def test_a_config_takes_the_model_or_a_function_that_returns_it():
    for model in (random_model(True), {"python": lambda: random_model(True)}):
        (point,) = load({"model": model, "mesh": [4, 4], "topology": True}).points()
        assert point.crystal.bands == 6


@pytest.mark.skipif(IS_VERSION_2, reason="PythTB 1 is not installed")
def test_version_1_is_refused():
    with pytest.raises(InputError, match="PythTB 2"):
        from_pythtb(pythtb.tb_model(1, 1, [[1.0]], [[0.0]]))
