"""Fermi pockets and resonances, which add nothing to an integrand a little way outside them."""

from dataclasses import replace

import numpy as np
import pytest
from runs import run
from scipy.special import i0e, i1e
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
    assert abs(total - 0.1707) < error and not found.attrs["warnings"]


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
