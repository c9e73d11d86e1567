"""Sweep axes, their points, and the keys under which points are reused."""

import numpy as np
import pytest

from floqmpi.config import load
from floqmpi.floquet.occupations.bath import Bath
from floqmpi.theory.request import Broadening

BASE = {
    "model": {"name": "quantum_well"},
    "drive": {"amplitude": 0.3, "frequency": 3},
    "mesh": [8, 8],
    "broadening": 0.05,
    "responses": {"linear": {"probes": ["w"], "omega": [1.0]}},
}


def keys(**changes):
    return [point.key for point in load(BASE | changes).points()]


def test_every_kind_of_axis_reaches_its_point():
    config = load(
        BASE
        | {
            "mesh": [[8, 8], [16, 4]],
            "broadening": {"kind": "rate", "eta": [0.1, 0.2]},
            "fermi_energy": [0.25],
            "occupation": {"kind": "bath", "temperature": [0, 0.5]},
            "drive": {"frequency": [2, 3, 3.0], "amplitude": {"start": 0, "stop": 0.7, "num": 8}},
            "model": {"name": "quantum_well", "parameters": {"M": [1, 2], "B": 0}},
        }
    )
    assert list(config.axes.items()) == [
        ("M", [1, 2]),
        ("amplitude", [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        ("frequency", [2, 3]),
        ("temperature", [0, 0.5]),
        ("fermi_energy", [0.25]),
        ("broadening", [0.1, 0.2]),
        ("mesh", ["8x8", "16x4"]),
    ]
    assert config.model_axes == ("M",)
    points = config.points()
    assert len({point.key for point in points}) == len(points) == 256
    index = np.ravel_multi_index((1, 3, 0, 1, 0, 1, 1), (2, 8, 2, 2, 1, 2, 2))
    point, system = points[index], points[index].system()
    assert (point.index, list(point.values.values())) == (
        index,
        [2, 0.3, 2, 0.5, 0.25, 0.2, "16x4"],
    )
    assert (point.mesh, point.broadening) == ((16, 4), Broadening(0.2, "rate"))
    assert (system.drive.amplitude, system.drive.frequency) == (0.3, 2)
    assert (system.occupation, system.fermi_energy) == (Bath(0.5), 0.25)
    assert system.crystal.energies([[0, 0]])[0, 1] == pytest.approx(np.hypot(2, 0.2))


def test_a_key_does_not_depend_on_the_sweep_around_it():
    (alone,) = keys()
    assert keys(drive={"amplitude": [0.1, 0.3], "frequency": 3.0})[1] == alone
    assert (
        keys(drive={"amplitude": {"start": 0, "stop": 0.7, "num": 8}, "frequency": [3]})[3] == alone
    )
    assert keys(mesh=[[4, 4], [8, 8]], fermi_energy=-0.0)[1] == alone
    assert keys(cluster={"ranks": 4}) == [alone]


def test_whatever_changes_the_numbers_changes_the_key():
    changes = [
        {},
        {"model": {"name": "quantum_well", "parameters": {"M": 0.3}}},
        {"model": {"name": "quantum_well", "parameters": {"B": 0.3}}},
        {"drive": {"amplitude": 3, "frequency": 0.3}},
        {"drive": BASE["drive"] | {"polarization": "left"}},
        {"drive": BASE["drive"] | {"polarization": "right"}},
        {"drive": None},
        {"occupation": "ideal"},
        {"fermi_energy": 0.1},
        {"mesh": [8, 9]},
        {"sidebands": 3},
        {"degeneracy": 0.1},
        {"broadening": {"eta": 0.05, "kind": "rate"}},
        {"responses": {"linear": {"probes": ["w"], "omega": [1.1]}}},
        {"responses": {"linear": {"probes": ["-w"], "omega": [1.0]}}},
        {"topology": True},
    ]
    light = {"field": 1, "frequency": 3, "polarization": "x"}
    changes += [{"drive": light, "units": {"energy": "eV", "length": x}} for x in ("nm", "bohr")]
    assert len({keys(**change)[0] for change in changes}) == len(changes)


def test_axes_of_one_name_take_their_path():
    tones = {m: {"polarization": "x", "phase": [0, 1]} for m in (2, 3)}
    assert list(load(BASE | {"drive": BASE["drive"] | {"harmonics": {2: tones[2]}}}).axes) == [
        "phase"
    ]
    config = load(BASE | {"drive": BASE["drive"] | {"harmonics": tones}})
    assert config.axis_units == {"harmonics_2_phase": "rad", "harmonics_3_phase": "rad"}


def test_bands_or_topology_alone():
    (point,) = load({"model": "ssh", "bands": {"path": [[0], [0.5]], "num": 5}}).points()
    (bands,) = point.observables
    assert (bands.corners.tolist(), bands.num) == ([[0], [0.5]], 5)
    assert (point.mesh, point.drive) == ((), None)
    (point,) = load({"model": "haldane", "mesh": [6, 6], "topology": True}).points()
    assert [each.key for each in point.observables] == ["topology"]


def test_harmonics_and_integrands():
    asked = {"probes": ["w"], "omega": [1, 2], "terms": True}
    responses = {"a": asked | {"times": 8}, "b": asked | {"harmonics": {"start": -1, "stop": 2}}}
    (point,) = load(BASE | {"responses": responses, "maps": {"integrands": {"b": 0.5}}}).points()
    conductivity, maps = point.observables
    assert conductivity.responses["a"].harmonics == tuple(range(-4, 5))
    mesh, integrands = maps.shape, maps.integrands
    assert (mesh, list(integrands)) == ((8, 8), ["b"])
    assert (integrands["b"].omega.tolist(), integrands["b"].harmonics) == ([0.5], (-1, 0, 1, 2))


def drive_of(**settings):
    return load(BASE | {"drive": BASE["drive"] | settings}).points()[0].drive


def test_bicircular_light():
    tone = {"polarization": "right", "ratio": 0.5, "phase": np.pi / 2}
    light = drive_of(polarization="left", harmonics={"2": tone}).light
    assert list(light) == [1, 2]
    np.testing.assert_allclose([light[1], light[2]], [[1, 1j], [0.5j, 0.5]], atol=1e-15)


def test_modulations_and_steps():
    bond = {"hoppings": [{"i": 0, "j": 1, "R": [1, 0], "t": "2j"}], "harmonic": 2, "phase": 0.4}
    steps = [{"onsite": [1, 0]}, {"duration": 2}, {"onsite": [0, 3]}]
    wave, first, _, last = drive_of(modulations=[bond], steps=steps).modulations
    assert (wave.harmonic, wave.phase, wave.window) == (2, 0.4, (0, 1))
    assert (wave.cells[-1].tolist(), wave.matrix[-1].tolist()) == ([1, 0], [[0, 2j], [0, 0]])
    assert (first.harmonic, first.window, last.window) == (0, (0, 0.25), (0.75, 1))
    assert last.matrix.tolist() == [[[0, 0], [0, 3]]]
