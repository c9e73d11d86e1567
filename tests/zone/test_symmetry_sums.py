"""Sums over the zone that symmetry has cut, against those over all of it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from systems import GAPPED, GRAPHENE, MINUS_W, W, data, difference, outcome, random_crystal, respond

from floqmpi.config import load
from floqmpi.errors import InputError
from floqmpi.floquet.states import States
from floqmpi.floquet.system import Floquet
from floqmpi.model.builtin import builtin
from floqmpi.model.drive import Drive
from floqmpi.model.hoppings import modulation
from floqmpi.zone.symmetry import Symmetry, find_group

OMEGA = np.linspace(0.5, 2.5, 5)
THIRD = [[-0.5, -0.866], [0.866, -0.5]]
MIRRORS = [[1, 0], [0, -1]], [[-1, 0], [0, 1]]
RANDOM = random_crystal(3, position=True)
REAL = replace(RANDOM, hamiltonian=RANDOM.hamiltonian.real, position=RANDOM.position.real)
SWING = modulation(REAL, [1, -1, 0.3], phase=0.3)
REVERSIBLE = {
    "a metal with time reversal alone": (Floquet(REAL, fermi_energy=0.2), 2),
    "linear light on a position matrix": (Floquet(REAL, Drive(0.2, 3, [1 + 0.5j, 0.2 + 0.1j])), 2),
    "a modulation": (Floquet(REAL, Drive(0.3, 3, modulations=(SWING,))), 2),
    "circular light, with a mirror": (Floquet(GAPPED, Drive(0.3, 3, [1, 1j])), 6),
    "a magnet, with a mirror": (Floquet(builtin("haldane", mass=0.2)), 6),
}
ASKED = {
    "Onsager": ([W], {"terms": True}),
    "harmonics": ([W], {"terms": True, "harmonics": (-1, 0, 2), "photons": 2}),
    "photocurrents": ([W, MINUS_W], {"terms": True, "photocurrents": True}),
    "second harmonic": ([W, W], {"harmonics": (0, 1)}),
}


@pytest.mark.parametrize("asked", ASKED)
@pytest.mark.parametrize("name", REVERSIBLE)
def test_time_reversal_halves_the_zone_and_changes_nothing(name, asked):
    (system, order), (probes, options) = REVERSIBLE[name], ASKED[asked]
    system = replace(system, sideband_tolerance=1e-18)
    cut = outcome(system, probes, OMEGA, (6, 6), 0.3, **options).groups
    whole = respond(system, probes, OMEGA, (6, 6), 0.3, options={"symmetry": False}, **options)
    assert data(cut["accuracy"])["symmetries"] == order
    assert difference(data(cut["r"]), whole) < 1e-7


def spoilt(size, crystal=GAPPED):
    """With real noise on each hopping."""
    noise = np.random.default_rng(0).normal(size=crystal.hamiltonian.shape)
    rows = [crystal.cells.tolist().index(cell) for cell in (-crystal.cells).tolist()]
    noise += noise[rows].swapaxes(1, 2)
    return replace(crystal, hamiltonian=crystal.hamiltonian + size * noise)


def linear(crystal, symmetry, mesh=(12, 12), drive=None):
    return outcome(Floquet(crystal, drive), [W], OMEGA, mesh, 0.5, options={"symmetry": symmetry})


@pytest.mark.parametrize("mesh", [(12, 12), (12, 11)])
def test_a_declared_group_symmetrises_a_rough_model(mesh):
    rough = linear(spoilt(3e-4), True, mesh)
    imposed = linear(spoilt(3e-4), Symmetry([THIRD]), mesh)
    xx, xy, yx, yy = data(imposed.groups["r"])["total"]
    assert abs(data(rough.groups["r"])["total"][1]).max() > 1e-5 * abs(xx).max()
    assert not xy.any()
    assert not yx.any()
    np.testing.assert_allclose(xx, yy, rtol=1e-12)
    ideal = data(linear(GAPPED, False, mesh).groups["r"])["total"]
    np.testing.assert_allclose(xx, (ideal[0] + ideal[3]) / 2, rtol=5e-3)
    assert "imposed" in imposed.notes[0]
    assert not any("far from the declared group" in line for line in imposed.warnings)


def test_the_drive_keeps_its_part_of_a_declared_group():
    request, light = Symmetry([THIRD, MIRRORS[1]], time_reversal=True), Drive(0.4, 3, [1, 1j])
    found = linear(spoilt(1e-5), request, drive=light).groups
    expected = data(linear(GAPPED, False, drive=light).groups["r"])
    assert data(found["accuracy"])["symmetries"] == 6
    assert abs(expected["total"][1]).max() > 0.01 * abs(expected["total"]).max()
    assert difference(data(found["r"]), expected) < 1e-3


@pytest.mark.parametrize(("onsite", "delay"), [([1, 1], 0), ([1, -1], 0.5), ([1, 0], None)])
def test_a_modulation_keeps_a_declared_inversion_with_its_delay(onsite, delay):
    drive = Drive(1e-3, 3, modulations=(modulation(GRAPHENE, onsite),))
    request = Symmetry([-np.eye(2)], time_reversal=False)
    group = find_group(States(Floquet(spoilt(1e-5, GRAPHENE), drive)), request)
    assert group.delays[1:].tolist() == ([] if delay is None else [delay])


@pytest.mark.parametrize(
    ("crystal", "request_"),
    [
        (GAPPED, Symmetry([-np.eye(2)])),
        (builtin("haldane", mass=0.0), Symmetry(time_reversal=True)),
        (spoilt(0.05), Symmetry([THIRD])),
    ],
    ids=["inversion", "time reversal", "rotation"],
)
def test_a_group_that_the_model_lacks_earns_a_warning(crystal, request_):
    """The first two keep every energy."""
    assert any("far from" in line for line in linear(crystal, request_).warnings)


def test_bands_that_move_by_more_than_the_broadening_earn_a_warning():
    states, request = States(Floquet(spoilt(3e-4))), Symmetry([THIRD])
    assert find_group(states, request, broadening=1e-4).warnings
    assert not find_group(states, request, broadening=0.1).warnings


def test_a_fitted_model_is_told_what_to_declare():
    states = States(Floquet(replace(spoilt(1e-5), degeneracy=1e-4)))
    (note,) = find_group(states).notes
    assert "6 times fewer" in note
    generators = json.loads(note.partition("generators: ")[2].partition("}")[0])
    assert len(find_group(states, Symmetry(generators)).reduced) == 12
    assert find_group(States(Floquet(spoilt(1e-5)))).notes == ()


@pytest.mark.parametrize(
    ("symmetry", "message"),
    [
        ("atoms", "atoms in its .win"),
        ("maybe", "expected true, false, atoms"),
        ({"generators": [[[0, 1], [-1, 0]]]}, r"generators\[0\].*lattice onto itself"),
        ({"generators": [THIRD, [[0, 1], [-1, -1]]]}, r"generators\[1\].*Cartesian"),
        ({"generators": [np.eye(3).tolist()]}, "2 by 2"),
        ({"generators": [[1, 0, 0], [0, 1, 0]]}, "square matrices"),
        ({"generators": [[[1, 0], [0]]]}, "square matrices"),
        ({"generator": [THIRD]}, "generators"),
    ],
)
def test_a_bad_request_is_refused_by_name(symmetry, message):
    with pytest.raises(InputError, match=message):
        load({"model": "graphene", "mesh": [4, 4], "topology": True, "symmetry": symmetry})


def test_a_request_survives_the_resolved_config():
    symmetry = {"generators": THIRD, "time_reversal": "yes"}
    config = load({"model": "graphene", "mesh": [4, 4], "topology": True, "symmetry": symmetry})
    assert config.resolved["symmetry"] == {"generators": [THIRD], "time_reversal": True}
    assert load(config.resolved).points()[0].key == config.points()[0].key
