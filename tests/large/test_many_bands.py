"""BLAS on one k-point at a time against the compiled kernels, on crystals small enough for both."""

from dataclasses import replace

import numpy as np
import pytest
from systems import MINUS_W, W, doubled, random_crystal

from floqmpi import limits
from floqmpi.engine.evaluator import Evaluator
from floqmpi.floquet.occupations.bath import Bath
from floqmpi.floquet.occupations.ramp import Ramp
from floqmpi.floquet.relaxation.rates import Relaxation
from floqmpi.floquet.states import States
from floqmpi.floquet.system import Floquet
from floqmpi.large import choice, operators
from floqmpi.large.evaluator import LargeEvaluator
from floqmpi.model.builtin import builtin
from floqmpi.model.cuts import cut
from floqmpi.model.drive import Drive
from floqmpi.model.hoppings import modulation
from floqmpi.theory.expression import DENSITY, STATE
from floqmpi.theory.formulas import Recipe
from floqmpi.theory.operators import Operators
from floqmpi.theory.recursion import LengthGauge
from floqmpi.theory.request import Probe

PLAIN, WITH_POSITION = random_crystal(1, bands=4), random_crystal(2, bands=3, position=True)
LIGHT = Drive(0.3, 2.2, [1, 0.6j])
STEPS = Drive(0.4, 4.0, None, (modulation(PLAIN, [1, -1, 0, 1], window=(0.1, 0.45), harmonic=0),))
SYSTEMS = {
    "static": Floquet(WITH_POSITION, occupation=Bath(0.1)),
    "quench": Floquet(PLAIN, LIGHT),
    "position": Floquet(WITH_POSITION, LIGHT, "mean_energy"),
    "degenerate": Floquet(doubled(random_crystal(3, bands=2)), LIGHT, Bath(0.2)),
    "slow": Floquet(PLAIN, Drive(0.2, 0.45, [1, 0]), "ideal"),
    "steps": Floquet(PLAIN, STEPS, sidebands=30),
    "ramp": Floquet(
        WITH_POSITION, replace(LIGHT, modulations=(modulation(WITH_POSITION, [1, 0, -1]),)), Ramp(2)
    ),
    "relaxation": Floquet(PLAIN, LIGHT, relaxation=Relaxation(0.3, temperature=0.2)),
    "sparse": Floquet(cut(builtin("graphene", mass=0.1), 4, along=1), LIGHT),
}
K = np.array([[0.13, 0.71], [0.42, 0.27]])
OMEGA = np.linspace(0.3, 2.5, 5)


@pytest.fixture
def both(monkeypatch):
    """The states of a system by the kernels and by BLAS, with the same truncation."""

    def build(system):
        few = States(system)
        few_batch = few.batch(K[:, : len(system.crystal.lattice)])
        few.problem.gradient  # noqa: B018  # built now, as a table for the kernels
        monkeypatch.setattr(limits, "FEW_BANDS", 0)
        monkeypatch.setattr("floqmpi.floquet.sampled._SPARSE_CALL", -(10**9))
        monkeypatch.setattr("floqmpi.floquet.states.survey", lambda *_: (few.sidebands, few.cutoff))
        many = States(system)
        return (few, few_batch), (many, many.batch(few_batch.k))

    return build


def recipe(states, probes, labels, harmonics=(0, 1), terms=False, photocurrents=False, photons=0):
    ops = Operators(states.system.crystal.position is not None, states.driven.has_dipole)
    relaxes = states.system.relaxation is not None
    gauge = LengthGauge(ops, not relaxes, True, DENSITY if relaxes else STATE)
    return Recipe(gauge, False, probes, labels, harmonics, terms, photocurrents, photons)


def spectra(kind, states, batch, asked, etas=(0.2,)):
    evaluator = kind(states, [asked], [OMEGA], etas)
    sums = np.zeros((2, evaluator.size), complex)
    evaluator.accumulate(batch, np.array([[1.0, 0.5], [0.0, 2.0]]), sums)
    return [evaluator.read(0, sums, e) for e in range(len(etas))]


def assert_same(found, expected, tolerance):
    for own, theirs in zip(found, expected, strict=True):
        scale = max(abs(x).max() for x in theirs.values())
        assert scale > 1e-3
        for output in own.keys() | theirs.keys():
            assert abs(own[output] - theirs[output]).max() < tolerance * scale, output


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_modes_and_their_filling(both, name):
    (few, expected), (many, found) = both(SYSTEMS[name])
    assert (expected.energy.shape[-1] > 1, found.energy.shape[-1]) == (True, 1)
    ours, theirs = many.modes(found), few.modes(expected)
    tolerance = 1e-4 if name == "steps" else 1e-8
    np.testing.assert_allclose(ours.quasienergy, theirs.quasienergy, atol=1e-9)
    np.testing.assert_allclose(ours.occupation, theirs.occupation, atol=tolerance)
    means = [x.weight @ x.sidebands for x in (ours, theirs)]
    np.testing.assert_allclose(*means, atol=tolerance)
    np.testing.assert_allclose(
        many.problem.lost_weight(found).ravel(),
        few.problem.lost_weight(expected).ravel()[: len(found.k)],
        rtol=0.1,
        atol=1e-16,
    )


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_linear_spectrum_with_its_terms(both, name):
    few, many = both(SYSTEMS[name])
    asked = recipe(few[0], (W,), ("xx", "xy", "yx"), terms=name != "relaxation")
    found = spectra(LargeEvaluator, *many, asked, (0.2, 0.35))
    assert_same(
        found, spectra(Evaluator, *few, asked, (0.2, 0.35)), 1e-4 if name == "steps" else 1e-7
    )


@pytest.mark.parametrize(
    ("name", "probes", "label", "options"),
    [
        ("quench", (W, W), "xxy", {"terms": True, "photons": 2}),
        ("position", (W, MINUS_W), "yxy", {"terms": True, "photocurrents": True}),
        ("degenerate", (W, MINUS_W), "xxy", {"photocurrents": True}),
        ("relaxation", (W, W), "xxx", {}),
        ("static", (W, W, W), "xxyy", {}),
        ("quench", (Probe(2), Probe(0, 0.4, 1)), "xyy", {}),
    ],
)
def test_higher_orders(both, name, probes, label, options):
    few, many = both(replace(SYSTEMS[name], sideband_tolerance=1e-18))
    asked = recipe(few[0], probes, (label,), **options)
    expected = spectra(Evaluator, *few, asked)
    assert_same(spectra(LargeEvaluator, *many, asked), expected, 1e-6)
    assert_same(spectra(choice._InLanes, *many, asked), expected, 1e-6)


def test_values_that_are_dropped_for_memory_are_computed_again(both, monkeypatch):
    _, many = both(SYSTEMS["quench"])
    asked = recipe(many[0], (W, W), ("xxy",))
    expected = spectra(LargeEvaluator, *many, asked)
    monkeypatch.setattr(operators, "kept_bytes", lambda _: 20_000)
    assert_same(spectra(LargeEvaluator, *many, asked), expected, 1e-14)


def test_several_fillings_and_single_points(both):
    _, (states, batch) = both(SYSTEMS["quench"])
    evaluator = LargeEvaluator(states, [recipe(states, (W,), ("xy",))], [OMEGA], 0.2, occupations=2)
    fillings = np.array([batch.occupation, batch.occupation**2])
    sums = np.zeros((2, 2, evaluator.size), complex)
    evaluator.accumulate(batch, np.eye(2), sums, fillings)
    for own, f in zip(sums, fillings, strict=True):
        np.testing.assert_allclose(
            own, evaluator.at_each_k(replace(batch, occupation=f)), atol=1e-14
        )


def test_bands_closer_than_the_broadening_are_grouped_alike(both):
    """The photocurrents blend two formulas where bands are between eta/2 and eta apart."""
    pairs = doubled(random_crystal(3, bands=2, gap=2.0))
    split = pairs.hamiltonian.copy()
    split[~pairs.cells.any(axis=1)] += np.diag([0.1, -0.1, 0.08, -0.08])
    few, many = both(Floquet(replace(pairs, hamiltonian=split)))
    gaps = np.diff(few[0].system.crystal.energies(K))
    assert ((gaps > 0.1) & (gaps < 0.2)).any()
    asked = recipe(few[0], (W, MINUS_W), ("xxy",), (0,), photocurrents=True)
    assert_same(spectra(LargeEvaluator, *many, asked), spectra(Evaluator, *few, asked), 1e-7)
