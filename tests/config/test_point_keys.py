"""A point's key changes with everything that may change one of its numbers."""

import copy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from pydantic import BaseModel
from runs import run

from floqmpi import InputError, RunError
from floqmpi.config import load
from floqmpi.config.schema import Settings

HBN = Path(__file__).parents[2] / "examples" / "hbn_model_tb.dat"
RESPONSE = {"probes": ["w", "w"], "omega": [1.0], "components": ["xxx"], "harmonics": [0]}
PATH = {"path": [[0.1, 0.1], [0.4, 0.1]], "num": 3}
ELLIPSE = {"angle": "20 deg", "ellipticity": 0.5, "helicity": 1}
BOND = {"i": 0, "j": 1, "R": [1], "t": 0.3}

# Between them these configs give every key of every section that they use.
CONFIGS = {
    "layer": {
        "model": {"name": "graphene", "parameters": {"t": 2.7}, "supercell": [1, 2]},
        "drive": {
            "field": 1.0,
            "frequency": 3.0,
            "polarization": ELLIPSE,
            "harmonics": {2: {"polarization": "left", "ratio": 0.5, "phase": 0.3}},
        },
        "occupation": {"kind": "bath", "temperature": 0.1},
        "filling": 1.2,
        "density": "1e12 cm^-2",
        "tolerance": 0.01,
        "sidebands": 4,
        "sideband_tolerance": 1e-9,
        "degeneracy": 1e-6,
        "solver": "dense",
        "broadening": 0.1,
        "mesh": {"size": [4, 4]},
        "units": {"energy": "eV", "length": "nm", "output": "SI", "thickness": "0.3 nm"},
        "cluster": {"ranks": 2, "account": "x"},
        "responses": {"r": RESPONSE},
        "topology": True,
        "current": {"harmonics": [0, 1]},
        "bands": PATH | {"near": 0.1, "count": 2},
        "spectral": PATH | {"energy": [0.0, 0.1], "width": 0.1},
        "maps": {"mesh": [2, 2], "integrands": {"r": [1.0]}},
    },
    "ribbon": {
        "model": {
            "name": "haldane",
            "cut": {"along": 1, "cells": 2, "termination": 0.1, "top": 0.2},
            "potential": [0.1, 0.2, 0.3, 0.4],
            "disorder": {"strength": 0.1, "seed": 3},
        },
        "relaxation": {"population": 0.1, "coherence": 0.2, "temperature": 0.1},
        "fermi_energy": 0.1,
        "mesh": {"size": "auto", "max_points": 5000},
        "responses": {"r": {"probes": ["w"], "omega": [1.0]}},
    },
    "chain": {
        "model": {"lattice": [[1.0]], "orbitals": [[0.1], [0.5]], "hoppings": [BOND]},
        "drive": {
            "amplitude": 0.2,
            "frequency": 3.0,
            "modulations": [{"onsite": [1, -1], "phase": 0.1}],
            "steps": [{"hoppings": [BOND]}, {"onsite": [0.5, 1], "duration": 2}],
        },
        "occupation": {"kind": "ramp", "cycles": 2},
        "symmetry": {"generators": [[[-1]]], "time_reversal": True},
        "bulk_filling": 0.8,
        "bands": {"path": [[0.1], [0.4]], "num": 3},
    },
    "wannier": {
        "model": {"wannier90": str(HBN), "position_matrix": True, "use_ws_distance": False},
        "drive": {"intensity": 1e9, "frequency": 3.0, "polarization": [1, "1j"]},
        "bands": PATH,
    },
}
OTHER_WORDS = {
    "graphene": "haldane",
    "haldane": "graphene",
    "bath": "ideal",
    "dense": "propagator",
    "adiabatic": "rate",
    "eV": "meV",
    "nm": "bohr",
    "SI": "model",
    "x": "y",
    "left": "right",
    "xy": "yx",
    "xxx": "xyy",
    "w": "-w",
    "1j": "2j",
}


def leaves(content, location=()):
    if isinstance(content, dict | list):
        for key, item in content.items() if isinstance(content, dict) else enumerate(content):
            yield from leaves(item, (*location, key))
    else:
        yield location, content


def other_values(value):
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int | float):
        return [value + 1, value - 1, value * 0.75, -value]
    if value == "auto":
        return ["dense", 5, 1e-3, [4]]
    number, _, unit = value.partition(" ")
    if unit and number[0].isdigit():
        return [f"{0.75 * float(number)} {unit}"]
    return [OTHER_WORDS[value]] if value in OTHER_WORDS else []


def with_value(config, location, value):
    config = section = copy.deepcopy(config)
    for key in location[:-1]:
        section = section[key]
    section[location[-1]] = value
    return config


def key_of(config):
    return load(config).point(0).key


@pytest.mark.slow
@pytest.mark.parametrize("name", CONFIGS)
def test_each_value_of_a_config_enters_the_key(name):
    config = load(CONFIGS[name]).resolved
    key, tried = key_of(config), []
    assert key == key_of(CONFIGS[name])
    for location, value in leaves(config):
        for other in other_values(value):
            try:
                changed = load(with_value(config, location, other))
            except InputError:
                continue
            if changed.resolved != config:
                assert (changed.point(0).key == key) == (location[0] == "cluster"), location
                tried.append(location)
                break
    assert len(tried) > 0.6 * len([*leaves(config)])


def test_those_configs_give_every_key():
    resolved = [load(config).resolved for config in CONFIGS.values()]
    assert {key for config in resolved for key in config} == set(Settings.model_fields)


def test_no_setting_is_hidden_from_the_key():
    """A field that is excluded from a section's dump would change numbers and not the key."""

    def sections(kind):
        for subclass in kind.__subclasses__():
            yield subclass
            yield from sections(subclass)

    ours = [each for each in sections(BaseModel) if each.__module__.startswith("floqmpi")]
    assert len(ours) > 20
    assert not [name for x in ours for name, field in x.model_fields.items() if field.exclude]


def test_saved_points_of_another_spin_are_not_delivered(tmp_path):
    config = {
        "model": "ssh",
        "occupation": {"kind": "bath", "temperature": 0.1},
        "mesh": [32],
        "broadening": 0.3,
        "responses": {"r": {"probes": ["w"], "omega": [0.5, 2]}},
    }
    with pytest.raises(RunError, match="1 of 2 points failed"):
        run(config | {"filling": [1.2, 9]}, tmp_path / "out.h5")
    config |= {"filling": [1.2], "units": {"spin": 2}}
    found = run(config, tmp_path / "out.h5")
    np.testing.assert_array_equal(found["r/total"], run(config)["r/total"])


OCCUPATION = """
import importlib.util, sys
import numpy as np
from pathlib import Path
import bath_helper

sys.path.append(str(Path(__file__).with_name("elsewhere")))
import bath_distant
exec(Path(__file__).with_name("executed.py").read_text())
spec = importlib.util.spec_from_file_location("loaded", Path(__file__).with_name("loaded.py"))
spec.loader.exec_module(importlib.util.module_from_spec(spec))

SHIFT = np.loadtxt(Path(__file__).with_name("shift.txt"))

def fill(modes):
    from bath_package.late import FACTOR
    return FACTOR / (1 + np.exp((modes.quasienergy - SHIFT) / bath_helper.TEMPERATURE))
"""
FILES = {
    "occupation.py": OCCUPATION,
    "shift.txt": "0.5",
    "executed.py": "UNUSED = 0.5",
    "loaded.py": "UNUSED = 0.5",
    "elsewhere/bath_distant.py": "UNUSED = 0.5",
    "bath_helper.py": "from bath_constants import TEMPERATURE",
    "bath_constants.py": "TEMPERATURE = 0.5",
    "bath_package/late.py": "FACTOR = 0.5",
    "config.yaml": "model: ssh\noccupation: occupation.py:fill\nbands: {path: [[0], [1]], num: 3}",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    for name, text in FILES.items():
        (path := tmp_path / "project" / name).parent.mkdir(exist_ok=True)
        path.write_text(text)
    return tmp_path / "project"


@pytest.mark.parametrize("edited", ["executed.py", "loaded.py", "elsewhere/bath_distant.py"])
def test_code_that_is_no_neighbouring_module_enters_the_key(folder, edited):
    key = key_of(folder / "config.yaml")
    assert key == key_of(folder / "config.yaml")
    (folder / edited).write_text("UNUSED = 0.25")
    assert key != key_of(folder / "config.yaml")


@pytest.mark.parametrize("edited", ["shift.txt", "bath_constants.py", "bath_package/late.py"])
def test_the_files_behind_an_occupation_enter_the_key(tmp_path, folder, edited):
    config = folder / "config.yaml"
    key, before = key_of(config), run(config)["bands/occupation"]
    assert key == key_of(config)
    assert key == key_of(shutil.copytree(folder, tmp_path / "moved") / "config.yaml")
    (folder / edited).write_text(FILES[edited].replace("0.5", "0.25"))
    assert key != key_of(config)
    assert abs(run(config)["bands/occupation"] - before).max() > 1e-3
