"""The few modes near a quasienergy against all modes from the propagator, and closed forms."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from floqmpi.errors import InputError, RunError
from floqmpi.floquet.dense import sideband_matrix
from floqmpi.floquet.system import Floquet
from floqmpi.large import rows
from floqmpi.large.inverses import ScipyInverse
from floqmpi.large.march import nearest
from floqmpi.large.near import NearModes, is_worth_it
from floqmpi.model.builtin import builtin
from floqmpi.model.cuts import add_onsite, cut, supercell
from floqmpi.model.drive import Drive
from floqmpi.model.driven import HAMILTONIAN, DrivenCrystal

LEFT = Drive(1.0, 8.0, [1, 1j])
ZIGZAG = cut(builtin("graphene"), 32, along=1)
CASES = {  # system, target, count, k
    "in the gap": (Floquet(ZIGZAG, LEFT), 0.0, 6, [0.36]),
    "flat bands": (Floquet(ZIGZAG, LEFT), 0.0, 9, [0.5]),
    "static, on a level": (Floquet(ZIGZAG), 0.0, 5, [0.5]),
    "at the zone's edge": (Floquet(ZIGZAG, Drive(0.5, 1.7, [1, 1j])), 0.85, 7, [0.1]),
    "spin pairs": (Floquet(cut(builtin("kane_mele", soc=0), 16, keep=[1, 1]), LEFT), 0.3, 7, [0.2]),
    "disorder": (
        Floquet(add_onsite(supercell(builtin("quantum_well"), [6, 6]), None, 1.0), Drive(0.3, 2.5)),
        -0.4,
        4,
        [0.1, 0.3],
    ),
}


@pytest.fixture(autouse=True)
def without_slepc(monkeypatch):
    monkeypatch.setitem(sys.modules, "slepc4py", None)


def assert_nearest(found, case):
    system, target, count, k = case
    modes = replace(system, fermi_energy=target).modes([k])
    distances = abs(modes.quasienergy[0] - target)
    np.testing.assert_allclose(
        np.sort(abs(found.quasienergy - target)), np.sort(distances)[:count], atol=1e-8
    )
    for energy, weight in zip(found.quasienergy, found.weight, strict=True):
        same = abs(modes.quasienergy[0] - energy) < 1e-8
        mean = modes.weight[0, same] @ modes.sidebands
        assert abs(mean - weight @ found.sidebands).min() < 1e-6 or same.sum() > 1
    assert found.lost_weight < 1e-10


@pytest.mark.parametrize("name", CASES)
def test_no_mode_is_missed(name):
    *asked, k = CASES[name]
    assert_nearest(NearModes(*asked)(np.array(k)), CASES[name])


@pytest.mark.parametrize("seed", range(6))
def test_the_march_on_random_spectra_with_clusters_and_repeats(seed):
    rng = np.random.default_rng(seed)
    centres, widths = rng.uniform(-1, 1, 6), 10.0 ** rng.uniform(-9, -0.5, 6)
    levels = (centres + widths * rng.normal(size=(20, 6))).ravel().repeat(1 + seed % 3)
    target, count = rng.choice([0.1, levels[0]]), int(rng.integers(1, 25))
    inverse = ScipyInverse(sparse.diags_array(levels.astype(complex), format="csr"))
    values, vectors = nearest(inverse, range(len(levels)), target, count, 2.0)
    expected = np.sort(abs(levels - target))[:count]
    np.testing.assert_allclose(np.sort(abs(values - target)), expected, atol=1e-8)
    np.testing.assert_allclose(vectors.conj().T @ vectors, np.eye(count), atol=1e-8)


def test_the_rows_of_the_ranks_make_the_sideband_matrix():
    driven = DrivenCrystal(cut(builtin("rudner"), 4, along=0), Drive(1.0, 2.0))
    phases, n = driven.phases(np.array([[0.3]]))[0], np.arange(-3, 4)
    parts = [rows.sideband_rows(driven, phases, n, rows.share(8, rank, 3)) for rank in range(3)]
    assert max(part.shape[0] for part in parts) == 3 * 7
    found = np.concatenate([part.toarray() for part in parts]).reshape(8, 7, 8, 7)
    harmonics = np.tensordot(phases, driven.series(HAMILTONIAN, 6), (0, 1))
    expected = sideband_matrix(harmonics, 2.0, 3)
    np.testing.assert_allclose(found.transpose(1, 0, 3, 2).reshape(56, 56), expected, atol=1e-14)


def test_haldane_edge_states_in_a_cell_beyond_the_dense_limit():
    """Each edge has one state, and neither knows how far the other is."""
    k = np.array([0.45])
    wide, narrow = (cut(builtin("haldane"), cells, along=1) for cells in (1000, 30))
    found = NearModes(Floquet(wide), 0.0, 2)(k)
    np.testing.assert_allclose(found.quasienergy, narrow.energies([k])[0, 29:31], atol=1e-10)
    np.testing.assert_allclose(np.sort(found.edge_weight), [[0, 1], [0, 1]], atol=1e-10)
    assert found.edge_weight[0].argmax() != found.edge_weight[1].argmax()


def test_too_few_sidebands_are_reported():
    near = NearModes(Floquet(ZIGZAG, LEFT, sidebands=1), 0.0, 4)
    assert "unconverged" in near.warnings(near(np.array([0.3])).lost_weight)[0]


def test_the_choice_and_its_refusals():
    wide = Floquet(cut(builtin("graphene"), 600, along=1), LEFT)
    assert is_worth_it(wide, 20)
    assert not is_worth_it(Floquet(ZIGZAG, LEFT), 4)
    assert is_worth_it(Floquet(ZIGZAG, LEFT, solver="slepc"), 4)
    with pytest.raises(InputError, match="at most 300"):
        NearModes(wide, 0.0, 400)
    with pytest.raises(InputError, match="only auto and slepc"):
        NearModes(replace(wide, solver="dense"), 0.0, 4)
    with pytest.raises(InputError, match="full-stack.sh"):
        NearModes(replace(wide, solver="slepc"), 0.0, 4)(np.zeros(1))


@pytest.mark.parametrize("frequency", [2.0, 0.7])
def test_a_drive_of_amplitude_zero_keeps_its_zone(frequency):
    system, k = Floquet(ZIGZAG, Drive(0.0, frequency, [1, 1j])), np.array([0.1])
    found = NearModes(system, 0.05, 4)(k)
    folded = (ZIGZAG.energies([k])[0] - 0.05 + frequency / 2) % frequency - frequency / 2
    expected = np.sort(folded[np.argsort(abs(folded))[:4]]) + 0.05
    np.testing.assert_allclose(found.quasienergy, expected, atol=1e-10)
    unfolded = found.quasienergy + frequency * found.weight @ found.sidebands
    assert abs(unfolded[:, None] - ZIGZAG.energies([k])).min(axis=1).max() < 1e-8


def test_an_eigensolver_that_stops_early_is_not_believed():
    class Careless(ScipyInverse):
        def largest(self, count, known, start, tolerance, restarts):
            return start[:, None]

    inverse = Careless(sparse.diags_array(np.linspace(-1, 1, 200) + 0j, format="csr"))
    with pytest.raises(RunError, match="did not converge"):
        nearest(inverse, range(200), 0.1, 3, 1.0)
