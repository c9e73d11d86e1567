"""The parts of an error bar that are measured: inner errors, a change, and a declared symmetry."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from runs import run
from scipy.special import j0
from systems import GAPPED, W, chain, computed, data, outcome, random_crystal, respond

from floqmpi import Bath, Drive, Floquet, InputError, Relaxation, builtin, optical_signals
from floqmpi.floquet.blocks import to_lanes
from floqmpi.floquet.occupations.base import ByMode, fermi
from floqmpi.floquet.states import States
from floqmpi.model.hoppings import tight_binding
from floqmpi.observables.current import Current
from floqmpi.observables.topology import Topology
from floqmpi.zone.adaptive import Adaptive
from floqmpi.zone.symmetry import Symmetry

INSULATOR = tight_binding([[1]], [[0], [0.4]], [0.5, -0.5], [(0, 1, [0], -1.2), (1, 0, [1], -0.8)])
AUTO = Adaptive(1, 0.01)


def pumped(amplitude, frequency, tolerance=0.01, **rates):
    drive = Drive(amplitude, frequency, [1])
    return Floquet(INSULATOR, drive, tolerance=tolerance, relaxation=Relaxation(**rates))


def total(found, group="r"):
    """The total and its bar as flat arrays."""
    return tuple(data(found.groups[group])[name].ravel() for name in ("total", "total_error"))


# The expected values are from a dense solve of the Liouville equation, to the digits given.
@pytest.mark.parametrize(
    ("system", "omega", "mesh", "expected"),
    [
        (pumped(0.1, 6, rate=0.007), 0.004, AUTO, 4.04e-6 + 6.033e-4j),
        (pumped(0.003, 6, None, rate=0.0005), 0.001, (200,), -8.17e-6 + 2.246e-5j),
    ],
    ids=["with a tolerance", "without"],
)
def test_terahertz_shg_gets_the_sidebands_that_it_needs(system, omega, mesh, expected):
    found = outcome(system, [W, W], [omega], mesh, None)
    assert total(found)[0].item() == pytest.approx(expected, rel=1e-3) and not found.warnings
    assert data(found.groups["accuracy"])["sidebands"] > States(system).sidebands


@pytest.mark.parametrize(
    ("system", "index", "expected"),
    [
        (pumped(0.05, 0.35, population=0.0005, coherence=0.02), 0, -5.005e-8),
        (pumped(0.1, 6, rate=0.007), 2, -8.071e-11 + 2.7e-13j),
    ],
    ids=["two rates", "a faint harmonic"],
)
def test_the_pumps_current_gets_the_steps_that_it_needs(system, index, expected):
    value, bar = total(computed(Current((0, 3, 5)), system, AUTO), "current")
    assert abs(value[index] - expected) < bar[index] + 2e-4 * abs(expected) < 0.03 * abs(expected)


def test_too_few_given_sidebands_stay_and_are_in_the_bar():
    system = replace(pumped(0.1, 6, rate=0.007), sidebands=1)
    found = outcome(system, [W, W], [0.004], AUTO, None)
    value, bar = total(found)
    assert 0.1 < abs(value - (4.04e-6 + 6.033e-4j)) / bar < 1
    assert data(found.groups["accuracy"])["sidebands"] == 1
    assert any("N_s = 1 sidebands are too few, and leave an error" in x for x in found.warnings)


@pytest.mark.parametrize("bands", [2, 34], ids=["kernels", "BLAS"])
def test_the_bar_of_a_converged_mesh_is_the_inner_error(bands):
    system = Floquet(random_crystal(2, 1, bands, gap=6.0), Drive(0.6, 30, [1]), Bath(0.1))
    asked = [W], np.linspace(0.2, 0.8, 5), (24,), 1.0
    found = outcome(replace(system, tolerance=0.1), *asked)
    exact = respond(replace(system, sideband_tolerance=1e-18), *asked)["total"].ravel()
    scale = found.groups["r"].variables["total"].scale.ravel()
    worst = np.max(abs(total(found)[0] - exact) / scale)
    assert 1 < data(found.groups["accuracy"])["inner_error"] / worst < 30


def test_the_pole_grid_of_a_static_crystal_is_measured():
    system, omega = Floquet(builtin("ssh"), tolerance=0.1), np.linspace(0.1, 6, 40)
    value, bar = total(outcome(system, [W], omega, (4000,), 0.1))
    plain = np.concatenate([respond(system, [W], x, (4000,), 0.1)["total"] for x in omega[:, None]])
    assert (
        np.median(abs(value - plain.ravel()) / bar) > 0.02
        and (abs(value - plain.ravel()) < bar).all()
    )


def test_a_long_fixed_mesh_is_tightened_before_most_of_it_is_summed(monkeypatch):
    monkeypatch.setattr("floqmpi.zone.mesh._LONG_SECONDS", 0.0)
    found = outcome(pumped(0.1, 6, rate=0.007), [W, W], [0.004], (400,), None)
    assert total(found)[0].item() == pytest.approx(4.04e-6 + 6.033e-4j, rel=1e-3)
    assert data(found.groups["accuracy"])["k_points"] < 400 * 2.1


def test_an_inner_error_that_cannot_be_measured_is_reported(monkeypatch):
    def refuse(*_, **__):
        raise InputError("no memory")

    monkeypatch.setattr(States, "finer", refuse)
    assert "were refused (no memory)" in outcome(chain(), [W], [1.0], (64,)).warnings[0]


WEAK = {
    "model": {"name": "graphene", "parameters": {"mass": 0.5}},
    "drive": {"amplitude": 0.01, "frequency": 0.6, "polarization": "left"},
    "mesh": "auto",
    "responses": {"r": {"probes": ["w"], "omega": [0.8, 1.0, 1.2], "dark": True}},
}


@pytest.mark.parametrize(
    "state",
    [
        {"relaxation": {"rate": 0.1}},
        {"relaxation": {"rate": 0.1, "temperature": 0.1}, "fermi_energy": 0.6},
        {"broadening": 0.1, "drive": WEAK["drive"] | {"frequency": 7}},
    ],
    ids=["insulator", "warm metal", "quench"],
)
def test_the_tolerance_applies_to_a_small_change(state):
    found = run(WEAK | state)
    fine = (
        WEAK
        | state
        | {"mesh": [210, 210], "responses": {"r": {"probes": ["w"], "omega": [0.8, 1.0, 1.2]}}}
    )
    exact = run(fine)["r/total"] - run(fine | {"drive": None})["r/total"]
    change, bar = found["r/change"], found["r/change_error"]
    assert abs(change).max() < 3e-3 * abs(found["r/total"]).max() and not found.attrs["warnings"]
    assert (abs(change - exact) < bar).all() and bar.max() < 0.01 * abs(change).max()
    np.testing.assert_allclose(found["r/total"] - found["r/dark"], change, atol=1e-14)
    signals = optical_signals(found)
    assert (
        signals["transmission_change_error"].max()
        < 0.02 * abs(signals["transmission_change"]).max()
    )


def test_the_change_on_a_fixed_mesh_has_the_error_of_a_difference():
    found = run(WEAK | {"relaxation": {"rate": 0.1}, "mesh": [60, 60]})["r"]
    assert found["change_error"].max() < 0.01 * found["total_error"].max()


def test_no_pump_changes_nothing_and_raises_no_alarm():
    found = run(WEAK | {"broadening": 0.1, "drive": WEAK["drive"] | {"amplitude": 0.0}})
    assert abs(found["r/change"]).max() < 1e-14 and not found.attrs["warnings"]


THIRD = np.array([[-0.5, -(0.75**0.5)], [0.75**0.5, -0.5]])


def strained(strain):
    """Gapped graphene with one of its three bonds stronger."""
    hamiltonian = GAPPED.hamiltonian.copy()
    hamiltonian[~GAPPED.cells.any(axis=1), [0, 1], [1, 0]] *= 1 + strain
    return Floquet(replace(GAPPED, hamiltonian=hamiltonian))


@pytest.mark.parametrize("mesh", [(60, 60), Adaptive(2)], ids=["fixed", "auto"])
@pytest.mark.parametrize(("strain", "warns"), [(2e-5, False), (0.03, True)])
def test_what_a_declared_rotation_changes_is_stored(strain, warns, mesh):
    asked = strained(strain), [W], [0.5, 1.5]
    imposed = outcome(*asked, mesh, 0.4, options={"symmetry": Symmetry([THIRD])})
    ideal = respond(strained(0), *asked[1:], mesh, 0.4, options={"symmetry": Symmetry([THIRD])})
    own, unstrained = (respond(x, *asked[1:], (60, 60), 0.4) for x in (asked[0], strained(0)))
    found = data(imposed.groups["r"])
    change = abs(found["total"] - own["total"] - (ideal["total"] - unstrained["total"]))
    stored = found["total_symmetry_bias"].max()
    # The sample stops growing once it shows the change to be well within the tolerance.
    assert (
        0.7 * change.max()
        < stored
        < (1.5 * change.max() if warns else 1e-3 * abs(own["total"]).max())
    )
    assert any("total_symmetry_bias" in x for x in imposed.warnings) == warns
    assert ideal["total_symmetry_bias"].max() < 1e-12


def test_a_time_reversal_that_erases_a_small_hall_effect_is_reported():
    system = Floquet(builtin("haldane", mass=0.5, t2=1e-5), fermi_energy=0.0)
    asked = system, [W], [1.0], (48, 48), 0.3
    own = respond(*asked, components=("xy",))["total"]
    declared = {"symmetry": Symmetry([THIRD], time_reversal=True)}
    found = outcome(*asked, components=("xy",), options=declared)
    assert not data(found.groups["r"])["total"].any() and "Hall effect" in found.warnings[0]
    assert data(found.groups["r"])["total_symmetry_bias"] == pytest.approx(abs(own), rel=0.2)


def test_a_declared_group_of_the_hall_conductivity_is_measured_too():
    system = replace(strained(0.1), fermi_energy=0.6, occupation=Bath(0.1))
    found = computed(Topology(2), system, Adaptive(2), symmetry=Symmetry([THIRD]))
    assert "hall_symmetry_bias" in found.groups["topology"].variables


@dataclass(frozen=True)
class Drifting(ByMode):
    """A Fermi sea that is displaced by 0.05 in reduced k, written as the docs' recipe says."""

    def fill_many(self, batch, problem, fermi_energies):
        k = to_lanes(batch.k[:, :1], batch.energy.shape[-1])
        return fermi(-2 * np.cos(2 * np.pi * (k - 0.05)) - fermi_energies[:, None, None, None], 0.2)


@dataclass(frozen=True)
class DriftingBath(Bath):
    """The same, derived from an occupation that keeps every symmetry."""

    fill, fill_many = ByMode.fill, Drifting.fill_many


@pytest.mark.parametrize("amplitude", [0.0, 0.2])
@pytest.mark.parametrize("rule", [Drifting(), DriftingBath(0.2)], ids=["new", "derived"])
def test_an_occupation_of_ones_own_is_given_no_symmetry(rule, amplitude):
    crystal = tight_binding([[1]], [[0]], [0.0], [(0, 0, [1], -1.0)])
    system = Floquet(crystal, Drive(amplitude, 3.0, [1]), rule)
    value, _ = total(computed(Current((0,)), system, (200,)), "current")
    k = 2 * np.pi * np.arange(200) / 200
    expected = -np.mean(2 * j0(amplitude) * np.sin(k) * fermi(-2 * np.cos(k - 0.1 * np.pi), 0.2))
    assert value.item() == pytest.approx(expected, rel=1e-8)
