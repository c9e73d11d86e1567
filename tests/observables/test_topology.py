"""Chern and winding numbers, gaps, the Hall conductivity and the bands."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import j0
from systems import W, computed, data, doubled, random_crystal, respond, well

from floqmpi import Bath, Crystal
from floqmpi.errors import InputError
from floqmpi.floquet.dense import sideband_matrix
from floqmpi.floquet.system import Floquet
from floqmpi.model.builtin import builtin
from floqmpi.model.drive import Drive
from floqmpi.observables.bands import Bands
from floqmpi.observables.maps import Maps
from floqmpi.observables.topology import Topology
from floqmpi.zone.adaptive import Adaptive


def topology(system, mesh=(64, 64), periodic=2):
    result = computed(Topology(periodic), system, mesh)
    return {name: x[()] for name, x in data(result.groups["topology"]).items()}, result.warnings


@pytest.mark.parametrize(("M", "frequency", "chern"), [(0.2, 2.5, 2), (0.2, 5, 1), (1, 2.5, -1)])
def test_the_phases_of_the_quantum_well(M, frequency, chern):
    found, warnings = topology(well(frequency=frequency, M=M, occupation="ideal"))
    assert (found["chern"], found["chern_resolved"], warnings) == (chern, 1, ())
    assert found["hall"] == pytest.approx(-chern / (2 * np.pi), abs=1e-5)


def test_the_gaps_of_the_quantum_well():
    found, _ = topology(well(), (63, 65))
    assert [found["gap_zero"], found["gap_pi"]] == pytest.approx([0.385, 0.222], abs=2e-3)


@pytest.mark.parametrize("M", [0.2, 1.0])
def test_a_winding_number_is_the_chern_number_of_all_sidebands_below_its_gap(M):
    """Rudner et al. prove this for the truncated sideband matrix."""
    crystal, count = builtin("quantum_well", M=M), 36
    k = np.stack(np.mgrid[:count, :count] / count, axis=-1)
    static = np.tensordot(np.exp(2j * np.pi * k @ crystal.cells.T), crystal.hamiltonian, 1)
    drive = np.diag([0.4, -0.4])
    matrices = [
        [sideband_matrix(np.array([drive, h, drive]), 2.5, 3) for h in row] for row in static
    ]
    vectors = np.linalg.eigh(matrices)[1]
    found, _ = topology(well(0.8, M=M))
    for name, below in [("zero", 7), ("pi", 8)]:
        u = vectors[..., :below]
        x, y = (np.linalg.det(u.conj().swapaxes(2, 3) @ np.roll(u, -1, axis)) for axis in (0, 1))
        flux = -np.angle(x * np.roll(y, -1, 0) / np.roll(x, -1, 1) / y).sum()
        assert found[f"winding_{name}"] == round(flux / (2 * np.pi))


def test_the_order_of_the_lattice_vectors_does_not_change_the_sign():
    crystal = builtin("haldane")
    swapped = replace(crystal, lattice=crystal.lattice[::-1], cells=crystal.cells[:, ::-1])
    first, second = (topology(Floquet(c), (32, 32))[0] for c in (crystal, swapped))
    assert abs(first["chern"]) == 1
    assert second == pytest.approx(first, abs=1e-9)


def test_degenerate_bands_count_twice():
    found, warnings = topology(Floquet(doubled(builtin("quantum_well")), Drive(0.35, 2.5), "ideal"))
    assert [found[x] for x in ("chern", "winding_zero", "winding_pi")] == [4, 2, -2]
    assert warnings == ()


def test_the_hall_conductivity_is_the_dc_limit_of_the_interband_term():
    linear = respond(well(), [W], [0.0], (64, 64), 1e-6, components=("xy", "yx"), terms=True)
    antisymmetric = (linear["e"][0] - linear["e"][1]).item().real / 2
    assert topology(well())[0]["hall"] == pytest.approx(antisymmetric, rel=1e-6)


def test_a_position_matrix_adds_the_curl_of_its_mean_to_the_curvature():
    crystal = random_crystal(3, position=True)
    system, k, step = Floquet(crystal), np.array([0.3, 0.7]), 1e-5
    bonds = (
        (crystal.cells @ crystal.lattice)[:, None, None]
        + crystal.centres
        - crystal.centres[:, None]
    )

    def mean_position(q):
        u = system.modes([crystal.lattice @ q / (2 * np.pi)]).vectors[0, :, 0]
        a = np.einsum("cxij,cij->xij", crystal.position, np.exp(1j * bonds @ q))
        return np.einsum("bi,xij,bj->xb", u.conj(), a, u).real

    q = 2 * np.pi * np.linalg.solve(crystal.lattice, k)
    along_x, along_y = (mean_position(q + d) - mean_position(q - d) for d in step * np.eye(2))
    full, bare = (
        computed(Maps((10, 10), {}), Floquet(c))
        .groups["maps"]
        .stream(10 * k[None])["berry_curvature"][0]
        for c in (crystal, replace(crystal, position=None))
    )
    np.testing.assert_allclose(full - bare, (along_x[1] - along_y[0]) / (2 * step), atol=1e-7)


@pytest.mark.parametrize(
    ("system", "gap"),
    [
        (Floquet(builtin("graphene")), "zero"),
        (Floquet(builtin("haldane"), fermi_energy=1.0), "zero"),
        (well(0.0), "pi"),
        (well(0.01), "pi"),
    ],
)
def test_a_closed_or_narrow_gap_is_flagged(system, gap):
    found, warnings = topology(system, (32, 32))
    assert found[f"gap_{gap}_resolved"] == found["chern_resolved"] == 0
    assert f"gap_{gap}" in warnings[0]


def test_a_line_of_points_has_no_chern_number():
    with pytest.raises(InputError, match="two-dimensional"):
        computed(Topology(2), well(), (64, 1))


def test_bands_along_a_path():
    path = [[0, 0], [0.5, 0], [0.5, 0.5]]
    driven = data(computed(Bands(np.array(path), 11), well()).groups["bands"])
    static = data(
        computed(Bands(np.array(path), 11), Floquet(builtin("quantum_well"))).groups["bands"]
    )
    corners = builtin("quantum_well").energies(path)
    np.testing.assert_allclose(static["quasienergy"][::10], corners, atol=1e-12)
    np.testing.assert_allclose(driven["weight"].sum(axis=2), np.ones((21, 2)))
    np.testing.assert_allclose(driven["occupation"].sum(axis=1), 1)


def test_a_metals_hall_conductivity_is_reported_beside_its_closed_gap():
    warnings = topology(Floquet(builtin("haldane"), fermi_energy=0.8), (16, 16))[1]
    assert ["may be closed" in warnings[0], "halving it changes hall" in warnings[1]] == [
        True,
        True,
    ]


@pytest.mark.parametrize(("mass", "chern"), [(0.5195, 1), (0.5197, 0)])
def test_an_adaptive_mesh_decides_a_gap_that_no_uniform_one_resolves(mass, chern):
    """The Haldane model's transition is at 3 sqrt(3) t2 = 0.519615."""
    system = Floquet(builtin("haldane", mass=mass))
    found, warnings = topology(system, Adaptive(2, 1e-2))
    assert (abs(found["chern"]), found["chern_resolved"], warnings) == (chern, 1, ())
    assert abs(found["hall"] + found["chern"] / (2 * np.pi)) < found["hall_error"]
    assert found["gap_zero"] == pytest.approx(2 * abs(mass - 0.3 * 3**0.5), rel=0.05)
    assert topology(system, (100, 100))[0]["chern_resolved"] == 0


@pytest.mark.parametrize(
    "system",
    [
        well(),
        well(M=1.0),
        Floquet(builtin("graphene", mass=0.1), Drive(1.3, 3, [1, 1j]), Bath(0.1)),
    ],
)
def test_an_adaptive_mesh_gives_the_integers_of_a_fine_one(system):
    (found, _), (fine, _) = topology(system, Adaptive(2, 1e-2)), topology(system, (120, 120))
    for name in ("chern", "winding_zero", "winding_pi", "chern_resolved", "gap_pi_resolved"):
        assert found[name] == fine[name], name
    assert found["chern_resolved"] and abs(found["hall"] - fine["hall"]) < found["hall_error"]


@pytest.mark.slow
def test_hall_does_not_rest_on_a_turning_point_beside_a_phase_boundary():
    """Meshes that have not yet resolved the cone agree on 0.097 for a while."""
    system = Floquet(builtin("graphene", mass=0.1), Drive(1.1, 6.6, [1, 1j]))
    (found, warnings), (fine, _) = topology(system, Adaptive(2, 0.03)), topology(system, (600, 600))
    assert abs(found["hall"] - fine["hall"]) < found["hall_error"] and not warnings


@pytest.mark.parametrize(
    "system", [Floquet(builtin("graphene")), Floquet(builtin("haldane"), fermi_energy=1.0)]
)
def test_a_gap_that_is_truly_closed_stays_unresolved(system):
    result = computed(Topology(2), system, Adaptive(2, 1e-2))
    assert data(result.groups["topology"])["chern_resolved"] == 0
    assert data(result.groups["accuracy"])["k_points"] < 100_000


@pytest.mark.parametrize("fermi_energy", [0.0, -1.5])
def test_positions_that_do_not_commute_part_hall_from_the_kubo_sum(fermi_energy):
    crystal = random_crystal(5, bands=2, position=True, gap=3)
    system = Floquet(crystal, None, Bath(0.2), fermi_energy)
    found, warnings = topology(system, (48, 48))
    linear = respond(system, [W], [0.0], (48, 48), 1e-6, components=("xy", "yx"), terms=True)
    kubo = (linear["e"][0] - linear["e"][1]).item().real / 2
    assert found["hall"] + found["hall_commutator"] == pytest.approx(kubo, rel=1e-6)
    assert "do not commute" in warnings[-1]


def test_positions_that_commute_raise_no_alarm():
    crystal = builtin("haldane")
    position = np.zeros((len(crystal.cells), 2, 2, 2), complex)
    position[~crystal.cells.any(axis=1), 0] = np.diag([0.1, -0.1])
    found, warnings = topology(Floquet(replace(crystal, position=position)))
    assert abs(found["hall_commutator"]) < 1e-12 and warnings == ()


def weyl_semimetal():
    """Circular light splits the Dirac point. The mass undoes the shift that the light brings."""
    crystal = builtin("dirac_semimetal", r=0.5, mass=float(j0(1.6)) - 1)
    system = Floquet(crystal, Drive(1.6, 8, [1, 1j, 0]), "ideal", tolerance=1e-2)

    def gap(height):
        return np.diff(system.modes([[0, 0, height]]).quasienergy[0])[1]

    return system, minimize_scalar(gap, bounds=(0, 0.1), options={"xatol": 1e-7}).x


@pytest.mark.slow
def test_weyl_nodes_give_a_hall_conductivity_of_their_distance_over_4_pi_squared():
    system, node = weyl_semimetal()
    found, _ = topology(system, Adaptive(3, 3e-2), periodic=3)
    distance = 2 * 2 * np.pi * node
    assert abs(abs(found["hall"][2]) - distance / (4 * np.pi**2)) < found["hall_error"][2]
    assert abs(found["hall"][:2]).max() < 1e-12 < node
    between = abs((np.arange(24) / 24 + 0.5) % 1 - 0.5) < node
    assert (found["chern"] == -np.sign(found["hall"][2]) * between).all()
    assert found["chern_resolved"].all()


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2)])
def test_a_stack_of_chern_layers_has_a_quantum_for_each(order):
    layer = builtin("haldane")
    lattice = np.pad(layer.lattice, (0, 1)) + np.diag([0, 0, 2.5])
    cells = np.pad(layer.cells, [(0, 0), (0, 1)])[:, order]
    stack = Crystal(
        lattice[[*order]], np.pad(layer.centres, [(0, 0), (0, 1)]), cells, layer.hamiltonian
    )
    found, warnings = topology(Floquet(stack), (48, 48, 2), periodic=3)
    alone = topology(Floquet(layer))[0]
    assert (found["chern"].tolist(), warnings) == ([alone["chern"]] * 2, ())
    assert found["hall"] == pytest.approx([0, 0, alone["hall"] / 2.5], abs=1e-6)


def test_the_bulk_commutator_is_what_the_kubo_sum_has_beyond_hall():
    system = Floquet(random_crystal(4, 3, position=True, gap=5.0))
    found, _ = topology(system, (12, 12, 12), periodic=3)
    labels = ("yz", "zx", "xy", "zy", "xz", "yx")
    linear = respond(system, [W], [0.0], (12, 12, 12), 1e-6, components=labels)["total"].ravel()
    kubo = (linear[:3] - linear[3:]).real / 2
    assert abs(found["hall_commutator"]).min() > 0.01 * abs(kubo).max()
    np.testing.assert_allclose(found["hall"] + found["hall_commutator"], kubo, rtol=1e-6)


@pytest.mark.parametrize("periodic", [2, 3])
def test_the_hall_error_of_a_fixed_mesh_is_the_change_from_half_the_mesh(periodic):
    system = Floquet(random_crystal(4, periodic, gap=2.5), occupation=Bath(0.5))
    fine, coarse = (topology(system, (n,) * periodic, periodic=periodic)[0] for n in (8, 4))
    np.testing.assert_allclose(fine["hall_error"], abs(fine["hall"] - coarse["hall"]), rtol=1e-6)
