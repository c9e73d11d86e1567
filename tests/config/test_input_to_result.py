"""From a config to its numbers: what must not depend on how the input was written."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import floqmpi
from floqmpi import config, shipped

# Both sides of each comparison share a mesh, so it may be coarse.
pytestmark = pytest.mark.filterwarnings("ignore:.*not converged")

EXAMPLES = shipped.folder("examples")
E2_OVER_HBAR = 2.434134807e-4  # S
RESPONSES = {
    "linear": {"probes": ["w"], "omega": [0.7, 1.9], "harmonics": [-1, 0, 1], "terms": True},
    "shg": {"probes": ["w", "w"], "omega": [0.7, 1.9], "harmonics": [-1, 0, 1], "terms": True},
}


def assert_same(one, other, factor=1.0, tolerance=1e-9):
    """Every total and term agrees, as measured against the largest of the response."""
    for name in RESPONSES:
        words = [word for word in one[name].data_vars if word == "total" or set(word) <= set("ei")]
        size = max(abs(one[name][word]).max().item() for word in words)
        assert size > 0
        for word in words:
            expected = factor * one[name][word].values
            np.testing.assert_allclose(other[name][word], expected, rtol=0, atol=tolerance * size)


def honeycomb(move=(0, 0), energy=1.0, length=1.0):
    """A model and a modulation, with orbital 1 taken from the cell `move`."""

    def bond(cell, t):
        return {"i": 0, "j": 1, "R": np.subtract(cell, move), "t": t}

    bonds = {(0, 0): -1.0, (-1, 0): -0.8 + 0.1j, (0, -1): -1.1}
    model = {
        "lattice": length * np.array([[1, 0], [0.5, 0.9]]),
        "orbitals": [[0.3, 0.35], np.add([0.7, 0.6], move)],
        "onsite": [-0.4 * energy, 0.4 * energy],
        "hoppings": [bond(cell, energy * t) for cell, t in bonds.items()],
    }
    return model, {"hoppings": [bond((-1, 0), 0.5)], "phase": 0.3}


def test_moving_an_orbital_to_another_cell_changes_nothing():
    def run(move):
        model, shaking = honeycomb(move)
        drive = {"amplitude": 0.4, "frequency": 4, "polarization": "left", "modulations": [shaking]}
        shared = {"mesh": [12, 12], "broadening": 0.2, "responses": RESPONSES}
        return floqmpi.run({"model": model, "drive": drive} | shared)

    assert_same(run((0, 0)), run((2, -1)))


def test_nor_does_it_with_a_position_matrix():
    cells = np.array([[-3], [-2], [-1], [0], [1], [2], [3]])
    blocks = np.random.default_rng(4).normal(0, 0.1, (7, 2, 2, 2, 2)) @ [1, 1j]
    blocks[abs(cells.ravel()) > 1] = 0
    blocks += blocks[::-1].conj().swapaxes(-1, -2)
    blocks[3, 0] += np.diag([-1, 1])

    def run(move):
        moved = blocks.copy()
        moved[..., 0, 1] = np.roll(blocks[..., 0, 1], -move, axis=0)
        moved[..., 1, 0] = np.roll(blocks[..., 1, 0], move, axis=0)
        centres = [[0.1], [0.6 + 1.5 * move]]
        crystal = floqmpi.Crystal([[1.5]], centres, cells, moved[:, 0], moved[:, 1:])
        drive = {"amplitude": 0.4, "frequency": 4, "polarization": "x"}
        shared = {"mesh": [32], "broadening": 0.2, "responses": RESPONSES}
        return floqmpi.run({"model": crystal, "drive": drive} | shared)

    assert_same(run(0), run(2))


def test_si_results_do_not_depend_on_the_models_units():
    def run(energy, length, units):
        responses = {
            name: asked | {"omega": ["1800 nm", "1.9 eV"]} for name, asked in RESPONSES.items()
        }
        return floqmpi.run(
            {
                "model": honeycomb(energy=energy, length=length)[0],
                "units": units | {"output": "SI", "thickness": "0.3 nm"},
                "drive": {"field": "10 V/nm", "frequency": "300 nm", "polarization": "left"},
                "mesh": [12, 12],
                "broadening": "0.2 eV",
                "responses": responses,
            }
        )

    one = run(1, 1, {"energy": "eV", "length": "angstrom"})
    other = run(1000, 0.1, {"energy": "meV", "length": "nm"})
    assert_same(one, other)
    np.testing.assert_allclose(other["shg"]["chi2"], one["shg"]["chi2"], rtol=1e-7)
    np.testing.assert_allclose(other["shg"]["wavelength"][0], 1800)


def test_graphene_has_its_universal_conductance():
    result = floqmpi.run(
        {
            "model": {"name": "graphene", "parameters": {"t": 2.7, "a": 2.46}},
            "units": {"energy": "eV", "length": "angstrom", "output": "SI", "spin": 2},
            "mesh": [400, 400],
            "broadening": "50 meV",
            "responses": {"linear": {"probes": "w", "omega": "2500 nm", "components": "xx"}},
        }
    )
    sigma = result["linear"]["total"]
    assert sigma.attrs["units"] == "S"
    # The lattice adds (omega / 3t)^2 = 0.4% to the value of the Dirac cone.
    assert sigma.real.item() / (E2_OVER_HBAR / 4) == pytest.approx(1.004, abs=0.002)


def test_a_layer_is_its_cell_times_the_cells_height():
    def run(mesh, **units):
        return floqmpi.run(
            {
                "model": {"wannier90": EXAMPLES / "hbn_model_tb.dat"},
                "units": {"output": "SI"} | units,
                "drive": {"field": 2, "frequency": 3, "polarization": "left"},
                "mesh": mesh,
                "broadening": 0.2,
                "responses": RESPONSES,
            }
        )

    cell, layer = run([12, 12, 1]), run([12, 12], thickness=15)
    assert_same(layer, cell, factor=1 / 15e-10, tolerance=1e-9 / 15e-10)
    units = [each[name]["total"].attrs["units"] for each in (cell, layer) for name in RESPONSES]
    assert units == ["S/m", "A/V^2", "S", "A m/V^2"]
    assert cell["shg"]["chi2"].attrs["units"] == layer["shg"]["chi2"].attrs["units"] == "pm/V"
    np.testing.assert_allclose(cell["shg"]["chi2"], layer["shg"]["chi2"], atol=1e-7)


def test_pairs_split_by_rounding_give_twice_the_response():
    single = floqmpi.read_wannier90(EXAMPLES / "hbn_model_tb.dat", False, layer=True)
    noise = np.random.default_rng(2).normal(0, 1e-6, (len(single.cells), 4, 4, 2)) @ [1, 1j]
    noise += noise[::-1].conj().swapaxes(1, 2)
    hamiltonian = np.kron(single.hamiltonian, np.eye(2)) + noise
    double = replace(single, centres=single.centres.repeat(2, axis=0), hamiltonian=hamiltonian)
    shared = {
        "drive": {"amplitude": 0.2, "frequency": 20, "polarization": "left"},
        "mesh": [12, 12],
        "broadening": 0.2,
        "responses": RESPONSES,
    }
    one, two = (floqmpi.run({"model": crystal} | shared) for crystal in (single, double))
    assert_same(one, two, factor=2, tolerance=1e-4)


def test_the_rudner_example_winds_without_a_chern_number():
    topology = floqmpi.run(EXAMPLES / "rudner.yaml")["topology"]
    assert [topology[name].item() for name in ("chern", "winding_zero", "winding_pi")] == [0, 1, 1]
    assert all(topology[f"{name}_resolved"].item() for name in ("chern", "gap_zero", "gap_pi"))


def test_steps_in_a_config_have_the_quasienergies_of_their_product_of_exponentials():
    steps = [{"onsite": [1, -1]}, {"duration": 2}, {"hoppings": [[0, 1, [0], "1j"]]}]
    drive = {"amplitude": 0.8, "frequency": 5, "steps": steps}
    (point,) = config.load({"model": "ssh", "drive": drive, "mesh": [4], "maps": True}).points()
    sx, sy, sz = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    k, period = 0.9, 2 * np.pi / 5
    static = (2 + np.cos(k)) * sx + np.sin(k) * sy + sz
    propagator = np.eye(2)
    for added, share in ((sz, 0.25), (0, 0.5), (-sy, 0.25)):
        propagator = expm(-1j * (static + 0.8 * added) * share * period) @ propagator
    expected = np.sort(-np.angle(np.linalg.eigvals(propagator)) / period)
    modes = point.system().modes([[k / (2 * np.pi)]])
    np.testing.assert_allclose(modes.quasienergy[0], expected, atol=1e-6)


def test_haldane_changes_phase_at_its_critical_mass():
    parameters = {"mass": [0.4, 0.65], "phi": [np.pi / 2, -np.pi / 2]}
    content = {"model": {"name": "haldane", "parameters": parameters}, "mesh": [36, 36]}
    (left, right), trivial = floqmpi.run(content | {"topology": True})["topology"]["chern"].values
    assert (abs(left), left + right, trivial.tolist()) == (1, 0, [0, 0])
