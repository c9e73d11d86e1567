"""The spectral function and its occupied part."""

import tracemalloc

import numpy as np
import pytest
import runs
from scipy.special import expit, jv
from systems import computed, data, random_crystal

from floqmpi.floquet.occupations.bath import Bath
from floqmpi.floquet.relaxation.rates import Relaxation
from floqmpi.floquet.system import Floquet
from floqmpi.model.drive import Drive
from floqmpi.model.hoppings import modulation, tight_binding
from floqmpi.observables.bands import Bands
from floqmpi.observables.spectral import Spectral
from floqmpi.verify.operators import Operators
from floqmpi.verify.period import Period
from floqmpi.verify.relaxed import RelaxedMotion
from floqmpi.verify.state import Filling, FloquetState, dagger

ENERGY = np.linspace(-4, 4, 81)
PATH = Bands(np.array([[0.1], [0.4]]), 3)


def spectra(system, width=0.1):
    return data(computed(Spectral(PATH, ENERGY, width), system).groups["spectral"])


def test_a_shaken_level_has_sidebands_of_bessel_weights():
    crystal = tight_binding([[1.0]], [[0.0]], [0.0], [(0, 0, [1], -0.5)])
    drive = Drive(1.3, 0.9, modulations=(modulation(crystal, [1.0]),))
    found = spectra(Floquet(crystal, drive, Bath(0.3), 0.2))
    n = np.arange(-20, 21)[:, None, None]
    levels, weights = -np.cos(2 * np.pi * PATH.k) + 0.9 * n, jv(n, 1.3 / 0.9) ** 2
    lines = np.sum(weights * 0.1 / np.pi / ((ENERGY - levels) ** 2 + 0.01), axis=0)
    filled = np.sum(weights * expit((0.2 - levels) / 0.3), axis=0)
    np.testing.assert_allclose(found["total"], lines, atol=1e-9)
    np.testing.assert_allclose(found["occupied"], filled * lines, atol=1e-9)


def test_without_a_drive_the_bands_below_the_fermi_energy_are_occupied():
    crystal = random_crystal(1, dimension=1, gap=3.0)
    lowest = crystal.energies(PATH.k)[:, :1]
    expected = 0.1 / np.pi / ((ENERGY - lowest) ** 2 + 0.01)
    np.testing.assert_allclose(spectra(Floquet(crystal))["occupied"], expected, atol=1e-12)


def test_under_relaxation_it_is_the_transform_of_the_propagated_density():
    """G^<(t, t') = U(t, t') rho(t'), damped by the width and averaged over t'."""
    crystal, drive = random_crystal(2, dimension=1, bands=2), Drive(0.8, 1.5, [1])
    period = Period(1.5, 16)
    operators = Operators(crystal, drive, PATH.k[0], period.times)
    rho = RelaxedMotion(period, operators, Filling("relaxation", 0, 0.2, 0, (0.3, 0.3))).density
    state, n = FloquetState(period, operators.hamiltonian(), 0.0), np.arange(-14, 15)
    modes = state.waves * np.exp(1j * np.outer(period.times, state.quasienergy))[:, None]
    residues = np.einsum(
        "naa->na", dagger(period.harmonics(rho @ modes, n)) @ period.harmonics(modes, n)
    )
    levels = state.quasienergy + 1.5 * n[:, None]
    expected = (
        -np.sum(residues[..., None] / (ENERGY + 0.1j - levels[..., None]), (0, 1)).imag / np.pi
    )
    found = spectra(Floquet(crystal, drive, relaxation=Relaxation(0.3, temperature=0.2)))
    np.testing.assert_allclose(found["occupied"][0], expected, atol=1e-6)


@pytest.mark.parametrize(("width", "count"), [(0.01, 1), (0.1, 0)])
def test_lines_that_fall_between_the_energies_are_reported(width, count):
    system = Floquet(random_crystal(1, dimension=1))
    assert len(computed(Spectral(PATH, ENERGY, width), system).warnings) == count


def test_many_energies_take_little_more_memory_than_the_result():
    path = {"path": [[0.3], [0.4]], "num": 2, "width": 0.01}
    config = {
        "model": {"name": "graphene", "cut": {"along": 1, "cells": 30}},
        "drive": {"amplitude": 0.5, "frequency": 2, "polarization": "left"},
    }
    few = runs.run(config | {"spectral": path | {"energy": [-3, 0, 3]}})["spectral/total"]
    tracemalloc.start()
    many = runs.run(
        config | {"spectral": path | {"energy": {"start": -3, "stop": 3, "num": 20001}}}
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6  # all 780 levels at all energies would take 250 MB, twice
    np.testing.assert_allclose(many["spectral/total"][:, ::10000], few, rtol=1e-10)
