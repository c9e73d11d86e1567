"""Real Wannier90 files, which are read from ../shared beside the checkout."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from floqmpi import Floquet
from floqmpi.floquet.states import States
from floqmpi.model.wannier90 import read_run, read_wannier90
from floqmpi.zone.symmetry.lattice import generated
from floqmpi.zone.symmetry.magnetism import magnetic_group

FOLDER = Path(__file__).parents[3] / "shared" / "wannier90"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="../shared/wannier90 is not there")


@pytest.mark.parametrize("name", ["Si2_valence_tb.dat", "Si2_valence_hr.dat"])
def test_silicon_has_wannier90s_own_bands(name):
    folder = FOLDER / "Si_valence"
    k = np.loadtxt(folder / "Si2_valence_band.kpt", skiprows=1)[:, :3]
    expected = np.loadtxt(folder / "Si2_valence_band.dat")[:, 1].reshape(-1, len(k)).T
    assert np.abs(read_wannier90(folder / name).energies(k) - expected).max() < 3e-4


def test_so_has_it_with_shifts_that_are_rebuilt(tmp_path):
    folder = FOLDER / "Si_valence"
    (tmp_path / "x_tb.dat").symlink_to(folder / "Si2_valence_tb.dat")
    k = np.loadtxt(folder / "Si2_valence_band.kpt", skiprows=1)[:, :3]
    expected = np.loadtxt(folder / "Si2_valence_band.dat")[:, 1].reshape(-1, len(k)).T
    assert np.abs(read_wannier90(tmp_path / "x_tb.dat").energies(k) - expected).max() < 3e-4


@pytest.mark.parametrize(
    "pattern", ["GaAs/*tb.dat", "hBN/*tb.dat", "Si/*hr.dat", "Si_valence/*tb.dat"]
)
def test_sound_files_earn_no_warning(pattern):
    assert read_run(next(FOLDER.glob(pattern))).warnings == ()


def test_both_forms_of_silicon_have_one_position_matrix():
    tb, hr = (read_wannier90(FOLDER / f"Si_valence/Si2_valence_{x}.dat") for x in ("tb", "hr"))
    np.testing.assert_array_equal(hr.cells, tb.cells)
    np.testing.assert_allclose(hr.centres, tb.centres, atol=1e-6)
    np.testing.assert_allclose(hr.position, tb.position, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "top"), [("Si/silicon_hr.dat", slice(1, 4)), ("GaAs/GaAs_sym_tb.dat", slice(4, 8))]
)
def test_the_default_degeneracy_covers_the_top_of_the_valence_band(name, top):
    found = read_run(FOLDER / name)
    crystal, width, note = found.crystal, found.crystal.degeneracy, found.degeneracy_note
    assert np.ptp(crystal.energies([[0, 0, 0]])[0, top]) < width == 1e-4
    assert note is None


def test_gaas_is_no_magnet_although_interpolation_splits_its_kramers_pairs():
    crystal = replace(read_wannier90(FOLDER / "GaAs/GaAs_sym_tb.dat"), spinors=True)
    assert np.diff(crystal.energies([[0.5, 0, 0]]))[:, ::2].max() > 0.005
    assert magnetic_group(crystal, 3.25, generated([], 3)) is None


def test_the_shifts_of_gaas_keep_its_kramers_pairs_at_l():
    """Its spin partners lie 0.001 angstrom apart. If that chose their bonds, they split by 0.13 eV.

    Without any shifts, the fit's own error splits pairs by up to 9 meV.
    """
    k = np.vstack([np.eye(3), np.ones(3)]) / 2
    levels = read_wannier90(FOLDER / "GaAs/GaAs_sym_tb.dat").energies(k)
    assert np.diff(levels)[:, ::2].max() < 0.01


@pytest.mark.parametrize(
    ("name", "options", "fermi_energy"),
    [
        ("hBN/hBN_tb.dat", {"layer": True}, -1.5),  # whose G misses every rotation by over 20%
        ("hBN/hBN_tb.dat", {"layer": True, "position_matrix": False}, -0.5),
        ("Si/silicon_hr.dat", {"use_ws_distance": False}, 3.25),  # which misses T by 0.03%
    ],
)
def test_neither_a_rough_nor_a_very_good_fit_is_a_magnet(name, options, fermi_energy):
    crystal = read_wannier90(FOLDER / name, **options)
    assert magnetic_group(crystal, fermi_energy, generated([], 3)) is None


def test_silicon_is_recognised_as_an_insulator():
    """A metal's formula would leave it an error 250 times as large at low frequencies."""
    crystal = read_wannier90(FOLDER / "Si" / "silicon_hr.dat")
    assert States(Floquet(crystal, fermi_energy=6.4)).constant_occupation
