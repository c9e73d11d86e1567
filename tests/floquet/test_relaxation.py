"""The steady state and its response, against real-time propagation and known limits."""

from dataclasses import replace

import numpy as np
import pytest
from systems import MINUS_W, W, chain, computed, data, doubled, random_crystal, respond, well

from floqmpi.errors import InputError
from floqmpi.floquet.occupations.bath import Bath
from floqmpi.floquet.relaxation.rates import Relaxation
from floqmpi.floquet.states import States
from floqmpi.floquet.system import Floquet
from floqmpi.model.builtin import builtin
from floqmpi.model.drive import Drive
from floqmpi.model.hoppings import modulation, tight_binding
from floqmpi.observables.conductivity import Conductivity
from floqmpi.observables.current import Current
from floqmpi.observables.maps import Maps
from floqmpi.theory.request import Broadening, Probe, Response
from floqmpi.verify.comparison import compare, compare_current

ONE, TWO = Relaxation(0.2, temperature=0.2), Relaxation(None, 0.1, 0.3, temperature=0.2)
LIGHT = Drive(0.4, 1.7, [1, 0.5j])
OMEGA = np.linspace(0, 2, 7)


def total(system, probes, mesh, omega=OMEGA, symmetry=True, **asked):
    observable = Conductivity({"r": Response(tuple(probes), omega, **asked)})
    return data(computed(observable, system, mesh, None, symmetry).groups["r"])["total"]


def relative(found, expected):
    return abs(found - expected).max() / abs(expected).max()


def lit_and_modulated(relaxation):
    crystal = random_crystal(5, bands=2, position=True, gap=3.0)
    term = modulation(crystal, [0.5, -0.2], [(0, 1, [2, 0], 0.3j)], harmonic=2, phase=0.4)
    return Floquet(crystal, replace(LIGHT, modulations=(term,)), relaxation=relaxation)


@pytest.mark.parametrize(
    "probes",
    [[W], [W, W], [W, MINUS_W], [W, Probe(2)], [W, Probe(0, 0.4)], [W, Probe(-1, 0, 1)], [W] * 3],
    ids=["linear", "shg", "rectified", "w, 2w", "fixed", "Omega - w", "thg"],
)
def test_one_rate_follows_propagation(probes):
    response = Response(tuple(probes), OMEGA, ("xy" + "x" * (len(probes) - 1),), (-1, 0, 1))
    assert compare(lit_and_modulated(ONE), response, None, (1, 1)).differences.max() < 1e-6


@pytest.mark.parametrize(
    "system",
    [
        lit_and_modulated(TWO),
        Floquet(random_crystal(1, gap=3.0), LIGHT, relaxation=TWO),
        Floquet(
            doubled(random_crystal(1, 2, 2, gap=4.0)), LIGHT, relaxation=Relaxation(None, 0.3, 0.1)
        ),
        well(frequency=0.3, fermi_energy=0.01, relaxation=Relaxation(None, 0.05, 2.0)),
        well(fermi_energy=0.5, relaxation=Relaxation(None, 0.05, 0.3)),
        well(fermi_energy=0.5, relaxation=Relaxation(0.2)),
        Floquet(random_crystal(2, position=True), relaxation=TWO),
    ],
    ids=["everything", "three bands", "degenerate", "overdamped", "cold", "cold, one rate", "dark"],
)
@pytest.mark.parametrize("count", [2, 7], ids=["summed directly", "through poles"])
def test_first_order_follows_propagation(system, count):
    response = Response((W,), OMEGA[:count], ("xx", "yx"), (0, 1))
    comparison = compare(system, response, None, (3 if system.fermi_energy else 1, 1))
    assert comparison.differences.max() < 1e-6
    assert abs(comparison.computed).max() > 1e-3


@pytest.mark.parametrize("relaxation", [ONE, TWO], ids=["one rate", "two rates"])
def test_the_current_follows_propagation(relaxation):
    comparison = compare_current(lit_and_modulated(relaxation), (0, 1, 2, 5), (2, 1))
    assert comparison.differences.max() < 1e-7


@pytest.mark.parametrize("probes", [[W], [W, W], [W, MINUS_W, W]], ids=["1", "2", "3"])
def test_one_rate_without_a_pump_is_the_dark_crystal(probes):
    crystal = random_crystal(3, dimension=1, position=True, gap=1.0)
    dark = respond(Floquet(crystal, None, Bath(0.2)), probes, OMEGA, (256,), 0.2, kind="rate")
    for amplitude in (0.0, 1e-7):
        found = total(Floquet(crystal, Drive(amplitude, 1.7, [1]), relaxation=ONE), probes, (256,))
        assert relative(found, dark["total"]) < 1e-8


@pytest.mark.parametrize("fermi_energy", [0.0, 2.0], ids=["insulator", "metal"])
def test_two_rates_without_a_pump_are_the_widths_of_the_two_terms(fermi_energy):
    crystal = random_crystal(3, dimension=1, position=True, gap=4.0)
    dark = Floquet(crystal, None, Bath(0.2), fermi_energy)
    slow, fast = (respond(dark, [W], OMEGA, (512,), eta, terms=True) for eta in TWO.rates)
    for amplitude in (0.0, 1e-7):
        system = Floquet(
            crystal, Drive(amplitude, 1.7, [1]), "quench", fermi_energy, relaxation=TWO
        )
        assert relative(total(system, [W], (512,)), slow["i"] + fast["e"]) < 1e-7


@pytest.mark.parametrize("rates", [(0.3, 0.3), (0.2, 0.5)], ids=["one rate", "two rates"])
def test_a_cold_metal_is_the_limit_of_warm_ones(rates):
    """Light carries k across the Fermi points. Sommerfeld's T^2 and T^4 are extrapolated away."""
    system = Floquet(builtin("ssh"), Drive(0.3, 2.5, [1]), fermi_energy=1.8)
    cold, *warm = (
        total(replace(system, relaxation=Relaxation(None, *rates, t)), [W], (1024,), [0.0, 1.0])
        for t in (0.0, 0.005, 0.01, 0.02)
    )
    assert relative(cold, (64 * warm[0] - 20 * warm[1] + warm[2]) / 45) < 3e-4


@pytest.mark.parametrize("rates", [(0.2, 0.2), (0.1, 0.3)], ids=["one rate", "two rates"])
def test_the_two_forms_agree_on_a_whole_mesh(rates):
    """Across a gap the state is differentiated, unless the gap has been refuted."""
    system = Floquet(
        random_crystal(4, 1, 2, True, 5.0),
        Drive(0.3, 4.0, [1]),
        relaxation=Relaxation(None, *rates),
    )
    smooth = States(system)
    refuted = smooth.revised(smooth.no_checks() | {"max/intrusion": np.array(1.0)})
    assert (smooth.occupation.is_smooth, refuted.occupation.is_smooth) == (True, False)
    from floqmpi.engine import steady
    from floqmpi.engine.evaluator import Evaluator
    from floqmpi.observables.conductivity import recipe

    found = []
    for states in (smooth, refuted):
        recipes = [recipe(states, Response((W,), OMEGA), system.relaxation.broadening, False)]
        evaluator = steady.evaluator_for(
            states, recipes, [OMEGA], lambda r, s=states: Evaluator(s, r, [OMEGA], rates[1])
        )
        sums = np.zeros((1, evaluator.size), complex)
        evaluator.accumulate(states.batch(np.arange(512)[:, None] / 512), np.ones((1, 512)), sums)
        found.append(np.array([*evaluator.read(0, sums).values()]))
    assert relative(*found) < 1e-7


@pytest.mark.parametrize("relaxation", [ONE, TWO], ids=["one rate", "two rates"])
def test_symmetry_changes_nothing(relaxation):
    for polarization in ([1, 1j], [1, 0]):
        system = Floquet(
            builtin("graphene", mass=0.5), Drive(0.4, 1.5, polarization), relaxation=relaxation
        )
        cut, whole = (
            total(system, [W], (6, 6), symmetry=x, harmonics=(0, 2)) for x in (True, False)
        )
        assert relative(cut, whole) < 1e-7


def test_populations_follow_the_two_level_formula():
    """At weak resonant drive the upper level holds R^2 / 2 (R^2 + delta^2 T2 / T1 + 1 / T1 T2)."""
    atom = tight_binding([[1.0]], [[0.0], [0.0]], [-0.5, 0.5], [])
    rabi, detuning, slow, fast = 2e-3, 0.02, 1e-4, 3e-4
    drive = Drive(rabi, 1 + detuning, modulations=(modulation(atom, None, [(0, 1, [0], 1.0)]),))
    modes = Floquet(atom, drive, relaxation=Relaxation(None, slow, fast)).modes([[0.0]])
    upper = rabi**2 / 2 / (rabi**2 + (detuning**2 + fast**2) * slow / fast)
    # The modes are the levels turned by the mixing angle, and the state lies along them.
    dressed = 0.5 - (0.5 - upper) * np.hypot(rabi, detuning) / detuning
    assert modes.occupation.min() == pytest.approx(dressed, rel=0.02)
    assert modes.occupation.sum() == pytest.approx(1)


def test_a_resonant_shift_current_saturates():
    """As gamma / sqrt(gamma^2 + E^2 r^2): Morimoto and Nagaosa, Sci. Adv. 2, e1501524."""
    hoppings = [(0, 1, [0], 1.0), (1, 0, [1], 0.5)]
    crystal = tight_binding([[1.0]], [[0.0], [0.5]], [-0.5, 0.5], hoppings)
    rate, k = 0.004, np.pi / 2
    bond, slope = (
        np.exp(0.5j * k) * a + 0.5 * np.exp(-0.5j * k) * b for a, b in [(1, 1), (0.5j, -0.5j)]
    )
    energy, states = np.linalg.eigh([[-0.5, bond], [bond.conjugate(), 0.5]])
    frequency = energy[1] - energy[0]
    dipole = (
        abs(states[:, 0].conj() @ [[0, slope], [slope.conjugate(), 0]] @ states[:, 1]) / frequency
    )

    def per_intensity(field):
        system = Floquet(
            crystal, Drive(field / frequency, frequency, [1]), relaxation=Relaxation(rate)
        )
        return (
            data(computed(Current((0,)), system, (4096,)).groups["current"])["total"].item()
            / field**2
        )

    weak = per_intensity(1e-5)
    for ratio in (0.5, 1.0, 3.0):
        assert per_intensity(ratio * rate / dipole) / weak == pytest.approx(
            (1 + ratio**2) ** -0.5, rel=0.02
        )


def test_touching_bands_are_reported_under_two_rates():
    def warnings(mass, relaxation):
        system = Floquet(
            builtin("graphene", mass=mass), Drive(0.3, 1.5, [1, 1j]), relaxation=relaxation
        )
        return " ".join(computed(Maps((2, 2), {}), system).warnings)

    assert "singular where bands touch" in warnings(0.0, TWO)
    assert "singular" not in warnings(0.5, TWO) + warnings(0.0, ONE)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Relaxation(), "either a rate"),
        (lambda: Relaxation(0.1, coherence=0.2), "either a rate"),
        (lambda: Relaxation(population=0.2), "both population and coherence"),
        (lambda: Relaxation(0.0), "rate must be positive"),
        (lambda: Relaxation("20 fs"), "rate must be"),
        (lambda: Relaxation(0.1, temperature=-1), "temperature"),
        (lambda: well(0.01, 1e-4, relaxation=TWO).modes([[0, 0]]), "frequency is too low"),
        (lambda: well(relaxation=0.1), "must be a Relaxation"),
        (lambda: well(relaxation=ONE, occupation="ideal"), "leave out the occupation"),
        (lambda: total(well(relaxation=TWO), [W, W], (4, 4)), "two rates.*first order only"),
        (lambda: total(well(relaxation=ONE), [W], (4, 4), terms=True), "terms"),
        (
            lambda: computed(Current((0,)), well(relaxation=ONE), (4, 4), Broadening(0.1)),
            "broadening",
        ),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


@pytest.mark.parametrize("fermi_energy", [0.0, 1.7], ids=["insulator", "cold metal"])
def test_one_rate_holds_at_the_highest_order(fermi_energy):
    system = chain(0.5, fermi_energy=fermi_energy, relaxation=Relaxation(0.5))
    response = Response((W,) * 6, [0.5], harmonics=(0, 1))
    assert compare(system, response, None, (3,)).differences.max() < 1e-6
