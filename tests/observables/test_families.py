"""Points that share their modes give what they give alone."""

import numpy as np
import pytest
from runs import run

from floqmpi import config as configs
from floqmpi.floquet.states import States

RESPONSES = {
    "linear": {"probes": ["w"], "omega": {"start": 0, "stop": 4, "num": 9}, "terms": True},
    "shg": {"probes": ["w", "w"], "omega": [0.7], "components": ["yyy"], "photons": 1},
}
STATIC = {
    "model": {"name": "graphene", "parameters": {"mass": 0.4}},
    "mesh": [12, 12],
    "broadening": 0.3,
    "responses": RESPONSES,
}
LINEAR = {"responses": {"linear": RESPONSES["linear"]}}
DRIVEN = STATIC | {"drive": {"amplitude": 0.4, "frequency": 3, "polarization": "left"}}
ENERGIES = {"fermi_energy": np.linspace(-1.1, 1.1, 11).tolist()}
BATH = {"occupation": {"kind": "bath", "temperature": [0.0, 0.2]}}
SWEEPS = {
    "through a gap": STATIC | LINEAR | ENERGIES,
    "all three": DRIVEN | LINEAR | BATH | {"fermi_energy": [0.3, -0.2], "broadening": [0.2, 0.5]},
    "many energies": DRIVEN | LINEAR | ENERGIES,
    "photon numbers": DRIVEN | {"fermi_energy": [0.0, 0.9], "broadening": [0.2, 0.5]},
    "degenerate": DRIVEN | LINEAR | {"model": "kane_mele", "fermi_energy": [0.1, 0.6]},
    "dark": DRIVEN
    | {"responses": {"r": RESPONSES["linear"] | {"dark": True}}, "fermi_energy": [0, 1]},
}


@pytest.mark.parametrize("name", SWEEPS)
def test_a_family_gives_what_its_points_give_alone(name, mesh_errors_only):
    config = SWEEPS[name]
    together, points = run(config), configs.load(config).points()
    assert len({point.family for point in points}) == 1
    for point in points[:: max(len(points) // 4, 1)]:
        own = {key: x for key, x in point.values.items() if key != "temperature"}
        if "temperature" in point.values:
            own["occupation"] = {"kind": "bath", "temperature": point.values["temperature"]}
        alone = run(config | own)
        for group in config["responses"]:
            for key, x in alone[group].data_vars.items():
                found = together[group][key].sel(point.values)
                size = float(abs(alone[group]["total"]).max())
                np.testing.assert_allclose(found, x, atol=1e-7 * size, err_msg=f"{group}/{key}")


def test_the_modes_of_a_family_are_solved_once(monkeypatch):
    solved, solve = [], States.solve

    def counted(states, k):
        """The points of the mesh but Gamma, which the meshes that estimate errors have too."""
        solved.append(np.sum((abs(12 * k - np.round(12 * k)) < 1e-9).all(axis=1) & k.any(axis=1)))
        return solve(states, k)

    monkeypatch.setattr(States, "solve", counted)
    run(SWEEPS["all three"])
    together = sum(solved)
    solved.clear()
    run(DRIVEN | LINEAR | {"occupation": {"kind": "bath", "temperature": 0.2}})
    assert together == sum(solved)


def test_each_member_meets_the_tolerance_of_an_adaptive_mesh():
    config = SWEEPS["all three"] | {"model": "ssh", "drive": {"amplitude": 0.5, "frequency": 5}}
    config["responses"] = {"r": {"probes": ["w"], "omega": [0.5, 3.3]}}
    found = run(config | {"mesh": "auto", "tolerance": 1e-3})["r"]
    assert (
        abs(found["total"] - run(config | {"mesh": [20_000]})["r/total"]) < found["total_error"]
    ).all()


def test_the_dark_crystal_is_the_one_without_a_drive():
    lit = run(
        DRIVEN | {"responses": {"r": {"probes": ["w", "Omega - w"], "omega": [1], "dark": True}}}
    )
    dark = run(STATIC | {"responses": {"r": {"probes": ["w", "3 - w"], "omega": [1]}}})
    np.testing.assert_allclose(lit["r/dark"], dark["r/total"], rtol=1e-12, atol=1e-16)
    assert abs(lit["r/dark"] - lit["r/total"]).max() > 0.01 * abs(lit["r/total"]).max()
