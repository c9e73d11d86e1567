"""Fermi pockets and resonances, which add nothing to an integrand a little way outside them."""

from dataclasses import replace

import numpy as np
import pytest
from runs import command, load, run, write_config
from scipy.integrate import quad
from scipy.special import i0e, i1e, j0
from systems import W, computed, data, outcome, parabolic, respond

from floqmpi import Bath, Drive, Floquet, Relaxation, builtin
from floqmpi.floquet import pockets
from floqmpi.floquet.resonances import resonances_of
from floqmpi.floquet.states import States
from floqmpi.model.hoppings import modulation, tight_binding
from floqmpi.observables.current import Current
from floqmpi.observables.topology import Topology
from floqmpi.zone.adaptive import Adaptive

ETA = 0.01
BALL = {1: 2, 2: np.pi, 3: 4 * np.pi / 3}
EV = {"energy": "eV", "length": "angstrom"}
DC = {"responses": {"r": {"probes": ["w"], "omega": [0.0], "components": ["xx"]}}}


def dc(system, mesh, eta=ETA):
    """sigma_xx(0), its error bar, the group `accuracy` and the warnings."""
    found = outcome(system, [W], [0.0], mesh, eta, components=("xx",))
    total, error = (x.item() for x in data(found.groups["r"]).values())
    return total.real, error, data(found.groups["accuracy"]), " ".join(found.warnings)


def doped(dimension, radius, bands=2):
    """A pocket of this reduced radius, whose mass is 1/2, and its carriers per cell."""
    level = 1 + (2 * np.pi * radius) ** 2
    system = Floquet(parabolic(dimension, bands), fermi_energy=level, tolerance=1e-2)
    return system, BALL[dimension] * radius**dimension


@pytest.mark.parametrize(
    ("dimension", "radius", "bands"),
    [(1, 1e-4, 2), (1, 1e-3, 40), (2, 1e-2, 2), (2, 1e-4, 2), (3, 1e-3, 2)],
)
def test_an_adaptive_mesh_gives_drudes_conductivity_of_any_pocket(dimension, radius, bands):
    system, carriers = doped(dimension, radius, bands)
    total, error, accuracy, warnings = dc(system, Adaptive(dimension))
    assert total == pytest.approx(2 * carriers / ETA, abs=error + 1e-3 * total)
    assert error < 0.01 * total and not warnings
    assert accuracy["carrier_density"] == pytest.approx(carriers, rel=0.015)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_so_it_does_for_a_few_thermal_carriers(dimension):
    temperature = 2e-3
    system = Floquet(parabolic(dimension), None, Bath(temperature), 1 - 12 * temperature)
    x = 2 / temperature
    expected = 2 * np.exp(-12) * i1e(x) * i0e(x) ** (dimension - 1) / ETA
    total, error, _, warnings = dc(system, Adaptive(dimension))
    assert abs(total - expected) < error < 0.01 * total and not warnings


def test_electron_and_hole_pockets_that_cancel_in_the_count_both_conduct():
    radius = 2e-3
    depth = (2 * np.pi * radius) ** 2
    phases = np.exp(2j * np.pi * np.array([[0.31, 0.17], [0.62, 0.83]]))
    hoppings = [
        (i, i, r, (2 * i - 1) * phases[i] @ r) for i in (0, 1) for r in np.eye(2, dtype=int)
    ]
    crystal = tight_binding(np.eye(2), np.zeros((2, 2)), [4 - depth, depth - 4], hoppings)
    total, error, accuracy, _ = dc(Floquet(crystal), Adaptive(2))
    assert abs(total - 4 * np.pi * radius**2 / ETA) < error < 0.01 * total
    assert abs(accuracy["carrier_density"]) < 0.02 * np.pi * radius**2


def test_a_thin_ring_is_found_all_around():
    """The bottom of a Rashba band is a circle, on which no point is a minimum of its own."""
    unit, x, y = np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]])
    blocks = {(1, 0): -unit + 0.1j * y, (0, 1): -unit - 0.1j * x}
    hoppings = [(i, j, r, t[i, j]) for r, t in blocks.items() for i in (0, 1) for j in (0, 1)]
    system = Floquet(tight_binding(unit, np.zeros((2, 2)), [4, 4], hoppings), fermi_energy=-0.0098)
    k = (np.indices((1500, 1500)).reshape(2, -1).T - 749.7) * 0.05 / 1500
    sines = np.sin(2 * np.pi * k)
    band = 4 - 2 * np.cos(2 * np.pi * k).sum(axis=1) - 0.2 * np.linalg.norm(sines, axis=1)
    carriers = np.mean(band < system.fermi_energy) * 0.05**2
    assert dc(system, Adaptive(2), 1e-3)[2]["electrons"] == pytest.approx(carriers, rel=0.02)


@pytest.mark.slow
def test_a_cylinder_is_found_in_a_stack_of_layers():
    layer, radius = parabolic(2), 2e-3
    stack = replace(
        layer,
        lattice=np.eye(3),
        centres=np.zeros((2, 3)),
        cells=np.pad(layer.cells, [(0, 0), (0, 1)]),
    )
    system = Floquet(stack, fermi_energy=1 + (2 * np.pi * radius) ** 2)
    total, error, *_ = dc(system, Adaptive(3, 0.1))
    assert abs(total - 2 * np.pi * radius**2 / ETA) < error < 0.1 * total


@pytest.mark.parametrize(
    "state",
    [{}, {"occupation": Bath(0.0)}, {"occupation": "mean_energy"}, {"relaxation": Relaxation(ETA)}],
    ids=["quench", "bath", "mean energy", "relaxation"],
)
def test_a_pump_far_above_the_bands_keeps_the_pocket(state):
    system, carriers = doped(1, 2e-3)
    system = replace(system, drive=Drive(0.003, 30.0, [1]), **state)
    total, error, _, warnings = dc(system, Adaptive(1), ETA if "relaxation" not in state else None)
    # The pump raises the band's bottom by A^2 / 2, which only the driven bands' filling feels.
    shift = 0.003**2 / 2 * ("occupation" in state) / (2 * np.pi * 2e-3) ** 2
    assert total == pytest.approx(2 * carriers * (1 - shift) ** 0.5 / ETA, abs=error + 1e-3 * total)
    assert not warnings


def test_light_that_carries_a_relaxing_pocket_far_drives_drudes_current():
    system, carriers = doped(1, 1e-3)
    system = replace(system, drive=Drive(0.05, 0.02, [1]), relaxation=Relaxation(0.05))
    found = data(computed(Current((1,)), system, Adaptive(1)).groups["current"])
    expected = 2 * carriers / (0.05 - 0.02j) * (0.02j * 0.05 / 2)  # sigma E, with E = -dA/dt
    assert abs(found["total"].item() - expected) < found["total_error"] + 2e-3 * abs(expected)


@pytest.mark.parametrize("mesh", [(7, 7), (64, 64), (200, 200)])
def test_a_fixed_mesh_says_that_it_misses_a_pocket(mesh):
    system, carriers = doped(2, 3e-3)
    total, error, _, warnings = dc(system, mesh)
    assert abs(total - 2 * carriers / ETA) < error
    assert "pockets at the Fermi energy" in warnings or mesh[0] < 10


def test_a_fixed_mesh_is_silent_about_a_pocket_that_does_not_matter():
    system = Floquet(builtin("graphene", mass=0.5), fermi_energy=0.5001)
    found = outcome(system, [W], [2.0], (100, 100), 0.3)
    exact = respond(system, [W], [2.0], Adaptive(2, 1e-5), 0.3)["total"]
    assert not found.warnings
    assert (
        abs(data(found.groups["r"])["total"] - exact) <= data(found.groups["r"])["total_error"]
    ).all()


def test_the_hall_conductivity_of_a_small_pocket():
    """Haldane's model at its transition has one nearly closed cone, with half of `hall`."""
    crystal = builtin("haldane", mass=3 * 3**0.5 * 0.1 - 2e-3, t2=0.1)
    gap = crystal.energies([[1 / 3, 2 / 3], [2 / 3, 1 / 3]])
    low, high = gap[np.argmin(np.diff(gap))]
    undoped, half = (
        data(
            computed(Topology(2), Floquet(crystal, fermi_energy=x), Adaptive(2)).groups["topology"]
        )
        for x in ((low + high) / 2, high + (high - low) / 2)
    )
    assert half["hall"] / undoped["hall"] == pytest.approx(1 - (1 - 1 / 2) / 2, abs=0.01)
    system = Floquet(crystal, fermi_energy=high + (high - low) / 2)
    assert "pockets" in " ".join(computed(Topology(2), system, (50, 50)).warnings)


def test_a_gate_sweep_holds_each_density_that_was_asked_for():
    densities = np.array([-3e11, 1e10, 1e12])
    config = {"model": "mos2", "units": EV, "broadening": ETA, "mesh": "auto"} | DC
    found = run(config | {"density": [f"{x} cm^-2" for x in densities]})
    np.testing.assert_allclose(found["accuracy/carrier_density"], densities * 1e-16, rtol=0.015)
    total, error = (found[f"r/{x}"].values.real.ravel()[-1] for x in ("total", "total_error"))
    # A plain sum of the band's curvature gives 0.1683, and the undoped crystal has 0.0029.
    assert abs(total - 0.1712) < error and not found.attrs["warnings"]


def test_a_search_that_runs_out_of_points_says_so(monkeypatch):
    monkeypatch.setattr(pockets, "search_budget", lambda _: 0)
    assert "search for Fermi pockets ran out" in dc(doped(2, 1e-4)[0], (64, 64))[3]


def test_a_budget_too_small_for_a_pocket_says_so():
    system, carriers = doped(3, 1e-4)
    total, error, _, warnings = dc(system, Adaptive(3, 0.01, 5000))
    assert abs(total - 2 * carriers / ETA) < error and "Raise mesh.max_points" in warnings


def two_level(coupling, **state):
    """Two bands that are D = 3 - 2 cos k apart, and a modulation that couples them at Omega = 2."""
    crystal = tight_binding([[1]], [[0], [0]], [1.5, -1.5], [(0, 0, [1], -0.5), (1, 1, [1], 0.5)])
    term = modulation(crystal, hoppings=[(0, 1, [0], 1.0)])
    return Floquet(crystal, Drive(coupling, 2.0, modulations=(term,)), **state)


@pytest.mark.parametrize("coupling", [1e-2, 1e-4, 1e-6])
def test_a_resonance_has_the_width_of_its_rabi_gap(coupling):
    first = resonances_of([States(two_level(coupling))])[0]
    assert first.photons == 1
    np.testing.assert_allclose(np.sort(first.k.ravel() % 1), [1 / 6, 5 / 6], atol=coupling)
    assert first.width == pytest.approx(coupling / (2 * np.pi * 3**0.5), rel=0.1)


@pytest.mark.parametrize("coupling", [1e-4, 1e-6])
@pytest.mark.parametrize("mesh", [Adaptive(1), (500,)], ids=["auto", "fixed"])
def test_the_carriers_of_a_weak_resonant_pump_are_not_missed(coupling, mesh):
    """A quench lifts V^2 / 2(V^2 + (D - Omega)^2) of each electron, and they conduct with D''."""
    found = outcome(two_level(coupling, tolerance=1e-2), [W], [0.3], mesh, 0.05)
    total, error = data(found.groups["r"]).values()
    expected = 1j * coupling / (2 * 3**0.5 * (0.3 + 0.05j))
    assert abs(total - expected) < error + 2e-3 * abs(expected)
    if mesh == (500,):
        assert "the pump is resonant" in " ".join(found.warnings)
    else:
        assert error < 0.01 * abs(expected) and not found.warnings


def test_graphene_at_the_density_that_everybody_types():
    """One cell could hold its whole Fermi surface, with rules that agree by chance."""
    model = {"name": "graphene", "parameters": {"t": 2.7, "a": 2.46}}
    config = {"model": model, "units": EV | {"spin": 2}, "mesh": "auto", "broadening": 1e-3}
    found = run(config | DC | {"density": "1e12 cm^-2"})
    drude = 3**0.5 / 2 * 2.7 * 2.46 * (np.pi * 1e-4) ** 0.5 / np.pi / 1e-3
    assert abs(found["r/total"].item() - drude) < found["r/total_error"].item() < 0.01 * drude


def test_carriers_that_the_points_miscount_are_reported():
    """So shallow a pocket lies within the energy at which a state counts as half filled."""
    chain = {"lattice": [[1]], "orbitals": [[0]], "onsite": [0], "hoppings": [[0, 0, [1], -1]]}
    found = run({"model": chain, "filling": 1e-7, "mesh": "auto", "broadening": ETA} | DC)
    assert "than `density` or `filling` asks for" in str(found.attrs["warnings"])


def test_a_pocket_of_many_driven_bands_is_sought():
    """The pump narrows the band, whose bottom then lies far from the undriven one."""
    crystal, level = parabolic(1, 34), 3 - 2 * j0(1.0) + 1e-4
    system = Floquet(crystal, Drive(1.0, 40.0, [1]), "mean_energy", level)
    assert States(system).band_problem.driven.drive
    assert "pockets at the Fermi energy" in dc(system, (16,))[3]


def test_an_occupation_of_ones_own_on_an_unresolved_pocket_is_reported():
    system = replace(doped(2, 3e-3)[0], occupation=lambda modes: 1.0 * (modes.quasienergy < 1))
    assert "an occupation of your own" in dc(system, (32, 32))[3]


def test_a_fixed_mesh_sees_a_sliver_between_two_fermi_surfaces():
    """A slight flux makes one valley's surface larger than the other's, and gives a Hall effect."""

    def hall(flux, mesh):
        system = Floquet(builtin("haldane", t2=flux, mass=0.3), fermi_energy=0.6)
        return respond(system, [W], [0.0], mesh, ETA, components=("xy",)).values()

    total, error = hall(1e-5, (300, 300))
    assert abs(total - 1.25e-5) < error < 1e-5


@pytest.mark.parametrize("mesh", ["auto", [100, 100]])
def test_so_does_the_change_by_a_pump_that_moves_a_cold_surface(mesh):
    def drude(hopping):
        def along_x(ky):
            return 2 * hopping * max(0, 1 - ((3 - 2 * np.cos(ky)) / (2 * hopping)) ** 2) ** 0.5

        return quad(along_x, 0, np.arccos((3 - 2 * hopping) / 2), epsabs=1e-13)[0] / np.pi**2 / ETA

    hoppings = [[0, 0, [1, 0], -1], [0, 0, [0, 1], -1]]
    square = {
        "lattice": [[1, 0], [0, 1]],
        "orbitals": [[0, 0]],
        "onsite": [0],
        "hoppings": hoppings,
    }
    found = run(
        {
            "model": square,
            "drive": {"amplitude": 0.002, "frequency": 20, "polarization": "x"},
            "occupation": "mean_energy",
            "fermi_energy": -3,
            "broadening": ETA,
            "mesh": mesh,
            "responses": {"r": DC["responses"]["r"] | {"dark": True}},
        }
    )
    assert abs(found["r/change"] - (drude(j0(0.002)) - drude(1))) < found["r/change_error"]
    assert "moves a cold Fermi surface" in str(found.attrs["warnings"])


def test_converge_does_not_take_a_missed_pocket_for_convergence(tmp_path):
    config = {"model": "mos2", "units": EV, "density": "1e11 cm^-2", "mesh": [16, 16]}
    write_config(tmp_path, config | {"broadening": ETA} | DC)
    command(tmp_path, "converge", "config.json", "-o", "out.h5", "--max-mesh", 64)
    found = load(tmp_path / "out.h5")
    assert not found["convergence/converged"]
    assert "most of it in Fermi pockets" in str(found.attrs["warnings"])
