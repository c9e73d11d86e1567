"""`symmetry: atoms` keeps a magnet's order, and no advice erases its Hall effect."""

import re

import numpy as np
import pytest
import yaml
from hr_files import PAULI, p_shell, with_noise, write_run
from runs import run

import floqmpi
from floqmpi.floquet.states import States
from floqmpi.zone.symmetry import Symmetry, find_group

HALL = {"probes": ["w"], "omega": [0.0, 1.0]}
SUM = {"fermi_energy": 0.3, "mesh": [6, 6, 6], "broadening": 0.3, "responses": {"r": HALL}}


def cubic(folder, blocks, win="spinors = true", has_atoms=True):
    origin = np.zeros((len(blocks[0, 0, 0]), 3))
    return write_run(folder / "x", blocks, 2.8 * np.eye(3), origin, origin[: int(has_atoms)], win)


def group_of(crystal, request=None):
    states = States(floqmpi.Floquet(crystal, fermi_energy=0.3))
    return find_group(states, request or Symmetry("atoms"))


def hall(result):
    tensor = result["r/total"].values.reshape(3, 3, -1)
    return tensor - tensor.swapaxes(0, 1)


@pytest.mark.parametrize("win", ["spinors = true", ""])
@pytest.mark.parametrize("soc", [0.02, 0.3])
@pytest.mark.parametrize(
    ("moment", "order"),
    [((0, 0, 1), 16), ((1, 1, 1), 12), ((1, 1, 0), 8), ((1, 0, 2), 4), ((1, 2, 4), 2)],
)
def test_the_group_of_a_ferromagnet_is_the_one_that_keeps_its_moment(
    tmp_path, moment, order, soc, win
):
    moment = moment / np.linalg.norm(moment)
    path = cubic(tmp_path, with_noise(p_shell(soc, moment), 5e-5), win)
    group = group_of(floqmpi.read_wannier90(path))
    signs = np.linalg.det(group.rotations) * np.where(group.reverses, -1, 1)
    np.testing.assert_allclose(signs[:, None] * (group.rotations @ moment) - moment, 0, atol=1e-9)
    assert len(group.rotations) == order
    assert "magnet" in group.notes[-1]
    assert group.warnings == ()


def test_moments_that_are_tilted_by_six_degrees_are_told_apart(tmp_path):
    path = cubic(tmp_path, with_noise(p_shell(0.3, (0.1, 0, 1)), 5e-5))
    assert len(group_of(floqmpi.read_wannier90(path)).rotations) == 4


@pytest.mark.parametrize(("exchange", "orders"), [(0, (12, 12)), (0.1, (6, 6))])
def test_a_layer_without_inversion_loses_its_vertical_mirrors_to_a_moment(
    tmp_path, exchange, orders
):
    wse2, lattice = floqmpi.builtin("wse2"), np.diag([0, 0, 20.0])
    lattice[:2, :2] = wse2.lattice[:, :2]
    blocks = {(*cell, 0): h for cell, h in zip(wse2.cells.tolist(), wse2.hamiltonian, strict=True)}
    blocks[0, 0, 0] = blocks[0, 0, 0] + exchange * np.kron(PAULI[2], np.eye(3))
    atoms = np.array([[0, 0, 0], [1 / 3, 1 / 3, 0.08], [1 / 3, 1 / 3, -0.08]]) @ lattice
    win = "spinors = true\nuse_ws_distance = false"
    path = write_run(
        tmp_path / "x", with_noise(blocks, 5e-4), lattice, np.zeros((6, 3)), atoms, win
    )
    reverses = group_of(floqmpi.read_wannier90(path, layer=True)).reverses
    assert ((~reverses).sum(), reverses.sum()) == orders


def test_an_antiferromagnet_with_kramers_pairs_keeps_neither_inversion_nor_time_reversal(tmp_path):
    """Inversion exchanges two sublattices, whose spin-orbit fields and moments are opposite."""
    stagger, hop = np.kron(PAULI[2], np.eye(2)), np.kron(PAULI[0], np.eye(2))
    blocks = {(0, 0, 0): 0.5 * hop + 0.6 * stagger @ np.kron(np.eye(2), PAULI[0])}
    for cell, spin in [((1, 0, 0), PAULI[1]), ((0, 1, 0), -PAULI[0]), ((0, 0, 1), 0 * PAULI[0])]:
        blocks[cell] = -0.4 * np.eye(4) + 0.2 * hop + 0.05j * stagger @ np.kron(np.eye(2), spin)
        blocks[tuple(-x for x in cell)] = blocks[cell].conj().T
    group = group_of(floqmpi.read_wannier90(cubic(tmp_path, with_noise(blocks, 2e-5))))

    def with_time_reversal(matrix):
        return group.reverses[abs(group.rotations - matrix).max(axis=(1, 2)) < 1e-9].tolist()

    assert with_time_reversal(np.eye(3)) == [False]
    assert with_time_reversal(-np.eye(3)) == [True]


@pytest.mark.parametrize("noise", [0, 1e-4, 2e-3])
def test_split_pairs_far_above_the_fermi_energy_make_no_magnet(tmp_path, noise):
    blocks = {cell: np.pad(h, (0, 2)) for cell, h in p_shell(0.2).items()}
    blocks[0, 0, 0][6:, 6:] = 15 * np.eye(2) + 0.04 * PAULI[0]
    group = group_of(floqmpi.read_wannier90(cubic(tmp_path, with_noise(blocks, noise))))
    assert len(group.rotations) == 96
    assert not any("magnet" in line for line in (*group.notes, *group.warnings))


@pytest.mark.parametrize(("size", "order"), [([1, 1, 2], 16), ([2, 1, 1], 8)])
def test_a_supercell_keeps_the_group_and_the_hall_response(tmp_path, size, order):
    model = {"wannier90": cubic(tmp_path, with_noise(p_shell(0.1, (0, 0, 1)), 2e-5))}
    expected = run(SUM | {"model": model})
    config = SUM | {"model": model | {"supercell": size}, "mesh": [6 // n for n in size]}
    found = run(config | {"symmetry": "atoms"})
    assert f"The {order} operations" in found.attrs["notes"]
    assert abs(hall(found) - hall(expected)).max() < 0.02 * abs(hall(expected)).max()


def test_a_pump_on_a_magnet_keeps_what_both_share(tmp_path):
    config = SUM | {
        "model": {"wannier90": cubic(tmp_path, with_noise(p_shell(0.1, (0, 0, 1)), 2e-5))}
    }
    config |= {"mesh": [4, 4, 4], "drive": {"amplitude": 0.1, "frequency": 9, "polarization": "x"}}
    found, expected = run(config | {"symmetry": "atoms"}), run(config)
    assert found["accuracy/symmetries"] == 8
    assert abs(hall(found) - hall(expected)).max() < 0.02 * abs(hall(expected)).max()


@pytest.mark.parametrize("has_atoms", [True, False])
@pytest.mark.parametrize("win", ["spinors = true", ""])
def test_the_advice_keeps_the_hall_response(tmp_path, win, has_atoms):
    path = cubic(tmp_path, with_noise(p_shell(0.02, (0, 0, 1)), 1e-6), win, has_atoms)
    config = SUM | {"model": {"wannier90": path}}
    plain = run(config)
    advice = yaml.safe_load(re.search(r"`symmetry: ([^`]*)`", plain.attrs["notes"])[1])
    advised = run(config | {"symmetry": advice})
    assert advised["accuracy/symmetries"] >= 8
    assert "_symmetry_bias" not in advised.attrs["warnings"]
    assert abs(hall(advised) - hall(plain)).max() < 0.02 * abs(hall(plain)).max()


def test_no_group_is_advised_that_forbids_what_is_asked_for(tmp_path):
    crystal = floqmpi.read_wannier90(cubic(tmp_path, with_noise(p_shell(0.1), 1e-6)))
    states = States(floqmpi.Floquet(crystal))
    assert find_group(states, True, 0.1, [(("xx", "xy"), (0,))]).notes
    assert not find_group(states, True, 0.1, [(("xyz",), (0,))]).notes


@pytest.mark.parametrize(
    "request_",
    [Symmetry(time_reversal=True), Symmetry([np.diag([-1, 1, 1])]), Symmetry("atoms", True)],
)
def test_a_declared_group_that_erases_the_order_earns_a_warning(tmp_path, request_):
    crystal = floqmpi.read_wannier90(cubic(tmp_path, p_shell(0.02, (0, 0, 1)), win=""))
    assert "Hall" in group_of(crystal, request_).warnings[-1]


@pytest.mark.parametrize("has_atoms", [True, False])
@pytest.mark.parametrize(("exchange", "noise"), [(1, 3e-4), (1, 1e-3), (0.05, 1e-4)])
def test_a_rough_fit_of_a_magnet_is_known_by_its_spin_orbit_coupling(
    tmp_path, exchange, noise, has_atoms
):
    """The error of the fit hides the odd part's symmetry, and no file says that there is spin."""
    blocks = with_noise(p_shell(0.02, (0, 0, exchange)), noise)
    crystal = floqmpi.read_wannier90(cubic(tmp_path, blocks, "", has_atoms))
    states = States(floqmpi.Floquet(crystal, fermi_energy=0.3))
    assert "time_reversal" not in "".join(find_group(states, True, 0.5).notes)
    assert "Hall" in group_of(crystal, Symmetry(time_reversal=True)).warnings[-1]
    if has_atoms:
        group = group_of(crystal)
        signs = np.linalg.det(group.rotations) * np.where(group.reverses, -1, 1)
        np.testing.assert_allclose(signs * group.rotations[:, 2, 2], 1)


@pytest.mark.filterwarnings("ignore:The hoppings do not decay")  # only noise couples s and p
def test_complex_orbitals_without_spin_make_no_magnet(tmp_path):
    """p orbitals with the angular momenta 1, -1 and 0, and an s orbital."""
    turn = np.eye(4, dtype=complex)
    turn[:2, :2] = np.array([[1, 1j], [1, -1j]]) / np.sqrt(2)
    real = {cell: np.pad(h[::2, ::2], (0, 1)) for cell, h in p_shell(0).items()}
    for cell, h in real.items():
        h[3, 3] = -(0.2 ** np.dot(cell, cell))
    blocks = with_noise({cell: turn @ h @ turn.conj().T for cell, h in real.items()}, 2e-3)
    assert len(group_of(floqmpi.read_wannier90(cubic(tmp_path, blocks, ""))).rotations) == 96
