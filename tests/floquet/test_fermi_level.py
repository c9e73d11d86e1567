"""The Fermi energy of a number of electrons, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from runs import run
from scipy.integrate import quad
from scipy.special import expit, i0e
from systems import chain, parabolic

from floqmpi import builtin
from floqmpi.errors import InputError
from floqmpi.floquet import fermi_level as module
from floqmpi.floquet.fermi_level import fermi_level
from floqmpi.model.hoppings import tight_binding


def test_the_fermi_energy_of_a_chain_at_any_temperature():
    crystal = tight_binding([[1.0]], [[0.0]], [0.0], [(0, 0, [1], -1.0)])
    cold = fermi_level(crystal, 0.0, 0.2).energy
    assert cold == pytest.approx(-2 * np.cos(0.2 * np.pi), abs=1e-7)
    level = fermi_level(crystal, 0.3, 0.2).energy
    held = quad(lambda k: expit((level + 2 * np.cos(k)) / 0.3), 0, np.pi)[0] / np.pi
    assert held == pytest.approx(0.2, rel=1e-7)


@pytest.mark.parametrize("temperature", [0.0, 0.01])
@pytest.mark.parametrize("level", [0.01, -0.04])
def test_the_tiny_pockets_of_graphene_are_found(level, temperature):
    crystal, speed = builtin("graphene", t=2.7, a=2.46), 2.7 * 2.46 * np.sqrt(3) / 2
    excess = level * abs(level) / 2
    if temperature:
        excess = quad(
            lambda e: e * (expit((level - e) / 0.01) - expit((-level - e) / 0.01)), 0, 0.5
        )[0]
    added = excess / (np.pi * speed**2) * crystal.volume
    for start in ({"filling": 1 + added}, {"fermi_energy": 0.0, "added": added}):
        found = fermi_level(crystal, temperature, **start)
        assert found == (pytest.approx(level, rel=2e-3), pytest.approx(1 + added, abs=1e-12), ())


def test_a_whole_filling_lies_in_the_middle_of_the_gap():
    crystal = chain().crystal
    home = ~crystal.cells.any(axis=1)[:, None, None]
    shifted = replace(crystal, hamiltonian=crystal.hamiltonian + 0.3 * np.eye(2) * home)
    assert fermi_level(shifted, 0.0, 1.0).energy == pytest.approx(0.3, abs=1e-6)
    assert fermi_level(shifted, 0.0, fermi_energy=0.0).energy == pytest.approx(0.3, abs=1e-6)
    for impossible in ({"filling": 2.5}, {"added": -1.5}):
        with pytest.raises(InputError, match="2 bands"):
            fermi_level(shifted, 0.0, **impossible)


@pytest.mark.parametrize(
    ("dimension", "bands", "carriers"),
    [(1, 2, 1e-4), (2, 2, 1e-9), (3, 2, 1e-12), (3, 2, 1e-6), (1, 70, 1e-3), (2, 40, 1e-6)],
)
def test_a_cold_parabolic_band_at_any_doping_and_number_of_bands(dimension, bands, carriers):
    ball = [2, np.pi, 4 * np.pi / 3][dimension - 1]
    level, _, warnings = fermi_level(parabolic(dimension, bands), 0.0, added=carriers)
    assert level - 1 == pytest.approx((2 * np.pi) ** 2 * (carriers / ball) ** (2 / dimension), 2e-3)
    assert not warnings


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_warm_band_holds_boltzmanns_number_of_carriers(dimension):
    level = fermi_level(parabolic(dimension), 0.02, added=1e-9).energy
    assert np.exp((level - 1) / 0.02) * i0e(2 / 0.02) ** dimension == pytest.approx(1e-9, rel=2e-3)


def test_carriers_added_to_a_metal_raise_its_level_by_the_density_of_states():
    crystal = tight_binding([[1.0]], [[0.0]], [0.0], [(0, 0, [1], -1.0)])
    level = fermi_level(crystal, 0.0, fermi_energy=-1.0, added=1e-3).energy
    assert np.arccos(-level / 2) / np.pi == pytest.approx(1 / 3 + 1e-3, abs=1e-7)


def test_a_search_that_runs_out_of_points_says_so_in_the_result(monkeypatch):
    monkeypatch.setattr(module, "search_budget", lambda _: 2)
    config = {"model": "graphene", "density": 1.234e-5, "bands": {"path": "G-K", "num": 2}}
    assert "search for the Fermi level ran out" in str(run(config).attrs["warnings"])
