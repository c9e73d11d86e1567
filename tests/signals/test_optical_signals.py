"""Optical signals against closed forms."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from runs import succeed
from scipy import constants

import floqmpi
from floqmpi import InputError, optical_signals

ALPHA = constants.fine_structure
LAB = {"energy": "eV", "length": "angstrom"}
LINEAR = {"probes": ["w"], "omega": [1.0, 2.0]}
CUBE = {
    "lattice": (3 * np.eye(3)).tolist(),
    "orbitals": [[0, 0, 0], [0.2, 0, 0]],
    "hoppings": [[0, 1, [0, 0, 0], -1.5]],
}

pytestmark = pytest.mark.filterwarnings("ignore:.*mesh")


def run(model, mesh, responses, broadening=0.1, **more):
    config = {"model": model, "mesh": mesh, "broadening": broadening, "responses": responses}
    return floqmpi.run(config | more)


def holding(result, **tensors):
    """A copy of a result whose response r has these values instead."""
    result = result.copy(deep=True)
    total = result["r/total"]
    for name, values in tensors.items():
        column = np.reshape(values, (-1, 1, 1)) if np.ndim(values) < 3 else values
        result["r"][name] = total.copy(data=np.broadcast_to(column, total.shape).copy())
    return result


@pytest.fixture(scope="module")
def sheet():
    return run("haldane", [12, 12], {"r": LINEAR})


@pytest.fixture(scope="module")
def dimers():
    """Isolated dimers along x, whose one transition at 3 eV has the dipole 0.3 angstrom."""
    return run(CUBE, [2, 2, 2], {"r": LINEAR | {"omega": [0, 1, 2.9, 3.05, 5]}}, units=LAB)


@pytest.mark.parametrize("output", ["model", "SI"])
def test_graphene_absorbs_pi_alpha(output):
    model = {"name": "graphene", "parameters": {"t": 2.7, "a": 2.46}}
    units = LAB | {"spin": 2, "output": output}
    result = run(model, [400, 400], {"r": LINEAR | {"omega": [0.5]}}, 0.1, units=units)
    found = optical_signals(result)
    loss = 1 - (1 + np.pi * ALPHA / 2) ** -2
    assert 1 - found["transmission"].item() == pytest.approx(loss, rel=0.01)
    assert found["reflection"].item() == pytest.approx(
        (np.pi * ALPHA / 2) ** 2 * (1 - loss), rel=0.02
    )
    assert abs(found["faraday"].item()) < 1e-12


@pytest.mark.parametrize("index", [1.0, 1.5])
@pytest.mark.parametrize("phi", [np.pi / 2, -np.pi / 2])
def test_a_chern_layer_turns_light_by_alpha(index, phi):
    model = {"name": "haldane", "parameters": {"t2": 0.2, "phi": phi}}
    result = run(model, [48, 48], {"r": LINEAR | {"omega": [0]}}, 1e-6, topology=True)
    chern = result["topology/chern"].item()
    found = optical_signals(result, substrate=index, polarization={"angle": "70 deg"})
    assert abs(chern) == 1
    # sigma_xy = -C e^2/h, and Z_0 e^2/h = 2 alpha.
    assert np.tan(found["faraday"].item()) == pytest.approx(-2 * ALPHA * chern / (1 + index), 1e-6)
    kerr = 4 * ALPHA * chern / (index**2 - 1 + 4 * ALPHA**2)
    assert np.tan(found["kerr"].item()) == pytest.approx(kerr, 1e-3)
    assert abs(found["absorption"].item()) < 1e-5


def test_a_bare_substrate_obeys_fresnel(sheet):
    index = np.array([1.5, 3.4 + 0.2j])
    found = optical_signals(holding(sheet, total=0j), substrate=index)
    np.testing.assert_allclose(found["reflection"], abs((index - 1) / (index + 1)) ** 2)
    np.testing.assert_allclose(found["absorption"], 0, atol=1e-15)


def test_the_absorption_is_the_joule_heat_in_each_hand(sheet):
    left, right = (optical_signals(sheet, polarization=hand) for hand in ("left", "right"))
    for found, hand in ((left, "left"), (right, "right")):
        heat = 4 * np.pi * ALPHA * found[f"sigma_{hand}"].real * found["transmission"]
        np.testing.assert_allclose(found["absorption"], heat, rtol=1e-9)
    np.testing.assert_allclose(left["dichroism"], left["absorption"] - right["absorption"])
    assert "faraday" not in left


def test_left_is_the_light_that_a_drive_calls_left():
    """The valleys of a Haldane layer share a hand; a resonant drive of it lifts more electrons."""
    model = {"name": "haldane", "parameters": {"t2": 0.1}}
    gap = 6 * np.sqrt(3) * 0.1
    found = optical_signals(run(model, [48, 48], {"r": LINEAR | {"omega": [gap + 0.1]}}))
    lifted = {}
    for hand in ("left", "right"):
        drive = floqmpi.Drive(0.02, gap - 0.02, [1, 1j if hand == "left" else -1j])
        modes = floqmpi.Floquet(floqmpi.builtin("haldane"), drive).modes([[2 / 3, 1 / 3]])
        lifted[hand] = modes.occupation.min()
    strong, weak = sorted(lifted, key=lifted.get, reverse=True)
    assert lifted[strong] > 100 * lifted[weak]
    assert found[f"sigma_{strong}"].real > 5 * found[f"sigma_{weak}"].real


def test_dimers_are_a_lorentz_oscillator(dimers):
    found = optical_signals(dimers, background=2.0)
    z = found["omega"].values + 0.1j
    strength = constants.e * (0.3e-10) ** 2 / (constants.epsilon_0 * 27e-30)
    epsilon = 2 + strength * 2 * 3 / (3**2 - z**2)
    np.testing.assert_allclose(found["dielectric"].sel(component="xx"), epsilon, rtol=1e-8)
    np.testing.assert_allclose(found["dielectric"].sel(component="zz"), 2)
    fresnel = abs((np.sqrt(epsilon) - 1) / (np.sqrt(epsilon) + 1)) ** 2
    np.testing.assert_allclose(found["reflection"], fresnel, rtol=1e-8)
    across = optical_signals(dimers, polarization="y")
    np.testing.assert_allclose(across["reflection"], 0, atol=1e-20)


def with_epsilon(dimers, epsilon):
    z = dimers["r/omega"].values + 0.1j
    size = constants.e / (constants.epsilon_0 * 1e-10)
    return holding(dimers, total=(np.array(epsilon) - np.eye(3)).reshape(9, 1, 1) * z / (1j * size))


def test_the_polar_kerr_effect_of_a_gyrotropic_crystal(dimers):
    same, turning = -4 + 2j, 0.01 + 0.02j
    epsilon = [[same, turning, 0], [-turning, same, 0], [0, 0, 3]]
    found = optical_signals(with_epsilon(dimers, epsilon))
    left, right = ((1 - n) / (1 + n) for n in np.sqrt([same + 1j * turning, same - 1j * turning]))
    np.testing.assert_allclose(found["kerr"], np.angle(right / left) / 2, rtol=1e-7)
    ellipticity = (abs(left) - abs(right)) / (abs(left) + abs(right))
    np.testing.assert_allclose(np.tan(found["kerr_ellipticity"]), ellipticity, rtol=1e-7)


def test_a_tilted_optic_axis_gives_the_extraordinary_index(dimers):
    axis = np.array([np.sin(0.6), 0, np.cos(0.6)])
    found = optical_signals(with_epsilon(dimers, 2 * np.eye(3) + 7 * np.outer(axis, axis)))
    index = (np.cos(0.6) ** 2 / 2 + np.sin(0.6) ** 2 / 9) ** -0.5
    np.testing.assert_allclose(found["reflection"], ((index - 1) / (index + 1)) ** 2, rtol=1e-7)


def test_the_second_harmonic_of_boron_nitride_has_six_lobes():
    model = {"name": "graphene", "parameters": {"t": 2.3, "mass": 3.0}}
    some = ["xxx", "xxy", "xyy", "yxx", "yxy", "yyy"]
    result = run(
        model, [30, 30], {"r": {"probes": ["w", "w"], "omega": [3.2], "components": some}}, 0.3
    )
    found = optical_signals(result).squeeze()
    peak = abs(result["r/total"].sel(component="yyy").item()) ** 2
    from_bond = np.radians(found["probe_angle"] - 30)
    np.testing.assert_allclose(found["parallel"] / peak, np.cos(3 * from_bond) ** 2, atol=1e-9)
    np.testing.assert_allclose(found["crossed"] / peak, np.sin(3 * from_bond) ** 2, atol=1e-9)


def test_currents_add_up_to_that_of_an_instantaneous_medium():
    """With J = s1 E + s2 E^2 + s3 E^3 at every time, all sigma of an order are equal."""
    processes = ["w", "w w", "w -w", "w w w", "w w -w", "0", "0 w", "0 0", "0 0 0"]
    processes += ["0 0 w", "0 w w", "0 w -w"]
    asked = {x: {"probes": x.split(), "omega": [1.0]} for x in processes}
    result = run("ssh", [4], asked, units=LAB | {"output": "SI"})
    phase, found = np.linspace(0, 6, 7), 0
    for name, response in asked.items():
        result[name]["total"].values[:] = 10.0 ** -len(response["probes"])
        signals = optical_signals(result, name, field="7 V/m", polarization=["0.6+0.8j"])
        turns = response["probes"].count("w") - response["probes"].count("-w")
        found += (signals["current"].item() * np.exp(-1j * turns * phase)).real
    field = 7 * (0.6 + ((0.6 + 0.8j) * np.exp(-1j * phase)).real) / 10
    np.testing.assert_allclose(found, field + field**2 + field**3)
    assert signals["current"].units == "A"


def test_the_current_is_the_same_from_either_output_and_turns_with_the_hand():
    model = {"name": "quantum_well", "parameters": {"M": 0.3}}
    asked = {"r": {"probes": ["w", "-w"], "omega": [1.5]}}
    own, si = (run(model, [16, 16], asked, units=LAB | {"output": x}) for x in ("model", "SI"))
    left, again, right = (
        optical_signals(result, field="1 kV/cm", polarization=hand)["current"].squeeze()
        for result, hand in ((own, "left"), (si, "left"), (si, "right"))
    )
    np.testing.assert_allclose(left, again, atol=1e-12 * abs(left).max())
    sigma = si["r/total"].sel(component=["xxy", "yxy"]).values.ravel()
    np.testing.assert_allclose((left - right), 2 * sigma.imag * 1e10, atol=1e-9 * abs(left).max())
    assert abs(left - right).max() > 0.01 * abs(left).max()
    assert left.units == "A/m"


@pytest.mark.parametrize("kind", ["sheet", "dimers"])
def test_error_bars_cover_any_error_within_the_stored_ones(kind, request):
    result, rng = request.getfixturevalue(kind), np.random.default_rng(3)
    shape = result["r/total"].shape
    dark, change = (0.05 * (rng.normal(size=shape) + 1j * rng.normal(size=shape)) for _ in "ab")
    error = 1e-5 * rng.random(shape)
    keys = {"field": 1e-3} if kind == "dimers" else {"substrate": 1.5}

    def signals(dark, change):
        values = {"total": dark + change, "dark": dark, "change": change}
        errors = {"total_error": 2 * error, "dark_error": error, "change_error": error}
        return optical_signals(holding(result, **values, **errors), **keys)

    found = signals(dark, change)
    names = [name for name in found if not name.endswith("_error")]
    largest = xr.zeros_like(abs(found[names]))
    for _ in range(8):
        moved = signals(
            *(x + error * np.exp(2j * np.pi * rng.random(shape)) for x in (dark, change))
        )
        largest = np.maximum(largest, abs(moved[names] - found[names]))
    for name in names:
        share = (largest[name] / found[f"{name}_error"]).max()
        assert 0.3 < share < 1.01, name


def test_the_pump_changes_the_transmission_by_its_conductivity(sheet):
    isotropic = np.array([1, 0, 0, 1], complex)
    stored = holding(sheet, total=0.2 * isotropic, dark=0.25 * isotropic, dark_error=0.0)
    found = optical_signals(stored, substrate=2)
    expected = ((3 + np.pi * ALPHA) / (3 + 0.8 * np.pi * ALPHA)) ** 2 - 1
    np.testing.assert_allclose(found["transmission_change"], expected)
    np.testing.assert_allclose(found["change"].sel(component="xx"), -0.05)


def test_each_point_of_a_sweep_has_its_own_broadening():
    asked = {"r": LINEAR}
    swept = optical_signals(run(CUBE, [2, 2, 2], asked, [0.1, 0.3], units=LAB))
    alone = optical_signals(run(CUBE, [2, 2, 2], asked, 0.3, units=LAB))
    assert swept["dielectric"].dims == ("broadening", "component", "omega")
    assert swept["omega"].units == swept["broadening"].units == "eV"
    xr.testing.assert_allclose(swept.sel(broadening=0.3, drop=True), alone)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"response": "q"}, "unknown response 'q'"),
        ({"field": "1 kW"}, "field: unknown unit"),
        ({"background": 3}, "background: it is for the first order of a bulk crystal"),
        ({"substrate": 1.5 - 0.1j}, "k >= 0"),
        ({"substrate": [1, 2, 3]}, "one for each of 2 omega"),
        ({"polarization": ["left", "right"]}, "one probe"),
        ({"polarization": "z"}, "has the directions xy"),
    ],
)
def test_refusals(sheet, keys, message):
    with pytest.raises(InputError, match=message):
        optical_signals(sheet, **keys)


def test_what_was_not_computed_is_not_taken_for_zero():
    result = run("haldane", [4, 4], {"r": LINEAR | {"components": ["xx", "yx"]}})
    with pytest.raises(InputError, match="needs the components xy, yy too"):
        optical_signals(result)
    found = optical_signals(result, field=1)
    assert [*found] == ["current", "current_error"]
    assert "xy, yy" in found.left_out
    with pytest.raises(InputError, match="needs the model's units"):
        optical_signals(run(CUBE, [2, 2, 2], {"r": LINEAR}), background=2)


def test_the_dark_crystal_is_the_one_without_a_drive():
    drive = {"amplitude": [0, 0.3], "frequency": 9, "polarization": "left"}
    pumped = optical_signals(run("haldane", [12, 12], {"r": LINEAR | {"dark": True}}, drive=drive))
    static = optical_signals(run("haldane", [12, 12], {"r": LINEAR}))
    expected = pumped["transmission"] / static["transmission"] - 1
    np.testing.assert_allclose(pumped["transmission_change"], expected, atol=1e-10)
    assert abs(expected[0]).max() < 1e-10 < 1e-5 < abs(expected[1]).min()


def test_a_relaxing_metal_has_drudes_dielectric_function():
    band = {
        "lattice": CUBE["lattice"],
        "orbitals": [[0, 0, 0]],
        "hoppings": [[0, 0, [1, 0, 0], -1]],
    }
    state = {"relaxation": {"rate": 0.2, "temperature": 0.2}, "units": LAB}
    result = floqmpi.run({"model": band, "mesh": [64, 1, 1], "responses": {"r": LINEAR}} | state)
    energy = -2 * np.cos(2 * np.pi * np.arange(64) / 64)
    weight = np.mean(-9 * energy / (1 + np.exp(energy / 0.2))) / 27
    plasma = weight * constants.e / (constants.epsilon_0 * 1e-10)
    omega = np.array(LINEAR["omega"])
    found = optical_signals(result)["dielectric"].sel(component="xx")
    np.testing.assert_allclose(found, 1 - plasma / (omega * (omega + 0.2j)), rtol=1e-6)


@pytest.mark.slow
def test_the_page_on_signals(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (Path(__file__).parents[2] / "docs" / "signals.md").read_text("utf-8")
    blocks, found = dict(re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL)), {}
    for line in blocks["sh"].splitlines():
        assert "Warning" not in succeed(tmp_path, *shlex.split(line)[1:])
    exec(blocks["python"], found)
    faraday = found["optics"]["faraday"]
    assert abs(faraday).max() > 30 * found["optics"]["faraday_error"].max()
    assert abs(faraday.sum("polarization")).max() < 0.01 * abs(faraday).max()
    assert (tmp_path / "pump_probe-figures" / "linear_optics.png").exists()


def test_a_bulk_crystal_that_conducts_left_light_alone_reflects_more_of_it(dimers):
    """Right light then meets vacuum and enters whole, and left light meets Fresnel's index."""
    left = np.array([1, 1j, 0]) / np.sqrt(2)
    found = optical_signals(holding(dimers, total=0.05 * np.outer(left, left.conj()).ravel()))
    epsilon = found["dielectric"].sel(component="xx").squeeze()
    index = np.sqrt(2 * epsilon - 1)
    reflected = abs((1 - index) / (1 + index)) ** 2
    assert reflected.min() > 1e-3
    np.testing.assert_allclose(found["dichroism"].squeeze(), -reflected, rtol=1e-9)
